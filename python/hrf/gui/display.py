# SPDX-License-Identifier: GPL-3.0-or-later
"""The display block. It only ever looks at the newest results, so it cannot stall the stream."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from PyQt5 import QtCore

from ..blocks import lifetime
from ..compiled import native
from ..errors import naming_arguments
from ..estimation.options import DEFAULT_ANGLE_SLOTS
from ..estimation.pilot_ml import RANGE_BINS
from ..results.result import result_of
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from .panels import Dashboard
from .screen import start_qt

_REFRESH_MS = 66
_RESULTS_A_REFRESH = 16


class _BeamListener(lifetime.basic_block):
    """Keeps the newest `weights` messages for the window's thread."""

    def __init__(self, elements: int) -> None:
        super().__init__("hrf_display_beams", None, None)
        self._elements = elements
        self.beams: deque[tuple[str | None, Any]] = deque(maxlen=64)
        self.message_port_register_in(pmt.intern("weights"))
        self.set_msg_handler(pmt.intern("weights"), self._on_weights)

    def _on_weights(self, message: Any) -> None:
        name, vector = None, message
        if pmt.is_pair(message):
            name, vector = pmt.write_string(pmt.car(message)), pmt.cdr(message)
        # The transmitter, which gets the same message, says what is wrong with a faulty one.
        if pmt.is_c32vector(vector) and pmt.length(vector) % self._elements == 0:
            weights = np.array(pmt.c32vector_elements(vector))
            if weights.any() and np.isfinite(weights).all():
                self.beams.append((name, weights.reshape(self._elements, -1)))


class display(gr.hier_block2):
    """Shows a receiver's angle stream (input 0) and, if `spectrum_points` is set, its spectrum.

    Put `widget` in a window. The health of channels and bands needs the receiver's `health`.
    Set `ranges` for pilot-ml, to see its range-angle map and the scene from above.
    Set `moving` and `graded_map` as on the receiver, and connect its Doppler spectrum to input 2.
    The message port `weights` takes a beam to draw among the bearings.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        *,
        angle_slots: int = DEFAULT_ANGLE_SLOTS,
        spectrum_points: int = 0,
        ranges: bool = False,
        moving: bool = False,
        graded_map: bool = False,
    ) -> None:
        lengths = [spectrum_points * (RANGE_BINS if ranges or moving else 1)]
        lengths = [length for length in lengths + [spectrum_points] * bool(moving) if length]
        sizes = [gr.sizeof_float * count for count in (angle_slots, *lengths)]
        super().__init__(
            "hrf_display",
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
            gr.io_signature(0, 0, 0),
        )
        self._results = native.result_sink(angle_slots, _RESULTS_A_REFRESH)
        self.connect(self, self._results)
        self._probes = [*map(blocks.probe_signal_vf, lengths)]
        for port, probe in enumerate(self._probes, start=1):
            self.connect((self, port), probe)
        station = load_station(station)
        self._ranges, self._listener = ranges, _BeamListener(station.elements)
        self.message_port_register_hier_in("weights")
        self.msg_connect(self, "weights", self._listener, "weights")
        self.widget = Dashboard(station, ranges, bool(moving), bool(graded_map))
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_REFRESH_MS)

    def refresh(self) -> None:
        while self._listener.beams and not self._ranges:
            self.widget.bearings.set_beam(*self._listener.beams.popleft())
        if found := self._results.results().take(0):
            *earlier, now = map(result_of, found)
            now = replace(now, doppler_db=self._newest(1))
            self.widget.show_results([*earlier, now], self._newest(0))

    def _newest(self, probe: int) -> Any:
        try:
            if probe >= len(self._probes) or not self._probes[probe].nitems_read(0):
                return None
        except RuntimeError:  # its input is not connected
            return None
        return np.array(self._probes[probe].level())


def open_window(
    flowgraph: Any, receiver: Any, station: Station, angle_slots: int, spectrum_points: int
) -> Callable[[], bool]:
    """Returns a function to call often, which is false once the window is closed."""
    application = start_qt()
    sink = display(
        station,
        angle_slots=angle_slots,
        spectrum_points=spectrum_points,
        ranges=receiver.uses_pilots,
        moving=receiver.moving,
        graded_map=receiver.graded_map,
    )
    for port in range(2 + receiver.moving):
        flowgraph.connect((receiver, port), (sink, port))
    sink.widget.setWindowTitle("gr-hrf")
    sink.widget.show()

    def is_open() -> bool:
        application.processEvents()
        return sink.widget.isVisible()

    return is_open
