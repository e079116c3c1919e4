# SPDX-License-Identifier: GPL-3.0-or-later
"""A site file, results with their echoes, and a site's records."""

from pathlib import Path

import pytest
from gnuradio import hrf

FOLDER = Path(__file__).parent / "version1_added/site"


def lines(name):
    return (FOLDER / name).read_text().splitlines()


def test_a_site():
    site = hrf.load_site(FOLDER / "site.toml")
    assert (site.stations[0].position_m, site.stations[0].heading_deg) == ((-14, -10), 35)
    assert (site.walls[0].end_m, site.users[0].band) == ((20, 21), "ue1")
    assert (site.starts[0].position_m, site.starts[0].time_s) == ((-5, 3), 0)


def test_stored_echoes_still_give_the_stored_track():
    tracker = hrf.SiteTracker(FOLDER / "site.toml")
    records = [tracker.add("a", hrf.Result.from_json(line)) for line in lines("a.jsonl")]
    [now], stored = records[-1], hrf.SiteRecord.from_json(lines("tracks.jsonl")[-1])
    assert now.time_s == pytest.approx(stored.time_s)
    for track in (now.tracks[0], stored.tracks[0]):
        assert (track.id, track.x_m, track.y_m) == pytest.approx((1, -4.7, 3.1), abs=0.4)
