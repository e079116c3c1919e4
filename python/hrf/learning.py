"""What is learned from a whole recording: a calibration, or the background."""

import statistics
from dataclasses import replace
from typing import Any

from gnuradio import gr

from .analysis.channel_fit import fit_channels, spectral_station
from .background import Background
from .blocks.calibrator import summing_sink
from .blocks.sources import replay_source
from .calibration import Calibration
from .covariance_sum import CovarianceSum
from .errors import HrfError
from .flowgraphs import connect_all, running
from .geometry import LIGHT_SPEED_MPS
from .options import Window
from .recordings.inputs import Inputs, are_snapshots, input_paths
from .recordings.snapshot_files import SnapshotFiles
from .replaying import replay
from .station import Station
from .station_file import StationLike, load_station


def _sum_snapshots(station: Station, paths: Any) -> CovarianceSum:
    files = SnapshotFiles(paths, station.split_finely(), Window())
    total = CovarianceSum(files.layout)
    for items in files.items():
        total.add(items)
    return total


def _sum_iq(station: Station, source: replay_source) -> CovarianceSum:
    flowgraph, sink = gr.top_block("hrf learning"), summing_sink(station)
    connect_all(flowgraph, source, sink, station.elements)
    with running(flowgraph, source):
        flowgraph.wait()
    return sink.total


def learn_background(
    station: StationLike, inputs: Inputs, *, datatype: str | None = None
) -> Background:
    """From a recording, or snapshots, of the scene with no targets in it."""
    station, paths = load_station(station, background=False), input_paths(inputs)
    if are_snapshots(paths):
        total = _sum_snapshots(station, paths)
    else:
        total = _sum_iq(station.split_finely(), replay_source(station, paths, datatype=datatype))
    return Background(
        source=f"the background of {paths[0]}",
        carrier_hz=station.carrier_hz,
        frames=total.frames,
        subcarriers={band.name: band.subcarriers for band in station.bands},
        covariances={
            band.name: mean
            for band, mean in zip(station.bands, total.means(str(paths[0])), strict=True)
        },
    )


def _round_trip_s(station: Station, paths: Any, range_m: float, datatype: str | None) -> float:
    if not 0 <= range_m < 1e6:
        raise HrfError(f"range: must be 0 to 1000 km, not {range_m} m")
    downlinks = tuple(band for band in station.bands if not band.uplink)
    if not downlinks:
        raise HrfError(f"{station.source}: band: there is no downlink to measure a range with")
    alone = replace(station, bands=downlinks, calibrate_from=None)
    results = replay(alone, paths, method="pilot-ml", targets=1, datatype=datatype)
    seen_m = [
        own.range_m for result in results for own in result.targets if own.range_m is not None
    ]
    if not seen_m:
        raise HrfError(f"{paths[0]}: no echo of the downlink's pilots is in it")
    return 2 * (statistics.median(seen_m) - range_m) / LIGHT_SPEED_MPS


def calibrate(
    station: StationLike,
    inputs: Inputs,
    *,
    angle_deg: float | None = None,
    range_m: float | None = None,
    datatype: str | None = None,
) -> Calibration:
    """From one source at `angle_deg`, or without it from a splitter. Any signal will do.

    If the source is the echo of the station's own downlink from `range_m` (0 for a short cable),
    this also measures the radio's delay from transmitter to receiver.
    """
    station, paths = load_station(station, calibration=False, background=False), input_paths(inputs)
    if angle_deg is not None and not abs(angle_deg) <= 360:
        raise HrfError(f"angle: must be -360 to 360 degrees, not {angle_deg}")
    if range_m is not None:
        found = calibrate(station, paths, angle_deg=angle_deg, datatype=datatype)
        round_trip_s = _round_trip_s(replace(station, calibration=found), paths, range_m, datatype)
        return replace(found, round_trip_s=round_trip_s)
    if are_snapshots(paths):
        return fit_channels(_sum_snapshots(station, paths), angle_deg, str(paths[0]), None)
    spectral = spectral_station(station)
    source = replay_source(spectral, paths, datatype=datatype, whole_frames=False)
    return fit_channels(_sum_iq(spectral, source), angle_deg, str(paths[0]), source.device)
