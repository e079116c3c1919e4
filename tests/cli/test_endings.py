"""Commands that are interrupted, or run out of something."""

import fcntl
import json
import os
import signal
import subprocess
import sys
import termios
import time

import pytest

from support import scenes
from support.files import write_station

SCRIPT = """
import json, signal, sys
from gnuradio.hrf.cli.pipes import print_whole_lines
signal.signal(signal.SIGINT, signal.default_int_handler)
while True:
    print_whole_lines((json.dumps("x" * int(sys.argv[1])) + "\\n") * 1000)
"""


def waiting_bytes(pipe):
    return int.from_bytes(fcntl.ioctl(pipe, termios.FIONREAD, bytes(4)), sys.byteorder)


@pytest.mark.parametrize(
    ("length", "number"), [(900, signal.SIGINT), (9000, signal.SIGINT), (90_000, signal.SIGTERM)]
)
def test_a_signal_on_a_blocked_pipe_leaves_whole_lines(length, number):
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, str(length)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as writer:
        half_bytes = fcntl.fcntl(writer.stdout, fcntl.F_GETPIPE_SZ) // 2
        while waiting_bytes(writer.stdout) < half_bytes and writer.poll() is None:
            time.sleep(0.01)
        os.kill(writer.pid, number)
        assert writer.wait(30) == -number  # with nothing read
        text = writer.stdout.read()
    assert text.endswith(b"\n")
    assert {json.loads(line) for line in text.splitlines()} == {"x" * length}


LIMITED = """
import resource
from gnuradio.hrf.cli import main
import gnuradio.hrf.recordings.sigmf_writer, gnuradio.hrf.simulation.simulator
import numpy as np
np.ones((300, 300)) @ np.ones((300, 300))  # OpenBLAS retries for ever if it cannot map its buffer
used_bytes = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used_bytes + (100 << 20), resource.RLIM_INFINITY))
main.main()
"""


def test_running_out_of_memory_is_said_in_a_line(tmp_path):
    # One frame of this station is 134 MB.
    station = scenes.station_data(64, 0, ofdm={"fft_size": 4096, "symbols_per_frame": 63})
    options = "--station", write_station(tmp_path, station), "--output", tmp_path / "take"
    command = [sys.executable, "-c", LIMITED, "simulate", *options, "--frames", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert done.stderr.splitlines()[-1].startswith("hrf: error: out of memory")
    assert [path.name for path in tmp_path.iterdir()] == ["station.toml"]
