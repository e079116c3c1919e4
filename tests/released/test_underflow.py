"""A recording keeps the times when its transmitter was off the air."""

import shutil
from pathlib import Path

from gnuradio import hrf

HERE = Path(__file__).parent


def test_an_underflow_in_a_recording(tmp_path):
    shutil.copy(HERE / "version1/take.sigmf-data", tmp_path)
    take = shutil.copy(HERE / "version1_added/underflow.sigmf-meta", tmp_path / "take.sigmf-meta")
    first, second = hrf.replay(HERE / "version1/station.toml", take)
    assert (first.trusted, second.trusted, second.warning_codes) == (True, False, ("underflow",))
