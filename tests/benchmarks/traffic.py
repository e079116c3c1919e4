# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracks over seconds of traffic, from the data's traffic.py. Give a first seed and a count.

Stone Soup's plain tracker gets a row if it is installed. For a few seeds, such as 2002, traffic.py
finds no room for its movers and never returns.
"""

import runpy
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from gnuradio import hrf

from support.files import DATA

from .accuracy import print_header, print_row

WEAK_DBM = -20, -30


def estimated(folder, bands=None):
    def results(name):
        station = hrf.load_station(folder / f"{name}.toml")
        station = replace(station, bands=station.bands[:bands])
        return list(hrf.replay(station, folder / f"{name}.npz", moving=True))

    return {name: results(name) for name in "ab"}


def tracked(site, results, names, lag_s=0):
    tracker = hrf.SiteTracker(site, list(names), lag_s=lag_s)
    steps = zip(*(results[name] for name in names), strict=True)
    return [
        record
        for step in steps
        for name, result in zip(names, step, strict=True)
        for record in tracker.add(name, result)
    ] + tracker.end()


def reports(records):
    return [[(track.id, track.x_m, track.y_m) for track in record.tracks] for record in records]


def within_bars(traffic, truth, records):
    """For each body that is found, whether x, y and both velocities lie within 1.96 deviations."""
    for movers, record in zip(truth["dwells"], records, strict=True):
        for mover in (mover for mover in movers if mover["seen_by"] and record.tracks):
            gaps_m = [traffic["gap_m"](mover, complex(t.x_m, t.y_m)) for t in record.tracks]
            if min(gaps_m) < 2:
                track = record.tracks[np.argmin(gaps_m)]
                true = np.r_[mover["xy_m"], np.multiply(mover["heading"], mover["speed_mps"])]
                stds = np.r_[track.x_std_m, track.y_std_m, track.velocity_std_mps]
                yield abs(np.r_[track.x_m, track.y_m, track.velocity_mps] - true) < 1.96 * stds


def main(first=1000, count=10):
    traffic, scores = runpy.run_path(str(DATA / "traffic.py")), defaultdict(list)
    bars, processor_s = [], []
    for seed in range(int(first), int(first) + int(count)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            site, surveyed = folder / "site.toml", folder / "surveyed.toml"
            truth = traffic["truth_of"](traffic["draw_scene"](seed))

            def score(row, found, names="ab", truth=truth):
                scores[row].append(traffic["score"](truth, found, names))

            traffic["write"](seed, folder)
            started_s = time.process_time()
            both = tracked(site, results := estimated(folder), "ab")
            processor_s.append(time.process_time() - started_s)
            bars += within_bars(traffic, truth, both)
            score("One station", reports(tracked(site, results, "a")), "a")
            score("Two stations", reports(both))
            score("Two, a second late", reports(tracked(site, results, "ab", 1)))
            score("Two, surveyed", reports(tracked(surveyed, results, "ab")))
            score(
                "Two, surveyed, downlink alone",
                reports(tracked(surveyed, estimated(folder, 1), "ab")),
            )
            if find_spec("stonesoup"):
                from .stone_soup import plain_tracks

                for names, row in (("a", "one station"), ("ab", "two")):
                    score(
                        f"Stone Soup, {row}",
                        plain_tracks(hrf.load_site(site), results, names),
                        names,
                    )
            for dbm in WEAK_DBM:
                traffic["write"](seed, folder, station_dbm=dbm)
                for bands, row in ((None, "with uplinks"), (1, "downlink alone")):
                    found = tracked(surveyed, estimated(folder, bands), "ab")
                    score(f"Surveyed, {dbm} dBm, {row}", reports(found))
    print_header("", "Found", "False a dwell", "GOSPA", "Switches a scene", "Rms")
    for row, each in scores.items():
        found = np.average([s["found"] for s in each], weights=[s["wanted"] for s in each])
        false, gospa_m, switches, rms_m = (
            np.nanmean([s[key] for s in each])
            for key in ("false_a_dwell", "gospa_m", "switches", "rms_m")
        )
        print_row(
            row,
            f"{found:.0%}",
            f"{false:.2f}",
            f"{gospa_m:.2f}",
            f"{switches:.1f}",
            f"{rms_m:.2f} m",
        )
    print("\nWithin their bars, x, y and the two velocities:", np.mean(bars, 0).round(2))
    shares = np.divide(processor_s, len(truth["dwells"]) * truth["dwell_s"])
    print(f"Processor time over the scene's: {shares.mean():.2f}, at most {shares.max():.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
