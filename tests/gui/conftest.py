import pytest
from gnuradio.hrf.gui.screen import start_qt


@pytest.fixture(scope="session")
def application():
    return start_qt()
