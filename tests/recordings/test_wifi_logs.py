"""Wi-Fi chips' logs, written here from their formats."""

import sys

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.estimation.options import settled
from gnuradio.hrf.recordings.inputs import Input
from gnuradio.hrf.recordings.snapshot_files import SnapshotFiles

from support import packets as link

INTEL = link.station(link.INTEL_RANGES)


def read(path, station, datatype=None):
    station = hrf.load_station(station)
    files = SnapshotFiles(Input(path, station, datatype), station, settled(), surveys=False)
    return map(np.concatenate, zip(*files.packets(0), strict=True))


def written(folder, content):
    (folder / "log").write_bytes(content)
    return folder / "log"


@pytest.fixture
def intel(rng):
    times_s = link.lossy_times(rng, 80)
    values = link.packets(rng, times_s, link.INTEL_SUBCARRIERS).round()
    return values, times_s, link.intel_records(values, times_s, rng, first_us=2**32 - 50_000)


def test_an_intel_log_has_its_antennas_in_order_and_its_times_past_the_wrap(tmp_path, intel):
    values, times_s, records = intel
    path = written(tmp_path, b"".join(records))
    found, found_s = read(path, INTEL)
    power_mw = 3 * 10 ** ((40 - 30 - 44) / 10)
    scaled = values * power_mw**0.5 / np.linalg.norm(values, axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(found, scaled, rtol=1e-5)
    np.testing.assert_allclose(found_s, times_s, atol=1e-9)
    [result] = hrf.replay(INTEL, path, moving=True, dwell_frames=4)
    walker = max(result.targets, key=lambda target: target.snr_db)
    assert walker.bistatic[0].doppler_hz == pytest.approx(34.6, abs=0.5)
    some, _ = read(path, link.station([[1, 27, 2]]))
    np.testing.assert_array_equal(some, found[..., 15:29])


def test_a_wide_intel_log_has_its_subcarriers_and_no_doubt_of_their_order(tmp_path, rng):
    times_s, subcarriers = link.lossy_times(rng, 20), np.arange(-58, 59, 4)
    values = link.packets(rng, times_s, subcarriers, [(-25, 30, 0, 0)])
    values *= np.exp(0.5j * np.pi * ((subcarriers > 0) - subcarriers / 120))  # the ends join
    path = written(tmp_path, b"".join(link.intel_records(values.round(), times_s, rng, rate=0x901)))
    station = link.station([[-58, 58, 4]], fft_size=128)
    station["radio"]["sample_rate_hz"] = 40e6
    [result] = hrf.replay(station, path)
    assert result.trusted and result.users[0].angle_deg == pytest.approx(-25, abs=0.2)


def test_a_damaged_log_gives_its_whole_packets(tmp_path, intel):
    _, times_s, records = intel
    records[10], records[-1] = records[10][:100], records[-1][:-1]
    records[20] = records[20][:46] + b"\xff" + records[20][47:]  # no antenna has the number 3
    with pytest.warns(hrf.HrfWarning, match="3 of its records are truncated or damaged"):
        _, found_s = read(written(tmp_path, b"".join(records)), INTEL)
    np.testing.assert_allclose(found_s, np.delete(times_s, [10, 20, 79]), atol=1e-9)


@pytest.mark.filterwarnings("ignore::gnuradio.hrf.HrfWarning")
@pytest.mark.parametrize("chip", ["intel", "nexmon"])
def test_random_damage_gives_most_packets_or_a_refusal(tmp_path, intel, rng, chip):
    _, times_s, records = intel
    values = link.packets(rng, times_s, range(-32, 32))
    log = b"".join(records) if chip == "intel" else link.nexmon_log(values, times_s, 0x6A, (12, 6))
    counts = []
    for _ in range(10):
        spoilt = np.frombuffer(log, "u1").copy()
        spoilt[rng.integers(4, len(log), size=40)] = rng.integers(256, size=40)
        try:
            counts.append(len(next(read(written(tmp_path, spoilt[: -rng.integers(1, 99)]), INTEL))))
        except hrf.HrfError as error:
            assert "the times of link" in str(error)
    assert len(counts) >= 3 and min(counts) >= 60


@pytest.mark.parametrize(
    ("station", "cause"),
    [
        (link.station(), r"subcarriers = \[\[-28, -2, 2\], \[-1, 27, 2\], \[28, 28\]\]$"),
        (link.station(link.INTEL_RANGES, 4), "it has 3 antennas, but array.elements"),
        (link.station(link.INTEL_RANGES, fft_size=128), "sample_rate_hz = 20e6 and fft_size = 64"),
    ],
)
def test_a_station_that_does_not_suit_is_told_what_to_write(tmp_path, intel, station, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.replay(station, written(tmp_path, b"".join(intel[2])))


def test_without_csiread_the_package_is_named(tmp_path, intel, monkeypatch):
    monkeypatch.setitem(sys.modules, "csiread", None)
    with pytest.raises(hrf.HrfError, match=r"Wi-Fi log.*pip install csiread"):
        hrf.replay(INTEL, written(tmp_path, b"".join(intel[2])))


@pytest.mark.parametrize(
    ("version", "bits", "datatype"),
    [(0x65, None, None), (0xDEAD, (9, 5), None), (0x6A, (12, 6), None), (7, (12, 6), "BCM4366c0")],
)
def test_nexmons_cores_are_antennas_with_their_true_levels(tmp_path, rng, version, bits, datatype):
    times_s, subcarriers = 1.7e9 + link.lossy_times(rng, 24), np.arange(-32, 32)
    values = 20 * link.packets(rng, times_s - 1.7e9, subcarriers) * [[1], [0.2], [3]]
    is_used = (abs(subcarriers) <= 28) & (subcarriers != 0)
    log = link.nexmon_log(np.where(is_used, values, 3e4), times_s, version, bits, [1, 1] + [0] * 22)
    with pytest.warns(hrf.HrfWarning, match="2 of 24 packets are left out"):
        found, found_s = read(written(tmp_path, log), link.station([[-32, 31]]), datatype)
    expected = values[2:] * is_used
    found *= np.linalg.norm(expected) / np.linalg.norm(found)
    np.testing.assert_allclose(found, expected, rtol=0.012, atol=2)
    np.testing.assert_allclose(found_s, times_s[2:], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("cores", "version", "carrier_hz", "cause"),
    [
        (3, 7, 5.18e9, "its chip, 0x0007, is unknown.*datatype: 4339, 43455c0, 4358, 4366c0"),
        (1, 0x65, 5.18e9, "one antenna"),
        (3, 0x65, 2.4e9, r"taken at 5.18e\+09 Hz"),
    ],
)
def test_a_nexmon_log_that_cannot_be_used_is_named(tmp_path, cores, version, carrier_hz, cause):
    log = link.nexmon_log(np.ones((2, cores, 64), complex), [0, 1], version, None)
    station = link.station()
    station["radio"]["carrier_hz"] = carrier_hz
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.replay(station, written(tmp_path, log))


@pytest.fixture
def lone(rng):
    """One antenna's packets on 64 subcarriers, as whole numbers, and their times."""
    times_s = link.lossy_times(rng, 80)
    return link.packets(rng, times_s, range(-32, 32), antennas=1).round(), times_s


@pytest.mark.parametrize(
    ("tool", "secondary", "encoding"),
    [(True, 0, "utf-8"), (True, 1, "utf-16"), (False, 2, "utf-8")],
)
def test_an_esp32_log_has_its_subcarriers_and_times(tmp_path, lone, tool, secondary, encoding):
    values, times_s = lone
    lines = link.esp32_lines(values, times_s, tool, secondary)
    lines[5] *= 2  # two frames of one aggregate
    lines[9], lines[-1] = lines[9][:150] + lines[9][170:], lines[-1][:-9]
    path = written(tmp_path, "".join(["boot\ntype,mac,CSI_DATA\n", *lines]).encode(encoding))
    with pytest.warns(hrf.HrfWarning, match="2 of its records are truncated or damaged"):
        found, found_s = read(path, link.station([[-26, -1], [2, 26]], 1))
    np.testing.assert_array_equal(found, np.delete(values, [9, 79], 0)[..., np.r_[6:32, 34:59]])
    np.testing.assert_allclose(found_s, np.delete(times_s, [9, 79]), atol=1e-9)


@pytest.mark.parametrize("chip", ["esp32", "nexmon"])
def test_a_log_of_one_antenna_gives_the_walkers_doppler_shift(tmp_path, lone, chip):
    log = link.nexmon_log(*lone, 0x65, None)
    path = written(tmp_path, log if chip == "nexmon" else "".join(link.esp32_lines(*lone)).encode())
    station = link.station([[-26, -1], [2, 26]], 1)
    [result] = hrf.replay(station, path, moving=True, dwell_frames=4)
    assert result.targets[0].bistatic[0].doppler_hz == pytest.approx(34.6, abs=0.5)


def test_an_esp32_log_with_other_columns_is_refused_by_name(tmp_path):
    text = b'CSI_DATA,7,02:00:00:00:00:01,-60,11,-96,32,4,11,372852,47,0,4,0,"[1,2,3,4]"\n'
    with pytest.raises(hrf.HrfError, match="ESP32's CSI log, but no line has all of"):
        hrf.replay(link.station(antennas=1), written(tmp_path, text), moving=True)
