"""`hrf calibrate --sweep`."""

import numpy as np
import pytest
from gnuradio import hrf

from support import antennas, scenes
from support.files import run_hrf, shared_data, write_station

ANGLES_DEG = np.arange(-70, 71, 10)
FAULTS = {
    "coupling_db": -10,
    "channel_phase_deg": [0, 100, -60, 30],
    "channel_delay_samples": [0, 1.5, 0, -1],
}
STATION = scenes.station_data(4, 0) | {
    "band": [{"name": "dl", "role": "downlink", "subcarriers": [[-90, 90]]}]
}


def recorded(angle_deg, frames=1):
    scene = hrf.Scene([hrf.Target(angle_deg, 5)], snr_db=25, impairments=hrf.Impairments(**FAULTS))
    return hrf.simulate(STATION, scene, frames, seed=abs(int(angle_deg)))[0]


@pytest.mark.parametrize("key", ["frame", "time_s", "file"])
def test_a_sweep_of_iq_with_the_turning_left_in(tmp_path, key):
    stops = [
        np.hstack([recorded(angle_deg, 2), recorded(angle_deg + 5)]) for angle_deg in ANGLES_DEG
    ]
    for index, samples in enumerate(stops):
        np.save(tmp_path / f"stop{index}.npy", samples)
    np.save(tmp_path / "all.npy", np.hstack(stops))
    starts = {
        "frame": 3 * np.arange(15),
        "time_s": np.arange(15) * 5e-4,
        "file": [f"stop{n}.npy" for n in range(15)],
    }
    table = antennas.write_angles(tmp_path, zip(starts[key], ANGLES_DEG, strict=True), key)
    inputs, file = [] if key == "file" else [tmp_path / "all.npy"], write_station(tmp_path, STATION)
    said = run_hrf(
        "calibrate", *inputs, "--station", file, "--sweep", table, "--output", tmp_path / "c.json"
    )
    assert "a response for each angle" in said.stdout
    assert (tmp_path / "c.png").stat().st_size > 10_000
    station = hrf.load_station(file, calibration=tmp_path / "c.json")
    assert station.calibration.sweep.after_deg < 0.2 < 5 < station.calibration.sweep.before_deg
    for angle_deg in (-44, 7, 53):
        np.save(tmp_path / "one.npy", recorded(angle_deg))
        assert next(hrf.replay(station, tmp_path / "one.npy")).angles_deg == pytest.approx(
            [angle_deg], abs=0.15
        )


def swept(folder, vectors, angles_deg=ANGLES_DEG):
    rng = np.random.default_rng(0)
    signals = 30 * vectors.T[:, :, None] * scenes.gaussian(rng, vectors.shape[1], 1, 200)
    np.savez(folder / "s.npz", dl=signals + scenes.gaussian(rng, *signals.shape))
    table = antennas.write_angles(folder, enumerate(angles_deg))
    return hrf.calibrate(scenes.station_data(4, 0, grid=False), folder / "s.npz", sweep=table)


def test_it_keeps_the_simplest_correction_that_predicts(tmp_path):
    ideal, gains = scenes.line_steering(4, ANGLES_DEG), np.array([[1], [2j], [-1], [0.7]])
    scatter = 0.2 * scenes.gaussian(np.random.default_rng(1), *ideal.shape)
    assert swept(tmp_path, ideal + scatter).sweep.kind == "none"
    found = swept(tmp_path, gains * (ideal + scatter / 4))
    assert (found.sweep.kind, found.response) == ("channels", None)
    assert found.channels[1].phase_deg == pytest.approx(90, abs=3)


@pytest.mark.parametrize(
    ("angles_deg", "cause"), [(-ANGLES_DEG, "mirrored"), ([-70, -60, -50], "too few angles")]
)
def test_a_faulty_sweep_is_named(tmp_path, angles_deg, cause):
    with pytest.raises(hrf.HrfError, match=f"angles.csv.*{cause}"):
        swept(tmp_path, scenes.line_steering(4, ANGLES_DEG), angles_deg)


@pytest.mark.parametrize(("name", "most"), [("bluetooth-chamber", 0.65), ("bluetooth-room", 1.1)])
def test_measured_sweeps_without_the_tested_angle(tmp_path, name, most):
    before_deg, after_deg, _ = antennas.left_out_errors_deg(shared_data(name), tmp_path)
    assert np.median(after_deg) <= most * np.median(before_deg)


def test_a_sweeps_table_as_numpy_and_a_spreadsheet_write_it(tmp_path):
    clean = swept(tmp_path, scenes.line_steering(4, ANGLES_DEG)).sweep
    table, station = tmp_path / "angles.csv", scenes.station_data(4, 0, grid=False)
    rows = np.column_stack([np.radians(ANGLES_DEG), range(len(ANGLES_DEG))])
    np.savetxt(table, rows, header="Angle (radians), Frame number")
    assert hrf.calibrate(station, tmp_path / "s.npz", sweep=table).sweep == clean
    table.write_text(table.read_text() + "#DIV/0! 15\n")
    with pytest.raises(hrf.HrfError, match=r"angles\.csv: line 17: angle_rad: '#DIV/0!'"):
        hrf.calibrate(station, tmp_path / "s.npz", sweep=table)
