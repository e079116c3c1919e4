"""Scenes with ranges and speeds, and their search and bound, in NumPy without the simulator."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import fftn

from .scenes import (
    CARRIER_HZ,
    LIGHT_SPEED_MPS,
    SUBCARRIERS,
    USERS_DEG,
    draw_flaws,
    gaussian,
    line_steering,
)

WAVELENGTH_M = LIGHT_SPEED_MPS / CARRIER_HZ
SPACING_HZ, SYMBOL_S = 240e3, 320 / 61.44e6
RANGE_CELL_M = LIGHT_SPEED_MPS / (2 * 32 * SPACING_HZ)
SPEED_CELL_MPS = WAVELENGTH_M / (2 * 32 * SYMBOL_S)
USER_RANGE_M = 100.0
NAMES = ("dl", "ue1", "ue2", "ue3", "ue4")


def towards(angles_deg):
    return np.stack([np.sin(np.radians(angles_deg)), np.cos(np.radians(angles_deg))], axis=-1)


def response(band, angle_deg, delay_s, doppler_hz):
    """(antenna, symbol, subcarrier)."""
    first, last = SUBCARRIERS[band]
    across = np.exp(-2j * np.pi * np.arange(first, last + 1) * SPACING_HZ * delay_s)
    along = np.exp(2j * np.pi * np.arange(32) * SYMBOL_S * doppler_hz)
    return line_steering(8, [angle_deg])[..., None] * np.outer(along, across)


@dataclass
class Frame:
    snapshots: dict
    targets: np.ndarray
    """Rows of angle, range and range rate, ascending."""
    paths: list
    """For each band, rows of angle, delay, Doppler and amplitude: targets, then the user."""


def draw(rng, targets, snr_db=0.0, direct_db=20.0, *, cross_mps=0.0, **flaws):
    """Each user's clock is off by an unknown time and frequency. `flaws` are `draw_flaws`'."""
    targets = np.reshape(sorted(map(tuple, targets)), (-1, 3)).astype(float)
    angles, ranges, rates = targets.T
    positions = ranges[:, None] * towards(angles)
    velocities = rates[:, None] * towards(angles) + cross_mps * towards(angles + 90)
    mixing, colour = draw_flaws(rng, 8, **flaws)
    frame = Frame({}, targets, [])
    for band, name in enumerate(NAMES):
        offsets = positions - (USER_RANGE_M * towards(USERS_DEG[band - 1]) if band else 0)
        outward = np.linalg.norm(offsets, axis=1)
        lengths, speeds = outward + ranges, (offsets * velocities).sum(axis=1) / outward + rates
        paths = [(*target, snr_db) for target in zip(angles, lengths, speeds, strict=True)]
        paths += [(USERS_DEG[band - 1], USER_RANGE_M, 0, snr_db + direct_db)] * (band > 0)
        late_s, off_hz = rng.uniform([-2e-7, -2e3], [2e-7, 2e3]) * (band > 0)
        frame.paths.append(
            [
                (
                    angle,
                    length / LIGHT_SPEED_MPS + late_s,
                    off_hz - speed / WAVELENGTH_M,
                    10 ** (level_db / 20) * np.exp(2j * np.pi * rng.random()),
                )
                for angle, length, speed, level_db in paths
            ]
        )
        signal = sum(path[3] * response(band, *path[:3]) for path in frame.paths[band])
        signal = np.broadcast_to(signal, (8, 32, 32))
        received = np.tensordot(mixing, signal, 1) + np.tensordot(
            colour, gaussian(rng, 8, 32, 32), 1
        )
        frame.snapshots[name] = received.astype(np.complex64)
    return frame


def anywhere(rng, angles_deg):
    return [(angle, rng.uniform(15, 110), rng.uniform(-30, 30)) for angle in angles_deg]


def crowd(rng, count):
    """Any two are a resolution cell apart in range or in speed; the angles are free."""
    found = []
    while len(found) < count:
        candidate = rng.uniform([-60, 15, -550], [60, 600, 550])
        if all(
            (abs(candidate - placed)[1:] > (RANGE_CELL_M, SPEED_CELL_MPS)).any() for placed in found
        ):
            found.append(candidate)
    return found


def table(result):
    """Rows of angle, range and range rate; NaN where there is none."""
    rows = [(target.angle_deg, target.range_m, target.range_rate_mps) for target in result.targets]
    return np.array(rows, float).reshape(-1, 3)


def all_found(result, frame):
    near = abs(table(result)[:, None] - frame.targets) < (2, RANGE_CELL_M / 4, SPEED_CELL_MPS / 4)
    return len(result.targets) == len(frame.targets) and near.all(axis=2).any(axis=0).all()


def structured_crb(frame):
    """(target, 3) deviations of angle, range and range rate, from a Jacobian by differences."""
    count, steps = len(frame.targets), np.diag([1e-4, 1e-11, 1e-1])
    blocks = []
    for band, paths in enumerate(frame.paths):
        shared, per_band = [], []
        for index, (*place, amplitude) in enumerate(paths):
            slopes = [
                amplitude * (response(band, *place + step) - response(band, *place - step)) / 2
                for step in steps
            ]
            (shared if index < count else per_band).append(slopes[0])
            per_band += [*slopes[1:], response(band, *place), 1j * response(band, *place)]
        columns = np.reshape(shared + per_band, (len(shared + per_band), -1))
        blocks.append(2 * (columns.conj() @ columns.T).real)
    starts = np.cumsum([count, *(len(block) - count for block in blocks)])
    information = np.zeros((starts[-1], starts[-1]))
    for block, first, end in zip(blocks, starts, starts[1:], strict=False):
        held = np.r_[:count, first:end]
        information[np.ix_(held, held)] += block
    deviations = np.sqrt(np.diag(np.linalg.inv(information)))
    downlink = deviations[count : 5 * count].reshape(count, 4)
    scales = np.diag(steps) * (1, LIGHT_SPEED_MPS / 2, WAVELENGTH_M / 2)
    return np.column_stack([deviations[:count], downlink[:, :2]]) * scales


AXES = [np.arange(size) - (size - 1) / 2 for size in (8, 32, 32)]


def fit_path(data, rates):
    """Newton steps on a path's three phase slopes; returns them, and the path."""
    for _ in range(2):
        sums = data
        for axis, rate in zip(AXES, rates, strict=True):
            moments = np.exp(-1j * rate * axis) * (-1j * axis) ** np.arange(3)[:, None]
            sums = np.tensordot(sums, moments, (0, 1))
        first, second = (sums[tuple(k * np.eye(3, dtype=int))] for k in (1, 2))
        value = sums[0, 0, 0].conj()
        rates = rates - (value * first).real / ((value * second).real + abs(first) ** 2)
    space, along, across = (np.exp(1j * r * axis) for axis, r in zip(AXES, rates, strict=True))
    wave = space[:, None, None] * np.outer(along, across)
    return rates, np.vdot(wave, data) / data.size * wave


def numpy_search(snapshots, count):
    """The targets' angles. In each band: find a path by FFT, refit them all, subtract, repeat."""
    sines = []
    for name, left in snapshots.items():
        paths = []
        for _ in range(count + (name != "dl")):
            cube = abs(fftn(left.astype(np.complex64), (16, 64, 64)))
            cycles = np.divide(np.unravel_index(cube.argmax(), cube.shape), cube.shape)
            paths.insert(0, (2 * np.pi * cycles, 0))
            for index in [*range(len(paths))] * 2:
                rates, path = paths[index]
                paths[index] = fit_path(left + path, rates)
                left = left + path - paths[index][1]
        sines += [(rates[0] / np.pi + 1) % 2 - 1 for rates, _ in paths]
    fused = [
        np.median([near for near in sines if abs(near - sine) < 0.02]) for sine in sines[:count]
    ]
    return np.degrees(np.arcsin(sorted(fused)))
