# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns arrivals on the OFDM grid into IQ, with each path's symbols where its delay puts them."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np

from ..compiled import exit_gate, native
from ..station.geometry import Floats
from ..station.station import Band
from .hardware import Complexes
from .signals import Arrival, Signals

_CLIP_OVER_RMS = 1.5


class Modulator:
    """Renders one carrier's consecutive frames; a late path's tail carries over into the next."""

    def __init__(self, signals: Signals) -> None:
        self.signals = signals
        self.ofdm = signals.ofdm
        self.faults = signals.scene.impairments
        self.stretch = 1 + 1e-6 * self.faults.clock_error_ppm
        self._tail: Complexes = np.zeros((signals.station.elements, 0), np.complex64)
        bands = signals.station.bands
        self._places = {band.name: index for index, band in enumerate(bands)}
        layouts = [(band.subcarriers, band.symbols) for band in bands]
        self._mixer = native.arrival_mixer(
            signals.station.elements, self.ofdm.fft_size, self.ofdm.cp_lengths, layouts
        )
        self._helper = ThreadPoolExecutor(1)

    def frame_start(self, frame: int) -> float:
        """In samples of the receiver's clock, as if none were lost."""
        silence = frame // self.faults.burst_frames * self.faults.silence_samples
        lead = (self.ofdm.start_sample or 0) + self.faults.delay_samples
        return lead + (frame * self.ofdm.frame_samples + silence) * self.stretch

    def span(self, frame: int) -> tuple[int, int]:
        """The samples that rendering a frame returns."""
        return int(self.frame_start(frame)) if frame else 0, int(self.frame_start(frame + 1))

    def render(
        self, frame: int, arrivals: list[tuple[Band, Arrival]], rng: np.random.Generator
    ) -> Complexes:
        """(element, sample)."""
        first, end = self.span(frame)
        # Draw the noise in a second thread: it takes as long as the signals, and both release the
        # GIL.
        noise: Callable[[], Complexes] = partial(self.signals.hardware.noise, rng, end - first)
        with suppress(RuntimeError):  # a pool takes no work once the main thread has ended
            noise = self._helper.submit(noise).result
        listed, length, rate_hz = [], max(end - first, self._tail.shape[1]), self.signals.rate_hz
        for band, arrival in arrivals:
            start = self.frame_start(frame) + self.stretch * arrival.delay_s * rate_hz
            stretch, offset_hz = self.stretch, 0.0
            if sender := arrival.sender:
                slowness = 1 + 1e-6 * sender.clock_error_ppm
                start, stretch = start * slowness + sender.delay_samples, stretch * slowness
                offset_hz = sender.frequency_offset_hz
            timing = start - first, stretch, offset_hz / rate_hz
            listed.append((arrival.response, arrival.waveform, self._places[band.name], *timing))
            length = max(length, math.ceil(start - first + stretch * self.ofdm.frame_samples) + 1)
        samples = np.zeros((len(self._tail), length), np.complex64)
        samples[:, : self._tail.shape[1]] = self._tail
        with exit_gate.passing():
            self._mixer.add(listed, first, samples)
        self._tail = samples[:, end - first :]
        return self._received(samples[:, : end - first], frame, noise())

    def _times_s(self, frame: int) -> Floats:
        """Of a frame's samples, with any pauses between symbols that the recording leaves out."""
        samples, rate_hz = np.arange(*self.span(frame)), self.signals.rate_hz
        if not (period_s := self.ofdm.symbol_period_s):
            return samples / rate_hz
        starts = self.frame_start(frame) + self.signals.symbol_starts[:-1]
        symbols = (np.searchsorted(starts, samples, "right") - 1).clip(0)
        within_s = (samples - starts[symbols]) / rate_hz
        return (frame * len(starts) + symbols) * period_s + within_s

    def _shifted(self, samples: Complexes, first: int, offset_hz: float) -> Complexes:
        if offset_hz == 0:
            return samples
        cycles = offset_hz / self.signals.rate_hz * (first + np.arange(samples.shape[1]))
        return samples * np.exp(2j * np.pi * cycles).astype(np.complex64)

    def _received(self, clean: Complexes, frame: int, noise: Complexes) -> Complexes:
        noise += self._shifted(clean, self.span(frame)[0], self.faults.frequency_offset_hz)
        if not self.signals.hardware.is_steady:
            noise *= self.signals.hardware.gains_at(self._times_s(frame))
        samples = self.signals.hardware.with_images(noise)
        if self.faults.dc_spur_db is not None:
            level = (10 ** (self.faults.dc_spur_db / 10) / self.ofdm.fft_size) ** 0.5
            samples += level * np.exp(1j * np.arange(len(samples)) ** 2)[:, None]
        for channel in self.faults.clipped_channels:
            parts = samples[channel].view(np.float32)
            parts.clip(-_CLIP_OVER_RMS * parts.std(), _CLIP_OVER_RMS * parts.std(), out=parts)
        link = self.signals.scene.link
        if link.adc_bits and samples.size:
            parts, levels = samples.view(np.float32), 2 ** (link.adc_bits - 1)
            step = parts.std() * 10 ** (link.adc_backoff_db / 20) / levels
            parts[:] = step * (np.clip(np.floor(parts / step), -levels, levels - 1) + 0.5)
        return samples
