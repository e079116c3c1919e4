"""Coherent USRP source and sink blocks, set up from a station's [usrp] section."""

import threading
import time
import weakref
from typing import Any

import pmt
from gnuradio import blocks, gr

from ..errors import warn
from ..flowgraphs import connect_all
from ..station import Station
from ..station_file import StationLike, load_station
from . import driver, synchronising

_sources: "weakref.WeakSet[Any]" = weakref.WeakSet()


def _open(station: Station, kind: str, channels: tuple[int, ...]) -> tuple[Any, Any]:
    settings, uhd = driver.usrp_settings(station), driver.load_uhd()
    stream = uhd.stream_args(
        cpu_format="fc32", otw_format=settings.wire_format, channels=list(channels)
    )
    with driver.blaming(station, "usrp.args", synchronising.NOT_FOUND_ADVICE):
        return getattr(uhd, kind)(settings.device_args, stream), uhd


class _Watchdog(gr.basic_block):
    """Notices a radio that has gone quiet, of which UHD says nothing."""

    def __init__(self, device: Any, station: Station) -> None:
        super().__init__("hrf_watchdog", None, None)
        self.failure = ""
        self._device, self._station = device, station
        self._stopped = threading.Event()
        # Being connected to the radio is what starts this block, and ends it.
        self.message_port_register_in(pmt.intern("reports"))
        self.set_msg_handler(pmt.intern("reports"), self._ignore)

    def _ignore(self, _: Any) -> None:
        """The receiver learns of overflows from the time tags."""

    def start(self) -> bool:
        self.failure, self._stopped = "", threading.Event()
        threading.Thread(target=self._watch, args=[self._stopped], daemon=True).start()
        return True

    def stop(self) -> bool:
        self._stopped.set()
        return True

    def _watch(self, stopped: threading.Event) -> None:
        settings = driver.usrp_settings(self._station)
        seen, due = 0, time.monotonic() + settings.start_delay_s + settings.timeout_s
        while not stopped.wait(min(settings.timeout_s / 4, 0.25)):
            if (written := self._device.nitems_written(0)) != seen:
                seen, due = written, time.monotonic() + settings.timeout_s
            elif time.monotonic() > due:
                self.failure = (
                    f"{self._station.source}: usrp: the radio has sent no samples "
                    f"for {settings.timeout_s:g} s; "
                    "check its link, its PPS input and that nothing else is using it"
                )
                gr.logger("hrf_usrp_source").error(self.failure)
                return


class usrp_source(gr.hier_block2):
    """One sample-aligned stream for each element, with gr-uhd's rx_time, rx_rate and rx_freq tags.

    It locks the clocks, checks the rate and tunes at one instant when it is made. `device`
    is the gr-uhd block inside.
    """

    def __init__(self, station: StationLike) -> None:
        self.station = station = load_station(station)
        device, self._uhd = _open(station, "usrp_source", driver.usrp_settings(station).channels)
        self._borrowers = synchronising.set_up_receiver(device, self._uhd, station)
        self.device_name = synchronising.device_name(device, station.elements)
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
        count = station.elements
        super().__init__(
            "hrf_usrp_source",
            gr.io_signature(0, 0, 0),
            gr.io_signature(count, count, gr.sizeof_gr_complex),
        )
        self.device, self._watchdog = device, _Watchdog(device, station)
        for port in range(count):
            device.set_min_output_buffer(port, 1 << 19)  # rides out the host's pauses
        connect_all(self, device, self, count)
        self.msg_connect(device, "async_msgs", self._watchdog, "reports")
        _sources.add(self)

    def arm(self) -> None:
        """Call just before the flowgraph starts: all channels then start `start_delay_s` on."""
        delay_s = driver.usrp_settings(self.station).start_delay_s
        self.device.set_start_time(self._uhd.time_spec(self.time_s() + delay_s))

    def time_s(self) -> float:
        return self.device.get_time_now(0).get_real_secs()

    def retune(self, frequency_hz: float) -> None:
        """Unlike a `freq` command message, this tags the stream, so that the receiver knows."""
        synchronising.tune(
            self.device,
            self._uhd,
            self.station,
            self.station.elements,
            frequency_hz,
            self._borrowers,
        )

    def failure(self) -> str:
        return self._watchdog.failure


class usrp_sink(gr.hier_block2):
    """Sends one stream on each of `tx_channels`, but only if `transmit` is true.

    It leaves the clocks alone if a `usrp_source` has set them. The message port `async`
    carries the radio's reports.
    """

    def __init__(
        self, station: StationLike, *, transmit: bool = False, channels: int | None = None
    ) -> None:
        station = load_station(station, calibration=False, background=False)
        settings = driver.usrp_settings(station)
        used = settings.tx_channels[:channels]
        self.device = self._set_up(station, used) if transmit else None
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
    def _set_up(station: Station, channels: tuple[int, ...]) -> Any:
        settings = driver.usrp_settings(station)
        device, uhd = _open(station, "usrp_sink", channels)
        for board in range(device.get_num_mboards()) if settings.tx_subdev else ():
            with driver.blaming(station, "usrp.tx_subdev"):
                device.set_subdev_spec(settings.tx_subdev, board)
        if not any(own.station.usrp.device_args == settings.device_args for own in _sources):
            synchronising.set_clocks(device, uhd, station)
        for index in range(len(channels)):
            with driver.blaming(station, "usrp.tx_channels"):
                device.set_gain(settings.tx_gain_db, index)
            with driver.blaming(station, "usrp.tx_antenna"):
                device.set_antenna(settings.tx_antenna.upper(), index)
        synchronising.set_rate(device, station)
        synchronising.tune(device, uhd, station, len(channels), station.tuned_hz)
        return device

    def time_s(self) -> float:
        """The clock to give a transmitter."""
        return self.device.get_time_now(0).get_real_secs() if self.device else time.time()
