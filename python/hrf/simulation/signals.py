# SPDX-License-Identifier: GPL-3.0-or-later
"""What each path carries in one frame, on the OFDM grid and at every antenna."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import HrfError, suggest
from ..station.pilots import band_pilots, constellation
from ..station.station import Band, Station
from .body_echoes import BodyEchoes
from .hardware import Complexes, Hardware, gaussian
from .propagation import Path, Propagation
from .scene import Scene, User
from .walls import scattering_points

_SOURCES = ("physical", "independent", "coherent")


@dataclass(frozen=True)
class Arrival:
    """One waveform as it reaches the array, before its delay."""

    response: Complexes
    """(element, 1, subcarrier), or (element, symbol, subcarrier) if it varies."""
    waveform: Complexes
    """(symbol, subcarrier)."""
    delay_s: float = 0.0
    sender: User | None = None
    """The user whose timing and frequency offsets apply; None for the station."""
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
        self._interferers = [
            (find_band(interferer.band, "interferer"), interferer)
            for interferer in scene.interferers
        ]
        lengths = np.array(self.ofdm.cp_lengths) + self.ofdm.fft_size
        self.symbol_starts = np.concatenate([[0], np.cumsum(lengths)])
        times_s = np.concatenate([[0], self.ofdm.symbol_ends_s(self.rate_hz)])
        self._wall_points = scattering_points(scene, rng)
        self.pilots = {band.name: band_pilots(band) for band in station.bands}
        self.band_times_s = {band.name: times_s[list(band.symbols), None] for band in station.bands}
        self._diffuse: dict[str, Complexes] = {}
        if scene.walls and scene.sources != "physical":
            raise HrfError(f'{scene.source}: wall: needs sources = "physical"')
        has_bodies = scene.bodies or scene.trees
        self._bodies = BodyEchoes(self.propagation, self.hardware) if has_bodies else None

    def set_beam(self, weights: Complexes) -> None:
        self.propagation.weights = weights
        self._diffuse = {}

    def sent(self, band: Band, rng: np.random.Generator) -> Complexes:
        """(symbol, subcarrier): pilots and data, or QPSK, which may open with a preamble."""
        if (pilots := self.pilots[band.name]) is not None:
            if band.modulation:
                data = rng.choice(constellation(band.modulation), pilots.shape)
                return np.where(pilots != 0, pilots, data)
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

    def _doppler_phasors(self, band: Band, path: Path) -> Complexes:
        """(symbol, 1): exp(j 2 pi f_D t) at the start of each of the band's symbols."""
        return np.exp(2j * np.pi * path.doppler_hz * self.band_times_s[band.name])

    def _gains(self, band: Band, path: Path) -> Complexes:
        """(symbol, 1): a path's complex gain in each symbol."""
        return path.amplitude * self._doppler_phasors(band, path)

    def _carried(
        self, band: Band, path: Path, sent: Complexes, rng: np.random.Generator
    ) -> Complexes:
        if self.scene.sources == "physical":
            return sent * self._gains(band, path)
        is_shared = self.scene.sources == "coherent" and band.uplink
        return path.amplitude * (sent if is_shared else gaussian(rng, *sent.shape))

    def _channel(self, band: Band, paths: list[Path], rng: np.random.Generator) -> Complexes:
        """Many paths as one response, with their delays as phase slopes."""
        offsets_hz = np.array(band.subcarriers) * self.rate_hz / self.ofdm.fft_size
        total = np.zeros((self.station.elements, len(band.symbols), len(offsets_hz)), np.complex64)
        for path in paths:
            slope = path.amplitude * np.exp(-2j * np.pi * offsets_hz * path.delay_s)
            response = self.hardware.responses(band, [path], rng)[0] * slope
            phasors = self._doppler_phasors(band, path)
            total += response.astype(np.complex64) * phasors.astype(np.complex64)
        return total

    def _by_walls(self, band: Band, time_s: float, rng: np.random.Generator) -> Complexes:
        if (diffuse := self._diffuse.get(band.name)) is None:
            paths = [self.propagation.echo(band, point, 0) for point in self._wall_points]
            diffuse = self._diffuse[band.name] = self._channel(
                band, paths, np.random.default_rng(0)
            )
        return diffuse + self._channel(band, self.propagation.mirrored_paths(band, time_s), rng)

    def arrivals(
        self, band: Band, time_s: float, sent: Complexes, rng: np.random.Generator
    ) -> list[Arrival]:
        user, paths = self.propagation.users.get(band.name), self.propagation.paths(band, time_s)
        found = [
            Arrival(
                response,
                self._carried(band, path, sent, rng),
                path.delay_s if self.scene.sources == "physical" else 0.0,
                user,
                path.index,
            )
            for path, response in zip(paths, self.hardware.responses(band, paths, rng), strict=True)
        ]
        if self.scene.walls and (user or not band.uplink):
            found.append(Arrival(self._by_walls(band, time_s, rng), sent, 0, user))
        if self._bodies and (user or not band.uplink):
            times_s = time_s + self.band_times_s[band.name][:, 0]
            found.append(Arrival(self._bodies.channel(band, times_s, rng), sent, 0, user))
        leakage_db = self.scene.impairments.leakage_db
        if leakage_db is not None and not band.uplink:
            found.append(Arrival(self.hardware.leakage(band), 10 ** (leakage_db / 20) * sent))
        for jammed_band, interferer in self._interferers:
            if jammed_band is band:
                waveform = 10 ** (interferer.snr_db / 20) * gaussian(rng, *sent.shape)
                found.append(Arrival(self.hardware.responses(band, [interferer], rng)[0], waveform))
        if (phasors := self.hardware.packet_phasors(band, rng)) is not None:
            found = [replace(arrival, waveform=arrival.waveform * phasors) for arrival in found]
        if extra := max(10 ** (self._raised_db.get(band, 0) / 10) - 1, 0):
            noise = self.hardware.noise(rng, *sent.shape)
            found.append(Arrival(noise, np.full(sent.shape, extra**0.5)))
        return found

    def heard_by(self, user: User, time_s: float, sent: Complexes) -> list[Arrival]:
        """The downlink at a user's antenna. It goes back along that user's own paths."""
        downlink, uplink = self.station.main_band, self.station.band(user.band)
        flat = np.ones((self.station.elements, 1, len(downlink.subcarriers)))
        paths = self.propagation.paths(uplink, time_s)
        sender = User(downlink.name, 0, frequency_offset_hz=-user.frequency_offset_hz)
        return [
            Arrival(flat, sent * self._gains(downlink, path), path.delay_s, sender)
            for path in paths + self.propagation.mirrored_paths(uplink, time_s)
        ]

    def delayed(self, band: Band, arrival: Arrival) -> Complexes:
        """The waveform with its delay as a phase slope, which holds within the prefix."""
        cycles = np.array(band.subcarriers) * self.rate_hz / self.ofdm.fft_size * arrival.delay_s
        return arrival.waveform * np.exp(-2j * np.pi * cycles)

    def noise_power(self, band: Band) -> float:
        return 10 ** (self._raised_db.get(band, 0) / 10) * self.hardware.noise_power
