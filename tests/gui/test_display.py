import numpy as np
import pytest
from gnuradio import gr, hrf
from PyQt5 import QtWidgets

from support import scenes
from support.flowgraphs import feed


@pytest.fixture(scope="module")
def application():
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


def test_it_shows_the_newest_results_without_having_held_the_stream(application, station, iq):
    faulty = np.tile(iq, 60) * (np.arange(8) != 3)[:, None]
    flowgraph, receiver = gr.top_block(), hrf.receiver(station, spectrum_points=181, health=True)
    display = hrf.display(station, spectrum_points=181)
    feed(flowgraph, faulty, receiver)
    for port in (0, 1):
        flowgraph.connect((receiver, port), (display, port))
    flowgraph.run()  # no event loop runs meanwhile
    display.refresh()
    board = display.widget
    assert not board.grab().isNull()
    assert "Frame 359" in board.status.text()
    assert "channel 3 is dead" in board.status.text()
    np.testing.assert_allclose(
        board.history.targets.getData()[1][-3:], scenes.TARGETS_DEG, atol=0.1
    )
    assert np.argmin(board.channels.bars.opts["height"]) == 3
    assert (board.spectrum.curve.getData()[1][[90, 120, 150]] > -3).all()


def test_it_marks_untrusted_frames(application, station, iq):
    flowgraph, receiver, display = gr.top_block(), hrf.receiver(station), hrf.display(station)
    feed(flowgraph, iq[[0, 1, 5, 3, 4, 2, 6, 7]], receiver)
    flowgraph.connect(receiver, display)
    flowgraph.run()
    display.refresh()
    board = display.widget
    assert "UNTRUSTED" in board.status.text()
    assert "[channel-order]" in board.status.text()
    assert len(board.history.untrusted.getData()[0]) > len(board.history.targets.getData()[0]) == 0
