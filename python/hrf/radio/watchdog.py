# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices a radio that has gone quiet, of which UHD says nothing, and finds out why."""

import math
import threading
import time
from contextlib import suppress
from typing import Any

import pmt
from gnuradio import gr

from ..blocks import lifetime
from ..errors import HrfError
from ..station.station import Station
from .driver import RadioLost, blaming, drain, usrp_settings

REPORTS = pmt.intern("reports")


class Silence:
    def __init__(self, device: Any, station: Station) -> None:
        self._device, self._station = device, station
        self.failure: HrfError | None = None
        self.is_logged = True
        self.extra_delay_s = 0.0
        self.start_s = math.inf
        """When the stream is to start, on the host's monotonic clock, if it was armed."""
        self._seen, self._due_s, self._began_s = 0, math.inf, math.inf

    def restart(self) -> None:
        settings = usrp_settings(self._station)
        self.failure, self._seen, self._began_s = None, 0, math.inf
        self._due_s = (
            time.monotonic() + self.extra_delay_s + settings.start_delay_s + settings.timeout_s
        )

    def check(self) -> None:
        """Call it as the flowgraph starts, and often after that."""
        if self.failure or self._due_s == math.inf:
            return
        self._began_s = min(self._began_s, time.monotonic())
        if (written := self._device.nitems_written(0)) != self._seen:
            timeout_s = usrp_settings(self._station).timeout_s
            self._seen, self._due_s = written, time.monotonic() + timeout_s
        elif time.monotonic() > self._due_s:
            self._due_s = math.inf
            self.failure = self._diagnose()
            if self.is_logged:
                gr.logger("hrf_usrp_source").error(str(self.failure))

    def _diagnose(self) -> HrfError:
        station, settings = self._station, usrp_settings(self._station)
        try:
            with blaming(station, "usrp"):
                self._device.get_time_now(0)
        except HrfError:
            return RadioLost(station)
        if self._seen == 0 and self._began_s > self.start_s:
            return HrfError(
                f"{station.source}: usrp.start_delay_s: the flowgraph took longer than "
                f"{settings.start_delay_s:g} s to start, and the radio missed its time; raise it"
            )
        return HrfError(
            f"{station.source}: usrp: the radio has sent no samples for {settings.timeout_s:g} s, "
            "though it answers; check its link's MTU and the firewall"
            + ", or raise usrp.start_delay_s"
            * (self._seen == 0)
        )


class ReportListener(lifetime.basic_block):
    """A block with only a message port. Connecting it to a radio's reports makes the flowgraph call
    its start() and stop().
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, None, None)
        self.message_port_register_in(REPORTS)
        self.set_msg_handler(REPORTS, self._ignore)

    def _ignore(self, _: Any) -> None:
        """Overflows show in the time tags, and the transmitter hears of underflows itself."""


class Watchdog(ReportListener):
    """Checks for silence while the flowgraph runs, and leaves no samples behind for the next."""

    def __init__(self, device: Any, silence: Silence) -> None:
        super().__init__("hrf_watchdog")
        self._device = device
        self._silence, self._stopped = silence, threading.Event()

    def start(self) -> bool:
        self._silence.restart()
        self._silence.check()
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, args=[self._stopped], daemon=True).start()
        return True

    def stop(self) -> bool:
        self._stopped.set()
        with suppress(RuntimeError):  # the radio's own block reports a radio that has gone
            drain(self._device)
        return True

    def _watch(self, stopped: threading.Event) -> None:
        while not stopped.wait(0.05):
            self._silence.check()
