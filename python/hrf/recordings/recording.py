# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording's samples lie, and what its metadata says of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from fractions import Fraction
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..errors import HrfError, warn
from ..station.station import Station

_DATATYPE = re.compile(r"c(?:f(32|64)|[iu](8|16|32))(?:_[lb]e)?")
_YEAR_2001_S, _YEAR_2286_S = 10**9, 10**10


def sample_bytes(datatype: str, where: str) -> int:
    match = _DATATYPE.fullmatch(datatype)
    if not match:
        raise HrfError(
            f"{where}: {datatype!r} is not a complex type such as cf32_le, ci16_le or cu8"
        )
    return int(match[1] or match[2]) // 4


def natural_key(name: object) -> list[str | int]:
    """Sorts ch2 before ch10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(name))]


@dataclass(frozen=True)
class SampleFile:
    path: Path
    datatype: str
    channels: int
    extents: Sequence[tuple[int, int]]
    """(offset in bytes, samples)."""
    phases_deg: Sequence[float] = ()
    """The phase offset to remove from each extent; empty for none."""

    @property
    def samples(self) -> int:
        return sum(samples for _, samples in self.extents)


def planar_files(whole: SampleFile) -> list[SampleFile]:
    """Its channels, if they lie one after another."""
    (offset_bytes, samples), size = whole.extents[0], sample_bytes(whole.datatype, str(whole.path))
    return [
        replace(whole, channels=1, extents=[(offset_bytes + n * samples * size, samples)])
        for n in range(whole.channels)
    ]


@dataclass(frozen=True)
class Geometry:
    """Where a recording says that its elements were."""

    positions_m: Sequence[tuple[float, float, float] | None]
    is_from_station: bool
    """This module wrote it, from a station that may have been corrected since."""


@dataclass(frozen=True)
class Recording:
    source: str
    files: Sequence[SampleFile]
    sample_rate_hz: float | None = None
    frequencies_hz: Sequence[float] = ()
    """The centre frequency at which each file starts."""
    retunes: Sequence[tuple[int, float]] = ()
    """(sample, frequency from there on)."""
    device: str | None = None
    start_time_s: Fraction | None = None
    gaps: Sequence[tuple[int, int]] = ()
    """(sample, lost just before it); negative where the clock was set back."""
    keys: tuple[str, str, str] = ("channels", "sample rate", "frequency")
    """The file format's names for the channel count, rate and frequency, for messages."""
    times_s: Mapping[int, Fraction] = field(default_factory=dict)
    """Timestamps by sample index, where the metadata resolves a small fraction of a sample."""
    exact_rate_hz: float | None = None
    """The radio's own reading, if that differs from the stated rate."""
    uncertainties: Sequence[str] = ()
    """Why the samples may have been misread, which makes every result untrusted."""
    unaligned: Sequence[tuple[int, int]] = ()
    """(sample, count) of each stretch in which the radio had not aligned its channels."""
    underflows: Sequence[tuple[int, int]] = ()
    """Likewise, where its transmitter was off the air."""
    first_element: int | None = None
    """The array element of its first channel, if the metadata gives it."""
    elements: Sequence[int] = ()
    """The array element of each channel; empty if they are in order."""
    geometry: Geometry | None = None
    sent_path: Path | None = None
    """The file that holds the symbols which its downlink sent."""

    @property
    def date(self) -> datetime | None:
        """When it starts. None if the radio's clock was never set to the date."""
        is_set = self.start_time_s is not None and _YEAR_2001_S < self.start_time_s < _YEAR_2286_S
        return datetime.fromtimestamp(int(self.start_time_s or 0), timezone.utc) if is_set else None

    @property
    def channels(self) -> int:
        return sum(file.channels for file in self.files)

    @property
    def samples(self) -> int:
        return min(file.samples for file in self.files)

    def check_against(self, station: Station) -> None:
        _, rate_hz = station.require_grid()
        channels_key, rate_key, frequency_key = self.keys
        if self.channels != station.channels:
            raise HrfError(
                f"{self.source}: {channels_key}: the recording has {self.channels} channels, "
                f"but array.elements in {station.source} is {station.elements}"
                + f", on each of {len(station.carriers_hz)} carriers"
                * (len(station.carriers_hz) > 1)
            )
        if self.sample_rate_hz and abs(self.sample_rate_hz / rate_hz - 1) > 1e-5:
            raise HrfError(
                f"{self.source}: {rate_key}: the sample rate is {self.sample_rate_hz:.10g} Hz, "
                f"but radio.sample_rate_hz in {station.source} is {rate_hz:.10g}"
            )
        is_for_each = len(self.frequencies_hz) == len(self.files)
        firsts = accumulate((file.channels for file in self.files), initial=0)
        for frequency_hz, first in zip(self.frequencies_hz, firsts, strict=False):
            carriers_hz = (
                [station.carriers_hz[first // station.elements]]
                if is_for_each
                else station.carriers_hz
            )
            allowed = [*carriers_hz, *map(station.tuning_hz, carriers_hz)]
            if all(abs(frequency_hz - allowed_hz) > 1e-5 * allowed_hz for allowed_hz in allowed):
                key = (
                    "radio.carrier_hz"
                    if carriers_hz[0] == station.carrier_hz
                    else f"channel {first}'s carrier_hz"
                )
                raise HrfError(
                    f"{self.source}: {frequency_key}: it was recorded at "
                    f"{frequency_hz:.10g} Hz, but "
                    f"{key} in {station.source} is {carriers_hz[0]:.10g}; "
                    "behind a converter, set radio.tuned_hz"
                )
        if station.calibration and self.date:
            station.calibration.check_age(self.date)
        if station.calibration and any(any(file.phases_deg) for file in self.files):
            warn(
                f"{self.source}: spatial:phase_offset: it is taken out before the calibration, "
                "which is right only if the calibration's recording stated it too"
            )


def tunings(changes: Iterable[tuple[int, float | None]]) -> dict[str, Any]:
    """A Recording's `frequencies_hz` and `retunes`, from a file's (sample, frequency) pairs."""
    stated = [(sample, frequency_hz) for sample, frequency_hz in changes if frequency_hz]
    steady = len({frequency_hz for _, frequency_hz in stated}) < 2
    return {
        "frequencies_hz": [frequency_hz for _, frequency_hz in stated[:1]],
        "retunes": [] if steady else [(0, stated[0][1]), *stated[1:]],
    }


def whole_samples(size_bytes: int, stride_bytes: int, source: object) -> int:
    if size_bytes % stride_bytes:
        warn(f"{source}: truncated: it ends partway through a sample")
    return max(size_bytes, 0) // stride_bytes


def _in_stated_order(parts: Sequence[Recording]) -> Sequence[Recording]:
    stated = [part.first_element for part in parts]
    # Keep the given order if the indices may be local: each radio, and each carrier, may number its
    # channels from 0.
    if (
        None in stated
        or (not any(stated) and parts[0].channels > 1)
        or len({tuple(each.frequencies_hz) for each in parts}) > 1
    ):
        return parts
    ordered = sorted(parts, key=lambda part: part.first_element or 0)
    wanted = accumulate((part.channels for part in ordered), initial=ordered[0].first_element)
    if any(part.first_element != element for part, element in zip(ordered, wanted, strict=False)):
        warn(
            f"{parts[0].source}: spatial:channel_index: the recordings have {stated}, which skip "
            "or repeat a channel, so they are taken in the order given"
        )
        return parts
    return ordered


def _joined_geometry(parts: Sequence[Recording]) -> Geometry | None:
    """Each part may list the whole array, or its own elements."""
    stated = [part.geometry for part in parts if part.geometry]
    total = sum(part.channels for part in parts)
    for geometry in stated:
        if len(geometry.positions_m) == total:
            return geometry
    joined = [position for geometry in stated for position in geometry.positions_m]
    # Single-channel files may each give the origin as their position, which says nothing.
    is_whole = len(joined) == len(set(joined)) == total
    return replace(stated[0], positions_m=joined) if is_whole else None


def side_by_side(parts: Sequence[Recording], source: str) -> Recording:
    """One recording from the channels of several, which must be aligned."""
    if len(parts) == 1:
        return parts[0]
    parts = _in_stated_order(parts)
    first = parts[0]
    shortest = min(parts, key=lambda part: part.samples)

    def facts(part: Recording) -> dict[str, object]:
        gaps = [gap for gap in part.gaps if gap[0] < shortest.samples]
        return {part.keys[1]: part.sample_rate_hz, "gaps": gaps}

    for part in parts[1:]:
        for (key, value), expected in zip(facts(part).items(), facts(first).values(), strict=True):
            if value != expected:
                cause = f"{str(value)[:60]} differs from {str(expected)[:60]} in {first.source}"
                raise HrfError(f"{part.source}: {key}: {cause}, so the channels do not line up")
        # Recorders often stamp each file from the host's clock, so this proves nothing.
        if (
            None not in (part.start_time_s, first.start_time_s)
            and part.start_time_s != first.start_time_s
        ):
            warn(
                f"{part.source}: its start time differs from that of {first.source}; "
                "the channels are taken as aligned"
            )
    if any(part.samples != shortest.samples for part in parts):
        warn(
            f"{shortest.source}: truncated: it is shorter than the other "
            "channels, which are cut to match"
        )
    return replace(
        first,
        source=source,
        files=[file for part in parts for file in part.files],
        frequencies_hz=[frequency for part in parts for frequency in part.frequencies_hz],
        geometry=_joined_geometry(parts),
        uncertainties=[uncertainty for part in parts for uncertainty in part.uncertainties],
    )
