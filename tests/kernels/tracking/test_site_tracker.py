# SPDX-License-Identifier: GPL-3.0-or-later
"""The site tracker, on echoes written out from geometry. A place is x + jy, in metres."""

import time
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from gnuradio import hrf
from hypothesis import given, settings
from hypothesis import strategies as st

from support.sites import DWELL_S, USER, World, places, run, site, walk

CROSSING = [walk(-4 + 20j, 1.3), walk(-4 + 23j, 1.2 - 0.9j)]


def errors_m(records, body):
    return np.array([min(abs(places(r) - body(r.time_s)), default=np.inf) for r in records])


def ids_near(records, body):
    return {
        t.id for r in records for t in r.tracks if abs(t.x_m + 1j * t.y_m - body(r.time_s)) < 0.2
    }


@pytest.mark.parametrize("names", ["a", "b", "ab"])
def test_two_who_cross_keep_their_ids(names):
    records = run(site(), World(CROSSING), names)
    assert [record.time_s for record in records] == pytest.approx(DWELL_S * (np.arange(60) + 0.5))
    assert {len(record.tracks) for record in records[15:]} == {2}
    assert sorted(id for body in CROSSING for id in ids_near(records[45:], body)) == [1, 2]
    for body in CROSSING:
        assert errors_m(records[15:], body).max() < 0.5
        assert ids_near(records[15:25], body) == ids_near(records[45:], body)


@settings(max_examples=20)
@given(st.floats(-8, 8), st.floats(15, 30), st.floats(1, 8), st.floats(0, 6.3), st.integers(0, 99))
def test_a_body_on_any_course_is_one_track_within_its_bars(x_m, y_m, speed_mps, course_rad, seed):
    velocity = speed_mps * np.exp(1j * course_rad)
    body = walk(x_m + 1j * y_m - velocity, velocity)
    records = run(site(), World([body], seed=seed), "ab", seconds=2)
    assert [[track.id for track in record.tracks] for record in records[10:]] == [[1]] * 10
    [last] = records[-1].tracks
    offset_m, offset_mps = (
        places(records[-1])[0] - body(1.95),
        complex(*last.velocity_mps) - velocity,
    )
    assert abs(offset_m.real) < 3 * last.x_std_m and abs(offset_m.imag) < 3 * last.y_std_m
    assert abs(offset_mps) < 3 * np.hypot(*last.velocity_std_mps)


def test_a_track_lasts_through_a_stop_and_a_turn_and_ends_with_its_body():
    def body(time_s):
        travel_m = np.interp(
            time_s, [0, 2, 2.3, 2.6, 3.5, 3.8, 9], [0, 2.8, 3.1, 3.2, 3.2, 3.4, 10]
        )
        return 20j + min(travel_m, 3.2) * 1j + max(travel_m - 3.2, 0) if time_s < 6 else np.nan

    records = run(site(), World([body]), "ab", seconds=7)
    assert {track.id for record in records for track in record.tracks} == {1}
    assert errors_m(records[6:36], body).max() < 0.5
    assert all(record.tracks[0].coasting for record in records[28:34])  # MTI hides it
    assert errors_m(records[45:60], body).max() < 0.5
    assert [record.tracks for record in records[63:]] == [()] * 7


def test_a_tree_is_mapped_and_not_tracked():
    records = run(site(), World([], trees=[3 + 22j]), "ab")
    assert [record.tracks for record in records] == [()] * 60
    clutter = [record.clutter for record in records if record.clutter is not None][-1]
    assert np.average(clutter[:, :2], 0, clutter[:, 2]) == pytest.approx([3, 22], abs=0.7)


@pytest.mark.parametrize("is_surveyed", [False, True])
def test_an_image_in_a_wall_is_no_track(is_surveyed):
    wall, body = (-30 + 30j, 30 + 30j), walk(-4 + 20j, 1 + 0.8j)
    records = run(site(walls=[wall] * is_surveyed), World([body], wall_y_m=30), "ab")
    assert {len(record.tracks) for record in records[8:]} == {1}
    assert errors_m(records[8:], body).max() < 0.5


@pytest.mark.parametrize(("names", "is_surveyed"), [("a", True), ("ab", False)])
def test_uplinks_alone_place_a_body(names, is_surveyed):
    body = walk(2 + 20j, 0.6 + 1.2j)
    records = run(site(users=is_surveyed), World([body], bands=["ue"]), names)
    assert errors_m(records[15:], body).max() < 0.7
    assert records[-1].users["ue"] == pytest.approx((USER.real, USER.imag), abs=0.5)


def test_one_station_learns_a_users_place_from_a_bodys_echoes():
    records = run(site(), World([walk(2 + 20j, 0.6 + 1.2j)], bands=["dl", "ue"]), "a")
    assert records[0].users == {}
    assert records[-1].users["ue"] == pytest.approx((USER.real, USER.imag), abs=0.7)


