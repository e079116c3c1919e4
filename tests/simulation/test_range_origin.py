"""The simulator and the estimators both count ranges from the array's centre."""

import pytest
from gnuradio import hrf

from support import scenes


@pytest.mark.parametrize("first_m", [0, 3])
@pytest.mark.parametrize("angle_deg", [-55, 55])
def test_ranges_and_rates_do_not_depend_on_the_positions_origin(first_m, angle_deg):
    grid = {"fft_size": 1024, "symbols_per_frame": 8, "symbol_period_s": 2e-3}
    data = scenes.with_pilots(scenes.station_data(8, 0, ofdm=grid))
    data["radio"] = {"carrier_hz": 3.5e9, "sample_rate_hz": 122.88e6}
    data["array"] = {"kind": "custom", "positions_m": [[first_m + 0.04 * n, 0] for n in range(8)]}
    data["band"][0]["subcarriers"] = [[-400, 400, 8]]
    target = hrf.Target(angle_deg, 10, range_rate_mps=1, cross_rate_mps=1)
    simulator = hrf.Simulator(data, hrf.Scene([target], snr_db=20))
    snapshots = simulator.snapshots(4)
    (found,) = hrf.estimate(data, snapshots, method="pilot-ml")[0].targets
    assert found.range_m == pytest.approx(10, abs=0.005)
    (found,) = hrf.estimate(data, snapshots, moving=True)[0].targets
    assert found.range_rate_mps == pytest.approx(1, abs=0.02)
