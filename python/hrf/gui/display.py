"""The display block. It only ever looks at the newest results, so it cannot stall the stream."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from PyQt5 import QtCore, QtWidgets

from ..native import native
from ..options import DEFAULT_ANGLE_SLOTS
from ..pilot_ml import RANGE_BINS
from ..result import Result
from ..station import Station
from ..station_file import StationLike, load_station
from .panels import Dashboard

SPECTRUM_POINTS = 361
_REFRESH_MS = 66
_RESULTS_A_REFRESH = 4


class display(gr.hier_block2):
    """Shows a receiver's angle stream (input 0) and, if `spectrum_points` is set, its spectrum.

    Put `widget` in a window. The health of channels and bands needs the receiver's `health`.
    Set `ranges` for pilot-ml, to see its range-angle map and the scene from above.
    """

    def __init__(
        self,
        station: StationLike,
        *,
        angle_slots: int = DEFAULT_ANGLE_SLOTS,
        spectrum_points: int = 0,
        ranges: bool = False,
    ) -> None:
        spectrum_points *= RANGE_BINS if ranges else 1
        sizes = [gr.sizeof_float * count for count in (angle_slots, spectrum_points) if count]
        super().__init__(
            "hrf_display",
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
            gr.io_signature(0, 0, 0),
        )
        self._results = native.result_sink(angle_slots, _RESULTS_A_REFRESH)
        self.connect(self, self._results)
        self._spectrum = blocks.probe_signal_vf(spectrum_points) if spectrum_points else None
        if self._spectrum:
            self.connect((self, 1), self._spectrum)
        self.widget = Dashboard(load_station(station), ranges)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def refresh(self) -> None:
        if lines := self._results.take(0):
            spectrum_db = np.array(self._spectrum.level()) if self._spectrum else None
            self.widget.show_results([Result.from_json(line) for line in lines], spectrum_db)


def open_window(
    flowgraph: Any, receiver: Any, station: Station, angle_slots: int
) -> Callable[[], bool]:
    """Returns a function to call often, which is false once the window is closed."""
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["hrf"])
    sink = display(
        station,
        angle_slots=angle_slots,
        spectrum_points=SPECTRUM_POINTS,
        ranges=receiver.uses_pilots,
    )
    for port in (0, 1):
        flowgraph.connect((receiver, port), (sink, port))
    sink.widget.setWindowTitle("gr-hrf")
    sink.widget.show()

    def is_open() -> bool:
        application.processEvents()
        return sink.widget.isVisible()

    return is_open
