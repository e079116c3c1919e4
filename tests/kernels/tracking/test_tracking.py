import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.compiled import native
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from support import pilot_trials, scenes
from support.flowgraphs import feed, tagged_results


def tracked(rng, scene_by_frame, **options):
    frames = [
        scenes.draw(rng, angles, snr_db=-5 if len(angles) else 0) for angles in scene_by_frame
    ]
    return hrf.estimate(scenes.station_data(), scenes.stack(frames), track=True, **options)


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_crossing_targets_keep_their_identities(rng, method):
    assert sum(pilot_trials.crossing_keeps_identities(rng, method) for _ in range(20)) >= 19


def test_a_track_is_smoother_than_its_target_and_knows_its_error(rng):
    truth = np.linspace(10, 30, 200)
    results = tracked(rng, truth[:, None])[20:]
    raw, smooth, deviations = np.array(
        [(r.targets[0].angle_deg, r.tracks[0].angle_deg, r.tracks[0].std_deg) for r in results]
    ).T
    assert scenes.rms(smooth - truth[20:]) < 0.7 * scenes.rms(raw - truth[20:])
    assert 0.5 < scenes.rms((smooth - truth[20:]) / deviations) < 1.5
    assert {track.id for result in results for track in result.tracks} == {1}


def test_birth_coasting_and_death(rng):
    seen = [*[True] * 10, *[False] * 10, *[True] * 5, *[False] * 35, *[True] * 4]
    results = tracked(rng, [[10 + 0.3 * k] * on for k, on in enumerate(seen)])
    assert results[0].tracks == results[59].tracks == ()
    (held,), (coasting,), (again,), (other,) = (results[k].tracks for k in (9, 19, 24, 63))
    assert held.id == coasting.id == again.id != other.id
    assert (held.target, coasting.target) == (0, None)
    assert coasting.angle_deg == pytest.approx(10 + 0.3 * 19, abs=0.5)
    assert coasting.std_deg > held.std_deg


def test_the_block_adds_tracks_to_any_methods_tags(station, iq):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f(4)
    receiver = hrf.receiver(station, method="fused-music", targets=3)
    feed(flowgraph, iq, receiver)
    flowgraph.connect(receiver, hrf.tracker(), sink)
    flowgraph.run()
    last = tagged_results(sink)[-1]
    assert [track.angle_deg for track in last.tracks] == pytest.approx(scenes.TARGETS_DEG, abs=0.3)
    assert [track.target for track in last.tracks] == [0, 1, 2]
    with pytest.raises(hrf.HrfError, match="agility_deg"):
        hrf.tracker(agility_deg=0)


@given(seed=st.integers(0, 10**6), rows=st.integers(1, 9), columns=st.integers(1, 9))
def test_the_assignment_costs_what_scipys_does(seed, rows, columns):
    rng = np.random.default_rng(seed)
    costs = np.where(rng.random((rows, columns)) < 0.4, np.inf, rng.normal(size=(rows, columns)))
    padded = np.hstack([costs, np.full((rows, rows), 0.7)])
    chosen = native.cheapest_assignment(costs, 0.7)
    assert len({*chosen} - {-1}) == sum(column >= 0 for column in chosen)
    assert padded[range(rows), chosen].sum() == pytest.approx(
        padded[linear_sum_assignment(padded)].sum()
    )


def test_a_wide_array_tracks_targets_that_a_small_one_would_hold(rng):
    frames = [
        scenes.draw(rng, [20, 22.5], (), elements=48, snr_db=-12, count=200) for _ in range(12)
    ]
    results = hrf.estimate(scenes.station_data(48, users=0), scenes.stack(frames), track=True)
    assert [[track.target for track in result.tracks] for result in results[3:]] == [[0, 1]] * 9
