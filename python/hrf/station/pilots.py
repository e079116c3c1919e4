# SPDX-License-Identifier: GPL-3.0-or-later
"""The known symbols that a band carries in every frame."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .station import Band, Station


def seeded_qpsk(seed: int, stream: int, shape: tuple[int, int]) -> NDArray[np.complex128]:
    """(symbol, subcarrier). A hash, so that every release and every language gives the same."""
    digest = hashlib.shake_256(f"gr-hrf pilots {seed} {stream}".encode()).digest(
        shape[0] * shape[1]
    )
    quadrants = np.frombuffer(digest, np.uint8).reshape(shape) % 4
    return np.exp(0.5j * np.pi * (quadrants + 0.5))


def band_pilots(band: Band, stream: int = 0) -> NDArray[Any] | None:
    """(symbol, subcarrier), if the station gives them."""
    shape = (len(band.symbols), len(band.subcarriers))
    if band.pilots is not None and stream == 0:
        return np.frombuffer(band.pilots, np.complex64).reshape(shape)
    return None if band.pilot_seed is None else seeded_qpsk(band.pilot_seed, stream, shape)


def modulate(station: Station, band: Band, symbols: NDArray[Any]) -> NDArray[np.complex64]:
    """One frame of IQ, with unit power in the symbols that the band uses."""
    ofdm, _ = station.require_grid()
    spectra = np.zeros((ofdm.symbols_per_frame, ofdm.fft_size), complex)
    spectra[np.ix_(band.symbols, band.subcarriers)] = symbols
    bodies = np.fft.ifft(spectra, norm="forward") / np.sqrt(
        np.mean(abs(symbols) ** 2) * len(band.subcarriers)
    )
    pieces = [
        body[np.arange(-length, ofdm.fft_size)]
        for body, length in zip(bodies, ofdm.cp_lengths, strict=True)
    ]
    return np.concatenate(pieces).astype(np.complex64)
