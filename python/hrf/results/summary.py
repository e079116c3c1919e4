# SPDX-License-Identifier: GPL-3.0-or-later
"""Summarises a run: the targets that lasted, the users, and a count of each warning."""

from collections import Counter

from ..station.station import Station
from .result import Result
from .tracklets import RunningStatistics, Source, Tracklets, angle_difference_deg


class Summary:
    def __init__(self, station: Station) -> None:
        self.frames = self._untrusted = 0
        self._middle_deg = sum(station.field_of_view_deg) / 2
        self._times_s, self._unit = RunningStatistics(), "frame"
        self._tracklets = Tracklets(station.field_of_view_deg[1] - station.field_of_view_deg[0])
        self._users = {band.name: Source() for band in station.uplinks}
        self._warnings: Counter[str] = Counter()

    def add(self, result: Result) -> None:
        self.frames += 1
        self._unit = "dwell" if result.dwell_s else "frame"
        self._untrusted += not result.trusted
        if result.warning_codes:
            self._warnings.update(dict.fromkeys(result.warning_codes, 1))
        if result.time_s is not None:
            self._times_s.add(result.time_s)
        for user in result.users:
            source = self._users[user.band]
            source.note(user, source.angles_deg.mean, result.trusted)
        self._tracklets.add(result.targets, result.trusted)

    def _shown_deg(self, angle_deg: float) -> float:
        return self._middle_deg + angle_difference_deg(angle_deg, self._middle_deg)

    def _share(self, count: int) -> str:
        return f"{100 * count / self.frames:5.1f} %"

    def _row(self, source: Source) -> str:
        angles, ranges = source.angles_deg, source.ranges_m
        if not angles.count:
            return f"{'-':>8} {'-':>7} {self._share(0)}"
        text = f"{self._shown_deg(angles.mean):8.2f} {angles.spread:7.2f}"
        text += f" {self._share(angles.count)} {100 * source.trusted / angles.count:5.0f} %"
        if ranges.count:
            text += f"  range {ranges.mean:.1f} m, spread {ranges.spread:.1f} m"
        if angles.high - angles.low >= 360:
            text += "  moves all the way round"
        elif angles.drifts(1):
            low_deg, high_deg = map(self._shown_deg, (angles.low, angles.high))
            text += f"  moves between {low_deg:.1f} and {high_deg:.1f}"
        return text

    def text(self) -> str:
        if not self.frames:
            return "No frames.\n"
        lasting = sorted(
            self._tracklets.lasting(),
            key=lambda tracklet: self._shown_deg(tracklet.angles_deg.mean),
        )
        rows: list[tuple[str, Source]] = [
            *((f"target {number}", tracklet) for number, tracklet in enumerate(lasting, start=1)),
            *((f"user {band}", source) for band, source in self._users.items()),
        ]
        span_s = self._times_s.high - self._times_s.low
        over = f" over {span_s:.4g} s" if span_s > 0 else ""
        lines = [f"Summary of {_count(self.frames, self._unit)}{over}, {self._untrusted} untrusted"]
        if rows:
            width = max(8, *(len(name) for name, _ in rows))
            lines.append(
                f"{'degrees':<{width}} {'angle':>8} {'spread':>7} {self._unit + 's':>7} trusted"
            )
            lines += [f"{name:<{width}} {self._row(source)}" for name, source in rows]
        if not lasting:
            lines.append("No lasting target.")
        if brief := self._tracklets.detections - sum(
            tracklet.angles_deg.count for tracklet in lasting
        ):
            lines.append(f"{_count(brief, 'detection')} did not last.")
        lines += [
            f"warning {code}: {_count(count, self._unit)}"
            for code, count in self._warnings.most_common()
        ] or ["No warnings."]
        return "\n".join(lines) + "\n"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
