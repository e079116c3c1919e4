# SPDX-License-Identifier: GPL-3.0-or-later
"""The display of a site: its plan, beside the oldest live tracks' micro-Doppler."""

import threading
from itertools import zip_longest
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ..analysis.site_view import (
    SPAN_DB,
    SPECTROGRAMS,
    SiteHistory,
    Trail,
    clutter_opacity,
    ellipse_m,
    sector_m,
    track_label,
)
from ..results.site_tracks import SiteRecord
from ..results.true_paths import TruePaths
from ..station.site import Site
from .map_image import FollowingAxis
from .screen import fit_window
from .style import BAD, GOOD, TARGET, TEXT, USER, Labels, Notice, new_dots, new_image, new_plot, pg

_COLOURS = (TARGET, "#ffb347", "#c792ea", "#4dd0c8", "#ff8ac9", "#d7b49e", "#d4d44a")
_REFRESH_MS, _TRAIL_S, _VIEW_STEP_M, _STATUS_LINES = 100, 20.0, 2.0, 3


def _joined(lines_m: list[Any]) -> Any:
    """x and y of one curve, which NaN breaks between the lines."""
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(part for line_m in lines_m for part in (line_m, gap))]).T


def _colour(trail: Trail) -> str:
    return _COLOURS[(trail.track.id - 1) % len(_COLOURS)]


class PlanView:
    def __init__(self, site: Site, truth: TruePaths | None) -> None:
        title = "Tracks (dotted while coasting), users (blue), clutter (green)"
        self.widget = plot = new_plot(
            title + ", truth (grey)" * bool(truth), "east (m)", "north (m)"
        )
        self._site, self._truth = site, truth
        self._bounds_m: Any = None
        plot.setAspectLocked()
        plot.showGrid(True, True, 0.15)
        self._sectors = self._curve("#2f4a63", 1)
        self.clutter = pg.ScatterPlotItem(size=1, pen=None, symbol="s", pxMode=False)
        plot.addItem(self.clutter)
        self._drawn_clutter: Any = None
        self._curve("#cccccc", 4).setData(*_joined([(w.start_m, w.end_m) for w in site.walls]))
        self.truth = self._curve("#505050", 6)
        stations_m = [placed.position_m for placed in site.stations]
        new_dots(plot, "#ffffff", 11).setData(pos=stations_m)
        self.users = new_dots(plot, USER, 10, "d")
        self.curves = {
            colour: (
                self._curve(colour, 2, dash=[1, 2]),
                self._curve(colour, 2),
                self._curve(colour, 1),
            )
            for colour in _COLOURS
        }
        self.heads, self.labels = new_dots(plot, TARGET, 8), Labels(plot, anchor=(-0.1, 1))

    def _curve(self, colour: str, width: int, **style: Any) -> Any:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=width, **style), connect="finite")
        curve.setSegmentedLineMode("off")  # which fails on a curve that is all gaps
        self.widget.addItem(curve, ignoreBounds=True)
        return curve

    def _fit(self, history: SiteHistory) -> None:
        """The view only grows, and in steps, so that a user's own zoom lasts."""
        heads_m = ((trail.track.x_m, trail.track.y_m) for trail in history.live.values())
        low_m, high_m = history.bounds_m(*heads_m) / _VIEW_STEP_M
        bounds_m = _VIEW_STEP_M * np.array([np.floor(low_m), np.ceil(high_m)])
        if self._bounds_m is not None:
            both_m = np.vstack([bounds_m, self._bounds_m])
            bounds_m = np.array([both_m.min(axis=0), both_m.max(axis=0)])
        if not np.array_equal(bounds_m, self._bounds_m):
            self._bounds_m, reach_m = bounds_m, 2 * np.hypot(*np.ptp(bounds_m, axis=0))
            self.widget.setRange(xRange=bounds_m[:, 0], yRange=bounds_m[:, 1], padding=0)
            sectors_m = [
                sector_m(s, r) for s in self._site.stations for r in (reach_m, reach_m / 30)
            ]
            self._sectors.setData(*_joined(sectors_m))

    def show(self, history: SiteHistory) -> None:
        self._fit(history)
        now_s, live = history.last.time_s if history.last else 0, [*history.live.values()]
        recent = [trail for trail in history.trails() if trail.last_s >= now_s - _TRAIL_S]
        for colour, (whole, heard, ellipses) in self.curves.items():
            lines_m = [t.lines_m(now_s - _TRAIL_S) for t in recent if _colour(t) == colour]
            whole.setData(*_joined([pair[0] for pair in lines_m]))
            heard.setData(*_joined([pair[1] for pair in lines_m]))
            ellipses.setData(*_joined([ellipse_m(t.track) for t in live if _colour(t) == colour]))
        heads = [(track_label(t.track), _colour(t), (t.track.x_m, t.track.y_m)) for t in live]
        self.heads.setData(
            [
                {"pos": at, "pen": colour, "brush": "k" if trail.track.coasting else colour}
                for trail, (_, colour, at) in zip(live, heads, strict=True)
            ]
        )
        self.users.setData(pos=np.reshape([*history.users.values()], (-1, 2)))
        stations = [(placed.name, "#ffffff", placed.position_m) for placed in self._site.stations]
        self.labels.show([*stations, *((b, USER, at) for b, at in history.users.items()), *heads])
        if history.clutter is not self._drawn_clutter:
            self._drawn_clutter, green = history.clutter, pg.mkColor(GOOD).getRgb()[:3]
            # Few levels, since each brush is an object to make.
            brushes = [pg.mkBrush(*green, 16 * level) for level in range(16)]
            levels = np.ceil(15 * clutter_opacity(history.clutter)).astype(int)
            self.clutter.setData(pos=history.clutter[:, :2], brush=[brushes[n] for n in levels])
        if self._truth:
            times_s = np.linspace(now_s - _TRAIL_S, now_s, 101)
            states = ([*map(path.at, times_s)] for path in self._truth.paths.values())
            gap = np.nan, np.nan
            lines = [[s.place_m if s else gap for s in each] for each in states if any(each)]
            self.truth.setData(*_joined(lines))


