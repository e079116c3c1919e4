"""auto, pilot-ml and moving condition a frame alike, and `trusted` means the same in each."""

import runpy

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.blocks.receiving import receiver_config
from gnuradio.hrf.compiled import native
from gnuradio.hrf.estimation.options import settled

from support import error_bars, faultless, scenes
from support.fault_matrix import (
    CARRIERS,
    DWELL_FRAMES,
    FAULTS,
    MODES,
    Tally,
    faultless_take,
    run_cell,
    station_of,
)
from support.files import shared_data
from support.flowgraphs import receive

FRAME = 32 * 320
every_mode = pytest.mark.parametrize("mode", MODES)

# `./run bench faults` has every cell. In these, docs/faults.md says, the cause is not named.
UNNAMED = [("late", "downlink's carrier"), ("interferer", "uplinks' carrier")]
CELLS = [(fault, "line", carrier) for carrier in CARRIERS for fault in FAULTS] + [
    (fault, array, "one carrier")
    for array in ("circle", "panel")
    for fault in ("swapped", "reversed", "conjugated", "clipping", "phase step")
]


@pytest.mark.parametrize(("fault", "array", "carrier"), CELLS)
def test_a_fault_is_harmless_or_named(fault, array, carrier):
    tallies = {mode: Tally() for mode in FAULTS[fault].modes}
    run_cell(fault, array, carrier, 0, tallies)
    code = FAULTS[fault].code
    for mode, tally in tallies.items():
        # A take is too short to show a rate of 2 %. It may have one wrong frame, no wrong dwell.
        allowed = tally.results // (2 * DWELL_FRAMES)
        assert tally.trusted_and_wrong <= allowed, mode
        assert tally.named == (code is not None) or (fault, carrier) in UNNAMED, mode
        if code in (None, "dead-channel"):
            assert tally.complete + allowed >= tally.trusted == tally.results > 0, mode


@pytest.mark.parametrize("setting", faultless.SETTINGS)
def test_a_faultless_scene_is_trusted_and_has_no_false_target(setting):
    counts = {mode: faultless.Count() for mode in MODES}
    for seed in (3, 4):
        faultless.run_faultless(faultless.SETTINGS[setting], seed, counts)
    for mode, count in counts.items():
        assert count.trusted == count.results == count.targets / 2 > 0, mode
        assert count.false_targets == 0, mode


@pytest.mark.parametrize(
    ("site", "modes"), [("open", ["pilot-ml", "moving"]), ("street", ["moving"])]
)
def test_every_bar_holds_the_truth(site, modes):
    coverages = {mode: error_bars.Coverage() for mode in modes}
    for seed in range(16):
        error_bars.add_simulated(coverages, error_bars.SITES[site], seed)
    for mode, coverage in coverages.items():
        assert len(coverage) == 6, mode
        for kind, deviations in coverage.items():
            assert len(deviations) >= 30, (mode, kind)
            assert coverage.share(kind) >= 0.85, (mode, kind)


def test_every_bar_holds_the_truth_in_traffic():
    shared_data("streets")
    coverage = error_bars.Coverage()
    error_bars.add_traffic(coverage, seed=1, dwells=30)
    assert len(coverage["velocities"]) >= 20
    assert {kind: coverage.share(kind) >= 0.85 for kind in coverage} == dict.fromkeys(
        coverage, True
    )


def line_take(array="line"):
    targets_deg, iq = faultless_take(array, False, 0)
    return station_of(array, False), targets_deg, iq.copy()


@pytest.mark.parametrize("mode", ["auto", "pilot-ml"])
@pytest.mark.parametrize("array", ["line", "panel"])
@pytest.mark.parametrize("start_frames", [5, 5.5])
def test_a_step_is_distrusted_from_its_frame_until_it_is_undone(mode, array, start_frames):
    station, _, iq = line_take(array)
    iq[4:, int(start_frames * FRAME) : 14 * FRAME] *= 1j
    results = receive(station, iq, **MODES[mode])
    is_stale = ["stale-calibration" in result.warning_codes for result in results]
    assert is_stale[:14] == [False] * 5 + [True] * 9
    assert is_stale[16:] == [False] * 8
    assert any("channels 4 to 7 are about 90 degrees" in text for text in results[13].warnings)


