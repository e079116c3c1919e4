"""Measured responses, elevation and carriers, through every method and from IQ."""

import csv
import io
import json

import numpy as np
import pytest
from gnuradio import hrf

from support import antennas, scenes
from support.files import run_hrf, shared_data, write_station
from support.flowgraphs import receive, tag

CIRCLE = 0.6 * np.array([[np.cos(rad), np.sin(rad), 0] for rad in np.arange(8) * np.pi / 4])
SHAPES = {
    "panel": (antennas.PANEL_PLACES, [-60, 60]),
    "circle": (CIRCLE, [0, 80]),
    "cube": (0.45 * np.array(list(np.ndindex(2, 2, 2))), [-70, 70]),
    "leaning panel": (antennas.PANEL_PLACES @ [[1, 0, 0], [0, 1, 0], [0, 0.3, 0.954]], [-50, 50]),
}


def with_array(array, users=2):
    return scenes.with_pilots(scenes.station_data(users=users)) | {"array": array}


def raised_scene(**settings):
    targets = [
        hrf.Target(-30, 40, range_rate_mps=9, elevation_deg=45),
        hrf.Target(20, 90, range_rate_mps=-14, elevation_deg=25),
    ]
    users = [hrf.User("ue1", -60, elevation_deg=20), hrf.User("ue2", 55, elevation_deg=35)]
    return hrf.Scene(targets, users, **{"snr_db": 5} | settings)


@pytest.mark.parametrize(
    ("name", "most_deg"), [("line8", 0.1), ("line8-screen", 0.1), ("circle5", 0.35)]
)
def test_computed_arrays_from_their_table_and_from_a_sweep(tmp_path, name, most_deg):
    shared_data("antennas")
    array = antennas.Computed(name)
    trials = array.trials(60)
    for calibration, keys in (
        (False, {"response": str(array.path)}),
        (array.calibration(tmp_path), {}),
    ):
        fused, alone = (
            antennas.score(
                hrf.load_station(
                    antennas.station(array.array, users, **keys), calibration=calibration
                ),
                trials,
            )
            for users in (4, 0)
        )
        assert fused[0] >= 0.98
        assert fused[1] < min(most_deg, alone[1])


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music", "music", "capon", "pilot-ml"])
def test_every_method_uses_the_response_that_the_simulator_does(method):
    array = antennas.Computed(shared_data("antennas") and "circle5")
    station = with_array(array.array | {"response": str(array.path)}, 1)
    sources = "physical" if method == "pilot-ml" else "independent"
    snapshots = hrf.Simulator(
        station, scenes.scene((-70, 60), (170,), snr_db=15, sources=sources)
    ).snapshots()
    assert hrf.estimate(station, snapshots, method=method)[0].angles_deg == pytest.approx(
        [-70, 60], abs=0.4
    )


def test_what_cannot_use_a_response_says_so_and_a_beam_uses_it():
    array = antennas.Computed(shared_data("antennas") and "line8")
    station = antennas.station(array.array, 0, response=str(array.path))
    with pytest.raises(hrf.HrfError, match="cannot use a measured response"):
        hrf.Estimator(station, method="esprit")
    beam = hrf.design_beam(station, [hrf.Sector(20, 15)], transition_deg=20)
    true = array.steer(np.arange(5, 36))
    power_db = 10 * np.log10(
        np.sum(abs(true.T @ beam.weights) ** 2, axis=1) / np.mean(abs(true) ** 2, axis=0)
    )
    assert np.ptp(power_db) < 1.1


