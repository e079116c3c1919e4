# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's beam problems B1 and B2, as semidefinite programs, and weights to send."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import HrfError, naming_arguments, suggest, warn
from ..station.geometry import (
    LIGHT_SPEED_MPS,
    Floats,
    broadside_deg,
    centred,
)
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from .streams import one_stream, several_streams

DESIGNS = ("minimax", "least-squares")
_LARGEST_FOR_INTERIOR_POINT = 40  # real dimensions; beyond it a first-order solver is quicker
_LARGEST_AS_FALLBACK = 64  # its memory grows with the fourth power, to gigabytes at 128
_INTERIOR_POINT: dict[str, Any] = {"solver": "CLARABEL", "time_limit": 60}
_FIRST_ORDER: dict[str, Any] = {"solver": "SCS", "eps": 1e-5, "time_limit_secs": 60}
_UNACCELERATED = _FIRST_ORDER | {"acceleration_lookback": 0}  # slower, but sure to converge
# What an answer may exceed its limits by: one per cent of power, for the solvers' tolerances.
_POWER_MARGIN = 1.01
_MASK_MARGIN_DB = 10 * np.log10(_POWER_MARGIN)


class _Outcome(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    """The solver returned a certificate of infeasibility."""
    FAILED = auto()


_OUTCOMES = {
    "optimal": _Outcome.SOLVED,
    "optimal_inaccurate": _Outcome.SOLVED,  # every answer is checked
    "infeasible": _Outcome.INFEASIBLE,
}


@dataclass(frozen=True)
class Sector:
    center_deg: float
    half_width_deg: float
    level_db: float = 0.0

    def distance_deg(self, angles_deg: ArrayLike) -> Any:
        """How far each angle lies outside the sector; negative inside it."""
        return (
            np.abs((np.subtract(angles_deg, self.center_deg) + 180) % 360 - 180)
            - self.half_width_deg
        )


@dataclass(frozen=True)
class BeamSettings:
    design: str = "minimax"
    power: float = 1.0
    ripple_db: float = 0.5
    transition_deg: float = 8.0
    antenna_power: float | None = None
    streams: int | None = None
    """1 asks for a single stream, which a uniform line allows."""


@dataclass(frozen=True)
class Beam:
    station: Station
    sectors: tuple[Sector, ...]
    settings: BeamSettings
    weights: NDArray[np.complex128]
    """(element, stream)."""

    @property
    def covariance(self) -> NDArray[np.complex128]:
        return self.weights @ self.weights.conj().T

    def pattern(self, angles_deg: ArrayLike) -> Floats:
        """The radiated power: the sum over streams of |a^T w|^2."""
        responses = self.station.steering(
            self.station.carrier_of(self.station.main_band), angles_deg
        )
        return np.sum(np.abs(responses @ self.weights) ** 2, axis=-1)

    def measure(self) -> tuple[Floats, Floats, tuple[float, float], float]:
        """Evaluates the pattern on a grid of 0.1 degrees.

        Returns the angles, the pattern in dB against the strongest sector's level, the lowest and
        highest ripple in the sectors, and the peak sidelobe level.
        """
        mask = _Mask(self.station, self.sectors, self.settings.transition_deg, 0.1)
        pattern_db = 10 * np.log10(self.pattern(mask.angles_deg) + 1e-30)
        deviation_db = pattern_db[mask.inside] - 10 * np.log10(mask.levels[mask.inside])
        minimax = self.settings.design == "minimax"
        level_db = (
            (deviation_db.min() + deviation_db.max()) / 2 if minimax else np.median(deviation_db)
        )
        ripple_db = (deviation_db.min() - level_db, deviation_db.max() - level_db)
        return (
            mask.angles_deg,
            pattern_db - level_db,
            ripple_db,
            pattern_db[mask.outside].max(initial=-np.inf) - level_db,
        )


class _Mask:
    """The pattern mask: the power wanted in each direction, with the strongest sector at 1."""

    def __init__(
        self, station: Station, sectors: Sequence[Sector], transition_deg: float, step_deg: float
    ) -> None:
        middle_deg, facing_deg = (
            np.mean(station.field_of_view_deg),
            broadside_deg(station.positions_m),
        )
        reach_deg = 180 if facing_deg is None else 90
        centre_deg = (
            middle_deg
            if facing_deg is None
            else facing_deg + 180 * round((middle_deg - facing_deg) / 180)
        )
        edges = np.array(
            [
                sector.center_deg + side * (sector.half_width_deg + more)
                for sector in sectors
                for side in (-1, 1)
                for more in (0, transition_deg)
            ]
        )
        offsets = np.r_[
            np.linspace(-reach_deg, reach_deg, round(2 * reach_deg / step_deg) + 1),
            (edges - centre_deg + 180) % 360 - 180,
        ]
        self.angles_deg = centre_deg + np.unique(offsets[np.abs(offsets) <= reach_deg].round(9))
        distances = np.array([sector.distance_deg(self.angles_deg) for sector in sectors])
        for index, sector_distances in enumerate(distances, start=1):
            if sector_distances.min() > 1e-9:
                raise HrfError(
                    f"{station.source}: sector #{index}: it lies behind the array, "
                    f"beyond {reach_deg} degrees"
                )
        levels = 10 ** (
            (
                np.array([[sector.level_db] for sector in sectors])
                - max(sector.level_db for sector in sectors)
            )
            / 10
        )
        self.levels = np.max(levels * (distances <= 1e-9), axis=0)
        self.inside = self.levels > 0
        self.outside = ~self.inside & (distances.min(axis=0) >= transition_deg - 1e-9)
        self.ceilings = np.max(levels * (distances < transition_deg), axis=0)


class _Program:
    """A real semidefinite variable X, and the pattern as a linear function of it."""

    def __init__(self, station: Station, mask: _Mask, antenna_share: float | None) -> None:
        import cvxpy as cp

        self.cp, size, positions_m = cp, station.elements, centred(station.positions_m)
        # The covariance is B X B^H with X real. A centro-symmetric array allows a unitary B, which
        # halves the size of X.
        identity = np.eye(size)
        if np.allclose(positions_m, -positions_m[::-1], atol=1e-9) and not station.responses_in_use:
            self._basis = (identity + 1j * identity[::-1]) * np.exp(-0.25j * np.pi) / 2**0.5
        else:
            self._basis = np.hstack([identity, 1j * identity])
        self.variable = cp.Variable((self._basis.shape[1],) * 2, PSD=True)

        def powers(rows: Any) -> Any:
            fields = rows @ self._basis
            return np.real(fields[:, :, None] * fields[:, None, :].conj()).reshape(len(rows), -1)

        # The map from X to the pattern has a low rank. Its truncated SVD keeps the problem sparse.
        dense = powers(station.steering(station.carrier_of(station.main_band), mask.angles_deg))
        left, values, right = np.linalg.svd(dense, full_matrices=False)
        kept = values > 1e-7 * values[0]
        modes, flat = cp.Variable(int(kept.sum())), cp.vec(self.variable, order="C")
        self.pattern = (left[:, kept] * values[kept]) @ modes
        self.power = cp.trace(self.variable)
        self._always = [modes == right[kept] @ flat]
        if antenna_share is not None:
            self._always.append(powers(identity) @ flat <= antenna_share * self.power)

    def attempts(self, cost: Any, constraints: list[Any]) -> Iterator[_Outcome]:
        """Runs one solver after the other, the quicker first, for as long as the caller asks."""
        # The small penalty on power prevents superdirective weights, which radiate almost nothing.
        problem = self.cp.Problem(
            self.cp.Minimize(cost + 1e-4 * self.power), self._always + constraints
        )
        size, solvers = self.variable.shape[0], [_INTERIOR_POINT, _FIRST_ORDER]
        if size > _LARGEST_FOR_INTERIOR_POINT:
            solvers = [
                _FIRST_ORDER,
                _INTERIOR_POINT if size <= _LARGEST_AS_FALLBACK else _UNACCELERATED,
            ]
        for settings in solvers:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    problem.solve(**settings, warm_start=False)
            except self.cp.SolverError:
                yield _Outcome.FAILED
                continue
            yield _OUTCOMES.get(problem.status, _Outcome.FAILED)

    @property
    def covariance(self) -> NDArray[np.complex128]:
        return self._basis @ self.variable.value @ self._basis.conj().T


def _beams(
    program: _Program, cost: Any, constraints: list[Any], request: Beam
) -> Iterator[Beam | _Outcome]:
    """Each solver's answer to the request, or why it has none."""
    settings = request.settings
    for outcome in program.attempts(cost, constraints):
        if outcome is not _Outcome.SOLVED:
            yield outcome
            continue
        covariance = program.covariance
        if not (np.isfinite(covariance).all() and np.trace(covariance).real > 0):
            yield _Outcome.FAILED
            continue
        weights = several_streams(covariance)
        shares = np.sum(np.abs(weights) ** 2, axis=1) / np.linalg.norm(weights) ** 2
        if shares.max() * settings.power > _POWER_MARGIN * (settings.antenna_power or np.inf):
            yield _Outcome.FAILED
            continue
        weights = one_stream(covariance) if settings.streams == 1 else weights
        yield replace(request, weights=weights * settings.power**0.5 / np.linalg.norm(weights))


def _excess_db(beam: Beam, mask: _Mask) -> float:
    """By how much a beam exceeds the allowed ripple, in its sectors or its transition bands."""
    pattern_db = 10 * np.log10(beam.pattern(mask.angles_deg) + 1e-30)
    limited = ~mask.outside
    levels_db = 10 * np.log10(np.where(mask.inside, mask.levels, mask.ceilings)[limited])
    relative_db = pattern_db[limited] - levels_db
    return (
        float(relative_db.max() - relative_db[mask.inside[limited]].min()) / 2
        - beam.settings.ripple_db
    )


def _solver_failure(request: Beam) -> HrfError:
    return HrfError(
        f"{request.station.source}: beam: the solvers found no answer, though there may be "
        "one; change ripple_db, transition_deg or a sector a little"
    )


def _solve_least_squares(program: _Program, mask: _Mask, request: Beam) -> Beam:
    counted = mask.inside | mask.outside
    error = program.cp.norm(program.pattern[counted] - mask.levels[counted]) / counted.sum() ** 0.5
    for found in _beams(program, error, [], request):
        if isinstance(found, Beam):
            return found
    raise _solver_failure(request)


def _solve_minimax(program: _Program, mask: _Mask, request: Beam) -> Beam:
    settings = request.settings
    sidelobe, slack = program.cp.Variable(nonneg=True), 10 ** (settings.ripple_db / 10)
    relative = program.pattern[mask.inside] / mask.levels[mask.inside]
    ceiling = (
        program.pattern[~mask.inside]
        <= (slack * mask.ceilings * ~mask.outside + sidelobe * mask.outside)[~mask.inside]
    )
    within = [relative <= slack, relative >= 1 / slack, *[ceiling] * bool((~mask.inside).any())]

    @cache
    def least_ripple_db() -> float:
        """The least ripple with no limit outside the sectors; 0 if the solvers fail."""
        widest = program.cp.Variable()
        flattest = program.attempts(widest, [relative >= 1, relative <= widest])
        return 5 * np.log10(max(widest.value, 1)) if _Outcome.SOLVED in flattest else 0

    is_infeasible, misses = False, []
    for found in _beams(program, sidelobe, within, request):
        if isinstance(found, Beam):
            if (excess_db := _excess_db(found, mask)) <= _MASK_MARGIN_DB:
                return found
            misses.append((excess_db, found))
        elif found is _Outcome.INFEASIBLE:
            is_infeasible = True
            # Infeasibility is confirmed, so no other solver need try.
            if least_ripple_db() > settings.ripple_db:
                break
    if not is_infeasible:
        excess_db, nearest = min(misses, key=lambda miss: miss[0], default=(np.inf, request))
        if excess_db > settings.ripple_db:
            raise _solver_failure(request)
        warn(
            f"{request.station.source}: beam: the solvers stopped short, so its ripple is "
            f"{settings.ripple_db + excess_db:.2f} dB, not {settings.ripple_db:g}"
        )
        return nearest
    hint = "widen transition_deg"
    if least_ripple_db() > settings.ripple_db:
        hint = f"raise ripple_db to {least_ripple_db() + 0.1:.1f} or more"
    limit = ", raise antenna_power" * (settings.antenna_power is not None)
    raise HrfError(
        f"{request.station.source}: beam: no beam of this array meets it; {hint}{limit}, "
        "bring the sectors' levels closer or move them apart, or use more elements"
    )


def _check(station: Station, sectors: Sequence[Sector], settings: BeamSettings) -> None:
    where = f"{station.source}: beam"
    if settings.design not in DESIGNS:
        raise HrfError(
            f"{where}.design: {settings.design!r} is unknown; {suggest(settings.design, DESIGNS)}"
        )
    if not sectors:
        raise HrfError(f"{station.source}: sector: missing")
    if (
        settings.antenna_power is not None
        and settings.antenna_power * station.elements < settings.power * (1 - 1e-9)
    ):
        raise HrfError(
            f"{where}.antenna_power: it must be at least power / elements, "
            f"{settings.power / station.elements:.4g}"
        )
    if settings.streams == 1 and not station.is_uniform_line:
        raise HrfError(
            f"{where}.streams: only an ideal uniform line can send any pattern as one "
            "stream; leave it out"
        )
    for (i, first), (j, second) in combinations(enumerate(sectors, start=1), 2):
        if (
            first.distance_deg(second.center_deg) < second.half_width_deg
            and first.level_db != second.level_db
        ):
            raise HrfError(
                f"{station.source}: sector #{j}: it overlaps sector #{i} at "
                "another level; move them apart"
            )


@naming_arguments
def design_beam(station: StationLike, sectors: Sequence[Sector], **settings: Any) -> Beam:
    """The keywords are the fields of BeamSettings."""
    station, chosen = (
        load_station(station, calibration=False, background=False).require_array(),
        BeamSettings(**settings),
    )
    _check(station, sectors, chosen)
    radius = (
        np.linalg.norm(centred(station.positions_m), axis=1).max()
        * station.carrier_hz
        / LIGHT_SPEED_MPS
    )
    mask = _Mask(station, sectors, chosen.transition_deg, float(np.clip(2 / radius, 0.1, 1)))
    program = _Program(station, mask, chosen.antenna_power and chosen.antenna_power / chosen.power)
    solve = _solve_minimax if chosen.design == "minimax" else _solve_least_squares
    beam = solve(program, mask, Beam(station, tuple(sectors), chosen, np.zeros((0, 0), complex)))
    if np.diag(beam.covariance).real.max() > _POWER_MARGIN * (chosen.antenna_power or np.inf):
        raise HrfError(
            f"{station.source}: beam.streams: one stream would break "
            "antenna_power; leave either out"
        )
    if (sidelobe_db := beam.measure()[3]) > -3:
        warn(
            f"{station.source}: beam: sidelobes reach {sidelobe_db:.1f} dB; raise ripple_db "
            "or transition_deg, or use more elements"
        )
    return beam
