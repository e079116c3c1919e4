# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a beam spec."""

from pathlib import Path

from ..station.schema import integer, list_of, number, one_of, positive, table
from ..station.station_file import split_off_station
from .design import DESIGNS, Beam, Sector, design_beam

_SECTIONS = {
    "beam": table(
        design=one_of(*DESIGNS),
        power=positive(1e12),
        ripple_db=number(0.01, 20),
        transition_deg=number(0, 180),
        antenna_power=positive(1e12),
        streams=integer(1, 1),
    ),
    "sector": list_of(
        table(
            ["center_deg", "half_width_deg"],
            center_deg=number(-360, 360),
            half_width_deg=number(0, 180),
            level_db=number(-60, 60),
        ),
        1,
        64,
    ),
}


def design_from_file(path: Path) -> Beam:
    station, spec = split_off_station(path, _SECTIONS, ["sector"])
    return design_beam(
        station, [Sector(**entry) for entry in spec["sector"]], **spec.get("beam", {})
    )
