# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes seconds of a scene as each station's timed estimates, with site files and the truth."""

import json
import math
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import HrfError
from ..files import check_room, check_writable, replacing
from ..simulation.scene import Scene
from ..simulation.simulator import Simulator
from ..simulation.site_truth import SiteTruth
from ..station.geometry import LIGHT_SPEED_MPS, Floats
from ..station.site import SiteStation
from ..station.station import Station
from ..station.station_file import load_station

_SITES = ("site", "surveyed")
_FASTEST_MPS = 20.0  # the range rate that soundings must tell, if the station sets no period


def _sounding(station: Station) -> Station:
    """With pauses between its symbols, since seconds of them back to back are gigabytes."""
    ofdm, rate_hz = station.require_grid()
    period_s = LIGHT_SPEED_MPS / max(station.carriers_hz) / (4 * _FASTEST_MPS)
    period_s = ofdm.symbol_period_s or max(period_s, float(ofdm.symbol_ends_s(rate_hz)[0]))
    return replace(station, ofdm=replace(ofdm, symbol_period_s=period_s))


def _names_files(station: Station) -> bool:
    named = station.responses, station.calibration, station.background
    has_pilots = any(band.pilots for band in station.bands)
    return any(named) or has_pilots or bool(station.ofdm and station.ofdm.preamble)


class _StationEstimates:
    def __init__(self, placed: SiteStation, scene: Scene, seed: int, seconds: float) -> None:
        if not re.fullmatch(r"\w[\w .+-]*", placed.name) or placed.name.lower() in _SITES:
            raise HrfError(f"{scene.source}: station: {placed.name!r} cannot name its files")
        self.name, self.file = placed.name, Path(placed.station.source).resolve()
        self.is_copied = not _names_files(load_station(self.file))
        self._station = station = _sounding(placed.station)
        self._simulator = Simulator(station, scene, seed, viewpoint=placed.name)
        ofdm, _ = station.require_grid()
        self._period_s, self._symbols = ofdm.symbol_period_s or 0, ofdm.symbols_per_frame
        self.frames = math.ceil(round(seconds / (self._period_s * self._symbols), 6)) or 1
        self.seconds = self.frames * self._symbols * self._period_s
        values = sum(len(band.symbols) * len(band.subcarriers) for band in station.bands)
        self.size_bytes = 8 * self.frames * station.elements * values

    def _times_s(self, symbols: tuple[int, ...]) -> Floats:
        return (np.arange(self.frames)[:, None] * self._symbols + symbols).ravel() * self._period_s

    def write(self, path: Path, on_frame: Callable[[], object]) -> None:
        """An archive takes one array at a time, so each band waits in a file of its own."""
        with ExitStack() as stack:
            bands = self._station.bands
            spools = [stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for _ in bands]
            for frame in range(self.frames):
                snapshots = self._simulator.snapshots(first_frame=frame)
                for band, spool in zip(bands, spools, strict=True):
                    spool.write(snapshots[band.name][0].swapaxes(0, 1).astype("<c8").tobytes())
                on_frame()
            archive = stack.enter_context(zipfile.ZipFile(path, "w"))
            for band, spool in zip(bands, spools, strict=True):
                times_s = self._times_s(band.symbols)
                with archive.open(f"{band.name}_time_s.npy", "w", force_zip64=True) as member:
                    np.save(member, times_s)
                shape = len(times_s), self._station.elements, len(band.subcarriers)
                with archive.open(f"{band.name}.npy", "w", force_zip64=True) as member:
                    header = {"descr": "<c8", "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(member, header)  # type: ignore[no-untyped-call,unused-ignore]
                    spool.seek(0)
                    shutil.copyfileobj(spool, member, 1 << 20)
                spool.close()


def _table(name: str, /, **keys: object) -> str:
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f"\n[[{name}]]\n{''.join(lines)}"


class SimulatedSite:
    """`station` is the only one, unless the scene has its own."""

    def __init__(self, station: Station, scene: Scene, seconds: float, seed: int) -> None:
        self._truth, self._seed = SiteTruth(scene, station), seed
        stations = self._truth.site.stations
        self._stations = [_StationEstimates(placed, scene, seed, seconds) for placed in stations]
        self.names = [placed.name for placed in stations]
        self.frames = sum(each.frames for each in self._stations)

    def _texts(self, folder: Path) -> dict[str, bytes]:
        site, text, copies = self._truth.site, "version = 1\n", {}
        for placed, each in zip(site.stations, self._stations, strict=True):
            file = f"{each.name}.toml" if each.is_copied else str(each.file)
            if each.is_copied and (folder / file).resolve() != each.file:
                copies[file] = each.file.read_bytes()
            text += _table("station", name=each.name, file=file, position_m=placed.position_m)
            text += "" if placed.use_angles else "use_angles = false\n"
        surveyed = text + "".join(_table("wall", **vars(wall)) for wall in site.walls)
        surveyed += "".join(_table("user", **vars(user)) for user in site.users)
        return {**copies, "site.toml": text.encode(), "surveyed.toml": surveyed.encode()}

    def write(
        self, folder: Path, overwrite: bool = False, on_frame: Callable[[], object] = lambda: None
    ) -> None:
        texts = self._texts(folder)
        if folder.exists() and not folder.is_dir():
            raise HrfError(f"{folder}: is a file, and the estimates need a folder")
        folder.mkdir(exist_ok=True)
        for name in (*(f"{name}.npz" for name in self.names), *texts, "truth.json"):
            check_writable(folder / name, overwrite)
        sizes = [each.size_bytes for each in self._stations]
        check_room(folder / "site.toml", sum(sizes) + max(sizes))
        for each in self._stations:
            with replacing(folder / f"{each.name}.npz", overwrite) as partial:
                each.write(partial, on_frame)
        for name, content in texts.items():
            with replacing(folder / name, overwrite) as partial:
                partial.write_bytes(content)
        with replacing(folder / "truth.json", overwrite) as partial, partial.open("w") as file:
            file.write(f'{{"version": 1, "seed": {self._seed}, ')
            longest = max(self._stations, key=lambda each: each.seconds)
            self._truth.write_keys(file, longest.seconds, longest.frames)
            file.write("}\n")
