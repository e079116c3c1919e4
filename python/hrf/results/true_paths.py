# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads where bodies truly were: the simulator's truth, or a user's table."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import HrfError
from ..files import MAX_JSON_BYTES, PathLike, decode_text, parse_json, read_limited
from ..station.geometry import Floats, direction_in_space
from ..station.site import Point
from .place_tables import read_places

_SAME_S = 1e-6


class TrueBody(NamedTuple):
    id: str
    place_m: Point
    heading_deg: float = 0.0
    size_m: Point = (0.0, 0.0)
    """Its length and width."""
    seen_by: frozenset[str] | None = None
    """The stations that see it; None if that is not known."""

    def is_seen(self, stations: Collection[str] = ()) -> bool:
        """By any of those; by any at all, if none is named."""
        seen_by = self.seen_by
        return seen_by is None or bool(seen_by.intersection(stations or seen_by))


@dataclass(frozen=True)
class TruePath:
    times_s: Floats
    states: list[TrueBody | None]
    """None where it is not there."""

    @property
    def places_m(self) -> Floats:
        return np.array([state.place_m if state else (math.nan,) * 2 for state in self.states])

    def at(self, time_s: float) -> TrueBody | None:
        later = int(self.times_s.searchsorted(time_s - _SAME_S))
        if later < len(self.states) and self.times_s[later] <= time_s + _SAME_S:
            return self.states[later]
        if not 0 < later < len(self.states):
            return None
        if not ((before := self.states[later - 1]) and (after := self.states[later])):
            return None
        share = (time_s - self.times_s[later - 1]) / (self.times_s[later] - self.times_s[later - 1])
        x, y = (a + share * (b - a) for a, b in zip(before.place_m, after.place_m, strict=True))
        return (before if share < 0.5 else after)._replace(place_m=(x, y))


@dataclass(frozen=True)
class TruePaths:
    """Make one with `load_truth`."""

    paths: Mapping[str, TruePath]
    span_s: tuple[float, float]
    stations: Mapping[str, tuple[Point, float]] = field(default_factory=dict)
    """Each one's position and heading, if the truth has them."""
    is_local: bool = False
    """It lists one station's targets by angle: in that station's axes, and with no identities."""

    def at(self, time_s: float) -> list[TrueBody]:
        return [body for path in self.paths.values() if (body := path.at(time_s))]

    def covers(self, time_s: float) -> bool:
        return self.span_s[0] - _SAME_S <= time_s <= self.span_s[1] + _SAME_S


def _gathered(
    samples: Iterable[tuple[float, str, TrueBody | None]], path: Path
) -> dict[str, TruePath]:
    states: dict[str, dict[float, TrueBody | None]] = defaultdict(dict)
    for time_s, name, body in samples:
        if states[name].setdefault(time_s, body) != body:
            who = f"id {name!r} is" if name else "with no id column, its one body is"
            raise HrfError(f"{path}: {who} in two places at {time_s:.10g} s")
    return {
        name: TruePath(np.array(times_s := sorted(by_time)), [by_time[t] for t in times_s])
        for name, by_time in states.items()
    }


def _finite(*values: Any) -> list[float]:
    if not all(map(math.isfinite, numbers := [*map(float, values)])):
        raise ValueError("a number is not finite")
    return numbers


def _stored_body(entry: dict[str, Any]) -> TrueBody:
    optional = (entry.get(key, 0) for key in ("heading_deg", "length_m", "width_m"))
    x, y, heading_deg, length_m, width_m = _finite(entry["x_m"], entry["y_m"], *optional)
    seen_by = frozenset(entry["seen_by"]) if "seen_by" in entry else None
    return TrueBody(str(entry["id"]), (x, y), heading_deg, (length_m, width_m), seen_by)


def _stored_targets(frame: dict[str, Any]) -> list[TrueBody]:
    towards = direction_in_space(frame["targets_deg"], frame.get("targets_elevation_deg") or 0)
    places_m = towards[:, :2] * np.array(_finite(*frame["range_m"]))[:, None]
    return [TrueBody(str(number), (x, y)) for number, (x, y) in enumerate(places_m, start=1)]


def _from_json(data: Any, path: Path, offset_s: float) -> TruePaths:
    if (version := data["version"]) != 1:
        raise HrfError(f"{path}: version: this release reads version 1, not {version!r:.40}")
    is_local = "steps" not in data
    samples: list[tuple[float, str, TrueBody | None]] = []
    times_s: list[float] = []
    present: set[str] = set()
    for step in data["frames" if is_local else "steps"]:
        times_s += _finite(step["time_s"] + offset_s)
        bodies = _stored_targets(step) if is_local else [*map(_stored_body, step["bodies"])]
        before, present = present, {body.id for body in bodies}
        samples += [(times_s[-1], body.id, body) for body in bodies]
        samples += [(times_s[-1], name, None) for name in before - present]
    stations = {}
    for name, entry in data.get("stations", {}).items():
        x, y, heading_deg = _finite(*entry["position_m"], entry["heading_deg"])
        stations[name] = (x, y), heading_deg
    return TruePaths(_gathered(samples, path), (min(times_s), max(times_s)), stations, is_local)


def load_truth(truth: PathLike, offset_s: float = 0.0) -> TruePaths:
    """`offset_s` is added to its times."""
    path = Path(truth)
    content = read_limited(path, MAX_JSON_BYTES)
    if decode_text(content[:256])[0].lstrip().startswith("{"):
        try:
            return _from_json(parse_json(content, str(path)), path, offset_s)
        except HrfError:
            raise
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            cause = f"a key is missing or malformed ({error})"
            raise HrfError(f"{path}: not a truth of `hrf simulate`: {cause}") from None
    samples = [
        (time_s + offset_s, name, TrueBody(name, place_m) if place_m else None)
        for time_s, name, place_m in read_places(path)
    ]
    times_s = [time_s for time_s, *_ in samples]
    return TruePaths(_gathered(samples, path), (min(times_s), max(times_s)))
