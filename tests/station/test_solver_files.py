"""Solvers' far fields, and the keys that say how to read them."""

import warnings
from functools import partial
from itertools import permutations, product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import hrf
from hypothesis import given, settings
from hypothesis import strategies as st

from support import far_fields as solvers
from support import scenes
from support.far_fields import CARRIER_HZ, KEYS, LINE, Model, sphere
from support.files import run_hrf, write_station

pytestmark = pytest.mark.filterwarnings("error::gnuradio.hrf.HrfWarning")

BETWEEN_DEG = np.linspace(-77, 77, 23)
CUT = sphere(range(-90, 91, 10), [90])
PANEL = {"kind": "ura", "columns": 3, "rows": 2, "spacing_wavelengths": 0.5}
WRITERS = [solvers.ffd, solvers.hfss_export, solvers.ffs, solvers.ffe, solvers.nec]


def data(files, array=LINE, carrier_hz=CARRIER_HZ, **keys):
    array = array | KEYS | {"response": files} | {f"response_{k}": v for k, v in keys.items()}
    return {
        "radio": {"carrier_hz": carrier_hz},
        "array": {key: value for key, value in array.items() if value is not None},
    }


def load(*given, **keys):
    return hrf.load_station(data(*given, **keys))


def assert_matches(station, model, elevations_deg=0, hz=CARRIER_HZ, most=2e-5, **more):
    """Ignoring the coupling leaves 0.01 of the power."""
    true = model.response(BETWEEN_DEG, elevations_deg, hz, **more)
    found = station.steering(hz, BETWEEN_DEG, elevations_deg)
    shares = abs(np.sum(found * true.conj(), axis=1)) ** 2 / np.sum(abs(true) ** 2, axis=1)
    assert 1 - shares.min() / station.elements < most


@pytest.mark.parametrize(
    "write",
    [
        *WRITERS,
        solvers.hfss_csv,
        solvers.hfss_plot,
        *(partial(solvers.cst_text, unit=unit) for unit in ("dBi   ", "V/m   ", "      ")),
    ],
)
def test_each_format(tmp_path, write):
    model = Model()
    files = write(tmp_path, model)
    assert_matches(load(files), model)
    assert_matches(load(files, polarisation="slant+45"), model, weights=(1, 1))


@pytest.mark.parametrize("write", [*WRITERS, solvers.cst_text])
def test_as_windows_saves_it(tmp_path, write):
    files = write(tmp_path, model := Model(directions_deg=CUT))
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_text().replace("\n", " \r\n").encode("utf-16"))
    assert_matches(load(files), model)


@pytest.mark.parametrize("write", [*WRITERS, solvers.cst_text, solvers.hfss_csv])
def test_a_damaged_file_is_refused_with_its_line(tmp_path, write):
    files = write(tmp_path, Model(directions_deg=CUT))
    path = max(tmp_path.iterdir(), key=lambda file: file.stat().st_size)
    lines = path.read_text().split("\n")
    path.write_text("\n".join([*lines[:-4], lines[-4][:-5] + "#", *lines[-3:]]))
    if write is not solvers.hfss_csv:  # whose last column is not used
        with pytest.raises(hrf.HrfError, match=f"line {len(lines) - 3}: .*is not a number"):
            load(files)
    path.write_text("\n".join(lines[:-4]))
    with pytest.raises(hrf.HrfError, match=r"cut short|directions are not"):
        load(files)


@settings(max_examples=30)
@given(st.sampled_from([*WRITERS, solvers.cst_text, solvers.hfss_plot]), st.data())
def test_any_damage_loads_or_is_named(tmp_path_factory, write, drawn):
    folder = tmp_path_factory.mktemp("damaged")
    files = write(folder, Model(2, directions_deg=sphere(range(-90, 91, 30), [90])))
    text = Path(files[0]).read_text()
    start = drawn.draw(st.integers(0, len(text)))
    end = start + drawn.draw(st.sampled_from([0, 1, 5, 40, len(text)]))
    put = drawn.draw(st.sampled_from(["", "\n", "-", "0", "9e99", " ", "nan", '"', "#"]))
    Path(files[0]).write_text(text[:start] + put + text[end:])
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hrf.HrfWarning)
            station = load(files, LINE | {"elements": 2})
    except hrf.HrfError as error:
        assert str(folder) in str(error)
    else:
        assert np.isfinite(station.steering(CARRIER_HZ, BETWEEN_DEG)).all()


TURNS = [
    turn
    for order, signs in product(permutations(range(3)), product([1, -1], repeat=3))
    if np.linalg.det(turn := np.eye(3)[list(order)] * signs) > 0
]


