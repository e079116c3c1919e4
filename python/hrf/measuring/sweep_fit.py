# SPDX-License-Identifier: GPL-3.0-or-later
"""Learns an array's response from a sweep of angles.

Leave-one-out cross-validation chooses among three models: no correction, a complex gain for each
channel, and a response for each angle.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import HrfError
from ..station.calibration import Calibration, Quality, SweepScore
from ..station.geometry import Floats
from ..station.response import (
    Complexes,
    Response,
    aligned,
    check_angles,
    check_convention,
    common_factors,
    in_order,
    unit_rms,
)
from ..station.station import Station
from .channel_fit import Origin, by_carrier, calibration_of, channel_delays_s, strong_bins
from .sweep_stops import Stop

# Closer stops are pooled, since their errors are correlated and would flatter the cross-validation.
_CLOSEST_DEG = 2
_SEARCH_STEP_DEG = 0.02
_PLAINLY_CLOSER = 4  # 6 dB less residual power; fitting a room's multipath gains under 1 dB
_LENGTHS_DEG = np.geomspace(5, 160, 16)
_NOISES = np.geomspace(1e-8, 10, 37)


def _correlation(
    first_deg: Floats, second_deg: Floats, length_deg: float, is_rough: bool
) -> Floats:
    """The Gaussian process's kernel: Matern 5/2 if `is_rough`, or else squared exponential.

    Distance is the chord between two directions, which makes the kernel periodic.
    """
    chord = np.abs(2 * np.sin(np.radians(first_deg[:, None] - second_deg) / 2)) / np.radians(
        length_deg
    )
    rough = 5**0.5 * chord
    return (1 + rough + rough**2 / 3) * np.exp(-rough) if is_rough else np.exp(-(chord**2) / 2)


class _Smoother:
    """Gaussian-process regression of the measured-to-model ratios over angle.

    The kernel, its length and the noise maximise the marginal likelihood on a grid (Rasmussen and
    Williams, Gaussian Processes for Machine Learning, section 5.4).
    """

    def __init__(self, angles_deg: Floats, ratios: Complexes) -> None:
        self._angles_deg, self._mean = angles_deg, ratios.mean(axis=0)
        rest, least = ratios - self._mean, np.inf
        for shape in itertools.product(_LENGTHS_DEG, (False, True)):
            # The constant lets the mean move when an angle is left out.
            values, vectors = np.linalg.eigh(_correlation(angles_deg, angles_deg, *shape) + 1)
            spreads = values.clip(0) + _NOISES[:, None]
            powers = np.sum(np.abs(vectors.T @ rest) ** 2, axis=1) + 1e-20
            costs = len(rest) * np.log((powers / spreads).sum(axis=1)) + np.log(spreads).sum(axis=1)
            if costs.min() < least:
                least, self._shape = costs.min(), shape
                self._inverse = vectors / spreads[costs.argmin()] @ vectors.T
        self._ratios = ratios

    def weights(self, angles_deg: Floats) -> Floats:
        """(angle, stop): the share of each stop in the prediction."""
        return (_correlation(angles_deg, self._angles_deg, *self._shape) + 1) @ self._inverse

    def predict(self, weights: Floats, without: int | None = None) -> Complexes:
        kept = np.arange(len(self._ratios)) != without
        mean = self._ratios[kept].mean(axis=0)
        rest = self._ratios - mean
        if without is not None:
            # Leave-one-out in closed form: replace this stop by its prediction from the rest.
            rest[without] -= self._inverse[without] @ rest / self._inverse[without, without]
        return mean + weights @ rest


@dataclass(frozen=True)
class _Measured:
    angles_deg: Floats
    ratios: Complexes
    """The measured response over the station's, with the channels' delays removed."""
    delays_s: Floats
    quality: Quality


def _measure(station: Station, carrier_hz: float, stops: Sequence[Stop], source: str) -> _Measured:
    offsets_hz = by_carrier(station, [[0]] * len(station.bands), carrier_hz)[1]
    frequencies_hz = carrier_hz + offsets_hz * (not station.narrowband)
    signals = np.array([stop.signals[carrier_hz][0] for stop in stops])
    noises = np.array([stop.signals[carrier_hz][1] for stop in stops])
    given_deg = np.array([stop.angle_deg for stop in stops])
    powers = np.mean(np.abs(signals) ** 2, axis=2)
    ratios = signals / station.steering(frequencies_hz, given_deg[:, None])
    ratios /= np.sqrt(powers.sum(axis=1) + 1e-300)[:, None, None]
    pooled = np.einsum("sbn,sbm->bnm", ratios, ratios.conj())
    if not (strong := strong_bins(pooled)).any():
        raise HrfError(f"{source}: the channels share no signal")
    snrs = powers[:, strong].sum(axis=1) / (
        noises[:, strong].sum(axis=1) + 1e-9 * powers.sum(axis=1) + 1e-300
    )
    if snrs.min() * station.elements < 1:
        raise HrfError(
            f"{source}: no source stands out of the noise at {given_deg[snrs.argmin()]:g} degrees"
        )
    found_s = channel_delays_s(pooled[strong], offsets_hz[strong], station.sample_rate_hz)
    delays_s = np.zeros(station.elements) if found_s is None else found_s
    ratios = ratios[:, strong] * np.exp(2j * np.pi * np.outer(offsets_hz[strong], delays_s))

    distinct_deg, places, _ = in_order(given_deg)
    groups = np.floor((distinct_deg - distinct_deg[0]) / _CLOSEST_DEG + 1e-6)[places]
    angles_deg, vectors, shares = [], [], []
    for group in np.unique(groups):
        rows = ratios[groups == group].reshape(-1, station.elements)
        values, directions = np.linalg.eigh(rows.T @ rows.conj())
        angles_deg.append(distinct_deg[places[groups == group]].mean())
        vectors.append(directions[:, -1])
        shares.append(values[-1] / values.sum())
    bandwidth_hz = 0.0 if found_s is None else float(np.ptp(offsets_hz[strong]))
    quality = Quality(float(10 * np.log10(np.median(snrs))), float(np.median(shares)), bandwidth_hz)
    return _Measured(np.array(angles_deg), aligned(np.array(vectors)), delays_s, quality)


@dataclass(frozen=True)
class _Score:
    """A model's leave-one-out errors, one for each stop."""

    errors_deg: Floats
    misfits: Floats
    """The share of the signal's power outside the predicted steering vector."""

    def beats(self, simpler: "_Score") -> bool:
        """Whether to prefer this to a simpler model.

        Its angle errors must be lower by one standard error, or its residual far lower: a residual
        shows up as false targets.
        """
        # Square roots keep a few outliers from deciding.
        gains = np.sqrt(np.abs(simpler.errors_deg)) - np.sqrt(np.abs(self.errors_deg))
        is_closer = np.median(simpler.misfits) > _PLAINLY_CLOSER * np.median(self.misfits)
        return bool(is_closer or gains.mean() > gains.std(ddof=1) / len(gains) ** 0.5)


