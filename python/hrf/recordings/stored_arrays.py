"""Arrays on disk that are read a batch of frames at a time."""

import math
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

Batches = Iterator[NDArray[Any]]


@dataclass(frozen=True)
class StoredArray:
    shape: tuple[int, ...]
    dtype: "np.dtype[Any]"
    batches: Callable[[int], Batches]
    """Yields that many frames at a time; a two-dimensional array is one frame."""


def with_frame_axis(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1, *shape) if len(shape) == 2 else shape


def read_column_major(
    file: IO[bytes],
    offset: int,
    shape: tuple[int, ...],
    dtype: "np.dtype[Any]",
    first: int,
    count: int,
) -> NDArray[Any]:
    """Frames of an array whose frame index changes fastest, as MATLAB stores it."""
    frames, *rest = with_frame_axis(shape)
    count = min(count, frames - first)
    rows, size = math.prod(rest), dtype.itemsize
    # Each row holds one value of every frame. Short rows are cheaper to read whole.
    together = max((1 << 20) // (frames * size), 1) if (frames - count) * size < 4096 else 1
    batch = np.empty((rows, count), dtype)
    for row in range(0, rows, together):
        height = min(together, rows - row)
        wanted = ((height - 1) * frames + count) * size
        content = os.pread(file.fileno(), wanted, offset + (row * frames + first) * size)
        if len(content) < wanted:
            raise EOFError("it is truncated")
        batch[row : row + height] = np.ndarray(
            (height, count), dtype, content, strides=(frames * size, size)
        )
    return batch.reshape(*rest[::-1], count).T


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, "np.dtype[Any]"]:
    formats: Any = np.lib.format
    first_version = formats.read_magic(file) == (1, 0)
    return (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(file)


def _npy_member(archive: zipfile.ZipFile, name: str) -> StoredArray:
    with archive.open(name) as file:
        shape, column_major, dtype = _read_header(file)

    def batches(count: int) -> Batches:
        frames, *rest = with_frame_axis(shape)
        with archive.open(name) as file, ExitStack() as stack:
            _read_header(file)
            if column_major:
                unpacked = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, unpacked)
                unpacked.flush()
            for first in range(0, frames, count):
                if column_major:
                    yield read_column_major(unpacked, 0, shape, dtype, first, count)
                    continue
                height = min(count, frames - first)
                content = file.read(height * math.prod(rest) * dtype.itemsize)
                yield np.frombuffer(content, dtype).reshape(height, *rest)

    return StoredArray(shape, dtype, batches)


def open_npz(path: Path, stack: ExitStack) -> dict[str, StoredArray]:
    """Only the headers are read, so nothing is ever unpickled."""
    archive = stack.enter_context(zipfile.ZipFile(path))
    return {
        name[:-4]: _npy_member(archive, name)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
