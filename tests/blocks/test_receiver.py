import gc
import os
import time
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.flowgraphs import connect_all, running
from gnuradio.hrf.results.result import result_of

from support import oracles, scenes
from support.flowgraphs import feed, receive, tag, tagged_results, time_tag


def test_tags_messages_angles_and_spectrum_agree(station, iq):
    flowgraph, receiver = gr.top_block(), hrf.receiver(station, spectrum_points=181)
    angles, spectra, messages = (
        blocks.vector_sink_f(4),
        blocks.vector_sink_f(181),
        blocks.message_debug(),
    )
    feed(flowgraph, iq, receiver, [time_tag(0, 1_700_000_000, 0.25), tag(15000, "mark", pmt.PMT_T)])
    flowgraph.connect(receiver, angles)
    flowgraph.connect((receiver, 1), spectra)
    flowgraph.msg_connect(receiver, "aoa", messages, "store")
    flowgraph.run()

    results = tagged_results(angles)
    assert [(r.frame, r.sample) for r in results] == [(n, 10240 * n) for n in range(6)]
    assert results[3].rx_time == (1_700_000_000, pytest.approx(0.25 + 3 / 6000, abs=1e-12))
    assert [
        hrf.Result.from_pmt(messages.get_message(n)) for n in range(messages.num_messages())
    ] == results
    np.testing.assert_allclose(
        np.reshape(angles.data(), (6, 4)), [[*scenes.TARGETS_DEG, np.nan]] * 6, atol=0.1
    )
    assert (np.reshape(spectra.data(), (6, 181))[:, [90, 120, 150]] > -1).all()
    assert [each.offset for each in angles.tags() if str(each.key) == "mark"] == [1]
    record = pmt.to_python(messages.get_message(0))
    assert record["targets"][1]["angle_deg"] == results[0].angles_deg[1]
    assert (record["users"][0]["band"], record["warnings"]) == ("ue1", [])


@pytest.mark.parametrize("start_sample", [0, None])
def test_results_do_not_depend_on_how_the_stream_is_cut(start_sample):
    station = scenes.station_data(ofdm={"start_sample": start_sample})
    faults = {
        "gaps": [(25000, 777)],
        "frequency_offset_hz": 40e3,
        "silence_samples": 0 if start_sample == 0 else 900,
    }
    iq = hrf.Simulator(
        station, scenes.scene(offsets_hz=(14e3, 0, -14e3, 0), direct_path_db=30, faults=faults)
    ).iq(7)
    tags = [time_tag(0, 5, 0), time_tag(25000, 5, 25777 / 61.44e6)]
    whole, *cut = (
        receive(station, iq, tags, most, window="sliding", window_frames=2)
        for most in (None, 61, 4099)
    )
    assert len(whole) == 6
    assert cut == [whole, whole]


def test_separate_blocks_and_the_array_api_match_the_receiver(station, iq):
    window = {"window": "exponential", "window_frames": 3}
    flowgraph, demux, estimator = gr.top_block(), hrf.ofdm_demux(station), hrf.estimator(station)
    feed(flowgraph, iq, demux, most_items=999)
    for port, band in enumerate(station.bands):
        flowgraph.connect(
            (demux, port), hrf.covariance(station, band.name, **window), (estimator, port)
        )
    flowgraph.connect(estimator, sink := blocks.vector_sink_f(4))
    flowgraph.run()
    expected = receive(station, iq, **window)
    assert tagged_results(sink) == expected

    snapshots = {
        band.name: oracles.demodulate(iq, 256, [64], list(band.subcarriers))
        .reshape(6, 32, 8, 32)
        .swapaxes(1, 2)
        for band in station.bands
    }
    for found, result in zip(hrf.estimate(station, snapshots, **window), expected, strict=True):
        assert (found.sample, found.time_s) == (result.sample, pytest.approx(result.time_s))
        np.testing.assert_allclose(found.angles_deg, result.angles_deg, atol=1e-4)


@pytest.mark.parametrize("start_sample", [0, None])
def test_results_do_not_depend_on_the_number_of_cores(start_sample):
    station = scenes.station_data(ofdm={"start_sample": start_sample})
    iq = hrf.Simulator(station, scenes.scene(faults={"frequency_offset_hz": 30e3})).iq(40)
    window = {"window": "sliding", "window_frames": 3}
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        alone = receive(station, iq, **window)
    finally:
        os.sched_setaffinity(0, cores)
    assert len(alone) == 40
    assert receive(station, iq, **window) == alone


