# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the subcarriers of snapshots that hold no channel, and an order that they contradict."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import warn
from ..station.geometry import Floats
from ..station.station import Station

Mask = NDArray[np.bool_]

_SYMBOLS = 64  # more would only cost time
# A fade's power grows as the square of the distance from its null. So the subcarrier beside two or
# more faded ones has at most 10 times their mean power, and a steeper edge is no fade.
_CLIFF = 12
# A still source at broadside is a constant too, but guards are at most 11 of Wi-Fi's 64.
_MOST_CONSTANT_SHARE = 0.25
# The prediction error where the halves meet, over the upper quartile of all neighbours. On
# measured Wi-Fi links and random multipath in the right order it stays under 2.
_JUMP, _NO_JUMP = 4, 2


def as_ranges(subcarriers: Iterable[int]) -> str:
    """As a station file lists them."""
    ranges: list[list[int]] = []
    for index in map(int, subcarriers):
        first, last, step = ranges[-1] if ranges else (0, 0, 0)
        if ranges and (first == last or index - last == step):
            ranges[-1] = [first, index, index - last]
        elif step > 1 and first + step == last and index - last == 1:
            ranges[-1:] = [[first, first, 1], [last, index, 1]]
        else:
            ranges.append([index, index, 1])
    return str([each if each[2] > 1 else each[:2] for each in ranges])


def _runs(mask: Mask) -> list[slice]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(*pair) for pair in edges.reshape(-1, 2)]


def _is_noise(values: NDArray[Any]) -> Mask:
    """For each of (..., antenna, snapshot): whether the antennas are uncorrelated."""
    antennas, count = values.shape[-2:]
    units = values / np.linalg.norm(values, axis=-1, keepdims=True).clip(1e-300)
    coherence = np.triu(abs(units @ units.conj().swapaxes(-1, -2)) ** 2, 1).sum((-1, -2))
    # For noise, count * coherence is about Gamma(pairs), which is over this once in 10,000.
    pairs = antennas * (antennas - 1) / 2
    return count * coherence < pairs + 4 * pairs**0.5 + 5


def _stuck(values: NDArray[Any]) -> Mask:
    """Zero, or the same in every symbol while the others change."""
    changes = (values[..., 1:] != values[..., :-1]).reshape(len(values), -1)
    is_zero = ~values.any((1, 2))
    # Where half of the values change, rounding holds 20 of them still once in a million times.
    if changes.shape[1] < 20 or is_zero.all() or np.median(changes[~is_zero].mean(1)) < 0.5:
        return np.asarray(is_zero)
    return np.asarray(~changes.any(1))


def _guards(values: NDArray[Any]) -> Mask:
    """Runs that hold only noise, or noise and one constant for all antennas, behind a cliff."""
    found = np.zeros(len(values), bool)
    means = values.mean((1, 2))
    is_constant = abs(means) ** 2 > 4 * values.var((1, 2))
    for is_removed in (found.copy(), is_constant):
        rest = values - (means * is_removed)[:, None, None]
        power = np.mean(abs(rest) ** 2, (1, 2))
        is_guard = np.zeros(len(values), bool)
        # Twice a run's mean at the cliff's foot, so that noise does not split the run.
        for run in _runs(power < 2 * np.median(power) / _CLIFF):
            beside = [at for at in (run.start - 1, run.stop) if 0 <= at < len(power)]
            # Fewer than 16 snapshots cannot show that two antennas are correlated.
            if len(part := rest[run]) < 2 or part[:, 0].size < 16:
                continue
            is_steep = power[beside].min() > _CLIFF * power[run].mean()
            if is_steep and _is_noise(np.concatenate(part, axis=1)):
                is_guard[run] = _is_noise(part)
        if np.mean(is_guard & is_removed) <= _MOST_CONSTANT_SHARE:
            found |= is_guard
    return found


