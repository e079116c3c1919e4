# SPDX-License-Identifier: GPL-3.0-or-later
"""Two stations, and their results written out from geometry. A place is x + jy, in metres."""

from dataclasses import dataclass, field

import numpy as np
from gnuradio import hrf
from gnuradio.hrf.station.site import SiteStart, SiteStation, SiteUser, SiteWall

DWELL_S, USER = 0.1, -9 + 14j
STATIONS = {"a": (-10 + 0j, 20), "b": (15 + 2j, -35)}  # the place, and the heading in degrees


def pair(place):
    return place.real, place.imag


def site(walls=(), users=False, use_angles=True, start=None):
    def station(heading_deg):
        return hrf.load_station(
            {
                "radio": {"carrier_hz": 3.5e9},
                "array": {"kind": "ula", "elements": 8, "spacing_wavelengths": 0.5}
                | {"heading_deg": heading_deg % 360},
                "band": [{"name": "dl", "role": "downlink"}, {"name": "ue", "role": "uplink"}],
            }
        )

    return hrf.Site(
        tuple(
            SiteStation(name, station(heading_deg), pair(place), use_angles)
            for name, (place, heading_deg) in STATIONS.items()
        ),
        tuple(SiteWall(*map(pair, wall)) for wall in walls),
        (SiteUser("ue", pair(USER)),) * users,
        starts=(SiteStart(pair(start)),) if start else (),
    )


def walk(start, velocity):
    return lambda time_s: start + velocity * time_s


def places(record):
    return np.array([track.x_m + 1j * track.y_m for track in record.tracks])


@dataclass
class World:
    bodies: list
    """Each gives its place at a time, or NaN."""
    trees: list = field(default_factory=list)
    wall_y_m: float | None = None
    bands: tuple = ("dl",)
    has_ranges: bool = True
    angle_error_deg: float = 0.3
    seed: int = 0

    def _points(self, rng, time_s):
        """Each one's place, velocity and strength in dB."""
        for body in self.bodies:
            if not np.isnan(place := body(time_s)):
                yield place, (body(time_s + 0.01) - body(time_s - 0.01)) / 0.02, 0
        for tree in self.trees:
            for branch in range(5):
                sway = rng.normal(0, 0.35, 2) @ [1, 1j]
                yield tree + 0.8 * np.exp(2.4j * branch) + 0.1 * sway, sway, -10

    def _routes(self, place, velocity, level_db):
        """The place and velocity that the sender sees, those that the station sees, and the dB."""
        straight = place, velocity
        yield straight, straight, level_db
        if self.wall_y_m:
            mirrored = np.conj(place) + 2j * self.wall_y_m, np.conj(velocity)
            yield straight, mirrored, level_db - 5
            yield mirrored, straight, level_db - 5
            yield mirrored, mirrored, level_db - 10

    def result(self, name, start_s, dwell_s=DWELL_S):
        rng = np.random.default_rng([self.seed, ord(name), round(1e3 * start_s)])
        (station, heading_deg), echoes = STATIONS[name], []

        def angle_deg(place):
            return np.degrees(np.angle(1j * np.conj(place - station))) - heading_deg

        for point in self._points(rng, start_s + dwell_s / 2):
            for band in self.bands:
                sender = station if band == "dl" else USER
                for out, back, level_db in self._routes(*point):
                    rays = np.array([out[0] - sender, back[0] - station])
                    rate_mps = np.sum((np.conj(rays) * [out[1], back[1]]).real / abs(rays))
                    path_m = abs(rays).sum() - abs(sender - station) + rng.normal(0, 0.2)
                    if abs(rate_mps) > 0.2:
                        echo = hrf.Echo(
                            band,
                            band != "dl",
                            angle_deg(back[0]) + rng.normal(0, self.angle_error_deg),
                            0.2,
                            *((path_m, 0.05) if self.has_ranges else (None, None)),
                            rate_mps + rng.normal(0, 0.1),
                            0.06,
                            100 + level_db - 20 * np.log10(abs(rays).prod()) + rng.normal(0, 2),
                        )
                        echoes.append(echo)
        user = hrf.UserEstimate("ue", angle_deg(USER) + rng.normal(0, 0.1), 0.1, 30, "nulled")
        return hrf.Result(
            round(start_s / dwell_s),
            None,
            start_s,
            "auto",
            (),
            (user,) * ("ue" in self.bands),
            (),
            dwell_frames=1,
            dwell_s=dwell_s,
            echoes=tuple(echoes),
        )


def run(plan, world, names, seconds=6, **options):
    tracker = hrf.SiteTracker(plan, list(names), **options)
    records = [
        record
        for step in range(round(seconds / DWELL_S))
        for name in names
        for record in tracker.add(name, world.result(name, step * DWELL_S))
    ]
    return records + tracker.end()
