"""The defaults on data that breaks the textbook model: measured, computed and flawed."""

import numpy as np
import pytest
from gnuradio import hrf

from support import measured, pilot_scenes, pilot_trials, scenes
from support.files import shared_data
from support.measured import Score
from support.trials import Frames, simulate_snapshots

COVARIANCE_METHODS = ["auto", "fml", "fml-nulled", "fused-music", "music", "root-music", "esprit"]


def test_measured_sets_are_as_accurate_as_music_and_honest():
    folders = [*map(shared_data, measured.ONE_SOURCE)]
    auto, music = Score.of(folders), Score.of(folders, **measured.MUSIC)
    assert auto.error_deg(50) <= 1.05 * music.error_deg(50)
    assert auto.error_deg(90) <= 1.15 * music.error_deg(90)
    assert auto.false_targets <= 0.35
    assert auto.empty <= 0.08
    assert auto.coverage >= 0.75
    assert np.nanmedian(auto.bars_deg) < 3 * auto.error_deg(50)
    assert auto.trusted.mean() >= 0.5
    assert auto.misled <= 0.08


@pytest.mark.parametrize("name", measured.ONE_SOURCE)
def test_each_measured_set_has_no_split_target_and_a_given_count_matches_fml(name):
    folder = shared_data(name)
    for result in measured.replay(folder)[0]:
        assert (np.diff(result.angles_deg) > 3).all()
        assert all(target.snr_db < 50 for target in result.targets)
    auto, fml = (Score.of([folder], method=method, targets=1) for method in ("auto", "fml"))
    assert auto.error_deg(50) <= 1.02 * fml.error_deg(50)
    assert auto.empty <= fml.empty
    assert Score.of([folder]).misled <= 0.08


def test_talkers_are_counted():
    assert measured.share_counted(shared_data("sound-talkers")) >= 0.55


@pytest.mark.parametrize("name", measured.FLAWED)
@pytest.mark.parametrize("array_seed", [None, 7])
def test_a_flawed_array_counts_right_and_is_trusted(name, array_seed):
    frames = Frames(100, array_seed=array_seed, **measured.FLAWED[name], **scenes.FLAWED)
    outcome = frames.estimate()
    assert outcome.right_count >= 0.95
    assert outcome.trusted_share >= 0.9
    if count := len(frames.trials[0].targets_deg):
        assert outcome.rms_deg <= 1.1 * frames.estimate(method="music", targets=count).rms_deg
        assert array_seed or outcome.coverage >= 0.9


@pytest.mark.parametrize("name", ["line8", "line8-screen"])
@pytest.mark.parametrize(("targets", "users_deg"), [(1, ()), (3, ()), (3, scenes.USERS_DEG)])
def test_coupled_dipoles_give_no_false_targets(name, targets, users_deg):
    file = shared_data("antennas") / f"{name}.npz"
    outcome = measured.coupled_line(file, 100, targets, users_deg).estimate()
    assert outcome.false_targets <= 0.1
    assert outcome.right_count >= 0.9


def test_a_source_30_db_under_another_is_found():
    outcome = Frames(100, users_deg=(), targets=2, snr_db=[30, 0]).estimate()
    assert outcome.right_count >= 0.99


def test_a_longer_window_never_makes_a_static_scene_worse(station):
    targets = [*map(hrf.Target, scenes.TARGETS_DEG, (36, 70, 105))]
    users = [hrf.User(f"ue{k + 1}", angle) for k, angle in enumerate(scenes.USERS_DEG)]
    snapshots = hrf.Simulator(station, hrf.Scene(targets, users, snr_db=10)).snapshots(300)
    results = hrf.estimate(station, snapshots, window="sliding", window_frames=300)
    assert all(result.trusted for result in results)
    errors = np.array([result.angles_deg for result in results]) - scenes.TARGETS_DEG
    assert scenes.rms(errors[200:]) < scenes.rms(errors[20:60]) < scenes.rms(errors[:4])


def test_64_antennas_find_12_targets():
    targets = [hrf.Target(10 * k - 55, 20 + 9 * k) for k in range(12)]
    scene = hrf.Scene(targets, [hrf.User("ue1", -10)], snr_db=5)
    outcome = simulate_snapshots(scenes.station_data(64, 1, narrowband=False), scene, 2)
    assert outcome.right_count == outcome.trusted_share == 1
    assert outcome.rms_deg < 0.01


@pytest.mark.parametrize("method", COVARIANCE_METHODS)
@pytest.mark.parametrize("targets", [2, "auto"])
def test_a_gain_slope_never_splits_a_target(method, targets):
    faults = {"channel_gain_db": np.linspace(-1.5, 1.5, 8)}
    scene, station = scenes.scene((20,), (), snr_db=20, faults=faults), scenes.station_data(users=0)
    for result in simulate_snapshots(station, scene, 10, method=method, targets=targets).results:
        assert sum(abs(angle - 20) < 5 for angle in result.angles_deg) == 1
        assert all(target.snr_db < 22 for target in result.targets)


