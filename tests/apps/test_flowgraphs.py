"""grcc succeeds even when the module cannot be imported, so these run what it generates."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import yaml
from gnuradio import hrf

from support import scenes
from support.files import ROOT, run_hrf, write_sigmf, write_station
from support.virtual_radio import isolated

FLOWGRAPHS = sorted((ROOT / "apps").glob("*.grc"))


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    # Beside a flowgraph, and not in the folder that the compiler starts in.
    (folder / "defaults").mkdir()
    defaults = shutil.copy(ROOT / "tests/apps/defaults.grc", folder / "defaults")
    shutil.copy(hrf.example_path("b210.toml"), folder / "defaults/station.toml")
    others = ROOT / "tests/apps/parts.grc", defaults
    done = run_hrf("grc", "--compile", folder, *FLOWGRAPHS, *others, HOME=str(folder))
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


def run_python(folder, *arguments, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=60,
        env=os.environ | environment,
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
    assert len(list(generated.glob("*.py"))) == len(FLOWGRAPHS) + 2


def test_replay(generated, tmp_path, iq):
    station, recording = (
        write_station(tmp_path, scenes.station_data()),
        write_sigmf(tmp_path / "a", iq),
    )
    found = printed_angles(
        run_python(generated, "hrf_replay.py", "--station", station, "--recording", recording)
    )
    np.testing.assert_allclose(list(found.values()), [scenes.TARGETS_DEG] * 6, atol=0.1)


def test_the_plaza_shows_its_tracks(generated, tmp_path):
    script = f"""
        import sys, time
        sys.path.insert(0, {str(generated)!r})
        from PyQt5 import Qt
        from hrf_plaza import hrf_plaza
        application = Qt.QApplication([])
        flowgraph = hrf_plaza()
        flowgraph.start()
        flowgraph.show()
        heads = flowgraph.display.widget.plan.heads
        while len(heads.data) < 2:
            application.processEvents()
            time.sleep(0.01)
        flowgraph.stop()
        flowgraph.wait()
        print(sorted(zip(*(axis.tolist() for axis in heads.getData()))))
    """
    output = run_python(tmp_path, "-c", textwrap.dedent(script), HOME=str(tmp_path))
    places_m = np.array(ast.literal_eval(output.splitlines()[-1]))
    walkers_m = [(-4.3, 3.3), (-1.9, 7.2)]  # half a second after they set out
    assert all(np.hypot(*(places_m - walker_m).T).min() < 1.5 for walker_m in walkers_m)


def test_the_single_blocks(generated, tmp_path):
    station = write_station(tmp_path, scenes.with_pilots(scenes.station_data(2, 0)))
    with_data = station.read_text().replace("pilot_seed", 'modulation = "qpsk"\npilot_seed')
    (tmp_path / "data.toml").write_text(with_data)
    simulator = hrf.Simulator(station, scenes.scene((20,), (), snr_db=20))
    write_sigmf(tmp_path / "a", simulator.iq(2))
    np.savez(tmp_path / "a.npz", **(snapshots := simulator.snapshots(2)))
    times_s = 1e-3 * np.arange(2 * snapshots["dl"].shape[2]).reshape(2, -1)
    np.savez(tmp_path / "timed.npz", **snapshots, time_s=times_s)
    script = f"""
        import sys, time
        sys.path.insert(0, {str(generated)!r})
        from hrf_parts import hrf_parts
        flowgraph = hrf_parts()
        flowgraph.start()
        while any(getattr(flowgraph, f"printer_{{k}}").nitems_read(0) < 2 for k in range(4)):
            time.sleep(0.01)
        flowgraph.stop()
        flowgraph.wait()
    """
    angles = re.findall(r"(\S+) ±", run_python(tmp_path, "-c", textwrap.dedent(script)))
    np.testing.assert_allclose(np.array(angles, float), [20] * 8, atol=0.3)


def test_default_blocks_fit_each_other_the_station_and_the_window(generated):
    folder = generated / "defaults"
    (folder / "scene.toml").write_text(
        '[scene]\nsnr_db = 5\n[[user]]\nband = "ue1"\nangle_deg = -20\n'
    )
    script = f"""
        import itertools, json, sys, time
        sys.path.insert(0, {str(generated)!r})
        from PyQt5 import Qt
        from hrf_defaults import hrf_defaults
        application = Qt.QApplication([])
        flowgraph = hrf_defaults()
        flowgraph.start()
        flowgraph.show()
        board = flowgraph.display.widget
        while len(board.results) < 2 or board.spectrum.curve.getData()[0] is None:
            application.processEvents()
            time.sleep(0.01)
        flowgraph.stop()
        flowgraph.wait()
        application.processEvents()
        boxes = [child.geometry() for child in board.children() if isinstance(child, Qt.QWidget)]
        print(json.dumps([
            flowgraph.height() / flowgraph.screen().availableGeometry().height(),
            len(boxes),
            sum(a.intersects(b) for a, b in itertools.combinations(boxes, 2)),
            len(board.results[-1].channel_power_db),
            board.results[-1].users[0].angle_deg,
        ]))
    """
    output = run_python(folder, "-c", textwrap.dedent(script), HOME=str(folder), XDG_CONFIG_HOME="")
    share, panels, overlaps, channels, user_deg = json.loads(output.splitlines()[-1])
    assert share > 0.8
    assert (panels, overlaps, channels) == (6, 0, 2)
    assert user_deg == pytest.approx(-20, abs=0.2)


def test_watching_a_recording_loops_it(generated, tmp_path, iq):
    station, take = write_station(tmp_path, scenes.station_data()), write_sigmf(tmp_path / "a", iq)
    parameters = f"station={str(station)!r}, recording={str(take)!r}, pace=0.02"
    results = displayed(generated, "hrf_watch", "len(results) > 13", parameters)
    found = [result.angles_deg for result in results[:13]]
    np.testing.assert_allclose(found, [scenes.TARGETS_DEG] * 13, atol=0.1)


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


def run_on_stand_in(generated, folder, scene, name, until, **parameters):
    """With the N310's ready station, which these flowgraphs start from."""
    np.save(folder / "iq.npy", hrf.simulate(hrf.example_path("n310.toml"), scene, 4)[0])
    script = f"""
        import sys, time
        sys.path[:0] = [{str(generated)!r}, {str(ROOT / "tests")!r}]
        from PyQt5 import Qt
        from support import stand_in
        from {name} import {name}
        stand_in.install_from_environment()
        application = Qt.QApplication([])
        flowgraph = {name}(**{parameters!r})
        flowgraph.start()
        while not ({until}):
            application.processEvents()
            time.sleep(0.01)
        flowgraph.stop()
        flowgraph.wait()
    """
    return run_python(folder, "-c", textwrap.dedent(script), HRF_STAND_IN='{"iq": "iq.npy"}')


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("hrf_live_receive", {"address": "tcp://127.0.0.1:*"}),
        ("hrf_base_station", {}),
        ("hrf_base_station", {"transmit": 1}),
    ],
)
def test_the_live_flowgraphs(generated, tmp_path, name, parameters):
    until = (
        "flowgraph.display.widget.results and flowgraph.printer.nitems_read(0)"
        + " and flowgraph.sink.device.tags" * ("transmit" in parameters)
    )
    found = printed_angles(
        run_on_stand_in(generated, tmp_path, scenes.scene((30,), (-20,)), name, until, **parameters)
    )
    assert found[min(found)] == pytest.approx([30], abs=0.2)


