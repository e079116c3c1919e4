# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores reported places against the truth: CLEAR MOT's counts, and GOSPA."""

import math
from array import array
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..results.reports import Report
from ..results.true_paths import TrueBody, TruePaths
from ..station.geometry import Floats
from ..station.site import axes_of

_PERCENTILES = {"median": 50, "p90": 90, "p95": 95, "p99": 99}


def _gaps_m(bodies: Sequence[TrueBody], places_m: Floats) -> Floats:
    """(body, report), from the outline, since an echo may come from any part of a car."""
    gaps_m = np.empty((len(bodies), len(places_m)))
    for row, body in zip(gaps_m, bodies, strict=True):
        right_ahead_m = abs((places_m - body.place_m) @ axes_of(body.heading_deg).T)
        row[:] = np.hypot(*(right_ahead_m - np.divide(body.size_m[::-1], 2)).clip(0).T)
    return gaps_m


class TrackScore:
    """Bodies count while one of `stations` sees them. Add the reports in their order."""

    def __init__(
        self, truth: TruePaths, gate_m: float = 2.0, stations: Collection[str] = ()
    ) -> None:
        self._truth, self.gate_m, self._stations = truth, gate_m, stations
        self._last_ids: dict[str, Hashable] = {}
        self.errors_m = array("d")
        self.records = self.uncovered = 0
        self._wanted = self._false = self._switches = 0
        self._gospa_m = 0.0

    def add(self, report: Report) -> None:
        if not self._truth.covers(report.time_s):
            self.uncovered += 1
            return
        bodies, gate_m = self._truth.at(report.time_s), self.gate_m
        ids = [name for name, _ in report.places]
        places_m = np.reshape([place_m for _, place_m in report.places], (-1, 2))
        is_wanted = np.array([body.is_seen(self._stations) for body in bodies], bool)
        gaps_m = _gaps_m(bodies, places_m)
        is_near = gaps_m < gate_m

        # GOSPA, with p = 1 and alpha = 2: whatever is left without a partner costs half a gate.
        saved_m = is_near * np.where(is_wanted[:, None], gate_m - gaps_m, gate_m / 2)
        alone_m = (is_wanted.sum() + len(ids)) * gate_m / 2
        self._gospa_m += alone_m - saved_m[linear_sum_assignment(-saved_m)].sum()

        # CLEAR MOT: a body keeps its track within the gate; then the most pairs, and the nearest.
        is_kept = [[n is not None and n == self._last_ids.get(b.id) for n in ids] for b in bodies]
        rank = len(bodies) + 1
        weights = saved_m / gate_m + rank * (1 + 2 * rank * np.reshape(is_kept, gaps_m.shape))
        chosen = zip(*linear_sum_assignment(-weights * is_near), strict=True)
        pairs = [pair for pair in chosen if is_near[pair]]
        self.records += 1
        self._wanted += int(is_wanted.sum())
        self._false += len(ids) - len(pairs)
        for body, column in ((bodies[row], column) for row, column in pairs if is_wanted[row]):
            self.errors_m.append(math.dist(body.place_m, places_m[column]))
            if (name := ids[column]) is not None and not self._truth.is_local:
                self._switches += self._last_ids.get(body.id, name) != name
                self._last_ids[body.id] = name

    def figures(self) -> dict[str, Any]:
        """None stands for what cannot be told."""
        errors_m, records = np.array(self.errors_m), max(self.records, 1)
        sizes_m: dict[str, float | None] = dict.fromkeys(["rms", *_PERCENTILES])
        if len(errors_m):
            sizes_m = {key: float(np.percentile(errors_m, q)) for key, q in _PERCENTILES.items()}
            sizes_m["rms"] = math.sqrt(np.mean(errors_m**2))
        return {
            "records": self.records,
            "wanted": self._wanted,
            "found": len(errors_m) / self._wanted if self._wanted else None,
            "false_a_record": self._false / records,
            **{f"{key}_m": size_m for key, size_m in sizes_m.items()},
            "switches": self._switches if self._last_ids else None,
            "gospa_m": float(self._gospa_m / records),
            "gate_m": self.gate_m,
            "version": 1,
        }

    def table(self) -> str:
        figures = self.figures()

        def shown(key: str, form: str) -> str:
            return "-" if figures[key] is None else format(figures[key], form)

        errors = "  ".join(f"{key} {shown(f'{key}_m', '.2f')}" for key in [*_PERCENTILES, "rms"])
        rows = {
            "records": self.records,
            "found": f"{shown('found', '.1%').replace('%', ' %')} of {self._wanted}",
            "false a record": shown("false_a_record", ".2f"),
            "position error (m)": errors,
            "identity switches": shown("switches", "d"),
            "GOSPA (m)": f"{shown('gospa_m', '.2f')}, with a gate of {self.gate_m:g}",
        }
        return "".join(f"{name:<20}{value}\n" for name, value in rows.items())

    def draw(self, figure: Any) -> None:
        """The CDF of the position error."""
        figure.set_size_inches(6.4, 4.2)
        figure.set_layout_engine("constrained")
        axes, figures = figure.subplots(), self.figures()
        if self.errors_m:
            shares = np.linspace(0, 100, 1001)
            errors_m = np.percentile(self.errors_m, shares, method="inverted_cdf")
            axes.plot(errors_m, shares, label="of those found")
            axes.plot(errors_m, shares * figures["found"], ls="--", label="of all in view")
            axes.legend(loc="lower right")
        found = f"{100 * (figures['found'] or 0):.0f} % found"
        axes.set_title(f"{found}, {figures['false_a_record']:.2f} false a record")
        axes.set(xlabel="position error (m)", ylabel="share within it (%)", ylim=(0, 100))
        axes.set_xlim(left=0)
        axes.grid(alpha=0.3)
