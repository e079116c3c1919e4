# SPDX-License-Identifier: GPL-3.0-or-later
"""A response as named arrays, in a NumPy or MATLAB file."""

import io
import math
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import HrfError
from .pattern import Pattern, PatternSet

MOST_VALUES = 1 << 22
_KINDS = {"angle_deg": "iuf", "response": "c", "elevation_deg": "iuf", "frequency_hz": "iuf"}
_MAT_TO_NPZ = """
import sys, numpy, scipy.io
stored = scipy.io.loadmat(sys.argv[1], variable_names=sys.argv[2:])
numpy.savez(sys.stdout.buffer, *(stored[name] for name in sys.argv[2:]))
"""
_Arrays = dict[str, Any]


def _wanted(path: Path, names: Iterable[str]) -> dict[str, str]:
    """The file's spelling of each name that it holds."""
    spelled = {name.lower(): name for name in names}
    for name in ("angle_deg", "response"):
        if name not in spelled:
            raise HrfError(f"{path}: {name}: missing; it holds {', '.join(spelled) or 'nothing'}")
    return {name: spelled[name] for name in _KINDS if name in spelled}


def _check_sizes(path: Path, counts: Iterable[float]) -> None:
    if max(counts) > MOST_VALUES:
        raise HrfError(f"{path}: over the limit of {MOST_VALUES} values")


def _from_npz(path: Path) -> _Arrays:
    with np.load(path) as stored:
        names = _wanted(path, stored.files)
        _check_sizes(
            path,
            (stored.zip.getinfo(f"{spelling}.npy").file_size / 16 for spelling in names.values()),
        )
        return {name: stored[spelling] for name, spelling in names.items()}


def _from_mat(path: Path) -> _Arrays:
    from scipy.io import whosmat

    listed = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    names = _wanted(path, listed)
    _check_sizes(path, (math.prod(listed[spelling][0]) for spelling in names.values()))
    for name, spelling in names.items():
        if listed[spelling][1] in ("cell", "struct", "object", "sparse", "function", "opaque"):
            raise HrfError(f"{path}: {name}: must be a plain array, not a {listed[spelling][1]}")
    # One damaged byte can crash SciPy's reader, so that runs in a process of its own.
    command = [sys.executable, "-c", _MAT_TO_NPZ, str(path.resolve()), *names.values()]
    done = subprocess.run(command, capture_output=True, cwd=path.resolve().anchor, check=False)
    if done.returncode:
        raise ValueError("it is damaged")
    with np.load(io.BytesIO(done.stdout)) as stored:
        return dict(zip(names, stored.values(), strict=True))


def _from_hdf5(path: Path) -> _Arrays:
    """MATLAB's version 7.3, which reverses the axes and keeps a complex number as a pair."""
    import h5py

    with h5py.File(path, "r") as root:
        # Links, and data that lie in other files, are not followed.
        linked = (key for key in root if isinstance(root.get(key, getlink=True), h5py.HardLink))
        plain = [
            key
            for key in linked
            if isinstance(root[key], h5py.Dataset)
            and not (root[key].external or root[key].is_virtual)
        ]
        names = _wanted(path, plain)
        _check_sizes(path, (root[spelling].size for spelling in names.values()))
        found = {name: np.asarray(root[spelling]).T for name, spelling in names.items()}
    return {
        name: array["real"] + 1j * array["imag"] if array.dtype.names else array
        for name, array in found.items()
    }


def _load(path: Path, is_mat: bool) -> _Arrays:
    from scipy.io.matlab import MatReadError

    try:
        with path.open("rb") as file:
            is_hdf5 = file.read(10) == b"MATLAB 7.3"
        return (_from_hdf5 if is_hdf5 else _from_mat if is_mat else _from_npz)(path)
    except HrfError:
        raise
    except (
        OSError,
        ValueError,
        TypeError,
        LookupError,
        EOFError,
        MemoryError,
        NotImplementedError,
        MatReadError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise HrfError(
            f"{path}: not a readable {'.mat' if is_mat else '.npz'} file: {error}"
        ) from None


def read_arrays(path: Path, is_mat: bool) -> PatternSet:
    arrays = _load(path, is_mat)
    for name, array in arrays.items():
        if not (array.dtype.kind in _KINDS[name] and array.size and np.isfinite(array).all()):
            raise HrfError(
                f"{path}: {name}: must be finite and {'complex' if name == 'response' else 'real'}"
            )
    angles_deg, values = arrays["angle_deg"].ravel(), arrays["response"].astype(complex)
    elevations_deg = arrays.get("elevation_deg", np.zeros(1)).ravel()
    frequencies_hz = arrays["frequency_hz"].ravel().tolist() if "frequency_hz" in arrays else [None]
    if values.ndim == 2 and len(elevations_deg) > 1:
        elevations_deg = np.zeros(1)
    if any(each_hz is not None and each_hz <= 0 for each_hz in frequencies_hz):
        raise HrfError(f"{path}: frequency_hz: must be above 0")
    shape = len(frequencies_hz), len(elevations_deg), len(angles_deg)
    if [size for size in values.shape[:-1] if size != 1] != [size for size in shape if size != 1]:
        raise HrfError(
            f"{path}: response: shape {values.shape} must be (angle, element), with any axes of "
            f"frequency and elevation before those, for {shape[2]} angles, {shape[1]} elevations "
            f"and {shape[0]} frequencies"
        )
    if values.ndim == 0 or values.shape[-1] * shape[0] > MOST_VALUES >> 6:
        raise HrfError(f"{path}: response: shape {values.shape} cannot be an array's")
    directions_deg = np.stack(np.meshgrid(angles_deg, elevations_deg), axis=-1).reshape(-1, 2)
    # A turntable may pass one angle twice; the first holds.
    _, kept = np.unique(directions_deg, axis=0, return_index=True)
    directions_deg = directions_deg[kept].astype(float)
    planes = values.reshape(shape[0], -1, values.shape[-1])[:, kept]
    patterns = [
        Pattern(str(element), frequency_hz, "", directions_deg, column)
        for frequency_hz, plane in zip(frequencies_hz, planes, strict=True)
        for element, column in enumerate(plane.T)
    ]
    return PatternSet(str(path), "a MATLAB file" if is_mat else "an .npz file", patterns, False)
