"""Scenes with nothing wrong, from the paper's narrow bands to whole LTE and NR carriers."""

from dataclasses import dataclass

import numpy as np
from gnuradio import hrf

from . import scenes
from .fault_matrix import is_right
from .flowgraphs import receive


def whole_carrier(elements, radio, ofdm, half_width):
    """A downlink on the lower half, and two users that share the upper."""
    spans = {
        "dl": [-half_width, -1],
        "ue1": [1, half_width // 2],
        "ue2": [half_width // 2 + 1, half_width],
    }
    bands = [
        {"name": name, "role": "downlink" if name == "dl" else "uplink", "subcarriers": [span]}
        for name, span in spans.items()
    ]
    array = {"kind": "ula", "elements": elements, "spacing_wavelengths": 0.5}
    ofdm = ofdm | {"symbols_per_frame": 14, "start_sample": 0}
    return scenes.with_pilots({"radio": radio, "array": array, "ofdm": ofdm, "band": bands})


@dataclass(frozen=True)
class Setting:
    station: dict
    dwell_frames: int
    powers_dbm: tuple = (23, 23)
    """Of the users, in turn."""


PAPER = scenes.with_pilots(scenes.station_data(narrowband=False))
SETTINGS = {
    "the paper's bands": Setting(PAPER, 12),
    "users 30 dB apart": Setting(PAPER, 12, (33, 3)),
    "LTE, 20 MHz": Setting(
        whole_carrier(
            4,
            {"carrier_hz": 2.6e9, "sample_rate_hz": 30.72e6},
            {"fft_size": 2048, "cp_length": 144, "long_cp_length": 160, "long_cp_period": 7},
            600,
        ),
        16,
    ),
    "NR, 100 MHz": Setting(
        whole_carrier(
            8,
            {"carrier_hz": 3.5e9, "sample_rate_hz": 122.88e6},
            {"fft_size": 4096, "cp_length": 288, "long_cp_length": 352, "long_cp_period": 14},
            1638,
        ),
        16,
    ),
}


@dataclass
class Count:
    results: int = 0
    trusted: int = 0
    false_targets: int = 0
    targets: int = 0
    """Found, of the two in each result."""


def run_faultless(setting, seed, counts, frames=4):
    """Two random targets at the link budget's levels. `counts` has one for each mode to run."""
    rng = np.random.default_rng(seed)
    bands = [band["name"] for band in setting.station["band"][1:]]
    targets = [
        hrf.Target(rng.uniform(*span_deg), rng.uniform(25, 70), 1, rate * rng.uniform(8, 20))
        for span_deg, rate in [((5, 15), 1), ((40, 55), -1)]
    ]
    users = [
        hrf.User(band, rng.uniform(-55, -20), rng.uniform(30, 80), setting.powers_dbm[index % 2])
        for index, band in enumerate(bands)
    ]
    scene = hrf.Scene(targets, users, link=hrf.Link(station_power_dbm=30))
    iq = hrf.Simulator(setting.station, scene, seed).iq(setting.dwell_frames)
    truths_deg = [(target.angle_deg, 0) for target in targets]
    for mode, count in counts.items():
        if mode == "moving":
            results = receive(setting.station, iq, moving=True, dwell_frames=setting.dwell_frames)
        else:
            first = iq[:, : iq.shape[1] * frames // setting.dwell_frames]
            results = receive(setting.station, first, method=mode)
        for result in results:
            right = sum(is_right(target, truths_deg) for target in result.targets)
            count.results += 1
            count.trusted += result.trusted
            count.false_targets += len(result.targets) - min(right, 2)
            count.targets += min(right, 2)
