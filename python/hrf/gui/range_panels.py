"""What the display adds for pilot-ml."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..geometry import places_m
from ..pilot_ml import map_ranges_m
from ..result import Result
from ..station import Station
from .style import TARGET, USER, Labels, new_dots, new_plot, pg


class RangeAngleMap:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Range-angle map, top 35 dB", "angle (degrees)", "range (m)")
        ranges_m, (low, high) = map_ranges_m(station), station.field_of_view_deg
        self._rows, self._area = len(ranges_m), (low, 0, high - low, ranges_m[0] + ranges_m[-1])
        self.image = pg.ImageItem(lut=pg.colormap.get("viridis").getLookupTable())
        self.widget.addItem(self.image)

    def show(self, spectrum_db: Any) -> None:
        levels_db = np.nan_to_num(spectrum_db, nan=-99).reshape(self._rows, -1)
        self.image.setImage(levels_db.T, levels=(-35, 0))
        self.image.setRect(*self._area)


class TopView:
    def __init__(self, station: Station) -> None:
        self.widget = plot = new_plot("From above: targets (red), users (blue)", "x (m)", "y (m)")
        reach_m = 0.8 * map_ranges_m(station)[-1]
        plot.setAspectLocked()
        plot.setRange(xRange=(-reach_m, reach_m), yRange=(0, reach_m))
        plot.showGrid(True, True, 0.2)
        new_dots(plot, "#ffffff", 10, "t1").setData([0], [0])
        self.trails, self._targets = new_dots(plot, "#8a4238", 3), new_dots(plot, TARGET, 9)
        self._users = new_dots(plot, USER, 9, "s")
        self._labels = Labels(plot, anchor=(0, 1))

    def show(self, results: Sequence[Result]) -> None:
        now = results[-1]
        self.trails.setData(*places_m([p for own in results for p in own.tracks or own.targets]))
        self._targets.setData(*places_m(now.tracks or now.targets))
        self._users.setData(*places_m(now.users))
        tracks = [track for track in now.tracks or () if track.range_m is not None]
        self._labels.show([(f"#{own.id}", TARGET, (own.x_m, own.y_m)) for own in tracks])
