# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads and checks a station file."""

import io
import os
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..errors import ArgumentError, HrfError, naming_arguments, warn
from ..files import PathLike, read_limited, read_toml
from . import array_section, usrp_settings
from .background import Background, load_background
from .calibration import Calibration, joined, load_calibration
from .geometry import find_grating_lobe
from .pilots import POINTS, band_pilots
from .response_checks import View
from .response_keys import OF_CARRIER
from .schema import (
    BOOLEAN,
    TEXT,
    Schema,
    integer,
    list_of,
    number,
    one_of,
    positive,
    table,
    validate,
)
from .station import Band, Ofdm, Station

MAX_BANDS = 128
MAX_TARGETS = 16
MAX_FFT_SIZE = 32768
MAX_SYMBOLS = 8192
MAX_FRAME_VALUES = 1 << 24  # samples of a frame, over all channels

_RANGE = list_of(integer(-(10**9), 10**9), 1, 3, "[[first, last], ...]")
_RANGES = list_of(_RANGE, 1, MAX_FFT_SIZE, "[[first, last], ...]")
_SCHEMA = table(
    ["radio", "array"],
    version=integer(1, 1),
    radio=table(
        ["carrier_hz"],
        carrier_hz=number(1e3, 1e13),
        tuned_hz=number(0, 1e13),
        sample_rate_hz=number(1, 1e12),
        keep_dc=BOOLEAN,
    ),
    array=array_section.SCHEMA,
    ofdm=table(
        ["fft_size", "cp_length", "symbols_per_frame"],
        fft_size=integer(2, MAX_FFT_SIZE),
        cp_length=integer(0, MAX_FFT_SIZE),
        symbols_per_frame=integer(1, MAX_SYMBOLS),
        start_sample=integer(0, 1 << 60),
        long_cp_length=integer(0, MAX_FFT_SIZE),
        long_cp_period=integer(1, MAX_SYMBOLS),
        preamble=TEXT,
        max_frequency_offset_hz=number(0, 1e12),
        keep_dc=BOOLEAN,
        frames_on_clock=BOOLEAN,
        symbol_period_s=positive(10),
    ),
    usrp=usrp_settings.SCHEMA,
    band=list_of(
        table(
            ["name", "role"],
            name={**TEXT, "maxLength": 64},
            role=one_of("downlink", "uplink"),
            subcarriers=_RANGES,
            symbols=_RANGES,
            angle_deg=number(-360, 360),
            visible_targets=list_of(integer(0, MAX_TARGETS - 1), 0, MAX_TARGETS),
            subbands=integer(1, 256),
            pilot_seed=integer(0, 2**63 - 1),
            pilots=TEXT,
            modulation=one_of(*POINTS),
            pilot_symbols=_RANGES,
            pilot_subcarriers=_RANGES,
            carrier_hz=number(1e3, 1e13),
            calibration=TEXT,
            **OF_CARRIER,
        ),
        1,
        MAX_BANDS,
    ),
)
StationLike = Station | PathLike | Mapping[str, Any]


@naming_arguments
def load_station(
    station: StationLike,
    *,
    calibration: Calibration | PathLike | bool = True,
    background: Background | PathLike | bool = True,
) -> Station:
    """From a TOML file, or from a dictionary laid out like one. A Station passes through.

    A `calibration` or `background` takes the place of the station's own; False removes that.
    """
    if not isinstance(station, Station):
        if isinstance(station, Mapping):
            reader = _Reader(dict(station), "station", Path())
        elif not isinstance(station, str | os.PathLike):
            raise ArgumentError(
                f"station: must be a file's name or a dictionary, not {station!r:.40}"
            )
        else:
            reader = _Reader(read_toml(Path(station)), str(station), Path(station).parent)
        station = reader.station()
        calibration = reader.calibration() if calibration is True else calibration
        background = reader.named_file("background") if background is True else background
    if any(each and each is not True for each in (calibration, background)):
        station.require_array()
    if calibration is not True:
        station = replace(
            station, calibration=load_calibration(calibration) if calibration else None
        )
        if station.calibration:
            station.calibration.check_against(station)
    if background is not True:
        station = (
            load_background(background).applied_to(station)
            if background
            else replace(station, background=None)
        )
    return station


def split_off_station(
    path: Path, sections: dict[str, Schema], required: list[str]
) -> tuple[Station, dict[str, Any]]:
    """For a file with [radio] and [array] beside sections of its own, which are returned too."""
    schema = {
        **_SCHEMA,
        "properties": _SCHEMA["properties"] | sections,
        "required": ["radio", "array", *required],
    }
    data = validate(read_toml(path), schema, str(path))
    extra = {key: data.pop(key) for key in sections if key in data}
    data.setdefault("band", [{"name": "dl", "role": "downlink"}])
    return _Reader(data, str(path), path.parent).station(), extra


