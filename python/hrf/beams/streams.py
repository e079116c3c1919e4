# SPDX-License-Identifier: GPL-3.0-or-later
"""From a transmit covariance to (element, stream) weights with the same pattern."""

import numpy as np
from numpy.typing import NDArray

_Matrix = NDArray[np.complex128]


def several_streams(covariance: _Matrix) -> _Matrix:
    """Eigenbeamforming: a stream for each significant eigenvector, the strongest first."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-6 * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept]))[:, ::-1]


def one_stream(covariance: _Matrix) -> _Matrix:
    """One stream with the same pattern, for a uniform linear array.

    That pattern is a non-negative trigonometric polynomial, so it has a spectral factor
    (Fejér-Riesz). The real cepstrum gives the minimum-phase one.
    """
    size, points = len(covariance), 1 << 16
    spectrum = np.sum(np.abs(np.fft.fft(several_streams(covariance), points, axis=0)) ** 2, axis=1)
    cepstrum = np.fft.ifft(np.log(spectrum + 1e-7 * spectrum.max()))
    causal = cepstrum * np.r_[0.5, np.ones(points // 2 - 1), 0.5, np.zeros(points // 2 - 1)]
    return np.fft.ifft(np.exp(np.fft.fft(causal)))[:size, None]
