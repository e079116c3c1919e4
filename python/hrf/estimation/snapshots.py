# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns arrays of snapshots into covariance items, after checking their shapes."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..compiled import native
from ..errors import ArgumentError, HrfError, suggest, warn
from ..station.station import Band, Station
from .covariance_items import AFTER_GAP, HAS_SAMPLE, HAS_TIME, MISREAD, covariance_dtype
from .kernel_configs import refusals, subband_sizes, window_config
from .options import Options
from .packets import Frames

MAX_FRAME_VALUES = 1 << 25
_FORMS = "(antenna, snapshot), (frame, antenna, snapshot) or (frame, antenna, symbol, subcarrier)"

Shape = tuple[int, ...]
Items = list[NDArray[Any]]
_Value = TypeVar("_Value")


def by_band(station: Station, named: Mapping[str, _Value], source: str) -> list[_Value]:
    """The value for each band, matched by name in any letter case."""
    if not isinstance(named, Mapping) or not all(isinstance(name, str) for name in named):
        example = f"{{{station.bands[0].name!r}: ...}}"
        raise ArgumentError(f"{source}: must be a dictionary by band name, such as {example}")
    values = []
    for band in station.bands:
        names = [name for name in named if name == band.name]
        names = names or [name for name in named if name.casefold() == band.name.casefold()]
        if not names:
            hint = suggest(band.name, named).replace("use one of", "it holds")
            raise HrfError(f"{source}: no array for band {band.name} of {station.source}; {hint}")
        values.append(named[names[0]])
    return values


def check_shape(station: Station, band: Band, shape: Shape, dtype: "np.dtype[Any]") -> str | None:
    if dtype.kind != "c":
        return f"must be complex, not {dtype}"
    if not 2 <= len(shape) <= 4:
        return f"has shape {shape}, but must be {_FORMS}"
    if 0 in shape:
        return f"has shape {shape}, which is empty"
    axis = 0 if len(shape) == 2 else 1
    if shape[axis] != station.elements:
        expected = f"array.elements in {station.source} is {station.elements}"
        transposed = "; it looks transposed" if station.elements in shape else ""
        return f"shape {shape} has {shape[axis]} antennas, but {expected}{transposed}: use {_FORMS}"
    if len(shape) == 4 and band.subcarriers and shape[3] != len(band.subcarriers):
        listed = f"{station.source} lists {len(band.subcarriers)}"
        transposed = "; it looks transposed" if shape[2] == len(band.subcarriers) else ""
        return f"shape {shape} has {shape[3]} subcarriers, but {listed}{transposed}"
    if np.prod(shape[axis:], dtype=float) > MAX_FRAME_VALUES:
        return f"a frame of shape {shape[axis:]} is over the limit of {MAX_FRAME_VALUES} values"
    return None


def count_frames(station: Station, arrays: Iterable[Any], source: str) -> int:
    """Checks each band's array, which needs only `shape` and `dtype`."""
    counts = {}
    for band, array in zip(station.bands, arrays, strict=True):
        if fault := check_shape(station, band, array.shape, array.dtype):
            raise HrfError(f"{source}: {band.name}: {fault}")
        counts[band.name] = 1 if len(array.shape) == 2 else array.shape[0]
    if len(set(counts.values())) > 1:
        raise HrfError(f"{source}: the bands have different numbers of frames: {counts}")
    return counts[station.bands[0].name]


