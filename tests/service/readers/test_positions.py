"""Where the points lie: a logger's row, one column, the rod's ends, and the heated end."""

import numpy as np
import openpyxl
import pytest
from probe_files import OTHER, T, X, points, reader

from flatheat.service.readers import InputError, read_profile


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def across(cell, separator=",", first="Time (s)", x=X):
    return separator.join([first, *(cell.format(x=at, n=n) for n, at in enumerate(x, 1))])


READING = "22.4,24.1,28.6,36.9,47.2,58.3"


@pytest.mark.parametrize(
    ("text", "metres", "fahrenheit"),
    [
        (across("T_{x}mm") + f"\n90,{READING}", 1e-3, False),
        (across("TC{n} ({x} mm) [°F]", first="Date") + f"\n2026-04-02 10:15,{READING}", 1e-3, True),
        (across("T @ {x} cm (degF)") + f"\n90,{READING}", 1e-2, True),
        (across("x={x}") + f"\n90,{READING}", None, False),
        (across("{x}") + f"\n90,{READING}", None, False),
        (across("{x}", first="x (in)") + f"\n10:15,{READING}", 0.0254, False),
        ("Logger 7\n" + across("{x} mm") + f"\ns{',°F' * 6}\n90,{READING}", 1e-3, True),
        (across("TC{n} (F)") + "\n" + across("{x} mm", first="") + f"\n90,{READING}", 1e-3, True),
        (across("{x} mm", ";") + "\n90;" + ";".join(OTHER["comma"]), 1e-3, False),
        (across("{x} mm", " ") + "\n2026-04-02 10:15 " + READING.replace(",", " "), 1e-3, False),
        (across("{x}mm", " ", "# t") + "\n90 " + READING.replace(",", " "), 1e-3, False),
        (across("{x} mm") + f",Ambient\n90,{READING},21.0", 1e-3, False),
        (across("{x}", first="Date,Time") + f"\n2026-04-02,10:15,{READING}", None, False),
        (across("{x} mm").replace(",0 mm", ",0") + f"\n90,{READING}", 1e-3, False),
        (across("{x} mm")[9:] + f"\n{READING}", 1e-3, False),
        (across("{x} mm", x=[*X[1:], 0]) + f"\n90,{READING[5:]},22.4", 1e-3, False),
    ],
)
def test_a_loggers_row_is_a_profile(read, text, metres, fahrenheit):
    profile = read(text, "")
    assert points(profile) == (X, T)
    assert (profile.metres_per_unit, profile.fahrenheit) == (metres, fahrenheit)
    assert profile.unread_unit is None


@pytest.mark.parametrize(
    ("places", "message"),
    [
        ("0 in,1/2 in,3/4 in", "'1/2 in' is not a number"),
        ("0 in,1 1/2 in,3 in", "'1 1/2 in' is not a number"),
        ("0 in,½ in,3 in", "in' is not a number"),
        ("0 mm,30 mm,30 mm", "a second temperature at x = 30"),
        ("0 mm,3 cm,70 mm", "not in its column's unit"),
        ("0 mm (°C),30 mm (°F),70 mm (°C)", "not in one unit of temperature"),
    ],
)
def test_a_loggers_doubtful_places_are_refused(read, places, message):
    with pytest.raises(InputError, match=message):
        read(f"Time,{places}\n90,22.4,24.1,28.6", "")


def test_one_of_a_loggers_rows_is_chosen(read):
    log = across("{x} mm") + f"\n0{',21.0' * 6}" * 300 + f"\n90,{READING}\n180{',NaN' * 6}"
    for row in (301, "301", -2, np.int64(301)):
        assert points(read(log, "", row=row)) == (X, T)
    assert read(log, "", row=301).notes == ("Row 301 of 302 was read; it starts '90'.",)
    for row in (None, 0, 303, 1.5, "middle"):
        with pytest.raises(InputError, match="--row, from 1 to 302"):
            read(log, "", row=row)
    with pytest.raises(InputError, match="line 303, column 2: the temperature is missing"):
        read(log, "", row="last")
    with pytest.raises(InputError, match="line 3: a second block"):
        read(f"{across('{x} mm')}\n0,{READING}\n{across('{x} cm')}\n9,{READING}", "", row=-1)
    with pytest.raises(InputError, match="line 2, column 2: the temperature is missing"):
        read(f"{across('{x} mm')}\n0,,,,,,\n9,{READING}", "", row=1)
    with pytest.raises(InputError, match="--row needs a logger's header"):
        read("x,T", row=1)


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("Length 180 mm, diameter 10 mm", "{x},{T}", {}),
        ("Rod,180 mm,10 mm,5 mm\nx,T,a,b", "{x},{T},1,2", {}),
        ("x,T at 2 mm,T at 5 mm", "{x},{T},{near}", {"value_column": 2}),
        ("x,y,T", "{x} mm,5 mm,{T}", {}),
    ],
)
def test_lengths_in_a_title_make_no_logger(read, header, row, options):
    assert points(read(header, row, **options)) == (X, T)


