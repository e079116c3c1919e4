"""Each form of IQ gives the same samples, whatever the file is called."""

import gzip
import json
import pickle
import tarfile
import time
import tracemalloc

import h5py
import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, hrf

from support import forms, scenes
from support.files import run_hrf, write_sigmf, write_station
from support.flowgraphs import read_samples

pytestmark = pytest.mark.filterwarnings("error::gnuradio.hrf.errors.HrfWarning")

DATA = scenes.station_data(4, users=0, ofdm={"symbols_per_frame": 8})
STATION = hrf.load_station(DATA)
IQ = hrf.Simulator(STATION, scenes.scene([25], [], snr_db=20)).iq(3)
IQ /= 2 * abs(IQ).max()


def angles_deg(inputs, station=STATION, **options):
    return [result.angles_deg for result in hrf.replay(station, inputs, **options)]


RIGHT = [pytest.approx([25], abs=0.2)] * 3


@pytest.mark.parametrize("form", forms.WRITERS)
@pytest.mark.parametrize("misnamed", [False, True])
def test_every_form_is_known_by_its_content(tmp_path, form, misnamed):
    path = forms.write(tmp_path / ("take.cf32" if misnamed else form), form, IQ)
    datatype = "cf32" if misnamed else None
    np.testing.assert_array_equal(read_samples(STATION, path, datatype=datatype), IQ)
    assert angles_deg(path) == RIGHT


@pytest.mark.parametrize("form", ["rows.npy", "rows.mat", "float.wav", "take.cf32.gz"])
def test_a_file_for_each_channel(tmp_path, form):
    paths = [forms.write(tmp_path / f"{n}{form}", form, IQ[n : n + 1]) for n in range(4)]
    np.testing.assert_array_equal(read_samples(STATION, paths), IQ)


@pytest.mark.parametrize(
    ("container", "subtype", "bits"),
    [("WAV", "PCM_U8", 8), ("WAVEX", "PCM_24", 24), ("RF64", "PCM_16", 16), ("W64", "DOUBLE", 24)],
)
def test_every_kind_of_wav(tmp_path, container, subtype, bits):
    soundfile.write(tmp_path / "a", forms.as_floats(IQ), forms.RATE_HZ, subtype, format=container)
    np.testing.assert_allclose(read_samples(STATION, tmp_path / "a"), IQ, atol=2.0 ** (2 - bits))


@pytest.mark.parametrize("form", ["columns.mat", "take.cf32.gz", "take.iqf"])
def test_every_command_takes_the_same_files(tmp_path, form):
    path = forms.write(tmp_path / form, form, IQ * np.exp(1j * np.arange(4) ** 2)[:, None])
    calibrated = hrf.load_station(DATA, calibration=hrf.calibrate(STATION, path, angle_deg=25))
    assert angles_deg(path, calibrated) == RIGHT
    assert hrf.learn_background(STATION, path).frames == 3


def test_a_batch_takes_them_too(tmp_path):
    paths = [forms.write(tmp_path / form, form, IQ) for form in ("rows.npy", "take.cf32.gz")]
    options = ["--output", tmp_path / "out", "--format", "jsonl", "--workers", 1]
    assert (
        run_hrf("batch", *paths, "--station", write_station(tmp_path, DATA), *options).returncode
        == 0
    )
    lines = [path.read_text().splitlines() for path in (tmp_path / "out").glob("*.jsonl")]
    assert [
        [hrf.Result.from_json(line).angles_deg for line in file_lines] for file_lines in lines
    ] == [RIGHT] * 2


@pytest.mark.parametrize("form", ["rows.npz", "rows.mat", "float.wav", "take.cf32.gz"])
def test_memory_does_not_follow_the_length(tmp_path, monkeypatch, form):
    for module in ("scratch", "array_files", "wav"):
        monkeypatch.setattr(f"gnuradio.hrf.recordings.{module}.PIECE_BYTES", 1 << 16)
    peaks = []
    for repeats in (4, 40):
        path = forms.write(tmp_path / form, form, np.tile(IQ, repeats))
        tracemalloc.start()
        assert hrf.replay_source(STATION, path).samples == repeats * IQ.shape[1]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + path.stat().st_size / 4


