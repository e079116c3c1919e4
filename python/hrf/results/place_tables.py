# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a table of times, identities and places, as `hrf track` writes or a user measures."""

import re
import unicodedata
from pathlib import Path

from ..errors import HrfError
from ..station.site import Point
from ..tables import Table, read_table, to_number

_SECONDS = {"": 1.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
_METRES |= dict.fromkeys(("metre", "metres", "meter", "meters"), 1.0)
_ID = r"(?:(?:track|body|target|object|person)_?)?(?:id|name)|track|body|target|object|person"
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_FARTHEST = 1e12


def _column(table: Table, wanted: str, stems: str, units: dict[str, float]) -> tuple[str, float]:
    """Its name, and the size of its unit."""
    pattern = rf"(?:{stems})_?({'|'.join(units)})"
    found = {
        name: units[match[1]] for name in table.names if (match := re.fullmatch(pattern, name))
    }
    if wanted in found:
        return wanted, 1.0
    if len(found) != 1:
        cause = f"{' and '.join(found)} could each be it" if found else "missing"
        raise HrfError(
            f"{table.source}: {wanted}: {cause}; the columns must be time_s, id, x_m and y_m, "
            f"and are {', '.join(table.names)[:120]}"
        )
    return found.popitem()


def read_places(path: Path) -> list[tuple[float, str, Point | None]]:
    """Each row's time, id and place. The place is None where its cells are blank."""
    table = read_table(path)
    if {"kind", "method", "angle_deg"} <= set(table.names):
        raise HrfError(f"{path}: this CSV of results lacks their dwells; use --format jsonl")
    columns = [
        _column(table, "time_s", "time_?stamp|time|t", _SECONDS),
        _column(table, "x_m", "(?:pos_|position_)?x|east|easting", _METRES),
        _column(table, "y_m", "(?:pos_|position_)?y|north|northing", _METRES),
    ]
    named = sorted((name for name in table.names if re.fullmatch(_ID, name)), key="id".__ne__)
    typed = table.texts(named[0]) if named else [""] * len(table.rows)
    # One body must not become two by how its name was typed.
    ids = [unicodedata.normalize("NFKC", text).casefold().rstrip(".") for text in typed]
    rows: list[tuple[float, str, Point | None]] = []
    texts = zip(*(table.texts(name) for name, _ in columns), strict=True)
    for line, name, cells in zip(table.lines, ids, texts, strict=True):
        is_blank = all(cell.lower() in _BLANKS for cell in cells[1:])
        values = []
        for cell, (column, unit) in zip(cells[: 1 if is_blank else 3], columns, strict=False):
            values.append(unit * to_number(cell, table.decimal_mark))
            if not abs(values[-1]) < _FARTHEST:
                raise HrfError(f"{path}: line {line}: {column}: {cell[:30]!r} is not a number")
        if named and not name and not is_blank:
            raise HrfError(f"{path}: line {line}: {named[0]}: it is blank")
        rows.append((values[0], name, None if is_blank else (values[1], values[2])))
    if not rows:
        raise HrfError(f"{path}: it has no rows")
    return rows
