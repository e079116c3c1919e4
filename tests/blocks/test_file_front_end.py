"""The block that `hrf estimate` reads files with, beside the blocks of a flowgraph."""

import os
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.flowgraphs import connect_all, item_sizes
from gnuradio.hrf.compiled import native
from gnuradio.hrf.estimation.kernel_configs import ofdm_config, window_config
from gnuradio.hrf.estimation.options import settled
from hypothesis import given
from hypothesis import strategies as st

from support import scenes
from support.files import write_preamble
from support.flowgraphs import time_tag

WINDOW = window_config(settled({"window": "sliding", "window_frames": 3}))
SAMPLES = 120_000
DWELLS = {"moving": True, "dwell_frames": 4}
GRIDS = [
    {},
    {"start_sample": None},
    {"start_sample": 31_003},
    {"start_sample": None, "preamble": True},
    {"symbols_per_frame": 3},
    {"symbols_per_frame": 5, "start_sample": None},
    {"symbols_per_frame": 140, "start_sample": None},
]


def items_of(flowgraph, block):
    sinks = [blocks.vector_sink_b(size, 0) for size in item_sizes(block)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((block, port), sink)
    flowgraph.run()
    return [bytes(sink.data()) for sink in sinks]


def write_in_extents(path, iq, datatype, cuts):
    """With a few bytes of something else before each."""
    values = np.ascontiguousarray(iq.T).view(np.float32)
    if datatype == "ci16_be":
        values = np.round(values * 30000 / abs(values).max()).astype(">i2")
    extents = []
    with path.open("wb") as file:
        for begin, end in pairwise([0, *sorted(cuts), len(values)]):
            file.write(b"header")
            extents.append(native.file_extent(offset_bytes=file.tell(), samples=end - begin))
            file.write(values[begin:end].tobytes())
    return native.sample_file(path=str(path), datatype=datatype, channels=len(iq), extents=extents)


@given(
    grid=st.sampled_from(GRIDS),
    gaps=st.dictionaries(st.integers(1, SAMPLES - 1), st.integers(1, 30_000), max_size=3),
    silence=st.sampled_from([0, 900, 25_000]),
    datatype=st.sampled_from(["cf32", "ci16_be"]),
    channels_a_file=st.sampled_from([1, 4]),
    cuts=st.lists(st.integers(0, SAMPLES), max_size=3),
)
def test_it_gives_the_items_of_a_source_and_a_front_end(
    tmp_path_factory, grid, gaps, silence, datatype, channels_a_file, cuts
):
    folder = tmp_path_factory.mktemp("files")
    if "preamble" in grid:
        grid = grid | {"preamble": write_preamble(folder, np.random.default_rng(0))}
    station = hrf.load_station(scenes.station_data(elements=4, users=1, ofdm=grid))
    gaps = sorted(gaps.items())
    faults = {"gaps": gaps, "silence_samples": silence, "frequency_offset_hz": 30e3}
    scene = scenes.scene([10], [-30], faults=faults)
    iq = hrf.Simulator(station, scene).iq(2 + 220_000 // (station.ofdm.frame_samples + silence))
    files = [
        write_in_extents(folder / str(n), iq[n : n + channels_a_file, :SAMPLES], datatype, cuts)
        for n in range(0, 4, channels_a_file)
    ]
    tags, lost_so_far = [], 0
    for sample, lost in [(0, 0), *gaps]:
        lost_so_far += lost
        tags.append(time_tag(sample, 5, (sample + lost_so_far) / 61.44e6))

    flowgraph, front = gr.top_block(), native.front_end(ofdm_config(station), WINDOW)
    connect_all(flowgraph, native.sample_source(files, tags, native.playback()), front, 4)
    expected = items_of(flowgraph, front)
    assert len(expected[0]) > 0
    found = native.file_front_end(files, tags, ofdm_config(station), WINDOW)
    assert items_of(gr.top_block(), found) == expected


@pytest.mark.parametrize(
    ("options", "start_sample", "silence"),
    [({"method": "pilot-ml"}, 0, 0), (DWELLS, 0, 0), (DWELLS, None, 0), (DWELLS, None, 150_000)],
)
def test_mapped_channels_give_the_grids_that_one_file_of_them_all_does(
    tmp_path, options, start_sample, silence
):
    station = scenes.with_pilots(scenes.station_data(ofdm={"start_sample": start_sample}))
    scene = scenes.scene(faults={"burst_frames": 9, "silence_samples": silence})
    iq = hrf.Simulator(station, scene).iq(18)
    iq.T.tofile(whole := tmp_path / "take.cf32")
    for channel, samples in enumerate(iq):
        samples.tofile(tmp_path / f"ch{channel}.cf32")
    expected = [repr(result) for result in hrf.replay(station, whole, **options)]
    assert len(expected) >= 4
    mapped = hrf.replay(station, sorted(tmp_path.glob("ch*")), **options)
    assert [repr(result) for result in mapped] == expected


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
@pytest.mark.parametrize("files", [1, 8])  # read, and mapped
def test_a_file_that_shrinks_gives_its_first_results_and_then_an_error(tmp_path, method, files):
    station = scenes.with_pilots(scenes.station_data())
    paths = [tmp_path / f"take{n}.cf32" for n in range(files)]
    for path, part in zip(
        paths, np.split(hrf.Simulator(station, scenes.scene()).iq(30), files), strict=True
    ):
        part.T.tofile(path)
    results, frames = hrf.replay(station, paths, method=method), []
    os.truncate(path, path.stat().st_size * 5 // 6)
    with pytest.raises(hrf.HrfError, match=f"{path.name}: it shrank"):
        frames.extend(result.frame for result in results)
    assert frames == list(range(len(frames)))
    assert 12 <= len(frames) <= 25