@pytest.mark.parametrize(
    "kind", [{}, {"kind": "uca", "spacing_wavelengths": None, "radius_m": 4e-3}]
)
def test_a_source_that_jumps_is_no_phase_step(rng, kind):
    station = scenes.station_data(4, users=0, **kind)
    takes = [
        hrf.Simulator(station, scenes.scene((angle_deg,), (), snr_db=20), seed).snapshots(20)["dl"]
        for seed, angle_deg in enumerate(rng.uniform(-60, 60, 40))
    ]
    results = hrf.estimate(station, {"dl": np.concatenate(takes)})
    assert len(results) == 800
    assert not any("stale-calibration" in result.warning_codes for result in results)


def test_calibrate_from_follows_a_step_between_dwells_and_distrusts_one_inside():
    _, targets_deg, iq = line_take()
    station = station_of("line", False, FAULTS["random phases"])
    between, inside = iq, iq.copy()
    between[4:, DWELL_FRAMES * FRAME :] *= -1
    inside[4:, (DWELL_FRAMES + 6) * FRAME :] *= -1
    results = receive(station, between, **MODES["moving"])
    assert [result.angles_deg for result in results] == [pytest.approx(targets_deg, abs=1)] * 2
    assert results[1].trusted
    first, second = receive(station, inside, **MODES["moving"])
    assert first.trusted
    assert "stale-calibration" in second.warning_codes


@every_mode
def test_the_bars_allow_for_the_echoes_of_the_user_that_calibrates(mode):
    targets_deg, iq = faultless_take("circle", False, 0)
    station = station_of("circle", False, FAULTS["random phases"])
    deviations = [
        min((abs(target.angle_deg - truth), target.std_deg) for target in result.targets)
        for result in receive(station, iq, **MODES[mode])
        for truth in targets_deg
    ]
    assert np.mean([error < 1.96 * std for error, std in deviations]) >= 0.8


def scrambled(iq):
    return iq * np.exp(2j * np.pi * np.random.default_rng(0).random((len(iq), 1)))


@every_mode
def test_calibrate_from_takes_a_carrier_without_users_from_the_targets(mode):
    targets_deg, iq = faultless_take("line", True, 0)
    station = station_of("line", True, FAULTS["random phases"])
    result = receive(station, scrambled(iq), **MODES[mode])[-1]
    assert result.trusted
    assert result.angles_deg == pytest.approx(targets_deg, abs=0.7)
    assert all("dl" in target.bands for target in result.targets)
    applied = np.angle(scrambled(np.ones((16, 1)))).reshape(2, 8)
    errors = np.radians(result.channel_phase_deg).reshape(2, 8) - (applied - applied[:, :1])
    assert np.abs(np.angle(np.exp(1j * errors), deg=True)).max() < 12


@every_mode
def test_calibrate_from_takes_each_carrier_from_its_own_user(mode):
    station = station_of("line", False, FAULTS["random phases"])
    for band in station["band"][3:]:
        band["carrier_hz"] = 23.5e9
    station["band"][4]["angle_deg"] = scenes.USERS_DEG[3]
    iq = hrf.Simulator(station, scenes.scene((), snr_db=3)).iq(DWELL_FRAMES)
    result = receive(station, scrambled(iq), **MODES[mode])[-1]
    assert result.trusted
    assert [user.angle_deg for user in result.users] == pytest.approx(scenes.USERS_DEG, abs=0.2)


