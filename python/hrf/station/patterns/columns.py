# SPDX-License-Identifier: GPL-3.0-or-later
"""A response as a CSV table: a person's, a chamber's, or a report from HFSS."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import HrfError, warn
from ...tables import ANGLE_NAMES, HERTZ, Table, read_table, to_number, unit_of
from ..geometry import Floats
from ..response import Complexes
from .pattern import Pattern, PatternSet, are_numbered, in_hertz, numbers_in

_PARTS = {
    "imaginary": {"im", "imag", "imaginary"},
    "real": {"re", "real"},
    "phase": {"phase", "arg", "ang", "cang"},
    "gain": {"gain", "mag", "magnitude", "amp", "amplitude", "abs", "db", "dbi"},
}
_ASIDES = {"snr", "noise", "loss", "std", "error", "uncertainty", "ratio"}  # of a measurement
_POLARISATION = re.compile(
    r"(?:r?e|(?:realized)?gain|dir)?(theta|phi|[lr]hcp|total)|(lx|ly|cross|co)(?:pol|polar)?"
    r"|(xpol|horizontal|vertical|hpol|vpol)"
)
_SYNONYMS = {
    "xpol": "cross",
    "lx": "l3x",
    "ly": "l3y",
    **dict.fromkeys(("h", "hpol"), "horizontal"),
    **dict.fromkeys(("v", "vpol"), "vertical"),
}
_POWER = re.compile(r"(gain|dir)(theta|phi|[lr]hcp)")  # HFSS's, where its rE is a field
_VOLTS = {"kv": 1e3, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9, "pv": 1e-12, "fv": 1e-15}
_TITLED_FREQUENCY = re.compile(
    r"\bfreq(?:uency)?[ _(\[]*([kmgt]?hz)?[\s)\]:=,;\"]+(\d[\d.,]*(?:e[-+]?\d+)?)[\s,;\"]*"
    r"([kmgt]?hz)?[\s,;\"]*$",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True)
class _Trace:
    """What the columns of one complex value share."""

    numbers: tuple[int, ...]
    polarisation: str
    fixed: tuple[str, ...]

    def setting(self, key: str) -> str | None:
        return dict(setting.split("=", 1) for setting in self.fixed).get(key)

    @property
    def element(self) -> str:
        others = [
            setting for setting in self.fixed if not setting.startswith(("freq=", "phi=", "theta="))
        ]
        return " ".join([*map(str, self.numbers), *others]) or "0"


def _words(name: str) -> list[str]:
    return name.split(" ")[0].split("_")


def _polarisation(words: list[str], has_letters: bool) -> str:
    """`has_letters` if H and V are polarisations here; V alone is the volt."""
    for word in words:
        if match := _POLARISATION.fullmatch(word):
            word = next(filter(None, match.groups()))
            return _SYNONYMS.get(word, word)
    return next((_SYNONYMS[letter] for letter in "hv" if has_letters and letter in words), "")


def _traces(table: Table, is_long: bool) -> dict[_Trace, dict[str, list[str]]]:
    """The names of each trace's columns, by part: real and imaginary, or gain and phase."""
    traces: dict[_Trace, dict[str, list[str]]] = {}
    has_letters = any("h" in _words(name) for name in table.names)
    for name in table.names:
        words = _words(name)
        part = next((part for part, spellings in _PARTS.items() if spellings & set(words)), None)
        part = part or ("gain" if _POWER.search(words[0]) else None)
        if part and not _ASIDES & set(words):
            trace = _Trace(
                () if is_long else numbers_in(" ".join(words)),
                _polarisation(words, has_letters),
                tuple(name.split(" ")[1:]),
            )
            traces.setdefault(trace, {}).setdefault(part, []).append(name)
    whole = {
        trace: parts
        for trace, parts in traces.items()
        if {"real", "imaginary"} <= set(parts) or {"gain", "phase"} <= set(parts)
    }
    # A total gain has no phase, and is of no use; but an element must not go missing.
    used = {trace.polarisation for trace in whole}
    lacking = [
        name
        for trace, parts in traces.items()
        if trace not in whole and trace.polarisation in used
        for names in parts.values()
        for name in names
    ]
    if lacking or not whole:
        raise HrfError(
            f"{table.source}: each element needs gain_db and phase_deg, or real and imag; "
            f"there is only {', '.join(lacking or table.names)[:200]}"
        )
    return whole


