# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits each channel's gain, phase and delay to the covariances of one source across frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from ..errors import HrfError, warn
from ..station.calibration import Calibration, ChannelResponse, Quality, joined
from ..station.geometry import Floats
from ..station.station import Band, Ofdm, Station
from .covariance_sum import CovarianceSum

# A share of the strongest bin's power. A tone's spectral leakage falls below it within a few bins.
_STRONG_SHARE = 0.03
_FEWEST_BINS_FOR_DELAY = 10
# A channel this far under the median hears only crosstalk: working ports differ by a few dB, and
# isolation is 25 dB or more.
_CROSSTALK_DB = -15
# The coherence over frames with 35 degrees rms of phase drift; noise alone leaves over 0.8.
_LEAST_STEADINESS = 0.7
# Beyond this a channel's symbols miss the FFT window, and a correction for each subcarrier cannot
# undo the interference.
_MAX_DELAY_SAMPLES = 32


@dataclass(frozen=True)
class Origin:
    """Where, on which device and when a measurement was recorded."""

    source: str
    device: str | None = None
    date: datetime | None = None


def chosen_carriers(station: Station, carrier_hz: float | None) -> list[float]:
    """The station's carrier at `carrier_hz`, or all its carriers for None."""
    chosen = [
        each_hz
        for each_hz in station.carriers_hz
        if carrier_hz is None or abs(carrier_hz / each_hz - 1) < 1e-5
    ]
    if not chosen:
        listed = ", ".join(f"{each_hz:.10g}" for each_hz in station.carriers_hz)
        raise HrfError(f"carrier: {station.source} has {listed} Hz, not {carrier_hz}")
    return chosen


