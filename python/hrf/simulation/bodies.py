# SPDX-License-Identifier: GPL-3.0-or-later
"""How walkers, cars and trees move, as point scatterers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import HrfError, suggest
from ..station.geometry import Floats, direction
from ..station.site import axes_of
from .scene import Body, Scene, Tree

_STRIDE_M = 1.5  # two steps
_FOOT_M = _STRIDE_M / (2 * math.pi)  # with this swing, a foot rests once in each stride
_BRANCHES, _MODES, _SWAY_HZ = 8, 3, (0.3, 2.0)


@dataclass(frozen=True)
class Kind:
    length_m: float
    width_m: float
    rcs_m2: float
    turn_s: float
    """How long a change of velocity takes."""
    parts: tuple[tuple[float, float, float, float], ...]
    """Metres ahead, to the right and of swing, and the share of the RCS."""


_LIMBS = ((0, 0.12, _FOOT_M, 0.12), (0, 0.22, -0.6 * _FOOT_M, 0.06))  # an arm opposes its leg
_CORNERS = tuple((ahead, right, 0, 0.2) for ahead in (-2.1, 2.1) for right in (-0.85, 0.85))
KINDS = {
    "walker": Kind(
        0.5,
        0.5,
        0.7,
        0.6,
        ((0, 0, 0, 0.64), *((0, s * r, s * w, q) for _, r, w, q in _LIMBS for s in (1, -1))),
    ),
    "car": Kind(4.2, 1.7, 10, 1.5, ((0, 0, 0, 0.2), *_CORNERS)),
    "point": Kind(0, 0, 1, 0.2, ((0, 0, 0, 1),)),
}


class Pose(NamedTuple):
    """Each has a row for each time."""

    place_m: Floats
    velocity_mps: Floats
    heading_deg: Floats
    travel_m: Floats
    exists: Floats


class Route:
    """Straight from one waypoint to the next, with a constant acceleration around each."""

    def __init__(self, body: Body, where: str) -> None:
        if body.kind not in KINDS:
            raise HrfError(f"{where}.kind: {body.kind!r} is unknown; {suggest(body.kind, KINDS)}")
        if len(body.waypoints) < 2 or any(len(point) != 3 for point in body.waypoints):
            raise HrfError(f"{where}.waypoints: needs two or more, each as [time_s, x, y]")
        self.kind = KINDS[body.kind]
        self._rcs_m2 = body.rcs_m2 or self.kind.rcs_m2
        points = np.array(body.waypoints, float)
        self._times_s, self._start_m = points[:, 0], points[0, 1:]
        steps = np.diff(points, axis=0)
        if (early := np.flatnonzero(~(steps[:, 0] >= 1e-6))).size:
            cause = "its time must be later than the one before; each is [time_s, x, y]"
            raise HrfError(f"{where}.waypoints #{early[0] + 2}: {cause}")
        velocities_mps = steps[:, 1:] / steps[:, :1]
        speeds_mps = np.hypot(*velocities_mps.T)
        # While it stands, it faces as it last moved, or as it first will.
        moved = np.where(speeds_mps > 0, np.arange(len(steps)), np.argmax(speeds_mps > 0))
        headings_rad = np.unwrap(np.arctan2(*velocities_mps[np.maximum.accumulate(moved)].T))
        self._legs = np.column_stack([velocities_mps, speeds_mps, np.degrees(headings_rad)])

    def poses(self, times_s: Floats) -> Pose:
        turn_s, changes = self.kind.turn_s, np.diff(self._legs, axis=0)
        since_s = times_s[:, None] - self._times_s[1:-1]
        shares = np.clip(since_s / turn_s + 0.5, 0, 1)
        ramps_s = np.where(shares < 1, turn_s / 2 * shares**2, since_s)  # the shares' integrals
        now = self._legs[0] + shares @ changes
        summed = np.outer(times_s - self._times_s[0], self._legs[0]) + ramps_s @ changes
        exists = (self._times_s[0] <= times_s) & (times_s <= self._times_s[-1])
        return Pose(self._start_m + summed[:, :2], now[:, :2], now[:, 3], summed[:, 2], exists)

    def scatterers(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        """(part, time, 2) places, each one's (part, time) share of the RCS, and the RCS."""
        pose = self.poses(times_s)
        ahead_m, right_m, swing_m, shares = np.array(self.kind.parts, float).T[..., None]
        ahead_m = ahead_m + swing_m * np.sin(2 * np.pi * pose.travel_m / _STRIDE_M)
        places_m = pose.place_m + ahead_m[..., None] * direction(pose.heading_deg)
        places_m += right_m[..., None] * direction(pose.heading_deg + 90)
        return places_m, shares * pose.exists, np.full(len(shares), self._rcs_m2)


class Foliage:
    """Branches that swing about fixed places, each in a few modes."""

    def __init__(self, tree: Tree, index: int) -> None:
        # Not from the run's seed, which differs between the stations that see this tree.
        rng, shape = np.random.default_rng(index), (_BRANCHES, _MODES)
        radii_m = tree.radius_m * np.sqrt(rng.random((_BRANCHES, 1)))
        self._tree, self._rests_m = tree, radii_m * direction(rng.uniform(0, 360, _BRANCHES))
        self._rates = 2 * np.pi * rng.uniform(*_SWAY_HZ, shape)
        self._phases = rng.uniform(0, 2 * np.pi, shape)
        swings_m = tree.sway_mps * math.sqrt(2 / _MODES) / self._rates
        self._swings_m = swings_m[..., None] * direction(rng.uniform(0, 360, shape))

    def scatterers(self, times_s: Floats) -> tuple[Floats, Floats, Floats]:
        swings = np.sin(self._rates[:, None] * times_s[:, None] + self._phases[:, None])
        offsets_m = self._rests_m[:, None] + swings @ self._swings_m
        places_m = offsets_m @ axes_of(self._tree.turn_deg) + self._tree.position_m
        shares = np.full((_BRANCHES, len(times_s)), 1 / _BRANCHES)
        return places_m, shares, np.full(_BRANCHES, self._tree.rcs_m2)


def routes(scene: Scene) -> dict[str, Route]:
    """By each body's identity: its name, or else its kind and number."""
    found: dict[str, Route] = {}
    targets = {f"target{number + 1}" for number in range(len(scene.targets))}
    for number, body in enumerate(scene.bodies, start=1):
        name, where = body.name or f"{body.kind}{number}", f"{scene.source}: body #{number}"
        if name in found or name in targets:
            raise HrfError(f"{where}.name: two bodies are named {name!r}")
        found[name] = Route(body, where)
    return found
