"""Faults of radios and cables come out right, or untrusted with their cause named."""

import numpy as np
import pytest
from gnuradio import hrf

from support import scenes
from support.files import run_hrf, write_sigmf, write_station
from support.flowgraphs import receive
from support.trials import Frames, Outcome, simulate_iq, simulate_snapshots

FRAME = 32 * 320


def one_band(elements, subcarriers=(-100, 100)):
    station = scenes.station_data(elements, users=0)
    station["band"][0]["subcarriers"] = [list(subcarriers)]
    return station


def one_source(station, angle_deg=25, snr_db=20, frames=2, **faults):
    return hrf.Simulator(station, scenes.scene((angle_deg,), (), snr_db=snr_db, faults=faults)).iq(
        frames
    )


def assert_distrusted(results, code, words=""):
    assert results
    for result in results:
        assert not result.trusted
        assert words in result.warnings[result.warning_codes.index(code)]


@pytest.mark.parametrize("elements", [2, 4, 8])
@pytest.mark.parametrize("image_db", [-20, -30, -40])
@pytest.mark.parametrize("own_phases", [False, True])
def test_an_iq_image_is_removed(rng, elements, image_db, own_phases):
    station = one_band(elements)
    iq = one_source(station, snr_db=35)
    images = 10 ** (image_db / 20) * np.exp(2j * np.pi * own_phases * rng.random((elements, 1)))
    results = receive(station, iq + images * iq.conj())
    assert [result.trusted for result in results] == [True] * 2
    assert [result.angles_deg for result in results] == [pytest.approx([25], abs=0.05)] * 2


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
@pytest.mark.parametrize(
    "faults", [{"iq_image_db": -25}, {"iq_image_db": -40, "frequency_offset_hz": 50e3}]
)
def test_the_images_of_strong_users_are_removed(method, faults):
    station = scenes.with_pilots(scenes.station_data())
    scene = scenes.scene(direct_path_db=40, faults=faults)
    outcome = simulate_iq(station, scene, 6, method=method)
    assert outcome.right_count == outcome.trusted_share == 1
    assert outcome.rms_deg < 0.05


def test_real_valued_symbols_are_not_taken_for_an_image(rng):
    iq = scenes.line_steering(4, [25, -40]) @ np.array(
        [3 * rng.standard_normal(2 * FRAME), 10 * scenes.gaussian(rng, 2 * FRAME)]
    )
    results = receive(one_band(4), iq + scenes.gaussian(rng, *iq.shape))
    assert [result.angles_deg for result in results] == [pytest.approx([-40, 25], abs=0.1)] * 2


def test_an_image_in_snapshots_is_named():
    frames = Frames(10, users_deg=(), place=lambda _: [25, -25], snr_db=[30, 0])
    assert_distrusted(frames.estimate().results, "iq-image")


@pytest.mark.parametrize("users", [0, 2, 4])
@pytest.mark.parametrize("ofdm", [{}, {"start_sample": None}])
def test_swapped_i_and_q_are_named(users, ofdm):
    station = scenes.station_data(users=users, ofdm=ofdm)
    iq = hrf.Simulator(station, scenes.scene(users_deg=scenes.USERS_DEG[:users])).iq(4)
    assert_distrusted(receive(station, 1j * iq.conj()), "mirrored-spectrum", "I and Q")
    assert {result.trusted for result in receive(station, iq)} == {True}


@pytest.mark.parametrize("angle_deg", [0, 25, -50])
@pytest.mark.parametrize("wavelengths", [4, 6, 12, 40])
def test_a_near_source_is_one_target(angle_deg, wavelengths):
    range_m = wavelengths * scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ
    faults = hrf.Impairments(near_field=True)
    scene = hrf.Scene([hrf.Target(angle_deg, range_m)], snr_db=30, impairments=faults)
    first, second = simulate_snapshots(one_band(8), scene, 2).results
    for result in (first, second):
        [target] = result.targets
        assert target.snr_db < 31.5
        assert result.trusted or wavelengths < 12
        assert abs(target.angle_deg - angle_deg) < (3 * target.std_deg if result.trusted else 4)


