# SPDX-License-Identifier: GPL-3.0-or-later
"""A base station: its array, its OFDM grid and its bands."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import HrfError, suggest
from .background import Background
from .calibration import Calibration
from .geometry import LIGHT_SPEED_MPS, Floats, centred, is_uniform_line
from .response import Response, steerer
from .usrp_settings import UsrpSettings

# The beam squint allowed in one sub-band: the rms phase error across the array from using one
# steering vector for all its subcarriers.
_MAX_BEAM_SQUINT_RAD = 0.004
_MAX_SUBBANDS = 64
_MAX_TOTAL_SUBBANDS = 512
_PLAIN_FFT_SIZE, _PLAIN_SYMBOLS = 256, 16


@dataclass(frozen=True)
class Band:
    name: str
    uplink: bool
    subcarriers: tuple[int, ...] = ()
    """Signed and ascending; empty if the station does not say."""
    symbols: tuple[int, ...] = ()
    angle_deg: float | None = None
    visible_targets: tuple[int, ...] | None = None
    subbands: int | None = None
    pilot_seed: int | None = None
    pilots: bytes | None = field(default=None, repr=False)
    """(symbol, subcarrier) complex64 values from a file."""
    carrier_hz: float | None = None
    """None for the radio's carrier."""
    modulation: str | None = None
    """Of its data, if it carries any."""
    pilot_symbols: tuple[int, ...] = ()
    pilot_subcarriers: tuple[int, ...] = ()
    """With data, where the pilots are."""
    left_out: tuple[int, ...] = ()
    """The subcarriers that the input shows to hold no channel."""
    is_misread: bool = False
    """The input contradicts the subcarriers' order."""

    @property
    def has_pilots(self) -> bool:
        return self.pilot_seed is not None or self.pilots is not None


@dataclass(frozen=True)
class Ofdm:
    fft_size: int
    cp_lengths: tuple[int, ...]
    """One for each symbol of a frame."""
    start_sample: int | None
    max_frequency_offset_hz: float | None
    keep_dc: bool
    preamble: tuple[complex, ...] = field(repr=False)
    frames_on_clock: bool = False
    is_implied: bool = False
    """The station has no [ofdm], and this only cuts the samples into frames."""
    symbol_period_s: float | None = None
    """The symbol repetition interval, if the recording leaves out pauses between symbols."""

    def symbol_ends_s(self, rate_hz: float) -> Floats:
        """From the frame's start."""
        if self.symbol_period_s:
            return self.symbol_period_s * np.arange(1.0, self.symbols_per_frame + 1)
        return np.cumsum(np.add(self.cp_lengths, self.fft_size)) / rate_hz

    @property
    def is_at_rest(self) -> bool:
        """Whether the timing is fixed, and the station states no carrier frequency offset (CFO)."""
        return self.start_sample is not None and self.max_frequency_offset_hz is None

    @property
    def symbols_per_frame(self) -> int:
        return len(self.cp_lengths)

    @property
    def period_symbols(self) -> int:
        """The number of symbols after which the cyclic prefix lengths repeat."""
        others = [
            n for n, length in enumerate(self.cp_lengths) if n and length == self.cp_lengths[0]
        ]
        return others[0] if others else self.symbols_per_frame

    @property
    def period_samples(self) -> int:
        return sum(self.cp_lengths[: self.period_symbols]) + self.period_symbols * self.fft_size

    @property
    def frame_samples(self) -> int:
        return sum(self.cp_lengths) + self.symbols_per_frame * self.fft_size


