# SPDX-License-Identifier: GPL-3.0-or-later
"""Temporary copies, for what cannot be read where it lies."""

import bz2
import gzip
import lzma
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..errors import HrfError, warn

PIECE_BYTES = 1 << 22
_SPARE_BYTES = 1 << 26
_UNPACKERS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "xz": lzma.open,
    "bzip2": bz2.open,
}
COMPRESSIONS = tuple(_UNPACKERS)


def pieces_of(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read1(PIECE_BYTES), b"")


class Scratch:
    """A folder that is made when first needed, and lasts as long as this does."""

    def __init__(self) -> None:
        self._folder: TemporaryDirectory[str] | None = None
        self._files = 0

    def write(self, pieces: Iterable[Any], source: object) -> Path:
        if self._folder is None:
            # /tmp is often held in memory.
            on_disk = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
            self._folder = TemporaryDirectory(prefix="hrf-", dir="/var/tmp" if on_disk else None)
        self._files += 1
        path = Path(self._folder.name, str(self._files))
        with path.open("wb") as file:
            for piece in pieces:
                if shutil.disk_usage(path).free < _SPARE_BYTES:
                    raise HrfError(
                        f"{source}: no room to unpack it in {path.parents[1]}; "
                        "set TMPDIR to a larger disk"
                    )
                file.write(piece)
        return path

    def unpack(self, path: Path, compression: str) -> Path:
        def pieces() -> Iterator[bytes]:
            count = 0
            try:
                with _UNPACKERS[compression](path) as file:
                    for piece in pieces_of(file):
                        count += len(piece)
                        yield piece
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                if count == 0 or not isinstance(error, EOFError):
                    raise HrfError(f"{path}: damaged, and cannot be unpacked: {error}") from None
                warn(f"{path}: truncated; using what comes before that")

        return self.write(pieces(), path)