@settings(max_examples=8)
@given(st.sampled_from(TURNS), st.booleans(), st.booleans())
def test_a_panel_on_any_axes(tmp_path_factory, turn, is_local, crosses_pole):
    thetas_deg = range(-180, 180, 10) if crosses_pole else range(0, 181, 10)
    grid = sphere(thetas_deg, range(0, 180 if crosses_pole else 360, 10))
    model = Model(3, 2, is_local, turn, grid)
    up, _, forward = ("+-"[int(axis.sum() < 0)] + "xyz"[abs(axis).argmax()] for axis in turn.T)
    station = load(
        solvers.ffd(tmp_path_factory.mktemp("panel"), model),
        PANEL | {"elevation_range_deg": [-40, 50]},
        forward=forward,
        up=up,
        phase_centre="element" if is_local else None,
    )
    assert_matches(station, model, np.linspace(-37, 47, len(BETWEEN_DEG)))


def test_a_grid_that_misses_the_level_plane_and_ends_at_a_ground(tmp_path):
    model = Model(directions_deg=sphere(range(0, 91, 5), range(7, 360, 15)))
    assert_matches(load(solvers.ffd(tmp_path, model)), model)


@pytest.mark.parametrize(
    ("name", "weights"),
    [("RHCP", (1, 1j)), ("lhcp", (1, -1j)), ("slant-45", (1, -1)), ("phi", (1, 0))],
)
def test_polarisations(tmp_path, name, weights):
    files = solvers.ffd(tmp_path, model := Model(directions_deg=CUT))
    assert_matches(load(files, polarisation=name), model, weights=weights)


def test_a_right_handed_antenna_hears_rhcp(tmp_path):
    """Along +z, the IEEE's right hand is x - jy."""

    class Helix(Model):
        def vectors(self, towards, frequency_hz):
            return super().vectors(towards, frequency_hz)[..., :1] * np.array([1, -1j, 0])

    files = solvers.ffd(tmp_path, Helix(directions_deg=CUT))
    narrow = LINE | {"field_of_view_deg": [-40, 40]}
    assert_matches(load(files, narrow, polarisation="rhcp"), Helix())
    with pytest.warns(hrf.HrfWarning, match=r"lhcp is \d\d dB weaker"):
        load(files, narrow, polarisation="lhcp")


@pytest.mark.parametrize("write", WRITERS)
def test_each_carrier_takes_its_frequency(tmp_path, write):
    model = Model(directions_deg=CUT)
    setup = data(write(tmp_path, model, (3.1e9, 3.2e9, 3.45e9, 3.6e9)))
    setup["band"] = [
        {"name": "dl", "role": "downlink"},
        {"name": "ue", "role": "uplink", "carrier_hz": 3.1e9},
    ]
    station = hrf.load_station(setup)
    assert_matches(station, model)
    assert_matches(station, model, hz=3.1e9)


def test_frequencies_that_do_not_serve(tmp_path):
    files = solvers.ffd(tmp_path, Model(directions_deg=CUT), (2e9, 3.45e9))
    spaced = {"kind": "ula", "elements": 4, "spacing_m": solvers.WAVELENGTH_M / 2}
    with pytest.raises(hrf.HrfError, match=r"changes too much.*response_frequency_hz"):
        load(files, spaced, 2.7e9)
    with pytest.warns(hrf.HrfWarning, match="3450000000 Hz stands in for 3500000000"):
        load(files)
    with pytest.raises(hrf.HrfError, match="response_frequency_hz is 4000000000"):
        load(files, frequency_hz=4e9)
    assert_matches(load(files, frequency_hz=3.45e9), Model(), most=2e-4)


def test_a_file_without_a_frequency_is_checked_by_its_phases(tmp_path):
    files = solvers.cst_text(tmp_path, model := Model(8, directions_deg=CUT), name="port{}.txt")
    spaced = {"kind": "ula", "elements": 8, "spacing_m": solvers.WAVELENGTH_M / 2}
    with pytest.raises(hrf.HrfError, match=r"of 3\.[45]\d?e\+09 Hz.*set response_frequency_hz"):
        load(files, spaced, 3.0e9)
    assert_matches(load(files, spaced, 3.0e9, frequency_hz=3.5e9), model)


@pytest.mark.parametrize("write", [solvers.ffs, solvers.ffe])
def test_origins_that_a_file_gives_are_used(tmp_path, write):
    assert_matches(load(write(tmp_path, model := Model(is_local=True))), model)


