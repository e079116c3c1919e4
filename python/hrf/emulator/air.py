# SPDX-License-Identifier: GPL-3.0-or-later
"""What reaches the antennas, and what the radio sends into them. Times are motherboard 0's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial

import numpy as np

from ..simulation.hardware import Complexes, gaussian
from ..station.station import Station
from .resampling import GUARD_SAMPLES, Waveform, resample

BLOCK_SAMPLES = 7168
"""The air is made this much at a time, at the station's rate."""
NOMINAL_RMS = 0.05
"""Of full scale, at the station's gain. It leaves room for OFDM's peaks and a beam's gain."""
# The DDC's 24-bit NCO tunes in steps of 12 Hz, so a smaller offset is only rounding.
_TUNING_STEP_HZ = 12


def offset_hz(frequency_hz: float, from_hz: float) -> float:
    return 0 if abs(frequency_hz - from_hz) < _TUNING_STEP_HZ else round(frequency_hz - from_hz, 3)


@dataclass(eq=False)
class Burst:
    """What one element transmits without a break in its timing. What came late stays zero."""

    element: int
    start_s: Fraction
    rate_hz: Fraction
    frequency_hz: float = 0
    blocks: dict[int, Complexes] = field(default_factory=dict)

    def write(self, first: int, samples: Complexes) -> None:
        for index, inside, outside in _in_blocks(first, len(samples)):
            if index not in self.blocks:
                self.blocks[index] = np.zeros(BLOCK_SAMPLES, np.complex64)
            self.blocks[index][inside] = samples[outside]

    def read(self, first: int, count: int) -> Complexes:
        samples = np.zeros(count, np.complex64)
        for index, inside, outside in _in_blocks(first, count):
            if index in self.blocks:
                samples[outside] = self.blocks[index][inside]
        return samples

    def block_at(self, time_s: Fraction) -> int:
        return math.floor((time_s - self.start_s) * self.rate_hz / BLOCK_SAMPLES)

    def is_on_air(self, start_s: Fraction, end_s: Fraction) -> bool:
        """Whether it has samples in that interval, or within one block of it."""
        indices = range(self.block_at(start_s) - 1, self.block_at(end_s) + 2)
        return not self.blocks.keys().isdisjoint(indices)

    def forget(self, before_s: Fraction) -> None:
        first = self.block_at(before_s)
        self.blocks = {index: block for index, block in self.blocks.items() if index >= first}


def _in_blocks(first: int, count: int) -> Iterator[tuple[int, slice, slice]]:
    """For each block that the samples touch: its index, and slices of it and of the samples."""
    for index in range(first // BLOCK_SAMPLES, (first + count - 1) // BLOCK_SAMPLES + 1):
        start = index * BLOCK_SAMPLES
        low, high = max(first, start), min(first + count, start + BLOCK_SAMPLES)
        yield index, slice(low - start, high - start), slice(low - first, high - first)


class Air(ABC):
    def __init__(self, station: Station) -> None:
        self.station = station
        self.rate_hz = Fraction(station.require_grid()[1])
        self.origin_s = Fraction()
        """The time of sample 0, which begins a frame."""
        self.noise_rms = NOMINAL_RMS / 100
        self.bursts: list[Burst] = []
        self.has_transmitter = False
        """Whether a program has opened the radio's transmitter."""
        self._blocks: dict[int, Complexes] = {}
        self._rng = np.random.default_rng(0)

    @abstractmethod
    def _make_block(self, first: int) -> Complexes:
        """(channel, BLOCK_SAMPLES) from that sample, for the station's channels."""

    def restart(self, time_s: Fraction) -> None:
        """It begins again, with the frame of the radio's clock in which that time lies."""
        frame_s = self.station.require_grid()[0].frame_samples / self.rate_hz
        self.origin_s = time_s // frame_s * frame_s
        self._blocks.clear()

    @property
    def lag_s(self) -> float:
        """How long after a time its block is complete, with all that was transmitted in it."""
        return float((BLOCK_SAMPLES + 3 * GUARD_SAMPLES) / self.rate_hz)

    def _read(self, channel: int, first: int, count: int) -> Complexes:
        parts = []
        for index, inside, _ in _in_blocks(first, count):
            if index not in self._blocks:
                self._blocks[index] = self._make_block(index * BLOCK_SAMPLES)
            parts.append(self._blocks[index][channel, inside])
        return np.concatenate(parts)

    def hear(
        self,
        element: int | None,
        tunings_hz: list[float],
        start_s: Fraction,
        rate_hz: Fraction,
        count: int,
    ) -> Complexes:
        """What one channel receives, at the station's gain. With no antenna, or tuned off the
        carriers, that is noise alone.
        """
        station = self.station
        for index, carrier_hz in enumerate(station.carriers_hz if element is not None else ()):
            for tuned_hz in tunings_hz:
                shift_hz = offset_hz(station.tuning_hz(carrier_hz), tuned_hz)
                if abs(shift_hz) < (self.rate_hz + rate_hz) / 2:
                    read = partial(self._read, index * station.elements + (element or 0))
                    source = Waveform(read, self.origin_s, self.rate_hz)
                    return resample(source, start_s, rate_hz, count, shift_hz)
        return self.noise_rms * gaussian(self._rng, count)

    def transmitted(self, carrier_hz: float, start_s: Fraction, count: int) -> dict[int, Complexes]:
        """What each element transmits on that carrier, resampled to the station's rate."""
        sent: dict[int, Complexes] = {}
        for burst in self.bursts:
            shift_hz = offset_hz(burst.frequency_hz, self.station.tuning_hz(carrier_hz))
            is_in_band = abs(shift_hz) < (self.rate_hz + burst.rate_hz) / 2
            if is_in_band and burst.is_on_air(start_s, start_s + count / self.rate_hz):
                source = Waveform(burst.read, burst.start_s, burst.rate_hz)
                samples = resample(source, start_s, self.rate_hz, count, shift_hz)
                sent[burst.element] = sent.get(burst.element, 0) + samples
        return sent

    def forget(self, before_s: Fraction) -> None:
        """Frees the samples from before that time."""
        for burst in self.bursts:
            burst.forget(before_s)
        self.bursts = [burst for burst in self.bursts if burst.blocks]
        first = math.floor((before_s - self.origin_s) * self.rate_hz / BLOCK_SAMPLES)
        self._blocks = {index: block for index, block in self._blocks.items() if index >= first}
