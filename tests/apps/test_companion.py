"""Edits flowgraphs through the Companion's own model, as its window does."""

import shutil
from pathlib import Path

import pytest
import yaml
from gnuradio import gr, hrf
from gnuradio.grc.core.generator import Generator
from gnuradio.grc.core.platform import Platform
from gnuradio.hrf.estimation.options import METHODS

from support.files import ROOT


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("companion")
        cache = folder / "cache.json"
        for name in ("CACHE_FILE", "CACHE_FILE_NAME"):  # GNU Radio has renamed it
            patch.setattr(f"gnuradio.grc.core.Constants.{name}", str(cache), raising=False)
        found = Platform(version=gr.version(), version_parts=("3", "10", "0"), prefs=gr.prefs())
        # All of the stock blocks would take seconds to read.
        for pattern in ("*.domain.yml", "options.*", "variable.*", "blocks_null_*"):
            for stock in map(Path, found.config.block_paths):
                for path in stock.glob(pattern):
                    shutil.copy(path, folder)
        found.build_library([str(folder), str(ROOT / "grc")])
    return found


def draw(platform, connections, **blocks):
    """Each block is its id and its fields. A scene always feeds the receiver."""
    station = {"station": hrf.example_path("b210.toml")}
    blocks = {"source": ("hrf_scene_source", {}), "receiver": ("hrf_receiver", {})} | blocks
    state = {"states": {"state": "enabled", "coordinate": [0, 0], "rotation": 0}}
    flowgraph = platform.make_flow_graph()
    flowgraph.import_data(
        {
            "options": {"parameters": {"id": "drawn", "generate_options": "qt_gui"}} | state,
            "blocks": [
                {"name": name, "id": key, "parameters": station | fields} | state
                for name, (key, fields) in blocks.items()
            ],
            "connections": [
                connection.split()
                for connection in ["source 0 receiver 0", "source 1 receiver 1", *connections]
            ],
            "metadata": {"file_format": 1},
        }
    )
    return flowgraph


def faults(flowgraph, block="receiver", **fields):
    for name, value in fields.items():
        flowgraph.get_block(block).params[name].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    return [message for _, message in flowgraph.iter_error_messages()]


def code(flowgraph, folder):
    assert faults(flowgraph) == []
    generator = Generator(flowgraph, str(folder))
    generator.write()
    return (folder / "drawn.py").read_text()


BLOCK_FILES = sorted((ROOT / "grc").glob("*.yml"))
DISPLAY = ("hrf_display", {})
DIRECT = ["receiver 0 display 0", "receiver 1 display 1"]


@pytest.mark.parametrize("is_tracked", [False, True])
def test_no_setting_of_the_receiver_breaks_a_connection_to_the_display(platform, is_tracked):
    tracked = ["receiver 0 tracker 0", "tracker 0 display 0", DIRECT[1]]
    tracker = {"tracker": ("hrf_tracker", {})} if is_tracked else {}
    flowgraph = draw(platform, tracked if is_tracked else DIRECT, display=DISPLAY, **tracker)
    count = len(flowgraph.connections)
    edits = [{"method": method} for method in METHODS]
    edits += [{"method": "auto", "moving": "True"}, {"spectrum_points": 91}, {"moving": "False"}]
    for edit in edits:
        assert faults(flowgraph, **edit) == []
        assert len(flowgraph.connections) == count


def test_the_doppler_connection_survives_loading(platform, tmp_path):
    receiver = ("hrf_receiver", {"moving": "True"})
    flowgraph = draw(
        platform, [*DIRECT, "receiver 2 display 2"], display=DISPLAY, receiver=receiver
    )
    text = code(flowgraph, tmp_path)
    assert "(self.receiver, 2), (self.display, 2)" in text
    assert text.count("moving=True") == text.count("graded_map=True") == 2


def test_a_drop_down_still_takes_a_variable(platform, tmp_path):
    fields = {"method": "chosen", "moving": "count > 1", "targets": "count", "track": "count"}
    flowgraph = draw(
        platform,
        DIRECT,
        display=DISPLAY,
        receiver=("hrf_receiver", fields),
        chosen=("variable", {"value": "'pilot-ml'"}),
        count=("variable", {"value": "2"}),
    )
    text = code(flowgraph, tmp_path)
    assert "method=chosen, targets=count" in text and "track=count" in text
    assert "ranges=(chosen) == 'pilot-ml', moving=count > 1" in text


def test_a_map_that_another_block_reads_keeps_its_even_rows(platform, tmp_path):
    flowgraph = draw(
        platform,
        [*DIRECT, "receiver 1 other 0"],
        display=DISPLAY,
        receiver=("hrf_receiver", {"method": "pilot-ml"}),
        other=("blocks_null_sink", {"type": "float", "vlen": "64 * 361"}),
    )
    assert "graded_map" not in code(flowgraph, tmp_path)


def test_no_method_breaks_a_connection_to_a_stock_block(platform, tmp_path):
    stock_sink = ("blocks_null_sink", {"type": "float", "vlen": "361"})
    flowgraph = draw(platform, [*DIRECT, "receiver 1 other 0"], display=DISPLAY, other=stock_sink)
    for method in (*METHODS, "pilot-ml"):
        assert faults(flowgraph, method=method) == []
    text = code(flowgraph, tmp_path)
    assert "flat_map=True" in text and "ranges=False" in text
    assert faults(flowgraph, "other", vlen=64 * 361) == []
    assert "flat_map" not in code(flowgraph, tmp_path)


def test_a_display_that_another_block_feeds_uses_its_own_fields(platform, tmp_path):
    flowgraph = draw(
        platform,
        [DIRECT[0], "other 0 display 1"],
        display=("hrf_display", {"ranges": "True", "spectrum_points": "5"}),
        other=("blocks_null_source", {"type": "float", "vlen": "64 * 5"}),
    )
    assert "spectrum_points=5, ranges=True" in code(flowgraph, tmp_path)


@pytest.mark.parametrize("path", BLOCK_FILES, ids=lambda path: path.stem)
def test_every_choice_is_a_drop_down(path):
    for parameter in yaml.safe_load(path.read_text()).get("parameters", []):
        is_choice = str(parameter.get("default")) in ("True", "False")
        if is_choice or parameter["id"] in ("method", "targets", "datatype", "layout", "window"):
            assert str(parameter["default"]) in parameter.get("options", ()), parameter["id"]
