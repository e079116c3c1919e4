"""The public members of the released classes, and of the classes they give, are still offered.

A line of members.txt is `Class.attribute` or `Class.method(arguments)`. An argument carries
`@place` if it can be given by place, and `=` if it can be left out. The list is of releases
8561981 and 3ee5a6c, without what they inherit from GNU Radio and Qt.
"""

import inspect
import re
from dataclasses import replace
from pathlib import Path
from types import MethodType

import numpy as np
import pytest
from gnuradio import hrf

from support.members import examples
from support.surface import parameters

HERE = Path(__file__).parent
STORED = HERE / "version1"
MEMBERS = (HERE / "members.txt").read_text().splitlines()


@pytest.fixture(scope="module")
def offered(tmp_path_factory):
    return examples(tmp_path_factory.mktemp("members"))


def assert_takes(method, arguments):
    if not inspect.isfunction(getattr(method, "__func__", method)) and not arguments:
        assert callable(method)  # compiled, so it has no signature to read
        return
    if parameters(method)[:1] == ["self@0"]:  # the example is a class
        method = MethodType(method, object())
    taken = parameters(method)
    # One that was keyword-only may since have got a place.
    assert {entry.rstrip("=") for entry in arguments} <= {
        *taken,
        *(entry.partition("@")[0] for entry in taken),
    }
    needed = [entry.partition("@")[0] for entry in arguments if not entry.endswith("=")]
    inspect.signature(method).bind(**dict.fromkeys(needed))


@pytest.mark.parametrize("line", MEMBERS)
def test_no_member_is_lost(offered, line):
    owner, name, arguments = re.fullmatch(r"(\w+)\.(\w+)(?:\((.*)\))?", line).groups()
    example = offered[owner]
    if arguments is not None:
        assert_takes(getattr(example, name), arguments.split())
    elif name not in getattr(example, "__dataclass_fields__", ()):
        assert not inspect.isroutine(getattr(example, name))


@pytest.mark.parametrize(
    ("panel", "rows"), [("Spectrum", 1), ("RangeAngleMap", 64), ("RangeDopplerMap", 64)]
)
def test_a_panel_draws_a_spectrum_alone(offered, panel, rows):
    view, spectrum_db = offered[panel], np.linspace(-30, 0, rows * 181)
    view.show(spectrum_db)
    drawn_db = view.curve.yData if rows == 1 else view.image.image.T.ravel()
    np.testing.assert_allclose(drawn_db, spectrum_db)


def test_a_calibration_checks_itself_against_a_station():
    station = hrf.load_station(STORED / "station.toml", calibration=STORED / "calibration.json")
    station.calibration.check_against(station=station)
    with pytest.raises(hrf.HrfError, match="carrier_hz: it is for 5800000000 Hz, not 3500000000"):
        station.calibration.check_against(replace(station, carrier_hz=3.5e9))


def test_a_background_applies_itself_to_a_station():
    loaded = hrf.load_station(STORED / "station.toml", background=STORED / "background.json")
    background, plain = loaded.background, hrf.load_station(STORED / "station.toml")
    applied = background.applied_to(station=plain)
    assert applied == loaded != plain
    parts = background.for_subbands(station=applied, band=applied.band("dl"))
    assert parts.shape == (len(applied.subbands_hz(applied.band("dl"))), 4, 4)
    whole = plain.unsplit()
    np.testing.assert_allclose(
        background.for_subbands(whole, whole.band("dl")), parts.mean(axis=0, keepdims=True)
    )
