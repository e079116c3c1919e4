# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel estimates that come with their own times, as a Wi-Fi chip or a 5G stack gives them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import HrfError
from ..station.geometry import Floats
from ..station.station import Band, Station
from .options import Options, uses_pilots

# A pause of this many usual periods is a gap, and not some lost packets. With half of them lost at
# random, chance gives it once in a billion packets.
_GAP_PERIODS = 30
_EVEN_PERIODS = 0.05  # a path at the highest Doppler shift is then 9 degrees off at most


@dataclass(frozen=True)
class Frames:
    """A batch of frames."""

    arrays: Sequence[NDArray[Any]]
    """Each band's snapshots."""
    times_s: Sequence[Floats] = ()
    """Each band's (frame, symbol), if the input has them."""
    is_after_gap: NDArray[np.bool_] | None = None


def time_arrays(station: Station, named: Mapping[str, Any], source: str) -> list[Any] | None:
    """Each band's `NAME_time_s`, or else `time_s`; None if the input has no times."""
    folded = {name.casefold(): array for name, array in named.items()}
    keys = [f"{band.name}_time_s" for band in station.bands]
    # A file may hold a `time_s` of its own meaning, such as one for each frame.
    shared, shape = folded.get("time_s"), np.shape(folded[station.main_band.name.casefold()])
    if len(shape) != 4 or shared is None or np.shape(shared) != shape[::2]:
        shared = None
    found = [folded.get(key.casefold(), shared) for key in keys]
    missing = [key for key, array in zip(keys, found, strict=True) if array is None]
    if 0 < len(missing) < len(keys):
        raise HrfError(f"{source}: {missing[0]}: missing, though other bands have their times")
    return None if missing else found


def _checked_times(band: Band, times: NDArray[Any], shape: tuple[int, ...], source: str) -> Floats:
    """Flat, with one for each packet."""
    wanted = {3: shape[:1], 4: shape[::2]}.get(len(shape))
    prefix = f"{source}: the times of {band.name}"
    if wanted is None:
        forms = "(packet, antenna, subcarrier) or (frame, antenna, symbol, subcarrier)"
        raise HrfError(f"{source}: {band.name}: with times, shape {shape} must be {forms}")
    if [n for n in times.shape if n != 1] != [n for n in wanted if n != 1]:
        raise HrfError(f"{prefix}: shape {times.shape} must be {wanted}")
    if times.dtype.kind not in "fiu" or not np.isfinite(times).all() or (times < 0).any():
        raise HrfError(f"{prefix}: must be seconds, finite and not negative")
    times_s = times.astype(float).ravel()
    if (backwards := np.flatnonzero(np.diff(times_s) < 0)).size:
        raise HrfError(f"{prefix}: they go back at packet {backwards[0] + 1}")
    return times_s


class PacketFrames:
    """Groups each band's packets into frames.

    A frame starts at a packet of the main band. Each other band gives its first packets from then
    on, so that the bands stay together whatever each has lost. The arrays need only `shape` and
    `dtype` until they are read.
    """

    def __init__(
        self, station: Station, arrays: Sequence[Any], times: Sequence[NDArray[Any]], source: str
    ) -> None:
        station.require_grid()
        self._station, self._source = station, source
        self._times_s = [
            _checked_times(band, band_times, array.shape, source)
            for band, array, band_times in zip(station.bands, arrays, times, strict=True)
        ]
        main_s = self._times_s[main := station.bands.index(station.main_band)]
        size = len(station.main_band.symbols)
        self.period_s = float(np.median(np.diff(main_s))) if len(main_s) > 1 else 0.0
        """The usual time from one packet of the main band to the next."""
        if not self.period_s > 0:
            raise HrfError(f"{source}: the times of {station.main_band.name} do not advance")
        after_gaps = np.flatnonzero(np.diff(main_s) > _GAP_PERIODS * self.period_s) + 1
        runs = zip([0, *after_gaps], [*after_gaps, len(main_s)], strict=True)
        starts = np.concatenate([np.arange(first, end - size + 1, size) for first, end in runs])
        firsts = [
            np.arange(len(starts)) * len(band.symbols)
            if len(array.shape) == 4 and not after_gaps.size
            else np.searchsorted(times_s, main_s[starts] - self.period_s / 2)
            for band, array, times_s in zip(station.bands, arrays, self._times_s, strict=True)
        ]
        firsts[main] = starts
        is_whole = [
            first + len(band.symbols) <= len(times_s)
            for band, first, times_s in zip(station.bands, firsts, self._times_s, strict=True)
        ]
        self._firsts = [first[np.all(is_whole, axis=0)] for first in firsts]
        self.frames = len(self._firsts[main])
        if not self.frames:
            raise HrfError(f"{source}: too short: it holds no whole frame of {size} packets")
        runs_before = np.searchsorted(after_gaps, self._firsts[main], "right")
        self._is_after_gap = np.diff(runs_before, prepend=runs_before[0]) > 0
        self.shapes = [
            (self.frames, array.shape[1], len(band.symbols), array.shape[-1])
            for band, array in zip(station.bands, arrays, strict=True)
        ]

    @property
    def station(self) -> Station:
        """With the packets' usual period, from which the default dwell follows."""
        ofdm, _ = self._station.require_grid()
        share = len(self._station.main_band.symbols) / ofdm.symbols_per_frame
        return replace(self._station, ofdm=replace(ofdm, symbol_period_s=self.period_s * share))

    def check_mode(self, options: Options) -> None:
        if options["moving"] or not uses_pilots(options["method"]):
            return
        for band, first, times_s in zip(
            self._station.bands, self._firsts, self._times_s, strict=True
        ):
            nominal_s = self.station.require_grid()[0].symbol_ends_s(1)[list(band.symbols)]
            late_s = times_s[first[:, None] + np.arange(len(nominal_s))] - nominal_s
            if np.ptp(late_s, axis=1).max() > 2 * _EVEN_PERIODS * self.period_s:
                raise HrfError(
                    f"{self._source}: the times of {band.name} are uneven, which pilot-ml takes "
                    "only with moving"
                )

    def batches(self, arrays: Sequence[Any], count: int) -> Iterator[Frames]:
        """That many frames at a time. An array is NumPy's, or has a `stretch` as stored ones do."""
        for start in range(0, self.frames, count):
            batch = slice(start, start + count)
            packets = [
                first[batch, None] + np.arange(len(band.symbols))
                for band, first in zip(self._station.bands, self._firsts, strict=True)
            ]
            yield Frames(
                [_read(*pair) for pair in zip(arrays, packets, strict=True)],
                [times_s[chosen] for times_s, chosen in zip(self._times_s, packets, strict=True)],
                self._is_after_gap[batch],
            )


def _read(array: Any, packets: NDArray[Any]) -> NDArray[Any]:
    """Those (frame, symbol) packets, as (frame, antenna, symbol, subcarrier)."""
    in_a_row = array.shape[2] if len(array.shape) == 4 else 1
    first, end = packets.min() // in_a_row, packets.max() // in_a_row + 1
    is_stored = hasattr(array, "stretch")
    rows = array.stretch(0, first, end - first) if is_stored else array[first:end]
    if rows.ndim == 4:
        rows = rows.swapaxes(1, 2).reshape(-1, rows.shape[1], rows.shape[3])
    return rows[packets - first * in_a_row].swapaxes(1, 2)
