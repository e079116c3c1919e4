# SPDX-License-Identifier: GPL-3.0-or-later
"""The set-up of the paper's simulation section, with one choice for each thing that it leaves open.

SNR is one echo over the noise, on one antenna and snapshot. Sources are independent and Gaussian,
direct paths are as strong as an echo, and the downlink has as many snapshots as one user.

The other reading was selected from 216 because it meets more claims; docs/paper.md lists it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..bounds.covariance_crb import crb
from ..estimation.array_api import Estimator
from ..simulation.hardware import gaussian
from ..station.geometry import steering
from ..station.station import Station
from ..station.station_file import load_station
from .scoring import score

RAD2_PER_DEG2 = np.radians(1) ** 2
SNAPSHOTS = {1: 512, 2: 1024}
"""For each band, by scenario."""
_RAW = {"published": True, "false_alarm_rate": 1}
METHODS: dict[str, dict[str, Any]] = {
    "Algorithm 1": {"method": "fml", **_RAW},
    "Algorithm 1, known users": {"method": "fml", **_RAW},
    "Algorithm 2": {"method": "fused-music", **_RAW},
    "naive MUSIC": {"method": "naive-music", **_RAW},
    "default": {},
}


@dataclass(frozen=True)
class Setting:
    scenario: int
    targets: int
    elements: int
    users: int
    selected: bool = False
    """Use the alternative reading of the paper's set-up, which docs/paper.md lists."""

    @property
    def snapshots(self) -> dict[str, int]:
        """By band. In the other reading, the downlink lasts as long as all the users' symbols."""
        per_band = SNAPSHOTS[self.scenario]
        downlink = per_band * self.users if self.selected and self.scenario == 1 else per_band
        return {"dl": downlink} | {f"ue{index + 1}": per_band for index in range(self.users)}

    def path_snr(self, snr_db: float, band: str) -> float:
        paths = self.targets + (band != "dl")
        return 10 ** (snr_db / 10) / (paths if self.selected else 1)

    @property
    def targets_deg(self) -> list[float]:
        return [0.0, 30.0, 60.0][: self.targets]

    @property
    def users_deg(self) -> list[float]:
        first_deg = -70 if self.selected and self.users == 1 else -10
        return [*map(float, np.linspace(first_deg, -70, self.users))]

    def station_data(self, known_users: bool = False) -> dict[str, Any]:
        uplinks = [
            {
                "name": f"ue{index}",
                "role": "uplink",
                **({"angle_deg": angle_deg} if known_users else {}),
            }
            for index, angle_deg in enumerate(self.users_deg, start=1)
        ]
        array = {
            "kind": "ula",
            "elements": self.elements,
            "spacing_wavelengths": 0.5,
            "narrowband": True,
        }
        return {
            "radio": {"carrier_hz": 24e9},
            "array": array,
            "band": [{"name": "dl", "role": "downlink"}, *uplinks],
        }

    def station(self, known_users: bool = False) -> Station:
        if (self, known_users) not in _stations:
            _stations[self, known_users] = load_station(self.station_data(known_users))
        return _stations[self, known_users]

    def bound_rad2(self, snr_db: float, use: str, known_users: bool = False) -> float:
        sources = np.arange(self.targets + self.users)
        covariances = {
            band: count
            * self.path_snr(snr_db, band)
            * np.diag(
                (sources < self.targets) | (sources == self.targets + index - 1) & (index > 0)
            )
            for index, (band, count) in enumerate(self.snapshots.items())
        }
        found = crb(
            self.station(),
            self.targets_deg,
            self.users_deg,
            source_covariances=covariances,
            snapshots=1,  # the information grows alike with the snapshots and the powers
            use=use,
            known_users=known_users,
        )
        return float(np.mean(found.targets_std_deg**2) * RAD2_PER_DEG2)

    def draw(self, snr_db: float, first: int, count: int) -> dict[str, Any]:
        """Sample covariances, drawn from the complex Wishart distribution by Bartlett's
        decomposition, which needs no snapshots.
        """
        station, size = self.station(), self.elements
        rng = np.random.default_rng(
            [self.scenario, self.targets, size, self.users, round(10 * snr_db) + 1000, first]
        )
        covariances = {}
        for band, user_deg in zip(
            station.bands, [[], *([angle_deg] for angle_deg in self.users_deg)], strict=True
        ):
            snapshots = self.snapshots[band.name]
            responses = steering(
                station.positions_m, station.carrier_hz, self.targets_deg + user_deg
            ).T
            root = np.linalg.cholesky(
                self.path_snr(snr_db, band.name) * responses @ responses.conj().T + np.eye(size)
            )
            factor = np.tril(gaussian(rng, count, size, size), -1).astype(complex)
            factor[:, range(size), range(size)] = np.sqrt(
                rng.gamma(snapshots - np.arange(size), size=(count, size))
            )
            covariances[band.name] = (
                root @ factor @ (root @ factor).conj().swapaxes(1, 2) / snapshots
            )
        return covariances

    def estimate(self, name: str, covariances: dict[str, Any], **more: Any) -> list[Any]:
        if self.selected and name == "naive MUSIC":
            # On all bands' snapshots together, with no dimension for the users.
            counts = list(self.snapshots.values())
            mean = np.average(list(covariances.values()), axis=0, weights=counts)
            alone = replace(self, users=0).station()
            music = Estimator(
                alone, method="music", targets=self.targets, false_alarm_rate=1, **more
            )
            return music.from_covariances({"dl": mean}, sum(counts))
        estimator = Estimator(
            self.station("known" in name), targets=self.targets, **METHODS[name], **more
        )
        return estimator.from_covariances(covariances, self.snapshots)


_stations: dict[tuple[Setting, bool], Station] = {}


@dataclass(frozen=True)
class ErrorTrials:
    setting: Setting
    snr_db: float
    first: int
    count: int

    def run(self) -> bytes:
        """(trial, method) squared errors in square radians."""
        covariances, truth_deg = (
            self.setting.draw(self.snr_db, self.first, self.count),
            self.setting.targets_deg,
        )
        errors = [
            [score(result, truth_deg)[0] for result in self.setting.estimate(name, covariances)]
            for name in METHODS
        ]
        return (np.transpose(errors) * RAD2_PER_DEG2).astype("<f4").tobytes()
