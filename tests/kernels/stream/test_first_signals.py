"""What people try an array with before they have OFDM of their own."""

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf

from support import scenes
from support.files import write_sigmf
from support.flowgraphs import feed, receive, tagged_results

pytestmark = pytest.mark.filterwarnings("error::gnuradio.hrf.errors.HrfWarning")

TICKS = np.arange(5 * 4096)
WAVEFORMS = {
    "tone": lambda _: np.exp(0.3j * TICKS),
    "tone on a bin": lambda _: np.exp(-0.25j * np.pi * TICKS),
    "tone near the carrier": lambda _: np.exp(0.005j * TICKS),
    "fm": lambda _: np.exp(1j * (0.2 * TICKS + 5 * np.sin(0.01 * TICKS))),
    "am": lambda _: 1 + 0.8 * np.sin(0.1 * TICKS),
    "bpsk": lambda rng: np.repeat(rng.choice([-1, 1], len(TICKS) // 8), 8),
    "qpsk": lambda rng: np.repeat(1j ** rng.integers(4, size=len(TICKS) // 4), 4),
    "chirp": lambda _: np.exp(1j * np.pi * (TICKS % 1000 - 500) ** 2 / 2000),
}


def plain_station(elements=4, **radio):
    return {
        "radio": {"carrier_hz": 2.4e9, "sample_rate_hz": 2e6} | radio,
        "array": {"kind": "ula", "elements": elements, "spacing_wavelengths": 0.5},
    }


def heard(rng, waveforms, angles_deg, snr_db=20, elements=4):
    signal = scenes.line_steering(elements, angles_deg) @ np.atleast_2d(waveforms)
    return 10 ** (snr_db / 20) * signal + scenes.gaussian(rng, *signal.shape)


@pytest.mark.parametrize("name", WAVEFORMS)
@pytest.mark.parametrize(("elements", "snr_db"), [(2, 10), (4, 45), (8, 0)])
def test_a_station_with_no_ofdm_takes_any_waveform(rng, name, elements, snr_db):
    iq = heard(rng, WAVEFORMS[name](rng), [25], snr_db, elements)
    results = receive(plain_station(elements), iq + scenes.gaussian(rng, elements, 1))
    assert len(results) == 5
    for result in results:
        [target] = result.targets
        assert result.trusted and abs(target.angle_deg - 25) < 4 * target.std_deg < 2.5


def test_two_tones_from_files_with_a_calibration_and_a_background(tmp_path, rng):
    errors = np.exp(2j * np.pi * rng.random((4, 1)))

    def take(name, waveforms, angles_deg):
        iq = errors * heard(rng, waveforms, angles_deg)
        return write_sigmf(tmp_path / name, iq, sample_rate=2e6)

    found = hrf.calibrate(plain_station(), take("splitter", WAVEFORMS["chirp"](rng), [0]))
    station = hrf.load_station(plain_station(), calibration=found)
    background = hrf.learn_background(station, take("empty", np.exp(1j * TICKS), [60]))
    tones = take("tones", np.exp(1j * np.outer([0.3, -0.8, 1], TICKS)), [-30, 10, 60])
    results = hrf.replay(hrf.load_station(station, background=background), tones)
    assert [result.angles_deg for result in results] == [pytest.approx([-30, 10], abs=0.2)] * 5


def test_the_separate_blocks_need_no_ofdm_either(rng):
    station, flowgraph, sink = (
        plain_station(sample_rate_hz=1e8),
        gr.top_block(),
        blocks.vector_sink_f(4),
    )
    feed(flowgraph, heard(rng, WAVEFORMS["tone"](rng), [25]), front := hrf.front_end(station))
    flowgraph.connect(front, hrf.estimator(station), sink)
    flowgraph.run()
    assert [result.angles_deg for result in tagged_results(sink)] == [
        pytest.approx([25], abs=0.1)
    ] * 5


def test_a_matrix_shorter_than_a_frame_is_one_frame(tmp_path, rng):
    np.save(tmp_path / "a.npy", heard(rng, np.exp(0.3j * TICKS[:500]), [25]))
    np.save(tmp_path / "b.npy", np.load(tmp_path / "a.npy").T)
    for name in "ab":
        [result] = hrf.replay(plain_station(), tmp_path / f"{name}.npy")
        assert result.angles_deg == pytest.approx([25], abs=0.2)


def test_several_bands_need_ofdm():
    data = scenes.station_data()
    with pytest.raises(hrf.HrfError, match=r"ofdm: missing.*keep one band"):
        hrf.receiver({key: value for key, value in data.items() if key != "ofdm"})


@pytest.mark.parametrize("ofdm", [None, {"start_sample": 0}, {}])
def test_a_tone_on_the_carrier_names_its_remedy(rng, ofdm):
    iq, station = heard(rng, np.ones(len(TICKS)), [25], 10), plain_station()
    if ofdm is not None:
        station["ofdm"] = {"fft_size": 256, "cp_length": 64, "symbols_per_frame": 16} | ofdm
        station["band"] = [{"name": "dl", "role": "downlink", "subcarriers": [[-100, 100]]}]
    for result in (results := receive(station, iq)):
        assert not result.targets
        assert "keep_dc = true" in result.warnings[result.warning_codes.index("carrier-tone")]
    station["radio"]["keep_dc"] = True
    kept = receive(station, iq)
    assert results and [result.angles_deg for result in kept] == [
        pytest.approx([25], abs=0.3)
    ] * len(results)


def test_a_carrier_below_half_the_sample_rate_is_refused_only_for_bands_under_zero():
    data = scenes.station_data(users=4, downlink=False)
    data["radio"]["carrier_hz"] = 20e6
    assert hrf.load_station(data).carrier_hz == 20e6
    data["radio"]["carrier_hz"] = 10e6
    with pytest.raises(hrf.HrfError, match="subcarrier -54 of band ue1 under 0 Hz"):
        hrf.load_station(data)


def lte_cell(rng, load, subframes):
    """1.4 MHz, with reference signals, synchronisation, and data in some subframes."""
    used, symbols = np.r_[-36:0, 1:37], []
    for subframe in range(subframes):
        busy = np.repeat(rng.random(6) < load, 12) & (rng.random() < 0.5)
        for symbol in range(14):
            mask = busy & (symbol > 0)
            if symbol % 7 in (0, 4):
                mask = mask | (np.arange(72) % 6 == symbol % 7 // 4 * 3)
            if (subframe % 5 == 0 and symbol in (5, 6)) or (
                subframe % 10 == 0 and 7 <= symbol < 11
            ):
                mask = abs(used) < 32
            spectrum = np.zeros(128, complex)
            spectrum[used] = mask * 1j ** (rng.integers(4, size=72) + 0.5)
            symbols.append(
                np.fft.ifft(spectrum, norm="ortho")[np.arange(-9 - (symbol % 7 == 0), 128)]
            )
    samples = np.concatenate(symbols)[rng.integers(1920) :]
    return samples * np.exp(2j * np.pi * rng.uniform(-2e-3, 2e-3) * np.arange(len(samples)))


@pytest.mark.parametrize("elements", [2, 4])
@pytest.mark.parametrize("load", [0, 0.2, 1])
@pytest.mark.parametrize("snr_db", [10, 15, 25, 50])
def test_the_timing_holds_on_a_lightly_loaded_lte_cell(rng, elements, load, snr_db):
    station = plain_station(elements, sample_rate_hz=1.92e6) | {
        "ofdm": {"fft_size": 128, "cp_length": 9, "symbols_per_frame": 14}
        | {"long_cp_length": 10, "long_cp_period": 7},
        "band": [{"name": "dl", "role": "downlink", "subcarriers": [[-36, 36]]}],
    }
    results = receive(station, heard(rng, lte_cell(rng, load, 101), [25], snr_db, elements))
    assert 99 <= len(results) <= 102
    assert (
        np.mean(
            [
                result.trusted and result.angles_deg == pytest.approx([25], abs=4)
                for result in results
            ]
        )
        >= 0.95
    )


def test_the_spectrum_shows_a_lone_user(rng):
    station = plain_station() | {"band": [{"name": "ue", "role": "uplink"}]}
    [result] = hrf.estimate(
        station, {"ue": heard(rng, TICKS[:99] * 0 + 1, [30])}, spectrum_points=181
    )
    assert result.spectrum_db.argmax() == 120 and np.median(result.spectrum_db) < -20
