"""The package loads its names lazily, and type checkers must see the same ones."""

import ast
import subprocess
import sys
from pathlib import Path

from gnuradio import hrf


def test_type_checkers_see_each_name_in_the_module_that_it_loads_from():
    tree = ast.parse(Path(hrf.__file__).read_text(encoding="utf-8"))
    declared = {
        alias.asname: node.module
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.level == 1
        for alias in node.names
    }
    assert declared == hrf._MODULE_OF
    assert hrf.__all__ == sorted(declared)


def test_importing_the_package_loads_none_of_its_modules():
    script = "import sys, gnuradio.hrf; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert [name for name in loaded if name.startswith("gnuradio.hrf")] == ["gnuradio.hrf"]
