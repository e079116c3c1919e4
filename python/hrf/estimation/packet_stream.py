# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks timed estimates, and makes the same frames of them however they are cut into pieces."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..station.geometry import Floats
from ..station.station import Station
from .options import Options
from .packets import Frames, PacketFrames, as_packets, checked_times, with_period
from .pilot_ml import dwell_frames
from .snapshots import check_shape

# With a fifth of the packets lost, the median of fewer intervals is wrong over once in 200 times.
_LEAST_PACKETS = 16


def packet_times(
    station: Station, arrays: Sequence[Any], times: Sequence[NDArray[Any]], source: str
) -> list[Floats]:
    """Each band's, flat. It also checks the arrays, which need only `shape` and `dtype`."""
    station.require_grid()
    found = []
    for band, array, band_times in zip(station.bands, arrays, times, strict=True):
        found.append(checked_times(band, band_times, array.shape, source))
        frame = (1, array.shape[1], len(band.symbols), array.shape[-1])
        if fault := check_shape(station, band, frame, array.dtype):
            raise HrfError(f"{source}: {band.name}: as frames of packets: {fault}")
    return found


def usual_period_s(
    station: Station, times_s: Sequence[Floats], options: Options, source: str, is_whole: bool
) -> float | None:
    """The median interval in the main band's first frame or dwell; None if more must come first.

    A stream has no later packets by its first result, and a file must give what a stream does.
    """
    main_s, size = times_s[station.bands.index(station.main_band)], len(station.main_band.symbols)

    def median_s(frames: int) -> float | None:
        count = max(frames * size, _LEAST_PACKETS)
        if len(main_s) < count and not is_whole:
            return None
        if len(main_s) < max(size, 2):
            raise HrfError(
                f"{source}: too short: it holds no whole frame of {max(size, 2)} packets"
            )
        if not (found_s := np.median(np.diff(main_s[:count]))) > 0:
            raise HrfError(f"{source}: the times of {station.main_band.name} do not advance")
        return float(found_s)

    first_s = median_s(1)
    return first_s and median_s(dwell_frames(with_period(station, first_s), options))


class PacketStream:
    """Holds the packets that fill no frame yet."""

    def __init__(self, station: Station, options: Options, source: str) -> None:
        self.station, self._options, self._source = station, options, source
        """With the packets' period, once that is known."""
        self.awaited = station.bands.index(station.main_band)
        """The band whose packets the next frame lacks."""
        self.latest_s = [-np.inf] * len(station.bands)
        self._held: list[tuple[NDArray[Any], Floats]] = []
        self._period_s: float | None = None
        self._previous_s: float | None = None

    def push(
        self, arrays: Sequence[NDArray[Any]], times: Sequence[NDArray[Any]], is_whole: bool
    ) -> Frames | None:
        """The frames that these complete. `is_whole` says that no other packets come."""
        station, source = self.station, self._source
        times_s = packet_times(station, arrays, times, source)
        for band, new_s, latest_s in zip(station.bands, times_s, self.latest_s, strict=True):
            if len(new_s) and new_s[0] < latest_s:
                cause = f"they go back from {latest_s} to {new_s[0]} s"
                raise HrfError(f"{source}: the times of {band.name}: {cause}")
        arrays = list(arrays)
        for index, (held, held_s) in enumerate(self._held):
            if len(held):
                arrays[index] = np.concatenate([held, as_packets(arrays[index])])
                times_s[index] = np.concatenate([held_s, times_s[index]])
        batch, unused = None, [0] * len(arrays)
        period_s = self._period_s or usual_period_s(
            station, times_s, self._options, source, is_whole
        )
        if period_s:
            packets = PacketFrames(station, arrays, times_s, period_s, self._previous_s)
            packets.check(self._options, source, is_whole)
            batch, unused = next(packets.batches(arrays, packets.frames or 1), None), packets.unused
            self.station, self.awaited = packets.station, packets.awaited
            self._period_s, self._previous_s = period_s, packets.previous_s
        self.latest_s = [
            each_s[-1] if len(each_s) else latest_s
            for each_s, latest_s in zip(times_s, self.latest_s, strict=True)
        ]
        self._held = [
            (as_packets(array, first).copy(), each_s[first:])
            for array, each_s, first in zip(arrays, times_s, unused, strict=True)
        ]
        return batch
