import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flatheat.numerics.model.states import piecewise
from flatheat.service.readers import InputError, read_profile

X, T = [0, 0.3, 1], [20.5, -3.25, 40]
CLEAN = piecewise(X, T)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "rod.csv").write_bytes(text.encode(encoding))
        return read_profile(tmp_path / "rod.csv", **options)

    return read


ORDINARY = {
    "no header": "0,20.5\n0.3,-3.25\n1,40",
    "unknown names": "a,b\n0,20.5\n0.3,-3.25\n1,40\n",
    "titles": "Rod, copper\nRun 3 of 12\nlength,0.3\n\nx,T\n0,20.5\n0.3,-3.25\n1,40\n",
    "title, no header": "Copper rod, run 3\n0,20.5\n0.3,-3.25\n1,40\n",
    "title that starts with a date": "2024-03-01 copper\n0,20.5\n0.3,-3.25\n1,40\n",
    "title with numbers, blanks": "Run 3 of 12\n0 20.5\n0.3 -3.25\n1 40\n",
    "settings with two numbers": "range,0,100\nx,T\n0,20.5\n0.3,-3.25\n1,40\n",
    "comments": '# 5" rod\nx,T\n0,20.5 # left, 2\n% 0.1,7\n0.3,-3.25\n// note\n1,40\n# end',
    "header in a comment": "# T x\n2.05e1 0\n-3.25 3.0D-01\n+40. 1\n",
    "semicolons": "x;T\n0;20,5\n0,3;-3,25\n1;40\n",
    "semicolons and points": "x;T\n0;20.5\n0.3;-3.25\n1;40\n",
    "tabs and commas": "x\tT\n0\t20,5\n0,3\t-3,25\n1\t40\n",
    "typed tabs": "0\t\t20.5\n0.3\t-3.25\n1\t\t40\n",
    "blanks and commas": "  0   20,5\n  ,3 \t−3,25\n  1   40\n",
    "blanks and units": "T (°C)  x (mm)\n20.5 0\n-3.25 90\n40 300\n",
    "blanks and long names": "Axial position  Rod temperature\n0 20.5\n0.3 -3.25\n1 40\n",
    "quoted commas": '"x","T"\n"0","20,5"\n"0,3","-3,25"\n"1","40"\n',
    "declared separator": "sep=;\nx;T\n0;20,5\n0,3;-3,25\n1;40\n",
    "blank rows": "x,T,\n\n0,20.5,\n,,\n  \n0.3,-3.25,\n1,40,\n,,\n",
    "descending": "1,40\n0.3,-3.25\n0,20.5\n",
    "offset": "100.1,20.5\n100.19,-3.25\n100.4,40\n",
    "swapped": "Temperature,Position\n20.5,0\n-3.25,0.3\n40,1\n",
    "swapped, long names": "Rod temperature,Axial position\n20.5,0\n-3.25,0.3\n40,1\n",
    "pandas index": ",x,T\n0,0,20.5\n1,0.3,-3.25\n2,1,40\n",
    "R row names": '"x" "T"\n"1" 0 20.5\n"2" 0.3 -3.25\n"3" 1 40\n',
    "extra columns": "t,x_mm,T_ambient,T\n5,0,19,20.5\n6,3,,-3.25\n7,10,19,40\n",
    "labels": 'probe #1,0,20.5,"a,\nb"\nprobe #2,0.3,-3.25\nprobe #3,1,40,ok\n',
    "units row": "x,T\n-,-\n0,20.5\n0.3,-3.25\n1,40\n",
    "repeated row": "0,20.5\n0.3,-3.25\n0.3,-3.25\n1,40\n",
    "thousands": "x;T\n0;20,5\n600,0;-3,25\n2.000,0;40\n",
}


