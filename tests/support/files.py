"""Writes the files that users would, and runs the command on them."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


DATA = ROOT / os.environ.get("HRF_TEST_DATA", "../shared/data")


def shared_data(name):
    folder = DATA / name
    if not folder.is_dir():
        pytest.skip(f"no test data in {folder}; set HRF_TEST_DATA")
    return folder


def toml_text(data):
    lines = []
    for name, section in data.items():
        for table in section if isinstance(section, list) else [section]:
            lines.append(f"[[{name}]]" if isinstance(section, list) else f"[{name}]")
            lines += [
                f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in table.items()
            ]
    return "\n".join(lines) + "\n"


def write_station(folder, data):
    path = folder / "station.toml"
    path.write_text(toml_text(data), encoding="utf-8")
    return path


def write_sigmf(stem, iq, captures=None, **general):
    """`iq` is (channel, sample). Keywords are core: fields."""
    fields = {"datatype": "cf32_le", "sample_rate": 61.44e6, "num_channels": len(iq)} | general
    document = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": [
            {f"core:{key}": value for key, value in capture.items()}
            for capture in captures or [{"sample_start": 0}]
        ],
    }
    Path(f"{stem}.sigmf-data").write_bytes(np.asarray(iq.T, "<c8").tobytes())
    meta = Path(f"{stem}.sigmf-meta")
    meta.write_text(json.dumps(document))
    return meta


def write_preamble(folder, rng):
    """Two symbols on the downlink of `scenes.station_data`."""
    spectra, path = np.zeros((2, 256), complex), folder / "preamble.cf32"
    spectra[:, -92:-60] = np.exp(2j * np.pi * rng.random((2, 32)))
    np.fft.ifft(spectra)[:, np.arange(-64, 256)].astype("<c8").tofile(path)
    return str(path)


def run_hrf(*arguments, folder=None, **environment):
    command = [sys.executable, "-m", "gnuradio.hrf", *map(str, arguments)]
    return subprocess.run(
        command,
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
        env=os.environ | environment,
    )


def start_with_stand_in(
    *arguments, folder=None, module="support.stand_in", before=None, **behaviour
):
    environment = os.environ | {
        "PYTHONPATH": str(ROOT / "tests"),
        "HRF_STAND_IN": json.dumps(behaviour),
    }
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.Popen(
        command,
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        preexec_fn=before,
    )


def run_with_stand_in(*arguments, **settings):
    with start_with_stand_in(*arguments, **settings) as process:
        try:
            output, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, output, errors)
