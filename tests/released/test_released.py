"""What a release stored and offered still works. Add to these files, and never change them."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf

from support.files import run_hrf
from support.flowgraphs import tagged_results
from support.surface import surface

HERE = Path(__file__).parent
STORED = HERE / "version1"
STATION, TAKE = STORED / "station.toml", STORED / "take.sigmf-meta"


def assert_the_stored_scene(results):
    assert [own.frame for own in results] == [0, 1]
    found = [[*own.angles_deg, own.users[0].angle_deg] for own in results]
    np.testing.assert_allclose(found, [[20, -30]] * 2, atol=0.2)


def test_no_name_is_lost():
    offered = surface()
    for line in (HERE / "surface.txt").read_text().splitlines():
        owner, parts = line.split(":")
        assert set(parts.split()) <= set(offered[owner]), owner


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_a_recording_and_its_seeded_pilots(method):
    assert_the_stored_scene(list(hrf.replay(STATION, TAKE, method=method)))


def test_a_scene():
    snapshots = hrf.Simulator(STATION, STORED / "scene.toml").snapshots(2)
    assert_the_stored_scene(hrf.estimate(STATION, snapshots))


def test_results():
    lines = (STORED / "results.jsonl").read_text().splitlines()
    results = [*map(hrf.Result.from_json, lines)]
    assert_the_stored_scene(results[:2])
    assert_the_stored_scene(results[2:])
    for key, value in json.loads(lines[0])["targets"][0].items():
        assert isinstance(value, list) or getattr(results[0].targets[0], key) == value


def test_covariance_items():
    flowgraph, estimator = gr.top_block(), hrf.estimator(STATION)
    for port, band in enumerate(("dl", "ue1")):
        source = blocks.file_source(512, str(STORED / f"{band}.covariances"))
        flowgraph.connect(source, (estimator, port))
    flowgraph.connect(estimator, sink := blocks.vector_sink_f(4))
    flowgraph.run()
    assert_the_stored_scene(tagged_results(sink))


@pytest.mark.filterwarnings("ignore::gnuradio.hrf.HrfWarning")  # the calibration's age
def test_a_calibration():
    scene = hrf.Scene(
        [hrf.Target(20)],
        [hrf.User("ue1", -30)],
        snr_db=20,
        impairments=hrf.Impairments(channel_phase_deg=(0, 10, -20, 30)),
    )
    station = hrf.load_station(STATION, calibration=STORED / "calibration.json")
    assert_the_stored_scene(hrf.estimate(station, hrf.Simulator(STATION, scene).snapshots(2)))


def test_a_background():
    scene = hrf.Scene(
        [hrf.Target(20)],
        [hrf.User("ue1", -30)],
        clutter=[hrf.Target(50, range_m=40, seen_by=("dl",))],
        snr_db=20,
    )
    station = hrf.load_station(STATION, background=STORED / "background.json")
    snapshots = hrf.Simulator(STATION, scene).snapshots(2)
    assert len(hrf.estimate(STATION, snapshots)[0].targets) == 2
    assert_the_stored_scene(hrf.estimate(station, snapshots))


def test_a_beam_spec(tmp_path):
    done = run_hrf("beam", STORED / "beam.toml", "--output", tmp_path / "beam.npz")
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "beam.npz") as beam:
        assert np.sum(abs(beam["weights"]) ** 2) == pytest.approx(1, rel=1e-3)


def test_results_without_a_verdict_get_one():
    record = json.loads((STORED / "results.jsonl").read_text().splitlines()[0])
    assert hrf.Result.from_json(json.dumps(record)).trusted
    warned = hrf.Result.from_json(json.dumps(record | {"warnings": ["poor fit"]}))
    assert (warned.trusted, warned.warning_codes) == (False, ("uncoded",))


def test_no_later_name_is_lost():
    offered = surface()
    for line in (HERE / "surface_added.txt").read_text().splitlines():
        owner, parts = line.split(":")
        assert set(parts.split()) <= set(offered[owner]), owner


def test_a_calibration_with_the_transmit_side():
    file = HERE / "version1_added/calibration.json"
    calibration = hrf.load_station(STATION, calibration=file).calibration
    assert calibration.round_trip_s == pytest.approx(1e-6)
    assert calibration.transmit_phases_deg == (0, 40, -100, 170)


def test_the_receiver_is_a_hierarchical_block_of_pythons():
    receiver = hrf.receiver(STATION)
    assert isinstance(receiver, gr.hier_block2)
    receiver.connect((receiver, 0), blocks.null_sink(gr.sizeof_gr_complex))
    receiver.disconnect_all()


@pytest.mark.filterwarnings("ignore::gnuradio.hrf.HrfWarning")  # the calibration's age
def test_a_swept_calibration_of_two_carriers():
    folder = HERE / "version1_added/antennas"
    station = hrf.load_station(folder / "station.toml", calibration=folder / "swept.json")
    assert [own.carrier_hz for own in station.responses_in_use] == [2140e6, 1950e6]
    scene = hrf.Scene([hrf.Target(20)], [hrf.User("ue1", -30)], snr_db=20)
    snapshots = hrf.Simulator(folder / "true.toml", scene).snapshots(2)
    assert_the_stored_scene(hrf.estimate(station, snapshots))


def test_a_recording_with_what_its_downlink_sent():
    folder = HERE / "version1_added/data"
    results = list(hrf.replay(folder / "station.toml", folder / "take", method="pilot-ml"))
    assert_the_stored_scene(results)
    assert all(own.targets[0].range_m and own.users[0].evm_db < -20 for own in results)
