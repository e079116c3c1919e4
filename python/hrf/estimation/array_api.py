# SPDX-License-Identifier: GPL-3.0-or-later
"""The array-level API: snapshots or covariances in, results out, without a flowgraph."""

import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import exit_gate, native
from ..errors import HrfError, naming_arguments
from ..results.result import Result, result_of
from ..station.station import Station
from ..station.station_file import StationLike, load_station
from .covariance_items import covariance_dtype
from .kernel_configs import estimator_config, refusals
from .options import ArrayOptions, Options, grid_user, settled, uses_grids, with_options
from .packet_stream import PacketStream
from .packets import Frames, time_arrays
from .pilot_ml import PilotEngine, check_arrays, check_options, within
from .snapshots import (
    Items,
    SnapshotAccumulator,
    as_bytes,
    by_band,
    count_frames,
    stamp,
)
from .subcarrier_survey import surveyed

if TYPE_CHECKING:
    from typing_extensions import Unpack


def make_engine(station: Station, options: Options) -> Any:
    with refusals(station):
        return native.engine(estimator_config(station, options))


class Estimator:
    """Estimates one frame after another, with the kernels that the blocks run.

    Frame numbers, averaging windows, dwells and packets that fill no frame carry on from one call
    to the next. Calls from several threads take turns.
    """

    _plans_dwell_at_once = True

    @with_options(ArrayOptions)
    def __init__(self, station: StationLike, **options: "Unpack[ArrayOptions]") -> None:
        self.station = load_station(station)
        self._options = settled(options, ArrayOptions)
        self._engines: dict[Station, Any] = {}
        self._pilot_engine: PilotEngine | None = None
        if self._options["dwell_s"] or (self._options["moving"] and not self._plans_dwell_at_once):
            check_options(self.station, self._options)
        elif uses_grids(self._options):
            self._pilot_engine = PilotEngine(self.station, self._options)
        else:
            self._engines[self.station] = make_engine(self.station, self._options)
        self._accumulators: dict[tuple[int, ...], SnapshotAccumulator] = {}
        self._packets = PacketStream(self.station, self._options, "snapshots")
        self._surveyed: Station | None = None
        self._frames = 0
        self._is_timed: bool | None = None
        self._lock = threading.Lock()

    @naming_arguments
    def from_snapshots(self, snapshots: Mapping[str, ArrayLike]) -> list[Result]:
        """One result a frame or dwell, from one complex array for each band.

        An array is (antenna, snapshot), (frame, antenna, snapshot) or
        (frame, antenna, symbol, subcarrier). With `NAME_time_s` beside it, it may be
        (packet, antenna, subcarrier).
        """
        return [*map(result_of, self._from_snapshots(snapshots))]

    def _from_snapshots(
        self, snapshots: Mapping[str, ArrayLike], is_whole: bool = False
    ) -> list[Any]:
        """The C++ results. `is_whole` says that there is no other call."""
        arrays = [np.asarray(array) for array in by_band(self.station, snapshots, "snapshots")]
        times = time_arrays(self.station, snapshots, "snapshots")
        with exit_gate.passing(), self._lock:
            if uses_grids(self._options) and self._is_timed not in (None, bool(times)):
                raise HrfError("snapshots: give the times in every call, or in none")
            if times:
                batch = self._packets.push(arrays, [*map(np.asarray, times)], is_whole)
            else:
                count_frames(self.station, arrays, "snapshots")
                if uses_grids(self._options):
                    check_arrays(self.station, arrays, self._options, "snapshots")
                batch = Frames(arrays)
            self._is_timed = bool(times)
            if batch is None:
                return []
            if self._surveyed is None:
                self._start(batch, is_whole)
            if self._pilot_engine:
                return self._pilot_engine.estimate(batch)
            ranks = tuple(max(array.ndim, 3) for array in batch.arrays)
            if ranks not in self._accumulators:
                station = self._surveyed or self.station
                self._accumulators[ranks] = SnapshotAccumulator(station, ranks, self._options)
            accumulator = self._accumulators[ranks]
            return self._estimate(accumulator.station, accumulator.process(batch), batch)

    def _start(self, batch: Frames, is_whole: bool) -> None:
        """Takes the packets' period and the subcarriers in use from the first frames."""
        station, options = surveyed(self._packets.station, batch.arrays, "snapshots"), self._options
        if is_whole:
            options = within(len(batch.arrays[0]), station, options, "snapshots")
        if uses_grids(options) and not (self._pilot_engine and station == self.station):
            self._pilot_engine = PilotEngine(station, options)
        self._surveyed = station

    @naming_arguments
    def from_covariances(
        self, covariances: Mapping[str, ArrayLike], snapshots: float | Mapping[str, float]
    ) -> list[Result]:
        """One result a frame, from each band's mean of y y^H over `snapshots` snapshots.

        An array is (antenna, antenna) or (frame, antenna, antenna). No window applies.
        """
        if uses_grids(self._options):
            raise HrfError(
                f"method: {grid_user(self._options)} needs IQ or snapshots, not covariances"
            )
        size = self.station.elements
        if not isinstance(snapshots, Mapping):
            snapshots = {band.name: snapshots for band in self.station.bands}
        items = []
        for band, given, count in zip(
            self.station.bands,
            by_band(self.station, covariances, "covariances"),
            by_band(self.station, snapshots, "snapshots"),
            strict=True,
        ):
            matrices = _check_covariances(np.asarray(given, complex), size, band.name)
            if not 1 <= count < np.inf:
                raise HrfError(f"snapshots: {band.name}: must be at least 1, not {count}")
            offset_hz = self.station.subband_offsets_hz(replace(band, subbands=1))
            carrier_hz = self.station.carrier_of(band)
            half = self.station.calibrated(matrices, offset_hz, carrier_hz)  # D R D^H is D (D R)^H
            matrices = self.station.calibrated(half.conj().swapaxes(1, 2), offset_hz, carrier_hz)
            band_items = np.zeros(len(matrices), covariance_dtype(size))
            band_items["subbands"]["snapshots"] = count
            band_items["subbands"]["covariance"][:, 0] = matrices
            items.append(band_items)
        if len({len(each) for each in items}) > 1:
            raise HrfError("covariances: the bands have different numbers of frames")
        with exit_gate.passing(), self._lock:
            return [*map(result_of, self._estimate(self.station.unsplit(), items))]

    def _estimate(self, layout: Station, items: Items, batch: Frames | None = None) -> list[Any]:
        if layout not in self._engines:
            self._engines[layout] = make_engine(layout, self._options)
        stamp(layout, items, self._frames, batch)
        self._frames += len(items[0])
        return self._engines[layout].estimate([*map(as_bytes, items)])


