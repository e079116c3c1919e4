# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays and directions. Angles run from +y towards +x, and elevations up towards +z."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LIGHT_SPEED_MPS = 299_792_458.0

Floats = NDArray[np.float64]
Places = tuple[tuple[float, ...], ...]
Steerer = Callable[[ArrayLike, ArrayLike, ArrayLike], NDArray[np.complex128]]
"""From a frequency, an angle and an elevation, which broadcast, to (..., element) vectors."""


def direction(angle_deg: ArrayLike) -> Floats:
    """Unit vectors, shaped (..., 2)."""
    angle_rad = np.radians(angle_deg)
    return np.stack([np.sin(angle_rad), np.cos(angle_rad)], axis=-1)


def direction_in_space(angle_deg: ArrayLike, elevation_deg: ArrayLike = 0) -> Floats:
    """Unit vectors, shaped (..., 3)."""
    angle_deg, up_rad = np.broadcast_arrays(angle_deg, np.radians(elevation_deg))
    return np.concatenate(
        [direction(angle_deg) * np.cos(up_rad)[..., None], np.sin(up_rad)[..., None]], axis=-1
    )


def as_places(positions_m: ArrayLike) -> Places:
    """Hashable, so that it can be a cache's key."""
    rows: Any = np.asarray(positions_m, float).tolist()
    return tuple(map(tuple, rows))


def make_steerer(places: Places, tables: Sequence[Any] = ()) -> Steerer:
    """The kernels' array manifold: ideal, or corrected by tables from `response.kernel_table`."""
    from ..compiled import native

    # The kernels need two elements or more, so a lone one gets a dummy neighbour.
    padded_m = np.array(places if len(places) > 1 else (*places, np.add(places[0], 1)))
    config = native.array_config(
        positions_m=padded_m[:, :2].tolist(),
        heights_m=padded_m[:, 2:].ravel().tolist(),
        responses=list(tables),
    )
    manifold = native.manifold(config, [1.0])

    def respond(*given: ArrayLike) -> NDArray[np.complex128]:
        each = np.empty((3, *np.broadcast(*given).shape))
        each[0], each[1], each[2] = given
        found = manifold.respond(*each.reshape(3, -1))
        return found[:, : len(places)].reshape(*each.shape[1:], len(places))

    return respond


_ideal_steerer = lru_cache(16)(make_steerer)


def steering(
    positions_m: ArrayLike,
    frequency_hz: ArrayLike,
    angle_deg: ArrayLike,
    elevation_deg: ArrayLike = 0,
) -> NDArray[np.complex128]:
    """An ideal array's steering vectors, shaped (..., element). Frequency and angles broadcast."""
    return _ideal_steerer(as_places(positions_m))(frequency_hz, angle_deg, elevation_deg)


def centred(positions_m: ArrayLike) -> Floats:
    return np.asarray(positions_m, dtype=float) - np.mean(np.asarray(positions_m), axis=0)


def broadside_deg(positions_m: ArrayLike) -> float | None:
    """The normal that is nearer +y, of elements that lie in a line as seen from above; or None."""
    _, extents, axes = np.linalg.svd(centred(positions_m)[:, :2], full_matrices=False)
    if extents[1] > 1e-6 * extents[0]:
        return None
    angle_deg = round(float(np.degrees(np.arctan2(*axes[1]))), 9)
    return 90 - (90 - angle_deg) % 180


def leaning_normal_deg(places_m: Floats) -> float | None:
    """The azimuth, nearer +y, that a flat array faces if it is neither level nor upright."""
    _, extents, axes = np.linalg.svd(centred(places_m))
    if (
        len(extents) < 3
        or extents[2] > 1e-3 * extents[0]
        or np.ptp(places_m[:, 2]) < 1e-6 * extents[0]
    ):
        return None
    return 90 - (90 - round(float(np.degrees(np.arctan2(*axes[2, :2]))), 9)) % 180


def find_grating_lobe(
    positions_m: ArrayLike, frequency_hz: float, view_deg: tuple[float, float]
) -> tuple[float, float] | None:
    """Two separate directions in view that the array cannot tell apart."""
    # The 1 % allows for a spacing rounded up from half a wavelength, where the two endfire
    # directions would otherwise count as a grating lobe.
    return _grating_lobe(as_places(positions_m), frequency_hz / 1.01, *view_deg)


@lru_cache(64)  # a station is loaded for each block, and for each trial of a sweep
def _grating_lobe(
    places_m: Places, frequency_hz: float, low_deg: float, high_deg: float
) -> tuple[float, float] | None:
    angles_deg = np.linspace(low_deg, high_deg, 721)
    responses = steering(places_m, frequency_hz, angles_deg)
    alike = np.abs(responses.conj() @ responses.T) / responses.shape[1]
    # A second peak, beyond the main lobe, as high as the first.
    inner = alike[:, 1:-1]
    pairs = np.argwhere((inner > 0.999) & (inner > alike[:, :-2]) & (inner >= alike[:, 2:]))
    pairs[:, 1] += 1
    apart_deg = np.abs((np.diff(angles_deg[pairs])[:, 0] + 180) % 360 - 180)
    pairs = pairs[apart_deg > 3]
    if len(pairs) == 0:
        return None
    first, second = angles_deg[pairs[len(pairs) // 4]]
    return float(first), float(second)


def is_uniform_line(positions_m: ArrayLike) -> bool:
    steps_m = np.diff(np.asarray(positions_m), axis=0)
    return bool(np.abs(steps_m - steps_m[0]).max() <= 1e-6 * np.linalg.norm(steps_m[0]))


def places_m(paths: Iterable[Any]) -> Floats:
    """A row of x and a row of y, for the targets, users or tracks that have a range."""
    ranged = [
        path.range_m * direction_in_space(path.angle_deg, path.elevation_deg or 0)[:2]
        for path in paths
        if path.range_m is not None
    ]
    return np.reshape(ranged, (-1, 2)).T
