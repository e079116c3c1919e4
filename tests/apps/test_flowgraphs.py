"""grcc succeeds even when the module cannot be imported, so these run what it generates."""

import re
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import yaml
from gnuradio import hrf

from support import scenes
from support.files import ROOT, run_hrf, write_sigmf, write_station

FLOWGRAPHS = sorted((ROOT / "apps").glob("*.grc"))


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    done = run_hrf(
        "grc", "--compile", folder, *FLOWGRAPHS, ROOT / "tests/apps/parts.grc", HOME=str(folder)
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def run_python(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def printed_angles(text):
    """By frame."""
    rows = [line for line in text.splitlines() if "±" in line]
    return {
        int(row.split()[0]): [float(angle) for angle in re.findall(r"(\S+) ±", row)] for row in rows
    }


def test_every_block_is_documented_and_compiled_by_some_flowgraph(generated):
    used = {
        block["id"]
        for path in (*FLOWGRAPHS, ROOT / "tests/apps/parts.grc")
        for block in yaml.safe_load(path.read_text())["blocks"]
    }
    for path in (ROOT / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        assert block["id"] in used
        assert len(block["documentation"]) > 50
    assert len(list(generated.glob("*.py"))) == len(FLOWGRAPHS) + 1


def test_replay(generated, tmp_path, iq):
    station, recording = (
        write_station(tmp_path, scenes.station_data()),
        write_sigmf(tmp_path / "a", iq),
    )
    found = printed_angles(
        run_python(generated, "hrf_replay.py", "--station", station, "--recording", recording)
    )
    np.testing.assert_allclose(list(found.values()), [scenes.TARGETS_DEG] * 6, atol=0.1)


def test_the_single_blocks(generated, tmp_path):
    station = write_station(tmp_path, scenes.station_data(2, 0))
    simulator = hrf.Simulator(station, scenes.scene((20,), (), snr_db=20))
    write_sigmf(tmp_path / "a", simulator.iq(2))
    np.savez(tmp_path / "a.npz", **simulator.snapshots(2))
    angles = re.findall(r"(\S+) ±", run_python(tmp_path, generated / "hrf_parts.py"))
    np.testing.assert_allclose(np.array(angles, float), [20] * 6, atol=0.3)


def test_simulated_scene(generated):
    script = """
        import time
        from PyQt5 import Qt
        from hrf_simulated_scene import hrf_simulated_scene
        application = Qt.QApplication([])
        flowgraph = hrf_simulated_scene()
        flowgraph.start()
        flowgraph.set_method("fml")
        while flowgraph.printer.nitems_read(0) < 5:
            application.processEvents()
            time.sleep(0.01)
        flowgraph.stop()
        flowgraph.wait()
    """
    found = printed_angles(run_python(generated, "-c", textwrap.dedent(script)))
    simulator = hrf.Simulator(hrf.example_path("station.toml"), hrf.example_path("scene.toml"))
    assert found
    for frame, angles in found.items():
        np.testing.assert_allclose(angles, simulator.truth(frame).targets_deg, atol=0.4)
