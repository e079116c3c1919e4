# SPDX-License-Identifier: GPL-3.0-or-later
"""An empty scene's covariances, which hold the transmitter's leakage and static clutter."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError, naming_arguments
from ..files import PathLike, read_format, replacing
from .protocols import BandView, StationView

_FORMAT = "gr-hrf background"
_Matrices = NDArray[np.complex128]
_Station = TypeVar("_Station", bound=StationView)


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

    def _parts(self, station: StationView, band: BandView) -> _Matrices:
        again = f"learn it again with {station.source}"
        if abs(self.carrier_hz / station.carrier_hz - 1) > 1e-6:
            raise HrfError(f"{self.source}: carrier_hz: it is for {self.carrier_hz:g} Hz; {again}")
        name = next(
            (stored for stored in self.covariances if stored.casefold() == band.name.casefold()), ""
        )
        is_implied = station.ofdm is not None and station.ofdm.is_implied
        if not name or (self.subcarriers[name] != band.subcarriers and not is_implied):
            raise HrfError(f"{self.source}: it lacks band {band.name}'s subcarriers; {again}")
        parts = self.covariances[name]
        if parts.shape[1:] != (station.elements, station.elements) or not np.isfinite(parts).all():
            raise HrfError(
                f"{self.source}: band {name}: not for {station.elements} elements; {again}"
            )
        return parts

    def for_subbands(self, station: StationView, band: BandView) -> _Matrices:
        """One covariance for each of the band's sub-bands."""
        parts = self._parts(station, band)
        sizes = [len(subband) for subband in station.subbands_hz(band)]
        learned = station.used_subcarriers(replace(band, left_out=())) or (0,)
        if len(learned) < len(parts):
            return parts.mean(axis=0, keepdims=True)
        columns = np.array_split(learned, len(parts))
        part_of = np.repeat(np.arange(len(parts)), [len(group) for group in columns])
        part_of = part_of[~np.isin(learned, band.left_out)]
        return np.array(
            [parts[members].mean(axis=0) for members in np.split(part_of, np.cumsum(sizes)[:-1])]
        )

    def applied_to(self, station: _Station) -> _Station:
        """A copy of the station with this background, and each band with clutter in sub-bands.

        On one subcarrier, all static clutter is coherent: it has rank one, and one null removes it.
        Leakage alone has rank one across the whole band, which can then stay whole.
        """
        bands = []
        for band in station.bands:
            parts = self._parts(station, band)
            merged = np.linalg.eigvalsh(parts.mean(axis=0))
            noise, apart = np.median(merged), np.linalg.eigvalsh(parts)[:, -1].mean()
            has_clutter = apart > 3 * noise and apart - merged[-1] > noise / 2
            bands.append(
                replace(band, subbands=band.subbands or len(parts)) if has_clutter else band
            )
        return replace(station, bands=tuple(bands), background=self)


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
