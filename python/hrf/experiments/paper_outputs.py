# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiments as plots and CSV."""

from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.design_plots import draw_beams
from . import paper_dynamics as dynamics
from .paper import SETTINGS, SNRS_DB, Measurements
from .paper_links import POWERS_DBM, RATIOS_DB
from .paper_setup import METHODS, Setting
from .scoring import save_figure, write_csv

_BOUNDS = {"hybrid": "-", "monostatic": "--", "bistatic": ":"}
_CASES = [(scenario, targets) for scenario in (1, 2) for targets in (1, 3)]
_OTHERS = ("convergence", "spectra", "beampatterns", "crb-against-power", "crb-against-ratio")
FILES = [
    "mse.csv",
    "claims.md",
    *(f"mse-scenario{scenario}-{targets}targets.png" for scenario, targets in _CASES),
    *(f"{name}.{kind}" for name in _OTHERS for kind in ("csv", "png")),
]


def _curves(found: Measurements, setting: Setting) -> dict[str, Any]:
    bounds = {
        f"CRB, {use}": found.bound_rad2(setting, use) * 10 ** (-SNRS_DB / 10) for use in _BOUNDS
    }
    return (
        dict(zip(METHODS, found.errors_rad2[setting].mean(axis=1, dtype=float).T, strict=True))
        | bounds
    )


def _draw_errors(found: Measurements, scenario: int, targets: int, figure: Any) -> None:
    figure.set_size_inches(15, 7)
    settings = [case for case in SETTINGS if (case.scenario, case.targets) == (scenario, targets)]
    for axes, setting in zip(
        figure.subplots(2, 5, sharex=True, sharey=True).flat, settings, strict=True
    ):
        for name, curve in _curves(found, setting).items():
            style = "k" + _BOUNDS[name[5:]] if name.startswith("CRB") else ".-"
            axes.semilogy(SNRS_DB, curve, style, lw=1, label=name)
        axes.set(
            title=f"{setting.elements} antennas, K = {setting.users}",
            xlabel="SNR (dB)",
            ylabel="MSE (rad²)",
        )
        axes.grid(alpha=0.25)
        axes.label_outer()
    figure.axes[4].legend(loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
    figure.suptitle(f"Scenario {scenario}, q = {targets}")


def _save_lines(
    folder: Path,
    name: str,
    x_label: str,
    x: Any,
    y_label: str,
    panels: list[dict[str, Any]],
    marks: Any = (),
    scale: str = "linear",
) -> None:
    lines = {label: line for panel in panels for label, line in panel.items()}
    write_csv(
        folder / f"{name}.csv", [x_label, *lines], np.column_stack([x, *lines.values()]).tolist()
    )

    def draw(figure: Any) -> None:
        figure.set_size_inches(3 + 3.5 * len(panels), 4.2)
        for index, (axes, panel) in enumerate(
            zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True)
        ):
            for label, line in panel.items():
                axes.plot(x, line, lw=1.2, label=label)
            for mark in marks[index] if marks else ():
                axes.axvline(mark, color="grey", ls="dashed", lw=0.6)
            axes.set(xlabel=x_label, ylabel=y_label, yscale=scale)
            axes.grid(alpha=0.25)
            axes.legend(fontsize="x-small", ncols=1 + len(panel) // 9)

    save_figure(folder / f"{name}.png", draw)


def write_outputs(found: Measurements, folder: Path) -> None:
    rows = [
        (*astuple(setting)[:4], snr_db, name, mse)
        for setting in SETTINGS
        for name, curve in _curves(found, setting).items()
        for snr_db, mse in zip(SNRS_DB, curve, strict=True)
    ]
    write_csv(
        folder / "mse.csv",
        ["scenario", "targets", "antennas", "users", "snr_db", "method", "mse_rad2"],
        rows,
    )
    for (scenario, targets), name in zip(_CASES, FILES[2:], strict=False):
        save_figure(folder / name, partial(_draw_errors, found, scenario, targets))

    means = np.ma.masked_invalid(found.convergence_deg).mean(axis=0).filled(np.nan)
    panels = [
        {f"{name}: {truth:g}°": means[i, :, j] for i, name in enumerate(dynamics.ITERATING)}
        for j, truth in enumerate(dynamics.SETTING.targets_deg)
    ]
    _save_lines(
        folder, "convergence", "iteration", dynamics.ITERATIONS, "mean estimate (degrees)", panels
    )
    spectra = list(zip(dynamics.SPECTRA, found.spectra_db.mean(axis=0), strict=True))
    marks = [dynamics.SETTING.targets_deg, dynamics.SETTING.users_deg]
    _save_lines(
        folder,
        "spectra",
        "angle (degrees)",
        dynamics.ANGLES_DEG,
        "reciprocal cost (dB)",
        [dict(spectra[:2]), dict(spectra[2:])],
        marks,
    )
    for index, (name, label, x) in enumerate(
        [
            ("power", "transmit power (dBm)", POWERS_DBM),
            ("ratio", "echo over direct path (dB)", RATIOS_DB),
        ]
    ):
        lines = {f"K = {users}": bounds[index] for users, bounds in found.link_bounds_rad2.items()}
        _save_lines(folder, f"crb-against-{name}", label, x, "CRB (rad²)", [lines], scale="log")
    patterns = [beam.measure() for beam in found.beams]
    write_csv(
        folder / "beampatterns.csv",
        ["angle_deg", "minimax_db", "least_squares_db"],
        np.c_[patterns[0][0], patterns[0][1], patterns[1][1]].tolist(),
    )
    save_figure(folder / "beampatterns.png", lambda figure: draw_beams(figure, *found.beams))