@pytest.mark.parametrize(("spread_deg", "snr_db"), [(0.3, 30), (0.7, 20), (2, 30), (5, 20)])
def test_a_spread_source_is_one_target_with_a_wide_bar(spread_deg, snr_db):
    scene = scenes.scene((20,), (), snr_db=snr_db, faults={"angular_spread_deg": spread_deg})
    outcome = simulate_snapshots(scenes.station_data(users=0), scene, 20)
    assert outcome.right_count >= 0.9
    targets = [result.targets[0] for result in outcome.results]
    assert np.median([target.std_deg for target in targets]) == pytest.approx(spread_deg, rel=0.5)
    assert np.median([target.snr_db for target in targets]) == pytest.approx(snr_db, abs=1)


@pytest.mark.parametrize("snr_db", [10, 20, 30])
def test_an_unresolved_pair_is_one_target_with_a_wider_bar(snr_db):
    def only_targets(angles_deg, each_db):
        frames = Frames(50, users_deg=(), place=lambda _: angles_deg, snr_db=each_db)
        found = [result.targets for result in frames.estimate().results]
        assert np.mean([len(targets) == 1 for targets in found]) >= 0.9
        return np.median([(targets[0].std_deg, targets[0].snr_db) for targets in found], axis=0)

    pair_bar_deg, pair_db = only_targets([19.4, 20.6], snr_db)
    assert pair_db == pytest.approx(snr_db + 3, abs=0.5)
    assert pair_bar_deg > 5 * only_targets([20], snr_db + 3)[0]


@pytest.mark.parametrize(
    "scene", [{"snr_db": -19}, {"snr_db": 5, **scenes.FLAWED}, {"coherent": True, "direct_db": 30}]
)
def test_a_given_count_is_never_worse_than_fml(scene):
    frames = Frames(100, **scene)
    auto, fml = (frames.estimate(method=method, targets=3) for method in ("auto", "fml"))

    def share_near(outcome):
        return np.mean((abs(outcome.errors_deg) < 4).all(axis=1))

    assert share_near(auto) >= share_near(fml) - 0.02
    assert np.nanmedian(abs(auto.errors_deg)) <= 1.05 * np.nanmedian(abs(fml.errors_deg))


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
@pytest.mark.parametrize("name", ["street_24g", "open2_3g5"])
def test_a_cluttered_street_is_untrusted(name, method):
    results = hrf.estimate(*measured.street(shared_data("streets"), name, 4), method=method)
    assert all("poor-fit" in result.warning_codes for result in results)


def test_a_good_frame_is_right_after_many_that_no_model_fits():
    crowd = Frames(12, place=lambda rng: rng.uniform(-60, 60, 20), snr_db=np.linspace(0, 30, 20))
    good = Frames(3)
    estimator = hrf.Estimator(good.station)
    assert not estimator.from_snapshots(crowd.snapshots)[-1].trusted
    results = estimator.from_snapshots(good.snapshots)
    assert all(result.trusted for result in results[1:])
    assert scenes.rms(scenes.errors_deg(results[1:], good.trials[1:])) < 0.2


def test_pilot_ml_finds_both_measured_movers_and_splits_neither():
    folder = shared_data("radar-fmcw")
    [result], [movers_deg] = measured.replay(folder, method="pilot-ml")
    places = pilot_scenes.table(result)
    for angle_deg, range_m in zip(movers_deg, (2.934, 2.995), strict=True):
        near = (abs(places[:, :2] - (angle_deg, range_m)) < (1, 0.02)).all(axis=1)
        assert np.sum(near & (abs(places[:, 2]) > 1000)) == 1
    alike = (abs(places[:, None] - places) < (4, 0.025, 180)).all(axis=2)
    assert alike.sum() == len(places)
    with np.load(folder / "snapshots.npz") as stored:
        cells = abs(np.fft.fft2(stored["dl"])) ** 2
    noise = np.median(cells) / np.log(2)
    assert max(target.snr_db for target in result.targets) < 10 * np.log10(cells.mean() / noise)


@pytest.mark.parametrize("snr_db", [-5, 10])
def test_pilot_ml_on_a_flawed_array_is_trusted_with_bars_that_hold(rng, snr_db):
    frames = pilot_trials.three_targets(rng, 100, snr_db, **scenes.FLAWED)
    errors, deviations = pilot_trials.errors(frames)
    assert len(errors) >= 90
    assert np.mean(abs(errors[..., 0]) < 1.96 * deviations[..., 0]) >= 0.9
    assert np.mean([result.trusted for result in pilot_trials.estimate(frames)]) >= 0.9


def test_pilot_ml_distrusts_an_uncalibrated_array(rng):
    frames = pilot_trials.three_targets(rng, 5, 10, phase_error_deg=60)
    assert not any(result.trusted for result in pilot_trials.estimate(frames))


@pytest.mark.parametrize("method", ["auto", "fml"])
def test_a_target_too_many_does_not_take_a_users_place(method):
    for result in Frames(40, targets=2).estimate(method=method, targets=3).results:
        assert [user.angle_deg for user in result.users] == pytest.approx(scenes.USERS_DEG, abs=0.5)
