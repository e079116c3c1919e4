# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts a sweep's frames by where the source stood, and keeps each stop's signal."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.covariance_items import UNTRUSTED
from ..station.geometry import Floats
from ..station.station import Station
from .channel_fit import by_carrier

# A change in the eigenvector this many times its expected size ends a stop. With 2 elements, a
# static source exceeds it in one pair of frames in 50.
_OVER_CHANCE = 4


@dataclass(frozen=True)
class Stop:
    angle_deg: float
    signals: dict[float, tuple[NDArray[np.complex128], Floats]]
    """By carrier: the (bin, element) strongest signal, and each bin's noise on one element."""


def _strongest(covariances: Any) -> tuple[Any, Floats]:
    """The principal eigenvector, scaled to the signal's size, and the mean noise eigenvalue."""
    values, vectors = np.linalg.eigh(covariances)
    noise = values[..., :-1].mean(axis=-1).clip(0)
    return vectors[..., -1] * np.sqrt((values[..., -1] - noise).clip(0))[..., None], noise


class SweepSum:
    """Sums the covariances at each stop of a sweep.

    Each row of the table of angles starts a stop. The stop ends at the next row, or earlier if the
    principal eigenvector changes, so the table need not say when the array began to move.
    """

    def __init__(
        self, station: Station, starts: Floats, angles_deg: Floats, *, in_samples: bool
    ) -> None:
        """`starts` ascend, in frames or in samples as if none were lost."""
        self.station, self._starts, self._angles_deg = station, starts, angles_deg
        self._in_samples = in_samples
        self._stops: list[Stop] = []
        self._sums: list[Any] = []
        self._angle_deg, self._frames, self._lost = np.nan, 0, 0
        self._row, self._has_moved = -1, False
        self._first: tuple[Any, float] = (None, 0)
        self.used_rows: set[int] = set()

    def add(self, items: Iterable[NDArray[Any]]) -> None:
        bands = list(items)
        places = bands[0]["frame"].astype(float)
        ends = places
        if self._in_samples:
            lost = self._lost + np.cumsum(bands[0]["lost_samples"])
            places, self._lost = (bands[0]["sample"] + lost).astype(float), lost[-1]
            ends = places + self.station.require_grid()[0].frame_samples - 1
        rows, last_rows = (
            np.searchsorted(self._starts, positions, "right") - 1 for positions in (places, ends)
        )
        for index in np.flatnonzero(
            (rows >= 0) & (rows == last_rows) & (bands[0]["flags"] & UNTRUSTED == 0)
        ):
            if rows[index] != self._row or not self._has_moved:
                self._add_frame(int(rows[index]), [band["subbands"][index] for band in bands])

    def _add_frame(self, row: int, cells: list[Any]) -> None:
        whole = sum(np.tensordot(cell["snapshots"], cell["covariance"], 1) for cell in cells)
        if not np.isfinite(whole).all() or not np.any(whole):
            return
        signal, noise = _strongest(whole)
        power = np.vdot(signal, signal).real + 1e-300
        snapshots = sum(cell["snapshots"].sum() for cell in cells)
        # The expected sin^2 of the principal eigenvector's error, from first-order perturbation.
        uncertainty = (
            float((len(signal) - 1) * noise * (power + noise) / power**2 / snapshots) + 1e-9
        )
        if row != self._row:
            self._row, self._has_moved, self._first = row, False, (signal / power**0.5, uncertainty)
            self.used_rows.add(row)
        elif 1 - abs(np.vdot(self._first[0], signal)) ** 2 / power > _OVER_CHANCE * (
            uncertainty + self._first[1]
        ):
            self._has_moved = True
            return
        if self._angles_deg[row] != self._angle_deg:
            self._close()
            self._angle_deg, self._sums = self._angles_deg[row], [0] * len(cells)
        # Each frame counts alike, so that one loud burst of interference cannot decide.
        scale = snapshots / np.trace(whole).real
        self._sums = [
            total + scale * cell["covariance"]
            for total, cell in zip(self._sums, cells, strict=True)
        ]
        self._frames += 1

    def _close(self) -> None:
        if self._frames:
            means = [total / self._frames for total in self._sums]
            signals = {
                carrier_hz: _strongest(by_carrier(self.station, means, carrier_hz)[0])
                for carrier_hz in self.station.carriers_hz
            }
            self._stops.append(Stop(float(self._angle_deg), signals))
        self._frames, self._angle_deg = 0, np.nan

    def stops(self) -> list[Stop]:
        self._close()
        return self._stops
