"""Stations and scenes for tests and benchmarks. `draw` does not use the project's simulator."""

from dataclasses import dataclass

import numpy as np
from gnuradio import hrf

LIGHT_SPEED_MPS = 299_792_458.0
CARRIER_HZ = 24e9
TARGETS_DEG = (0.0, 30.0, 60.0)
USERS_DEG = (-10.0, -24.0, -38.0, -52.0)
FLAWED = {"gain_error_db": 1, "phase_error_deg": 5, "coupling_db": -15, "noise_mixing": 0.2}
SUBCARRIERS = ([-92, -61], [-54, -23], [2, 33], [40, 71], [78, 109])


def station_data(elements=8, users=4, downlink=True, grid=True, ofdm=None, **array):
    """The station of the paper's numerology, as a dictionary. None removes a key."""
    bands = [{"name": "dl", "role": "downlink"}] * downlink
    bands += [{"name": f"ue{k + 1}", "role": "uplink"} for k in range(users)]
    array = {
        "kind": "ula",
        "elements": elements,
        "spacing_wavelengths": 0.5,
        "narrowband": True,
    } | array
    data = {"radio": {"carrier_hz": CARRIER_HZ}, "array": without_none(array), "band": bands}
    if grid:
        data["radio"]["sample_rate_hz"] = 61.44e6
        standard = {"fft_size": 256, "cp_length": 64, "symbols_per_frame": 32, "start_sample": 0}
        data["ofdm"] = without_none(standard | (ofdm or {}))
        for band, subcarriers in zip(bands, SUBCARRIERS[not downlink :], strict=False):
            band["subcarriers"] = [subcarriers]
    return data


def with_pilots(data):
    return data | {"band": [band | {"pilot_seed": k} for k, band in enumerate(data["band"])]}


def without_none(table):
    return {key: value for key, value in table.items() if value is not None}


def line_steering(elements, angles_deg):
    """(element, source), for half-wavelength spacing."""
    return np.exp(1j * np.pi * np.outer(np.arange(elements), np.sin(np.radians(angles_deg))))


def gaussian(rng, *shape):
    values = np.empty(shape, complex)
    values.real, values.imag = rng.standard_normal((2, *shape)) * 0.5**0.5
    return values


def moving_targets(rng, count=3):
    """Around the paper's 0, 30 and 60 degrees, drawn afresh for each frame."""
    return (np.array([5.0, 30.0, 55.0]) + rng.uniform(-5, 5, 3))[:count]


def draw_flaws(
    rng, elements, gain_error_db=None, phase_error_deg=0.0, coupling_db=None, noise_mixing=0.0
):
    """The matrices that an array's signals and its noise pass through."""
    gains_db = 0 if gain_error_db is None else gain_error_db * rng.standard_normal(elements)
    phases_rad = np.radians(phase_error_deg) * rng.standard_normal(elements)
    mixing, colour = np.diag(10 ** (gains_db / 20) * np.exp(1j * phases_rad)), np.eye(elements)
    if coupling_db is not None:
        coupling = 10 ** (coupling_db / 20) * np.exp(2j * np.pi * rng.random())
        mixing = mixing @ (colour + coupling * (np.eye(elements, k=1) + np.eye(elements, k=-1)))
    if noise_mixing:
        colour = colour + noise_mixing * gaussian(rng, elements, elements) / np.sqrt(elements)
    return mixing, colour


@dataclass
class Trial:
    snapshots: dict
    targets_deg: np.ndarray
    users_deg: np.ndarray
    sources: dict
    """By band: the indices of its sources among targets and users, and their waveforms."""


def draw(
    rng,
    targets_deg,
    users_deg=USERS_DEG,
    *,
    elements=8,
    snr_db=0.0,
    direct_db=20.0,
    count=1024,
    coherent=False,
    downlink=True,
    seen=None,
    silent=(),
    noise_db=0.0,
    steer=None,
    array_seed=None,
    **flaws,
):
    """One frame. `seen` maps a band to its targets; `steer` maps angles to responses.

    The array's flaws are drawn afresh, unless `array_seed` fixes them.
    """
    steer = steer or (lambda angles: line_steering(elements, angles))
    flaw_rng = rng if array_seed is None else np.random.default_rng(array_seed)
    mixing, colour = draw_flaws(flaw_rng, elements, **{"gain_error_db": 0} | flaws)
    angles = np.array([*targets_deg, *users_deg])
    levels_db = np.array(
        [*np.broadcast_to(snr_db, len(targets_deg))]
        + [np.mean(snr_db) + direct_db] * len(users_deg)
    )
    trial = Trial({}, np.array(targets_deg), np.array(users_deg), {})
    for band in range(not downlink, len(users_deg) + 1):
        name = f"ue{band}" if band else "dl"
        held = list((seen or {}).get(name, range(len(targets_deg))))
        held = [] if name in silent else held + [len(targets_deg) + band - 1] * (band > 0)
        waveforms = gaussian(rng, len(held), count)
        if coherent and band:
            waveforms = np.exp(2j * np.pi * rng.random((len(held), 1))) * waveforms[:1]
        waveforms *= 10 ** (levels_db[held, None] / 20)
        noise = gaussian(rng, elements, count) * 10 ** (np.reshape(noise_db, (-1, 1)) / 20)
        trial.snapshots[name] = (mixing @ steer(angles[held]) @ waveforms + colour @ noise).astype(
            np.complex64
        )
        trial.sources[name] = held, waveforms
    return trial


def stack(trials):
    return {
        name: np.array([trial.snapshots[name] for trial in trials]) for name in trials[0].snapshots
    }


def errors_deg(results, trials):
    """(frame, target); a frame with the wrong count is NaN."""
    return np.array(
        [
            np.array(result.angles_deg) - np.sort(trial.targets_deg)
            if len(result.targets) == len(trial.targets_deg)
            else np.full(len(trial.targets_deg), np.nan)
            for result, trial in zip(results, trials, strict=True)
        ]
    )


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def spread_targets(rng, count, apart_deg=12, from_users_deg=6, users_deg=USERS_DEG, limit_deg=60):
    """Anywhere in view, clear of each other and of the users."""
    while True:
        angles = np.sort(rng.uniform(-limit_deg, limit_deg, count))
        from_users = np.abs(np.subtract.outer(angles, users_deg))
        if (np.diff(angles) > apart_deg).all() and (from_users > from_users_deg).all():
            return angles


def scene(
    targets_deg=TARGETS_DEG, users_deg=USERS_DEG, offsets_hz=(0, 0, 0, 0), faults=None, **settings
):
    """A scene for the project's simulator."""
    places = zip(targets_deg, (36, 70, 105, 50), (10, -20, 0, 5), strict=False)
    users = enumerate(zip(users_deg, offsets_hz, strict=False), start=1)
    return hrf.Scene(
        [hrf.Target(angle, range_m, range_rate_mps=rate) for angle, range_m, rate in places],
        [hrf.User(f"ue{k}", angle, frequency_offset_hz=offset) for k, (angle, offset) in users],
        impairments=hrf.Impairments(**faults or {}),
        **{"snr_db": 6} | settings,
    )
