# SPDX-License-Identifier: GPL-3.0-or-later
"""Coherent USRP source and sink blocks, set up from a station's [usrp] section."""

import math
import threading
import time
import weakref
from fractions import Fraction
from typing import Any

import pmt
from gnuradio import blocks, gr

from ..blocks import lifetime
from ..blocks.flowgraphs import connect_all
from ..errors import naming_arguments, warn
from ..station.exact_rates import exact_rate_hz
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from . import driver, synchronising

_sources: "weakref.WeakSet[Any]" = weakref.WeakSet()


def _open(station: Station, kind: str, channels: tuple[int, ...]) -> tuple[Any, Any]:
    settings, uhd = driver.usrp_settings(station), driver.load_uhd()
    stream = uhd.stream_args(
        cpu_format="fc32", otw_format=settings.wire_format, channels=list(channels)
    )
    with driver.blaming(station, "usrp.args", synchronising.NOT_FOUND_ADVICE):
        return getattr(uhd, kind)(settings.device_args, stream), uhd


class _Silence:
    """Notices a radio that has gone quiet, of which UHD says nothing."""

    def __init__(self, device: Any, station: Station) -> None:
        self._device, self._station = device, station
        self.failure, self._seen, self._due_s = "", 0, math.inf
        self.extra_delay_s = 0.0

    def restart(self) -> None:
        settings = driver.usrp_settings(self._station)
        self.failure, self._seen = "", 0
        self._due_s = (
            time.monotonic() + self.extra_delay_s + settings.start_delay_s + settings.timeout_s
        )

    def check(self) -> None:
        timeout_s = driver.usrp_settings(self._station).timeout_s
        if self.failure or self._due_s == math.inf:
            return
        if (written := self._device.nitems_written(0)) != self._seen:
            self._seen, self._due_s = written, time.monotonic() + timeout_s
        elif time.monotonic() > self._due_s:
            self.failure = (
                f"{self._station.source}: usrp: the radio has sent no samples for {timeout_s:g} s; "
                "check its link, its PPS input and that nothing else is using it"
            )
            gr.logger("hrf_usrp_source").error(self.failure)


class _Watchdog(lifetime.basic_block):
    """Checks for silence while the flowgraph runs."""

    def __init__(self, silence: _Silence) -> None:
        super().__init__("hrf_watchdog", None, None)
        self._silence, self._stopped = silence, threading.Event()
        # Being connected to the radio is what starts this block, and ends it.
        self.message_port_register_in(pmt.intern("reports"))
        self.set_msg_handler(pmt.intern("reports"), self._ignore)

    def _ignore(self, _: Any) -> None:
        """The receiver learns of overflows from the time tags."""

    def start(self) -> bool:
        self._silence.restart()
        self._stopped = threading.Event()
        threading.Thread(target=self._watch, args=[self._stopped], daemon=True).start()
        return True

    def stop(self) -> bool:
        self._stopped.set()
        return True

    def _watch(self, stopped: threading.Event) -> None:
        while not stopped.wait(0.05):
            self._silence.check()


