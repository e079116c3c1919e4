# SPDX-License-Identifier: GPL-3.0-or-later
"""What the plot and the display of a site share: a bounded history, and the shapes to draw."""

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.pilot_ml import MAP_SPEED_MPS
from ..results.site_tracks import SiteRecord, SiteTrack
from ..station.geometry import Floats, direction
from ..station.site import Point, Site, SiteStation

SPECTROGRAMS = 3
SPAN_DB = 40
_MOST_POINTS, _MOST_ENDED, _MOST_SPECTRA = 512, 200, 600
_COLUMNS = 400  # of a spectrogram's image
_CIRCLE = direction(np.linspace(0, 360, 33))


class Trail:
    """One track: all its path, thinned evenly, and its latest spectra."""

    def __init__(self, track: SiteTrack, time_s: float) -> None:
        self.track, self.first_s, self.last_s = track, time_s, time_s
        self._points: list[tuple[float, float, float, bool]] = []
        self._count, self._step = 0, 1
        self.spectra: deque[tuple[float, Any]] = deque(maxlen=_MOST_SPECTRA)

    def add(self, track: SiteTrack, time_s: float) -> None:
        self.track, self.last_s = track, time_s
        if self._count % self._step == 0:
            self._points.append((time_s, track.x_m, track.y_m, track.coasting))
        if len(self._points) > _MOST_POINTS:
            self._points, self._step = self._points[::2], 2 * self._step
        self._count += 1
        levels_db = track.doppler_db
        if levels_db is not None and np.isfinite(levels_db).any():
            self.spectra.append((time_s, np.array(levels_db, np.float16)))
        elif self.spectra:
            self.spectra.append((time_s, None))

    @property
    def seconds(self) -> float:
        return self.last_s - self.first_s

    @property
    def has_spectra(self) -> bool:
        return any(levels_db is not None for _, levels_db in self.spectra)

    def lines_m(self, since_s: float = -np.inf) -> tuple[Floats, Floats]:
        """(point, 2): the whole path, and the same with NaN where the track coasted."""
        track = self.track
        last = [(self.last_s, track.x_m, track.y_m, track.coasting)]
        points = np.array(self._points + last * (self._points[-1][0] != self.last_s))
        points = points[points[:, 0] >= since_s]
        return points[:, 1:3], np.where(points[:, 3:] > 0, np.nan, points[:, 1:3])

    def spectrogram(self) -> tuple[Floats, tuple[float, float], tuple[float, float]]:
        """(time, range rate) levels under its peak, NaN while it coasts; and both axes' ends."""
        times_s = np.array([time_s for time_s, _ in self.spectra])
        size = next(len(row) for _, row in self.spectra if row is not None)
        blank = np.full(size, np.nan, np.float16)
        levels_db = np.array([blank if r is None else r for _, r in self.spectra], np.float32)
        filled_db = np.nan_to_num(levels_db, nan=-999, neginf=-999)
        peaks_db = filled_db.max(axis=1, keepdims=True)
        # The speeds that occur: near a row's peak, and well over its noise.
        floors_db = np.maximum(peaks_db - 25, np.median(filled_db, axis=1, keepdims=True) + 15)
        is_strong = (filled_db >= np.minimum(floors_db, peaks_db)) & (peaks_db > -999)
        rates_mps, cell_mps = np.linspace(-MAP_SPEED_MPS, MAP_SPEED_MPS, size, retstep=True)
        low_mps, high_mps = np.quantile(rates_mps[np.nonzero(is_strong)[1]], [0.005, 0.995])
        margin_mps = 1 + cell_mps
        kept = (min(low_mps, 0) - margin_mps < rates_mps) & (
            rates_mps < max(high_mps, 0) + margin_mps
        )
        # An image's columns are even, and records need not be.
        half_s = float(np.median(np.diff(times_s))) / 2 if len(times_s) > 1 else 0.05
        ends_s = times_s[0] - half_s, times_s[-1] + half_s
        drawn_s = np.linspace(*ends_s, max(_COLUMNS, 2 * len(times_s)))
        rows = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, drawn_s)
        ends_mps = rates_mps[kept][0] - cell_mps / 2, rates_mps[kept][-1] + cell_mps / 2
        return (levels_db[:, kept] - peaks_db.max())[rows].clip(-SPAN_DB), ends_s, ends_mps


def _longest(trails: Iterable[Trail]) -> list[Trail]:
    return sorted(trails, key=lambda trail: -trail.seconds)


class SiteHistory:
    """The live tracks and the longest that have ended, in bounded memory."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.live: dict[int, Trail] = {}
        self.ended: list[Trail] = []
        self.users: dict[str, Point] = {user.band: user.position_m for user in site.users}
        self.clutter = np.empty((0, 3))
        self.first_s = 0.0
        self.last: SiteRecord | None = None

    def add(self, record: SiteRecord) -> None:
        before, self.live = self.live, {}
        for track in record.tracks:
            is_new = track.id not in before
            self.live[track.id] = Trail(track, record.time_s) if is_new else before.pop(track.id)
            self.live[track.id].add(track, record.time_s)
        if before:
            self.ended = _longest([*self.ended, *before.values()])[:_MOST_ENDED]
            for trail in [each for each in self.ended if each.spectra][SPECTROGRAMS:]:
                trail.spectra.clear()
        self.users.update(record.users)
        if record.clutter is not None:
            self.clutter = np.array(record.clutter, float).reshape(-1, 3)
        self.first_s = self.first_s if self.last else record.time_s
        self.last = record

    def trails(self) -> list[Trail]:
        """The longest first."""
        return _longest([*self.live.values(), *self.ended])

    def bounds_m(self, *further_m: ArrayLike) -> Floats:
        """The (low, high) corners around the site and those (point, 2) places."""
        places_m: list[Any] = [*self.users.values(), *further_m]
        for placed in self.site.stations:
            places_m += [placed.position_m, placed.on_site([0, 5])]
        places_m += [(wall.start_m, wall.end_m) for wall in self.site.walls]
        every_m = np.vstack(places_m)
        low_m, high_m = np.nanmin(every_m, axis=0), np.nanmax(every_m, axis=0)
        margin_m = max(0.06 * max(high_m - low_m), 2)
        return np.array([low_m - margin_m, high_m + margin_m])


def sector_m(placed: SiteStation, reach_m: float) -> Floats:
    """The outline of a station's field of view."""
    low_deg, high_deg = placed.station.field_of_view_deg
    apex = [[0.0, 0.0]] * (high_deg - low_deg < 360)
    return placed.on_site([*apex, *reach_m * direction(np.linspace(low_deg, high_deg)), *apex])


def ellipse_m(track: SiteTrack) -> Floats:
    """Two standard deviations along each axis."""
    return _CIRCLE * (2 * track.x_std_m, 2 * track.y_std_m) + (track.x_m, track.y_m)


def clutter_opacity(clutter: Floats) -> Floats:
    """Full at one echo a dwell. The root keeps faint cells in sight."""
    return 0.6 * np.sqrt(clutter[:, 2].clip(0, 1))


def track_label(track: SiteTrack) -> str:
    return f"(#{track.id})" if track.coasting else f"#{track.id}"
