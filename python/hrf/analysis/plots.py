# SPDX-License-Identifier: GPL-3.0-or-later
"""The plot of a run: angles against time, beside the last frame's spectrum."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..estimation.pilot_ml import MAP_SPEED_MPS, RANGE_BINS, map_edges_m
from ..results.formats import is_coasting
from ..results.result import Result, result_of
from ..station.geometry import direction, places_m
from ..station.station import Station
from .map_limits import MapLimits

if TYPE_CHECKING:
    from ..simulation.simulator import Truth

SPECTRUM_POINTS = 721
_MOST_FRAMES = 2000
_MOST_NAMES = 6  # of tracks; more would cover one another
_TARGET_COLOUR, _TRUTH_COLOUR = "#c0392b", "#333333"
_USER_COLOURS = ("#1f77b4", "#2ca02c", "#9467bd", "#17becf", "#8c564b", "#7f7f7f")
_IMAGE = {"ls": "", "marker": "x", "ms": 4, "color": "#888888", "zorder": 1}
_COASTING = {"ls": "", "marker": "o", "ms": 4, "mfc": "none", "mec": "#888888", "zorder": 1}


class Thinned:
    """Keeps evenly spaced results of a run of any length, and its last."""

    def __init__(self) -> None:
        self._kept: list[Result] = []
        self._last: Any = None
        self._count, self._step = 0, 1

    def add(self, batch: Sequence[Any]) -> None:
        """Takes a batch of C++ results."""
        for found in batch:
            if self._count % self._step == 0:
                self._kept.append(replace(result_of(found), spectrum_db=None))
            if len(self._kept) > _MOST_FRAMES:
                self._kept, self._step = self._kept[::2], 2 * self._step
            self._count, self._last = self._count + 1, found

    def results(self) -> list[Result]:
        """The results kept. Only the last has a spectrum."""
        last = result_of(self._last)
        return [*self._kept[: -1 if self._kept[-1] == last else None], last]


def literal(text: str) -> str:
    """Matplotlib would read dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _time_axis(results: Sequence[Result]) -> tuple[list[float], str]:
    """Each result's position on the time axis, and the axis's label."""
    times_s = [result.time_s for result in results if result.time_s is not None]
    if len(times_s) < len(results):
        return [result.frame for result in results], "frame"
    span_s = max(times_s) - min(times_s)
    # A radio's clock may count from 1970.
    start_s = times_s[0] if times_s[0] > 10 * span_s else 0
    unit, scale = ("s", 1) if span_s >= 1 else ("ms", 1000)
    since = f" since {start_s:.6f} s" if start_s else ""
    return [scale * (time_s - start_s) for time_s in times_s], f"time ({unit}){since}"


def _user_colour(index: int) -> str:
    return _USER_COLOURS[index % len(_USER_COLOURS)]


def _draw_angles(
    axes: Any, station: Station, results: Sequence[Result], truths: Sequence["Truth"]
) -> None:
    times, time_label = _time_axis(results)
    timed = list(zip(times, results, strict=True))

    def points(found: list[tuple[float, Any]], colour: str, marker: str, label: str) -> None:
        places, angles = [time for time, _ in found], [path.angle_deg for _, path in found]
        bars = [2 * path.std_deg for _, path in found]
        axes.errorbar(places, angles, bars, fmt=marker, color=colour, ms=3.5, lw=0.7, label=label)

    points(
        [(time, target) for time, r in timed for target in r.targets],
        _TARGET_COLOUR,
        "o",
        "targets",
    )
    for index, band in enumerate(station.uplinks):
        found = [(time, user) for time, r in timed for user in r.users if user.band == band.name]
        label = literal(f"user {band.name}") if index < len(_USER_COLOURS) else ""
        points(found, _user_colour(index), "s", label)
    if images := [(time, image.angle_deg) for time, r in timed for image in r.images]:
        axes.plot(*np.transpose(images), **_IMAGE, label="wall images")
    tracks = [(time, track) for time, r in timed for track in r.tracks or ()]
    if coasting := [(time, track.angle_deg) for time, track in tracks if is_coasting(track)]:
        axes.plot(*np.transpose(coasting), **_COASTING, label="coasting track")
    starts = {track.id: (time, track.angle_deg) for time, track in tracks[::-1]}
    for number, place in starts.items() if len(starts) <= 4 * _MOST_NAMES else ():
        axes.annotate(f"#{number}", place, (0, 5), textcoords="offset points", fontsize="small")
    if truths:
        angles = [truth.targets_deg + truth.users_deg for truth in truths]
        axes.plot(times, angles, color=_TRUTH_COLOUR, lw=0.7, zorder=3)[0].set_label("truth")
    if untrusted := [time for time, result in timed if not result.trusted]:
        axes.plot(
            untrusted,
            [0.015] * len(untrusted),
            "|",
            color="#e69f00",
            transform=axes.get_xaxis_transform(),
            label="untrusted",
        )
    axes.set(xlabel=time_label, ylabel="angle (degrees)", ylim=station.field_of_view_deg)
    margin = 0.03 * (max(times) - min(times)) or 1
    axes.set_xlim(min(times) - margin, max(times) + margin)  # also with nothing to draw
    axes.xaxis.get_major_locator().set_params(integer=time_label == "frame")
    if (heading_deg := station.heading_deg) is not None:
        bearings = axes.secondary_yaxis(
            "right",
            functions=(
                lambda angle_deg: angle_deg + heading_deg,
                lambda bearing_deg: bearing_deg - heading_deg,
            ),
        )
        bearings.set_ylabel("bearing (degrees)")
        bearings.yaxis.set_major_formatter(lambda bearing_deg, _: f"{bearing_deg % 360:03.0f}")
    axes.set_title("Estimates, with bars of two standard deviations", fontsize="medium")


