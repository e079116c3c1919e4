"""A receiver's faults, in every mode and on every kind of array. A new one is one more row."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from gnuradio import hrf

from . import scenes
from .flowgraphs import receive

ELEMENTS, DWELL_FRAMES = 8, 12
WAVELENGTH_M = scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ
# On the panel, of three targets and four users. At one elevation, four would fill its four columns.
ELEVATIONS_DEG = (12, -15, 3, 0, -8, 20, 6)

MODES = {
    "auto": {},
    "pilot-ml": {"method": "pilot-ml"},
    "moving": {"moving": True, "dwell_frames": DWELL_FRAMES},
}
ARRAYS = {
    "line": {},
    "circle": {"kind": "uca", "spacing_wavelengths": None, "radius_m": 0.58 * WAVELENGTH_M},
    "panel": {
        "kind": "ura",
        "elements": None,
        "columns": 4,
        "rows": 2,
        "elevation_range_deg": [-40, 40],
    },
}
# With two carriers, the one whose channels have the fault.
CARRIERS = {"one carrier": None, "downlink's carrier": 0, "uplinks' carrier": 1}


def untouched(iq, rng):
    pass


def swap(iq, rng):
    pair = rng.choice(ELEMENTS, 2, replace=False)
    iq[pair] = iq[pair[::-1]]


def reverse(iq, rng):
    iq[:] = iq[::-1].copy()


def conjugate(iq, rng):
    np.conj(iq, out=iq)


def delay(iq, rng):
    channel = rng.integers(ELEMENTS)
    iq[channel] = np.roll(iq[channel], rng.choice([1, 2, 7, 100]))


def silence(iq, rng):
    iq[rng.integers(ELEMENTS)] = 0


def clip(iq, rng):
    parts = iq.view(np.float32)
    np.clip(parts, -1.2 * parts.std(), 1.2 * parts.std(), out=parts)


def step_from(share):
    def step(iq, rng):
        step_rad = np.radians(rng.uniform(30, 330))
        iq[ELEMENTS // 2 :, int(share * iq.shape[1]) :] *= np.exp(1j * step_rad)

    return step


def add_image(iq, rng):
    iq += 10 ** (-25 / 20) * np.exp(2j * np.pi * rng.random((ELEMENTS, 1))) * iq.conj()


def add_interferer(iq, rng):
    """Noise on every subcarrier, from one direction, 10 dB over the receiver's own."""
    spectra = np.fft.fft(iq[:, : 320 * 256].reshape(ELEMENTS, -1, 320)[..., 64:], norm="ortho")
    noise_amplitude = np.abs(spectra[..., 120:136]).mean() / np.sqrt(np.pi / 4)
    response = np.exp(1j * np.pi * np.arange(ELEMENTS) * rng.uniform(-1, 1))
    waveform = rng.standard_normal((iq.shape[1], 2)) @ [1, 1j]
    iq += np.sqrt(10 / 2) * noise_amplitude * np.outer(response, waveform)


def scramble_phases(iq, rng):
    iq *= np.exp(2j * np.pi * rng.random((ELEMENTS, 1)))


@dataclass(frozen=True)
class Fault:
    apply: Callable
    """Spoils one carrier's (channel, sample) IQ in place."""
    code: str | None = None
    """That names it. With none, the results should be right and trusted."""
    knows_user: bool = False
    calibrates: bool = False
    modes: tuple = tuple(MODES)
    """Whose data can show it."""


FAULTS = {
    "none": Fault(untouched),
    "swapped": Fault(swap, "channel-order"),
    "reversed": Fault(reverse, "channel-order", knows_user=True),
    "conjugated": Fault(conjugate, "mirrored-spectrum"),
    "late": Fault(delay, "channel-delay"),
    "dead": Fault(silence, "dead-channel"),
    "clipping": Fault(clip, "overload"),
    "phase step": Fault(step_from(0.4), "stale-calibration"),
    "stale phases": Fault(step_from(0), "stale-calibration"),
    "IQ image": Fault(add_image),
    # To a covariance, an interferer is one more source.
    "interferer": Fault(add_interferer, "interference", modes=("pilot-ml", "moving")),
    "random phases": Fault(scramble_phases, knows_user=True, calibrates=True),
}


