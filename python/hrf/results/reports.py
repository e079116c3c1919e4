# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads stored results or a site's records as the places that they report."""

import codecs
import io
import math
import sys
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..errors import HrfError, warn
from ..files import require_file
from ..station.site import Point
from .place_tables import read_places
from .result import Result
from .site_tracks import SiteRecord

_LONGEST_LINE = 1 << 24


class Report(NamedTuple):
    time_s: float
    places: list[tuple[Hashable, Point]]
    """Each has its track's id, or None for a detection."""


def _of_result(result: Result, place: Callable[[Point], Point]) -> tuple[Report, int]:
    """And how many of its paths have no range."""
    if result.time_s is None:
        raise HrfError("time_s is null; the station needs [ofdm] and sample_rate_hz for times")
    paths = result.targets if result.tracks is None else result.tracks
    places: list[tuple[Hashable, Point]] = [
        (getattr(path, "id", None), place((path.x_m, path.y_m)))
        for path in paths
        if path.x_m is not None and path.y_m is not None
    ]
    # A dwell's time is its start, and its places are those of its middle.
    return Report(result.time_s + (result.dwell_s or 0) / 2, places), len(paths) - len(places)


def _encoding(head: bytes) -> str:
    is_wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # PowerShell's ">"
    return "utf-16" if is_wide else "utf-8-sig"


def holds_json_lines(path: Path, key: str = "") -> bool:
    """Whether it starts with a JSON object, with that key near its start."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(1024)
    text = head.decode(_encoding(head), "ignore").lstrip()
    return text.startswith("{") and key in text


def json_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number. The name - is standard input."""
    is_piped = str(path) == "-"
    with open(sys.stdin.fileno() if is_piped else path, "rb", closefd=not is_piped) as file:
        if not (head := file.peek(256)[:256]).strip():
            raise HrfError(f"{path}: it is empty")
        text = io.TextIOWrapper(file, _encoding(head), "replace")
        for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), start=1):
            if line.strip():
                yield number, line


def _of_lines(source: Path, place: Callable[[Point], Point] | str) -> Iterator[Report]:
    unplaced = placed = 0
    for number, line in json_lines(source):
        try:
            if '"targets":' not in line.replace('" :', '":'):
                record = SiteRecord.from_json(line)
                report = Report(record.time_s, [(t.id, (t.x_m, t.y_m)) for t in record.tracks])
            elif isinstance(place, str):
                raise HrfError(place)
            else:
                report, missing = _of_result(Result.from_json(line), place)
                unplaced += missing
            if not math.isfinite(report.time_s + sum(sum(at) for _, at in report.places)):
                raise HrfError("a time or a place is not finite")
            placed += len(dict(report.places))  # which also refuses an id that is a list
        except HrfError as error:
            raise HrfError(f"{source}: line {number}: {error}") from None
        except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
            raise HrfError(f"{source}: line {number}: a field is malformed ({error})") from None
        yield report
    if unplaced and not placed:
        raise HrfError(f"{source}: its targets have no ranges; use --moving or --method pilot-ml")
    if unplaced:
        warn(f"{source}: {unplaced} targets or tracks have no range, and are left out")


def read_reports(path: Path, place: Callable[[Point], Point] | str) -> Iterator[Report]:
    """`place` takes a station's results onto the truth's map, or says why nothing can."""
    if str(path) != "-":
        require_file(path)
    if str(path) == "-" or not path.stat().st_size or holds_json_lines(path):
        yield from _of_lines(path, place)
        return
    reports: dict[float, Report] = {}
    for time_s, name, place_m in read_places(path):
        report = reports.setdefault(time_s, Report(time_s, []))
        report.places.extend([(name or None, place_m)] if place_m else [])
    yield from (reports[time_s] for time_s in sorted(reports))
