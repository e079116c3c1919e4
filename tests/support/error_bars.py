"""How often the truth lies within 1.96 deviations, for every number that has one."""

import runpy
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from gnuradio import hrf
from gnuradio.hrf.files import tomllib

from . import scenes
from .files import DATA

# Places and velocities are x + jy: x along the array, and y out of it.
MODES = {"auto": {}, "pilot-ml": {"method": "pilot-ml"}, "moving": {"moving": True}}


@dataclass
class Body:
    place_m: complex
    velocity_mps: complex
    radius_m: float = 0
    """An echo may come from any point this near, so only an error beyond that counts."""


def angle_deg(place_m):
    return np.degrees(np.arctan2(place_m.real, place_m.imag))


class Coverage(defaultdict):
    """For each kind of number, its errors in deviations. Only trusted results count."""

    def __init__(self):
        super().__init__(list)

    def share(self, kind):
        return np.mean(np.less(self[kind], 1.96))

    def add(self, result, bodies, users_m):
        if not result.trusted:
            return
        for user in result.users:
            place_m = users_m[user.band]
            self._add("users' angles", user.angle_deg, user.std_deg, angle_deg(place_m))
            self._add("users' ranges", user.range_m, user.range_std_m, abs(place_m))
        for body in bodies:
            if target := self._nearest(result.targets, body):
                self._add_target(target, body)

    def _add(self, kind, value, std, truth, slack=0):
        if value is not None and std > 0:
            self[kind].append(max(abs(value - truth) - slack, 0) / std)

    @staticmethod
    def _nearest(targets, body):
        """Within 2 m, or 2 degrees if it has no range. Others are false targets, or misses."""

        def gap(target):
            if target.range_m is None:
                return abs(target.angle_deg - angle_deg(body.place_m))
            return abs(complex(target.x_m, target.y_m) - body.place_m) - body.radius_m

        return min((target for target in targets if gap(target) < 2), key=gap, default=None)

    def _add_target(self, target, body):
        range_m, velocity = abs(body.place_m), body.velocity_mps
        half_rad = body.radius_m / range_m
        rate_mps = (velocity / body.place_m).real * range_m
        truth_deg = angle_deg(body.place_m)
        self._add("angles", target.angle_deg, target.std_deg, truth_deg, np.degrees(half_rad))
        self._add("ranges", target.range_m, target.range_std_m, range_m, body.radius_m)
        slack_mps = abs(velocity) * half_rad
        self._add("rates", target.range_rate_mps, target.range_rate_std_mps, rate_mps, slack_mps)
        if target.velocity_mps:
            truths = velocity.real, velocity.imag
            for part in zip(target.velocity_mps, target.velocity_std_mps, truths, strict=True):
                self._add("velocities", *part)


def wide_station():
    """97 MHz at 3.5 GHz in interleaved bands, sounded every 2 ms: a cell is 1.5 m."""
    return {
        "radio": {"carrier_hz": 3.5e9, "sample_rate_hz": 122.88e6},
        "array": {"kind": "ula", "elements": 8, "spacing_wavelengths": 0.5},
        "ofdm": {
            "fft_size": 4096,
            "cp_length": 288,
            "symbols_per_frame": 8,
            "symbol_period_s": 2e-3,
            "start_sample": 0,
        },
        "band": [
            {"name": name, "role": role, "subcarriers": [[first, 1620, 36]], "pilot_seed": seed}
            for seed, (name, role, first) in enumerate(
                [("dl", "downlink", -1620), ("ue1", "uplink", -1608), ("ue2", "uplink", -1596)]
            )
        ],
    }


@dataclass(frozen=True)
class Site:
    station: dict
    half_width_m: float
    length_m: float
    walls: int
    """None; one on each side; or a third at the far end."""
    targets: int
    speed_mps: float
    dwell_frames: int
    station_dbm: float