def station_of(array, has_two_carriers, fault=FAULTS["none"]):
    station = scenes.with_pilots(scenes.station_data(narrowband=False, **ARRAYS[array]))
    for band in station["band"][1:] if has_two_carriers else []:
        band["carrier_hz"] = 23.5e9
    if fault.knows_user:
        station["band"][1]["angle_deg"] = scenes.USERS_DEG[0]
    if fault.calibrates:
        station["array"]["calibrate_from"] = "ue1"
    return station


@lru_cache(maxsize=6)
def faultless_take(array, has_two_carriers, seed):
    """The targets' angles, and two dwells of IQ."""
    targets_deg = scenes.moving_targets(np.random.default_rng(seed))
    ups_deg = ELEVATIONS_DEG if array == "panel" else [0] * 7
    places = zip(targets_deg, (36, 70, 50), (10, -20, 5), ups_deg[:3], strict=True)
    scene = hrf.Scene(
        [
            hrf.Target(angle, range_m, range_rate_mps=rate, elevation_deg=up)
            for angle, range_m, rate, up in places
        ],
        [
            hrf.User(f"ue{k}", angle, elevation_deg=ups_deg[2 + k])
            for k, angle in enumerate(scenes.USERS_DEG, start=1)
        ],
        snr_db=3,
    )
    simulator = hrf.Simulator(station_of(array, has_two_carriers), scene, seed)
    return targets_deg, simulator.iq(2 * DWELL_FRAMES)


def is_right(path, truths_deg):
    """Within half a degree or four deviations of one (azimuth, elevation)."""
    return any(
        abs((path.angle_deg - azimuth + 180) % 360 - 180) < max(0.5, 4 * path.std_deg)
        and (
            path.elevation_deg is None
            or abs(path.elevation_deg - elevation) < max(0.5, 4 * path.elevation_std_deg)
        )
        for azimuth, elevation in truths_deg
    )


@dataclass
class Tally:
    results: int = 0
    trusted: int = 0
    trusted_and_wrong: int = 0
    complete: int = 0
    """Right, with every target and user."""
    named: int = 0
    """Runs whose last result has the fault's code."""
    runs: int = 0

    def add(self, results, targets_deg, code):
        truths_deg = list(zip([*targets_deg, *scenes.USERS_DEG], ELEVATIONS_DEG, strict=True))
        users_deg = {f"ue{k}": truth for k, truth in enumerate(truths_deg[3:], start=1)}
        self.runs += 1
        self.named += code in results[-1].warning_codes
        for result in results:
            right = all(is_right(target, truths_deg[:3]) for target in result.targets) and all(
                is_right(user, [users_deg[user.band]]) for user in result.users
            )
            counts = len(result.targets), len(result.users)
            self.results += 1
            self.trusted += result.trusted
            self.trusted_and_wrong += result.trusted and not right
            self.complete += right and counts == (len(targets_deg), len(users_deg))


def run_cell(fault_name, array, carrier, seed, tallies):
    """Adds one take to each mode's tally. The seed draws its targets and where the fault lies."""
    fault, has_two_carriers = FAULTS[fault_name], CARRIERS[carrier] is not None
    targets_deg, iq = faultless_take(array, has_two_carriers, seed)
    iq = np.array(iq, order="C")
    fault.apply(iq[ELEMENTS * (CARRIERS[carrier] or 0) :][:ELEMENTS], np.random.default_rng(seed))
    station = station_of(array, has_two_carriers, fault)
    for mode, tally in tallies.items():
        tally.add(receive(station, iq, **MODES[mode]), targets_deg, fault.code)


def is_visible(fault_name, array, carrier):
    """False where the faulty take is also a true picture of another scene."""
    moves_the_elevations = fault_name == "stale phases" and array == "panel"
    return not (moves_the_elevations and carrier == "one carrier")
