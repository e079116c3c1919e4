# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display draws."""

import html
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ..results.formats import further_angles, is_coasting
from ..results.result import Result
from ..station.station import Station
from .bearings import Bearings
from .range_panels import RangeAngleMap, TopView
from .screen import fit_window
from .speed_panels import DopplerHistory, RangeDopplerMap
from .style import BAD, GOOD, TARGET, TEXT, USER, Notice, new_dots, new_plot, new_rings, pg

_HISTORY = 400
_STATUS_LINES = 3
_AXIS_PIXELS = 60


class Spectrum:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Fused spectrum", "angle (degrees)", "dB")
        self._view_deg = station.field_of_view_deg
        self.widget.setXRange(*self._view_deg)
        self.curve = self.widget.plot(pen=TARGET)
        self.notice = Notice(self.widget)

    def show(self, spectrum_db: Any, _: Sequence[Result] = ()) -> None:
        self.curve.setData(
            np.linspace(*self._view_deg, len(spectrum_db)), spectrum_db, connect="finite"
        )


class History:
    def __init__(self, station: Station, of_elevation: bool = False) -> None:
        self._key = "elevation_deg" if of_elevation else "angle_deg"
        span_deg = (of_elevation and station.elevation_range_deg) or station.field_of_view_deg
        title = "Elevation" if of_elevation else "History; amber is untrusted"
        self.widget = new_plot(title, y_label="degrees")
        self.widget.setYRange(*span_deg)
        self.widget.invertX()
        step_deg = next(step for step in (5, 10, 30, 60) if np.ptp(span_deg) <= 6 * step)
        self.widget.getAxis("left").setTickSpacing(step_deg, step_deg)
        self.targets, self._users = new_dots(self.widget, TARGET, 4), new_dots(self.widget, USER, 3)
        self.untrusted = new_dots(self.widget, BAD, 5, "x")
        self.coasting = new_rings(self.widget, 5)
        self.images = new_dots(self.widget, TEXT, 4, "x")
        self._is_timed: bool | None = None

    def show(self, results: Sequence[Result]) -> None:
        now = results[-1]
        is_timed = all(result.time_s is not None for result in results)
        if is_timed != self._is_timed:
            self._is_timed = is_timed
            self.widget.setLabel("bottom", *(("time ago", "s") if is_timed else ("frames ago", "")))
            self.widget.getAxis("bottom").enableAutoSIPrefix(is_timed)
        ages = [
            (now.time_s or 0) - (result.time_s or 0) if is_timed else now.frame - result.frame
            for result in results
        ]
        for dots, name, verdicts in (
            (self.targets, "targets", {True}),
            (self.untrusted, "targets", {False}),
            (self.images, "images", {True, False}),
            (self._users, "users", {True, False}),
        ):
            points = [
                (age, getattr(path, self._key))
                for age, result in zip(ages, results, strict=True)
                if result.trusted in verdicts
                for path in getattr(result, name)
            ]
            dots.setData(*np.reshape(points, (-1, 2)).T)
        points = [
            (age, getattr(track, self._key))
            for age, result in zip(ages, results, strict=True)
            for track in filter(is_coasting, result.tracks or ())
        ]
        self.coasting.setData(*np.reshape(points, (-1, 2)).T)


class Levels:
    """Bars that turn amber for what a warning names."""

    def __init__(self, title: str, names: Sequence[str]) -> None:
        self.widget = new_plot(title, y_label="dB")
        step = -(-len(names) // 10)  # more names than ten would run together
        self.widget.getAxis("bottom").setTicks([list(enumerate(names))[::step]])
        self.bars = pg.BarGraphItem(x=range(len(names)), height=0, width=0.7)
        self.widget.addItem(self.bars)
        self.widget.setXRange(-0.5, len(names) - 0.5)
        self.bars.hide()
        self.notice = Notice(self.widget)

    def show(self, levels_db: Sequence[float], troubled: Sequence[bool]) -> None:
        top = 10 * np.ceil(max(levels_db) / 10 + 0.1)
        floor = max(10 * np.floor(min(levels_db) / 10) - 10, top - 80)
        heights = np.maximum(np.subtract(levels_db, floor), 1)
        self.bars.setOpts(
            y0=floor,
            height=heights,
            brushes=[BAD if is_troubled else GOOD for is_troubled in troubled],
        )
        self.bars.show()
        self.widget.setYRange(floor, top, padding=0)
        step_db = 5 if top - floor <= 30 else 10 if top - floor <= 50 else 20
        self.widget.getAxis("left").setTickSpacing(step_db, step_db)


class _Status(QtWidgets.QLabel):
    """The status line. Its height is fixed, or the panels would move whenever its text changed."""

    def __init__(self) -> None:
        super().__init__("Waiting for results")
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setFixedHeight(_STATUS_LINES * self.fontMetrics().lineSpacing())
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)

    def hasHeightForWidth(self) -> bool:
        return False


