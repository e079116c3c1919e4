import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.flowgraphs import connect_all, running
from gnuradio.hrf.cli.scenes import DEVICES

from support import scenes, stand_in
from support.flowgraphs import tagged_results


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def receive_live(station, frames, meanwhile=None):
    flowgraph, source, sink = gr.top_block(), hrf.usrp_source(station), blocks.vector_sink_f(4)
    connect_all(flowgraph, source, receiver := hrf.receiver(station), 8)
    flowgraph.connect(receiver, sink)
    source.arm()

    def wait_for(count):
        wanted = len(sink.data()) + 4 * count
        wait_until(lambda: len(sink.data()) >= wanted)

    with running(flowgraph, source):
        wait_for(frames)
        for step in meanwhile or ():
            step(source)
            wait_for(frames)
    return tagged_results(sink)


@pytest.mark.parametrize("device", DEVICES)
def test_each_ready_station_has_a_rate_that_its_clock_makes(radio, device):
    station = hrf.load_station(hrf.example_path(f"{device}.toml"))
    radio(master_clock_hz=station.usrp.master_clock_hz, boards=1 + ("addr1" in station.usrp.args))
    assert hrf.usrp_source(station).device.get_samp_rate() == station.sample_rate_hz
    assert station.usrp.master_clock_hz / station.sample_rate_hz % 2 == 0
    assert hrf.receiver(station).station is station


def test_boards_are_locked_then_timed_then_tuned_at_one_instant(radio):
    calls = radio(boards=2).calls
    sources = ["internal", "companion"] + ["external"] * 6
    hrf.usrp_source(
        stand_in.station_data(
            clock_source="External", time_source="external", lo_source=sources, lo_export=[0]
        )
    )
    names = [call[0] for call in calls]
    order = [
        "set_clock_source",
        "get_mboard_sensor",
        "set_time_unknown_pps",
        "set_lo_export_enabled",
        "set_center_freq",
        "set_command_time",
        "clear_command_time",
        "get_sensor",
    ]
    assert [names.index(name) for name in order] == sorted(names.index(name) for name in order)
    timed = calls[names.index("set_command_time") : names.index("clear_command_time")]
    assert [call[2] for call in timed] == [0, 1, *range(8)]
    assert timed[0][1] is timed[1][1]
    assert {(call[1].target_freq, call[1].dsp_freq) for call in timed[2:]} == {(3e9, 1234)}
    assert "usrp_sink" not in names


@pytest.mark.parametrize(
    ("behaviour", "usrp", "message"),
    [
        ({"missing": True}, {}, "usrp.args: .*No devices found.*uhd_find_devices"),
        ({"master_clock_hz": 200e6}, {}, "sample_rate_hz: .*66666666.67 Hz.*50000000, 100000000"),
        ({"unlocked": "ref_locked"}, {"clock_source": "external"}, "motherboard 0 did not lock"),
        ({"unlocked": "lo_locked"}, {}, "oscillator of element 0 did not lock"),
        ({"boards": 2}, {}, "2 motherboards are coherent only with"),
        (
            {"boards": 2, "boards_with_pps": 1},
            {"clock_source": "external", "time_source": "external"},
            "motherboard 1 did not take the time",
        ),
        ({}, {"gain_db": [1, 2]}, "usrp.gain_db: has 2 entries"),
        ({}, {"channels": [0] * 8}, "listed twice"),
    ],
)
def test_a_radio_that_cannot_work_is_refused(radio, behaviour, usrp, message):
    radio(**behaviour)
    with pytest.raises(hrf.HrfError, match=message):
        hrf.usrp_source(stand_in.station_data(timeout_s=0.1, **usrp))


def test_a_frequency_out_of_range_points_to_the_converter(radio):
    radio()
    station = stand_in.station_data()
    del station["radio"]["tuned_hz"]
    with pytest.raises(hrf.HrfError, match=r"tuned to 6000000000 Hz.*radio\.tuned_hz"):
        hrf.usrp_source(station)


def test_overflows_are_survived_and_frames_stay_on_the_clock(radio):
    radio(overflows=[(40_000, 1_234_567), (90_000, 999)])
    results = receive_live(stand_in.station_data(), 14)
    np.testing.assert_allclose(
        [result.angles_deg for result in results], [scenes.TARGETS_DEG] * len(results), atol=0.2
    )
    assert [result.lost_samples for result in results if result.warnings] == [1_234_567, 999]
    assert all(round(result.rx_time[1] * 61.44e6) % 10240 == 0 for result in results)


def test_a_retune_gives_no_angles_until_it_is_undone(radio):
    radio()
    results = receive_live(
        stand_in.station_data(timed_tuning=False),
        8,
        [lambda usrp: usrp.retune(2e9), lambda usrp: usrp.retune(3e9)],
    )
    away = [any("tuned away" in warning for warning in result.warnings) for result in results]
    assert [len(result.targets) for result in results] == [0 if is_away else 3 for is_away in away]
    assert (any(away), away[-1]) == (True, False)
    assert (
        sum(any("was retuned" in warning for warning in result.warnings) for result in results) == 2
    )


