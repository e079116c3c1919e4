# SPDX-License-Identifier: GPL-3.0-or-later
"""An empty scene's covariances, which hold the transmitter's leakage and static clutter."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import naming_arguments
from ..files import PathLike, read_format, replacing

_FORMAT = "gr-hrf background"
_Matrices = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Background:
    """Make one with `learn_background`, and give it to `load_station`."""

    source: str
    carrier_hz: float
    frames: int
    subcarriers: dict[str, tuple[int, ...]]
    covariances: dict[str, _Matrices]
    """By band, (part, element, element), for equal parts of its subcarriers."""

    @naming_arguments
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        bands = [
            {
                "name": name,
                "subcarriers": self.subcarriers[name],
                "real": matrices.real.tolist(),
                "imag": matrices.imag.tolist(),
            }
            for name, matrices in self.covariances.items()
        ]
        header = {"format": _FORMAT, "version": 1, "carrier_hz": self.carrier_hz}
        with replacing(Path(path), overwrite) as partial:
            partial.write_text(json.dumps({**header, "frames": self.frames, "bands": bands}) + "\n")


def load_background(background: Background | PathLike) -> Background:
    if isinstance(background, Background):
        return background
    with read_format(Path(background), _FORMAT, "hrf background") as data:
        return Background(
            source=str(background),
            carrier_hz=float(data["carrier_hz"]),
            frames=int(data["frames"]),
            subcarriers={str(b["name"]): tuple(b["subcarriers"]) for b in data["bands"]},
            covariances={
                str(b["name"]): np.array(b["real"], float) + 1j * np.array(b["imag"], float)
                for b in data["bands"]
            },
        )