class TrackSpectrogram:
    def __init__(self) -> None:
        self.widget = new_plot("", "time ago (s)", "range rate (m/s)")
        self.widget.invertX()
        self.image, self.notice = new_image(self.widget), Notice(self.widget)
        self._axes = [FollowingAxis(self.widget, axis) for axis in "xy"]

    def show(self, trail: Trail | None) -> None:
        self.notice.show("" if trail else "No track with a spectrum")
        self.image.setVisible(bool(trail))
        if not trail:
            self.widget.setTitle("Micro-Doppler", color=TEXT)
            return
        self.widget.setTitle(f"Micro-Doppler of #{trail.track.id}", color=_colour(trail))
        levels_db, (first_s, last_s), (low_mps, high_mps) = trail.spectrogram()
        self.image.setImage(levels_db[::-1], levels=(-SPAN_DB, 0))
        self.image.setRect(0, low_mps, last_s - first_s, high_mps - low_mps)
        self._axes[0].show(0, min(max(np.ceil(last_s - first_s), 5), _TRAIL_S))
        self._axes[1].show(np.floor(low_mps), np.ceil(high_mps))


class SiteDisplay(QtWidgets.QWidget):
    """Make it on the window's thread. It redraws by its own timer, with the newest records."""

    def __init__(self, site: Site, truth: TruePaths | None = None) -> None:
        super().__init__()
        self._history, self._lock, self._is_stale = SiteHistory(site), threading.Lock(), True
        self.plan = PlanView(site, truth)
        self.spectrograms = [TrackSpectrogram() for _ in range(SPECTROGRAMS)]
        self.status = QtWidgets.QLabel()
        self.status.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.status.setWordWrap(True)
        self.status.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self.status.setFixedHeight(_STATUS_LINES * self.fontMetrics().lineSpacing())
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self.plan.widget, 0, 0, SPECTROGRAMS, 1)
        for row, panel in enumerate(self.spectrograms):
            grid.addWidget(panel.widget, row, 1)
        grid.addWidget(self.status, SPECTROGRAMS, 0, 1, 2)
        grid.setColumnStretch(0, 2)
        grid.setColumnStretch(1, 1)
        self.setMinimumSize(640, 420)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)
        self.refresh()

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1200, 760)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        fit_window(self)

    def add(self, record: SiteRecord) -> None:
        """From any thread. A record from before the last starts the history again."""
        with self._lock:
            if self._history.last and record.time_s < self._history.last.time_s:
                self._history = SiteHistory(self._history.site)
            self._history.add(record)
            self._is_stale = True

    def refresh(self) -> None:
        with self._lock:
            if not self._is_stale:
                return
            self._is_stale, history = False, self._history
            self.plan.show(history)
            oldest = sorted(history.live.values(), key=lambda t: (t.first_s, t.track.id))
            shown = [trail for trail in oldest if trail.has_spectra][:SPECTROGRAMS]
            for panel, trail in zip_longest(self.spectrograms, shown):
                panel.show(trail)
            self._show_status(history.last)

    def _show_status(self, record: SiteRecord | None) -> None:
        lines = ["Waiting for the first record"]
        if record:
            lines = [f"{record.time_s:.2f} s    tracks: {len(record.tracks)}"]
            for warning, code in zip_longest(record.warnings, record.warning_codes):
                lines.append(f"{warning} [{code}]" if code else warning)
        self.status.setText("\n".join(lines))
        self.status.setStyleSheet(f"background: {BAD}; color: black" if len(lines) > 1 else "")
