# SPDX-License-Identifier: GPL-3.0-or-later
"""Coherent USRP source and sink blocks, set up from a station's [usrp] section."""

import math
import time
import weakref
from contextlib import suppress
from fractions import Fraction
from typing import Any

import pmt
from gnuradio import blocks, gr

from ..blocks.flowgraphs import connect_all
from ..compiled import native
from ..errors import HrfError, naming_arguments, warn
from ..station.exact_rates import exact_rate_hz
from ..station.outages import listen_for_outages
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from . import driver, set_up, tuning
from .watchdog import REPORTS, ReportListener, Silence, Watchdog

_ASYNC = pmt.intern("async_msgs")
_BUFFER_SAMPLES = 1 << 19  # rides out the host's pauses
# gr-uhd's sink sleeps for 0.1 s between its looks for reports. Twice that allows for a busy host.
_REPORT_LAG_S = 0.2
_open_blocks: "weakref.WeakSet[Any]" = weakref.WeakSet()


def _open(uhd: Any, station: Station, kind: str, channels: tuple[int, ...]) -> Any:
    wire_format = driver.usrp_settings(station).wire_format
    stream = uhd.stream_args(cpu_format="fc32", otw_format=wire_format, channels=list(channels))
    return set_up.open_device(station, lambda arguments: getattr(uhd, kind)(arguments, stream))


def _choose_other_subdevices(uhd: Any, station: Station, kind: str, key: str) -> None:
    """Sets the other direction's subdevices, which UHD refuses once a streamer exists."""
    if getattr(driver.usrp_settings(station), key):
        with suppress(HrfError):  # the block that needs them will say so
            set_up.choose_subdevices(_open(uhd, station, kind, (0,)), station, key)


def _on_the_same_radio(kind: type, uhd: Any, station: Station) -> list[Any]:
    def radio(setup: Station) -> tuple[str, ...]:
        settings = driver.usrp_settings(setup)
        return settings.device_args, settings.clock_source, settings.time_source

    return [
        block
        for block in _open_blocks
        if block._uhd is uhd and radio(block.station) == radio(station) and isinstance(block, kind)
    ]


class usrp_source(gr.hier_block2):
    """One sample-aligned stream for each element, with gr-uhd's rx_time, rx_rate and rx_freq tags.

    It locks the clocks, checks the rate and tunes at one instant when it is made. `device`
    is the gr-uhd block inside. Beside a `usrp_sink` that transmits, it gives its samples 0.2 s
    later, and tags those that an underflow spoilt with `hrf_underflow`.
    """

    @naming_arguments
    def __init__(self, station: StationLike) -> None:
        self.station = station = load_station(station)
        self._uhd = uhd = driver.load_uhd()
        device = _open(uhd, station, "usrp_source", driver.usrp_settings(station).channels)
        if not (sinks := _on_the_same_radio(usrp_sink, uhd, station)):
            _choose_other_subdevices(uhd, station, "usrp_sink", "tx_subdev")
        with driver.blaming(station, "usrp"):
            self._borrowers = set_up.set_up_receiver(device, uhd, station, is_first=not sinks)
            self.device_name = set_up.device_name(device, station.channels)
            driver.drain(device)
        if station.calibration:
            station.calibration.check_device(self.device_name)
        if (
            station.ofdm
            and station.ofdm.start_sample is not None
            and not station.ofdm.frames_on_clock
        ):
            warn(
                f"{station.source}: ofdm.start_sample: a radio starts anywhere in a frame; "
                "leave it out to acquire the timing, or set ofdm.frames_on_clock"
            )
        count = station.channels
        super().__init__(
            "hrf_usrp_source",
            gr.io_signature(0, 0, 0),
            gr.io_signature(count, count, gr.sizeof_gr_complex),
        )
        self.device, self._silence, self._watchdog = device, Silence(device, station), None
        self._tagger: Any = None
        for port in range(count):
            device.set_min_output_buffer(port, _BUFFER_SAMPLES)
        connect_all(self, device, self, count)
        # Before GNU Radio 3.10.5.1 there is no such port, and only failure() looks.
        if "async_msgs" in pmt.write_string(device.message_ports_out()):
            self._watchdog = Watchdog(device, self._silence)
            self.msg_connect(device, _ASYNC, self._watchdog, REPORTS)
        if sinks:
            self._tag_underflows()
        _open_blocks.add(self)

    def _tag_underflows(self) -> None:
        """Inserts the underflow tagger. It delays every sample, so only a transmitting radio has
        it.
        """
        if self._tagger is not None:
            return
        count, rate_hz = self.station.channels, exact_rate_hz(self.station)
        self._tagger = native.underflow_tagger(count, rate_hz, _REPORT_LAG_S)
        listen_for_outages(self.station, self._tagger)
        buffers = 1 + math.ceil(rate_hz * _REPORT_LAG_S / _BUFFER_SAMPLES)
        for port in range(count):
            self.device.set_min_output_buffer(port, buffers * _BUFFER_SAMPLES)
            self.disconnect((self.device, port), (self, port))
            self.connect((self.device, port), (self._tagger, port), (self, port))

    def arm(self, *, extra_delay_s: float = 0) -> None:
        """Call just before the flowgraph starts: all channels then start `start_delay_s` on."""
        if self._watchdog is None:
            driver.drain(self.device)
        delay_s = driver.usrp_settings(self.station).start_delay_s + extra_delay_s
        due_s = time.monotonic() + delay_s
        # On a whole sample of the clock, as the frames are.
        rate_hz = Fraction(exact_rate_hz(self.station))
        start_s = math.ceil(Fraction(self.time_s() + delay_s) * rate_hz) / rate_hz
        self.device.set_start_time(self._uhd.time_spec(math.floor(start_s), float(start_s % 1)))
        for port in range(self.station.channels):
            # Clear the last run's maximum buffer size, which would override the minimum.
            for block in filter(None, [self.device, self._tagger]):
                block.set_max_output_buffer(port, -1)
        self._silence.start_s, self._silence.extra_delay_s = due_s, extra_delay_s
        self._silence.restart()

    def time_s(self) -> float:
        with driver.blaming(self.station, "usrp"):
            return self.device.get_time_now(0).get_real_secs()

    def retune(self, frequency_hz: float) -> None:
        """Unlike a `freq` command message, this tags the stream, so that the receiver knows."""
        tuning.tune_carriers(self.device, self._uhd, self.station, frequency_hz, self._borrowers)

    def failure(self) -> str:
        if self._watchdog is None:
            self._silence.check()
        return str(self._silence.failure or "")


