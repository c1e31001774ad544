"""Files that could be misread, and honest ones that resemble them.

In a text, `{rows}` stands for one line for each point, written as the case's row says.
"""

import numpy as np
import openpyxl
import pytest

from flatheat.service.readers import InputError, read_profile

X = [0, 30, 70, 110, 150, 180]
T = [22.4, 24.1, 28.6, 36.9, 47.2, 58.3]
OTHER = {
    "cjc": [23.8, 23.9, 23.8, 23.9, 23.8, 23.9],
    "theta": [0.063, 0.107, 0.225, 0.441, 0.71, 1.0],
    "depth": [4.0, 4.2, 4.4, 4.6, 4.8, 5.0],
    "near": [22.9, 24.8, 29.1, 37.7, 47.9, 59.0],
    "flux": [0, 850, 1900, 3100, 4200, 5000],
    "n": [1, 2, 3, 4, 5, 6],
    "i": [0, 1, 2, 3, 4, 5],
    "node": [1, 7, 8, 9, 10, 2],
    "m": [x / 1000 for x in X],
    "comma": [str(t).replace(".", ",") for t in T],
}


@pytest.fixture
def read(tmp_path):
    def read(text, row="{x},{T}", /, values=T, **options):
        columns = {"x": X, "T": values, **OTHER}
        rows = (row.format(**{k: v[i] for k, v in columns.items()}) for i in range(len(X)))
        text = text if "{rows}" in text or not row else text + "\n{rows}"
        (tmp_path / "rod.txt").write_text(text.replace("{rows}", "\n".join(rows)), "utf-8")
        return read_profile(tmp_path / "rod.txt", **options)

    return read


