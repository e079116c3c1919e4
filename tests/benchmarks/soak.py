"""100,000 frames with 1,000 gaps through the live chain: memory, and wrong angles."""

import json
import tempfile
from pathlib import Path

import numpy as np
from gnuradio import gr, hrf
from gnuradio.hrf.blocks.flowgraphs import ANGLE_SLOTS, connect_all, running
from gnuradio.hrf.compiled import native

from support import scenes
from support.flowgraphs import time_tag

FRAMES, GAPS, LOOP_FRAMES, FRAME_SAMPLES, RATE_HZ = 100_000, 1000, 400, 10240, 61_440_000


def lossy_source(path, rng):
    """Loops a file, and loses 10 to 50 ms at each gap, as an overflow does."""
    loop, extents, tags, tick, sample = LOOP_FRAMES * FRAME_SAMPLES, [], [], 0, 0
    for _ in range(GAPS + 1):
        tags.append(time_tag(sample, tick // RATE_HZ, tick % RATE_HZ / RATE_HZ))
        left = (FRAMES // GAPS + 1) * FRAME_SAMPLES + int(rng.integers(FRAME_SAMPLES))
        while left:
            count = min(left, loop - tick % loop)
            extents.append(native.file_extent(offset_bytes=tick % loop * 64, samples=count))
            tick, sample, left = tick + count, sample + count, left - count
        tick += int(rng.integers(RATE_HZ // 100, RATE_HZ // 20))
    return native.sample_source(
        [native.sample_file(path=str(path), datatype="cf32", channels=8, extents=extents)],
        tags,
        native.playback(),
    )


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def main():
    station = hrf.load_station(scenes.station_data())
    with tempfile.NamedTemporaryFile() as file:
        for piece in hrf.Simulator(station, scenes.scene()).stream(LOOP_FRAMES):
            file.write(piece.T.tobytes())
        file.flush()
        flowgraph, source = gr.top_block(), lossy_source(file.name, np.random.default_rng(0))
        receiver, sink = (
            hrf.receiver(station, angle_slots=ANGLE_SLOTS),
            native.result_sink(ANGLE_SLOTS, 0),
        )
        connect_all(flowgraph, source, receiver, 8)
        flowgraph.connect(receiver, sink)
        frames = gaps = wrong = false_alarms = 0
        memory_mb = []
        with running(flowgraph, source):
            while (lines := sink.take(0.05)) is not None:
                for record in map(json.loads, lines):
                    angles = [target["angle_deg"] for target in record["targets"]]
                    found = (
                        angles
                        and np.abs(np.subtract.outer(scenes.TARGETS_DEG, angles)).min(axis=1).max()
                        < 0.3
                    )
                    wrong += not found and not record["warnings"]
                    false_alarms += len(angles) > 3
                    gaps += "lost_samples" in record
                    frames += 1
                    if frames % (FRAMES // 5) == 0:
                        memory_mb.append(round(resident_mb()))
    print(
        f"{frames} frames, {gaps} gaps reported, {wrong} wrong or missing angles without a warning"
    )
    print(f"{false_alarms} frames with a false alarm, at a set rate of 0.001")
    print(f"Resident MB at each fifth: {memory_mb}")


if __name__ == "__main__":
    main()