class WaitingEstimator(Estimator):
    """Plans its dwell only when the input has shown the packets' period."""

    _plans_dwell_at_once = False


def _check_covariances(matrices: Any, size: int, name: str) -> Any:
    if matrices.ndim not in (2, 3) or matrices.shape[-2:] != (size, size):
        cause = f"shape {matrices.shape} must be ({size}, {size}) or (frame, {size}, {size})"
        raise HrfError(f"covariances: {name}: {cause}")
    matrices = matrices.reshape(-1, size, size)
    finite = matrices[np.isfinite(matrices).all(axis=(1, 2))]
    slack = 1e-5 * np.abs(finite).max(axis=(1, 2), initial=0)
    skew = np.abs(finite - finite.conj().swapaxes(1, 2)).max(axis=(1, 2), initial=0)
    if (skew > slack).any() or (np.linalg.eigvalsh(finite)[:, 0] < -slack).any():
        raise HrfError(f"covariances: {name}: must be Hermitian and positive semi-definite")
    return (matrices + matrices.conj().swapaxes(1, 2)) / 2


@with_options(ArrayOptions)
def estimate(
    station: StationLike, snapshots: Mapping[str, ArrayLike], **options: "Unpack[ArrayOptions]"
) -> list[Result]:
    """`Estimator(station, **options).from_snapshots(snapshots)`, but never with no dwell."""
    found = WaitingEstimator(station, **options)._from_snapshots(snapshots, is_whole=True)
    return [*map(result_of, found)]
