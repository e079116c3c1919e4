"""`hrf score`, against cases worked out by hand."""

import json
import re

import pytest
from click.testing import CliRunner
from gnuradio.hrf import HrfError, HrfWarning
from gnuradio.hrf.cli.score import score
from gnuradio.hrf.results.site_formats import SITE_FORMATS
from gnuradio.hrf.results.site_tracks import SiteRecord, SiteTrack

# p walks east along y = 0, and q stands at (0, 10).
TRUTH = "time_s,id,x_m,y_m\n0,p,0,0\n0,q,0,10\n4,p,4,0\n4,q,0,10\n"
TRACKS = {
    0: [(1, 0, 0.3), (2, 0, 10.4)],
    1: [(1, 1, 1.0), (3, 1, 0.1), (2, 0, 10)],  # p keeps #1, though #3 is nearer
    2: [(3, 2, 0.5), (9, 30, 30)],  # a switch, a miss and a false track
    3: [],
}
FIGURES = {
    "records": 4,
    "wanted": 8,
    "found": 5 / 8,
    "false_a_record": 2 / 4,
    "median_m": 0.4,
    "rms_m": 0.3**0.5,
    "switches": 1,
    "gospa_m": (0.7 + 1.1 + 2.5 + 2) / 4,
}


def stored(tracks, form="jsonl"):
    writer, still = SITE_FORMATS[form](), (0, 0)
    return "".join(
        writer.text(
            SiteRecord(t, tuple(SiteTrack(*p, 1, 1, still, still, False, 1) for p in found))
        )
        for t, found in tracks.items()
    )


def result(time_s=0.0, **keys):
    record = {"frame": 0, "time_s": time_s, "method": "auto", "users": [], "warnings": []}
    return json.dumps(record | keys) + "\n"


def simulated(*bodies, stations=()):
    steps = [{"time_s": time_s, "bodies": bodies} for time_s in (0, 1)]
    return json.dumps({"version": 1, "stations": dict(stations), "steps": steps})


@pytest.fixture
def run(tmp_path):
    def scored(reports, truth, *options, encoding="utf-8"):
        (tmp_path / "reports").write_text(reports, encoding)
        (tmp_path / "truth").write_text(truth, encoding)
        given = [tmp_path / "reports", "--truth", tmp_path / "truth", "--format", "json", *options]
        text = CliRunner().invoke(score, [*map(str, given)], catch_exceptions=False).stdout
        return text if "table" in options else json.loads(text.splitlines()[0])

    return scored


def assert_figures(found, wanted):
    assert {key: found[key] for key in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", ["jsonl", "csv"])
def test_tracks_get_the_figures_worked_out_by_hand(run, form, encoding):
    assert_figures(run(stored(TRACKS, form), TRUTH, encoding=encoding), FIGURES)


def test_the_table_and_the_plot(run, tmp_path):
    text = run(stored(TRACKS), TRUTH, "--format", "table", "--plot", tmp_path / "cdf.svg")
    assert re.search(r"found +62\.5 % of 8\n.*0\.50\n.*median 0\.40", text)
    assert "position error" in (tmp_path / "cdf.svg").read_text()


def test_a_users_table_may_have_other_units_order_and_clock(run):
    truth = "Walk 3\nPerson;Time;X;Y\n;µs;cm;cm\nP;14e6;400,0;0\np;10e6;0;0\n"
    truth += "q;10e6;0;1000\nq;14e6;0;1000\n"
    assert_figures(run(stored(TRACKS), truth, "--offset-s", -10), FIGURES)


def test_a_blank_place_is_an_absence_and_records_outside_the_truth_are_left_out(run):
    with pytest.warns(HrfWarning, match="1 of its records lie outside the truth's 0 to 2.5 s"):
        found = run(stored(TRACKS), "t,x,y\n0,0,0\n1,1,0\n1.5,,\n2.5,2.5,0\n")
    assert_figures(found, {"records": 3, "wanted": 2, "found": 1, "false_a_record": 5 / 3})


def test_the_gate_counts_from_the_outline_and_hidden_bodies_are_neither_found_nor_false(run):
    car = {"id": "c", "x_m": 0, "y_m": 0, "heading_deg": 90, "length_m": 4, "width_m": 2}
    truth = simulated(car | {"seen_by": ["a"]}, {"id": "h", "x_m": 9, "y_m": 9, "seen_by": []})
    found = run(stored({0: [(1, 3.5, 0), (2, 9, 9)], 1: [(1, 0, 3.5)]}), truth)
    wanted = {"wanted": 2, "found": 0.5, "false_a_record": 0.5, "median_m": 3.5}
    assert_figures(found, wanted | {"gospa_m": (1.5 + 2) / 2})


def test_results_are_placed_by_their_station_and_timed_at_the_dwells_middle(run):
    stations = {name: {"position_m": [5, 0], "heading_deg": 90} for name in "ab"}
    truth = simulated({"id": "p", "x_m": 15, "y_m": -1}, stations=stations)
    line = result(-0.25, dwell_s=1, targets=[{"x_m": 1, "y_m": 10}])
    assert_figures(run(line, truth, "--seen-by", "b"), {"found": 1, "switches": None, "rms_m": 0})
    tracked = result(targets=[{"x_m": 1, "y_m": 10}], tracks=[])
    assert_figures(run(tracked, truth, "--seen-by", "b"), {"found": 0, "rms_m": None})
    with pytest.raises(HrfError, match="name it with --seen-by: a, b"):
        run(line, truth)


def test_a_truth_of_targets_alone_is_in_the_stations_axes(run):
    frames = [{"time_s": t, "targets_deg": [30], "range_m": [10 + 4 * t]} for t in (0, 1)]
    line = result(0.5, targets=[], tracks=[{"id": 1, "x_m": 6, "y_m": 6 * 3**0.5}])
    found = run(line, json.dumps({"version": 1, "frames": frames}))
    assert_figures(found, {"found": 1, "rms_m": 0, "switches": None})


@pytest.mark.parametrize(
    ("reports", "truth", "cause"),
    [
        ("", TRUTH, "it is empty"),
        (stored({9: []}), TRUTH, "no record lies within the truth's 0 to 4 s"),
        (stored(TRACKS) + '{"time_s": 4, "tra', TRUTH, "line 5: the record is not JSON"),
        (stored({0: [(1, float("nan"), 0)]}), TRUTH, "line 1: a site's record needs"),
        (result(targets=[{"angle_deg": 3}]), TRUTH, "its targets have no ranges"),
        (result(None, targets=[]), TRUTH, "time_s is null"),
        (result(targets=3), TRUTH, "line 1: a field is malformed"),
        ("time_s,method,kind,angle_deg\n0,fml,target,3\n", TRUTH, "use --format jsonl"),
        (stored(TRACKS), TRUTH.replace("x_m", "x_px"), "x_m: missing"),
        (stored(TRACKS), TRUTH.replace("id", "who"), "with no id column, its one body is in two"),
        (stored(TRACKS), TRUTH.replace("4,0", "four,0"), "line 4: x_m: 'four' is not a number"),
        (stored(TRACKS), '{"version": 2}', "this release reads version 1, not 2"),
        (stored(TRACKS), '{"version": 1, "steps": []}', "not a truth of `hrf simulate`"),
    ],
    ids=range(13),
)
def test_bad_input_is_refused_with_its_cause(run, reports, truth, cause):
    with pytest.raises(HrfError, match=re.escape(cause)):
        run(reports, truth)
