# SPDX-License-Identifier: GPL-3.0-or-later
"""Ray-traced streets and a measured radar frame, which nothing in the module has made."""

import json

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.files import read_toml

from support import streets
from support.files import shared_data

DATA, ALONE = {"data": True}, {"alone": True}
AT_24_GHZ = {"carriers": ["24g"], "layouts": ["street", "crossing"]}


@pytest.fixture(autouse=True)
def needs_the_data():
    shared_data("streets")


def test_targets_ranges_speeds_and_users():
    pilots, blind, from_iq = streets.score([{}, DATA, {"iq": True}])
    for score in (pilots, from_iq):
        assert score.found >= 0.95
        assert score.false <= 0.1
        assert max(score.range_errors_m) < 1
        assert max(score.rate_errors_mps) < 0.5
    assert blind.found >= 0.9
    assert blind.false <= 0.15
    errors_deg, bars_deg = np.transpose(pilots.user_errors)
    assert len(errors_deg) == 32
    assert errors_deg.max() < 10
    assert np.mean(errors_deg < 1.96 * bars_deg) > 0.8


@pytest.mark.parametrize(
    "condition",
    [{"station_dbm": 10}, {"user_speed_mps": 1.4}, {"phase_noise_deg": 3}, {"leakage_db": 60}],
    ids=str,
)
def test_fusion_never_hurts(condition):
    fused, alone = streets.score([{}, ALONE], **AT_24_GHZ, **condition)
    assert fused.found >= max(alone.found, 0.85)
    assert fused.false <= alone.false + 0.5


def test_fusion_finds_what_a_weak_downlink_misses():
    fused, alone = streets.score([{}, ALONE], ["24g"], layouts=["open1", "open2"], station_dbm=-10)
    assert fused.found >= alone.found + 0.15


def test_walking_users_are_named():
    result = streets.estimate("street_24g", user_speed_mps=1.4)
    assert "moving-user" in result.warning_codes
    assert result.trusted
    left_out = {text.split()[1] for text in result.warnings}
    assert not any(left_out.intersection(target.bands) for target in result.targets)


def test_an_empty_street_has_no_targets():
    scores = streets.score([{}, DATA], layouts=["street", "crossing"], empty=True)
    assert [score.false for score in scores] == [0, 0]


@pytest.mark.parametrize("period_s", [None, 184e-6])
def test_a_measured_frame_shows_its_two_movers(period_s):
    folder = shared_data("radar-fmcw")
    station = read_toml(folder / "station.toml")
    truth = json.loads((folder / "truth.json").read_text())
    station["ofdm"] |= {"symbol_period_s": period_s} if period_s else {}
    (result,) = hrf.replay(station, folder / "snapshots.npz", moving=True, dwell_frames=1)
    np.testing.assert_allclose(result.angles_deg, truth["angle_deg"][0], atol=1)
    ranges_m = [target.range_m for target in result.targets]
    np.testing.assert_allclose(ranges_m, truth["range_m"][0], atol=0.1)
    assert not period_s or all(0.3 < abs(target.range_rate_mps) < 1 for target in result.targets)
