# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths from each transmitter to the array: angle, level, delay and Doppler."""

import cmath
import itertools
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..station.geometry import LIGHT_SPEED_MPS, Floats, direction_in_space
from ..station.response import steerer
from ..station.station import Band, Station
from .scene import Scene, Target, User
from .walls import Mirror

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
    """The length of its last leg, to the array's centre."""
    elevation_deg: float = 0.0


@lru_cache(1024)
def _towards(angle_deg: float, elevation_deg: float) -> Floats:
    angle_rad, up_rad = math.radians(angle_deg), math.radians(elevation_deg)
    level = math.cos(up_rad)
    return np.array([level * math.sin(angle_rad), level * math.cos(angle_rad), math.sin(up_rad)])


@dataclass(frozen=True)
class Motion:
    position_m: Floats
    velocity_mps: Floats

    @staticmethod
    def of(target: Target, time_s: float) -> "Motion":
        rates_mps = target.range_rate_mps, target.cross_rate_mps
        return _motion(target.angle_deg, target.elevation_deg, target.range_m, rates_mps, time_s)

    def seen_in(self, mirror: Mirror | None) -> "Motion":
        if mirror is None:
            return self
        return Motion(mirror.image(self.position_m), mirror.reflected(self.velocity_mps))

    @cached_property
    def angle_deg(self) -> float:
        return math.degrees(math.atan2(*self.position_m[:2]))

    @cached_property
    def elevation_deg(self) -> float:
        return math.degrees(math.atan2(self.position_m[2], math.hypot(*self.position_m[:2])))

    def range_from(self, point_m: Floats | float = 0.0) -> tuple[float, float]:
        """The distance in metres, and how fast it grows."""
        # NumPy takes several times as long over three values.
        x, y, z = map(float, self.position_m - point_m)
        vx, vy, vz = map(float, self.velocity_mps)
        distance_m = max(math.hypot(x, y, z), 1e-3)
        return distance_m, (x * vx + y * vy + z * vz) / distance_m

    @cached_property
    def range_and_rate(self) -> tuple[float, float]:
        return self.range_from()

    @cached_property
    def direction(self) -> Floats:
        return np.asarray(self.position_m / self.range_and_rate[0], float)


@lru_cache(1024)  # every band asks for the same
def _motion(
    angle_deg: float,
    elevation_deg: float,
    range_m: float,
    rates_mps: tuple[float, float],
    time_s: float,
) -> Motion:
    along, across = _towards(angle_deg, elevation_deg), _towards(angle_deg + 90, 0)
    velocity_mps = rates_mps[0] * along + rates_mps[1] * across
    return Motion(range_m * along + time_s * velocity_mps, velocity_mps)


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 10)


def sender_place_m(sender: User | None) -> Floats:
    return (
        sender.range_m * _towards(sender.angle_deg, sender.elevation_deg) if sender else np.zeros(3)
    )


