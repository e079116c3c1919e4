# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of snapshots. Several follow one another in time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import HrfError, warn
from ..estimation.options import Options, uses_grids
from ..estimation.packets import Frames, PacketFrames, time_arrays
from ..estimation.pilot_ml import check_arrays
from ..estimation.snapshots import Items, SnapshotAccumulator, by_band, count_frames, packet_frames
from ..station.station import Station
from .array_files import opened_arrays
from .inputs import Input, InputFile
from .stored_arrays import StoredArray, with_rows

_BATCH_VALUES = 1 << 20


class SnapshotFiles:
    def __init__(self, given: Input, station: Station, options: Options) -> None:
        if not given.holds_snapshots:
            raise HrfError(f"{given.paths[0]}: it holds IQ, not snapshots; use the replay source")
        self._given, self._options = given, options
        self.station = station
        """With the period of the packets, if the files have their times."""
        self.frames = 0
        ranks: set[int] = set()
        timed: list[Station] = []
        for file in given.files:
            with self._opened(file) as (arrays, packets):
                if packets:
                    self.frames += packets.frames
                    timed.append(packets.station)
                    ranks.add(4)
                    continue
                self.frames += count_frames(station, arrays, file.source)
                if uses_grids(options):
                    check_arrays(station, arrays, options, file.source)
                ranks.update(len(array.shape) for array in arrays)
        if 0 < len(timed) < len(given.files):
            raise HrfError(f"{given.paths[0]}: some of these files have times, and some have none")
        self.station = station = timed[0] if timed else station
        self._accumulator = SnapshotAccumulator(station, ranks, options)
        self.layout = self._accumulator.station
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
    def _opened(self, file: InputFile) -> Iterator[tuple[list[StoredArray], PacketFrames | None]]:
        with opened_arrays(file.path, file.kind, file.source) as named:
            bands = self.station.bands
            if "" in named and len(bands) > 1:
                raise HrfError(
                    f"{file.source}: {named[''].dtype} of shape {named[''].shape}: IQ must be one "
                    "complex matrix, and snapshots of several bands need an .npz"
                )
            if "" in named:
                named = {bands[0].name: with_rows(named[""], self.station.elements)}
            arrays, packets = by_band(self.station, named, file.source), None
            if stored := time_arrays(self.station, named, file.source):
                times = [array.stretch(0, 0, array.shape[0]) for array in stored]
                packets = packet_frames(self.station, arrays, times, self._options, file.source)
            yield arrays, packets

    def items(self) -> Iterator[Items]:
        """Each band's covariance items, a batch of frames at a time."""
        return (self._accumulator.process(batch.arrays, batch) for batch in self.batches())

    def batches(self) -> Iterator[Frames]:
        """Each band's snapshots, a batch of frames at a time."""
        for file in self._given.files:
            with self._opened(file) as (arrays, packets):
                shapes = packets.shapes if packets else [stored.shape for stored in arrays]
                values = sum(math.prod(shape[len(shape) > 2 :]) for shape in shapes)
                # MATLAB is column-major, so each batch of frames costs a pass over the whole file.
                # Larger batches make fewer passes.
                most_values = _BATCH_VALUES * (4 if file.kind == "mat" else 1)
                count = min(max(most_values // values, 1), 256)
                if packets:
                    yield from packets.batches(arrays, count)
                else:
                    yield from map(
                        Frames, zip(*(array.batches(count) for array in arrays), strict=True)
                    )
