"""Finds the files of a SigMF recording, in a folder or inside an archive."""

import lzma
import shutil
import tarfile
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from ..errors import HrfError, warn
from ..files import MAX_JSON_BYTES, parse_json, require_file

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)


@dataclass(frozen=True)
class Member:
    """A file's bytes, as a stretch of some file on disk."""

    source: str
    path: Path
    offset: int
    size: int

    def json(self) -> Any:
        if self.size > MAX_JSON_BYTES:
            raise HrfError(f"{self.source}: over the limit of {MAX_JSON_BYTES >> 20} MiB")
        with self.path.open("rb") as file:
            file.seek(self.offset)
            return parse_json(file.read(self.size), self.source)


class Folder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, name: str) -> Member:
        path = self._folder / name
        if not path.exists():
            twins = (own for own in path.parent.glob("*") if own.name.lower() == path.name.lower())
            path = next(twins, path)
        return Member(str(path), path, 0, require_file(path))


class Archive:
    """A plain tar file is read in place; a compressed one is unpacked to a temporary folder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.members: dict[str, Member] = {}
        self.scratch = TemporaryDirectory(prefix="hrf-")
        size = require_file(path)
        try:
            if path.suffix.lower() == ".zip":
                self._read_zip()
            else:
                self._read_tar(size)
        except _DAMAGE as error:
            if not self.members:
                raise HrfError(
                    f"{path}: not a readable SigMF archive: {str(error).splitlines()[0]}"
                ) from None
            warn(f"{path}: truncated or damaged ({error}); using what comes before that")

    def _add(self, name: str, path: Path, offset: int, size: int) -> None:
        base = PurePosixPath(name).name
        if base.lower() in self.members and ".sigmf-" in base:
            raise HrfError(f"{self._path}: it holds two files named {base}")
        if not base.startswith("._"):  # macOS adds these
            self.members[base.lower()] = Member(f"{self._path}: {base}", path, offset, size)

    def _unpack(self, name: str, content: IO[bytes], size: int) -> None:
        if size > shutil.disk_usage(self.scratch.name).free:
            raise HrfError(f"{self._path}: no room in the temporary folder to unpack {name}")
        target = Path(self.scratch.name) / str(len(self.members))
        with content, target.open("wb") as file:
            shutil.copyfileobj(content, file)
        self._add(name, target, 0, size)

    def _read_zip(self) -> None:
        with zipfile.ZipFile(self._path) as archive:
            for entry in archive.infolist():
                if not entry.is_dir():
                    self._unpack(entry.filename, archive.open(entry), entry.file_size)

    def _read_tar(self, size: int) -> None:
        with self._path.open("rb") as file, tarfile.open(fileobj=file) as archive:
            for entry in filter(tarfile.TarInfo.isfile, archive):
                if archive.fileobj is file and not entry.issparse():
                    held = min(entry.size, size - entry.offset_data)
                    self._add(entry.name, self._path, entry.offset_data, held)
                elif content := archive.extractfile(entry):
                    self._unpack(entry.name, content, entry.size)

    def find(self, name: str) -> Member:
        member = self.members.get(PurePosixPath(name).name.lower())
        if member is None:
            raise HrfError(f"{self._path}: it holds no {name}")
        return member
