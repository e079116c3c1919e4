"""The kernels beside OpenBLAS, NumPy and, where they can be imported, gr-aoa and doa-py."""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.compiled import native
from gnuradio.hrf.estimation.array_api import make_engine
from gnuradio.hrf.estimation.kernel_configs import window_config
from gnuradio.hrf.estimation.options import settled
from gnuradio.hrf.estimation.packets import Frames
from gnuradio.hrf.estimation.snapshots import SnapshotAccumulator, as_bytes
from scipy.linalg.blas import cherk
from scipy.signal import find_peaks

from support import scenes

from .speed import STATION, in_turn, memory_source
from .stock import with_large_buffer


def seconds(work, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - start) / repeats


def compare_covariances(rng):
    for size in (4, 8, 16):
        frames = scenes.gaussian(rng, 8, 1, size, 1024).astype(np.complex64)
        kernel = native.accumulator(size, [1024], window_config(settled()))
        # One long call, so that Python's overhead does not count against it.
        columns = np.asfortranarray(np.hstack(frames[:, 0]))
        rows = np.asfortranarray(columns.T)
        found = kernel.process(frames).view(hrf.covariance_dtype(size))["subbands"]["covariance"]
        assert np.allclose(np.triu(found.sum(axis=(0, 1, 2)) * 1024), cherk(1, columns), atol=0.1)
        times = in_turn(
            {
                "ours": lambda k=kernel, f=frames: seconds(lambda: k.process(f), 300),
                "columns": lambda a=columns: seconds(lambda: cherk(1, a), 300),
                "rows": lambda a=rows: seconds(lambda: cherk(1, a, trans=2), 300),
            }
        )
        ratio = min(times["columns"], times["rows"]) / times["ours"]
        print(
            f"Covariance, {size} antennas: {8192e-6 / times['ours']:.0f} MS/s, {ratio:.1f}x cherk"
        )


def report(name, truth_deg, ours, theirs):
    """Each returns the angles of its frames; theirs may be only the first frames."""
    found = ours(), theirs()
    times = in_turn({"ours": lambda: seconds(ours), "theirs": lambda: seconds(theirs)})
    our_s, their_s = (
        time_s / len(angles) for time_s, angles in zip(times.values(), found, strict=True)
    )
    shared = len(found[1])
    errors = [
        scenes.rms(np.subtract(angles_deg[:shared], truth_deg[:shared])) for angles_deg in found
    ]
    print_lead(name, our_s, their_s, errors)


def print_lead(name, our_s, their_s, errors):
    print(
        f"{name}: {our_s * 1e6:.0f} us a frame, {their_s / our_s:.1f}x; "
        f"rms error {errors[0]:.3f} against {errors[1]:.3f} degrees"
    )


def highest_peaks(spectrum):
    peaks = find_peaks(spectrum)[0]
    return peaks[np.argsort(spectrum[peaks])[-2:]]


def compare_music_flowgraphs(rng):
    try:
        from gnuradio import aoa
    except ImportError:
        print("MUSIC: gr-aoa cannot be imported, so it is left out")
        return
    trials = [scenes.draw(rng, scenes.moving_targets(rng, 2), ()) for _ in range(500)]
    iq = np.hstack(scenes.stack(trials)["dl"]).astype(np.complex64)
    # A band of every subcarrier has the covariance of the samples themselves.
    station = scenes.station_data(users=0, ofdm={"cp_length": 0, "symbols_per_frame": 4})
    station["band"][0]["subcarriers"] = [[-128, 127]]

    def ours():
        return [hrf.receiver(station, method="music", targets=2)], 4

    def theirs():
        chain = aoa.correlate(8, 1024, 0, 0), aoa.MUSIC_lin_array(0.5, 2, 8, 1800)
        return [*map(with_large_buffer, chain)], 1800

    def run(make, frames, keep=False):
        flowgraph, (chain, width) = gr.top_block(), make()
        sink = blocks.vector_sink_f(width) if keep else blocks.null_sink(4 * width)
        for port, channel in enumerate(memory_source(flowgraph, iq, frames * 1024)):
            flowgraph.connect(channel, (chain[0], port))
        flowgraph.connect(*chain, sink)
        elapsed_s = seconds(flowgraph.run)
        return np.reshape(sink.data(), (-1, width)) if keep else elapsed_s / frames

    spectra = run(theirs, len(trials), keep=True)
    found = (
        run(ours, len(trials), keep=True)[:, :2],
        [np.sort(90 - highest_peaks(spectrum) / 10) for spectrum in spectra],
    )
    errors = [
        scenes.rms(np.subtract(angles_deg, [trial.targets_deg for trial in trials]))
        for angles_deg in found
    ]
    times = in_turn({"ours": lambda: run(ours, 20000), "theirs": lambda: run(theirs, 3000)})
    print_lead("Covariance and MUSIC in flowgraphs, beside gr-aoa", *times.values(), errors)