def test_the_uplink_user(generated, tmp_path):
    until = "(flowgraph.sink.device.tags and not print(flowgraph.sink.device.tags[-1].key))"
    assert "tx_time" in run_on_stand_in(
        generated, tmp_path, scenes.scene((), ()), "hrf_uplink_user", until, transmit=1
    )


def test_calibrate_then_record(generated, tmp_path):
    faults = {"channel_phase_deg": [0, 70, -120, 20]}
    run_on_stand_in(
        generated,
        tmp_path,
        scenes.scene((), (0,), faults=faults),
        "hrf_calibrate",
        "(flowgraph.wait() or True)",
    )
    run_on_stand_in(
        generated,
        tmp_path,
        scenes.scene((30,), (-20,), faults=faults),
        "hrf_record",
        "(flowgraph.wait() or True)",
        duration=0.009,
    )
    station = hrf.load_station(hrf.example_path("n310.toml"), calibration=tmp_path / "cal.json")
    assert next(hrf.replay(station, tmp_path / "take")).angles_deg == pytest.approx([30], abs=0.2)


def displayed(generated, name, until, parameters=""):
    script = f"""
        import dataclasses, json, time
        from gnuradio import blocks, hrf
        from PyQt5 import Qt
        from {name} import {name}
        application = Qt.QApplication([])
        flowgraph = {name}({parameters})
        # The display drops results when it is busy, so what it keeps depends on timing.
        results, store = [], blocks.message_debug()
        flowgraph.msg_connect(flowgraph.receiver, "aoa", store, "store")
        flowgraph.start()
        while not (flowgraph.display.widget.results and ({until})):
            for index in range(len(results), store.num_messages()):
                results.append(hrf.Result.from_pmt(store.get_message(index)))
            application.processEvents()
            time.sleep(0.005)
        flowgraph.stop()
        flowgraph.wait()
        for result in results:
            print(json.dumps(dataclasses.asdict(result)))
    """
    lines = run_python(generated, "-c", textwrap.dedent(script)).splitlines()
    return [hrf.Result.from_json(line) for line in lines if line.startswith("{")]


