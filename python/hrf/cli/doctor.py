# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the install and, when asked, a radio. It imports nothing that may be broken."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from ..errors import HrfError
from ..radio.findings import Finding
from . import shared
from .companion import blocks_folder
from .stock_companion import PACKAGE, examine_companion

_PROBE_TIMEOUT_S = 180  # an FPGA image may have to load
# What the distributions with this Python built GNU Radio against.
_NUMPY_MAJOR = 2 if sys.version_info >= (3, 13) else 1
_NUMPY_REMEDY = "pip uninstall numpy, which leaves the system's own"


def _ask(code: str) -> tuple[bool, str]:
    """Runs it in a new interpreter, since a broken import can crash one."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else f"exit status {done.returncode}"


def _imports() -> Iterator[Finding]:
    has_numpy, numpy = _ask("import numpy; print(numpy.__version__)")
    has_gnuradio, version = _ask("from gnuradio import gr; print(gr.version())")
    if not has_gnuradio:
        advice = "use GNU Radio's own Python, or a venv made from it with --system-site-packages"
        if has_numpy and not numpy.startswith(f"{_NUMPY_MAJOR}."):
            advice = (
                f"NumPy is {numpy}, and this GNU Radio may need {_NUMPY_MAJOR}.x: {_NUMPY_REMEDY}"
            )
        yield Finding("fail", f"{sys.executable} cannot import GNU Radio: {version}", advice)
        return
    yield Finding("ok", f"{sys.executable} has GNU Radio {version}")
    passes_arrays, cause = _ask("import pmt, numpy; pmt.to_python(pmt.to_pmt(numpy.ones(2)))")
    yield (
        Finding("ok", f"NumPy {numpy} works with it")
        if passes_arrays
        else Finding("fail", f"NumPy {numpy} does not work with it: {cause}", _NUMPY_REMEDY)
    )
    loads, cause = _ask("from gnuradio import hrf; hrf.receiver(hrf.example_path('station.toml'))")
    if loads:
        yield Finding("ok", "gr-hrf's blocks load, so it was built with GNU Radio's pybind11")
    elif "unknown base type" in cause:
        yield Finding(
            "fail",
            f"gr-hrf was built with another pybind11 or compiler: {cause}",
            "pip uninstall pybind11, install pybind11-dev and build again "
            "with GNU Radio's compiler",
        )
    else:
        yield Finding("fail", f"gr-hrf's blocks do not load: {cause}", "build and install it again")
    for what, code, package in (
        ("gr-uhd, for USRPs,", "from gnuradio import uhd", "gnuradio"),
        ("pyuhd, for checking a radio,", "import uhd", "python3-uhd"),
        (
            "the display's Qt",
            "import PyQt5.QtWidgets, pyqtgraph",
            "python3-pyqt5 and python3-pyqtgraph",
        ),
    ):
        loads, cause = _ask(code)
        yield (
            Finding("ok", f"{what} loads")
            if loads
            else Finding("warn", f"{what} does not load: {cause}", f"install {package}")
        )


def _companion() -> Finding:
    try:
        files = list(blocks_folder().glob("hrf*.yml"))
    except HrfError as error:
        return Finding("fail", str(error))
    try:
        stock = examine_companion(load_blocks=True)
    except HrfError as error:
        return Finding("warn", str(error))
    install = "run `hrf grc --install --force`, or start it with `hrf grc`"
    if not stock.blocks:
        return Finding("warn", "the stock Companion does not find the blocks", install)
    loaded = [Path(path) for path in stock.blocks.values()]
    if {path.read_bytes() for path in loaded} != {file.read_bytes() for file in files}:
        return Finding("warn", f"the blocks in {loaded[0].parent} are of another version", install)
    if stock.package != PACKAGE:
        cause = (
            f"loads the gr-hrf in {stock.package}" if stock.package else f"fails: {stock.failure}"
        )
        return Finding(
            "warn", f"the stock Companion finds the blocks, but its Python {cause}", install
        )
    return Finding("ok", f"the stock Companion loads the blocks in {loaded[0].parent}, and gr-hrf")


def _device(station: Path) -> Iterator[Finding]:
    command = [sys.executable, "-m", "gnuradio.hrf.radio.probe", str(station)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, check=False, timeout=_PROBE_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        yield Finding(
            "fail", f"the radio did not answer in {_PROBE_TIMEOUT_S} s", "switch it off and on"
        )
        return
    yield from (
        Finding(**json.loads(line)) for line in done.stdout.splitlines() if line.startswith("{")
    )
    if done.returncode:
        yield Finding(
            "fail", f"UHD failed: {done.stderr.strip()[-200:]}", "see what uhd_usrp_probe says"
        )


@click.command()
@click.option(
    "--station",
    type=shared.FILE,
    help="Also check the radio in this station file. It only receives.",
)
def doctor(station: Path | None) -> None:
    """Check the install and, with --station, a radio."""
    failed = False
    for findings in (_imports(), [_companion()], _device(station) if station else ()):
        for finding in findings:
            click.echo(
                f"{finding.level:<5} {finding.text}"
                + (f"\n      -> {finding.advice}" if finding.advice else "")
            )
            failed |= finding.level == "fail"
    sys.exit(failed)