class usrp_source(gr.hier_block2):
    """One sample-aligned stream for each element, with gr-uhd's rx_time, rx_rate and rx_freq tags.

    It locks the clocks, checks the rate and tunes at one instant when it is made. `device`
    is the gr-uhd block inside.
    """

    @naming_arguments
    def __init__(self, station: StationLike) -> None:
        self.station = station = load_station(station)
        device, self._uhd = _open(station, "usrp_source", driver.usrp_settings(station).channels)
        self._borrowers = synchronising.set_up_receiver(device, self._uhd, station)
        self.device_name = synchronising.device_name(device, station.channels)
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
        self.device, self._silence, self._watchdog = device, _Silence(device, station), None
        for port in range(count):
            device.set_min_output_buffer(port, 1 << 19)  # rides out the host's pauses
        connect_all(self, device, self, count)
        # Before GNU Radio 3.10.5.1 there is no such port, and only failure() looks.
        if "async_msgs" in pmt.write_string(device.message_ports_out()):
            self._watchdog = _Watchdog(self._silence)
            self.msg_connect(device, "async_msgs", self._watchdog, "reports")
        _sources.add(self)

    def arm(self, *, extra_delay_s: float = 0) -> None:
        """Call just before the flowgraph starts: all channels then start `start_delay_s` on."""
        delay_s = driver.usrp_settings(self.station).start_delay_s + extra_delay_s
        # On a whole sample of the clock, as the frames are.
        rate_hz = Fraction(exact_rate_hz(self.station))
        start_s = math.ceil(Fraction(self.time_s() + delay_s) * rate_hz) / rate_hz
        self.device.set_start_time(self._uhd.time_spec(math.floor(start_s), float(start_s % 1)))
        for port in range(self.station.channels):
            # A run leaves a limit behind, which would override the least size in the next.
            self.device.set_max_output_buffer(port, -1)
        self._silence.extra_delay_s = extra_delay_s
        self._silence.restart()

    def time_s(self) -> float:
        return self.device.get_time_now(0).get_real_secs()

    def retune(self, frequency_hz: float) -> None:
        """Unlike a `freq` command message, this tags the stream, so that the receiver knows."""
        synchronising.tune_carriers(
            self.device, self._uhd, self.station, frequency_hz, self._borrowers
        )

    def failure(self) -> str:
        if self._watchdog is None:
            self._silence.check()
        return self._silence.failure


class usrp_sink(gr.hier_block2):
    """Sends one stream on each of `tx_channels`, but only if `transmit` is true.

    It leaves the clocks alone if a `usrp_source` has set them. The message port `async`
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
        station = load_station(station, calibration=False, background=False)
        settings = driver.usrp_settings(station)
        used = settings.tx_channels[:channels]
        carrier_hz = station.carrier_of(station.band(band) if band else station.main_band)
        self.device = self._set_up(station, used, carrier_hz) if transmit else None
        super().__init__(
            "hrf_usrp_sink",
            gr.io_signature(len(used), len(used), gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.message_port_register_hier_out("async")
        if self.device:
            connect_all(self, self, self.device, len(used))
            self.msg_connect(self.device, "async_msgs", self, "async")
            return
        gr.logger("hrf_usrp_sink").warn("not transmitting, since transmit is off")
        # Ending the streams lets the transmitter rest.
        heads = [blocks.head(gr.sizeof_gr_complex, 0) for _ in used]
        for port, head in enumerate(heads):
            self.connect((self, port), head, blocks.null_sink(gr.sizeof_gr_complex))
        quiet = blocks.probe_rate(gr.sizeof_gr_complex)  # a port needs a sender; this never sends
        self.connect(heads[0], quiet)
        self.msg_connect(quiet, "rate", self, "async")

    @staticmethod
    def _set_up(station: Station, channels: tuple[int, ...], carrier_hz: float) -> Any:
        settings = driver.usrp_settings(station)
        device, uhd = _open(station, "usrp_sink", channels)
        for board in range(device.get_num_mboards()) if settings.tx_subdev else ():
            with driver.blaming(station, "usrp.tx_subdev"):
                device.set_subdev_spec(settings.tx_subdev, board)
        is_alone = not any(own.station.usrp.device_args == settings.device_args for own in _sources)
        for index in range(len(channels)):
            with driver.blaming(station, "usrp.tx_channels"):
                device.set_gain(settings.tx_gain_db, index)
            with driver.blaming(station, "usrp.tx_antenna"):
                device.set_antenna(settings.tx_antenna.upper(), index)
        synchronising.set_rate(device, station, len(channels), sets_clock=is_alone)
        synchronising.make_streamer(device, station, "usrp.tx_channels")
        if is_alone:
            synchronising.set_clocks(device, uhd, station)
        synchronising.tune(
            device, uhd, station, range(len(channels)), station.tuning_hz(carrier_hz)
        )
        return device

    def time_s(self) -> float:
        """The clock to give a transmitter."""
        return self.device.get_time_now(0).get_real_secs() if self.device else time.time()
