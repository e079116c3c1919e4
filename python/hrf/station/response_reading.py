# SPDX-License-Identifier: GPL-3.0-or-later
"""One way to read a file's fields: in a polarisation, on a mounting, about a phase centre."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .geometry import Floats, steering
from .patterns.pattern import Fields, PatternSet
from .patterns.sphere import POLARISATIONS, Mounting
from .response import Complexes

_NO_FIELD = 1e-5  # of the peak: rounding in a solver, or its stand-in for zero below a ground


@dataclass(frozen=True, eq=False)
class Reading:
    patterns: PatternSet
    fields: Fields
    frequency_hz: float
    places_m: Floats
    mounting: Mounting | None
    """None if the directions are the station's own."""
    polarisation: str
    phase_centre: str
    """`array`, `element`, or `file` for the origins that the file gives."""

    @cached_property
    def directions_deg(self) -> tuple[Floats, Floats]:
        """The station's angles and elevations."""
        if self.mounting:
            return self.mounting.angles_deg(self.fields.directions_deg)
        return self.fields.directions_deg[:, 0], self.fields.directions_deg[:, 1]

    @property
    def polarisations(self) -> list[str]:
        """The file's own, and those that follow from them."""
        by_name = self.fields.by_polarisation
        derived = POLARISATIONS if self.mounting and {"theta", "phi"} <= set(by_name) else {}
        return list({**derived, **by_name})

    @cached_property
    def field(self) -> Complexes:
        """(direction, element), with the file's own phases."""
        by_name = self.fields.by_polarisation
        if self.polarisation in by_name or not self.mounting:
            return by_name[self.polarisation]
        return self.mounting.project(
            self.fields.directions_deg, by_name["theta"], by_name["phi"], self.polarisation
        )

    @cached_property
    def peaks(self) -> Floats:
        """Each direction's strongest field, in any of the file's polarisations."""
        each = [np.abs(field).max(axis=1) for field in self.fields.by_polarisation.values()]
        return np.max(each, axis=0)

    @cached_property
    def has_field(self) -> Any:
        """A mask of the directions that have a field. A plain table may scale each direction
        freely, so there only an exact 0 counts as none.
        """
        sizes = np.abs(self.field).max(axis=1)
        return sizes > (_NO_FIELD * self.peaks.max(initial=0) if self.mounting else 0)

    @property
    def origins_m(self) -> Floats:
        """Where each element's phase is referred to, in the station's axes."""
        if self.phase_centre == "file" and self.mounting:
            given = self.patterns.origins_m
            origins_m = [given.get(element, np.zeros(3)) for element in self.patterns.elements]
            return np.array(origins_m) @ self.mounting.rotation.T
        return self.places_m * (self.phase_centre == "element")

    def steering(self, places_m: Floats) -> Complexes:
        return steering(places_m, self.frequency_hz, *self.directions_deg)

    @property
    def values(self) -> Complexes:
        """The field with the geometric phase of each element's position included."""
        origins_m = self.origins_m
        return self.field * self.steering(origins_m) if origins_m.any() else self.field

    @property
    def ratios(self) -> Complexes:
        """The values over the ideal response. These vary slowly with direction and frequency."""
        return self.values / self.steering(self.places_m)

    def within(self, rows: Any) -> "Reading":
        """A copy with only these directions."""
        fields = replace(
            self.fields,
            directions_deg=self.fields.directions_deg[rows],
            by_polarisation={
                name: field[rows] for name, field in self.fields.by_polarisation.items()
            },
        )
        return replace(self, fields=fields)
