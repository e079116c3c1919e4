# SPDX-License-Identifier: GPL-3.0-or-later
"""The plots of an array's response: what a sweep learned, and what a station has loaded."""

from typing import Any

import numpy as np

from ..station.geometry import Floats, steering
from ..station.response import Complexes, Response, aligned
from ..station.station import Station

_MOST_NAMED = 10  # elements in a legend


def _draw_ratios(gains: Any, phases: Any, angles_deg: Floats, ratios: Complexes) -> None:
    lines = gains.plot(angles_deg, 20 * np.log10(np.abs(ratios) + 1e-9), lw=1)
    phases.plot(angles_deg, np.degrees(np.unwrap(np.angle(ratios), axis=0)), lw=1)
    if len(lines) <= _MOST_NAMED:
        gains.legend(lines, range(len(lines)), title="element", fontsize="x-small", ncols=2)
    gains.set(ylabel="dB", title="Gain over the ideal")
    phases.set(ylabel="degrees", title="Phase over the ideal")


def _label_angles(*panels: Any) -> None:
    for axes in panels:
        axes.set_xlabel("angle (degrees)")
        axes.grid(alpha=0.3)


def draw_response(figure: Any, station: Station) -> None:
    """For a station with a sweep's calibration; a row for each carrier."""
    parts = (
        [part for part in station.calibration.parts if part.sweep] if station.calibration else []
    )
    figure.set_size_inches(12, 0.4 + 3.4 * len(parts))
    figure.set_layout_engine("constrained")
    for part, (gains, phases, errors) in zip(
        parts, figure.subplots(len(parts), 3, squeeze=False), strict=True
    ):
        if (score := part.sweep) is None:
            continue
        angles_deg = np.linspace(min(score.angles_deg), max(score.angles_deg), 361)
        ideal = steering(station.places_m, part.carrier_hz, angles_deg)
        ratios = aligned(
            station.steering(part.carrier_hz, angles_deg) / ideal / part.corrections([0])[:, 0]
        )
        _draw_ratios(gains, phases, np.asarray(angles_deg, float), ratios)
        errors.plot(score.angles_deg, score.errors_before_deg, "x", color="#888888", label="before")
        errors.plot(
            score.angles_deg, score.errors_after_deg, "o", ms=4, color="#c0392b", label="after"
        )
        errors.legend(fontsize="small")
        gains.set_title(f"Gain over the ideal, at {part.carrier_hz / 1e6:.6g} MHz")
        errors.set(ylabel="degrees", title="Error at each angle, left out in turn")
        _label_angles(gains, phases, errors)


def _draw_loaded(figure: Any, station: Station, response: Response) -> None:
    (whole, errors), (gains, phases) = figure.subplots(2, 2)
    low_deg, high_deg = station.field_of_view_deg
    angles_deg: Any = np.linspace(low_deg, high_deg, 721)
    searched_deg: Any = np.arange(low_deg, high_deg + 0.01, 0.02)
    elevation_deg = np.clip(0, *(station.elevation_range_deg or (0, 0)))
    ideal, searched = (
        steering(station.places_m, response.carrier_hz, grid_deg, elevation_deg)
        for grid_deg in (angles_deg, searched_deg)
    )
    loaded = station.steering(response.carrier_hz, angles_deg, elevation_deg)

    def leads_deg(values: Complexes, near_deg: Any) -> Floats:
        """Unwrapped phases against element 0, shifted by whole cycles to lie nearest `near_deg` at
        the middle angle.
        """
        found = np.degrees(np.unwrap(np.angle(values / values[:, :1]), axis=0))
        return found - 360 * np.round((found[len(found) // 2] - near_deg) / 360)

    ideal_deg = leads_deg(ideal, 0)
    lines = whole.plot(angles_deg, leads_deg(loaded, ideal_deg[len(ideal) // 2]), lw=1.5)
    dashes = whole.plot(angles_deg, ideal_deg, "k--", lw=0.6)
    whole.legend([lines[1], dashes[0]], ["as loaded", "ideal"], fontsize="small")
    whole.set(ylabel="degrees", title="Phase of each element over element 0")
    _draw_ratios(gains, phases, angles_deg, aligned(loaded / ideal))
    # A linear array's two endfire directions are ambiguous, so search within 90 degrees.
    apart_deg = (searched_deg - angles_deg[::4, None] + 180) % 360 - 180
    match = np.abs(loaded[::4] @ searched.conj().T) * (np.abs(apart_deg) < 90)
    errors.plot(angles_deg[::4], apart_deg[np.arange(len(match)), match.argmax(axis=1)], "#c0392b")
    errors.set(ylabel="degrees", title="Error in angle if the response were ignored")
    _label_angles(whole, errors, gains, phases)
    for axes in (gains, phases, errors):
        # A least span keeps rounding error from being magnified to fill a panel.
        axes.set_ylim(min(axes.get_ylim()[0], -0.5), max(axes.get_ylim()[1], 0.5))
    figure.suptitle(describe(response, elevation_deg), fontsize="medium", parse_math=False)


def describe(response: Response, elevation_deg: float = 0) -> str:
    angles_deg, elevations_deg = response.angles_deg, response.elevations_deg
    cover = "all round" if response.closes else f"{angles_deg[0]:g}° to {angles_deg[-1]:g}°"
    if len(elevations_deg) > 1:
        cover += f", {elevations_deg[0]:g}° to {elevations_deg[-1]:g}° up"
    return (
        f"{response.source}, for {response.carrier_hz / 1e6:.6g} MHz: {cover}"
        + f"; drawn {elevation_deg:g}° up" * bool(elevation_deg)
        + f"\nRead as {response.read_as or 'learned from a sweep'}"
    )


def draw_loaded_responses(figure: Any, station: Station) -> None:
    """Each carrier's beside the ideal one, across the field of view."""
    responses = station.responses_in_use
    figure.set_size_inches(11, 7 * len(responses))
    figure.set_layout_engine("constrained")
    parts = figure.subfigures(len(responses), squeeze=False).ravel()
    for part, response in zip(parts, responses, strict=True):
        _draw_loaded(part, station, response)
