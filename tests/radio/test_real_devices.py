"""The points on which real USRPs differ from an ideal one, as the stand-in imitates them."""

import json
import signal
import time
import warnings

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.flowgraphs import running
from gnuradio.hrf.cli.scenes import DEVICES
from gnuradio.hrf.radio import links
from gnuradio.hrf.radio.live import Testbed as Bench
from gnuradio.hrf.radio.live import rest

from support import scenes, stand_in
from support.files import run_hrf, run_with_stand_in, start_with_stand_in, write_station
from support.flowgraphs import feed, time_tag

FRAME = 32 * 320
ECHO = {"reflector": (15, 30), "frame_samples": FRAME}


def run_bench(station, frames, recording=None, **options):
    bench = Bench(hrf.load_station(station))
    bench.receive(**options)
    if recording:
        bench.record(hrf.recorder(station, recording))
    bench.transmit()
    lines = []
    bench.run(0, lambda: len(lines) < frames and not lines.extend(bench.results.take(0.05) or []))
    return [hrf.Result.from_json(record.json()) for record in lines]


def ranges_m(results):
    return [max(result.targets, key=lambda target: target.snr_db).range_m for result in results]


@pytest.mark.parametrize("rate_hz", [1e6, 7.68e6, 9.6e6, 11.52e6, 15.36e6, 23.04e6, 30.72e6])
def test_a_b210_streams_at_any_rate_without_a_stated_clock(radio, rate_hz):
    radio(model="B210", **ECHO)
    results = run_bench(stand_in.b210_data(rate_hz, master_clock_hz=None), 2)
    assert results[0].angles_deg == pytest.approx([15], abs=0.3)


@pytest.mark.parametrize(
    ("rate_hz", "clock_hz"), [(15.36e6, 30.72e6), (7.68e6, 30.72e6), (11.52e6, 23.04e6)]
)
def test_ranges_repeat_across_runs_and_overflows_and_in_replay(radio, tmp_path, rate_hz, clock_hz):
    station = stand_in.b210_data(rate_hz, master_clock_hz=clock_hz)
    # The last is 100 s long, in which a fractional rate drifts by many samples.
    overflows = [(25_000, 1000.5), (55_000, 77_777.25), (85_000, 100 * rate_hz + 0.5)]
    for run in range(2):
        radio(model="B210", overflows=overflows, samples_per_s=1e6, **ECHO)
        live = run_bench(station, 9, tmp_path / f"take{run}", method="pilot-ml")
        assert sum(result.lost_samples is not None for result in live) == 3
        assert ranges_m(live) == pytest.approx([30] * len(live), abs=0.3)
        replayed = list(hrf.replay(station, tmp_path / f"take{run}", method="pilot-ml"))
        assert ranges_m(replayed[:8]) == pytest.approx(ranges_m(live[:8]), abs=0.02)


@pytest.mark.parametrize("delay", [0, 103.3, 400])
def test_calibration_moves_the_window_by_the_radios_delay(radio, tmp_path, delay):
    station = hrf.load_station(stand_in.b210_data())
    radio(model="B210", round_trip_samples=delay, **ECHO)
    bench = Bench(station)
    bench.record(hrf.recorder(station, tmp_path / "cal", duration_s=6 * FRAME / 15.36e6))
    bench.sound()
    bench.run(6 * FRAME, rest)
    found = hrf.calibrate(station, tmp_path / "cal", angle_deg=15, range_m=30)
    assert found.round_trip_s * 15.36e6 == pytest.approx(delay, abs=0.02)

    def measure(station, delay):
        radio(model="B210", round_trip_samples=delay, **ECHO | {"reflector": (-20, 55)})
        [target] = run_bench(station, 1, method="pilot-ml", targets=1)[0].targets
        return target

    target, prompt = (
        measure(hrf.load_station(station, calibration=found), delay),
        measure(station, 0),
    )
    assert (target.angle_deg, target.range_m) == pytest.approx((-20, 55), abs=0.3)
    assert target.snr_db > prompt.snr_db - 3


def pointing_deg(sent):
    angles_deg = np.linspace(-90, 90, 1801)
    power = np.sum(abs(scenes.line_steering(len(sent), angles_deg).T @ sent) ** 2, axis=1)
    return angles_deg[power.argmax()]


