# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel by way of a scene's bodies and trees.

The physics is that of `Propagation.echo`, on arrays, and with each symbol's true delay in place of
a constant Doppler shift.
"""

import math
from typing import NamedTuple

import numpy as np

from ..errors import HrfError
from ..station.geometry import LIGHT_SPEED_MPS, Floats
from ..station.station import Band
from .bodies import Foliage, Route, routes
from .hardware import Complexes, Hardware
from .propagation import Path, Propagation, sender_place_m

_HELD_S = 0.025  # directions and shadows hold for this long: 0.7 degrees of a car 20 m away
_MOST_VALUES = 1 << 19  # of one array, however many paths there are
_NEAREST_M = 0.1  # the radar equation has a pole at the antenna


class _Legs(NamedTuple):
    """From an antenna to each scatterer: straight, and then by each wall."""

    gain: Floats
    """(way, scatterer), as are the angles; 0 where the wall is not in the right place."""
    angle_deg: Floats
    length_m: Floats
    """(way, scatterer, time)."""


class BodyEchoes:
    def __init__(self, propagation: Propagation, hardware: Hardware) -> None:
        self._propagation, self._hardware, scene = propagation, hardware, propagation.scene
        self._movers: list[Route | Foliage] = [*routes(scene).values()]
        self._movers += [Foliage(tree, index) for index, tree in enumerate(scene.trees)]
        if scene.sources != "physical" or scene.time_lapse != 1:
            needs = 'need sources = "physical", and no time_lapse'
            raise HrfError(f"{scene.source}: [[body]] and [[tree]] {needs}")

    def _legs(self, antenna_m: Floats, places_m: Floats) -> _Legs:
        mirrors, middle = self._propagation.mirrors, places_m.shape[1] // 2
        rays_m = np.array([places_m, *(mirror.image(places_m) for mirror in mirrors)]) - antenna_m
        gains = [np.ones(len(places_m))] + [
            mirror.amplitude * mirror.meeting(antenna_m, antenna_m + ray_m[:, middle])[1]
            for mirror, ray_m in zip(mirrors, rays_m[1:], strict=True)
        ]
        for gain, mirror in zip(gains, [None, *mirrors], strict=True):
            gain *= self._propagation.shadow(antenna_m, places_m[:, middle], mirror)
        return _Legs(
            np.array(gains),
            np.degrees(np.arctan2(rays_m[:, :, middle, 0], rays_m[:, :, middle, 1])),
            np.hypot(rays_m[..., 0], rays_m[..., 1]).clip(_NEAREST_M),
        )

    def _paths(self, band: Band, times_s: Floats) -> tuple[list[Path], Complexes, Floats]:
        """Where each arrives from, and its (path, time) gains and lengths."""
        propagation, scene = self._propagation, self._propagation.scene
        found = [mover.scatterers(times_s) for mover in self._movers]
        places_m, shares, rcs_m2 = map(np.concatenate, zip(*found, strict=True))
        places_m = np.concatenate([places_m, np.zeros((*shares.shape, 1))], axis=-1)
        user, back = propagation.users.get(band.name), self._legs(np.zeros(3), places_m)
        out = self._legs(sender_place_m(user), places_m) if user else back
        if scene.snr_db is None:
            powers = shares * rcs_m2[:, None] * propagation.echo_snr_at_1m(band)
        else:
            powers = shares * 10 ** (scene.snr_db / 10) * (out.length_m[0] * back.length_m[0]) ** 2
        out_gain = out.gain if user else out.gain * propagation.lighting(band, out.angle_deg)
        back_gain = back.gain * propagation.centring(band, back.angle_deg)
        products = out_gain[:, None] * back_gain * powers.any(axis=1)
        way_out, way_back, part = chosen = np.nonzero(products)
        out_m, back_m = out.length_m[way_out, part], back.length_m[way_back, part]
        gains = products[chosen][:, None] * np.sqrt(powers[part]) / (out_m * back_m)
        arrivals = zip(back.angle_deg[way_back, part], back_m.mean(axis=1), strict=True)
        paths = [Path(angle_deg, 1, 0, 0, None, range_m) for angle_deg, range_m in arrivals]
        return paths, gains, out_m + back_m

    def channel(self, band: Band, times_s: Floats, rng: np.random.Generator) -> Complexes:
        """(element, symbol, subcarrier), from the scene's time at each of the band's symbols."""
        station = self._propagation.station
        offsets_hz = np.array(band.subcarriers) * (station.spacing_hz or 0)
        slopes = (-2 * np.pi * offsets_hz / LIGHT_SPEED_MPS).astype(np.float32)
        total = np.zeros((len(slopes), station.elements, len(times_s)), np.complex64)
        is_spread = bool(self._propagation.scene.impairments.angular_spread_deg)
        pieces = min(math.ceil((times_s[-1] - times_s[0]) / _HELD_S) or 1, len(times_s))
        for symbols in np.array_split(np.arange(len(times_s)), pieces):
            paths, gains, lengths_m = self._paths(band, times_s[symbols])
            gains = gains * np.exp(-2j * np.pi * lengths_m / self._propagation.wavelength_m(band))
            width = station.elements * (len(times_s) if is_spread else 1)
            count = max(_MOST_VALUES // (len(slopes) * max(len(symbols), width)), 1)
            for some in (slice(first, first + count) for first in range(0, len(paths), count)):
                phases = slopes[:, None, None] * lengths_m[some].astype(np.float32)
                carried = (np.cos(phases) + 1j * np.sin(phases)) * gains[some].astype(np.complex64)
                responses = self._hardware.responses(band, paths[some], rng)
                if is_spread:
                    summed = np.einsum("pesk,kps->kes", responses[:, :, symbols], carried)
                else:
                    summed = responses[:, :, 0].T.astype(np.complex64, order="C") @ carried
                total[..., symbols[0] : symbols[-1] + 1] += summed
        return total.transpose(1, 2, 0)