def test_the_channel_order_maps_the_radio_to_the_elements(radio):
    radio()
    [result, *_] = receive_live(stand_in.station_data(channels=list(range(7, -1, -1))), 1)
    np.testing.assert_allclose(result.angles_deg, [-60, -30, 0], atol=0.2)


def test_a_known_user_undoes_each_runs_random_phases(radio):
    radio(random_phases=True)
    station = stand_in.station_data()
    station["band"][1]["angle_deg"] = -10
    assert any(
        "calibration looks stale" in warning for warning in receive_live(station, 1)[0].warnings
    )
    station["array"]["calibrate_from"] = "ue1"
    for _ in range(2):
        np.testing.assert_allclose(
            receive_live(station, 4)[-1].angles_deg, scenes.TARGETS_DEG, atol=0.3
        )


@pytest.mark.parametrize("transmit", [False, True])
def test_nothing_is_sent_unless_asked(radio, transmit):
    calls, station = radio().calls, stand_in.station_data()
    flowgraph, sink = gr.top_block(), hrf.usrp_sink(station, transmit=transmit)
    connect_all(
        flowgraph, downlink := hrf.downlink_transmitter(station, clock=sink.time_s), sink, 8
    )
    flowgraph.msg_connect(sink, "async", downlink, "async")
    if not transmit:
        flowgraph.run()
        assert calls == []
        return

    def times():
        return [pmt.to_python(tag.value) for tag in sink.device.tags if str(tag.key) == "tx_time"]

    with running(flowgraph):
        # An underflow restarts the burst only once the clock has passed what was sent.
        wait_until(times)
        sent_s = sum(times()[0]) + 0.05
        wait_until(lambda: sink.time_s() > sent_s + downlink.nitems_written(0) / 61.44e6)
        report = pmt.to_pmt({"event_code": "underflow"})
        sink.device.message_port_pub(
            pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), report)
        )
        wait_until(lambda: len(times()) == 2)
    assert [(str(tag.key), tag.offset % 10240) for tag in sink.device.tags] == [
        ("tx_sob", 0),
        ("tx_time", 0),
        ("tx_eob", 10239),
        ("tx_sob", 0),
        ("tx_time", 0),
    ]
    assert all(round(fraction_s * 61.44e6) % 10240 == 0 for _, fraction_s in times())


def test_each_carrier_tunes_its_own_channels(radio):
    station = stand_in.station_data()
    station["array"]["elements"], station["array"]["spacing_wavelengths"] = 4, 0.45
    station["band"] = [station["band"][0], station["band"][1] | {"carrier_hz": 22.5e9}]
    radio(hrf.simulate(station, scenes.scene((30,), (-20,), snr_db=10), 4)[0])
    source = hrf.usrp_source(station)
    assert [source.device.get_center_freq(n) for n in range(8)] == [3e9] * 4 + [1.5e9] * 4
    result = receive_live(station, 3)[-1]
    assert result.trusted
    assert [*result.angles_deg, result.users[0].angle_deg] == pytest.approx([30, -20], abs=0.3)


def two_carriers(**usrp):
    station = stand_in.station_data(**usrp)
    station["array"]["elements"], station["array"]["spacing_wavelengths"] = 2, 0.45
    station["band"] = [station["band"][0], station["band"][1] | {"carrier_hz": 22.5e9}]
    return station


OWN, TWIN, CABLED = "internal", "companion", "external"


@pytest.mark.parametrize(
    ("model", "usrp", "message"),
    [
        ("n310", {}, None),
        ("n310", {"channels": [0, 2, 1, 3]}, "usrp.channels: channel 0 .*one daughterboard"),
        ("e320", {}, "usrp.channels: channel 0 .*all of a e320"),
        ("x410", {"channels": [0, 2, 1, 3]}, None),
        ("X310", {"lo_source": [OWN, TWIN, OWN, TWIN]}, None),
        ("X310", {"lo_source": [OWN, OWN, TWIN, TWIN], "channels": [0, 2, 1, 3]}, "its companion"),
        (
            "X310",
            {"lo_source": [OWN, TWIN, CABLED, CABLED], "lo_export": [0]},
            "channel 2 .*lo_export",
        ),
    ],
)
def test_two_carriers_on_one_oscillator_are_refused(radio, model, usrp, message):
    radio(model=model)
    if message is None:
        assert hrf.usrp_source(two_carriers(**usrp)).device.get_center_freq(3) == 1.5e9
        return
    with pytest.raises(hrf.HrfError, match=message):
        hrf.usrp_source(two_carriers(**usrp))


@pytest.mark.parametrize("sink_is_first", [False, True])
def test_the_clocks_are_set_once_and_before_any_streamer(radio, sink_is_first):
    calls = radio().calls
    station = stand_in.station_data(clock_source="external", time_source="external")
    makers = [lambda: hrf.usrp_source(station), lambda: hrf.usrp_sink(station, transmit=True)]
    kept = [make() for make in makers[:: -1 if sink_is_first else 1]]
    names = [call[0] for call in calls]
    assert (names.count("set_clock_source"), names.count("set_time_unknown_pps")) == (1, 1)
    assert kept[sink_is_first]._tagger is not None
