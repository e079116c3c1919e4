"""Scores on measured sets and flawed arrays, which the tests and the benchmark share."""

import json
import runpy
from dataclasses import dataclass

import numpy as np
from gnuradio import hrf

from . import scenes
from .files import DATA
from .trials import Frames

ONE_SOURCE = ("usrp-n210", "wifi-office", "sound-office", "bluetooth-room", "bluetooth-chamber")


MUSIC = {"method": "music", "targets": 1, "false_alarm_rate": 1}


def _apart(count):
    return lambda rng: scenes.spread_targets(rng, count, 20, users_deg=())


FLAWED = {
    "Noise alone, 8 antennas": {"targets": 0, "users_deg": ()},
    "Noise alone, 4 antennas": {"targets": 0, "users_deg": (), "elements": 4},
    "4 antennas, a source of 5 dB": {
        "users_deg": (),
        "place": _apart(1),
        "elements": 4,
        "snr_db": 5,
    },
    "8 antennas, sources of 20 and 5 dB": {"users_deg": (), "place": _apart(2), "snr_db": [20, 5]},
    "8 antennas, 4 users of 40 dB, 3 targets of 5 dB": {"snr_db": 5, "direct_db": 35},
}


def one_source_sets():
    """The folders of those that are present."""
    return [DATA / name for name in ONE_SOURCE if (DATA / name).is_dir()]


def coupled_line(file, frames, targets, users_deg=()):
    """Sources of 10 dB on a computed array, which the station takes to be ideal."""
    with np.load(file) as table:
        angles_deg, positions = table["angle_deg"], table["positions_wavelengths"]
        level = table["response"][list(table["elevation_deg"]).index(0)]
    level = level / scenes.rms(abs(level[abs(angles_deg) < 60]))
    drawn = Frames(
        frames,
        users_deg=users_deg,
        place=lambda rng: np.round(scenes.spread_targets(rng, targets, 15, users_deg=users_deg)),
        snr_db=10,
        steer=lambda at_deg: level[np.searchsorted(angles_deg, at_deg)].T,
    )
    places_m = positions[:, :2] * scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ
    drawn.station["array"] = {"kind": "custom", "positions_m": places_m.tolist()}
    return drawn


def street(folder, name, frames):
    """The station and the snapshots of a ray-traced layout, by the set's own renderer."""
    station = folder / f"station_{name.partition('_')[2]}.toml"
    render = runpy.run_path(str(folder / "render.py"))["render"]
    return station, render(folder / f"{name}.npz", station, frames=frames)


def share_counted(folder):
    """Of the frames of a set with several sources."""
    pairs = zip(*replay(folder), strict=True)
    return np.mean([len(result.targets) == len(truth) for result, truth in pairs])


def replay(folder, **options):
    """The results, and each frame's true angle or angles."""
    results = list(hrf.replay(folder / "station.toml", folder / "snapshots.npz", **options))
    return results, json.loads((folder / "truth.json").read_text())["angle_deg"]


@dataclass
class Score:
    """A value for each frame, of the strongest target; NaN where there is none."""

    errors_deg: np.ndarray
    bars_deg: np.ndarray
    counts: np.ndarray
    trusted: np.ndarray

    @staticmethod
    def of(folders, **options):
        rows = []
        for folder in folders:
            for result, truth_deg in zip(*replay(folder, **options), strict=True):
                best = max(result.targets, key=lambda target: target.snr_db, default=None)
                found = (abs(best.angle_deg - truth_deg), best.std_deg) if best else (np.nan,) * 2
                rows.append((*found, len(result.targets), result.trusted))
        errors_deg, bars_deg, counts, trusted = np.array(rows).T
        return Score(errors_deg, bars_deg, counts, trusted > 0)

    def error_deg(self, percentile):
        return np.nanpercentile(self.errors_deg, percentile)

    @property
    def false_targets(self):
        return np.maximum(self.counts - 1, 0).mean()

    @property
    def empty(self):
        return np.mean(self.counts == 0)

    @property
    def coverage(self):
        return np.mean((self.errors_deg < 1.96 * self.bars_deg)[self.counts > 0])

    @property
    def misled(self):
        """The share of frames that are trusted, yet off by over three bars and two degrees."""
        return np.mean(self.trusted & (self.errors_deg > np.maximum(3 * self.bars_deg, 2)))
