# SPDX-License-Identifier: GPL-3.0-or-later
"""The plot of a site: its plan, beside the longest tracks' micro-Doppler."""

from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from ..results.true_paths import TruePaths
from ..station.geometry import Floats
from .plots import literal
from .site_view import (
    SPAN_DB,
    SPECTROGRAMS,
    SiteHistory,
    Trail,
    clutter_opacity,
    ellipse_m,
    sector_m,
    track_label,
)

_COLOURS = ("#d62728", "#e67e00", "#8e44ad", "#008b8b", "#d6409f", "#8c564b", "#8a8a00")
_STATION, _USER, _WALL, _CLUTTER, _TRUTH = "#22303f", "#1f77b4", "#555555", "#3a9d4a", "#bcc2c9"
_MOST_NAMES = 24  # of tracks; more would cover one another
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]
_CELL_M = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_STYLES: dict[str, dict[str, Any]] = {
    "station": {"ls": "", "marker": "o", "ms": 8, "color": _STATION},
    "user": {"ls": "", "marker": "D", "ms": 6, "color": _USER},
    "wall": {"lw": 3.5, "color": _WALL, "solid_capstyle": "butt"},
    "clutter": {"ls": "", "marker": "s", "ms": 8, "mew": 0, "color": _CLUTTER, "alpha": 0.5},
    "truth": {"lw": 5, "color": _TRUTH, "solid_capstyle": "round", "zorder": 1.5},
    "track": {"lw": 1.6, "color": _COLOURS[0]},
    "coasting": {"lw": 1.2, "ls": (0, (1, 1.5)), "color": _COLOURS[0]},
    "2 deviations": {"ls": "", "marker": "o", "ms": 11, "color": _COLOURS[0], "alpha": 0.25},
}


def _colour(trail: Trail) -> str:
    return _COLOURS[(trail.track.id - 1) % len(_COLOURS)]


def _name(axes: Any, text: str, place_m: Any, colour: str, **style: Any) -> None:
    style = {"xytext": (7, 6), "textcoords": "offset points", "path_effects": _HALO, **style}
    axes.annotate(literal(text), place_m, color=colour, **style)


def _draw_site(axes: Any, history: SiteHistory, reach_m: float) -> None:
    for placed in history.site.stations:
        axes.fill(*sector_m(placed, reach_m).T, color=_USER, alpha=0.045, lw=0, zorder=0)
        axes.fill(*sector_m(placed, reach_m / 22).T, color=_STATION, alpha=0.25, lw=0)
        axes.plot(*placed.position_m, **_STYLES["station"])
        behind = placed.on_site([0, -14]) - placed.position_m
        style = {"xytext": behind, "ha": "center", "va": "center", "weight": "bold"}
        _name(axes, placed.name, placed.position_m, _STATION, **style)
    for wall in history.site.walls:
        axes.plot(*np.transpose([wall.start_m, wall.end_m]), **_STYLES["wall"])
    for band, place_m in history.users.items():
        axes.plot(*place_m, **_STYLES["user"])
        _name(axes, band, place_m, _USER)
    colours = [to_rgba(_CLUTTER, opacity) for opacity in clutter_opacity(history.clutter)]
    cells_m = history.clutter[:, None, :2] + _CELL_M
    axes.add_collection(PolyCollection(list(cells_m), facecolors=colours, linewidths=0))


def _draw_trail(axes: Any, trail: Trail, is_live: bool, is_named: bool) -> None:
    (whole_m, heard_m), track, colour = trail.lines_m(), trail.track, _colour(trail)
    axes.plot(*whole_m.T, **_STYLES["coasting"] | {"color": colour})
    axes.plot(*heard_m.T, **_STYLES["track"] | {"color": colour})
    face = "white" if track.coasting else colour
    axes.plot(*whole_m[-1], "o", ms=6 if is_live else 3, color=colour, mfc=face, zorder=4)
    if is_live:
        axes.fill(*ellipse_m(track).T, color=colour, alpha=0.25, lw=0, zorder=3)
    if is_named:
        _name(axes, track_label(track), whole_m[-1], colour, weight="bold" if is_live else None)


