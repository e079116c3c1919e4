"""Response files, and the keys of real antennas."""

import numpy as np
import pytest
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
        for element, own in enumerate(row):
            yield angle_deg, element + 1, 20 * np.log10(abs(own)), np.angle(own, deg=True)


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
