# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display's maps share: rows of range, and axes that follow the scene."""

from typing import Any

import numpy as np

from ..estimation.pilot_ml import map_edges_m
from ..station.station import Station
from .style import new_image

_DRAWN_ROWS = 256


class FollowingAxis:
    """Moves only when its limits change, so that a user's own zoom lasts until then."""

    def __init__(self, plot: Any, name: str) -> None:
        self._plot, self._name = plot, name
        self._limits: tuple[float, float] | None = None

    def show(self, low: float, high: float) -> None:
        if (low, high) != self._limits:
            self._limits = low, high
            self._plot.setRange(**{f"{self._name}Range": self._limits}, padding=0)


class RangeImage:
    """An image's rows are evenly spaced, so those of a graded map are repeated to fill the view."""

    def __init__(self, plot: Any, station: Station, graded: bool) -> None:
        self._plot, self._edges_m = plot, map_edges_m(station, graded)
        self._is_even = np.allclose(self._edges_m, map_edges_m(station, False))
        self.image = new_image(plot)

    def rows_db(self, spectrum_db: Any) -> Any:
        return np.nan_to_num(spectrum_db, nan=-99).reshape(len(self._edges_m) - 1, -1)

    def show(self, rows_db: Any, across: tuple[float, float], floor_db: float) -> None:
        end_m = self._edges_m[-1]
        if not self._is_even:
            end_m = np.clip(self._plot.viewRange()[1][1], self._edges_m[1], end_m)
            ranges_m = (np.arange(_DRAWN_ROWS) + 0.5) / _DRAWN_ROWS * end_m
            rows_db = rows_db[np.searchsorted(self._edges_m, ranges_m) - 1]
        self.image.setImage(rows_db.T, levels=(floor_db, 0))
        self.image.setRect(across[0], 0, across[1] - across[0], end_m)
