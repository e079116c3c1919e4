# SPDX-License-Identifier: GPL-3.0-or-later
"""The [array] section of a station file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ..errors import HrfError, warn
from . import geometry
from .response import SAME_FREQUENCY, Response
from .response_checks import View
from .response_file import ResponseFile
from .response_keys import OF_ARRAY, response_keys
from .schema import BOOLEAN, TEXT, integer, list_of, number, one_of, positive, table

MAX_ELEMENTS = 64
MAX_RADIUS_WAVELENGTHS = 128

SCHEMA = table(
    ["kind"],
    kind=one_of("ula", "uca", "ura", "custom"),
    elements=integer(1, MAX_ELEMENTS),
    columns=integer(2, MAX_ELEMENTS),
    rows=integer(1, MAX_ELEMENTS // 2),
    spacing_wavelengths=positive(100),
    spacing_m=positive(1e6),
    row_spacing_wavelengths=positive(100),
    row_spacing_m=positive(1e6),
    radius_m=positive(1e6),
    positions_m=list_of(list_of(number(-1e6, 1e6), 2, 3, "[[x, y], ...]"), 2, MAX_ELEMENTS),
    field_of_view_deg=list_of(number(-360, 360), 2, 2, "[lowest, highest]"),
    elevation_range_deg=list_of(number(-90, 90), 2, 2, "[lowest, highest]"),
    heading_deg=number(-360, 360),
    narrowband=BOOLEAN,
    gain_error_db=number(0, 6),
    phase_error_deg=number(0, 45),
    background=TEXT,
    calibration=TEXT,
    calibrate_from=TEXT,
    **OF_ARRAY,
)
_SPACING_KEYS = ("spacing_wavelengths", "spacing_m")
_PANEL_KEYS = ("columns", "rows", "row_spacing_wavelengths", "row_spacing_m")
_SIZE_KEYS = {
    "ula": _SPACING_KEYS,
    "ura": _SPACING_KEYS,
    "uca": ("radius_m",),
    "custom": ("positions_m",),
}

_LONE_KEYS = ("kind", "elements", *_SPACING_KEYS)


@dataclass(frozen=True)
class ArraySection:
    keys: dict[str, Any]
    carrier_hz: float
    source: str

    def refuse(self, key: str, cause: str) -> NoReturn:
        raise HrfError(f"{self.source}: array{'.' * bool(key)}{key}: {cause}")

    def _size_key(self) -> str:
        kind = self.keys["kind"]
        given = [key for key in (*_SPACING_KEYS, "radius_m", "positions_m") if key in self.keys]
        wanted = " or ".join(_SIZE_KEYS[kind])
        for key in given:
            if key not in _SIZE_KEYS[kind]:
                self.refuse(key, f"does not apply to a {kind} array; give {wanted}")
        if len(given) != 1:
            self.refuse("", f"a {kind} array needs {wanted}" + ", not both" * bool(given))
        for key in _PANEL_KEYS:
            if key in self.keys and kind != "ura":
                self.refuse(key, f'does not apply to a {kind} array; a panel is kind = "ura"')
        return given[0]

    def _length_m(self, key: str) -> float:
        is_relative = key.endswith("wavelengths")
        return self.keys[key] * (geometry.LIGHT_SPEED_MPS / self.carrier_hz if is_relative else 1)

    def _panel_m(self, key: str) -> geometry.Floats:
        """Upright, facing +y, and numbered along each row from the lowest."""
        for needed in ("columns", "rows"):
            if needed not in self.keys:
                self.refuse(needed, "missing")
        columns, rows = self.keys["columns"], self.keys["rows"]
        if columns * rows > MAX_ELEMENTS:
            self.refuse(
                "rows", f"{rows} of {columns} are over the limit of {MAX_ELEMENTS} elements"
            )
        row_keys = [name for name in _PANEL_KEYS[2:] if name in self.keys] or [key]
        if len(row_keys) > 1:
            self.refuse("row_spacing_m", "give it or row_spacing_wavelengths, not both")
        row, column = np.divmod(np.arange(columns * rows), columns)
        return np.column_stack(
            [column * self._length_m(key), 0 * row, row * self._length_m(row_keys[0])]
        )

    def places_m(self) -> geometry.Floats:
        """(element, 3)."""
        if (count := self.keys.get("elements")) == 1:
            if self.keys["kind"] != "ula":
                self.refuse("kind", 'must be "ula" for one element')
            for key in self.keys:
                if key not in _LONE_KEYS:
                    self.refuse(key, "does not apply to one element")
            return np.zeros((1, 3))
        key = self._size_key()
        if key == "positions_m":
            if len({len(position) for position in self.keys[key]}) > 1:
                self.refuse(key, "some have a z and some have none")
            places_m = np.array([[*position, 0][:3] for position in self.keys[key]], dtype=float)
            if len(np.unique(places_m, axis=0)) < len(places_m):
                self.refuse(key, "two elements are in the same place")
        elif self.keys["kind"] == "ura":
            places_m = self._panel_m(key)
        elif count is None:
            self.refuse("elements", "missing")
        elif key == "radius_m":
            # Anticlockwise from +x, as seen from above.
            places_m = self.keys[key] * geometry.direction_in_space(
                90 - 360 * np.arange(count) / count
            )
        else:
            places_m = np.outer(np.arange(count), [self._length_m(key), 0, 0])
        if count not in (None, len(places_m)):
            lister = key + " lists" if key == "positions_m" else "the columns and rows make"
            self.refuse("elements", f"is {count}, but {lister} {len(places_m)}")
        wavelengths = geometry.centred(places_m) * self.carrier_hz / geometry.LIGHT_SPEED_MPS
        radius = np.linalg.norm(wavelengths, axis=1).max()
        if not 0.005 <= radius <= MAX_RADIUS_WAVELENGTHS:
            self.refuse(
                key,
                f"the array reaches {radius:.3g} wavelengths from its centre, outside the limits "
                f"of 0.005 to {MAX_RADIUS_WAVELENGTHS}; check its units and radio.carrier_hz",
            )
        if np.abs(wavelengths[:, :2]).max() < 0.003:
            self.refuse(key, "the elements stand one above another, which shows no azimuth")
        return places_m

    def elevation_range_deg(self, places_m: geometry.Floats) -> tuple[float, float] | None:
        if (key := "elevation_range_deg") not in self.keys:
            return None
        low, high = map(float, self.keys[key])
        extents = np.linalg.svd(geometry.centred(places_m), compute_uv=False)
        if not low < high:
            self.refuse(key, "must ascend")
        if extents[1] <= 1e-3 * extents[0]:
            self.refuse(key, "a line of elements measures only a cone angle, and no elevation")
        if np.ptp(places_m[:, 2]) <= 1e-6 * extents[0] and low < 0 < high:
            low, high = (0, high) if high >= -low else (low, 0)
            warn(
                f"{self.source}: array.{key}: a level array cannot tell up from down, so "
                f"{low:g} to {high:g} is taken"
            )
        return low, high

    def responses(
        self,
        places_m: geometry.Floats,
        view: View,
        files: Mapping[float, list[str] | None],
        frequencies_hz: Mapping[float, float | None],
        folder: Path,
    ) -> tuple[Response, ...]:
        """`files` and `frequencies_hz` have what each carrier's bands say, if anything."""
        keys = response_keys(self.keys, self.source)
        named = {each_hz: names for each_hz, names in files.items() if names}
        stated_hz = {each_hz: value for each_hz, value in frequencies_hz.items() if value}
        if "response_frequency_hz" in self.keys:
            stated_hz.setdefault(self.carrier_hz, self.keys["response_frequency_hz"])
        if not named and "response" not in self.keys:
            stray = [key for key in OF_ARRAY if key in self.keys]
            if stray or stated_hz:
                self.refuse(
                    "response", f"missing, and {[*stray, 'response_frequency_hz'][0]} needs it"
                )
            return ()

        def opened(names: list[str], carrier_hz: float) -> ResponseFile:
            return ResponseFile([folder / name for name in names], keys, places_m, view, carrier_hz)

        serving = {each_hz: opened(names, each_hz) for each_hz, names in named.items()}
        if "response" in self.keys:
            shared = opened(self.keys["response"], self.carrier_hz)
            covered = [
                each_hz for each_hz in files if shared.covers(each_hz) or each_hz in stated_hz
            ]
            # Where no band uses the radio's own carrier, the file need not hold it.
            is_needed = self.carrier_hz in files or not covered
            for band_hz in [self.carrier_hz] * is_needed + covered:
                serving.setdefault(band_hz, shared)
        for band_hz in files:
            if all(abs(band_hz / served_hz - 1) > SAME_FREQUENCY for served_hz in serving):
                warn(
                    f"{self.source}: array.response: none is for {band_hz:.10g} Hz, so the nearest "
                    "stands in; give that band a response of its own"
                )
        found = tuple(file.at(each_hz, stated_hz.get(each_hz)) for each_hz, file in serving.items())
        for response in found:
            self._check_cover(response, view)
        return found

    def _check_cover(self, response: Response, view: View) -> None:
        low, high = response.elevations_deg[[0, -1]]
        if (wanted := view.elevations_deg) and max(low - wanted[0], wanted[1] - high) > 10:
            warn(
                f"{response.source}: elevation_deg: it covers {low:g} to {high:g} of "
                "array.elevation_range_deg; beyond that, its edge is a guess"
            )
        if response.closes:
            return
        (low, high), ends = view.angles_deg, response.angles_deg[[0, -1]]
        first, last = ends + 360 * round((low + high - ends.sum()) / 720)
        if last <= low or first >= high:
            self.refuse(
                "response",
                f"it covers {first:g} to {last:g} degrees, and none of the field of view",
            )
        if max(first - low, high - last) > np.diff(response.angles_deg).max():
            warn(
                f"{response.source}: angle_deg: it covers {first:g} to {last:g} of the field of "
                f"view, {low:g} to {high:g}; beyond that, its edge is a guess"
            )

    def view_deg(self, places_m: geometry.Floats) -> tuple[float, float]:
        broadside = geometry.broadside_deg(places_m) if len(places_m) > 1 else 0
        facing = geometry.leaning_normal_deg(places_m) if broadside is None else broadside
        low, high = (-180, 180) if facing is None else (facing - 90, facing + 90)
        low, high = self.keys.get("field_of_view_deg", (low, high))
        if not low < high <= low + 360:
            self.refuse("field_of_view_deg", "must ascend, and span at most 360 degrees")
        if broadside is not None:
            facing = broadside + 180 * round(((low + high) / 2 - broadside) / 180)
            if max(facing - low, high - facing) > 90 + 1e-6:
                self.refuse(
                    "field_of_view_deg",
                    "a line of elements cannot tell front from back, "
                    f"so it must lie within {facing - 90:g} to {facing + 90:g}",
                )
        return float(low), float(high)
