"""One frame's result, as typed values."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class TargetEstimate:
    angle_deg: float
    std_deg: float
    snr_db: float
    bands: tuple[str, ...]
    """Those that see it."""


@dataclass(frozen=True)
class UserEstimate:
    band: str
    angle_deg: float
    std_deg: float
    snr_db: float
    direct_path: str
    """How the fit treated it: modelled, known or nulled."""


@dataclass(frozen=True)
class Result:
    """The fields of the `hrf_aoa` record; see docs/results.md."""

    frame: int
    sample: int | None
    time_s: float | None
    method: str
    targets: tuple[TargetEstimate, ...]
    users: tuple[UserEstimate, ...]
    warnings: tuple[str, ...]
    silent_users: tuple[str, ...] = ()
    channel_noise_db: tuple[float, ...] | None = None
    channel_phase_deg: tuple[float, ...] | None = None
    channel_power_db: tuple[float, ...] | None = None
    band_power_db: tuple[float, ...] | None = None
    beam: str | None = None
    skipped_frames: int = 0
    rx_time: tuple[int, float] | None = None
    lost_samples: int | None = None
    frequency_offset_hz: float = 0.0
    spectrum_db: NDArray[np.float32] | None = field(default=None, compare=False, repr=False)

    @property
    def angles_deg(self) -> list[float]:
        """The targets' angles, ascending."""
        return [target.angle_deg for target in self.targets]

    @staticmethod
    def from_json(line: str) -> "Result":
        """From one line of `--format jsonl`."""
        record = json.loads(line)
        record["targets"] = [_build(TargetEstimate, target) for target in record["targets"]]
        record["users"] = [_build(UserEstimate, user) for user in record["users"]]
        return _build(Result, record)

    @staticmethod
    def from_pmt(record: Any) -> "Result":
        """From the value of an `hrf_aoa` tag, or from an `aoa` message."""
        from .native import native

        return Result.from_json(native.to_json(record))


_Record = TypeVar("_Record", TargetEstimate, UserEstimate, Result)


def _build(kind: type[_Record], record: Mapping[str, Any]) -> _Record:
    known: dict[str, Any] = {f.name: record[f.name] for f in fields(kind) if f.name in record}
    known.update({key: tuple(value) for key, value in known.items() if isinstance(value, list)})
    return kind(**known)
