import numpy as np
import pmt
from gnuradio import blocks, gr, hrf
from hypothesis import given
from hypothesis import strategies as st

from support import oracles, scenes
from support.flowgraphs import feed, tag


def demux(station, iq, tags=(), most_items=None):
    station, flowgraph = hrf.load_station(station), gr.top_block()
    block = hrf.ofdm_demux(station)
    feed(flowgraph, iq, block, tags, most_items)
    sinks = [
        blocks.vector_sink_c(station.elements * len(band.subcarriers)) for band in station.bands
    ]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    flowgraph.run()
    return sinks


@given(
    size=st.sampled_from([12, 31, 64, 100, 256]),
    prefix=st.integers(0, 11),
    long_prefix=st.integers(0, 12),
    start=st.integers(0, 50),
    most_items=st.sampled_from([None, 7, 333]),
)
def test_any_grid_matches_numpy(size, prefix, long_prefix, start, most_items):
    low, high = -(size // 2), (size - 1) // 2
    grid = {"fft_size": size, "cp_length": prefix, "symbols_per_frame": 6, "start_sample": start}
    extras = {
        "long_cp_length": long_prefix,
        "long_cp_period": 3,
        "keep_dc": True,
        "max_frequency_offset_hz": 0,
    }
    station = scenes.station_data(3, 2, ofdm=grid | extras)
    station["band"][0]["subcarriers"] = [[low, high, 2]]
    station["band"][1] |= {"subcarriers": [[low + 1, high, 2]], "symbols": [[0, 1], [4]]}
    station["band"][2] |= {"subcarriers": [[low + 1]], "symbols": [[2, 3]]}
    lengths = [long_prefix, prefix, prefix]
    iq = scenes.gaussian(np.random.default_rng(size), 3, start + 7 * (3 * size + sum(lengths)))
    for sink, band in zip(
        demux(station, iq, most_items=most_items), hrf.load_station(station).bands, strict=True
    ):
        expected = oracles.demodulate(iq[:, start:], size, lengths, list(band.subcarriers))
        expected = expected[[6 * frame + symbol for frame in range(3) for symbol in band.symbols]]
        np.testing.assert_allclose(np.reshape(sink.data(), expected.shape), expected, atol=1e-5)


def test_tags_stay_on_their_symbol(iq):
    station = scenes.station_data()
    station["band"][1]["symbols"] = [[4, 7]]
    marks = {
        0: (0, 0),
        5 * 320 - 1: (4, 0),
        5 * 320: (5, 1),
        20 * 320: (20, 4),
        10240 + 6 * 320 + 9: (38, 6),
    }
    sinks = demux(
        station, iq, [tag(sample, "mark", pmt.from_long(sample)) for sample in marks], 1000
    )
    for band, symbols in ((0, 32), (1, 4)):
        tags = sinks[band].tags()
        assert [
            (pmt.to_long(each.value), each.offset) for each in tags if str(each.key) == "mark"
        ] == [(sample, places[band]) for sample, places in marks.items()]
        assert [each.offset for each in tags if str(each.key) == "hrf_frame"] == list(
            range(0, 6 * symbols, symbols)
        )
