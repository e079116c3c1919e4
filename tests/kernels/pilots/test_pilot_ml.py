"""pilot-ml against truth and NumPy's bounds, from snapshots and from IQ."""

import dataclasses
import json

import numpy as np
import pytest
from gnuradio import hrf
from hypothesis import given
from hypothesis import strategies as st

from support import pilot_scenes, scenes
from support import pilot_trials as trials
from support.files import run_hrf, write_sigmf, write_station
from support.flowgraphs import receive, time_tag

DATA = scenes.with_pilots(scenes.station_data())
PLACES = [(0, 36, 10), (30, 70, -20), (60, 105, 0)]


def assert_placed(results, places=PLACES):
    assert results
    for result in results:
        assert pilot_scenes.table(result).shape == np.shape(places)
        assert (abs(pilot_scenes.table(result) - places) < (0.3, 0.5, 1)).all()


@pytest.fixture(scope="module")
def pilot_iq():
    return hrf.Simulator(DATA, scenes.scene(snr_db=0, offsets_hz=(900, -1500, 0, 400))).iq(4)


def test_a_target_26_db_under_the_noise_is_near_the_papers_bound(rng):
    share, excess_db = trials.weak_target(rng, 200)
    assert share > 0.95
    assert excess_db < 2


def test_errors_match_the_reported_deviations_and_the_bound(rng):
    frames = trials.three_targets(rng, 60)
    errors, deviations = trials.errors(frames)
    assert len(errors) >= 58
    assert (np.sqrt(np.mean(errors**2, axis=(0, 1)))[1:] < (0.3, 0.6)).all()
    np.testing.assert_allclose(np.std(errors / deviations, axis=(0, 1)), 1, atol=0.25)
    _, (reported,) = trials.errors(frames[:1])
    np.testing.assert_allclose(reported, pilot_scenes.structured_crb(frames[0]), rtol=0.15)


def test_direct_paths_are_cancelled_on_an_imperfect_array(rng):
    errors, _ = trials.errors(trials.three_targets(rng, 40, direct_db=50, phase_error_deg=3))
    assert len(errors) >= 38
    assert (np.sqrt(np.mean(errors**2, axis=(0, 1))) < (0.4, 0.3, 0.6)).all()


def test_two_targets_at_one_angle(rng):
    assert trials.one_behind_another(rng, 60) >= 0.95


def test_more_targets_than_antennas(rng):
    assert trials.ten_targets(rng, 40) >= 0.9


@pytest.mark.parametrize("snr_db", [-200, 0])
def test_false_alarms(rng, snr_db):
    assert 0.5 < trials.false_alarms(rng, 500, 0.1, snr_db) < 2


@given(st.floats(-60, 60), st.floats(5, 600), st.floats(-550, 550))
def test_any_unambiguous_place_is_found(angle_deg, range_m, rate_mps):
    frame = pilot_scenes.draw(np.random.default_rng(1), [(angle_deg, range_m, rate_mps)])
    assert_placed(trials.estimate([frame], targets=1), frame.targets)


def test_geometry_gives_users_ranges_and_full_velocity(rng):
    frame = pilot_scenes.draw(rng, [(15, 60, 10), (45, 90, -20)], 15, cross_mps=12)
    (result,) = trials.estimate([frame])
    for user in result.users:
        assert abs(user.range_m - pilot_scenes.USER_RANGE_M) < 4 * user.range_std_m < 20
    for index, (target, (angle, range_m, rate)) in enumerate(
        zip(result.targets, frame.targets, strict=True)
    ):
        outward, across = pilot_scenes.towards(np.array([angle, angle + 90]))
        np.testing.assert_allclose((target.x_m, target.y_m), range_m * outward, atol=0.1)
        np.testing.assert_allclose(target.velocity_mps, rate * outward + 12 * across, atol=1)
        for path, truth in zip(target.bistatic, frame.paths[1:], strict=True):
            _, delay_s, doppler_hz, _ = np.subtract(truth[index], truth[-1]).real
            assert path.excess_path_m == pytest.approx(delay_s * scenes.LIGHT_SPEED_MPS, abs=0.2)
            assert path.doppler_hz == pytest.approx(doppler_hz, abs=30)


