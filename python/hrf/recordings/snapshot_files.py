"""Snapshots in .npz and .mat files. Several files follow one another in time."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..errors import HrfError, warn
from ..options import Window
from ..pilot_ml import check_arrays
from ..snapshots import Items, SnapshotAccumulator, by_band, count_frames
from ..station import Station
from .matlab import open_mat
from .stored_arrays import StoredArray, open_npz, with_frame_axis

SUFFIXES = (".npz", ".mat")
_BATCH_VALUES = 1 << 20
_DAMAGE = (
    ValueError,
    EOFError,
    KeyError,
    OSError,
    StopIteration,
    SyntaxError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


class SnapshotFiles:
    def __init__(
        self, paths: Sequence[Path], station: Station, window: Window, for_pilots: bool = False
    ) -> None:
        self._paths, self._station = paths, station
        self.frames = 0
        ranks: set[int] = set()
        for path in paths:
            with self._opened(path) as arrays:
                self.frames += count_frames(station, arrays, str(path))
                if for_pilots:
                    check_arrays(station, arrays, str(path))
                ranks.update(len(array.shape) for array in arrays)
        self._accumulator = SnapshotAccumulator(station, ranks, window)
        self.layout = self._accumulator.station
        """The station whose sub-bands the items have."""
        self.is_unsplit = any(
            len(station.subbands_hz(b)) > len(self.layout.subbands_hz(own))
            for b, own in zip(station.bands, self.layout.bands, strict=True)
        )
        if self.is_unsplit and any(station.subbands_needed(band) > 1 for band in station.bands):
            warn(
                f"{paths[0]}: a band is too wide for one steering vector, and these arrays do not "
                "keep its subcarriers apart; (frame, antenna, symbol, subcarrier) is more accurate"
            )

    @contextmanager
    def _opened(self, path: Path) -> Iterator[list[StoredArray]]:
        try:
            with ExitStack() as stack:
                named = (open_npz if path.suffix.lower() == ".npz" else open_mat)(path, stack)
                yield by_band(self._station, named, str(path))
        except HrfError:
            raise
        except _DAMAGE as error:
            raise HrfError(f"{path}: damaged or truncated, and cannot be read: {error}") from None

    def items(self) -> Iterator[Items]:
        """Each band's covariance items, a batch of frames at a time."""
        return map(self._accumulator.process, self.arrays())

    def arrays(self) -> Iterator[Sequence[Any]]:
        """Each band's snapshots, a batch of frames at a time."""
        for path in self._paths:
            with self._opened(path) as arrays:
                values = sum(math.prod(with_frame_axis(array.shape)[1:]) for array in arrays)
                count = min(max(_BATCH_VALUES // values, 1), 256)
                yield from zip(*(array.batches(count) for array in arrays), strict=True)
