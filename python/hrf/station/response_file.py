# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the patterns in a file into the array's response at a carrier."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import HrfError, warn
from . import response_checks as checks
from .geometry import Floats, steering
from .patterns.formats import Request, read_patterns
from .patterns.pattern import PatternSet
from .patterns.sphere import resample
from .response import (
    SAME_FREQUENCY,
    Complexes,
    Response,
    aligned,
    check_angles,
    in_order,
    unit_rms,
)
from .response_keys import ResponseKeys
from .response_reading import Reading

_LEVEL_WITHIN_DEG = 5
# The most by which two frequencies' responses may differ, as a share of their power, to be
# interpolated. For four dipoles in a line, computed by nec2c, this gives an error of up to 0.45
# degrees midway.
_MOST_CHANGE = 0.01
_CLOSE_FREQUENCY = 0.005  # a relative offset that gives those dipoles an error of 0.23 degrees
_Grid = tuple[Floats, Floats, Complexes]
"""Ascending angles and elevations, and (elevation, angle, element) ratios to the ideal."""


def _listed(frequencies_hz: list[float]) -> str:
    if len(frequencies_hz) == 1:
        return f"{frequencies_hz[0]:.10g} Hz"
    return f"{frequencies_hz[0]:.10g} to {frequencies_hz[-1]:.10g} Hz"


def _table_grid(reading: Reading, ratios: Complexes) -> _Grid:
    source, (angles_deg, elevations_deg) = reading.patterns.source, reading.directions_deg
    if np.abs(elevations_deg).max() > 90:
        raise HrfError(
            f"{source}: elevation_deg: must be -90 to 90, from the level and not from the zenith"
        )
    elevations_deg, rows = np.unique(elevations_deg, return_inverse=True)
    if len(ratios) != (count := len(np.unique(angles_deg))) * len(elevations_deg):
        raise HrfError(
            f"{source}: its {len(ratios)} directions must give each of {count} angles at each of "
            f"{len(elevations_deg)} elevations"
        )
    # The directions are in order, so they fill the grid row by row.
    ascending_deg, places, _ = in_order(angles_deg[rows == 0])
    distinct = np.unique(places, return_index=True)[1]
    grid = ratios.reshape(len(elevations_deg), count, -1)[:, distinct]
    # A dipole hears nothing from overhead.
    kept = np.asarray(np.all(np.any(grid, axis=2), axis=1))
    if not kept.any() or not (kept | (np.abs(elevations_deg) == 90)).all():
        raise HrfError(f"{source}: response: every element is 0 in some direction")
    return ascending_deg, elevations_deg[kept], grid[kept]


def _sphere_grid(reading: Reading, ratios: Complexes, view: checks.View) -> _Grid:
    """The solver's own samples where a level cut of them serves, and else an interpolation."""
    source, (angles_deg, elevations_deg) = reading.patterns.source, reading.directions_deg
    has_field = ratios.any(axis=1)
    is_level = has_field & (np.abs(elevations_deg) < 1e-3)
    assert reading.mounting
    cut: _Grid | None = None
    if is_level.any():
        ascending_deg, places, _ = in_order(angles_deg[is_level].round(4))
        cut = (
            ascending_deg,
            np.zeros(1),
            ratios[is_level][np.unique(places, return_index=True)[1]][None],
        )
        # Two level points are just where a vertical cut crosses the horizon.
        cut = cut if len(ascending_deg) > 2 else None
    found = None if view.elevations_deg else cut
    found = found or resample(
        reading.fields.directions_deg,
        ratios,
        has_field,
        reading.mounting,
        view.elevations_deg or (0, 0),
        source,
    )
    if not (found := found or cut):
        raise HrfError(
            f"{source}: with {reading.mounting}, its directions cover no level cut; check those "
            "keys, or export more directions"
        )
    return found


def _level_cut(grid: _Grid, source: str) -> _Grid:
    from scipy.interpolate import CubicSpline

    angles_deg, elevations_deg, ratios = grid
    nearest_deg = np.clip(0, elevations_deg[0], elevations_deg[-1])
    if abs(nearest_deg) > _LEVEL_WITHIN_DEG:
        raise HrfError(
            f"{source}: elevation_deg: the nearest to level is {nearest_deg:g}; "
            "add level directions, or set elevation_range_deg"
        )
    ratios = aligned(ratios)
    level = CubicSpline(elevations_deg, ratios)(nearest_deg) if len(ratios) > 1 else ratios[0]
    return angles_deg, np.zeros(1), level[None]


