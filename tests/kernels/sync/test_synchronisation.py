import numpy as np
import pytest
from gnuradio import hrf

from support import scenes
from support.files import shared_data, write_preamble
from support.flowgraphs import receive
from support.trials import simulate_iq

ACQUIRING = scenes.station_data(ofdm={"start_sample": None})
SPACING_HZ = 240e3
FRAME = 10240
USER_DELAY = 20.5  # samples, for 100 m
OWN_OFFSETS_HZ = SPACING_HZ * np.array([0.06, -0.06, 0.04, -0.06])


def run(station=ACQUIRING, frames=12, offsets_hz=(0,) * 4, **faults):
    return simulate_iq(
        station, scenes.scene(offsets_hz=offsets_hz, direct_path_db=30, faults=faults), frames
    )


def assert_right(outcome, frames):
    found = [result for result in outcome.results if result.targets]
    assert len(found) == frames
    assert all(len(result.targets) == 3 for result in found)
    assert outcome.rms_deg <= 0.2


@pytest.mark.parametrize("delay", [0, 150, 1234.5, 9000])
def test_it_locks_on_the_first_frame(delay):
    outcome = run(delay_samples=delay)
    assert_right(outcome, 12)
    np.testing.assert_allclose(
        [result.sample for result in outcome.results],
        delay + USER_DELAY + FRAME * np.arange(12),
        atol=3,
    )


def test_it_locks_partway_into_a_symbol(iq):
    results = receive(ACQUIRING, iq[:, 777:])
    assert [len(result.targets) for result in results] == [3] * 5


@pytest.mark.parametrize(("ppm", "frames"), [(20, 250), (-500, 20)])
def test_it_follows_clock_drift_past_the_prefix(ppm, frames):
    outcome = run(frames=frames, clock_error_ppm=ppm, delay_samples=50)
    assert_right(outcome, frames)
    assert outcome.results[-1].sample == pytest.approx(
        50 + USER_DELAY + (frames - 1) * FRAME * (1 + ppm * 1e-6), abs=4
    )


@pytest.mark.parametrize(("silence", "burst"), [(70, 1), (3333, 1), (25000, 3)])
def test_each_burst_starts_a_frame_and_silence_gives_no_target(silence, burst):
    outcome = run(silence_samples=silence, burst_frames=burst, delay_samples=500)
    assert_right(outcome, 12)
    assert all(
        "no symbol timing" in result.warnings[0] for result in outcome.results if not result.targets
    )


def test_it_finds_the_long_prefix():
    station = scenes.station_data(
        ofdm={"start_sample": None, "long_cp_length": 96, "long_cp_period": 8}
    )
    outcome = run(station, delay_samples=700)
    assert_right(outcome, 12)
    assert outcome.results[0].sample == pytest.approx(700 + USER_DELAY, abs=3)


@pytest.mark.parametrize("station", [ACQUIRING, scenes.station_data()])
@pytest.mark.parametrize("offset", [0.06, -0.49, 2.3])
def test_a_common_frequency_offset_is_removed_with_the_dc_spur(station, offset):
    outcome = run(station, frequency_offset_hz=offset * SPACING_HZ, dc_spur_db=40)
    assert_right(outcome, 12)
    assert outcome.results[-1].frequency_offset_hz == pytest.approx(
        offset * SPACING_HZ, abs=0.01 * SPACING_HZ
    )


def test_a_band_across_the_dc_spur_ignores_it():
    station = scenes.station_data(users=0)
    station["band"][0]["subcarriers"] = [[-16, 16]]
    scene = scenes.scene(users_deg=(), faults={"dc_spur_db": 40})
    assert_right(simulate_iq(station, scene, 5), 5)
    station["ofdm"]["keep_dc"] = True
    assert simulate_iq(station, scene, 5).right_count == 0


@pytest.mark.parametrize("station", [ACQUIRING, scenes.station_data()])
def test_each_user_may_have_its_own_offset(station):
    assert_right(run(station, 30, OWN_OFFSETS_HZ), 30)


