"""Channel estimates with their own times, a walker beside a link, and a radio's gain."""

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import blocks, gr, hrf
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flowgraphs import tagged_results
from support.scenes import LIGHT_SPEED_MPS

CARRIER_HZ, PERIOD_S, SUBCARRIERS = 5.5e9, 2e-3, np.arange(-24, 25)
# (degrees, dB over the noise, path in metres, its rate in m/s)
ROOM = [(-30, 32, 5, 0), (45, 20, 22, 0), (0, 17, 40, 0)]
WALKER = (20, 6, 30, -2.2)


def station(*roles, packets=20):
    bands = [
        {"name": role, "role": role, "subcarriers": [[first - 24, first + 24]]}
        for role, first in zip(roles, (0, 49), strict=False)
    ]
    return {
        "radio": {"carrier_hz": CARRIER_HZ, "sample_rate_hz": 80e6},
        "array": {"kind": "ula", "elements": 4, "spacing_wavelengths": 0.5},
        "ofdm": {"fft_size": 256, "cp_length": 64, "symbols_per_frame": packets},
        "band": bands,
    }


def packets(rng, times_s, paths=(*ROOM, WALKER)):
    """(packet, antenna, subcarrier), with unit noise."""
    hz = CARRIER_HZ + SUBCARRIERS * 312.5e3
    total = rng.standard_normal((len(times_s), 4, len(hz), 2)) @ [1, 1j] / np.sqrt(2)
    for angle_deg, level_db, length_m, rate_mps in paths:
        lead_m = np.arange(4) * LIGHT_SPEED_MPS / CARRIER_HZ / 2 * np.sin(np.radians(angle_deg))
        path_m = (length_m + rate_mps * times_s)[:, None, None] - lead_m[:, None]
        total += 10 ** (level_db / 20) * np.exp(-2j * np.pi * hz * path_m / LIGHT_SPEED_MPS)
    return total.astype(np.complex64)


def lossy_times(rng, count=160, lost=0.2, jitter=0):
    slots = np.sort(rng.choice(round(count / (1 - lost)), count, replace=False))
    return 7 + PERIOD_S * (slots + jitter * rng.random(count))


def timed(rng, role, times_s, paths=(*ROOM, WALKER)):
    return {role: packets(rng, times_s - 7, paths), f"{role}_time_s": times_s}


@settings(max_examples=15)
@given(st.floats(0, 0.4), st.floats(0, 0.9), st.integers(0, 1000))
def test_uneven_times_give_the_true_speed_and_no_ghost(lost, jitter, seed):
    rng = np.random.default_rng(seed)
    times_s = lossy_times(rng, 80, lost, jitter)
    snapshots = timed(rng, "downlink", times_s)
    results = hrf.estimate(
        station("downlink"), snapshots, moving=True, dwell_frames=2, false_alarm_rate=1e-5
    )
    assert [result.time_s for result in results] == pytest.approx(times_s[::40])
    for result, first in zip(results, (0, 40), strict=True):
        [target] = result.targets
        assert result.dwell_s == pytest.approx(np.ptp(times_s[first : first + 40]) * 40 / 39)
        assert target.angle_deg == pytest.approx(20, abs=0.5)
        assert target.range_rate_mps == pytest.approx(-1.1, abs=0.01)


@pytest.mark.parametrize("method", ["auto", "pilot-ml"])
def test_a_strong_walker_beside_a_link_is_no_moving_user(rng, method):
    snapshots = timed(rng, "uplink", lossy_times(rng), (*ROOM, (20, 20, 9, -1.6)))
    snapshots["uplink"] *= np.exp(2j * np.pi * rng.random((160, 1, 1)))  # each packet's own phase
    results = hrf.estimate(station("uplink"), snapshots, moving=True, method=method)
    assert len(results) == 4
    for result in results:
        strongest = max(result.targets, key=lambda target: target.snr_db)
        assert "moving-user" not in result.warning_codes
        assert strongest.angle_deg == pytest.approx(20, abs=1)
        doppler_hz = 1.6 * CARRIER_HZ / LIGHT_SPEED_MPS
        assert strongest.bistatic[0].doppler_hz == pytest.approx(doppler_hz, abs=0.5)


GAINS = {
    "a step of 3 dB": lambda times_s: np.where(times_s % 0.08 > 0.03, 1.41, 1),
    "a spur at -30 dBc": lambda times_s: np.exp(0.063j * np.sin(2 * np.pi * 130 * times_s)),
    "hum": lambda times_s: 1 + 0.02 * np.sin(2 * np.pi * 100 * times_s),
}


@pytest.mark.parametrize("gain", GAINS)
def test_a_radio_that_modulates_the_scene_moves_no_wall(rng, gain):
    snapshots = timed(rng, "downlink", times_s := lossy_times(rng, lost=0))
    snapshots["downlink"] *= GAINS[gain](times_s)[:, None, None]
    results = hrf.estimate(station("downlink"), snapshots, moving=True)
    assert [result.angles_deg for result in results] == [pytest.approx([20], abs=0.5)] * 4


@pytest.mark.parametrize("level_db", [12, 24, 36])
@pytest.mark.parametrize("clutter", [ROOM, []])
def test_a_strong_slow_mover_is_not_taken_for_the_radios_gain(rng, level_db, clutter):
    paths = (*clutter, (20, level_db, 30, -0.24))
    snapshots = timed(rng, "downlink", lossy_times(rng, lost=0), paths)
    results = hrf.estimate(station("downlink"), snapshots, moving=True)
    assert len(results) == 4
    for result in results:
        [target] = result.targets
        assert abs(target.angle_deg - 20) < min(4 * target.std_deg, 1)


