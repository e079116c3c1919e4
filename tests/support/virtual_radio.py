"""Runs `hrf emulate`, and commands on it through the real UHD.

UHD and SoapySDR broadcast when they look for a device, so all of it runs in a network namespace
that has loopback alone.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest
from gnuradio import hrf
from gnuradio.hrf.files import read_toml

from . import scenes
from .files import toml_text

HRF = [sys.executable, "-m", "gnuradio.hrf"]
RATE_HZ = 500e3  # that a loaded machine keeps, also while it transmits
_IS_ROOT = os.geteuid() == 0
# Without a second address, UHD cannot resolve the first.
_LOOPBACK = (
    'PATH=$PATH:/usr/sbin:/sbin; ip link set lo up && ip addr add 127.0.0.2/8 dev lo && exec "$@"'
)
_UNSHARE = ["unshare", "--net", *["--map-root-user"] * (not _IS_ROOT), "sh", "-c", _LOOPBACK, "sh"]


@cache
def _can_isolate():
    return subprocess.run([*_UNSHARE, "true"], capture_output=True).returncode == 0


def isolated(*command):
    if not _can_isolate():
        pytest.skip("cannot make a network namespace here")
    return [*_UNSHARE, *map(str, command)]


def shipped_station(device, rate_hz=RATE_HZ, **usrp):
    """With only the address and the rate changed, and these keys of [usrp]."""
    data = read_toml(Path(hrf.example_path(f"{device}.toml")))
    del data["version"]
    data["radio"]["sample_rate_hz"] = rate_hz
    data["usrp"] = scenes.without_none(data["usrp"] | {"args": "addr=127.0.0.1"} | usrp)
    return data


def transmitting_station(rate_hz=RATE_HZ, **usrp):
    data = shipped_station("x310-ubx", rate_hz, **usrp)
    data["ofdm"] |= {"start_sample": 0, "frames_on_clock": True}
    return data


def scene_text(targets=(), users=(), **scene):
    """Targets are (angle, range, range rate). Each channel's cable has a phase of its own."""
    listed = [
        dict(zip(("angle_deg", "range_m", "range_rate_mps"), target, strict=True))
        for target in targets
    ]
    impairments = {"channel_phase_deg": scene.pop("channel_phase_deg", None)}
    return toml_text(
        {
            "scene": {"snr_db": 15} | scene,
            # Two elements find one source in a band, and in an uplink that is its user.
            "target": [target | {"seen_by": ["dl"]} for target in listed],
            "user": [{"band": "ue1", "angle_deg": angle_deg} for angle_deg in users],
            "impairments": scenes.without_none(impairments),
        }
    )


def results_in(output):
    return [hrf.Result.from_json(line) for line in output.splitlines()]


def complaints(errors):
    """The lines of standard error that are not of a run's ordinary course."""
    ordinary = (
        "Receiving from",
        "Recorded ",
        "No samples were",
        "Wrote ",
        "Dwells of",
        "This plugin does not",  # Qt, without a screen
        "hrf: warning: UHD's",
    )
    return [
        line
        for line in errors.splitlines()
        if not line.startswith(ordinary) and " results, " not in line and "In the last" not in line
    ]


class VirtualRadio:
    def __init__(self, folder, process, log):
        self.folder, self.process, self._log = folder, process, log
        as_its_user = ["--user", "--preserve-credentials"] * (not _IS_ROOT)
        self._enter = ["nsenter", "--target", str(process.pid), "--net", *as_its_user]

    def said(self):
        return Path(self._log.name).read_text()

    def wait_for(self, text):
        deadline_s = time.monotonic() + 60
        while text not in self.said():
            assert self.process.poll() is None, self.said()
            assert time.monotonic() < deadline_s, self.said()
            time.sleep(0.02)

    def type(self, line):
        self.process.stdin.write(line + "\n")
        self.process.stdin.flush()

    def start(self, *command, **environment):
        """Beside the emulator."""
        return subprocess.Popen(
            [*self._enter, *map(str, command)],
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | environment,
        )

    def run(self, *command, **environment):
        with self.start(*command, **environment) as process:
            return finish(process)

    def hrf(self, command, *options, **environment):
        return self.run(*HRF, command, "--station", "station.toml", *options, **environment)


def finish(process, timeout_s=80):
    try:
        output, errors = process.communicate(timeout=timeout_s)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)


@contextmanager
def emulating(folder, station, *options, scene=None):
    (folder / "station.toml").write_text(toml_text(station))
    if scene:
        (folder / "scene.toml").write_text(scene)
        options = ("--scene", "scene.toml", *options)
    command = isolated(*HRF, "emulate", "--station", "station.toml", *options)
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stderr=log, text=True
        ) as process,
    ):
        try:
            radio = VirtualRadio(folder, process, log)
            radio.wait_for("is ready")
            yield radio
            assert "Traceback" not in radio.said(), radio.said()
        finally:
            process.terminate()
