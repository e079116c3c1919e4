import csv
import json
import re

import numpy as np
import pytest
import sigmf
from gnuradio import hrf

from support import scenes
from support.files import run_hrf, shared_data, write_sigmf, write_station


@pytest.mark.parametrize("options", [["--method", "fml", "--targets", "3"], []])
def test_the_independent_scene(options):
    folder = shared_data("scene")
    done = run_hrf(
        "estimate",
        folder / "scene.sigmf-meta",
        "--station",
        folder / "station.toml",
        "--format",
        "jsonl",
        *options,
    )
    assert (done.returncode, done.stderr) == (0, "")
    truth = json.loads((folder / "truth.json").read_text())
    records = [json.loads(line) for line in done.stdout.splitlines()]
    assert len(records) == 6
    for record in records:
        assert list(record)[:7] == [
            "frame",
            "sample",
            "time_s",
            "method",
            "targets",
            "users",
            "warnings",
        ]
        angles = [path["angle_deg"] for path in record["targets"] + record["users"]]
        np.testing.assert_allclose(angles, truth["targets_deg"] + truth["users_deg"], atol=0.1)


def test_from_nothing_to_a_plot(tmp_path):
    for arguments in (
        ["init"],
        ["init", "--scene"],
        [
            "simulate",
            "scene.toml",
            "--station",
            "station.toml",
            "--output",
            "take",
            "--frames",
            "4",
            "--datatype",
            "ci16",
        ],
    ):
        assert run_hrf(*arguments, folder=tmp_path).returncode == 0
    sigmf.fromfile(str(tmp_path / "take.sigmf-meta")).validate()
    done = run_hrf(
        "estimate",
        "take",
        "--station",
        "station.toml",
        "--format",
        "csv",
        "--plot",
        "take.png",
        folder=tmp_path,
    )
    found = [
        float(row["angle_deg"])
        for row in csv.DictReader(done.stdout.splitlines())
        if row["kind"] == "target"
    ]
    truths = json.loads((tmp_path / "take.truth.json").read_text())["frames"]
    np.testing.assert_allclose(
        found, np.ravel([truth["targets_deg"] for truth in truths]), atol=0.25
    )
    assert (tmp_path / "take.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("station.toml", ["init"]),
        ("a.truth.json", ["simulate", "--output", "a", "--frames", "1"]),
        ("a.png", ["demo", "--plot", "a.png"]),
    ],
)
def test_nothing_is_overwritten_unasked(tmp_path, name, arguments):
    (tmp_path / name).write_text("mine")
    done = run_hrf(*arguments, folder=tmp_path)
    assert done.returncode == 1
    assert f"{name}: already exists" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
    assert run_hrf(*arguments, "--force", folder=tmp_path).returncode == 0
    assert (tmp_path / name).read_bytes() != b"mine"


def test_the_demo_compares_with_the_truth_and_keeps_an_earlier_plot(tmp_path):
    (tmp_path / "hrf-demo.png").write_text("mine")
    rows = [line.split()[-4:] for line in run_hrf("demo", folder=tmp_path).stdout.splitlines()[1:8]]
    truth, estimate, error, bound = np.array(rows, float).T
    np.testing.assert_allclose(estimate, truth, atol=0.3)
    assert (error < 1.5 * bound).all()
    assert (tmp_path / "hrf-demo.png").read_text() == "mine"
    assert (tmp_path / "hrf-demo-2.png").exists()


def test_a_refusal_is_one_line_on_standard_error(tmp_path, iq):
    station = write_station(tmp_path, scenes.station_data())
    done = run_hrf(
        "estimate", write_sigmf(tmp_path / "a", iq), "--station", station, "--targets", "7"
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert done.stderr.startswith(
        f"hrf: error: {station}: targets: 7 is more than the array can resolve"
    )


def test_band_names_stay_text(tmp_path, iq):
    data, name = scenes.station_data(), '=1+"$\\é$",'
    data["band"][1]["name"] = name
    arguments = [
        "estimate",
        write_sigmf(tmp_path / "a", iq),
        "--station",
        write_station(tmp_path, data),
        "--format",
    ]
    assert (
        json.loads(run_hrf(*arguments, "jsonl").stdout.splitlines()[0])["users"][0]["band"] == name
    )
    done = run_hrf(*arguments, "csv", "--plot", tmp_path / "a.svg")
    assert done.returncode == 0
    assert list(csv.DictReader(done.stdout.splitlines()))[3]["band"] == "'" + name


def test_a_background_is_learned_from_iq(tmp_path):
    station, leaking = write_station(tmp_path, scenes.station_data()), {"leakage_db": 50}
    empty, busy = (
        write_sigmf(
            tmp_path / str(len(angles)),
            hrf.simulate(station, scenes.scene(angles, faults=leaking), 3)[0],
        )
        for angles in ((), scenes.TARGETS_DEG)
    )
    assert (
        run_hrf(
            "background", empty, "--station", station, "--output", tmp_path / "b.json"
        ).returncode
        == 0
    )
    done = run_hrf(
        "estimate",
        busy,
        "--station",
        station,
        "--background",
        tmp_path / "b.json",
        "--format",
        "jsonl",
    )
    np.testing.assert_allclose(
        [hrf.Result.from_json(line).angles_deg for line in done.stdout.splitlines()],
        [scenes.TARGETS_DEG] * 3,
        atol=0.15,
    )


def test_bench_states_a_rate_that_agrees_with_its_frame_rate(tmp_path):
    station = write_station(tmp_path, scenes.station_data(4, 1, ofdm={"start_sample": 77}))
    done = run_hrf("bench", "--station", station, "--duration", 0.1)
    rate, channels, frames, ratio, _ = map(float, re.findall(r"\d[\d.]*", done.stdout))
    assert channels == 4
    assert rate == pytest.approx(frames * 10240 / 1e6, abs=0.06)
    assert ratio == pytest.approx(rate / 61.44, abs=0.01)


def test_every_format_gives_the_verdict_and_the_codes(tmp_path, iq):
    station = write_station(tmp_path, scenes.station_data())
    faulty = np.hstack([iq[:, : 2 * 10240], np.full((8, 10240), np.nan)])
    take = write_sigmf(tmp_path / "take", faulty)
    table, lines, rows = (
        run_hrf("estimate", take, "--station", station, "--format", form).stdout.splitlines()
        for form in ("table", "jsonl", "csv")
    )
    assert ["UNTRUSTED" in line for line in table[1:4]] == [False, False, True]
    assert table[4].endswith("[unusable-frame]")
    verdicts = [(record["trusted"], record["warning_codes"]) for record in map(json.loads, lines)]
    assert verdicts == [(True, []), (True, []), (False, ["unusable-frame"])]
    first, *_, last = csv.DictReader(rows)
    assert (first["trusted"], first["warning_codes"]) == ("true", "")
    assert (last["trusted"], last["warning_codes"]) == ("false", "unusable-frame")
