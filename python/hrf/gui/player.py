# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a recording in the display, slowly enough to watch."""

import signal
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from PyQt5 import QtCore, QtGui, QtWidgets

from ..offline.replay import Replay
from ..results.result import result_of
from ..station.station import Station
from .panels import Dashboard
from .screen import start_qt

_WATCHABLE_FRAMES_PER_S = 10
_LONGEST_S = 60
_REFRESH_S = 0.04
_REST_S = 1.0  # on the last frame, before it repeats


def _recorded_frames_per_s(station: Station, dwell_frames: int) -> float | None:
    if station.ofdm is None and len(station.bands) == 1:
        station = station.for_any_waveform()
    if station.ofdm is None or station.sample_rate_hz is None:
        return None
    return 1 / float(station.ofdm.symbol_ends_s(station.sample_rate_hz)[-1]) / dwell_frames


class Player:
    """A window, which responds while `play` or `stay` runs."""

    def __init__(
        self, station: Station, title: str, frames: int, ranges: bool, dwell_frames: int = 0
    ) -> None:
        """With a dwell, each of the `frames` is one. Maps must be graded."""
        self._application = start_qt()
        self._recorded_per_s = _recorded_frames_per_s(station, dwell_frames or 1)
        self._unit = "dwells" if dwell_frames else "frames"
        wanted_per_s = max(_WATCHABLE_FRAMES_PER_S, frames / _LONGEST_S)
        self.frames_per_s = min(wanted_per_s, max(self._recorded_per_s or wanted_per_s, 1))
        self._steps = 0
        self._interrupted = False

        self.window = QtWidgets.QWidget()
        self.window.setWindowTitle(f"{title} - gr-hrf")
        self.board = Dashboard(station, ranges, dwell_frames > 0, graded_map=True)
        self._controls = QtWidgets.QHBoxLayout()
        self.pause = self._add(QtWidgets.QPushButton("Pause"), "Space")
        self.pause.setCheckable(True)
        self.step = self._add(QtWidgets.QPushButton("Step"), "Right")
        self.step.clicked.connect(self._step)
        self._add(QtWidgets.QPushButton("Slower"), "Down").clicked.connect(lambda: self._pace(0.5))
        self._add(QtWidgets.QPushButton("Faster"), "Up").clicked.connect(lambda: self._pace(2))
        self.repeat = self._add(QtWidgets.QCheckBox("Repeat"), "R")
        self.repeat.setChecked(True)
        self._progress, self._speed = QtWidgets.QProgressBar(), QtWidgets.QLabel()
        self._progress.setRange(0, min(max(frames, 1), 2**31 - 1))
        self._progress.setFormat(f"%v of %m {self._unit}")
        self._controls.addWidget(self._progress, 1)
        self._controls.addWidget(self._speed)
        self._pace(1)
        column = QtWidgets.QVBoxLayout(self.window)
        column.addWidget(self.board, 1)
        column.addLayout(self._controls)
        self.window.show()

    def _add(self, button: Any, key: str) -> Any:
        button.setShortcut(QtGui.QKeySequence(key))
        button.setToolTip(f"Key: {key}")
        button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self._controls.addWidget(button)
        return button

    def _step(self) -> None:
        self.pause.setChecked(True)
        self._steps += 1

    def _pace(self, factor: float) -> None:
        self.frames_per_s = min(max(self.frames_per_s * factor, 0.25), 1e5)
        text = f"{self.frames_per_s:.4g} {self._unit}/s"
        if self._recorded_per_s:
            text += f", {self.frames_per_s / self._recorded_per_s:.2g} of real time"
        self._speed.setText(text)

    def _is_open(self) -> bool:
        self._application.processEvents()
        if self._interrupted:
            raise KeyboardInterrupt
        return self.window.isVisible()

    @contextmanager
    def _deferring_interrupts(self) -> Iterator[None]:
        """PyQt aborts on an exception in one of its callbacks, where Ctrl-C could land."""

        def note(*_: Any) -> None:
            self._interrupted = True

        before = signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    def play(self, run: Replay, finish: bool = False) -> Generator[list[Any], None, None]:
        """Yields the results as it shows them. With `finish`, also those left when it is closed."""
        self.board.forget()
        self._progress.setValue(0)
        with closing(run.batches):
            # None stands for a short wait, after which the window must be served.
            frames = (record for found in run.batches for record in found or [None])
            with self._deferring_interrupts():
                yield from self._paced(frames)
            if finish:
                yield from ([frame] for frame in frames if frame)

    def _paced(self, frames: Iterator[Any]) -> Iterator[list[Any]]:
        due, last_s, has_ended = 1.0, time.monotonic(), False
        while not has_ended and self._is_open():
            now_s = time.monotonic()
            if self.pause.isChecked():
                due = self._steps
            elif self._progress.value() == 0:
                due = 1  # the clock starts with the first frame
            else:
                # Drop any backlog, so that playback does not race after a slow frame.
                due, self._steps = min(due, 1) + min(now_s - last_s, 0.25) * self.frames_per_s, 0
            last_s, taken = now_s, []
            while due >= 1 and time.monotonic() < now_s + 2 * _REFRESH_S:
                try:
                    frame = next(frames)
                except StopIteration:
                    has_ended = True
                    break
                if frame:
                    taken.append(frame)
                    due, self._steps = due - 1, max(self._steps - 1, 0)
            if taken:
                self.board.show_results([*map(result_of, taken)], taken[-1].spectrum_db())
                self._progress.setValue(self._progress.value() + len(taken))
                yield taken
            time.sleep(max(now_s + _REFRESH_S - time.monotonic(), 0))

    def stay(self, reopen: Callable[[], Replay]) -> None:
        """Until the window is closed, plays the recording again whenever Repeat is on."""
        with self._deferring_interrupts(), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they were given the first time
            again_s = time.monotonic() + _REST_S
            while self._is_open():
                is_wanted = self._steps or (
                    not self.pause.isChecked() and time.monotonic() > again_s
                )
                if self.repeat.isChecked() and is_wanted:
                    for _ in self.play(reopen()):
                        pass
                    again_s = time.monotonic() + _REST_S
                time.sleep(_REFRESH_S)