def test_kraken_frames_in_files_of_their_own_with_one_lost(tmp_path):
    for number in (9, 11):
        piece = IQ[:, (number - 9) * 2560 :][:, :2560]
        (tmp_path / f"{number}.iqf").write_bytes(forms.kraken_frame(piece, number))
    first, second = hrf.replay(STATION, tmp_path / "*.iqf")
    assert (first.frame, second.frame, second.lost_samples) == (0, 2, 2560)
    assert [first.angles_deg, second.angles_deg] == RIGHT[:2]


def test_a_kraken_that_had_not_aligned_its_channels_is_distrusted(tmp_path):
    (path := tmp_path / "0.iqf").write_bytes(forms.kraken_frame(IQ, aligned=0))
    with pytest.warns(hrf.HrfWarning, match="not aligned"):
        assert not any(result.trusted for result in hrf.replay(STATION, path))


@pytest.mark.parametrize("options", [{}, {"window": "sliding", "window_frames": 2}])
def test_only_the_kraken_frame_that_was_not_aligned_is_distrusted(tmp_path, options):
    turned = IQ[:, :2560] * np.exp(1j * np.arange(len(IQ)) ** 2)[:, None]
    pieces = [forms.kraken_frame(turned, 0, aligned=0), forms.kraken_frame(IQ[:, 2560:5120], 1)]
    (path := tmp_path / "0.iqf").write_bytes(b"".join(pieces))
    with pytest.warns(hrf.HrfWarning, match="not aligned its channels in 1 of 2 frames"):
        first, second = hrf.replay(STATION, path, **options)
    assert "misread-input" in first.warning_codes
    assert (first.trusted, second.trusted, second.angles_deg) == (False, True, RIGHT[1])


def test_sigmf_under_other_names(tmp_path):
    meta = write_sigmf(tmp_path / "take", IQ)
    with tarfile.open(tmp_path / "take.tgz", "w:gz") as archive:
        for path in tmp_path.glob("take.sigmf-*"):
            archive.add(path, path.name)
    assert (
        angles_deg(tmp_path / "take.tgz")
        == angles_deg(meta.rename(tmp_path / "take.json"))
        == RIGHT
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x28\xb5\x2f\xfd", "zstd"),
        (b"BLUEEEEI", "MIDAS"),
        (b"\xd4\xc3\xb2\xa1", "packet capture"),
        (pickle.dumps(IQ), "pickle"),
        (b"0.1,0.2,0.3,0.4\r\n" * 300, "text"),
        (("0.1\t0.2\n" * 600).encode("utf-16"), "text"),
        (gzip.compress(b"0.1,0.2\n" * 900), "text"),
        (b"\x93NUMPY", "damaged"),
        (b"RIFF\0\0\0\0WAVE", "WAV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_known_header_is_never_read_as_samples(tmp_path, content, cause):
    is_gzip = content.startswith(b"\x1f\x8b")
    (path := tmp_path / "take.cf32").write_bytes(content + IQ.tobytes() * (not is_gzip))
    with pytest.raises(hrf.HrfError, match=rf"take\.cf32: .*{cause}"):
        hrf.replay(STATION, path, datatype="cf32")


def test_a_compressed_file_that_was_cut_short_gives_its_frames(tmp_path):
    path = forms.write(tmp_path / "take.cf32.gz", "take.cf32.gz", IQ)
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.warns(hrf.HrfWarning, match="truncated"):
        assert angles_deg(path) == RIGHT[:2]


def test_digital_rf_is_named(tmp_path):
    (tmp_path / "ch0").mkdir()
    (tmp_path / "ch0/drf_properties.h5").touch()
    with h5py.File(tmp_path / "rf@1.000.h5", "w") as root:
        root["rf_data"], root["rf_data_index"] = IQ.T, [[0, 0]]
    for path in (tmp_path, tmp_path / "ch0", tmp_path / "rf@1.000.h5"):
        with pytest.raises(hrf.HrfError, match="Digital RF"):
            hrf.replay(STATION, path)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"a": IQ, "b": IQ}, "arrays a, b"),
        ({"a": IQ[:3]}, "3 channels"),
        ({"a": IQ.real}, "no array"),
    ],
)
def test_arrays_that_are_no_recording_are_refused(tmp_path, arrays, cause):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.replay(STATION, tmp_path / "a.npz")


def test_a_covariance_in_place_of_snapshots_is_noted():
    with pytest.warns(hrf.HrfWarning, match="Hermitian"):
        hrf.estimate(STATION, {"dl": IQ @ IQ.conj().T})


def with_spatial(meta, general=(), **capture):
    document = json.loads(meta.read_text())
    document["global"] |= dict(general)
    document["captures"][0] |= {f"spatial:{key}": value for key, value in capture.items()}
    meta.write_text(json.dumps(document))
    return meta


