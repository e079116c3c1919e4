# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts several stations' results in order of time, and names a station that fails."""

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

_MOST_WAITING = 4096  # results of one station
_LATEST_S = 0.5  # a filter can go back this far for a late result; a track coasts about as long
_OTHER_CLOCK_S = 10.0


class Dwell(NamedTuple):
    time_s: float
    """Of its middle."""
    length_s: float
    station: int
    result: Any
    """None if it cannot be used."""
    arrived_s: float


@dataclass
class _Feed:
    name: str
    waiting: deque[Dwell] = field(default_factory=deque)
    last: Dwell | None = None
    has_ended: bool = False
    is_given_up: bool = False
    """It has kept the others waiting too long, and has sent nothing since."""
    has_restarted: bool = False
    used_s: float = -math.inf
    warning: tuple[str, str] | None = None

    @property
    def next_s(self) -> float:
        """The earliest that its next dwell can be."""
        return self.last.time_s + 0.75 * self.last.length_s if self.last else -math.inf


class Schedule:
    """A step holds the dwells whose middles lie within half a dwell of each other."""

    def __init__(self, names: Sequence[str], patience_s: float) -> None:
        self._feeds = [_Feed(name) for name in names]
        self._patience_s = patience_s
        self.time_s = -math.inf
        """Of the last step."""

    def add(self, station: int, time_s: float, length_s: float, result: Any) -> bool:
        """Returns whether time has begun again, since every station that is heard has restarted."""
        feed, now_s = self._feeds[station], time.monotonic()
        feed.has_restarted |= feed.last is not None and time_s < feed.last.time_s
        feed.last = dwell = Dwell(time_s, length_s, station, result, now_s)
        feed.has_ended, feed.warning = False, None
        is_alone = not any(self._is_heard(peer, now_s) for peer in self._feeds if peer is not feed)
        starts_again = is_alone and feed.has_restarted and time_s < self.time_s
        if starts_again:
            self.time_s = -math.inf
            for each in self._feeds:
                each.waiting.clear()
                each.used_s = -math.inf
        if time_s < self.time_s - _LATEST_S and feed.has_restarted:
            feed.warning = "restarted-station", "has restarted, and its clock is behind the others'"
        elif time_s < self.time_s - _LATEST_S:
            feed.warning = "late-station", "is too late to be used; check its clock and its link"
        elif time_s > self.time_s + _OTHER_CLOCK_S > -math.inf and not is_alone and self._is_live:
            feed.warning = "station-clock", "has a clock that is far ahead of the others'"
        else:
            if feed.has_restarted:
                feed.warning = "restarted-station", "has restarted"
            feed.waiting.append(dwell)
            feed.has_restarted = feed.is_given_up = False
            return starts_again
        feed.is_given_up = True
        return False

    @property
    def _is_live(self) -> bool:
        return math.isfinite(self._patience_s)

    def _is_heard(self, feed: _Feed, now_s: float) -> bool:
        if feed.last is None or feed.has_ended or feed.has_restarted:
            return False
        return now_s - feed.last.arrived_s < self._patience_s + 2 * feed.last.length_s

    def note(self, station: int, code: str, text: str) -> None:
        self._feeds[station].warning = self._feeds[station].warning or (code, text)

    def end(self, station: int) -> None:
        self._feeds[station].has_ended = True

    def _step_end_s(self) -> float:
        heads = [feed.waiting[0] for feed in self._feeds if feed.waiting]
        shortest_s = min((dwell.length_s for dwell in heads), default=0)
        return min((dwell.time_s for dwell in heads), default=math.inf) + shortest_s / 2 + 1e-9

    def awaited(self) -> list[int]:
        """The stations that may still have a dwell for the next step."""
        end_s = self._step_end_s()
        return [
            index
            for index, feed in enumerate(self._feeds)
            if not (feed.waiting or feed.has_ended or feed.is_given_up) and feed.next_s < end_s
        ]

    def next_step(self) -> list[Dwell]:
        """In order of time; empty until there is one."""
        heads = [feed.waiting[0] for feed in self._feeds if feed.waiting]
        if not heads:
            return []
        if awaited := self.awaited():
            first = min(heads, key=lambda dwell: dwell.arrived_s)
            is_full = max(len(feed.waiting) for feed in self._feeds) >= _MOST_WAITING
            if (
                time.monotonic() - first.arrived_s < self._patience_s + first.length_s
                and not is_full
            ):
                return []
            for index in awaited:
                self._feeds[index].is_given_up = True
        end_s = self._step_end_s()
        step = [
            f.waiting.popleft() for f in self._feeds if f.waiting and f.waiting[0].time_s < end_s
        ]
        for dwell in step:
            self._feeds[dwell.station].used_s = dwell.time_s + dwell.length_s
        self.time_s = max(self.time_s, *(dwell.time_s for dwell in step))
        return sorted(step, key=lambda dwell: dwell[:3])

    def warnings(self) -> list[tuple[str, str]]:
        """The code and the text of each that holds at the last step."""
        found = []
        for feed in self._feeds:
            silent = "silent-station", "is silent"
            if warning := feed.warning or (silent if feed.used_s < self.time_s - 0.1 else None):
                found.append((warning[0], f"station {feed.name} {warning[1]}"))
        return found
