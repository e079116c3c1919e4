# SPDX-License-Identifier: GPL-3.0-or-later
"""A running testbed: the radio, the receiver, and what else the user asked for."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks.flowgraphs import ANGLE_SLOTS, POLL_S, connect_all
from ..blocks.outputs import recorder
from ..blocks.receiving import receiver
from ..blocks.transmitters import downlink_transmitter
from ..errors import HrfError, warn
from ..offline.measurements import calibrate
from ..results.result import result_of
from ..station.station import Station
from ..station.station_file import load_station
from .aborts import exit_instead_of_aborting, never_closing_a_lost_radio
from .driver import RadioLost, usrp_settings
from .driver_log import capture_driver_log, driver_findings
from .findings import Finding
from .usrp import usrp_sink, usrp_source

_MOST_WAITING = 20_000  # results, if their reader stalls
_TRANSMITTER_LEAD_S = 0.25
_LONGEST_LAG_S = 2.0  # how long to wait for the last results, of which a silent input may give none


def rest() -> bool:
    """A `poll` that has nothing to do."""
    time.sleep(POLL_S)
    return True


class Testbed:
    """For the commands. It takes over UHD's log, and how the process ends if the radio goes."""

    @never_closing_a_lost_radio()
    def __init__(self, station: Station) -> None:
        capture_driver_log()
        self.station = station
        self.flowgraph = gr.top_block("hrf live")
        exit_instead_of_aborting(station)
        self.source = usrp_source(station)
        self.source._silence.is_logged = False  # `run` raises it
        self.receiver: Any = None
        self.results: Any = None
        self.recorder: Any = None
        self.downlink: Any = None
        self._sink: Any = None
        self._newest: Any = None
        self._told: set[Finding] = set()
        self._pass_on_warnings()

    def _pass_on_warnings(self) -> None:
        for finding in driver_findings():
            if finding not in self._told:
                warn("; ".join(filter(None, [finding.text, finding.advice])))
            self._told.add(finding)

    @never_closing_a_lost_radio()
    def open_transmitter(self) -> Any:
        """Opening it tunes it, which may change its phases, so it is opened once."""
        if self._sink is None:
            self._sink = usrp_sink(self.station, transmit=True, channels=self.station.elements)
            self._pass_on_warnings()
        return self._sink

    def close(self) -> None:
        """Lets the radio be closed, which powers its transmitter down, and frees it for others."""
        if self._sink is not None:
            # Message ports form a reference cycle, which would keep the radio open.
            self._sink.msg_disconnect(self._sink.device, "async_msgs", self._sink, "async")
            self._sink.disconnect_all()

    def receive(self, **options: Any) -> None:
        self.receiver = receiver(self.station, angle_slots=ANGLE_SLOTS, live=True, **options)
        self.results = self.receiver._results(_MOST_WAITING)
        connect_all(self.flowgraph, self.source, self.receiver, self.station.channels)
        self.flowgraph.connect(self.receiver, blocks.null_sink(gr.sizeof_float * ANGLE_SLOTS))

    def take_results(self, timeout_s: float) -> list[Any] | None:
        """The results that have arrived; None once the flowgraph has ended."""
        found: list[Any] | None = self.results.take(timeout_s)
        if found:
            self._newest = found[-1]
        return found

    @property
    def _frame_samples(self) -> int:
        return self.station.for_any_waveform().require_grid()[0].frame_samples

    def _has_estimated(self, samples: int) -> bool:
        """Whether every frame or dwell that fits in the first `samples` samples has its result."""
        if self._newest is None:
            return self.receiver is None
        newest = result_of(self._newest)
        span = (newest.dwell_frames or 1) * self._frame_samples
        return (newest.sample or 0) + 2 * span > samples

    def record(self, recorder: Any) -> None:
        self.recorder = recorder
        connect_all(self.flowgraph, self.source, recorder, self.station.channels)

    def transmit(self, **settings: Any) -> None:
        """The keywords are those of `downlink_transmitter`."""
        self._transmit(self.station, **settings)

    def _transmit(self, station: Station, **settings: Any) -> None:
        sink = self.open_transmitter()
        self.downlink = downlink = downlink_transmitter(station, clock=sink.time_s, **settings)
        connect_all(self.flowgraph, downlink, sink, downlink.output_signature().max_streams())
        self.flowgraph.msg_connect(sink, "async", downlink, "async")

    def sound(self) -> None:
        """Channel sounding: transmits different pilots from each element, for a calibration."""
        count = min(len(usrp_settings(self.station).tx_channels), self.station.elements)
        as_it_is = load_station(self.station, calibration=False)
        self._transmit(as_it_is, weights=np.eye(count) / count**0.5)

    def take(self, name: Path, samples: int) -> None:
        """Runs the flowgraph until `samples` samples are recorded, and then empties it."""
        duration_s = samples / (self.station.sample_rate_hz or 1)
        self.record(
            recorder(self.station, name, duration_s=duration_s, device=self.source.device_name)
        )
        self.run(samples, rest)
        self.flowgraph.disconnect_all()
        self.flowgraph, self.recorder = gr.top_block("hrf live"), None

    def calibrate_on_reflector(self, angle_deg: float, range_m: float) -> None:
        """Calibrates the receive and transmit channels on one reflector's echo.

        Only blocks that are added afterwards use the calibration.
        """
        with TemporaryDirectory() as folder:
            name = Path(folder, "sounding")
            self.sound()
            self.take(name, 6 * self._frame_samples)
            found = calibrate(
                self.station, name.with_suffix(".sigmf-meta"), angle_deg=angle_deg, range_m=range_m
            )
        if found.transmit_phases_deg is None:
            raise HrfError("--reflector: the echo does not hold every transmit channel's stream")
        self.station = replace(self.station, calibration=found)

    @never_closing_a_lost_radio()
    def run(
        self, samples: int, poll: Callable[[], bool], stopping: Callable[[], None] = lambda: None
    ) -> None:
        """Until that many samples have come and been used (0: for ever), or `poll` returns false.

        `stopping` is called just before the flowgraph is stopped.
        """
        # The transmitter starts on a frame, a little later, and should be on the air first.
        lead_s = _TRANSMITTER_LEAD_S + self._frame_samples / (self.station.sample_rate_hz or 1)
        exit_instead_of_aborting(self.station)
        self.source.arm(extra_delay_s=lead_s if self.downlink else 0)
        silence = self.source._silence
        self.flowgraph.start()
        try:
            self._wait(samples, poll)
        finally:
            if not isinstance(silence.failure, RadioLost):
                stopping()
                self.flowgraph.stop()
                self.flowgraph.wait()
        if silence.failure:
            raise silence.failure
        for block in filter(None, [self.recorder, self.receiver]):
            if block.failure():
                raise HrfError(block.failure())

    def _wait(self, samples: int, poll: Callable[[], bool]) -> None:
        fallible, deadline_s = [self.source, *filter(None, [self.recorder])], math.inf
        while poll() and not any(block.failure() for block in fallible):
            taken = (
                self.recorder.samples_written()
                if self.recorder
                else self.source.device.nitems_written(0)
            )
            if 0 < samples <= taken:
                deadline_s = min(deadline_s, time.monotonic() + _LONGEST_LAG_S)
                if self._has_estimated(samples) or time.monotonic() > deadline_s:
                    return
