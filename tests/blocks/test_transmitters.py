import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.station.pilots import seeded_qpsk

from support import oracles, scenes
from support.flowgraphs import receive, tag

STATION = scenes.station_data(users=1)
STATION["band"][0]["pilot_seed"] = 7


def transmitted(block, frames=2):
    flowgraph, sinks = (
        gr.top_block(),
        [blocks.vector_sink_c() for _ in range(block.output_signature().max_streams())],
    )
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), blocks.head(8, frames * 10240), sink)
    flowgraph.run()
    return np.array([sink.data() for sink in sinks]), sinks[0].tags()


def test_seeded_pilots_never_change():
    quadrants = np.angle(seeded_qpsk(7, 0, (2, 4))) // (np.pi / 2) % 4
    assert quadrants.ravel().tolist() == [0, 1, 1, 1, 3, 1, 2, 3]


def test_the_downlink_carries_its_pilots_in_its_beam():
    iq, _ = transmitted(hrf.downlink_transmitter(STATION, beam_deg=30, level=0.1))
    towards, mirrored = scenes.line_steering(8, [30, -30]).T @ iq
    assert (towards.std(), mirrored.std()) == (
        pytest.approx(0.1 * 8**0.5, rel=0.02),
        pytest.approx(0, abs=1e-5),
    )
    symbols = oracles.demodulate(towards[None], 256, [64], list(range(-92, -60)))[32:, 0]
    np.testing.assert_allclose(symbols / abs(symbols), seeded_qpsk(7, 0, (32, 32)), atol=1e-4)


def test_weights_change_by_message_and_name_their_beam():
    block = hrf.downlink_transmitter(STATION)
    for weights in (np.eye(8)[:, 2:4].ravel(), np.ones(3)):
        block._post(
            pmt.intern("weights"),
            pmt.cons(pmt.intern("pair"), pmt.to_pmt(weights.astype(np.complex64))),
        )
    iq, tags = transmitted(block)
    np.testing.assert_allclose(iq[:, 10240:].std(axis=1), [0, 0, 0.2, 0.2, 0, 0, 0, 0], atol=0.005)
    assert abs(np.corrcoef(iq[2], iq[3])[0, 1]) < 0.1
    assert [(str(each.key), str(each.value), each.offset % 10240) for each in tags] == [
        ("hrf_beam", "pair", 0)
    ]


def test_both_links_loop_through_a_channel_into_the_receiver(rng):
    downlink, _ = transmitted(hrf.downlink_transmitter(STATION, beam_deg=20), 4)
    [uplink], _ = transmitted(hrf.uplink_transmitter(STATION, "ue1"), 4)
    target, user = scenes.line_steering(8, [25]), scenes.line_steering(8, [-35])
    iq = target * (np.roll(target.T @ downlink, 12) + np.roll(uplink, 40)) + 10 * user * np.roll(
        uplink, 5
    )
    results = receive(
        STATION,
        iq + 0.2 * scenes.gaussian(rng, *iq.shape),
        [tag(20480, "hrf_beam", pmt.intern("left"))],
    )
    assert [result.beam for result in results] == [None, None, "left", "left"]
    np.testing.assert_allclose(
        [[*r.angles_deg, r.users[0].angle_deg] for r in results], [[25, -35]] * 4, atol=0.1
    )


def test_pilots_are_sent_on_dc_too_and_need_no_prefix():
    station = scenes.station_data(users=0, ofdm={"cp_length": 0})
    station["band"][0] |= {"pilot_seed": 7, "subcarriers": [[-16, 15]]}
    iq, _ = transmitted(hrf.downlink_transmitter(station))
    symbols = np.fft.fft(iq[0, : 32 * 256].reshape(32, 256))[:, np.arange(-16, 16)]
    np.testing.assert_allclose(symbols / abs(symbols), seeded_qpsk(7, 0, (32, 32)), atol=1e-4)
