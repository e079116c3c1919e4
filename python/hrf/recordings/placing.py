# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares where a recording says that its elements were with the station's array."""

from dataclasses import replace

import numpy as np

from ..errors import warn
from ..station.geometry import LIGHT_SPEED_MPS, centred
from ..station.station import Station
from .recording import Recording

_TOLERANCE_WAVELENGTHS = 0.02  # 7 degrees of phase at most, and wide enough for rounded figures


def placed_on(station: Station, recording: Recording) -> Recording:
    """Reorders the channels to match the station's elements, or notes an uncertainty if the
    recording describes another array.
    """
    geometry = recording.geometry
    if (
        not geometry
        or station.channels > station.elements
        or None in geometry.positions_m
        or len(geometry.positions_m) != station.elements
    ):
        return recording
    stated_m = np.array(geometry.positions_m)
    station_m = centred(station.places_m)
    apart_m = np.linalg.norm((stated_m - stated_m.mean(axis=0))[:, None] - station_m, axis=2)
    tolerance_m = _TOLERANCE_WAVELENGTHS * LIGHT_SPEED_MPS / station.carrier_hz
    if apart_m.diagonal().max() <= tolerance_m:
        return recording
    where = f"{recording.source}: spatial:element_geometry"
    nearest = apart_m.argmin(axis=1).tolist()
    is_same_array = apart_m.min(axis=1).max() <= tolerance_m and len(set(nearest)) == len(nearest)
    if is_same_array and not geometry.is_from_station:
        warn(f"{where}: its channels are taken as the elements {nearest} of {station.source}")
        return replace(recording, elements=nearest)
    cause = (
        f"{where}: an element lies {apart_m.diagonal().max():.3g} m from its place in "
        f"{station.source}, which is used"
    )
    if geometry.is_from_station:
        warn(cause)
        return recording
    positions_m = np.round(stated_m[:, : 3 if np.ptp(stated_m[:, 2]) else 2], 5).tolist()
    remedy = f'; the recording\'s array is kind = "custom", positions_m = {positions_m}'
    return replace(recording, uncertainties=[*recording.uncertainties, cause + remedy])
