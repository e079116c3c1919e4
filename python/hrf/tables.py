# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the CSV tables that people export or type."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import HrfError
from .files import decode_text, read_limited

MAX_TABLE_BYTES = 64 << 20
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
ANGLE_NAMES = ("angle", "azimuth", "az", "azim", "aoa", "doa", "phi", "theta")
_COMMENTS = ("#", "!", "%", "//")
_SEPARATORS = "\t;, "
_UNITS = {"deg", "rad", "db", "dbi", "s", "ms", "v", "mv", *HERTZ}
_PLACE_UNITS = {"m", "cm", "mm", "ft", "us", "ns"}  # of a path; in a name, m may be an index
_SPELLINGS = {
    **dict.fromkeys(("degree", "degrees", "degs"), "deg"),
    **dict.fromkeys(("radian", "radians", "rads"), "rad"),
    **dict.fromkeys(("second", "seconds", "sec", "secs"), "s"),
    **dict.fromkeys(("decibel", "decibels"), "db"),
}
_FILLERS = {"angle", "number", "no", "nr", "index", "id", "name"}
_RUN_TOGETHER = re.compile(
    r"(angle|azimuth|elevation|phase|gain|mag|freq(?:uency)?|file)(deg|rad|db|[kmg]?hz|name)"
)
# HFSS ends a column's name with the values that it holds fixed: Freq='3.5GHz' Phi='0deg'.
_SETTING = re.compile(r"(\w{1,40})='([^'\s]*)'")
# A spreadsheet's failed formula, in any language, or a cell too narrow for its number.
_FAILED_CELL = re.compile(
    r"\s*(#([^\s\da-z,;][^\sa-z,;]*[!?]|N/[A-Z]+|NV)(\s|[,;]|$)|#{3,}[\t,;].*\d)"
)
_OPENS_QUOTE = re.compile(r'(^|[\t;, ])"([^"]|"")*$')
_CLOSES_QUOTE = re.compile(r'([^"]|"")*"([\t;, ]|$)')
_STARTS_ROW = re.compile(r"[^\t;, ]*[\t;, ]+[-+]?[.\d]+([\t;, ]|$)|\s*[-+]?[\d.eE+-]+[\t;,]")
_LONGEST_NOTE_LINES = 50
_is_number = re.compile(r"[-+\u2212]?[.,]?\d[\d.,eE+-]*°?").fullmatch
_Line = tuple[int, str]


@dataclass(frozen=True)
class Table:
    source: str
    names: list[str]
    """In lower case, with words joined by underscores: `Gain [dB]` is `gain_db`. A value that a
    column holds fixed follows after a space, as in `re_retheta_v phi=0deg`."""
    rows: list[list[str]]
    lines: list[int]
    decimal_mark: str
    title: str = ""
    """The lines above the names."""

    def texts(self, name: str) -> list[str]:
        column = self.names.index(name)
        return [row[column] for row in self.rows]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Finite ones, but for -inf, which is how a null is written in decibels."""
        values = []
        for line, text in zip(self.lines, self.texts(name), strict=True):
            value = to_number(text, self.decimal_mark)
            if not math.isfinite(value) and not (value < 0 and "db" in name):
                raise HrfError(f"{self.source}: line {line}: {name}: {text[:30]!r} is not a number")
            values.append(value)
        return np.array(values)

    def degrees(self, name: str) -> NDArray[np.float64]:
        return np.degrees(self.numbers(name)) if unit_of(name) == "rad" else self.numbers(name)

    def find(self, *stems: str) -> str | None:
        """The column of the first of these, in any unit: `az` finds `Az angle (rad)`."""
        for stem in stems:
            found = [name for name in self.names if _stem(name) == stem]
            if found:
                return min(found, key=lambda name: unit_of(name) not in ("deg", "s"))
        return None


def to_number(text: str, decimal_mark: str = ",") -> float:
    """NaN if it is none."""
    try:
        return float(text.replace(decimal_mark, ".").replace("\u2212", "-").rstrip("°"))
    except ValueError:
        return math.nan


def unit_of(name: str) -> str | None:
    return next((word for word in reversed(re.split("[_ ]", name)) if word in _UNITS), None)


def _stem(name: str) -> str:
    words = [word for word in name.split("_") if word not in _UNITS]
    return "_".join([word for word in words if word not in _FILLERS] or words[:1])


def _words(cell: str) -> list[str]:
    text = _SETTING.sub("", cell).lower().replace("°", " deg").replace("º", " deg")
    # The digits of HFSS's dB20(...) and of Ludwig's third polarisation number no element.
    text = re.sub(r"l3([xy])\b", r" l\1", re.sub(r"db[12]0\(", "db(", text))
    text = re.sub(r"[\u00b5\u03bc]s\b", "us", text)
    words = re.findall(r"[a-z]+|\d+", _RUN_TOGETHER.sub(r"\1 \2", text))
    return [_SPELLINGS.get(word, word) for word in words]


def _find_names(rows: list[list[str]]) -> tuple[list[str], int, int]:
    """The columns' names, their row, and the first row of values. Titles may lie above the names,
    and units below.
    """
    first = next(
        (
            index
            for index, row in enumerate(rows)
            if index and len(row) >= len(rows[-1]) and any(map(_is_number, row))
        ),
        1,
    )
    top = max(range(first), key=lambda index: len(set(filter(None, rows[index]))))
    is_units = first == top + 2 and _are_units(rows[top + 1])
    names = []
    for name, unit in zip_longest(rows[top], rows[top + 1] if is_units else [], fillvalue=""):
        words = _words(name) + [word for word in _words(unit) if word not in _words(name)]
        fixed = [f"{key}={value}".lower() for key, value in _SETTING.findall(name)]
        names.append(" ".join(["_".join(words), *fixed]))
    return names, top, top + 1 + is_units


def _are_units(cells: list[str]) -> bool:
    return all(set(_words(cell)) <= _UNITS | _PLACE_UNITS and "#" not in cell for cell in cells)


def _cells(line: _Line, separator: str, path: Path) -> list[str]:
    try:
        cells = next(csv.reader([line[1].strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise HrfError(f"{path}: line {line[0]}: {error}") from None
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _is_comment(line: str) -> bool:
    # A spreadsheet puts quotes around a comment that holds its separator.
    quoted = re.fullmatch(r'"([^"]*)"[\t;, ]*', line)
    line = quoted[1] if quoted else line
    return line.lstrip().startswith(_COMMENTS) and not _FAILED_CELL.match(line)


def _lines(text: str) -> list[_Line]:
    """Those that hold anything, with a quoted cell's lines joined."""
    lines, found, index = text.split("\n"), [], 0
    while index < len(lines):
        line, number = lines[index], index + 1
        index += 1
        while line.count('"') % 2 and not _is_comment(line) and _OPENS_QUOTE.search(line[-4096:]):
            rest = lines[index : index + _LONGEST_NOTE_LINES]
            end = next((n for n, later in enumerate(rest) if '"' in later.replace('""', "")), None)
            # A stray quote, or a ditto mark, must not swallow the rows after it.
            if (
                end is None
                or not _CLOSES_QUOTE.match(rest[end])
                or any(
                    _STARTS_ROW.match(later) and _has_cells(later, line)
                    for later in rest[: end + 1]
                )
            ):
                break
            line, index = " ".join([line, *rest[: end + 1]]), index + end + 1
        if line.strip(' \t,;"') and not line.lower().lstrip('"').startswith("sep="):
            found.append((number, line))
    return found