def _true_lines_m(history: SiteHistory, truth: TruePaths | None) -> list[Floats]:
    """Over the time of the records."""
    if not (truth and history.last):
        return []
    return [
        path.places_m[(path.times_s >= history.first_s) & (path.times_s <= history.last.time_s)]
        for path in truth.paths.values()
    ]


def _draw_plan(axes: Any, history: SiteHistory, truth: TruePaths | None) -> None:
    true_lines_m, trails = _true_lines_m(history, truth), history.trails()
    low_m, high_m = history.bounds_m(*true_lines_m, *(trail.lines_m()[0] for trail in trails))
    _draw_site(axes, history, float(np.hypot(*(high_m - low_m))) * 1.5)
    for line_m in true_lines_m:
        axes.plot(*line_m.T, **_STYLES["truth"])
    for rank, trail in enumerate(trails):
        is_live = history.live.get(trail.track.id) is trail
        _draw_trail(axes, trail, is_live, is_live or rank < _MOST_NAMES)
    # The sectors reach past the edges, and must not move them.
    axes.ignore_existing_data_limits = True
    axes.update_datalim([low_m, high_m])
    axes.margins(0)
    axes.set_aspect("equal", "datalim")
    axes.set(xlabel="east (m)", ylabel="north (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.grid(alpha=0.2)
    axes.set_axisbelow(True)
    seconds = history.last.time_s - history.first_s if history.last else 0
    axes.set_title(f"Tracks over {seconds:.1f} s" if trails else "No tracks")
    counts = {"user": history.users, "wall": history.site.walls, "clutter": history.clutter}
    absent = [name for name, found in (counts | {"truth": true_lines_m}).items() if not len(found)]
    keys = [Line2D([], [], label=name, **s) for name, s in _STYLES.items() if name not in absent]
    spacing = {"columnspacing": 1.1, "handlelength": 1.4, "handletextpad": 0.5, "frameon": False}
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.08)}
    axes.legend(handles=keys, ncols=len(keys), fontsize="small", **spacing, **place)


def _draw_spectrograms(figure: Any, grid: Any, trails: list[Trail], first_s: float) -> None:
    column = grid.subgridspec(len(trails), 1).subplots(squeeze=False)[:, 0]
    colours = colormaps["viridis"].with_extremes(bad="#dddddd")
    # A radio's clock may count from 1970.
    start_s = first_s if first_s > 1e5 else 0
    for axes, trail in zip(column, trails, strict=True):
        levels_db, ends_s, ends_mps = trail.spectrogram()
        extent = (*np.subtract(ends_s, start_s), *ends_mps)
        style = {"origin": "lower", "aspect": "auto", "interpolation": "nearest", "cmap": colours}
        image = axes.imshow(levels_db.T, extent=extent, vmin=-SPAN_DB, vmax=0, **style)
        title = f"Micro-Doppler of #{trail.track.id}"
        axes.set_title(title, color=_colour(trail), fontsize="medium", weight="bold")
        axes.set_ylabel("range rate (m/s)")
    limits_s = np.array([axes.get_xlim() for axes in column])
    if np.ptp(limits_s) < 2 * np.ptp(limits_s, axis=1).max():
        for axes in column:
            axes.set_xlim(limits_s.min(), limits_s.max())
    column[-1].set_xlabel("time (s)" + f" since {start_s:.3f} s" * bool(start_s))
    label = "dB under its peak; grey while it coasts"
    figure.colorbar(image, ax=list(column), label=label, aspect=40)


def plot_site(figure: Any, history: SiteHistory, truth: TruePaths | None = None) -> None:
    longest = [trail for trail in history.trails() if trail.has_spectra][:SPECTROGRAMS]
    figure.set_size_inches(12 if longest else 7.6, 6.8)
    figure.set_layout_engine("constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[1.9, 1]) if longest else figure.add_gridspec()
    _draw_plan(figure.add_subplot(grid[0]), history, truth)
    if longest:
        longest.sort(key=lambda trail: trail.track.id)
        _draw_spectrograms(figure, grid[1], longest, history.first_s)
