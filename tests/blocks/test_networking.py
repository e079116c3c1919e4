import time

import numpy as np
import pytest
import zmq
from gnuradio import blocks, gr, hrf, zeromq
from gnuradio.hrf.blocks.flowgraphs import connect_all, running
from gnuradio.hrf.compiled import native

from support import scenes
from support.flowgraphs import feed, receive, tagged_results


def test_covariances_cross_zeromq_to_another_flowgraph(station, iq):
    near, far, front, estimator = (
        gr.top_block(),
        gr.top_block(),
        hrf.front_end(station),
        hrf.estimator(station),
    )
    size = hrf.covariance_dtype(8).itemsize
    feed(near, iq, front)
    for band in range(5):
        near.connect((front, band), sender := zeromq.push_sink(1, size, "tcp://127.0.0.1:*", 100))
        # One band joins a frame late.
        far.connect(
            zeromq.pull_source(1, size, sender.last_endpoint(), 100),
            blocks.skiphead(size, band == 2),
            (estimator, band),
        )
    far.connect(estimator, sink := blocks.vector_sink_f(4))
    with running(far), running(near):
        while len(sink.data()) < 20:
            time.sleep(0.01)
    for found, expected in zip(tagged_results(sink), receive(station, iq)[1:], strict=True):
        assert (found.frame, found.sample, found.angles_deg) == (
            expected.frame,
            expected.sample,
            pytest.approx(expected.angles_deg, abs=0.005),
        )


def test_the_publisher_block_sends_json(station, iq):
    flowgraph, receiver, publisher = (
        gr.top_block(),
        hrf.receiver(station),
        hrf.result_publisher("tcp://127.0.0.1:*"),
    )
    for port, channel in enumerate(iq):
        flowgraph.connect(
            blocks.vector_source_c(channel, True), blocks.throttle(8, 2e6), (receiver, port)
        )
    flowgraph.msg_connect(receiver, "aoa", publisher, "aoa")
    with zmq.Context() as context, context.socket(zmq.SUB) as listener, running(flowgraph):
        listener.subscribe("")
        listener.connect(publisher.address)
        assert hrf.Result.from_json(listener.recv_string()).angles_deg == pytest.approx(
            scenes.TARGETS_DEG, abs=0.1
        )


@pytest.mark.parametrize("live", [False, True])
def test_only_a_live_estimator_skips_frames_and_it_counts_them(station, iq, live):
    # The published search is far slower than the front end.
    flowgraph, receiver = (
        gr.top_block(),
        hrf.receiver(station, method="fml", targets=3, published=True, live=live),
    )
    for port, channel in enumerate(iq):
        flowgraph.connect(
            blocks.vector_source_c(channel, True), blocks.head(8, 300 * 10240), (receiver, port)
        )
    flowgraph.connect(receiver, sink := blocks.vector_sink_f(4))
    flowgraph.run()
    results = tagged_results(sink)
    assert (len(results) < 300) == live
    assert [result.skipped_frames for result in results] == list(
        np.diff([-1, *(result.frame for result in results)]) - 1
    )
    assert all(
        ("skipped" in "".join(result.warnings)) == (result.skipped_frames > 0) for result in results
    )


def test_a_stalled_reader_of_a_lossy_sink_holds_nothing_back(station, iq):
    flowgraph, source, receiver = (
        gr.top_block(),
        hrf.scene_source(station, scenes.scene(), frames=5),
        hrf.receiver(station),
    )
    connect_all(flowgraph, source, receiver, 8)
    flowgraph.connect(receiver, sink := native.result_sink(4, 2))
    flowgraph.run()
    assert ([hrf.Result.from_json(line).frame for line in sink.take(0)], sink.dropped()) == (
        [3, 4],
        3,
    )