@pytest.mark.parametrize(("seed", "beam_deg"), [(1, -40), (2, 25)])
def test_a_beam_points_right_after_a_reflector_with_random_phases(tmp_path, seed, beam_deg):
    station = write_station(tmp_path, scenes.with_pilots(stand_in.station_data()))
    live = ["live", "--station", station, "--transmit", "--beam", beam_deg, "--duration", 0.001]
    air = ECHO | {"random_phases": True, "seed": seed, "round_trip_samples": 90}
    air["sent_file"] = str(tmp_path / "sent.npy")
    done = run_with_stand_in(*live, "--reflector", 15, 30, "--format", "jsonl", **air)
    assert (done.returncode, "not steered" in done.stderr) == (0, False), done.stderr
    assert pointing_deg(np.load(air["sent_file"])) == pytest.approx(beam_deg, abs=2)
    assert hrf.Result.from_json(done.stdout.splitlines()[0]).angles_deg == pytest.approx(
        [15], abs=0.3
    )
    assert "the beam is not steered" in run_with_stand_in(*live, **air).stderr


def test_stored_transmit_phases_steer_the_beam(tmp_path):
    station = write_station(tmp_path, scenes.with_pilots(stand_in.station_data()))
    air = ECHO | {"random_phases": True, "sent_file": str(tmp_path / "sent.npy")}
    given = ["--station", station, "--transmit", "--duration", 0.001]
    assert run_with_stand_in("record", *given, "--output", tmp_path / "cal", **air).returncode == 0
    done = run_hrf(
        *("calibrate", tmp_path / "cal", "--station", station, "--angle", 15, "--range", 30),
        *("--output", tmp_path / "cal.json"),
    )
    assert "transmit phases: 0.0" in done.stdout, done.stderr
    done = run_with_stand_in(
        "live", *given, "--beam", -30, "--calibration", tmp_path / "cal.json", **air
    )
    assert (done.returncode, "not steered" in done.stderr) == (0, False), done.stderr
    assert pointing_deg(np.load(air["sent_file"])) == pytest.approx(-30, abs=2)


@pytest.mark.parametrize(
    ("model", "station", "message"),
    [
        ("n310", stand_in.station_data(wire_format="sc8"), "wire_format: .*only sc16"),
        ("n310", stand_in.station_data(clock_source="gpsdo"), "cannot pair .*gpsdo.*same value"),
        ("B210", stand_in.b210_data(tx_channels=[0]), "tx_channels: .*two one way and one"),
        ("B210", stand_in.b210_data(40e6, master_clock_hz=None), "at most 30720000 Hz"),
    ],
)
def test_what_a_device_cannot_do_is_refused_during_set_up(radio, model, station, message):
    radio(model=model)
    with pytest.raises(hrf.HrfError, match=message):
        Bench(hrf.load_station(station)).transmit()


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Linux's tables for a host that is cabled to both ports of a factory-fresh radio."""

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    routes = ["Iface Destination Gateway Flags RefCnt Use Metric Mask", "wan 0 0 3 0 0 0 0"]
    for subnet, mbps in ((10, 1000), (20, 10000), (40, 10000)):
        routes.append(f"eth{subnet} 00{subnet:02X}A8C0 0 1 0 0 0 00FFFFFF")
        write(f"sys/class/net/eth{subnet}/speed", f"{mbps}\n")
    write("proc/net/route", "\n".join(routes))
    write("sys/bus/usb/devices/2-1/idVendor", "2500\n")
    write("sys/bus/usb/devices/2-1/speed", "5000\n")
    monkeypatch.setattr(links, "SYSTEM", tmp_path)
    return write


@pytest.mark.parametrize("device", DEVICES)
def test_each_ready_station_fits_its_link_and_has_no_image_in_a_band(radio, host, device):
    if device == "x410":  # its first port has 10 GbE
        host("sys/class/net/eth10/speed", "10000")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        station = hrf.load_station(hrf.example_path(f"{device}.toml"))
    used = {subcarrier for band in station.bands for subcarrier in band.subcarriers}
    assert used.isdisjoint(-subcarrier for subcarrier in used)
    model = "B210" if device == "b210" else "stand-in"
    radio(model=model, master_clock_hz=station.usrp.master_clock_hz)
    assert hrf.usrp_source(station).device_name.startswith(model)