@pytest.mark.parametrize("method", ["auto", "fml", "fused-music"])
def test_a_panel_is_at_the_bound(method):
    station, sky = antennas.panel()
    results = hrf.estimate(station, sky.snapshots(100), method=method)
    errors_deg, bars_deg = sky.errors_deg(results)
    assert len(errors_deg) == 100
    assert (sky.excess_db(results) < 1.5).all()
    assert 0.9 < np.mean(abs(errors_deg) < 1.96 * bars_deg) < 0.99
    bound = hrf.crb(
        station,
        sky.targets[:, 0],
        sky.users[:, 0],
        elevations_deg=sky.sources[:, 1],
        direct_path_db=20,
        snapshots=1024,
    )
    found_deg = np.transpose([bound.targets_std_deg, bound.targets_elevation_std_deg])
    np.testing.assert_allclose(found_deg**2, sky.bound_deg2(), rtol=1e-3)


def test_noise_shows_no_target_on_a_panel():
    station, sky = antennas.panel(0, snr_db=-99)
    results = hrf.estimate(station, sky.snapshots(400), false_alarm_rate=0.05)
    assert 0.01 < np.mean([bool(result.targets) for result in results]) < 0.1


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "options", [{}, {"method": "pilot-ml"}, {"moving": True, "dwell_frames": 8}], ids=str
)
def test_elevation_on_any_array_from_iq(shape, options):
    places, range_deg = SHAPES[shape]
    station = with_array(antennas.custom(places) | {"elevation_range_deg": range_deg})
    iq, truth = hrf.simulate(station, raised_scene(), 8 if "moving" in options else 1)
    result = receive(station, iq, **options)[0]
    found = [(path.angle_deg, path.elevation_deg) for path in (*result.targets, *result.users)]
    errors_deg = np.abs(np.subtract(found, [(-30, 45), (20, 25), (-60, 20), (55, 35)]))
    # Over a dwell, slow echoes are part of a user's still channel, and its bars say so.
    bars_deg = [(user.std_deg, user.elevation_std_deg) for user in result.users]
    assert errors_deg[:2].max() < 0.7
    assert np.all(errors_deg[2:] < (2 * np.array(bars_deg) if "moving" in options else 0.7))
    assert result.trusted
    if options:
        assert [target.range_m for target in result.targets] == pytest.approx(
            truth[0].range_m, abs=0.5
        )
        assert result.targets[0].x_m == pytest.approx(-20 * 0.5**0.5, abs=0.4)


def test_a_panel_without_elevation_takes_sources_to_be_level():
    sky = antennas.Sky(antennas.PANEL_PLACES, np.array([[-30, 0], [20, 0]]), [])
    result = hrf.estimate(antennas.station(antennas.PANEL, 0), sky.snapshots(1))[0]
    assert result.angles_deg == pytest.approx([-30, 20], abs=0.3)
    assert result.targets[0].elevation_deg is None


def test_talkers_lose_nothing_by_elevation():
    shared_data("sound-talkers")
    (counted, errors_deg), (raised_counted, raised_deg) = map(antennas.talkers, (False, True))
    assert raised_counted >= counted
    assert np.median(raised_deg[:, 0]) <= np.median(errors_deg[:, 0])
    assert np.median(raised_deg[:, 1]) < 10


def test_tracks_bearings_and_the_commands_output(tmp_path):
    station = with_array(antennas.PANEL | {"elevation_range_deg": [-60, 60], "heading_deg": 350})
    targets = [hrf.Target(15, elevation_deg=-20), hrf.Target(15.5, 80, elevation_deg=25)]
    np.savez(
        tmp_path / "s.npz", **hrf.Simulator(station, hrf.Scene(targets, snr_db=10)).snapshots(5)
    )
    given = [
        "estimate",
        tmp_path / "s.npz",
        "--station",
        write_station(tmp_path, station),
        "--track",
    ]
    last = json.loads(run_hrf(*given, "--format", "jsonl").stdout.splitlines()[-1])
    for paths in (last["targets"], last["tracks"]):
        found = [(path["bearing_deg"], path["elevation_deg"]) for path in paths]
        np.testing.assert_allclose(found, [(5, -20), (5.5, 25)], atol=0.15)
    rows = list(csv.DictReader(io.StringIO(run_hrf(*given, "--format", "csv").stdout)))
    assert float(rows[0]["bearing_deg"]) == pytest.approx(5, abs=0.15)
    assert "el 25.0" in run_hrf(*given, "--plot", tmp_path / "sky.png").stdout
    assert (tmp_path / "sky.png").stat().st_size > 10_000


