# SPDX-License-Identifier: GPL-3.0-or-later
"""A wall's mirror images and its scattering points."""

import math
from typing import Any

import numpy as np

from ..errors import HrfError
from ..station.geometry import Floats
from .scene import Scene, Target, Wall

_POINTS = 40


class Mirror:
    """A wall as a specular reflector, for the image method."""

    def __init__(self, wall: Wall, source: str) -> None:
        self._start_m, end_m = np.array([[*wall.start_m, 0], [*wall.end_m, 0]], float)
        self._length_m = math.dist(self._start_m, end_m)
        if not self._length_m > 0:
            raise HrfError(f"{source}: wall: start_m and end_m must differ")
        self._along = (end_m - self._start_m) / self._length_m
        self._normal = np.array([-self._along[1], self._along[0], 0])
        self.amplitude = -(10 ** (wall.reflection_db / 20))
        self.transmission = 10 ** (-wall.loss_db / 20)

    def reflected(self, vector: Floats) -> Floats:
        return vector - 2 * (vector @ self._normal)[..., None] * self._normal

    def image(self, place_m: Floats) -> Floats:
        return self._start_m + self.reflected(place_m - self._start_m)

    def meeting(self, first_m: Floats, second_m: Floats) -> tuple[Floats, Any]:
        """Where lines between (..., 3) places meet its plane, and whether it stands between."""
        near_m, far_m = ((end_m - self._start_m) @ self._normal for end_m in (first_m, second_m))
        # What lies on the wall, as its scattering points do, is on neither side.
        is_across = (near_m * far_m < 0) & (np.minimum(abs(near_m), abs(far_m)) > 1e-6)
        share = near_m / np.where(is_across, near_m - far_m, 1)
        met_m = first_m + share[..., None] * (second_m - first_m)
        along_m = (met_m - self._start_m) @ self._along
        return met_m, is_across & (along_m >= 0) & (along_m <= self._length_m)

    def joins(self, first_m: Floats, second_m: Floats) -> bool:
        """Whether a ray between the two can bounce off it."""
        first, second = first_m - self._start_m, second_m - self._start_m
        near_m, far_m = first @ self._normal, second @ self._normal
        if near_m * far_m <= 0:
            return False
        met_m = (first * far_m + second * near_m) @ self._along / (near_m + far_m)
        return bool(0 <= met_m <= self._length_m)


def scattering_points(scene: Scene, rng: np.random.Generator) -> list[Target]:
    points = []
    for wall in scene.walls:
        start_m, end_m = np.array([wall.start_m, wall.end_m], float)
        for along, share in zip(rng.random(_POINTS), rng.dirichlet(np.ones(_POINTS)), strict=True):
            x, y = start_m + along * (end_m - start_m)
            level_db = wall.diffuse_db + 10 * math.log10(share)
            points.append(
                Target(
                    math.degrees(math.atan2(x, y)),
                    math.hypot(x, y),
                    rcs_m2=10 ** (level_db / 10),
                    snr_db=None if scene.snr_db is None else scene.snr_db + level_db,
                )
            )
    return points
