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


def checked_times(band: Band, times: NDArray[Any], shape: tuple[int, ...], source: str) -> Floats:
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


def as_packets(array: NDArray[Any], first: int = 0) -> NDArray[Any]:
    """(packet, antenna, subcarrier), from that packet on."""
    if array.ndim == 4:
        frame, first = divmod(first, max(array.shape[2], 1))
        array = array[frame:].swapaxes(1, 2).reshape(-1, array.shape[1], array.shape[3])
    return array[first:]


def with_period(station: Station, period_s: float) -> Station:
    """With that time from packet to packet, from which the default dwell follows."""
    ofdm, _ = station.require_grid()
    share = len(station.main_band.symbols) / ofdm.symbols_per_frame
    return replace(station, ofdm=replace(ofdm, symbol_period_s=period_s * share))


class PacketFrames:
    """Groups each band's packets into frames.

    A frame starts at a packet of the main band. Each other band gives its first packets from then
    on, so that the bands stay together whatever each has lost. The arrays need only `shape` until
    they are read. `previous_s` is the end of the frame before these, if there was one.
    """

    def __init__(
        self,
        station: Station,
        arrays: Sequence[Any],
        times_s: Sequence[Floats],
        period_s: float,
        previous_s: float | None = None,
    ) -> None:
        self.station = with_period(station, period_s)
        self.times_s, self._period_s = times_s, period_s
        main_s = times_s[main := station.bands.index(station.main_band)]
        sizes = [len(band.symbols) for band in station.bands]
        size, gap_s = sizes[main], _GAP_PERIODS * period_s
        after_gaps = np.flatnonzero(np.diff(main_s) > gap_s) + 1
        runs = [*zip([0, *after_gaps], [*after_gaps, len(main_s)], strict=True)]
        # The last run also gives the start of the frame that is not whole yet.
        starts = np.concatenate(
            [np.arange(first, end - size + 1, size) for first, end in runs]
            + [[len(main_s) - (len(main_s) - runs[-1][0]) % size]]
        ).astype(int)
        starts_s = np.append(main_s, main_s[-1] if len(main_s) else previous_s or 0)[starts]
        firsts = [
            np.arange(len(starts)) * band_size
            if len(array.shape) == 4 and not after_gaps.size
            else np.searchsorted(band_s, starts_s - period_s / 2)
            for band_size, array, band_s in zip(sizes, arrays, times_s, strict=True)
        ]
        firsts[main] = starts
        is_whole = (np.transpose(firsts) + sizes <= [*map(len, times_s)]).T
        self.frames = int(is_whole.all(axis=0).sum())
        self._firsts = [first[: self.frames] for first in firsts]
        self.unused = [int(first[self.frames]) for first in firsts]
        """Each band's first packet that a later frame may need."""
        is_ready = is_whole[:, self.frames]
        self.awaited = int(is_ready.argmin()) if is_ready[main] else main
        """The band whose packets the next frame lacks."""
        ends_s = main_s[self._firsts[main] + size - 1]
        self.previous_s = float(ends_s[-1]) if self.frames else previous_s
        before_s = starts_s[0] if previous_s is None else previous_s
        pauses_s = starts_s[: self.frames] - np.append(before_s, ends_s)[:-1]
        self._is_after_gap = (pauses_s > gap_s) | (pauses_s < 0)
        self._is_after_gap[:1] &= previous_s is not None
        self.shapes = [
            (self.frames, array.shape[1], band_size, array.shape[-1])
            for band_size, array in zip(sizes, arrays, strict=True)
        ]

    def check(self, options: Options, source: str, is_whole: bool) -> None:
        """`is_whole` says that no other packets come."""
        if is_whole and not self.frames:
            size = len(self.station.main_band.symbols)
            raise HrfError(f"{source}: too short: it holds no whole frame of {size} packets")
        if options["moving"] or not uses_pilots(options["method"]) or not self.frames:
            return
        for band, first, times_s in zip(
            self.station.bands, self._firsts, self.times_s, strict=True
        ):
            nominal_s = self.station.require_grid()[0].symbol_ends_s(1)[list(band.symbols)]
            late_s = times_s[first[:, None] + np.arange(len(nominal_s))] - nominal_s
            if np.ptp(late_s, axis=1).max() > 2 * _EVEN_PERIODS * self._period_s:
                raise HrfError(
                    f"{source}: the times of {band.name} are uneven, which pilot-ml takes "
                    "only with moving"
                )

    def batches(self, arrays: Sequence[Any], count: int) -> Iterator[Frames]:
        """That many frames at a time. An array is NumPy's, or has a `stretch` as stored ones do."""
        for start in range(0, self.frames, count):
            batch = slice(start, start + count)
            packets = [
                first[batch, None] + np.arange(len(band.symbols))
                for band, first in zip(self.station.bands, self._firsts, strict=True)
            ]
            yield Frames(
                [read_packets(*pair) for pair in zip(arrays, packets, strict=True)],
                [times_s[chosen] for times_s, chosen in zip(self.times_s, packets, strict=True)],
                self._is_after_gap[batch],
            )


def read_packets(array: Any, packets: NDArray[Any]) -> NDArray[Any]:
    """Those (frame, symbol) packets, as (frame, antenna, symbol, subcarrier)."""
    in_a_row = array.shape[2] if len(array.shape) == 4 else 1
    first, end = packets.min() // in_a_row, packets.max() // in_a_row + 1
    is_stored = hasattr(array, "stretch")
    rows = array.stretch(0, first, end - first) if is_stored else array[first:end]
    return as_packets(rows)[packets - first * in_a_row].swapaxes(1, 2)