class _ReportCutter(ReportListener):
    """Cuts a sink's reports off from all their readers, when the flowgraph stops.

    gr-uhd publishes them from a thread that outlives the flowgraph, and aborts the process if a
    reader has been freed. Each start connects them again.
    """

    def __init__(self, device: Any) -> None:
        super().__init__("hrf_report_cutter")
        self._device = weakref.ref(device)

    def stop(self) -> bool:
        if device := self._device():
            readers = device.message_subscribers(_ASYNC)
            for index in range(pmt.length(readers)):
                device.message_port_unsub(_ASYNC, pmt.nth(index, readers))
        return True


class usrp_sink(gr.hier_block2):
    """Sends one stream on each of `tx_channels`, but only if `transmit` is true.

    The first block on a radio sets its clocks. The message port `async`
    carries the radio's reports. It is tuned to the carrier of `band`, or of the first downlink.
    """

    @naming_arguments
    def __init__(
        self,
        station: StationLike,
        *,
        transmit: bool = False,
        channels: int | None = None,
        band: str | None = None,
    ) -> None:
        self.station = station = load_station(station, calibration=False, background=False)
        settings = driver.usrp_settings(station)
        used = settings.tx_channels[:channels]
        carrier_hz = station.carrier_of(station.band(band) if band else station.main_band)
        self.device = self._set_up(used, carrier_hz) if transmit else None
        super().__init__(
            "hrf_usrp_sink",
            gr.io_signature(len(used), len(used), gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.message_port_register_hier_out("async")
        if self.device:
            connect_all(self, self, self.device, len(used))
            self.msg_connect(self.device, "async_msgs", self, "async")
            self.msg_connect(self.device, _ASYNC, _ReportCutter(self.device), REPORTS)
            _open_blocks.add(self)
            return
        gr.logger("hrf_usrp_sink").warn("not transmitting, since transmit is off")
        # Ending the streams lets the transmitter rest.
        heads = [blocks.head(gr.sizeof_gr_complex, 0) for _ in used]
        for port, head in enumerate(heads):
            self.connect((self, port), head, blocks.null_sink(gr.sizeof_gr_complex))
        quiet = blocks.probe_rate(gr.sizeof_gr_complex)  # a port needs a sender; this never sends
        self.connect(heads[0], quiet)
        self.msg_connect(quiet, "rate", self, "async")

    def _set_up(self, channels: tuple[int, ...], carrier_hz: float) -> Any:
        station, self._uhd = self.station, driver.load_uhd()
        sources = _on_the_same_radio(usrp_source, self._uhd, station)
        if (
            any(tuning.is_twinrx(each.device, 0) for each in sources)
            and not driver.usrp_settings(station).tx_subdev
        ):
            raise set_up.refuse_to_transmit(station, "a TwinRX")
        try:
            device = _open(self._uhd, station, "usrp_sink", channels)
        except HrfError:
            for source in sources:
                source.time_s()  # raises the better error, if the radio has gone
            raise
        if not sources:
            _choose_other_subdevices(self._uhd, station, "usrp_source", "subdev")
        with driver.blaming(station, "usrp"):
            set_up.set_up_transmitter(
                device, self._uhd, station, len(channels), carrier_hz, not sources
            )
        for source in sources:
            source._tag_underflows()
        self._ahead_of_host_s = 0.0
        return device

    def time_s(self) -> float:
        """The radio's time, for a transmitter's `clock`. The host's clock stands in for a lost
        radio.
        """
        if not self.device:
            return time.time()
        with suppress(HrfError), driver.blaming(self.station, "usrp"):
            now_s = self.device.get_time_now(0).get_real_secs()
            self._ahead_of_host_s = now_s - time.monotonic()
            return now_s
        return self._ahead_of_host_s + time.monotonic()
