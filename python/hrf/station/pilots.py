# SPDX-License-Identifier: GPL-3.0-or-later
"""The known symbols that a band carries in every frame, and the constellations of its data."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .station import Band, Station

POINTS = {"bpsk": 2, "qpsk": 4, "16qam": 16, "64qam": 64}


def seeded_qpsk(seed: int, stream: int, shape: tuple[int, int]) -> NDArray[np.complex128]:
    """(symbol, subcarrier) QPSK pilots. They come from SHAKE-256, not a random generator, so that
    any release or language can reproduce them.
    """
    digest = hashlib.shake_256(f"gr-hrf pilots {seed} {stream}".encode()).digest(
        shape[0] * shape[1]
    )
    quadrants = np.frombuffer(digest, np.uint8).reshape(shape) % 4
    return np.exp(0.5j * np.pi * (quadrants + 0.5))


def band_pilots(band: Band, stream: int = 0) -> NDArray[Any] | None:
    """(symbol, subcarrier), if the station gives them. A band with data has a 0 where that goes."""
    shape = (len(band.symbols), len(band.subcarriers))
    values: NDArray[Any] | None = None
    if band.pilots is not None and stream == 0:
        values = np.frombuffer(band.pilots, np.complex64).reshape(shape)
    elif band.pilot_seed is not None:
        values = seeded_qpsk(band.pilot_seed, stream, shape)
    if not band.modulation:
        return values
    if values is not None and (band.pilot_symbols or band.pilot_subcarriers):
        rows = np.isin(band.symbols, band.pilot_symbols or band.symbols)
        columns = np.isin(band.subcarriers, band.pilot_subcarriers or band.subcarriers)
        return values * np.outer(rows, columns)
    return np.zeros(shape, complex) if values is None or values.all() else values


def on_used(station: Station, band: Band, values: NDArray[Any]) -> list[complex]:
    """(symbol, subcarrier) values as the kernels take them: flat, and without the DC spur's."""
    return values[:, np.isin(band.subcarriers, station.used_subcarriers(band))].ravel().tolist()


def constellation(modulation: str) -> NDArray[np.complex128]:
    """Its points, with unit mean power."""
    if modulation == "bpsk":
        return np.array([-1, 1], complex)
    side = round(POINTS[modulation] ** 0.5)
    levels = np.arange(1 - side, side, 2)
    return (levels[:, None] + 1j * levels).ravel() / np.sqrt(2 * np.mean(levels**2))
