"""What each path carries in one frame, on the OFDM grid and at every antenna."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError, suggest
from ..geometry import steering
from ..pilots import band_pilots
from ..station import Band, Station
from .propagation import Path, Propagation
from .scene import Scene

Complexes = NDArray[Any]
_SOURCES = ("physical", "independent", "coherent")


def gaussian(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular, with unit power."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


@dataclass(frozen=True)
class Arrival:
    """One waveform as it reaches the array, before its delay."""

    response: Complexes
    """(element, 1, subcarrier), or (element, symbol, subcarrier) for noise."""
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
        faults, size = scene.impairments, station.elements
        for key in ("dead_channels", "clipped_channels"):
            if any(not 0 <= channel < size for channel in getattr(faults, key)):
                raise HrfError(
                    f"{scene.source}: impairments.{key}: the channels are 0 to {size - 1}"
                )

        def each(key: str) -> Complexes:
            if len(values := getattr(faults, key)) not in (0, size):
                raise HrfError(f"{scene.source}: impairments.{key}: needs {size} values")
            return np.array(values if len(values) else [0] * size, float)

        gains_db, phases_deg = np.array(
            [[faults.gain_error_db], [faults.phase_error_deg]]
        ) * rng.standard_normal((2, size))
        gains_db, phases_deg = (
            gains_db + each("channel_gain_db"),
            phases_deg + each("channel_phase_deg"),
        )
        self.channel_gains = 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))
        self._channel_delays = each("channel_delay_samples")
        self.channel_gains[list(faults.dead_channels)] = 0
        self.noise_amplitudes = (10 ** (each("channel_noise_db") / 20)).astype(np.float32)
        self._coupling = gaussian(rng, size).astype(complex)
        self._coupling /= np.sqrt(np.mean(np.abs(self._coupling) ** 2))
        find_band = self.propagation.find_band
        self._raised_db = {
            find_band(name, "band_noise_db"): db for name, db in faults.band_noise_db.items()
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

    def _response(self, band: Band, angle_deg: float) -> Complexes:
        frequencies_hz = self.station.steering_frequencies_hz(band.subcarriers)
        ideal = steering(self.station.positions_m, frequencies_hz, angle_deg)
        return ideal.T[:, None, :] * self._channels(band)

    def _channels(self, band: Band) -> Complexes:
        cycles = np.outer(self._channel_delays, band.subcarriers) / self.ofdm.fft_size
        return (self.channel_gains[:, None] * np.exp(-2j * np.pi * cycles))[:, None, :]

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
                self._response(band, path.angle_deg),
                path.amplitude * self._carried(band, path, sent, rng),
                path.delay_s if self.scene.sources == "physical" else 0.0,
                user.frequency_offset_hz if user else 0.0,
                path.index,
            )
            for path in self.propagation.paths(band, time_s)
        ]
        leakage_db = self.scene.impairments.leakage_db
        if leakage_db is not None and not band.uplink:
            coupling = self._coupling[:, None, None] * self._channels(band)
            found.append(Arrival(coupling, 10 ** (leakage_db / 20) * sent))
        for own_band, own in self._interferers:
            if own_band is band:
                waveform = 10 ** (own.snr_db / 20) * gaussian(rng, *sent.shape)
                found.append(Arrival(self._response(band, own.angle_deg), waveform))
        if extra := max(10 ** (self._raised_db.get(band, 0) / 10) - 1, 0):
            noise = (
                gaussian(rng, self.station.elements, *sent.shape)
                * self.noise_amplitudes[:, None, None]
            )
            found.append(Arrival(noise, np.full(sent.shape, extra**0.5)))
        return found

    def delayed(self, band: Band, arrival: Arrival) -> Complexes:
        """The waveform with its delay as a phase slope, which holds within the prefix."""
        cycles = np.array(band.subcarriers) * self.rate_hz / self.ofdm.fft_size * arrival.delay_s
        return arrival.waveform * np.exp(-2j * np.pi * cycles)

    def noise_power(self, band: Band) -> float:
        return 10 ** (self._raised_db.get(band, 0) / 10) * float(np.mean(self.noise_amplitudes**2))
