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
