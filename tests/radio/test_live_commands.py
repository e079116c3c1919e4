import json
import resource
import signal
import socket
import subprocess
import time

import click
import numpy as np
import pytest
import sigmf
import zmq
from gnuradio import hrf
from gnuradio.hrf.cli.measure import calibrate

from support import scenes, stand_in
from support.files import run_hrf, run_with_stand_in, start_with_stand_in, write_station
from support.flowgraphs import receive
from support.virtual_radio import HRF, isolated

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.hrf.errors.HrfWarning")


@pytest.fixture
def station(tmp_path):
    return write_station(tmp_path, stand_in.station_data())


def assert_replays(station, name, fewest_frames):
    results = list(hrf.replay(station, name))
    assert len(results) >= fewest_frames
    np.testing.assert_allclose(
        [result.angles_deg for result in results], [scenes.TARGETS_DEG] * len(results), atol=0.2
    )


def test_replay_gives_what_the_live_run_gave(tmp_path, station):
    arguments = [
        "live",
        "--station",
        station,
        "--duration",
        "0.004",
        "--format",
        "jsonl",
        "--record",
        tmp_path / "take",
        "--transmit",
    ]
    done = run_with_stand_in(*arguments, overflows=[[50_000, 654_321]])
    assert done.returncode == 0, done.stderr
    assert "1 overflows, 0 retunes, 0 frames skipped, 654321 samples lost" in done.stderr
    live = [hrf.Result.from_json(line) for line in done.stdout.splitlines()]
    replayed = list(hrf.replay(station, tmp_path / "take"))
    assert min(len(live), len(replayed)) >= 20
    for then, now in zip(live, replayed, strict=False):
        assert (now.frame, now.sample, now.targets, now.users, now.warnings) == (
            then.frame,
            then.sample,
            then.targets,
            then.users,
            then.warnings,
        )
        assert now.rx_time == pytest.approx(then.rx_time, rel=0, abs=1e-9)

    assert (
        run_hrf(
            "estimate",
            tmp_path / "take",
            "--station",
            station,
            "--annotations",
            tmp_path / "noted.sigmf-meta",
        ).returncode
        == 0
    )
    for name in ("take", "noted"):
        sigmf.fromfile(str(tmp_path / f"{name}.sigmf-meta")).validate()
    noted = json.loads((tmp_path / "noted.sigmf-meta").read_text())
    assert noted["captures"][0]["spatial:element_geometry"][1]["point"] == pytest.approx(
        [0, -0.00625, 0], abs=1e-5
    )
    assert [row["spatial:signal_azimuth"] for row in noted["annotations"][1:4]] == pytest.approx(
        [30, 60, 350], abs=0.2
    )
    assert list(hrf.replay(station, tmp_path / "noted.sigmf-meta")) == replayed


@pytest.mark.parametrize(("ending", "status"), [(signal.SIGINT, 0), (signal.SIGKILL, -9)])
def test_an_interrupted_recording_opens(tmp_path, station, ending, status):
    data = tmp_path / "take.sigmf-data"
    arguments = [
        "record",
        "--station",
        station,
        "--output",
        tmp_path / "take",
        "--datatype",
        "ci16",
    ]
    with start_with_stand_in(
        *arguments,
        overflows=[[50_000, 777]],
    ) as process:
        while process.poll() is None and not (data.exists() and data.stat().st_size > 32 * 150_000):
            time.sleep(0.01)
        process.send_signal(ending)
        assert process.wait(20) == status
    assert_replays(station, tmp_path / "take", 12)


def test_a_full_disk_leaves_all_that_was_written(tmp_path, station):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9_000_001, 9_000_001))

    done = run_with_stand_in(
        "record", "--station", station, "--output", tmp_path / "take", before=limit_files
    )
    assert done.returncode == 1
    assert "Recorded 140625 samples" in done.stderr
    assert "take.sigmf-data: File too large" in done.stderr.splitlines()[-1]
    assert_replays(station, tmp_path / "take", 12)


def test_a_recording_is_not_overwritten(tmp_path, station):
    (tmp_path / "take.sigmf-data").write_text("mine")
    assert (
        "already exists"
        in run_with_stand_in("record", "--station", station, "--output", tmp_path / "take").stderr
    )
    assert (tmp_path / "take.sigmf-data").read_text() == "mine"


@pytest.mark.parametrize("silent_after", [0, 50_000])
def test_a_silent_radio_ends_the_run_with_a_message(tmp_path, silent_after):
    station = write_station(tmp_path, stand_in.station_data(timeout_s=0.3, start_delay_s=1))
    done = run_with_stand_in("live", "--station", station, silent_after=silent_after)
    assert done.returncode == 1
    assert "the radio has sent no samples for 0.3 s" in done.stderr.splitlines()[-1]


