# SPDX-License-Identifier: GPL-3.0-or-later
"""From a solver's theta and phi to the station's angles, elevations and polarisations."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import HrfError
from ..geometry import Floats, direction_in_space
from ..response import Complexes, aligned, in_order

AXES = {
    f"{sign}{name}": int(f"{sign}1") * np.eye(3)[index]
    for index, name in enumerate("xyz")
    for sign in "+-"
}
# Jones vectors, as (vertical, horizontal). Circular handedness follows the IEEE convention.
POLARISATIONS = {
    "vertical": (1, 0),
    "horizontal": (0, 1),
    "slant+45": (0.5**0.5, 0.5**0.5),
    "slant-45": (0.5**0.5, -(0.5**0.5)),
    "rhcp": (0.5**0.5, 1j * 0.5**0.5),
    "lhcp": (0.5**0.5, -1j * 0.5**0.5),
}
_STEP_DEG = 2
_WIDEST_STEP_DEG = 30  # a few principal cuts, 45 or 90 degrees apart, are not a sphere


def unit_vectors(directions_deg: Floats) -> Floats:
    """(..., 3), of phi and theta."""
    return direction_in_space(90 - directions_deg[..., 0], 90 - directions_deg[..., 1])


@dataclass(frozen=True)
class Mounting:
    """Which of the solver's axes points to the station's 0 degrees, and which up."""

    forward: str
    up: str

    def __str__(self) -> str:
        return f'response_forward = "{self.forward}" and response_up = "{self.up}"'

    @property
    def turned_round(self) -> "Mounting":
        return Mounting({"+": "-", "-": "+"}[self.forward[0]] + self.forward[1], self.up)

    @property
    def rotation(self) -> Floats:
        """Its rows are the station's x, y and z in the solver's axes."""
        forward, up = AXES[self.forward], AXES[self.up]
        return np.array([np.cross(forward, up), forward, up])

    def angles_deg(self, directions_deg: Floats) -> tuple[Floats, Floats]:
        """The station's angles and elevations."""
        x, y, z = self.rotation @ unit_vectors(directions_deg).T
        return np.degrees(np.arctan2(x, y)), np.degrees(np.arcsin(z.clip(-1, 1)))

    def project(
        self, directions_deg: Floats, theta: Complexes, phi: Complexes, polarisation: str
    ) -> Complexes:
        """The (direction, element) field in one of `POLARISATIONS`."""
        angles_deg, elevations_deg = self.angles_deg(directions_deg)
        vertical, horizontal = POLARISATIONS[polarisation]
        wanted = (
            vertical * direction_in_space(angles_deg, elevations_deg + 90)
            + horizontal * direction_in_space(angles_deg + 90)
        ) @ self.rotation
        along_theta = unit_vectors(directions_deg + np.array([0, 90]))
        along_phi = direction_in_space(-directions_deg[:, 0])
        shares = [np.sum(wanted * axis, axis=1, keepdims=True) for axis in (along_theta, along_phi)]
        return shares[0] * theta + shares[1] * phi


def mountings() -> Iterator[Mounting]:
    return (Mounting(one, up) for one in AXES for up in AXES if one[1] != up[1])


def _on_grid(directions_deg: Floats, source: str) -> tuple[Floats, Floats, Any]:
    """Ascending theta from 0 to 180, ascending phi, and the sample at each (theta, phi)."""
    theta_deg = (directions_deg[:, 1] + 180) % 360 - 180
    phi_deg = directions_deg[:, 0] + 180 * (theta_deg < 0)
    theta_deg, samples = np.abs(theta_deg).round(6), np.arange(len(theta_deg))
    if (directions_deg[:, 1] < 0).any() or (directions_deg[:, 1] > 180).any():
        # A cut through a pole serves the phi on both sides of it.
        poles = samples[theta_deg % 180 == 0]
        samples = np.append(poles, samples).ravel()
        theta_deg, phi_deg = theta_deg[samples], np.append(phi_deg[poles] + 180, phi_deg)
    thetas_deg, rows = np.unique(theta_deg, return_inverse=True)
    phis_deg, columns, _ = in_order(phi_deg)
    if len(thetas_deg) * len(phis_deg) <= len(samples):
        grid = np.full((len(thetas_deg), len(phis_deg)), -1)
        grid[rows, columns] = samples
        if grid.min() >= 0:
            return thetas_deg, phis_deg, grid
    raise HrfError(f"{source}: its directions must be a whole grid of theta and phi")


