import json
import tarfile
import zipfile

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, hrf

from support import scenes
from support.files import write_sigmf
from support.flowgraphs import read_samples, receive, tag, time_tag

pytestmark = pytest.mark.filterwarnings("error::gnuradio.hrf.errors.HrfWarning")


def write_channels(folder, iq):
    return [write_sigmf(folder / f"ch{n}", channel[None]) for n, channel in enumerate(iq)]


@pytest.mark.parametrize(
    ("name", "datatype", "dtype", "zero", "scale"),
    [
        ("a.cf32", None, "<f4", 0, 1),
        ("a.CFILE", None, "<f4", 0, 1),
        ("a.fc64", None, "<f8", 0, 1),
        ("a.sc16", None, "<i2", 0, 32768),
        ("a.cs8", None, "i1", 0, 128),
        ("a.cu8", None, "u1", 127.5, 128),
        ("a.bin", "CI16_BE", ">i2", 0, 32768),
        ("a.dat", "ci32", "<i4", 0, 2**31),
    ],
)
@pytest.mark.parametrize("interleaved", [True, False])
def test_raw_types(tmp_path, rng, name, datatype, dtype, zero, scale, interleaved):
    values = rng.integers(0 if zero else -100, 101, (2, 10240, 2)).astype(dtype)
    parts = [values.swapaxes(0, 1)] if interleaved else values
    paths = [tmp_path / f"{n}{name}" for n in range(len(parts))]
    for path, part in zip(paths, parts, strict=True):
        path.write_bytes(part.tobytes())
    expected = (values.astype(float) - zero) / scale @ [1, 1j]
    np.testing.assert_array_equal(
        read_samples(scenes.station_data(2, 0), paths, datatype=datatype), expected
    )


@pytest.mark.parametrize("channels", [3, 4, 7, 8, 13, 64])
def test_any_number_of_channels_is_taken_apart(tmp_path, rng, channels):
    values = rng.integers(-30000, 30000, (10243, channels, 2)).astype("<i2")
    values.tofile(path := tmp_path / "take.ci16")
    station = scenes.station_data(channels, 0, ofdm={"start_sample": 3})
    np.testing.assert_array_equal(read_samples(station, path), (values / 32768 @ [1, 1j]).T)


def test_a_shell_glob_is_put_in_channel_order(tmp_path):
    for channel in range(12):
        np.full(10240, channel, np.complex64).tofile(tmp_path / f"ch{channel}.cf32")
    station, paths = scenes.station_data(12), sorted(tmp_path.iterdir())
    with pytest.warns(hrf.HrfWarning, match="taken by their numbers: ch0.cf32 ch1.cf32 ch2"):
        assert list(read_samples(station, paths)[:, 0]) == list(range(12))
    assert list(read_samples(station, tmp_path / "ch*.cf32")[:, 0]) == list(range(12))
    assert list(
        read_samples(station, [tmp_path / f"ch{n}.cf32" for n in range(11, -1, -1)])[:, 0]
    ) == list(range(11, -1, -1))


def test_sigmf_by_any_of_its_names(tmp_path, station, iq):
    meta = write_sigmf(tmp_path / "take.1", iq)
    for inputs in (
        meta,
        tmp_path / "take.1",
        meta.with_suffix(".sigmf-data"),
        sorted(tmp_path.iterdir()),
    ):
        np.testing.assert_array_equal(read_samples(station, inputs), iq)


@pytest.mark.parametrize(
    "entry", [lambda name: [name, "hash"], lambda name: {"name": name, "hash": ""}]
)
def test_a_collection_sets_the_channel_order(tmp_path, station, iq, entry):
    write_channels(tmp_path, iq)
    path = tmp_path / "all.sigmf-collection"
    path.write_text(
        json.dumps({"collection": {"core:streams": [entry(f"ch{n}") for n in range(7, -1, -1)]}})
    )
    np.testing.assert_array_equal(read_samples(station, path), iq[::-1])


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.zip"])
@pytest.mark.parametrize("interleaved", [True, False])
def test_archives(tmp_path, station, iq, suffix, interleaved):
    write_sigmf(tmp_path / "all", iq) if interleaved else write_channels(tmp_path, iq)
    members, path = sorted(tmp_path.iterdir(), reverse=True), tmp_path / f"packed{suffix}"
    with (
        zipfile.ZipFile(path, "w")
        if "zip" in suffix
        else tarfile.open(path, "w:gz" if "gz" in suffix else "w") as archive
    ):
        for member in members:
            (archive.write if "zip" in suffix else archive.add)(member, f"packed/{member.name}")
            member.unlink()
    np.testing.assert_array_equal(read_samples(station, path), iq)


