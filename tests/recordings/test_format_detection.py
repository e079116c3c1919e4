"""Raw samples that contradict how they are read say which reading would fit; others say nothing."""

import os
import warnings

import numpy as np
import pytest
from gnuradio import hrf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from support import scenes
from support.files import shared_data
from support.flowgraphs import read_samples

pytestmark = pytest.mark.filterwarnings("error::gnuradio.hrf.errors.HrfWarning")

SAMPLES = 2 * 10240
DTYPES = {"cf32": "<f4", "cf64": "<f8", "ci16": "<i2", "ci8": "i1", "cu8": "u1", "ci16_be": ">i2"}


def station_data(elements, **ofdm):
    data = scenes.station_data(elements, users=0, ofdm=ofdm)
    data["band"][0]["subcarriers"] = [[-100, 100]]
    return data


def without_grid(elements):
    return {
        key: value for key, value in station_data(elements).items() if key not in ("ofdm", "band")
    }


def waveform(rng, kind):
    ticks = np.arange(SAMPLES)
    if kind == "tone":
        return np.exp(2j * np.pi * rng.choice([0, 0.25, 0.01, rng.uniform(-0.4, 0.4)]) * ticks)
    if kind == "narrow":
        return resample_poly(1j ** rng.integers(4, size=SAMPLES // 16), 16, 1)
    spectra = np.zeros((SAMPLES // 320, 256), complex)
    spectra[:, np.arange(-100, 101)] = scenes.gaussian(rng, len(spectra), 201)
    samples = np.fft.ifft(spectra, norm="ortho")[:, np.arange(-64, 256)].ravel()
    return {"repeated": np.tile(samples[:2560], 8), "bursts": samples * (ticks % 5000 < 1500)}.get(
        kind, samples
    )


def received(rng, kind="ofdm", elements=4, angle_deg=25, snr_db=20):
    signal = scenes.line_steering(elements, [angle_deg]) * waveform(rng, kind) * 10 ** (snr_db / 20)
    return signal + scenes.gaussian(rng, elements, SAMPLES)


def write(path, iq, datatype="cf32", level_db=-20, planar=False):
    dtype = np.dtype(DTYPES[datatype])
    values = np.ascontiguousarray(iq if planar else iq.T).view(float)
    values = values * 10 ** (level_db / 20) / values.std()
    if dtype.kind != "f":
        half = 2 ** (8 * dtype.itemsize - 1)
        values = np.clip(np.floor(values * half + 0.5), -half, half - 1) + half * (
            dtype.kind == "u"
        )
    values.astype(dtype).tofile(path)
    return path


KINDS = st.sampled_from(["ofdm", "repeated", "bursts", "tone", "narrow"])


@settings(max_examples=int(os.environ.get("HRF_EXAMPLES", 60)))
@given(
    seed=st.integers(0, 10**6),
    kind=KINDS,
    elements=st.sampled_from([2, 4, 5, 8]),
    snr_db=st.integers(-25, 60),
    level_db=st.integers(-36, -3),
    datatype=st.sampled_from(list(DTYPES)),
)
def test_a_file_that_is_read_rightly_is_never_flagged_as_uncertain(
    tmp_path_factory, seed, kind, elements, snr_db, level_db, datatype
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "right"
    # A faint tone that is in phase on all channels reads the same in either layout.
    in_phase = rng.random() < 0.5 and (kind != "tone" or snr_db > 10)
    iq = received(rng, kind, elements, 0 if in_phase else rng.uniform(10, 70), snr_db)
    write(path, iq, datatype, level_db)
    assert hrf.replay_source(station_data(elements), path, datatype=datatype).samples == SAMPLES


@settings(max_examples=int(os.environ.get("HRF_EXAMPLES", 30)))
@given(
    elements=st.sampled_from([2, 4, 8]),
    angles_deg=st.lists(st.integers(-80, 80), min_size=5, max_size=5),
    snr_db=st.integers(-40, 20),
)
def test_pilots_that_repeat_do_not_make_a_file_planar(
    tmp_path_factory, elements, angles_deg, snr_db
):
    station = scenes.with_pilots(scenes.station_data(elements, ofdm={"symbols_per_frame": 4}))
    scene = scenes.scene(angles_deg[:1], angles_deg[1:], snr_db=snr_db)
    iq = hrf.Simulator(station, scene).iq(8).astype(complex)
    path = write(tmp_path_factory.getbasetemp() / "pilots.cf32", iq)
    assert hrf.replay_source(station, path).samples == iq.shape[1]


@pytest.mark.parametrize("name", ["cabled", "radiated"])
def test_measured_samples_are_told_to_be_shorts(tmp_path, name):
    (path := tmp_path / "rx.dat").symlink_to(shared_data("wifi-iq") / f"{name}.ci16")
    with pytest.raises(hrf.HrfError, match=r"look like ci16$"):
        hrf.replay(without_grid(2), path)


@pytest.mark.parametrize("written", DTYPES)
@pytest.mark.parametrize("level_db", [-30, -18])
def test_a_wrong_type_names_the_right_one(tmp_path, rng, written, level_db):
    path = write(tmp_path / "rx.dat", received(rng), written, level_db)
    for stated in DTYPES.keys() - {written}:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            hrf.replay_source(without_grid(4), path, datatype=stated, whole_frames=False)
        assert str(caught[0].message).endswith(f"give --datatype {written}"), stated


def test_misread_samples_are_untrusted_and_calibrate_nothing(tmp_path, rng):
    path = write(tmp_path / "rx.dat", received(rng))
    with pytest.warns(hrf.HrfWarning, match="but like cf32"):
        results = list(hrf.replay(station_data(4), path, datatype="sc16"))
        with pytest.raises(hrf.HrfError, match="but like cf32"):
            hrf.calibrate(station_data(4), path, datatype="sc16")
    assert results and all(
        "misread-input" in result.warning_codes and not result.trusted for result in results
    )


@settings(max_examples=int(os.environ.get("HRF_EXAMPLES", 30)))
@given(
    seed=st.integers(0, 10**6),
    kind=KINDS,
    elements=st.sampled_from([2, 4, 5, 8]),
    snr_db=st.integers(-3, 60),
)
def test_a_planar_file_is_read_rightly_or_flagged_as_uncertain(
    tmp_path_factory, seed, kind, elements, snr_db
):
    rng, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "planar.cf32"
    write(path, received(rng, kind, elements, snr_db=snr_db), planar=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = list(hrf.replay(without_grid(elements), path))
    for result in results:
        if result.trusted and result.targets:
            strongest = max(result.targets, key=lambda target: target.snr_db)
            assert abs(strongest.angle_deg - 25) < 5 * strongest.std_deg
    if kind == "ofdm":
        assert "read as --layout planar" in str(caught[0].message)


def test_a_stated_layout_is_followed(tmp_path, rng):
    noise = scenes.gaussian(rng, 4, SAMPLES)
    path = write(tmp_path / "rx.cf32", noise, planar=True)
    found = read_samples(station_data(4), path, layout="planar")
    np.testing.assert_allclose(found * noise[0, 0] / found[0, 0], noise, atol=1e-5)
    with pytest.warns(hrf.HrfWarning, match="give --layout interleaved"):
        hrf.replay_source(station_data(4), write(path, received(rng)), layout="planar")


@pytest.mark.parametrize("late", [100, 250])
def test_a_wrong_start_names_the_right_one(tmp_path, rng, late):
    path = write(tmp_path / "rx.cf32", np.roll(received(rng, snr_db=5), late, axis=1))
    with pytest.warns(hrf.HrfWarning, match=f"no prefix at start_sample, 0, but at {late};"):
        hrf.replay_source(station_data(4), path)
    hrf.replay_source(station_data(4, start_sample=late - 30), path, whole_frames=False)


def test_a_wrong_count_of_channels_is_named(tmp_path, rng):
    path = write(tmp_path / "rx.cf32", received(rng, elements=8))
    with pytest.warns(hrf.HrfWarning, match="read as 8 channels"):
        hrf.replay_source(station_data(4), path)
