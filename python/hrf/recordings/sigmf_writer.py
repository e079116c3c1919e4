# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a SigMF recording with interleaved channels."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..files import replacing
from ..station.geometry import as_places
from ..station.station import Station
from .sigmf import DATA, META

_INT16_RMS = 2048  # leaves 24 dB for the peaks


EXTENSIONS = [
    {"name": "spatial", "version": "1.1.0", "optional": True},
    {"name": "hrf", "version": "1.0.0", "optional": True},
]


def sigmf_paths(name: Path) -> tuple[Path, Path]:
    """The metadata and the data, for a name with or without either's extension."""
    stem = name.with_suffix("") if name.suffix in (META, DATA) else name
    if not stem.name:
        raise HrfError(f"{name}: give a name for the recording, not a folder")
    return stem.with_name(stem.name + META), stem.with_name(stem.name + DATA)


def global_fields(station: Station, int16: bool, has_sent: bool = False) -> dict[str, Any]:
    return (
        {
            "core:datatype": "ci16_le" if int16 else "cf32_le",
            "core:sample_rate": station.sample_rate_hz,
            "core:num_channels": station.channels,
            "core:version": "1.2.0",
            "core:recorder": "gr-hrf",
            "core:extensions": EXTENSIONS,
            "spatial:num_elements": station.channels,
            "spatial:channel_index": 0,
            "hrf:carrier_hz": station.carriers_hz[0],
        }
        | ({"hrf:carriers_hz": station.carriers_hz} if station.channels > station.elements else {})
        | ({"hrf:sent_symbols": True} if has_sent else {})
    )


def geometry_fields(station: Station) -> dict[str, Any]:
    """SigMF puts the boresight on +X, with +Y to its left."""
    return {
        "spatial:element_geometry": [
            {"point": [y, 0.0 - x, z]} for x, y, z in as_places(station.places_m)
        ]
        * len(station.carriers_hz)
    }


def write_sigmf(
    stem: Path,
    station: Station,
    pieces: Iterable[NDArray[Any]],
    *,
    description: str,
    gaps: Sequence[tuple[int, int]] = (),
    int16: bool = False,
    overwrite: bool = False,
    has_sent: bool = False,
) -> None:
    """`pieces` are (channel, sample); `gaps` are (sample, lost just before it)."""
    meta_path, data_path = sigmf_paths(stem)
    with replacing(meta_path, overwrite) as meta, replacing(data_path, overwrite) as data:
        written, scale = 0, 0.0
        with data.open("wb") as file:
            for piece in pieces:
                values = np.ascontiguousarray(piece.T, "<c8").view("<f4")
                if int16 and values.size:
                    scale = scale or _INT16_RMS / float(values.std())
                    values = np.clip(np.rint(values * scale), -32767, 32767).astype("<i2")
                file.write(values.tobytes())
                written += len(values)

        captures, lost_so_far = [], 0
        for sample, lost in [(0, 0), *sorted(gap for gap in gaps if gap[0] < written)]:
            lost_so_far += lost
            position = {"core:sample_start": sample, "core:global_index": sample + lost_so_far}
            captures.append({**position, "core:frequency": station.carriers_hz[0]})
        captures[0] |= geometry_fields(station)
        general = global_fields(station, int16, has_sent) | {"core:description": description}
        document = {"global": general, "captures": captures, "annotations": []}
        meta.write_text(json.dumps(document, indent=2) + "\n")
