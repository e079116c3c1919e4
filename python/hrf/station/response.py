# SPDX-License-Identifier: GPL-3.0-or-later
"""An array's real response, and how it becomes the table that the kernels interpolate."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from .geometry import Floats, Places, Steerer, as_places, make_steerer, steering

Complexes = NDArray[np.complex128]

FEWEST_ANGLES = 4
# Mutual coupling at half a wavelength gives the response a ripple of period 115 degrees.
WIDEST_STEP_DEG = 45
SAME_FREQUENCY = 0.02  # relative to the carrier; an antenna's bandwidth is only a few times this
# The ratio of two misfits that shows a wrong convention. That leaves most of the power unexplained,
# where mutual coupling leaves about an eighth.
_MISREAD_RATIO = 2


def in_order(angles_deg: Floats) -> tuple[Floats, NDArray[np.int64], bool]:
    """Sorts angles round the circle, starting after their widest gap.

    Returns the distinct angles, the index of each given angle among them, and whether they cover
    the whole circle.
    """
    distinct, places = np.unique(np.round(angles_deg % 360, 6) % 360, return_inverse=True)
    gaps = np.diff(distinct, append=distinct[0] + 360)
    first = (int(np.argmax(gaps)) + 1) % len(distinct)
    ascending = np.concatenate([distinct[first:], distinct[:first] + 360])
    ascending -= 360 * round((ascending[0] + ascending[-1]) / 720)
    closes = (
        len(gaps) > 2 and gaps.max() <= 2 * np.sort(gaps)[-2] and gaps.max() <= 2 * WIDEST_STEP_DEG
    )
    return ascending, (places - first) % len(distinct), bool(closes)


def check_angles(angles_deg: Floats, where: str) -> None:
    ascending, _, closes = in_order(angles_deg)
    if len(ascending) < FEWEST_ANGLES:
        raise HrfError(
            f"{where}: too few angles: there are {len(ascending)}, and it takes {FEWEST_ANGLES}"
        )
    if np.ptp(ascending) <= 2 * np.pi + 1e-3:
        raise HrfError(
            f"{where}: the angles span only {np.ptp(ascending):.3g}; are they in radians?"
        )
    steps = np.diff(np.append(ascending, ascending[0] + 360) if closes else ascending)
    if steps.max() > WIDEST_STEP_DEG:
        raise HrfError(
            f"{where}: too few angles: there is none for {steps.max():g} degrees after "
            f"{ascending[np.argmax(steps)]:g}, and steps of {WIDEST_STEP_DEG} are the most"
        )


def unit_rms(vectors: NDArray[Any]) -> Complexes:
    return vectors / np.sqrt(np.mean(np.abs(vectors) ** 2, axis=-1, keepdims=True))


def common_factors(ratios: Complexes) -> tuple[Complexes, float]:
    """A rank-one fit: the complex gain of each element that best explains all directions, and the
    share of the power that it leaves.
    """
    rows = unit_rms(ratios).reshape(-1, ratios.shape[-1])
    values, vectors = np.linalg.eigh(rows.T @ rows.conj())
    return unit_rms(vectors[:, -1]), float(1 - values[-1] / values.sum())


def aligned(ratios: Complexes) -> Complexes:
    """Removes each direction's arbitrary gain and phase, so that the ratios can be interpolated."""
    common = np.exp(1j * np.angle(common_factors(ratios)[0]))
    common /= common[0]
    return unit_rms(ratios) * np.exp(-1j * np.angle(ratios @ common.conj()))[..., None]


def misfit(
    places_m: Floats,
    frequency_hz: float,
    angles_deg: Floats,
    elevations_deg: Any,
    values: Complexes,
) -> float:
    """The share of the power of (direction, element) values that no ideal array explains."""
    return common_factors(values / steering(places_m, frequency_hz, angles_deg, elevations_deg))[1]


def fits_far_better(misfit: float, than: float) -> bool:
    return than > _MISREAD_RATIO * misfit + 0.05