def _draw_sky(axes: Any, station: Station, results: Sequence[Result]) -> None:
    for name, colour, marker in (("targets", _TARGET_COLOUR, "o"), ("users", _user_colour(0), "s")):
        points = [
            (path.angle_deg, path.elevation_deg) for r in results for path in getattr(r, name)
        ]
        axes.plot(*np.reshape(points, (-1, 2)).T, marker, color=colour, ms=3.5, label=name)
    axes.set(xlim=station.field_of_view_deg, ylim=station.elevation_range_deg)
    axes.set(xlabel="angle (degrees)", ylabel="elevation (degrees)")
    axes.grid(alpha=0.25)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _draw_rows(
    axes: Any,
    station: Station,
    results: Sequence[Result],
    across: Any,
    levels_db: Any,
    floor_db: float,
) -> Any:
    """Draws a map with range upwards. `across` has the centre of each column."""
    half = (across[1] - across[0]) / 2
    edges = np.append(across - half, across[-1] + half), map_edges_m(station, graded=True)
    image = axes.pcolormesh(*edges, levels_db, vmin=floor_db, vmax=0, rasterized=True)
    axes.set_ylim(0, MapLimits(station).range_m(results))
    return image


def _draw_map(map_axes: Any, station: Station, results: Sequence[Result], map_db: Any) -> None:
    levels_db = np.reshape(map_db, (RANGE_BINS, -1))
    angles_deg = np.linspace(*station.field_of_view_deg, levels_db.shape[1])
    image = _draw_rows(map_axes, station, results, angles_deg, levels_db, -35)
    map_axes.figure.colorbar(image, cax=map_axes.inset_axes([1.02, 0, 0.04, 1]), label="dB")
    map_axes.set(xlabel="angle (degrees)", ylabel="range (m)")
    map_axes.set_title(f"Range-angle map of frame {results[-1].frame}", fontsize="medium")


def _draw_speeds(panels: Any, station: Station, results: Sequence[Result], map_db: Any) -> None:
    map_axes, history = panels["m"], panels["d"]
    levels_db = np.reshape(map_db, (RANGE_BINS, -1))
    rates_mps = np.linspace(-MAP_SPEED_MPS, MAP_SPEED_MPS, levels_db.shape[1])
    shading = {"vmin": -50, "vmax": 0, "rasterized": True, "shading": "nearest"}
    if np.ptp(levels_db, axis=0).any():
        _draw_rows(map_axes, station, results, rates_mps, levels_db, -50)
        map_axes.set_ylabel("range (m)")
        name = "Range-Doppler map"
    else:  # without pilots there are no ranges
        map_axes.plot(rates_mps, levels_db[0], color=_TARGET_COLOUR, lw=1)
        map_axes.set_ylabel("dB")
        name = "Doppler spectrum"
    map_axes.set_xlabel("range rate (m/s)")
    map_axes.set_title(f"{name} of the last dwell", fontsize="medium")

    times, time_label = _time_axis(results)
    columns = [
        np.nan * rates_mps if result.doppler_db is None else result.doppler_db for result in results
    ]
    if len(times) == 1:  # one column has no width
        times, columns = [times[0] - 0.25, times[0] + 0.25], columns * 2
    image = history.pcolormesh(times, rates_mps, np.transpose(columns), **shading)
    history.figure.colorbar(image, cax=history.inset_axes([1.02, 0, 0.04, 1]), label="dB")
    history.set(xlabel=time_label, ylabel="range rate (m/s)")
    whose = "oldest track" if results[-1].tracks is not None else "strongest target"
    history.set_title(f"Doppler of the {whose}", fontsize="medium")
    reach_mps = MapLimits(station).speed_mps(results)
    map_axes.set_xlim(-reach_mps, reach_mps)
    history.set_ylim(-reach_mps, reach_mps)


