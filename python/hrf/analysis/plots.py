"""The plot of a run: angles against time, beside the last frame's spectrum."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry import places_m
from ..pilot_ml import map_ranges_m
from ..result import Result
from ..station import Station

if TYPE_CHECKING:
    from ..simulation.simulator import Truth

SPECTRUM_POINTS = 721
_MOST_FRAMES = 2000
_TARGET_COLOUR, _TRUTH_COLOUR = "#c0392b", "#333333"
_USER_COLOURS = ("#1f77b4", "#2ca02c", "#9467bd", "#17becf", "#8c564b", "#7f7f7f")


class Thinned:
    """Keeps evenly spaced results of a run of any length, and its last."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._last = ""
        self._count, self._step = 0, 1

    def add(self, lines: Sequence[str]) -> None:
        for line in lines:
            if self._count % self._step == 0:
                self._lines.append(line)
            if len(self._lines) > _MOST_FRAMES:
                self._lines, self._step = self._lines[::2], 2 * self._step
            self._count, self._last = self._count + 1, line

    def results(self) -> list[Result]:
        return [
            Result.from_json(line) for line in dict.fromkeys([*self._lines, self._last]) if line
        ]


def literal(text: str) -> str:
    """Matplotlib would read dollar signs as mathematics."""
    return text.replace("$", r"\$")


def _draw_angles(
    axes: Any, station: Station, results: Sequence[Result], truths: Sequence["Truth"]
) -> None:
    def points(found: list[tuple[int, Any]], colour: str, marker: str, label: str) -> None:
        frames, angles = [frame for frame, _ in found], [path.angle_deg for _, path in found]
        bars = [2 * path.std_deg for _, path in found]
        axes.errorbar(frames, angles, bars, fmt=marker, color=colour, ms=3.5, lw=0.7, label=label)

    points(
        [(r.frame, target) for r in results for target in r.targets], _TARGET_COLOUR, "o", "targets"
    )
    for index, band in enumerate(station.uplinks):
        found = [(r.frame, user) for r in results for user in r.users if user.band == band.name]
        label = literal(f"user {band.name}") if index < len(_USER_COLOURS) else ""
        points(found, _USER_COLOURS[index % len(_USER_COLOURS)], "s", label)
    if truths:
        angles = [truth.targets_deg + truth.users_deg for truth in truths]
        lines = axes.plot(
            [truth.frame for truth in truths], angles, color=_TRUTH_COLOUR, lw=0.7, zorder=3
        )
        lines[0].set_label("truth")
    if untrusted := [result.frame for result in results if not result.trusted]:
        place = axes.get_xaxis_transform()
        axes.plot(
            untrusted,
            [0.015] * len(untrusted),
            "|",
            color="#e69f00",
            transform=place,
            label="untrusted",
        )
    axes.set(xlabel="frame", ylabel="angle (degrees)", ylim=station.field_of_view_deg)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set_title("Estimates, with bars of two standard deviations", fontsize="medium")


def _draw_ranges(
    map_axes: Any, above: Any, station: Station, results: Sequence[Result], map_db: Any
) -> None:
    ranges_m = map_ranges_m(station)
    levels_db = np.reshape(map_db, (len(ranges_m), -1))
    angles_deg = np.linspace(*station.field_of_view_deg, levels_db.shape[1])
    image = map_axes.pcolormesh(angles_deg, ranges_m, levels_db, vmin=-35, vmax=0, rasterized=True)
    map_axes.figure.colorbar(image, cax=map_axes.inset_axes([1.02, 0, 0.04, 1]), label="dB")
    map_axes.set(xlabel="angle (degrees)", ylabel="range (m)")
    map_axes.set_title(f"Range-angle map of frame {results[-1].frame}", fontsize="medium")

    above.plot(*places_m([t for r in results for t in r.targets]), ".", color=_TARGET_COLOUR, ms=3)
    above.plot(*places_m([u for r in results for u in r.users]), "s", color=_USER_COLOURS[0], ms=2)
    tracks = [track for result in results for track in result.tracks or ()]
    for number in {track.id for track in tracks}:
        trail = places_m([track for track in tracks if track.id == number])
        if trail.size:
            above.plot(*trail, color=_TRUTH_COLOUR, lw=1)
            above.annotate(f"#{number}", trail[:, -1], (4, 4), textcoords="offset points")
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
    figure.set_layout_engine("constrained")
    figure.suptitle(literal(title))
    lay_out = _with_ranges if results[-1].method == "pilot-ml" else _with_spectrum
    lay_out(figure, station, results, spectrum_db, truths)


def _with_ranges(
    figure: Any,
    station: Station,
    results: Sequence[Result],
    spectrum_db: Any,
    truths: Sequence["Truth"],
) -> None:
    figure.set_size_inches(10, 7.5)
    panels = figure.subplot_mosaic("hh;ma")
    _draw_angles(panels["h"], station, results, truths)
    panels["h"].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _draw_ranges(panels["m"], panels["a"], station, results, spectrum_db)


def _with_spectrum(
    figure: Any,
    station: Station,
    results: Sequence[Result],
    spectrum_db: Any,
    truths: Sequence["Truth"],
) -> None:
    figure.set_size_inches(10, 4.8)
    history, spectrum = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
    _draw_angles(history, station, results, truths)
    if spectrum_db is not None and results and math.isfinite(spectrum_db[0]):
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
