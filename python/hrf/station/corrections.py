# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a stored calibration or background against the station that is to use it."""

from dataclasses import replace

import numpy as np

from ..errors import HrfError, warn
from .background import Background
from .calibration import Calibration
from .response import Complexes
from .station import Band, Station


def check_calibration(calibration: Calibration, station: Station) -> None:
    """Refuses a calibration for another array or carrier, and warns of changed radio settings."""
    missing = [each_hz for each_hz in station.carriers_hz if not calibration.at(each_hz)]
    if len(missing) == len(station.carriers_hz):
        _check_carrier(calibration, station.on_carrier(missing[0]))
    for carrier_hz in station.carriers_hz:
        if part := calibration.at(carrier_hz):
            _check_carrier(part, station.on_carrier(carrier_hz))
        else:
            warn(
                f"{calibration.source}: carrier_hz: it has nothing for {carrier_hz:.10g} Hz, "
                f"so those channels stay uncalibrated; calibrate again with {station.source}"
            )


def _check_carrier(calibration: Calibration, station: Station) -> None:
    again = f"calibrate again with {station.source}"
    if len(calibration.channels) != station.elements:
        cause = f"it has {len(calibration.channels)}, and the array {station.elements}"
        raise HrfError(f"{calibration.source}: channels: {cause}; {again}")
    if abs(calibration.carrier_hz / station.carrier_hz - 1) > 1e-5:
        cause = f"it is for {calibration.carrier_hz:.10g} Hz, not {station.carrier_hz:.10g}"
        raise HrfError(f"{calibration.source}: carrier_hz: {cause}; {again}")
    settings = [
        ("sample_rate_hz", calibration.sample_rate_hz, station.sample_rate_hz),
        (
            "receiver_gains_db",
            calibration.receiver_gains_db,
            station.usrp and station.usrp.gains_db,
        ),
    ]
    for key, then, now in settings:
        if then and now and then != now:
            warn(
                f"{calibration.source}: {key}: it was {then}, and is now {now}, which "
                f"may change the phases; {again}"
            )


def _band_parts(background: Background, station: Station, band: Band) -> Complexes:
    again = f"learn it again with {station.source}"
    if abs(background.carrier_hz / station.carrier_hz - 1) > 1e-6:
        raise HrfError(
            f"{background.source}: carrier_hz: it is for {background.carrier_hz:g} Hz; {again}"
        )
    name = next(
        (stored for stored in background.covariances if stored.casefold() == band.name.casefold()),
        "",
    )
    is_implied = station.ofdm is not None and station.ofdm.is_implied
    if not name or (background.subcarriers[name] != band.subcarriers and not is_implied):
        raise HrfError(f"{background.source}: it lacks band {band.name}'s subcarriers; {again}")
    parts = background.covariances[name]
    if parts.shape[1:] != (station.elements, station.elements) or not np.isfinite(parts).all():
        raise HrfError(
            f"{background.source}: band {name}: not for {station.elements} elements; {again}"
        )
    return parts


def background_by_subband(background: Background, station: Station, band: Band) -> Complexes:
    """One covariance for each of the band's sub-bands."""
    parts = _band_parts(background, station, band)
    sizes = [len(subband) for subband in station.subbands_hz(band)]
    columns = np.array_split(np.arange(sum(sizes)), len(parts))
    part_of = np.repeat(np.arange(len(parts)), [len(group) for group in columns])
    if sum(sizes) < len(parts):
        return parts.mean(axis=0, keepdims=True)
    return np.array(
        [parts[members].mean(axis=0) for members in np.split(part_of, np.cumsum(sizes)[:-1])]
    )


def with_background(station: Station, background: Background) -> Station:
    """Attaches a background, and splits each band that has clutter into sub-bands.

    On one subcarrier, all static clutter is coherent: it has rank one, and one null removes it.
    Leakage alone has rank one across the whole band, which can then stay whole.
    """
    bands = []
    for band in station.bands:
        parts = _band_parts(background, station, band)
        merged = np.linalg.eigvalsh(parts.mean(axis=0))
        noise, apart = np.median(merged), np.linalg.eigvalsh(parts)[:, -1].mean()
        has_clutter = apart > 3 * noise and apart - merged[-1] > noise / 2
        bands.append(replace(band, subbands=band.subbands or len(parts)) if has_clutter else band)
    return replace(station, bands=tuple(bands), background=background)
