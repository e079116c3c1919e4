# SPDX-License-Identifier: GPL-3.0-or-later
"""Gets the display onto the screen, at a size that shows it."""

import os
import sys
from typing import Any

from PyQt5 import QtCore, QtWidgets

_SCREEN_SHARE = 0.92  # leaves room for the window's frame
_applications: list[Any] = []  # Qt's objects die with their application, so it is kept


def start_qt() -> Any:
    """The application. Where no screen answers, Qt would abort; this ends with a message."""
    if application := QtWidgets.QApplication.instance():
        return application
    said = []

    def on_message(kind: Any, _: Any, text: str | None) -> None:
        said.append(text)
        if kind == QtCore.QtMsgType.QtFatalMsg:
            print(f"hrf: error: --display cannot open the screen: {said[0]}", file=sys.stderr)
            sys.stderr.flush()
            os._exit(1)

    QtCore.qInstallMessageHandler(on_message)
    _applications.append(QtWidgets.QApplication(["hrf"]))
    QtCore.qInstallMessageHandler(None)
    return _applications[-1]


def fit_window(widget: Any) -> None:
    """Enlarges the window around a widget, unless it has a saved size that shows everything.

    A flowgraph's window is a scroll area, which asks for no room however much it holds.
    """
    window, content = widget.window(), widget.window()
    margins, cramped = QtCore.QSize(0, 0), False
    for area in window.findChildren(QtWidgets.QScrollArea):
        if area.isAncestorOf(widget):
            content, margins = area.widget(), window.size() - area.size()
            least = content.minimumSizeHint()
            cramped = least.width() > area.width() or least.height() > area.height()
            break
    if cramped or not window.testAttribute(QtCore.Qt.WidgetAttribute.WA_Resized):
        room = window.screen().availableGeometry().size() * _SCREEN_SHARE
        window.resize((content.sizeHint() + margins).expandedTo(window.size()).boundedTo(room))
