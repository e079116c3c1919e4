# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display adds for moving."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.map_limits import MapLimits
from ..estimation.pilot_ml import MAP_SPEED_MPS
from ..results.result import Result
from ..station.station import Station
from .map_image import FollowingAxis, RangeImage
from .style import Notice, new_image, new_plot

_LEVELS_DB = (-50, 0)
_COLUMNS = 200


class RangeDopplerMap:
    def __init__(self, station: Station, graded: bool) -> None:
        self.widget = new_plot("Range-Doppler, top 50 dB", "range rate (m/s)", "range (m)")
        self._limits, self._map = MapLimits(station), RangeImage(self.widget, station, graded)
        self._speed_axis, self._range_axis = (FollowingAxis(self.widget, axis) for axis in "xy")
        self.image, self.notice = self._map.image, Notice(self.widget)

    def show(self, spectrum_db: Any, results: Sequence[Result] = ()) -> None:
        rows_db, speed_mps = self._map.rows_db(spectrum_db), self._limits.speed_mps(results)
        self.widget.showAxis("left", bool(np.ptp(rows_db, axis=0).any()))  # it needs pilots
        self._speed_axis.show(-speed_mps, speed_mps)
        self._range_axis.show(0, self._limits.range_m(results))
        self._map.show(rows_db, (-MAP_SPEED_MPS, MAP_SPEED_MPS), _LEVELS_DB[0])


class DopplerHistory:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Doppler of one track", "time ago (ms)", "range rate (m/s)")
        self.widget.invertX()
        self._limits, self._speed_axis = MapLimits(station), FollowingAxis(self.widget, "y")
        self.image = new_image(self.widget)
        self.notice = Notice(self.widget)

    def show(self, results: Sequence[Result]) -> None:
        shown = [result for result in results if result.doppler_db is not None]
        self.notice.show("" if shown else "It needs the receiver's Doppler")
        if not shown:
            return
        now, speed_mps = shown[-1], self._limits.speed_mps(results)
        self._speed_axis.show(-speed_mps, speed_mps)
        frame_ms = 1e3 * (now.dwell_s or 1) / (now.dwell_frames or 1)
        frames = [result.frame for result in shown]
        end = now.frame + (now.dwell_frames or 1)
        columns = np.searchsorted(frames, np.linspace(end, frames[0], _COLUMNS), "right") - 1
        levels_db = np.array([shown[index].doppler_db for index in columns])
        self.image.setImage(np.nan_to_num(levels_db, nan=-99), levels=_LEVELS_DB)
        self.image.setRect(0, -MAP_SPEED_MPS, (end - frames[0]) * frame_ms, 2 * MAP_SPEED_MPS)
