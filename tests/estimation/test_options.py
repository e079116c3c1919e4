"""Everything that names an option agrees with its one declaration."""

import ast
import inspect

import pytest
import yaml
from gnuradio import hrf
from gnuradio.hrf.compiled import native
from gnuradio.hrf.estimation.options import METHODS, declared, settled

from support import scenes
from support.files import ROOT

DEFAULTS = {name: option.default for name, (_, option) in declared().items()}
# In the Companion a Receiver feeds a Display as it is, and a window that is chosen has a length.
COMPANIONS_OWN = {"spectrum_points": 361, "health": True, "window_frames": 8, "band": ""}


def test_the_kernels_have_the_same_methods_and_defaults():
    assert tuple(native.is_one_band) == METHODS
    kernels = native.estimator_options()
    members = {name for name in dir(kernels) if not name.startswith("_")}
    assert members <= DEFAULTS.keys()
    for name in members - {"targets", "band"}:
        assert getattr(kernels, name) == DEFAULTS[name]


@pytest.mark.parametrize("name", ["estimate", "Estimator", "replay", "receiver", "estimator"])
def test_signatures_and_help_show_them(name):
    function = getattr(hrf, name)
    listed = inspect.signature(function).parameters
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in listed.values())
    assert all(
        parameter.default == DEFAULTS[key] for key, parameter in listed.items() if key in DEFAULTS
    )
    described = function.__init__ if inspect.isclass(function) else function
    assert "false_alarm_rate" in listed and "false_alarm_rate: Chance" in described.__doc__


@pytest.mark.parametrize("path", sorted((ROOT / "grc").glob("*.yml")), ids=lambda path: path.stem)
def test_the_companions_blocks_agree(path):
    block = yaml.safe_load(path.read_text())
    is_variable = block["id"] == "variable_hrf_sent_symbols"
    function = hrf.SentSymbols if is_variable else getattr(hrf, block["id"].removeprefix("hrf_"))
    keywords = inspect.signature(function).parameters
    for parameter in block.get("parameters", []):
        if (block["id"], parameter["id"]) == ("hrf_beam_scanner", "dwell_frames"):
            continue  # how long a beam stays, which is no estimator's option
        if (
            parameter["id"] in DEFAULTS
            and keywords[parameter["id"]].default is not inspect.Parameter.empty
        ):
            shown = parameter["default"]
            shown = (
                shown if parameter["dtype"] in ("string", "enum") else ast.literal_eval(str(shown))
            )
            assert shown in (DEFAULTS[parameter["id"]], COMPANIONS_OWN.get(parameter["id"])), (
                parameter["id"]
            )
            choices = declared()[parameter["id"]][1].choices
            unfit = "pilot-ml" if function is hrf.estimator else None
            if choices:
                assert parameter["options"] == [choice for choice in choices if choice != unfit]
            for offered in () if choices else parameter.get("options", ()):
                settled({parameter["id"]: ast.literal_eval(offered)})


def test_the_manual_lists_them():
    manual = (ROOT / "docs/blocks.md").read_text()
    assert [name for name in DEFAULTS if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    "options", [{"window": "tumbling"}, {"window_frames": 0}, {"subarrays": 65}, {"angle_slots": 0}]
)
def test_a_value_out_of_range_is_named(options):
    with pytest.raises(hrf.HrfError, match=f"^{next(iter(options))}: "):
        hrf.receiver(scenes.station_data(), **options)
