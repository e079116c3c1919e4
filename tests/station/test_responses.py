"""Response files, and the keys of real antennas."""

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import hrf
from hypothesis import given, settings
from hypothesis import strategies as st

from support import antennas, scenes

PLACES = np.outer(np.arange(4), [0.5, 0, 0])
LINE = {"kind": "ula", "elements": 4, "spacing_wavelengths": 0.5}
ANGLES_DEG = np.arange(-90, 91, 5)
COUPLING = np.eye(4) + 0.3j * (np.eye(4, k=1) + np.eye(4, k=-1))


def coupled(angles_deg):
    """(angle, element)."""
    return (COUPLING @ antennas.responses(PLACES, angles_deg)).T


def load(path, array=LINE):
    return hrf.load_station(antennas.station(array, 0, response=str(path)))


def assert_is_coupled(station):
    between_deg = np.linspace(-80, 80, 67)
    found, true = station.steering(scenes.CARRIER_HZ, between_deg), coupled(between_deg)
    match = abs(np.sum(found * true.conj(), axis=1)) / np.linalg.norm(true, axis=1) / 2
    np.testing.assert_allclose(match, 1, atol=1e-5)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 999))
def test_any_factor_for_each_direction_and_any_order(tmp_path_factory, seed):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("own") / "response.npz"
    angles_deg = rng.permutation(ANGLES_DEG)
    factors = scenes.gaussian(rng, len(angles_deg), 1) * 10 ** rng.uniform(-9, 9)
    np.savez(path, angle_deg=angles_deg % 360, response=coupled(angles_deg) * factors, other=[1])
    assert_is_coupled(load(path))


def long_rows():
    for angle_deg, row in zip(ANGLES_DEG, coupled(ANGLES_DEG), strict=True):
        for element, value in enumerate(row):
            yield angle_deg, element + 1, 20 * np.log10(abs(value)), np.angle(value, deg=True)


def wide_rows(parts):
    for angle_deg, row in zip(ANGLES_DEG, coupled(ANGLES_DEG), strict=True):
        yield angle_deg, *np.transpose(parts(row)).ravel()


@pytest.mark.parametrize(
    ("header", "rows", "separator", "encoding"),
    [
        ("angle_deg,element,gain_db,phase_deg", long_rows(), ",", "utf-8"),
        ("# a chamber\r\nAzimuth [°];Port;Gain (dBi);Phase [°]", long_rows(), ";", "utf-16"),
        (
            "az\t" + "\t".join(f"Mag{n}\tPhase{n} (rad)" for n in range(4)),
            wide_rows(lambda row: (abs(row), np.angle(row))),
            "\t",
            "utf-8-sig",
        ),
        (
            "angle " + " ".join(f"re_{n} im_{n}" for n in range(8, 12)),
            wide_rows(lambda row: (row.real, row.imag)),
            " ",
            "cp1252",
        ),
    ],
)
def test_tables_as_they_are_exported(tmp_path, header, rows, separator, encoding):
    lines = [separator.join(map(str, row)) for row in rows]
    text = "\r\n".join(lines).replace(".", "," if separator == ";" else ".")
    (tmp_path / "table.csv").write_bytes(f"{header}\r\n{text}\r\n".encode(encoding))
    assert_is_coupled(load(tmp_path / "table.csv"))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"angle_deg": [-30, 0, 30], "response": coupled([-30, 0, 30])}, "too few angles"),
        ({"angle_deg": [-90, -80, 0, 10], "response": coupled([-90, -80, 0, 10])}, "none for 80"),
        ({"response": coupled(ANGLES_DEG)[:, :3]}, "3 elements, and the array 4"),
        ({"response": coupled(ANGLES_DEG).conj()}, "phases is mirrored"),
        ({"angle_deg": -ANGLES_DEG}, "angles is mirrored"),
        ({"angle_deg": 90 - ANGLES_DEG}, r"from \+x"),
        ({"angle_deg": np.radians(ANGLES_DEG)}, "radians"),
        ({"response": coupled(ANGLES_DEG).T}, r"must be \(angle, element\)"),
        ({"response": abs(coupled(ANGLES_DEG))}, "complex"),
        ({"response": np.array([print], object)}, "not a readable"),
    ],
)
def test_a_faulty_table_is_named(tmp_path, arrays, cause):
    np.savez(
        tmp_path / "r.npz", **{"angle_deg": ANGLES_DEG, "response": coupled(ANGLES_DEG)} | arrays
    )
    with pytest.raises(hrf.HrfError, match=f"r.npz.*{cause}"):
        load(tmp_path / "r.npz")


