import pytest
from gnuradio.hrf.tables import read_table


@pytest.mark.parametrize(
    "text",
    [
        "Chamber 2, 2026-01-05\nAngle [deg],Gain (dB),File\n-10,1.5,a\n20,2,b\n",
        "Frequency;2,4e9\n;Port 1\nangle;gain;file\n°;dB;-\n-10;1,5;a\n20;2;b\n",
        "angle_deg gain_db file\n-10 1,5 a\n20 2,0 b\n",
    ],
)
def test_titles_and_units_lie_around_the_names(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    table = read_table(tmp_path / "table.csv")
    assert table.names == ["angle_deg", "gain_db", "file"]
    assert table.numbers("gain_db").tolist() == [1.5, 2]
