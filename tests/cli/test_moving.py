# SPDX-License-Identifier: GPL-3.0-or-later
"""The example street, from the simulator to the table, the plot and the window."""

import csv

import numpy as np
import pytest
from gnuradio import gr, hrf

from support import stand_in
from support.files import run_hrf, run_with_stand_in, write_sigmf, write_station
from support.flowgraphs import feed

STATION = hrf.example_path("station.toml")


@pytest.fixture(scope="module")
def street():
    simulator = hrf.Simulator(STATION, hrf.example_path("street.toml"))
    return simulator.iq(60), simulator.truth(30)


def test_images_are_listed_with_their_targets_and_plotted(tmp_path, street):
    iq, truth = street
    take, plot = write_sigmf(tmp_path / "take", iq), tmp_path / "plot.png"
    done = run_hrf(
        "estimate", take, "--station", STATION, "--moving", "--format", "csv", "--plot", plot
    )
    rows = list(csv.DictReader(done.stdout.splitlines()))
    targets, images = ([row for row in rows if row["kind"] == kind] for kind in ("target", "image"))
    for key, true, tolerance in (
        ("angle_deg", truth.targets_deg, 0.3),
        ("range_m", truth.range_m, 1),
        ("range_rate_mps", truth.range_rate_mps, 0.2),
    ):
        np.testing.assert_allclose([float(row[key]) for row in targets], true, atol=tolerance)
    assert len(images) >= 3
    for image in images:
        x_m, y_m = (float(targets[int(image["target"])][key]) for key in ("x_m", "y_m"))
        mirrored_deg = np.degrees(np.arctan2([-44 - x_m, 40 - x_m], y_m))
        assert min(abs(mirrored_deg - float(image["angle_deg"]))) < 2
    assert plot.stat().st_size > 20_000


def test_the_display_draws_both_maps(street):
    from gnuradio.hrf.gui.screen import start_qt

    application = start_qt()
    options = {"moving": True, "spectrum_points": 161}
    flowgraph, receiver = gr.top_block(), hrf.receiver(STATION, **options)
    display = hrf.display(STATION, ranges=True, **options)
    feed(flowgraph, street[0], receiver)
    for port in range(3):
        flowgraph.connect((receiver, port), (display, port))
    flowgraph.run()
    display.refresh()
    application.processEvents()
    assert len(display.widget.results[-1].targets) == 3
    assert display.widget.results[-1].doppler_db.max() == 0
    assert not display.widget.grab().isNull()


def test_live(tmp_path):
    station = write_station(tmp_path, stand_in.station_data())
    done = run_with_stand_in(
        *("live", "--station", station, "--duration", "0.004", "--format", "jsonl"),
        *("--moving", "--dwell-frames", "6"),
    )
    assert done.returncode == 0, done.stderr
    results = [*map(hrf.Result.from_json, done.stdout.splitlines())]
    assert results[0].dwell_frames == 6
    assert len(results[0].users) == 4