def _warn_of_images(station: Station) -> None:
    """A mixer mirrors each band about its oscillator, 25 to 40 dB down."""
    if station.usrp is None or station.spacing_hz is None:
        return
    twice_offset = round(2 * station.usrp.lo_offset_hz / station.spacing_hz)
    for first, second in combinations(station.bands, 2):
        mirrored = {twice_offset - subcarrier for subcarrier in first.subcarriers} & set(
            second.subcarriers
        )
        if (
            mirrored
            and first.carrier_hz == second.carrier_hz
            and not set(first.symbols).isdisjoint(second.symbols)
        ):
            warn(
                f"{station.source}: band {second.name}: subcarriers: they mirror those of band "
                f"{first.name}, so an IQ image of one falls in the other; move a band, or set "
                "usrp.lo_offset_hz to over half the sample rate"
            )
            return


class _Reader:
    def __init__(self, data: dict[str, Any], source: str, folder: Path) -> None:
        self.data = validate(data, _SCHEMA, source)
        self.source = source
        self.folder = folder
        self.radio = self.data["radio"]
        self.array = self.data["array"]
        self.entries = self.data.get("band", [{"name": "dl", "role": "downlink"}])

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise HrfError(f"{self.source}: {key}: {cause}")

    def named_file(self, key: str) -> Path | bool:
        return self.folder / self.array[key] if key in self.array else False

    def by_carrier(self, key: str) -> dict[float, Any]:
        """For each carrier in use, what its bands give under this key, or None."""
        found: dict[float, Any] = {}
        for entry in self.entries:
            carrier_hz = float(entry.get("carrier_hz", self.radio["carrier_hz"]))
            given = found.get(carrier_hz)
            if given and entry.get(key, given) != given:
                shown = ", ".join(given) if isinstance(given, list) else given
                self.refuse(f"band {entry['name']}: {key}", f"its carrier already has {shown}")
            found[carrier_hz] = entry.get(key, given)
        return found

    def calibration(self) -> Calibration | bool:
        names = [*self.by_carrier("calibration").values(), self.array.get("calibration")]
        found = [load_calibration(self.folder / name) for name in names if name]
        return joined(found) if found else False

    def station(self) -> Station:
        carrier_hz, rate_hz = self.radio["carrier_hz"], self.radio.get("sample_rate_hz")
        array = array_section.ArraySection(self.array, carrier_hz, self.source)
        places_m = array.places_m()
        elevation_range_deg = array.elevation_range_deg(places_m)
        files = self.by_carrier("response")
        view_deg = array.view_deg(places_m)
        responses = array.responses(
            places_m,
            View(view_deg, elevation_range_deg),
            files,
            self.by_carrier("response_frequency_hz"),
            self.folder,
        )
        channels = len(places_m) * len(files)
        ofdm = self.ofdm(channels) if "ofdm" in self.data else None
        if ofdm and "band" not in self.data:
            self.refuse("band", "missing, and a station with [ofdm] needs at least one")
        bands = tuple(self.band(entry, ofdm, view_deg) for entry in self.entries)
        if len(places_m) == 1 and (len(bands) > 1 or not bands[0].uplink or bands[0].modulation):
            cause = 'is 1, which takes one band, with role = "uplink" and no modulation'
            self.refuse("array.elements", cause)
        self.check_together(bands)
        self.check_above_zero(bands, ofdm)
        if len(places_m) > 1 and (lobe := find_grating_lobe(places_m, max(files), view_deg)):
            warn(
                f"{self.source}: array: the spacing gives grating lobes inside the field of view, "
                f"so {lobe[0]:.0f} and {lobe[1]:.0f} degrees look alike"
                + f" at {max(files):.10g} Hz" * (len(files) > 1)
                + "; narrow field_of_view_deg, or bring the elements closer"
            )
        station = Station(
            source=self.source,
            carrier_hz=float(carrier_hz),
            tuned_hz=self.radio.get("tuned_hz", carrier_hz),
            sample_rate_hz=rate_hz,
            positions_m=tuple((float(x), float(y)) for x, y, _ in places_m),
            heights_m=tuple(map(float, places_m[:, 2])) if places_m[:, 2].any() else (),
            elevation_range_deg=elevation_range_deg,
            heading_deg=self.array.get("heading_deg"),
            responses=responses,
            field_of_view_deg=view_deg,
            narrowband=self.array.get("narrowband", False),
            gain_error_db=self.array.get("gain_error_db", 0.0),
            phase_error_deg=self.array.get("phase_error_deg", 0.0),
            ofdm=ofdm,
            bands=bands,
            usrp=usrp_settings.read_usrp(self.data["usrp"], len(places_m), len(files), self.source)
            if "usrp" in self.data
            else None,
            calibrate_from=self.calibrating_band(bands),
            keep_dc=ofdm.keep_dc if ofdm else self.radio.get("keep_dc", False),
        )
        if station.usrp or responses:
            station.require_array()
        _warn_of_images(station)
        return station

    def calibrating_band(self, bands: tuple[Band, ...]) -> str | None:
        if "calibrate_from" not in self.array:
            return None
        names = {band.name.casefold(): band.name for band in bands if band.angle_deg is not None}
        if self.array["calibrate_from"].casefold() not in names:
            self.refuse("array.calibrate_from", "must name an uplink that has an angle_deg")
        return names[self.array["calibrate_from"].casefold()]

    def ofdm(self, elements: int) -> Ofdm:
        section = self.data["ofdm"]
        size, symbols = section["fft_size"], section["symbols_per_frame"]
        for key in ("cp_length", "long_cp_length"):
            if section.get(key, 0) > size:
                self.refuse(f"ofdm.{key}", f"{section[key]} is longer than fft_size, {size}")
        if "long_cp_period" in section and "long_cp_length" not in section:
            self.refuse("ofdm.long_cp_length", "missing, and long_cp_period needs it")
        period = section.get("long_cp_period", symbols)
        if symbols % period:
            self.refuse("ofdm.long_cp_period", f"must divide symbols_per_frame, {symbols}")
        lengths = [section["cp_length"]] * symbols
        lengths[::period] = [section.get("long_cp_length", lengths[0])] * (symbols // period)
        ofdm = Ofdm(
            fft_size=size,
            cp_lengths=tuple(lengths),
            start_sample=section.get("start_sample"),
            max_frequency_offset_hz=section.get("max_frequency_offset_hz"),
            keep_dc=section.get("keep_dc", self.radio.get("keep_dc", False)),
            frames_on_clock=section.get("frames_on_clock", False),
            preamble=self.preamble(section["preamble"]) if "preamble" in section else (),
            symbol_period_s=section.get("symbol_period_s"),
        )
        symbol_s = (size + min(lengths)) / self.radio.get("sample_rate_hz", np.inf)
        if (ofdm.symbol_period_s or np.inf) < 0.999 * symbol_s:
            self.refuse("ofdm.symbol_period_s", f"is shorter than a symbol, {symbol_s:.4g} s")
        if ofdm.frame_samples * elements > MAX_FRAME_VALUES:
            self.refuse(
                "ofdm.symbols_per_frame",
                f"a frame of {ofdm.frame_samples} samples on {elements} channels is over the "
                f"limit of {MAX_FRAME_VALUES} in all; shorten it, and average over frames",
            )
        if ofdm.frames_on_clock and ofdm.start_sample is None:
            self.refuse("ofdm.start_sample", "missing, and frames_on_clock needs it; 0 is usual")
        if len(ofdm.preamble) > ofdm.frame_samples:
            self.refuse("ofdm.preamble", f"is longer than a frame, {ofdm.frame_samples} samples")
        return ofdm

    def preamble(self, name: str) -> tuple[complex, ...]:
        try:
            content = read_limited(self.folder / name, 1 << 20)
        except HrfError as error:
            self.refuse("ofdm.preamble", str(error))
        samples = np.frombuffer(content, "<c8", count=len(content) // 8)
        if len(content) % 8 or len(samples) < 32 or not 0 < np.abs(samples).max() < np.inf:
            self.refuse("ofdm.preamble", f"{name} must hold at least 32 complex float32 samples")
        return tuple((samples / np.abs(samples).max()).tolist())

    def indices(self, key: str, ranges: list[list[int]], low: int, high: int) -> tuple[int, ...]:
        found: set[int] = set()
        for written in ranges:
            first, last, step = [*written, *[written[0], 1][len(written) - 1 :]]
            if first > last or step < 1:
                self.refuse(key, f"{written} must ascend: [first, last] or [first, last, step]")
            if first < low or last > high:
                self.refuse(key, f"{written} is out of range; [ofdm] allows {low} to {high}")
            if twice := found.intersection(range(first, last + 1, step)):
                self.refuse(key, f"the ranges overlap at {min(twice)}")
            found.update(range(first, last + 1, step))
        return tuple(sorted(found))

    def band(self, entry: dict[str, Any], ofdm: Ofdm | None, view_deg: tuple[float, float]) -> Band:
        if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in entry["name"]):
            self.refuse("band.name", f"{entry['name']!r} holds a control character")
        where = f"band {entry['name']}"
        size = ofdm.fft_size if ofdm else MAX_FFT_SIZE
        count = ofdm.symbols_per_frame if ofdm else MAX_SYMBOLS
        every_symbol = [[0, count - 1]] if ofdm else []
        angle_deg = entry.get("angle_deg")
        if angle_deg is not None:
            if entry["role"] != "uplink":
                self.refuse(f"{where}: angle_deg", "only an uplink has a user")
            if (angle_deg - view_deg[0]) % 360 > view_deg[1] - view_deg[0]:
                self.refuse(f"{where}: angle_deg", f"{angle_deg} is outside the field of view")
        visible = entry.get("visible_targets")
        band = Band(
            name=entry["name"],
            uplink=entry["role"] == "uplink",
            subcarriers=self.indices(
                f"{where}: subcarriers", entry.get("subcarriers", []), -(size // 2), (size - 1) // 2
            ),
            symbols=self.indices(
                f"{where}: symbols", entry.get("symbols", every_symbol), 0, count - 1
            ),
            angle_deg=angle_deg,
            visible_targets=None if visible is None else tuple(sorted(set(visible))),
            subbands=entry.get("subbands"),
            pilot_seed=entry.get("pilot_seed"),
            modulation=entry.get("modulation"),
            carrier_hz=None
            if entry.get("carrier_hz") in (None, self.radio["carrier_hz"])
            else float(entry["carrier_hz"]),
        )
        if "pilots" in entry:
            band = replace(band, pilots=self.pilots(entry["pilots"], band))
        return self.with_pilot_places(entry, band)

    def with_pilot_places(self, entry: dict[str, Any], band: Band) -> Band:
        places: dict[str, Any] = {}
        for axis, available in (("symbols", band.symbols), ("subcarriers", band.subcarriers)):
            if (key := f"pilot_{axis}") not in entry:
                continue
            where = f"band {band.name}: {key}"
            if not (band.modulation and band.has_pilots and available):
                self.refuse(where, f"needs the band's {axis}, modulation, and pilot_seed or pilots")
            places[key] = self.indices(where, entry[key], -MAX_FFT_SIZE, MAX_FFT_SIZE)
            if outside := set(places[key]) - set(available):
                self.refuse(where, f"{min(outside)} is not one of the band's {axis}")
        band = replace(band, **places)
        if places and (pilots := band_pilots(band)) is not None and pilots.all():
            self.refuse(f"band {band.name}: {', '.join(places)}", "they leave no room for data")
        return band

    def pilots(self, name: str, band: Band) -> bytes:
        key, shape = f"band {band.name}: pilots", (len(band.symbols), len(band.subcarriers))
        if band.pilot_seed is not None:
            self.refuse(key, "give it or pilot_seed, not both")
        try:
            content = read_limited(self.folder / name, 1 << 27)
            values = (
                np.load(io.BytesIO(content))
                if content[1:6] == b"NUMPY"
                else np.frombuffer(content, "<c8")
            )
            values = values.astype(np.complex64)
        except ValueError as error:
            self.refuse(key, f"{name} must be .npy or complex float32: {error}")
        if values.shape not in (shape, (shape[0] * shape[1],)):
            self.refuse(
                key,
                f"{name} has shape {values.shape}, and the band's (symbols, "
                f"subcarriers) are {shape}",
            )
        if not (np.isfinite(values).all() and values.any()):
            self.refuse(key, f"{name} must be finite, and not all zero")
        return values.tobytes()

    def check_above_zero(self, bands: tuple[Band, ...], ofdm: Ofdm | None) -> None:
        rate_hz = self.radio.get("sample_rate_hz", 0)
        for band in bands:
            carrier_hz = band.carrier_hz or self.radio["carrier_hz"]
            if not 0.01 < carrier_hz / self.radio["carrier_hz"] < 100:
                self.refuse(
                    f"band {band.name}: carrier_hz",
                    f"{carrier_hz:g} is far from radio.carrier_hz; check its units",
                )
            lowest = min(band.subcarriers, default=0)
            if ofdm and carrier_hz + lowest * rate_hz / ofdm.fft_size <= 0:
                self.refuse(
                    "radio.carrier_hz",
                    f"{carrier_hz:g} Hz is below half the sample rate, and puts subcarrier "
                    f"{lowest} of band {band.name} under 0 Hz",
                )

    def check_together(self, bands: tuple[Band, ...]) -> None:
        every = range(MAX_SYMBOLS)
        cells = [(band, set(band.subcarriers), set(band.symbols or every)) for band in bands]
        for (first, columns, rows), (second, other_columns, other_rows) in combinations(cells, 2):
            if first.name.casefold() == second.name.casefold():
                self.refuse(f"band {second.name}: name", "two bands have this name")
            if first.carrier_hz != second.carrier_hz:
                continue
            if (shared := columns & other_columns) and not rows.isdisjoint(other_rows):
                self.refuse(
                    f"band {second.name}: subcarriers",
                    f"they overlap those of band {first.name}, from {min(shared)} to {max(shared)}",
                )