def spectral_station(station: Station, most_samples: int = 4096) -> Station:
    """A copy of the station that treats each bin of a plain FFT as a sub-band.

    Calibration can then use any waveform. A frame has at most `most_samples` samples.
    """
    if station.sample_rate_hz is None:
        raise HrfError(f"{station.source}: radio.sample_rate_hz: missing, and IQ samples need it")
    size = min(256 if station.elements <= 16 else 64, 1 << (max(most_samples, 2).bit_length() - 1))
    symbols = min(max(most_samples // size, 1), 16)
    grid = Ofdm(
        size,
        (0,) * symbols,
        start_sample=0,
        max_frequency_offset_hz=0,
        keep_dc=station.keep_dc,
        preamble=(),
        is_implied=True,
    )
    whole = Band(
        "all", False, tuple(range(-size // 2, size // 2)), tuple(range(symbols)), subbands=size
    )
    bands = tuple(
        replace(whole, name=f"{carrier_hz:.10g} Hz", carrier_hz=carrier_hz)
        for carrier_hz in station.carriers_hz
    )
    return replace(station, ofdm=grid, bands=bands, calibration=None, background=None)


def _delay_s(products: Any, offsets_hz: Floats, rate_hz: float) -> float:
    """The delay at the peak of the cross-correlation, from a cross-spectrum.

    It is unambiguous within half the reciprocal of the bins' spacing.
    """

    def strength(samples: Any) -> Any:
        return np.abs(
            np.exp(2j * np.pi * np.multiply.outer(samples, offsets_hz / rate_hz)) @ products
        )

    reach = min(rate_hz / np.diff(np.unique(offsets_hz)).min() / 2, 1024)
    trials = np.arange(-round(8 * reach), round(8 * reach) + 1) / 8
    best = trials[np.argmax(strength(trials) * (1 - 1e-4 * np.abs(trials)))]
    return (
        minimize_scalar(
            lambda samples: -strength(samples), bounds=(best - 0.2, best + 0.2), method="bounded"
        ).x
        / rate_hz
    )


def channel_delays_s(covariances: Any, offsets_hz: Floats, rate_hz: float | None) -> Floats | None:
    """From the (bin, element, element) covariances of one signal; None if it is too narrow."""
    if len(offsets_hz) < _FEWEST_BINS_FOR_DELAY or np.ptp(offsets_hz) == 0 or not rate_hz:
        return None
    reference = int(np.argmax(np.abs(covariances).sum(axis=(0, 2))))
    return np.array(
        [_delay_s(products, offsets_hz, rate_hz) for products in covariances[:, :, reference].T]
    )


def strong_bins(covariances: Any) -> Any:
    """A mask of the bins with signal, by their cross-channel power, which has no noise bias."""
    shared = np.abs(covariances).sum(axis=(1, 2)) - np.einsum("bnn->b", covariances).real
    return shared > _STRONG_SHARE * shared.max()


def by_carrier(station: Station, parts: Sequence[Any], carrier_hz: float) -> tuple[Any, Floats]:
    """Joins the sub-band values of all bands on one carrier, and gives their frequency offsets.

    `parts` has an array for each of the station's bands.
    """
    on_carrier = [
        pair
        for pair in zip(station.bands, parts, strict=True)
        if station.carrier_of(pair[0]) == carrier_hz
    ]
    offsets_hz = np.concatenate([station.subband_offsets_hz(band) for band, _ in on_carrier])
    return np.concatenate([values for _, values in on_carrier]), offsets_hz


def calibration_of(
    station: Station, factors: Any, delays_s: Floats, quality: Quality, origin: "Origin"
) -> Calibration:
    """For a station with one carrier."""
    return Calibration(
        source=f"the calibration from {origin.source}",
        carrier_hz=station.carrier_hz,
        sample_rate_hz=station.sample_rate_hz,
        receiver_gains_db=station.usrp.gains_db if station.usrp else None,
        device=origin.device,
        time=(origin.date or datetime.now(timezone.utc)).isoformat(timespec="seconds"),
        quality=quality,
        channels=tuple(
            ChannelResponse(
                float(20 * np.log10(abs(factor))),
                float(np.angle(factor, deg=True)),
                float(delay_s - delays_s[0]),
            )
            for factor, delay_s in zip(factors / factors[0], delays_s, strict=True)
        ),
    )


def late_channels(delays_s: ArrayLike, rate_hz: float | None) -> str:
    """Names those that are half a sample or more behind the earliest; empty if none is."""
    samples = (np.asarray(delays_s) - np.min(delays_s)) * (rate_hz or 0)
    return ", ".join(
        f"channel {channel} is late by {lag:.1f} samples"
        for channel, lag in enumerate(samples)
        if lag >= 0.5
    )


def _common_part(covariance: Any) -> Any:
    """The vector v for which v v^H fits the covariance off its diagonal.

    This is principal-axis factoring with one factor, which allows each channel its own noise power.
    """
    values, vectors = np.linalg.eigh(covariance)
    common = vectors[:, -1] * np.sqrt(values[-1] - values[:-1].mean())
    for _ in range(50 if len(common) > 2 else 0):
        values, vectors = np.linalg.eigh(
            covariance - np.diag(np.diag(covariance) - abs(common) ** 2)
        )
        common = vectors[:, -1] * np.sqrt(values[-1])
    return common


def fit_channels(
    total: CovarianceSum, angle_deg: float | None, origin: Origin, carrier_hz: float | None = None
) -> Calibration:
    """`angle_deg` is where the source was; None for a splitter."""
    means, station = total.means(origin.source), total.station
    if total.steadiness < _LEAST_STEADINESS:
        raise HrfError(
            f"{origin.source}: the source moves, or the channels' phases drift: only "
            f"{total.steadiness:.0%} of the signal stays the same; record one still source"
        )
    fitted = []
    for chosen_hz in chosen_carriers(station, carrier_hz):
        covariances, offsets_hz = by_carrier(station, means, chosen_hz)
        if angle_deg is not None:
            response = station.steering(
                chosen_hz + offsets_hz * (not station.narrowband), angle_deg
            )
            covariances = covariances / (response[:, :, None] * response.conj()[:, None, :])
        named = (
            replace(origin, source=f"{origin.source} at {chosen_hz:.10g} Hz")
            if len(station.carriers_hz) > 1
            else origin
        )
        snapshots = total.snapshots / len(station.carriers_hz)
        fitted.append(
            _fit_carrier(station.on_carrier(chosen_hz), covariances, offsets_hz, snapshots, named)
        )
    return joined(fitted)


def _fit_carrier(
    station: Station, covariances: Any, offsets_hz: Floats, snapshots: float, origin: Origin
) -> Calibration:
    source, strong = origin.source, strong_bins(covariances)
    if not strong.any():
        raise HrfError(f"{source}: the channels share no signal")
    covariances, offsets_hz = covariances[strong], offsets_hz[strong]
    measured_s = channel_delays_s(covariances, offsets_hz, station.sample_rate_hz)
    has_delays, delays_s = (
        measured_s is not None,
        np.zeros(station.elements) if measured_s is None else measured_s,
    )
    phasors = np.exp(2j * np.pi * np.outer(offsets_hz, delays_s))
    aligned = np.mean(covariances * phasors[:, :, None] * phasors.conj()[:, None, :], axis=0)

    common = _common_part(aligned)
    signal, power = np.abs(common) ** 2, np.diag(aligned).real
    chance = 30 / (snapshots * strong.mean())
    faint = np.flatnonzero(
        signal * np.median(signal) <= max(chance, 1e-4) * power * np.median(power)
    )
    if len(faint):
        raise HrfError(
            f"{source}: channel {', '.join(map(str, faint))} shares no signal with the others; "
            "check the source and the cables, and keep a tone off the carrier itself"
        )
    if has_delays and np.ptp(delays_s) * (station.sample_rate_hz or 0) > _MAX_DELAY_SAMPLES:
        raise HrfError(
            f"{source}: {late_channels(delays_s, station.sample_rate_hz)}, which is more than a "
            "calibration can remove; start the channels' streams at the same time"
        )
    off_diagonal = ~np.eye(station.elements, dtype=bool)
    misfit = np.linalg.norm((aligned - np.outer(common, common.conj()))[off_diagonal]) ** 2
    each_bin = np.abs(covariances).mean(axis=0)[off_diagonal]
    coherence: Any = min(
        (np.linalg.norm(aligned[off_diagonal]) ** 2 - misfit) / np.linalg.norm(each_bin) ** 2, 1
    )
    snr_db = 10 * np.log10(signal.sum() / max((power - signal).sum(), 1e-9 * signal.sum()))
    if not has_delays:
        warn(
            f"{source}: the signal is too narrow to show delays, so this "
            "holds only near its frequency"
        )
    if coherence < 0.9:
        warn(
            f"{source}: one source explains only {coherence:.0%} of the signal; look for "
            "multipath or other transmitters"
        )

    for channel, level_db in enumerate(10 * np.log10(signal / np.sort(signal)[len(signal) // 2])):
        if level_db < _CROSSTALK_DB:
            warn(
                f"{source}: channel {channel} is {-level_db:.0f} dB weaker than the others, and "
                "may hear only crosstalk; check its cable and its gain"
            )

    bandwidth_hz = float(np.ptp(offsets_hz)) if has_delays else 0.0
    return calibration_of(
        station, common, delays_s, Quality(float(snr_db), float(coherence), bandwidth_hz), origin
    )