def _score(
    is_scored: Any,
    angles_deg: Floats,
    signals: Complexes,
    searched_deg: Floats,
    response_without: Callable[[int], Any],
) -> _Score:
    errors_deg, misfits = [], []
    for index in np.flatnonzero(is_scored):
        match = np.abs(unit_rms(response_without(index)) @ unit_rms(signals[index]).conj())
        apart_deg = (searched_deg - angles_deg[index] + 180) % 360 - 180
        errors_deg.append(apart_deg[match.argmax()])
        misfits.append(1 - (match[np.abs(apart_deg).argmin()] / signals.shape[1]) ** 2)
    return _Score(np.array(errors_deg), np.array(misfits))


def fit_sweep(
    station: Station, carrier_hz: float, stops: Sequence[Stop], origin: Origin
) -> Calibration:
    check_angles(np.array([stop.angle_deg for stop in stops]), origin.source)
    measured = _measure(station, carrier_hz, stops, origin.source)
    angles_deg, ratios = measured.angles_deg, measured.ratios
    check_angles(angles_deg, origin.source)
    signals = ratios * station.steering(carrier_hz, angles_deg)
    check_convention(station.places_m, carrier_hz, angles_deg, signals, origin.source)

    low_deg, high_deg = station.field_of_view_deg
    searched_deg: Any = np.arange(low_deg, high_deg + _SEARCH_STEP_DEG / 2, _SEARCH_STEP_DEG)
    plain, smoother = station.steering(carrier_hz, searched_deg), _Smoother(angles_deg, ratios)
    weights = smoother.weights(searched_deg)
    models: dict[str, Callable[[int], Any]] = {
        "none": lambda _: plain,
        "channels": lambda index: plain * common_factors(np.delete(ratios, index, axis=0))[0],
        "response": lambda index: plain * smoother.predict(weights, index),
    }
    in_view = (angles_deg - low_deg) % 360 <= high_deg - low_deg
    if in_view.sum() < 3:
        raise HrfError(f"{origin.source}: too few angles: {in_view.sum()} lie in the field of view")
    scores = {
        name: _score(in_view, angles_deg, signals, searched_deg, model)
        for name, model in models.items()
    }
    kind = "none"
    for name, candidate in scores.items():
        kind = name if candidate.beats(scores[kind]) else kind

    factors, response = common_factors(ratios)[0], None
    if kind == "response":
        # Gains stay in the response, since undoing them would make the noise unequal.
        factors = np.exp(1j * np.angle(factors))
        end_deg = angles_deg[0] + 359 if in_order(angles_deg)[2] else angles_deg[-1]
        kept_deg = np.linspace(angles_deg[0], end_deg, round(end_deg - angles_deg[0]) + 1)
        values = station.steering(carrier_hz, kept_deg) * smoother.predict(
            smoother.weights(kept_deg)
        )
        response = Response(
            origin.source, carrier_hz, kept_deg, np.zeros(1), unit_rms(values / factors)[None]
        )
    found = calibration_of(
        station.on_carrier(carrier_hz),
        np.ones(station.elements) if kind == "none" else factors,
        measured.delays_s * (kind != "none"),
        measured.quality,
        origin,
    )
    before_deg, after_deg = scores["none"].errors_deg, scores[kind].errors_deg
    listed = [
        tuple(map(float, column_deg.round(3)))
        for column_deg in (angles_deg[in_view], before_deg, after_deg)
    ]
    score = SweepScore(
        kind, float(np.median(abs(before_deg))), float(np.median(abs(after_deg))), *listed
    )
    return replace(found, response=response, sweep=score)
