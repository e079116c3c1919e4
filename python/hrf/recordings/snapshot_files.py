# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of snapshots. Several follow one another in time."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import HrfError, warn
from ..estimation.options import Options, uses_grids
from ..estimation.pilot_ml import check_arrays
from ..estimation.snapshots import Items, SnapshotAccumulator, by_band, count_frames
from ..station.station import Station
from .array_files import opened_arrays
from .inputs import Input, InputFile
from .stored_arrays import StoredArray, with_rows

_BATCH_VALUES = 1 << 20


class SnapshotFiles:
    def __init__(self, given: Input, station: Station, options: Options) -> None:
        if not given.holds_snapshots:
            raise HrfError(f"{given.paths[0]}: it holds IQ, not snapshots; use the replay source")
        self._given, self._station = given, station
        self.frames = 0
        ranks: set[int] = set()
        for file in given.files:
            with self._opened(file) as arrays:
                self.frames += count_frames(station, arrays, file.source)
                if uses_grids(options):
                    check_arrays(station, arrays, options, file.source)
                ranks.update(len(array.shape) for array in arrays)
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
    def _opened(self, file: InputFile) -> Iterator[list[StoredArray]]:
        with opened_arrays(file.path, file.kind, file.source) as named:
            bands = self._station.bands
            if "" in named and len(bands) > 1:
                raise HrfError(
                    f"{file.source}: {named[''].dtype} of shape {named[''].shape}: IQ must be one "
                    "complex matrix, and snapshots of several bands need an .npz"
                )
            if "" in named:
                named = {bands[0].name: with_rows(named[""], self._station.elements)}
            yield by_band(self._station, named, file.source)

    def items(self) -> Iterator[Items]:
        """Each band's covariance items, a batch of frames at a time."""
        return map(self._accumulator.process, self.arrays())

    def arrays(self) -> Iterator[Sequence[Any]]:
        """Each band's snapshots, a batch of frames at a time."""
        for file in self._given.files:
            with self._opened(file) as arrays:
                values = sum(math.prod(stored.shape[len(stored.shape) > 2 :]) for stored in arrays)
                # MATLAB is column-major, so each batch of frames costs a pass over the whole file.
                # Larger batches make fewer passes.
                most_values = _BATCH_VALUES * (4 if file.kind == "mat" else 1)
                count = min(max(most_values // values, 1), 256)
                yield from zip(*(array.batches(count) for array in arrays), strict=True)
