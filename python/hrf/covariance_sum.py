"""The mean covariance of a whole recording."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import HrfError
from .items import UNTRUSTED
from .station import Station


class CovarianceSum:
    """Adds up covariance items, leaving out frames that are spoiled."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.frames = 0
        self.snapshots = 0.0
        self.clipped_channels = 0
        """Bit n: channel n."""
        self._sums: list[Any] = [0.0] * len(station.bands)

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

    def means(self, source: str) -> list[NDArray[np.complex128]]:
        """For each band, (sub-band, element, element)."""
        if self.frames == 0:
            raise HrfError(f"{source}: no usable frame")
        return [total / self.frames for total in self._sums]
