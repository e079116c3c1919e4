# SPDX-License-Identifier: GPL-3.0-or-later
"""The plot of what a sweep learned."""

from typing import Any

import numpy as np

from ..station.geometry import steering
from ..station.response import aligned
from ..station.station import Station


def draw_response(figure: Any, station: Station) -> None:
    """For a station with a sweep's calibration; a row for each carrier."""
    parts = [own for own in station.calibration.parts if own.sweep] if station.calibration else []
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
        lines = gains.plot(angles_deg, 20 * np.log10(np.abs(ratios)), lw=1)
        phases.plot(angles_deg, np.degrees(np.unwrap(np.angle(ratios), axis=0)), lw=1)
        if station.elements <= 10:
            gains.legend(
                lines, range(station.elements), title="element", fontsize="x-small", ncols=2
            )
        errors.plot(score.angles_deg, score.errors_before_deg, "x", color="#888888", label="before")
        errors.plot(
            score.angles_deg, score.errors_after_deg, "o", ms=4, color="#c0392b", label="after"
        )
        errors.legend(fontsize="small")
        gains.set(ylabel="dB", title=f"Gain over the ideal, at {part.carrier_hz / 1e6:.6g} MHz")
        phases.set(ylabel="degrees", title="Phase over the ideal")
        errors.set(ylabel="degrees", title="Error at each angle, left out in turn")
        for axes in (gains, phases, errors):
            axes.set_xlabel("angle (degrees)")
            axes.grid(alpha=0.3)