EXAMPLE = scenes.with_pilots(scenes.station_data(narrowband=False))
SITES = {
    "open": Site(EXAMPLE, 20, 70, 0, 3, 10, 60, 30),
    "street": Site(EXAMPLE, 20, 70, 2, 3, 10, 60, 30),
    "hall": Site(wide_station(), 5, 10, 0, 1, 1.4, 4, 0),
    "room": Site(wide_station(), 5, 10, 3, 1, 1.4, 4, 0),
}


def add_simulated(coverages, site, seed):
    """One random scene. `coverages` has one for each mode to run."""
    rng = np.random.default_rng(seed)
    bands = [band["name"] for band in site.station["band"][1:]]

    def place():
        while True:
            x_m = rng.uniform(-0.85, 0.85) * site.half_width_m
            place_m = complex(x_m, rng.uniform(0.25, 0.9) * site.length_m)
            if abs(angle_deg(place_m)) < 55:
                return place_m

    speeds_mps = site.speed_mps * np.exp(2j * np.pi * rng.random(site.targets))
    bodies = [Body(place(), velocity) for velocity in speeds_mps]
    users_m = {band: place() for band in bands}
    x_m, y_m = site.half_width_m, site.length_m
    walls = [((-x_m, 0), (-x_m, y_m)), ((x_m, 0), (x_m, y_m)), ((-x_m, y_m), (x_m, y_m))]
    targets = []
    for body in bodies:
        local_mps = body.velocity_mps / body.place_m * abs(body.place_m)
        targets.append(
            hrf.Target(
                angle_deg(body.place_m),
                abs(body.place_m),
                range_rate_mps=local_mps.real,
                cross_rate_mps=-local_mps.imag,
            )
        )
    scene = hrf.Scene(
        targets,
        [hrf.User(band, angle_deg(at), abs(at), site.station_dbm) for band, at in users_m.items()],
        link=hrf.Link(station_power_dbm=site.station_dbm),
        walls=[hrf.Wall(*ends) for ends in walls[: site.walls]],
    )
    simulator = hrf.Simulator(site.station, scene, seed)
    snapshots, frame_s = simulator.snapshots(site.dwell_frames), simulator.truth(1).time_s
    for mode, coverage in coverages.items():
        frames = site.dwell_frames if mode == "moving" else 1
        options = MODES[mode] | ({"dwell_frames": frames} if mode == "moving" else {})
        taken = {band: values[:frames] for band, values in snapshots.items()}
        [result] = hrf.estimate(site.station, taken, **options)
        middle_s = (frames - 1) * frame_s / 2  # the simulator holds each place for a frame
        now = [Body(b.place_m + b.velocity_mps * middle_s, b.velocity_mps) for b in bodies]
        coverage.add(result, now, users_m)


def add_traffic(coverage, seed, dwells=40):
    """Walkers and cars among walls and trees, on an imperfect array, by `moving`."""
    traffic = runpy.run_path(str(DATA / "traffic.py"))
    scene = traffic["draw_scene"](seed)

    def cut(points):
        kept = ("place", "travel_m", "rcs_m2")
        return points._replace(**{key: getattr(points, key)[:dwells] for key in kept})

    scene = scene._replace(moving=cut(scene.moving), still=cut(scene.still))
    station = scene.stations[0]
    snapshots = traffic["snapshots"](scene, station, 24, np.random.default_rng([seed, 1]))
    config = tomllib.loads(traffic["station_file"](scene, station))
    results = hrf.estimate(config, snapshots, method="pilot-ml", moving=True, dwell_frames=1)
    turn = 1j / station.facing
    users_m = {f"ue{k}": (at - station.place) * turn for k, at in enumerate(scene.users, start=1)}
    for result, movers in zip(results, traffic["truth_of"](scene)["dwells"], strict=False):
        bodies = [
            Body(
                (complex(*mover["xy_m"]) - station.place) * turn,
                mover["speed_mps"] * complex(*mover["heading"]) * turn,
                abs(complex(*traffic["HALF_SIZE_M"][mover["kind"]])),
            )
            for mover in movers
        ]
        coverage.add(result, bodies, users_m)
