"""A station of one element gives Doppler shifts, and nothing else."""

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.offline.replay import Replay

from support import packets as link

STATION = link.station(antennas=1) | {"array": {"kind": "ula", "elements": 1}}
MOVING = {"moving": True, "dwell_frames": 2}


def received(rng, paths):
    """Each packet has a gain, a phase and a timing that the next does not share."""
    times_s = link.lossy_times(rng, 400)
    gains, turns, delays = rng.random((3, 400, 1, 1))
    radio = (1 + gains) * np.exp(2j * np.pi * (turns + delays * np.arange(-28, 29) / 16))
    return {
        "link": radio * link.packets(rng, times_s, paths=paths, antennas=1),
        "link_time_s": times_s,
    }


@pytest.mark.parametrize("rate_mps", [-2, 1.5])
def test_a_walker_has_a_doppler_shift_but_no_angle_or_path(rng, rate_mps):
    results = hrf.estimate(STATION, received(rng, [*link.ROOM, (15, 10, 28, rate_mps)]), **MOVING)
    assert len(results) == 10
    for result in results:
        [target] = result.targets
        [path] = target.bistatic
        assert path.doppler_hz == pytest.approx(-rate_mps * link.CARRIER_HZ / 3e8, abs=1)
        assert result.echoes[0].path_rate_mps == pytest.approx(rate_mps, abs=0.06)
        assert (target.range_m, path.excess_path_m, result.echoes[0].path_m) == (None, None, None)
        assert target.std_deg >= 45 and not result.users
        assert (result.warning_codes, result.trusted) == (("doppler-only",), True)
        assert "sign is unreliable" in result.warnings[0]


def test_a_still_room_has_no_target(rng):
    results = hrf.estimate(STATION, received(rng, link.ROOM), **MOVING)
    assert [len(result.targets) for result in results] == [0] * 10


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_packets_without_a_channel_are_untrusted(rng, value):
    packets = received(rng, link.ROOM)
    packets["link"][40:80] = value
    results = hrf.estimate(STATION, packets, **MOVING)
    assert [result.trusted for result in results[:3]] == [True, False, True]


def test_slow_packets_lengthen_the_dwell_and_a_stated_short_one_is_untrusted(rng):
    packets = received(rng, link.ROOM)
    packets["link_time_s"] *= 4
    assert {result.dwell_frames for result in hrf.estimate(STATION, packets, moving=True)} == {2}
    short = hrf.estimate(STATION, packets, moving=True, dwell_frames=1)[0]
    assert (short.warning_codes, short.trusted) == (("doppler-only", "short-dwell"), False)


def test_a_file_gives_the_same_records(rng, tmp_path):
    packets = received(rng, [*link.ROOM, link.WALKER])
    np.savez(tmp_path / "walk.npz", **packets)
    run = Replay(hrf.load_station(STATION), tmp_path / "walk.npz", **MOVING)
    records = [found.json() for batch in run.batches for found in batch]
    assert [*map(hrf.Result.from_json, records)] == hrf.estimate(STATION, packets, **MOVING)


@pytest.mark.parametrize(
    "use",
    [
        hrf.Estimator,
        hrf.beam_scanner,
        hrf.ofdm_demux,
        lambda station: hrf.Estimator(station, method="pilot-ml"),
        lambda station: hrf.receiver(station, moving=True),
        lambda station: hrf.covariance(station, "link"),
        lambda station: hrf.calibrate(station, "unread.npz"),
        lambda station: hrf.learn_background(station, "unread.npz"),
        lambda station: hrf.load_station(station, calibration="unread.toml"),
        lambda station: hrf.design_beam(station, [hrf.Sector(0, 10)]),
        lambda station: hrf.Simulator(station, hrf.Scene()),
    ],
)
def test_what_needs_an_array_is_refused(use):
    with pytest.raises(hrf.HrfError, match=r"array\.elements: must be at least 2 for this"):
        use(STATION | {"ofdm": STATION["ofdm"] | {"start_sample": 0}})


@pytest.mark.parametrize(
    ("station", "options", "cause"),
    [
        (link.station(antennas=1, role="downlink"), {}, 'one band, with role = "uplink"'),
        (link.station([[1, 7]], 1), {}, "needs 8 subcarriers"),
        (STATION, {"track": True}, "no angles for track"),
        (STATION | {"array": {"kind": "uca", "elements": 1}}, {}, 'must be "ula"'),
        (STATION | {"array": STATION["array"] | {"heading_deg": 9}}, {}, "heading_deg: does not"),
    ],
)
def test_what_one_antenna_cannot_do_is_named(station, options, cause):
    with pytest.raises(hrf.HrfError, match=cause):
        hrf.Estimator(station, moving=True, **options)
