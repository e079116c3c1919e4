# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of a beam and of a plan."""

from typing import Any

import numpy as np

from ..beams.design import Beam
from .planning import Plan
from .plots import literal


def draw_beams(figure: Any, *beams: Beam) -> None:
    figure.set_size_inches(8, 4.2)
    figure.set_layout_engine("constrained")
    axes = figure.subplots()
    for beam in beams:
        angles_deg, pattern_db, _, sidelobe_db = beam.measure()
        axes.plot(
            angles_deg,
            pattern_db,
            lw=1.2,
            label=f"{beam.settings.design}, sidelobes {sidelobe_db:.1f} dB",
        )
    top_db = max(sector.level_db for sector in beams[0].sectors)
    spans = np.array(
        [
            (
                sector.level_db - top_db,
                sector.center_deg - sector.half_width_deg,
                sector.center_deg + sector.half_width_deg,
            )
            for sector in beams[0].sectors
        ]
    )
    beyond_deg = np.min([sector.distance_deg(angles_deg) for sector in beams[0].sectors], axis=0)
    is_free = (beyond_deg >= -1e-9) & (beyond_deg <= beams[0].settings.transition_deg + 1e-9)
    axes.fill_between(
        angles_deg,
        0,
        1,
        where=is_free,
        transform=axes.get_xaxis_transform(),
        color="grey",
        alpha=0.2,
        lw=0,
        label="transition, left free",
    )
    axes.hlines(*spans.T, colors="black", linestyles="dotted", label="wanted", zorder=3)
    axes.set(
        xlabel="angle (degrees)",
        ylabel="radiated power (dB)",
        ylim=(-60, 5),
        xlim=angles_deg[[0, -1]],
    )
    axes.grid(alpha=0.25)
    axes.legend(loc="lower center")


def draw_plan(figure: Any, plan: Plan) -> None:
    quantised = plan.scene.link.adc_bits is not None and plan.direct_power > 0
    figure.set_size_inches(8 + 4 * quantised, 4.2)
    figure.set_layout_engine("constrained")
    levels, bounds, *converter = figure.subplots(1, 2 + quantised)
    names = [band.name for band in plan.station.bands]
    for source in sorted({path.source for path in plan.paths}):
        points = [
            (names.index(path.band), path.snr_db) for path in plan.paths if path.source == source
        ]
        levels.plot(
            *np.transpose(points), "s" if source == "direct" else "o", label=source, alpha=0.8
        )
    if quantised:
        levels.axhline(
            plan.quantisation_db(), color="grey", ls="dashed", label="quantisation noise"
        )
    levels.set_xticks(range(len(names)), map(literal, names))
    levels.set(title="Paths", ylabel="SNR (dB)")

    places = np.arange(len(plan.targets_deg))
    for shift, (use, std_deg) in zip((-0.25, 0, 0.25), plan.std_deg.items(), strict=True):
        bounds.bar(places + shift, np.where(np.isfinite(std_deg), std_deg, np.nan), 0.25, label=use)
    bounds.set_xticks(places, [f"{angle_deg:.0f}°" for angle_deg in plan.targets_deg])
    bounds.set(title="Bound on each target", ylabel="standard deviation (degrees)", yscale="log")

    for axes in converter:
        changes_db = np.linspace(
            -20, max(20, min(plan.direct_change_db(plan.weakest_echo_db), 100) + 15)
        )
        axes.plot(
            changes_db, plan.quantisation_db(changes_db), color="grey", label="quantisation noise"
        )
        axes.axhline(0, color="black", ls="dotted", label="thermal noise")
        axes.axhline(plan.weakest_echo_db, color="tab:red", label="weakest echo")
        axes.set(
            title=f"{plan.scene.link.adc_bits}-bit converter",
            xlabel="change in the direct paths (dB)",
            ylabel="dB",
        )
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.legend(fontsize="small")
