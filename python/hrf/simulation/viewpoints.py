# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene on a site's map, as each of its stations has it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import HrfError
from ..station.geometry import direction, direction_in_space
from ..station.site import Site, SiteStation
from ..station.station import Station
from .propagation import Motion
from .scene import Scene, Target, User


def seen_from(scene: Scene, placed: SiteStation) -> Scene:
    """In that station's axes, without the users that only other stations hear."""

    def point(place_m: Sequence[float]) -> tuple[float, ...]:
        return tuple(map(float, placed.from_site(place_m)))

    def polar(source: Target | User) -> dict[str, Any]:
        *ground_m, z = source.range_m * direction_in_space(source.angle_deg, source.elevation_deg)
        x, y = point(ground_m)
        return {
            "angle_deg": math.degrees(math.atan2(x, y)),
            "range_m": max(math.hypot(x, y, z), 0.01),
            "elevation_deg": math.degrees(math.atan2(z, math.hypot(x, y))),
        }

    def moved(target: Target) -> Target:
        place, velocity_mps = polar(target), Motion.of(target, 0).velocity_mps
        bearing_deg = place["angle_deg"] + placed.heading_deg
        along = direction_in_space(bearing_deg, place["elevation_deg"])
        return replace(
            target,
            **place,
            range_rate_mps=float(velocity_mps @ along),
            cross_rate_mps=float(velocity_mps[:2] @ direction(bearing_deg + 90)),
        )

    def uplinks(*stations: SiteStation) -> set[str]:
        return {band.name.casefold() for each in stations for band in each.station.uplinks}

    unheard = uplinks(*scene.stations) - uplinks(placed)
    return replace(
        scene,
        stations=(),
        targets=[*map(moved, scene.targets)],
        clutter=[*map(moved, scene.clutter)],
        users=[replace(u, **polar(u)) for u in scene.users if u.band.casefold() not in unheard],
        walls=[replace(w, start_m=point(w.start_m), end_m=point(w.end_m)) for w in scene.walls],
        trees=[
            replace(t, position_m=point(t.position_m), turn_deg=t.turn_deg - placed.heading_deg)
            for t in scene.trees
        ],
        bodies=[
            replace(body, waypoints=[(time_s, *point(at)) for time_s, *at in body.waypoints])
            for body in scene.bodies
        ],
    )


def find_station(scene: Scene, station: Station, name: str | None) -> int:
    """Which of the scene's stations has that name, or without one, that station's file."""
    if name is not None:
        site = Site(tuple(scene.stations), source=scene.source)
        return site.stations.index(site.station(name))
    files = [Path(placed.station.source).resolve() for placed in scene.stations]
    if files.count(file := Path(station.source).resolve()) != 1:
        listed = ", ".join(placed.station.source for placed in scene.stations)
        raise HrfError(
            f"{scene.source}: station: IQ is made for one station, whose file must be named by "
            f"exactly one [[station]] ({listed}); or simulate them all, with --estimates"
        )
    return files.index(file)


def refuse_traffic(scene: Scene, command: str) -> Scene:
    """For what knows only targets around one station."""
    for key, found in (("body", scene.bodies), ("tree", scene.trees), ("station", scene.stations)):
        if found:
            raise HrfError(
                f"{scene.source}: {key}: {command} takes no [[{key}]]; "
                "`hrf simulate` and the scene source do"
            )
    return scene
