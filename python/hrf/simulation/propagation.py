# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths from each transmitter to the array: angle, level, delay and Doppler."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..station.geometry import LIGHT_SPEED_MPS, Floats, direction, steering
from ..station.station import Band, Station
from .scene import Scene, Target, User

THERMAL_NOISE_DBM_HZ = -173.975  # k T at 290 K


@dataclass(frozen=True)
class Path:
    angle_deg: float
    amplitude: complex
    """On one antenna and subcarrier, where the noise has unit power."""
    delay_s: float
    doppler_hz: float
    index: int | None
    """Its place among the targets and then the uplinks; None if it is no part of the truth."""
    range_m: float = math.inf
    """Of its last leg, to the array's centre."""


@dataclass(frozen=True)
class Motion:
    position_m: Floats
    velocity_mps: Floats

    @staticmethod
    def of(target: Target, time_s: float) -> "Motion":
        along, across = direction([target.angle_deg, target.angle_deg + 90])
        velocity_mps = target.range_rate_mps * along + target.cross_rate_mps * across
        return Motion(target.range_m * along + time_s * velocity_mps, velocity_mps)

    @property
    def angle_deg(self) -> float:
        return math.degrees(math.atan2(*self.position_m))

    def range_from(self, point_m: Floats | float = 0.0) -> tuple[float, float]:
        """The distance in metres, and how fast it grows."""
        offset_m = self.position_m - point_m
        distance_m = max(float(np.linalg.norm(offset_m)), 1e-3)
        return distance_m, float(offset_m @ self.velocity_mps) / distance_m


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 10)


class Propagation:
    def __init__(self, station: Station, scene: Scene) -> None:
        self.station = station
        self.scene = scene
        self.wavelength_m = LIGHT_SPEED_MPS / station.carrier_hz
        self.users = {self.find_band(user.band, "user").name: user for user in scene.users}
        for name in self.users:
            if not station.band(name).uplink:
                raise HrfError(f"{scene.source}: user: band {name} is not an uplink")
        if len(self.users) < len(scene.users):
            raise HrfError(f"{scene.source}: user: two users share a band")
        self.weights = self._beam_weights()

    def find_band(self, name: str, key: str) -> Band:
        try:
            return self.station.band(name)
        except HrfError as error:
            raise HrfError(f"{self.scene.source}: {key}: {error}") from None

    def _beam_weights(self) -> NDArray[np.complex128]:
        scene, station = self.scene, self.station
        if scene.beam_weights is not None:
            weights = np.array(scene.beam_weights, dtype=complex)
            if (
                scene.beam_deg is not None
                or weights.shape != (station.elements,)
                or not weights.any()
            ):
                cause = f"needs {station.elements} weights, not all zero, and no beam_deg beside it"
                raise HrfError(f"{scene.source}: scene.beam_weights: {cause}")
        elif scene.beam_deg is not None:
            weights = steering(station.positions_m, station.carrier_hz, scene.beam_deg).conj()
        else:
            weights = np.eye(station.elements, dtype=complex)[0]
        return weights / np.linalg.norm(weights)

    def _snr_for_unit_gain(self, band: Band, user: User | None) -> float:
        """Transmit power on one subcarrier, times both antenna gains, over the noise."""
        link = self.scene.link
        sent_dbm = (
            user.power_dbm + link.user_gain_dbi
            if user
            else link.station_power_dbm + link.station_gain_dbi
        )
        bandwidth_hz = len(band.subcarriers) * (self.station.spacing_hz or 0)
        noise_dbm_hz = THERMAL_NOISE_DBM_HZ + link.noise_figure_db
        return _ratio(sent_dbm + link.station_gain_dbi - noise_dbm_hz) / bandwidth_hz

    def _path(
        self,
        angle_deg: float,
        snr: float,
        length_m: float,
        rate_mps: float,
        index: int | None,
        gain: complex = 1,
    ) -> Path:
        carrier = np.exp(-2j * np.pi * length_m / self.wavelength_m)
        amplitude = math.sqrt(snr) * gain * carrier
        return Path(
            angle_deg, amplitude, length_m / LIGHT_SPEED_MPS, -rate_mps / self.wavelength_m, index
        )

    def _direct(self, band: Band, user: User) -> Path:
        if self.scene.snr_db is None:
            loss = (self.wavelength_m / (4 * math.pi * user.range_m)) ** 2
            snr = self._snr_for_unit_gain(band, user) * loss
        else:
            snr = _ratio(self.scene.snr_db + self.scene.direct_path_db)
        index = len(self.scene.targets) + self.station.uplinks.index(band)
        path = self._path(user.angle_deg, snr, user.range_m, 0, index)
        return replace(path, range_m=user.range_m)

    def _echo(
        self, band: Band, user: User | None, target: Target, time_s: float, index: int | None
    ) -> Path:
        motion = Motion.of(target, time_s)
        out_m, out_mps = motion.range_from(user.range_m * direction(user.angle_deg) if user else 0)
        back_m, back_mps = motion.range_from()
        snr_db = self.scene.snr_db if target.snr_db is None else target.snr_db
        if snr_db is None:
            loss = (
                self.wavelength_m**2 * target.rcs_m2 / ((4 * math.pi) ** 3 * (out_m * back_m) ** 2)
            )
            snr = self._snr_for_unit_gain(band, user) * loss
        else:
            snr = _ratio(snr_db)
        towards = steering(self.station.positions_m, self.station.carrier_hz, motion.angle_deg)
        fields = np.atleast_1d(towards @ self.weights)  # one for each stream
        gain = 1 if user else complex(np.linalg.norm(fields) * np.exp(1j * np.angle(fields[0])))
        path = self._path(motion.angle_deg, snr, out_m + back_m, out_mps + back_mps, index, gain)
        return replace(path, range_m=back_m)

    def sees(self, band: Band, target: Target) -> bool:
        if band.uplink and band.name not in self.users:
            return False
        return target.seen_by is None or band in [
            self.find_band(name, "seen_by") for name in target.seen_by
        ]

    def paths(self, band: Band, time_s: float) -> list[Path]:
        user = self.users.get(band.name)
        scatterers = [*enumerate(self.scene.targets), *((None, own) for own in self.scene.clutter)]
        echoes = [
            self._echo(band, user, own, time_s, index)
            for index, own in scatterers
            if self.sees(band, own)
        ]
        return [self._direct(band, user), *echoes] if user else echoes
