# SPDX-License-Identifier: GPL-3.0-or-later
"""KrakenSDR's frames: a header of 1024 bytes, and then each channel in turn."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import HrfError, warn
from .recording import Recording, SampleFile, sample_bytes, tunings

_HEADER = struct.Struct("<II20xI8xQ8xQI16xI12xI132xII776xI")
_SYNC_WORD = 0x2BF7B95A
_DATA_FRAME = 0  # the others are empty, or hold the noise source that it calibrates with
_DATATYPES = {0: "cf32", 8: "cu8", 32: "cf32"}


class _Header(NamedTuple):
    sync_word: int
    frame_type: int
    channels: int
    frequency_hz: int
    rate_hz: int
    samples: int
    number: int
    bits: int
    delays_aligned: int
    phases_aligned: int
    version: int


def _data_frames(path: Path, source: str) -> Iterator[tuple[_Header, int]]:
    """Each data frame's header, and the byte offset of its samples."""
    size, position = path.stat().st_size, 0
    with path.open("rb") as file:
        while len(content := file.read(_HEADER.size)) == _HEADER.size:
            header = _Header._make(_HEADER.unpack(content))
            if (
                header.sync_word != _SYNC_WORD
                or header.bits not in _DATATYPES
                or header.channels > 64
            ):
                raise HrfError(f"{source}: the KrakenSDR header at byte {position} is damaged")
            position += _HEADER.size
            stride = sample_bytes(_DATATYPES[header.bits], source) * header.channels
            is_data = header.frame_type == _DATA_FRAME and stride > 0
            if is_data and header.samples == 0 and file.read(4) != content[:4]:
                header = header._replace(samples=(size - position) // stride)
            if position + header.samples * stride > size:
                warn(f"{source}: truncated: its last KrakenSDR frame is not whole")
                return
            if is_data and header.samples:
                yield header, position
            position += header.samples * stride
            file.seek(position)


def read_kraken(path: Path, source: str) -> Recording:
    frames = list(_data_frames(path, source))
    if not frames:
        raise HrfError(f"{source}: it holds no whole KrakenSDR data frame")
    first = frames[0][0]
    if len({(header.channels, header.bits, header.rate_hz) for header, _ in frames}) > 1:
        raise HrfError(f"{source}: its KrakenSDR frames differ in channels, type or sample rate")
    gaps, frequencies, unaligned, count, number = [], [], [], 0, first.number
    for header, _ in frames:
        if header.number > number + 1:
            gaps.append((count, min(header.number - number - 1, 1 << 20) * header.samples))
        if header.version and not header.delays_aligned * header.phases_aligned:
            unaligned.append((count, header.samples))
        frequencies.append((count, header.frequency_hz))
        count, number = count + header.samples, header.number
    datatype = _DATATYPES[first.bits]
    size = sample_bytes(datatype, source)
    cause = f"{source}: the KrakenSDR had not aligned its channels in"
    if 0 < len(unaligned) < len(frames):
        warn(f"{cause} {len(unaligned)} of {len(frames)} frames, whose results are untrusted")
    return Recording(
        source,
        [
            SampleFile(
                path,
                datatype,
                1,
                [(at + n * header.samples * size, header.samples) for header, at in frames],
            )
            for n in range(first.channels)
        ],
        sample_rate_hz=first.rate_hz or None,
        **tunings(frequencies),
        gaps=gaps,
        keys=("active_ant_chs", "sampling_freq", "rf_center_freq"),
        uncertainties=[f"{cause} any frame"] * (len(unaligned) == len(frames)),
        unaligned=unaligned,
    )
