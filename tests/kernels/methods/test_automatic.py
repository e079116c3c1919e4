"""The defaults, one impairment at a time."""

import numpy as np
import pytest
from gnuradio import hrf

from support import scenes
from support.trials import Frames, simulate_snapshots, wideband_station

UNEQUAL_DB = np.array([3, -3, 2, -2, 0, 3, -3, 1])
IMPERFECT = {"phase_error_deg": 2, "gain_error_db": 0.2}


@pytest.mark.parametrize("direct_db", [40, 60])
@pytest.mark.parametrize("coherent", [False, True])
def test_strong_direct_paths_on_an_imperfect_array_are_nulled(direct_db, coherent):
    outcome = Frames(100, direct_db=direct_db, coherent=coherent, **IMPERFECT).estimate()
    assert outcome.right_count >= 0.98
    assert outcome.rms_deg <= 0.4
    assert {result.method for result in outcome.results} == {"fml-nulled"}
    assert {user.direct_path for user in outcome.results[0].users} == {"nulled"}


def test_fml_says_when_an_imperfect_array_defeats_it():
    assert (
        Frames(20, direct_db=40, **IMPERFECT).estimate(method="fml", targets=3).warned("poor fit")
        == 1
    )


@pytest.mark.parametrize(
    "scene",
    [
        {"direct_db": 0},
        {"direct_db": 60},
        {"direct_db": 30, "coherent": True},
        {"direct_db": 30, "coherent": True, "downlink": False},
    ],
)
def test_auto_matches_fml_on_a_perfect_array(scene):
    frames = Frames(**scene)
    auto, fml = frames.estimate(), frames.estimate(method="fml", targets=3)
    assert auto.right_count >= 0.98
    assert 20 * np.log10(auto.rms_deg / fml.rms_deg) <= 1
    assert np.mean([result.method == "fml" for result in auto.results]) > 0.98


@pytest.mark.parametrize(
    ("elements", "users_deg", "targets"),
    [(8, scenes.USERS_DEG, 3), (4, (), 0), (4, (), 1), (4, (), 2)],
)
def test_unequal_noise_gives_no_outliers_and_no_false_targets(elements, users_deg, targets):
    place = (
        None
        if users_deg
        else lambda rng: scenes.spread_targets(rng, targets, 40, users_deg=(), limit_deg=45)
    )
    noise_db = UNEQUAL_DB[:elements]
    outcome = Frames(
        200, targets, users_deg, place, elements=elements, snr_db=-10, noise_db=noise_db
    ).estimate()
    assert outcome.right_count >= 0.99
    assert np.nanmax(abs(outcome.errors_deg), initial=0) < (1.5 if users_deg else 7)
    found_db = np.median([result.channel_noise_db for result in outcome.results], axis=0)
    np.testing.assert_allclose(found_db - found_db.mean(), noise_db - noise_db.mean(), atol=0.4)


def test_equal_noise_is_not_mistaken_for_unequal_on_a_full_array():
    frames = Frames(
        100,
        3,
        (),
        lambda rng: scenes.spread_targets(rng, 3, 30, users_deg=()),
        elements=4,
        snr_db=10,
    )
    outcome = frames.estimate()
    assert outcome.right_count == 1
    assert not any(result.channel_noise_db or result.warnings for result in outcome.results)


@pytest.mark.parametrize(
    "trouble",
    [{"faults": {"band_noise_db": {"ue2": 25}}}, {"interferers": [hrf.Interferer("ue2", 45, 25)]}],
)
def test_one_bad_band_does_not_spoil_the_others(station, trouble):
    clean, troubled = (
        simulate_snapshots(station, scenes.scene(snr_db=0, **extra), 60, targets=3)
        for extra in ({}, trouble)
    )
    assert troubled.right_count == 1
    assert troubled.rms_deg < 1.3 * clean.rms_deg


@pytest.mark.parametrize("targets", range(4))
def test_the_count_is_right(targets):
    frames = Frames(
        200, place=lambda rng: scenes.spread_targets(rng, targets), snr_db=-8, direct_db=30
    )
    assert frames.estimate().right_count >= (0.98 if targets else 0.99)


def test_it_finds_which_bands_see_each_target_and_who_is_silent():
    seen = {"dl": [0], "ue1": [0, 1], "ue2": [1, 2], "ue3": []}
    results = Frames(100, seen=seen, silent=("ue4",), snr_db=-8, direct_db=30).estimate().results
    expected = [("dl", "ue1"), ("ue1", "ue2"), ("ue2",)]
    assert (
        np.mean([[target.bands for target in result.targets] == expected for result in results])
        >= 0.97
    )
    assert (
        np.mean([result.silent_users == ("ue4",) and len(result.users) == 3 for result in results])
        >= 0.98
    )


@pytest.mark.parametrize("method", ["fml", "fused-music", "music"])
def test_other_methods_can_take_the_automatic_count(method):
    outcome = Frames(30, targets=2).estimate(method=method)
    assert outcome.right_count == 1
    assert outcome.rms_deg < 0.2


