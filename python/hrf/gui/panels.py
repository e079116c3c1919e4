"""What the display draws."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

from ..geometry import direction
from ..result import Result
from ..station import Station
from .range_panels import RangeAngleMap, TopView
from .style import BAD, GOOD, GRID, TARGET, USER, Labels, new_dots, new_plot, pg

_HISTORY = 400


class Bearings:
    """Seen from above, with the array at the centre. Arcs span two standard deviations each way."""

    def __init__(self, station: Station) -> None:
        self.widget = plot = new_plot("Bearings: targets (red) and users (blue)")
        plot.setAspectLocked()
        plot.hideAxis("left")
        plot.hideAxis("bottom")
        low, high = station.field_of_view_deg
        rim = direction(np.linspace(low, high, 181))
        plot.plot(rim, pen=GRID)
        spokes_deg = [
            own for own in range(-360, 361, 30) if low <= own <= high and own > high - 360
        ]
        for angle_deg in spokes_deg:
            plot.plot(np.outer([0, 1], direction(angle_deg)), pen=GRID)
        Labels(plot).show([(f"{own}°", "#aaaaaa", 1.1 * direction(own)) for own in spokes_deg])
        corners = 1.2 * np.vstack([rim, [0, -0.05]])
        plot.setRange(
            xRange=(corners[:, 0].min(), corners[:, 0].max()),
            yRange=(corners[:, 1].min(), corners[:, 1].max()),
        )
        self._layers = {
            colour: (
                plot.plot(pen=pg.mkPen(colour, width=2), connect="finite"),
                new_dots(plot, colour, 9),
            )
            for colour in (TARGET, USER)
        }
        self._labels = Labels(plot)

    def show(self, results: Sequence[Result]) -> None:
        result, captions = results[-1], []
        groups: list[tuple[str, Sequence[Any], float]] = [
            (TARGET, result.tracks or result.targets, 0.8),
            (USER, result.users, 0.62),
        ]
        for colour, paths, radius in groups:
            strokes: list[Any] = [np.empty((0, 2))]
            for path in paths:
                arc = radius * direction(path.angle_deg + path.std_deg * np.linspace(-2, 2, 9))
                strokes += [arc, np.array([[np.nan] * 2, [0, 0], arc[4], [np.nan] * 2])]
                name = f"#{path.id} " if hasattr(path, "id") else ""
                caption = getattr(path, "band", f"{name}{path.angle_deg:.1f}°")
                captions.append((caption, colour, (radius + 0.11) * direction(path.angle_deg)))
            lines, dots = self._layers[colour]
            lines.setData(*np.vstack(strokes).T)
            dots.setData(*(radius * direction([path.angle_deg for path in paths])).T)
        self._labels.show(captions)


class Spectrum:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Fused spectrum", "angle (degrees)", "dB")
        self._view_deg = station.field_of_view_deg
        self.widget.setXRange(*self._view_deg)
        self.curve = self.widget.plot(pen=TARGET)

    def show(self, spectrum_db: Any) -> None:
        self.curve.setData(
            np.linspace(*self._view_deg, len(spectrum_db)), spectrum_db, connect="finite"
        )


class History:
    def __init__(self, station: Station) -> None:
        self.widget = new_plot("Angle against time; amber is untrusted", "seconds ago", "degrees")
        self.widget.setYRange(*station.field_of_view_deg)
        self.widget.invertX()
        self.widget.getAxis("left").setTickSpacing(30, 30)
        self.targets, self._users = new_dots(self.widget, TARGET, 4), new_dots(self.widget, USER, 3)
        self.untrusted = new_dots(self.widget, BAD, 5, "x")

    def show(self, results: Sequence[Result]) -> None:
        now = results[-1]
        ages = [
            (now.time_s or now.frame) - (own.time_s if own.time_s is not None else own.frame)
            for own in results
        ]
        for dots, name, verdicts in (
            (self.targets, "targets", {True}),
            (self.untrusted, "targets", {False}),
            (self._users, "users", {True, False}),
        ):
            points = [
                (age, path.angle_deg)
                for age, own in zip(ages, results, strict=True)
                if own.trusted in verdicts
                for path in getattr(own, name)
            ]
            dots.setData(*np.reshape(points, (-1, 2)).T)


class Levels:
    """Bars that turn amber for what a warning names."""

    def __init__(self, title: str, names: Sequence[str]) -> None:
        self.widget = new_plot(title, y_label="dB")
        step = -(-len(names) // 10)  # more names than ten would run together
        self.widget.getAxis("bottom").setTicks([list(enumerate(names))[::step]])
        self.bars = pg.BarGraphItem(x=range(len(names)), height=0, width=0.7)
        self.widget.addItem(self.bars)
        self.widget.setXRange(-0.5, len(names) - 0.5)

    def show(self, levels_db: Sequence[float], troubled: Sequence[bool]) -> None:
        top = 10 * np.ceil(max(levels_db) / 10 + 0.1)
        floor = max(10 * np.floor(min(levels_db) / 10) - 10, top - 80)
        heights = np.maximum(np.subtract(levels_db, floor), 1)
        self.bars.setOpts(
            y0=floor, height=heights, brushes=[BAD if own else GOOD for own in troubled]
        )
        self.widget.setYRange(floor, top, padding=0)


class Dashboard(QtWidgets.QWidget):
    def __init__(self, station: Station, ranges: bool = False) -> None:
        super().__init__()
        self._station = station
        self._verdict = ""
        self.results: deque[Result] = deque(maxlen=_HISTORY)
        self.bearings: Any = TopView(station) if ranges else Bearings(station)
        self.spectrum: Any = RangeAngleMap(station) if ranges else Spectrum(station)
        self.history = History(station)
        self.channels = Levels("Channel power", [str(n) for n in range(station.elements)])
        self.bands = Levels("Band power", [band.name for band in station.bands])
        self.status = QtWidgets.QLabel("Waiting for results")
        self.status.setTextFormat(QtCore.Qt.PlainText)  # type: ignore[attr-defined]
        self.status.setWordWrap(True)
        self.status.setMinimumHeight(36)
        grid = QtWidgets.QGridLayout(self)
        grid.addWidget(self.bearings.widget, 0, 0, 1, 2)
        grid.addWidget(self.spectrum.widget, 0, 2)
        grid.addWidget(self.channels.widget, 1, 0)
        grid.addWidget(self.bands.widget, 1, 1)
        grid.addWidget(self.history.widget, 1, 2)
        grid.addWidget(self.status, 2, 0, 1, 3)
        grid.setRowStretch(0, 3)
        grid.setRowStretch(1, 2)
        for column, stretch in enumerate((1, 1, 2)):
            grid.setColumnStretch(column, stretch)
        for panel in (self.bearings, self.spectrum, self.history, self.channels, self.bands):
            panel.widget.setMinimumSize(220, 200)
            panel.widget.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.resize(1100, 700)

    def show_results(self, results: Sequence[Result], spectrum_db: Any) -> None:
        self.results.extend(results)
        now = results[-1]
        self.bearings.show(self.results)
        self.history.show(self.results)
        if spectrum_db is not None:
            self.spectrum.show(spectrum_db)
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
        beam = f", beam {now.beam}" if now.beam else ""
        verdict = "" if now.trusted else "UNTRUSTED. "
        coded = " | ".join(map("{} [{}]".format, now.warnings, now.warning_codes))
        self.status.setText(
            f"Frame {now.frame}, {now.method}{beam}. {verdict}{coded or 'No warnings.'}"
        )
        if verdict != self._verdict:
            self._verdict = verdict
            self.status.setStyleSheet(f"background: {BAD}; color: black" if verdict else "")
