"""A site's records and their formats."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.hrf import HrfError
from gnuradio.hrf.results.site_formats import SiteCsvFormat, SiteTableFormat
from gnuradio.hrf.results.site_tracks import SiteRecord, SiteTrack

TRACK = SiteTrack(1, 3.25, -7.5, 0.2, 0.3, (3.0, 4.0), (0.1, 0.2), True, 9.0, np.zeros(4))
RECORD = SiteRecord(
    0.05, (TRACK,), ("=b is late",), ("late",), users={"ue1": (1, 2)}, clutter=np.ones((2, 3))
)


def test_json_gives_the_record_back():
    assert SiteRecord.from_json(RECORD.to_json()) == RECORD
    assert not {"users", "clutter"} & set(json.loads(RECORD.to_json()))
    whole = SiteRecord.from_json(RECORD.to_json(with_map=True))
    assert whole.users == {"ue1": (1, 2)}
    np.testing.assert_array_equal(whole.clutter, RECORD.clutter)
    odd = replace(TRACK, x_m=np.float32(2), score=np.inf, coasting=np.True_)
    (stored,) = json.loads(SiteRecord(0, (odd,)).to_json())["tracks"]
    assert (stored["x_m"], stored["score"], stored["coasting"]) == (2, None, True)


@pytest.mark.parametrize("line", ["", "[]", "{}", '{"time_s": 0, "tracks": [{"id": 1}]}'])
def test_other_lines_are_refused(line):
    with pytest.raises(HrfError, match="record"):
        SiteRecord.from_json(line)


def test_csv_keeps_empty_records_and_text():
    form = SiteCsvFormat()
    first, empty = csv.DictReader((form.text(RECORD) + form.text(SiteRecord(1, ()))).splitlines())
    assert (first["x_m"], first["vy_mps"], first["coasting"]) == ("3.25", "4.0", "true")
    assert first["warnings"] == "'=b is late"
    assert (empty["time_s"], empty["id"]) == ("1.0", "")


def test_the_table_prints_a_warning_once():
    form = SiteTableFormat()
    text = form.text(RECORD) + form.text(RECORD)
    assert text.count("(#1    3.2   -7.5 ±0.3  5.0 m/s coasting)") == 2
    assert text.count("=b is late [late]") == 1
