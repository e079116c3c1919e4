import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import numpy as np
import pytest
from gnuradio import hrf
from hypothesis import settings

from support import scenes

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def station():
    return hrf.load_station(scenes.station_data())


@pytest.fixture(scope="session")
def iq(station):
    """Six frames of the paper's scene."""
    samples = hrf.Simulator(station, scenes.scene(snr_db=10)).iq(6)
    samples.flags.writeable = False
    return samples
