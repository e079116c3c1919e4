# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays on disk that are read a stretch at a time. Nothing is ever unpickled."""

import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .scratch import Scratch, pieces_of


class Place(NamedTuple):
    path: Path
    offset_bytes: int
    column_major: bool


@dataclass(frozen=True)
class StoredArray:
    shape: tuple[int, ...]
    dtype: "np.dtype[Any]"
    stretch: Callable[[int, int, int], NDArray[Any]]
    """(axis, first, count): that part of the first or the last axis, moved to the front."""
    place: Place | None = None
    """Where its values are, if they are contiguous complex floats that can be read in place."""

    def batches(self, count: int) -> Iterator[NDArray[Any]]:
        """That many frames at a time; a two-dimensional array is one frame."""
        if len(self.shape) == 2:
            yield self.stretch(0, 0, self.shape[0])[None]
            return
        for first in range(0, self.shape[0], count):
            yield self.stretch(0, first, min(count, self.shape[0] - first))


def with_rows(array: StoredArray, count: int) -> StoredArray:
    """Transposes a matrix if that is what gives it `count` rows."""
    if len(array.shape) != 2 or array.shape[0] == count or array.shape[1] != count:
        return array
    return StoredArray(
        array.shape[::-1], array.dtype, lambda axis, *part: array.stretch(1 - axis, *part)
    )


def _read_exactly(file: IO[bytes], offset: int, size: int) -> bytes:
    if offset + size > os.fstat(file.fileno()).st_size:
        raise EOFError("it is truncated")
    return os.pread(file.fileno(), size, offset)


def read_stretch(
    file: IO[bytes],
    offset: int,
    shape: tuple[int, ...],
    dtype: "np.dtype[Any]",
    column_major: bool,
    axis: int,
    first: int,
    count: int,
) -> NDArray[Any]:
    """`StoredArray.stretch`, for values that lie in one run from `offset`."""
    length, rest = shape[axis], shape[:axis] + shape[axis + 1 :]
    rows, size = math.prod(rest), dtype.itemsize
    if axis == (len(shape) - 1 if column_major else 0):
        content = _read_exactly(file, offset + first * rows * size, count * rows * size)
        return np.frombuffer(content, dtype).reshape(count, *rest)
    # The axis changes fastest, so each row holds some of the stretch. Short rows are read whole.
    together = max((1 << 20) // (length * size), 1) if (length - count) * size < 4096 else 1
    batch = np.empty((rows, count), dtype)
    for row in range(0, rows, together):
        height = min(together, rows - row)
        content = _read_exactly(
            file, offset + (row * length + first) * size, ((height - 1) * length + count) * size
        )
        batch[row : row + height] = np.ndarray(
            (height, count), dtype, content, strides=(length * size, size)
        )
    return batch.reshape(*rest[::-1], count).T


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, "np.dtype[Any]"]:
    formats: Any = np.lib.format
    first_version = formats.read_magic(file) == (1, 0)
    return (formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0)(file)


def open_npy(path: Path, stack: ExitStack) -> dict[str, StoredArray]:
    """Its one array has the empty name."""
    file = stack.enter_context(path.open("rb"))
    shape, column_major, dtype = _read_header(file)
    offset = file.tell()
    if offset + math.prod(shape) * dtype.itemsize > path.stat().st_size and not dtype.hasobject:
        raise EOFError(f"it is too short for its shape, {shape}")
    stretch = partial(read_stretch, file, offset, shape, dtype, column_major)
    place = Place(path, offset, column_major) if dtype.str[1:] in ("c8", "c16") else None
    return {"": StoredArray(shape, dtype, stretch, place)}


def _npy_member(archive: zipfile.ZipFile, name: str, stack: ExitStack) -> StoredArray:
    file = stack.enter_context(archive.open(name))
    shape, column_major, dtype = _read_header(file)
    offset = file.tell()

    @cache
    def unpacked() -> StoredArray:
        scratch = Scratch()
        with archive.open(name) as content:
            return open_npy(scratch.write(pieces_of(content), archive.filename), stack)[""]

    def stretch(axis: int, first: int, count: int) -> NDArray[Any]:
        if column_major or axis > 0:
            return unpacked().stretch(axis, first, count)
        size = math.prod(shape[1:]) * dtype.itemsize
        file.seek(offset + first * size)
        return np.frombuffer(file.read(count * size), dtype).reshape(count, *shape[1:])

    return StoredArray(shape, dtype, stretch)


def open_npz(path: Path, stack: ExitStack) -> dict[str, StoredArray]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    return {
        name[:-4]: _npy_member(archive, name, stack)
        for name in archive.namelist()
        if name.endswith(".npy")
    }