def points(order, spacing_wavelengths=0.5):
    """In SigMF's axes, where +Y is to the left of the boresight."""
    step_m = spacing_wavelengths * scenes.LIGHT_SPEED_MPS / scenes.CARRIER_HZ
    return [{"point": [0.3, -n * step_m, 0]} for n in order]


def test_sigmf_channel_index_and_phase_offset(tmp_path):
    paths = []
    for name, n in zip("abcd", (2, 0, 3, 1), strict=True):
        meta = write_sigmf(tmp_path / name, IQ[n : n + 1] * np.exp(1j * np.radians(70 * n**2)))
        paths.append(with_spatial(meta, {"spatial:channel_index": n}, phase_offset=70 * n**2))
    np.testing.assert_allclose(read_samples(STATION, paths), IQ, atol=1e-6)


@pytest.mark.parametrize("interleaved", [True, False])
def test_sigmf_geometry_orders_the_channels(tmp_path, interleaved):
    order = [3, 1, 0, 2]
    groups = [order] if interleaved else [[n] for n in order]
    paths = [
        with_spatial(write_sigmf(tmp_path / str(n), IQ[group]), element_geometry=points(group))
        for n, group in enumerate(groups)
    ]
    with pytest.warns(hrf.HrfWarning, match=r"elements \[3, 1, 0, 2\]"):
        assert angles_deg(paths) == RIGHT


@pytest.mark.parametrize("recorder", ["another", "gr-hrf"])
def test_sigmf_geometry_of_another_array(tmp_path, recorder):
    meta = write_sigmf(tmp_path / "a", IQ, recorder=recorder)
    with pytest.warns(hrf.HrfWarning, match="element_geometry"):
        results = list(
            hrf.replay(STATION, with_spatial(meta, element_geometry=points(range(4), 0.4)))
        )
    # The module's own recordings hold the station of that day, which may have been wrong.
    assert [result.trusted for result in results] == [recorder == "gr-hrf"] * 3


def test_metadata_of_any_size_opens_and_is_annotated_again(tmp_path):
    meta = write_sigmf(tmp_path / "take", IQ)
    row = json.dumps(
        {"core:sample_start": 0, "core:generator": "gr-hrf", "core:comment": "x" * 999}
    )
    rows = ", ".join([row] * 70_000 + ['{"core:sample_start": 9, "core:label": "mine"}'])
    meta.write_text(f'{{"annotations": [{rows}], {meta.read_text()[1:]}')
    assert meta.stat().st_size > 64 << 20
    station = write_station(tmp_path, DATA)
    assert (
        run_hrf("estimate", meta, "--station", station, "--annotations", meta, "--force").returncode
        == 0
    )
    labels = [
        annotation["core:label"] for annotation in json.loads(meta.read_text())["annotations"]
    ]
    assert labels == ["target", "mine", "target", "target"]


def play(source, frames):
    flowgraph, receiver, sink = gr.top_block(), hrf.receiver(STATION), blocks.vector_sink_f(4)
    for port in range(4):
        flowgraph.connect((source, port), (receiver, port))
    flowgraph.connect(receiver, blocks.head(16, frames), sink)
    flowgraph.run()
    return [hrf.Result.from_pmt(tag.value) for tag in sink.tags() if str(tag.key) == "hrf_aoa"]


@pytest.mark.parametrize("samples", [3 * 2560, 3 * 2560 - 1000])
def test_a_replay_repeats_with_its_timing_and_a_clock_that_goes_on(tmp_path, samples):
    path = forms.write(tmp_path / "a.npy", "rows.npy", IQ[:, :samples])
    results = play(hrf.replay_source(STATION, path, repeat=True, whole_frames=False), 9)
    assert [result.angles_deg for result in results] == RIGHT * 3
    assert all(result.trusted for result in results)
    frames = [result.time_s * forms.RATE_HZ / 2560 for result in results]
    assert frames == pytest.approx([n for n in range(14) if n % 3 < samples // 2560][:9])


def test_a_paced_replay_is_never_early(tmp_path):
    path, start_s = forms.write(tmp_path / "a.npy", "rows.npy", IQ), time.monotonic()
    pace = IQ.shape[1] / forms.RATE_HZ / 0.3
    np.testing.assert_array_equal(read_samples(STATION, path, pace=pace), IQ)
    assert time.monotonic() - start_s >= 0.3
