# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets up the kernels of pilot-ml and of moving, and runs them on arrays of snapshots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..compiled import native
from ..errors import HrfError, warn
from ..station.geometry import LIGHT_SPEED_MPS, Floats
from ..station.pilots import POINTS, band_pilots, on_used
from ..station.station import Band, Station
from .covariance_items import covariance_dtype
from .kernel_configs import estimator_config, refusals
from .one_antenna import FEWEST_PACKETS, DopplerResult, sanitised, with_reference
from .options import Options, grid_user, uses_pilots
from .packets import Frames
from .snapshots import as_bytes, prepare, stamp

RANGE_BINS: int = native.range_bins
MAP_SPEED_MPS: float = native.map_speed_mps


def _pilots(station: Station, band: Band, divided: bool) -> list[complex]:
    pilots = band_pilots(band)
    if band.modulation and pilots is not None and pilots.any() and (band.uplink or not divided):
        return on_used(station, band, (pilots != 0) + 0j if divided else pilots)
    if band.modulation or divided:
        return []
    if pilots is None:
        cause = (
            "pilot_seed or pilots: missing, and pilot-ml needs to know what was sent; "
            "for data, give its modulation"
        )
        raise HrfError(f"{station.source}: band {band.name}: {cause}")
    return on_used(station, band, pilots)


def band_layout(
    station: Station, band: Band, *, divided: bool = False, is_unknown: bool = False
) -> Any:
    """A band's resource grid and pilots, for the kernels.

    `divided` says that the input is already divided by the pilots and by a downlink's data.
    `is_unknown` says that the transmitted symbols are not known.
    """
    ofdm, rate_hz = station.require_grid()
    used = station.used_subcarriers(band)
    offsets_hz = np.multiply(used, rate_hz / ofdm.fft_size)
    return native.pilot_band(
        centre_hz=station.carrier_of(band) + (0 if station.narrowband else offsets_hz.mean()),
        subcarriers=used,
        symbols=band.symbols,
        offsets_hz=offsets_hz,
        times_s=ofdm.symbol_ends_s(rate_hz)[list(band.symbols)],
        pilots=[] if is_unknown and not band.modulation else _pilots(station, band, divided),
        carrier_hz=station.carrier_of(band),
        is_unknown=is_unknown,
        data_points=POINTS[band.modulation]
        if band.modulation and (band.uplink or not divided)
        else 0,
    )


def _pilot_config(station: Station, options: Options, *, divided: bool, sent: Any = None) -> Any:
    if station.elements == 1 and divided and options["moving"]:
        return _one_antenna_config(station, options)
    ofdm, rate_hz = station.require_grid()
    is_timed = ofdm.start_sample is not None or bool(ofdm.preamble)
    is_all_decided = all(band.uplink and band.modulation for band in station.bands)
    if not (divided or is_timed or is_all_decided) and uses_pilots(options["method"]):
        cause = "missing, and pilot-ml must know where a frame starts; give it or a preamble"
        raise HrfError(f"{station.source}: ofdm.start_sample: {cause}")
    bands = []
    for band in station.bands:
        reference = sent if band is station.main_band and not band.uplink else None
        if divided:  # snapshots keep only an uplink's data
            is_known = not (band.uplink and band.modulation)
        else:
            is_known = is_timed and (reference is not None if band.modulation else band.has_pilots)
        may_be_unknown = options["moving"] and (band.uplink or options["method"] == "auto")
        is_unknown = may_be_unknown and not is_known
        bands.append(band_layout(station, band, divided=divided, is_unknown=is_unknown))
        if band.modulation and not is_unknown:
            bands[-1].sent = reference
    return native.pilot_config(
        estimator=estimator_config(station.unsplit(), options),
        bands=bands,
        round_trip_s=station.round_trip_s
        - (0 if divided else station.window_delay_samples / rate_hz),
        timing=native.frame_timing(
            symbols=ofdm.symbols_per_frame,
            period_s=ofdm.symbol_ends_s(rate_hz)[-1],
            samples=ofdm.frame_samples,
            sample_rate_hz=rate_hz,
        ),
    )