def test_leakage_between_bands_with_no_guard_is_no_target():
    station = scenes.station_data()
    for index, band in enumerate(station["band"]):
        band["subcarriers"] = [[32 * index - 80, 32 * index - 49]]
    outcome = run(station, 20, OWN_OFFSETS_HZ)
    assert_right(outcome, 20)
    assert outcome.warned("leaks into others") == 1


@pytest.mark.parametrize("faults", [{}, {"silence_samples": 5000, "frequency_offset_hz": 70e3}])
def test_a_preamble_gives_the_frame_start(tmp_path, rng, faults):
    station = scenes.station_data(
        ofdm={"start_sample": None, "preamble": write_preamble(tmp_path, rng)}
    )
    station["band"][1]["symbols"] = [[8, 20]]
    outcome = run(station, delay_samples=4321, **faults)
    assert_right(outcome, 12)
    starts = 4321 + (FRAME + faults.get("silence_samples", 0)) * np.arange(12)
    assert all(
        0 <= result.sample - start < 64
        for result, start in zip(outcome.results, starts, strict=True)
    )


@pytest.mark.parametrize("station", [ACQUIRING, scenes.station_data()])
def test_no_frame_spans_a_gap_and_the_loss_is_reported(station):
    outcome = run(station, 20, gaps=[(25000, 777), (60000, 45678)])
    assert_right(outcome, 13)
    assert [result.frame for result in outcome.results] == [0, 1, 3, 4, *range(11, 20)]
    assert {result.frame: result.lost_samples for result in outcome.results if result.warnings} == {
        3: 777,
        11: 45678,
    }
    for result in outcome.results:
        assert (result.time_s - 100) * 61.44e6 == pytest.approx(result.frame * FRAME, abs=25)


def test_a_wrong_numerology_gives_no_targets_and_says_why(iq):
    results = receive(scenes.station_data(ofdm={"start_sample": None, "cp_length": 18}), iq)
    assert results
    assert all(
        not result.targets and "no symbol timing" in result.warnings[0] for result in results
    )


def test_a_clipping_channel_is_named_and_left_out():
    outcome = run(clipped_channels=[2])
    assert_right(outcome, 12)
    assert {result.warnings for result in outcome.results} == {("channel 2 is clipping",)}


def test_all_impairments_together():
    outcome = run(
        frames=30,
        offsets_hz=OWN_OFFSETS_HZ,
        delay_samples=1234.5,
        clock_error_ppm=20,
        frequency_offset_hz=50e3,
        phase_error_deg=2,
        gain_error_db=0.2,
        channel_noise_db=[3, -3, 2, -2, 0, 3, -3, 1],
        band_noise_db={"ue2": 10},
        dc_spur_db=20,
        dead_channels=[7],
        gaps=[(125000, 777)],
        silence_samples=4000,
        burst_frames=5,
    )
    assert np.sum([len(result.targets) == 3 for result in outcome.results]) >= 28
    assert all(len(result.targets) in (0, 3) for result in outcome.results)
    assert outcome.rms_deg <= 0.4


@pytest.mark.parametrize(("name", "offset_hz"), [("cabled", -35e3), ("radiated", -18.5e3)])
def test_measured_wifi_steered_onto_an_array(rng, name, offset_hz):
    samples = np.fromfile(shared_data("wifi-iq") / f"{name}.ci16", "<i2").astype("f4").view("c8")
    iq = (
        scenes.line_steering(4, [25]) * samples
        + scenes.gaussian(rng, 4, len(samples)) * samples.std() / 20
    )
    station = scenes.station_data(
        4, 0, ofdm={"fft_size": 64, "cp_length": 16, "symbols_per_frame": 20, "start_sample": None}
    )
    station["radio"] = {"carrier_hz": 2.437e9, "sample_rate_hz": 20e6}
    station["band"][0]["subcarriers"] = [[-26, 26]]
    found = [result for result in receive(hrf.load_station(station), iq) if result.targets]
    assert len(found) >= 28
    np.testing.assert_allclose([result.angles_deg for result in found], 25, atol=0.3)
    assert np.median([result.frequency_offset_hz for result in found]) == pytest.approx(
        offset_hz, abs=2e3
    )