def test_results_go_out_over_zeromq_with_the_display_open(station, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    monkeypatch.setenv("DISPLAY", ":offscreen")
    with zmq.Context() as context, context.socket(zmq.SUB) as listener:
        listener.subscribe("")
        listener.connect(f"tcp://127.0.0.1:{port}")
        with start_with_stand_in(
            "live", "--station", station, "--publish", port, "--display"
        ) as process:
            received = listener.recv_json() if listener.poll(30_000) else None
            process.terminate()
            assert process.wait(20) == 0, process.stderr.read()
    assert [target["angle_deg"] for target in received["targets"]] == pytest.approx(
        scenes.TARGETS_DEG, abs=0.2
    )


@pytest.mark.parametrize(
    ("behaviour", "last"),
    [
        ({}, ("ok", "0.00 degrees rms")),
        ({"wander_deg": 40}, ("fail", "element 7 wanders")),
        ({"unlocked": "lo_locked"}, ("fail", "did not lock")),
    ],
)
def test_the_doctors_probe_uses_pyuhd_as_it_is_bound(tmp_path, behaviour, last):
    usrp = {
        "subdev": "A:0 B:0",
        "antenna": "RX2",
        "clock_source": "external",
        "time_source": "external",
        "lo_source": ["internal"] + ["external"] * 7,
        "lo_export": [0],
    }
    station = write_station(tmp_path, stand_in.station_data(timeout_s=0.1, **usrp))
    done = run_with_stand_in(station, module="support.pyuhd_stand_in", **behaviour)
    assert done.returncode == 0, done.stderr
    finding = json.loads(done.stdout.splitlines()[-1])
    assert finding["level"] == last[0]
    assert last[1] in finding["text"]


def test_the_doctors_probe_checks_each_carrier_apart(tmp_path):
    data = stand_in.station_data()
    data["array"]["elements"], data["array"]["spacing_wavelengths"] = 4, 0.45
    data["band"] = [data["band"][0], data["band"][1] | {"carrier_hz": 22.5e9}]
    station = write_station(tmp_path, data)
    done = run_with_stand_in(station, module="support.pyuhd_stand_in", second_carrier=4)
    findings = [*map(json.loads, done.stdout.splitlines())]
    assert {finding["level"] for finding in findings} == {"ok"}, done.stdout + done.stderr
    assert "at 2.25e+10 Hz wanders most" in findings[-1]["text"]


def test_the_doctor_names_a_numpy_that_breaks_gnuradio(tmp_path):
    (tmp_path / "numpy.py").write_text("__version__ = '3.1.0'")
    done = run_hrf("doctor", PYTHONPATH=str(tmp_path))
    assert done.returncode == 1
    assert "NumPy is 3.1.0" in done.stdout or "NumPy 3.1.0 does not" in done.stdout
    assert "pip uninstall numpy" in done.stdout


@pytest.mark.parametrize(("command", "stream"), [("doctor", "stdout"), ("live", "stderr")])
def test_real_uhd_reports_a_missing_radio(station, command, stream):
    arguments = isolated(*HRF, command, "--station", station)
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "No devices found" in getattr(done, stream)
    assert done.stdout.count("fail ") == (command == "doctor")


def test_a_guided_sweep_asks_for_each_stop(radio, tmp_path, monkeypatch):
    data = stand_in.station_data() | {"band": stand_in.station_data()["band"][:1]}
    faults = {"channel_phase_deg": [0, 40, -70, 100, 10, -30, 60, 170]}
    angles_deg, asked = [-40, -20, 0, 20, 40], []

    def iq_at(angle_deg):
        return hrf.simulate(data, scenes.scene((angle_deg,), (), snr_db=20, faults=faults), 4)[0]

    def turn(question, *_, **__):
        air[:] = iq_at(angles_deg[len(asked)])
        asked.append(question)
        return "s" if len(asked) == 3 else ""

    radio(air := iq_at(0))
    monkeypatch.setattr(click, "prompt", turn)
    station, output = write_station(tmp_path, data), tmp_path / "cal.json"
    given = ["--station", station, "--guided", -40, 40, 20, "--output", output]
    calibrate.main([*map(str, given)], standalone_mode=False)
    assert [
        f"at {angle_deg}°" in text for angle_deg, text in zip(angles_deg, asked, strict=True)
    ] == [True] * 5
    assert len((tmp_path / "cal-sweep/angles.csv").read_text().splitlines()) == 5
    (result, *_) = receive(hrf.load_station(station, calibration=output), iq_at(10))
    assert result.angles_deg == pytest.approx([10], abs=0.2)
