# SPDX-License-Identifier: GPL-3.0-or-later
"""The far-field files of HFSS, CST, FEKO and NEC. All four take time as exp(+jwt), as we do."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NoReturn

import numpy as np

from ...errors import HrfError
from ...tables import HERTZ, to_number
from ..geometry import Floats
from ..response import Complexes
from .pattern import Pattern, PatternSet, in_hertz

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_CST_COLUMN = re.compile(r"([^\[\]]+)\[([^\]]*)\]")
_CST_NAMES = {"copol": "co", "left": "lhcp", "right": "rhcp"}


@dataclass(frozen=True)
class Text:
    """A file's lines, in lower case."""

    path: Path
    lines: list[str]
    carrier_hz: float

    def refuse(self, index: int, cause: str) -> NoReturn:
        raise HrfError(f"{self.path}: line {index + 1}: {cause}")

    def filled(self, comments: tuple[str, ...] = ()) -> list[int]:
        """The indices of the lines that hold something else than a comment."""
        bare = (line.lstrip() for line in self.lines)
        return [index for index, text in enumerate(bare) if text and not text.startswith(comments)]

    def row(self, index: int, width: int, cells: list[str] | None = None) -> list[float]:
        cells = self.lines[index].split("//")[0].split() if cells is None else cells
        for cell in cells:
            if not math.isfinite(to_number(cell)):
                self.refuse(index, f"{cell[:30]!r} is not a number")
        if len(cells) != width:
            self.refuse(index, f"it has {len(cells)} numbers, where {width} belong")
        return [to_number(cell) for cell in cells]

    def rows(self, indices: list[int], width: int, count: float | None = None) -> Floats:
        """(row, column). `count` is how many rows the file announced."""
        if not indices or count not in (None, len(indices)):
            self.refuse(
                indices[-1] if indices else len(self.lines) - 1,
                f"a pattern ends here after {len(indices)} rows"
                + (f" of {count:.0f}" if count else "")
                + "; is the file cut short?",
            )
        try:
            found = np.loadtxt([self.lines[number] for number in indices], ndmin=2, comments=None)
            if found.shape[1] == width and np.isfinite(found).all():
                return found
        except ValueError:
            pass  # the slow way takes decimal commas, and finds the faulty line
        return np.array([self.row(number, width) for number in indices])

    def frequency_hz(self, index: int, text: str) -> float:
        match = re.fullmatch(r"\s*(\S+?)\s*([kmgt]?hz)?\s*", text)
        value = to_number(match[1]) if match else math.nan
        if not (match and 0 < value < math.inf):
            self.refuse(index, f"{text.strip()[:30]!r} is not a frequency")
        return round(value * HERTZ[match[2] or "hz"], 3)


def _both(
    element: str, frequency_hz: float | None, directions_deg: Floats, parts: Floats
) -> list[Pattern]:
    """From columns of the real and imaginary parts of E-theta, and then of E-phi."""
    return [
        Pattern(element, frequency_hz, name, directions_deg, parts[:, n] + 1j * parts[:, n + 1])
        for name, n in (("theta", 0), ("phi", 2))
    ]


def _split(indices: list[int], is_start: Callable[[int], bool]) -> list[list[int]]:
    blocks: list[list[int]] = []
    for index in indices:
        if is_start(index) or not blocks:
            blocks.append([])
        blocks[-1].append(index)
    return blocks


def read_ffd(text: Text) -> PatternSet:
    """The sweeps of theta and of phi, and then a block for each frequency, with phi fastest."""
    indices = text.filled()
    theta, phi = (text.row(number, 3) for number in indices[:2])
    if not all(sweep[2] >= 1 and sweep[2].is_integer() for sweep in (theta, phi)):
        text.refuse(indices[0], "each sweep needs a first angle, a last one and a count")
    blocks = _split(indices[2:], lambda index: "freq" in text.lines[index]) or [[]]
    announced = None
    if blocks[0] and "frequencies" in text.lines[blocks[0][0]]:
        announced = text.row(blocks[0][0], 1, text.lines[blocks.pop(0)[0]].split()[1:])[0]
        if announced != len(blocks):
            text.refuse(indices[2], f"there are {len(blocks)} of {announced:.0f} frequencies")
    patterns = []
    for block in blocks:
        frequency_hz = None
        if block and "freq" in text.lines[block[0]]:
            frequency_hz = text.frequency_hz(block[0], text.lines[block[0]].split("ency")[-1])
            block = block[1:]
        parts = text.rows(block, 4, theta[2] * phi[2])
        grid = np.meshgrid(
            *(np.linspace(sweep[0], sweep[1], int(sweep[2])) for sweep in (phi, theta))
        )
        patterns += _both("1", frequency_hz, np.stack(grid, axis=-1).reshape(-1, 2), parts)
    return PatternSet(str(text.path), "an HFSS far field (.ffd)", patterns, True)


