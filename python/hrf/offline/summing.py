# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a whole recording into a sum of its covariances."""

from dataclasses import replace
from typing import TypeVar

from gnuradio import gr

from ..blocks.calibrator import summing_sink
from ..blocks.flowgraphs import connect_all, running
from ..blocks.sources import replay_source
from ..errors import HrfError
from ..measuring.covariance_sum import CovarianceSum
from ..measuring.sweep_stops import SweepSum
from ..recordings.inputs import Input
from ..station.station import Station

_Sum = TypeVar("_Sum", CovarianceSum, SweepSum)


def sum_iq(total: _Sum, source: replay_source) -> _Sum:
    flowgraph = gr.top_block("hrf learning")
    connect_all(flowgraph, source, summing_sink(total), total.station.channels)
    with running(flowgraph, source):
        flowgraph.wait()
    return total


def refuse_uncertain_samples(
    given: Input, station: Station, spectral: Station | None = None
) -> None:
    """Refuses a recording that may be misread: a calibration from it would spoil every result."""
    if spectral and station.ofdm and all(band.subcarriers for band in station.bands):
        # The cyclic prefixes help to detect a raw file's layout, whatever their timing.
        station = replace(station, ofdm=replace(station.ofdm, start_sample=None))
    elif spectral:
        station = spectral
    if uncertainties := given.recording(station).uncertainties:
        raise HrfError(uncertainties[0])
