# SPDX-License-Identifier: GPL-3.0-or-later
"""`moving` on paths written out in NumPy, where the truth is exact."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from hypothesis import given, settings
from hypothesis import strategies as st

from support import scenes, streets
from support.flowgraphs import feed, receive, time_tag
from support.pilot_scenes import SPACING_HZ, SYMBOL_S
from support.scenes import CARRIER_HZ, LIGHT_SPEED_MPS

STATION = scenes.with_pilots(scenes.station_data(users=0))
FRAME_SAMPLES = 10240
CAR = (20, 50, -12, -10)


def echoes(paths, frames=60, seed=0, clutter_db=30, drift_mps=0.0, subcarriers=range(-92, -60)):
    """A path is its angle, its range at time 0, its rate and its SNR in dB."""
    rng = np.random.default_rng(seed)
    clutter = rng.uniform([-60, 10, -drift_mps, -20], [60, 140, drift_mps, -10], (20, 4))
    clutter[:, 3] += clutter_db
    angles_deg, ranges_m, rates_mps, levels_db = np.vstack([clutter, np.reshape(paths, (-1, 4))]).T
    phase_per_m = -4j * np.pi / LIGHT_SPEED_MPS * (CARRIER_HZ + SPACING_HZ * np.array(subcarriers))
    lengths_m = ranges_m + rates_mps * SYMBOL_S * np.arange(32 * frames)[:, None]
    waves = np.exp(phase_per_m[:, None] * lengths_m[:, None]) * 10 ** (levels_db / 20)
    signal = (waves @ scenes.line_steering(8, angles_deg).T).reshape(frames, 32, -1, 8)
    signal = signal.transpose(0, 3, 1, 2)
    return {"dl": (signal + scenes.gaussian(rng, *signal.shape)).astype(np.complex64)}


def estimate(snapshots, station=STATION, **options):
    return hrf.estimate(station, snapshots, moving=True, **options)


def table(result):
    return [(target.angle_deg, target.range_m, target.range_rate_mps) for target in result.targets]


@settings(max_examples=10)
@given(
    st.floats(-55, 55),
    st.floats(10, 140),
    st.floats(0.7, 60),
    st.sampled_from([-1, 1]),
    st.sampled_from([1e-12, 1, 1e12]),
)
def test_a_mover_far_under_the_clutter(angle_deg, range_m, speed_mps, sign, scale):
    snapshots = echoes([(angle_deg, range_m, sign * speed_mps, -15)])
    (result,) = estimate({"dl": snapshots["dl"] * np.float32(scale)})
    truth = (angle_deg, range_m + sign * speed_mps * 0.005, sign * speed_mps)
    np.testing.assert_allclose(table(result), [truth], atol=0.6)
    assert (result.dwell_frames, result.trusted, result.images) == (60, True, ())


def test_the_stated_slowest_speed_holds():
    (result,) = estimate(echoes([(20, 50, 0.15, 15)]))
    assert result.slowest_mps == pytest.approx(0.125, rel=0.01)
    assert result.angles_deg == pytest.approx([20], abs=0.3)


@pytest.mark.parametrize("faults", [{"clutter_db": -100}, {"clutter_db": 60}, {"drift_mps": 0.02}])
def test_noise_clutter_and_drift_give_no_targets(faults):
    assert [result.targets for result in estimate(echoes([], 180, **faults))] == [()] * 3


def test_a_convoy_stays_two_targets():
    (result,) = estimate(echoes([(10, 50, 15, 0), (10.5, 62, 15, -4)]))
    np.testing.assert_allclose(table(result), [(10, 50, 15), (10.5, 62, 15)], atol=0.5)


def test_a_car_of_several_points_is_one_track():
    points = [(10, 40, 14, 5), (12, 41.5, 13.9, 2), (8.5, 44, 14.05, 3), (11, 43, 14, 0)]
    results = estimate(echoes(points, 360), track=True)
    assert [len(result.targets) for result in results] == [1] * 6
    assert [[track.id for track in result.tracks] for result in results[2:]] == [[1]] * 4


def test_a_fast_target_that_walks_through_range_cells_keeps_its_power():
    wide = range(-120, 121, 8)
    station = STATION | {"band": [STATION["band"][0] | {"subcarriers": [[-120, 120, 8]]}]}
    snapshots = echoes([(20, 30, 65, -10)], 360, clutter_db=10, subcarriers=wide)
    (result,) = estimate(snapshots, station, dwell_frames=360)  # 3.9 m, or 1.5 cells
    np.testing.assert_allclose(table(result), [(20, 30 + 65 * 0.03, 65)], atol=0.1)
    assert result.targets[0].snr_db == pytest.approx(-10, abs=0.5)


def test_the_maps_peak_at_the_target():
    (result,) = estimate(echoes([CAR]), spectrum_points=161)
    row, column = np.unravel_index(result.spectrum_db.argmax(), (64, 161))
    assert (row + 0.5) * 625 / 256 == pytest.approx(50, abs=5)
    assert column / 2 - 40 == result.doppler_db.argmax() / 2 - 40 == -12


def test_the_default_dwell_follows_the_carrier_and_has_a_limit():
    lower = STATION | {"radio": STATION["radio"] | {"carrier_hz": 12e9}}
    assert estimate(echoes([], 120), lower)[0].dwell_frames == 120
    with pytest.raises(hrf.HrfError, match="dwell_frames: this station allows 1 to"):
        hrf.Estimator(STATION, moving=True, dwell_frames=60_000)


def test_a_frame_that_is_not_finite_ends_its_dwell():
    snapshots = echoes([CAR], 101)
    snapshots["dl"][40, 3, 5, 7] = np.nan
    results = estimate(snapshots)
    assert [(result.frame, result.dwell_frames, result.warning_codes) for result in results] == [
        (0, 40, ("short-dwell",)),
        (40, 1, ("unusable-frame",)),
        (41, 60, ()),
    ]
    assert [len(result.targets) for result in results] == [1, 0, 1]


@pytest.fixture(scope="module")
def car_iq():
    return streets.as_iq(STATION, echoes([CAR], 70))


def test_blocks_agree_with_arrays_however_the_stream_is_cut(car_iq):
    expected = estimate(echoes([CAR], 70), dwell_frames=20)
    whole, cut = (
        receive(STATION, car_iq, most_items=most, moving=True, dwell_frames=20)
        for most in (None, 3001)
    )
    assert whole == cut
    assert [result.frame for result in whole] == [0, 20, 40]
    np.testing.assert_allclose([*map(table, whole)], [*map(table, expected)], atol=0.05)


def test_a_gap_ends_a_dwell(car_iq):
    at, lost = 32 * FRAME_SAMPLES + 99, 5 * FRAME_SAMPLES
    tags = [time_tag(0, 0, 0), time_tag(at, 0, (at + lost) / 61.44e6)]
    broken = np.delete(car_iq, np.s_[at : at + lost], axis=1)
    results = receive(STATION, broken, tags, moving=True, dwell_frames=20)
    assert [(result.frame, result.dwell_frames, result.warning_codes) for result in results] == [
        (0, 20, ()),
        (20, 12, ("short-dwell",)),
        (38, 20, ("gap",)),
    ]
    np.testing.assert_allclose([result.angles_deg for result in results], [[20]] * 3, atol=0.3)


def test_the_last_dwell_is_sent_as_a_message_too(car_iq):
    flowgraph, store = gr.top_block(), blocks.message_debug()
    receiver = hrf.receiver(STATION, moving=True, dwell_frames=35)
    feed(flowgraph, car_iq, receiver)
    flowgraph.connect(receiver, blocks.null_sink(16))
    flowgraph.msg_connect(receiver, "aoa", store, "store")
    flowgraph.run()
    assert [hrf.Result.from_pmt(store.get_message(k)).frame for k in (0, 1)] == [0, 35]


def test_a_live_run_accounts_for_every_dwell_that_it_skips(car_iq):
    results = receive(STATION, car_iq, moving=True, dwell_frames=5, live=True)
    assert results
    ends = [0] + [result.frame + result.dwell_frames for result in results]
    assert [result.frame - result.skipped_frames for result in results] == ends[:-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"moving": True, "method": "fml"}, "works with auto and pilot-ml"),
        ({"dwell_frames": 5}, "goes with moving"),
        ({"moving": True, "window": "sliding"}, "dwell by dwell"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.Estimator(STATION, **options)
