"""The formulas in plain NumPy, to check the kernels against."""

import numpy as np

from .scenes import line_steering


def crb_deg2(trial, steer=None, known_users=False, bands=None):
    """The targets' variances (Stoica and Nehorai), with derivatives by differences."""
    elements = len(next(iter(trial.snapshots.values())))
    steer = steer or (lambda angles: line_steering(elements, angles))
    angles = np.array([*trial.targets_deg, *trial.users_deg])
    information = np.zeros((len(angles), len(angles)))
    for name, (held, waveforms) in trial.sources.items():
        if bands is not None and name not in bands:
            continue
        responses = steer(angles[held])
        slopes = (steer(angles[held] + 1e-4) - steer(angles[held] - 1e-4)) / 2e-4
        free = np.eye(elements) - responses @ np.linalg.pinv(responses)
        powers = waveforms @ waveforms.conj().T
        information[np.ix_(held, held)] += 2 * np.real(slopes.conj().T @ free @ slopes * powers.T)
    count = len(trial.targets_deg)
    kept = np.flatnonzero(np.diag(information)[: count if known_users else None])
    return np.diag(np.linalg.inv(information[np.ix_(kept, kept)]))[:count]


def excess_db(errors, trials, **options):
    """Mean squared error over the mean bound."""
    return 10 * np.log10(np.mean(errors**2) / np.mean([crb_deg2(t, **options) for t in trials]))


def unexplained_power(snapshots, targets_deg, users_deg):
    """The criterion that fused maximum likelihood minimises."""
    total = 0.0
    for name, data in snapshots.items():
        user = [] if name == "dl" else [users_deg[int(name[2:]) - 1]]
        responses = line_steering(len(data), [*targets_deg, *user])
        total += np.linalg.norm(data - responses @ (np.linalg.pinv(responses) @ data)) ** 2
    return total


def demodulate(iq, fft_size, cp_lengths, subcarriers):
    """(symbol, element, subcarrier) for the whole symbols from sample 0."""
    symbols, start = [], 0
    while (end := start + cp_lengths[len(symbols) % len(cp_lengths)] + fft_size) <= iq.shape[1]:
        symbols.append(np.fft.fft(iq[:, end - fft_size : end], norm="ortho")[:, subcarriers])
        start = end
    return np.array(symbols)
