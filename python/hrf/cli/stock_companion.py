# SPDX-License-Identifier: GPL-3.0-or-later
"""Asks GNU Radio Companion, in its own Python, what it loads."""

import json
import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ..errors import HrfError

PACKAGE = Path(__file__).resolve().parents[1]

_QUESTION = """
import json, site, sys
sys.path[:] = filter(None, sys.path)
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

platform = Platform(name="", prefs=gr.prefs(), version=gr.version())
if sys.argv[1] == "True":
    platform.build_library()
try:
    from gnuradio import hrf
    hrf.receiver
    package, failure = hrf.__path__[0], ""
except Exception as error:
    package, failure = None, str(error)
blocks = {key: kind.loaded_from for key, kind in platform.blocks.items() if key.startswith("hrf_")}
folders = platform.config.hier_block_lib_dir, site.getusersitepackages()
print(json.dumps([*folders, package, failure, blocks]))
"""


@dataclass(frozen=True)
class StockCompanion:
    user_blocks: Path
    """The user's folder that it searches."""
    user_modules: Path
    package: Path | None
    """The gr-hrf that its Python imports."""
    failure: str
    """Why it imports none."""
    blocks: dict[str, str]
    """The file of each of this module's blocks that it has loaded."""


def examine_companion(*, load_blocks: bool = False) -> StockCompanion:
    program = shutil.which("grcc")
    if program is None:
        raise HrfError("grcc: not on PATH; install GNU Radio")
    with Path(program).open(errors="replace") as script:
        first = script.readline(1024)
    python = shlex.split(first[2:]) if first.startswith("#!") and "python" in first else ["python3"]
    # As from the desktop's menu, where this shell's modules are not on the path.
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        [*python, "-c", _QUESTION, str(load_blocks)],
        capture_output=True,
        text=True,
        env=environment,
        check=False,
    )
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2]
        raise HrfError(f"{program}: the Companion does not load: {cause}")
    user_blocks, user_modules, package, failure, blocks = json.loads(done.stdout.splitlines()[-1])
    found = Path(package).resolve() if package else None
    return StockCompanion(Path(user_blocks), Path(user_modules), found, failure, blocks)
