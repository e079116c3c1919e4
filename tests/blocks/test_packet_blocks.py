"""Timed estimates give the same results in pieces, and in a flowgraph, as in one call."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf

from support import packets as link
from support.flowgraphs import tagged_results, time_tag

STATION = link.station([[-28, -1]], role="downlink")
STATION["band"].append({"name": "ue", "role": "uplink", "subcarriers": [[1, 28]]})
MODES = [{}, {"method": "music", "targets": 1}, {"moving": True, "dwell_frames": 2, "track": True}]


@pytest.fixture
def timed(rng):
    """Two bands with their own rates and losses, and a pause."""
    times_s, fast_s = link.lossy_times(rng, 170), link.lossy_times(rng, 900) / 2
    times_s[75:] += 0.5
    return {
        "link": link.packets(rng, times_s, range(-28, 0)),
        "link_time_s": times_s,
        "ue": link.packets(rng, fast_s, range(1, 29)),
        "ue_time_s": fast_s,
    }


@pytest.mark.parametrize("options", MODES)
def test_results_do_not_depend_on_the_cuts(timed, rng, options):
    expected = hrf.estimate(STATION, timed, **options)
    assert sum("gap" in result.warning_codes for result in expected) == 1
    estimator, found = hrf.Estimator(STATION, **options), []
    cuts = {
        "link": [0, 3, 3, 41, 60, 75, 76, 170],
        "ue": [0, *sorted(rng.integers(900, size=6)), 900],
    }
    for piece in range(7):
        found += estimator.from_snapshots(
            {
                name: array[slice(*cuts[name.split("_")[0]][piece : piece + 2])]
                for name, array in timed.items()
            }
        )
    assert found == expected
    with pytest.raises(hrf.HrfError, match="the times of link: they go back"):
        estimator.from_snapshots(timed)


@pytest.mark.parametrize("options", MODES)
def test_frames_with_shared_times_may_come_one_at_a_time(timed, options):
    frames = {
        name: timed[name][:160].reshape(8, 20, 3, 28).swapaxes(1, 2) for name in ("link", "ue")
    }
    frames["time_s"] = timed["link_time_s"][:160].reshape(8, 20)
    estimator = hrf.Estimator(STATION, **options)
    pieces = ({name: array[at : at + 1] for name, array in frames.items()} for at in range(8))
    found = [result for piece in pieces for result in estimator.from_snapshots(piece)]
    assert len(found) >= 4 and found == hrf.estimate(STATION, frames, **options)


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize("has_sink", [True, False])
def test_a_flowgraph_equals_estimate_and_ends(tmp_path, timed, options, has_sink):
    np.savez(tmp_path / "take.npz", **timed)
    flowgraph, source = gr.top_block(), hrf.packet_source(STATION, tmp_path / "take.npz")
    estimator = hrf.packet_estimator(STATION, **options)
    sink, messages = blocks.vector_sink_f(4), blocks.message_debug()
    for port in range(2):
        flowgraph.connect((source, port), (estimator, port))
    if has_sink:
        flowgraph.connect(estimator, sink)
    flowgraph.msg_connect(estimator, "aoa", messages, "store")
    flowgraph.run(7)
    expected = hrf.estimate(STATION, timed, **options)
    sent = [messages.get_message(index) for index in range(messages.num_messages())]
    assert [*map(hrf.Result.from_pmt, sent)] == expected
    if has_sink:
        assert tagged_results(sink) == expected
        padded = [(result.angles_deg + [np.nan] * 4)[:4] for result in expected]
        np.testing.assert_array_equal(sink.data(), np.float32(padded).ravel())


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "pilot-ml"}, {"moving": True}, {"method": "pilot-ml", "flat_map": True}],
)
def test_any_source_may_feed_it_and_it_gives_the_spectra(rng, options):
    station = link.station(role="downlink", symbol_period_s=2**-9)
    times_s, options = 5 + 2**-9 * np.arange(100), options | {"spectrum_points": 64}
    values = link.packets(rng, times_s)
    expected = hrf.estimate(station, {"link": values, "link_time_s": times_s}, **options)
    flowgraph, estimator = gr.top_block(), hrf.packet_estimator(station, **options)
    source = blocks.vector_source_c(values.ravel().tolist(), False, 3 * 57, [time_tag(0, 5, 0)])
    flowgraph.connect(source, estimator, sink := blocks.vector_sink_f(4))
    flowgraph.connect((estimator, 1), spectra := blocks.vector_sink_f(expected[0].spectrum_db.size))
    flowgraph.run()
    assert tagged_results(sink) == expected
    np.testing.assert_array_equal(spectra.data(), np.ravel([r.spectrum_db for r in expected]))


def test_packets_without_times_are_refused(tmp_path, capfd):
    np.savez(tmp_path / "take.npz", link=np.ones((1, 3, 20, 57), "c8"))
    with pytest.raises(hrf.HrfError, match="link_time_s: missing"):
        hrf.packet_source(link.station(), tmp_path / "take.npz")
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.null_source(8 * 3 * 57), hrf.packet_estimator(link.station()))
    flowgraph.run()
    assert "packet 0 has no rx_time tag" in "".join(capfd.readouterr())
