import json

import pytest
from gnuradio import hrf

from support.files import ROOT

STORED = ROOT / "tests/released/version1"
pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.hrf.HrfWarning")  # the calibration's age


def load(folder, version):
    data = json.loads((STORED / "calibration.json").read_text()) | {"version": version}
    (folder / "cal.json").write_text(json.dumps(data))
    return hrf.load_station(STORED / "station.toml", calibration=folder / "cal.json").calibration


def test_a_quoted_version_reads_as_the_number_does(tmp_path):
    assert load(tmp_path, "1") == load(tmp_path, 1)


@pytest.mark.parametrize(
    ("version", "cause"), [(2, "not 2"), ("1 ", 'not "1 "'), (None, "missing")]
)
def test_another_version_is_shown_as_written(tmp_path, version, cause):
    with pytest.raises(hrf.HrfError, match=f"version: {cause}; this release reads version 1"):
        load(tmp_path, version)
