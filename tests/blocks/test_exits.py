"""However a program leaves its work, the interpreter ends, and with that program's own status."""

import subprocess
import sys

import pytest
from gnuradio import hrf

from support import scenes
from support.files import write_sigmf, write_station

START = """
import sys, threading, time
from gnuradio import gr, hrf
station, take = sys.argv[1:]
scene = hrf.Scene([hrf.Target(20)], snr_db=10)

def started():
    flowgraph, printer = gr.top_block(), hrf.result_printer()
    source, receiver = hrf.scene_source(station, scene), hrf.receiver(station)
    for channel in range(2):
        flowgraph.connect((source, channel), (receiver, channel))
    flowgraph.connect(receiver, printer)
    flowgraph.start()
    while not printer.nitems_read(0):
        time.sleep(0.01)
    return flowgraph

def in_a_daemon(work):
    began = threading.Event()
    def repeat():
        while True:
            work()
            began.set()
    threading.Thread(target=repeat, daemon=True).start()
    began.wait()
"""
ENDINGS = {
    "kept": """
for _ in hrf.replay(station, take):
    break
unread = hrf.replay(station, take)
modes = {}, {"method": "pilot-ml"}, {"moving": True}
begun = [hrf.replay(station, take, **mode) for mode in modes]
assert all(next(replay).frame == 0 for replay in begun)
started()
flowgraph = started()
""",
    "raised": """
def fail():
    results, flowgraph = hrf.replay(station, take), started()
    next(results)
    raise SystemExit(7)
fail()
""",
    "daemons": """
estimator = hrf.Estimator(station, method="pilot-ml")
snapshots = hrf.Simulator(station, scene).snapshots(2)
in_a_daemon(lambda: estimator.from_snapshots(snapshots))
in_a_daemon(lambda: next(hrf.replay(station, take)))
in_a_daemon(lambda: hrf.simulate(station, scene))
""",
    "beams": """
designer = hrf.beam_designer(hrf.example_path("station.toml"), [(0, 20)])
for step in range(3000):
    designer.set_sectors([(step / 150, 10)])
""",
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exits")
    station = write_station(folder, scenes.with_pilots(scenes.station_data(2, 0)))
    iq = hrf.simulate(station, scenes.scene((20,), (), snr_db=10), 64)[0]
    return station, write_sigmf(folder / "take", iq)


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_interpreter_ends(inputs, ending):
    # A child that outlived it would hold the pipes open, so this waits for those too.
    done = subprocess.run(
        [sys.executable, "-c", START + ENDINGS[ending], *inputs],
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (done.returncode, done.stderr) == (7 if ending == "raised" else 0, "")
