# SPDX-License-Identifier: GPL-3.0-or-later
"""The covariance item that passes from the front end to the estimator, as a NumPy type."""

from typing import Any

import numpy as np

from ..errors import naming_arguments
from ..station.station import Station

HAS_SAMPLE = 1
HAS_TIME = 2
AFTER_GAP = 8
MISREAD = 8192
# Unlocked, at the wrong rate, tuned away, misread, or taken during an underflow.
UNTRUSTED = 16 | 32 | 256 | MISREAD | 32768
_ALIGNMENT = 512


@naming_arguments
def covariance_dtype(elements: int, subbands: int = 1) -> "np.dtype[Any]":
    """Version 1 of the layout in covariance_item.h."""
    subband = [("snapshots", "f8"), ("covariance", "c16", (elements, elements))]
    packed = np.dtype(
        [
            ("version", "u4"),
            ("flags", "u4"),
            ("frame", "u8"),
            ("sample", "u8"),
            ("seconds", "u8"),
            ("fraction_s", "f8"),
            ("lost_samples", "u8"),
            ("clipped_channels", "u8"),
            ("frequency_offset_hz", "f8"),
            ("subbands", subband, (subbands,)),
        ]
    )
    size = -(-packed.itemsize // _ALIGNMENT) * _ALIGNMENT
    return np.dtype([*packed.descr, ("padding", "u1", (size - packed.itemsize,))])


def item_dtypes(station: Station) -> list["np.dtype[Any]"]:
    """For each band."""
    return [
        covariance_dtype(station.elements, len(station.subbands_hz(band))) for band in station.bands
    ]
