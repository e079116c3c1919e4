# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads an array's response from .npz or from a CSV table."""

import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import HrfError
from ..files import require_file
from ..tables import Table, read_table
from .geometry import Floats, steering
from .response import Complexes, Response, aligned, check_angles, check_convention, in_order

_MOST_VALUES = 1 << 22
_LEVEL_WITHIN_DEG = 5
ANGLE_NAMES = ("angle_deg", "azimuth_deg", "az_deg", "phi_deg", "angle", "azimuth", "az", "phi")
_ELEVATION_NAMES = ("elevation_deg", "el_deg", "elevation", "el")
_ELEMENT_NAMES = ("element", "channel", "port", "antenna")
_PARTS = {
    "gain": {"gain", "mag", "magnitude", "amp", "amplitude", "abs", "db", "dbi"},
    "phase": {"phase", "arg", "ang"},
    "real": {"re", "real"},
    "imaginary": {"im", "imag", "imaginary"},
}
_Arrays = tuple[Floats, Floats, Complexes]


def _from_npz(path: Path) -> _Arrays:
    try:
        with np.load(path) as stored:
            names = {name.lower(): name for name in stored.files}
            wanted = [name for name in ("angle_deg", "elevation_deg", "response") if name in names]
            if any(
                stored.zip.getinfo(f"{names[own]}.npy").file_size > 16 * _MOST_VALUES
                for own in wanted
            ):
                raise HrfError(f"{path}: over the limit of {_MOST_VALUES} values")
            arrays = {name: stored[names[name]] for name in wanted}
    except HrfError:
        raise
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise HrfError(f"{path}: not a readable .npz file: {error}") from None
    for name, kinds in (("angle_deg", "iuf"), ("response", "c"), ("elevation_deg", "iuf")):
        if name not in arrays and name != "elevation_deg":
            raise HrfError(f"{path}: {name}: missing; it holds {', '.join(names) or 'nothing'}")
        if name in arrays and not (
            arrays[name].dtype.kind in kinds and np.isfinite(arrays[name]).all()
        ):
            raise HrfError(
                f"{path}: {name}: must be finite and {'complex' if kinds == 'c' else 'real'}"
            )
    angles_deg, values = arrays["angle_deg"].ravel(), arrays["response"]
    elevations_deg = arrays.get("elevation_deg", np.zeros(1)).ravel()
    if values.ndim == 2:
        values, elevations_deg = (
            values[None],
            elevations_deg if len(elevations_deg) == 1 else np.zeros(1),
        )
    if values.ndim != 3 or values.shape[:2] != (len(elevations_deg), len(angles_deg)):
        raise HrfError(
            f"{path}: response: shape {arrays['response'].shape} must be (angle, element) or "
            f"(elevation, angle, element), for {len(angles_deg)} angles and "
            f"{len(elevations_deg)} elevations"
        )
    return angles_deg.astype(float), elevations_deg.astype(float), values.astype(complex)


def _part_of(name: str) -> str | None:
    words = set(name.split("_"))
    return next((part for part in reversed(_PARTS) if words & _PARTS[part]), None)


def _values_in(table: Table, names: list[str]) -> Complexes:
    """From one element's columns."""
    columns = {_part_of(name): name for name in names}
    if {"real", "imaginary"} <= set(columns):
        return table.numbers(columns["real"]) + 1j * table.numbers(columns["imaginary"])
    if not {"gain", "phase"} <= set(columns):
        raise HrfError(
            f"{table.source}: each element needs gain_db and phase_deg, or real and imag; "
            f"there is only {', '.join(names) or ', '.join(table.names)}"
        )
    gains, phases = table.numbers(columns["gain"]), table.numbers(columns["phase"])
    is_linear = "db" not in columns["gain"] and (
        "gain" not in columns["gain"] or "lin" in columns["gain"]
    )
    phases_rad = phases if "rad" in columns["phase"] else np.radians(phases)
    return (gains if is_linear else 10 ** (gains.clip(max=600) / 20)) * np.exp(1j * phases_rad)


