"""Damaged files give samples or an HrfError, and nothing else."""

import json
import os
import tarfile
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from support import forms, scenes
from support.files import toml_text, write_sigmf

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.hrf.errors.HrfWarning")
fuzzing = settings(max_examples=int(os.environ.get("HRF_EXAMPLES", 25)))

DATA = scenes.station_data(2, users=0, ofdm={"symbols_per_frame": 1})
STATION = hrf.load_station(DATA)
IQ = scenes.gaussian(np.random.default_rng(0), 2, 640).astype(np.complex64)
WORDS = [b"\0" * 4, b"\xff" * 4, b"\xff\xff\xff\x7f", b"\x01\0\0\0", b"-", b"9"]
EDITS = st.lists(
    st.tuples(
        st.integers(-300, 300) | st.integers(0, 3000),
        st.sampled_from(WORDS) | st.binary(min_size=1, max_size=2),
    ),
    max_size=4,
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("point"), inner),
    max_leaves=4,
) | st.sampled_from([10**400, 2**63 - 1, 1e300, 1e-300, "0001-01-01T00:00:00+01:00", "a\0"])


def write_meta_sink(path):
    flowgraph = gr.top_block()
    sink = blocks.file_meta_sink(16, str(path), forms.RATE_HZ, max_segment_size=100)
    flowgraph.connect(blocks.vector_source_c(IQ.T.ravel(), vlen=2), sink)
    flowgraph.run()
    sink.close()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzzing")
    for form in forms.WRITERS:
        forms.write(folder / form, form, IQ)
    savemat(folder / "snapshots.mat", {"dl": IQ.reshape(4, 2, -1)})
    np.savez(folder / "snapshots.npz", dl=IQ.reshape(4, 2, -1))
    write_meta_sink(folder / "sink.dat")
    write_sigmf(folder / "take", IQ)
    with (
        tarfile.open(folder / "a.sigmf", "w") as tar,
        zipfile.ZipFile(folder / "a.zip", "w") as zipped,
    ):
        for path in folder.glob("take.sigmf-*"):
            tar.add(path, path.name)
            zipped.write(path, path.name)
    return folder


def replay(path):
    with suppress(hrf.HrfError):
        assert all(isinstance(result, hrf.Result) for result in hrf.replay(STATION, path))


@pytest.mark.parametrize(
    "name",
    [
        *("rows.npy", "rows.npz", "rows.mat", "columns.mat", "take.iqf", "take.cf32.gz"),
        *("snapshots.mat", "snapshots.npz", "sink.dat", "a.sigmf", "a.zip", "float.wav"),
    ],
)
@fuzzing
@given(edits=EDITS, length=st.none() | st.integers(0, 12_000))
def test_changed_bytes(folder, name, edits, length):
    content = bytearray((folder / name).read_bytes())
    for place, replacement in edits:
        place %= len(content)
        content[place : place + len(replacement)] = replacement
    (path := folder / f"damaged-{name}").write_bytes(content[:length])
    replay(path)


GLOBAL_KEYS = "datatype sample_rate num_channels offset trailing_bytes dataset hw recorder"
CAPTURE_KEYS = "sample_start global_index header_bytes frequency datetime"


def changes(keys):
    return st.dictionaries(st.sampled_from(keys), VALUES, max_size=2)


@settings(max_examples=8 * fuzzing.max_examples)
@given(
    general=changes([*(f"core:{key}" for key in GLOBAL_KEYS.split()), "spatial:channel_index"]),
    captures=st.lists(
        changes(
            [f"core:{key}" for key in CAPTURE_KEYS.split()]
            + ["spatial:phase_offset", "spatial:element_geometry", "hrf:sample_rate_hz"]
        ),
        max_size=2,
    ),
)
def test_changed_sigmf_fields(folder, general, captures):
    document = json.loads((folder / "take.sigmf-meta").read_text())
    document["global"] |= {"core:dataset": "take.sigmf-data"} | general
    document["captures"] = [
        {"core:sample_start": 320 * n, "core:datetime": f"2026-01-01T00:00:0{n}Z"} | capture
        for n, capture in enumerate(captures)
    ]
    (path := folder / "damaged.sigmf-meta").write_text(json.dumps(document))
    replay(path)


@settings(max_examples=4 * fuzzing.max_examples)
@given(edits=EDITS)
def test_changed_station_files(folder, edits):
    content = bytearray(toml_text(DATA).encode())
    for place, replacement in edits:
        content[place % len(content)] = replacement[0]
    (path := folder / "damaged.toml").write_bytes(content)
    with suppress(hrf.HrfError):
        assert hrf.load_station(path).elements >= 2