def _volts(table: Table, name: str) -> Floats:
    """HFSS gives each column the prefix that suits it."""
    return table.numbers(name) * next((_VOLTS[word] for word in _words(name) if word in _VOLTS), 1)


def _magnitudes(table: Table, name: str) -> Floats:
    words = _words(name)
    is_power = bool(_POWER.search(name))
    if "db" in name or ("gain" in words and "lin" not in name):
        return 10 ** (table.numbers(name).clip(max=600) / 20)
    values = _volts(table, name)
    if values.min() < 0:
        row = int(np.argmax(values < 0))
        raise HrfError(
            f"{table.source}: line {table.lines[row]}: {name}: a magnitude cannot be "
            f"{table.texts(name)[row]}; if these are decibels, put dB in the column's name"
        )
    return np.sqrt(values) if is_power else values


def _phasors(table: Table, name: str) -> Complexes:
    return np.exp(1j * np.radians(table.degrees(name)))


def _agreed(table: Table, names: list[str], read: Any) -> Any:
    """Columns for the same part may only repeat it, as in another unit."""
    first, *others = (read(table, name) for name in names)
    for name, column in zip(names[1:], others, strict=True):
        if np.abs(column - first).max() > 0.02 * np.abs(first).max():
            raise HrfError(
                f"{table.source}: {names[0]} and {name} differ, and either could be meant; name "
                "their polarisations, such as co and cross, or remove one"
            )
    return first


def _values(table: Table, parts: dict[str, list[str]]) -> tuple[Complexes, Complexes | None]:
    """The complex values, and for polar columns also those with degrees and radians swapped."""
    if {"real", "imaginary"} <= set(parts):
        real, imaginary = (_agreed(table, parts[part], _volts) for part in ("real", "imaginary"))
        return real + 1j * imaginary, None
    # A column that is merely in decibels, such as a level, yields to one that is called a gain.
    called = [column for column in parts["gain"] if set(_words(column)) & _PARTS["gain"] - {"db"}]
    gains, name = _agreed(table, called or parts["gain"], _magnitudes), parts["phase"][0]
    written = table.numbers(name)
    return (
        gains * _agreed(table, parts["phase"], _phasors),
        gains * np.exp(1j * (np.radians(written) if unit_of(name) == "rad" else written)),
    )


def _check_bare_names(table: Table, traces: list[dict[str, list[str]]]) -> None:
    """A phase without a unit is in degrees and a gain in decibels, unless the values cast doubt."""
    polar = [parts for parts in traces if not {"real", "imaginary"} <= set(parts)]
    phases = [column for parts in polar for column in parts["phase"] if not unit_of(column)]
    gains = [
        column
        for parts in polar
        for column in parts["gain"]
        if "gain" in _words(column) and not re.search("db|lin", column)
    ]
    if (
        phases
        and 0 < max(np.abs(table.numbers(column)).max() for column in phases) <= 2 * np.pi + 0.01
    ):
        raise HrfError(
            f"{table.source}: {phases[0]}: no phase is over 2 pi, so they may be radians; put rad "
            "or deg in the column's name"
        )
    values = np.array([table.numbers(column) for column in gains])
    if gains and values.min() >= 0 and np.ptp(values) > 0:
        warn(
            f"{table.source}: {gains[0]}: it is read as decibels, though none is negative; name "
            "it gain_db, or magnitude if it is linear"
        )


def _quantity(table: Table, text: str) -> tuple[float, str]:
    """Of `3.5ghz` or `-10deg`."""
    unit = re.search("[a-z]*$", text)[0]  # type: ignore[index]
    if not math.isfinite(value := to_number(text.removesuffix(unit))):
        raise HrfError(f"{table.source}: {text[:30]!r}, in a column's name, is not a number")
    return value, unit


def _frequencies_hz(table: Table, trace: _Trace, carrier_hz: float) -> Floats:
    """Of each row, from a column, the trace's name or a title; 0 where none gives it."""
    values: Any
    if name := table.find("frequency", "freq", "f"):
        values, unit = table.numbers(name), unit_of(name)
    elif text := trace.setting("freq"):
        values, unit = _quantity(table, text)
    elif len(titled := _TITLED_FREQUENCY.findall(table.title)) == 1:
        before, text, after = titled[0]
        values, unit = _quantity(table, text.rstrip(","))[0], (after or before).lower()
    else:
        return np.zeros(len(table.rows))
    if np.min(values) <= 0:
        raise HrfError(f"{table.source}: a frequency is {np.min(values):g}; it must be above 0")
    middle = float(np.median(values))
    scale = HERTZ.get(unit or "") or in_hertz(middle, carrier_hz) / middle
    return np.broadcast_to(np.round(values * scale, 3), len(table.rows))


