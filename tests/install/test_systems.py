"""What `./run` and `hrf grc --install` do to a system, in a scratch home and with a mock apt."""

import os
import shutil
import subprocess
import sys

import pytest

from support.files import ROOT, run_hrf


@pytest.mark.skipif(not shutil.which("dpkg"), reason="it compares versions with dpkg")
@pytest.mark.parametrize("offered", ["3.8.1.0~rc1-2build2", "(none)"])
def test_an_old_system_is_refused_before_anything_is_installed(tmp_path, offered):
    mocks = {
        "dpkg-query": "exit 1",
        "sudo": 'exec "$@"',
        "apt-get": f'echo "$@" >>{tmp_path}/calls',
        "apt-cache": f"echo '  Candidate: {offered}'",
    }
    for name, script in mocks.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    done = subprocess.run(
        [shutil.copy(ROOT / "run", tmp_path), "demo"],
        capture_output=True,
        text=True,
        env=os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"},
    )
    assert done.returncode == 1
    assert f"needs gnuradio 3.10 or later, and apt offers {offered}" in done.stderr
    assert "install" not in (tmp_path / "calls").read_text()


def test_one_command_sets_up_the_stock_companion(tmp_path):
    (tmp_path / ".local/state/gnuradio").mkdir(parents=True)  # newer ones then read only this
    home = {"HOME": str(tmp_path), "PYTHONPATH": ""}

    def stock(*command):
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, env=os.environ | home
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert run_hrf("grc", "--install", **home).returncode == 0
    assert "ok    the stock Companion loads" in run_hrf("doctor", **home).stdout
    stock("grcc", "--output", ".", ROOT / "apps/replay.grc")
    run_hrf("simulate", "--output", tmp_path / "scene", "--frames", 2)
    assert stock(sys._base_executable, "hrf_replay.py").count("±") == 6

    next(tmp_path.rglob("gnuradio/hrf.py")).unlink()
    assert "finds the blocks, but its Python" in run_hrf("doctor", **home).stdout
