# SPDX-License-Identifier: GPL-3.0-or-later
"""Random rooms and yards in plain NumPy, heard by a radio that modulates the whole scene."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from gnuradio import hrf

from .scenes import LIGHT_SPEED_MPS, gaussian

SUBCARRIERS, ELEMENTS = np.arange(-26, 27), 4


@dataclass(frozen=True)
class Link:
    role: str
    carrier_hz: float
    rate_hz: float
    period_s: float
    frame: int
    dwell: int
    reach_m: float
    speeds_mps: tuple[float, float]
    is_iq: bool = False

    def station(self, **band):
        return {
            "radio": {"carrier_hz": self.carrier_hz, "sample_rate_hz": self.rate_hz},
            "array": {"kind": "ula", "elements": ELEMENTS, "spacing_wavelengths": 0.5},
            "ofdm": {"fft_size": 64, "cp_length": 16, "symbols_per_frame": self.frame}
            | ({"start_sample": 0} if self.is_iq else {}),
            "band": [{"name": "link", "role": self.role, "subcarriers": [[-26, 26]], **band}],
        }

    def channel(self, times_s, paths):
        """(time, antenna, subcarrier). A path is degrees, dB, and its range: a function of time."""
        hz, total = self.carrier_hz + SUBCARRIERS * self.rate_hz / 64, 0
        for angle_deg, level_db, range_m in paths:
            sines = np.sin(np.radians(angle_deg(times_s) if callable(angle_deg) else angle_deg))
            lead = np.multiply.outer(sines + 0 * times_s, np.arange(ELEMENTS)) / 2 / self.carrier_hz
            delay_s = 2 * range_m(times_s)[:, None] / LIGHT_SPEED_MPS - lead
            total = total + 10 ** (level_db / 20) * np.exp(-2j * np.pi * hz * delay_s[..., None])
        return total


LINKS = {
    "Wi-Fi downlink": Link("downlink", 5.5e9, 20e6, 2.5e-3, 40, 40, 30, (0.6, 1.6)),
    "Wi-Fi uplink": Link("uplink", 5.5e9, 20e6, 2.5e-3, 40, 40, 30, (0.6, 1.6)),
    "24 GHz IQ": Link("downlink", 24e9, 7.68e6, 80 / 7.68e6, 32, 960, 130, (2, 15), is_iq=True),
}


def steady(range_m, rate_mps=0):
    return lambda times_s: range_m + rate_mps * times_s


def step(rng, times_s, channels):
    after = times_s > rng.uniform(0.05, 0.95) * times_s[-1]
    return np.where(np.outer(after, channels), 10 ** (rng.choice([-3, -1, 0.1, 0.5, 3]) / 20), 1)


def each_packet(rng, times_s, link):
    """A random number from 0 to 1 for each. In IQ, a packet is a frame."""
    index = (times_s / link.period_s / (link.frame if link.is_iq else 1) + 1e-6).astype(int)
    return rng.random(index[-1] + 1)[index, None]


# Each gives the gain by (time, antenna), from a generator, the times and the link.
GAINS = {
    "None": lambda rng, t, link: np.ones((len(t), 1)),
    "A step of up to 3 dB, all channels": lambda rng, t, link: step(rng, t, [True]),
    "The same on one channel": lambda rng, t, link: step(rng, t, rng.permutation(4) == 0),
    "A step on each channel": lambda rng, t, link: np.hstack([step(rng, t, [1]) for _ in "1234"]),
    "A spur at -30 dBc": lambda rng, t, link: np.exp(
        0.063j * np.sin(rng.uniform(0.2, 2) / link.period_s / (1 + 7 * link.is_iq) * t[:, None])
    ),
    "Hum of 2 %": lambda rng, t, link: 1 + 0.02 * np.sin(200 * np.pi * t[:, None]),
    "1 Hz to 5 kHz off": lambda rng, t, link: np.exp(
        2j * np.pi * rng.choice([-1, 1]) * 5e3 ** rng.random() * t[:, None]
    ),
    "5 kHz off": lambda rng, t, link: np.exp(2j * np.pi * 4987 * t[:, None]),
    "A phase for each packet": lambda rng, t, link: np.exp(2j * np.pi * each_packet(rng, t, link)),
}
TIMING, LOSS = "A phase and 100 ns of timing for each packet", "A fifth of the packets lost"
FAULTS = [*GAINS, TIMING, LOSS]


def as_iq(rng, link, channel, gains, folder, late=0):
    """Writes the recording, and returns its station and its path."""
    pilots = 1j ** (rng.integers(4, size=(link.frame, len(SUBCARRIERS))) + 0.5)
    np.save(folder / "pilots.npy", pilots)
    grid = np.zeros((*channel.shape[:2], 64), complex)
    sent = np.tile(pilots * (SUBCARRIERS != 0), (len(grid) // link.frame, 1))
    grid[..., SUBCARRIERS] = channel * sent[:, None]
    symbols = np.fft.ifft(grid, norm="ortho")
    iq = np.dstack([symbols[..., -16:], symbols]).swapaxes(1, 2).reshape(-1, ELEMENTS)
    iq = np.roll(iq, late, 0) * gains(np.arange(len(iq)) / link.rate_hz) + gaussian(rng, *iq.shape)
    (iq * 1e-4).astype("<c8").tofile(folder / "take.cf32")
    return link.station(pilots=str(folder / "pilots.npy")), folder / "take.cf32"


def estimate(rng, link, paths, fault="None", dwells=4, **options):
    times_s = np.arange(round(dwells * link.dwell * (1.25 if fault == LOSS else 1))) * link.period_s
    if fault == LOSS:
        times_s = np.sort(rng.choice(times_s, dwells * link.dwell, replace=False))
    channel = link.channel(times_s, paths)
    gain = GAINS.get(fault, GAINS["A phase for each packet" if fault == TIMING else "None"])
    if fault == TIMING:
        late_s = 100e-9 * (each_packet(rng, times_s, link)[..., None] - 0.5)
        channel = channel * np.exp(-2j * np.pi * late_s * SUBCARRIERS * link.rate_hz / 64)
    if link.is_iq:
        with tempfile.TemporaryDirectory() as folder:
            take = as_iq(rng, link, channel, lambda t: gain(rng, t, link), Path(folder))
            return list(hrf.replay(*take, moving=True, **options))
    values = channel * gain(rng, times_s, link)[..., None] + gaussian(rng, *channel.shape)
    snapshots = {"link": values.astype(np.complex64), "link_time_s": times_s}
    return hrf.estimate(link.station(), snapshots, moving=True, **options)


def clutter(rng, link, walls=3):
    """Leakage or a direct path, and walls."""
    first = (rng.uniform(-70, 70), rng.uniform(28, 42), steady(rng.uniform(0, 2)))
    drawn = rng.uniform([-60, 10, 0.2 * link.reach_m], [60, 24, link.reach_m], (walls, 3))
    return [first, *((angle, level, steady(range_m)) for angle, level, range_m in drawn)]


def movers(rng, link, count, direct_deg):
    """At least 12 degrees from each other, and from the direct path that an uplink nulls."""
    while True:
        angles_deg = rng.uniform(-55, 55, count)
        if np.diff(np.sort([*angles_deg, direct_deg])).min() > 12:
            break
    return [
        (
            angle_deg,
            rng.uniform(-5, 8) - 10 * link.is_iq,
            steady(
                rng.uniform(0.2, 1) * link.reach_m,
                rng.choice([-1, 1]) * rng.uniform(*link.speeds_mps),
            ),
        )
        for angle_deg in angles_deg
    ]


def score(link, fault, seeds, count=1, walls=3):
    """The share of the movers that are found within 3 degrees; false targets and images a dwell."""
    found, false, images = [], [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        static = clutter(rng, link, walls)
        moving = movers(rng, link, count, static[0][0])
        for result in estimate(rng, link, static + moving, fault):
            hits = [any(abs(np.subtract(result.angles_deg, path[0])) < 3) for path in moving]
            found += hits
            false.append(len(result.targets) - sum(hits))
            images.append(len(result.images))
    return np.mean(found), np.mean(false), np.mean(images)