def _unit_ratios(reading: Reading) -> Complexes:
    """With an rms of 1 in each direction, or 0 where there is no field."""
    ratios, has_field = reading.ratios, reading.has_field
    found = np.zeros_like(ratios)
    found[has_field] = unit_rms(ratios[has_field] / reading.peaks[has_field, None])
    return found


class ResponseFile:
    """One or more files that hold an array's patterns, at one frequency or several."""

    def __init__(
        self,
        paths: Sequence[Path],
        keys: ResponseKeys,
        places_m: Floats,
        view: checks.View,
        carrier_hz: float,
    ) -> None:
        self._keys, self._places_m, self._view = keys, places_m, view
        request = Request(carrier_hz, keys.mounting is not None, keys.elements)
        self._patterns = self._for_each_element(read_patterns(paths, request))
        self._source = self._patterns.source
        if keys.mounting and not self._patterns.is_spherical:
            raise HrfError(
                f"{self._source}: response_forward: it turns theta and phi, and this file has the "
                "station's own angles; remove it and response_up"
            )

    def _for_each_element(self, found: PatternSet) -> PatternSet:
        count, wanted = len(found.elements), len(self._places_m)
        if count == wanted:
            return found
        if count > 1:
            raise HrfError(
                f"{found.source}: response: it has {count} elements, and the array {wanted}"
                + "; choose among them with response_elements" * (count > wanted)
            )
        if self._keys.phase_centre != "element":
            raise HrfError(
                f"{found.source}: response: it is {found.form} of 1 element, and the array has "
                f"{wanted}; give a file for each, as a list or as "
                f'"element_*{Path(found.source).suffix}", '
                'or set response_phase_centre = "element" to use it for all'
            )
        warn(
            f"{found.source}: one pattern for all elements has no coupling in it, and so changes "
            "no angle; export each element's pattern within the array"
        )
        copies = [
            replace(pattern, element=str(n)) for n in range(wanted) for pattern in found.patterns
        ]
        return replace(found, patterns=copies, origins_are_places=False)

    def covers(self, frequency_hz: float) -> bool:
        """Whether the frequency is within the span that the file states."""
        known_hz = self._patterns.frequencies_hz
        return bool(known_hz) and (
            known_hz[0] * (1 - SAME_FREQUENCY)
            <= frequency_hz
            <= known_hz[-1] * (1 + SAME_FREQUENCY)
        )

    def _reading(self, frequency_hz: float) -> Reading:
        patterns, keys = self._patterns, self._keys
        fields = patterns.fields(frequency_hz if patterns.frequencies_hz else None)
        if not patterns.is_spherical:
            check_angles(fields.directions_deg[:, 0], f"{self._source}: angle_deg")
        elif not keys.mounting:
            raise checks.ask_for_axes(patterns, fields)
        origins_m = {
            tuple(patterns.origins_m.get(element, (0, 0, 0))) for element in patterns.elements
        }
        centre = keys.phase_centre or ("file" if len(origins_m) > 1 else "array")
        found = Reading(patterns, fields, frequency_hz, self._places_m, keys.mounting, "", centre)
        if patterns.origins_are_places:
            checks.check_places(found)
        polarisation = checks.choose_polarisation(found, keys.polarisation, self._view)
        return replace(found, polarisation=polarisation)

    def _between(self, nearer: Reading, other_hz: float, wanted_hz: float) -> Complexes | None:
        """The ratios at a frequency between two of the file's, if they are alike enough."""
        farther = self._reading(other_hz)
        if not np.array_equal(farther.fields.directions_deg, nearer.fields.directions_deg):
            raise HrfError(
                f"{self._source}: its directions differ between {nearer.frequency_hz:.10g} and "
                f"{other_hz:.10g} Hz; choose one with response_frequency_hz"
            )

        def overlaps(first: Complexes, second: Complexes) -> Any:
            return np.mean(first * second.conj(), axis=1, keepdims=True)

        seen = [_unit_ratios(checks.in_view(reading, self._view)) for reading in (nearer, farther)]
        is_heard = seen[0].any(axis=1) & seen[1].any(axis=1)
        change = 1 - np.sum(np.abs(overlaps(*seen)) ** 2) / max(is_heard.sum(), 1)
        share = (wanted_hz - nearer.frequency_hz) / (other_hz - nearer.frequency_hz)
        # The error of linear interpolation is a parabola, largest midway.
        if 4 * share * (1 - share) * change > _MOST_CHANGE:
            return None
        first, second = _unit_ratios(nearer), _unit_ratios(farther)
        # Each frequency has its own common phase in each direction.
        return (1 - share) * first + share * second * np.exp(1j * np.angle(overlaps(first, second)))

    def _ratios(self, reading: Reading, wanted_hz: float) -> tuple[Complexes, str]:
        """The ratios to the ideal response at `wanted_hz`, and text that names their source."""
        nearest_hz = reading.frequency_hz
        beyond_hz = [
            each_hz
            for each_hz in self._patterns.frequencies_hz
            if (each_hz - wanted_hz) * (nearest_hz - wanted_hz) < 0
        ]
        if beyond_hz and abs(wanted_hz / nearest_hz - 1) > 1e-6:
            other_hz = min(beyond_hz, key=lambda each_hz: abs(each_hz - wanted_hz))
            pair = " and ".join(f"{each_hz:.10g}" for each_hz in sorted([nearest_hz, other_hz]))
            if (ratios := self._between(reading, other_hz, wanted_hz)) is not None:
                return ratios, f"between {pair} Hz"
            raise HrfError(
                f"{self._source}: it changes too much between {pair} Hz to give "
                f"{wanted_hz:.10g} Hz; export that frequency, or choose one with "
                "response_frequency_hz"
            )
        if abs(wanted_hz / nearest_hz - 1) > _CLOSE_FREQUENCY:
            warn(
                f"{self._source}: {nearest_hz:.10g} Hz stands in for {wanted_hz:.10g} Hz; export "
                f"that frequency, or set response_frequency_hz = {nearest_hz:.10g} to accept it"
            )
        return _unit_ratios(reading), f"at {nearest_hz:.10g} Hz"

    def at(self, carrier_hz: float, stated_hz: float | None = None) -> Response:
        """`stated_hz` is the file's frequency that the station wants used for this carrier."""
        wanted_hz, known_hz = stated_hz or carrier_hz, self._patterns.frequencies_hz
        if known_hz and not self.covers(wanted_hz):
            nearest_hz = min(known_hz, key=lambda each_hz: abs(each_hz - wanted_hz))
            raise HrfError(
                f"{self._source}: it is for {_listed(known_hz)}, and "
                f"{'response_frequency_hz' if stated_hz else 'the carrier'} is {wanted_hz:.10g} "
                f"Hz; export that frequency, or set response_frequency_hz = {nearest_hz:.10g} to "
                "let that one stand in"
            )
        reading = self._reading(
            min(known_hz or [wanted_hz], key=lambda each_hz: abs(each_hz - wanted_hz))
        )
        checks.check_strength(reading, self._view)
        ratios, frequencies = self._ratios(reading, wanted_hz)
        if reading.mounting:
            grid = _sphere_grid(reading, ratios, self._view)
            check_angles(grid[0], f"{self._source}: with {reading.mounting}")
        else:
            grid = _table_grid(reading, ratios)
        checks.check_phases(
            reading, self._view, bool(self._keys.phase_centre), bool(known_hz or stated_hz)
        )
        angles_deg, elevations_deg, ratios = (
            grid if self._view.elevations_deg else _level_cut(grid, self._source)
        )
        ideal = steering(self._places_m, carrier_hz, angles_deg, elevations_deg[:, None])
        centres = {"array": "one origin", "element": "each element", "file": "the file's origins"}
        how = [
            f"{self._patterns.form}, {frequencies}",
            reading.polarisation and f"{reading.polarisation} polarisation",
            reading.mounting and f"{reading.mounting.forward} forward and {reading.mounting.up} up",
            f"phases about {centres[reading.phase_centre]}",
        ]
        read_as = "; ".join(clause for clause in how if clause)
        return Response(
            self._source, carrier_hz, angles_deg, elevations_deg, ratios * ideal, read_as
        )
