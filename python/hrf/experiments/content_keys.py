# SPDX-License-Identifier: GPL-3.0-or-later
"""Hashes of all that a stored answer depends on, so that a resumed run never takes a stale one."""

import hashlib
import pickle
from collections.abc import Iterable, Mapping, Set
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..compiled import native

_PIECE_BYTES = 1 << 20


def _hash(pieces: Iterable[bytes]) -> bytes:
    total = hashlib.sha256()
    for piece in pieces:
        total.update(piece)
    return total.digest()


def _file_hash(path: Path) -> bytes:
    if not path.is_file():
        return _hash([b"no file"])
    with path.open("rb") as file:
        return _hash(iter(lambda: file.read(_PIECE_BYTES), b""))


def content_keys(values: Iterable[Any]) -> list[str]:
    """A hash of each, through every field and array element. A Path stands for its file's bytes.

    A repr would not do: it abbreviates arrays, rounds them, and leaves fields out.
    """
    # Cache by id, since thousands of tasks share one station. Holding each value prevents its id
    # from being reused.
    known: dict[int, tuple[Any, bytes]] = {}

    def parts(value: Any) -> Iterable[bytes]:
        if is_dataclass(value):
            return (key((field.name, getattr(value, field.name))) for field in fields(value))
        if isinstance(value, np.ndarray):
            return [key((value.dtype.str, value.shape)), value.tobytes()]
        if isinstance(value, Path):
            return [_file_hash(value)]
        if isinstance(value, Mapping):
            return sorted(map(key, value.items()))
        if isinstance(value, Set):
            return sorted(map(key, value))
        if isinstance(value, list | tuple):
            return map(key, value)
        return [pickle.dumps(value, protocol=4)]

    def key(value: Any) -> bytes:
        if id(value) in known:
            return known[id(value)][1]
        found = _hash([type(value).__qualname__.encode(), b"\0", *parts(value)])
        if is_dataclass(value):
            known[id(value)] = value, found
        return found

    return [key(value).hex() for value in values]


@cache
def code_key() -> str:
    """A hash of the installed code, which changes far more often than its version number."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return content_keys([(sources, Path(native.__file__), np.__version__)])[0]
