# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's bounds against transmit power and against the echo-to-direct ratio.

One target of 1 square metre at 36 m on broadside, users at 100 m, 10 antennas and 32 subcarriers
a band. The other link settings are the simulator's defaults.
"""

from typing import Any

import numpy as np

from ..bounds.covariance_crb import crb
from ..simulation.propagation import Propagation
from ..simulation.scene import Scene, Target, User
from ..station.geometry import Floats
from ..station.station_file import load_station
from .paper_setup import RAD2_PER_DEG2, Setting

USER_COUNTS = (0, 1, 4, 16)
POWERS_DBM = np.arange(0.0, 101)
RATIOS_DB = np.arange(-120.0, 1)


def link_bounds_rad2(users: int) -> tuple[Floats, Floats]:
    """For each of POWERS_DBM; and at 40 dBm, for each of RATIOS_DB."""
    setting = Setting(2, 1, 10, users)
    data: dict[str, Any] = setting.station_data() | {
        "ofdm": {"fft_size": 1024, "cp_length": 256, "symbols_per_frame": 32, "keep_dc": True}
    }
    data["radio"]["sample_rate_hz"] = 1024 * 240e3
    for index, band in enumerate(data["band"]):
        first = 32 * index - 272
        band["subcarriers"] = [[first, first + 31]]
    station = load_station(data)
    scene = Scene(
        [Target(0, 36)],
        [
            User(band.name, angle_deg)
            for band, angle_deg in zip(station.uplinks, setting.users_deg, strict=True)
        ],
    )
    powers = np.zeros((len(station.bands), 1 + users))
    for row, band in zip(powers, station.bands, strict=True):
        for path in Propagation(station, scene).paths(band, 0):
            row[path.index] = abs(path.amplitude) ** 2

    def bound(downlink_db: float, ratio_db: float | None) -> float:
        levels = powers.copy()
        levels[0] *= 10 ** (downlink_db / 10)
        if ratio_db is not None:
            levels[1:, 0] = levels[1:, 1:].sum(axis=1) * 10 ** (ratio_db / 10)
        covariances = {
            band.name: np.diag(row) for band, row in zip(station.bands, levels, strict=True)
        }
        return (
            crb(station, [0], setting.users_deg, source_covariances=covariances).targets_std_deg[0]
            ** 2
            * RAD2_PER_DEG2
        )

    nominal_dbm = scene.link.station_power_dbm
    return np.array([bound(power_dbm - nominal_dbm, None) for power_dbm in POWERS_DBM]), np.array(
        [bound(0, ratio_db) for ratio_db in RATIOS_DB]
    )
