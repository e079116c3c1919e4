"""Where a recording's samples lie, and what its metadata says of them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..errors import HrfError, warn
from ..station import Station

_DATATYPE = re.compile(r"c(?:f(32|64)|[iu](8|16|32))(?:_[lb]e)?")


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

    @property
    def samples(self) -> int:
        return sum(samples for _, samples in self.extents)


@dataclass(frozen=True)
class Recording:
    source: str
    files: Sequence[SampleFile]
    sample_rate_hz: float | None = None
    frequencies_hz: Sequence[float] = ()
    """Each file's first."""
    retunes: Sequence[tuple[int, float]] = ()
    """(sample, frequency from there on)."""
    device: str | None = None
    start_time_s: Fraction | None = None
    gaps: Sequence[tuple[int, int]] = ()
    """(sample, lost just before it); negative where the clock was set back."""
    keys: tuple[str, str, str] = ("channels", "sample rate", "frequency")
    """What the format calls these."""
    scratch: Sequence[TemporaryDirectory[str]] = field(default=(), repr=False)
    """Holds the unpacked files for as long as the recording lives."""
    times_s: Mapping[int, Fraction] = field(default_factory=dict)
    """At the samples where the metadata gives one to a small part of a sample."""
    exact_rate_hz: float | None = None
    """The radio's own reading, if that differs from the stated rate."""

    @property
    def channels(self) -> int:
        return sum(file.channels for file in self.files)

    @property
    def samples(self) -> int:
        return min(file.samples for file in self.files)

    def check_against(self, station: Station) -> None:
        _, rate_hz = station.require_grid()
        channels_key, rate_key, frequency_key = self.keys
        if self.channels != station.elements:
            raise HrfError(
                f"{self.source}: {channels_key}: the recording has {self.channels} channels, "
                f"but array.elements in {station.source} is {station.elements}"
            )
        if self.sample_rate_hz and abs(self.sample_rate_hz / rate_hz - 1) > 1e-5:
            raise HrfError(
                f"{self.source}: {rate_key}: the sample rate is {self.sample_rate_hz:.10g} Hz, "
                f"but radio.sample_rate_hz in {station.source} is {rate_hz:.10g}"
            )
        for frequency_hz in self.frequencies_hz:
            allowed = (station.carrier_hz, station.tuned_hz)
            if all(abs(frequency_hz - own) > 1e-5 * own for own in allowed):
                raise HrfError(
                    f"{self.source}: {frequency_key}: it was recorded at "
                    f"{frequency_hz:.10g} Hz, but "
                    f"radio.carrier_hz in {station.source} is {station.carrier_hz:.10g}; "
                    "behind a converter, set radio.tuned_hz"
                )


def tunings(changes: Iterable[tuple[int, float | None]]) -> dict[str, Any]:
    """A Recording's fields, from each (sample, frequency) that a file states."""
    stated = [(sample, own) for sample, own in changes if own]
    steady = len({own for _, own in stated}) < 2
    return {
        "frequencies_hz": [own for _, own in stated[:1]],
        "retunes": [] if steady else [(0, stated[0][1]), *stated[1:]],
    }


def whole_samples(size_bytes: int, stride_bytes: int, source: object) -> int:
    if size_bytes % stride_bytes:
        warn(f"{source}: truncated: it ends partway through a sample")
    return max(size_bytes, 0) // stride_bytes


def side_by_side(parts: Sequence[Recording], source: str) -> Recording:
    """One recording from the channels of several, which must be aligned."""
    first = parts[0]
    if len(parts) == 1:
        return first
    shortest = min(parts, key=lambda part: part.samples)

    def facts(part: Recording) -> dict[str, object]:
        gaps = [gap for gap in part.gaps if gap[0] < shortest.samples]
        return {part.keys[1]: part.sample_rate_hz, "gaps": gaps}

    for part in parts[1:]:
        for (key, own), expected in zip(facts(part).items(), facts(first).values(), strict=True):
            if own != expected:
                cause = f"{str(own)[:60]} differs from {str(expected)[:60]} in {first.source}"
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
        scratch=[folder for part in parts for folder in part.scratch],
    )
