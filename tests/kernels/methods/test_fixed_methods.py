"""The methods that are told the count, against the truth and an independent bound."""

import numpy as np
import pytest
from gnuradio import hrf
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from support import oracles, scenes
from support.trials import Frames, simulate_snapshots

CLASSICAL = ["bartlett", "capon", "music", "root-music", "esprit"]


@pytest.mark.parametrize(
    "scene",
    [
        {"elements": 5, "users_deg": (-10, -70), "snr_db": 8, "direct_db": 0},
        *({"direct_db": direct_db} for direct_db in (0, 20, 40, 60)),
    ],
)
def test_both_algorithms_reach_the_bound(scene):
    frames = Frames(**scene)
    assert frames.estimate(method="fml", targets=3).excess_db <= 1.5
    assert frames.estimate(method="fused-music", targets=3).excess_db <= 2


def test_coherent_paths_leave_fml_at_the_bound_and_fused_music_warning():
    frames = Frames(direct_db=30, coherent=True)
    assert frames.estimate(method="fml", targets=3).excess_db <= 1.5
    assert frames.estimate(method="fused-music", targets=3).warned("poor fit") > 0.95


def test_fml_finds_the_minimum_of_its_criterion():
    frames = Frames(5, place=lambda rng: scenes.spread_targets(rng, 3), count=128)
    for result, trial in zip(
        frames.estimate(method="fml", targets=3).results, frames.trials, strict=True
    ):
        best = minimize(
            lambda angles, trial=trial: oracles.unexplained_power(
                trial.snapshots, angles[:3], angles[3:]
            ),
            [*trial.targets_deg, *trial.users_deg],
            method="Powell",
            options={"xtol": 1e-5, "ftol": 1e-12},
        )
        np.testing.assert_allclose(
            result.angles_deg + [user.angle_deg for user in result.users], best.x, atol=0.02
        )


@pytest.mark.parametrize("method", ["fml", "fused-music", "auto"])
@pytest.mark.parametrize("users_deg", [scenes.USERS_DEG, (-30,)])
def test_uplinks_alone_are_enough(method, users_deg):
    assert (
        Frames(users_deg=users_deg, downlink=False, direct_db=40)
        .estimate(method=method, targets=3)
        .excess_db
        < 2
    )


@pytest.mark.parametrize("method", ["fml", "fused-music", "auto"])
def test_known_visible_sets_are_used(method):
    seen = {"dl": [0], "ue1": [0, 1], "ue2": [1], "ue3": [2], "ue4": []}
    frames = Frames(seen=seen, direct_db=30)
    for band in frames.station["band"]:
        band["visible_targets"] = seen[band["name"]]
    outcome = frames.estimate(method=method)
    assert outcome.excess_db < 2
    assert [target.bands for target in outcome.results[0].targets] == [
        ("dl", "ue1"),
        ("ue1", "ue2"),
        ("ue3",),
    ]


def test_known_users_are_used_and_reported_as_given():
    frames = Frames(direct_db=30, coherent=True)
    for band, angle_deg in zip(frames.station["band"][1:], scenes.USERS_DEG, strict=True):
        band["angle_deg"] = angle_deg
    outcome = frames.estimate(method="fml", targets=3)
    assert oracles.excess_db(outcome.errors_deg, frames.trials, known_users=True) < 1.5
    assert {(u.angle_deg, u.std_deg, u.direct_path) for u in outcome.results[0].users} == {
        (angle, 0, "known") for angle in scenes.USERS_DEG
    }


def test_the_published_steps_work_until_direct_paths_dominate():
    even, dominated = Frames(60, direct_db=0), Frames(60, direct_db=20)
    for method in ("fml", "fused-music"):
        assert even.estimate(method=method, targets=3, published=True).excess_db < 3
        assert (
            dominated.estimate(
                method=method, targets=3, published=True, false_alarm_rate=1
            ).excess_db
            > 10
        )


def test_naive_music_tells_targets_from_users():
    outcome = Frames(30).estimate(method="naive-music", targets=3)
    assert outcome.right_count == 1
    assert outcome.rms_deg < 0.2
    np.testing.assert_allclose(
        [user.angle_deg for user in outcome.results[0].users], scenes.USERS_DEG, atol=0.3
    )


