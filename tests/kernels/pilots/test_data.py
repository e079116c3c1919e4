"""Bands that carry data, and users on their own clocks."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf

from benchmarks.links import error_rate
from support import links, streets
from support.files import run_hrf, shared_data, write_station
from support.flowgraphs import feed, receive, time_tag
from support.links import FRAME, RATE_HZ, Air, Clock, loose_clocks

ANGLES_DEG = [target[0] for target in links.TARGETS]
RANGES_M = [target[1] for target in links.TARGETS]


def codes(results):
    return {code for result in results for code in result.warning_codes}


@pytest.fixture(scope="module")
def known():
    return links.score(Air(frames=16).results())


@pytest.mark.parametrize("modulation", links.POINTS)
def test_decisions_serve_as_pilots(known, modulation):
    direct_db = 26 if modulation == "64qam" else 20
    results = Air(modulation, modulation, direct_db=direct_db, frames=16).results()
    score = links.score(results)
    assert (score.found, score.false, codes(results)) == (1, 0, set())
    assert score.angle_mse < 2 * known.angle_mse and score.excess_mse < 2 * known.excess_mse
    assert score.paths > 0.9 * known.paths
    assert [user.evm_db for user in results[3].users] == pytest.approx(
        [-direct_db - 9] * 4, abs=0.6
    )


@pytest.mark.parametrize("modulation", [None, "16qam"])
def test_users_on_their_own_clocks(known, modulation):
    air = Air(modulation, direct_db=40, clocks=loose_clocks(1), frames=16)
    first, *whole, last = air.results()
    assert "user-timing" in set(first.warning_codes) & set(
        last.warning_codes
    )  # symbols are cut off
    score = links.score(whole)
    assert score.found > 0.95 and score.false < 0.1
    assert score.angle_mse < 2 * known.angle_mse and score.paths > 0.85 * known.paths


def test_auto_cancels_what_they_spill():
    air = Air("qpsk", direct_db=40, echo_db=0, clocks=loose_clocks(2), frames=6)
    for result in air.results(method="auto")[1:-1]:
        assert result.angles_deg == pytest.approx(ANGLES_DEG, abs=0.2)


def test_users_come_and_go():
    clocks = {"ue2": Clock(-1000.4, 0, 0.1, lambda frame: frame // 3 % 2 == 0)}
    results = Air("qpsk", direct_db=30, echo_db=-10, clocks=clocks, frames=9).results()
    assert [result.silent_users for result in results[3:5]] == [("ue2",)] * 2
    assert all(len(results[frame].users) == 4 for frame in (1, 6, 7))
    assert links.score(results).found == 1


def test_poor_decisions_fall_back_to_the_covariance():
    results = Air("64qam", direct_db=5, echo_db=-10, frames=2).results()
    assert codes(results) == {"poor-decisions"}
    assert [user.angle_deg for user in results[1].users] == pytest.approx(
        [*links.USERS_DEG.values()], abs=0.5
    )
    assert [target.range_m for target in results[1].targets] == pytest.approx(RANGES_M, abs=2)


@pytest.mark.parametrize(
    ("true", "stated"), [("qpsk", "16qam"), ("16qam", "qpsk"), ("64qam", "16qam"), ("bpsk", "qpsk")]
)
def test_a_wrong_modulation_is_named(true, stated):
    iq = Air(true, direct_db=26, frames=1).iq
    (result,) = receive(links.station(stated), iq, method="pilot-ml")
    assert f"band ue1 carries {true}, not {stated}" in result.warnings[0]
    assert result.angles_deg == pytest.approx(ANGLES_DEG, abs=1)


def test_a_downlink_without_its_reference_gives_angles_alone():
    results = Air("16qam", "16qam", echo_db=-5, frames=3).results(sent=None)
    assert codes(results) == {"no-reference"}
    assert results[1].angles_deg == pytest.approx(ANGLES_DEG, abs=0.3)


def test_the_reference_follows_the_time_through_a_gap():
    air, lost = Air(downlink="16qam", echo_db=-10, frames=6), 2 * FRAME - 999
    iq = np.delete(air.iq, slice(FRAME + 999, 3 * FRAME), axis=1)
    tags = [time_tag(0, 0, 0), time_tag(FRAME + 999, 0, (FRAME + 999 + lost) / RATE_HZ)]
    results = receive(air.station, iq, tags, method="pilot-ml", sent=air.reference())
    for result in results[-3:]:
        assert [target.range_m for target in result.targets] == pytest.approx(RANGES_M, abs=2)


@pytest.mark.parametrize(("modulation", "direct_db"), [("qpsk", 0), ("16qam", 7)])
def test_the_symbols_come_out_with_the_arrays_gain(modulation, direct_db):
    air = Air(modulation, comb=True, direct_db=direct_db, echo_db=-40, frames=12)
    symbols, tags = air.symbols("ue2")
    rate = np.mean(abs(links.decided(symbols, modulation) - air.data("ue2")[:12]) > 1e-3)
    assert 0 < rate < error_rate(modulation, direct_db + 9 - 1)
    assert len(tags) == 2 * 12


def test_a_late_users_frames_come_out_whole():
    air = Air("16qam", comb=True, direct_db=30, clocks=loose_clocks(0))
    symbols = links.decided(air.symbols("ue3")[0], "16qam")
    assert len(symbols) >= 6
    np.testing.assert_allclose(symbols, air.data("ue3")[1 : 1 + len(symbols)], atol=1e-6)


def test_a_user_finds_the_downlinks_timing_on_one_antenna():
    air = Air(downlink="qpsk", comb=True, echo_db=0, clocks={"dl": Clock(-4321.5, 5, 0.2)})
    air.add("dl", 0, 25, 100, 0)
    air.iq = air.iq[:1]
    symbols = links.decided(air.symbols("dl")[0], "qpsk")
    assert len(symbols) >= 6
    assert np.mean(abs(symbols - air.data("dl")[1 : 1 + len(symbols)]) < 1e-6) > 0.95


def test_the_transmitter_puts_data_around_its_pilots(rng):
    data = rng.choice(links.POINTS["16qam"], (2, 32, 28))
    block = hrf.uplink_transmitter(links.station("16qam", comb=True), "ue2", data=True, level=0.5)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(blocks.vector_source_c(data.ravel()), block, sink)
    flowgraph.run()
    bodies = np.reshape(sink.data(), (2, 32, 320))[..., 64:]
    sent, is_pilot = np.fft.fft(bodies)[..., 2:34] / 256 * 32**0.5 / 0.5, np.arange(32) % 8 == 3
    np.testing.assert_allclose(sent[..., ~is_pilot], data, atol=1e-4)
    np.testing.assert_allclose(sent[1][:, is_pilot], links.pilots("ue2")[:, is_pilot], atol=1e-4)


def test_replay_equals_live(tmp_path):
    station, sent = hrf.example_path("links.toml"), hrf.SentSymbols()
    recorder = hrf.recorder(station, tmp_path / "take", sent=sent)
    iq = hrf.Simulator(station, hrf.example_path("scene.toml")).iq(3, sent)
    flowgraph = gr.top_block()
    feed(flowgraph, iq, recorder)
    flowgraph.run()
    live = receive(station, iq, method="pilot-ml", sent=sent)
    assert [
        result.targets for result in hrf.replay(station, tmp_path / "take", method="pilot-ml")
    ] == [result.targets for result in live]
    assert all(target.range_m for target in live[2].targets)
    (tmp_path / "take.hrf-sent").write_bytes(b"something else, of some length")
    with pytest.raises(hrf.HrfError, match=r"take\.hrf-sent: not a file of sent symbols"):
        hrf.replay(station, tmp_path / "take", method="pilot-ml")
    (tmp_path / "take.hrf-sent").unlink()
    with pytest.warns(hrf.HrfWarning, match="missing, so the downlink gives no ranges"):
        assert codes(hrf.replay(station, tmp_path / "take", method="pilot-ml")) >= {"no-reference"}


def test_the_commands_keep_the_reference(tmp_path):
    station = ["--station", hrf.example_path("links.toml")]
    assert run_hrf("simulate", *station, "--output", tmp_path / "a", "--frames", 2).returncode == 0
    done = run_hrf("estimate", tmp_path / "a", *station, "--method", "pilot-ml")
    assert (
        done.stdout.count(" m/s") == 6 and "evm -2" in done.stdout and "warning" not in done.stdout
    )


def test_snapshots_keep_an_uplinks_data():
    simulator = hrf.Simulator(hrf.example_path("links.toml"), hrf.example_path("scene.toml"))
    (result,) = hrf.estimate(simulator.station, simulator.snapshots(), method="pilot-ml")
    assert [target.range_m for target in result.targets] == pytest.approx(
        simulator.truth().range_m, abs=0.5
    )
    assert [user.evm_db is not None for user in result.users] == [True, True, True, False]
    assert not result.warnings


def test_the_simulators_users_keep_their_own_clocks():
    user = hrf.User("ue1", -20, frequency_offset_hz=4e4, delay_samples=2345.6, clock_error_ppm=5)
    scene = hrf.Scene([hrf.Target(20)], [user], snr_db=-5, direct_path_db=40)
    station = links.station("qpsk")
    result = receive(station, hrf.simulate(station, scene, 4)[0], method="pilot-ml")[2]
    assert result.targets[0].bands == ("dl", "ue1") and result.users[0].evm_db < -35


def test_streets_with_data_in_every_band():
    shared_data("streets")
    with_pilots, with_data = streets.score([{"iq": True}, {"links": True}], layouts=["street"])
    assert (
        with_data.found >= with_pilots.found - 0.05 and with_data.false <= with_pilots.false + 0.2
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"modulation": "8psk"}, "modulation"),
        ({"pilot_symbols": [[0]]}, "needs the band's symbols, modulation"),
        ({"modulation": "qpsk", "pilot_subcarriers": [[0]]}, "0 is not one of the band's"),
        ({"modulation": "qpsk", "pilot_symbols": [[0, 31]]}, "no room for data"),
    ],
)
def test_wrong_keys_are_named(tmp_path, change, words):
    station = links.station()
    station["band"][1] |= change
    with pytest.raises(hrf.HrfError, match=words):
        hrf.load_station(write_station(tmp_path, station))
