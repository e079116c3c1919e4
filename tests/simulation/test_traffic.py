"""Bodies, trees, shadows and several stations, from the scene file to the estimator."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr, hrf
from gnuradio.hrf.simulation.bodies import Foliage, Route
from gnuradio.hrf.simulation.site_truth import SiteTruth
from gnuradio.hrf.station.geometry import as_places, centred
from gnuradio.hrf.station.site import load_site

from support.files import run_hrf

PLAZA, A, B = (hrf.example_path(f"plaza{end}.toml") for end in ("", "-a", "-b"))
STATION = hrf.example_path("station.toml")
WALK = hrf.Body("walker", [(0, 0, 10), (2, 0, 13), (4, 0, 13), (6, 3, 13)])
SCREEN = hrf.Wall((-2, 5), (2, 5), reflection_db=-200, diffuse_db=-200, loss_db=10)


def channel(scene, band="dl", station=STATION):
    """Without the noise, which the levels of these tests leave 100 dB down."""
    link = hrf.Link(station_power_dbm=140)
    users = [replace(user, power_dbm=140) for user in scene.users]
    return hrf.Simulator(station, replace(scene, link=link, users=users)).snapshots(1, 3)[band]


def test_a_route_keeps_its_waypoints_stops_and_turns():
    pose = Route(WALK, "").poses(np.array([-0.1, 1, 3, 5, 6, 6.1]))
    np.testing.assert_allclose(
        pose.place_m[1:5], [(0, 11.5), (0, 13), (1.5, 13), (3, 13)], atol=1e-9
    )
    np.testing.assert_allclose(pose.velocity_mps[1:4], [(0, 1.5), (0, 0), (1.5, 0)], atol=1e-9)
    np.testing.assert_allclose(pose.heading_deg[1:4], [0, 0, 90])
    assert pose.exists.tolist() == [False, True, True, True, True, False]
    times_s = np.arange(0, 6, 1e-3)
    pose = Route(WALK, "").poses(times_s)
    slopes_mps = np.gradient(pose.place_m, times_s, axis=0)
    np.testing.assert_allclose(slopes_mps, pose.velocity_mps, atol=0.002)


def test_feet_swing_between_rest_and_twice_the_pace_and_branches_at_their_sway():
    places_m, *_ = Route(WALK, "").scatterers(np.arange(0, 1.5, 1e-3))
    speeds_mps = np.diff(places_m[..., 1]) / 1e-3
    np.testing.assert_allclose([speeds_mps.min(), speeds_mps.max()], [0, 3], atol=0.01)
    tree = hrf.Tree((4, 5), sway_mps=0.4)
    places_m, *_ = Foliage(tree, 0).scatterers(np.arange(0, 60, 0.01))
    steps_m = np.linalg.norm(np.diff(places_m, axis=1), axis=-1)
    assert np.sqrt(np.mean(steps_m**2)) / 0.01 == pytest.approx(0.4, rel=0.03)
    assert np.linalg.norm(places_m - (4, 5), axis=-1).max() < 2


@pytest.mark.parametrize("band", ["dl", "ue1"])
def test_a_point_body_has_the_channel_of_a_target(band):
    wall = hrf.Wall((-6, 0), (-6, 40), diffuse_db=-200)
    still = hrf.Scene(users=[hrf.User("ue1", 30, 12)], walls=[wall, SCREEN], beam_deg=5)
    target = replace(still, targets=[hrf.Target(0, 20, 2, range_rate_mps=5)])
    body = replace(still, bodies=[hrf.Body("point", [(0, 0, 20), (1, 0, 25)], 2)])
    # A body's phases count from the array's centre, and a target's from its origin.
    station = hrf.load_station(STATION)
    station = replace(station, positions_m=as_places(centred(station.positions_m)))
    wanted, found, static = (channel(scene, band, station) for scene in (target, body, still))
    assert np.linalg.norm(found - wanted) < 0.01 * np.linalg.norm(wanted - static)


@pytest.mark.parametrize(
    ("scene", "band", "loss_db"),
    [
        (hrf.Scene(bodies=[WALK]), "dl", 20),
        (hrf.Scene(trees=[hrf.Tree((0, 10))]), "dl", 20),
        (hrf.Scene(targets=[hrf.Target(0, 10)]), "dl", 20),
        (hrf.Scene(targets=[hrf.Target(30, 10)]), "dl", 0),
        (hrf.Scene(users=[hrf.User("ue1", 0, 10)]), "ue1", 10),
    ],
)
def test_a_wall_takes_its_loss_off_each_leg_through_it(scene, band, loss_db):
    lit, shaded = (channel(replace(scene, walls=walls), band) for walls in ([], [SCREEN]))
    found_db = 20 * np.log10(np.linalg.norm(lit) / np.linalg.norm(shaded))
    assert found_db == pytest.approx(loss_db, abs=0.01)


@pytest.mark.parametrize("faults", [{"angular_spread_deg": 1e-3}, {"near_field": True}])
def test_bodies_pass_through_the_arrays_impairments(faults):
    plain = hrf.Scene(bodies=[WALK])
    wanted, found = channel(plain), channel(replace(plain, impairments=hrf.Impairments(**faults)))
    assert 1e-5 < np.linalg.norm(found - wanted) / np.linalg.norm(wanted) < 0.03


def test_the_scene_source_takes_its_stations_view_of_a_site():
    flowgraph, source = gr.top_block(), hrf.scene_source(B, PLAZA, frames=1)
    sinks = [blocks.vector_sink_c() for _ in range(8)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), sink)
    flowgraph.run()
    wanted = hrf.Simulator(B, PLAZA, viewpoint="b").iq()
    np.testing.assert_array_equal(sinks[7].data(), wanted[7])


def test_each_station_has_the_scene_in_its_own_axes():
    world = replace(hrf.load_scene(PLAZA), targets=[hrf.Target(0, 10, range_rate_mps=2)])
    for file, placed in zip((A, B), world.stations, strict=True):
        truth = hrf.Simulator(file, world).truth(10)
        x, y = np.subtract((0, 12), placed.position_m)
        assert truth.range_m == pytest.approx([np.hypot(x, y)])
        bearing_deg = truth.targets_deg[0] + placed.heading_deg
        assert bearing_deg % 360 == pytest.approx(np.degrees(np.arctan2(x, y)) % 360)


def test_a_lone_stations_heading_turns_the_truth():
    station = replace(hrf.load_station(A), heading_deg=90)
    truth = SiteTruth(hrf.Scene(bodies=[WALK], walls=[SCREEN]), station)
    (body,) = truth.bodies(1)
    assert (body["x_m"], body["y_m"], body["heading_deg"], body["seen_by"]) == (11.5, 0, 90, [])
    assert truth.site.walls[0].start_m == (5, 2)


def test_estimates_show_each_station_what_no_wall_hides(tmp_path):
    stations = Path(PLAZA).read_text().partition("[link]")[0]
    (scene := tmp_path / "scene.toml").write_text(
        stations.replace('"plaza-', f'"{Path(PLAZA).parent}/plaza-')
        + "[link]\nstation_power_dbm = 0\n"
        + "[[wall]]\nstart_m = [8, 2]\nend_m = [12, 6]\nloss_db = 60\nreflection_db = -60\n"
        + '[[body]]\nkind = "walker"\nname = "hidden"\nwaypoints = [[0, 4, 13], [0.3, 4, 13.45]]\n'
        + '[[body]]\nkind = "walker"\nwaypoints = [[0, -4, 0], [0.3, -4.3, -0.3]]\n'
    )
    run_hrf("simulate", scene, "--estimates", "--output", out := tmp_path / "out")
    assert not load_site(out / "site.toml").walls
    assert load_site(out / "surveyed.toml").walls[0].end_m == (12, 6)
    steps = json.loads((out / "truth.json").read_text())["steps"]
    seen_by = {body["id"]: body["seen_by"] for body in steps[3]["bodies"]}
    assert seen_by == {"hidden": ["a"], "walker2": ["a", "b"]}
    for name, wanted_m in (("a", [(-4.15, -0.15), (4, 13.2)]), ("b", [(-4.15, -0.15)])):
        placed, arrays = (
            load_site(out / "site.toml").station(name),
            dict(np.load(out / f"{name}.npz")),
        )
        assert arrays["dl"].shape == (300, 8, 102)
        np.testing.assert_allclose(arrays["ue1_time_s"], np.arange(300) * 1e-3)
        targets = hrf.estimate(placed.station, arrays, moving=True)[1].targets
        found_m = sorted(placed.on_site([(t.x_m, t.y_m) for t in targets]).tolist())
        np.testing.assert_allclose(found_m, wanted_m, atol=0.4)


def test_bodies_are_in_iq_and_in_its_truth(tmp_path):
    (scene := tmp_path / "scene.toml").write_text(
        '[scene]\nsnr_db = 0\n[[body]]\nkind = "point"\nwaypoints = [[0, 10, 30], [1, 10, 40]]\n'
    )
    run_hrf("simulate", scene, "--seconds", "0.0005", "--output", tmp_path / "take")
    truth = json.loads((tmp_path / "take.truth.json").read_text())
    assert len(truth["frames"]) == 3
    assert truth["steps"][-1]["bodies"][0]["y_m"] == pytest.approx(30.005)
    results = hrf.replay(STATION, tmp_path / "take.sigmf-meta", method="pilot-ml")
    (target,) = next(iter(results)).targets
    assert (target.x_m, target.y_m) == pytest.approx((10, 30), abs=0.3)
    assert target.range_rate_mps == pytest.approx(9.5, abs=1)
    assert target.snr_db == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"bodies": [hrf.Body("car", [(1, 0, 0), (1, 2, 2)])]}, "body #1.waypoints #2: its time"),
        ({"bodies": [replace(WALK, kind="waker")]}, "did you mean walker?"),
        ({"bodies": [replace(WALK, name="x")] * 2}, "two bodies are named 'x'"),
        ({"bodies": [WALK], "time_lapse": 2}, "no time_lapse"),
        ({"trees": [hrf.Tree((1, 1))], "sources": "coherent"}, 'need sources = "physical"'),
    ],
)
def test_bad_bodies_are_refused(changes, cause):
    with pytest.raises(hrf.HrfError, match=re.escape(cause)):
        hrf.Simulator(STATION, hrf.Scene(**changes))


def test_what_cannot_take_a_site_names_the_cause():
    with pytest.raises(hrf.HrfError, match=r"exactly one \[\[station\]\] \(.*plaza-a.toml"):
        hrf.Simulator(STATION, PLAZA)
    with pytest.raises(hrf.HrfError, match=r"the bound takes no \[\[body\]\]"):
        hrf.plan(A, PLAZA)
