# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated array and its receivers, with the scene's impairments."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..station.geometry import LIGHT_SPEED_MPS, Floats, centred, direction_in_space, steering
from ..station.response import steerer
from ..station.station import Band, Station
from .propagation import Path
from .scene import Interferer, Scene

Complexes = NDArray[Any]


def gaussian(rng: np.random.Generator, *shape: int) -> Complexes:
    """Circular, with unit power."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


class Hardware:
    """The random errors are drawn once, from `rng`."""

    def __init__(self, station: Station, scene: Scene, rng: np.random.Generator) -> None:
        self._station = station
        self._faults = faults = scene.impairments
        size = station.elements
        for key in ("dead_channels", "clipped_channels", "gain_step_channels"):
            if any(not 0 <= channel < size for channel in getattr(faults, key)):
                raise HrfError(
                    f"{scene.source}: impairments.{key}: the channels are 0 to {size - 1}"
                )

        def each(key: str) -> Complexes:
            if len(values := getattr(faults, key)) not in (0, size):
                raise HrfError(f"{scene.source}: impairments.{key}: needs {size} values")
            return np.array(values if len(values) else [0] * size, float)

        gains_db = faults.gain_error_db * rng.standard_normal(size) + each("channel_gain_db")
        phases_deg = faults.phase_error_deg * rng.standard_normal(size) + each("channel_phase_deg")
        self._gains = 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases_deg))
        self._gains[list(faults.dead_channels)] = 0
        self._delay_samples = each("channel_delay_samples")
        self._leakage = gaussian(rng, size).astype(complex)
        self._leakage /= np.sqrt(np.mean(np.abs(self._leakage) ** 2))
        self._noise_amplitudes = (10 ** (each("channel_noise_db") / 20)).astype(np.float32)
        self._noise_mixer = self._noise_amplitudes[:, None] * (
            np.eye(size) + faults.noise_mixing * gaussian(rng, size, size) / math.sqrt(size)
        )
        self.noise_power = float(np.sum(np.abs(self._noise_mixer) ** 2)) / size
        self._image_phases = np.exp(2j * np.pi * rng.random((size, 1)))
        self._coupling = None if faults.coupling_db is None else self._couple(faults.coupling_db)
        self._channels = {band.name: self._channels_of(band) for band in station.bands}
        self._frequencies_hz = {
            band.name: station.steering_frequencies_hz(band.subcarriers, band)
            for band in station.bands
        }
        self._steering = steerer(station.places_m, station.responses_in_use)
        self._centre_m = station.places_m.mean(axis=0)

    def _couple(self, nearest_db: float) -> Complexes:
        places_m = centred(self._station.places_m)
        apart_m = np.linalg.norm(places_m[:, None] - places_m, axis=2)
        phasors = np.exp(-2j * np.pi * apart_m * self._station.carrier_hz / LIGHT_SPEED_MPS)
        np.fill_diagonal(apart_m, np.inf)
        return np.eye(len(places_m)) + 10 ** (nearest_db / 20) * apart_m.min() / apart_m * phasors

    def _channels_of(self, band: Band) -> Complexes:
        cycles = np.outer(self._delay_samples, band.subcarriers)
        phasors = np.exp(-2j * np.pi * cycles / self._station.require_grid()[0].fft_size)
        return (self._gains[:, None] * phasors)[:, None, :]

    def responses(
        self, band: Band, sources: Sequence[Path | Interferer], rng: np.random.Generator
    ) -> Complexes:
        """(source, element, 1, subcarrier); with an angular spread, a direction for each symbol."""
        station, faults = self._station, self._faults
        frequencies_hz = self._frequencies_hz[band.name]
        places = [
            (source.angle_deg, source.elevation_deg, getattr(source, "range_m", math.inf))
            for source in sources
        ]
        angles_deg, up_deg, range_m = np.array(places, float).reshape(-1, 3).T[..., None, None]
        if faults.angular_spread_deg:
            shape = (len(sources), len(band.symbols), len(frequencies_hz))
            angles_deg = angles_deg + faults.angular_spread_deg * rng.standard_normal(shape)
        if faults.near_field and np.isfinite(range_m).all():
            range_m = range_m[..., None]
            spots_m = (range_m * direction_in_space(angles_deg, up_deg))[..., None, :]
            paths_m = np.linalg.norm(spots_m - centred(station.places_m), axis=-1).clip(1e-6)
            cycles = (range_m - paths_m) * frequencies_hz[:, None] / LIGHT_SPEED_MPS
            arriving = range_m / paths_m * np.exp(2j * np.pi * cycles)
            if station.responses:
                arriving *= station.steering(frequencies_hz, angles_deg, up_deg)
                arriving /= steering(station.places_m, frequencies_hz, angles_deg, up_deg)
        else:
            # Steering counts from the origin of the positions, but ranges from the array's centre.
            lead_m = direction_in_space(angles_deg, up_deg) @ self._centre_m
            cycles = lead_m * (frequencies_hz - station.carrier_of(band)) / LIGHT_SPEED_MPS
            arriving = self._steering(frequencies_hz, angles_deg, up_deg)
            arriving *= np.exp(-2j * np.pi * cycles)[..., None]
        if self._coupling is not None:
            arriving = arriving @ self._coupling.T
        return arriving.transpose(0, 3, 1, 2) * self._channels[band.name]

    def leakage(self, band: Band) -> Complexes:
        """The response to the station's own transmitter."""
        return self._leakage[:, None, None] * self._channels[band.name]

    def noise(self, rng: np.random.Generator, *shape: int) -> Complexes:
        """(element, *shape)."""
        white = gaussian(rng, self._station.elements, *shape)
        if self._faults.noise_mixing:
            return np.tensordot(self._noise_mixer.astype(np.complex64), white, 1)
        if len(self._faults.channel_noise_db):
            white *= self._noise_amplitudes.reshape(-1, *[1] * len(shape))
        return white

    @property
    def is_steady(self) -> bool:
        faults = self._faults
        has_tones = faults.spur_dbc is not None or faults.hum_dbc is not None
        return not (has_tones or faults.gain_step_db or faults.transmitter_offset_hz)

    def gains_at(self, times_s: Floats) -> Complexes:
        """(element, time): what the radio multiplies all that it receives by."""
        faults, turns = self._faults, 2 * np.pi * times_s
        common = np.exp(1j * faults.transmitter_offset_hz * turns)
        # A shallow modulation of depth m has two sidebands of m / 2.
        if faults.spur_dbc is not None:
            common *= np.exp(2j * 10 ** (faults.spur_dbc / 20) * np.sin(faults.spur_hz * turns))
        if faults.hum_dbc is not None:
            common *= 1 + 2 * 10 ** (faults.hum_dbc / 20) * np.sin(faults.hum_hz * turns)
        gains = np.tile(common.astype(np.complex64), (self._station.elements, 1))
        channels = list(faults.gain_step_channels) or slice(None)
        gains[channels] *= 10 ** (faults.gain_step_db / 20 * (times_s >= faults.gain_step_s))
        return gains

    def packet_phasors(self, band: Band, rng: np.random.Generator) -> Complexes | None:
        """(symbol, subcarrier): each symbol's random phase and timing, if it has them."""
        faults, fft_size = self._faults, self._station.require_grid()[0].fft_size
        if not (faults.packet_phase_deg or faults.packet_timing_samples):
            return None
        phases, delays = rng.uniform(-1, 1, (2, len(band.symbols), 1))
        cycles = faults.packet_timing_samples * delays * band.subcarriers / fft_size
        return np.exp(2j * np.pi * (faults.packet_phase_deg / 360 * phases - cycles))

    def with_images(self, samples: Complexes) -> Complexes:
        """(element, sample), through mixers whose I and Q are out of balance."""
        if self._faults.iq_image_db is None:
            return samples
        images = 10 ** (self._faults.iq_image_db / 20) * self._image_phases
        return samples + images.astype(np.complex64) * samples.conj()