def test_a_table_that_covers_too_little_warns(tmp_path):
    np.savez(tmp_path / "r.npz", angle_deg=ANGLES_DEG[6:-6], response=coupled(ANGLES_DEG[6:-6]))
    with pytest.warns(hrf.HrfWarning, match="covers -60 to 60"):
        load(tmp_path / "r.npz")


def test_a_panel_is_numbered_along_its_rows():
    station = hrf.load_station(antennas.station(antennas.PANEL))
    np.testing.assert_allclose(station.places_m, antennas.PANEL_PLACES * antennas.WAVELENGTH_M)
    np.testing.assert_allclose(
        station.steering(scenes.CARRIER_HZ, [20, 170], [35, -10]).T,
        antennas.responses(antennas.PANEL_PLACES, [20, 170], [35, -10]),
    )


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (LINE | {"elevation_range_deg": [0, 40]}, "cone angle"),
        (antennas.PANEL | {"elevation_range_deg": [40, 0]}, "ascend"),
        (antennas.PANEL | {"elements": 12}, "make 16"),
        (LINE | {"rows": 2}, "ura"),
        (antennas.custom([[0, 0, 0], [0, 0, 0.5]]), "one above another"),
        ({"kind": "custom", "positions_m": [[0, 0], [0.006, 0, 0]]}, "some have a z"),
    ],
)
def test_refused_arrays(array, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.load_station(antennas.station(array))


def test_a_level_array_keeps_one_side():
    circle = {"kind": "uca", "elements": 6, "radius_m": 0.006, "elevation_range_deg": [-10, 80]}
    with pytest.warns(hrf.HrfWarning, match="up from down"):
        assert hrf.load_station(antennas.station(circle)).elevation_range_deg == (0, 80)


def write_table(path, names, *columns, labels=range(4), **saving):
    """A row for each angle and element, and then these (angle, element) columns."""
    cells = np.broadcast_arrays(ANGLES_DEG[:, None], np.array(labels, object), *columns)
    rows = np.stack(cells, axis=-1).reshape(-1, len(cells))
    header = f"Angle (degrees),Element,{names}"
    np.savetxt(path, rows, **{"fmt": "%s", "delimiter": ",", "header": header} | saving)
    return path


TRUE = coupled(ANGLES_DEG)
GAINS_DB, PHASES_DEG = 20 * np.log10(abs(TRUE)), np.angle(TRUE, deg=True)
LOCAL = TRUE / antennas.responses(PLACES, ANGLES_DEG).T
CROSS = 0.05 * TRUE * np.exp(1j * np.arange(4))
PARTS = "re(rETheta) [V],im(rETheta) [V]"


def ratios_at(scale):
    """The table of an array that couples alike at another frequency."""
    return LOCAL * antennas.responses(PLACES, ANGLES_DEG, scale=scale).T


@pytest.mark.parametrize(
    ("names", "columns", "more"),
    [
        ("gain_db,phase_deg", [GAINS_DB, PHASES_DEG], {"fmt": "%.18e", "delimiter": " "}),
        ("Gain (dB),Phase (radians)", [GAINS_DB, np.angle(TRUE)], {"comments": ""}),
        ("re,im", [TRUE.real, TRUE.imag], {"labels": ["RX8", "RX9", "RX10", "RX11"]}),
        ("gain_db,mag,phase,level_db,gain_std", [GAINS_DB, abs(TRUE), PHASES_DEG, 30, 1], {}),
        ("Frequency,re,im", [24_000, TRUE.real, TRUE.imag], {}),
    ],
)
def test_headers_as_people_and_numpy_write_them(tmp_path, names, columns, more):
    assert_is_coupled(load(write_table(tmp_path / "r.csv", names, *columns, **more)))


@pytest.mark.parametrize(
    ("names", "columns", "more", "cause", "keys"),
    [
        (
            f"Freq [GHz],{PARTS}",
            [22.8, ratios_at(0.95).real, ratios_at(0.95).imag],
            {},
            r"for 2\.28e\+10 Hz, and the carrier is 2\.4e\+10",
            {"response_frequency_hz": 22.8e9},
        ),
        (
            "re,im",
            [ratios_at(0.95).real, ratios_at(0.95).imag],
            {"header": "Frequency: 22.8 GHz\nangle,element,re,im"},
            r"for 2\.28e\+10 Hz",
            {"response_frequency_hz": 22.8e9},
        ),
        (
            f"{PARTS},re(rEPhi) [V],im(rEPhi) [V]",
            [TRUE.real, TRUE.imag, CROSS.real, CROSS.imag],
            {},
            "theta, phi",
            {"response_polarisation": "theta"},
        ),
        (
            "re_h,im_h,re_v,im_v",
            [CROSS.real, CROSS.imag, TRUE.real, TRUE.imag],
            {},
            "strongest in view is vertical",
            {"response_polarisation": "vertical"},
        ),
        (PARTS, [LOCAL.real, LOCAL.imag], {}, "lack the", {"response_phase_centre": "element"}),
        (
            "re,im",
            [TRUE.real, TRUE.imag],
            {"labels": ["left", "inner", "centre", "right"]},
            "give no order",
            {"response_elements": ["Left", "inner", "centre", "right"]},
        ),
    ],
)
def test_the_key_that_a_refusal_names_mends_it(tmp_path, names, columns, more, cause, keys):
    path = write_table(tmp_path / "r.csv", names, *columns, **more)
    with pytest.raises(hrf.HrfError, match=f"r.csv.*{cause}") as refusal:
        load(path)
    assert next(iter(keys)) in str(refusal.value)
    assert_is_coupled(load(path, LINE | keys))


@pytest.mark.parametrize(
    ("names", "columns", "cause"),
    [
        ("gain_db,phase", [GAINS_DB, np.angle(TRUE)], "phase: .*may be radians"),
        ("gain_db,phase_deg", [GAINS_DB, np.angle(TRUE)], "wrong unit.*radians"),
        ("gain_db,phase", [GAINS_DB, np.unwrap(np.angle(TRUE))], "wrong unit.*radians"),
        ("gain_db,phase_rad", [GAINS_DB, PHASES_DEG], "wrong unit"),
        ("magnitude,phase_deg", [GAINS_DB, PHASES_DEG], r"line \d+: magnitude: .*decibels"),
        ("re,im,re_old,im_old", [TRUE.real, TRUE.imag, CROSS.real, CROSS.imag], "either could"),
        ("gain_db", [GAINS_DB], "needs gain_db and phase_deg"),
    ],
)
def test_a_faulty_column_is_named(tmp_path, names, columns, cause):
    with pytest.raises(hrf.HrfError, match=f"r.csv.*{cause}"):
        load(write_table(tmp_path / "r.csv", names, *columns))


def test_doubtful_tables_are_warned_of(tmp_path):
    with pytest.warns(hrf.HrfWarning, match="read as decibels, though none is negative"):
        load(write_table(tmp_path / "r.csv", "gain,phase_deg", abs(TRUE), PHASES_DEG))
    wide = antennas.responses(PLACES, ANGLES_DEG, scale=1.06).T
    with pytest.warns(hrf.HrfWarning, match=r"1\.06 times as wide.*response_frequency_hz"):
        load(write_table(tmp_path / "r.csv", "re,im", wide.real, wide.imag))


def test_a_solvers_phi_alone_needs_its_axes(tmp_path):
    """The line lies along the solver's x, and phi counts from there."""
    names = "Phi [deg]," + ",".join(f"re{n},im{n}" for n in range(4))
    rows = np.column_stack([90 - ANGLES_DEG, np.ascontiguousarray(TRUE).view(float)])
    np.savetxt(tmp_path / "r.csv", rows, delimiter=",", header=names)
    with pytest.raises(hrf.HrfError, match="set response_forward"):
        load(tmp_path / "r.csv")
    assert_is_coupled(
        load(tmp_path / "r.csv", LINE | {"response_forward": "y", "response_up": "z"})
    )


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            array = np.atleast_2d(array).T
            is_complex = np.iscomplexobj(array)
            file[name] = (
                np.rec.fromarrays([array.real, array.imag], names="real,imag")
                if is_complex
                else array
            )
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_mat73])
def test_a_mat_file_with_frequencies(tmp_path, save):
    arrays = {"Angle_deg": ANGLES_DEG, "frequency_hz": [22.8e9, 25.2e9]}
    save(
        tmp_path / "r.mat", arrays | {"response": np.array([ratios_at(0.95), 1j * ratios_at(1.05)])}
    )
    assert_is_coupled(load(tmp_path / "r.mat"))
    save(tmp_path / "r.mat", arrays)
    with pytest.raises(hrf.HrfError, match=r"r\.mat: response: missing; it holds angle_deg"):
        load(tmp_path / "r.mat")
    (tmp_path / "r.mat").write_bytes((tmp_path / "r.mat").read_bytes()[:200])
    with pytest.raises(hrf.HrfError, match=r"r\.mat"):
        load(tmp_path / "r.mat")


def test_a_mat_file_that_crashes_scipy_is_refused(tmp_path):
    scipy.io.savemat(path := tmp_path / "r.mat", {"angle_deg": ANGLES_DEG, "response": TRUE})
    content = bytearray(path.read_bytes())
    content[content.index(b"response") + 8] = 0  # the type of its real part
    path.write_bytes(content)
    with pytest.raises(hrf.HrfError, match=r"r\.mat: not a readable"):
        load(path)
