"""A stored station that reads a solver's files, with every key for them."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import hrf

from support.far_fields import Model
from support.surface import surface


@pytest.mark.filterwarnings("error::gnuradio.hrf.HrfWarning")
def test_a_station_with_a_solvers_files():
    station = hrf.load_station(Path(__file__).parent / "version1_added/solver/station.toml")
    for carrier_hz in (3.5e9, 3.4e9):
        true = Model(5).response([-41, 8, 57], 0, carrier_hz)[:, 1:]
        found = station.steering(carrier_hz, [-41, 8, 57])
        np.testing.assert_allclose(found / found[:, :1], true / true[:, :1], atol=0.01)


def test_the_option_that_draws_it():
    assert "--plot-response" in surface()["hrf calibrate"]