@pytest.mark.parametrize(
    ("header", "row", "fahrenheit"),
    [
        ("{rows}", "{T}", False),
        ("T (°F)", "{T}", True),
        ("Line 1\n°F", "{T}", True),
        ("Emissivity,0.95\nImage size,640,480\n\nLi1 [F]", "{T},", True),
        ("# infrared line", "{T} °F", True),
        ("Temperatur (°C)", "{comma}", False),
        ("Line 1", '"{comma}"', False),
        ("Line 1;", "{comma};", False),
        ("T\n", "{T}\n", False),
        ("Temperature along the rod\n", "{T}", False),
        ("Line 1\n{rows}\nMax: 58.3", "{T}", False),
    ],
)
def test_one_column_is_spaced_over_the_length(read, header, row, fahrenheit):
    profile = read(header, row, length=5)
    assert points(profile) == (OTHER["i"], T)
    assert (profile.metres_per_unit, profile.fahrenheit) == (1, fahrenheit)
    with pytest.raises(InputError, match="--length"):
        read(header, row)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T\n22.4\n24.1\n\n36.9\n47.2", "line 5: a blank line"),
        ("T (°C)\n\n24.1\n36.9", "line 3: a blank line"),
        ("T\nNaN\n24.1\n36.9", "line 2: the temperature is missing"),
        ("T\n#DIV/0!\n24.1\n36.9", "line 2: the temperature '#DIV/0!' is not a number"),
        ("T\nca. 22.4\n24.1\n36.9", "line 2: the temperature 'ca. 22.4' is not a number"),
        ("x,T\n0,\n30,\n70,", "line 2: .*a position and a temperature"),
        ("T\n22.4\n24.1\nOVER", "line 4: the temperature 'OVER' is not a number"),
        ("T\n22.4\n-9999\n36.9", "line 3: .*dead"),
        ("x (mm)\n0\n30\n70", "needs a temperature"),
        ("0\n22.4\n24.1\n36.9", "--header or --no-header"),
    ],
)
def test_no_value_of_one_column_is_skipped(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "", length=1)


def test_one_column_or_a_loggers_row_in_other_formats(tmp_path):
    np.save(tmp_path / "a.npy", T)
    np.savez(tmp_path / "a.npz", line=T)
    for name, rows in (("a", [["T"], *zip(T)]), ("b", [across("{x} mm").split(","), [90, *T]])):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / f"{name}.xlsx")
    for name in ("a.npy", "a.npz", "a.xlsx"):
        assert points(read_profile(tmp_path / name, length=5)) == (OTHER["i"], T)
    assert points(read_profile(tmp_path / "b.xlsx", length=5)) == (X, T)


def test_the_outer_values_are_continued_to_the_ends(read):
    for ends in ("-20:200", (-20, 200), np.array([-20, 200])):
        profile = read("x,T", ends=ends)
        assert points(profile) == ([-20, *X, 200], [T[0], *T, T[-1]])
        assert profile.summary()["points"] == 6 and "continued flat" in profile.notes[0]
    assert read("x,T", ends="0:180") == read("x,T")
    mirrored = read("x,T", ends="0:200", heated_end="smallest")
    assert points(mirrored) == ([0, *(200 - x for x in X[::-1])], [T[-1], *T[::-1]])


@pytest.mark.parametrize("ends", ["0:0.2", "10:200", "200:0", "0-200", "0:inf", "a:b", 200, [0]])
def test_bad_ends(read, ends):
    with pytest.raises(InputError, match="--ends"):
        read("x,T", ends=ends)


@pytest.mark.parametrize(
    "header",
    [
        "Distance from heater (mm),T",
        "dist_to_heater_mm,T",
        "x (mm from heated end),T",
        "Position from hot end,T",
        "HeaterDistance,T",
        "Abstand vom Heizer (mm),T",
        "# x is measured from the heater\nx,T",
        "# x = 0 at the heated end\nx,T",
    ],
)
def test_positions_from_the_heater_need_the_heated_end(read, header):
    with pytest.raises(InputError, match="--heated-end"):
        read(header)
    assert points(read(header, heated_end="largest")) == (X, T)
    mirrored = read(header, heated_end="smallest")
    assert points(mirrored) == ([180 - x for x in X[::-1]], T[::-1])
    assert mirrored.summary()["heated_end"] == "smallest"


@pytest.mark.parametrize(
    "header",
    [
        "Distance from insulated end,T",
        "Distance from unheated end,T",
        "Distance from heat sink,T",
        "Position along heated rod,T",
        "# data from heater test 3\nx,T",
    ],
)
def test_other_origins_need_nothing(read, header):
    assert points(read(header)) == (X, T)
    with pytest.raises(InputError, match="must be smallest or largest"):
        read(header, heated_end="left")


def test_a_url_is_no_file():
    with pytest.raises(InputError, match=r"not the URL s3://b/rod\.csv.*export"):
        read_profile("s3://b/rod.csv")
