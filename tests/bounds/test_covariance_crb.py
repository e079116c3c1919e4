import numpy as np
import pytest
from gnuradio import hrf

from support import oracles, scenes


def test_one_source_matches_the_closed_form():
    bound = hrf.crb(scenes.station_data(users=0), [30], snr_db=3)
    expected_rad = np.sqrt(6 / (1024 * 10**0.3 * 8 * (8**2 - 1))) / (np.pi * np.cos(np.radians(30)))
    assert bound.targets_std_deg[0] == pytest.approx(np.degrees(expected_rad))


@pytest.mark.parametrize("known_users", [False, True])
@pytest.mark.parametrize(
    ("use", "bands"),
    [("hybrid", None), ("monostatic", ["dl"]), ("bistatic", ["ue1", "ue2", "ue3", "ue4"])],
)
def test_coherent_paths_match_the_numpy_formula(rng, station, known_users, use, bands):
    trial = scenes.draw(rng, scenes.TARGETS_DEG, coherent=True, seen={"ue2": [0, 2]})
    covariances = {name: np.zeros((7, 7), complex) for name in trial.sources}
    for name, (held, waveforms) in trial.sources.items():
        covariances[name][np.ix_(held, held)] = waveforms @ waveforms.conj().T / 1024
    bound = hrf.crb(
        station,
        scenes.TARGETS_DEG,
        scenes.USERS_DEG,
        source_covariances=covariances,
        known_users=known_users,
        use=use,
    )
    np.testing.assert_allclose(
        bound.targets_std_deg**2,
        oracles.crb_deg2(trial, known_users=known_users, bands=bands),
        rtol=1e-5,
    )
    assert known_users == (bound.users_std_deg == 0).all()
    assert np.isinf(bound.users_std_deg).all() == (use == "monostatic" and not known_users)


def test_a_results_deviation_is_the_bound_at_high_snr(station):
    simulator = hrf.Simulator(station, scenes.scene(snr_db=20))
    [result] = hrf.estimate(station, simulator.snapshots())
    np.testing.assert_allclose(
        [t.std_deg for t in result.targets], simulator.bound().targets_std_deg, rtol=0.05
    )
    np.testing.assert_allclose(
        [u.std_deg for u in result.users], simulator.bound().users_std_deg, rtol=0.05
    )
