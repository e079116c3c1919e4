"""The look that all panels share."""

from typing import Any

import PyQt5.QtWidgets  # noqa: F401  # pyqtgraph uses whichever Qt is loaded
import pyqtgraph

pg: Any = pyqtgraph
TARGET, USER, GRID, GOOD, BAD = "#ff6b57", "#57b0ff", "#555555", "#4cb86a", "#e6a700"


def new_plot(title: str, x_label: str = "", y_label: str = "") -> Any:
    plot = pg.PlotWidget(title=title)
    plot.setLabels(
        **{side: text for side, text in (("bottom", x_label), ("left", y_label)) if text}
    )
    plot.setMenuEnabled(False)
    return plot


def new_dots(plot: Any, colour: str, size: int, symbol: str = "o") -> Any:
    dots = pg.ScatterPlotItem(size=size, pen=None, brush=colour, symbol=symbol)
    plot.addItem(dots)
    return dots
