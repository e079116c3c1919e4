# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of named arrays: .npy, .npz, .mat and HDF5. They hold snapshots, or one matrix of IQ."""

import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from ..errors import HrfError
from ..station.station import Station
from .hdf5 import open_hdf5
from .matlab import open_mat
from .recording import Recording, SampleFile, planar_files
from .scratch import PIECE_BYTES, Scratch
from .stored_arrays import StoredArray, open_npy, open_npz

OPENERS = {"npy": open_npy, "zip": open_npz, "mat": open_mat, "hdf5": open_hdf5}
_DAMAGE = (
    ArithmeticError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    StopIteration,
    SyntaxError,
    TypeError,
    ValueError,
    struct.error,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


@contextmanager
def opened_arrays(path: Path, kind: str, source: str) -> Iterator[dict[str, StoredArray]]:
    try:
        with ExitStack() as stack:
            yield OPENERS[kind](path, stack)
    except HrfError:
        raise
    except _DAMAGE as error:
        raise HrfError(f"{source}: damaged or truncated, and cannot be read: {error}") from None


def _matrices(arrays: Mapping[str, StoredArray]) -> dict[str, StoredArray]:
    return {
        name: matrix
        for name, matrix in arrays.items()
        if matrix.dtype.kind == "c" and len(matrix.shape) in (1, 2) and max(matrix.shape) > 1
    }


def holds_iq(arrays: Mapping[str, StoredArray], station: Station) -> bool:
    """Snapshots are named as the bands. A matrix of another name is IQ, if it can be."""
    if {band.name.casefold() for band in station.bands} & {name.casefold() for name in arrays}:
        return False
    lengths = [max(matrix.shape) for matrix in _matrices(arrays).values()]
    if station.sample_rate_hz is None or not lengths:
        return False
    if station.ofdm is None and len(station.bands) > 1:
        return False
    frame_samples = station.for_any_waveform().require_grid()[0].frame_samples
    return max(lengths) >= frame_samples or ("" in arrays and station.ofdm is not None)


def read_iq_matrix(arrays: Mapping[str, StoredArray], source: str, scratch: Scratch) -> Recording:
    """Opens the file's one long complex matrix as IQ. Its shorter axis is the channels."""
    matrices = _matrices(arrays)
    samples = max(max(matrix.shape) for matrix in matrices.values())
    # Calibration weights and the like may lie beside it.
    long = {name: matrix for name, matrix in matrices.items() if max(matrix.shape) > samples // 100}
    if len(long) > 1:
        raise HrfError(
            f"{source}: it holds the complex arrays {', '.join(long)}; IQ must be one matrix, "
            "and snapshots must be named as the station's bands"
        )
    (array,) = long.values()
    shape = (*array.shape, 1)[:2]
    channels, axis = min(shape), shape.index(samples)
    if not 1 <= channels <= 64:
        raise HrfError(f"{source}: shape {array.shape} must be (channel, sample) or the reverse")
    if array.place:
        path, offset_bytes, column_major = array.place
        order = "_be" if array.dtype.str[0] == ">" else "_le"
        datatype = f"cf{4 * array.dtype.itemsize}{order}"
        is_planar = column_major == (axis == 0)
    else:
        step = PIECE_BYTES // (16 * channels)
        pieces = (
            np.ascontiguousarray(array.stretch(axis, first, min(step, samples - first)), "<c8")
            for first in range(0, samples, step)
        )
        path, offset_bytes, datatype, is_planar = scratch.write(pieces, source), 0, "cf32", False
    whole = SampleFile(path, datatype, channels, [(offset_bytes, samples)])
    return Recording(source, planar_files(whole) if is_planar else [whole])
