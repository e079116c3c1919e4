# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as the air. It repeats, and holds no echo of what the radio transmits."""

import math
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from gnuradio import blocks, gr

from ..blocks.flowgraphs import running
from ..blocks.sources import replay_source
from ..errors import HrfError, warn
from ..recordings.inputs import Input
from ..simulation.hardware import Complexes
from ..station.station import Station
from .air import BLOCK_SAMPLES, NOMINAL_RMS, Air

_MOST_VALUES = 1 << 27  # of all channels together, which is 1 GiB


def _load(station: Station, given: Input, count: int) -> Complexes:
    """The first samples, as (channel, sample)."""
    flowgraph, source = (
        gr.top_block("hrf emulate"),
        replay_source(station, given, whole_frames=False),
    )
    with TemporaryDirectory() as folder:
        paths = [Path(folder, str(channel)) for channel in range(station.channels)]
        sinks = [blocks.file_sink(gr.sizeof_gr_complex, str(path)) for path in paths]
        for channel, sink in enumerate(sinks):
            flowgraph.connect((source, channel), blocks.head(gr.sizeof_gr_complex, count), sink)
        with running(flowgraph, source):
            flowgraph.wait()
        samples = np.empty((station.channels, count), np.complex64)
        for row, sink, path in zip(samples, sinks, paths, strict=True):
            sink.close()
            sink.do_update()
            row[:] = np.fromfile(path, np.complex64)
    return samples


class RecordedAir(Air):
    def __init__(self, station: Station, given: Input) -> None:
        super().__init__(station)
        ofdm, recording = station.require_grid()[0], given.recording(station)
        usable = min(recording.samples, _MOST_VALUES // station.channels)
        usable = min([usable, *(sample for sample, _ in recording.gaps)])
        if usable < ofdm.frame_samples:
            raise HrfError(f"{recording.source}: it does not begin with a whole frame")
        if usable < recording.samples:
            warn(
                f"{recording.source}: only its first {usable} samples are played, which end at "
                "its first gap or at 1 GiB"
            )
        # Whole frames, so that the timing holds from one pass to the next.
        self._samples = _load(station, given, usable - usable % ofdm.frame_samples)
        power = np.mean([np.mean(np.abs(row) ** 2, dtype=float) for row in self._samples])
        if not 0 < power < math.inf:
            raise HrfError(f"{recording.source}: its samples are all zero, or not finite")
        self._samples *= NOMINAL_RMS / power**0.5
        start_s = (ofdm.frames_on_clock and recording.start_time_s) or Fraction()
        self._lead_s = start_s % (ofdm.frame_samples / self.rate_hz)

    def restart(self, time_s: Fraction) -> None:
        """Frames that were on the recording radio's clock are on this one's."""
        super().restart(time_s)
        self.origin_s += self._lead_s

    def _make_block(self, first: int) -> Complexes:
        start = first % self._samples.shape[1]
        if start + BLOCK_SAMPLES <= self._samples.shape[1]:
            return self._samples[:, start : start + BLOCK_SAMPLES]
        return self._samples.take(start + np.arange(BLOCK_SAMPLES), axis=1, mode="wrap")
