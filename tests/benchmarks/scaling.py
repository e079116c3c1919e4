"""The delay of a result, the share of the floor reached, and growth with size."""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from gnuradio import gr, hrf
from gnuradio.hrf.analysis.throughput import plain_scene
from gnuradio.hrf.blocks.flowgraphs import connect_all
from gnuradio.hrf.offline.replay import Replay
from scipy.linalg.blas import cherk

from support import scenes
from support.files import write_station

from . import speed
from .accuracy import print_header, print_row
from .commands import recording
from .peers import seconds


class Paced(gr.sync_block):
    """Hands over one frame every 2 ms, and notes when."""

    def __init__(self, iq, frames):
        super().__init__("paced", None, [np.complex64] * len(iq))
        self.set_output_multiple(speed.FRAME_SAMPLES)
        self.frames, self.left, self.times_s = np.split(iq, speed.LOOP_FRAMES, axis=1), frames, []

    def work(self, _, outputs):
        time.sleep(0.002)
        if len(self.times_s) == self.left:
            return -1
        for output, channel in zip(
            outputs, self.frames[len(self.times_s) % len(self.frames)], strict=True
        ):
            output[: len(channel)] = channel
        self.times_s.append(time.perf_counter())
        return speed.FRAME_SAMPLES


class Stopwatch(gr.sync_block):
    def __init__(self):
        super().__init__("stopwatch", [(np.float32, 4)], None)
        self.times_s, self.angles_deg = [], []

    def work(self, inputs, _):
        self.times_s += [time.perf_counter()] * len(inputs[0])
        self.angles_deg += inputs[0].tolist()
        return len(inputs[0])


def delay(iq):
    flowgraph, source, sink = gr.top_block(), Paced(iq, 1500), Stopwatch()
    receiver = hrf.receiver(speed.STATION)
    connect_all(flowgraph, source, receiver, len(iq))
    flowgraph.connect(receiver, sink)
    flowgraph.run()
    speed.check(sink.angles_deg)
    median, tail = np.percentile(np.subtract(sink.times_s, source.times_s), [50, 99]) * 1e3
    print(f"From a frame's last sample to its tag: median {median:.2f} ms, 99 % {tail:.2f} ms")


def floor_share(iq, folder):
    station = write_station(folder, scenes.station_data())
    _, paths = recording(folder, station, 20).values()
    frame, spectra = np.zeros((2, 8 * 32, 320), np.complex64)
    snapshots = np.asfortranarray(np.tile(iq[:, :1024], 5))
    fftw, size = ctypes.CDLL("libfftw3f.so.3"), ctypes.byref(ctypes.c_int(256))
    fftw.fftwf_plan_many_dft.restype = ctypes.c_void_p
    ends = [(array.ctypes.data_as(ctypes.c_void_p), None, 1, 320) for array in (frame, spectra)]
    plan = ctypes.c_void_p(fftw.fftwf_plan_many_dft(1, size, len(frame), *ends[0], *ends[1], -1, 0))
    files = [os.open(path, os.O_RDONLY) for path in paths]

    def floor():
        for index in range(speed.LOOP_FRAMES):
            for file, part in zip(files, frame.reshape(8, -1), strict=True):
                os.preadv(file, [part], index * part.nbytes)
            fftw.fftwf_execute(plan)
            cherk(1, snapshots)

    def chain():
        start_s = time.process_time()
        count = sum(len(batch) for batch in Replay(hrf.load_station(station), paths).batches)
        return (time.process_time() - start_s) / count

    times = speed.in_turn({"floor": lambda: seconds(floor, 20) / speed.LOOP_FRAMES, "chain": chain})
    print(
        f"Processor time a frame: {times['chain'] * 1e6:.0f} us; reading, FFT and cherk alone take "
        f"{times['floor'] / times['chain']:.0%} of that"
    )


def sized_station(elements, users, fft_size):
    data = scenes.station_data(
        elements, users, ofdm={"fft_size": fft_size, "cp_length": fft_size // 4}
    )
    width = fft_size * 3 // 4 // (users + 1)
    for index, band in enumerate(data["band"]):
        first = index * width - fft_size * 3 // 8
        band["subcarriers"] = [[first, first + width - 1]]
    return data


def growth(folder):
    script = """if True:
        import json, sys
        from gnuradio import hrf
        from gnuradio.hrf.analysis.throughput import sustained_frames_per_s
        rate = sustained_frames_per_s(hrf.load_station(sys.argv[1]), None, 0.7)
        status = dict(line.split(":") for line in open("/proc/self/status"))
        print(json.dumps([rate, int(status["VmHWM"].split()[0]) / 1024]))
    """
    print_header("Antennas", "Users", "FFT", "ms a frame", "Peak MB", "Error, degrees")
    sizes = [(n, 4, 256) for n in (4, 16, 64)] + [(8, k, 1024) for k in (1, 8, 64)]
    for size in sizes + [(8, 4, points) for points in (512, 4096)]:
        path = write_station(folder, sized_station(*size))
        rate, peak_mb = json.loads(subprocess.check_output([sys.executable, "-c", script, path]))
        simulator = hrf.Simulator(path, plain_scene(hrf.load_station(path)))
        (result,) = hrf.estimate(path, simulator.snapshots())
        (error,) = abs(np.subtract(result.angles_deg, simulator.truth().targets_deg))
        print_row(*map(str, size), f"{1e3 / rate:.2f}", f"{peak_mb:.0f}", f"{error:.3f}")


def dwells(folder):
    station = write_station(folder, scenes.station_data())
    paths = [*recording(folder, station, 20).values()][1]
    print_header("Dwell, frames", "ms a frame", "Peak MB")
    for frames in (15, 60, 240):
        start_s = time.perf_counter()
        results = list(hrf.replay(station, paths, moving=True, dwell_frames=frames))
        frame_ms = 1e3 * (time.perf_counter() - start_s) / (frames * len(results))
        given = ["estimate", *paths, "--station", station, "--moving", "--dwell-frames", frames]
        print_row(str(frames), f"{frame_ms:.2f}", f"{speed.peak_memory_mb(given):.0f}")


if __name__ == "__main__":
    samples = hrf.Simulator(speed.STATION, scenes.scene(snr_db=10)).iq(speed.LOOP_FRAMES)
    with tempfile.TemporaryDirectory() as scratch:
        delay(samples)
        floor_share(samples, Path(scratch))
        growth(Path(scratch))
        dwells(Path(scratch))
