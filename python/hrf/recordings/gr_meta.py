# SPDX-License-Identifier: GPL-3.0-or-later
"""Files from GNU Radio's file_meta_sink, with their headers inline or in a .hdr file."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, BinaryIO

from ..errors import HrfError, warn
from ..files import require_file
from .recording import Recording, SampleFile, sample_bytes, tunings, whole_samples

_HEADER_BYTES = 149
_MAX_EXTRA_BYTES = 1 << 20
_DATATYPES = {0: "ci8", 1: "ci16", 2: "ci32", 3: "ci32", 5: "cf32", 6: "cf64"}
# PMT's own parser crashes on damaged input, so the few numbers needed are picked out here.
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_PAIR, _TRUE = b"\x0c\0\0\0\x02", b"\0"


def _value(content: bytes, key: str) -> bytes:
    """The bytes from a key's value onwards in a serialised PMT dictionary; empty if absent."""
    return content.partition(b"\x07\x02" + struct.pack(">H", len(key)) + key.encode())[2]


def _number(value: bytes) -> Any:
    return struct.unpack_from(_NUMBERS[value[:1]], value, 1)[0]


def _detached(path: Path) -> Path:
    return path.with_name(path.name + ".hdr")


def _looks_like_header(content: bytes) -> bool:
    return content[:1] in (b"\x07", b"\x09") and b"rx_rate" in content and b"strt" in content


def is_gr_meta(path: Path) -> bool:
    with (_detached(path) if _detached(path).is_file() else path).open("rb") as file:
        return _looks_like_header(file.read(_HEADER_BYTES))


def _headers(file: BinaryIO, inline: bool, source: Path) -> Iterator[tuple[dict[str, Any], int]]:
    """Each header, with where its samples start."""
    position = 0
    while len(content := file.read(_HEADER_BYTES)) == _HEADER_BYTES:
        try:
            if not _looks_like_header(content):
                raise ValueError("no header here")
            keys = ("strt", "bytes", "rx_rate", "type", "size")
            header = {key: _number(_value(content, key)) for key in keys}
            header["cplx"] = _value(content, "cplx").startswith(_TRUE)
            if not 0 <= header["strt"] - _HEADER_BYTES <= _MAX_EXTRA_BYTES:
                raise ValueError("its length is impossible")
            extra = file.read(header["strt"] - _HEADER_BYTES)
            if len(extra) < header["strt"] - _HEADER_BYTES:
                break
            if (frequency := _value(extra, "rx_freq"))[:1] in _NUMBERS:
                header["rx_freq"] = _number(frequency)
            time = _value(content, "rx_time").removeprefix(_PAIR)
            later = time[1 + struct.calcsize(_NUMBERS[time[:1]]) :]
            header["time_s"] = Fraction(_number(time)) + Fraction(_number(later))
            header["bytes"], header["rx_rate"] = int(header["bytes"]), float(header["rx_rate"])
            if not (0 <= header["time_s"] < 1e15 and header["bytes"] >= 0 and header["size"] < 1e6):
                raise ValueError("its time or its size is impossible")
            if not 0 < header["rx_rate"] < 1e15:
                raise ValueError(f"rx_rate is {header['rx_rate']}")
        except (ValueError, KeyError, TypeError, struct.error, OverflowError) as error:
            if position == 0 or not inline:
                raise HrfError(f"{source}: a header is damaged: {error}") from None
            return  # the writer was killed before it closed the last segment
        position = file.tell() if inline else position
        yield header, position
        position += header["bytes"]
        if inline:
            file.seek(min(position, 1 << 62))


def _gaps(headers: list[dict[str, Any]], stride: int) -> list[tuple[int, int]]:
    gaps = []
    count = behind = 0
    for before, header in pairwise(headers):
        samples = before["bytes"] // stride
        count += samples
        step = round((header["time_s"] - before["time_s"]) * Fraction(before["rx_rate"]))
        if step == 0:
            # A header written for any other tag repeats the last time, so the sink's clock then
            # lags by these samples. That is no gap.
            behind += samples
        elif step != samples:
            gaps.append((count, step - samples - behind))
            behind = 0
    return [gap for gap in gaps if gap[1] != 0]


def read_gr_meta(path: Path) -> Recording:
    size = require_file(path)
    inline = not _detached(path).is_file()
    with (path if inline else _detached(path)).open("rb") as file:
        headers = list(_headers(file, inline, path))
    if not headers:
        raise HrfError(f"{path}: truncated inside its first header")
    first = headers[0][0]
    if not first.get("cplx") or first.get("type") not in _DATATYPES:
        raise HrfError(f"{path}: cplx: the samples are not complex")
    datatype = _DATATYPES[first["type"]]
    value_bytes = sample_bytes(datatype, str(path))
    stride = max(int(first.get("size", 0)) // value_bytes, 1) * value_bytes

    extents = []
    for index, (header, start) in enumerate(headers):
        # An unclosed last segment says that it is empty.
        unclosed = index == len(headers) - 1 and header["bytes"] == 0
        length = max(size - start if unclosed else min(header["bytes"], size - start), 0)
        if length < header["bytes"]:
            warn(f"{path}: truncated: it holds fewer samples than its headers list")
        extents.append((start, whole_samples(length, stride, path)))
    return Recording(
        str(path),
        [SampleFile(path, datatype, stride // value_bytes, extents)],
        # The sink's default rate, 1, says nothing.
        sample_rate_hz=first["rx_rate"] if first["rx_rate"] != 1 else None,
        **tunings(
            zip(
                accumulate((count for _, count in extents), initial=0),
                (header.get("rx_freq") for header, _ in headers),
                strict=False,
            )
        ),
        start_time_s=first["time_s"],
        gaps=_gaps([header for header, _ in headers], stride),
        keys=("files", "rx_rate", "rx_freq"),
    )
