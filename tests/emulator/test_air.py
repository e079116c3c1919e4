"""What the emulator hears, without a driver."""

from fractions import Fraction

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.emulator.air import NOMINAL_RMS, Burst
from gnuradio.hrf.emulator.recorded_air import RecordedAir
from gnuradio.hrf.emulator.resampling import Waveform, resample
from gnuradio.hrf.emulator.scene_air import ROUND_TRIP_SAMPLES, SceneAir, behind_a_splitter
from gnuradio.hrf.recordings.inputs import Input
from hypothesis import given
from hypothesis import strategies as st

from support import scenes
from support.files import write_sigmf
from support.flowgraphs import receive
from support.virtual_radio import RATE_HZ, shipped_station, transmitting_station

FRAME, RATE = 128 * 320, Fraction(RATE_HZ)
START_S = Fraction(1_800_000_000 * 500_000 // FRAME * FRAME, 500_000)
STATION = hrf.load_station(transmitting_station())


def tone(cycles):
    return lambda first, count: np.exp(2j * np.pi * cycles * (first + np.arange(count))).astype(
        "c8"
    )


@given(
    st.floats(-0.2, 0.2),
    st.floats(-0.2, 0.2),
    st.sampled_from([40, 100, 125, 199, 200, 400]),
    st.integers(0, 10**6),
    st.integers(1, 3000),
)
def test_a_resampled_tone_is_that_tone_at_those_instants(share, shift_share, step, tick, count):
    rate_hz, narrowest_hz = Fraction(200_000_000, step), min(2e8 / step, 1e6)
    tone_hz, shift_hz = share * narrowest_hz, shift_share * narrowest_hz
    source = Waveform(tone(tone_hz / 1e6), Fraction(), Fraction(10**6))
    times_s = (tick + step * np.arange(count)) / 2e8
    np.testing.assert_allclose(
        resample(source, Fraction(tick, 200_000_000), rate_hz, count, shift_hz),
        np.exp(2j * np.pi * (tone_hz + shift_hz) * times_s),
        atol=2e-3,
    )


def test_what_lies_outside_the_band_is_not_folded_into_it():
    source = Waveform(tone(0.3), Fraction(), Fraction(10**6))
    assert abs(resample(source, Fraction(), Fraction(500_000), 1000)).max() < 2e-3


def listen(air, frames, tuned_hz=2.45e9):
    channels = range(air.station.elements)
    return np.array(
        [air.hear(channel, [tuned_hz], START_S, RATE, frames * FRAME) for channel in channels]
    )


def transmit(air, frames, **settings):
    flowgraph, downlink = gr.top_block(), hrf.downlink_transmitter(air.station, **settings)
    sinks = [blocks.vector_sink_c() for _ in range(air.station.elements)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((downlink, port), blocks.head(8, frames * FRAME), sink)
    flowgraph.run()
    for element, sink in enumerate(sinks):
        air.bursts.append(Burst(element, START_S, RATE, 2.45e9))
        air.bursts[-1].write(0, np.array(sink.data(), np.complex64))


def scene_air(scene, station=STATION, can_transmit=True):
    air = SceneAir(station, scene, can_transmit, seed=1)
    air.restart(START_S + Fraction(1, 1000))
    return air


@pytest.mark.filterwarnings("ignore:.*not steered")
@pytest.mark.parametrize("beam_deg", [None, -40])
def test_echoes_of_the_real_transmitter_are_the_simulators(beam_deg):
    targets = [hrf.Target(20, 1500, range_rate_mps=0.2, snr_db=70), hrf.Target(-40, 400, snr_db=64)]
    faults = {"phase_error_deg": 30, "channel_delay_samples": [0, 0.7], "leakage_db": 60}
    scene = hrf.Scene(targets, snr_db=0, impairments=hrf.Impairments(**faults), beam_deg=beam_deg)
    if beam_deg is not None:  # the simulator's leakage ignores its beam
        scene = hrf.Scene(targets, snr_db=0, beam_deg=beam_deg)
    air = scene_air(scene)
    assert abs(listen(air, 1)).std() < air.noise_rms
    air.restart(START_S)
    transmit(air, 3, beam_deg=beam_deg)

    def bands(iq):
        symbols = iq[:, 2 * 320 + 64 + 40 :][:, : 200 * 320].reshape(2, -1, 320)[..., :256]
        return np.fft.fft(symbols)[..., -104:-40]

    late = hrf.Impairments(**vars(scene.impairments) | {"delay_samples": ROUND_TRIP_SAMPLES})
    simulated = hrf.Simulator(STATION, hrf.Scene(**vars(scene) | {"impairments": late}), 1).iq(2)
    heard, wanted = bands(listen(air, 2)) / air.noise_rms, bands(simulated)
    assert np.linalg.norm(heard - wanted) < 0.03 * np.linalg.norm(wanted)


def test_another_transmitter_sends_the_downlink_of_a_radio_that_does_not():
    station = hrf.load_station(shipped_station("x310-twinrx"))
    air = scene_air(scenes.scene((30,), (-20,), snr_db=10), station, can_transmit=False)
    assert listen(air, 1).std() == pytest.approx(NOMINAL_RMS, rel=0.05)
    assert listen(air, 1, 2.46e9).std() == pytest.approx(air.noise_rms, rel=0.05)
    air.turn(15)
    air.restart(START_S)
    result = receive(station, listen(air, 3))[-1]
    assert [*result.angles_deg, result.users[0].angle_deg] == pytest.approx([45, -5], abs=0.2)


def test_a_splitter_shows_the_cables_alone(tmp_path):
    station = hrf.load_station(shipped_station("x310-twinrx"))
    scene = scenes.scene((30,), (-20,), faults={"channel_phase_deg": [0, 50, -100, 170]})
    cabled, scene = behind_a_splitter(station, scene)
    take = write_sigmf(
        tmp_path / "a", listen(scene_air(scene, cabled, False), 1), sample_rate=RATE_HZ
    )
    found_deg = [channel.phase_deg for channel in hrf.calibrate(station, take).channels]
    assert found_deg == pytest.approx([0, 50, -100, 170], abs=0.2)


def test_a_recording_repeats_in_whole_frames_at_the_nominal_level(tmp_path, rng):
    iq = 1000 * scenes.gaussian(rng, 2, FRAME + 999)
    take = write_sigmf(tmp_path / "a", iq, sample_rate=RATE_HZ)
    air = RecordedAir(STATION, Input(take, STATION))
    air.restart(START_S)
    wanted = np.tile(iq[:, :FRAME], 2) * NOMINAL_RMS / iq[:, :FRAME].std()
    np.testing.assert_allclose(listen(air, 2), wanted, atol=1e-4)
