# SPDX-License-Identifier: GPL-3.0-or-later
"""The display's view from above, where there are angles but no ranges."""

from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..results.formats import is_coasting, tracks_and_targets
from ..results.result import Result, TargetEstimate
from ..station.geometry import direction
from ..station.station import Station
from .style import (
    BEAM,
    FADED,
    GRID,
    TARGET,
    TEXT,
    USER,
    Labels,
    new_dots,
    new_plot,
    new_rings,
    pg,
    track_name,
)

_TARGET_RADIUS, _COASTING_RADIUS, _USER_RADIUS = 0.72, 0.56, 0.45
_BEAM_DEPTH_DB = 25
_MOST_BEAMS = 360


class Bearings:
    """The array is at the centre. Arcs span two standard deviations each way."""

    def __init__(self, station: Station) -> None:
        self.widget = plot = new_plot("Targets (red) and users (blue)")
        plot.setAspectLocked()
        plot.hideAxis("left")
        plot.hideAxis("bottom")
        low, high = station.field_of_view_deg
        angles_deg = np.linspace(low, high, 361)
        self._rim = direction(angles_deg)
        self._responses = station.steering(station.carrier_of(station.main_band), angles_deg)
        plot.plot(self._rim, pen=GRID)
        spokes_deg = [
            spoke_deg
            for spoke_deg in range(-360, 361, 30)
            if low <= spoke_deg <= high and spoke_deg > high - 360
        ]
        for angle_deg in spokes_deg:
            plot.plot(np.outer([0, 1], direction(angle_deg)), pen=GRID)
        Labels(plot).show(
            [(f"{spoke_deg}°", TEXT, 1.1 * direction(spoke_deg)) for spoke_deg in spokes_deg]
        )
        if station.heading_deg is not None:
            points = zip("NESW", np.arange(0, 360, 90) - station.heading_deg, strict=True)
            seen = [
                (name, point_deg)
                for name, point_deg in points
                if (point_deg - low) % 360 <= high - low
            ]
            Labels(plot).show(
                [(name, BEAM, 0.95 * direction(point_deg)) for name, point_deg in seen]
            )
        corners = 1.2 * np.vstack([self._rim, [0, -0.05]])
        plot.setRange(
            xRange=(corners[:, 0].min(), corners[:, 0].max()),
            yRange=(corners[:, 1].min(), corners[:, 1].max()),
        )
        self.beam = pg.QtWidgets.QGraphicsPathItem()
        self.beam.setPen(pg.mkPen(BEAM))
        self.beam.setBrush(pg.mkBrush(BEAM + "50"))
        plot.addItem(self.beam)
        self._lines = {
            colour: plot.plot(pen=pg.mkPen(colour, width=2), connect="finite")
            for colour in (FADED, TARGET, USER)
        }
        self.held, self.targets = new_dots(plot, FADED, 11), new_dots(plot, TARGET, 11)
        self._users, self.coasting = new_dots(plot, USER, 9), new_rings(plot, 13)
        self.labels = Labels(plot)
        self._outlines: OrderedDict[str | None, Any] = OrderedDict()
        self._found: OrderedDict[str, Sequence[TargetEstimate]] = OrderedDict()
        self._last: Result | None = None

    def set_beam(self, name: str | None, weights: Any) -> None:
        """(element, stream). It is drawn for the results that name it."""
        power = np.sum(np.abs(self._responses @ weights) ** 2, axis=1) + 1e-30
        radii = np.maximum(1 + 10 * np.log10(power / power.max()) / _BEAM_DEPTH_DB, 0)
        outline = np.vstack([[0, 0], radii[:, None] * self._rim, [0, 0]])
        if not self._outlines:
            self.widget.setTitle("Targets (red), users (blue), beam")
        _keep(self._outlines, name, pg.arrayToQPath(*outline.T))

    def _hold(self, results: Sequence[Result]) -> list[TargetEstimate]:
        """The targets from each other beam's last visit, except those that this frame shows."""
        start = next((k + 1 for k, result in enumerate(results) if result is self._last), 0)
        for result in list(results)[start:]:
            is_new_visit = self._last is None or result.beam != self._last.beam
            if result.beam and (result.targets or is_new_visit):
                _keep(self._found, result.beam, result.targets if result.trusted else ())
            self._last = result
        now = results[-1]
        held: list[TargetEstimate] = []
        for beam, targets in reversed(self._found.items()):
            for target in targets if beam != now.beam else ():
                if all(
                    abs(target.angle_deg - shown.angle_deg) > max(4 * target.std_deg, 3)
                    for shown in (*tracks_and_targets(now), *held)
                ):
                    held.append(target)
        return held

    def show(self, results: Sequence[Result]) -> None:
        now, captions = results[-1], []
        outline = self._outlines.get(now.beam, self._outlines.get(None))
        self.beam.setPath(pg.QtGui.QPainterPath() if outline is None else outline)
        paths = tracks_and_targets(now)
        groups: list[tuple[Any, str, Sequence[Any], float]] = [
            (self.held, FADED, self._hold(results), _TARGET_RADIUS),
            (
                self.targets,
                TARGET,
                [each for each in paths if not is_coasting(each)],
                _TARGET_RADIUS,
            ),
            (self.coasting, TEXT, [*filter(is_coasting, paths)], _COASTING_RADIUS),
            (self._users, USER, now.users, _USER_RADIUS),
        ]
        for dots, colour, members, radius in groups:
            strokes: list[Any] = [np.empty((0, 2))]
            for path in members:
                arc = radius * direction(path.angle_deg + path.std_deg * np.linspace(-2, 2, 9))
                strokes += [arc, np.array([[np.nan] * 2, [0, 0], arc[4], [np.nan] * 2])]
                caption = getattr(
                    path, "band", f"{track_name(path)} {path.angle_deg:.1f}°".lstrip()
                )
                captions.append((caption, colour, (radius + 0.15) * direction(path.angle_deg)))
            if dots is not self.coasting:
                self._lines[colour].setData(*np.vstack(strokes).T)
            dots.setData(*(radius * direction([path.angle_deg for path in members])).T)
        self.labels.show(captions)


def _keep(newest: "OrderedDict[Any, Any]", name: str | None, value: Any) -> None:
    newest[name] = value
    newest.move_to_end(name)
    if len(newest) > _MOST_BEAMS:
        newest.popitem(last=False)
