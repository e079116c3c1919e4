# SPDX-License-Identifier: GPL-3.0-or-later
"""How much of a map to show: the ranges and speeds that the station and the scene fill."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..estimation.pilot_ml import MAP_SPEED_MPS, map_edges_m
from ..results.result import Result
from ..station.geometry import LIGHT_SPEED_MPS
from ..station.station import Station

_FEWEST_CELLS = 6  # a peak and its first sidelobes
_EMPTY_CELLS = 32  # range cells shown with no target; a graded map is finest over about as many
_KEPT_SHARE = 0.98  # so that a rare false target does not widen the view


def _farthest(values: Iterable[float | None]) -> float | None:
    ordered = sorted(abs(value) for value in values if value is not None)
    return ordered[math.ceil(_KEPT_SHARE * len(ordered)) - 1] if ordered else None


def _rounded_up(value: float) -> float:
    """In coarse steps, so that the axes of a live display seldom move."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(decade * step for step in (1, 1.5, 2, 3, 5, 7, 10) if decade * step >= value)


class MapLimits:
    def __init__(self, station: Station) -> None:
        band, spacing_hz = station.main_band, station.spacing_hz or math.nan
        width_hz = (np.ptp(band.subcarriers or (0,)) + 1) * spacing_hz
        self._cell_m = LIGHT_SPEED_MPS / (2 * float(width_hz))
        self._end_m = float(map_edges_m(station, False)[-1])
        self._fastest_mps = MAP_SPEED_MPS
        if station.ofdm and station.sample_rate_hz:
            frame_s = station.ofdm.symbol_ends_s(station.sample_rate_hz)[-1]
            symbols_per_s = station.ofdm.symbols_per_frame / float(frame_s)
            unambiguous_mps = LIGHT_SPEED_MPS / station.carrier_of(band) * symbols_per_s / 4
            self._fastest_mps = min(unambiguous_mps, MAP_SPEED_MPS)

    def scene_range_m(self, results: Sequence[Result], with_users: bool = False) -> float:
        """The range that holds the scene, which may be beyond the map's last row."""
        ranges_m = [
            path.range_m for result in results for path in (*result.targets, *result.images)
        ]
        if with_users:
            ranges_m += [user.range_m for result in results for user in result.users]
        if not (farthest_m := _farthest(ranges_m)):
            return min(self._end_m, _EMPTY_CELLS * self._cell_m)
        return max(_rounded_up(1.1 * farthest_m), min(self._end_m, _FEWEST_CELLS * self._cell_m))

    def range_m(self, results: Sequence[Result]) -> float:
        return min(self.scene_range_m(results), self._end_m)

    def speed_mps(self, results: Sequence[Result]) -> float:
        """The speed axis runs from minus this to plus this."""
        rates_mps = [target.range_rate_mps for result in results for target in result.targets]
        # Without pilots, only the Doppler spectrum tells a target's speed.
        rates_mps += [
            MAP_SPEED_MPS
            * (2 * int(np.argmax(result.doppler_db)) / (len(result.doppler_db) - 1) - 1)
            for result in results
            if result.targets
            and result.doppler_db is not None
            and np.isfinite(result.doppler_db).all()
        ]
        if (fastest_mps := _farthest(rates_mps)) is None:
            return self._fastest_mps
        # Micro-Doppler: feet and wheels move at up to twice their body's speed.
        return min(_rounded_up(2 * fastest_mps + 1), self._fastest_mps)