def test_the_simulators_bound_is_numpys(rng):
    simulator = hrf.Simulator(scenes.station_data(), scenes.scene((30,), snr_db=0))
    (bound,) = simulator.pilot_bound()
    expected = pilot_scenes.structured_crb(pilot_scenes.draw(rng, [(30, 36, 10)]))[0]
    found = bound.std_deg, bound.range_std_m, bound.range_rate_std_mps
    np.testing.assert_allclose(found, expected, rtol=0.02)
    assert bound.std_deg <= simulator.bound().targets_std_deg[0]


def test_from_iq_in_any_pieces(pilot_iq):
    results = receive(DATA, pilot_iq, [time_tag(0, 7, 0.0)], most_items=3001, method="pilot-ml")
    assert [result.frame for result in results] == [0, 1, 2, 3]
    assert results[0].rx_time == (7, 0.0)
    assert_placed(results)


@pytest.mark.parametrize(
    ("array", "scene"),
    [
        ({}, {"faults": {"leakage_db": 50}}),
        ({}, {"faults": {"dead_channels": [0]}}),
        ({}, {"offsets_hz": (14e3, -14e3, 9e3, 0), "direct_path_db": 30}),
        ({"narrowband": None}, {"direct_path_db": 50}),
        ({"kind": "uca", "spacing_wavelengths": None, "radius_m": 0.008}, {}),
    ],
)
def test_other_arrays_and_impairments(array, scene):
    data = scenes.with_pilots(scenes.station_data(**array))
    assert_placed(
        receive(data, hrf.Simulator(data, scenes.scene(**scene)).iq(3), method="pilot-ml")
    )


def test_pilots_from_a_file(tmp_path, rng):
    np.save(tmp_path / "dl.npy", np.exp(2j * np.pi * rng.random((32, 32))))
    data = scenes.station_data(users=0)
    data["band"][0]["pilots"] = "dl.npy"
    station = write_station(tmp_path, data)
    iq = hrf.Simulator(station, scenes.scene(users_deg=())).iq(2)
    assert_placed(receive(station, iq, method="pilot-ml"))


