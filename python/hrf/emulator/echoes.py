# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene's echoes of any waveform that the array transmits."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import fft

from ..simulation.hardware import Complexes, Hardware
from ..simulation.propagation import Path, Propagation
from ..simulation.scene import Scene
from ..simulation.walls import scattering_points
from ..station.station import Station
from .air import BLOCK_SAMPLES
from .resampling import GUARD_SAMPLES, low_pass

_NOMINAL_LEVEL = 0.2  # a transmitter's default rms, at which echoes have the scene's levels


class Echoes:
    """Each path shifts the waveform by its Doppler, then filters it by its delay and direction."""

    SENT_SAMPLES = 8192
    EARLIER_SAMPLES = SENT_SAMPLES - BLOCK_SAMPLES - GUARD_SAMPLES
    """How many of SENT_SAMPLES precede the block (overlap-save). Longer paths are left out."""

    def __init__(self, station: Station, scene: Scene, seed: int) -> None:
        ofdm, self._rate_hz = station.require_grid()
        self._scene, self._band, size = scene, station.main_band, self.SENT_SAMPLES
        self._cycles = fft.fftfreq(size)
        self._times_s = (np.arange(size) - self.EARLIER_SAMPLES) / self._rate_hz
        self._elements = np.eye(station.elements)
        self._propagation = Propagation(station, scene)
        # The simulator's array, with the same random errors, on one band as fine as the transform.
        bins = tuple(np.rint(self._cycles * size).astype(int).tolist())
        self._whole_band = replace(self._band, subcarriers=bins, symbols=(0,))
        fine = replace(station, ofdm=replace(ofdm, fft_size=size), bands=(self._whole_band,))
        unspread = replace(scene, impairments=replace(scene.impairments, angular_spread_deg=0))
        self._rng = np.random.default_rng([seed, 0])
        self._hardware = Hardware(fine, unspread, self._rng)
        self._wall_points = scattering_points(scene, self._rng)
        band_share = len(self._band.subcarriers) / ofdm.fft_size
        self._filter = low_pass(self._cycles) * band_share**0.5 / _NOMINAL_LEVEL
        self._arrival = lru_cache(64)(self._arrival_from)
        self._static = lru_cache(None)(self._static_response)

    def _arrival_from(self, angle_deg: float, elevation_deg: float, range_m: float) -> Complexes:
        path = Path(angle_deg, 1, 0, 0, None, range_m, elevation_deg)
        response = self._hardware.responses(self._whole_band, [path], self._rng)[0, :, 0]
        return (response * self._filter).astype(np.complex64)

    def _response(self, path: Path) -> Complexes:
        """(element, bin), without its amplitude."""
        range_m = round(path.range_m, 2) if self._scene.impairments.near_field else np.inf
        arrival = self._arrival(round(path.angle_deg, 2), round(path.elevation_deg, 2), range_m)
        delay_samples = path.delay_s * self._rate_hz
        is_heard = delay_samples < self.EARLIER_SAMPLES - GUARD_SAMPLES
        return arrival * (is_heard * _phasors(-self._cycles * delay_samples))

    def _static_response(self, element: int) -> Complexes:
        """The walls' scattering and the transmitter's leakage, from one element."""
        self._propagation.weights = self._elements[element]
        paths = [self._propagation.echo(self._band, point, 0) for point in self._wall_points]
        total = np.zeros((len(self._elements), self.SENT_SAMPLES), np.complex64)
        for path in paths:
            total += path.amplitude * self._response(path)
        if (leakage_db := self._scene.impairments.leakage_db) is not None:
            leakage = self._hardware.leakage(self._whole_band)[:, 0]
            total += 10 ** (leakage_db / 20) * leakage * self._filter
        return total

    def _paths_from(self, element: int, time_s: float) -> list[Path]:
        self._propagation.weights = self._elements[element]
        direct = self._propagation.paths(self._band, time_s)
        return direct + self._propagation.mirrored_paths(self._band, time_s)

    def of(self, sent: Mapping[int, Complexes], time_s: float) -> Complexes:
        """(element, BLOCK_SAMPLES), from what each element sent. The block begins at `time_s`."""
        scene = self._scene
        spectra = np.zeros((len(self._elements), self.SENT_SAMPLES), np.complex64)
        for element in sent if scene.walls or scene.impairments.leakage_db is not None else ():
            spectra += self._static(element) * fft.fft(sent[element])
        scene_time_s = time_s * scene.time_lapse % (scene.period_s or np.inf)
        # A moving scene's amplitudes already hold the Doppler phase up to `time_s`. A frozen
        # scene's do not.
        since_s = self._times_s + (0 if scene.time_lapse else time_s)
        for ways in zip(*(self._paths_from(sender, scene_time_s) for sender in sent), strict=True):
            pairs = zip(ways, sent.values(), strict=True)
            lit = sum(np.complex64(path.amplitude) * samples for path, samples in pairs)
            spectra += self._response(ways[0]) * fft.fft(
                lit * _phasors(ways[0].doppler_hz * since_s)
            )
        return fft.ifft(spectra)[:, self.EARLIER_SAMPLES :][:, :BLOCK_SAMPLES]


def _phasors(cycles: Complexes) -> Complexes:
    """exp(j 2 pi cycles) in single precision, which is several times quicker."""
    angles_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angles_rad) + np.complex64(1j) * np.sin(angles_rad)
