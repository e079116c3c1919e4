# SPDX-License-Identifier: GPL-3.0-or-later

"""A radio that modulates the scene, a background over dwells, and people in the open."""

import numpy as np
import pytest
from gnuradio import hrf

from support import radio_faults
from support.radio_faults import LINKS, as_iq, estimate, score, steady
from support.scenes import gaussian

DOWNLINK, UPLINK, IQ = LINKS.values()
ROOM = [(60, 35, steady(0.2)), (-35, 22, steady(14)), (5, 18, steady(40))]


def table(result):
    return [(target.angle_deg, target.range_m, target.range_rate_mps) for target in result.targets]


@pytest.mark.parametrize("fault", [f for f in radio_faults.FAULTS if f != "A step on each channel"])
@pytest.mark.parametrize("link", LINKS)
def test_a_radios_fault_costs_no_target_and_adds_none(link, fault):
    if LINKS[link].is_iq and fault == radio_faults.LOSS:
        pytest.skip("IQ has gaps, not lost packets")
    found, false, images = score(LINKS[link], fault, range(100, 102 if LINKS[link].is_iq else 106))
    assert found >= 0.95
    assert false + images <= 0.13


@pytest.mark.parametrize("people", [2, 3, 4])
@pytest.mark.parametrize("link", [DOWNLINK, UPLINK])
def test_nobody_in_the_open_is_an_image(link, people):
    found, false, images = score(link, "None", range(100, 106), people, walls=0)
    assert (images, found >= 0.85, false <= 0.1) == (0, True, True)


@pytest.mark.parametrize("clutter", [[], ROOM[1:]])
@pytest.mark.parametrize("rate_mps", [0.12, 1.5])
def test_one_strong_mover_is_no_frequency_offset(rng, clutter, rate_mps):
    for result in estimate(rng, DOWNLINK, [*clutter, (20, 40, steady(25, rate_mps))]):
        [(angle_deg, _, found_mps)] = table(result)
        assert (angle_deg, found_mps) == pytest.approx((20, rate_mps), abs=0.1)


@pytest.mark.parametrize(
    "bounce",
    [
        (20, -3, steady(24, 2.4)),  # by the station
        (20, -3, steady((12 + 18 + np.abs(12 - 18 * np.exp(1j * np.radians(50)))) / 2, 0.3)),
    ],
)
def test_a_double_bounce_is_no_target(rng, bounce):
    people = [(20, 10, steady(12, 1.2)), (-30, 8, steady(18, -0.9))]
    [result] = estimate(rng, DOWNLINK, [ROOM[0], *people, bounce], dwells=1)
    assert result.angles_deg == pytest.approx([-30, 20], abs=0.5)
    assert len(result.echoes) == 3


def test_one_who_stops_is_seen_until_the_background_takes_them_in(rng):
    walker = (20, 5, lambda times_s: 20 + 1.2 * np.minimum(times_s, 2))
    results = estimate(rng, DOWNLINK, [*ROOM, walker], dwells=60)
    for result in results[21:33]:
        np.testing.assert_allclose(table(result), [(20, 22.4, 0)], atol=0.5)
    assert [result.targets for result in results[50:]] == [()] * 10


def test_one_who_crosses_the_line_of_sight_is_seen_at_the_true_rate(rng):
    def angle_deg(times_s):
        return np.degrees(np.arctan2(1.4 * (times_s - 2), 22))

    def range_m(times_s):
        return np.hypot(1.4 * (times_s - 2), 22)

    for result in estimate(rng, DOWNLINK, [*ROOM, (angle_deg, 5, range_m)], dwells=30)[10:]:
        middle_s = result.time_s + result.dwell_s / 2
        [(found_deg, _, rate_mps)] = table(result)
        assert found_deg == pytest.approx(angle_deg(middle_s), abs=1)
        assert rate_mps == pytest.approx(1.96 * (middle_s - 2) / range_m(middle_s), abs=0.02)


