# SPDX-License-Identifier: GPL-3.0-or-later
"""One frame's result, as typed values."""

import json
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import ArgumentError, HrfError


@dataclass(frozen=True, kw_only=True)
class _FurtherAngles:
    """None unless the station has an elevation_range_deg, or for the bearing a heading_deg."""

    elevation_deg: float | None = None
    elevation_std_deg: float | None = None
    bearing_deg: float | None = None


@dataclass(frozen=True, kw_only=True)
class _Ranging(_FurtherAngles):
    """None, except from pilot-ml, or from moving with known pilots."""

    range_m: float | None = None
    range_std_m: float | None = None
    range_rate_mps: float | None = None
    range_rate_std_mps: float | None = None
    x_m: float | None = None
    y_m: float | None = None
    x_std_m: float | None = None
    y_std_m: float | None = None


@dataclass(frozen=True)
class BistaticPath:
    """An uplink's echo, measured against its direct path."""

    band: str
    excess_path_m: float | None
    """None with one antenna."""
    excess_path_std_m: float | None
    doppler_hz: float | None
    """None where the band has one symbol a frame."""
    doppler_std_hz: float | None


@dataclass(frozen=True)
class Track(_Ranging):
    id: int
    angle_deg: float
    std_deg: float
    step_deg: float
    """The angle's change from one frame to the next."""
    target: int | None
    """The index of its detection in this frame's targets; None while it coasts."""


@dataclass(frozen=True)
class TargetEstimate(_Ranging):
    angle_deg: float
    std_deg: float
    snr_db: float
    bands: tuple[str, ...]
    """The bands in which it was detected."""
    velocity_mps: tuple[float, float] | None = None
    velocity_std_mps: tuple[float, float] | None = None
    bistatic: tuple[BistaticPath, ...] = ()
    score_db: float | None = field(default=None, kw_only=True)
    """Its energy over the noise, in all its bands. Only pilot-ml and moving give it."""
    may_be_folded: bool = field(default=False, kw_only=True)
    """Its range rate may be off by a multiple of twice the result's `fastest_mps`."""


@dataclass(frozen=True)
class Echo(_FurtherAngles):
    """One moving path in one band, before echoes are sorted into bodies and ghosts."""

    band: str
    uplink: bool
    angle_deg: float
    std_deg: float
    path_m: float | None
    """Its whole length, and in an uplink the excess over the direct path."""
    path_std_m: float | None
    path_rate_mps: float
    path_rate_std_mps: float
    score_db: float
    may_be_clutter: bool = False
    """Its sender seems to move, and then the walls do."""


@dataclass(frozen=True)
class ImageEstimate(TargetEstimate):
    """A multipath ghost: a target's reflection in a wall."""

    target: int = 0
    """The index, in the result's targets, of the real target."""


@dataclass(frozen=True)
class UserEstimate(_FurtherAngles):
    band: str
    angle_deg: float
    std_deg: float
    snr_db: float
    direct_path: str
    """How the fit treated it: modelled, known or nulled."""
    range_m: float | None = None
    range_std_m: float | None = None
    evm_db: float | None = None
    """The error vector magnitude of its data, where that is decided."""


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
    tracks: tuple[Track, ...] | None = None
    spectrum_db: NDArray[np.float32] | None = field(default=None, compare=False, repr=False)
    trusted: bool = True
    """False if the angles may be further off than their error bars, or a target may be false."""
    warning_codes: tuple[str, ...] = ()
    """A stable code for each of the warnings."""
    images: tuple[ImageEstimate, ...] = ()
    dwell_frames: int | None = None
    """None without moving, like the next three."""
    dwell_s: float | None = None
    slowest_mps: float | None = None
    doppler_db: NDArray[np.float32] | None = field(default=None, compare=False, repr=False)
    fastest_mps: float | None = None
    """With moving: the highest range rate that the symbols' period leaves unambiguous."""
    echoes: tuple[Echo, ...] = field(default=(), repr=False)

    @property
    def angles_deg(self) -> list[float]:
        """The targets' angles, ascending."""
        return [target.angle_deg for target in self.targets]

    @staticmethod
    def from_json(line: str) -> "Result":
        """From one line of `--format jsonl`."""
        try:
            record = json.loads(line)
        except ValueError as error:
            raise HrfError(f"the result is not JSON: {error}") from None
        if not isinstance(record, dict) or not _REQUIRED.issubset(record):
            raise HrfError(f"a result needs {', '.join(sorted(_REQUIRED))}; this is {line[:60]!r}")
        if "trusted" not in record:
            # Records from the first release have no `trusted`, so any warning makes them untrusted.
            count = len(record.get("warnings", ()))
            record |= {"trusted": not count, "warning_codes": ["uncoded"] * count}
        return _build(Result, record)

    @staticmethod
    def from_pmt(record: Any) -> "Result":
        """From the value of an `hrf_aoa` tag, or from an `aoa` message."""
        from ..compiled import native

        try:
            return result_of(native.result(record))
        except (TypeError, ValueError):
            raise ArgumentError(
                f"record: must be a result's dictionary, not {record!r:.40}"
            ) from None


def result_of(found: Any) -> Result:
    """Converts the C++ result struct."""
    values, spectrum_db = found.fields(), found.spectrum_db()
    if len(spectrum_db):
        values["spectrum_db"] = spectrum_db
        if "dwell_frames" in values:
            values["doppler_db"] = found.doppler_db()
    return _build(Result, values)


_REQUIRED = frozenset(("frame", "method", "targets", "users", "warnings"))
_PARTS = {
    "targets": TargetEstimate,
    "images": ImageEstimate,
    "users": UserEstimate,
    "tracks": Track,
    "echoes": Echo,
    "bistatic": BistaticPath,
}


@cache
def _field_names(kind: Any) -> tuple[frozenset[str], frozenset[str]]:
    """The names of a dataclass's fields, and of those among them that hold tuples."""
    declared = fields(kind)
    return frozenset(each.name for each in declared), frozenset(
        each.name for each in declared if str(each.type).startswith("tuple")
    )


def _build(kind: Any, record: dict[str, Any]) -> Any:
    names, sequences = _field_names(kind)
    if not names.issuperset(record):
        record = {key: value for key, value in record.items() if key in names}
    for key in sequences.intersection(record) if sequences else ():
        if (value := record[key]) is not None:
            part = _PARTS.get(key)
            record[key] = tuple([_build(part, entry) for entry in value] if part else value)
    # This skips the frozen dataclass's __init__, which is slower than estimating a frame.
    made = object.__new__(kind)
    object.__setattr__(made, "__dict__", record)
    return made