@pytest.mark.parametrize("elements", [4, 8])
@pytest.mark.parametrize("step_deg", [-20, 8, 15, 45])
@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_a_phase_step_between_two_radios_is_named(elements, step_deg, method):
    faults = {"channel_phase_deg": np.repeat([0, step_deg], elements // 2)}
    # Four antennas cannot tell a small step from echoes that are coherent with a direct path.
    direct_db = 40 if elements == 4 else 20
    scene = scenes.scene((-20, 35), (10, -45), direct_path_db=direct_db, faults=faults)
    results = simulate_snapshots(scenes.station_data(elements, 2), scene, 3, method=method).results
    assert_distrusted(results, "stale-calibration", f"channels {elements // 2} to {elements - 1}")


@pytest.mark.parametrize("elements", [4, 6, 8])
@pytest.mark.parametrize("jump_deg", [90, 135, 180, 270])
def test_a_phase_jump_under_one_source_is_distrusted(elements, jump_deg):
    station = one_band(elements)
    iq = one_source(station, channel_phase_deg=np.repeat([0, jump_deg], elements // 2))
    first, second = receive(station, iq)
    for result in (first, second):
        assert {"coherent-targets", "poor-fit", "stale-calibration"} & set(result.warning_codes)


@pytest.mark.parametrize("method", ["auto", "fml", "pilot-ml"])
def test_a_retune_is_warned_of_in_every_later_frame(tmp_path, method):
    station = scenes.with_pilots(scenes.station_data())
    tunings = [{"sample_start": k * FRAME, "frequency": 24e9 + 2e7 * (k == 1)} for k in range(3)]
    take = write_sigmf(tmp_path / "take", hrf.Simulator(station, scenes.scene()).iq(6), tunings)
    first, *later = hrf.replay(station, take, method=method)
    assert first.trusted
    assert_distrusted(later, "retuned")


@pytest.mark.parametrize(
    ("elements", "late", "samples"), [(4, [2, 3], 1), (2, [1], 3), (8, [0], 2), (8, [1, 5], 40)]
)
@pytest.mark.parametrize("subcarriers", [(-92, -61), (-100, 100)])
@pytest.mark.parametrize("from_file", [False, True])
def test_late_channels_are_named(tmp_path, elements, late, samples, subcarriers, from_file):
    station = one_band(elements, subcarriers)
    iq = one_source(station)
    iq[late] = np.roll(iq[late], samples, axis=1)
    take = write_sigmf(tmp_path / "take", iq)
    results = list(hrf.replay(station, take)) if from_file else receive(station, iq)
    named = ", ".join(f"channel {n} is late by {samples:.1f} samples" for n in late)
    assert_distrusted(results, "channel-delay", named + ";")


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_late_channels_are_named_among_users_and_echoes(method):
    station = scenes.with_pilots(scenes.station_data())
    iq = hrf.Simulator(station, scenes.scene(direct_path_db=30)).iq(2)
    iq[4:] = np.roll(iq[4:], 2, axis=1)
    assert_distrusted(
        receive(station, iq, method=method), "channel-delay", "channel 7 is late by 2"
    )


def test_multipath_and_a_wide_array_are_not_taken_for_late_channels(rng):
    wide = scenes.station_data(narrowband=False)
    wide["radio"]["carrier_hz"] = 1e8
    assert simulate_iq(wide, scenes.scene(), 2).coded("channel-delay") == 0
    for _ in range(20):
        paths = [hrf.Target(*rng.uniform((-60, 1), (60, 12)), snr_db=db) for db in (30, 26, 20)]
        assert simulate_iq(one_band(4, (-92, -61)), hrf.Scene(paths), 1).coded("channel-delay") == 0


@pytest.mark.parametrize(("samples", "status"), [(2, 0), (20, 0), (100, 1)])
def test_calibrate_names_late_channels(tmp_path, samples, status):
    iq = one_source(one_band(4), 0)
    iq[2:] = np.roll(iq[2:], samples, axis=1)
    done = run_hrf(
        *("calibrate", write_sigmf(tmp_path / "take", iq), "--splitter"),
        *("--station", write_station(tmp_path, one_band(4)), "--output", tmp_path / "cal.json"),
    )
    assert min(done.returncode, 1) == status
    assert f"channel 2 is late by {samples}.0 samples, channel 3 is late" in done.stderr


@pytest.mark.parametrize("dead", [0, 1])
@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_dead_channel_of_two_is_named(dead, snr_db):
    results = receive(one_band(2), one_source(one_band(2), snr_db=snr_db, dead_channels=[dead]))
    assert_distrusted(results, "lone-channel", f"channel {dead} hears nothing")
    assert not any(result.targets for result in results)


@pytest.mark.parametrize("elements", [4, 8])
@pytest.mark.parametrize("late", [(150, -100), (0, 90), (-50, 0), (30, 10)])
@pytest.mark.parametrize("whole", [True, False])
def test_unaligned_users_are_followed_or_named(rng, elements, late, whole):
    station = scenes.station_data(elements, 2)
    for band in [] if whole else station["band"][1:]:
        band["symbols"] = [[0, 30]]  # so only the station's own timing tells which are theirs
    echoes = hrf.Simulator(station, scenes.scene((-20, 35), (), snr_db=10))
    iq = echoes.iq(3)
    for name, angle_deg, samples in zip(("ue1", "ue2"), (10, -45), late, strict=True):
        alone = hrf.Scene([], [hrf.User(name, angle_deg, 1)], snr_db=65)
        iq += 0.01 * np.roll(hrf.Simulator(station, alone, seed=samples % 7).iq(3), samples, axis=1)
    results = receive(station, iq)
    if whole or np.ptp([0, *late]) < 64:  # one window then fits them all
        assert Outcome(results, [echoes.truth()] * 3).trusted().right_count == 1
    else:
        assert_distrusted(results, "user-timing")
        assert not any(abs(angle - 10) < 2 for result in results for angle in result.angles_deg)


@pytest.mark.parametrize("elements", [5, 8])
@pytest.mark.parametrize("pair", [(0, 1), (1, 3), (2, 4)])
@pytest.mark.parametrize("users", [0, 2])
def test_swapped_channels_on_a_circle_are_right_or_distrusted(rng, elements, pair, users):
    radius_m = 0.45 * scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ / 2 / np.sin(np.pi / elements)
    circle = {"kind": "uca", "spacing_wavelengths": None, "radius_m": radius_m}
    station = scenes.station_data(elements, users, **circle)
    order, named = np.arange(elements), 0
    order[list(pair)] = pair[::-1]
    for angle_deg in rng.uniform(-180, 180, 12):
        scene = scenes.scene((angle_deg,), (angle_deg + 100, angle_deg - 130)[:users], snr_db=15)
        snapshots = hrf.Simulator(station, scene).snapshots()
        [result] = hrf.estimate(station, {name: band[:, order] for name, band in snapshots.items()})
        named += f"channels {pair[0]} and {pair[1]} look swapped" in " ".join(result.warnings)
        if result.trusted:
            [target] = result.targets
            assert abs((target.angle_deg - angle_deg + 180) % 360 - 180) < 3 * target.std_deg + 2
    assert named >= 6


def self_calibrating(station):
    station["band"][2]["angle_deg"] = scenes.USERS_DEG[1]
    station["array"]["calibrate_from"] = "ue2"
    return station


@pytest.mark.parametrize("step_deg", [2, 5, 10, 20, 30, 40, 60, 180])
def test_a_known_user_follows_a_step_of_any_size_at_once(step_deg):
    frames = Frames(44, direct_db=30, snr_db=5)
    self_calibrating(frames.station)
    for data in frames.snapshots.values():
        data[40:, 4:] *= np.exp(1j * np.radians(step_deg))
    outcome = frames.estimate()
    assert outcome.right_count == 1
    for result in outcome.results[41:]:
        apart_deg = np.array(result.channel_phase_deg) - np.repeat([0, step_deg], 4)
        np.testing.assert_allclose((apart_deg + 180) % 360, 180, atol=0.3)
    assert scenes.rms(outcome.errors_deg[41:]) < 0.1


@pytest.mark.parametrize("users_on", [True, False])
def test_a_known_user_and_a_background_work_together(tmp_path, rng, users_on):
    station = self_calibrating(scenes.station_data())
    then_deg = rng.uniform(-180, 180, 8)
    static = {"clutter": [hrf.Target(-70, 20, snr_db=15, seen_by=["dl"])], "direct_path_db": 40}

    def scene(phases_deg, *places):
        return scenes.scene(
            *places, faults={"leakage_db": 40, "channel_phase_deg": phases_deg}, **static
        )

    empty = scene(then_deg, (), scenes.USERS_DEG * users_on)
    np.savez(tmp_path / "empty.npz", **hrf.Simulator(station, empty, seed=1).snapshots(10))
    hrf.learn_background(station, tmp_path / "empty.npz").save(tmp_path / "empty.json")
    estimator = hrf.Estimator(hrf.load_station(station, background=tmp_path / "empty.json"))
    for phases_deg in [rng.uniform(-180, 180, 8) if users_on else then_deg, rng.uniform(0, 90, 8)]:
        simulator = hrf.Simulator(station, scene(phases_deg), seed=1)
        for result in estimator.from_snapshots(simulator.snapshots(3)):
            assert result.angles_deg == pytest.approx(scenes.TARGETS_DEG, abs=0.5)


def test_calibrate_names_a_channel_that_hears_only_crosstalk(tmp_path):
    iq = one_source(one_band(4), 0, snr_db=50) * [[1], [0.018], [1], [1]]
    with pytest.warns(hrf.HrfWarning, match="channel 1 is 35 dB weaker"):
        hrf.calibrate(one_band(4), write_sigmf(tmp_path / "take", iq))


@pytest.mark.parametrize("elements", [2, 3, 8])
def test_calibrate_refuses_a_source_that_moves(tmp_path, rng, elements):
    steering = scenes.line_steering(elements, np.linspace(-60, 60, 50)).T[..., None]
    snapshots = 10 * steering * scenes.gaussian(rng, 50, 1, 100)
    np.savez(tmp_path / "sweep.npz", dl=snapshots + scenes.gaussian(rng, *snapshots.shape))
    with pytest.raises(hrf.HrfError, match="the source moves"):
        hrf.calibrate(
            scenes.station_data(elements, 0, grid=False), tmp_path / "sweep.npz", angle_deg=0
        )


def test_a_calibration_from_months_before_the_take_is_named(tmp_path):
    old, new = (
        write_sigmf(tmp_path / day, one_source(one_band(4), 0), [{"datetime": f"{day}T00:00:00Z"}])
        for day in ("2025-06-01", "2025-12-20")
    )
    station = hrf.load_station(one_band(4), calibration=hrf.calibrate(one_band(4), old))
    with pytest.warns(hrf.HrfWarning, match="4848 hours old"):
        hrf.replay_source(station, new)


def test_a_large_array_finds_a_dozen_targets():
    angles_deg = np.linspace(-55, 55, 12)
    station = scenes.station_data(64, users=0, narrowband=False)
    station["radio"]["carrier_hz"], station["band"][0]["subcarriers"] = 3.5e9, [[-100, 100]]
    targets = [
        hrf.Target(angle, 20 + 9 * n, range_rate_mps=40 * n) for n, angle in enumerate(angles_deg)
    ]
    iq = hrf.Simulator(station, hrf.Scene(targets, [], snr_db=10)).iq(2)
    first, second = receive(station, iq)
    for result in (first, second):
        assert abs(np.subtract.outer(result.angles_deg, angles_deg)).min(axis=0).max() < 0.1
        assert result.trusted == (len(result.targets) == 12)


@pytest.mark.parametrize(("samples", "offset_hz"), [(1, 0), (7, 0), (5, 700e3)])
def test_channels_that_slipped_by_whole_samples_still_give_the_angle(samples, offset_hz):
    station = one_band(4, (-92, -61))
    iq = one_source(station, frequency_offset_hz=offset_hz)
    iq[2:] = np.roll(iq[2:], samples, axis=1)
    assert_distrusted(results := receive(station, iq), "channel-delay")
    assert [result.angles_deg for result in results] == [pytest.approx([25], abs=0.1)] * 2