def _draw_from_above(above: Any, station: Station, results: Sequence[Result]) -> None:
    def name(text: str, place_m: Any, colour: str) -> None:
        above.annotate(literal(text), place_m, (4, 4), textcoords="offset points", color=colour)

    targets_m = places_m([target for result in results for target in result.targets])
    above.plot(*targets_m, ".", color=_TARGET_COLOUR, ms=3, zorder=3)
    for index, band in enumerate(station.uplinks):
        found = [user for result in results for user in result.users if user.band == band.name]
        colour, user_m = _user_colour(index), places_m(found)
        if user_m.size:
            above.plot(*user_m, "s", color=colour, ms=2)
            name(band.name, np.median(user_m, axis=1), colour)
        elif found:  # with no range, it lies somewhere along a ray
            reach_m = np.hypot(*targets_m).max(initial=0) or MapLimits(station).range_m(results)
            end_m = reach_m * direction(found[-1].angle_deg)
            above.plot([0, end_m[0]], [0, end_m[1]], "--", color=colour, lw=0.8)
            name(band.name, end_m, colour)
    tracks = [track for result in results for track in result.tracks or ()]
    numbers = {track.id for track in tracks}
    named = (
        numbers if len(numbers) <= _MOST_NAMES else {track.id for track in results[-1].tracks or ()}
    )
    for number in numbers:
        trail = places_m(
            [track for track in tracks if track.id == number and not is_coasting(track)]
        )
        if trail.size:
            above.plot(*trail, color=_TRUTH_COLOUR, lw=1, zorder=4)
        if trail.size and number in named:
            name(f"#{number}", trail[:, -1], _TRUTH_COLOUR)
    above.plot(*places_m(filter(is_coasting, tracks)), **_COASTING)
    above.plot(*places_m([image for result in results for image in result.images]), **_IMAGE)
    above.plot(0, 0, "k^")
    above.set(xlabel="x (m)", ylabel="y (m)")
    above.set_aspect("equal", "datalim")
    above.set_title("From above, with any tracks in black", fontsize="medium")
    above.grid(alpha=0.25)


def draw_run(
    figure: Any,
    title: str,
    station: Station,
    results: Sequence[Result],
    spectrum_db: Any,
    truths: Sequence["Truth"] = (),
) -> None:
    """A map in `spectrum_db` must be graded."""
    figure.set_layout_engine("constrained")
    figure.suptitle(literal(title))
    has_ranges = results[-1].method == "pilot-ml" or results[-1].dwell_s
    lay_out = _with_ranges if has_ranges else _with_spectrum
    if station.elevation_range_deg is None:
        figure.set_size_inches(lay_out(figure, station, results, spectrum_db, truths))
        return
    upper, lower = figure.subfigures(2, height_ratios=[7.5 if has_ranges else 4.8, 3])
    width, height = lay_out(upper, station, results, spectrum_db, truths)
    figure.set_size_inches(width, height + 3)
    _draw_sky(lower.subplots(), station, results)


def _with_ranges(
    figure: Any,
    station: Station,
    results: Sequence[Result],
    spectrum_db: Any,
    truths: Sequence["Truth"],
) -> tuple[float, float]:
    """Returns the size that it needs, in inches."""
    moving = bool(results[-1].dwell_s)
    is_placed = not moving or any(target.range_m for result in results for target in result.targets)
    lower = "a" * is_placed + "md" if moving else "ma"
    panels = figure.subplot_mosaic(f"{'h' * len(lower)};{lower}")
    _draw_angles(panels["h"], station, results, truths)
    panels["h"].legend(
        loc="upper left",
        bbox_to_anchor=(1 if station.heading_deg is None else 1.07, 1),
        frameon=False,
    )
    if moving:
        _draw_speeds(panels, station, results, spectrum_db)
    else:
        _draw_map(panels["m"], station, results, spectrum_db)
    if is_placed:
        _draw_from_above(panels["a"], station, results)
    return 4 + 3 * len(lower), 7.5


def _with_spectrum(
    figure: Any,
    station: Station,
    results: Sequence[Result],
    spectrum_db: Any,
    truths: Sequence["Truth"],
) -> tuple[float, float]:
    history, spectrum = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
    _draw_angles(history, station, results, truths)
    if (
        spectrum_db is not None
        and results
        and math.isfinite(spectrum_db[0])
        and np.ptp(spectrum_db)
    ):
        spectrum.plot(
            spectrum_db,
            np.linspace(*station.field_of_view_deg, len(spectrum_db)),
            color=_TARGET_COLOUR,
            lw=1,
        )
        spectrum.set_title(f"Spectrum of frame {results[-1].frame}", fontsize="medium")
    spectrum.set_xlabel("dB")
    for axes in (history, spectrum):
        axes.grid(alpha=0.25)
    spectrum.legend(
        *history.get_legend_handles_labels(),
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        frameon=False,
    )
    return 10, 4.8
