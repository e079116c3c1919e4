import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.compiled import native
from gnuradio.hrf.estimation.kernel_configs import window_config
from gnuradio.hrf.estimation.options import settled
from gnuradio.hrf.estimation.packets import Frames
from gnuradio.hrf.estimation.snapshots import SnapshotAccumulator
from hypothesis import given
from hypothesis import strategies as st

from support.processor import LANES
from support.scenes import gaussian, line_steering, station_data


def exact_sum(snapshots):
    return snapshots.astype(complex) @ snapshots.astype(complex).conj().T


@pytest.mark.parametrize("lanes", LANES)
@given(elements=st.integers(1, 17), count=st.integers(1, 1500), exponent=st.integers(-25, 25))
def test_every_vector_width_matches_numpy(lanes, elements, count, exponent):
    snapshots = (gaussian(np.random.default_rng(count), elements, count) * 10.0**exponent).astype(
        np.complex64
    )
    expected = exact_sum(snapshots)
    np.testing.assert_allclose(
        native.gram_sum(snapshots, lanes), expected, atol=3e-6 * abs(expected).max()
    )


@pytest.mark.parametrize("lanes", LANES)
@pytest.mark.parametrize("count", [1024, 200_000])
def test_noise_survives_under_a_path_80_db_up(rng, lanes, count):
    direct = 1e4 * line_steering(8, [-20]) * gaussian(rng, count)
    snapshots = (direct + gaussian(rng, 8, count)).astype(np.complex64)
    found, expected = (
        np.linalg.eigvalsh(total / count)
        for total in (native.gram_sum(snapshots, lanes), exact_sum(snapshots))
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3)


@given(symbols=st.integers(1, 70), widths=st.lists(st.integers(1, 50), min_size=1, max_size=3))
def test_sub_bands_of_any_width_match_numpy(symbols, widths):
    frame = gaussian(np.random.default_rng(symbols), symbols, 5, sum(widths)).astype(np.complex64)
    item = native.accumulator(5, widths, window_config(settled())).process(frame[None])
    found = item.view(hrf.covariance_dtype(5, len(widths)))["subbands"]["covariance"][0, 0]
    for summed, part in zip(found, np.split(frame, np.cumsum(widths)[:-1], axis=2), strict=True):
        snapshots = np.hstack(part)
        np.testing.assert_allclose(summed, exact_sum(snapshots) / snapshots.shape[1], atol=1e-5)


def accumulate(frames, window):
    station = hrf.load_station(station_data(elements=3, users=0, grid=False))
    subband = SnapshotAccumulator(station, [3], window).process(Frames([frames]))[0]["subbands"][
        :, 0
    ]
    return subband["covariance"], subband["snapshots"]


@given(kind=st.sampled_from(["frame", "sliding", "exponential"]), length=st.integers(1, 7))
def test_windows_weigh_frames_and_keep_their_snapshot_count(kind, length):
    frames = gaussian(np.random.default_rng(0), 20, 3, 10).astype(np.complex64)
    covariances, counts = accumulate(frames, settled({"window": kind, "window_frames": length}))
    for now in range(len(frames)):
        ages = now - np.arange(now + 1)
        weights = {
            "frame": ages == 0,
            "sliding": ages < length,
            "exponential": (1 - 1 / length) ** ages,
        }[kind]
        expected = sum(w * exact_sum(frame) for w, frame in zip(weights, frames, strict=False)) / (
            10 * weights.sum()
        )
        np.testing.assert_allclose(covariances[now], expected, atol=1e-5)
        assert counts[now] == pytest.approx(10 * weights.sum() ** 2 / (weights**2).sum())


@pytest.mark.parametrize("kind", ["sliding", "exponential"])
@pytest.mark.parametrize("fault", [np.nan, 0])
def test_a_bad_frame_stays_out_of_the_window(rng, kind, fault):
    frames = gaussian(rng, 8, 3, 10)
    spoiled = np.insert(frames, 3, fault, axis=0)
    np.testing.assert_array_equal(
        np.delete(accumulate(spoiled, settled({"window": kind, "window_frames": 4}))[0], 3, axis=0),
        accumulate(frames, settled({"window": kind, "window_frames": 4}))[0],
    )


def test_a_loud_frame_leaves_no_trace_after_a_sliding_window(rng):
    frames = gaussian(rng, 12, 3, 10)
    loud = frames.copy()
    loud[2] *= 1e12
    np.testing.assert_array_equal(
        accumulate(loud, settled({"window": "sliding", "window_frames": 4}))[0][6:],
        accumulate(frames, settled({"window": "sliding", "window_frames": 4}))[0][6:],
    )