def test_sigmf_headers_and_trailers_are_skipped(tmp_path, station, iq):
    captures = [{"sample_start": 0, "header_bytes": 5}, {"sample_start": 100, "header_bytes": 3}]
    meta = write_sigmf(tmp_path / "a", iq, captures, dataset="other.bin", trailing_bytes=2)
    (tmp_path / "other.bin").write_bytes(
        b"12345" + iq.T[:100].tobytes() + b"123" + iq.T[100:].tobytes() + b"12"
    )
    np.testing.assert_array_equal(read_samples(station, meta), iq)


@pytest.mark.parametrize(
    "second", [{"global_index": 26000}, {"datetime": "2024-01-01T00:00:00.500423177Z"}]
)
def test_sigmf_gaps_and_times(tmp_path, station, iq, second):
    captures = [
        {"sample_start": 0, "datetime": "2024-01-01T00:00:00.500000000Z"},
        {"sample_start": 25000, **second},
    ]
    results = list(
        hrf.replay(
            station,
            write_sigmf(tmp_path / "a", np.delete(iq, range(25000, 26000), axis=1), captures),
        )
    )
    assert [(r.frame, r.lost_samples, len(r.targets)) for r in results] == [
        (0, None, 3),
        (1, None, 3),
        (3, 1000, 3),
        (4, None, 3),
        (5, None, 3),
    ]
    assert results[2].rx_time == (1704067200, pytest.approx(0.5 + 3 / 6000, abs=1e-9))


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_sink_replays_as_it_ran(tmp_path, station, iq, detached):
    lossy = np.delete(iq, range(25000, 26000), axis=1)
    tags = [
        time_tag(0, 7, 0.5),
        tag(9000, "rx_freq", pmt.from_double(24e9)),
        time_tag(25000, 7, 0.5 + 26000 / 61.44e6),
    ]
    for n, channel in enumerate(lossy):
        flowgraph = gr.top_block()
        sink = blocks.file_meta_sink(
            8,
            str(tmp_path / f"ch{n}.dat"),
            61.44e6,
            1,
            blocks.GR_FILE_FLOAT,
            True,
            7000,
            pmt.make_dict(),
            detached,
        )
        flowgraph.connect(blocks.vector_source_c(channel, False, 1, tags), sink)
        flowgraph.run()
        sink.close()
    replayed, live = (
        list(hrf.replay(station, sorted(tmp_path.iterdir()))),
        receive(station, lossy, tags),
    )
    assert [(r.frame, r.lost_samples, r.targets) for r in replayed] == [
        (r.frame, r.lost_samples, r.targets) for r in live
    ]
    assert [r.time_s for r in replayed] == pytest.approx([r.time_s for r in live], abs=1e-9)


@pytest.mark.parametrize("cut_bytes", [3, 64 * 5000])
def test_a_truncated_file_gives_its_whole_frames(tmp_path, station, iq, cut_bytes):
    meta = write_sigmf(tmp_path / "a", iq)
    meta.with_suffix(".sigmf-data").write_bytes(iq.T.tobytes()[:-cut_bytes])
    with pytest.warns(hrf.HrfWarning, match="truncated"):
        assert [len(result.targets) for result in hrf.replay(station, meta)] == [3] * 5


@pytest.mark.parametrize(
    ("general", "message"),
    [
        ({"num_channels": 4}, "core:num_channels: the recording has 4 channels.*array.elements"),
        ({"sample_rate": 50e6}, "core:sample_rate: .*50000000.*radio.sample_rate_hz"),
        (
            {"captures": [{"sample_start": 0, "frequency": 5.8e9}]},
            "core:frequency: .*radio.carrier_hz",
        ),
        ({"datatype": "rf32_le"}, "core:datatype: 'rf32_le' is not a complex type"),
        ({"sample_rate": "fast"}, "core:sample_rate: must be a number"),
        ({"captures": [{"sample_start": 9}, {"sample_start": 2}]}, "must ascend"),
    ],
)
def test_a_recording_that_contradicts_the_station_is_refused(
    tmp_path, station, iq, general, message
):
    with pytest.raises(hrf.HrfError, match=rf"a\.sigmf-meta: .*{message}"):
        hrf.replay(station, write_sigmf(tmp_path / "a", iq, **general))


def test_other_refusals(tmp_path, station, iq):
    metas = write_channels(tmp_path, iq)
    for name, content in {
        "a.bin": iq.tobytes(),
        "short.cf32": b"",
        "bad.sigmf": b"x" * 999,
    }.items():
        (tmp_path / name).write_bytes(content)
    for inputs, message in [
        (tmp_path / "a.bin", "give --datatype"),
        (tmp_path / "short.cf32", "too short"),
        (tmp_path / "bad.sigmf", "not a readable SigMF archive"),
        (tmp_path / "absent.cf32", "no such file"),
        (tmp_path, "is a folder"),
        (metas[:7], "has 7 channels"),
        ([*metas[:7], metas[0]], "given twice"),
    ]:
        with pytest.raises(hrf.HrfError, match=message):
            hrf.replay(station, inputs)
