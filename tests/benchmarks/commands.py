"""`hrf estimate` on raw files, beside stock GNU Radio.

Name a checkout of the first release to compare with that too.
A short recording's time is taken from a long one's, which leaves out the start-up.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import hrf

from support import scenes
from support.files import write_station

from .speed import FRAME_SAMPLES, in_turn

LOOP_FRAMES, ROUNDS = 120, 5
PYTHON = [sys.executable]
SCENE_SOURCE = """
import sys
from gnuradio import blocks, gr, hrf
station, scene = map(hrf.example_path, ("station.toml", "scene.toml"))
source = hrf.scene_source(station, scene, frames=int(sys.argv[1]))
flowgraph = gr.top_block()
for port in range(8):
    flowgraph.connect((source, port), blocks.null_sink(8))
flowgraph.run()
"""


def recording(folder, station, loops, **faults):
    """The files of a short and of a long one."""
    scene = scenes.scene(snr_db=10, faults=faults)
    iq, lengths = hrf.Simulator(station, scene).iq(LOOP_FRAMES), {}
    for count in (1, 1 + loops):
        lengths[count * LOOP_FRAMES] = [folder / f"{count}-{n}.cf32" for n in range(len(iq))]
        for path, channel in zip(lengths[count * LOOP_FRAMES], iq, strict=True):
            with path.open("wb") as file:
                file.writelines([channel.tobytes()] * count)
    os.sync()
    return lengths


def seconds(command, output, within_deg=None):
    # An installed package starts from compiled files, whatever this shell says.
    compiled = {
        "PYTHONDONTWRITEBYTECODE": "",
        "PYTHONPYCACHEPREFIX": str(output.parent / "compiled"),
    }
    with output.open("w") as file:
        start = time.perf_counter()
        subprocess.run([*map(str, command)], stdout=file, check=True, env=os.environ | compiled)
        elapsed_s = time.perf_counter() - start
    if within_deg:
        found = [
            [target["angle_deg"] for target in json.loads(line)["targets"]]
            for line in output.open()
        ]
        truth_deg = scenes.TARGETS_DEG[: 2 if "--moving" in command else 3]  # one stands still
        is_right = [
            len(angles_deg) == len(truth_deg)
            and np.allclose(angles_deg, truth_deg, atol=within_deg)
            for angles_deg in found
        ]
        assert np.mean(is_right) > 0.97, f"the angles are wrong: {found[:3]}"
    return elapsed_s


def compare(title, cases, output):
    """Each case has a command for each of two counts of frames. The first case is the measure."""
    runs = {
        (name, frames): partial(seconds, command, output, within_deg)
        for name, (commands, within_deg) in cases.items()
        for frames, command in commands.items()
    }
    times, rates = in_turn(runs, ROUNDS), {}
    for name, (commands, _) in cases.items():
        short, long = commands
        rates[name] = (long - short) / (times[name, long] - times[name, short])
    print(title)
    for name, rate in rates.items():
        ratio = rate / next(iter(rates.values()))
        print(f"  {name}: {rate:.0f} frames/s, {rate * FRAME_SAMPLES / 1e6:.1f} MS/s, {ratio:.2f}x")


def estimating(lengths, station, *options, python=PYTHON, within_deg=0.2):
    start = [*python, "-m", "gnuradio.hrf", "estimate", "--station", station, "--format", "jsonl"]
    return {frames: [*start, *paths, *options] for frames, paths in lengths.items()}, within_deg


def stock(lengths):
    return {
        frames: [*PYTHON, "-m", "benchmarks.stock", *paths] for frames, paths in lengths.items()
    }, None


def main(folder, first_release=None):
    data, output = scenes.with_pilots(scenes.station_data()), folder / "results"
    station = write_station(folder, data)
    (acquiring_dir := folder / "acquiring").mkdir()
    acquiring = write_station(acquiring_dir, scenes.station_data(ofdm={"start_sample": None}))
    ideal = recording(folder, station, 30)
    flawed = recording(
        acquiring_dir, station, 30, phase_error_deg=5, gain_error_db=1, coupling_db=-15
    )
    cases = {
        "stock": stock(ideal),
        "defaults": estimating(ideal, station),
        "timing acquired": estimating(ideal, acquiring),
        "flawed array": estimating(flawed, station, within_deg=3),
        "auto --moving": estimating(ideal, station, "--moving", within_deg=1),
        "pilot-ml --moving": estimating(
            ideal, station, "--moving", "--method", "pilot-ml", within_deg=1
        ),
    }
    compare("Over stock prefix removal and FFT", cases, output)
    if first_release:
        pythons = {"first release": [Path(first_release) / "run", "python"], "now": PYTHON}
        short = recording(folder, station, 4)
        cases = {
            name: estimating(short, station, "--method", "pilot-ml", python=python)
            for name, python in pythons.items()
        }
        compare("pilot-ml", cases, output)
        cases = {
            name: ({n: [*python, "-c", SCENE_SOURCE, n] for n in (10, 210)}, None)
            for name, python in pythons.items()
        }
        compare("scene_source", cases, output)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
