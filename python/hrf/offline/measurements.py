# SPDX-License-Identifier: GPL-3.0-or-later
"""What is learned from a whole recording: a calibration, or the background."""

import math
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.flowgraphs import running
from ..blocks.receiving import ofdm_demux
from ..blocks.sources import replay_source
from ..errors import ArgumentError, HrfError, naming_arguments
from ..estimation.options import settled
from ..estimation.snapshots import prepare
from ..files import PathLike
from ..measuring.channel_fit import Origin, fit_channels, spectral_station
from ..measuring.covariance_sum import CovarianceSum
from ..measuring.sounding import Echo, find_echo, transmit_phases_deg
from ..recordings.inputs import Input, Inputs
from ..recordings.snapshot_files import SnapshotFiles
from ..station.background import Background
from ..station.calibration import Calibration, joined
from ..station.geometry import LIGHT_SPEED_MPS
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from .summing import refuse_uncertain_samples, sum_iq
from .sweeps import calibrate_sweep

_SOUNDED_FRAMES = 4
_LONGEST_ROUND_TRIP = 1024  # samples; a B210 has about 100
_LEAST_ECHO_SHARE = 0.1  # of the band's power; a wrong FFT window or wrong pilots give under 0.01


def _sum_snapshots(station: Station, given: Input, surveys: bool = True) -> CovarianceSum:
    files = SnapshotFiles(given, station.split_finely(), settled(), surveys=surveys)
    total = CovarianceSum(files.layout)
    for items in files.items():
        total.add(items)
    return total


@naming_arguments
def learn_background(
    station: StationLike, inputs: Inputs, *, datatype: str | None = None, layout: str | None = None
) -> Background:
    """From a recording, or snapshots, of the scene with no targets in it."""
    station = load_station(station, background=False).require_array()
    given = Input(inputs, station, datatype, layout)
    if given.holds_snapshots:
        total = _sum_snapshots(station, given, surveys=False)  # it is stored by all subcarriers
    else:
        framed = station.for_any_waveform()
        refuse_uncertain_samples(given, framed)
        # With no [ofdm] the band has no subcarriers to store the parts by.
        parted = framed.split_finely() if station.ofdm else framed.unsplit()
        total = sum_iq(CovarianceSum(parted), replay_source(framed, given))
    return Background(
        source=f"the background of {given.paths[0]}",
        carrier_hz=station.carrier_hz,
        frames=total.frames,
        subcarriers={band.name: band.subcarriers for band in station.bands},
        covariances={
            band.name: mean
            for band, mean in zip(station.bands, total.means(str(given.paths[0])), strict=True)
        },
    )


