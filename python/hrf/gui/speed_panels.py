# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display adds for moving."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..estimation.pilot_ml import MAP_SPEED_MPS, map_ranges_m
from ..results.result import Result
from ..station.station import Station
from .style import Notice, new_image, new_plot

_LEVELS_DB = (-50, 0)
_COLUMNS = 200


class RangeDopplerMap:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Range-Doppler, top 50 dB", "range rate (m/s)", "range (m)")
        self._ranges_m = map_ranges_m(station)
        self.image = new_image(self.widget)
        self.notice = Notice(self.widget)

    def show(self, spectrum_db: Any) -> None:
        levels_db = np.nan_to_num(spectrum_db, nan=-99).reshape(len(self._ranges_m), -1)
        self.widget.showAxis("left", bool(np.ptp(levels_db, axis=0).any()))  # it needs pilots
        self.image.setImage(levels_db.T, levels=_LEVELS_DB)
        self.image.setRect(-MAP_SPEED_MPS, 0, 2 * MAP_SPEED_MPS, self._ranges_m[[0, -1]].sum())


class DopplerHistory:
    def __init__(self) -> None:
        self.widget = new_plot("Doppler of one track", "time ago (ms)", "range rate (m/s)")
        self.widget.invertX()
        self.image = new_image(self.widget)
        self.notice = Notice(self.widget)

    def show(self, results: Sequence[Result]) -> None:
        shown = [own for own in results if own.doppler_db is not None]
        self.notice.show("" if shown else "It needs the receiver's Doppler")
        if not shown:
            return
        now = shown[-1]
        frame_ms = 1e3 * (now.dwell_s or 1) / (now.dwell_frames or 1)
        frames = [own.frame for own in shown]
        end = now.frame + (now.dwell_frames or 1)
        columns = np.searchsorted(frames, np.linspace(end, frames[0], _COLUMNS), "right") - 1
        levels_db = np.array([shown[index].doppler_db for index in columns])
        self.image.setImage(np.nan_to_num(levels_db, nan=-99), levels=_LEVELS_DB)
        self.image.setRect(0, -MAP_SPEED_MPS, (end - frames[0]) * frame_ms, 2 * MAP_SPEED_MPS)
