import os
from unittest import mock

import pytest
from gnuradio.hrf.radio import driver

from support import stand_in
from support.radio_model import Behaviour


@pytest.fixture
def radio(monkeypatch):
    def install(iq=None, **settings):
        behaviour = Behaviour(**settings)
        made = stand_in.make_uhd(behaviour, iq)
        monkeypatch.setattr(driver, "load_uhd", lambda: made)
        return behaviour

    with mock.patch.dict(os.environ):  # a testbed redirects UHD's log
        yield install