def _has_cells(line: str, like: str) -> bool:
    """At least as many as `like` has up to its open quote."""
    start = like[: like.rindex('"')]
    separator = next((mark for mark in _SEPARATORS if mark in start), " ")
    return line.partition('"')[0].count(separator) >= start.count(separator)


def _commented_names(
    lines: list[_Line], last: _Line, path: Path
) -> tuple[list[list[str]], int, str] | None:
    """If the names stand in a comment, as numpy.savetxt writes them: their row and any of units,
    their line's number, and the values' separator, which need not be theirs.
    """
    for separator in (mark for mark in _SEPARATORS if mark in last[1].strip()):
        width, comments = len(_cells(last, separator, path)), []
        for line in lines:
            if _is_comment(line[1]):
                bare = line[0], re.sub(r'^(\s*"?)[#!%/]+\s*', r"\1", line[1])
                splits = [_cells(bare, mark, path) for mark in separator + _SEPARATORS]
                named = [
                    split
                    for split in splits
                    if len(split) >= width and not any(map(_is_number, split))
                ]
                comments += [(line[0], min(named, key=len))] if named else []
            elif len(cells := _cells(line, separator, path)) >= width:
                if not any(map(_is_number, cells)) and not _FAILED_CELL.match(cells[0]):
                    return None
                break
        # A remark may have more words than the table has columns, and so may a title.
        comments = [comment for comment in comments if len(comment[1]) == width] or comments
        if comments:
            comments = comments[-2:] if _are_units(comments[-1][1]) else comments[-1:]
            return [cells for _, cells in comments], comments[0][0], separator
    return None


def read_table(path: Path) -> Table:
    text, certain = decode_text(read_limited(path, MAX_TABLE_BYTES))
    every = [] if "\0" in text else _lines(text)
    numbered = [line for line in every if not _is_comment(line[1])]
    commented = _commented_names(every, numbered[-1], path) if numbered else None
    if len(numbered) < 2 and not commented:
        raise HrfError(
            f"{path}: it must be a text table, with a line of column names and then rows"
        )
    if not certain and not all(re.sub("[°º]", "", line).isascii() for _, line in numbered):
        raise HrfError(f"{path}: a value has letters in an unknown encoding; save it as UTF-8")
    if commented:
        rows, names_line, separator = commented
        numbers = [names_line] * len(rows)
        numbered = [line for line in numbered if line[0] > names_line]
    else:
        # A title may lack the separator, and a value may have a decimal comma.
        heads = (line for _, line in numbered[:-1][:20] if not re.match(r"\s*[-+]?\d", line))
        ends = numbered[-1][1], "".join(heads)
        separator = next((mark for mark in "\t;," if all(mark in end for end in ends)), " ")
        rows, numbers = [], []
    rows += [_cells(line, separator, path) for line in numbered]
    numbers += [number for number, _ in numbered]
    names, top, first = _find_names(rows)
    title = "\n".join(line for number, line in every[:100] if number < numbers[top])
    rows, numbers = rows[first:], numbers[first:]
    for number, row in zip(numbers, rows, strict=True):
        if len(row) > len(names):
            raise HrfError(
                f"{path}: line {number}: it has {len(row)} cells, under {len(names)} names"
            )
        row += [""] * (len(names) - len(row))
    if twice := next((name for name, count in Counter(names).items() if name and count > 1), None):
        raise HrfError(f"{path}: {twice}: two columns have this name")
    return Table(str(path), names, rows, numbers, "." if separator == "," else ",", title)
