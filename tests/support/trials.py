"""Monte Carlo runs that the tests and the accuracy benchmarks share."""

from dataclasses import dataclass

import numpy as np
from gnuradio import hrf

from . import oracles, scenes
from .flowgraphs import receive, time_tag


@dataclass
class Outcome:
    results: list
    trials: list

    @property
    def errors_deg(self):
        return scenes.errors_deg(self.results, self.trials)

    @property
    def right_count(self):
        """The share of frames with the true number of targets."""
        return np.mean(
            [
                len(r.targets) == len(t.targets_deg)
                for r, t in zip(self.results, self.trials, strict=True)
            ]
        )

    @property
    def rms_deg(self):
        """Over the frames with the right count."""
        return float(np.sqrt(np.nanmean(self.errors_deg**2))) if self.right_count else np.nan

    @property
    def excess_db(self):
        """Over the bound; NaN unless every frame has the right count."""
        return oracles.excess_db(self.errors_deg, self.trials)

    @property
    def coverage(self):
        """The share of estimates within 1.96 of their own standard deviations."""
        pairs = zip(self.results, self.errors_deg, strict=True)
        return np.mean(
            [
                abs(e) < 1.96 * t.std_deg
                for r, row in pairs
                if np.isfinite(row).all()
                for t, e in zip(r.targets, row, strict=True)
            ]
        )

    def trusted(self):
        """Only the frames that are."""
        kept = [index for index, result in enumerate(self.results) if result.trusted]
        return Outcome([self.results[i] for i in kept], [self.trials[i] for i in kept])

    @property
    def trusted_share(self):
        return np.mean([result.trusted for result in self.results])

    @property
    def false_targets(self):
        pairs = zip(self.results, self.trials, strict=True)
        return np.mean([max(len(r.targets) - len(t.targets_deg), 0) for r, t in pairs])

    def coded(self, code):
        return np.mean([code in result.warning_codes for result in self.results])

    def warned(self, words):
        return np.mean(
            [any(words in warning for warning in result.warnings) for result in self.results]
        )


class Frames:
    """Independent frames, drawn once and estimated in any number of ways."""

    def __init__(
        self, frames=150, targets=3, users_deg=scenes.USERS_DEG, place=None, seed=1, **scene
    ):
        rng = np.random.default_rng(seed)
        place = place or (lambda rng: scenes.moving_targets(rng, targets))
        self.trials = [scenes.draw(rng, place(rng), users_deg, **scene) for _ in range(frames)]
        self.snapshots = scenes.stack(self.trials)
        self.station = scenes.station_data(
            scene.get("elements", 8), len(users_deg), scene.get("downlink", True), grid=False
        )

    def estimate(self, **options):
        return Outcome(hrf.estimate(self.station, self.snapshots, **options), self.trials)


def simulate_iq(station, scene, frames=20, seed=1, **options):
    """Through the receiver block, with rx_time tags at the scene's gaps."""
    simulator = hrf.Simulator(station, scene, seed)
    tags, lost_so_far = [], 0
    for sample, lost in [(0, 0), *scene.impairments.gaps]:
        lost_so_far += lost
        tags.append(
            time_tag(sample, 100, (sample + lost_so_far) / simulator.station.sample_rate_hz)
        )
    results = receive(station, simulator.iq(frames), tags, **options)
    return Outcome(results, [simulator.truth()] * len(results))


def simulate_snapshots(station, scene, frames=100, seed=1, **options):
    simulator = hrf.Simulator(station, scene, seed)
    results = hrf.estimate(station, simulator.snapshots(frames), **options)
    return Outcome(results, [simulator.truth(frame) for frame in range(frames)])


def wideband_station(fraction=0.2, **settings):
    """The bands span that fraction of the carrier."""
    station = scenes.station_data(**{"narrowband": False} | settings)
    station["radio"]["carrier_hz"] = 202 * 240e3 / fraction
    return station
