# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiments on what happens inside its algorithms: convergence, and spectra."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from .paper_setup import Setting

SETTING = Setting(scenario=2, targets=3, elements=5, users=16)
ITERATING = ("Algorithm 1", "Algorithm 1, known users", "Algorithm 2")
ITERATIONS = range(1, 11)
ANGLES_DEG = np.linspace(-90, 90, 361)
SPECTRA = ("h", "naive MUSIC", *(f"g{user}" for user in range(1, SETTING.users + 1)))


@dataclass(frozen=True)
class ConvergenceTrials:
    first: int
    count: int

    def run(self) -> bytes:
        """(trial, method, iteration, target) angles at -12 dB; NaN where one is missing."""
        covariances = SETTING.draw(-12, self.first, self.count)
        angles_deg = np.full(
            (self.count, len(ITERATING), len(ITERATIONS), SETTING.targets), np.nan, "<f4"
        )
        for method, name in enumerate(ITERATING):
            for step, iterations in enumerate(ITERATIONS):
                for trial, result in enumerate(
                    SETTING.estimate(name, covariances, iterations=iterations)
                ):
                    if len(result.targets) == SETTING.targets:
                        angles_deg[trial, method, step] = result.angles_deg
        return angles_deg.tobytes()


@dataclass(frozen=True)
class SpectrumTrials:
    first: int
    count: int

    def run(self) -> bytes:
        """(trial, spectrum, angle) in dB at 10 dB SNR."""
        covariances = SETTING.draw(10, self.first, self.count)
        choices = [
            ("Algorithm 2", None),
            ("naive MUSIC", None),
            *(("Algorithm 2", f"ue{name[1:]}") for name in SPECTRA[2:]),
        ]
        found = [
            SETTING.estimate(name, covariances, band=band, spectrum_points=len(ANGLES_DEG))
            for name, band in choices
        ]
        return (
            np.array([[result.spectrum_db for result in results] for results in found], "<f4")
            .swapaxes(0, 1)
            .tobytes()
        )


@cache
def floor_gain_db() -> float:
    """By which 1 / h lies under naive MUSIC's spectrum among the users, with neither scaled."""
    station, bands = SETTING.station(), list(SETTING.draw(10, 0, 100).values())
    responses = station.steering(station.carrier_hz, np.linspace(-70, -50, 41)).T

    def cost(covariances: Any, sources: int) -> Any:
        noise = np.linalg.eigh(covariances)[1][..., : max(SETTING.elements - sources, 1)]
        return np.sum(np.abs(noise.conj().swapaxes(1, 2) @ responses) ** 2, axis=1)

    fused = sum(
        cost(covariances, SETTING.targets + (index > 0)) for index, covariances in enumerate(bands)
    )
    naive = cost(np.mean(bands[1:], axis=0), SETTING.targets + SETTING.users)
    return float(np.mean(10 * np.log10(fused / naive)))
