# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5 files, which MATLAB's of version 7.3 are too."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .kinds import digital_rf_error
from .stored_arrays import Place, StoredArray

_PAIRS = {("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")}


def _array(path: Path, dataset: Any) -> StoredArray:
    parts: tuple[str, ...] = dataset.dtype.names or ()
    in_parts = tuple(part.lower() for part in parts) in _PAIRS
    is_reversed = "MATLAB_class" in dataset.attrs or (
        parts == ("real", "imag") and path.suffix.lower() == ".mat"
    )

    def stretch(axis: int, first: int, count: int) -> Any:
        index = [slice(None)] * dataset.ndim
        index[-1 - axis if is_reversed else axis] = slice(first, first + count)
        values = dataset[tuple(index)]
        values = values[parts[0]] + 1j * values[parts[1]] if in_parts else values
        return np.moveaxis(values.T if is_reversed else values, axis, 0)

    offset_bytes = dataset.id.get_offset()
    is_plain = dataset.dtype.str[1:] in ("c8", "c16") and not dataset.file.userblock_size
    return StoredArray(
        dataset.shape[:: -1 if is_reversed else 1],
        np.dtype(complex) if in_parts else dataset.dtype,
        stretch,
        Place(path, offset_bytes, is_reversed) if offset_bytes and is_plain else None,
    )


def open_hdf5(path: Path, stack: ExitStack) -> dict[str, StoredArray]:
    """Links, and data that lie in other files, are not followed."""
    import h5py

    # The cache holds a long chunk of each channel, which would else be unpacked again and again.
    root = stack.enter_context(h5py.File(path, "r", rdcc_nbytes=1 << 26))
    if "rf_data_index" in root or "digital_rf_version" in root.attrs:
        raise digital_rf_error(path)
    found = {}

    def note(name: str, node: Any) -> None:
        is_array = isinstance(node, h5py.Dataset) and node.shape and not name.startswith("#")
        if is_array and not node.external and not node.is_virtual:
            found[name] = _array(path, node)

    root.visititems(note)
    return found
