"""A radio that changes in time, in IQ and in snapshots."""

import numpy as np
import pytest
from gnuradio import hrf

from support import packets as link
from support.files import run_hrf

PERIOD_S, FRAMES = 1e-3, 5
STATION = link.station(role="downlink", symbol_period_s=PERIOD_S, start_sample=0)
TIMES_S = PERIOD_S * np.arange(20 * FRAMES)


def scene(**faults):
    return hrf.Scene([hrf.Target(20, 3)], snr_db=90, impairments=hrf.Impairments(**faults))


def gains(form, **faults):
    """(antenna, symbol, subcarrier), against a steady radio."""

    def grid(**faults):
        simulator = hrf.Simulator(STATION, scene(**faults))
        if form == "snapshots":
            return np.concatenate(simulator.snapshots(FRAMES)["link"], axis=1)
        return np.fft.fft(simulator.iq(FRAMES).reshape(3, -1, 80)[..., 16:])[..., np.r_[-28:29]]

    return grid(**faults) / grid()


@pytest.mark.parametrize("form", ["snapshots", "iq"])
class TestBothForms:
    @pytest.mark.parametrize(("channels", "stepped"), [((), [1, 1, 1]), ([1], [0, 1, 0])])
    def test_a_gain_step(self, form, channels, stepped):
        found = gains(form, gain_step_db=3, gain_step_s=0.0305, gain_step_channels=channels)
        expected = 10 ** (3 / 20 * np.outer(stepped, TIMES_S > 0.0305))
        np.testing.assert_allclose(found.mean(2), expected, atol=1e-3)

    @pytest.mark.parametrize(
        ("faults", "lines"),
        [
            ({"spur_dbc": -40, "spur_hz": 120}, {0: 1, 12: 0.01, -12: 0.01}),
            ({"hum_dbc": -40}, {0: 1, 5: 0.01, -5: 0.01}),
            ({"transmitter_offset_hz": -70}, {-7: 1}),
        ],
    )
    def test_tones_have_their_levels_and_frequencies(self, form, faults, lines):
        expected = np.zeros(100)
        expected[list(lines)] = list(lines.values())
        spectrum = np.fft.fft(gains(form, **faults).mean((0, 2))) / 100
        np.testing.assert_allclose(abs(spectrum), expected, atol=3e-4)

    def test_each_packet_has_one_phase_and_timing_for_all_antennas(self, form):
        found = gains(form, packet_phase_deg=90, packet_timing_samples=2)
        phases = np.angle(found[0, :, 28:29])
        slopes = np.angle((found[0, :, 1:] / found[0, :, :-1]).mean(1, keepdims=True))
        assert abs(found - np.exp(1j * (phases + slopes * np.r_[-28:29]))).max() < 0.01
        assert 162 < np.ptp(np.degrees(phases)) < 180.1  # 100 draws span 90 % of their range
        assert 3.6 < np.ptp(slopes * 64 / (2 * np.pi)) < 4.01


def test_lost_packets_come_with_their_times_and_not_as_iq():
    simulator = hrf.Simulator(STATION, scene(lost_packet_share=0.2))
    timed, whole = simulator.snapshots(FRAMES), hrf.Simulator(STATION, scene()).snapshots(FRAMES)
    kept = np.round(timed["link_time_s"] / PERIOD_S).astype(int)
    assert 70 <= len(kept) <= 90
    np.testing.assert_array_equal(timed["link"], np.concatenate(whole["link"].swapaxes(1, 2))[kept])
    with pytest.raises(hrf.HrfError, match="lost_packet_share: it gives timed snapshots"):
        simulator.iq()


def test_the_command_writes_lost_packets_in_the_timed_form(tmp_path):
    station = hrf.example_path("b210.toml")
    (tmp_path / "scene.toml").write_text(
        "[scene]\nsnr_db = 10\n[[target]]\nangle_deg = 20\n[impairments]\nlost_packet_share = 0.2\n"
    )
    output = tmp_path / "take"
    run_hrf(
        "simulate", tmp_path / "scene.toml", "--station", station, "--output", output, "--frames", 3
    )
    found_deg = [result.angles_deg for result in hrf.replay(station, tmp_path / "take.npz")]
    np.testing.assert_allclose(found_deg, [[20]] * 2, atol=0.5)
