import numpy as np
import pytest
from gnuradio import hrf

from support import oracles, scenes

WAVELENGTH_M = scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ
STATION = scenes.station_data(users=1)


def power_db(data):
    return 10 * np.log10(np.mean(abs(data) ** 2))


def test_levels_follow_the_three_path_loss_equations():
    link = hrf.Link(station_power_dbm=70, station_gain_dbi=10, user_gain_dbi=3, noise_figure_db=5)
    target, user = hrf.Target(30, 20, rcs_m2=4), hrf.User("ue1", -60, 100, power_dbm=80)
    noise_dbm = 10 * np.log10(1.380649e-23 * 290 * 32 * 240e3 * 1e3) + 5
    both = hrf.Simulator(STATION, hrf.Scene([target], [user], link=link)).snapshots()
    direct = hrf.Simulator(STATION, hrf.Scene([], [user], link=link)).snapshots()["ue1"]
    scatter = WAVELENGTH_M**2 * 4 / (4 * np.pi) ** 3
    assert power_db(both["dl"]) == pytest.approx(
        90 - noise_dbm + 10 * np.log10(scatter / 20**4), abs=0.05
    )
    assert power_db(direct) == pytest.approx(
        93 - noise_dbm + 20 * np.log10(WAVELENGTH_M / (4 * np.pi * 100)), abs=0.05
    )
    assert power_db(both["ue1"] - direct) == pytest.approx(
        93 - noise_dbm + 10 * np.log10(scatter / (20**2 * (20**2 + 100**2))), abs=0.05
    )


def test_an_echo_turns_with_antenna_symbol_and_subcarrier():
    scene = hrf.Scene([hrf.Target(20, 45, range_rate_mps=12)], snr_db=60)
    [echo] = hrf.Simulator(STATION, scene).snapshots()["dl"]
    turns = [
        np.angle(np.mean(np.delete(echo, 0, axis) * np.delete(echo, -1, axis).conj()))
        for axis in range(3)
    ]
    expected = [
        np.sin(np.radians(20)) / 2,
        -2 * 12 / WAVELENGTH_M * 320 / 61.44e6,
        -240e3 * 90 / scenes.LIGHT_SPEED_MPS,
    ]
    np.testing.assert_allclose(turns, 2 * np.pi * np.array(expected), atol=1e-4)


def test_the_beam_lights_its_own_side():
    def echo_db(beam_deg):
        return power_db(
            hrf.Simulator(
                STATION, hrf.Scene([hrf.Target(30)], snr_db=40, beam_deg=beam_deg)
            ).snapshots()["dl"]
        )

    assert echo_db(30) - echo_db(None) == pytest.approx(10 * np.log10(8), abs=0.05)
    assert echo_db(-30) == pytest.approx(0, abs=0.2)


def test_iq_is_qpsk_times_the_snapshots():
    simulator = hrf.Simulator(STATION, scenes.scene(users_deg=(-10,), snr_db=50))
    demodulated = oracles.demodulate(simulator.iq(), 256, [64], list(range(-54, -22))).swapaxes(
        0, 1
    )
    np.testing.assert_allclose((demodulated / simulator.snapshots()["ue1"][0]) ** 4, -1, atol=0.01)


def test_a_band_holds_only_the_targets_that_it_sees():
    snapshots = hrf.Simulator(
        STATION,
        hrf.Scene(
            [hrf.Target(30, seen_by=["UE1"])],
            [hrf.User("ue1", 0)],
            snr_db=20,
            direct_path_db=0,
            sources="independent",
        ),
    ).snapshots()
    assert power_db(snapshots["dl"]) == pytest.approx(0, abs=0.2)
    assert power_db(snapshots["ue1"]) == pytest.approx(23, abs=0.3)


def test_a_seed_repeats_and_the_truth_moves(station):
    scene = hrf.Scene([hrf.Target(0, 10, cross_rate_mps=10)], snr_db=0, time_lapse=6000)
    (first, truths), (again, _), (reseeded, _) = (
        hrf.simulate(station, scene, 2, seed) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, reseeded)
    assert (truths[1].targets_deg, truths[1].range_m) == (
        pytest.approx([45]),
        pytest.approx([200**0.5]),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[target]]\nangel_deg = 3", "target #1.angel_deg: unknown key; did you mean angle_deg"),
        ("[[target]]\nrange_m = 3", "target #1: give either"),
        ('[[user]]\nband = "ue9"\nangle_deg = 3', "user: .*no band 'ue9'"),
        ('[[user]]\nband = "dl"\nangle_deg = 3', "not an uplink"),
        ("[impairments]\ndead_channels = [8]", "dead_channels: the channels are 0 to 7"),
    ],
)
def test_a_faulty_scene_file_is_refused(tmp_path, text, message):
    (tmp_path / "scene.toml").write_text(text)
    with pytest.raises(hrf.HrfError, match=rf"scene\.toml: .*{message}"):
        hrf.Simulator(STATION, tmp_path / "scene.toml")


def covariance(target=None, snr_db=60, **faults):
    scene = hrf.Scene(
        [target] if target else [], snr_db=snr_db, impairments=hrf.Impairments(**faults)
    )
    data = np.moveaxis(hrf.Simulator(STATION, scene).snapshots(20)["dl"], 1, 0).reshape(8, -1)
    return data @ data.conj().T / data.shape[1]


def assert_response(found, expected):
    response = np.linalg.eigh(found)[1][:, -1]
    np.testing.assert_allclose(response / response[0], expected / expected[0], atol=1e-3)


def test_coupling_falls_and_turns_with_distance():
    apart = abs(np.subtract.outer(range(8), range(8)))
    coupling = np.where(apart, 0.1 * (-1.0) ** apart / np.maximum(apart, 1), 1)
    expected = coupling @ scenes.line_steering(8, [20])[:, 0]
    assert_response(covariance(hrf.Target(20), coupling_db=-20), expected)


def test_a_near_source_has_a_spherical_wavefront():
    spot = 6 * np.array([np.sin(np.radians(25)), np.cos(np.radians(25))])
    distances = np.hypot(spot[0] - (np.arange(8) - 3.5) / 2, spot[1])
    found = covariance(hrf.Target(25, 6 * WAVELENGTH_M), near_field=True)
    assert_response(found, np.exp(-2j * np.pi * distances) / distances)


def test_a_spread_source_decorrelates_across_the_array():
    row = abs(covariance(hrf.Target(0), angular_spread_deg=3)[0])
    expected = np.exp(-((np.pi * np.arange(8) * np.radians(3)) ** 2) / 2)
    np.testing.assert_allclose(row / row[0], expected, atol=0.02)


def test_mixed_noise_is_correlated_by_the_stated_amount():
    found = covariance(noise_mixing=0.2)
    assert scenes.rms(abs(found[~np.eye(8, dtype=bool)])) == pytest.approx(0.2 / 2, rel=0.3)


def test_an_iq_image_lies_at_the_mirrored_subcarriers():
    scene = hrf.Scene([hrf.Target(20)], snr_db=70, impairments=hrf.Impairments(iq_image_db=-30))
    bins = np.fft.fft(hrf.Simulator(STATION, scene).iq().reshape(8, 32, 320)[..., 64:])
    assert power_db(bins[..., 61:93]) - power_db(bins[..., -92:-60]) == pytest.approx(-30, abs=0.1)