def test_the_scan_finds_what_an_omnidirectional_beam_misses(generated):
    results = displayed(
        generated,
        "hrf_beam_scan",
        "sum(r.beam == 'sector +30' for r in results) >= 40"
        " and not flowgraph.display.widget.bearings.beam.path().isEmpty()",
    )
    lit = [result for result in results if result.beam == "sector +30"]
    assert np.mean([result.angles_deg == pytest.approx([30], abs=2) for result in lit]) > 0.8
    assert (
        np.mean(
            [
                bool(result.targets)
                for result in results
                if result.beam in ("sector -50", "sector -10")
            ]
        )
        < 0.1
    )
    station, scene = map(hrf.example_path, ("scan-station.toml", "scan-scene.toml"))
    assert (
        np.mean(
            [
                bool(result.targets)
                for result in hrf.estimate(station, hrf.Simulator(station, scene).snapshots(50))
            ]
        )
        < 0.15
    )


def test_pilot_tracks(generated):
    last = displayed(generated, "hrf_pilot_tracks", "results and results[-1].frame > 8")[-1]
    truth = hrf.Simulator(hrf.example_path("station.toml"), hrf.example_path("scene.toml")).truth(
        last.frame
    )
    assert [track.range_m for track in last.tracks] == pytest.approx(truth.range_m, abs=0.5)


@pytest.fixture(scope="module")
def soapy_modules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    source, module = ROOT / "tests/support/soapy_device.cc", folder / "looping.so"
    subprocess.check_call(
        ["c++", "-shared", "-fPIC", "-Wall", "-Werror", source, "-lSoapySDR", "-o", module]
    )
    return folder


@pytest.mark.parametrize("driver", ["bladerf", "lime"])
def test_the_soapy_flowgraph_calibrates_from_its_user(generated, soapy_modules, tmp_path, driver):
    scene = scenes.scene(
        (30,), (0,), snr_db=10, direct_path_db=40, faults={"channel_phase_deg": [0, 130]}
    )
    hrf.simulate(hrf.example_path("soapy.toml"), scene, 4)[0].T.tofile(tmp_path / "iq.cf32")
    script = f"""
        import sys, time
        from PyQt5 import Qt
        sys.path.insert(0, {str(generated)!r})
        from hrf_soapy_receive import hrf_soapy_receive
        application = Qt.QApplication([])
        flowgraph = hrf_soapy_receive(driver={driver!r})
        flowgraph.start()
        results = flowgraph.display.widget.results
        while len(results) < 5:
            application.processEvents()
            time.sleep(0.01)
        flowgraph.stop()
        flowgraph.wait()
        for result in results:
            print("result", result.trusted, result.lost_samples or 0, *result.angles_deg)
    """
    # These modules alone, so that none of a real radio is asked.
    modules = dict.fromkeys(("SOAPY_SDR_ROOT", "SOAPY_SDR_PLUGIN_PATH"), str(soapy_modules))
    command = isolated(sys.executable, "-c", textwrap.dedent(script))
    output = subprocess.check_output(
        command, cwd=tmp_path, env=os.environ | modules, text=True, timeout=60
    )
    verdicts, lost, angles_deg = zip(
        *re.findall(r"(?m)^result (\w+) (\d+) (\S+)$", output), strict=True
    )
    assert (set(verdicts), len(verdicts) >= 5, sum(map(int, lost))) == ({"True"}, True, 12_345)
    np.testing.assert_allclose(np.array(angles_deg, float), 30, atol=0.5)


def test_the_street_shows_its_movers_alone(generated):
    last = displayed(generated, "hrf_street", "len(results) > 3")[3]
    simulator = hrf.Simulator(hrf.example_path("station.toml"), hrf.example_path("street.toml"))
    truth = simulator.truth(last.frame + last.dwell_frames // 2)
    assert last.angles_deg == pytest.approx(truth.targets_deg, abs=1)
    assert last.images
    assert len(last.tracks) == len(truth.targets_deg)


def test_a_file_arrives_each_way_while_the_targets_are_tracked(generated, tmp_path):
    content = b"A line that repeats, and then nothing.\n" * 60 + bytes(701)
    (tmp_path / "file").write_bytes(content)
    parameters = f"file={str(tmp_path / 'file')!r}, arrived={str(tmp_path / 'copy')!r}"
    ends = "min(flowgraph.user_file.nitems_read(0), flowgraph.station_file.nitems_read(0))"
    last = displayed(
        generated, "hrf_files", f"len(results) > 9 and {ends} == {len(content)}", parameters
    )[9]
    assert (tmp_path / "copy-at-user").read_bytes() == content
    assert (tmp_path / "copy-at-station").read_bytes() == content
    simulator = hrf.Simulator(hrf.example_path("links.toml"), hrf.example_path("scene.toml"))
    assert [track.range_m for track in last.tracks] == pytest.approx(
        simulator.truth(9).range_m, abs=0.5
    )