def _axis_deg(table: Table, trace: _Trace, stem: str) -> Floats | None:
    if name := table.find(stem):
        return table.degrees(name)
    if text := trace.setting(stem):
        value, unit = _quantity(table, text)
        return np.full(len(table.rows), np.degrees(value) if unit == "rad" else value)
    return None


def _directions_deg(table: Table, trace: _Trace, has_axes: bool) -> tuple[Floats, bool]:
    """The (direction, 2) angles, and whether they are a solver's phi and theta."""
    name, elevation = table.find(*ANGLE_NAMES), table.find("elevation", "elev", "el")
    if not name:
        raise HrfError(
            f"{table.source}: angle_deg: no such column among {', '.join(table.names)[:200]}"
        )
    if name == table.find("phi", "theta") and not elevation:
        phi_deg, theta_deg = (_axis_deg(table, trace, axis) for axis in ("phi", "theta"))
        if theta_deg is None:
            theta_deg = np.full(len(table.rows), 90.0)
        # Where the station names no axes, a sweep of phi alone is its own angle.
        if phi_deg is not None and (has_axes or trace.fixed or (theta_deg != 90).any()):
            return np.column_stack([phi_deg, theta_deg]), True
    elevations_deg = table.degrees(elevation) if elevation else np.zeros(len(table.rows))
    return np.column_stack([table.degrees(name), elevations_deg]), False


def _labels(table: Table, name: str) -> list[str]:
    """Each row's element name. Numbers are normalised, since NumPy writes 1 as 1.000e+00."""
    texts = table.texts(name)
    is_named = [math.isnan(to_number(cell, table.decimal_mark)) for cell in texts]
    if not all(is_named):
        return [f"{number:g}" for number in table.numbers(name)]
    for line, text in zip(table.lines, texts, strict=True):
        if not text or text.startswith("#"):
            raise HrfError(f"{table.source}: line {line}: {name}: {text[:30]!r} names no element")
    spelled: dict[str, str] = {}
    return [spelled.setdefault(cell.casefold(), cell) for cell in texts]


def _groups(*columns: Any) -> Iterator[tuple[tuple[Any, ...], list[int]]]:
    rows: dict[tuple[Any, ...], list[int]] = {}
    for index, key in enumerate(zip(*columns, strict=True)):
        rows.setdefault(key, []).append(index)
    yield from rows.items()


def read_columns(path: Path, carrier_hz: float, has_axes: bool, has_order: bool) -> PatternSet:
    """A row for each direction and element, or for each direction with numbered columns."""
    table = read_table(path)
    _directions_deg(table, _Trace((), "", ()), has_axes)  # a missing angle is the first fault
    element_name = table.find("element", "channel", "port", "antenna", "rx", "ch", "ant")
    pol_name = table.find("polarisation", "polarization", "pol")
    traces, count = _traces(table, bool(element_name)), len(table.rows)
    _check_bare_names(table, list(traces.values()))
    patterns, is_spherical = [], False
    for trace, parts in traces.items():
        directions_deg, is_spherical = _directions_deg(table, trace, has_axes)
        values, others = _values(table, parts)
        for (element, frequency_hz, written), rows in _groups(
            _labels(table, element_name) if element_name else [trace.element] * count,
            _frequencies_hz(table, trace, carrier_hz).tolist(),
            [cell.lower() for cell in table.texts(pol_name)] if pol_name else [""] * count,
        ):
            patterns.append(
                Pattern(
                    element,
                    frequency_hz or None,
                    trace.polarisation or _polarisation([written], True) or written,
                    directions_deg[rows],
                    values[rows],
                    None if others is None else others[rows],
                )
            )
    elements = list(dict.fromkeys(pattern.element for pattern in patterns))
    if not (has_order or are_numbered(elements)):
        raise HrfError(
            f"{path}: the names of its elements give no order: {', '.join(elements)[:200]}; list "
            "them in response_elements, as the channels have them"
        )
    patterns.sort(key=lambda pattern: _rank(pattern.element))
    is_phi = not is_spherical and table.find(*ANGLE_NAMES) == table.find("phi")
    return PatternSet(str(path), "a table", patterns, is_spherical, may_be_spherical=is_phi)


def _rank(element: str) -> tuple[float, ...]:
    return numbers_in(element) if math.isnan(value := to_number(element)) else (value,)
