"""One build on processors with fewer vector instructions, which QEMU stands in for."""

import json
import platform
import shutil
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import hrf

from support import scenes

SCRIPT = """
import json, sys
from gnuradio import hrf
from gnuradio.hrf.compiled import native

found = [native.widest_lanes()]
for station, options in json.loads(sys.argv[2]):
    found.append([own.angles_deg for own in hrf.replay(station, sys.argv[1], **options)])
print(json.dumps(found))
"""


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs QEMU on x86-64"
)
@pytest.mark.parametrize(("processor", "lanes"), [("Nehalem", 4), ("Haswell", 8)])
def test_older_processors_give_the_same_angles(tmp_path, processor, lanes):
    fixed = scenes.with_pilots(scenes.station_data())
    scene = scenes.scene(snr_db=10, faults={"frequency_offset_hz": 30e3})
    iq = hrf.Simulator(fixed, scene).iq(2).T.copy().view(np.float32)
    np.round(iq * 20000 / abs(iq).max()).astype("<i2").tofile(path := tmp_path / "take.ci16")
    cases = [
        (scenes.station_data(ofdm={"start_sample": None}), {}),
        (fixed, {"method": "fused-music", "targets": 3}),
        (fixed, {"method": "pilot-ml"}),
    ]
    emulator = ["qemu-x86_64", "-cpu", processor]
    output = subprocess.check_output(
        [*emulator, sys.executable, "-c", SCRIPT, path, json.dumps(cases)]
    )
    widest, *emulated = json.loads(output)
    assert widest == lanes
    for (station, options), found in zip(cases, emulated, strict=True):
        here = [own.angles_deg for own in hrf.replay(station, path, **options)]
        np.testing.assert_allclose(found, [scenes.TARGETS_DEG] * 2, atol=0.15)
        np.testing.assert_allclose(found, here, atol=1e-3)
