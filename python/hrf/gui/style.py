# SPDX-License-Identifier: GPL-3.0-or-later
"""The look that all panels share."""

from collections.abc import Sequence
from typing import Any

import PyQt5.QtWidgets  # noqa: F401  # pyqtgraph uses whichever Qt is loaded
import pyqtgraph

from ..results.formats import is_coasting
from ..results.result import Track

pg: Any = pyqtgraph
TARGET, USER, GRID, GOOD, BAD = "#ff6b57", "#57b0ff", "#555555", "#4cb86a", "#e6a700"
FADED, BEAM, TEXT = "#e8b0a8", "#4cb86a", "#aaaaaa"


def new_plot(title: str, x_label: str = "", y_label: str = "") -> Any:
    plot = pg.PlotWidget(title=title)
    plot.setLabels(
        **{side: text for side, text in (("bottom", x_label), ("left", y_label)) if text}
    )
    plot.setMenuEnabled(False)
    return plot


def new_image(plot: Any) -> Any:
    plot.addItem(image := pg.ImageItem(lut=pg.colormap.get("viridis").getLookupTable()))
    return image


def new_dots(plot: Any, colour: str, size: int, symbol: str = "o") -> Any:
    dots = pg.ScatterPlotItem(size=size, pen=None, brush=colour, symbol=symbol)
    plot.addItem(dots)
    return dots


def new_rings(plot: Any, size: int) -> Any:
    """Hollow markers, for coasting tracks."""
    rings = pg.ScatterPlotItem(size=size, pen=pg.mkPen(TEXT), brush=None)
    plot.addItem(rings)
    return rings


def track_name(path: Any) -> str:
    """Empty for a target that no track follows."""
    if not isinstance(path, Track):
        return ""
    return f"(#{path.id})" if is_coasting(path) else f"#{path.id}"


class Notice:
    """Stands in the middle of a plot that has nothing to show, in place of its axes."""

    def __init__(self, plot: Any) -> None:
        self._plot = plot
        self.label = pg.LabelItem("", color=TEXT, parent=plot.getPlotItem())

    def show(self, text: str) -> None:
        if text != self.label.text:
            self.label.setText(text)
            self.label.anchor((0.5, 0.5), (0.5, 0.5))
            for side in ("left", "bottom"):
                self._plot.showAxis(side, not text)


class Labels:
    """Texts on a plot. It reuses its items, since making them is slow."""

    def __init__(self, plot: Any, anchor: tuple[float, float] = (0.5, 0.5)) -> None:
        self._plot, self._anchor = plot, anchor
        self._items: list[Any] = []

    def show(self, captions: Sequence[tuple[str, str, Any]]) -> None:
        """Each is a text, its colour and its place."""
        for _ in captions[len(self._items) :]:
            self._items.append(pg.TextItem("", anchor=self._anchor))
            self._plot.addItem(self._items[-1])
        for item in self._items[len(captions) :]:
            item.setText("")
        for item, (text, colour, place) in zip(self._items, captions, strict=False):
            item.setText(text, colour)
            item.setPos(*place)
