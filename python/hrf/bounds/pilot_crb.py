# SPDX-License-Identifier: GPL-3.0-or-later
"""The Cramer-Rao bound when the pilots are known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..compiled import native
from ..estimation.kernel_configs import refusals
from ..estimation.options import settled
from ..estimation.pilot_ml import pilot_config
from ..results.result import TargetEstimate, result_of
from ..station.geometry import steering
from ..station.station import Band, Station


class Path(Protocol):
    @property
    def index(self) -> int | None: ...
    @property
    def angle_deg(self) -> float: ...
    @property
    def elevation_deg(self) -> float: ...
    @property
    def delay_s(self) -> float: ...
    @property
    def doppler_hz(self) -> float: ...
    @property
    def amplitude(self) -> complex: ...


def pilot_crb(
    station: Station, paths: Mapping[Band, Sequence[Path]], targets: int
) -> tuple[TargetEstimate, ...]:
    """The true values with the bound as their deviations, for unit noise and a perfect array."""
    ideal = replace(station, phase_error_deg=0, gain_error_db=0)
    config = pilot_config(ideal, settled(), divided=True)
    centre_m = [np.mean(station.places_m, axis=0)]
    listed = []
    for index, (band, grid) in enumerate(zip(station.bands, config.bands, strict=True)):
        for path in paths[band]:
            if path.index is None:
                continue
            # The kernel takes a path's phase at the centre of the array, the band and the frame.
            cycles = path.doppler_hz * np.mean(np.subtract(grid.times_s, grid.times_s[0]))
            cycles -= path.delay_s * np.mean(grid.offsets_hz)
            phasor = steering(centre_m, grid.centre_hz, path.angle_deg, path.elevation_deg)[0]
            amplitude = path.amplitude * phasor * np.exp(2j * np.pi * cycles)
            target = path.index if path.index < targets else -1
            listed.append(
                (
                    index,
                    target,
                    path.angle_deg,
                    path.delay_s,
                    path.doppler_hz,
                    amplitude,
                    path.elevation_deg,
                )
            )
    with refusals(station):
        return result_of(native.pilot_bound(config, listed, targets)).targets