def test_carriers_a_tenth_apart_are_at_the_bound():
    station, sky = antennas.two_carriers()
    results = hrf.estimate(station, sky.snapshots(300))
    assert len(sky.errors_deg(results)[0]) >= 297
    assert sky.excess_db(results, 1)[0] < 1


def duplex():
    """The uplink takes the downlink's subcarriers, on a carrier of its own."""
    station = scenes.with_pilots(scenes.station_data(4, 1))
    station["band"][1] |= {
        "carrier_hz": 0.9 * scenes.CARRIER_HZ,
        "subcarriers": [scenes.SUBCARRIERS[0]],
    }
    return station, hrf.Scene(
        [hrf.Target(50, 60, range_rate_mps=20)], [hrf.User("ue1", -40, 0.01)], snr_db=20
    )


@pytest.mark.parametrize(
    "options", [{}, {"method": "pilot-ml"}, {"moving": True, "dwell_frames": 6}], ids=str
)
def test_each_carrier_has_its_channels_calibration_and_doppler(tmp_path, options):
    (station, scene), rng = duplex(), np.random.default_rng(0)
    turns = np.exp(2j * np.pi * rng.random((8, 1))).astype(np.complex64)
    splitter = 30 * scenes.gaussian(rng, 1, 40000) + scenes.gaussian(rng, 8, 40000)
    np.save(tmp_path / "splitter.npy", (turns * splitter).astype(np.complex64))
    hrf.calibrate(station, tmp_path / "splitter.npy").save(tmp_path / "both.json")
    calibrated = hrf.load_station(station, calibration=tmp_path / "both.json")
    iq = turns * hrf.simulate(station, scene, 6)[0]
    np.save(tmp_path / "iq.npy", iq)
    for result in (
        receive(calibrated, iq, **options)[0],
        next(hrf.replay(calibrated, tmp_path / "iq.npy", **options)),
    ):
        assert [*result.angles_deg, result.users[0].angle_deg] == pytest.approx([50, -40], abs=0.2)
        assert result.targets[0].bands == ("dl", "ue1")
        if options:
            assert result.targets[0].range_rate_mps == pytest.approx(20, abs=0.3)
            doppler_hz = -40 * 0.9 / antennas.WAVELENGTH_M
            assert result.targets[0].bistatic[0].doppler_hz == pytest.approx(doppler_hz, rel=0.03)


def test_a_calibration_for_one_carrier_leaves_the_other_alone(tmp_path):
    station, rng = duplex()[0], np.random.default_rng(0)
    np.savez(
        tmp_path / "s.npz",
        dl=scenes.gaussian(rng, 4, 99),
        ue1=np.ones((4, 1)) * scenes.gaussian(rng, 99),
    )
    with pytest.warns(hrf.HrfWarning, match="too narrow"):
        hrf.calibrate(station, tmp_path / "s.npz", carrier_hz=21.6e9).save(tmp_path / "up.json")
    station["band"][1]["calibration"] = str(tmp_path / "up.json")
    with pytest.warns(hrf.HrfWarning, match="nothing for 2.4e\\+10 Hz"):
        assert hrf.load_station(station).calibration.carrier_hz == 21.6e9


def test_a_carrier_that_is_tuned_away_is_noticed():
    import pmt

    station, scene = duplex()
    tags = [tag(0, "rx_freq", pmt.from_double(scenes.CARRIER_HZ))]
    assert receive(station, hrf.simulate(station, scene)[0], tags)[0].warning_codes == (
        "wrong-frequency",
    )
