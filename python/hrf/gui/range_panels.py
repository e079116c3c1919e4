# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display adds for pilot-ml."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..estimation.pilot_ml import map_ranges_m
from ..results.formats import is_coasting, tracks_and_targets
from ..results.result import Result
from ..station.geometry import direction, places_m
from ..station.station import Station
from .style import (
    TARGET,
    TEXT,
    USER,
    Labels,
    Notice,
    new_dots,
    new_image,
    new_plot,
    new_rings,
    pg,
    track_name,
)


class RangeAngleMap:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Range-angle map, top 35 dB", "angle (degrees)", "range (m)")
        ranges_m, (low, high) = map_ranges_m(station), station.field_of_view_deg
        self._rows, self._area = len(ranges_m), (low, 0, high - low, ranges_m[0] + ranges_m[-1])
        self.image = new_image(self.widget)
        self.notice = Notice(self.widget)

    def show(self, spectrum_db: Any) -> None:
        levels_db = np.nan_to_num(spectrum_db, nan=-99).reshape(self._rows, -1)
        self.image.setImage(levels_db.T, levels=(-35, 0))
        self.image.setRect(*self._area)


class TopView:
    def __init__(self, station: Station) -> None:
        self.widget = plot = new_plot("Targets (red), users (blue)", "x (m)", "y (m)")
        self._reach_m = reach_m = 0.8 * map_ranges_m(station)[-1]
        plot.setAspectLocked()
        rim = np.vstack([reach_m * direction(np.linspace(*station.field_of_view_deg)), [0, 0]])
        low, high = rim.min(axis=0), rim.max(axis=0)
        plot.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]))
        plot.showGrid(True, True, 0.2)
        new_dots(plot, "#ffffff", 10, "t1").setData([0], [0])
        self.trails, self.targets = new_dots(plot, "#8a4238", 3), new_dots(plot, TARGET, 9)
        self.coasting = new_rings(plot, 11)
        self.images = new_dots(plot, TEXT, 7, "x")
        self._users = new_dots(plot, USER, 9, "s")
        dashed = pg.mkPen(USER, dash=[4, 4])
        self._rays = plot.plot(pen=dashed, connect="pairs")
        self.labels = Labels(plot, anchor=(0, 1))

    def show(self, results: Sequence[Result]) -> None:
        now = results[-1]
        paths = tracks_and_targets(now)
        self.trails.setData(*places_m([path for own in results for path in own.targets]))
        self.targets.setData(*places_m([own for own in paths if not is_coasting(own)]))
        self.coasting.setData(*places_m(filter(is_coasting, paths)))
        self.images.setData(*places_m(now.images))
        self._users.setData(*places_m(now.users))
        captions = []
        rays: list[Any] = []
        named: list[tuple[str, str, Any]] = [
            (track_name(own), TEXT if is_coasting(own) else TARGET, own) for own in paths
        ]
        for name, colour, own in [*named, *((user.band, USER, user) for user in now.users)]:
            # What has no range lies somewhere along a ray.
            place_m = (own.range_m or 0.8 * self._reach_m) * direction(own.angle_deg)
            if own.range_m is None:
                rays += [(0, 0), place_m]
                name = f"{name} {own.angle_deg:.1f}°".lstrip()
            captions.append((name, colour, place_m))
        self._rays.setData(*np.reshape(rays, (-1, 2)).T)
        self.labels.show(captions)
