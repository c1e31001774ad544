"""Files that could be misread, and honest ones that resemble them."""

import numpy as np
import pytest
from probe_files import OTHER, T, X, points, reader

from flatheat.service.readers import InputError


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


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
