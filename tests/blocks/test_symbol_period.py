"""Samples that leave out the pauses between symbols still give results their true times."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf

from support import scenes
from support.files import write_sigmf
from support.flowgraphs import tagged_results

GRID = {"symbols_per_frame": 8, "symbol_period_s": 2e-3}
STATION = scenes.with_pilots(scenes.station_data(4, 0, ofdm=GRID))
FRAME_S, FRAME_SAMPLES = 16e-3, 8 * 320


@pytest.mark.parametrize(
    "options", [{}, {"method": "pilot-ml"}, {"moving": True, "dwell_frames": 2}]
)
def test_iq_has_the_times_of_snapshots_and_of_the_truth(tmp_path, options):
    simulator = hrf.Simulator(STATION, scenes.scene((20,), ()))
    from_iq = list(hrf.replay(STATION, write_sigmf(tmp_path / "a", simulator.iq(6)), **options))
    from_snapshots = hrf.estimate(STATION, simulator.snapshots(6), **options)
    times_s = FRAME_S * np.arange(0, 6, options.get("dwell_frames", 1))
    for results in (from_iq, from_snapshots):
        assert [result.time_s for result in results] == pytest.approx(times_s, abs=1e-9)
    assert simulator.truth(from_iq[-1].frame).time_s == pytest.approx(times_s[-1])


def test_lost_frames_count_on_the_radios_clock():
    scene = scenes.scene((20,), (), faults={"gaps": [(2 * FRAME_SAMPLES, 3 * FRAME_SAMPLES)]})
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f(4)
    source, receiver = hrf.scene_source(STATION, scene, frames=7), hrf.receiver(STATION)
    for channel in range(4):
        flowgraph.connect((source, channel), (receiver, channel))
    flowgraph.connect(receiver, sink)
    flowgraph.run()
    results = tagged_results(sink)
    assert [result.time_s for result in results] == pytest.approx(FRAME_S * np.array([0, 1, 5, 6]))