def _jump(values: NDArray[Any], subcarriers: NDArray[Any], is_live: Mask, at: int) -> float:
    """How badly the subcarrier before index `at` predicts the next, against other neighbours."""
    kept = np.flatnonzero(is_live & (subcarriers != 0))
    if len(kept) < 12 or not kept[0] < at <= kept[-1]:
        return np.nan
    values, steps = values[kept], np.diff(subcarriers[kept])
    step = np.bincount(steps).argmax()
    # Each symbol has its own timing. Unit phasors keep a loud subcarrier from deciding it.
    turns = np.exp(1j * np.angle((values[1:] * values[:-1].conj()).sum(1)))
    slopes = np.angle(turns[steps == step].sum(0)) / step
    predicted = values[:-1] * np.exp(1j * steps[:, None, None] * slopes)
    errors: Floats = np.mean(abs(values[1:] - predicted) ** 2, (1, 2))
    pair = np.searchsorted(kept, at) - 1
    floor = 1e-4 * np.median(abs(values) ** 2) + 1e-300  # without noise, errors are only rounding
    usual = np.quantile(np.delete(errors, pair), 0.75) + floor
    return errors[pair] / usual / max(steps[pair] / step, 1) ** 2


def _is_in_fft_order(values: NDArray[Any], subcarriers: NDArray[Any], is_live: Mask) -> bool:
    """Whether the array's ends join smoothly, and its middle holds the guards or a jump."""
    negative, middle = int(np.sum(subcarriers < 0)), int(np.sum(subcarriers >= 0))
    shifted = np.roll(values, negative, 0), subcarriers, np.roll(is_live, negative)
    if not (is_live[1:3].any() and is_live[-1] and _jump(*shifted, negative) < _NO_JUMP):
        return False
    # Wi-Fi leaves out up to 3 in 128 or 11 in 512 around the carrier, and more at the edges.
    widths = [run.stop - run.start for run in _runs(~is_live) if run.start <= middle <= run.stop]
    has_guards = max(widths, default=0) >= max(4, len(values) / 32)
    return has_guards or _jump(values, subcarriers, is_live, middle) > _JUMP


def surveyed(
    station: Station, arrays: Sequence[NDArray[Any]], source: str, is_ordered: bool = False
) -> Station:
    """The station with what each band's first frame shows of its subcarriers.

    `is_ordered` says that the file's format fixes their order.
    """
    bands = list(station.bands)
    for index, (band, array) in enumerate(zip(station.bands, arrays, strict=True)):
        if array.ndim != 4 or len(band.subcarriers) < 4:
            continue
        values = np.moveaxis(array[0, :, :_SYMBOLS], -1, 0).astype(complex)
        if not np.isfinite(values).all() or not values.any():
            continue
        values /= abs(values).max()
        subcarriers, is_live = np.array(band.subcarriers), ~_stuck(values)
        is_used = np.isin(subcarriers, station.used_subcarriers(band))
        if np.sum(is_live & is_used) < 2:
            continue
        is_live[is_live & is_used] = ~_guards(values[is_live & is_used])
        # Subcarrier 0 is not judged, and must not split a run of guards.
        is_live[~is_used] &= is_live[np.roll(~is_used, 1) | np.roll(~is_used, -1)].any()
        left_out = tuple(map(int, subcarriers[is_used & ~is_live]))
        is_misread = not is_ordered and _is_in_fft_order(values, subcarriers, is_live)
        bands[index] = replace(band, left_out=left_out, is_misread=bool(is_misread))
        if is_misread:
            warn(
                f"{source}: {band.name}: the subcarriers are in an FFT's order, with 0 first, but "
                "must ascend, so the results are untrusted; apply numpy.fft.fftshift to that axis"
            )
        elif left_out:
            warn(
                f"{source}: {band.name}: subcarriers {as_ranges(left_out)} are empty or constant "
                "in the first frame, and are left out"
            )
    return replace(station, bands=tuple(bands))