def points(profile):
    x = profile.start + (profile.end - profile.start) * profile.state.nodes
    return x.round(9).tolist(), profile.state.levels.tolist()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,theta,Rod temperature", "{x},{theta},{T}"),
        ("x,T*,Reading", "{x},{theta},{T}"),
        ("x,θ [-],TC", "{x},{theta},{T}"),
        ("x,theta,Probe\nmm,-,", "{x},{theta},{T}"),
        ("x,T (mV),Rod (°C)", "{x},{depth},{T}"),
        ("x,Temperature (°C),Thermocouple (°C)", "{x},{cjc},{T}"),
        ("x,Board temp (°C),TC", "{x},{cjc},{T}"),
        ("x,Temp,Rod", "{x},{cjc},{T}"),
        ("x,Heater (°C),Rod", "{x},8{depth},{T}"),
        ("x,Air [°C],Value", "{x},{cjc},{T}"),
        ("x,Model (°C),Measured", "{x},{near},{T}"),
        ("x,theta (K),Rod temperature (°C)", "{x},{near},{T}"),
        ("x,Cold junction (K),Ch1", "{x},29{depth},{T}"),
    ],
)
def test_another_column_could_be_the_temperature(read, header, row):
    with pytest.raises(InputError, match=r"which column is the temperature.*--value-column"):
        read(header, row)
    assert points(read(header, row, value_column=3)) == (X, T)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Length (mm),Axial position (mm),T", "{depth},{x},{T}"),
        ("z (mm),Offset (cm),T", "{depth},{x},{T}"),
        ("Position,Distance from end (mm),T", "{n},{x},{T}"),
        ("Position,Offset,T", "{n},{x},{T}"),
        ("Location,Offset (mm),T", "{n},{x},{T}"),
        ("Depth (mm),Distance along bar,T", "{depth},{x},{T}"),
        ("Radius (mm),Along,T", "{n},{x},{T}"),
        ("Depth (mm),Along,T", "{depth},{x},{T}"),
        ("Depth (mm),Station (mm),T", "{cjc},{x},{T}"),
    ],
)
def test_another_column_could_be_the_position(read, header, row):
    with pytest.raises(InputError, match=r"which column is the position.*--x-column"):
        read(header, row)
    assert points(read(header, row, x_column=2)) == (X, T)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("x,Temperature,CJC (°C)", "{x},{T},{cjc}"),
        ("x,T (°C),T_fit (°C)", "{x},{T},{near}"),
        ("x,Rod temperature (°C),Heat flux", "{x},{T},{flux}"),
        ("x,Probe (°C),Emissivity", "{x},{T},{theta}"),
        ("x,Probe (°C),Power (W)", "{x},{T},{near}"),
        ("x,Rod temperature (°C),CJC (°C)", "{x},{T},{cjc}"),
        ("x,theta,theta_exact", "{x},{T},{near}"),
        ("x,T,theta (-)", "{x},{T},{theta}"),
        ("x,TC (°C),Voltage", "{x},{T},{depth}"),
        ("x,TC (°C),Elapsed", "{x},{T},{i}0"),
        ("Height (mm),T,Heat flux", "{x},{T},{flux}"),
        ("x,theta,q", "{x},{T},{flux}"),
        ("x (mm),T,Hole depth (mm)", "{x},{T},{depth}"),
        ("x,T,Diameter (mm)", "{x},{T},{depth}"),
        ("Node,Distance (mm),T", "{node},{x},{T}"),
        ("index,T", "{x},{T}"),
        ("Sensor,T", "{x},{T}"),
        ("r/R,T", "{x},{T}"),
        ("z/mm Reading", "{x} {T}"),
        ("x Status T", "{x} OK {T}"),
    ],
)
def test_a_name_that_settles_it_is_believed(read, header, row):
    assert points(read(header, row)) == (X, T)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("Channel,Temp (°C)", "{i},{T}", "numbers the rows"),
        ("NODE TEMP", "{node} {T}", "numbers the rows"),
        ("TC,T", "10{n},{T}", "numbers the rows"),
        ("#,Temp", "{n},{T}", "numbers the rows"),
        (",T", "{i},{T}", "numbers the rows"),
        ("Point,Value", "{n},{T}", "numbers the rows"),
        ("", "{node} {T}", "numbers the rows"),
        ("", "100{n} {T}", "numbers the rows"),
        ("Position no.,T", "{n},{T}", "numbers the rows"),
        ("Temp (°C),Run", "{T},{n}", "numbers the rows"),
        ("Temp,Run", "{T},{n}", "numbers the rows"),
        ("T1,T2", "{near},{T}", "holds temperatures"),
        ("Temperature (°C),Ambient (°C)", "{T},{cjc}", "holds temperatures"),
        ("Probe A,Probe B", "{near},{T}", "second probe"),
        ("A,B", "{near},{T}", "second probe"),
        ("Inlet,Outlet", "1{near},{T}", "second probe"),
        ("Top,Temperature", "{near},{T}", "second probe"),
        ("", "{near}\t{T}", "second probe"),
        ("EMF (mV),T", "{depth},{T}", "is in mV"),
    ],
)
def test_counters_and_temperatures_are_no_positions(read, header, row, cause):
    with pytest.raises(InputError, match=f"no column gives the position.*{cause}.*--x-col"):
        read(header, row, length=0.18)


def test_a_uniform_rod_does_not_lose_to_a_board_that_drifts(read):
    with pytest.raises(InputError, match="which column is the temperature"):
        read("x,Board temp (°C),Rod (°C)", "{x},{cjc},60")


def test_the_user_may_say_what_a_counter_is(read):
    assert points(read("Point,T", "{n},{T}", x_column=1)) == (OTHER["n"], T)
    for header, row in (("Point,T", "{n},{T}"), ("T1,T2", "{near},{T}")):
        assert points(read(header, row, value_column=2, length=5)) == (OTHER["i"], T)


@pytest.mark.parametrize(
    "text",
    [
        "x (mm),T\n1,20\n2,25\n3,31\n4,30",
        "x (cm),T\n0,20\n1,25\n2,31",
        "Position,T\n0,20\n1,25\n2,31",
        "Pixel,T\n1,20\n2,25\n3,31",
        "s,T\n0,20\n1,25\n2,31",
        "0,20\n1,25\n2,21\n3,9",
        "1,20\n2,25\n3,31\n4,40",
        "10,4\n20,9\n35,7",
        "12,22\n37,24\n64,29\n88,37",
        "a,b\n22,22.4\n31,24.1\n47,36.9",
        "0.1,0.12\n0.35,0.3\n0.9,0.95",
        "22.5,22.4\n32.5,24.1\n42.5,36.9",
    ],
)
def test_honest_positions_are_read(read, text):
    rows = [line.split(",") for line in text.splitlines() if line[0].isdigit()]
    assert points(read(text, "")) == tuple(np.array(rows, float).T.tolist())


