"""The C++ blocks, set up from a station. Like all GNU Radio blocks, they are called to be made."""

from contextlib import suppress
from typing import Any

from gnuradio import blocks, gr

from ..errors import HrfError
from ..flowgraphs import item_sizes
from ..native import estimator_config, native, ofdm_config, refusals, subband_sizes, window_config
from ..options import DEFAULT_ANGLE_SLOTS, Options, Window, method_name, target_count
from ..pilot_ml import refuse_window
from ..station import Station
from ..station_file import StationLike, load_station
from .pilot_blocks import pilot_estimator


def _with_grid(station: StationLike) -> Station:
    """With no [ofdm], `estimator` expects one covariance, as snapshots give it."""
    station = load_station(station)
    return station if station.ofdm else station.for_any_waveform().unsplit()


def ofdm_demux(station: StationLike) -> Any:
    """One IQ stream for each element in; (element, subcarrier) matrices for each band out."""
    station = _with_grid(station)
    with refusals(station):
        return native.ofdm_demux(ofdm_config(station))


def covariance(
    station: StationLike, band: str, *, window: str = "frame", window_frames: int = 1
) -> Any:
    """One band's matrices from `ofdm_demux` in; a covariance item for each frame out."""
    station = _with_grid(station)
    station.require_grid()
    own = station.band(band)
    averaging = window_config(Window(window, window_frames))
    with refusals(station):
        return native.covariance(
            station.elements, subband_sizes(station, own), len(own.symbols), averaging
        )


def front_end(station: StationLike, *, window: str = "frame", window_frames: int = 1) -> Any:
    """`ofdm_demux` and each band's `covariance` in one block, which is faster."""
    station = _with_grid(station)
    with refusals(station):
        return native.front_end(ofdm_config(station), window_config(Window(window, window_frames)))


class estimator(native.estimator):
    """Each band's covariances in; angles with `hrf_aoa` tags, messages and a spectrum out.

    The keywords are those of `receiver`, without the window's.
    """

    def __init__(
        self,
        station: StationLike,
        *,
        angle_slots: int = DEFAULT_ANGLE_SLOTS,
        live: bool = False,
        **options: Any,
    ) -> None:
        self.station = load_station(station)
        with refusals(self.station):
            super().__init__(estimator_config(self.station, Options.of(options)), angle_slots, live)

    def set_method(self, method: str) -> None:
        if Options(method).uses_pilots:
            raise HrfError("method: pilot-ml has its own front end, so choose it before the start")
        with refusals(self.station):
            super().set_method(method_name(method))

    def set_targets(self, targets: int | str) -> None:
        with refusals(self.station):
            super().set_targets(target_count(targets))


class receiver(gr.hier_block2):
    """One IQ stream for each element in; angles with `hrf_aoa` tags, messages and a spectrum out.

    Output 0 has `angle_slots` floats a frame, padded with NaN. Output 1 exists if
    `spectrum_points` is set. The message ports are `aoa` (out) and `config` (in).

    Keywords, as docs/blocks.md describes them: method, targets, published, false_alarm_rate,
    band, forward_backward, subarrays, spectrum_points, health, live, track.
    """

    def __init__(
        self,
        station: StationLike,
        *,
        window: str = "frame",
        window_frames: int = 1,
        angle_slots: int = DEFAULT_ANGLE_SLOTS,
        **options: Any,
    ) -> None:
        self.station = load_station(station)
        self.uses_pilots = Options(options.get("method", "auto")).uses_pilots
        fusion: Any
        if self.uses_pilots:
            refuse_window(Window(window, window_frames))
            fusion = pilot_estimator(self.station, angle_slots=angle_slots, **options)
            front = ofdm_demux(self.station)
        else:
            framed = self.station.for_any_waveform()
            front = front_end(framed, window=window, window_frames=window_frames)
            fusion = estimator(framed, angle_slots=angle_slots, **options)
        inputs, sizes = self.station.elements, item_sizes(fusion)
        super().__init__(
            "hrf_receiver",
            gr.io_signature(inputs, inputs, gr.sizeof_gr_complex),
            gr.io_signature.makev(len(sizes), len(sizes), sizes),
        )
        self._estimator = fusion
        for channel in range(inputs):
            self.connect((self, channel), (front, channel))
        for band in range(len(self.station.bands)):
            self.connect((front, band), (fusion, band))
        for port in range(len(sizes)):
            self.connect((fusion, port), (self, port))
        if len(sizes) > 1:
            # A block's outputs must be connected from 0 up, also if only the spectrum is wanted.
            self.connect(fusion, blocks.null_sink(sizes[0]))
        self.message_port_register_hier_out("aoa")
        self.message_port_register_hier_in("config")
        self.msg_connect(fusion, "aoa", self, "aoa")
        self.msg_connect(self, "config", fusion, "config")

    def disconnect_all(self) -> None:
        """Lets its buffers be freed, once its flowgraph has stopped for good."""
        # GNU Radio's own leaves the message connections, through which the block owns itself.
        for edge in (
            (self._estimator, "aoa", self, "aoa"),
            (self, "config", self._estimator, "config"),
        ):
            with suppress(RuntimeError):  # it removes an input's edge, then looks for an output
                self.msg_disconnect(*edge)
        self._impl.disconnect_all()

    def set_method(self, method: str) -> None:
        self._estimator.set_method(method)

    def set_targets(self, targets: int | str) -> None:
        self._estimator.set_targets(targets)
