# SPDX-License-Identifier: GPL-3.0-or-later
"""The site tracker, as Python and every command and block use it."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import native
from ..errors import ArgumentError, HrfError, naming_arguments
from ..files import PathLike
from ..results.result import Result
from ..results.site_tracks import SiteRecord, SiteTrack
from ..station.site import Site, load_site
from .schedule import Schedule

MAX_LAG_S = 60.0
# Faults that leave a result of no use, and those that spoil only its angles. Real arrays among real
# bodies often raise other warnings, such as poor-fit, and their echoes are weighed one by one.
_SPOILT = {
    *("underflow", "overload", "misread-input", "mirrored-spectrum", "lone-channel", "no-timing"),
    *("wrong-rate", "wrong-frequency", "unusable-frame", "range-zero", "no-still-reference"),
}
_SPOILT_ANGLES = {"channel-order", "channel-delay", "retuned", "weak-reference"}
_RECENT_RESULTS = 20
_RATES_MPS = np.linspace(-native.map_speed_mps, native.map_speed_mps, 1601)
_LINE_WIDTH_MPS, _MAP_EVERY_S = 0.1, 0.5


class _Hypothesis(NamedTuple):
    is_shown: bool
    fields: tuple[Any, ...]
    lines: list[tuple[float, float]]
    """The range rate and the score of each of its echoes."""


def _spectrum_db(lines: list[tuple[float, float]]) -> NDArray[np.float32]:
    """Drawn from the fitted echoes alone, so it holds no noise, sidelobe or other body."""
    rates_mps, scores_db = np.transpose(lines)
    shapes_db = -2.17 * ((_RATES_MPS[:, None] - rates_mps) / _LINE_WIDTH_MPS) ** 2
    return (scores_db + shapes_db).max(axis=1).clip(0).astype(np.float32)


class SiteTracker:
    """Tracks bodies on a site's map, from its stations' results with `moving`.

    `stations` names those that will give results; by default all do. A record comes `lag_s` late,
    and is then the wiser for it. For live stations, `patience_s` is how long to wait for one
    that is behind; without it the tracker waits until `end` is called for that station.
    """

    @naming_arguments
    def __init__(
        self,
        site: Site | PathLike,
        stations: Sequence[str] | None = None,
        *,
        lag_s: float = 0.0,
        patience_s: float = math.inf,
    ) -> None:
        self.site = load_site(site)
        names = [stations] if isinstance(stations, str) else stations
        chosen = [self.site.station(name) for name in names] if names else self.site.stations
        self._stations = [*{placed.name: placed for placed in chosen}.values()]
        if not 0 <= lag_s <= MAX_LAG_S:
            raise HrfError(f"lag_s: must be 0 to {MAX_LAG_S:g}, not {lag_s}")
        if not patience_s > 0:
            raise HrfError(f"patience_s: must be above 0, not {patience_s}")
        self._lag_s = lag_s
        self._schedule = Schedule([placed.name for placed in self._stations], patience_s)
        self._held: deque[tuple[SiteRecord, dict[int, _Hypothesis]]] = deque()
        self._verdicts = [deque[bool](maxlen=_RECENT_RESULTS) for _ in self._stations]
        self._start(0)

    def _start(self, last_id: int) -> None:
        site, self._mapped_s, self._recorded_s = self.site, -math.inf, -math.inf
        self._kernel = native.site_tracker(
            [
                (s.position_m, s.heading_deg, s.station.field_of_view_deg, s.use_angles)
                for s in self._stations
            ],
            [(wall.start_m, wall.end_m) for wall in site.walls],
            {
                band.name: user.position_m
                for user in site.users
                for placed in self._stations
                for band in placed.station.uplinks
                if band.name.casefold() == user.band.casefold()
            },
            [(s.position_m, math.nan if s.time_s is None else s.time_s) for s in site.starts],
            last_id,
        )

    def _index(self, station: str) -> int:
        placed = self.site.station(station)
        if placed.name not in (names := [each.name for each in self._stations]):
            raise HrfError(f"station: {station!r} is not among this tracker's: {', '.join(names)}")
        return names.index(placed.name)

    @property
    def awaited(self) -> list[str]:
        """The stations whose next results the next record waits for."""
        return [self._stations[index].name for index in self._schedule.awaited()]

    @naming_arguments
    def add(self, station: str, result: Result) -> list[SiteRecord]:
        """Takes a station's next result, and returns the records that are now complete."""
        if not isinstance(result, Result | native.result):
            raise ArgumentError(f"result: must be a Result, not {result!r:.40}")
        index = self._index(station)
        found = native.result.from_fields(result) if isinstance(result, Result) else result
        start_s, length_s, is_trusted, codes = found.time_and_verdict()
        if not math.isfinite(start_s + length_s):
            raise HrfError(
                f"station {station}: its results have no time_s; it needs [ofdm] and sample_rate_hz"
            )
        uses_angles = self._stations[index].use_angles
        doubts = [c for c in codes if c in _SPOILT or (uses_angles and c in _SPOILT_ANGLES)]
        self._verdicts[index].append(is_trusted or not uses_angles)
        records = []
        if self._schedule.add(index, start_s + length_s / 2, length_s, None if doubts else found):
            records = self._release(math.inf)
            self._start(self._kernel.last_id())
        if doubts:
            text = f"is left out while it is untrusted: {', '.join(dict.fromkeys(doubts))}"
            self._schedule.note(index, "untrusted-station", text)
        elif self._verdicts[index].count(False) > 0.8 * _RECENT_RESULTS:
            text = "is seldom trusted, so its tracks may be off; see its own warnings"
            self._schedule.note(index, "doubtful-station", text)
        return records + self.poll()

    def end(self, station: str | None = None) -> list[SiteRecord]:
        """Says that a station, or else every one, has ended. Returns records, as `add` does."""
        for index in range(len(self._stations)) if station is None else [self._index(station)]:
            self._schedule.end(index)
        return self.poll() + (self._release(math.inf) if station is None else [])

    def poll(self) -> list[SiteRecord]:
        """The records that have waited long enough for a live station."""
        records = []
        while step := self._schedule.next_step():
            for dwell in step:
                found = dwell.result or native.result.from_fields({"dwell_s": dwell.length_s})
                self._kernel.add(dwell.station, found, dwell.time_s, dwell.result is not None)
            # A late dwell adds its evidence to the next record.
            if step[-1].time_s > self._recorded_s:
                self._recorded_s = step[-1].time_s
                self._hold(self._recorded_s)
                records += self._release(self._recorded_s - self._lag_s + 1e-9)
        return records

    def _hold(self, time_s: float) -> None:
        warnings, clutter = self._schedule.warnings(), None
        if time_s >= self._mapped_s + _MAP_EVERY_S:
            self._mapped_s, clutter = time_s, self._clutter()
        record = SiteRecord(
            time_s,
            (),
            tuple(text for _, text in warnings),
            tuple(code for code, _ in warnings),
            users={band: (x_m, y_m) for band, (x_m, y_m) in self._kernel.users().items()},
            clutter=clutter,
        )
        self._held.append(
            (record, {key: _Hypothesis(*rest) for key, *rest in self._kernel.hypotheses()})
        )

    def _clutter(self) -> NDArray[Any]:
        rows = np.reshape([(*place_m, count) for place_m, count in self._kernel.clutter()], (-1, 3))
        cells_m, cell_of = np.unique(rows[:, :2].round(), axis=0, return_inverse=True)
        return np.c_[cells_m, np.bincount(cell_of.ravel(), rows[:, 2], len(cells_m))]

    def _release(self, until_s: float) -> list[SiteRecord]:
        records = []
        while self._held and self._held[0][0].time_s <= until_s:
            record, hypotheses = self._held[0]
            tracks: dict[int, SiteTrack] = {}
            for key, now in hypotheses.items():
                # With a lag, a track is there if it is heard later, or is still believed in.
                story = [later[key] for _, later in self._held if key in later]
                heard = [each for each in story if each.is_shown and not each.fields[7]]
                if heard or (now.is_shown and story[-1].is_shown and key in self._held[-1][1]):
                    track = SiteTrack((heard or story)[-1].fields[0], *now.fields[1:])
                    if now.lines and not track.coasting:
                        track = replace(track, doppler_db=_spectrum_db(now.lines))
                    tracks.setdefault(track.id, track)
            self._held.popleft()
            records.append(replace(record, tracks=tuple(tracks[key] for key in sorted(tracks))))
        return records