def stamp(station: Station, items: Items, first_frame: int, batch: Frames | None = None) -> None:
    """Numbers the frames, and places them in time by the batch's times or the station's."""
    frames = first_frame + np.arange(len(items[0]))
    for band in items:
        band["version"] = 1
        band["frame"] = frames
        if station.ofdm is not None:
            band["sample"] = (station.ofdm.start_sample or 0) + frames * station.ofdm.frame_samples
            band["flags"] = HAS_SAMPLE
            if station.sample_rate_hz is not None:
                times_s = band["sample"] / station.sample_rate_hz
                if period_s := station.ofdm.symbol_period_s:
                    times_s = frames * station.ofdm.symbols_per_frame * period_s
                band["fraction_s"], band["seconds"] = np.modf(times_s)
                band["flags"] = HAS_SAMPLE | HAS_TIME
        if batch and batch.is_after_gap is not None:
            main_s = batch.times_s[station.bands.index(station.main_band)]
            band["fraction_s"], band["seconds"] = np.modf(main_s[:, 0])
            band["flags"] |= np.where(batch.is_after_gap, HAS_TIME | AFTER_GAP, HAS_TIME).astype(
                "u4"
            )
        if any(each.is_misread for each in station.bands):
            band["flags"] |= MISREAD


def prepare(station: Station, band: Band, array: NDArray[Any]) -> NDArray[np.complex64]:
    """Calibrated, without the DC subcarrier, and as (frame, symbol, antenna, subcarrier)."""
    offsets_hz = (station.spacing_hz or 0) * np.array(band.subcarriers or (0,))
    if array.ndim == 4:
        array = station.calibrated(
            array.swapaxes(1, 2), offsets_hz, station.carrier_of(band)
        ).swapaxes(1, 2)
    else:
        array = station.calibrated(array, [offsets_hz.mean()], station.carrier_of(band))
    if array.ndim < 4:
        array = array.reshape(-1, station.elements, 1, array.shape[-1])
    elif (used := station.used_subcarriers(band)) != band.subcarriers:
        array = array[..., np.isin(band.subcarriers, used)]
    with np.errstate(over="ignore", invalid="ignore"):
        return np.ascontiguousarray(array.swapaxes(1, 2), dtype=np.complex64)


def _is_hermitian(array: NDArray[Any]) -> bool:
    if array.ndim > 3 or array.shape[-1] != array.shape[-2]:
        return False
    with np.errstate(all="ignore"):
        return bool(
            np.abs(array - array.conj().swapaxes(-1, -2)).max() < 1e-5 * np.abs(array).max()
        )


class SnapshotAccumulator:
    """Runs the covariance kernel over batches of frames, each band's of one rank."""

    def __init__(self, station: Station, ranks: Iterable[int], options: Options) -> None:
        apart = all(rank == 4 for rank in ranks)
        self.station = station if apart else station.unsplit()
        """The station whose sub-bands the covariance items have."""
        self._options = options
        self._kernels: dict[tuple[str, tuple[int, ...]], Any] = {}
        self._frames = 0

    def process(self, batch: Frames) -> Items:
        items = [self._band(*pair) for pair in zip(self.station.bands, batch.arrays, strict=True)]
        stamp(self.station, items, self._frames, batch)
        self._frames += len(items[0])
        return items

    def _band(self, band: Band, array: NDArray[Any]) -> NDArray[Any]:
        if self._frames == 0 and _is_hermitian(array):
            warn(
                f"band {band.name}: the array is Hermitian, so it is probably a covariance; read "
                "as snapshots, its powers are squared and its error bars wrong. "
                "Estimator.from_covariances takes covariances"
            )
        by_subcarrier = array.ndim == 4 and band.subcarriers
        sizes = subband_sizes(self.station, band) if by_subcarrier else [array.shape[-1]]
        key = (band.name, tuple(sizes))
        if key not in self._kernels:
            with refusals(self.station):
                window = window_config(self._options)
                self._kernels[key] = native.accumulator(self.station.elements, sizes, window)
        item_bytes = self._kernels[key].process(prepare(self.station, band, array))
        return item_bytes.view(covariance_dtype(self.station.elements, len(sizes)))[:, 0]


def as_bytes(items: NDArray[Any]) -> NDArray[np.uint8]:
    """(frame, byte)."""
    return np.ascontiguousarray(items).view(np.uint8).reshape(len(items), items.dtype.itemsize)