def test_acquired_timing_comes_back_after_each_pause(iq):
    station = scenes.station_data(ofdm={"start_sample": None})
    flowgraph, receiver, sink = gr.top_block(), hrf.receiver(station), blocks.vector_sink_f(4)
    source, split = (
        blocks.vector_source_c(iq.T.ravel(), True, 8),
        blocks.vector_to_streams(gr.sizeof_gr_complex, 8),
    )
    flowgraph.connect(source, split)
    connect_all(flowgraph, split, receiver, 8)
    flowgraph.connect(receiver, sink)
    with running(flowgraph):
        for _ in range(6):
            while sink.nitems_read(0) < 20:
                time.sleep(0.001)
            flowgraph.lock()
            flowgraph.unlock()
    results = tagged_results(sink)
    assert [result.frame for result in results].count(0) >= 6
    found = [result.angles_deg for result in results]
    np.testing.assert_allclose(found, [scenes.TARGETS_DEG] * len(found), atol=0.15)


def test_a_stopped_flowgraph_starts_again_from_frame_0(station, iq):
    flowgraph, receiver, sink = gr.top_block(), hrf.receiver(station), blocks.vector_sink_f(4)
    sources = [blocks.vector_source_c(channel, True) for channel in iq]
    for port, source in enumerate(sources):
        flowgraph.connect(source, (receiver, port))
    flowgraph.connect(receiver, sink)
    for _ in range(3):
        with running(flowgraph):
            while len(sink.data()) < 4 * 20:
                time.sleep(0.001)
        results = tagged_results(sink)
        assert [result.frame for result in results] == list(range(len(results)))
        np.testing.assert_allclose(results[0].angles_deg, scenes.TARGETS_DEG, atol=0.1)
        sink.reset()
        for source in sources:
            source.rewind()


def test_records_that_a_sink_keeps_stay_whole(station, iq):
    results = receive(station, np.tile(iq, 100), method="fml", targets=3)
    assert [result.frame for result in results] == list(range(600))
    np.testing.assert_allclose(
        [r.angles_deg for r in results], [scenes.TARGETS_DEG] * 600, atol=0.15
    )


@pytest.mark.parametrize("stops_early", [False, True])
def test_a_replay_gives_its_buffers_and_threads_back(tmp_path, station, iq, stops_early):
    np.tile(iq, 5).T.tofile(path := tmp_path / "take.cf32")

    def held():
        with closing(hrf.replay(station, path)) as results:
            assert len(list(islice(results, 1 if stops_early else None))) in (1, 30)
        gc.collect()
        return gr.buffer_ncurrently_allocated(), len(list(Path("/proc/self/task").iterdir()))

    first = held()
    assert np.less_equal([held() for _ in range(3)][-1], first).all()


def test_a_gap_empties_the_window(station, iq):
    tags = [time_tag(0, 0, 0), time_tag(3 * 10240, 1, 3 / 6000)]
    widths = [
        r.targets[0].std_deg for r in receive(station, iq, tags, window="sliding", window_frames=9)
    ]
    np.testing.assert_allclose(np.divide(widths, widths[0]) ** -2, [1, 2, 3, 1, 2, 3], rtol=0.1)


def test_method_and_count_change_while_running(station, iq):
    flowgraph, receiver, messages = gr.top_block(), hrf.receiver(station), blocks.message_debug()
    for port, channel in enumerate(iq):
        flowgraph.connect(blocks.vector_source_c(channel, True), (receiver, port))
    sender = blocks.message_strobe(pmt.to_pmt({"targets": 99}), 100)
    flowgraph.msg_connect(sender, "strobe", receiver, "config")
    flowgraph.msg_connect(receiver, "aoa", messages, "store")

    def wait_for(method, count):
        for _ in range(2000):
            if stored := messages.num_messages():
                last = hrf.Result.from_pmt(messages.get_message(stored - 1))
                if (last.method, len(last.targets)) == (method, count):
                    return
            time.sleep(0.005)
        pytest.fail(f"no result by {method} with {count} targets")

    flowgraph.start()
    try:
        wait_for("fml", 3)
        sender.set_msg(pmt.to_pmt({"method": "bartlett", "targets": 2}))
        wait_for("bartlett", 2)
        sender.set_msg(pmt.cons(pmt.intern("targets"), pmt.intern("auto")))
        wait_for("bartlett", 3)
        receiver.set_method("Fused-Music")
        wait_for("fused-music", 3)
        with pytest.raises(hrf.HrfError, match="more than the array can resolve"):
            receiver.set_targets(7)
    finally:
        flowgraph.stop()
        flowgraph.wait()


