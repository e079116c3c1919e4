# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives.

The sigmf library ignores gaps, hashes whole files on opening and fails on archives of several
recordings, so the metadata is read here.
"""

import re
from dataclasses import replace
from datetime import datetime, timezone
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..errors import HrfError, warn
from .containers import Archive, Folder, Member
from .recording import (
    Geometry,
    Recording,
    SampleFile,
    natural_key,
    sample_bytes,
    side_by_side,
    tunings,
    whole_samples,
)
from .scratch import Scratch

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
SENT = ".hrf-sent"


class _Fields:
    """One JSON object, whose values are checked as they are read."""

    def __init__(self, values: Any, source: str, name: str) -> None:
        if not isinstance(values, dict):
            raise HrfError(f"{source}: {name}: missing, or not an object")
        self.values, self.source = values, source

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        value = self.values.get(key)
        if value is None:
            return default
        if kind is str and isinstance(value, str):
            return value.strip()
        is_number = (
            isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
        )
        if (
            kind is not str
            and is_number
            and (kind is float or (value == int(value) and 0 <= value < 2**63))
        ):
            return kind(value)
        wanted = {str: "text", float: "a number", int: "a count"}[kind]
        raise HrfError(f"{self.source}: {key}: must be {wanted}, not {str(value)[:40]!r}")

    def geometry(self, is_from_station: bool) -> Geometry | None:
        """SigMF puts the boresight on +X, with +Y to its left."""
        key = "spatial:element_geometry"
        listed = self.values.get(key)
        if not listed:
            return None
        try:
            points = [entry.get("point") if isinstance(entry, dict) else entry for entry in listed]
            positions_m = [
                point and (-float(point[1]), float(point[0]), float(point[2])) for point in points
            ]
            if not all(abs(value) < 1e9 for position in positions_m for value in position or ()):
                raise ValueError
        except (ValueError, TypeError, LookupError, OverflowError):
            warn(f"{self.source}: {key}: it is no list of points [x, y, z], and is ignored")
            return None
        return Geometry([position or None for position in positions_m], is_from_station)

    def time_s(self) -> tuple[Fraction, Fraction] | None:
        """Unix time, and the step of its last digit."""
        text = self.get("core:datetime", str)
        if text is None:
            return None
        digits = re.search(r"[.,](\d{1,30})", text)
        try:
            moment = datetime.fromisoformat(
                re.sub(r"[.,]\d+", "", text).upper().replace("Z", "+00:00")
            )
        except ValueError:
            warn(f"{self.source}: core:datetime: {text!r} is not an ISO 8601 time, and is ignored")
            return None
        step = Fraction(1, 10 ** len(digits[1]) if digits else 1)
        whole = int(moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp())
        return max(whole + (int(digits[1]) * step if digits else Fraction()), Fraction()), step


def _gaps(captures: list[_Fields], starts: list[int], rate_hz: float) -> list[tuple[int, int]]:
    gaps = []
    lost_so_far = 0
    first_index = (
        captures[0].get("core:global_index", int, captures[0].get("core:sample_start", int, 0))
        - starts[0]
    )
    timed = (captures[0].time_s(), starts[0])
    for capture, start in zip(captures[1:], starts[1:], strict=True):
        index, time = capture.get("core:global_index", int), capture.time_s()
        lost = 0
        if index is not None:
            lost = index - first_index - start - lost_so_far
        elif time and timed[0]:
            late = (time[0] - timed[0][0]) * Fraction(rate_hz) - (start + lost_so_far - timed[1])
            uncertainty_samples = max(time[1], timed[0][1]) * Fraction(rate_hz)
            lost = round(late) if abs(late) > uncertainty_samples else 0
            if lost and uncertainty_samples > 2:
                warn(
                    f"{capture.source}: core:datetime gives a gap only to "
                    f"{float(uncertainty_samples):.0f} samples; "
                    "leave out ofdm.start_sample to acquire the timing after it"
                )
        if lost:
            gaps.append((start, lost))
            lost_so_far += lost
        timed = (time, start + lost_so_far) if time else timed
    return gaps


def _read_recording(meta: Member, stem: str, home: Folder | Archive, rate_hz: float) -> Recording:
    document = _Fields(meta.json(), meta.source, "the file").values
    general = _Fields(document.get("global"), meta.source, "global")
    listed = document.get("captures") or [{}]
    captures = [
        _Fields(c, meta.source, "captures") for c in (listed if isinstance(listed, list) else [0])
    ]
    datatype = general.get("core:datatype", str, "").lower()
    channels = max(general.get("core:num_channels", int, 1), 1)
    stride = sample_bytes(datatype, f"{meta.source}: core:datatype") * channels
    data = home.find(general.get("core:dataset", str, stem + DATA))
    stated_rate_hz = general.get("core:sample_rate", float)

    offset = general.get("core:offset", int, 0)
    starts = [capture.get("core:sample_start", int, 0) for capture in captures]
    starts = [start - offset for start in starts] if starts[0] >= offset else starts
    if starts != sorted(starts):
        raise HrfError(f"{meta.source}: core:sample_start: the captures must ascend")
    extents, position = [], 0
    size = data.size - general.get("core:trailing_bytes", int, 0)
    for capture, first, end in zip(captures, [0, *starts[1:]], [*starts[1:], 1 << 63], strict=True):
        position += capture.get("core:header_bytes", int, 0)
        length = max(min((end - first) * stride, size - position), 0)
        extents.append((data.offset + position, whole_samples(length, stride, data.source)))
        position += length

    times = [capture.time_s() for capture in captures]
    time, exact_hz = times[0], captures[0].get("hrf:sample_rate_hz", float)
    phases_deg = [capture.get("spatial:phase_offset", float, 0.0) for capture in captures]
    return Recording(
        meta.source,
        [SampleFile(data.path, datatype, channels, extents, phases_deg)],
        first_element=general.get("spatial:channel_index", int),
        geometry=captures[0].geometry(general.values.get("core:recorder") == "gr-hrf"),
        sample_rate_hz=stated_rate_hz,
        **tunings(
            (start, capture.get("core:frequency", float))
            for start, capture in zip(starts, captures, strict=True)
        ),
        device=general.get("core:hw", str),
        sent_path=meta.path.with_suffix(SENT)
        if isinstance(home, Folder) and "hrf:sent_symbols" in general.values
        else None,
        start_time_s=time and max(time[0] - starts[0] / Fraction(rate_hz), Fraction()),
        gaps=_gaps(captures, starts, stated_rate_hz or rate_hz),
        underflows=[
            (start, samples)
            for start, (_, samples), capture in zip(starts, extents, captures, strict=True)
            if capture.values.get("hrf:underflow") is True
        ],
        keys=("core:num_channels", "core:sample_rate", "core:frequency"),
        times_s={
            start: stamp[0]
            for start, stamp in zip(starts, times, strict=True)
            if stamp and stamp[1] * Fraction(rate_hz) < 0.1
        },
        exact_rate_hz=exact_hz if exact_hz and abs(exact_hz / rate_hz - 1) < 1e-6 else None,
    )


def _collection(member: Member) -> _Fields:
    document = _Fields(member.json(), member.source, "the file").values
    return _Fields(document.get("collection"), member.source, "collection")


def _stream_names(collection: _Fields) -> list[str]:
    streams = collection.values.get("core:streams")
    # Older collections list [name, hash] pairs, and newer ones objects.
    names = [
        stream.get("name")
        if isinstance(stream, dict)
        else stream[0]
        if isinstance(stream, list) and stream
        else stream
        for stream in (streams if isinstance(streams, list) else [])
    ]
    if not names or not all(isinstance(name, str) for name in names):
        raise HrfError(f"{collection.source}: core:streams: must list the recordings by name")
    return [str(name).removesuffix(META) for name in names]


def read_sigmf(path: Path, kind: str, source: str, rate_hz: float, scratch: Scratch) -> Recording:
    """`rate_hz` stands in where the metadata gives none."""
    home: Folder | Archive
    if kind in ("tar", "sigmf-zip"):
        home = Archive(path, kind == "sigmf-zip", source, scratch)
        collections = [member for name, member in home.members.items() if name.endswith(COLLECTION)]
        names = sorted((name for name in home.members if name.endswith(META)), key=natural_key)
        if not names:
            raise HrfError(f"{source}: it is an archive, but holds no {META} file")
    else:
        home, names = Folder(path.parent), [path.name]
        collections = [home.find(path.name)] if kind == "sigmf-collection" else []
    collection = _collection(collections[0]) if collections else None
    names = [stem + META for stem in _stream_names(collection)] if collection else names
    parts = [
        _read_recording(home.find(name), name.rpartition(".")[0], home, rate_hz) for name in names
    ]
    whole = side_by_side(parts, source)
    if collection and not whole.geometry:
        return replace(whole, geometry=collection.geometry(False))
    return whole
