# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's downlink and a user's uplink. They make samples; a sink sends them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import native
from ..errors import HrfError, naming_arguments, warn
from ..estimation.kernel_configs import ofdm_config, refusals
from ..station.exact_rates import exact_rate_hz
from ..station.outages import note_outage
from ..station.pilots import band_pilots, on_used, seeded_qpsk
from ..station.sent_symbols import SentSymbols
from ..station.station import Band, Station
from ..station.station_file import StationLike, load_station
from .data import data_band

_MAX_STREAMS = 16


def _band_config(station: Station, band: Band, **ofdm_changes: Any) -> Any:
    """The OFDM grid with this band alone. A transmitter needs no timing search or calibration."""
    ofdm = replace(station.require_grid()[0], start_sample=0, **ofdm_changes)
    return ofdm_config(replace(station, bands=(band,), ofdm=ofdm, calibration=None))


def _data_config(station: Station, band: Band, level: float, sent: SentSymbols | None) -> Any:
    pilots = band_pilots(data_band(station, band.name))
    assert pilots is not None
    return native.data_config(
        ofdm=_band_config(station, band),
        pilots=on_used(station, band, pilots),
        level=level,
        sent=sent,
    )


def _modulated(station: Station, band: Band, symbols: Any, level: float) -> Any:
    """One frame of IQ, with an rms of `level` in the symbols that the band uses."""
    # Pilots are sent on the DC subcarrier too, and no CFO is searched for.
    grid = _band_config(station, band, keep_dc=True, max_frequency_offset_hz=None)
    with refusals(station):
        return native.modulate(grid, symbols, level / np.sqrt(np.mean(abs(symbols) ** 2)))


def _transmitter(
    station: Station,
    band: Band,
    weights: Any,
    streams: int,
    level: float,
    clock: Callable[[], float] | None,
    corrections: Iterable[complex] = (),
    data: Any = None,
) -> Any:
    ofdm, rate_hz = station.require_grid()
    if not 0 < level <= 1:
        raise HrfError(f"level: must be above 0 and at most 1, not {level}")
    if band.modulation and data is None:
        cause = "it carries data, so its transmitter needs data=True and a stream of symbols"
        raise HrfError(f"{station.source}: band {band.name}: modulation: {cause}")
    frames = []
    for stream in range(0 if data else streams):
        symbols = band_pilots(band, stream)
        if symbols is None:
            shape = len(band.symbols), len(band.subcarriers)
            symbols = seeded_qpsk(station.bands.index(band), stream, shape)
        frames.append(_modulated(station, band, symbols, level))
    is_on_radio = clock and station.usrp
    config = native.transmitter_config(
        elements=len(weights),
        sample_rate_hz=rate_hz,
        start_sample=ofdm.start_sample or 0,
        streams=frames,
        weights=np.ravel(weights).tolist(),
        clock=clock,
        lead_s=station.usrp.start_delay_s if station.usrp else 0.5,
        exact_rate_hz=partial(exact_rate_hz, station) if is_on_radio else None,
        corrections=list(corrections),
        data=data,
        on_outage=partial(note_outage, station) if is_on_radio and not band.uplink else None,
    )
    with refusals(station):
        return native.transmitter(config)


@naming_arguments
def downlink_transmitter(
    station: StationLike,
    *,
    weights: ArrayLike | None = None,
    beam_deg: float | None = None,
    level: float = 0.2,
    clock: Callable[[], float] | None = None,
    data: bool = False,
    sent: SentSymbols | None = None,
) -> Any:
    """The first downlink's pilots, one stream for each transmitting element.

    `weights` are (element,) or (element, stream), and radiate |a^T w|^2. `beam_deg` steers
    instead; with neither, element 0 sends alone. `level` is the rms for a weight of 1, with
    full scale at 1. With the sink's `time_s` as `clock`, frames start on the radio's clock.
    The calibration's transmit phases are taken out of every beam.

    With `data` it takes a stream of symbols of unit mean power, and notes each frame in `sent`.
    """
    try:
        station = load_station(station, background=False)
    except HrfError:  # the calibration may be yet to be made
        station = load_station(station, calibration=False, background=False)
    band = next((band for band in station.bands if not band.uplink), None)
    if band is None:
        raise HrfError(f"{station.source}: band: there is no downlink to transmit")
    count = (
        min(len(station.usrp.tx_channels), station.elements) if station.usrp else station.elements
    )
    if weights is None and beam_deg is not None:
        weights = station.steering(station.carrier_of(band), beam_deg)[:count].conj() / count**0.5
    matrix = np.eye(count, 1) if weights is None else np.asarray(weights, complex)
    if matrix.ndim not in (1, 2) or len(matrix) != count:
        raise HrfError(f"weights: shape {matrix.shape} must be ({count},) or ({count}, streams)")
    calibration = station.calibration and station.calibration.at(station.carrier_of(band))
    phases_deg = (calibration and calibration.transmit_phases_deg) or ()
    if len(phases_deg) != count:
        phases_deg = ()
        if station.usrp and np.count_nonzero(matrix, axis=0).max() > 1:
            warn(
                f"{station.source}: the beam is not steered: the transmit phases are not "
                "calibrated, so it may point anywhere; see `hrf live --help` for --reflector"
            )
    corrections = np.exp(-1j * np.radians(phases_deg)).tolist()
    data_config = _data_config(station, band, level, sent) if data else None
    streams = min(count, _MAX_STREAMS)
    return _transmitter(station, band, matrix, streams, level, clock, corrections, data_config)


@naming_arguments
def uplink_transmitter(
    station: StationLike,
    band: str,
    *,
    level: float = 0.2,
    clock: Callable[[], float] | None = None,
    data: bool = False,
) -> Any:
    """One user's pilots or data, as one stream. For the keywords, see `downlink_transmitter`."""
    station = load_station(station, calibration=False, background=False)
    if not station.band(band).uplink:
        raise HrfError(f"{station.source}: band {band}: role: it is not an uplink")
    data_config = _data_config(station, station.band(band), level, None) if data else None
    return _transmitter(station, station.band(band), np.ones(1), 1, level, clock, data=data_config)