@every_mode
def test_a_carrier_that_nothing_calibrates_is_left_out_by_name(mode):
    station = station_of("line", True, FAULTS["random phases"])
    unshared = [hrf.Target(20, range_rate_mps=10, seen_by=["dl"])]
    scene = hrf.Scene(unshared, [hrf.User("ue1", scenes.USERS_DEG[0])], snr_db=3)
    iq = hrf.Simulator(station, scene).iq(DWELL_FRAMES)
    result = receive(station, scrambled(iq), **MODES[mode])[-1]
    assert (result.targets, result.warning_codes) == ((), ("weak-reference",))
    assert result.warnings[0].startswith("channels 0 to 7 are left out")


def test_moving_warns_of_a_stream_that_it_does_not_match():
    station = scenes.with_pilots(scenes.station_data(users=0))
    second = station | {"band": [station["band"][0] | {"pilot_seed": 77}]}
    iq = sum(
        hrf.Simulator(sender, hrf.Scene([target], snr_db=8), seed).iq(DWELL_FRAMES)
        for seed, (sender, target) in enumerate(
            [(station, hrf.Target(5, 36, 1, 10)), (second, hrf.Target(30, 70, 1, -20))]
        )
    )
    [result] = receive(station, iq, **MODES["moving"])
    assert "interference" in result.warning_codes


@pytest.mark.parametrize("direct_db", [50, 70])
def test_the_beam_squint_of_strong_direct_paths_is_no_poor_fit(direct_db):
    station = scenes.station_data(narrowband=False)
    scene = scenes.scene(snr_db=0, direct_path_db=direct_db)
    results = hrf.estimate(station, hrf.Simulator(station, scene).snapshots(20))
    assert [result.trusted for result in results] == [True] * 20
    for result in results:
        assert result.angles_deg == pytest.approx(scenes.TARGETS_DEG, abs=0.3)
        assert [user.angle_deg for user in result.users] == pytest.approx(
            scenes.USERS_DEG, abs=0.01
        )


@every_mode
def test_a_dead_channel_of_the_second_carrier_has_its_own_number(mode):
    iq = faultless_take("line", True, 0)[1].copy()
    iq[11] = 0
    results = receive(station_of("line", True), iq, **MODES[mode])
    assert {result.warnings for result in results} == {("channel 11 is dead, and is left out",)}


@every_mode
def test_a_user_out_of_view_is_named(mode):
    station, _, iq = line_take()
    station["array"]["field_of_view_deg"] = [-30, 70]
    result = receive(station, iq, **MODES[mode])[0]
    assert [user.band for user in result.users] == ["ue1", "ue2"]
    assert result.warning_codes == ("user-out-of-view",) * 2


@pytest.mark.parametrize("mode", ["pilot-ml", "moving"])
def test_a_setting_that_a_mode_does_not_use_is_in_the_record(mode):
    station, _, iq = line_take()
    station["band"][1]["visible_targets"] = [0]
    result = receive(station, iq, **MODES[mode])[0]
    assert result.trusted
    assert result.warning_codes == ("unused-setting",)
    assert result.warnings[0].startswith(f"visible_targets: {mode} ")


def test_moving_says_why_wrong_pilots_give_no_ranges():
    station, targets_deg, iq = line_take()
    station["band"][0]["pilot_seed"] = 77
    result = receive(station, iq, **MODES["moving"])[0]
    assert result.angles_deg == pytest.approx(targets_deg, abs=0.3)
    assert result.warning_codes == ("wrong-pilots",)


def test_moving_names_swapped_i_and_q_in_a_band_that_is_its_own_mirror_image():
    station = scenes.with_pilots(scenes.station_data(users=0))
    station["band"][0]["subcarriers"] = [[-20, 20]]
    iq = hrf.Simulator(station, scenes.scene((5,), (), snr_db=10)).iq(DWELL_FRAMES)
    assert receive(station, iq, **MODES["moving"])[0].trusted
    assert "mirrored-spectrum" in receive(station, iq.conj(), **MODES["moving"])[0].warning_codes


