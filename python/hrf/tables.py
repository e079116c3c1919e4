# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the CSV tables that people export or type."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .errors import HrfError
from .files import decode_text, read_limited

MAX_TABLE_BYTES = 64 << 20
_COMMENTS = ("#", "!", "%", "//")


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


def read_table(path: Path) -> Table:
    """The first line that is no comment names the columns."""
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
    separator = next((own for own in "\t;," if own in numbered[0][1]), " ")
    rows: list[list[str]] = []
    for number, line in numbered:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise HrfError(f"{path}: line {number}: {error}") from None
        while cells and not cells[-1].strip():
            cells.pop()
        if rows and len(cells) > len(rows[0]):
            raise HrfError(
                f"{path}: line {number}: it has {len(cells)} cells, under {len(rows[0])} names"
            )
        rows.append(
            [cell.strip() for cell in cells] + [""] * (len(rows[0]) - len(cells) if rows else 0)
        )
    names = [
        "_".join(re.findall(r"[a-z]+|\d+", own.lower().replace("°", " deg"))) for own in rows[0]
    ]
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise HrfError(f"{path}: {twice}: two columns have this name")
    lines = [number for number, _ in numbered[1:]]
    return Table(str(path), names, rows[1:], lines, "." if separator == "," else ",")