LAYOUTS = {
    "circle": {"kind": "uca", "radius_m": 0.008},
    "corner": {
        "kind": "custom",
        "positions_m": [
            [0.006 * x, 0.006 * y]
            for x, y in [(0, 0), (1, 0), (2, 0), (3, 0), (0, 1), (0, 2), (0, 3), (1, 1)]
        ],
    },
    "sparse line": {
        "kind": "custom",
        "positions_m": [[0.006 * x, 0] for x in (0, 1, 2, 4, 7, 8, 11, 13)],
    },
    "reversed line": {"kind": "custom", "positions_m": [[-0.006 * x, 1] for x in range(8)]},
    "line along y": {"kind": "custom", "positions_m": [[0, 0.006 * y] for y in range(8)]},
}


@pytest.mark.parametrize("method", ["fml", "fused-music", "auto"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_planar_array_reaches_its_bound(layout, method):
    array = LAYOUTS[layout]
    turns = np.arange(8) / 8 * 2 * np.pi
    positions = np.array(array.get("positions_m", 0.008 * np.c_[np.cos(turns), np.sin(turns)]))

    def steer(angles_deg):
        lead_m = positions @ [np.sin(np.radians(angles_deg)), np.cos(np.radians(angles_deg))]
        return np.exp(2j * np.pi * scenes.CARRIER_HZ / scenes.LIGHT_SPEED_MPS * lead_m)

    centres = {
        "circle": [-150, 40, 172],
        "corner": [-100, 60, 150],
        "line along y": [65, 100, 130],
    }.get(layout, [0, 25, 50])
    users_deg = (35,) if layout == "line along y" else (-30,)
    frames = Frames(
        100,
        users_deg=users_deg,
        place=lambda rng: centres + rng.uniform(-4, 4, 3),
        steer=steer,
        snr_db=5,
    )
    frames.station["array"] = array | {"elements": 8}
    errors = frames.estimate(method=method, targets=3).errors_deg
    assert oracles.excess_db(errors, frames.trials, steer=steer) < 1.5


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music", "music", "root-music", "esprit"])
@given(first=st.floats(-85, 30), apart=st.floats(12, 50), scale=st.sampled_from([1e-12, 1, 1e12]))
def test_exact_covariances_give_exact_angles(method, first, apart, scale):
    responses = scenes.line_steering(6, [first, first + apart])
    covariance = scale * (10 * responses @ responses.conj().T + np.eye(6))
    estimator = hrf.Estimator(scenes.station_data(6, 0, grid=False), method=method, targets=2)
    [result] = estimator.from_covariances({"dl": covariance}, snapshots=1e6)
    np.testing.assert_allclose(result.angles_deg, [first, first + apart], atol=2e-3)
    np.testing.assert_allclose([target.snr_db for target in result.targets], 10, atol=0.05)


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music", "naive-music", *CLASSICAL])
def test_noise_alone_shows_no_target_even_when_a_count_is_given(method):
    outcome = Frames(100, targets=0, silent=("ue1", "ue2", "ue3", "ue4")).estimate(
        method=method, targets=2
    )
    assert outcome.right_count >= 0.99
    assert outcome.warned("only 0 of 2") >= 0.99


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music", *CLASSICAL])
def test_no_estimate_leaves_the_field_of_view(method):
    frames = Frames(20, place=lambda rng: [0, 30, 60 + rng.normal()], snr_db=10)
    frames.station["array"]["field_of_view_deg"] = [-45, 60]
    for result in frames.estimate(method=method, targets=3).results:
        assert all(-45 <= path.angle_deg <= 60 for path in (*result.targets, *result.users))
        np.testing.assert_allclose(result.angles_deg[:2], [0, 30], atol=1.5)


@pytest.mark.parametrize("method", ["fml", "fused-music"])
def test_each_band_is_steered_at_its_own_frequency(method):
    station = scenes.station_data(users=1, narrowband=False)
    station["radio"]["carrier_hz"] = 1e9
    scene = scenes.scene(users_deg=(-10,), snr_db=10, direct_path_db=0, sources="independent")
    snapshots = hrf.Simulator(station, scene).snapshots(5)
    for result in hrf.estimate(station, snapshots, method=method, targets=3):
        np.testing.assert_allclose(result.angles_deg, scenes.TARGETS_DEG, atol=0.15)
    station["array"]["narrowband"] = True
    assert abs(hrf.estimate(station, snapshots, method=method, targets=3)[0].angles_deg[2] - 60) > 1


@pytest.mark.parametrize("method", CLASSICAL)
@pytest.mark.parametrize("band", ["dl", "ue3"])
def test_classical_methods_work_on_any_one_band(method, band):
    outcome = Frames(20, targets=2, snr_db=5, direct_db=3).estimate(
        method=method, targets=2, band=band
    )
    assert outcome.right_count == 1
    assert outcome.rms_deg < (2 if method == "bartlett" else 0.2)
    assert [user.band for user in outcome.results[0].users] == ["ue3"] * (band == "ue3")
    assert outcome.results[0].silent_users == ()


@pytest.mark.parametrize("method", ["capon", "music", "root-music", "esprit"])
def test_smoothing_restores_coherent_paths(method):
    frames = Frames(20, targets=2, users_deg=(-30,), coherent=True, snr_db=15, direct_db=6)
    options = {"method": method, "targets": 2, "band": "ue1"}
    assert np.mean((abs(frames.estimate(**options).errors_deg) < 1).all(axis=1)) < 0.5
    smoothed = frames.estimate(**options, subarrays=3, forward_backward=True)
    assert smoothed.right_count == 1
    assert smoothed.rms_deg < 0.3


@pytest.mark.parametrize("method", ["bartlett", "capon", "music"])
def test_classical_spectra_match_their_formulas(method):
    frames = Frames(1, targets=2, users_deg=(), count=64)
    options = {"targets": 2, "spectrum_points": 181, "forward_backward": True, "subarrays": 2}
    [result] = frames.estimate(method=method, **options).results
    data = frames.trials[0].snapshots["dl"].astype(complex)
    forward = sum(part @ part.conj().T for part in (data[:-1], data[1:]))
    covariance = forward + forward[::-1, ::-1].conj()
    noise = np.linalg.eigh(covariance)[1][:, :-2]
    form = {
        "bartlett": covariance,
        "capon": np.linalg.inv(covariance),
        "music": noise @ noise.conj().T,
    }[method]
    responses = scenes.line_steering(7, np.linspace(-90, 90, 181))
    expected = (
        10
        * np.log10(np.sum(responses.conj() * (form @ responses), axis=0).real)
        * (1 if method == "bartlett" else -1)
    )
    np.testing.assert_allclose(result.spectrum_db, expected - expected.max(), atol=0.02)


def test_the_likelihood_spectrum_peaks_at_the_targets():
    [result] = simulate_snapshots(
        scenes.station_data(), scenes.scene(), 1, spectrum_points=181
    ).results
    assert set(np.flatnonzero(result.spectrum_db > -1) - 90) == set(scenes.TARGETS_DEG)


@pytest.mark.parametrize("method", ["auto", "fml"])
def test_a_changed_scene_is_noticed_at_once(method):
    frames = Frames(120, place=lambda rng: scenes.spread_targets(rng, 3), direct_db=30)
    following = frames.estimate(method=method, targets=3).results
    for result, trial in zip(following, frames.trials, strict=True):
        [alone] = hrf.estimate(frames.station, trial.snapshots, method=method, targets=3)
        np.testing.assert_allclose(result.angles_deg, alone.angles_deg, atol=0.1)
        np.testing.assert_allclose(result.angles_deg, trial.targets_deg, atol=1.5)


@pytest.mark.parametrize(
    "method", ["auto", "fml", "fml-nulled", "fused-music", "naive-music", *CLASSICAL]
)
@given(
    elements=st.integers(3, 6),
    count=st.integers(1, 20),
    rank=st.integers(1, 6),
    seed=st.integers(0, 999),
    dead=st.integers(0, 2),
)
def test_degenerate_input_gives_finite_results(method, elements, count, rank, seed, dead):
    rng = np.random.default_rng(seed)
    snapshots = {
        name: scenes.gaussian(rng, 2, elements, rank) @ scenes.gaussian(rng, 2, rank, count)
        for name in ("dl", "ue1")
    }
    for data in snapshots.values():
        data[:, :dead] = 0
    station = scenes.station_data(elements, 1, grid=False)
    for result in hrf.estimate(
        station, snapshots, method=method, targets=[1, "auto"][seed % 2], spectrum_points=9
    ):
        for path in (*result.targets, *result.users):
            assert abs(path.angle_deg) <= 90
            assert np.isfinite([path.std_deg, path.snr_db]).all()