def test_a_window_is_refused_to_callers_of_the_cpp_receiver_too():
    station = hrf.load_station(station_of("line", False))
    config = receiver_config(station, settled({"moving": True}))
    config.window = native.window_config(kind=native.averaging.sliding, frames=3)
    with pytest.raises(ValueError, match="window: moving averages no covariances"):
        native.receiver(config)


@pytest.mark.parametrize(
    "options",
    [{"method": method} for method in ("music", "capon", "bartlett", "esprit", "pilot-ml")]
    + [{"method": "fused-music", "published": True}, MODES["moving"]],
)
def test_every_method_removes_a_background(tmp_path, options):
    station = scenes.with_pilots(scenes.station_data(users=0))
    still = {"clutter": [hrf.Target(-65, 25, snr_db=15)], "snr_db": 3}
    empty = hrf.Simulator(station, scenes.scene((), (), **still), seed=3).snapshots(10)
    np.savez(tmp_path / "empty.npz", **empty)
    hrf.learn_background(station, tmp_path / "empty.npz").save(tmp_path / "empty.json")
    iq = hrf.Simulator(station, scenes.scene((5,), (), **still)).iq(DWELL_FRAMES)
    results = receive(hrf.load_station(station, background=tmp_path / "empty.json"), iq, **options)
    assert results
    for result in results:
        [target] = result.targets
        assert abs(target.angle_deg - 5) < min(max(0.3, 3 * target.std_deg), 1)


@pytest.mark.parametrize("mode", ["auto", "pilot-ml"])
@pytest.mark.parametrize("clutter_deg", [-65, -44, 15])
def test_a_background_leaves_the_users_where_they_are(tmp_path, mode, clutter_deg):
    station = station_of("line", False)
    still = {"clutter": [hrf.Target(clutter_deg, 25, snr_db=15)], "snr_db": 0}
    empty = hrf.Simulator(station, scenes.scene((), **still), seed=3).snapshots(10)
    np.savez(tmp_path / "empty.npz", **empty)
    hrf.learn_background(station, tmp_path / "empty.npz").save(tmp_path / "empty.json")
    iq = hrf.Simulator(station, scenes.scene(**still)).iq(4)
    station = hrf.load_station(station, background=tmp_path / "empty.json")
    results = receive(station, iq, **MODES[mode])
    assert len(results) == 4
    for result in results:
        assert result.angles_deg == pytest.approx(scenes.TARGETS_DEG, abs=0.5)
        assert [user.angle_deg for user in result.users] == pytest.approx(scenes.USERS_DEG, abs=0.5)


def test_what_a_null_leaves_of_clutter_is_no_target(tmp_path):
    # The module's own simulator does not give this residue, so the independent one renders it.
    cases = runpy.run_path(str(shared_data("../cases") / "modes.py"))
    station, clutter = cases["station"](), [{"az": -65, "r": 25, "v": 0, "db": 15}]
    np.save(tmp_path / "empty.npy", cases["render"](station, 10, clutter, seed=3))
    hrf.learn_background(station, tmp_path / "empty.npy").save(tmp_path / "empty.json")
    iq = cases["render"](station, 4, clutter + cases["TARGETS"])
    results = receive(hrf.load_station(station, background=tmp_path / "empty.json"), iq)
    assert [result.angles_deg for result in results] == [pytest.approx([5, 30, 55], abs=0.3)] * 4


def test_users_among_unresolved_echoes_lie_within_their_bars():
    station = scenes.with_pilots(scenes.station_data(4, users=3, narrowband=False))
    station["radio"]["sample_rate_hz"] = 15.36e6  # a band's range cell then holds every path
    users_deg = scenes.USERS_DEG[:3]
    iq = hrf.Simulator(station, scenes.scene((5, 30), users_deg, snr_db=0)).iq(10)
    deviations = [
        abs(user.angle_deg - truth) / user.std_deg
        for result in receive(station, iq, method="pilot-ml")
        for user, truth in zip(result.users, users_deg, strict=True)
    ]
    assert np.mean(np.less(deviations, 1.96)) >= 0.85