def test_wrong_pilots_are_named_and_left_out(pilot_iq):
    data = DATA | {"band": [*DATA["band"][:4], DATA["band"][4] | {"pilot_seed": 99}]}
    results = receive(data, pilot_iq, method="pilot-ml")
    assert_placed(results)
    assert all("band ue4" in r.warnings[0] and "pilots" in r.warnings[0] for r in results)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (scenes.station_data(), {}, "band dl: pilot_seed or pilots: missing"),
        (scenes.with_pilots(scenes.station_data(ofdm={"start_sample": None})), {}, "start_sample"),
        (DATA, {"window": "sliding", "window_frames": 3}, "frame by frame"),
        (DATA, {"published": True}, "takes no published"),
    ],
)
def test_refusals(data, options, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.receiver(data, method="pilot-ml", **options)


def test_snapshots_without_their_grid_are_refused(rng):
    with pytest.raises(hrf.HrfError, match=r"pilot-ml needs \(frame, antenna, 32 symbols"):
        hrf.estimate(DATA, scenes.draw(rng, [0]).snapshots, method="pilot-ml")


@pytest.mark.parametrize("fault", [0, np.nan])
def test_an_unusable_frame_is_reported_and_forgotten(rng, fault):
    snapshots = scenes.stack([pilot_scenes.draw(rng, PLACES) for _ in range(2)])
    for array in snapshots.values():
        array[0] = fault
    bad, good = hrf.estimate(DATA, snapshots, method="pilot-ml")
    assert bad.warnings and not bad.targets
    assert_placed([good])


def test_calibration_removes_the_radios_own_delay(tmp_path):
    def record(name, scene):
        late = dataclasses.replace(scene, impairments=hrf.Impairments(delay_samples=7.3))
        return write_sigmf(tmp_path / name, hrf.Simulator(DATA, late).iq(4))

    station, file = write_station(tmp_path, DATA), tmp_path / "cal.json"
    reflector = record("reflector", hrf.Scene([hrf.Target(10, 12)], snr_db=25))
    done = run_hrf(
        "calibrate", reflector, "--station", station, "--angle", 10, "--range", 12, "--output", file
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(file.read_text())["round_trip_s"] * 61.44e6 == pytest.approx(7.3, abs=0.05)
    calibrated = hrf.load_station(station, calibration=file)
    assert_placed(list(hrf.replay(calibrated, record("take", scenes.scene()), method="pilot-ml")))


@pytest.mark.parametrize("form", ["iq", "snapshots"])
def test_the_command_prints_ranges_and_tracks_and_plots_them(tmp_path, pilot_iq, form):
    np.savez(tmp_path / "a.npz", **hrf.Simulator(DATA, scenes.scene()).snapshots(4))
    recording = write_sigmf(tmp_path / "a", pilot_iq) if form == "iq" else tmp_path / "a.npz"
    done = run_hrf(
        *(
            "estimate",
            recording,
            "--station",
            write_station(tmp_path, DATA),
            "--method",
            "pilot-ml",
        ),
        *("--track", "--format", "csv", "--plot", tmp_path / "a.png"),
    )
    assert done.returncode == 0, done.stderr
    header, *rows = (line.split(",") for line in done.stdout.splitlines())
    tracks = [dict(zip(header, row, strict=True)) for row in rows[-3:]]
    assert [float(track["range_m"]) for track in tracks] == pytest.approx([36, 70, 105], abs=0.5)
    assert len({track["track"] for track in tracks}) == 3
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_the_map_peaks_at_the_target(rng):
    (result,) = trials.estimate([pilot_scenes.draw(rng, [(30, 70, 100)])], spectrum_points=181)
    row, column = np.unravel_index(result.spectrum_db.argmax(), (64, 181))
    assert (row + 0.5) * pilot_scenes.RANGE_CELL_M / 8 == pytest.approx(70, abs=2.5)
    assert column == 120


@pytest.mark.parametrize("flaws", [{}, {"gain_error_db": 0.3, "phase_error_deg": 2}])
def test_near_static_targets_are_not_taken_for_leakage(rng, flaws):
    near = [(-30, 2, 0), (5, 2.5, 0), (40, 3, 0)]
    for _ in range(5):
        snapshots = {"dl": pilot_scenes.draw(rng, near, **flaws).snapshots["dl"][None]}
        [result] = hrf.estimate(scenes.station_data(users=0), snapshots, method="pilot-ml")
        np.testing.assert_allclose(pilot_scenes.table(result), near, atol=1)


@pytest.mark.parametrize("leakage_db", [-5, 10, 40])
def test_leakage_is_not_taken_for_near_targets(rng, leakage_db):
    frames = np.array([pilot_scenes.draw(rng, [(20, 60, 10)]).snapshots["dl"] for _ in range(20)])
    frames += 10 ** (leakage_db / 20) * scenes.gaussian(rng, 20, 8, 1, 1)
    results = hrf.estimate(scenes.station_data(users=0), {"dl": frames}, method="pilot-ml")
    assert [result.angles_deg for result in results] == [pytest.approx([20], abs=0.5)] * 20


def test_one_symbol_a_frame_gives_ranges_without_speeds(rng):
    frames = scenes.stack([pilot_scenes.draw(rng, [(20, 60, 0)], 15) for _ in range(4)])
    station = scenes.station_data(ofdm={"symbols_per_frame": 1})
    snapshots = {name: values[:, :, :1] for name, values in frames.items()}
    result = hrf.estimate(station, snapshots, method="pilot-ml", track=True)[-1]
    for path in (*result.targets, *result.tracks):
        assert (path.range_m, path.range_rate_mps) == (pytest.approx(60, abs=0.5), None)
    assert len(result.targets) == len(result.tracks) == 1