def _one_antenna_config(station: Station, options: Options) -> Any:
    config = _pilot_config(with_reference(station, options), options, divided=True)
    fewest = math.ceil(FEWEST_PACKETS / len(station.bands[0].symbols))
    is_stated = options["dwell_frames"] or options["dwell_s"]
    if not is_stated and native.planned_and_wanted_dwell_frames(config)[1] < fewest:
        config.estimator.options.dwell_frames = fewest
    return config


def pilot_config(station: Station, options: Options, *, divided: bool, sent: Any = None) -> Any:
    """`sent` has what the first downlink carried, if that is data."""
    config = _pilot_config(station, options, divided=divided, sent=sent)
    if options["moving"] and not options["dwell_frames"]:
        _warn_of_shortened_dwell(station, config)
    return config


def _warn_of_shortened_dwell(station: Station, config: Any) -> None:
    frames, wanted = native.planned_and_wanted_dwell_frames(config)
    if frames < wanted:
        frame_ms = 1e3 * config.timing.period_s
        warn(
            f"{station.source}: the dwell is shortened from {wanted:.0f} frames "
            f"({wanted * frame_ms:.3g} ms) to {frames} ({frames * frame_ms:.3g} ms), the most that "
            f"can be stored, so the slowest speed seen is {wanted / frames:.2g} times as high; use "
            f"fewer subcarriers, or set dwell_frames to {frames} to accept it"
        )


def dwell_frames(station: Station, options: Options) -> int:
    """The frames in one result: 1, or with `moving` the coherent processing interval (CPI)."""
    if not options["moving"]:
        return 1
    with refusals(station):
        config = _pilot_config(station, options, divided=True)
        return int(native.planned_and_wanted_dwell_frames(config)[0])


def check_options(station: Station, options: Options) -> None:
    """Refuses what no input could mend. A dwell's frames must wait for the packets' period."""
    options = options | {"dwell_s": min(options["dwell_s"], 0.0)}
    with refusals(station):
        native.pilot_engine(_pilot_config(station, options, divided=True))


def within(frames: int, station: Station, options: Options, source: str) -> Options:
    """The options, with the dwell shortened if the input has too few frames to fill it."""
    wanted = dwell_frames(station, options)
    if not 0 < frames < wanted:
        return options
    warn(
        f"{source}: a dwell is {wanted} frames, but it holds {frames}; they make one shorter dwell"
    )
    return options | {"dwell_frames": frames, "dwell_s": 0.0}


def map_edges_m(station: Station, graded: bool) -> Floats:
    """Where each row of a map starts, and where the last ends."""
    subcarriers = station.used_subcarriers(station.main_band) or (0,)
    step = max(np.gcd.reduce(np.diff(subcarriers)), 1)
    unambiguous_m = LIGHT_SPEED_MPS / (2 * step * (station.spacing_hz or np.nan))
    return unambiguous_m * np.array(native.map_row_edges(subcarriers, graded))


def check_arrays(station: Station, arrays: Sequence[Any], options: Options, source: str) -> None:
    """Refuses arrays that lack the symbol and subcarrier axes. It reads only their `shape`."""
    station.require_grid()
    for band, array in zip(station.bands, arrays, strict=True):
        if len(array.shape) != 4 or array.shape[2] != len(band.symbols):
            needed = f"(frame, antenna, {len(band.symbols)} symbols, subcarrier)"
            cause = f"{grid_user(options)} needs {needed}, not {array.shape}"
            raise HrfError(f"{source}: {band.name}: {cause}")


class PilotEngine:
    def __init__(self, station: Station, options: Options) -> None:
        self._station, self._frames = station, 0
        with refusals(station):
            self._engine = native.pilot_engine(pilot_config(station, options, divided=True))

    def estimate(self, batch: Frames) -> list[Any]:
        """Each frame's or dwell's result, from arrays that `check_arrays` accepts."""
        infos = np.zeros(len(batch.arrays[0]), covariance_dtype(1))
        stamp(self._station, [infos], self._frames, batch)
        self._frames += len(infos)
        pairs = zip(self._station.bands, batch.arrays, strict=True)
        arrays = [prepare(self._station, *pair) for pair in pairs]
        band, is_lone = self._station.bands[0], self._station.elements == 1
        if is_lone:
            arrays = [sanitised(arrays[0], self._station.used_subcarriers(band))]
        found = self._engine.estimate(arrays, as_bytes(infos), list(batch.times_s))
        return [DopplerResult(each, len(band.symbols)) for each in found] if is_lone else found