@pytest.mark.parametrize(
    "text",
    [
        "22,4\n24,1\n28,6\n36,9",
        "IR line\n22,41\n24,18\n28,63\n36,29",
        "Line 1, top\n20,00\n22,50\n25,00\n27,50",
        "Rod temperature\n295,4\n297\n301,6\n309,9",
        "Temp\n0,5\n3,2\n7,9",
        "Line 1\n22,4\n24,1",
        "58,3\n47,2\n47,9\n22,4",
        "2,24E+01\n2,41E+01\n2,86E+01",
        "22,4 °C\n24,1 °C\n28,6 °C",
    ],
)
def test_the_halves_of_a_decimal_comma_are_no_point(read, text):
    with pytest.raises(InputError, match=r"decimal commas.*--decimal , and --length"):
        read(text, "")
    lines = [line.removesuffix(" °C") for line in text.splitlines() if line[0].isdigit()]
    levels = read(text, "", decimal=",", length=1).state.levels
    assert levels.tolist() == [float(line.replace(",", ".")) for line in lines]


@pytest.mark.parametrize(
    ("unit", "code"),
    [
        *(("", code) for code in (-9999, -999, -999.9, 9999, 9.9e37, -9.9e37, 1e20, -8888, 32767)),
        *((" (°C)", code) for code in (-273.2, -99.9, 999.9, 6999, 3276.7, 1372, 850, -200, -127)),
        (" (°F)", -460),
        (" (K)", -1),
    ],
)
def test_a_dead_sensor_is_no_temperature(read, unit, code):
    values = [*T[:2], code, *T[3:]]
    with pytest.raises(InputError, match=r"line 4: .*dead.*--keep-outliers"):
        read(f"x,T{unit}", values=values)
    assert points(read(f"x,T{unit}", values=values, keep_outliers=True)) == (X, values)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("T", [22, 22, 22, 22, 22, -9999]),
        ("T", [22, -9999, -9999, -9999, -9999, 58]),
        ("T", [22, -9999, 28, 9.9e37, 47, 58]),
        ("T", [22, -9999, 28, -999, 47, 58]),
        ("T", [-327.68, 24, 28, 37, 47, 58]),
        ("T (°C)", [22, 24, 28, 37, 47, -200]),
        ("T", [22, *[-9999] * 5]),
        ("T", [0, 0, 0, -9999, 1, 1]),
        ("T", [0, 0.1, 0.2, 1e30, 0.7, 1]),
        ("T (K)", [295, 297, 0, 310, 320, 331]),
        ("T (°C)", [320, 450, 610, 780, 900, 9999]),
        ("T (°C)", [9.9e37] * 6),
    ],
)
def test_dead_sensors_anywhere(read, name, values):
    with pytest.raises(InputError, match="dead"):
        read(f"x,{name}", values=values)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("T (°C)", [20, 20, 20, 20, 20, 1200]),
        ("T (°C)", [20.1, 19.9, 20, 20.2, 1200.4, 1199.8]),
        ("T (°C)", [20.1, 19.9, 20, 450, 20.2, 20.1]),
        ("T (°C)", [22, 24, 31, 400, 33, 23]),
        ("T (°C)", [20, 25, 30, 180, 40, 45]),
        ("T (°C)", [22, 23, 25, 30, 60, 99.9]),
        ("T (°C)", [21, 20, 18, 15, 9, -196]),
        ("T (°C)", [-269, -268, -260, -240, -200, -196]),
        ("T (°F)", [-452, -440, -420, -380, -330, -320]),
        ("T (K)", [4.2, 4.2, 4.3, 4.5, 6, 300]),
        ("T (K)", [0, 0, 0, 1, 1, 1]),
        ("ΔT (K)", [-3, -1, 0, 2, 5, 9]),
        ("T - T_amb (K)", [-0.1, 0.2, 3, 8, 15, 30]),
        ("T", [0, 0, 1e6, 0, 0, 0]),
        ("T", [1, 10, 100, 1e3, 1e4, 1e5]),
        ("T", [-1000, -1000, -1000, 1000, 1000, 1000]),
        ("T", [1e-9, 1e-7, 1e-5, 1e-3, 0.01, 1]),
    ],
)
def test_steps_hot_spots_and_cold_or_scaled_rods_are_read(read, name, values):
    assert points(read(f"x,{name}", values=values)) == (X, values)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("[mm];[°F]\nPosition;Temperature", "{x};{T}"),
        ("# mm degF\n# x T", "{x} {T}"),
        ("Bar 3\n°F\tmm\nT\tx", "{T}\t{x}"),
        ("-,mm,deg F\nNo,x,T", "{n},{x},{T}"),
        ("Units,mm,F\nName,x,T", "p,{x},{T}"),
        ("mm,F\nruler 2,probe B\nx,T", "{x},{T}"),
        ("Units: mm, F\nx,T", "{x},{T}"),
        ("mm,°F\na,b", "{x},{T}"),
    ],
)
def test_units_above_the_names(read, header, row):
    profile = read(header, row)
    assert (points(profile), profile.metres_per_unit, profile.fahrenheit) == ((X, T), 1e-3, True)


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("x,T\n{rows}\nMin,22.4\nMax,58.3\nMean,36.25", "{x},{T}"),
        ("x,T\n{rows}\n\nOperator,Ann\n2026-04-02,10:15", "{x},{T}"),
        ("x T\n{rows}\n------\nElapsed time: 3.2 s", "{x} {T}"),
        ("x T\n{rows}\n\n[6 rows x 2 columns]", "{x} {T}"),
        ("NODE X TEMP\n{rows}\n\nMAXIMUM ABSOLUTE VALUES\nNODE 6 6\nVALUE 180 58.3", "{n} {x} {T}"),
        ("Node x T\n{rows}\n\nMinimum 0. 22.4\nAt Node 1 1\nTotal 540. 217.5", "{n} {x} {T}"),
        ("x,y,T\n{rows}\n[Faces]\n0,1\n1,2", "{x},0,{T}"),
        ("x;T\n{rows}\nEND", "{x};{comma}"),
    ],
)
def test_a_footer_is_left_out_with_a_note(read, text, row):
    profile = read(text, row)
    assert points(profile) == (X, T) and "left out" in profile.notes[0]