@pytest.mark.parametrize(
    ("write", "model", "keys", "cause"),
    [
        (solvers.ffd, {}, {"forward": None, "up": None}, r"\.ffd.*response_forward.*along \+z"),
        (solvers.hfss_csv, {}, {"forward": None, "up": None}, "set response_forward"),
        (solvers.ffd, {}, {"up": None}, "response_up: missing"),
        (solvers.ffd, {}, {"up": "-z"}, "another axis"),
        (solvers.ffd, {}, {"up": "-x"}, r'fits with response_forward = "\+z" and .* = "\+x"'),
        (solvers.ffd, {}, {"up": "y", "polarisation": "theta"}, r'response_up = "\+x"'),
        (solvers.ffd, {"directions_deg": CUT}, {"up": "y"}, "only 1 of its directions"),
        (solvers.ffd, {}, {"polarisation": None}, "response_polarisation.*in view is vertical"),
        (solvers.ffd, {}, {"polarisation": "verticle"}, "did you mean vertical"),
        (solvers.ffd, {"is_local": True}, {}, 'lack the elements.*phase_centre = "element"'),
        (solvers.ffd, {}, {"phase_centre": "element"}, 'already hold.*phase_centre = "array"'),
        (solvers.ffd, {"columns": 1}, {}, r"HFSS far field \(.ffd\) of 1 element.*a file for each"),
        (solvers.nec, {"columns": 5}, {}, "5 elements, and the array 4.*response_elements"),
        (solvers.nec, {}, {"elements": [4, 3, 2, 1]}, "reverse order"),
        (solvers.nec, {}, {"elements": [0, 1, 2, 3]}, "0 names 0 of its elements, which are 1, 2"),
        (solvers.nec, {}, {"elements": [1, 1, 2, 3]}, "1 is listed twice"),
        (solvers.nec, {}, {"elements": [1.5]}, "a whole number or text"),
        (solvers.hfss_export, {}, {"up": "-x"}, r'mm from.*agree with.*"\+z".*"\+x"'),
        (solvers.hfss_export, {}, {"elements": [1, 3, 2, 4]}, "mm from.*response_elements"),
    ],
)
def test_a_refusal_names_the_key(tmp_path, write, model, keys, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        load(write(tmp_path, Model(**model)), **keys)


def test_a_small_array_does_not_show_its_phase_centre(tmp_path):
    class Small(Model):
        places_m = Model().places_m / 25

    files, array = solvers.ffd(tmp_path, Small()), LINE | {"spacing_wavelengths": 0.02}
    with pytest.raises(hrf.HrfError, match=r"do not show.*response_phase_centre"):
        load(files, array)
    assert_matches(load(files, array, phase_centre="array"), Small())


def test_looking_out_of_the_back_is_warned_of(tmp_path):
    with pytest.warns(hrf.HrfWarning, match="dB weaker than elsewhere"):
        load(solvers.ffd(tmp_path, Model()), forward="-z", up="-x")


def test_one_pattern_may_serve_all(tmp_path):
    with pytest.warns(hrf.HrfWarning, match="changes no angle"):
        station = load(solvers.ffd(tmp_path, Model(1)), phase_centre="element")
    ideal = scenes.line_steering(4, BETWEEN_DEG).T
    np.testing.assert_allclose(station.steering(CARRIER_HZ, BETWEEN_DEG), ideal, atol=1e-5)


def test_files_by_wildcard_and_elements_by_name(tmp_path):
    model = Model(12, directions_deg=CUT)
    solvers.cst_text(tmp_path, model)
    station = load(str(tmp_path / "farfield (f=3.5) [*].txt"), LINE | {"elements": 12})
    assert_matches(station, model)
    station = load(solvers.hfss_export(tmp_path, model), elements=["element_9", 10, 11, 12])
    assert_matches(station, SimpleNamespace(response=lambda *at: model.response(*at)[:, 8:]))
    with pytest.raises(hrf.HrfError, match="no numbers order"):
        load(str(tmp_path / "*"))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.nec", "CM two wires\nCE\nGW 1 11 0 0 0 0 0 1 0.001\n", "NEC's input"),
        ("a.s4p", "! ports\n# GHz S MA R 50\n1 0 0\n", "Touchstone"),
        ("a.ffd", "theta phi\n1 2\n", "does not start as"),
        ("a.txt", "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]\n0 0 1\n", "no phases"),
    ],
)
def test_other_files_are_named(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(hrf.HrfError, match=cause):
        load(str(tmp_path / name))


def test_keys_without_a_response_are_refused():
    with pytest.raises(hrf.HrfError, match="response: missing, and response_polarisation needs"):
        load(None)


def test_the_command_draws_what_it_loaded(tmp_path):
    file = write_station(tmp_path, data(solvers.nec(tmp_path, Model())))
    said = run_hrf("calibrate", "--station", file, "--plot-response", tmp_path / "r.png")
    assert "NEC output, at 3500000000 Hz; vertical polarisation; +z forward" in said.stdout
    assert (tmp_path / "r.png").stat().st_size > 10_000
