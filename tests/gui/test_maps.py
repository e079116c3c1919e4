"""A walker in a room, on a 100 MHz carrier whose unambiguous range is 5 km."""

import numpy as np
import pytest
from gnuradio import hrf
from gnuradio.hrf.estimation.pilot_ml import map_edges_m
from gnuradio.hrf.gui.panels import Dashboard
from hypothesis import given
from hypothesis import strategies as st

from support import scenes

CELL_M = scenes.LIGHT_SPEED_MPS / (2 * 3240 * 30e3)


def wide_station(last=1620, elements=4, **ofdm):
    grid = {"fft_size": 4096, "cp_length": 288, "symbols_per_frame": 8, "symbol_period_s": 2e-3}
    data = scenes.with_pilots(scenes.station_data(elements, 0, ofdm=grid | ofdm))
    data["radio"] = {"carrier_hz": 3.5e9, "sample_rate_hz": 122.88e6}
    data["band"][0]["subcarriers"] = [[-1620, last]]
    return hrf.load_station(data)


def result_for(range_m, **options):
    scene = hrf.Scene([hrf.Target(20, range_m, range_rate_mps=1.2)], snr_db=-10)
    snapshots = hrf.Simulator(wide_station(), scene).snapshots(4 if "moving" in options else 1)
    return hrf.estimate(wide_station(), snapshots, spectrum_points=181, **options)[0]


@pytest.mark.parametrize("options", [{"method": "pilot-ml"}, {"moving": True}])
@pytest.mark.parametrize("range_m", [6, 200])
def test_the_display_opens_on_the_target(application, options, range_m):
    result, moving = result_for(range_m, graded_map=True, **options), "moving" in options
    board = Dashboard(wide_station(), True, moving, graded_map=True)
    board.show_results([result], result.spectrum_db)
    (left, right), (nearest_m, farthest_m) = board.spectrum.widget.viewRange()
    assert nearest_m == 0 and range_m < farthest_m < 2 * range_m
    image = board.spectrum.image
    column, row = np.mean(np.nonzero(image.image == image.image.max()), axis=1) + 0.5
    peak = image.transform().map(column, row)
    assert peak[0] == pytest.approx(1.2 if moving else 20, abs=0.5 if moving else 3)
    assert peak[1] == pytest.approx(range_m, abs=max(CELL_M, 0.05 * range_m))
    if moving:
        assert (left, right) == (-5, 5)
        assert board.doppler.widget.viewRange()[1] == [-5, 5]


@pytest.mark.parametrize("range_m", [40.0, 49.0, 58.0])
def test_an_even_row_shows_a_target_anywhere_within_it(range_m):
    rows_db = np.reshape(result_for(range_m, method="pilot-ml").spectrum_db, (64, -1)).max(axis=1)
    assert rows_db.argmax() == 2  # from 39 to 58.6 m
    assert np.median(rows_db) < -25


def test_a_flat_map_is_each_angles_highest_level():
    whole, flat = (result_for(40, method="pilot-ml", flat_map=is_flat) for is_flat in (False, True))
    np.testing.assert_array_equal(flat.spectrum_db, np.reshape(whole.spectrum_db, (64, -1)).max(0))
    receiver = hrf.receiver(wide_station(), method="pilot-ml", spectrum_points=181, flat_map=True)
    assert receiver.output_signature().sizeof_stream_item(1) == 4 * 181
    with pytest.raises(hrf.HrfError, match="flat_map: moving's map"):
        hrf.receiver(wide_station(), moving=True, flat_map=True)


@given(last=st.integers(-1619, 1620))
def test_graded_rows_cover_what_even_ones_do(last):
    even_m, graded_m = (map_edges_m(wide_station(last), graded) for graded in (False, True))
    np.testing.assert_allclose(even_m, np.linspace(0, scenes.LIGHT_SPEED_MPS / 8 / 30e3, 65))
    assert graded_m[[0, -1]] == pytest.approx(even_m[[0, -1]])
    assert (np.diff(graded_m) > 0).all()
    assert graded_m[1] < scenes.LIGHT_SPEED_MPS / (2 * (last + 1621) * 30e3)