def _from_csv(path: Path) -> _Arrays:
    """A row for each direction and element, or for each direction with numbered columns."""
    table = read_table(path)
    if not (angle_name := table.find(*ANGLE_NAMES)):
        raise HrfError(f"{path}: angle_deg: no such column among {', '.join(table.names)[:200]}")
    elevation_name, element_name = table.find(*_ELEVATION_NAMES), table.find(*_ELEMENT_NAMES)
    angles_deg = table.numbers(angle_name)
    elevations_deg = table.numbers(elevation_name) if elevation_name else np.zeros(len(angles_deg))
    names = [name for name in table.names if _part_of(name)]
    if element_name:
        elements, values = table.numbers(element_name), _values_in(table, names)
    else:
        numbered: dict[tuple[int, ...], list[str]] = {}
        for name in names:
            numbered.setdefault(tuple(map(int, re.findall(r"\d+", name))), []).append(name)
        columns = [_values_in(table, numbered[key]) for key in sorted(numbered)] or [
            _values_in(table, [])
        ]
        values, elements = (
            np.concatenate(columns),
            np.repeat(np.arange(len(columns)), len(angles_deg)),
        )
        angles_deg, elevations_deg = (
            np.tile(angles_deg, len(columns)),
            np.tile(elevations_deg, len(columns)),
        )
    axes, places = zip(
        *(np.unique(own, return_inverse=True) for own in (elevations_deg, angles_deg, elements)),
        strict=True,
    )
    shape = tuple(map(len, axes))
    cells = np.ravel_multi_index(places, shape)
    if len(np.unique(cells)) != len(cells) or len(cells) != np.prod(shape, dtype=float):
        raise HrfError(
            f"{path}: its {len(table.rows)} rows must give each of {shape[2]} elements "
            "once at each "
            f"of {shape[1]} angles and {shape[0]} elevations, for one frequency"
        )
    return axes[1], axes[0], values[np.argsort(cells)].reshape(shape)


def _level_cut(found: Response, places_m: Floats) -> Response:
    from scipy.interpolate import CubicSpline

    elevations_deg = found.elevations_deg
    nearest_deg = np.clip(0, elevations_deg[0], elevations_deg[-1])
    if abs(nearest_deg) > _LEVEL_WITHIN_DEG:
        raise HrfError(
            f"{found.source}: elevation_deg: the nearest to level is {nearest_deg:g}; "
            "add level directions, or set elevation_range_deg"
        )
    ideal: Any = steering(
        places_m, found.carrier_hz, found.angles_deg, np.r_[0, elevations_deg][:, None]
    )
    ratios = aligned(found.values / ideal[1:])
    level = CubicSpline(elevations_deg, ratios)(nearest_deg) if len(ratios) > 1 else ratios[0]
    return Response(
        found.source, found.carrier_hz, found.angles_deg, np.zeros(1), level * ideal[:1]
    )


def read_response(path: Path, places_m: Floats, carrier_hz: float, has_elevation: bool) -> Response:
    require_file(path)
    is_npz = zipfile.is_zipfile(path) or path.suffix.lower() == ".npz"
    angles_deg, elevations_deg, values = _from_npz(path) if is_npz else _from_csv(path)
    if values.shape[2] != len(places_m):
        raise HrfError(
            f"{path}: response: it has {values.shape[2]} elements, and the array {len(places_m)}"
        )
    if not len(angles_deg) or not len(elevations_deg):
        raise HrfError(f"{path}: too few angles: there is none")
    check_angles(angles_deg, f"{path}: angle_deg")
    if np.abs(elevations_deg).max() > 90:
        raise HrfError(
            f"{path}: elevation_deg: must be -90 to 90, from the level and not from the zenith"
        )
    ascending_deg, places, _ = in_order(angles_deg)
    elevations_deg, rows = np.unique(elevations_deg, return_index=True)
    values = values[rows][:, np.unique(places, return_index=True)[1]]
    peaks = np.abs(values).max(axis=2, keepdims=True)
    # A dipole hears nothing from overhead.
    kept = (peaks[..., 0] > 0).all(axis=1)
    if not kept.any() or not (kept | (np.abs(elevations_deg) == 90)).all():
        raise HrfError(f"{path}: response: every element is 0 in some direction")
    elevations_deg, values = elevations_deg[kept], values[kept] / peaks[kept]
    level = int(np.argmin(np.abs(elevations_deg)))
    check_convention(
        places_m,
        carrier_hz,
        ascending_deg,
        values[level],
        f"{path}: response",
        elevations_deg[level],
    )
    found = Response(str(path), carrier_hz, ascending_deg, elevations_deg, values)
    return found if has_elevation else _level_cut(found, places_m)