@pytest.mark.parametrize(
    ("text", "row", "line"),
    [
        ("x,T\n{rows}\n\nx,T\n{rows}", "{x},{T}", 9),
        ("# t = 0\n{rows}\n\n\n# t = 60\n{rows}", "{x} {T}", 11),
        ('VARIABLES="x","T"\nZONE I=6\n{rows}\nZONE I=6\n{rows}', "{x} {T}", 9),
        ('((key "a")\n{rows}\n)\n((key "b")\n{rows}\n)', "{x}\t{T}", 9),
        ("# Chunk Coord1 N temp\n100 6 30\n{rows}\n200 6 30\n{rows}", "{n} {x} 5 {T}", 9),
        ("x T\n{rows}\n1 2\n2 3\n3 4\n4 5\n5 6", "{m} {T}", 8),
        ("x y T\n{rows}\n1 2\n2 3\n3 4\n4 5\n5 6", "{x} 0 {T}", 8),
        ("x,y,T\n{rows}\n\n0,1\n1,2", "{x},0,{T}", 9),
        ("x,T\n{rows}\n[Lines]\n0,1\n1,2", "{x},{T}", 8),
        ("L,k\n0.18,400\n\nx,T\n{rows}", "{x},{T}", 4),
    ],
)
def test_a_second_block_is_named(read, text, row, line):
    with pytest.raises(InputError, match=f"line {line}: .*second block"):
        read(text, row)


@pytest.mark.parametrize(
    "last", ["tip,61.5", "2OO,61.5", ",61.5", "200,", "\n200,hot", "#REF!,#REF!"]
)
def test_a_damaged_last_point_is_no_footer(read, last):
    with pytest.raises(InputError, match=r"line [89]"):
        read("x,T\n{rows}\n" + last)


def test_a_row_of_totals_is_named_and_casts_no_doubt_on_the_columns(read):
    with pytest.raises(InputError, match="line 8: the row 'Total' looks like a summary"):
        read("id,x,Rod temp,CJC (°C)\n{rows}\nTotal,540,217.5,143.1", "p,{x},{T},{cjc}")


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
