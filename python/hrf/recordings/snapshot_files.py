# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of snapshots. Several follow one another in time."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError, warn
from ..estimation.options import Options, uses_grids
from ..estimation.packet_stream import packet_times, usual_period_s
from ..estimation.packets import Frames, PacketFrames, read_packets, time_arrays
from ..estimation.pilot_ml import check_arrays
from ..estimation.snapshots import Items, SnapshotAccumulator, by_band, count_frames
from ..estimation.subcarrier_survey import surveyed
from ..station.geometry import Floats
from ..station.station import Station
from .array_files import opened_arrays
from .inputs import Input, InputFile
from .stored_arrays import StoredArray, with_rows

_BATCH_VALUES = 1 << 20


class SnapshotFiles:
    """With `surveys`, subcarriers that hold no channel are left out."""

    def __init__(
        self, given: Input, station: Station, options: Options, *, surveys: bool = True
    ) -> None:
        if not given.holds_snapshots:
            raise HrfError(f"{given.paths[0]}: it holds IQ, not snapshots; use the replay source")
        self._given, self._options = given, options
        self.station = station
        """With what the files show of the packets' period and of the subcarriers."""
        self.frames = 0
        self._ranks: set[int] = set()
        self._packets: dict[InputFile, PacketFrames] = {}
        period_s = previous_s = None
        for file in given.files:
            with self._opened(file) as (arrays, times):
                if times:
                    stored = [array.stretch(0, 0, array.shape[0]) for array in times]
                    times_s = packet_times(station, arrays, stored, file.source)
                    period_s = period_s or usual_period_s(
                        station, times_s, options, file.source, is_whole=True
                    )
                    packets = PacketFrames(station, arrays, times_s, period_s or 0, previous_s)
                    packets.check(options, file.source, is_whole=True)
                    self._packets[file], previous_s = packets, packets.previous_s
                    self.station = packets.station
                    self.frames += packets.frames
                    self._ranks.add(4)
                    continue
                self.frames += count_frames(station, arrays, file.source)
                if uses_grids(options):
                    check_arrays(station, arrays, options, file.source)
                self._ranks.update(len(array.shape) for array in arrays)
        if 0 < len(self._packets) < len(given.files):
            raise HrfError(f"{given.paths[0]}: some of these files have times, and some have none")
        if surveys and 4 in self._ranks:
            with closing(self.batches(1)) as batches:
                first, file = next(batches).arrays, given.files[0]
            self.station = surveyed(self.station, first, file.source, file.is_wifi_log)
        station = self.station
        self.layout = SnapshotAccumulator(station, self._ranks, options).station
        """The station whose sub-bands the items have."""
        self.is_unsplit = any(
            len(station.subbands_hz(b)) > len(self.layout.subbands_hz(laid_out))
            for b, laid_out in zip(station.bands, self.layout.bands, strict=True)
        )
        if self.is_unsplit and any(station.subbands_needed(band) > 1 for band in station.bands):
            warn(
                f"{given.paths[0]}: a band is too wide for one steering vector, and these arrays "
                "do not keep its subcarriers apart; (frame, antenna, symbol, subcarrier) is more "
                "accurate"
            )

    @contextmanager
    def _opened(self, file: InputFile) -> Iterator[tuple[list[StoredArray], list[Any] | None]]:
        """Each band's array, and its times."""
        with opened_arrays(file.path, file.kind, file.source) as named:
            bands = self.station.bands
            if "" in named and len(bands) > 1:
                raise HrfError(
                    f"{file.source}: {named[''].dtype} of shape {named[''].shape}: IQ must be one "
                    "complex matrix, and snapshots of several bands need an .npz"
                )
            if "" in named:
                named = {bands[0].name: with_rows(named[""], self.station.elements)}
            yield (
                by_band(self.station, named, file.source),
                time_arrays(self.station, named, file.source),
            )

    def items(self, layout: Station | None = None) -> Iterator[Items]:
        """Each band's covariance items, a batch of frames at a time."""
        self.station.require_array()
        accumulator = SnapshotAccumulator(layout or self.layout, self._ranks, self._options)
        return map(accumulator.process, self.batches())

    def require_one_clock(self) -> None:
        """Refuses files whose packets cannot follow one another in one stream."""
        if not self._packets:
            name = self.station.main_band.name
            raise HrfError(f"{self._given.paths[0]}: {name}_time_s: missing, and packets need it")
        for (_, before), (file, after) in pairwise(self._packets.items()):
            if any(b[0] < a[-1] for a, b in zip(before.times_s, after.times_s, strict=True)):
                raise HrfError(f"{file.source}: its times start before those of the last file end")

    def packets(self, band: int) -> Iterator[tuple[NDArray[Any], Floats]]:
        """One band's (packet, antenna, subcarrier) and times, a batch at a time."""
        for file, packets in self._packets.items():
            with self._opened(file) as (arrays, _):
                array, times_s = arrays[band], packets.times_s[band]
                count = min(max(_BATCH_VALUES // (array.shape[1] * array.shape[-1]), 1), 256)
                for first in range(0, len(times_s), count):
                    chosen = np.arange(first, min(first + count, len(times_s)))
                    yield read_packets(array, chosen[None])[0].swapaxes(0, 1), times_s[chosen]

    def batches(self, most_frames: int = 256) -> Generator[Frames, None, None]:
        """Each band's snapshots, a batch of frames at a time."""
        for file in self._given.files:
            with self._opened(file) as (arrays, _):
                packets = self._packets.get(file)
                shapes = packets.shapes if packets else [stored.shape for stored in arrays]
                values = sum(math.prod(shape[len(shape) > 2 :]) for shape in shapes)
                # MATLAB is column-major, so each batch of frames costs a pass over the whole file.
                # Larger batches make fewer passes.
                most_values = _BATCH_VALUES * (4 if file.kind == "mat" else 1)
                count = min(max(most_values // values, 1), most_frames)
                if packets:
                    yield from packets.batches(arrays, count)
                else:
                    yield from map(
                        Frames, zip(*(array.batches(count) for array in arrays), strict=True)
                    )
