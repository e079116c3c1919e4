import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import gr, hrf

from support import scenes, stand_in
from support.files import run_hrf, write_sigmf, write_station
from support.flowgraphs import feed, receive
from support.trials import Frames

RNG = np.random.default_rng(5)
GAINS_DB, PHASES_DEG, DELAYS = (
    RNG.uniform(-2, 2, 8),
    RNG.uniform(-180, 180, 8),
    RNG.uniform(-1.5, 1.5, 8),
)


def through_channels(iq):
    """A true delay of the whole stream, which the project's simulator has no part in."""
    slopes = np.exp(-2j * np.pi * np.outer(DELAYS, np.fft.fftfreq(iq.shape[1])))
    return (
        np.fft.ifft(np.fft.fft(iq) * slopes)
        * (10 ** (GAINS_DB / 20) * np.exp(1j * np.radians(PHASES_DEG)))[:, None]
    )


def reference(rng, angle_deg=0, tone=False, snr_db=10):
    count = 100_000
    signal = np.exp(0.3j * np.arange(count)) if tone else scenes.gaussian(rng, count)
    return (
        through_channels(scenes.line_steering(8, [angle_deg]) * signal * 10 ** (snr_db / 20))
        + scenes.gaussian(rng, 8, count)
        + 3
    )


def assert_channels(calibration):
    found = np.array(
        [
            (channel.gain_db, channel.phase_deg, channel.delay_s * 61.44e6)
            for channel in calibration.channels
        ]
    ).T
    np.testing.assert_allclose(found[0], GAINS_DB - GAINS_DB[0], atol=0.1)
    np.testing.assert_allclose((found[1] - PHASES_DEG + PHASES_DEG[0] + 180) % 360, 180, atol=0.5)
    np.testing.assert_allclose(found[2], DELAYS - DELAYS[0], atol=0.01)


@pytest.mark.parametrize("how", [["--splitter"], ["--angle", "-25"]])
def test_a_calibrated_scene_is_right(tmp_path, rng, how):
    station, file = write_station(tmp_path, scenes.station_data()), tmp_path / "cal.json"
    source = write_sigmf(tmp_path / "reference", reference(rng, -25 * (len(how) - 1)))
    assert (
        run_hrf("calibrate", source, "--station", station, *how, "--output", file).returncode == 0
    )
    assert_channels(hrf.load_station(station, calibration=file).calibration)
    scene = write_sigmf(
        tmp_path / "scene",
        through_channels(
            hrf.simulate(station, scenes.scene(snr_db=5, sources="independent"), 20)[0]
        ),
    )
    done = run_hrf(
        "estimate", scene, "--station", station, "--calibration", file, "--format", "jsonl"
    )
    angles = [hrf.Result.from_json(line).angles_deg for line in done.stdout.splitlines()]
    assert scenes.rms(np.subtract(angles, scenes.TARGETS_DEG)) <= 0.15


def test_snapshots_calibrate_and_are_corrected(tmp_path, station):
    faults = {
        "channel_gain_db": GAINS_DB,
        "channel_phase_deg": PHASES_DEG,
        "channel_delay_samples": DELAYS,
    }
    np.savez(
        tmp_path / "a.npz",
        **hrf.Simulator(
            station, scenes.scene((20,), (20,) * 4, direct_path_db=0, snr_db=15, faults=faults)
        ).snapshots(10),
    )
    calibration = hrf.calibrate(station, tmp_path / "a.npz", angle_deg=20)
    assert_channels(calibration)
    results = hrf.estimate(
        hrf.load_station(station, calibration=calibration),
        hrf.Simulator(station, scenes.scene(faults=faults)).snapshots(3),
    )
    np.testing.assert_allclose(
        [result.angles_deg for result in results], [scenes.TARGETS_DEG] * 3, atol=0.15
    )


def test_a_tone_gives_the_phases_at_its_frequency(tmp_path, rng, station):
    with pytest.warns(hrf.HrfWarning, match="too narrow to show delays"):
        calibration = hrf.calibrate(station, write_sigmf(tmp_path / "a", reference(rng, tone=True)))
    undone = (
        calibration.corrections([0])[:, 0]
        * 10 ** (GAINS_DB / 20)
        * np.exp(1j * (np.radians(PHASES_DEG) - 0.3 * DELAYS))
    )
    np.testing.assert_allclose(undone / undone[0], 1, atol=0.01)