@dataclass(frozen=True)
class Station:
    """What a station file says. Make one with `load_station`."""

    source: str
    carrier_hz: float
    tuned_hz: float
    sample_rate_hz: float | None
    positions_m: tuple[tuple[float, float], ...]
    field_of_view_deg: tuple[float, float]
    narrowband: bool
    gain_error_db: float
    phase_error_deg: float
    ofdm: Ofdm | None
    bands: tuple[Band, ...]
    usrp: UsrpSettings | None = None
    calibrate_from: str | None = None
    calibration: Calibration | None = None
    background: Background | None = None
    keep_dc: bool = False
    heights_m: tuple[float, ...] = ()
    """Each element's z, unless all are 0."""
    elevation_range_deg: tuple[float, float] | None = None
    heading_deg: float | None = None
    responses: tuple[Response, ...] = ()
    """As the station file names them, for one carrier each."""

    @property
    def elements(self) -> int:
        return len(self.positions_m)

    @property
    def places_m(self) -> Floats:
        """(element, 3)."""
        return np.column_stack([self.positions_m, self.heights_m or np.zeros(self.elements)])

    def carrier_of(self, band: Band) -> float:
        return band.carrier_hz or self.carrier_hz

    @property
    def carriers_hz(self) -> tuple[float, ...]:
        """Those in use: the radio's first, and then as the bands name them."""
        used = dict.fromkeys(map(self.carrier_of, self.bands))
        return tuple(sorted(used, key=lambda each_hz: each_hz != self.carrier_hz))

    @property
    def channels(self) -> int:
        """The number of IQ streams: one for each element on each carrier, grouped by carrier."""
        return self.elements * len(self.carriers_hz)

    def tuning_hz(self, carrier_hz: float) -> float:
        """The radio's tuning for a carrier, which differs behind a frequency converter."""
        return self.tuned_hz + (carrier_hz - self.carrier_hz)

    @property
    def main_band(self) -> Band:
        """The first downlink, or else the first."""
        return min(self.bands, key=lambda band: band.uplink)

    def on_carrier(self, carrier_hz: float) -> "Station":
        """A copy with only that carrier's bands and channels."""
        first = self.carriers_hz.index(carrier_hz) * self.elements
        bands = [
            replace(band, carrier_hz=None)
            for band in self.bands
            if self.carrier_of(band) == carrier_hz
        ]
        return replace(
            self,
            carrier_hz=carrier_hz,
            tuned_hz=self.tuning_hz(carrier_hz),
            bands=tuple(bands),
            usrp=self.usrp and self.usrp.part(first, self.elements),
            calibration=self.calibration and self.calibration.at(carrier_hz),
        )

    @property
    def responses_in_use(self) -> tuple[Response, ...]:
        """The measured array responses. A calibration sweep's overrides the station file's."""
        parts = self.calibration.parts if self.calibration else ()
        learned = {part.carrier_hz: part.response for part in parts if part.response}
        return (
            *learned.values(),
            *(response for response in self.responses if response.carrier_hz not in learned),
        )

    @property
    def is_uniform_line(self) -> bool:
        """Whether it is a uniform linear array (ULA) with no measured response."""
        return is_uniform_line(self.require_array().places_m) and not self.responses_in_use

    def steering(
        self, frequency_hz: ArrayLike, angle_deg: ArrayLike, elevation_deg: ArrayLike = 0
    ) -> NDArray[np.complex128]:
        """The array's response, shaped (..., element), with an rms of 1."""
        steer = steerer(self.places_m, self.responses_in_use)
        return steer(frequency_hz, angle_deg, elevation_deg)

    @property
    def uplinks(self) -> tuple[Band, ...]:
        return tuple(band for band in self.bands if band.uplink)

    @property
    def spacing_hz(self) -> float | None:
        """The subcarrier spacing."""
        if self.ofdm is None or self.sample_rate_hz is None:
            return None
        return self.sample_rate_hz / self.ofdm.fft_size

    def band(self, name: str) -> Band:
        """By name, in any letter case."""
        for band in self.bands:
            if band.name.casefold() == name.casefold():
                return band
        hint = suggest(name, [band.name for band in self.bands])
        raise HrfError(f"{self.source}: there is no band {name!r}; {hint}")

    def expect(self, *, channels: int | None = None, bands: int | None = None) -> "Station":
        """Itself, if it has as many ports as a block in the Companion was drawn with."""
        for name, drawn, actual in (
            ("Channels", channels, self.channels),
            ("Bands", bands, len(self.bands)),
        ):
            if drawn not in (None, actual):
                raise HrfError(
                    f"{self.source}: a block's {name} is {drawn}, but the station has {actual}"
                )
        return self

    def for_any_waveform(self) -> "Station":
        """Itself, or with no [ofdm], one whose band is the whole of a plain FFT."""
        self.require_array()
        if self.ofdm is not None:
            return self
        if len(self.bands) > 1:
            raise HrfError(
                f"{self.source}: ofdm: missing, and only it can tell {len(self.bands)} bands apart "
                "in IQ; for a tone or another waveform, keep one band"
            )
        size, symbols = _PLAIN_FFT_SIZE, _PLAIN_SYMBOLS
        grid = Ofdm(size, (0,) * symbols, 0, 0, self.keep_dc, (), is_implied=True)
        lowest = math.floor(-self.carriers_hz[0] / (self.sample_rate_hz or 1) * size) + 1
        whole = tuple(range(max(-size // 2, lowest), size // 2))
        band = replace(self.bands[0], subcarriers=whole, symbols=tuple(range(symbols)))
        return replace(self, ofdm=grid, bands=(band,))

    def require_array(self) -> "Station":
        """Itself, if it has two elements or more."""
        if self.elements == 1:
            raise HrfError(
                f"{self.source}: array.elements: must be at least 2 for this; one antenna gives "
                "only Doppler shifts, with moving, from channel estimates or a Wi-Fi log"
            )
        return self

    def require_grid(self) -> tuple[Ofdm, float]:
        """The OFDM grid and the sample rate, which work on IQ needs."""
        if self.ofdm is None or self.sample_rate_hz is None:
            key = "ofdm" if self.ofdm is None else "radio.sample_rate_hz"
            raise HrfError(f"{self.source}: {key}: missing, and IQ samples need it")
        for band in self.bands:
            if not band.subcarriers:
                where = f"{self.source}: band {band.name}: subcarriers"
                raise HrfError(f"{where}: missing, and IQ samples need it")
        return self.ofdm, self.sample_rate_hz

    def calibrated(
        self, values: NDArray[Any], offsets_hz: ArrayLike, carrier_hz: float
    ) -> NDArray[Any]:
        """(..., element, offset) values, without the channels' responses at those offsets."""
        calibration = self.calibration and self.calibration.at(carrier_hz)
        return values * calibration.corrections(offsets_hz) if calibration else values

    @property
    def round_trip_s(self) -> float:
        """The radio's delay from transmitter to receiver, as calibrated."""
        calibration = self.calibration and self.calibration.at(self.carrier_of(self.main_band))
        return (calibration and calibration.round_trip_s) or 0

    @property
    def window_delay_samples(self) -> int:
        """The round trip in whole samples, by which a fixed FFT window is delayed."""
        if self.ofdm is None or self.ofdm.start_sample is None:
            return 0
        return max(math.floor(self.round_trip_s * (self.sample_rate_hz or 0)), 0)

    def used_subcarriers(self, band: Band) -> tuple[int, ...]:
        """Without those left out, and subcarrier 0, which holds the receiver's DC spur."""
        keeps_dc = (self.ofdm and self.ofdm.keep_dc) or band.subcarriers == (0,)
        unused = {*band.left_out} if keeps_dc else {*band.left_out, 0}
        return tuple(subcarrier for subcarrier in band.subcarriers if subcarrier not in unused)

    def steering_frequencies_hz(
        self, subcarriers: tuple[int, ...], band: Band | None = None
    ) -> Floats:
        carrier_hz = self.carrier_of(band) if band else self.carrier_hz
        if self.narrowband or self.spacing_hz is None:
            return np.full(len(subcarriers), carrier_hz)
        return carrier_hz + self.spacing_hz * np.array(subcarriers)

    def subbands_hz(self, band: Band) -> list[Floats]:
        """The steering frequencies of each part of a band that one steering vector covers."""
        frequencies_hz = self.steering_frequencies_hz(self.used_subcarriers(band) or (0,), band)
        count = min(band.subbands or self.subbands_needed(band), len(frequencies_hz))
        return np.array_split(frequencies_hz, count)

    def subband_offsets_hz(self, band: Band) -> Floats:
        """The middle of each sub-band, from the carrier."""
        offsets_hz = (self.spacing_hz or 0) * np.array(self.used_subcarriers(band) or (0,))
        return np.array(
            [part.mean() for part in np.array_split(offsets_hz, len(self.subbands_hz(band)))]
        )

    def subbands_needed(self, band: Band) -> int:
        """The fewest sub-bands that keep beam squint in its limit, if the snapshots allow."""
        frequencies_hz = self.steering_frequencies_hz(self.used_subcarriers(band) or (0,), band)
        radius_m = math.sqrt(np.mean(np.sum(centred(self.places_m) ** 2, axis=1)))
        snapshots = len(frequencies_hz) * len(band.symbols)
        most = min(_MAX_SUBBANDS, _MAX_TOTAL_SUBBANDS // len(self.bands))
        most = max(min(most, len(frequencies_hz), snapshots // (4 * self.elements)), 1)
        for count in range(1, most):
            spread_hz = max(np.std(part) for part in np.array_split(frequencies_hz, count))
            if 2 * math.pi * radius_m * spread_hz / LIGHT_SPEED_MPS <= _MAX_BEAM_SQUINT_RAD:
                return count
        return most

    def split_finely(self) -> "Station":
        """With a covariance for each subcarrier, or for as few together as the limits allow."""
        count = max(_MAX_TOTAL_SUBBANDS // len(self.bands), 1)
        return replace(self, bands=tuple(replace(band, subbands=count) for band in self.bands))

    def unsplit(self) -> "Station":
        """With one covariance for each band, for input that does not keep subcarriers apart."""
        return replace(self, bands=tuple(replace(band, subbands=1) for band in self.bands))
