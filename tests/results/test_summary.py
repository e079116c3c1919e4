import json
import os
import pickle
import pty
import re
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio import hrf
from gnuradio.hrf.cli.main import hrf as command
from gnuradio.hrf.cli.scenes import DEVICES
from gnuradio.hrf.results.summary import Summary

from support import scenes
from support.files import write_sigmf, write_station

CIRCLE = {"kind": "uca", "spacing_wavelengths": None, "radius_m": 0.006}


def summarise(frames, **array):
    """A frame is a list of angles, or of (angle, range)."""
    summary = Summary(hrf.load_station(scenes.station_data(users=0, **array)))
    for frame, places in enumerate(frames):
        pairs = [place if isinstance(place, tuple) else (place, None) for place in places]
        targets = [hrf.TargetEstimate(float(a), 0.1, 0, (), range_m=r) for a, r in pairs]
        summary.add(hrf.Result(frame, None, None, "fml", tuple(targets), (), ()))
    return summary


def rows(text, kind="target"):
    """Each one's angle, spread and share of the frames."""
    return np.array(re.findall(rf"(?m)^{kind} \S+ +(\S+) +(\S+) +(\S+) %", text), float)


@pytest.mark.parametrize("jitter_deg", [0.05, 1, 3])
def test_jitter_misses_and_false_alarms_leave_one_line_for_each_target(rng, jitter_deg):
    frames = [
        [
            *rng.normal([-30, 20], jitter_deg)[: 1 + frame % 2],
            *rng.uniform(40, 90, int(frame % 19 == 0)),
        ]
        for frame in range(1000)
    ]
    text = summarise(frames).text()
    angles_deg, spreads_deg, shares = rows(text).T
    assert angles_deg == pytest.approx([-30, 20], abs=0.15 * jitter_deg)
    assert spreads_deg == pytest.approx([jitter_deg] * 2, rel=0.1)
    assert shares == pytest.approx([100, 50], abs=1)
    assert "did not last" in text
    assert "moves" not in text


def test_angles_at_random_are_no_target_and_hide_none(rng):
    junk = rng.uniform(-90, 90, (1500, 2))
    assert "No lasting target." in summarise(junk).text()
    found = rows(summarise(np.c_[junk, rng.normal(20, 0.3, 1500)]).text())
    np.testing.assert_allclose(found, [[20, 0.3, 100]], atol=0.1)


def test_close_targets_stay_apart(rng):
    found = rows(summarise(rng.normal([10, 11.5], 0.1, (200, 2))).text())
    np.testing.assert_allclose(found, [[10, 0.1, 100], [11.5, 0.1, 100]], atol=0.03)


def test_a_target_that_crosses_another_and_starts_again():
    text = summarise([[-40 + 0.8 * (frame % 101), 10.3] for frame in range(505)]).text()
    np.testing.assert_allclose(rows(text), [[0, 23.3, 100], [10.3, 0, 100]], atol=0.1)
    assert text.count("moves") == text.count("moves between -40.0 and 40.0") == 1


def test_the_wrap(rng):
    angles_deg = (rng.normal(179.5, 1, (400, 1)) + 180) % 360 - 180
    found = rows(summarise(angles_deg, **CIRCLE).text())
    np.testing.assert_allclose(found, [[179.5, 1, 100]], atol=0.15)
    passing = [[(angle + 180) % 360 - 180] for angle in np.linspace(170, 200, 100)]
    assert "moves between 170.0 and -160.0" in summarise(passing, **CIRCLE).text()


def test_ranges_tell_targets_at_one_angle_apart():
    text = summarise([[(5, 30.0), (5, 70.0)]] * 10).text()
    assert re.findall(r"range (\S+) m", text) == ["30.0", "70.0"]


def test_a_short_visit_in_a_long_run_lasts():
    text = summarise([[15] * (100 <= frame < 160) for frame in range(3000)]).text()
    assert rows(text).tolist() == [[15, 0, 2]]


def test_nothing():
    assert summarise([]).text() == "No frames.\n"
    assert "No lasting target.\nNo warnings." in summarise([[]] * 5).text()


def test_its_memory_is_flat(rng):
    def size(frames):
        places = rng.uniform([-90, 0], [90, 1e4], (frames, 2)).tolist()
        return len(pickle.dumps(summarise([tuple(place)] for place in places)))

    assert size(3000) < 1.1 * size(300)


def invoke(*arguments):
    done = CliRunner().invoke(command, [*map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.parametrize("device", [*DEVICES, None, "no ofdm"])
def test_any_station_can_be_simulated_at_once(tmp_path, device):
    station, take = tmp_path / "station.toml", tmp_path / "take"
    if device == "no ofdm":
        data = scenes.station_data(5, 0, grid=False, **CIRCLE)
        data["radio"]["sample_rate_hz"] = 2.4e6
        write_station(tmp_path, data)
    else:
        invoke("init", station, *(["--device", device] if device else []))
    invoke("simulate", "--station", station, "--output", take, "--frames", 3)
    truth = json.loads((tmp_path / "take.truth.json").read_text())["frames"][1]
    text = invoke("estimate", take, "--station", station, "--summary")
    assert rows(text)[:, 0] == pytest.approx(truth["targets_deg"], abs=0.4)
    assert [row[0] for row in rows(text, "user")] == pytest.approx(truth["users_deg"], abs=0.1)
    assert "±" not in text
    assert "No warnings." in text


def test_a_long_run_on_a_terminal_ends_with_it_but_keeps_its_rows_clean(tmp_path, iq):
    station = write_station(tmp_path, scenes.station_data())
    take = write_sigmf(tmp_path / "a", np.tile(iq, 5) * (np.arange(8) != 3)[:, None])
    arguments = ["estimate", take, "--station", station]
    assert "Summary" not in invoke(*arguments)
    near, far = pty.openpty()
    with (
        subprocess.Popen(
            [sys.executable, "-m", "gnuradio.hrf", *arguments, "--format", "jsonl"],
            stdout=far,
            stderr=subprocess.PIPE,
            text=True,
        ) as process,
        os.fdopen(near) as terminal,
    ):
        frames = [json.loads(terminal.readline())["frame"] for _ in range(30)]
        text = process.stderr.read()
    os.close(far)
    assert frames == list(range(30))
    assert rows(text)[:, 0] == pytest.approx(scenes.TARGETS_DEG, abs=0.1)
    assert "warning dead-channel: 30 frames" in text


@pytest.mark.parametrize("device", [*DEVICES, None])
def test_a_new_scene_suits_the_station_beside_it(tmp_path, device):
    station, scene = tmp_path / "station.toml", tmp_path / "scene.toml"
    invoke("init", station, *(["--device", device] if device else []))
    assert str(station) in invoke("init", scene, "--scene")
    invoke("init", tmp_path / "named.toml", "--scene", "--station", station)
    assert (tmp_path / "named.toml").read_text() == scene.read_text()
    simulator = hrf.Simulator(station, scene)
    (result,) = hrf.estimate(station, simulator.snapshots())
    assert result.angles_deg == pytest.approx(simulator.truth().targets_deg, abs=0.4)
    assert len(result.users) == len(simulator.station.uplinks)
