"""Files in the layouts of common programs, and further ones of the same kinds."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from flatheat.service.readers import InputError, read_profile

FILES = Path(__file__).parents[2] / "data" / "profiles"
EXPECTED = json.loads((FILES / "expected.json").read_text())
X, T = [0, 40, 120, 200], [21.5, 23.25, 34.75, 61.25]


def check(profile, x, temperature, metres_per_unit, fahrenheit, **_):
    positions = profile.start + (profile.end - profile.start) * profile.state.nodes
    assert positions == pytest.approx(x)
    assert profile.state.levels.tolist() == temperature
    assert (profile.metres_per_unit, profile.fahrenheit) == (metres_per_unit, fahrenheit)
    assert profile.unread_unit is None


DOUBTFUL = {
    "wrong-column-theta.csv": ("is the temperature", {"value_column": 2}),
    "wrong-column-cold-junction.csv": ("is the temperature", {"value_column": "Reading"}),
    "wrong-column-hole-depth.csv": ("is the position", {"x_column": 1}),
    "dead-sensor-9999.csv": ("line 4: -9999 is below absolute zero", None),
    "dead-sensor-overload.txt": ("line 6: 9.9e.37 is .* overloaded sensor", None),
    "no-position-node-numbers.txt": ("'Node Number'. numbers the rows", None),
    "no-position-decimal-commas.csv": ("decimal commas", None),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_file_is_refused_with_its_cause(name):
    cause, options = DOUBTFUL[name]
    with pytest.raises(InputError, match=cause):
        read_profile(FILES / name)
    if options:
        check(read_profile(FILES / name, **options), **EXPECTED[name])


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in DOUBTFUL])
def test_a_programs_file_is_read_with_no_option(name):
    check(read_profile(FILES / name), **EXPECTED[name])


@pytest.fixture
def read(tmp_path):
    def read(above, row="{x},{T}", below="", **options):
        rows = [row.format(x=x, T=t, i=i) for i, (x, t) in enumerate(zip(X, T, strict=True))]
        lines = [above] * bool(above) + (rows if row else []) + [below]
        (tmp_path / "rod.txt").write_text("\n".join(lines), encoding="utf-8")
        return read_profile(tmp_path / "rod.txt", **options)

    return read


@pytest.mark.parametrize(
    "name",
    [
        "T (deg. F)",
        "T [degF]",
        "T(°F)",
        "T ℉",
        "T (ºF)",
        "T (˚F)",
        "T (oF)",
        "T_oF",
        "T (Â°F)",
        "T/°F",
        "T / °F",
        "T in °F",
        "T, °F",
        "TempF",
        "tempDegF",
        "TEMP_F",
        "temp_f",
        "T_degF_avg",
        "Temperature degrees Fahrenheit",
        "Temp (Fahrenheit)",
        "T°F",
        "T (F) @ t=60 s",
        "Probe 1 (avg) [F]",
        "T (°F, corrected)",
        "T ($^\\circ$F)",
        "T (°R)",
        "t (°F)",
        "T {degF}",
        "Temp.F",
        "reading_degF",
        "Temperature (in F)",
        "T(x) [°F]",
        "Temperature - deg F",
    ],
)
def test_every_spelling_of_fahrenheit(read, name):
    check(read(f"x (mm);{name}", "{x};{T}"), X, T, 1e-3, True)


@pytest.mark.parametrize(
    "name",
    ["T", "T(x)", "T (t=60)", "Temperature of rod", "T_ref", "T_in", "Temp (deg C)", "Tf", "T1"],
)
def test_what_is_not_fahrenheit(read, name):
    check(read(f"x_mm;{name}", "{x};{T}"), X, T, 1e-3, False)


@pytest.mark.parametrize(
    "above",
    [
        "x,T (mK)",
        "x,T/mV",
        "x,T_mV",
        "x,T in Réaumur",
        "x,temp_deg_Re",
        "x,Probe F",
        "x,T (deg)",
        "x,T\nmm,Ré",
        "x,T\n[px],[counts]",
        "# room at 70 °F\nx,T",
        "Temperature unit: Delisle\nx,T",
    ],
)
def test_a_unit_that_is_not_understood_is_kept_until_it_is_settled(read, above):
    assert read(above).unread_unit
    settled = read(above, temperature_unit="F")
    assert (settled.unread_unit, settled.fahrenheit) == (None, True)


IN_MM_AND_FAHRENHEIT = {
    "names of several words": ("Axial position (mm) Rod temperature (°F)", "{x} {T}"),
    "swapped, one blank apart": ("# Rod temperature degF Axial position mm", "{T} {x}"),
    "swapped, with in": ("# T in °F   x in mm", "{T}\t{x}"),
    "tabs over blanks": ("Surface temp [F]\tProbe position [mm]", "{T} {x}"),
    "blanks over commas": ("# T(F) x(mm)", "{T},{x}"),
    "semicolons over blanks": ("% T (°F); x (mm)", "{T} {x}"),
    "after a key": ("# columns: T_degF, x_mm", "{T} {x}"),
    "a line for each column": ("# Column 1: T (°F)\n# Column 2: x (mm)", "{T} {x}"),
    "units in a comment": ("# T x\n# deg F  mm", "{T} {x}"),
    "units alone": ("°F,mm", "{T},{x}"),
    "units under unknown names": ("a,b,c\nW/m²,°F,mm", "1{i},{T},{x}"),
    "units, then remarks": ("Position\tTemperature\nmm\t°F\nruler\tprobe B", "{x}\t{T}"),
    "units in a title": ("# positions in mm, temperatures in Fahrenheit\nx,T", "{x},{T}"),
    "units in a setting": ("Units: mm, degF\nx T", "{x} {T}"),
    "a title that says versus": ("Temperature (°F) vs position (mm)", "{x} {T}"),
    "a title over no header": ("# Temperature profile\n# x in mm; T in F", "{x} {T}"),
    "units in the cells": ("", "{T} °F,{x} mm"),
    "units on the numbers": ("x;T", "{x}mm;{T}°F"),
    "units between blanks": ("x T", "{x} mm {T} deg F"),
    "units in columns of their own": ("x,unit,T,unit", "{x},mm,{T},degF"),
    "COMSOL as CSV": ("% Nodes,4\n% Length unit,mm\n% x,y,T (degF) @ t=6", "{x},2,{T}"),
    "COMSOL along z": ("% Length unit: mm\n% x   y   z   T (degF)", "1 1e-1{i} {x} {T}"),
    "Tecplot": ('VARIABLES = "T [F]"\n"X [mm]"\nZONE T="a"\n I=4, J=1\n DT=(SINGLE)', "{T} {x}"),
    "Tecplot, bare": ("VARIABLES = T(F), X(mm)\nZONE I=4, F=POINT", "{T} {x}"),
    "Fluent's plot": ('(labels "Position (mm)" "Temperature (F)")\n((key "a")', "{x}\t{T}", ")"),
    "Fluent's nodes": (
        "# units: mm, F\nnodenumber, x-coordinate, y-coordinate, temperature",
        "{i}, 0, {x}, {T}",
    ),
    "LabVIEW, unnamed": (
        "Samples,4,4\nY_Unit_Label,Deg F,mm\nX0,0,0\nX_Value,Untitled,Untitled 1,Comment",
        "{i},{T},{x}",
    ),
    "pandas' print": ("   x (mm)  T (°F)", "{i}  {x}  {T}"),
    "a count under the header": ("x(mm) T(F)\n4", "{x} {T}"),
    "named rows": ("T (°F),21.5,23.25,34.75,61.25\nx (mm),0,40,120,200", ""),
}


@pytest.mark.parametrize("parts", IN_MM_AND_FAHRENHEIT.values(), ids=IN_MM_AND_FAHRENHEIT)
def test_further_layouts(read, parts):
    check(read(*parts), X, T, 1e-3, True)


WITHOUT_UNITS = {
    "the table's size": ("4 2", "{x} {T}"),
    "pandas' header between tabs": ("0\t1", "{x}\t{T}"),
    "constant columns and no header": ("", "{x} 0 0 {T}"),
    "ParaView without arc length": ("Points_0,Points_1,Points_2,Temp", "3,{x},0,{T}"),
    "ParaView, askew": ("u,vtkValidPointMask,arc_length,Points:0,Points:1", "{T},1,{x},{i},{i}"),
    "a masked row first": ("T,vtkValidPointMask,arc_length\nnan,0,-5", "{T},1,{x}"),
    "a title that names both": ("# temperature at each position", "{x} {T}"),
    "a title with a comma": ("# Temperature distribution, copper", "{x} {T}"),
    "a column of flags": ("x,T,checked", "{x},{T},F"),
    "ImageJ": (" \tX\tY", "{i}\t{x}\t{T}"),
    "two rows with commas": ("0,40,120,200\n21.5,23.25,34.75,61.25", ""),
    "a thermocouple's type": ("# temperature by type K probe, 5 mm deep\nx,T", "{x},{T}"),
}


@pytest.mark.parametrize("parts", WITHOUT_UNITS.values(), ids=WITHOUT_UNITS)
def test_further_layouts_without_units(read, parts):
    check(read(*parts), X, T, None, False)


@pytest.mark.parametrize(
    ("parts", "message", "option"),
    [
        (("0,1", "1{x:03},{T}"), "line 1: .*--header or --no-header", {"header": True}),
        (("x,T\n120,34.75",), "line 3: the position turns back.*--sort", {"sort": True}),
        (("x,y,T", "{x},{x},{T}"), "which column is the position", {"x_column": "y"}),
        (("x,T_ambient,probe", "{x},2{i},{T}"), "is the temperature", {"value_column": "probe"}),
    ],
)
def test_a_doubt_names_an_option_that_settles_it(read, parts, message, option):
    with pytest.raises(InputError, match=message):
        read(*parts)
    assert read(*parts, **option).state.levels.tolist() == T


def test_a_first_point_of_0_1_stays_a_point(read):
    assert read("0,1\n0.5,0.7\n1,0", "").state.levels.tolist() == [1, 0.7, 0]
    assert read("0,1", "1{x:03},{T}", header=False).state.levels.tolist() == [1, *T]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (("x\tT", "{x}\t{T}", "210\t62.5 est"), "line 6: the temperature '62.5 est' is not a num"),
        (("x\tT", "{x}\t{T}", "210\t62\t5"), "line 6: 3 cells .*; one is too many"),
        (("", "{x} mm,{T}", "21 cm,62"), "line 5: '21 cm' is not in its column's unit, mm"),
        (("x,T (°C)", "{x},{T} °F"), "line 2: '21.5 °F' is not in its column's unit, °C"),
        (("5", "{x} {T}"), "line 1: 5 is neither a point nor the number of points"),
        (("x,T\nmm,°C\n-10,",), "line 3: the temperature is missing"),
        (("% Nodes: 5\n120 9", "{x} {T}"), "a second temperature at x = 120"),
        (("ZONE I=4, DATAPACKING=BLOCK", "{x} {T}"), "packed in blocks"),
    ],
)
def test_what_cannot_be_read_names_its_cause(read, parts, message):
    with pytest.raises(InputError, match=message):
        read(*parts)


def test_archives(tmp_path):
    mat, npz = tmp_path / "rod.mat", tmp_path / "rod.npz"
    for variables in (
        {"T_degF": np.c_[T], "x_mm": np.c_[X], "dt": 0.1},
        {"rod": {"T": T, "x": X, "units": "mm, degF"}},
        {"data": np.c_[X, T], "units": "mm, Fahrenheit"},
    ):
        savemat(mat, variables, do_compression=True)
        check(read_profile(mat), X, T, 1e-3, True)
    np.savez(npz, X, T)
    check(read_profile(npz), X, T, None, False)
    np.savez(npz, a=np.c_[X, T], b=np.c_[X, X])
    check(read_profile(npz, sheet="a"), X, T, None, False)
    for variables, message in [
        ({"a": np.c_[X, T], "b": np.c_[X, X]}, "--sheet"),
        ({"a": T, "b": X}, "--x-column"),
        ({"x": X, "T": T[1:]}, "4 entries .* has 3"),
    ]:
        np.savez(npz, **variables)
        with pytest.raises(InputError, match=message):
            read_profile(npz)
    mat.write_bytes(mat.read_bytes()[:150])
    with pytest.raises(InputError, match="not a readable"):
        read_profile(mat)


@pytest.mark.parametrize("name", ["tempf", "TEMPF", "tempdegf", "TDEGF", "rod_temperaturef"])
def test_a_unit_run_together_with_the_name_is_read(read, name):
    check(read(f"x (mm),{name}"), X, T, 1e-3, True)