def misreadings(
    places_m: Floats,
    frequency_hz: float,
    angles_deg: Floats,
    elevations_deg: Any,
    values: Complexes,
    *,
    of_angles: bool = True,
) -> dict[str, float]:
    """For each common mistake of convention, its description and the misfit once it is undone."""
    read = angles_deg, elevations_deg
    others = {
        "the sign of the phases is mirrored: an element nearer the source leads": (
            *read,
            values.conj(),
        ),
        "the elements are in reverse order, which mirrors the angles": (*read, values[:, ::-1]),
    }
    if np.any(elevations_deg):
        cause = "the rows are numbered from the top, or the elevations are mirrored"
        others[cause] = angles_deg, -elevations_deg, values
    if of_angles:
        turned = {
            "the sign of the angles is mirrored: they must grow from +y towards +x": -angles_deg,
            "the angles count from +x; write 90 minus each": 90 - angles_deg,
            "the angles count from +x, mirrored; add 90 to each": angles_deg + 90,
            "the angles count from -x; take 90 from each": angles_deg - 90,
        }
        others = {
            cause: (changed_deg, elevations_deg, values) for cause, changed_deg in turned.items()
        } | others
    return {cause: misfit(places_m, frequency_hz, *reading) for cause, reading in others.items()}


def refuse_misreadings(as_given: float, misfits: dict[str, float], where: str) -> None:
    """Raises if undoing one of those mistakes brings the values far closer to an ideal array's."""
    if fits_far_better(least := min(misfits.values()), as_given):
        causes = [cause for cause, value in misfits.items() if not fits_far_better(least, value)]
        raise HrfError(f"{where}: it does not match the array: {'; or '.join(causes[:3])}")


def check_convention(
    places_m: Floats, carrier_hz: float, angles_deg: Floats, values: Complexes, where: str
) -> None:
    """Refuses (angle, element) values at zero elevation whose signs or order look mistaken."""
    given = places_m, carrier_hz, angles_deg, 0, values
    refuse_misreadings(misfit(*given), misreadings(*given), where)


@dataclass(frozen=True, eq=False)
class Response:
    source: str
    carrier_hz: float
    angles_deg: Floats
    """Ascending."""
    elevations_deg: Floats
    values: Complexes
    """(elevation, angle, element); each direction's may carry any factor."""
    read_as: str = ""
    """How its file was understood, for the user to check."""

    @property
    def closes(self) -> bool:
        return in_order(self.angles_deg)[2]

    def kernel_table(self, places_m: Floats) -> Any:
        """The response on a uniform grid, for the kernels to interpolate.

        The table holds its ratio to the ideal response, since that varies slowly with direction.
        """
        from scipy.interpolate import CubicSpline

        from ..compiled import native

        ideal = steering(places_m, self.carrier_hz, self.angles_deg, self.elevations_deg[:, None])
        ratios, known_deg = aligned(self.values / ideal), self.angles_deg
        if closes := self.closes:
            known_deg = np.append(known_deg, known_deg[0] + 360)
            ratios = np.concatenate([ratios, ratios[:, :1]], axis=1)

        def finer(given_deg: Floats, step_deg: float) -> Floats:
            step_deg = np.clip(np.diff(given_deg).min(), step_deg / 4, step_deg)
            return np.linspace(
                given_deg[0], given_deg[-1], max(round(np.ptp(given_deg) / step_deg), 1) + 1
            )

        angles_deg, elevations_deg = finer(known_deg, 1), np.append(self.elevations_deg, 90)
        spline = CubicSpline(
            known_deg, ratios, axis=1, bc_type="periodic" if closes else "not-a-knot"
        )
        ratios = spline(angles_deg[:-1] if closes else angles_deg)
        if len(self.elevations_deg) > 1:
            elevations_deg = finer(self.elevations_deg, 5)
            ratios = CubicSpline(self.elevations_deg, ratios)(elevations_deg)
            # The kernel's slope at an edge needs a point beyond it.
            ratios = np.concatenate(
                [2 * ratios[:1] - ratios[1:2], ratios, 2 * ratios[-1:] - ratios[-2:-1]]
            )
            elevations_deg -= elevations_deg[1] - elevations_deg[0]
        return native.response_table(
            carrier_hz=self.carrier_hz,
            angles=ratios.shape[1],
            first_angle_deg=angles_deg[0],
            angle_step_deg=angles_deg[1] - angles_deg[0],
            first_elevation_deg=elevations_deg[0],
            elevation_step_deg=max(elevations_deg[1] - elevations_deg[0], 1e-3),
            ratios=unit_rms(ratios).ravel().tolist(),
        )


@lru_cache(16)
def kernel_table(response: Response, places: Places) -> Any:
    return response.kernel_table(np.array(places))


@lru_cache(16)
def _steerer(places: Places, responses: tuple[Response, ...]) -> Steerer:
    return make_steerer(places, [kernel_table(response, places) for response in responses])


def steerer(places_m: Floats, responses: tuple[Response, ...]) -> Steerer:
    """The steering vectors of an array with these responses, or of an ideal one with none."""
    return _steerer(as_places(places_m), responses)
