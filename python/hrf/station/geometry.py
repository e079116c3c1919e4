# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays in the x-y plane. Angles run from +y towards +x."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

LIGHT_SPEED_MPS = 299_792_458.0

Floats = NDArray[np.float64]


def direction(angle_deg: ArrayLike) -> Floats:
    """Unit vectors, shaped (..., 2)."""
    angle_rad = np.radians(angle_deg)
    return np.stack([np.sin(angle_rad), np.cos(angle_rad)], axis=-1)


@lru_cache(16)
def _manifold(positions_m: tuple[tuple[float, ...], ...]) -> Any:
    from ..compiled import native

    # The kernels know no array of one, so that gets a neighbour.
    padded_m = positions_m if len(positions_m) > 1 else (*positions_m, np.add(positions_m[0], 1))
    return native.manifold(native.array_config(positions_m=padded_m), [1.0])


def steering(
    positions_m: ArrayLike, frequency_hz: ArrayLike, angle_deg: ArrayLike
) -> NDArray[np.complex128]:
    """The kernels' array response, shaped (..., element); frequency and angle broadcast."""
    places_m = tuple((float(x), float(y)) for x, y in np.asarray(positions_m))
    frequencies_hz, angles_deg = np.broadcast_arrays(frequency_hz, angle_deg)
    responses = _manifold(places_m).respond(frequencies_hz.ravel(), angles_deg.ravel())
    return responses[:, : len(places_m)].reshape(*angles_deg.shape, len(places_m))


def centred(positions_m: ArrayLike) -> Floats:
    return np.asarray(positions_m, dtype=float) - np.mean(np.asarray(positions_m), axis=0)


def broadside_deg(positions_m: ArrayLike) -> float | None:
    """The normal of a line of elements that is nearer +y; None if they are not in a line."""
    _, extents, axes = np.linalg.svd(centred(positions_m), full_matrices=False)
    if extents[1] > 1e-6 * extents[0]:
        return None
    angle_deg = round(float(np.degrees(np.arctan2(*axes[1]))), 9)
    return 90 - (90 - angle_deg) % 180


def find_grating_lobe(
    positions_m: ArrayLike, frequency_hz: float, view_deg: tuple[float, float]
) -> tuple[float, float] | None:
    """Two separate directions in view that the array cannot tell apart."""
    # People round half a wavelength up, and a line's two ends always look alike.
    frequency_hz /= 1.01
    angles_deg = np.linspace(*view_deg, 721)
    responses = steering(positions_m, frequency_hz, angles_deg)
    alike = np.abs(responses.conj() @ responses.T) / responses.shape[1]
    # A second peak, beyond the main lobe, as high as the first.
    peaks = np.zeros(alike.shape, dtype=bool)
    peaks[:, 1:-1] = (alike[:, 1:-1] > alike[:, :-2]) & (alike[:, 1:-1] >= alike[:, 2:])
    apart_deg = np.abs((angles_deg[:, None] - angles_deg + 180) % 360 - 180)
    pairs = np.argwhere(peaks & (alike > 0.999) & (apart_deg > 3))
    if len(pairs) == 0:
        return None
    first, second = angles_deg[pairs[len(pairs) // 4]]
    return float(first), float(second)


def is_uniform_line(positions_m: ArrayLike) -> bool:
    steps_m = np.diff(np.asarray(positions_m), axis=0)
    return bool(np.abs(steps_m - steps_m[0]).max() <= 1e-6 * np.linalg.norm(steps_m[0]))


def places_m(paths: Iterable[Any]) -> Floats:
    """A row of x and a row of y, for the targets, users or tracks that have a range."""
    ranged = [own.range_m * direction(own.angle_deg) for own in paths if own.range_m is not None]
    return np.reshape(ranged, (-1, 2)).T