def read_hfss_index(text: Text, spelled: list[str]) -> dict[str, Floats]:
    """The files of an export of element patterns, and the place that each is referred to.

    `spelled` has the lines in their own letter case.
    """
    top, *indices = text.filled()
    after_name = len(text.lines[top].partition("file name")[2].split())
    places_m = {}
    for index in indices:
        cells = spelled[index].split()
        if after_name < 3 or len(cells) < after_name + 2:
            text.refuse(index, "it needs a source, a file's name, and X, Y and Z")
        name, *place = cells[-after_name - 1 :]
        places_m[name] = np.array(text.row(index, 3, place[:3]))
    if not places_m:
        text.refuse(top, "no element follows")
    return places_m


def read_cst_text(text: Text) -> PatternSet:
    """One port at one frequency, which only the file's name gives: `farfield (f=3.5) [1].txt`."""
    top, *indices = text.filled(("---",))
    columns = [
        (name.replace(" ", "").strip(), unit.strip())
        for name, unit in _CST_COLUMN.findall(text.lines[top])
    ]
    names, rows = [name for name, _ in columns], text.rows(indices, len(columns))
    if names[:2] != ["theta", "phi"]:
        text.refuse(top, "export it over theta and phi, in spherical coordinates")
    named = re.search(r"\(f\s*=\s*(\d+\.?\d*)\s*([kmgt]?hz)?\)", text.path.name.lower())
    frequency_hz = None
    if named and (value := float(named[1])):
        frequency_hz = value * HERTZ[named[2]] if named[2] else in_hertz(value, text.carrier_hz)
    patterns = []
    for index, (name, unit) in enumerate(columns):
        part = name.removeprefix("abs(").removesuffix(")")
        if not name.startswith("abs(") or f"phase({part})" not in names:
            continue
        sizes, phases_deg = rows[:, index], rows[:, names.index(f"phase({part})")]
        if "db" in unit:
            sizes = 10 ** (sizes.clip(max=600) / 20)
        elif sizes.min() < 0:
            text.refuse(indices[int(np.argmax(sizes < 0))], f"{name} is negative, yet not in dB")
        elif unit not in ("v/m", "a/m", "v"):
            sizes = np.sqrt(sizes)  # a directivity, a gain or a power
        values: Complexes = sizes * np.exp(1j * np.radians(phases_deg))
        patterns.append(
            Pattern("1", frequency_hz, _CST_NAMES.get(part, part), rows[:, 1::-1], values)
        )
    if not patterns:
        text.refuse(top, "it has no phases; export the far field's components, and not only Abs")
    return PatternSet(str(text.path), "a CST far field", patterns, True)


def read_ffs(text: Text) -> PatternSet:
    """Values in a fixed order under comments: a head, and then a block for each frequency."""
    indices = text.filled(("//",))
    if len(indices) < 11 or not text.lines[indices[0]].strip().startswith("3"):
        text.refuse(indices[0] if indices else 0, "only a whole .ffs of version 3 is read")
    if text.lines[indices[1]].strip() != "farfield":
        text.refuse(indices[1], "export the source as a far field, and not as multipoles")
    count = int(text.row(indices[2], 1)[0])
    origin_m, z_axis, x_axis = (np.array(text.row(number, 3)) for number in indices[3:6])
    rest, patterns = indices[6 + 4 * max(count, 0) :], []
    # Three powers come before each frequency.
    for index in indices[9 : 6 + 4 * max(count, 0) : 4]:
        frequency_hz = text.frequency_hz(index, text.lines[index].split("//")[0])
        size = int(math.prod(text.row(rest[0], 2))) if rest else 0
        rows, rest = text.rows(rest[1 : 1 + size], 6, size), rest[1 + size :]
        patterns += _both("1", frequency_hz, rows[:, :2], rows[:, 2:])
    if rest or not patterns:
        text.refuse((rest or indices[2:])[0], "the rows do not match the counts in the head")
    axes = np.array([x_axis, np.cross(z_axis, x_axis), z_axis])
    return PatternSet(
        str(text.path),
        "a CST far-field source (.ffs)",
        patterns,
        True,
        {"1": axes @ origin_m},
        axes=tuple(axes.round(4).ravel().tolist()),
    )