def test_the_block_writes_a_calibration_and_ends(tmp_path, rng, station):
    flowgraph, block = (
        gr.top_block(),
        hrf.calibrator(station, tmp_path / "cal.json", samples=80_000),
    )
    feed(flowgraph, reference(rng), block)
    flowgraph.run()
    assert_channels(hrf.load_station(station, calibration=tmp_path / "cal.json").calibration)


@pytest.mark.parametrize("channels", [[3], list(range(8))])
def test_a_channel_without_the_signal_is_refused(tmp_path, rng, station, channels):
    iq = reference(rng)
    iq[channels] = scenes.gaussian(rng, len(channels), iq.shape[1])
    with pytest.raises(hrf.HrfError, match=r"channel .*3.* shares no signal"):
        hrf.calibrate(station, write_sigmf(tmp_path / "a", iq))


def test_other_settings_give_a_warning_or_a_refusal(tmp_path, rng):
    station = hrf.load_station(stand_in.station_data(gain_db=20))
    calibration = hrf.calibrate(station, write_sigmf(tmp_path / "a", reference(rng), hw="B210 77"))
    for changed, message in [
        (replace(station, carrier_hz=5e9), "carrier_hz"),
        (scenes.station_data(4), "channels"),
    ]:
        with pytest.raises(hrf.HrfError, match=message):
            hrf.load_station(changed, calibration=calibration)
    for changed, message in [
        (stand_in.station_data(gain_db=30), "receiver_gains_db"),
        (replace(station, sample_rate_hz=30.72e6), "sample_rate_hz"),
    ]:
        with pytest.warns(hrf.HrfWarning, match=message):
            hrf.load_station(changed, calibration=calibration)
    with pytest.warns(hrf.HrfWarning, match="made on B210 77"):
        calibration.check_device("B210 78")
    with pytest.warns(hrf.HrfWarning, match="hours old"):
        replace(calibration, time="2020-01-01T00:00:00+00:00").check_device("B210 77")

    calibration.save(file := tmp_path / "cal.json")
    content = json.loads(file.read_text())
    for change, message in [
        ({"version": 2}, "version"),
        ({"channels": [{"gain_db": "x"}]}, "damaged"),
        ({"format": 1}, "format"),
    ]:
        file.write_text(json.dumps(content | change))
        with pytest.raises(hrf.HrfError, match=rf"cal\.json: {message}"):
            hrf.load_station(station, calibration=file)


def test_a_known_user_follows_drift_and_jumps():
    frames = Frames(120, direct_db=30, snr_db=5)
    frames.station["band"][2]["angle_deg"] = scenes.USERS_DEG[1]
    frames.station["array"]["calibrate_from"] = "UE2"
    phases_deg = np.outer(np.arange(120), np.linspace(-0.02, 0.02, 8) * (-1) ** np.arange(8))
    phases_deg[60:] += [0, 90, 180, 0, 270, 0, 180, 90]
    for data in frames.snapshots.values():
        data *= np.exp(1j * np.radians(phases_deg))[:, :, None]
    outcome = frames.estimate()
    assert outcome.right_count >= 0.98
    assert outcome.rms_deg < 0.15
    np.testing.assert_allclose(
        (np.array(outcome.results[-1].channel_phase_deg) - phases_deg[-1] + phases_deg[-1, 0] + 180)
        % 360,
        180,
        atol=2,
    )


@pytest.mark.parametrize(
    ("order", "finding"),
    [
        ([0, 1, 5, 3, 4, 2, 6, 7], "channels 2 and 5 look swapped"),
        (list(range(7, -1, -1)), "look reversed"),
        (list(range(8)), None),
    ],
)
def test_a_wrong_channel_order_is_suggested(iq, order, finding):
    station = scenes.station_data()
    station["band"][2]["angle_deg"] = scenes.USERS_DEG[1]
    for result in receive(station, iq[order]):
        assert finding in result.warnings[-1] if finding else not result.warnings
