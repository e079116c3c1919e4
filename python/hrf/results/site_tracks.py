# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracks on a site at one time, as typed values."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError


@dataclass(frozen=True)
class SiteTrack:
    """x is east and y is north. What a stored record leaves out is NaN."""

    id: int
    x_m: float
    y_m: float
    x_std_m: float
    y_std_m: float
    velocity_mps: tuple[float, float]
    velocity_std_mps: tuple[float, float]
    coasting: bool
    score: float
    doppler_db: NDArray[np.float32] | None = field(default=None, compare=False, repr=False)
    """Its micro-Doppler spectrum, over the same range rates as `Result.doppler_db`."""


@dataclass(frozen=True)
class SiteRecord:
    """One step of `hrf track`; see docs/site.md."""

    time_s: float
    tracks: tuple[SiteTrack, ...]
    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    version: int = 1
    users: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    """By band, each user's place, as given or learnt."""
    clutter: NDArray[Any] | None = field(default=None, compare=False, repr=False)
    """Rows of x_m, y_m and the echoes a dwell, for cells 1 m square about those places."""

    def to_json(self, with_map: bool = False) -> str:
        """One line of `--format jsonl`. `with_map` adds the users and the clutter."""
        keys = [each.name for each in fields(SiteTrack) if each.name != "doppler_db"]
        record = {
            "time_s": float(self.time_s),
            "tracks": [{key: _plain(getattr(track, key)) for key in keys} for track in self.tracks],
            "warnings": self.warnings,
            "warning_codes": self.warning_codes,
            "version": self.version,
        }
        if with_map:
            record["users"] = {band: _plain(place_m) for band, place_m in self.users.items()}
            record["clutter"] = _plain(self.clutter)
        return json.dumps(record)

    @staticmethod
    def from_json(line: str) -> "SiteRecord":
        """From one line of `--format jsonl`."""
        try:
            record = json.loads(line)
        except (ValueError, RecursionError) as error:
            raise HrfError(f"the record is not JSON: {error}") from None
        try:
            if (version := record.get("version", 1)) != 1:
                raise HrfError(f"version: this release reads version 1, not {version!r:.40}")
            clutter = record.get("clutter")
            return SiteRecord(
                float(record["time_s"]),
                tuple(map(_track, record["tracks"])),
                tuple(map(str, record.get("warnings", ()))),
                tuple(map(str, record.get("warning_codes", ()))),
                users={band: _pair(place) for band, place in record.get("users", {}).items()},
                clutter=None if clutter is None else np.array(clutter, float).reshape(-1, 3),
            )
        except HrfError:
            raise
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            needs = "time_s, and tracks with id, x_m and y_m"
            raise HrfError(f"a site's record needs {needs}; this is {line[:60]!r}") from None


def _plain(value: Any) -> Any:
    """As JSON takes it: without NumPy's types, and with null for what is not finite."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _pair(value: Any) -> tuple[float, float]:
    x, y = map(_number, value or (None, None))
    return x, y


def _track(entry: dict[str, Any]) -> SiteTrack:
    return SiteTrack(
        int(entry["id"]),
        float(entry["x_m"]),
        float(entry["y_m"]),
        _number(entry.get("x_std_m")),
        _number(entry.get("y_std_m")),
        _pair(entry.get("velocity_mps")),
        _pair(entry.get("velocity_std_mps")),
        bool(entry.get("coasting")),
        _number(entry.get("score")),
    )