def test_each_band_keeps_its_own_times(rng):
    snapshots = timed(rng, "downlink", lossy_times(rng, lost=0.3))
    snapshots |= timed(rng, "uplink", lossy_times(rng, 230, lost=0.05))
    results = hrf.estimate(station("downlink", "uplink"), snapshots, moving=True, dwell_frames=2)
    assert len(results) == 4
    for result in results:
        [target] = result.targets
        assert target.range_rate_mps == pytest.approx(-1.1, abs=0.01)
        doppler_hz = 2.2 * CARRIER_HZ / LIGHT_SPEED_MPS
        assert target.bistatic[0].doppler_hz == pytest.approx(doppler_hz, abs=0.5)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


SAVERS = {
    "npz": lambda path, arrays: np.savez(path, **arrays),
    "mat": scipy.io.savemat,
    "h5": save_hdf5,
}


@pytest.mark.parametrize("options", [{}, {"moving": True}])
@pytest.mark.parametrize("is_framed", [False, True])
@pytest.mark.parametrize("suffix", SAVERS)
def test_a_file_of_either_form_reads_as_the_arrays_do(tmp_path, rng, suffix, is_framed, options):
    stored = snapshots = timed(rng, "downlink", times_s := lossy_times(rng))
    if is_framed:
        frames = snapshots["downlink"].reshape(8, 20, 4, -1).swapaxes(1, 2)
        stored = {"downlink": frames, "time_s": times_s.reshape(8, 20)}
    SAVERS[suffix](path := tmp_path / f"take.{suffix}", stored)
    expected = hrf.estimate(station("downlink"), snapshots, **options)
    assert len(expected) >= 4
    found = hrf.replay(station("downlink"), path, **options)
    assert [(result.time_s, result.angles_deg) for result in found] == [
        (result.time_s, result.angles_deg) for result in expected
    ]


def test_the_snapshot_source_tags_the_packets_times(tmp_path, rng):
    np.savez(path := tmp_path / "take.npz", **timed(rng, "downlink", times_s := lossy_times(rng)))
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f(4)
    setup = station("downlink")
    flowgraph.connect(hrf.snapshot_source(setup, path), hrf.estimator(setup), sink)
    flowgraph.run()
    assert [result.time_s for result in tagged_results(sink)] == pytest.approx(times_s[::20])


def test_a_pause_is_a_gap_and_ends_a_dwell(rng):
    times_s = 7 + PERIOD_S * np.r_[0:70, 500:580]
    results = hrf.estimate(station("downlink"), timed(rng, "downlink", times_s), moving=True)
    assert [result.time_s for result in results] == pytest.approx([7, 7.08, 8, 8.08])
    assert [result.warning_codes for result in results] == [(), ("short-dwell",), ("gap",), ()]


def test_pilot_ml_takes_even_times_and_refuses_uneven_ones_by_name(rng):
    even = timed(rng, "downlink", lossy_times(rng, 40, lost=0), [WALKER])
    results = hrf.estimate(station("downlink"), even, method="pilot-ml")
    rates_mps = [result.targets[0].range_rate_mps for result in results]
    assert rates_mps == pytest.approx([-1.1] * 2, abs=0.02)
    with pytest.raises(hrf.HrfError, match="uneven, which pilot-ml takes only with moving"):
        hrf.estimate(
            station("downlink"), timed(rng, "downlink", lossy_times(rng)), method="pilot-ml"
        )


def test_dwell_s_gives_the_nearest_whole_frames(rng):
    snapshots = timed(rng, "downlink", lossy_times(rng, lost=0))
    results = hrf.estimate(station("downlink"), snapshots, moving=True, dwell_s=0.15)
    assert [(result.dwell_frames, result.dwell_s) for result in results] == [
        (4, pytest.approx(0.16))
    ] * 2
    for options, cause in [
        ({"dwell_s": 0.1}, "goes with moving"),
        ({"moving": True, "dwell_s": 0.1, "dwell_frames": 2}, "not both"),
        ({"moving": True, "dwell_s": -1}, "must be 0 or more"),
        ({"moving": True, "dwell_s": 1e9}, "allows up to"),
    ]:
        with pytest.raises(hrf.HrfError, match=f"dwell_s: .*{cause}"):
            hrf.estimate(station("downlink"), snapshots, **options)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda times_s: times_s[:-1], r"shape \(159,\) must be \(160,\)"),
        (lambda times_s: times_s[::-1], "go back at packet 1"),
        (lambda times_s: times_s * np.nan, "finite"),
        (lambda times_s: times_s * 0, "do not advance"),
    ],
)
def test_faulty_times_are_refused_with_the_cause(rng, spoil, cause):
    snapshots = timed(rng, "downlink", lossy_times(rng))
    snapshots["downlink_time_s"] = spoil(snapshots["downlink_time_s"])
    with pytest.raises(hrf.HrfError, match=f"the times of downlink.*{cause}"):
        hrf.estimate(station("downlink"), snapshots)


def test_a_time_s_of_another_shape_is_ignored(rng):
    frames = packets(rng, np.zeros(40)).reshape(2, 20, 4, -1).swapaxes(1, 2)
    results = hrf.estimate(station("downlink"), {"downlink": frames, "time_s": [5.0, 6.0]})
    assert [result.time_s for result in results] == pytest.approx([0, 80e-6])
