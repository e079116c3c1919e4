# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading the text files that people write, and writing files without harming others."""

import codecs
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import HrfError, naming_arguments

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PathLike = str | os.PathLike[str]

MAX_TOML_BYTES = 1 << 20
MAX_JSON_BYTES = 256 << 20  # the background of 64 elements can take 105 MB
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BOOLEAN = re.compile(r"^(\s*[\w-]+\s*=\s*)(true|false)\b", re.IGNORECASE | re.MULTILINE)


@naming_arguments
def example_path(name: str) -> str:
    """Where an example is: `station.toml`, `scene.toml`, or a USRP's such as `b210.toml`."""
    return str(Path(__file__).parent / "examples" / name)


def require_file(path: Path) -> int:
    """The size of a regular file in bytes."""
    if not path.is_file():
        cause = "is a folder" if path.is_dir() else "is not a regular file"
        raise HrfError(f"{path}: {cause if path.exists() else 'no such file'}")
    return path.stat().st_size


def read_limited(path: Path, limit_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = file.read(limit_bytes + 1 if size <= limit_bytes else 0)
    except OSError as error:
        raise HrfError(f"{path}: {error.strerror}") from None
    if max(len(content), size) > limit_bytes:
        raise HrfError(f"{path}: over the limit of {limit_bytes >> 20} MiB for this kind of file")
    return content


def decode_text(content: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is certain."""
    unmarked = {0: "utf-16-be", 1: "utf-16-le"}.get(content[:2].find(b"\0"), "utf-8")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), unmarked)
    try:
        text, certain = content.decode(encoding), True
    except UnicodeDecodeError:
        text, certain = content.decode("cp1252", errors="replace"), False
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ")
    return re.sub(r"\r+\n?", "\n", text), certain


def _parse(parser: Callable[[str], Any], text: str, source: str, form: str) -> Any:
    try:
        return parser(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        quoted = text.split("\n")[int(line[1]) - 1].strip()[:60] if line else ""
        shown = f": {quoted}" if quoted.isprintable() and quoted else ""
        raise HrfError(f"{source}: not valid {form}: {error}{shown}") from None


def read_toml(path: Path) -> dict[str, Any]:
    text, certain = decode_text(read_limited(path, MAX_TOML_BYTES))
    text = _BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text)
    data = _parse(tomllib.loads, text, str(path), "TOML")
    # A guessed code page does no harm in a comment.
    if not certain and not str(data).isascii():
        raise HrfError(f"{path}: a value has letters in an unknown encoding; save it as UTF-8")
    return data


def parse_json(content: bytes, source: str) -> Any:
    return _parse(json.loads, decode_text(content)[0], source, "JSON")


@contextmanager
def read_format(path: Path, name: str, writer: str) -> Iterator[dict[str, Any]]:
    """The content of one of this project's JSON formats. Faults in using it name the file."""
    data = parse_json(read_limited(path, MAX_JSON_BYTES), str(path))
    if not isinstance(data, dict) or data.get("format") != name:
        raise HrfError(f"{path}: format: not a file that `{writer}` wrote")
    if (version := data.get("version")) not in (1, "1"):  # some editors quote numbers
        cause = "missing" if version is None else f"not {json.dumps(version):.40}"
        raise HrfError(f"{path}: version: {cause}; this release reads version 1")
    try:
        yield data
    except HrfError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise HrfError(f"{path}: damaged: a key is missing or malformed ({error})") from None


def _partial(path: Path) -> Path:
    return path.with_name(f".{os.getpid()}.{path.name}")


def check_writable(path: Path, overwrite: bool) -> None:
    if os.path.isdir(path):  # noqa: PTH112  # which, unlike Path, takes a name that is too long
        raise HrfError(f"{path}: is a folder")
    if os.path.lexists(path) and not overwrite:
        raise HrfError(f"{path}: already exists; give another name, or --force to replace it")
    if not path.parent.is_dir():
        raise HrfError(f"{path}: the folder {path.parent} does not exist")
    try:
        _partial(path).write_bytes(b"\0")
    except OSError as error:
        raise HrfError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            _partial(path).unlink()


def check_room(path: Path, size_bytes: float) -> None:
    if size_bytes > (free_bytes := shutil.disk_usage(path.parent).free):
        raise HrfError(
            f"{path}: it needs {size_bytes / 1e9:.3g} GB, and only {free_bytes / 1e9:.3g} are free"
        )


@contextmanager
def replacing(path: Path, overwrite: bool) -> Iterator[Path]:
    """A file to write, which takes the name `path` only once it is complete."""
    check_writable(path, overwrite)
    partial = _partial(path)
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        raise HrfError(f"{path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