def test_a_rate_above_the_link_is_refused(radio, host):
    radio()
    with pytest.raises(hrf.HrfError, match=r"8 channels at up to 3.63e\+06 Hz.*10 GbE"):
        hrf.usrp_source(stand_in.station_data(args="addr=192.168.10.2"))
    radio(model="B210")
    host("sys/bus/usb/devices/2-1/speed", "480")
    with pytest.raises(hrf.HrfError, match=r"2 channels at up to 4.05e\+06 Hz.*USB 3"):
        hrf.usrp_source(stand_in.b210_data())


def test_mirrored_bands_are_warned_of_unless_the_oscillator_is_offset(radio):
    with pytest.warns(hrf.HrfWarning, match="band ue3: .*mirror those of band dl.*lo_offset_hz"):
        hrf.load_station(stand_in.station_data(lo_offset_hz=0))
    calls = radio().calls
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        hrf.usrp_source(stand_in.station_data(lo_offset_hz=40e6))
    assert {call[1].rf_freq for call in calls if call[0] == "set_center_freq"} == {3.04e9}


def test_a_radios_iq_image_is_no_target(radio):
    radio(image_db=-30)
    with pytest.warns(hrf.HrfWarning, match="mirror"):
        results = run_bench(stand_in.station_data(lo_offset_hz=0), 3)
    for result in results:
        assert result.angles_deg == pytest.approx(scenes.TARGETS_DEG, abs=0.2)


@pytest.mark.parametrize("ending", ["interrupt", "silence"])
def test_a_driver_that_never_stops_does_not_hang_the_program(tmp_path, ending):
    station = write_station(tmp_path, stand_in.station_data(timeout_s=0.3))
    silent_after = 0 if ending == "silence" else None
    with start_with_stand_in(
        "live", "--station", station, never_stops=True, silent_after=silent_after
    ) as process:
        if ending == "interrupt":
            process.stdout.readline()
            process.send_signal(signal.SIGINT)
        assert process.wait(30) == 1
        assert "the radio did not stop" in process.stderr.read()


@pytest.mark.parametrize(("stall_s", "bursts"), [(0, 1), (60, 2)])
def test_an_underflow_is_counted_and_restarts_only_a_transmitter_that_is_behind(stall_s, bursts):
    now_s = [1000.0]
    downlink = hrf.downlink_transmitter(scenes.station_data(2, 0), clock=lambda: now_s[0])
    flowgraph, sink = gr.top_block(), blocks.vector_sink_c()
    flowgraph.connect(downlink, blocks.throttle(8, 1e6), sink)
    flowgraph.connect((downlink, 1), blocks.null_sink(8))

    def wait_for_frames():
        wanted = downlink.nitems_written(0) + 3 * FRAME
        while sink.nitems_read(0) < wanted:
            time.sleep(0.005)

    with running(flowgraph):
        wait_for_frames()
        now_s[0] += 0.5 + stall_s
        downlink.to_basic_block()._post(
            pmt.intern("async"), pmt.to_pmt({"event_code": "underflow"})
        )
        wait_for_frames()
        wait_for_frames()
    starts_s = [sum(pmt.to_python(tag.value)) for tag in sink.tags() if str(tag.key) == "tx_time"]
    assert (downlink.underflows(), len(starts_s)) == (1, bursts)
    assert 0 <= starts_s[-1] - now_s[0] < 0.03


def test_the_recorder_writes_little_for_each_gap(tmp_path):
    def written_bytes():
        with open("/proc/self/io") as counters:  # noqa: PTH123
            return int(dict(line.split(": ") for line in counters)["wchar"])

    gaps, station = 2000, scenes.station_data(2, 0)
    tags = [time_tag(10 * index, 100 + index, 0) for index in range(gaps + 1)]
    flowgraph, recorder = gr.top_block(), hrf.recorder(station, tmp_path / "take")
    feed(flowgraph, np.ones((2, 10 * gaps + 10)), recorder, tags)
    recorder.set_max_noutput_items(10)  # a gap in each call, as during real overflows
    before = written_bytes()
    flowgraph.run()
    assert (written_bytes() - before) / gaps < 1000
    captures = json.loads((tmp_path / "take.sigmf-meta").read_text())["captures"]
    assert [capture["core:sample_start"] for capture in captures] == [tag.offset for tag in tags]