def test_two_stations_place_a_source_by_angle_and_one_does_not():
    world = World([body := walk(2 + 20j, 1.2)], has_ranges=False)
    assert errors_m(run(site(), world, "ab")[25:], body).max() < 0.6
    assert [record.tracks for record in run(site(), world, "a")] == [()] * 60


def test_doppler_shifts_and_a_start_retrace_a_path():
    def body(time_s):
        return 20j + 3 * np.exp(0.4j * max(time_s - 1, 0))

    plan = site(users=True, use_angles=False, start=body(0))
    records = run(plan, World([body], bands=["ue"], angle_error_deg=40), "ab")
    assert {len(record.tracks) for record in records} == {1}
    assert errors_m(records, body).max() < 0.8


def test_a_lag_finds_a_body_from_its_first_echo():
    world = World([body := walk(20j, 1.2j)])
    prompt, late = run(site(), world, "a"), run(site(), world, "a", lag_s=1)
    assert [record.time_s for record in late] == [record.time_s for record in prompt]
    assert prompt[0].tracks == ()
    assert errors_m(late, body).max() < 0.5


def test_a_record_uses_nothing_later_than_its_dwell():
    world = World(CROSSING)
    world.result = cache(world.result)  # NumPy may round differently from call to call
    assert run(site(), world, "ab", seconds=3) == run(site(), world, "ab")[:30]


def test_the_spectrogram_holds_the_bodys_rate():
    [track] = run(site(), World([walk(-10 + 20j, 1.5j)]), "a")[-1].tracks
    assert np.linspace(-40, 40, len(track.doppler_db))[track.doppler_db.argmax()] == pytest.approx(
        1.5, abs=0.2
    )


def test_stations_may_start_late_end_early_and_have_other_dwells():
    world, tracker = World(CROSSING), hrf.SiteTracker(site())
    late = [world.result("b", 2.013 + 0.04 * step, 0.04) for step in range(50)]
    records = [record for result in late for record in tracker.add("b", result)]
    assert (records, tracker.awaited) == ([], ["a"])
    records += tracker.end("b")
    for step in range(60):
        records += tracker.add("a", world.result("a", step * DWELL_S))
    assert all(np.diff([record.time_s for record in records]) > 0)
    assert {track.id for record in records for track in record.tracks} == {1, 2}
    for record in records:
        if not 2 < record.time_s < 4.2:
            assert record.warnings == ("station b is silent",)
        elif 2.1 < record.time_s < 4:
            assert record.warnings == ()


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda r: replace(r, time_s=r.time_s - 3), "restarted-station"),
        (lambda r: replace(r, time_s=r.time_s + 1e9), "station-clock"),
        (
            lambda r: replace(r, warnings=("",), warning_codes=("channel-order",)),
            "untrusted-station",
        ),
    ],
)
def test_a_failing_station_is_named_and_costs_only_its_evidence(spoil, code):
    world, tracker, records = World(CROSSING), hrf.SiteTracker(site(), patience_s=30), []
    for step in range(60):
        result = world.result("b", step * DWELL_S)
        records += tracker.add("a", world.result("a", step * DWELL_S))
        records += tracker.add("b", spoil(result) if step >= 30 else result)
    assert [record.warning_codes for record in records] == [()] * 30 + [(code,)] * 30
    assert [[track.id for track in record.tracks] for record in records[15:]] == [[1, 2]] * 45


def test_a_live_station_is_not_waited_for_long_and_is_named_if_it_comes_late():
    world, tracker = World(CROSSING), hrf.SiteTracker(site(), patience_s=0.01)
    records = [r for step in range(20) for r in tracker.add("a", world.result("a", step * DWELL_S))]
    time.sleep(0.12)
    records += tracker.poll()
    assert [record.warning_codes for record in records] == [("silent-station",)] * 20
    assert tracker.add("b", world.result("b", 0)) == []
    [record] = tracker.add("a", world.result("a", 2))
    assert record.warning_codes == ("late-station",)


def test_a_lone_station_that_restarts_begins_again_with_new_ids():
    world, tracker = World([walk(20j, 1.2j)]), hrf.SiteTracker(site(), ["a"])
    steps = [*range(20), *range(20)]
    records = [r for step in steps for r in tracker.add("a", world.result("a", step * DWELL_S))]
    assert [records[n].tracks[0].id for n in (19, 39)] == [1, 2]
    assert records[20].warning_codes == ("restarted-station",)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda result: hrf.SiteTracker(site(), ["c"]), "no station 'c'"),
        (lambda result: hrf.SiteTracker(site(), lag_s=-1), "lag_s"),
        (lambda result: hrf.SiteTracker(site(), ["a"]).add("b", result), "not among"),
        (lambda result: hrf.SiteTracker(site()).add("a", {}), "must be a Result"),
        (lambda result: hrf.SiteTracker(site()).add("a", replace(result, time_s=None)), "time_s"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        call(World([]).result("a", 0))
