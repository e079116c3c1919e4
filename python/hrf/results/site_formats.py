# SPDX-License-Identifier: GPL-3.0-or-later
"""A site's records as text for people and for spreadsheets."""

import csv
import io
import math
from itertools import zip_longest

from .formats import as_text
from .site_tracks import SiteRecord, SiteTrack

_TRACK_COLUMNS = (
    *("id", "x_m", "y_m", "x_std_m", "y_std_m"),
    *("vx_mps", "vy_mps", "vx_std_mps", "vy_std_mps", "coasting", "score"),
)


def _cell(track: SiteTrack) -> str:
    text = (
        f"#{track.id} {track.x_m:6.1f} {track.y_m:6.1f} ±{max(track.x_std_m, track.y_std_m):.1f}"
        f" {math.hypot(*track.velocity_mps):4.1f} m/s"
    )
    return f"({text} coasting)" if track.coasting else text


class SiteTableFormat:
    """A line for each record. A warning is printed when it starts, not on every line."""

    def __init__(self) -> None:
        self._warnings: tuple[str, ...] | None = None

    def text(self, record: SiteRecord) -> str:
        header = f"{'time_s':>11}  tracks: east and north (m), and speed\n"
        lines = [header] if self._warnings is None else []
        lines.append(f"{record.time_s:11.3f}  {' | '.join(map(_cell, record.tracks)) or 'none'}")
        if record.warnings and record.warnings == self._warnings:
            lines.append("  (warned as above)\n")
        else:
            lines.append("\n")
            lines.extend(
                f"{'':>11}  warning: {warning}{f' [{code}]' if code else ''}\n"
                for warning, code in zip_longest(record.warnings, record.warning_codes)
            )
        self._warnings = record.warnings
        return "".join(lines)


class SiteCsvFormat:
    """A row for each track; a record without any gets a row with no id."""

    def __init__(self) -> None:
        self._header = ["time_s", *_TRACK_COLUMNS, "warnings", "warning_codes"]

    def text(self, record: SiteRecord) -> str:
        buffer = io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        if self._header:
            writer.writerow(self._header)
            self._header = []
        warnings = as_text(" | ".join(record.warnings)), as_text(" ".join(record.warning_codes))
        for track in record.tracks:
            place = track.x_m, track.y_m, track.x_std_m, track.y_std_m
            numbers = map(float, (*place, *track.velocity_mps, *track.velocity_std_mps))
            state = str(track.coasting).lower(), float(track.score)
            writer.writerow([float(record.time_s), track.id, *numbers, *state, *warnings])
        if not record.tracks:
            writer.writerow([float(record.time_s), *[None] * len(_TRACK_COLUMNS), *warnings])
        return buffer.getvalue()


class SiteJsonFormat:
    """A line of JSON for each record."""

    def text(self, record: SiteRecord) -> str:
        return record.to_json() + "\n"


SITE_FORMATS: dict[str, type[SiteTableFormat | SiteCsvFormat | SiteJsonFormat]] = {
    "table": SiteTableFormat,
    "jsonl": SiteJsonFormat,
    "csv": SiteCsvFormat,
}
