# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the transmit side from the echo of the station's own downlink."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from ..errors import HrfError
from ..station.pilots import band_pilots
from ..station.station import Band, Station

_SILENT_SHARE = 0.03  # of the strongest transmit channel; no working one is 15 dB under it


@dataclass(frozen=True)
class Echo:
    delay_s: float
    """From the frame's start, within half a symbol either way."""
    share: float
    """The share of the band's power that this path explains."""
    streams: NDArray[np.complex128]
    """Each transmit stream's complex gain, up to a common factor."""


def find_echo(
    station: Station, band: Band, frames: NDArray[Any], source: str, *, divided: bool = False
) -> Echo:
    """The strongest static path, from least-squares channel estimates and a search over delay.

    `frames` is (frame, symbol, element, used subcarrier). `divided` says that they have been
    divided by the pilots already.
    """
    used = np.array(station.used_subcarriers(band))
    count = len(station.usrp.tx_channels) if station.usrp else station.elements
    sent = [band_pilots(band, stream) for stream in range(min(count, station.elements))]
    if divided:
        sent = [np.ones((len(band.symbols), len(band.subcarriers)))]
    if sent[0] is None:
        cause = "pilot_seed or pilots: missing, and the echo cannot be known without"
        raise HrfError(f"{station.source}: band {band.name}: {cause}")
    known = [symbols for symbols in sent[: max(len(band.symbols) // 2, 1)] if symbols is not None]
    pilots = np.array(known if len(known) == len(sent) else known[:1])
    pilots = pilots[..., np.isin(band.subcarriers, used)].transpose(2, 1, 0)
    # (subcarrier, stream, frame and element), by least squares over the symbols
    received = frames.transpose(3, 1, 0, 2).reshape(len(used), len(band.symbols), -1)
    responses = np.linalg.pinv(pilots) @ received

    def path(cycles: float) -> Any:
        return np.tensordot(np.exp(2j * np.pi * cycles * used), responses, 1) / len(used)

    period = 1 / max(np.gcd.reduce(np.diff(used)), 1)
    trials = period * np.linspace(-0.5, 0.5, int(4 * period * (np.ptp(used) + 1)), endpoint=False)
    best = trials[np.argmax([np.linalg.norm(path(trial)) for trial in trials])]
    step = trials[1] - trials[0]
    cycles = minimize_scalar(
        lambda offset: -np.linalg.norm(path(best + offset * step)), bounds=(-1, 1), method="bounded"
    ).x
    vectors, sizes, _ = np.linalg.svd(path(best + cycles * step), full_matrices=False)
    if not (power := np.mean(abs(received) ** 2) * received.shape[2]) > 0:
        raise HrfError(f"{source}: the downlink's band is empty")
    share = sizes[0] ** 2 * np.mean(abs(pilots) ** 2) / power
    return Echo((best + cycles * step) / (station.spacing_hz or np.nan), share, vectors[:, 0])


def transmit_phases_deg(
    station: Station, echo: Echo, angle_deg: float | None
) -> tuple[float, ...] | None:
    """Each transmit channel's phase against the first; None unless every one was heard.

    `angle_deg` is the reflector's, or None if the channels were cabled to a combiner.
    """
    powers = abs(echo.streams) ** 2
    if len(powers) < 2 or powers.min() < _SILENT_SHARE * powers.max():
        return None
    errors = echo.streams
    if angle_deg is not None:
        errors = (
            errors
            / station.steering(station.carrier_of(station.main_band), angle_deg)[: len(errors)]
        )
    return (0.0, *map(float, np.angle(errors[1:] / errors[0], deg=True)))