@pytest.mark.parametrize("users_deg", [(), scenes.USERS_DEG])
@pytest.mark.parametrize("rate", [0.01, 0.05])
def test_false_alarms_follow_the_set_rate(users_deg, rate):
    outcome = Frames(2000, 0, users_deg, count=128).estimate(false_alarm_rate=rate)
    assert rate / 2.5 < 1 - outcome.right_count < 1.5 * rate


@pytest.mark.parametrize(
    "scene",
    [
        {"snr_db": -16},
        {"snr_db": -8},
        {"snr_db": 20},
        {"coherent": True},
        {"snr_db": -10, "noise_db": UNEQUAL_DB},
        {"direct_db": 40, **IMPERFECT},
    ],
)
def test_error_bars_hold_the_truth(scene):
    assert 0.90 <= Frames(200, **scene).estimate().coverage <= 0.99


def test_a_stated_calibration_error_widens_the_error_bars():
    frames = Frames(200, users_deg=(), snr_db=-3, phase_error_deg=3, count=4096)
    unstated = frames.estimate(targets=3)
    frames.station["array"]["phase_error_deg"] = 3
    stated = frames.estimate(targets=3)
    assert 0.90 <= stated.coverage <= 0.99
    assert stated.results[0].targets[0].std_deg > unstated.results[0].targets[0].std_deg


def test_a_poor_fit_is_warned_of_and_a_good_one_is_not():
    assert Frames(20, snr_db=10, phase_error_deg=60).estimate().warned("poor fit") == 1
    # Some draws of 30 degrees are no worse than a real array, and then the bars must hold.
    outcome = Frames(100, snr_db=10, phase_error_deg=30).estimate()
    assert outcome.warned("poor fit") > 0.3
    assert outcome.trusted().right_count == 1
    assert outcome.trusted().coverage >= 0.75
    assert Frames(20, snr_db=10).estimate(method="fml", targets=2).warned("poor fit") == 1
    assert Frames(50, snr_db=10).estimate().warned("") == 0


@pytest.mark.parametrize("direct_db", [0, 30])
def test_wideband_stays_near_the_bound_out_to_60_degrees(direct_db):
    station = wideband_station()
    scene = scenes.scene(
        (-60, 0, 60), (-10, -24, -38, 25), snr_db=0, direct_path_db=direct_db, sources="independent"
    )
    outcome = simulate_snapshots(station, scene, 150)
    assert outcome.right_count >= 0.98
    assert (
        20
        * np.log10(
            outcome.rms_deg / scenes.rms(hrf.Simulator(station, scene).bound().targets_std_deg)
        )
        <= 2
    )


def learned_station(folder, station, **empty):
    np.savez(
        folder / "empty.npz",
        **hrf.Simulator(station, scenes.scene((), snr_db=0, **empty), seed=1).snapshots(10),
    )
    hrf.learn_background(station, folder / "empty.npz").save(folder / "empty.json")
    return hrf.load_station(station, background=folder / "empty.json")


def test_learned_leakage_is_removed(tmp_path, station):
    leaking = {"faults": {"leakage_db": 50}}
    clean = simulate_snapshots(station, scenes.scene(snr_db=0))
    cured = simulate_snapshots(
        learned_station(tmp_path, station, **leaking), scenes.scene(snr_db=0, **leaking)
    )
    assert cured.right_count >= 0.98
    assert 20 * np.log10(cured.rms_deg / clean.rms_deg) <= 3
    assert simulate_snapshots(station, scenes.scene(snr_db=0, **leaking), 5).coded("poor-fit") == 1


def test_learned_clutter_is_no_target(tmp_path, station):
    static = {
        "faults": {"leakage_db": 50},
        "clutter": [hrf.Target(-70, 20, snr_db=15), hrf.Target(17, 90, snr_db=10)],
    }
    outcome = simulate_snapshots(
        learned_station(tmp_path, station, **static), scenes.scene(snr_db=0, **static), 30
    )
    assert outcome.right_count >= 0.95
    assert outcome.rms_deg < 0.3


def test_a_background_for_other_settings_is_refused(tmp_path, station):
    learned_station(tmp_path, station)
    with pytest.raises(hrf.HrfError, match=r"empty\.json.*not for 6 elements"):
        hrf.load_station(scenes.station_data(6), background=tmp_path / "empty.json")


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music", "root-music"])
@pytest.mark.parametrize("level", [0, 1])
def test_a_dead_channel_is_named_and_left_out(rng, method, level):
    frames = Frames(20, snr_db=5)
    for data in frames.snapshots.values():
        data[:, 1] = level * scenes.gaussian(rng, *data[:, 1].shape)
    outcome = frames.estimate(method=method, targets=3)
    assert outcome.warned("channel 1 is dead") == outcome.right_count == 1
    assert outcome.rms_deg < 0.2


def test_two_elements_cannot_spare_a_channel(rng):
    snapshots = {"dl": scenes.gaussian(rng, 2, 100) * [[1], [0]]}
    [result] = hrf.estimate(scenes.station_data(2, 0, grid=False), snapshots)
    assert not result.targets
    assert "fewer than two channels are alive" in result.warnings