def compare_music(rng):
    try:
        from doa_py.algorithm import music
        from doa_py.arrays import UniformLinearArray
    except ImportError:
        print("MUSIC: doa-py cannot be imported, so it is left out")
        return
    trials = [scenes.draw(rng, scenes.moving_targets(rng, 2), ()) for _ in range(500)]
    snapshots, grid_deg = scenes.stack(trials), np.linspace(-90, 90, 1801)
    estimator = hrf.Estimator(scenes.station_data(users=0, grid=False), method="music", targets=2)
    array = UniformLinearArray(8, 3e8 / scenes.CARRIER_HZ / 2)

    def theirs(frame):
        spectrum = music(frame, 2, array, scenes.CARRIER_HZ, grid_deg)
        return np.sort(-grid_deg[highest_peaks(spectrum)])  # its sign is opposite

    report(
        "Covariance and MUSIC, beside doa-py",
        [trial.targets_deg for trial in trials],
        lambda: [result.angles_deg for result in estimator.from_snapshots(snapshots)],
        lambda: [theirs(frame) for frame in snapshots["dl"][:200]],
    )


GRID_DEG = np.arange(-89, 89, 0.25)
GRID = scenes.line_steering(8, GRID_DEG)


def best_direction(covariances, others_deg):
    """The angle that explains most beside each band's other sources, refined by a parabola."""
    fixed = np.exp(1j * np.pi * np.arange(8)[:, None] * np.sin(np.radians(others_deg))[:, None])
    free = np.eye(8) - fixed @ np.linalg.pinv(fixed)
    beams = free @ GRID
    gains = (beams.conj() * (covariances @ beams)).real.sum(axis=1)
    return gains / ((abs(beams) ** 2).sum(axis=1) + 1e-6)


def peak_deg(gains):
    at = np.clip(gains.argmax(), 1, len(gains) - 2)
    left, middle, right = gains[at - 1 : at + 2]
    return GRID_DEG[at] + 0.125 * (left - right) / (left - 2 * middle + right)


def numpy_algorithm_1(covariances, count=3):
    """Alternating projection, started from the downlink, over all directions at once."""
    downlink, uplinks = covariances[:1], covariances[1:]
    targets = []
    for _ in range(count):
        targets.append(peak_deg(best_direction(downlink, np.array([targets]))[0]))
    for _ in range(50):
        before = np.array(targets)
        users = [
            peak_deg(spectrum) for spectrum in best_direction(uplinks, np.tile(targets, (4, 1)))
        ]
        for index in range(count):
            others = np.delete(targets, index)
            with_users = np.column_stack([np.tile(others, (4, 1)), users])
            gains = best_direction(downlink, others[None]), best_direction(uplinks, with_users)
            targets[index] = peak_deg(np.vstack(gains).sum(axis=0))
        if abs(targets - before).max() < 0.003:
            break
    return sorted(targets)


def compare_fml(rng):
    trials = [scenes.draw(rng, scenes.spread_targets(rng, 3)) for _ in range(400)]
    data = {name: snapshots.astype(complex) for name, snapshots in scenes.stack(trials).items()}
    by_frame = np.stack(
        [snapshots @ snapshots.conj().swapaxes(1, 2) / 1024 for snapshots in data.values()], axis=1
    )
    items = [
        *map(
            as_bytes, SnapshotAccumulator(STATION, [3], settled()).process(Frames([*data.values()]))
        )
    ]
    engine = make_engine(STATION, settled({"method": "fml", "targets": 3, "false_alarm_rate": 1}))

    def ours():
        records = (record.fields() for record in engine.estimate(items))
        return [[target["angle_deg"] for target in record["targets"]] for record in records]

    report(
        "FML on unrelated frames, beside NumPy",
        [trial.targets_deg for trial in trials],
        ours,
        lambda: [numpy_algorithm_1(frame) for frame in by_frame[:50]],
    )


if __name__ == "__main__":
    for compare in (compare_covariances, compare_music_flowgraphs, compare_music, compare_fml):
        compare(np.random.default_rng(7))
