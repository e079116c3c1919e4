import codecs
import copy
from dataclasses import replace

import pytest
from gnuradio import hrf
from hypothesis import given
from hypothesis import strategies as st

from support.files import toml_text
from support.scenes import station_data

TEXT = "# 30° wide\n" + toml_text(station_data())


def load(folder, content):
    path = folder / "station.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return hrf.load_station(path)


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + TEXT.encode(),
        *(TEXT.encode(encoding) for encoding in ("utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace('"ula"', '"ULA"').replace("uplink", "Uplink").replace("true", "True"),
        TEXT.replace("[radio]", "[Radio]").replace("= 256", "= 256.0"),
    ],
    ids=range(9),
)
def test_ordinary_variants_read_the_same(tmp_path, station, content):
    assert replace(load(tmp_path, content), source="station") == station


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("carrier_hz", "carier_hz", "radio.carier_hz: unknown key; did you mean carrier_hz"),
        ("[ofdm]", "[odfm]", "odfm: unknown key; did you mean ofdm"),
        ("[array]", "fft_size = 1\n[array]", r"radio.fft_size: .*belongs under \[ofdm\]"),
        ('"ula"', '"ual"', "array.kind: 'ual' is unknown; did you mean ula"),
        ("[-54, -23]", "[-62, -23]", "band ue1: subcarriers: they overlap those of band dl"),
        (
            "[-54, -23]",
            "[-54, -23], [-23, -20]",
            "band ue1: subcarriers: the ranges overlap at -23",
        ),
        ("[78, 109]", "[100, 128]", "band ue4: subcarriers: .*out of range.*-128 to 127"),
        ("[78, 109]", "[109, 100]", "must ascend"),
        ("[[78, 109]]", "[78, 109]", r"band #5.subcarriers #1: must be a list.*\[\[first"),
        ("elements = 8", "elements = 100000", "array.elements: must be at most 64"),
        ("elements = 8", 'elements = "8"', "array.elements: must be a whole number"),
        ("= 24000000000.0", "= nan", "radio.carrier_hz: must be a finite number"),
        ("spacing_wavelengths = 0.5", "spacing_m = 6.25", "array.spacing_m: .*check its units"),
        ("spacing_wavelengths = 0.5", "radius_m = 1", "array.radius_m: does not apply"),
        ("narrowband = true", "field_of_view_deg = [-180, 180]", "front from back"),
        (
            "symbols_per_frame = 32",
            "symbols_per_frame = 8000",
            "symbols_per_frame: .*over the limit",
        ),
        ("cp_length = 64", "cp_length = 300", "ofdm.cp_length: 300 is longer"),
        ('"ue2"', '"UE1"', "two bands have this name"),
        ('"downlink"', '"downlink"\nangle_deg = 3', "only an uplink has a user"),
        ("[radio]", "version = 2\n[radio]", "version: this release reads version 1"),
        ('"ula"', "ula", "not valid TOML.*line 6.*kind = ula"),
    ],
)
def test_a_fault_names_the_file_the_key_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(hrf.HrfError, match=rf"station\.toml: .*{message}"):
        load(tmp_path, TEXT.replace(old, new))


def test_an_endless_file_is_refused():
    with pytest.raises(hrf.HrfError, match="over the limit"):
        hrf.load_station("/dev/zero")


@pytest.mark.filterwarnings("error")
def test_grating_lobes_are_warned_of_only_inside_the_view():
    hrf.load_station(station_data(spacing_wavelengths=0.503))
    hrf.load_station(station_data(spacing_wavelengths=0.9, field_of_view_deg=[-30, 30]))
    for spacing in (0.53, 0.9, 3):
        with pytest.warns(hrf.HrfWarning, match="grating lobes"):
            hrf.load_station(station_data(spacing_wavelengths=spacing))


def test_bands_may_share_subcarriers_in_different_symbols():
    data = station_data(users=1)
    data["band"][0]["symbols"] = [[0, 15]]
    data["band"][1] |= {"symbols": [[16, 31]], "subcarriers": data["band"][0]["subcarriers"]}
    assert [len(band.symbols) for band in hrf.load_station(data).bands] == [16, 16]


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=5,
)
PLACES = [
    (name, key)
    for name, section in station_data().items()
    for key in (section[0] if name == "band" else section)
]


@pytest.mark.filterwarnings("ignore::gnuradio.hrf.errors.HrfWarning")
@pytest.mark.parametrize(("section", "key"), PLACES)
@given(value=VALUES)
def test_any_value_gives_a_working_station_or_a_refusal(section, key, value):
    data = copy.deepcopy(station_data())
    (data[section][0] if section == "band" else data[section])[key] = value
    try:
        assert hrf.receiver(data).station.elements >= 2
    except hrf.HrfError as error:
        assert str(error).startswith("station: ")
