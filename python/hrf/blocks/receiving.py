# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ receiver blocks, configured from a station."""

from typing import TYPE_CHECKING, Any

from gnuradio import gr

from ..compiled import native
from ..errors import HrfError, naming_arguments
from ..estimation.kernel_configs import (
    estimator_config,
    ofdm_config,
    refusals,
    subband_sizes,
    window_config,
)
from ..estimation.options import (
    EstimatorOptions,
    Options,
    WindowOptions,
    checked,
    settled,
    target_count,
    uses_grids,
    uses_pilots,
    with_options,
)
from ..estimation.pilot_ml import pilot_config
from ..station.sent_symbols import SentSymbols
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from . import stopping  # noqa: F401

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _with_grid(station: StationLike) -> Station:
    """With no [ofdm], `estimator` expects one covariance, as snapshots give it."""
    station = load_station(station)
    return station if station.ofdm else station.for_any_waveform().unsplit()


@naming_arguments
def ofdm_demux(station: StationLike) -> Any:
    """One IQ stream for each element in; (element, subcarrier) matrices for each band out."""
    station = _with_grid(station)
    decided = [band.name for band in station.uplinks if band.modulation]
    with refusals(station):
        return native.ofdm_demux(ofdm_config(station, decided))


@with_options(WindowOptions)
def covariance(station: StationLike, band: str, **options: "Unpack[WindowOptions]") -> Any:
    """One band's matrices from `ofdm_demux` in; a covariance item for each frame out."""
    station = _with_grid(station)
    station.require_grid()
    chosen = station.band(band)
    averaging = window_config(settled(options, WindowOptions))
    with refusals(station):
        return native.covariance(
            station.elements, subband_sizes(station, chosen), len(chosen.symbols), averaging
        )


@with_options(WindowOptions)
def front_end(station: StationLike, **options: "Unpack[WindowOptions]") -> Any:
    """`ofdm_demux` and each band's `covariance` in one block, which is faster."""
    station = _with_grid(station)
    with refusals(station):
        return native.front_end(
            ofdm_config(station), window_config(settled(options, WindowOptions))
        )


class _Adjustable:
    """What can change while a block runs."""

    station: Station
    uses_pilots: bool
    moving = False

    def _native(self) -> Any:
        return super()

    def set_method(self, method: str) -> None:
        if uses_pilots(method) != self.uses_pilots:
            raise HrfError(
                "method: pilot-ml has its own front end, so it cannot be chosen or left mid-run; "
                "choose before the start"
            )
        if self.moving and not self.uses_pilots and checked("method", method) != "auto":
            raise HrfError(f"moving: works with auto and pilot-ml, not with {method}")
        if not self.uses_pilots and not self.moving:
            with refusals(self.station):
                self._native().set_method(checked("method", method))

    def set_targets(self, targets: int | str) -> None:
        with refusals(self.station):
            self._native().set_targets(target_count(targets))


class estimator(_Adjustable, native.estimator):
    """Each band's covariances in; angles with `hrf_aoa` tags, messages and a spectrum out."""

    @with_options(EstimatorOptions)
    def __init__(self, station: StationLike, **options: "Unpack[EstimatorOptions]") -> None:
        self.station, self.uses_pilots = load_station(station), False
        settings = settled(options, EstimatorOptions)
        with refusals(self.station):
            config = estimator_config(self.station, settings)
            native.estimator.__init__(self, config, settings["angle_slots"], settings["live"])


class pilot_estimator(_Adjustable, native.pilot_estimator):
    """The outputs of `ofdm_demux` in; what `estimator` gives out, with ranges and speeds.

    Its spectrum is a range-angle map, and its method is pilot-ml whatever is given.
    """

    @with_options(EstimatorOptions)
    def __init__(
        self,
        station: StationLike,
        *,
        sent: SentSymbols | None = None,
        **options: "Unpack[EstimatorOptions]",
    ) -> None:
        self.station, self.uses_pilots = load_station(station), True
        settings = settled(options | {"method": "pilot-ml"}, EstimatorOptions)
        self.moving = settings["moving"]
        self.graded_map = settings["graded_map"]
        with refusals(self.station):
            config = pilot_config(self.station, settings, divided=False, sent=sent)
            native.pilot_estimator.__init__(self, config, settings["angle_slots"], settings["live"])


def receiver_config(station: Station, options: Options, sent: SentSymbols | None = None) -> Any:
    config = native.receiver_config(
        window=window_config(options), angle_slots=options["angle_slots"], live=options["live"]
    )
    if uses_grids(options):
        pilots = pilot_config(station, options, divided=False, sent=sent)
        config.estimator, config.pilots = pilots.estimator, pilots.bands
        config.round_trip_s, config.timing = pilots.round_trip_s, pilots.timing
    else:
        station = station.for_any_waveform()
        station.require_grid()
        config.estimator = estimator_config(station, options)
    config.ofdm = ofdm_config(station)
    hears_itself = len(station.uplinks) < len(station.bands)
    if options["moving"] and hears_itself and station.require_grid()[0].is_at_rest:
        # The radio hears its own downlink, so there is no CFO. A CFO estimate would follow the
        # targets' Doppler, and correcting it would move the static clutter off zero Doppler.
        config.ofdm.max_offset_subcarriers = 0
    return config


class receiver(_Adjustable, gr.hier_block2):
    """One IQ stream for each element in; angles with `hrf_aoa` tags, messages and a spectrum out.

    Output 0 has `angle_slots` floats a frame, padded with NaN. Output 1 exists if
    `spectrum_points` is set; with `moving` it is a range-Doppler map, and output 2 has one track's
    Doppler spectrum. The message ports are `aoa` (out) and `config` (in).
    `sent` is the reference for a downlink that carries data.
    `disconnect_all()` lets its buffers be freed, once its flowgraph has stopped for good.
    """

    @with_options(Options)
    def __init__(
        self, station: StationLike, *, sent: SentSymbols | None = None, **options: "Unpack[Options]"
    ) -> None:
        self.station, settings = load_station(station), settled(options)
        self.uses_pilots, self.moving = uses_pilots(settings["method"]), settings["moving"]
        self.graded_map = settings["graded_map"]
        with refusals(self.station):
            # hier_block2 forwards every call to `_impl`. Its __init__ would make an empty one.
            self._impl = native.receiver(receiver_config(self.station, settings, sent))
        if hasattr(gr.hier_block2, "_forward_impl_members"):  # later GNU Radios copy its methods
            self.logger = gr.logger(self._impl.name())
            self._forward_impl_members()

    def _results(self, keep_newest: int) -> Any:
        return self._impl._results(keep_newest)

    def _native(self) -> Any:
        return self._impl
