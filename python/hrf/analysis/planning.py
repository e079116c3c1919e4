# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether fusion will help: a scene's link budget and bounds, before anything is built."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..bounds.covariance_crb import USES
from ..errors import HrfError, naming_arguments
from ..files import PathLike
from ..simulation.propagation import Propagation
from ..simulation.scene import Scene
from ..simulation.scene_file import load_scene
from ..simulation.simulator import Simulator
from ..simulation.viewpoints import refuse_traffic
from ..station.geometry import Floats
from ..station.station import Station
from ..station.station_file import StationLike, load_station


@dataclass(frozen=True)
class PathLevel:
    band: str
    source: str
    """direct, clutter, or target N, counted from the lowest angle."""
    snr_db: float
    """The path's power over the thermal noise."""


@dataclass(frozen=True)
class Plan:
    station: Station
    scene: Scene
    paths: tuple[PathLevel, ...]
    targets_deg: tuple[float, ...]
    std_deg: dict[str, Floats]
    """The targets' Cramer-Rao bounds, with quantisation noise, for monostatic, bistatic and hybrid
    use.
    """
    direct_power: float
    """The direct paths' power per sample, over the thermal noise. `other_power` is everything else,
    with that noise.
    """
    other_power: float
    elevation_std_deg: dict[str, Floats] = field(default_factory=dict)
    """Like `std_deg`, if the station estimates elevations."""

    def quantisation_db(self, direct_change_db: Any = 0.0) -> Any:
        """The quantisation noise over the thermal noise; -inf without adc_bits.

        `direct_change_db` raises the direct paths, which the ADC's full scale follows.
        """
        if self.scene.link.adc_bits is None:
            return np.full(np.shape(direct_change_db), -np.inf)[()]
        total = self.other_power + self.direct_power * 10 ** (np.asarray(direct_change_db) / 10)
        return 10 * np.log10(total * self._quantised_share)

    @property
    def _quantised_share(self) -> float:
        """Quantisation noise over input power, for a uniform quantiser's step^2 / 12."""
        link = self.scene.link
        return 10 ** (link.adc_backoff_db / 10) * 4.0 ** -(link.adc_bits or np.inf) / 3

    def direct_change_db(self, level_db: float) -> float:
        """The change in the direct paths that brings the quantisation noise to that level."""
        if self.direct_power == 0 or self._quantised_share == 0:
            return np.inf
        room = 10 ** (level_db / 10) / self._quantised_share - self.other_power
        return 10 * np.log10(room / self.direct_power) if room > 0 else -np.inf

    @property
    def weakest_echo_db(self) -> float:
        return min(path.snr_db for path in self.paths if path.source.startswith("target"))


@naming_arguments
def plan(station: StationLike, scene: Scene | PathLike) -> Plan:
    """The link budget and the Cramer-Rao bounds at the scene's start, for a perfect array."""
    station, scene = load_station(station, calibration=False, background=False), load_scene(scene)
    refuse_traffic(scene, "the bound")
    simulator, (ofdm, _) = Simulator(station, scene), station.require_grid()
    propagation, count = Propagation(station, scene), len(scene.targets)
    ranks = np.argsort(np.argsort([target.angle_deg for target in scene.targets]))
    paths, powers = [], {True: 0.0, False: 1.0}
    for band in station.bands:
        occupancy = (
            len(band.subcarriers) / ofdm.fft_size * len(band.symbols) / ofdm.symbols_per_frame
        )
        for path in propagation.paths(band, 0):
            name = (
                "clutter"
                if path.index is None
                else "direct"
                if path.index >= count
                else f"target {ranks[path.index] + 1}"
            )
            paths.append(
                PathLevel(band.name, name, float(20 * np.log10(abs(path.amplitude) + 1e-30)))
            )
            powers[name == "direct"] += occupancy * abs(path.amplitude) ** 2
        if scene.impairments.leakage_db is not None and not band.uplink:
            powers[False] += occupancy * 10 ** (scene.impairments.leakage_db / 10)
    if not any(path.source.startswith("target") for path in paths):
        raise HrfError(f"{scene.source}: target: no band sees one, so there is nothing to bound")
    found = Plan(
        station,
        scene,
        tuple(paths),
        tuple(simulator.truth().targets_deg),
        {},
        powers[True],
        powers[False],
    )
    widening = np.sqrt(1 + 10 ** (found.quantisation_db() / 10))
    bounds = {use: simulator.bound(use=use) for use in USES}
    return replace(
        found,
        std_deg={use: widening * bound.targets_std_deg for use, bound in bounds.items()},
        elevation_std_deg={
            use: widening * bound.targets_elevation_std_deg
            for use, bound in bounds.items()
            if bound.targets_elevation_std_deg is not None
        },
    )
