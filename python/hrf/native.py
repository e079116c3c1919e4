"""Translates stations and options into the structs that the C++ kernels take."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np

from .errors import HrfError, suggest
from .geometry import LIGHT_SPEED_MPS
from .options import Options, Window, method_name, target_count
from .station import Band, Station

native: Any = import_module(f"{__package__}._native")

_DEFAULT_OFFSET_SUBCARRIERS = 4.5
_CLASSICAL = ("bartlett", "capon", "music", "root-music", "esprit")


@contextmanager
def refusals(station: Station) -> Iterator[None]:
    """Names the station in what a kernel refuses."""
    try:
        yield
    except HrfError:
        raise
    except ValueError as error:
        raise HrfError(f"{station.source}: {error}") from None


def subband_sizes(station: Station, band: Band) -> list[int]:
    return [len(part) for part in station.subbands_hz(band)]


def ofdm_config(station: Station) -> Any:
    ofdm, rate_hz = station.require_grid()
    if ofdm.start_sample is None and not ofdm.preamble:
        where = f"{station.source}: ofdm.start_sample: missing"
        if min(ofdm.cp_lengths) < 2:
            raise HrfError(f"{where}, and without a prefix only a preamble could give the timing")
        for band in station.bands:
            if len(band.symbols) < ofdm.symbols_per_frame:
                raise HrfError(
                    f"{where}, but band {band.name} uses only some symbols, and the prefix "
                    "cannot tell which is a frame's first; give start_sample or a preamble"
                )
    offset = _DEFAULT_OFFSET_SUBCARRIERS
    if ofdm.max_frequency_offset_hz is not None:
        offset = ofdm.max_frequency_offset_hz / rate_hz * ofdm.fft_size
    corrections, lead_samples = [], 0
    if station.calibration:
        corrections = (
            station.calibration.corrections(np.fft.fftfreq(ofdm.fft_size, 1 / rate_hz))
            .ravel()
            .tolist()
        )
        # Which channel the timing refers to is unknown, and a delay filter rings a little.
        lead_samples = 2 + math.ceil(
            min(
                np.ptp([own.delay_s for own in station.calibration.channels]) * rate_hz,
                ofdm.fft_size,
            )
        )
    return native.ofdm_config(
        frames_on_clock=ofdm.frames_on_clock,
        tuned_hz=[station.tuned_hz, station.carrier_hz],
        corrections=corrections,
        earliest_samples=lead_samples,
        aperture_samples=math.hypot(*np.ptp(station.positions_m, axis=0))
        * rate_hz
        / LIGHT_SPEED_MPS,
        elements=station.elements,
        sample_rate_hz=rate_hz,
        fft_size=ofdm.fft_size,
        cp_lengths=ofdm.cp_lengths,
        start_sample=None
        if ofdm.start_sample is None
        else ofdm.start_sample + station.window_delay_samples,
        preamble=ofdm.preamble,
        max_offset_subcarriers=min(offset, ofdm.fft_size / 4),
        bands=[
            native.band_layout(
                subcarriers=station.used_subcarriers(band),
                symbols=band.symbols,
                subband_sizes=subband_sizes(station, band),
            )
            for band in station.bands
        ],
    )


def window_config(window: Window) -> Any:
    return native.window_config(kind=getattr(native.averaging, window.kind), frames=window.frames)


def _estimator_options(station: Station, options: Options) -> Any:
    method = method_name(options.method)
    if options.uses_pilots:
        raise HrfError("method: pilot-ml needs IQ or snapshots, not covariances")
    if method not in (names := [*native.method_names(), "pilot-ml"]):
        raise HrfError(f"method: {method!r} is unknown; {suggest(method, names)}")
    if options.band and method not in _CLASSICAL and not options.published:
        raise HrfError(f"band: {method} uses every band; only {', '.join(_CLASSICAL)} take one")
    first_downlink = next((band for band in station.bands if not band.uplink), station.bands[0])
    return native.estimator_options(
        method="fml" if options.published and method == "auto" else method,
        targets=target_count(options.targets),
        published=options.published,
        iterations=min(options.iterations, 10_000),
        false_alarm_rate=options.false_alarm_rate,
        band=station.bands.index(station.band(options.band) if options.band else first_downlink),
        forward_backward=options.forward_backward,
        subarrays=min(options.subarrays, 1 << 20),
    )


def estimator_config(station: Station, options: Options) -> Any:
    learned = station.background
    bands = []
    for band in station.bands:
        parts_hz = station.subbands_hz(band)
        bands.append(
            native.band_config(
                name=band.name,
                uplink=band.uplink,
                frequencies_hz=[np.mean(part) for part in parts_hz],
                spreads_hz=[np.std(part - part[0]) for part in parts_hz],
                user_angle_deg=band.angle_deg,
                calibrates=band.name == station.calibrate_from,
                visible_targets=band.visible_targets,
                background=learned.for_subbands(station, band).ravel().tolist() if learned else [],
            )
        )
    return native.estimator_config(
        array=native.array_config(
            positions_m=station.positions_m,
            field_of_view_deg=station.field_of_view_deg,
            gain_error_db=station.gain_error_db,
            phase_error_deg=station.phase_error_deg,
        ),
        bands=bands,
        options=_estimator_options(station, options),
        spectrum_points=options.spectrum_points,
        health=options.health,
        tracking=native.tracker_config() if options.track else None,
    )
