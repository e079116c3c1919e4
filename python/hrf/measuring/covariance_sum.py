# SPDX-License-Identifier: GPL-3.0-or-later
"""The mean covariance of a whole recording."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..estimation.covariance_items import UNTRUSTED
from ..station.station import Station

_CLEAR_OVER_CHANCE = 8


class CovarianceSum:
    """Adds up covariance items, leaving out frames that are spoiled."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.frames = 0
        self.snapshots = 0.0
        self.clipped_channels = 0
        """Bit n: channel n."""
        self._sums: list[Any] = [0.0] * len(station.bands)
        self._clear_sums: list[Any] = [0.0] * len(station.bands)
        self._clear_sizes: list[Any] = [0.0] * len(station.bands)

    def add(self, items: Iterable[NDArray[Any]]) -> None:
        bands = list(items)
        power = sum(np.abs(band["subbands"]["covariance"]).sum(axis=(1, 2, 3)) for band in bands)
        usable = np.isfinite(power) & (power > 0) & (bands[0]["flags"] & UNTRUSTED == 0)
        self.frames += int(usable.sum())
        self.clipped_channels |= int(np.bitwise_or.reduce(bands[0]["clipped_channels"]))
        for index, band in enumerate(bands):
            self._sums[index] = self._sums[index] + band["subbands"]["covariance"][usable].sum(
                axis=0
            )
            self.snapshots += band["subbands"]["snapshots"][usable].sum()
            self._add_clear(index, band["subbands"][usable])

    def _add_clear(self, index: int, cells: NDArray[Any]) -> None:
        """Sums the cross-channel products of the (frame, sub-band) cells with a clear signal."""
        rows, columns = np.triu_indices(self.station.elements, 1)
        pairs = cells["covariance"][..., rows, columns]
        powers = np.einsum("...nn->...n", cells["covariance"]).real
        squares = np.sum(np.abs(pairs) ** 2, axis=-1)
        share = squares / np.maximum(np.sum(powers[..., rows] * powers[..., columns], -1), 1e-300)
        # `share` is the magnitude-squared coherence. Its bias of 1 / snapshots is at most an eighth
        # of any value that passes.
        is_clear = share * cells["snapshots"] > _CLEAR_OVER_CHANCE
        self._clear_sums[index] += np.sum(pairs * is_clear[..., None], axis=0)
        self._clear_sizes[index] += np.sum(np.sqrt(squares) * is_clear, axis=0)

    @property
    def steadiness(self) -> float:
        """The coherent sum over frames against the non-coherent one, in power.

        It is 1 if the phases between the channels stay constant, and falls as they drift.
        """
        whole = sum(np.sum(np.square(sizes)) for sizes in self._clear_sizes)
        return sum(np.sum(np.abs(sums) ** 2) for sums in self._clear_sums) / whole if whole else 1.0

    def means(self, source: str) -> list[NDArray[np.complex128]]:
        """For each band, (sub-band, element, element)."""
        if self.frames == 0:
            raise HrfError(f"{source}: no usable frame")
        return [total / self.frames for total in self._sums]
