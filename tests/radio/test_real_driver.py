"""The real UHD and gr-uhd, against the emulator. `./run bench radio` does more, and faster."""

import re
import signal
import textwrap

import numpy as np
import pytest
from gnuradio import hrf

from support import scenes
from support import virtual_radio as virtual
from support.files import run_hrf
from support.virtual_radio import HRF, RATE_HZ, complaints, emulating

SAMPLE_M = scenes.LIGHT_SPEED_MPS / RATE_HZ / 2
LIVE = [*HRF, "live", "--station", "station.toml", "--format", "jsonl"]


def read_until(process, is_reached):
    """Results, up to the first that it holds for."""
    results = []
    while not (results and is_reached(results[-1])):
        line = process.stdout.readline()
        assert line, process.stderr.read()
        results.append(hrf.Result.from_json(line))
    return results


def survive(radio, process, fault, code):
    """Results through a fault, which must show by that code, up to a trusted one after it."""
    radio.type(fault)
    results = read_until(process, lambda result: code in result.warning_codes)
    return results + read_until(process, lambda result: result.trusted)


def test_the_shipped_twinrx_station_survives_losses_and_names_a_radio_that_goes(tmp_path):
    station, scene = (
        virtual.shipped_station("x310-twinrx", timeout_s=2),
        virtual.scene_text([(25, 90, 0)], [-15]),
    )
    with (
        emulating(tmp_path, station, scene=scene) as radio,
        radio.start(*LIVE, "--record", "take") as live,
    ):
        results = read_until(live, lambda result: result.trusted)
        results += survive(radio, live, "overflow", "gap") + survive(
            radio, live, "lost-packet", "gap"
        )
        radio.type("vanish")
        done = virtual.finish(live)
    for result in filter(lambda result: result.trusted, results):
        assert [*result.angles_deg, result.users[0].angle_deg] == pytest.approx([25, -15], abs=0.3)
    (complaint,) = complaints(done.stderr)
    assert (done.returncode, "the radio has stopped answering" in complaint) == (1, True)
    replayed = {result.frame: result for result in hrf.replay(station, tmp_path / "take")}
    assert all(
        replayed[result.frame].targets == result.targets for result in results if result.frame < 2
    )
    assert sum("gap" in result.warning_codes for result in replayed.values()) >= 2


def test_an_echo_is_ranged_after_a_calibration_and_through_every_fault(tmp_path):
    station = virtual.transmitting_station(tx_subdev="B:0 A:0")
    cables = {"channel_phase_deg": [0, 70]}
    with emulating(
        tmp_path, station, scene=virtual.scene_text([(10, 300, 0)], snr_db=25, **cables)
    ) as radio:
        done = radio.hrf("record", "--transmit", "--output", "cal", "--duration", 0.4)
        assert (done.returncode, complaints(done.stderr)) == (0, [])
    calibrate = ["calibrate", "cal", "--station", "station.toml", "--angle", 10, "--range", 300]
    assert run_hrf(*calibrate, "--output", "cal.json", folder=tmp_path).returncode == 0

    scene = virtual.scene_text([(-25, 900, 0.5)], [20], time_lapse=0, **cables)
    options = [
        "--transmit",
        "--method",
        "pilot-ml",
        "--calibration",
        "cal.json",
        "--record",
        "take",
    ]
    with emulating(tmp_path, station, scene=scene) as radio, radio.start(*LIVE, *options) as live:
        results = read_until(live, lambda result: result.trusted)
        results += survive(radio, live, "overflow", "gap")
        results += survive(radio, live, "underflow", "underflow")
        results += survive(radio, live, "lost-transmit-packet", "underflow")
        live.send_signal(signal.SIGINT)
        done = virtual.finish(live)
        assert (done.returncode, complaints(done.stderr)) == (0, [])
        radio.wait_for("the radio is free")
    for result in results:
        assert result.trusted == ("underflow" not in result.warning_codes)
        if result.trusted:
            (target,) = result.targets
            assert target.angle_deg == pytest.approx(-25, abs=0.5)
            assert target.range_m == pytest.approx(900, abs=SAMPLE_M / 50)
            assert target.range_rate_mps == pytest.approx(0.5, abs=0.02)
    calibrated = hrf.load_station(station, calibration=tmp_path / "cal.json")
    replayed = {result.frame: result for result in hrf.replay(calibrated, tmp_path / "take")}
    for result in results:
        assert ("underflow" in replayed[result.frame].warning_codes) != result.trusted


def test_a_flowgraph_restarts_on_fresh_samples_and_outlives_its_transmitter(tmp_path):
    script = """
        import gc, time
        import pmt
        from gnuradio import blocks, gr, hrf

        sink = hrf.usrp_sink("station.toml", transmit=True)
        source = hrf.usrp_source("station.toml")
        for _ in range(3):
            flowgraph, kept = gr.top_block(), blocks.vector_sink_c()
            downlink = hrf.downlink_transmitter("station.toml", clock=sink.time_s)
            for port, end in enumerate([kept, blocks.null_sink(8)]):
                flowgraph.connect((source, port), end)
                flowgraph.connect((downlink, port), (sink, port))
            flowgraph.msg_connect(sink, "async", downlink, "async")
            before_s = source.time_s()
            flowgraph.start()
            while not kept.nitems_read(0):
                time.sleep(0.01)
            flowgraph.stop()
            flowgraph.wait()
            flowgraph.disconnect_all()
            tags = {str(tag.key): pmt.to_python(tag.value) for tag in reversed(kept.tags())}
            print("run", sum(tags["rx_time"]) - before_s, "hrf_underflow" in tags)
            del flowgraph, downlink
            gc.collect()
        time.sleep(0.7)  # the report that the last burst has ended comes now
    """
    with emulating(tmp_path, virtual.transmitting_station(subdev="B:0 A:0")) as radio:
        done = radio.run(HRF[0], "-c", textwrap.dedent(script))
    assert done.returncode == 0, done.stderr[-2000:]
    delays_s, is_tagged = zip(*re.findall(r"(?m)^run (\S+) (\w+)", done.stdout), strict=True)
    assert np.all(np.array(delays_s, float) > 0)
    assert is_tagged == ("True",) * 3  # the receiver starts before the transmitter
