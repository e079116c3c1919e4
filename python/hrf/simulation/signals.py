# SPDX-License-Identifier: GPL-3.0-or-later
"""What each path carries in one frame, on the OFDM grid and at every antenna."""

from dataclasses import dataclass

import numpy as np

from ..errors import HrfError, suggest
from ..station.pilots import band_pilots
from ..station.station import Band, Station
from .hardware import Complexes, Hardware, gaussian
from .propagation import Path, Propagation
from .scene import Scene

_SOURCES = ("physical", "independent", "coherent")


@dataclass(frozen=True)
class Arrival:
    """One waveform as it reaches the array, before its delay."""

    response: Complexes
    """(element, 1, subcarrier), or (element, symbol, subcarrier) if it varies."""
    waveform: Complexes
    """(symbol, subcarrier)."""
    delay_s: float = 0.0
    offset_hz: float = 0.0
    index: int | None = None


class Signals:
    def __init__(self, station: Station, scene: Scene, rng: np.random.Generator) -> None:
        if scene.sources not in _SOURCES:
            raise HrfError(
                f"{scene.source}: sources: {scene.sources!r} is unknown; "
                f"{suggest(scene.sources, _SOURCES)}"
            )
        self.station = station
        self.scene = scene
        self.ofdm, self.rate_hz = station.require_grid()
        self.propagation = Propagation(station, scene)
        self.hardware = Hardware(station, scene, rng)
        find_band = self.propagation.find_band
        self._raised_db = {
            find_band(name, "band_noise_db"): db
            for name, db in scene.impairments.band_noise_db.items()
        }
        self._interferers = [(find_band(own.band, "interferer"), own) for own in scene.interferers]
        lengths = np.array(self.ofdm.cp_lengths) + self.ofdm.fft_size
        self.symbol_starts = np.concatenate([[0], np.cumsum(lengths)])

    def sent(self, band: Band, rng: np.random.Generator) -> Complexes:
        """(symbol, subcarrier): the pilots, or QPSK. The first band opens with a preamble."""
        if (pilots := band_pilots(band)) is not None:
            return pilots
        shape = (len(band.symbols), len(band.subcarriers))
        symbols = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))[rng.integers(4, size=shape)]
        for row, symbol in enumerate(band.symbols if band is self.station.bands[0] else ()):
            end = self.symbol_starts[symbol + 1]
            if end > len(self.ofdm.preamble):
                break
            spectrum = np.fft.fft(self.ofdm.preamble[end - self.ofdm.fft_size : end])
            symbols[row] = np.exp(1j * np.angle(spectrum[list(band.subcarriers)]))
        return symbols

    def _carried(
        self, band: Band, path: Path, sent: Complexes, rng: np.random.Generator
    ) -> Complexes:
        if self.scene.sources == "physical":
            times_s = self.symbol_starts[list(band.symbols), None] / self.rate_hz
            return sent * np.exp(2j * np.pi * path.doppler_hz * times_s)
        return (
            sent if self.scene.sources == "coherent" and band.uplink else gaussian(rng, *sent.shape)
        )

    def arrivals(
        self, band: Band, time_s: float, sent: Complexes, rng: np.random.Generator
    ) -> list[Arrival]:
        user = self.propagation.users.get(band.name)
        found = [
            Arrival(
                self.hardware.response(band, path.angle_deg, rng, path.range_m),
                path.amplitude * self._carried(band, path, sent, rng),
                path.delay_s if self.scene.sources == "physical" else 0.0,
                user.frequency_offset_hz if user else 0.0,
                path.index,
            )
            for path in self.propagation.paths(band, time_s)
        ]
        leakage_db = self.scene.impairments.leakage_db
        if leakage_db is not None and not band.uplink:
            found.append(Arrival(self.hardware.leakage(band), 10 ** (leakage_db / 20) * sent))
        for own_band, own in self._interferers:
            if own_band is band:
                waveform = 10 ** (own.snr_db / 20) * gaussian(rng, *sent.shape)
                found.append(Arrival(self.hardware.response(band, own.angle_deg, rng), waveform))
        if extra := max(10 ** (self._raised_db.get(band, 0) / 10) - 1, 0):
            noise = self.hardware.noise(rng, *sent.shape)
            found.append(Arrival(noise, np.full(sent.shape, extra**0.5)))
        return found

    def delayed(self, band: Band, arrival: Arrival) -> Complexes:
        """The waveform with its delay as a phase slope, which holds within the prefix."""
        cycles = np.array(band.subcarriers) * self.rate_hz / self.ofdm.fft_size * arrival.delay_s
        return arrival.waveform * np.exp(-2j * np.pi * cycles)

    def noise_power(self, band: Band) -> float:
        return 10 ** (self._raised_db.get(band, 0) / 10) * self.hardware.noise_power
