"""The site file."""

import re
import time

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.station.site import SiteStart, SiteUser, SiteWall, load_site

STATION = """
[radio]
carrier_hz = 3.5e9
[[band]]
name = "dl"
role = "downlink"
[[band]]
name = "ue1"
role = "uplink"
[array]
kind = "ula"
elements = 4
spacing_wavelengths = 0.5
"""
A = '[[station]]\nname = "a"\nfile = "parts/a.toml"\nposition_m = [1, 2]\n'
WALL = "[[wall]]\nstart_m = [0, 1]\nend_m = [2, 1]\n"
USER = '[[user]]\nband = "UE1"\nposition_m = [3, 4]\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/a.toml").write_text(STATION)
    (tmp_path / "parts/b.toml").write_text(STATION + "heading_deg = 90\n")

    def loaded(text):
        (tmp_path / "site.toml").write_text(text)
        return load_site(tmp_path / "site.toml")

    return loaded


def test_a_site_places_and_turns_its_stations(load):
    second = A.replace('"a"', '"b"').replace("a.toml", "b.toml") + "use_angles = false\n"
    site = load(A + second + WALL + USER + "[[start]]\nposition_m = [5, 6]\ntime_s = 0.5\n")
    north, east = site.stations
    assert (north.use_angles, east.use_angles) == (True, False)
    np.testing.assert_allclose(north.on_site([1, 10]), [2, 12])
    np.testing.assert_allclose(east.on_site([1, 10]), [11, 1])
    assert site.walls == (SiteWall((0, 1), (2, 1)),)
    assert site.users == (SiteUser("ue1", (3, 4)),)
    assert site.starts == (SiteStart((5, 6), 0.5),)
    assert site.station("B") is east
    assert load_site(site) is site


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "station: missing"),
        (A + A.replace('"a"', '"A"'), "station #2.name: two stations are named 'A'"),
        (A.replace('"a"', '"a=b"'), "holds '='"),
        (A.replace("position_m", "positon_m"), "unknown key; did you mean position_m?"),
        (A + "heading_deg = 4\n", "it belongs in the station's own file"),
        (A.replace("[1, 2]", "[1, nan]"), "position_m #2: must be a finite number"),
        (A.replace("a.toml", "c.toml"), "c.toml: No such file"),
        (A.replace("a.toml", "\\u0000"), "is no file's name"),
        (A + WALL.replace("[2, 1]", "[0, 1]"), "wall #1: it has no length"),
        (A + USER.replace("UE1", "dl"), "no station has an uplink 'dl'; use one of ue1"),
        (A + USER + USER, "two users are in 'ue1'"),
        (A * 17, "has 17 entries, against a limit of 16"),
        (A + WALL * 20_000, "has 20000 entries, against a limit of 256"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_site_is_refused_quickly_in_one_line(load, text, cause):
    start_s = time.process_time()
    with pytest.raises(hrf.HrfError, match=re.escape(cause)) as refusal:
        load(text)
    assert "site.toml" in str(refusal.value)
    assert "\n" not in str(refusal.value)
    assert time.process_time() - start_s < 3
