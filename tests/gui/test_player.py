import time

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.gui.player import Player
from gnuradio.hrf.offline.replay import Replay
from PyQt5 import QtCore

from support import scenes
from support.files import run_hrf, write_sigmf, write_station


@pytest.mark.parametrize(("form", "method"), [("iq", "auto"), ("snapshots", "pilot-ml")])
def test_it_paces_pauses_steps_and_repeats(application, station, iq, tmp_path, form, method):
    if form == "iq":
        take = write_sigmf(tmp_path / "a", iq)
    else:
        take = tmp_path / "a.npz"
        np.savez(take, **hrf.Simulator(station, scenes.scene(snr_db=10)).snapshots(6))
    opened = []

    def reopen():
        opened.append(Replay(station, take, method=method, spectrum_points=181))
        return opened[-1]

    player = Player(station, "a", 6, method == "pilot-ml")
    assert player.frames_per_s == 10
    player.frames_per_s = 25
    batches = player.play(reopen())
    assert len(next(batches)) == 1

    player.pause.click()
    start_s = time.monotonic()
    QtCore.QTimer.singleShot(200, player.step.click)
    assert len(next(batches)) == 1
    assert time.monotonic() - start_s > 0.18

    player.pause.click()
    assert sum(map(len, batches)) == 4
    assert time.monotonic() - start_s > 0.18 + 4 / 25
    assert player.board.results[-1].angles_deg == pytest.approx(scenes.TARGETS_DEG, abs=0.1)
    assert not player.board.spectrum.notice.label.text

    watcher = QtCore.QTimer()
    watcher.timeout.connect(lambda: len(player.board.results) == 1 and player.window.close())
    watcher.start(1)
    player.step.click()
    player.stay(reopen)
    watcher.stop()
    assert (len(opened), player.board.results[-1].frame) == (2, 0)


def test_closing_it_early_still_finishes_what_files_need(application, station, iq, tmp_path):
    player = Player(station, "a", 6, False)
    run = Replay(station, write_sigmf(tmp_path / "a", iq), spectrum_points=181)
    batches = player.play(run, finish=True)
    next(batches)
    player.window.close()
    assert sum(map(len, batches)) == 5


@pytest.mark.parametrize(
    ("screen", "cause"),
    [
        ({"DISPLAY": ""}, "needs a screen"),
        ({"DISPLAY": ":0", "QT_QPA_PLATFORM": "no"}, "cannot open"),
    ],
)
def test_no_screen_is_refused_before_the_input_is_opened(tmp_path, screen, cause):
    station = write_station(tmp_path, scenes.station_data())
    done = run_hrf(
        "estimate", "absent", "--station", station, "--display", WAYLAND_DISPLAY="", **screen
    )
    assert done.returncode == 1
    assert f"hrf: error: --display {cause}" in done.stderr