def _downlink_frames(station: Station, whole: Station, given: Input) -> Any:
    """The first few demodulated frames, as (frame, symbol, element, subcarrier).

    `station` has only the downlink's band, and `whole` is the station that was recorded.
    """
    band, flowgraph = station.bands[0], gr.top_block("hrf sounding")
    shape = (len(band.symbols), station.elements, len(station.used_subcarriers(band)))
    source = replay_source(whole, given, whole_frames=False)
    demux, sink = ofdm_demux(station), blocks.vector_sink_c(shape[1] * shape[2])
    head = blocks.head(gr.sizeof_gr_complex * shape[1] * shape[2], _SOUNDED_FRAMES * shape[0])
    first = whole.carriers_hz.index(station.carriers_hz[0]) * station.elements
    for channel in range(whole.channels):
        is_used = 0 <= channel - first < station.elements
        flowgraph.connect(
            (source, channel),
            (demux, channel - first) if is_used else blocks.null_sink(gr.sizeof_gr_complex),
        )
    flowgraph.connect(demux, head, sink)
    with running(flowgraph, source):
        flowgraph.wait()
    values, size = np.array(sink.data()), math.prod(shape)
    return values[: len(values) // size * size].reshape(-1, *shape)


def _with_transmit_side(
    station: Station,
    found: Calibration,
    given: Input,
    place: tuple[float | None, float],
) -> Calibration:
    """`place` is the reflector's angle and range."""
    angle_deg, range_m = place
    if not 0 <= range_m < 1e6:
        raise HrfError(f"range: must be 0 to 1000 km, not {range_m} m")
    band = next((band for band in station.bands if not band.uplink), None)
    if band is None:
        raise HrfError(f"{station.source}: band: there is no downlink to measure a range with")
    ofdm, rate_hz = station.require_grid()
    if ofdm.start_sample is None and not ofdm.preamble and not given.holds_snapshots:
        raise HrfError(f"{station.source}: ofdm.start_sample: missing, and a range needs it")

    def listen(late_samples: int) -> Echo | None:
        """Looks for the echo with the FFT window delayed by this many samples."""
        trial = replace(found, round_trip_s=(late_samples + 0.5) / rate_hz)
        alone = replace(station, bands=(band,), calibrate_from=None, calibration=trial)
        if given.holds_snapshots:
            arrays = next(
                SnapshotFiles(
                    given, alone, settled({"method": "pilot-ml"}), surveys=False
                ).batches()
            ).arrays
            return find_echo(
                alone, band, prepare(alone, band, arrays[0]), str(given.paths[0]), divided=True
            )
        frames = _downlink_frames(alone, station, given)
        if len(frames) == 0:
            return None
        echo = find_echo(alone, band, frames, str(given.paths[0]))
        return replace(echo, delay_s=echo.delay_s + alone.window_delay_samples / rate_hz)

    # The radio's delay may exceed the prefix or a whole symbol, so try several FFT windows.
    fixed = ofdm.start_sample is not None and not given.holds_snapshots
    latest = 1 if not fixed else min(_LONGEST_ROUND_TRIP, ofdm.frame_samples)
    echoes = filter(None, map(listen, range(0, latest, max(ofdm.fft_size // 3, 1))))
    echo = max(echoes, key=lambda candidate: candidate.share, default=None)
    if echo:
        echo = listen(max(int(echo.delay_s * rate_hz) - min(ofdm.cp_lengths) // 2, 0)) or echo
    if echo is None or echo.share < _LEAST_ECHO_SHARE:
        raise HrfError(f"{given.paths[0]}: no echo of the downlink's pilots stands out in it")
    return replace(
        found,
        round_trip_s=echo.delay_s - 2 * range_m / LIGHT_SPEED_MPS,
        transmit_phases_deg=transmit_phases_deg(station, echo, angle_deg),
    )


@naming_arguments
def calibrate(
    station: StationLike,
    inputs: Inputs,
    *,
    angle_deg: float | None = None,
    range_m: float | None = None,
    datatype: str | None = None,
    layout: str | None = None,
    sweep: PathLike | None = None,
    carrier_hz: float | None = None,
) -> Calibration:
    """From one source at `angle_deg`, or without it from a splitter. Any signal will do.

    If the source is the echo of the station's own downlink from `range_m` (0 for a short cable),
    this also measures the radio's delay from transmitter to receiver. If each transmit channel
    sent its own stream, it measures their phases too.

    `sweep` is a table of the source's angles, from which this learns the array's response.
    `carrier_hz` picks one of the station's carriers; by default the source is on all.
    """
    station = load_station(station, calibration=False, background=False).require_array()
    for key, value in (("angle", angle_deg), ("range", range_m)):
        if not isinstance(value, Real | None):
            raise ArgumentError(f"{key}: must be a number, not {value!r:.40}")
    if angle_deg is not None and not abs(angle_deg) <= 360:
        raise HrfError(f"angle: must be -360 to 360 degrees, not {angle_deg}")
    if sweep is not None:
        if angle_deg is not None or range_m is not None:
            raise HrfError("sweep: its table has the angles, so it takes no angle or range")
        return calibrate_sweep(
            station, inputs, Path(sweep), carrier_hz, datatype=datatype, layout=layout
        )
    given = Input(inputs, station, datatype, layout)
    origin = Origin(str(given.paths[0]))
    if given.holds_snapshots:
        total = _sum_snapshots(station, given)
    else:
        spectral = spectral_station(station)
        refuse_uncertain_samples(given, station, spectral)
        total = sum_iq(CovarianceSum(spectral), replay_source(spectral, given, whole_frames=False))
        origin = replace(
            origin, device=given.recording(spectral).device, date=given.recording(spectral).date
        )
    found = fit_channels(total, angle_deg, origin, carrier_hz)
    if range_m is None:
        return found
    if (on_downlink := found.at(station.carrier_of(station.main_band))) is None:
        raise HrfError("range: it is measured on the downlink's carrier")
    return joined([_with_transmit_side(station, on_downlink, given, (angle_deg, range_m)), found])