class Dashboard(QtWidgets.QWidget):
    def __init__(
        self, station: Station, ranges: bool = False, moving: bool = False, graded_map: bool = False
    ) -> None:
        super().__init__()
        self._station = station
        self._verdict = ""
        self.results: deque[Result] = deque(maxlen=_HISTORY)
        self.bearings: Any = TopView(station) if ranges else Bearings(station)
        map_type = RangeDopplerMap if moving else RangeAngleMap
        self.spectrum: Any = (
            map_type(station, graded_map) if moving or ranges else Spectrum(station)
        )
        self.doppler = DopplerHistory(station) if moving else None
        self.history = History(station)
        self.elevations = (
            History(station, of_elevation=True) if station.elevation_range_deg else None
        )
        self.channels = Levels("Channel power", [str(n) for n in range(station.elements)])
        self.bands = Levels("Band power", [band.name for band in station.bands])
        self.status = _Status()
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self.bearings.widget, 0, 0, 1, 2)
        columns = 3 + (moving or self.elevations is not None)
        grid.addWidget(self.spectrum.widget, 0, 2, 1, columns - 2 - moving)
        grid.addWidget(self.channels.widget, 1, 0)
        grid.addWidget(self.bands.widget, 1, 1)
        grid.addWidget(self.history.widget, 1, 2, 1, 1 if self.elevations else columns - 2)
        grid.addWidget(self.status, 2, 0, 1, columns)
        panels: list[Any] = [self.bearings, self.spectrum, self.history, self.channels, self.bands]
        if self.doppler:
            grid.addWidget(self.doppler.widget, 0, 3)
            panels.append(self.doppler)
        if self.elevations:
            grid.addWidget(self.elevations.widget, 1, 3)
            panels.append(self.elevations)
        grid.setRowStretch(0, 3)
        grid.setRowStretch(1, 2)
        for column, stretch in enumerate((1, 1, 2, 2)[:columns]):
            grid.setColumnStretch(column, stretch)
        for panel in panels:
            # A plot narrower than its title is cut off, not shrunk.
            title_width = panel.widget.getPlotItem().titleLabel.itemRect().width()
            panel.widget.setMinimumSize(round(title_width) + _AXIS_PIXELS, 170)
            panel.widget.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)
        self._was_shown = False

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(1100, 700)

    def showEvent(self, _: Any) -> None:
        if not self._was_shown:
            self._was_shown = True
            fit_window(self)

    def forget(self) -> None:
        """For a recording that starts again."""
        self.results.clear()

    def show_results(self, results: Sequence[Result], spectrum_db: Any) -> None:
        for now in results:
            if self.results and now.frame < self.results[-1].frame:
                self.forget()
            self.results.append(replace(now, spectrum_db=None))
        now = results[-1]
        self.bearings.show(self.results)
        self.history.show(self.results)
        if self.elevations:
            self.elevations.show(self.results)
        if self.doppler:
            self.doppler.show(self.results)
        self.spectrum.notice.show("It needs the receiver's spectrum" if spectrum_db is None else "")
        if spectrum_db is not None:
            self.spectrum.show(spectrum_db, self.results)
        # An unusable frame has no powers even with Health on.
        advice = (
            ""
            if "unusable-frame" in now.warning_codes
            else ";<br>it needs the<br>receiver's Health"
        )
        for panel in (self.channels, self.bands):
            is_empty = not (now.channel_power_db or panel.bars.isVisible())
            panel.notice.show(f"Not measured{advice}" if is_empty else "")
        warned = " | ".join(now.warnings)
        if now.channel_power_db and now.band_power_db:
            self.channels.show(
                now.channel_power_db,
                [f"channel {n} is" in warned for n in range(self._station.elements)],
            )
            self.bands.show(
                now.band_power_db,
                [
                    b.name in now.silent_users or f"band {b.name} " in warned
                    for b in self._station.bands
                ],
            )
        state = f", beam {now.beam}" if now.beam else ""
        state += f", faster than {now.slowest_mps:.2g} m/s" if now.slowest_mps else ""
        coasting = ", ".join(f"#{track.id}" for track in now.tracks or () if is_coasting(track))
        state += f", coasting {coasting}" if coasting else ""
        shown: list[Any] = [*now.targets, *now.users]
        state += "".join(
            ", " + getattr(source, "band", f"{source.angle_deg:.1f}°") + text
            for source in shown
            if (text := further_angles(source))
        )
        verdict = "" if now.trusted else "UNTRUSTED. "
        coded = " | ".join(map("{} [{}]".format, now.warnings, now.warning_codes))
        self.status.setText(
            f"Frame {now.frame}, {now.method}{state}. {verdict}{coded or 'No warnings.'}"
        )
        self.status.setToolTip(f"<p>{html.escape(coded)}</p>" if coded else "")
        if verdict != self._verdict:
            self._verdict = verdict
            self.status.setStyleSheet(f"background: {BAD}; color: black" if verdict else "")
