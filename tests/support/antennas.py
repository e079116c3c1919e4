"""Real antennas, panels and carriers, drawn by NumPy alone, for the tests and the benchmark."""

import json
from dataclasses import dataclass

import numpy as np
from gnuradio import hrf

from . import scenes
from .files import DATA

COMPUTED = ("line8", "line8-screen", "circle5")
WAVELENGTH_M = scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ
PANEL = {"kind": "ura", "columns": 4, "rows": 4, "spacing_wavelengths": 0.5}
PANEL_PLACES = np.array([[n % 4 / 2, 0, n // 4 / 2] for n in range(16)])
PANEL_TARGETS = np.array([[-30, 5], [10, -20], [13, 20]])
PANEL_USERS = np.array([[-55, -10], [-8, -5], [35, -15], [55, 10]])


def responses(places, angles_deg, elevations_deg=0, scale=1):
    """(element, source), for places in wavelengths."""
    angles, ups = np.radians(np.broadcast_arrays(angles_deg, elevations_deg))
    towards = [np.sin(angles) * np.cos(ups), np.cos(angles) * np.cos(ups), np.sin(ups)]
    return np.exp(2j * np.pi * scale * places @ towards)


def station(array, users=4, **more):
    data = scenes.station_data(users=users, grid=False)
    return data | {"array": array | more}


def custom(places):
    return {"kind": "custom", "positions_m": (np.array(places) * WAVELENGTH_M).tolist()}


@dataclass
class Computed:
    """One of the arrays that nec2c computed."""

    name: str

    def __post_init__(self):
        self.path = DATA / "antennas" / f"{self.name}.npz"
        with np.load(self.path) as table:
            self.angles_deg, self.places = table["angle_deg"], table["positions_wavelengths"]
            self.level = table["response"][list(table["elevation_deg"]).index(0)]
        self.level /= scenes.rms(abs(self.level[abs(self.angles_deg) < 60]))
        self.is_circle = "circle" in self.name
        self.array = custom(self.places)

    def steer(self, angles_deg):
        return self.level[np.searchsorted(self.angles_deg, angles_deg)].T

    def trials(self, frames, seed=0):
        """3 targets of 10 dB, and 4 users 40 dB above them."""
        rng = np.random.default_rng(seed)
        users_deg = (-150, -110, -70, 165) if self.is_circle else scenes.USERS_DEG
        middles_deg = [-20, 50, 115] if self.is_circle else [5, 30, 55]
        return [
            scenes.draw(
                rng,
                middles_deg + rng.integers(-5, 6, 3),
                users_deg,
                elements=len(self.places),
                snr_db=10,
                direct_db=40,
                steer=self.steer,
            )
            for _ in range(frames)
        ]

    def write_sweep(self, folder, step_deg=10, error=0.01, seed=0):
        """A frame for each angle, whose response is off by that share. Returns the two files."""
        rng = np.random.default_rng(seed)
        angles_deg = (
            np.arange(-180, 180, step_deg) if self.is_circle else np.arange(-80, 81, step_deg)
        )
        vectors = self.steer(angles_deg).T
        vectors = vectors * (1 + error * scenes.gaussian(rng, *vectors.shape))
        signals = 100 * vectors[:, :, None] * scenes.gaussian(rng, len(vectors), 1, 256)
        np.savez(folder / "sweep.npz", dl=signals + scenes.gaussian(rng, *signals.shape))
        return folder / "sweep.npz", write_angles(folder, enumerate(angles_deg))

    def calibration(self, folder, **settings):
        snapshots, table = self.write_sweep(folder, **settings)
        return hrf.calibrate(station(self.array, users=0), snapshots, sweep=table)


def write_angles(folder, rows, key="frame"):
    path = folder / "angles.csv"
    path.write_text(f"{key},angle_deg\n" + "".join(f"{at},{angle}\n" for at, angle in rows))
    return path


def score(setup, trials, **options):
    """The share with the right count, and their rms error."""
    errors_deg = scenes.errors_deg(hrf.estimate(setup, scenes.stack(trials), **options), trials)
    is_right = ~np.isnan(errors_deg[:, 0])
    return is_right.mean(), scenes.rms(errors_deg[is_right]) if is_right.any() else np.nan


def left_out_errors_deg(folder, scratch):
    """Of each frame's strongest target: uncalibrated, and by a sweep that lacks its angle."""
    truths_deg = np.array(json.loads((folder / "truth.json").read_text())["angle_deg"])
    file, snapshots = folder / "station.toml", np.load(folder / "snapshots.npz")["dl"]

    def errors_deg(calibration, angle_deg):
        setup = hrf.load_station(file, calibration=calibration)
        results = hrf.estimate(setup, {"dl": snapshots[truths_deg == angle_deg]})
        best = [
            max(result.targets, key=lambda target: target.snr_db)
            for result in results
            if result.targets
        ]
        return [abs(target.angle_deg - angle_deg) for target in best]

    before, after, kinds = [], [], []
    for angle_deg in np.unique(truths_deg):
        table = write_angles(
            scratch, (pair for pair in enumerate(truths_deg) if pair[1] != angle_deg)
        )
        found = hrf.calibrate(file, folder / "snapshots.npz", sweep=table)
        before += errors_deg(False, angle_deg)
        after += errors_deg(found, angle_deg)
        kinds.append(found.sweep.kind)
    return np.array(before), np.array(after), kinds


@dataclass
class Sky:
    """Sources with (azimuth, elevation), on any array; each uplink may have another carrier."""

    places: np.ndarray
    targets: np.ndarray
    users: np.ndarray
    snr_db: float = 0
    uplink_scale: float = 1
    count: int = 1024

    def bands(self):
        """Each one's name, scale, and its sources' indices and powers."""
        echoes = list(range(len(self.targets)))
        for band in range(len(self.users) + 1):
            held = echoes + [len(echoes) + band - 1] * (band > 0)
            powers = 10 ** (self.snr_db / 10) * np.where(np.array(held) < len(echoes), 1, 100)
            yield f"ue{band}" if band else "dl", self.uplink_scale if band else 1, held, powers

    @property
    def sources(self):
        return np.concatenate([self.targets, np.reshape(self.users, (-1, 2))]).astype(float)

    def snapshots(self, frames, seed=0):
        rng, drawn = np.random.default_rng(seed), {}
        for name, scale, held, powers in self.bands():
            steered = responses(self.places, *self.sources[held].T, scale) * powers**0.5
            signals = steered @ scenes.gaussian(rng, frames, len(held), self.count)
            drawn[name] = (signals + scenes.gaussian(rng, *signals.shape)).astype(np.complex64)
        return drawn

    def bound_deg2(self, axes=2):
        """(target, axis), by Stoica and Nehorai, with derivatives by differences."""
        information = np.zeros((len(self.sources), axes) * 2)
        for _, scale, held, powers in self.bands():
            sources = self.sources[held]
            steered = responses(self.places, *sources.T, scale)
            free = np.eye(len(steered)) - steered @ np.linalg.pinv(steered)
            slopes = np.array([
                (responses(self.places, *(sources + step).T, scale) - steered) / 1e-5
                for step in 1e-5 * np.eye(2)[:axes]
            ])  # fmt: skip
            for k, source in enumerate(held):
                products = slopes[:, :, k].conj() @ free @ slopes[:, :, k].T
                information[source, :, source] += 2 * self.count * powers[k] * products.real
        flat = information.reshape(axes * len(self.sources), -1)
        return np.diag(np.linalg.inv(flat)).reshape(-1, axes)[: len(self.targets)]

    def errors_deg(self, results):
        """(frame, target, axis) of the frames with the right count, and the bars likewise."""
        keys = ("angle_deg", "elevation_deg", "std_deg", "elevation_std_deg")
        found = np.array([
            [[getattr(target, key) or 0 for key in keys] for target in result.targets]
            for result in results
            if len(result.targets) == len(self.targets)
        ]).reshape(-1, len(self.targets), 4)  # fmt: skip
        return found[..., :2] - self.targets, found[..., 2:]

    def excess_db(self, results, axes=2):
        squares = np.mean(self.errors_deg(results)[0][..., :axes] ** 2, axis=(0, 1))
        return 10 * np.log10(squares / self.bound_deg2(axes).mean(axis=0))


def panel(users=4, **more):
    sky = Sky(PANEL_PLACES, PANEL_TARGETS, PANEL_USERS[:users], **more)
    return station(PANEL, users, elevation_range_deg=[-60, 60]), sky


def two_carriers(scale=0.9):
    places = np.outer(np.arange(8), [0.5, 0, 0])
    level = [np.outer(angles_deg, [1, 0]) for angles_deg in (scenes.TARGETS_DEG, scenes.USERS_DEG)]
    setup = station({"kind": "ula", "elements": 8, "spacing_wavelengths": 0.5})
    for band in setup["band"][1:]:
        band["carrier_hz"] = scale * scenes.CARRIER_HZ
    return setup, Sky(places, *level, uplink_scale=scale)


def talkers(elevation):
    """The share counted right, and each talker's errors in azimuth and in elevation."""
    from gnuradio.hrf.files import read_toml

    folder = DATA / "sound-talkers"
    setup, truth = (
        read_toml(folder / "station.toml"),
        json.loads((folder / "truth.json").read_text()),
    )
    setup["array"] |= {"elevation_range_deg": [0, 90]} if elevation else {}
    results, errors = list(hrf.replay(setup, folder / "snapshots.npz")), []
    for result, angles_deg, ups_deg in zip(
        results, truth["angle_deg"], truth["elevation_deg"], strict=True
    ):
        for target in result.targets:
            apart_deg = abs((np.subtract(angles_deg, target.angle_deg) + 180) % 360 - 180)
            up_deg = np.broadcast_to(ups_deg, len(angles_deg))[apart_deg.argmin()]
            errors.append([apart_deg.min(), abs((target.elevation_deg or 0) - up_deg)])
    counted = [
        len(result.targets) == len(true)
        for result, true in zip(results, truth["angle_deg"], strict=True)
    ]
    return np.mean(counted), np.array(errors)
