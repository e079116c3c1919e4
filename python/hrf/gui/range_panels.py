# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display adds for pilot-ml."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.map_limits import MapLimits
from ..results.formats import is_coasting, tracks_and_targets
from ..results.result import Result
from ..station.geometry import direction, places_m
from ..station.station import Station
from .map_image import FollowingAxis, RangeImage
from .style import (
    TARGET,
    TEXT,
    USER,
    Labels,
    Notice,
    new_dots,
    new_plot,
    new_rings,
    pg,
    track_name,
)


class RangeAngleMap:
    def __init__(self, station: Station, graded: bool) -> None:
        self.widget = new_plot("Range-angle map, top 35 dB", "angle (degrees)", "range (m)")
        self._view_deg, self._limits = station.field_of_view_deg, MapLimits(station)
        self._map = RangeImage(self.widget, station, graded)
        self._range_axis = FollowingAxis(self.widget, "y")
        self.image, self.notice = self._map.image, Notice(self.widget)

    def show(self, spectrum_db: Any, results: Sequence[Result] = ()) -> None:
        self._range_axis.show(0, self._limits.range_m(results))
        self._map.show(self._map.rows_db(spectrum_db), self._view_deg, -35)


class TopView:
    def __init__(self, station: Station) -> None:
        self.widget = plot = new_plot("Targets (red), users (blue)", "x (m)", "y (m)")
        self._limits, self._reach_m = MapLimits(station), 0.0
        self._rim = np.vstack([direction(np.linspace(*station.field_of_view_deg)), [0, 0]])
        plot.setAspectLocked()
        self._fit(())
        plot.showGrid(True, True, 0.2)
        new_dots(plot, "#ffffff", 10, "t1").setData([0], [0])
        self.trails, self.targets = new_dots(plot, "#8a4238", 3), new_dots(plot, TARGET, 9)
        self.coasting = new_rings(plot, 11)
        self.images = new_dots(plot, TEXT, 7, "x")
        self._users = new_dots(plot, USER, 9, "s")
        dashed = pg.mkPen(USER, dash=[4, 4])
        self._rays = plot.plot(pen=dashed, connect="pairs")
        self.labels = Labels(plot, anchor=(0, 1))

    def _fit(self, results: Sequence[Result]) -> None:
        if (reach_m := self._limits.scene_range_m(results, with_users=True)) != self._reach_m:
            self._reach_m = reach_m
            low, high = reach_m * self._rim.min(axis=0), reach_m * self._rim.max(axis=0)
            self.widget.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]))

    def show(self, results: Sequence[Result]) -> None:
        self._fit(results)
        now = results[-1]
        paths = tracks_and_targets(now)
        self.trails.setData(*places_m([path for result in results for path in result.targets]))
        self.targets.setData(*places_m([path for path in paths if not is_coasting(path)]))
        self.coasting.setData(*places_m(filter(is_coasting, paths)))
        self.images.setData(*places_m(now.images))
        self._users.setData(*places_m(now.users))
        captions = []
        rays: list[Any] = []
        named: list[tuple[str, str, Any]] = [
            (track_name(path), TEXT if is_coasting(path) else TARGET, path) for path in paths
        ]
        for name, colour, source in [*named, *((user.band, USER, user) for user in now.users)]:
            # What has no range lies somewhere along a ray.
            place_m = (source.range_m or 0.8 * self._reach_m) * direction(source.angle_deg)
            if source.range_m is None:
                rays += [(0, 0), place_m]
                name = f"{name} {source.angle_deg:.1f}°".lstrip()
            captions.append((name, colour, place_m))
        self._rays.setData(*np.reshape(rays, (-1, 2)).T)
        self.labels.show(captions)
