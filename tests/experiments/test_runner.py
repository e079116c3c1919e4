import csv

import numpy as np
import pytest
from distributed import LocalCluster
from gnuradio import hrf
from gnuradio.hrf.experiments import paper, paper_claims, paper_outputs
from gnuradio.hrf.experiments.paper_setup import ErrorTrials, Setting
from gnuradio.hrf.experiments.runner import Runner

from support import oracles, scenes
from support.files import ROOT, run_hrf, write_sigmf, write_station
from support.tasks import Marking


@pytest.fixture(scope="module")
def scheduler():
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "env": {"PYTHONPATH": str(ROOT / "tests")},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_killed_worker_loses_no_trial_and_counts_none_twice(tmp_path, scheduler, on_cluster):
    tasks, advanced = (
        [Marking(str(tmp_path), number, kills=number == 5) for number in range(12)],
        [],
    )
    answers = list(
        Runner(tmp_path, 2, scheduler if on_cluster else None).run(tasks, advanced.append)
    )
    assert answers == [bytes([number]) for number in range(12)]
    assert sum(advanced) == 12
    assert (tmp_path / "5").read_text().count("x") >= 2


def test_an_interrupted_run_resumes(tmp_path):
    tasks, advanced = [Marking(str(tmp_path), number) for number in range(12)], []

    def interrupt(count):
        advanced.append(count)
        if sum(advanced) == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(Runner(tmp_path, 1).run(tasks, interrupt))
    assert list(Runner(tmp_path, 1).run(tasks)) == [bytes([number]) for number in range(12)]
    assert [(tmp_path / str(number)).read_text() for number in range(7)] == ["x"] * 7


def test_a_sweep_is_the_same_for_any_workers(tmp_path, scheduler):
    station, scene = write_station(tmp_path, scenes.station_data(4, 0)), tmp_path / "scene.toml"
    scene.write_text("[scene]\nsnr_db = 0\n[[target]]\nangle_deg = 20\n")
    tables = []
    for index, how in enumerate((["--workers", 1], ["--workers", 3], ["--scheduler", scheduler])):
        done = run_hrf(
            "sweep",
            scene,
            "--station",
            station,
            "--vary",
            "snr_db=0:10:10",
            "--trials",
            60,
            "--output",
            tmp_path / str(index),
            *how,
        )
        assert done.returncode == 0, done.stderr
        tables.append((tmp_path / str(index) / "sweep.csv").read_text())
    assert tables[0] == tables[1] == tables[2]
    found, bound = (
        np.array([float(row["rms_deg"]) for row in csv.DictReader(tables[0].splitlines())])
        .reshape(2, 2)
        .T
    )
    np.testing.assert_allclose(found, bound, rtol=0.3)
    assert (
        "did you mean snr_db"
        in run_hrf(
            "sweep", scene, "--station", station, "--vary", "snr=1", "--output", tmp_path / "x"
        ).stderr
    )


def test_many_recordings_replay_as_each_would(tmp_path, iq):
    station = write_station(tmp_path, scenes.station_data())
    paths = [write_sigmf(tmp_path / f"take{n}", iq[:, : n * 10240]) for n in (2, 3)]
    assert (
        run_hrf(
            "batch", *paths, "--station", station, "--format", "jsonl", "--output", tmp_path / "out"
        ).returncode
        == 0
    )
    for path in paths:
        lines = (tmp_path / "out" / f"{path.stem}.jsonl").read_text().splitlines()
        assert list(map(hrf.Result.from_json, lines)) == list(hrf.replay(station, path))


def test_drawn_covariances_behave_like_snapshots():
    setting = Setting(2, 3, 10, 2)
    errors = (
        np.frombuffer(ErrorTrials(setting, 6, 0, 100).run(), "<f4").reshape(100, -1).mean(axis=0)
    )
    np.testing.assert_allclose(errors[[0, 1, 4]], setting.bound_rad2(6, "hybrid"), rtol=0.3)


def test_every_experiment_gives_its_files_and_claims(tmp_path, rng, monkeypatch):
    for module in (paper, paper_outputs, paper_claims):
        monkeypatch.setattr(module, "SNRS_DB", np.arange(-24.0, 11, 8))  # the same span, sooner
    found = paper.measure(Runner(tmp_path), paper.paper_tasks(2), lambda _: None)
    paper_outputs.write_outputs(found, tmp_path)
    assert all(
        (tmp_path / name).stat().st_size > 100
        for name in paper_outputs.FILES
        if name != "claims.md"
    )
    rows = [line.split(" | ") for line in paper_claims.claims_table(found).splitlines()[2:]]
    assert {row[-1] for row in rows} == {
        "yes |",
        "no: impossible |",
        "no: link budget |",
        "no: reading |",
    }
    trial = scenes.draw(rng, [0], [-10], elements=10, direct_db=0, count=20_000)
    gain_db = 10 * np.log10(oracles.crb_deg2(trial, bands=["dl"]) / oracles.crb_deg2(trial))
    claim = ["| 2, 1, 10, 1", "hybrid bound below monostatic"]
    assert [float(row[3]) for row in rows if row[:2] == claim] == pytest.approx(gain_db, abs=0.15)


def test_naive_music_saturates_only_in_the_selected_reading():
    def error_deg(selected):
        setting = Setting(2, 3, 10, 2, selected)
        results = setting.estimate("naive MUSIC", setting.draw(40, 0, 5))
        return np.abs(
            np.subtract([result.angles_deg for result in results], setting.targets_deg)
        ).max()

    assert error_deg(False) < 0.01 < error_deg(True)
