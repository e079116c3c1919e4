# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns arrivals on the OFDM grid into IQ, with each path's symbols where its delay puts them."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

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
        signals, size = self.signals, self.ofdm.fft_size
        first, end = self.span(frame)
        shape = (signals.station.elements, self.ofdm.symbols_per_frame, size)
        # Arrivals whose symbols start on the same samples share one inverse transform.
        spectra: dict[tuple[tuple[int, ...], float], Complexes] = {}
        for band, arrival in arrivals:
            starts = self.frame_start(frame) + self.stretch * (
                signals.symbol_starts + arrival.delay_s * signals.rate_hz
            )
            offset_hz = 0.0
            if sender := arrival.sender:
                starts = starts * (1 + 1e-6 * sender.clock_error_ppm) + sender.delay_samples
                offset_hz = sender.frequency_offset_hz
            whole = np.ceil(starts - 1e-9).astype(int)
            key = (tuple((whole - first).tolist()), offset_hz)
            if key not in spectra:
                spectra[key] = np.zeros(shape, np.complex64)
            late = (whole - starts)[list(band.symbols), None]
            waveform = arrival.waveform * np.exp(2j * np.pi * late * band.subcarriers / size)
            rows, columns = np.ix_(band.symbols, band.subcarriers)
            spectra[key][:, rows, columns] += arrival.response * waveform

        length = max([end - first, self._tail.shape[1], *(starts[-1] for starts, _ in spectra)])
        samples = np.zeros((shape[0], length), np.complex64)
        samples[:, : self._tail.shape[1]] = self._tail
        for (edges, offset_hz), spectrum in spectra.items():
            bodies = scipy.fft.ifft(spectrum, norm="ortho").reshape(shape[0], -1)
            samples[:, edges[0] : edges[-1]] += self._shifted(
                bodies.take(self._body_indices(edges), axis=1), first + edges[0], offset_hz
            )
        self._tail = samples[:, end - first :]
        return self._received(samples[:, : end - first], first, rng)

    def _body_indices(self, edges: tuple[int, ...]) -> NDArray[np.int64]:
        symbols = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        body_starts = np.array(edges[:-1]) + self.ofdm.cp_lengths
        within = (np.arange(edges[0], edges[-1]) - body_starts[symbols]) % self.ofdm.fft_size
        return symbols * self.ofdm.fft_size + within

    def _shifted(self, samples: Complexes, first: int, offset_hz: float) -> Complexes:
        if offset_hz == 0:
            return samples
        cycles = offset_hz / self.signals.rate_hz * (first + np.arange(samples.shape[1]))
        return samples * np.exp(2j * np.pi * cycles).astype(np.complex64)

    def _received(self, clean: Complexes, first: int, rng: np.random.Generator) -> Complexes:
        samples = self._shifted(clean, first, self.faults.frequency_offset_hz)
        hardware = self.signals.hardware
        samples = hardware.with_images(samples + hardware.noise(rng, clean.shape[1]))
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
