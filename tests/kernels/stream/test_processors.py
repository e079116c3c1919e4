"""One build on processors with fewer vector instructions, which QEMU stands in for."""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import hrf

from support import scenes

# OpenBLAS may be told the real processor's type, and would then crash the emulated one.
REFERENCE_BLAS = [Path("/usr/lib/x86_64-linux-gnu", name) for name in ("blas", "lapack")]
SCRIPT = """
import json, sys
from gnuradio import hrf
from gnuradio.hrf.compiled import native

found = [native.widest_lanes()]
for station, options in json.loads(sys.argv[2]):
    found.append([result.angles_deg for result in hrf.replay(station, sys.argv[1], **options)])
print(json.dumps(found))
"""


@pytest.mark.skipif(
    platform.machine() != "x86_64"
    or not shutil.which("qemu-x86_64")
    or not all(map(Path.is_dir, REFERENCE_BLAS)),
    reason="needs QEMU and Debian's reference BLAS on x86-64",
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
        [*emulator, sys.executable, "-c", SCRIPT, path, json.dumps(cases)],
        env=os.environ | {"LD_LIBRARY_PATH": os.pathsep.join(map(str, REFERENCE_BLAS))},
    )
    widest, *emulated = json.loads(output)
    assert widest == lanes
    for (station, options), found in zip(cases, emulated, strict=True):
        here = [result.angles_deg for result in hrf.replay(station, path, **options)]
        np.testing.assert_allclose(found, [scenes.TARGETS_DEG] * 2, atol=0.15)
        np.testing.assert_allclose(found, here, atol=1e-3)
