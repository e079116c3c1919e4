"""An empty scene's covariances, which hold the transmitter's leakage and static clutter."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import HrfError
from .files import PathLike, read_json, replacing
from .items import UNLOCKED
from .station import Station

_FORMAT = "gr-hrf background"


@dataclass(frozen=True)
class Background:
    """Make one with `learn_background` or `load_background`."""

    source: str
    carrier_hz: float
    frames: int
    subcarriers: dict[str, tuple[int, ...]]
    covariances: dict[str, NDArray[np.complex128]]
    """By band, (sub-band, element, element)."""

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

    def match(self, station: Station) -> dict[str, NDArray[np.complex128]]:
        """The covariances by the station's band names, if they were learned with its settings."""
        again = f"learn it again with {station.source}"
        if abs(self.carrier_hz / station.carrier_hz - 1) > 1e-6:
            raise HrfError(f"{self.source}: carrier_hz: it is for {self.carrier_hz:g} Hz; {again}")
        names = {name.casefold(): name for name in self.covariances}
        matched = {}
        for band in station.bands:
            name = names.get(band.name.casefold())
            shape = (len(station.subbands_hz(band)), station.elements, station.elements)
            if name is None or self.subcarriers[name] != band.subcarriers:
                raise HrfError(f"{self.source}: it lacks band {band.name}'s subcarriers; {again}")
            if self.covariances[name].shape != shape:
                cause = f"its sub-bands and elements are {self.covariances[name].shape}"
                raise HrfError(f"{self.source}: band {name}: {cause}, not {shape}; {again}")
            matched[band.name] = self.covariances[name]
        return matched


class BackgroundSum:
    """Adds up covariance items, leaving out frames that are spoiled."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.frames = 0
        self.sums: list[Any] = [0.0] * len(station.bands)

    def add(self, items: Iterable[NDArray[Any]]) -> None:
        bands = list(items)
        covariances = [band["subbands"]["covariance"] for band in bands]
        power = sum(np.abs(matrices).sum(axis=(1, 2, 3)) for matrices in covariances)
        usable = np.isfinite(power) & (power > 0) & (bands[0]["flags"] & UNLOCKED == 0)
        self.frames += int(usable.sum())
        for index, matrices in enumerate(covariances):
            self.sums[index] = self.sums[index] + matrices[usable].sum(axis=0)

    def finish(self, source: str) -> Background:
        if self.frames == 0:
            raise HrfError(f"{source}: no usable frame to learn the background from")
        bands = self.station.bands
        return Background(
            source=f"the background of {source}",
            carrier_hz=self.station.carrier_hz,
            frames=self.frames,
            subcarriers={band.name: band.subcarriers for band in bands},
            covariances={b.name: s / self.frames for b, s in zip(bands, self.sums, strict=True)},
        )


def load_background(background: Background | PathLike) -> Background:
    if isinstance(background, Background):
        return background
    path = Path(background)
    data = read_json(path)
    if not isinstance(data, dict) or data.get("format") != _FORMAT:
        raise HrfError(f"{path}: format: not a file that `hrf background` wrote")
    if data.get("version") != 1:
        raise HrfError(f"{path}: version: this release reads version 1, not {data.get('version')}")
    try:
        return Background(
            source=str(path),
            carrier_hz=float(data["carrier_hz"]),
            frames=int(data["frames"]),
            subcarriers={str(b["name"]): tuple(b["subcarriers"]) for b in data["bands"]},
            covariances={
                str(b["name"]): np.array(b["real"], float) + 1j * np.array(b["imag"], float)
                for b in data["bands"]
            },
        )
    except (KeyError, TypeError, ValueError) as error:
        raise HrfError(f"{path}: damaged: a key is missing or malformed ({error})") from None