@pytest.mark.parametrize("text", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_reads_like_the_clean_one(read, text):
    assert read(text).state == CLEAN


BROKEN = [
    ("x,T\n0,1\n0.5,\n1,2\n", "line 3: the temperature is missing"),
    ("x,T\n0,1\n0.5\n1,2\n", "line 3: the temperature is missing"),
    ("x,T\n0,1\n0.5,NaN\n1,2\n", "line 3: the temperature is missing"),
    ("x,T\n0,1\n#N/A,3\n1,2\n", "line 3: the position is missing"),
    ("x,T\n0,1\n0.5,hot\n1,2\n", "line 3: the temperature 'hot' is not a number"),
    ("x,T\n0,1\n0.5,1_0\n1,2\n", "line 3: the temperature '1_0' is not a number"),
    ("x,T\n0,1\n0.5,1e999\n1,2\n", "line 3: the temperature is too large"),
    ("0,1\n0.5,2\nx,T\n1,2\n", "line 3: the position 'x' is not a number"),
    ("0,1\n0.5,2\n1,oops\n", "line 3: the temperature 'oops'"),
    ("0,oops\n0.5,2\n1,3\n", "line 1: the temperature 'oops'"),
    ("O.0,1\n0.5,2\n1,3\n", "line 1: the position 'O.0'"),
    ("x,T\nn/a,n/a\n0.5,2\n1,3\n", "line 2: the position is missing"),
    ("x,T\nleft,hot\n0.5,2\n1,3\n", "line 2: the position 'left'"),
    ("x,T\n0;1\n0.5,2\n0.7,2\n1,3\n", "line 2: the position '0;1'"),
    ("0;1\n0.5,2\n0.7,2\n1,3\n", "line 1: the position '0;1'"),
    ("x,T\n0,\n0.5,2\n1,3\n", "line 2: the temperature is missing"),
    ("x T e\n0 1 9\n0.5 9\n1 3 9\n", "line 3: 2 cells in a table of 3"),
    ("x,T\n0,1\n", "line 2: only one point"),
    ("x,T\n", "line 1: the file ends with no row of numbers"),
    ("\n\n", "empty"),
    ("T\n1.5\n2.5\n", "line 2: .*a position and a temperature"),
    ("x,T\n0,0,20,5\n0,5,21,5\n1,0,22,5\n", "line 2: 4 cells .* semicolons"),
    ("x,T\n0,20\n0,5,21\n1,22\n", "line 3: 3 cells"),
    ("0,1,2\n1,2,3\n", "line 1: cannot tell .* 3 unnamed columns"),
    ("x,T1,T2\n0,1,2\n1,2,3\n", "temperature among .*'T1'.*--value-column"),
    ("n,x,reading\n1,0,hot\n2,1,cold\n", "cannot tell which column is the temperature"),
    ("rod temperature,where\n5,0\n7,1\n", "cannot tell which column"),
    ("T\n20,5\n21,3\n22,0\n", "line 2: .*single numbers with decimal commas"),
    ("time,T\n0,1\n1,2\n", "cannot tell which column is the position"),
    ("0;1,250\n1;2,500\n", "line 1: '1,250' could be 1.250 or 1250"),
    ("0;1,5\n1;2.5\n", "line 2: .*one mark throughout"),
    ("0,1\n0.2,1\n3,1\n0.4,1\n1,1\n", "line 4: the position turns back"),
    ("0,1\n0.5,1\n0.5,2\n0.5,3\n1,1\n", "line 4: a third temperature"),
    ("id,x,T\na,0,1\nb,1,2\nc,2,2\nTotal,3,5\n", "line 5: .*summary"),
    ('x,T,note\n0,1,a\n0.5,2,"b\n0.7,2,c\n1,3,d\n', "line 3: a quotation mark"),
]


@pytest.mark.parametrize(("text", "message"), BROKEN)
def test_a_broken_or_ambiguous_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_options_settle_what_is_ambiguous(read):
    text = "a;b (K);c\n7;1,250;0\n8;2,500;1\n"
    for decimal, values in {",": [1.25, 2.5], ".": [1250, 2500]}.items():
        profile = read(text, x_column=3, value_column="B", decimal=decimal)
        assert profile.state == piecewise([0, 1], values)
    with pytest.raises(InputError, match=r"no column 'd'.*1 'a', 2 'b \(K\)'"):
        read(text, x_column="d")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "header", ["T [°F];x [µm]", "T;x\r\n°F;µm", "T/°F;x in µm", "T (°F);x (µm)\n-;µm"]
)
def test_units_come_from_the_header(read, encoding, header):
    profile = read(f"{header}\r\n20,5;10\r\n-3,25;40\r\n40;110\r\n", encoding)
    assert (profile.state, profile.start, profile.end) == (CLEAN, 10, 110)
    assert (profile.metres_per_unit, profile.fahrenheit) == (1e-6, True)


def test_a_jump_keeps_its_sides_when_x_descends(read):
    assert read("4,1\n2,1\n2,-1\n0,-1\n").state == piecewise([0, 0.5, 0.5, 1], [-1, -1, 1, 1])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=8),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", "."), (" ", ",")]),
    st.booleans(),
)
def test_what_is_written_is_read_back_exactly(tmp_path_factory, values, marks, header):
    separator, decimal = marks
    x = np.linspace(0, 1, len(values)).tolist()
    rows = [f"{a!r}{separator}{b!r}".replace(".", decimal) for a, b in zip(x, values, strict=True)]
    path = tmp_path_factory.getbasetemp() / "written.txt"
    path.write_text("\n".join([f"x{separator}T"] * header + rows))
    assert read_profile(path, keep_outliers=True).state == piecewise(x, values)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbooks(tmp_path):
    path = tmp_path / "rod.xlsx"
    rows = [["Copper"], [], [None, "x", "T"], [None, 0, 20.5], [None, "0,3", -3.25], [None, 1, 40]]
    assert read_profile(workbook(path, notes=[["by", "me"]], rod=rows)).state == CLEAN
    workbook(path, other=[[0, 1], [1, 2]], rod=rows)
    assert read_profile(path, sheet="rod").state == CLEAN
    with pytest.raises(InputError, match="'other', 'rod' all hold numbers"):
        read_profile(path)
    with pytest.raises(InputError, match=r"row 3: the position '=A2\+1' is not a number"):
        read_profile(workbook(path, rod=[[0, 1], [1, 2], ["=A2+1", "=B2"]]))
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match="not a readable"):
        read_profile(path)


def test_arrays(tmp_path):
    path = tmp_path / "rod.npy"
    for array in (np.c_[X, T], np.array([X, T]), np.rec.fromarrays([T, X], names="T,x")):
        np.save(path, array)
        assert read_profile(path).state == CLEAN
    for array, message in [
        (np.array(T), r"shape \(3,\)"),
        (np.c_[X, [1, np.nan, 2]], "row 2: the temperature is missing"),
        (np.c_[X, T] * 1j, "not real numbers"),
        (np.c_[X, T].astype(object), "not a readable array"),
        (np.array([[0, 1], [20, 30]]), "rows or the columns"),
    ]:
        np.save(path, array)
        with pytest.raises(InputError, match=message):
            read_profile(path)