@pytest.mark.parametrize("start_sample", [0, None])
@pytest.mark.parametrize("window", [{}, {"window": "exponential", "window_frames": 4}])
def test_nan_and_zeros_spoil_their_own_frame_only(iq, window, start_sample):
    spoiled = iq.copy()
    spoiled[3, 15000] = np.nan
    spoiled[:, 3 * 10240 : 4 * 10240] = 0
    results = receive(scenes.station_data(ofdm={"start_sample": start_sample}), spoiled, **window)
    assert [len(result.targets) for result in results] == [3, 0, 3, 0, 3, 3]
    assert "NaN" in results[1].warnings[0]
    assert results[3].warnings


def test_a_contradicting_rx_rate_gives_no_angles(station, iq):
    results = receive(
        station, iq, [tag(0, "rx_rate", pmt.from_double(50e6)), tag(0, "rx_time", pmt.PMT_T)]
    )
    assert [(r.targets, "rx_rate" in r.warnings[0]) for r in results] == [((), True)] * 6


def test_the_scene_source_feeds_the_receiver(station):
    flowgraph, receiver = gr.top_block(), hrf.receiver(station)
    source = hrf.scene_source(station, scenes.scene(faults={"gaps": [(15000, 100)]}), frames=4)
    for port in range(8):
        flowgraph.connect((source, port), (receiver, port))
    flowgraph.connect(receiver, sink := blocks.vector_sink_f(4))
    flowgraph.run()
    results = tagged_results(sink)
    assert [(result.frame, result.lost_samples) for result in results] == [
        (0, None),
        (2, 100),
        (3, None),
    ]
    np.testing.assert_allclose(
        [result.angles_deg for result in results], [scenes.TARGETS_DEG] * 3, atol=0.15
    )


def test_the_snapshot_source_feeds_the_estimator(tmp_path, station):
    snapshots = hrf.Simulator(station, scenes.scene()).snapshots(3)
    np.savez(tmp_path / "frames.npz", **snapshots)
    flowgraph, source, estimator = (
        gr.top_block(),
        hrf.snapshot_source(station, tmp_path / "frames.npz"),
        hrf.estimator(station),
    )
    for port in range(5):
        flowgraph.connect((source, port), (estimator, port))
    flowgraph.connect(estimator, sink := blocks.vector_sink_f(4))
    flowgraph.run()
    assert tagged_results(sink) == hrf.estimate(station, snapshots)


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_a_result_is_the_same_by_struct_json_and_tag(method):
    station = scenes.with_pilots(scenes.station_data())
    samples = hrf.Simulator(station, scenes.scene(snr_db=10)).iq(6)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f(4)
    receiver = hrf.receiver(station, method=method, track=True, health=True)
    feed(flowgraph, samples, receiver, [time_tag(0, 7, 0.25), time_tag(20_000, 8, 0.25)])
    flowgraph.connect(receiver, sink)
    queue = receiver._results(0)
    flowgraph.run()
    found = queue.take(0)
    assert any(result.lost_samples for result in tagged_results(sink))
    assert (
        [*map(result_of, found)]
        == tagged_results(sink)
        == [hrf.Result.from_json(record.json()) for record in found]
    )


def test_pilot_ml_needs_no_stream_out():
    station = scenes.with_pilots(scenes.station_data())
    flowgraph, store = gr.top_block(), blocks.message_debug()
    feed(
        flowgraph,
        hrf.Simulator(station, scenes.scene()).iq(3),
        receiver := hrf.receiver(station, method="pilot-ml"),
    )
    flowgraph.msg_connect(receiver, "aoa", store, "store")
    flowgraph.run()
    assert store.num_messages() == 3
