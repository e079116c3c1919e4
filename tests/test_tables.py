import pytest
from gnuradio.hrf import HrfError
from gnuradio.hrf.tables import ANGLE_NAMES, read_table
from hypothesis import given
from hypothesis import strategies as st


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


def table_of(folder, text):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "table.csv")


@pytest.mark.parametrize(
    "text",
    [
        "# frame,angle_deg\n0,-10\n1,20\n",
        "# frame angle_deg\n0.0e+00 -1.0e+01\n1.0e+00 2.0e+01\n",
        "# a sweep of the roof array\n# frame, angle_deg\n0 -10\n# a pause\n1 20\n",
        "% Frame\tAngle\n% \tdegrees\n0\t-10\n1\t20\n",
        "# first,second\nFrame no.,Azimuth angle (degrees)\n0,-10\n#0,15\n1,20\n",
        "frame,Angle (radians)\n0,-0.17453293\n1,0.34906585\n",
        'frame,angleDeg,note\n0,-10,"door open,\n\n# then ""shut"""\n1,20,"2 of\n3"\n',
        'frame,angle,note\n0,-10,"\n1,20,"\n',
        'frame,angle,note\n0,-10,"a stray quote\n1,20,a mast of 5"\n',
    ],
)
def test_names_and_notes_as_people_write_them(tmp_path, text):
    table = table_of(tmp_path, text)
    assert table.numbers(table.find("frame")).tolist() == [0, 1]
    assert table.degrees(table.find(*ANGLE_NAMES)) == pytest.approx([-10, 20])


@given(
    st.sampled_from(["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#¡VALOR!", "#NV", '"#REF!"', "x"]),
    st.integers(0, 2),
    st.sampled_from(",;\t "),
    st.sampled_from(["", "# "]),
)
def test_a_cell_that_is_no_number_is_never_dropped(tmp_path_factory, cell, row, separator, mark):
    rows = [[mark + "angle", "frame"], *([cell if n == row else str(n), str(n)] for n in range(3))]
    table = table_of(tmp_path_factory.mktemp("own"), "\n".join(map(separator.join, rows)))
    with pytest.raises(HrfError, match=f"line {row + 2}: angle: .* is not a number"):
        table.numbers("angle")
