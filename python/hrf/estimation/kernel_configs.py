# SPDX-License-Identifier: GPL-3.0-or-later
"""Translates stations and options into the structs that the C++ kernels take."""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..compiled import native
from ..errors import HrfError, warn
from ..station.array_section import MAX_ELEMENTS
from ..station.geometry import LIGHT_SPEED_MPS, as_places
from ..station.response import kernel_table
from ..station.station import Band, Station
from .options import Options, target_count

_DEFAULT_OFFSET_SUBCARRIERS = 4.5


@contextmanager
def refusals(station: Station) -> Iterator[None]:
    """Re-raises a kernel's ValueError as an HrfError that names the station."""
    try:
        yield
    except HrfError:
        raise
    except ValueError as error:
        raise HrfError(f"{station.source}: {error}") from None


def subband_sizes(station: Station, band: Band) -> list[int]:
    return [len(part) for part in station.require_array().subbands_hz(band)]


def ofdm_config(station: Station, decided: Collection[str] = ()) -> Any:
    """The demodulator's config.

    `decided` names the bands whose data is to be demodulated. Each gets its own CFO correction.
    """
    ofdm, rate_hz = station.require_grid()
    if station.channels > MAX_ELEMENTS:
        cause = (
            f"its carriers have {station.channels} channels in all, over the limit of "
            f"{MAX_ELEMENTS} for IQ"
        )
        raise HrfError(f"{station.source}: band: carrier_hz: {cause}")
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
        if offset > ofdm.fft_size / 4:
            warn(
                f"{station.source}: ofdm.max_frequency_offset_hz: only {rate_hz / 4:g} Hz is "
                "searched, a quarter of the sample rate"
            )
    corrections: Any = []
    lead_samples = 0
    if station.calibration:
        offsets_hz = np.fft.fftfreq(ofdm.fft_size, 1 / rate_hz)
        ones = np.ones((station.elements, ofdm.fft_size), np.complex64)
        corrections = np.ravel(
            [station.calibrated(ones, offsets_hz, carrier_hz) for carrier_hz in station.carriers_hz]
        ).tolist()
        # Advance the FFT window by the spread of the channels' delays, since timing may lock to any
        # of them, and by 2 samples for a fractional delay's ringing.
        lead_samples = 2 + math.ceil(
            min(
                max(
                    np.ptp([channel.delay_s for channel in part.channels])
                    for part in station.calibration.parts
                )
                * rate_hz,
                ofdm.fft_size,
            )
        )
    return native.ofdm_config(
        frames_on_clock=ofdm.frames_on_clock,
        tuned_hz=[
            hz
            for carrier_hz in station.carriers_hz
            for hz in (station.tuning_hz(carrier_hz), carrier_hz)
        ],
        carriers=len(station.carriers_hz),
        corrections=corrections,
        earliest_samples=lead_samples,
        aperture_samples=math.hypot(*np.ptp(station.places_m, axis=0)) * rate_hz / LIGHT_SPEED_MPS,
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
                carrier=station.carriers_hz.index(station.carrier_of(band)),
                uplink=band.uplink,
                is_decided=band.name in decided,
            )
            for band in station.bands
        ],
    )


def window_config(options: Options) -> Any:
    kind = getattr(native.averaging, options["window"])
    return native.window_config(kind=kind, frames=options["window_frames"])


def _estimator_options(station: Station, options: Options) -> Any:
    method, name = options["method"], options["band"]
    if name and not native.is_one_band[method] and not options["published"]:
        takers = ", ".join(filter(native.is_one_band.get, native.is_one_band))
        raise HrfError(f"band: {method} uses every band; only {takers} take one")
    shared = {
        key: value for key, value in options.items() if hasattr(native.estimator_options, key)
    }
    return native.estimator_options(
        **shared
        | {
            "method": "fml" if options["published"] and method == "auto" else method,
            "targets": target_count(options["targets"]),
            "band": station.bands.index(station.band(name) if name else station.main_band),
        }
    )


def estimator_config(station: Station, options: Options) -> Any:
    station.require_array()
    learned, ofdm = station.background, station.ofdm
    bands = []
    for band in station.bands:
        parts_hz = station.subbands_hz(band)
        clutter = learned.for_subbands(station, band) if learned else ()
        bands.append(
            native.band_config(
                name=band.name,
                uplink=band.uplink,
                frequencies_hz=[np.mean(part) for part in parts_hz],
                spreads_hz=[np.std(part - part[0]) for part in parts_hz],
                user_angle_deg=band.angle_deg,
                calibrates=band.name == station.calibrate_from,
                carrier=station.carriers_hz.index(station.carrier_of(band)),
                visible_targets=band.visible_targets,
                background=np.ravel(clutter).tolist(),
            )
        )
    return native.estimator_config(
        array=native.array_config(
            positions_m=station.positions_m,
            field_of_view_deg=station.field_of_view_deg,
            gain_error_db=station.gain_error_db,
            phase_error_deg=station.phase_error_deg,
            heights_m=station.heights_m,
            elevation_range_deg=station.elevation_range_deg,
            heading_deg=station.heading_deg,
            responses=[
                kernel_table(response, as_places(station.places_m))
                for response in station.responses_in_use
            ],
        ),
        bands=bands,
        options=_estimator_options(station, options),
        spectrum_points=options["spectrum_points"],
        health=options["health"],
        tracking=native.tracker_config() if options["track"] else None,
        frame_period_s=(ofdm.symbol_period_s or 0) * ofdm.symbols_per_frame if ofdm else 0,
    )
