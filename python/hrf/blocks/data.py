# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that give out the data symbols of a band."""

from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from ..compiled import native
from ..errors import HrfError, naming_arguments
from ..estimation.kernel_configs import ofdm_config, refusals
from ..estimation.pilot_ml import band_layout
from ..station.station import Band, Station
from ..station.station_file import StationLike, load_station


def data_band(station: Station, name: str) -> Band:
    band = station.band(name)
    if not band.modulation:
        raise HrfError(
            f"{station.source}: band {band.name}: modulation: missing, and data needs it"
        )
    return band


def _equaliser(station: Station, band: Band, antennas: int) -> Any:
    with refusals(station):
        return native.equaliser(antennas, band_layout(station, band))


@naming_arguments
def equaliser(station: StationLike, band: str) -> Any:
    """One band's matrices from `ofdm_demux` in; its data symbols out, for stock decoders."""
    station = load_station(station)
    return _equaliser(station, data_band(station, band), station.elements)


def _at_user(station: Station, band: Band) -> Any:
    """The demodulator's config for a user's one antenna.

    The downlink is marked as an uplink, since the user must recover its timing and CFO in the same
    way.
    """
    ofdm, _ = station.require_grid()
    ofdm = replace(ofdm, frames_on_clock=False, start_sample=ofdm.start_sample or 0)
    alone = replace(station, bands=(replace(band, uplink=True),), ofdm=ofdm, calibration=None)
    config = ofdm_config(alone, [band.name])
    config.elements, config.aperture_samples = 1, 0
    return config


class data_receiver(gr.hier_block2):
    """IQ in; a band's equalised data symbols out, in whole frames without their pilots.

    For an uplink it takes every channel of the station, and for a downlink a user's one antenna.
    """

    @naming_arguments
    def __init__(self, station: StationLike, band: str) -> None:
        station = load_station(station, background=False)
        chosen = data_band(station, band)
        config = ofdm_config(station, [chosen.name]) if chosen.uplink else _at_user(station, chosen)
        channels, size = config.elements * config.carriers, gr.sizeof_gr_complex
        with refusals(station):
            demux = native.ofdm_demux(config)
        super().__init__(
            "hrf_data_receiver",
            gr.io_signature(channels, channels, size),
            gr.io_signature(1, 1, size),
        )
        for channel in range(channels):
            self.connect((self, channel), (demux, channel))
        wanted = station.bands.index(chosen) if chosen.uplink else 0
        for port in range(len(config.bands)):
            if port != wanted:
                item_bytes = demux.output_signature().sizeof_stream_item(port)
                self.connect((demux, port), blocks.null_sink(item_bytes))
        self.connect((demux, wanted), _equaliser(station, chosen, config.elements), self)
