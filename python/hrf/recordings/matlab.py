# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB files. SciPy loads a variable whole, so level 5 files are walked here instead."""

import struct
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from .hdf5 import open_hdf5
from .stored_arrays import StoredArray, read_stretch

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG = 0x800
_NUMERIC_CLASSES = range(6, 16)
_STORAGE = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}


def _elements(
    file: IO[bytes], order: str, position: int, end: int
) -> Iterator[tuple[int, int, int]]:
    """The type, offset and size of each data element."""
    while position + 8 <= end:
        file.seek(position)
        kind, size = struct.unpack(order + "II", file.read(8))
        if kind >> 16:  # a small element shares its eight bytes with its tag
            yield kind & 0xFFFF, position + 4, kind >> 16
            position += 8
        else:
            yield kind, position + 8, size
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _read(file: IO[bytes], element: tuple[int, int, int]) -> bytes:
    file.seek(element[1])
    return file.read(min(element[2], 4096))


def _inflate(file: IO[bytes], offset: int, size: int, target: IO[bytes]) -> None:
    file.seek(offset)
    stream = zlib.decompressobj()
    for done in range(0, size, 1 << 14):
        target.write(stream.decompress(file.read(min(1 << 14, size - done))))
    target.flush()


def _variable(
    file: IO[bytes], order: str, offset: int, size: int
) -> tuple[str, StoredArray] | None:
    parts = _elements(file, order, offset, offset + size)
    flags = struct.unpack(order + "I", _read(file, next(parts))[:4])[0]
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return None
    shape = tuple(map(int, np.frombuffer(_read(file, next(parts)), order + "i4")))
    name = _read(file, next(parts)).decode("latin-1")
    planes = [(start, np.dtype(order + _STORAGE[kind])) for kind, start, _ in parts]

    def stretch(axis: int, first: int, count: int) -> Any:
        real, *imaginary = (
            read_stretch(file, start, shape, dtype, True, axis, first, count)
            for start, dtype in planes
        )
        return real + 1j * imaginary[0] if imaginary else real

    return name, StoredArray(shape, np.dtype(complex if flags & _COMPLEX_FLAG else float), stretch)


def open_mat(path: Path, stack: ExitStack) -> dict[str, StoredArray]:
    file = stack.enter_context(path.open("rb"))
    header = file.read(_HEADER_BYTES)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return open_hdf5(path, stack)
    if header[126:] not in (b"IM", b"MI"):
        raise ValueError("it is not a MAT-file of version 5 to 7.3; save it with -v7")

    order = "<" if header[126:] == b"IM" else ">"
    found = {}
    for kind, offset, size in _elements(file, order, _HEADER_BYTES, path.stat().st_size):
        holder: IO[bytes] = file
        if kind == _COMPRESSED:
            holder = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            _inflate(file, offset, size, holder)
            kind, offset, size = next(_elements(holder, order, 0, 8))
        if kind == _MATRIX and size > 0 and (named := _variable(holder, order, offset, size)):
            found[named[0]] = named[1]
    found.pop("", None)
    return found