def test_one_who_leaves_makes_no_hole_in_the_background(rng):
    walker = (20, 5, lambda times_s: 20 + 1.2 * np.maximum(times_s - 2, 0))
    results = estimate(rng, DOWNLINK, [*ROOM, walker], dwells=32)
    assert [result.targets for result in results[:19]] == [()] * 19
    assert [[round(t.range_rate_mps, 1) for t in r.targets] for r in results[21:]] == [[1.2]] * 11


def test_two_lost_samples_move_no_range(rng):
    times_s = np.arange(240) * DOWNLINK.period_s
    channel = DOWNLINK.channel(times_s, [*ROOM, (20, 5, steady(20, 1))])
    channel[130:] *= np.exp(2j * np.pi * 2 * radio_faults.SUBCARRIERS / 64)
    snapshots = {"link": channel + gaussian(rng, *channel.shape), "link_time_s": times_s}
    results = hrf.estimate(DOWNLINK.station(), snapshots, moving=True)
    expected = [[(20, 20.05 + 0.1 * dwell, 1)] for dwell in range(6)]
    np.testing.assert_allclose([*map(table, results)], expected, atol=0.3)


@pytest.mark.parametrize(("late", "is_wrong"), [(0, False), (-3, True), (46, True)])
@pytest.mark.filterwarnings("ignore:.*no prefix at start_sample")
def test_clutter_that_cannot_be_where_it_seems_is_named(rng, tmp_path, late, is_wrong):
    channel = IQ.channel(np.arange(IQ.dwell) * IQ.period_s, [ROOM[0], (20, 0, steady(80, 8))])
    [result] = hrf.replay(*as_iq(rng, IQ, channel, lambda _: 1, tmp_path, late), moving=True)
    assert ("range-zero" in result.warning_codes, result.trusted) == (is_wrong, not is_wrong)


@pytest.mark.parametrize("rate_mps", [-9, 4, 13])
def test_a_speed_is_unfolded_by_the_range_or_said_to_be_folded(rng, rate_mps):
    results = estimate(rng, DOWNLINK, [*ROOM, (20, 5, steady(25, rate_mps))], dwells=5)
    assert results[0].fastest_mps == pytest.approx(5.45, abs=0.01)
    assert [result.targets[0].may_be_folded for result in results] == [True] * 2 + [False] * 3
    for result in results[2:]:
        assert [target.range_rate_mps for target in result.targets] == pytest.approx(
            [rate_mps], 0.01
        )
        assert not result.warnings


def test_two_antennas_give_an_uplinks_doppler_and_no_angle(rng):
    times_s = np.arange(160) * UPLINK.period_s
    channel = UPLINK.channel(times_s, [*ROOM, (20, 8, steady(6, -0.8))])[:, :2]
    channel *= np.exp(2j * np.pi * rng.random((160, 1, 1)))
    station = UPLINK.station()
    station["array"]["elements"] = 2
    snapshots = {"link": channel + gaussian(rng, *channel.shape), "link_time_s": times_s}
    results = hrf.estimate(station, snapshots, moving=True)
    assert len(results) == 4
    for result in results:
        [target] = result.targets
        assert target.bistatic[0].doppler_hz == pytest.approx(1.6 * 5.5e9 / 3e8, abs=0.5)
        assert abs(target.angle_deg - 20) < 2 * target.std_deg
        assert (result.warning_codes, result.trusted) == (("doppler-only",), True)


def test_the_score_is_the_echos_energy_over_the_noise(rng):
    for result in estimate(rng, DOWNLINK, [*ROOM, (20, 0, steady(25, 1))]):
        # A Hann window keeps two thirds of a dwell's gain.
        expected_db = 10 * np.log10(4 * 53 * 40 * 2 / 3)
        assert result.targets[0].score_db == pytest.approx(expected_db, abs=0.7)
        assert result.echoes[0].score_db == result.targets[0].score_db
