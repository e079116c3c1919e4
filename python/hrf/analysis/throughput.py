# SPDX-License-Identifier: GPL-3.0-or-later
"""Loops a simulated scene through the receiver, as fast as it goes."""

import time
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.flowgraphs import ANGLE_SLOTS, POLL_S, releasing, running
from ..blocks.receiving import receiver
from ..files import PathLike
from ..simulation.scene import Scene, Target, User
from ..simulation.simulator import Simulator
from ..station.station import Station

# More than the CPU's cache holds, so that samples come from memory as a radio's do.
_LOOP_VALUES = 1 << 22


def plain_scene(station: Station) -> Scene:
    """One target in the upper half of the field of view, and the users across the lower."""
    low, high = station.field_of_view_deg
    shares = np.linspace(0.2, 0.45, len(station.uplinks))
    users = [
        User(band.name, low + share * (high - low) if band.angle_deg is None else band.angle_deg)
        for band, share in zip(station.uplinks, shares, strict=True)
    ]
    return Scene([Target(low + 0.65 * (high - low))], users, snr_db=5)


def sustained_frames_per_s(
    station: Station, scene: Scene | PathLike | None, duration_s: float, **options: Any
) -> float:
    ofdm, _ = station.require_grid()
    if ofdm.start_sample:  # a loop has no room for a lead-in
        station = replace(station, ofdm=replace(ofdm, start_sample=0))
    chain = receiver(station, angle_slots=ANGLE_SLOTS, **options)
    frames = int(np.clip(_LOOP_VALUES // (ofdm.frame_samples * station.channels), 1, 64))
    iq = Simulator(station, scene or plain_scene(station)).iq(frames)
    flowgraph, sink = gr.top_block("hrf bench"), chain._results(0)
    for port, channel in enumerate(iq):
        flowgraph.connect(blocks.vector_source_c(channel, True), (chain, port))
    flowgraph.connect(chain, blocks.null_sink(gr.sizeof_float * ANGLE_SLOTS))
    with releasing(chain), running(flowgraph):
        while not sink.take(POLL_S):
            pass
        start_s, count = time.perf_counter(), 0
        while (elapsed_s := time.perf_counter() - start_s) < duration_s or not count:
            count += len(sink.take(POLL_S))
    return count / elapsed_s