class Propagation:
    def __init__(self, station: Station, scene: Scene) -> None:
        self.station = station
        self.scene = scene
        self.users = {self.find_band(user.band, "user").name: user for user in scene.users}
        for name in self.users:
            if not station.band(name).uplink:
                raise HrfError(f"{scene.source}: user: band {name} is not an uplink")
        if len(self.users) < len(scene.users):
            raise HrfError(f"{scene.source}: user: two users share a band")
        self._steering = steerer(station.places_m, station.responses_in_use)
        self._centre_m = station.places_m.mean(axis=0)
        self.weights = self._beam_weights()
        self.mirrors = [Mirror(wall, scene.source) for wall in scene.walls]
        self._screens = [mirror for mirror in self.mirrors if mirror.transmission < 1]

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
            weights = station.steering(station.carrier_of(station.main_band), scene.beam_deg).conj()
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

    def wavelength_m(self, band: Band) -> float:
        return LIGHT_SPEED_MPS / self.station.carrier_of(band)

    def echo_snr_at_1m(self, band: Band) -> float:
        """Of 1 m2, with both legs 1 m long."""
        unit_snr = self._snr_for_unit_gain(band, self.users.get(band.name))
        return unit_snr * self.wavelength_m(band) ** 2 / (4 * math.pi) ** 3

    def shadow(self, antenna_m: Floats, places_m: Floats, by: Mirror | None) -> Any:
        """The amplitude that walls leave of a leg to (..., 3) places, straight or by a wall."""
        gain: Any = 1.0
        bounces_m = [by.meeting(antenna_m, by.image(places_m))[0]] if by and self._screens else []
        for ends_m in itertools.pairwise([antenna_m, *bounces_m, places_m]):
            for screen in self._screens:
                gain = gain * np.where(screen.meeting(*ends_m)[1], screen.transmission, 1)
        return gain

    def _from_centre(self, band: Band, angles_deg: Floats) -> Any:
        lead_m = direction_in_space(angles_deg) @ self._centre_m
        return np.exp(-2j * np.pi * lead_m / self.wavelength_m(band))

    def centring(self, band: Band, angles_deg: Floats) -> Any:
        """Refers the phase of what arrives to the array's centre, from which lengths count."""
        return 1 if self.scene.impairments.near_field else self._from_centre(band, angles_deg)

    def lighting(self, band: Band, angles_deg: Floats) -> Any:
        """The downlink's field in those level directions, referred likewise."""
        towards = self._steering(self.station.carrier_of(band), angles_deg, 0)
        fields = towards @ self.weights.reshape(len(self.weights), -1)
        field = np.linalg.norm(fields, axis=-1) * np.exp(1j * np.angle(fields[..., 0]))
        return field * self._from_centre(band, angles_deg)

    def _path(
        self,
        band: Band,
        last: Motion,
        amplitude: complex,
        way: tuple[float, float],
        index: int | None,
    ) -> Path:
        """`last` is the path's apparent source, and `way` its length and range rate."""
        (length_m, rate_mps), wavelength_m = way, self.wavelength_m(band)
        return Path(
            last.angle_deg,
            amplitude * cmath.exp(-2j * math.pi * length_m / wavelength_m),
            length_m / LIGHT_SPEED_MPS,
            -rate_mps / wavelength_m,
            index,
            last.range_and_rate[0],
            last.elevation_deg,
        )

    def _direct(self, band: Band, user: User, mirror: Mirror | None = None) -> Path:
        seen = _motion(user.angle_deg, user.elevation_deg, user.range_m, (0, 0), 0).seen_in(mirror)
        range_m = seen.range_and_rate[0]
        if self.scene.snr_db is None:
            loss = (self.wavelength_m(band) / (4 * math.pi * user.range_m)) ** 2
            snr = self._snr_for_unit_gain(band, user) * loss
        else:
            snr = _ratio(self.scene.snr_db + self.scene.direct_path_db)
        index = None if mirror else len(self.scene.targets) + self.station.uplinks.index(band)
        gain = mirror.amplitude * user.range_m / range_m if mirror else 1
        gain *= float(self.shadow(np.zeros(3), sender_place_m(user), mirror))
        return self._path(band, seen, math.sqrt(snr) * gain, (range_m, 0), index)

    def echo(
        self,
        band: Band,
        target: Target,
        time_s: float,
        index: int | None = None,
        by: tuple[Mirror | None, Mirror | None] = (None, None),
    ) -> Path:
        """A target's echo, by the bistatic radar equation unless an SNR is given.

        `by` has the wall that reflects the outward leg and the return leg, or None for a straight
        one.
        """
        user = self.users.get(band.name)
        motion, sender_m = Motion.of(target, time_s), sender_place_m(user)
        lit, seen = (motion.seen_in(mirror) for mirror in by)
        (out_m, out_mps), (back_m, back_mps) = lit.range_from(sender_m), seen.range_and_rate
        straight_m2 = (
            out_m if lit is motion else motion.range_from(sender_m)[0]
        ) * motion.range_and_rate[0]
        snr_db = self.scene.snr_db if target.snr_db is None else target.snr_db
        if snr_db is None:
            loss = (
                self.wavelength_m(band) ** 2 * target.rcs_m2 / ((4 * math.pi) ** 3 * straight_m2**2)
            )
            snr = self._snr_for_unit_gain(band, user) * loss
        else:
            snr = _ratio(snr_db)
        gain: complex = straight_m2 / (out_m * back_m) * math.prod(m.amplitude for m in by if m)
        if self._screens:
            for antenna_m, mirror in zip((sender_m, np.zeros(3)), by, strict=True):
                gain *= float(self.shadow(antenna_m, motion.position_m, mirror))
        if not user:
            towards = self._steering(
                self.station.carrier_of(band), lit.angle_deg, lit.elevation_deg
            )
            fields = np.atleast_1d(towards @ self.weights)  # one for each stream
            gain *= complex(np.linalg.norm(fields) * np.exp(1j * np.angle(fields[0])))
        if (lapse := self.scene.time_lapse) not in (0, 1):
            # Under a time lapse the carrier phase must still advance at the true Doppler shift, or
            # frames would not integrate coherently.
            lit, seen = (Motion.of(target, 0).seen_in(mirror) for mirror in by)
            moved_m = out_m + back_m - lit.range_from(sender_m)[0] - seen.range_and_rate[0]
            gain *= np.exp(2j * np.pi * moved_m * (1 - 1 / lapse) / self.wavelength_m(band))
            seen = motion.seen_in(by[1])
        if time_s:
            # Steering vectors are referred to the origin, not the array's centre. Remove the phase
            # that a changing direction adds at the centre, which would bias the Doppler shift.
            is_steered = not user, not self.scene.impairments.near_field  # out, and back
            for mirror in itertools.compress(by, is_steered):
                now, first = (state.seen_in(mirror) for state in (motion, Motion.of(target, 0)))
                drift_m = self._centre_m @ (now.direction - first.direction)
                gain *= cmath.exp(-2j * math.pi * drift_m / self.wavelength_m(band))
        way = out_m + back_m, out_mps + back_mps
        return self._path(band, seen, math.sqrt(snr) * gain, way, index)

    def sees(self, band: Band, target: Target) -> bool:
        if band.uplink and band.name not in self.users:
            return False
        return target.seen_by is None or band in [
            self.find_band(name, "seen_by") for name in target.seen_by
        ]

    def paths(self, band: Band, time_s: float) -> list[Path]:
        user = self.users.get(band.name)
        scatterers = [
            *enumerate(self.scene.targets),
            *((None, scatterer) for scatterer in self.scene.clutter),
        ]
        echoes = [
            self.echo(band, scatterer, time_s, index)
            for index, scatterer in scatterers
            if self.sees(band, scatterer)
        ]
        return [self._direct(band, user), *echoes] if user else echoes

    def mirrored_paths(self, band: Band, time_s: float) -> list[Path]:
        """Specular multipath from the walls, by the image method."""
        user, paths = self.users.get(band.name), []
        ends_m = sender_place_m(user), np.zeros(3)
        for mirror in self.mirrors:
            if user and mirror.joins(*ends_m):
                paths.append(self._direct(band, user, mirror))
            for target in (each for each in self.scene.targets if self.sees(band, each)):
                place_m = Motion.of(target, time_s).position_m
                out, back = ([None] + [mirror] * mirror.joins(end_m, place_m) for end_m in ends_m)
                ways = itertools.product(out, back)
                paths += [self.echo(band, target, time_s, by=by) for by in ways if any(by)]
        return paths
