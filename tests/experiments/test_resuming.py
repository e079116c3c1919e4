"""A resumed run takes no stale answer, and an ended one leaves no worker."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.experiments import runner
from gnuradio.hrf.experiments.content_keys import content_keys
from gnuradio.hrf.experiments.sweeps import RecordingRun, sweep_tasks
from hypothesis import given
from hypothesis import strategies as st

from support import scenes
from support.files import ROOT, write_sigmf
from support.tasks import Marking


@given(index=st.integers(0, 4999))
def test_the_last_bit_of_any_element_changes_the_key(index):
    values = np.ones(5000)
    changed = values.copy()
    changed[index] = np.nextafter(1, 2)
    first, same, different = content_keys(
        hrf.Scene(beam_weights=weights) for weights in (values, values.copy(), changed)
    )
    assert first == same != different


def test_a_response_table_is_part_of_the_key(tmp_path, iq):
    take, angles_deg = write_sigmf(tmp_path / "take", iq), np.linspace(-90, 90, 181)

    def keys(error_rad):
        response = scenes.line_steering(8, angles_deg).T.copy()
        response[90, 4] *= np.exp(1j * error_rad)
        np.savez(tmp_path / "table.npz", angle_deg=angles_deg, response=response)
        station = hrf.load_station(scenes.station_data(response=str(tmp_path / "table.npz")))
        trials = sweep_tasks(station, scenes.scene(), "snr_db", [0], ["auto"], "auto", 1, 0)
        return content_keys([RecordingRun.of(station, take, {}), *trials])

    first = keys(0)
    assert keys(0) == first
    assert not set(keys(0.01)) & set(first)


def test_a_recording_counts_by_its_content_and_not_its_date(tmp_path, station, iq):
    for channel, samples in enumerate(iq):
        samples.tofile(tmp_path / f"ch{channel}.cf32")

    def key():
        return content_keys([RecordingRun.of(station, tmp_path / "ch*.cf32", {})])

    first, last = key(), tmp_path / "ch7.cf32"
    os.utime(last, (1, 1))
    assert key() == first
    (iq[7] * np.complex64(1.001)).tofile(last)
    os.utime(last, (1, 1))
    assert key() != first


def test_fields_that_a_repr_leaves_out_count(station):
    bands = (replace(station.bands[0], pilots=b"\1"), *station.bands[1:])
    assert len(set(content_keys([station, replace(station, bands=bands)]))) == 2


def test_other_code_does_not_resume(tmp_path, monkeypatch):
    tasks = [Marking(str(tmp_path), 0)]
    list(runner.Runner(tmp_path).run(tasks))
    monkeypatch.setattr(runner, "code_key", lambda: "another")
    list(runner.Runner(tmp_path).run(tasks))
    assert (tmp_path / "0").read_text() == "xx"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_parent(tmp_path, number):
    script = f"""
import signal
from pathlib import Path
from gnuradio.hrf.experiments.runner import Runner
from support.tasks import Endless
signal.signal(signal.SIGINT, signal.default_int_handler)
list(Runner(Path({str(tmp_path)!r}), 2).run([Endless({str(tmp_path)!r}, n) for n in range(5)]))
"""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    parent = subprocess.Popen(
        [sys.executable, "-c", script], stderr=subprocess.PIPE, env=environment
    )
    while len(list(tmp_path.glob("*.pid"))) < 2 and parent.poll() is None:
        time.sleep(0.02)
    parent.send_signal(number)
    parent.communicate(timeout=30)  # the workers share this pipe, so it closes with the last
    assert parent.returncode == -number
