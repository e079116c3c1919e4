# SPDX-License-Identifier: GPL-3.0-or-later
"""A site: stations, walls and users on one map, where x is east and y is north."""

import math
import os
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ArgumentError, HrfError, naming_arguments, suggest
from ..files import PathLike, read_toml
from .geometry import Floats, direction
from .schema import BOOLEAN, TEXT, integer, list_of, number, table, validate
from .station import Station
from .station_file import MAX_BANDS, load_station

MAX_STATIONS, MAX_WALLS, MAX_STARTS = 16, 256, 256
POINT = list_of(number(-1e7, 1e7), 2, 2, "[x, y]")  # UTM's northings reach 1e7 m
_STATION = table(
    ["name", "file", "position_m"],
    name={**TEXT, "maxLength": 64},
    file=TEXT,
    position_m=POINT,
    use_angles=BOOLEAN,
)
_STATION["hints"] = {"heading_deg": "it belongs in the station's own file, under [array]"}
STATIONS = list_of(_STATION, 1, MAX_STATIONS)
_SCHEMA = table(
    ["station"],
    version=integer(1, 1),
    station=STATIONS,
    wall=list_of(table(["start_m", "end_m"], start_m=POINT, end_m=POINT), 0, MAX_WALLS),
    user=list_of(table(["band", "position_m"], band=TEXT, position_m=POINT), 0, MAX_BANDS),
    start=list_of(table(["position_m"], position_m=POINT, time_s=number(0, 1e12)), 0, MAX_STARTS),
)
Point = tuple[float, float]


def axes_of(heading_deg: float) -> Floats:
    """The x and y axes of whatever faces that way, as rows."""
    return direction([heading_deg + 90, heading_deg])


@dataclass(frozen=True)
class SiteStation:
    name: str
    station: Station
    position_m: Point
    """Of the array's centre."""
    use_angles: bool = True

    @property
    def heading_deg(self) -> float:
        """The compass bearing of its 0 degrees; north unless its file says otherwise."""
        return self.station.heading_deg or 0.0

    def on_site(self, places_m: ArrayLike) -> Floats:
        """(..., 2) places in the station's axes, as the site's."""
        return np.asarray(places_m, float) @ axes_of(self.heading_deg) + self.position_m

    def from_site(self, places_m: ArrayLike) -> Floats:
        return (np.asarray(places_m, float) - self.position_m) @ axes_of(self.heading_deg).T


@dataclass(frozen=True)
class SiteWall:
    start_m: Point
    end_m: Point


@dataclass(frozen=True)
class SiteUser:
    band: str
    """As the first station with that uplink spells it."""
    position_m: Point


@dataclass(frozen=True)
class SiteStart:
    """Where a body is known to set out."""

    position_m: Point
    time_s: float | None = None
    """On the inputs' clock; None for when they begin."""


@dataclass(frozen=True)
class Site:
    """What a site file says. Make one with `load_site`."""

    stations: tuple[SiteStation, ...]
    walls: tuple[SiteWall, ...] = ()
    users: tuple[SiteUser, ...] = ()
    source: str = field(default="site", compare=False)
    starts: tuple[SiteStart, ...] = ()

    def station(self, name: str) -> SiteStation:
        """By name, in any letter case."""
        for placed in self.stations:
            if placed.name.casefold() == name.casefold():
                return placed
        hint = suggest(name, [placed.name for placed in self.stations])
        raise HrfError(f"{self.source}: there is no station {name!r}; {hint}")


def _point(entry: dict[str, Any], key: str = "position_m") -> Point:
    return float(entry[key][0]), float(entry[key][1])


def read_stations(entries: list[dict[str, Any]], path: Path) -> tuple[SiteStation, ...]:
    """From the checked [[station]] tables of that file."""
    found: dict[str, SiteStation] = {}
    for index, entry in enumerate(entries, start=1):
        name, where = entry["name"], f"{path}: station #{index}"
        if "=" in name:
            raise HrfError(f"{where}.name: {name!r} holds '=', which parts NAME from INPUT")
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            raise HrfError(f"{where}.name: {name!r} holds a control character")
        if name.casefold() in found:
            raise HrfError(f"{where}.name: two stations are named {name!r}")
        if not entry["file"].isprintable():
            raise HrfError(f"{where}.file: {entry['file']!r} is no file's name; part folders by /")
        try:
            station = load_station(path.parent / entry["file"]).require_array()
        except HrfError as error:
            raise HrfError(f"{where}.file: {error}") from None
        found[name.casefold()] = SiteStation(
            name, station, _point(entry), entry.get("use_angles", True)
        )
    return tuple(found.values())


def _users(
    entries: list[dict[str, Any]], stations: tuple[SiteStation, ...], path: Path
) -> tuple[SiteUser, ...]:
    bands = [band for placed in stations[::-1] for band in placed.station.uplinks]
    uplinks = {band.name.casefold(): band.name for band in bands}
    found: dict[str, SiteUser] = {}
    for index, entry in enumerate(entries, start=1):
        where, band = f"{path}: user #{index}.band", uplinks.get(entry["band"].casefold())
        if band is None:
            hint = suggest(entry["band"], sorted(uplinks.values()))
            raise HrfError(f"{where}: no station has an uplink {entry['band']!r}; {hint}")
        if band in found:
            raise HrfError(f"{where}: two users are in {band!r}")
        found[band] = SiteUser(band, _point(entry))
    return tuple(found.values())


@naming_arguments
def load_site(site: Site | PathLike) -> Site:
    """From a TOML file. A Site passes through."""
    if isinstance(site, Site):
        return site
    if not isinstance(site, str | os.PathLike):
        raise ArgumentError(f"site: must be a file's name, not {site!r:.40}")
    path = Path(site)
    data = validate(read_toml(path), _SCHEMA, str(path))
    walls = [SiteWall(_point(e, "start_m"), _point(e, "end_m")) for e in data.get("wall", [])]
    for index, wall in enumerate(walls, start=1):
        if math.dist(wall.start_m, wall.end_m) < 1e-6:
            raise HrfError(
                f"{path}: wall #{index}: it has no length; start_m and end_m must differ"
            )
    stations = read_stations(data["station"], path)
    return Site(
        stations,
        tuple(walls),
        _users(data.get("user", []), stations, path),
        str(path),
        tuple(SiteStart(_point(entry), entry.get("time_s")) for entry in data.get("start", [])),
    )
