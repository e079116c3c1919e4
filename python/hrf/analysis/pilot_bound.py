"""The Cramer-Rao bound when the pilots are known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..geometry import steering
from ..native import native, refusals
from ..options import Options
from ..pilot_ml import pilot_config
from ..result import Result, TargetEstimate
from ..simulation.propagation import Path
from ..station import Band, Station


def pilot_crb(
    station: Station, paths: Mapping[Band, Sequence[Path]], targets: int
) -> tuple[TargetEstimate, ...]:
    """The true values with the bound as their deviations, for unit noise and a perfect array."""
    ideal = replace(station, phase_error_deg=0, gain_error_db=0)
    config = pilot_config(ideal, Options(), divided=True)
    centre_m = [np.mean(station.positions_m, axis=0)]
    listed = []
    for index, (band, grid) in enumerate(zip(station.bands, config.bands, strict=True)):
        for path in paths[band]:
            if path.index is None:
                continue
            # The kernel takes a path's phase at the centre of the array, the band and the frame.
            cycles = path.doppler_hz * np.mean(np.subtract(grid.times_s, grid.times_s[0]))
            cycles -= path.delay_s * np.mean(grid.offsets_hz)
            turn = steering(centre_m, grid.centre_hz, path.angle_deg)[0]
            amplitude = path.amplitude * turn * np.exp(2j * np.pi * cycles)
            target = path.index if path.index < targets else -1
            listed.append((index, target, path.angle_deg, path.delay_s, path.doppler_hz, amplitude))
    with refusals(station):
        return Result.from_json(native.pilot_bound(config, listed, targets)).targets
