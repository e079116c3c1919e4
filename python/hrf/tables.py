# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the CSV tables that people export or type."""

import csv
import math
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import HrfError
from .files import decode_text, read_limited

MAX_TABLE_BYTES = 64 << 20
_COMMENTS = ("#", "!", "%", "//")
_UNITS = {"deg", "rad", "db", "dbi", "s"}


@dataclass(frozen=True)
class Table:
    source: str
    names: list[str]
    """In lower case, with words joined by underscores: `Gain [dB]` is `gain_db`."""
    rows: list[list[str]]
    lines: list[int]
    decimal_mark: str

    def texts(self, name: str) -> list[str]:
        column = self.names.index(name)
        return [row[column] for row in self.rows]

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Finite ones, but for -inf, which is how a null is written in decibels."""
        values = []
        for line, text in zip(self.lines, self.texts(name), strict=True):
            try:
                value = float(
                    text.replace(self.decimal_mark, ".").replace("\u2212", "-").rstrip("°")
                )
            except ValueError:
                value = math.nan
            if not math.isfinite(value) and not (value < 0 and "db" in name):
                raise HrfError(f"{self.source}: line {line}: {name}: {text[:30]!r} is not a number")
            values.append(value)
        return np.array(values)

    def find(self, *names: str) -> str | None:
        return next((name for name in names if name in self.names), None)


def _words(cell: str) -> list[str]:
    return re.findall(r"[a-z]+|\d+", cell.lower().replace("°", " deg"))


def _find_names(rows: list[list[str]]) -> tuple[list[str], int]:
    """The columns' names and the first row of values. Titles may lie above, and units below."""
    is_number = re.compile(r"[-+\u2212]?[.,]?\d[\d.,eE+-]*°?").fullmatch
    first = next(
        (
            index
            for index, row in enumerate(rows)
            if index and len(row) >= len(rows[-1]) and any(map(is_number, row))
        ),
        1,
    )
    top = max(range(first), key=lambda index: len(set(filter(None, rows[index]))))
    is_units = first == top + 2 and all(set(_words(own)) <= _UNITS for own in rows[top + 1])
    names = []
    for name, unit in zip_longest(rows[top], rows[top + 1] if is_units else [], fillvalue=""):
        names.append(
            "_".join(_words(name) + [own for own in _words(unit) if own not in _words(name)])
        )
    return names, top + 1 + is_units


def read_table(path: Path) -> Table:
    text, certain = decode_text(read_limited(path, MAX_TABLE_BYTES))
    numbered = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(" \t,;")
        and not line.lstrip().startswith(_COMMENTS)
        and not line.lower().startswith("sep=")
    ]
    if len(numbered) < 2 or "\0" in text:
        raise HrfError(
            f"{path}: it must be a text table, with a line of column names and then rows"
        )
    if not certain and not all(line.replace("°", "").isascii() for _, line in numbered):
        raise HrfError(f"{path}: a value has letters in an unknown encoding; save it as UTF-8")
    # A title may lack the separator, and a value may have a decimal comma.
    ends = (
        numbered[-1][1],
        "".join(line for _, line in numbered[:-1][:20] if not re.match(r"\s*[-+]?\d", line)),
    )
    separator = next((own for own in "\t;," if all(own in end for end in ends)), " ")
    rows: list[list[str]] = []
    for number, line in numbered:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise HrfError(f"{path}: line {number}: {error}") from None
        while cells and not cells[-1].strip():
            cells.pop()
        rows.append([cell.strip() for cell in cells])
    names, first = _find_names(rows)
    rows, lines = rows[first:], [number for number, _ in numbered[first:]]
    for number, row in zip(lines, rows, strict=True):
        if len(row) > len(names):
            raise HrfError(
                f"{path}: line {number}: it has {len(row)} cells, under {len(names)} names"
            )
        row += [""] * (len(names) - len(row))
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise HrfError(f"{path}: {twice}: two columns have this name")
    return Table(str(path), names, rows, lines, "." if separator == "," else ",")
