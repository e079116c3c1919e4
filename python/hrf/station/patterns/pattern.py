# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader returns, and how its pieces make the fields of a whole array."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import HrfError
from ..geometry import Floats
from ..response import Complexes


@dataclass(frozen=True, eq=False)
class Pattern:
    """One polarisation of one element at one frequency, in some or all of a file's directions."""

    element: str
    frequency_hz: float | None
    polarisation: str
    """Empty if the file names none."""
    directions_deg: Floats
    """(direction, 2): the angle and the elevation, or phi and theta."""
    values: Complexes
    in_other_unit: Complexes | None = None
    """The values if the phase column is in radians where degrees were assumed, or the reverse."""


@dataclass(frozen=True, eq=False)
class Fields:
    """All elements at one frequency."""

    frequency_hz: float | None
    directions_deg: Floats
    by_polarisation: dict[str, Complexes]
    """(direction, element)."""


@dataclass(frozen=True, eq=False)
class PatternSet:
    source: str
    form: str
    """The format's name, for messages."""
    patterns: list[Pattern]
    is_spherical: bool
    """The directions are phi and theta about a solver's axes, and not the station's angles."""
    origins_m: dict[str, Floats] = field(default_factory=dict)
    """Where the file says that each element's phase is referred to."""
    origins_are_places: bool = False
    may_be_spherical: bool = False
    """The angles are called phi, and were taken as the station's since it names no axes."""
    axes: tuple[float, ...] = ()
    """Its own axes in the model's, if the file gives them."""

    @property
    def elements(self) -> list[str]:
        return list(dict.fromkeys(pattern.element for pattern in self.patterns))

    @property
    def frequencies_hz(self) -> list[float]:
        return sorted({pattern.frequency_hz for pattern in self.patterns if pattern.frequency_hz})

    def fields(self, frequency_hz: float | None, in_other_unit: bool = False) -> Fields:
        pieces: dict[tuple[str, str], list[Pattern]] = {}
        for pattern in self.patterns:
            if pattern.frequency_hz == frequency_hz:
                pieces.setdefault((pattern.polarisation, pattern.element), []).append(pattern)
        shared_deg, by_polarisation, elements = None, {}, self.elements
        for polarisation in dict.fromkeys(name for name, _ in pieces):
            columns = []
            for element in elements:
                where = f"{self.source}: element {element}"
                if (polarisation, element) not in pieces:
                    wanted = f"at {frequency_hz:.10g} Hz" if frequency_hz else "at their frequency"
                    raise HrfError(
                        f"{where}: it lacks the {polarisation + ' ' * bool(polarisation)}field "
                        f"that the others have {wanted}"
                    )
                directions_deg, values = _join(pieces[polarisation, element], in_other_unit, where)
                shared_deg = directions_deg if shared_deg is None else shared_deg
                if not np.array_equal(directions_deg, shared_deg):
                    raise HrfError(
                        f"{where}: its {len(directions_deg)} directions are not the "
                        f"{len(shared_deg)} of element {elements[0]}; give each element once in "
                        "each direction"
                    )
                columns.append(values)
            by_polarisation[polarisation] = np.column_stack(columns)
        assert shared_deg is not None
        return Fields(frequency_hz, shared_deg, by_polarisation)


def _join(pieces: list[Pattern], in_other_unit: bool, where: str) -> tuple[Floats, Complexes]:
    """With each direction once, in order."""
    directions_deg = np.concatenate([pattern.directions_deg for pattern in pieces]).round(6)
    values = np.concatenate(
        [
            pattern.in_other_unit
            if in_other_unit and pattern.in_other_unit is not None
            else pattern.values
            for pattern in pieces
        ]
    )
    order = np.lexsort(directions_deg.T)
    directions_deg, values = directions_deg[order], values[order]
    repeats = np.flatnonzero((np.diff(directions_deg, axis=0) == 0).all(axis=1))
    clashes = repeats[np.abs(values[repeats + 1] - values[repeats]) > 1e-3 * np.abs(values).max()]
    if len(clashes):
        raise HrfError(
            f"{where}: it has two values at {directions_deg[clashes[0], 0]:g} degrees; give each "
            "element once in each direction, or add the column that tells them apart"
        )
    return np.delete(directions_deg, repeats, axis=0), np.delete(values, repeats)


def numbers_in(name: str) -> tuple[int, ...]:
    """Sorts `RX2` before `RX10`."""
    return tuple(map(int, re.findall(r"\d{1,18}", name)))


def are_numbered(names: Sequence[str]) -> bool:
    """Whether they differ in their numbers and in nothing else, so that those give an order."""
    stems = {re.sub(r"[\d\W_]+", "", name).casefold() for name in names}
    return len(stems) == 1 and len(set(map(numbers_in, names))) == len(names)


def choose_elements(elements: Sequence[str], wanted: Sequence[str | int], source: str) -> list[str]:
    """By name, or by the last number in the name."""
    chosen: list[str] = []
    for choice in wanted:
        matches = [
            name
            for name in elements
            if name.casefold() == str(choice).casefold() or numbers_in(name)[-1:] == (choice,)
        ]
        if len(matches) != 1 or matches[0] in chosen:
            cause = "is listed twice" if len(matches) == 1 else f"names {len(matches)}"
            raise HrfError(
                f"{source}: response_elements: {choice!r} {cause} of its elements, which are "
                f"{', '.join(elements)[:200]}"
            )
        chosen += matches
    return chosen


def in_hertz(frequency: float, carrier_hz: float) -> float:
    """Converts a frequency with no unit, by the SI prefix that puts it nearest the carrier."""
    return frequency * 1e3 ** max(round(np.log10(carrier_hz / frequency) / 3), 0)
