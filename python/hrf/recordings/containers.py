# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the files of a SigMF recording, in a folder or inside an archive."""

import codecs
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import HrfError, warn
from ..files import parse_json, require_file
from .scratch import Scratch, pieces_of

_DAMAGE = (
    tarfile.TarError,
    zipfile.BadZipFile,
    lzma.LZMAError,
    zlib.error,
    EOFError,
    RuntimeError,
    UnicodeError,
)
_LOADED_BYTES = 1 << 23  # larger metadata is parsed as a stream


@dataclass(frozen=True)
class Member:
    """A file's bytes, as a stretch of some file on disk."""

    source: str
    path: Path
    offset: int
    size: int

    def _streamed(self, prefix: str) -> Iterator[Any]:
        try:
            import ijson
        except ImportError:
            raise HrfError(f"{self.source}: metadata this large needs python3-ijson") from None
        with self.path.open("rb") as file:
            file.seek(self.offset)
            file.seek(self.offset + 3 * (file.read(3) == codecs.BOM_UTF8))
            try:
                yield from ijson.items(file, prefix, use_float=True)
            except (ijson.JSONError, UnicodeError) as error:
                cause = str(error).splitlines()[0][:80]
                raise HrfError(f"{self.source}: not valid JSON in UTF-8: {cause}") from None

    def json(self) -> Any:
        """A large file's annotations are left out."""
        with self.path.open("rb") as file:
            file.seek(self.offset)
            if self.size <= _LOADED_BYTES:
                return parse_json(file.read(self.size), self.source)
        return {key: next(self._streamed(key), None) for key in ("global", "captures")}

    def annotations(self) -> Iterator[Any]:
        if self.size > _LOADED_BYTES:
            return self._streamed("annotations.item")
        return iter(self.json().get("annotations") or ())


class Folder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, name: str) -> Member:
        path = self._folder / name
        if not path.exists():
            twins = (
                sibling
                for sibling in path.parent.glob("*")
                if sibling.name.lower() == path.name.lower()
            )
            path = next(twins, path)
        return Member(str(path), path, 0, require_file(path))


class Archive:
    """A tar file is read in place, and a zip file is unpacked."""

    def __init__(self, path: Path, is_zip: bool, source: str, scratch: Scratch) -> None:
        self._path, self._source, self._scratch = path, source, scratch
        self.members: dict[str, Member] = {}
        size = require_file(path)
        try:
            if is_zip:
                self._read_zip()
            else:
                self._read_tar(size)
        except _DAMAGE as error:
            if not self.members:
                raise HrfError(
                    f"{source}: not a readable SigMF archive: {str(error).partition(chr(10))[0]}"
                ) from None
            warn(f"{source}: truncated or damaged ({error}); using what comes before that")

    def _add(self, name: str, path: Path, offset: int, size: int) -> None:
        base = PurePosixPath(name).name
        if base.lower() in self.members and ".sigmf-" in base:
            raise HrfError(f"{self._source}: it holds two files named {base}")
        if not base.startswith("._"):  # macOS adds these
            self.members[base.lower()] = Member(f"{self._source}: {base}", path, offset, size)

    def _unpack(self, name: str, content: IO[bytes]) -> None:
        with content:
            copy = self._scratch.write(pieces_of(content), self._source)
        self._add(name, copy, 0, copy.stat().st_size)

    def _read_zip(self) -> None:
        with zipfile.ZipFile(self._path) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    self._unpack(entry.filename, archive.open(entry))

    def _read_tar(self, size: int) -> None:
        with self._path.open("rb") as file, tarfile.open(fileobj=file, mode="r:") as archive:
            for entry in filter(tarfile.TarInfo.isfile, archive):
                if not entry.issparse():
                    held = min(entry.size, size - entry.offset_data)
                    self._add(entry.name, self._path, entry.offset_data, held)
                elif content := archive.extractfile(entry):
                    self._unpack(entry.name, content)

    def find(self, name: str) -> Member:
        member = self.members.get(PurePosixPath(name).name.lower())
        if member is None:
            raise HrfError(f"{self._source}: it holds no {name}")
        return member
