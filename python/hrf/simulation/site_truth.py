# SPDX-License-Identifier: GPL-3.0-or-later
"""Who is where in a scene, on the site's map, and which stations see them."""

import json
import math
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np

from ..station.geometry import Floats
from ..station.site import Site, SiteStation, SiteUser, SiteWall
from ..station.station import Station
from .bodies import KINDS, routes
from .propagation import Motion, sender_place_m
from .scene import Scene
from .walls import Mirror

_STEP_S = 0.05  # a line between steps is within 2 mm of a car that brakes at 6 m/s2
_HIDDEN = 10 ** (-10 / 20)  # a wall that takes this off each way hides a body


class SiteTruth:
    """A scene without stations is in the axes of `station`, which then stands at the origin."""

    def __init__(self, scene: Scene, station: Station) -> None:
        self._scene, self._routes = scene, routes(scene)
        stations = tuple(scene.stations) or (SiteStation("a", station, (0.0, 0.0)),)
        self._turn_deg = 0.0 if scene.stations else stations[0].heading_deg
        walls = [SiteWall(self._turned(w.start_m), self._turned(w.end_m)) for w in scene.walls]
        users = [SiteUser(user.band, self._turned(sender_place_m(user))) for user in scene.users]
        self.site = Site(stations, tuple(walls), tuple(users), scene.source)
        mirrors = (Mirror(wall, scene.source) for wall in scene.walls)
        self._screens = [mirror for mirror in mirrors if mirror.transmission <= _HIDDEN]

    def _turned(self, vector: Any) -> tuple[float, float]:
        turned = complex(*vector[:2]) * np.exp(-1j * math.radians(self._turn_deg))
        return round(float(turned.real), 4) + 0.0, round(float(turned.imag), 4) + 0.0

    def _sees(self, placed: SiteStation, place_m: Floats) -> bool:
        low_deg, high_deg = placed.station.field_of_view_deg
        angle_deg = math.degrees(math.atan2(*placed.from_site(self._turned(place_m))))
        ends_m = np.array([[*placed.position_m, 0], [*place_m[:2], 0]])
        is_hidden = any(screen.meeting(*ends_m)[1] for screen in self._screens)
        return (angle_deg - low_deg) % 360 <= high_deg - low_deg and not is_hidden

    def _states(self, time_s: float) -> Iterator[tuple[str, Any, Floats, Floats, float]]:
        for number, target in enumerate(self._scene.targets, start=1):
            motion = Motion.of(target, time_s)
            heading_deg = math.degrees(math.atan2(*motion.velocity_mps[:2]))
            place_m, velocity_mps = motion.position_m, motion.velocity_mps
            yield f"target{number}", KINDS["point"], place_m, velocity_mps, heading_deg
        for name, route in self._routes.items():
            pose = route.poses(np.array([time_s]))
            if pose.exists[0]:
                yield name, route.kind, pose.place_m[0], pose.velocity_mps[0], pose.heading_deg[0]

    def bodies(self, time_s: float) -> list[dict[str, Any]]:
        scene_s = time_s * self._scene.time_lapse % (self._scene.period_s or math.inf)
        return [
            {
                "id": name,
                **dict(zip(("x_m", "y_m"), self._turned(place_m), strict=True)),
                "velocity_mps": self._turned(velocity_mps),
                "heading_deg": round(float(heading_deg + self._turn_deg) % 360, 2),
                "length_m": kind.length_m,
                "width_m": kind.width_m,
                "seen_by": [each.name for each in self.site.stations if self._sees(each, place_m)],
            }
            for name, kind, place_m, velocity_mps, heading_deg in self._states(scene_s)
        ]

    def write_keys(self, file: TextIO, seconds: float, frames: int) -> None:
        """`stations` and `steps`, into an open JSON object."""
        stations = {
            placed.name: {"position_m": placed.position_m, "heading_deg": placed.heading_deg}
            for placed in self.site.stations
        }
        file.write(f'"stations": {json.dumps(stations)}, "steps": [')
        steps = math.ceil(round(seconds / _STEP_S, 6)) or 1
        steps = max(steps, min(math.ceil(steps * self._scene.time_lapse), frames))
        for step in range(steps + 1):
            time_s = round(seconds * step / steps, 9)
            entry = {"time_s": time_s, "bodies": self.bodies(time_s)}
            file.write(("," if step else "") + "\n  " + json.dumps(entry))
        file.write("\n]")
