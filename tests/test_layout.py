"""The C++ includes one way, as the Python imports; and every source names its licence."""

import re

from support.files import ROOT

LAYERS = [
    "math",
    "ofdm",
    "covariance",
    "sync",
    "impairments",
    "stream",
    "array",
    "frame",
    "fit",
    "report",
    "methods",
    "pilots",
    "moving",
    "tracking",
]


def sources(*folders):
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    return [path for path in paths if path.suffix in (".h", ".cc", ".py")]


def test_kernels_include_only_lower_layers_and_no_scheduler():
    paths = [path for path in sources("lib/kernels") if path.parent.name != "kernels"]
    assert {path.parent.name for path in paths} == set(LAYERS)
    for path in paths:
        text, allowed = path.read_text(), LAYERS[: LAYERS.index(path.parent.name) + 1]
        assert set(re.findall(r'#include "kernels/(\w+)/', text)) <= set(allowed), path
        assert not re.search(r'#include ("blocks/|<pmt|<gnuradio/\w+\.h)', text), path


def test_every_source_names_its_licence():
    for path in sources("examples", "include", "lib", "python"):
        assert (
            path.read_text().split("\n")[0].endswith("SPDX-License-Identifier: GPL-3.0-or-later")
        ), path