def _is_within(known_deg: Floats, wanted_deg: Floats) -> Any:
    after = np.searchsorted(known_deg, wanted_deg).clip(1, len(known_deg) - 1)
    inside = (wanted_deg > known_deg[0] - 1e-4) & (wanted_deg < known_deg[-1] + 1e-4)
    return inside & (np.diff(known_deg)[after - 1] <= _WIDEST_STEP_DEG)


def resample(
    directions_deg: Floats,
    ratios: Complexes,
    has_field: Any,
    mounting: Mounting,
    range_deg: tuple[float, float],
    source: str,
) -> tuple[Floats, Floats, Complexes] | None:
    """The largest grid of the station's angles and elevations that the samples cover, and the
    (elevation, angle, element) ratios on it. None if they cover nothing, as a single cut does.
    """
    from scipy.interpolate import RectBivariateSpline
    from scipy.ndimage import distance_transform_edt

    thetas_deg, phis_deg, grid = _on_grid(directions_deg, source)
    if min(grid.shape) < 4:
        return None
    if in_order(phis_deg)[2]:
        phis_deg = np.concatenate([phis_deg[-3:] - 360, phis_deg, phis_deg[:3] + 360])
        grid = np.hstack([grid[:, -3:], grid, grid[:, :3]])
    # Fill directions with no field, as below a ground plane, from their nearest neighbours, so that
    # the spline does not ring.
    is_heard = has_field[grid]
    nearest = distance_transform_edt(~is_heard, return_distances=False, return_indices=True)
    smooth = aligned(ratios[grid[tuple(nearest)]])

    low_deg, high_deg = range_deg
    angles_deg: Any = np.arange(-180.0, 180, _STEP_DEG)
    elevations_deg = np.linspace(low_deg, high_deg, -int((low_deg - high_deg) // _STEP_DEG) + 1)
    wanted = direction_in_space(angles_deg, elevations_deg[:, None]) @ mounting.rotation
    x, y, z = np.moveaxis(wanted, -1, 0)
    theta_deg, phi_deg = np.degrees(np.arccos(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))
    phi_deg = phis_deg[0] + (phi_deg - phis_deg[0] + 1e-5) % 360 - 1e-5
    heard = RectBivariateSpline(thetas_deg, phis_deg, is_heard, kx=1, ky=1).ev(theta_deg, phi_deg)
    covered = _is_within(thetas_deg, theta_deg) & _is_within(phis_deg, phi_deg) & (heard > 0.01)
    # Find a large covered rectangle: add rows, widest first, and keep the count with most area.
    order = np.argsort(-covered.sum(axis=1), kind="stable")
    shared = np.logical_and.accumulate(covered[order])
    last = int(np.argmax(shared.sum(axis=1) * np.arange(1, len(order) + 1)))
    if not shared[last].any():
        return None
    kept = np.ix_(np.sort(order[: last + 1]), shared[last])

    def spline(part: Floats) -> Floats:
        return RectBivariateSpline(thetas_deg, phis_deg, part).ev(theta_deg[kept], phi_deg[kept])

    found = [
        spline(element.real) + 1j * spline(element.imag) for element in np.moveaxis(smooth, -1, 0)
    ]
    return angles_deg[shared[last]], elevations_deg[kept[0].ravel()], np.stack(found, axis=-1)
