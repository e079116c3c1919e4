"""The table, the display and the plots, on results made to order."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.analysis.design_plots import draw_beams
from gnuradio.hrf.analysis.plots import draw_run
from gnuradio.hrf.gui.panels import Dashboard
from gnuradio.hrf.results.formats import CsvFormat, TableFormat
from matplotlib.figure import Figure
from PyQt5 import QtWidgets

# Track 1 follows the target at 10 degrees, track 2 coasts, and the target at 50 is new.
RESULT = hrf.Result(
    frame=7,
    sample=None,
    time_s=None,
    method="pilot-ml",
    targets=tuple(
        hrf.TargetEstimate(angle_deg, 0.1, 0, (), range_m=40.0) for angle_deg in (10.0, 50.0)
    ),
    users=(
        hrf.UserEstimate("ue1", -10.0, 0.1, 20, "modelled", range_m=90.0),
        hrf.UserEstimate("ue2", -24.0, 0.1, 20, "modelled"),
    ),
    warnings=(),
    tracks=(
        hrf.Track(1, 10.0, 0.1, 0, 0, range_m=40.0),
        hrf.Track(2, 30.0, 0.2, 0, None, range_m=60.0),
    ),
)


def angles_deg(dots):
    return np.degrees(np.arctan2(*dots.getData()))


def plotted(station, results):
    figure = Figure()
    draw_run(figure, "a", station, results, np.zeros(64 * 5))
    return figure.axes


def test_a_coasting_track_in_text():
    row = TableFormat().text(RESULT).splitlines()[1]
    assert "#1 10.00 ±0.10  40.0 m  (#2 30.00 ±0.20  60.0 m coasting)    50.00 ±0.10" in row
    rows = csv.DictReader(CsvFormat().text(RESULT).splitlines())
    assert [row["coasting"] for row in rows] == ["", "", "", "", "false", "true"]


@pytest.mark.parametrize("ranges", [False, True])
def test_a_coasting_track_and_the_users_in_the_display(application, station, ranges):
    board = Dashboard(station, ranges)
    board.show_results([RESULT], None)
    assert angles_deg(board.bearings.targets) == pytest.approx([10, 50])
    assert angles_deg(board.bearings.coasting) == pytest.approx([30])
    assert list(board.history.coasting.getData()[1]) == [30]
    assert "coasting #2" in board.status.text()
    items = board.bearings.widget.scene().items()
    texts = [item.toPlainText() for item in items if isinstance(item, QtWidgets.QGraphicsTextItem)]
    assert {"#1", "(#2)", "ue1", "ue2"} <= {text.split()[0] for text in texts if text}


def test_a_coasting_track_and_the_users_in_the_plot(station):
    history, _, above = plotted(station, [RESULT])
    (coasting,) = (line for line in history.lines if line.get_label() == "coasting track")
    assert coasting.get_xydata().tolist() == [[7, 30]]
    assert history.get_xlabel() == "frame"
    assert {"ue1", "ue2"} <= {text.get_text() for text in above.texts}


@pytest.mark.parametrize(
    ("times_s", "label", "places"),
    [
        ((0, 0.002), "time (ms)", [0, 2]),
        ((1.7e9, 1.7e9 + 3), "time (s) since 1700000000.000000 s", [0, 3]),
    ],
)
def test_the_plot_has_a_time_axis(station, times_s, label, places):
    history = plotted(station, [replace(RESULT, time_s=time_s) for time_s in times_s])[0]
    assert history.get_xlabel() == label
    assert np.unique(history.lines[0].get_xdata()) == pytest.approx(places)


def test_the_beam_plot_marks_its_transitions(station):
    figure, settings = Figure(), hrf.BeamSettings(transition_deg=8)
    draw_beams(figure, hrf.Beam(station, (hrf.Sector(10, 5),), settings, np.ones((8, 1))))
    (shaded,) = (
        collection
        for collection in figure.axes[0].collections
        if "transition" in collection.get_label()
    )
    spans = [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in shaded.get_paths()]
    np.testing.assert_allclose(spans, [(-3, 5), (15, 23)])
