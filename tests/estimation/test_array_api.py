import numpy as np
import pytest
from gnuradio import hrf

from support import scenes
from support.trials import Frames

STATION = scenes.station_data(4, 1)


def test_every_form_of_input_gives_the_same_angles():
    frames = Frames(3)
    batch = frames.estimate().results
    estimator = hrf.Estimator(frames.station)
    assert [estimator.from_snapshots(trial.snapshots)[0] for trial in frames.trials] == batch
    by_symbol = {
        name.upper(): data.reshape(3, 8, 32, 32) for name, data in frames.snapshots.items()
    }
    covariances = {
        name: data @ data.conj().swapaxes(1, 2) / 1024 for name, data in frames.snapshots.items()
    }
    for results in (
        hrf.estimate(frames.station, by_symbol),
        hrf.Estimator(frames.station).from_covariances(covariances, 1024),
    ):
        np.testing.assert_allclose(
            [r.angles_deg for r in results], [r.angles_deg for r in batch], atol=1e-3
        )
    assert (batch[2].frame, batch[2].sample, batch[2].time_s) == (2, None, None)


@pytest.mark.parametrize(
    ("shape", "dtype", "message"),
    [
        ((100, 4), complex, "100 antennas.*transposed"),
        ((2, 100, 4), complex, "100 antennas.*transposed"),
        ((2, 4, 32, 10), complex, "10 subcarriers.*transposed"),
        ((2, 4, 100), float, "must be complex"),
        ((4,), complex, "must be .antenna, snapshot"),
        ((2, 4, 0), complex, "empty"),
        ((3, 4, 100), complex, "different numbers of frames"),
    ],
)
def test_a_wrong_array_is_refused(shape, dtype, message):
    with pytest.raises(hrf.HrfError, match=message):
        hrf.estimate(STATION, {"dl": np.ones(shape, dtype), "ue1": np.ones((2, 4, 100), complex)})


def test_a_matrix_that_is_no_covariance_is_refused():
    with pytest.raises(hrf.HrfError, match="dl: must be Hermitian"):
        hrf.Estimator(STATION).from_covariances(
            {"dl": np.triu(np.ones((4, 4))), "ue1": np.eye(4)}, 10
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"targets": 3}, "targets: 3 is more than the array can resolve.*at most 2 in band ue1"),
        ({"targets": -1}, "targets: must be auto or a count"),
        ({"method": "fused_musik"}, "did you mean fused-music"),
        ({"method": "music", "band": "ue2"}, "no band 'ue2'; did you mean ue1"),
        ({"method": "music", "targets": 2, "subarrays": 3}, "in a subarray"),
        ({"method": "fml", "forward_backward": True}, "apply to the classical methods"),
        ({"method": "capon", "published": True}, "published: applies to"),
        ({"false_alarm_rate": 0}, "false_alarm_rate: must be above 0"),
        ({"window": "slide"}, "did you mean sliding"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(hrf.HrfError, match=message):
        hrf.Estimator(STATION, **options)
