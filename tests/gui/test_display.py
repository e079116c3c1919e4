import numpy as np
import pytest
from gnuradio import gr, hrf
from gnuradio.hrf.gui.panels import Dashboard

from support import scenes
from support.flowgraphs import feed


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


def test_panels_without_their_input_say_so(application, station, iq):
    flowgraph, receiver = gr.top_block(), hrf.receiver(station)
    display = hrf.display(station, spectrum_points=181)
    feed(flowgraph, iq, receiver)
    flowgraph.connect(receiver, display)
    flowgraph.run()
    display.refresh()
    board = display.widget
    assert "spectrum" in board.spectrum.notice.label.text
    assert "Health" in board.channels.notice.label.text
    assert not board.channels.bars.isVisible()


def test_a_scan_shows_its_beam_and_holds_what_other_beams_found(application, station):
    def lit(frame, beam, *angles_deg):
        targets = tuple(hrf.TargetEstimate(angle_deg, 0.1, 0, ()) for angle_deg in angles_deg)
        return hrf.Result(frame, None, None, "fml", targets, (), (), beam=beam)

    board = Dashboard(station)
    bearings = board.bearings
    for name, angle_deg in (("left", -40), ("right", 30)):
        bearings.set_beam(name, scenes.line_steering(8, [angle_deg]).conj())
    board.show_results([lit(0, "right", 30.0), lit(1, "left")], None)
    outline = np.array([(point.x(), point.y()) for point in bearings.beam.path().toFillPolygon()])
    peak = outline[np.argmax(np.hypot(*outline.T))]
    assert np.degrees(np.arctan2(*peak)) == pytest.approx(-40, abs=0.5)
    assert np.degrees(np.arctan2(*bearings.held.getData())) == pytest.approx([30])
    board.show_results([lit(2, "right"), lit(3, "left")], None)
    assert len(bearings.held.getData()[0]) == 0
