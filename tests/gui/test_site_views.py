"""The plan view of a site, as a plot and as a window."""

import pickle
import threading
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.analysis.site_plot import plot_site
from gnuradio.hrf.analysis.site_view import SiteHistory
from gnuradio.hrf.gui.site_display import SiteDisplay
from gnuradio.hrf.results.site_tracks import SiteRecord, SiteTrack
from gnuradio.hrf.results.true_paths import load_truth
from gnuradio.hrf.station.site import Site, SiteStation, SiteWall
from matplotlib.figure import Figure

NAME = r"<b>$\bad$"
AT_3_MPS_DB = np.where(np.arange(81) == 43, -7.0, -60.0)


def record(step, ids=(1,)):
    """Track n goes east along y = n, and coasts in steps 5 to 9."""
    coasts = 5 <= step < 10
    rest = 0.2, 0.3, (1, 0), (0.1, 0.1), coasts, 1, None if coasts else AT_3_MPS_DB
    tracks = tuple(SiteTrack(number, step / 10, number, *rest) for number in ids)
    return SiteRecord(step / 10, tracks, users={"ue1": (3, 4)}, clutter=np.array([[5, 5, 0.5]]))


@pytest.fixture
def site():
    placed = SiteStation(NAME, hrf.load_station(hrf.example_path("plaza-a.toml")), (0, -9))
    return Site((placed,), (SiteWall((-4, 8), (9, 8)),))


@pytest.fixture
def truth(tmp_path):
    (tmp_path / "truth.csv").write_text("time_s,x_m,y_m\n0,0,1.1\n1,1,1.1\n9,9,1.1\n")
    return load_truth(tmp_path / "truth.csv")


def history_of(site, records):
    history = SiteHistory(site)
    for each in records:
        history.add(each)
    return history


def test_a_trail_marks_its_coasting_and_crops_its_spectrogram(site):
    (trail,) = history_of(site, map(record, range(20))).trails()
    whole_m, heard_m = trail.lines_m()
    np.testing.assert_allclose(whole_m[:, 0], np.arange(20) / 10)
    assert np.flatnonzero(np.isnan(heard_m[:, 0])).tolist() == [5, 6, 7, 8, 9]
    levels_db, ends_s, ends_mps = trail.spectrogram()
    assert (*ends_s, *ends_mps) == pytest.approx((-0.05, 1.95, -1.5, 4.5))
    assert levels_db[0].tolist() == [-40, -40, -40, -40, 0, -40]
    assert np.isnan(levels_db[:, 0]).mean() == pytest.approx(0.25, abs=0.01)


def test_the_history_stops_growing(site):
    def size_bytes(steps):
        records = (record(step, (1, 2 + step // 8)) for step in range(steps))
        return len(pickle.dumps(history_of(site, records).trails()))

    assert size_bytes(8000) < 1.05 * size_bytes(2000)


def test_the_plot_names_its_parts_and_frames_the_site(site, truth):
    history = history_of(site, (record(step, (1, 2) if step < 7 else (1,)) for step in range(20)))
    plot_site(figure := Figure(), history, truth)
    figure.draw_without_rendering()
    plan, *spectrograms, _ = figure.axes
    assert {text.get_text() for text in plan.texts} == {r"<b>\$\bad\$", "ue1", "#1", "(#2)"}
    assert {"truth", "clutter"} <= {text.get_text() for text in plan.get_legend().texts}
    assert [axes.get_title()[-2:] for axes in spectrograms] == ["#1", "#2"]
    assert plan.get_ylim() == pytest.approx((-11, 10), abs=0.2)
    plot_site(empty := Figure(), SiteHistory(site), truth)
    empty.draw_without_rendering()
    assert [axes.get_title() for axes in empty.axes] == ["No tracks"]


@pytest.mark.filterwarnings("error::RuntimeWarning")  # as which pyqtgraph reports a failed paint
def test_the_window_follows_records_from_another_thread(application, site, truth):
    window = SiteDisplay(site, truth)
    assert not window.grab().isNull()
    feeder = threading.Thread(target=lambda: [window.add(record(step)) for step in range(200)])
    feeder.start()
    while feeder.is_alive():
        window.refresh()
    window.add(replace(record(200), warnings=(NAME,), warning_codes=("late",)))
    window.refresh()
    assert not window.grab().isNull()
    np.testing.assert_allclose(np.ravel(window.plan.heads.getData()), (20, 1))
    np.testing.assert_allclose(np.ravel(window.plan.clutter.getData()), (5, 5))
    assert np.nanmax(window.plan.truth.xData) == pytest.approx(9)
    assert [panel.image.isVisible() for panel in window.spectrograms] == [True, False, False]
    assert window.status.text() == f"20.00 s    tracks: 1\n{NAME} [late]"
    window.add(record(0, ()))
    window.refresh()
    assert not len(window.plan.heads.data)