def read_ffe(text: Text) -> PatternSet:
    """Blocks under `#Key: value` lines. Each configuration is an element."""
    indices = text.filled(("**", "##"))
    is_key = {index: text.lines[index].lstrip().startswith("#") for index in indices}
    starts = {number for last, number in pairwise(indices) if is_key[number] > is_key[last]}
    patterns, origins_m, frames = [], {}, set()
    for block in _split(indices, starts.__contains__):
        heads = [index for index in block if is_key[index]]
        pairs = (text.lines[index].strip("# \t").partition(":") for index in heads)
        keys = {key.strip(): value.strip() for key, _, value in pairs}
        names = re.findall(r'"([^"]*)"', "".join(text.lines[index] for index in heads))
        wanted = ["phi", "theta", "re(etheta)", "im(etheta)", "re(ephi)", "im(ephi)"]
        if not set(wanted) <= set(names) or "frequency" not in keys:
            text.refuse(block[0], "a block needs a frequency, theta, phi and the complex field")
        if "incident wave direction" in keys:
            text.refuse(block[0], "this is a scattered field; excite each port in turn")
        sizes = [to_number(keys.get(f"no. of {axis} samples", "")) for axis in wanted[:2]]
        count = None if math.isnan(math.prod(sizes)) else math.prod(sizes)
        rows = text.rows(block[len(heads) :], len(names), count)[:, [*map(names.index, wanted)]]
        element = keys.get("configuration name") or keys.get("request name") or "1"
        frequency_hz = text.frequency_hz(block[0], keys["frequency"])
        patterns += _both(element, frequency_hz, rows[:, :2], rows[:, 2:])
        origin_m, x_axis, y_axis = (
            np.array(text.row(block[0], 3, re.findall(_NUMBER, keys.get(key, default))))
            for key, default in (("origin", "0 0 0"), ("u-vector", "1 0 0"), ("v-vector", "0 1 0"))
        )
        axes = np.array([x_axis, y_axis, np.cross(x_axis, y_axis)])
        origins_m[element] = axes @ origin_m
        frames.add(tuple(axes.round(4).ravel().tolist()))
        if len(frames) > 1:
            text.refuse(block[0], "its axes are not those of the block before; use one workplane")
    if not patterns:
        text.refuse(0, "it holds no pattern")
    return PatternSet(
        str(text.path), "a FEKO far field (.ffe)", patterns, True, origins_m, axes=frames.pop()
    )


def _nec_table(text: Text, title: int) -> list[int]:
    """The rows under a title: from the first that starts with a number, up to a gap or a card."""
    is_row = re.compile(r"\s*-?\d+\.?\d*\s+-?\d").match
    ahead = range(title + 1, min(title + 12, len(text.lines)))
    first = last = next((number for number in ahead if is_row(text.lines[number])), len(text.lines))
    while last < len(text.lines) and text.lines[last].strip() and "card" not in text.lines[last]:
        last += 1
    return list(range(first, last))


def read_nec(text: Text) -> PatternSet:
    """NEC-2's printed output. Each set of sources is an element, numbered from 1 as they come."""
    patterns: list[Pattern] = []
    feeds: dict[tuple[str, ...], str] = {}
    element, frequency_hz = None, None
    for index, line in enumerate(text.lines):
        if stated := re.fullmatch(r"\s*frequency\s*[:=](.*hz)\s*", line):
            frequency_hz = text.frequency_hz(index, stated[1])
        elif "- antenna input parameters -" in line:
            # Each source's tag, segment and voltage, whose parts may run together.
            rows = (
                re.findall(_NUMBER, text.lines[number])[:4] for number in _nec_table(text, index)
            )
            element = feeds.setdefault(tuple(map(" ".join, rows)), str(len(feeds) + 1))
        elif "- radiation patterns -" in line:
            if element is None:
                text.refuse(index, "no voltage source feeds this pattern; excite each port in turn")
            # The sense of the polarisation, in the middle of a row, is a word or a blank.
            cells = {number: text.lines[number].split() for number in _nec_table(text, index)}
            if short := [number for number in cells if len(cells[number]) < 11] or [index] * (
                not cells
            ):
                text.refuse(short[0], "the pattern is cut short")
            found = np.array([text.row(n, 6, row[:2] + row[-4:]) for n, row in cells.items()])
            for name, n in (("theta", 2), ("phi", 4)):
                values = found[:, n] * np.exp(1j * np.radians(found[:, n + 1]))
                patterns.append(Pattern(element, frequency_hz, name, found[:, 1::-1], values))
    if not patterns:
        raise HrfError(f"{text.path}: this NEC output has no radiation pattern; add an RP card")
    return PatternSet(str(text.path), "NEC output", patterns, True)
