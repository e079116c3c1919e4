"""Speed, as ratios of the best of several turns in one run. The angles are checked too."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.blocks.flowgraphs import running
from gnuradio.hrf.estimation.array_api import make_engine
from gnuradio.hrf.estimation.options import settled
from gnuradio.hrf.estimation.packets import Frames
from gnuradio.hrf.estimation.snapshots import SnapshotAccumulator, as_bytes

from support import measured, scenes
from support.files import DATA, write_station

from .stock import connect_stock, with_large_buffer

ROUNDS = 9
STOLEN = 7  # column of /proc/stat
FRAMES = 3000
LOOP_FRAMES = 50

STATION = hrf.load_station(scenes.station_data())
FRAME_SAMPLES = STATION.ofdm.frame_samples
FML = {"method": "fml", "targets": 3}


def in_turn(runs, rounds=ROUNDS, best=min):
    """The best of what each returns, since a busy host only ever slows a run."""
    before = processor_ticks()
    found = [[run() for run in runs.values()] for _ in range(rounds)]
    ticks = processor_ticks() - before
    if (stolen := ticks[STOLEN] / max(ticks.sum(), 1)) > 0.03:
        print(f"  (this machine's host took away {stolen:.0%} of its time during the next row)")
    return dict(zip(runs, map(best, zip(*found, strict=True)), strict=True))


def processor_ticks():
    return np.array(Path("/proc/stat").read_text().split()[1 : STOLEN + 2], int)


def check(angles_deg):
    errors = np.abs(np.asarray(angles_deg)[:, :3] - scenes.TARGETS_DEG)
    assert np.mean(errors < 0.1) > 0.99, "the angles are wrong"


def endless_source(iq):
    return [with_large_buffer(blocks.vector_source_c(channel, True)) for channel in iq]


def memory_source(flowgraph, iq, samples=None):
    heads = []
    for source in endless_source(iq):
        heads.append(
            with_large_buffer(blocks.head(gr.sizeof_gr_complex, samples or FRAMES * FRAME_SAMPLES))
        )
        flowgraph.connect(source, heads[-1])
    return heads


def rate_msps(flowgraph, channels):
    """Of FRAMES frames from start to end; or, from an endless source, of a while on the way."""
    if isinstance(channels[0], blocks.vector_source_c):
        with running(flowgraph):
            marks = []
            for pause_s in (0.1, 0.5):
                time.sleep(pause_s)
                marks.append(
                    (min(channel.nitems_written(0) for channel in channels), time.perf_counter())
                )
        samples, elapsed_s = np.diff(marks, axis=0)[0]
        return samples / elapsed_s / 1e6
    start = time.perf_counter()
    flowgraph.run()
    return FRAMES * FRAME_SAMPLES / (time.perf_counter() - start) / 1e6


def stock(make_source):
    flowgraph = gr.top_block()
    connect_stock(flowgraph, channels := make_source(flowgraph))
    return rate_msps(flowgraph, channels)


def chain(make_source, station=STATION, check=check, **options):
    flowgraph, receiver = gr.top_block(), hrf.receiver(station, **options)
    for port, channel in enumerate(channels := make_source(flowgraph)):
        flowgraph.connect(channel, (receiver, port))
    sink = blocks.vector_sink_f(4)
    flowgraph.connect(receiver, blocks.tag_gate(16), sink)
    rate = rate_msps(flowgraph, channels)
    receiver.disconnect_all()
    if check:
        check(np.reshape(sink.data(), (-1, 4)))
    return rate


def print_rates(name, rates):
    cells = [f"{key} {rate:.0f} ({rate / rates['stock']:.2f}x)" for key, rate in rates.items()]
    print(f"  {name}: {', '.join(cells)}")


def compare_chains(iq):
    acquiring = scenes.station_data(ofdm={"start_sample": None})

    def source(_):
        return endless_source(iq)

    runs = {
        "stock": lambda: stock(source),
        "defaults": lambda: chain(source),
        "acquiring": lambda: chain(source, acquiring),
    }
    print("The receiver block, in MS/s on each channel and over stock prefix removal and FFT")
    print_rates("from memory", in_turn(runs, best=max))


def frame_time_us(items, is_right, station=STATION, **options):
    engine = make_engine(station, settled(options))
    start = time.perf_counter()
    lines = engine.estimate(items)
    elapsed_s = time.perf_counter() - start
    assert np.mean([is_right(line.fields()) for line in lines]) > 0.98
    return elapsed_s / len(lines) * 1e6


def compare_methods():
    print("Estimator alone, in microseconds a frame")
    rng = np.random.default_rng(0)

    def drawn(place, **scene):
        snapshots = scenes.stack([scenes.draw(rng, place(), **scene) for _ in range(500)])
        items = SnapshotAccumulator(STATION, [3], settled()).process(Frames([*snapshots.values()]))
        return [as_bytes(band) for band in items]

    def has_three(record):
        return len(record["targets"]) == 3

    for name, items in {
        "steady": drawn(lambda: scenes.TARGETS_DEG),
        "steady, flawed": drawn(
            lambda: scenes.TARGETS_DEG, snr_db=5, array_seed=1, **scenes.FLAWED
        ),
        "unrelated": drawn(lambda: scenes.spread_targets(rng, 3)),
    }.items():
        times = in_turn(
            {
                "fml": lambda items=items: frame_time_us(items, has_three, **FML),
                "auto": lambda items=items: frame_time_us(items, has_three),
            }
        )
        print(
            f"  {name} frames: fml {times['fml']:.0f}, auto {times['auto']:.0f} "
            f"({times['auto'] / times['fml']:.2f}x)"
        )
    for path in sorted((DATA / "streets").glob("*.npz")):
        file, snapshots = measured.street(path.parent, path.stem, 100)
        sums = SnapshotAccumulator(hrf.load_station(file), [4] * len(snapshots), settled())
        items = [as_bytes(band) for band in sums.process(Frames([*snapshots.values()]))]
        time_us = frame_time_us(items, lambda record: not record["trusted"], sums.station)
        print(f"  {path.stem}, which no model fits: auto {time_us:.0f}")


def peak_memory_mb(arguments):
    # A child starts with its parent's peak, so a small go-between starts the command.
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [
        sys.executable,
        "-c",
        script,
        sys.executable,
        "-m",
        "gnuradio.hrf",
        *map(str, arguments),
    ]
    return int(subprocess.check_output(command)) / 1024


def compare_lengths(iq, folder):
    station = write_station(folder, scenes.with_pilots(scenes.station_data()))
    paths = [folder / f"{n}.cf32" for n in range(len(iq))]
    print("Peak memory of hrf estimate")
    for loops in (4, 40):
        for path, channel in zip(paths, iq, strict=True):
            path.write_bytes(channel.tobytes() * loops)
        for options in ([], ["--moving"], ["--method", "pilot-ml"]):
            peak_mb = peak_memory_mb(["estimate", *paths, "--station", station, *options])
            print(f"  {loops * LOOP_FRAMES} frames", *options, f"{peak_mb:.0f} MB")


def main():
    iq = hrf.Simulator(STATION, scenes.scene(snr_db=10)).iq(LOOP_FRAMES)
    with tempfile.TemporaryDirectory() as folder:
        compare_chains(iq)
        compare_methods()
        compare_lengths(iq, Path(folder))


if __name__ == "__main__":
    main()
