"""What the module changes of its own accord, it says."""

import warnings

import pytest
from gnuradio import hrf

from support import scenes


def wide_station():
    grid = {"fft_size": 4096, "cp_length": 288, "symbols_per_frame": 14}
    data = scenes.with_pilots(scenes.station_data(16, 0, ofdm=grid))
    data["radio"] = {"carrier_hz": 3.5e9, "sample_rate_hz": 122.88e6}
    data["band"][0]["subcarriers"] = [[-1638, 1638]]
    return data


@pytest.mark.parametrize("make", [hrf.Estimator, hrf.receiver])
def test_a_dwell_that_is_too_large_to_store(make):
    # A cell of 0.625 m/s takes 68.5 ms at 3.5 GHz, and a frame 0.4995 ms.
    with pytest.warns(hrf.HrfWarning, match=r"dwell is shortened from 137 frames") as caught:
        make(wide_station(), moving=True)
    assert len(caught) == 1
    frames = int(str(caught[0].message).split("dwell_frames to ")[1].split()[0])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        make(wide_station(), moving=True, dwell_frames=frames)
        make(scenes.station_data(), moving=True)


def test_a_frequency_search_that_is_too_wide():
    station = scenes.station_data(ofdm={"max_frequency_offset_hz": 20e6})
    with pytest.warns(hrf.HrfWarning, match=r"max_frequency_offset_hz: only 1.536e\+07 Hz"):
        hrf.front_end(station)
