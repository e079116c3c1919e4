# SPDX-License-Identifier: GPL-3.0-or-later
"""Rational resampling by FFT, with a fractional delay and a frequency shift, as in a DDC."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..simulation.hardware import Complexes

# The filter is flat over this share of the lower rate, and falls as a raised cosine. Its
# response is then under -60 dB by GUARD_SAMPLES from its peak.
_FLAT_SHARE = 0.88
GUARD_SAMPLES = 64


class Waveform(NamedTuple):
    read: Callable[[int, int], Complexes]
    """From a first index and a count. Index 0 is at `start_s`."""
    start_s: Fraction
    rate_hz: Fraction


def low_pass(cycles: Complexes) -> Complexes:
    """The anti-aliasing filter's gain, at frequencies in cycles per sample."""
    beyond = (2 * np.abs(cycles) - _FLAT_SHARE) / (1 - _FLAT_SHARE)
    return np.cos(np.pi / 2 * beyond.clip(0, 1)) ** 2


@lru_cache(64)
def _passband(size: int, ratio: Fraction, shift: float, late: float) -> tuple[Complexes, Complexes]:
    """The bins that get through, signed, and a factor for each. Units are the input's samples."""
    cycles = fft.fftfreq(size)
    passed = np.minimum(low_pass(cycles), low_pass((cycles + shift) / float(ratio)))
    kept = passed > 1e-6
    factors = float(ratio) * passed * np.exp(2j * np.pi * cycles * late)
    return np.rint(cycles[kept] * size).astype(int), factors[kept].astype(np.complex64)


def resample(
    source: Waveform, start_s: Fraction, rate_hz: Fraction, count: int, shift_hz: float = 0
) -> Complexes:
    """`count` samples from `start_s` on, with every frequency raised by `shift_hz`."""
    position = (start_s - source.start_s) * source.rate_hz
    # A radio's rates are its clock over at most 1024, so the limit changes none of their ratios.
    ratio = (rate_hz / source.rate_hz).limit_denominator(4096)
    if ratio == 1 and position.denominator == 1 and not shift_hz:
        return source.read(int(position), count)
    # A step is the shortest stretch that holds whole samples at both rates.
    outputs, inputs = ratio.numerator, ratio.denominator
    guard_steps = math.ceil(GUARD_SAMPLES / min(outputs, inputs))
    steps = fft.next_fast_len(math.ceil(count / outputs) + 2 * guard_steps)
    shift = shift_hz / float(source.rate_hz)
    bins, factors = _passband(steps * inputs, ratio, shift, float(position % 1))
    spectrum = fft.fft(source.read(math.floor(position) - guard_steps * inputs, steps * inputs))
    folded = np.zeros(steps * outputs, np.complex64)
    folded[bins % len(folded)] = spectrum[bins] * factors
    samples = fft.ifft(folded)[guard_steps * outputs :][:count]
    if shift_hz:
        cycles = float(start_s * Fraction(shift_hz) % 1) + shift_hz / float(rate_hz) * np.arange(
            count
        )
        samples *= np.exp(2j * np.pi * cycles).astype(np.complex64)
    return samples
