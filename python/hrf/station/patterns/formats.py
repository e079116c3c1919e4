# SPDX-License-Identifier: GPL-3.0-or-later
"""Knows each file by its content, and gathers an array's elements from one file or many."""

import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import HrfError
from ...files import decode_text, read_limited, require_file
from ...tables import MAX_TABLE_BYTES
from ..geometry import Floats
from . import solvers
from .arrays import read_arrays
from .columns import read_columns
from .pattern import PatternSet, are_numbered, choose_elements, numbers_in

_MOST_VALUES = 1 << 24  # in all files: 64 elements over a sphere in steps of 1 degree, twice
_HEAD_BYTES = 1 << 14
_THREE_NUMBERS = r"[ \t]*([-+.,\de]+[ \t]+){2}\d+[ \t]*\n\s*"
_SIGNATURES: dict[str, Callable[[solvers.Text], PatternSet]] = {
    rf"\A\s*({_THREE_NUMBERS}){{2}}(freq|(\S+[ \t]+){{3}}\S)": solvers.read_ffd,
    r"\A\s*// *cst farfield source": solvers.read_ffs,
    r"\A\s*\w+ *\[deg\.\] +\w+ *\[deg\.\] +abs\(": solvers.read_cst_text,
    r"\A\s*##file type: *far ?field": solvers.read_ffe,
    r"numerical electromagnetics code|- structure specification -": solvers.read_nec,
}
_INDEX = r"\A\s*source name\s+file name"
_WITHOUT_PHASES = "it holds no far field with phases"
_OTHER_FORMATS = {
    r"(?m)^(ce|cm)\b[\s\S]*^gw\b": "this is NEC's input; run it, and give the output",
    r"\A\s*##file type:": f"{_WITHOUT_PHASES}; export FEKO's far field as .ffe",
    r"(?m)^# *[kmg]?hz +[syz] +(ma|db|ri)\b": f"this is a Touchstone file, and {_WITHOUT_PHASES}",
    r"(?m)^horizontal +360\s*$": f"this is a Planet (MSI) pattern, and {_WITHOUT_PHASES}",
}


@dataclass(frozen=True)
class Request:
    """What a reader needs to know of the station."""

    carrier_hz: float
    has_axes: bool
    elements: Sequence[str | int]


def _lines(path: Path) -> list[str]:
    return decode_text(read_limited(path, MAX_TABLE_BYTES))[0].split("\n")


def _text(path: Path, request: Request) -> solvers.Text:
    return solvers.Text(path, [line.lower() for line in _lines(path)], request.carrier_hz)


def _head(path: Path) -> str:
    require_file(path)
    try:
        with path.open("rb") as file:
            return decode_text(file.read(_HEAD_BYTES))[0].lower()
    except OSError as error:
        raise HrfError(f"{path}: {error.strerror}") from None


def _read_one(path: Path, request: Request) -> PatternSet:
    head, suffix = _head(path), path.suffix.lower()
    if is_mat := re.match(r"matlab \d\.\d mat-file", head) or suffix == ".mat":
        return read_arrays(path, bool(is_mat))
    if suffix == ".npz" or zipfile.is_zipfile(path):
        if suffix in (".xlsx", ".ods"):
            raise HrfError(f"{path}: this is a spreadsheet; save it as CSV")
        return read_arrays(path, False)
    for signature, read in _SIGNATURES.items():
        if re.search(signature, head):
            return read(_text(path, request))
    for signature, cause in _OTHER_FORMATS.items():
        if re.search(signature, head):
            raise HrfError(f"{path}: {cause}")
    if suffix in (".ffd", ".ffs", ".ffe"):
        raise HrfError(f"{path}: it does not start as a solver's {suffix} file does")
    return read_columns(path, request.carrier_hz, request.has_axes, bool(request.elements))


def _gather(files: dict[str, Path], source: str, request: Request) -> PatternSet:
    """Each file's elements take its name."""
    sets: list[PatternSet] = []
    origins_m: dict[str, Floats] = {}
    patterns, values = [], 0
    for name, path in files.items():
        sets.append(found := _read_one(path, request))
        if (found.is_spherical, found.axes) != (sets[0].is_spherical, sets[0].axes):
            raise HrfError(f"{path}: its axes are not those of {sets[0].source}; export all alike")
        values += sum(len(pattern.values) for pattern in found.patterns)
        if values > _MOST_VALUES:
            raise HrfError(
                f"{source}: over the limit of {_MOST_VALUES} values; export fewer frequencies "
                "or directions"
            )
        elements = found.elements
        names = {
            element: f"{name} {element}" if len(elements) > 1 else name for element in elements
        }
        patterns += [replace(pattern, element=names[pattern.element]) for pattern in found.patterns]
        origins_m |= {names[element]: place_m for element, place_m in found.origins_m.items()}
    return replace(sets[0], source=source, patterns=patterns, origins_m=origins_m)


def _read_hfss_export(path: Path, request: Request) -> PatternSet:
    places_m = solvers.read_hfss_index(_text(path, request), _lines(path))
    names = choose_elements(list(places_m), request.elements, str(path)) or list(places_m)
    files = {name: path.parent / f"{name.removesuffix('.ffd')}.ffd" for name in names}
    return replace(
        _gather(files, str(path), request),
        form="an HFSS export of element patterns",
        origins_m=places_m,
        origins_are_places=True,
    )


def _matching(path: Path) -> list[Path]:
    """Only * is a wildcard, since CST puts brackets in its names."""
    if "*" not in path.name or path.exists():
        return [path]
    fits = re.compile(".*".join(map(re.escape, re.split(r"\*+", path.name)))).fullmatch
    found = [file for file in path.parent.glob("*") if fits(file.name)]
    if not found:
        raise HrfError(f"{path}: no file matches")
    if not are_numbered([file.name for file in found]):
        raise HrfError(f"{path}: no numbers order the files that match; list them in response")
    return sorted(found, key=lambda file: numbers_in(file.name))


def read_patterns(written: Sequence[Path], request: Request) -> PatternSet:
    """With the elements in the channels' order."""
    paths = [path for entry in written for path in _matching(entry)]
    source = str(written[0]) + f" and {len(written) - 1} more" * (len(written) > 1)
    if len(paths) > 1:
        is_distinct = len({file.stem for file in paths}) == len(paths)
        names = [file.stem if is_distinct else f"file {n}" for n, file in enumerate(paths, start=1)]
        found = _gather(dict(zip(names, paths, strict=True)), source, request)
    elif re.search(_INDEX, _head(paths[0])):
        return _read_hfss_export(paths[0], request)
    else:
        found = _read_one(paths[0], request)
    if not request.elements:
        return found
    chosen = choose_elements(found.elements, request.elements, source)
    return replace(
        found,
        patterns=[
            pattern for name in chosen for pattern in found.patterns if pattern.element == name
        ],
    )
