import json
import tomllib

import numpy as np
import pytest
import xarray as xr
from bench import invoke, spec
from hypothesis import given, settings
from hypothesis import strategies as st

from flatheat.service import Spec, SpecError, estimate, examples, limits, load_spec
from flatheat.service.spec import parse_spec

NAN = float("nan")


def span(start, stop, step=None):
    return {"start": start, "stop": stop} | ({} if step is None else {"step": step})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"s": 2}, "axes.s: 2.0 is outside (1, 2); give"),
        ({"s": [1.5, 1]}, "axes.s: 1.0 is outside (1, 2)"),
        ({"s": "1,6"}, "axes.s: '1,6' is not a number; write a decimal with a point"),
        ({"i_bar": "10²"}, "axes.i_bar: '10²' is not a number"),
        ({"tau": "nan"}, "axes.tau: 'nan' is not a number"),
        ({"Name": "twice"}, "unknown key 'Name'"),
        ({"tau": 0}, "axes.tau: 0.0 is not positive; give"),
        ({"r_prime": NAN}, "axes.r_prime: NaN is not allowed; give"),
        ({"tau": 1.7e308}, "axes.tau: 1.7e+308 is too large"),
        ({"r_prime": 10**400}, "axes.r_prime: infinity is not allowed"),
        ({"r_prime": span(0.1, 0.3)}, "axes.r_prime: the range has no step"),
        ({"r_prime": span(0.1, 0.3, 0)}, "axes.r_prime: the range has a step of 0"),
        ({"r_prime": span(0.3, 0.1, 0.1)}, "axes.r_prime: the range from 0.3 to 0.1 is empty"),
        ({"r_prime": span(0.1, 1, 1e-300)}, "axes.r_prime: over 10^18 values are past the limit"),
        ({"i_bar": -1}, "axes.i_bar: -1 is negative; give a whole number"),
        ({"i_bar": [2.5]}, "axes.i_bar: 2.5 is fractional; give a whole number"),
        ({"i_bar": True}, "axes.i_bar: True is not a number"),
        ({"i_bar": span(1, 10**12)}, "axes.i_bar: 1,000,000,000,000 values are past the limit"),
        ({"i_bar": {"start": 1, "end": 4}}, "axes.i_bar: unknown key 'end' in a range"),
        ({"k_bar": []}, "axes.k_bar: the axis is empty; give"),
        ({"n_bar": 1001}, "axes.n_bar: 1001 is past the limit of 1000"),
        (dict.fromkeys(["i_bar", "k_bar", "n_bar"], span(1, 1000)), "axes: 6,000,000,000 cells"),
        ({"axes": {"rprime": 0.2}}, "axes: unknown key 'rprime'; did you mean r_prime?"),
        ({"axes": {"s": 1.6}}, "axes.tau: is missing; add tau = 0.3"),
        ({"axes": 3}, "axes: must be a table"),
        ({"worstcase": True}, "unknown key 'worstcase'; did you mean worst_case?"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "unknown key 'scheduler'"),
        ({"worst_case": "no"}, "worst_case: 'no' will not do"),
        ({"engine": "arb"}, "engine: 'arb' will not do; it should be 'fast' or 'mpmath'"),
        ({"audit": -1}, "audit: -1 is negative"),
        ({"name": "../up"}, "name: '../up' is a path; give a plain name"),
        ({"name": "C:\\up"}, "is a path"),
        ({"name": "a\nb"}, "name: give 1 to 100 printable characters"),
        ({"initial": "step"}, "initial: must be a table"),
        ({"initial": {}}, "initial.kind: is missing; choose step"),
        ({"initial": {"kind": "stepp"}}, "initial.kind: 'stepp' is unknown; choose step"),
        ({"initial": {"kind": "fourier"}}, "initial.coefficients: is missing; add"),
        ({"initial": {"kind": "fourier", "coefficients": [NAN]}}, "initial.coefficients: NaN"),
        ({"initial": {"kind": "piecewise", "x": [0, 2], "values": [1, 1]}}, "initial: x runs"),
        ({"initial": {"kind": "samples"}}, "initial.file: is missing; add"),
        ({"initial": {"kind": "samples", "file": "gone.csv"}}, "gone.csv: no such file"),
    ],
)
def test_a_bad_spec_names_the_field_and_stores_nothing(tmp_path, changes, words):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(spec(**changes)))
    result = invoke("submit", path, "--store", tmp_path / "store")
    assert result.exit_code == 2 and words in result.stderr
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"[axes]\ns = 1,6", "not valid TOML.*line 2.*'s = 1,6'"),
        (b'{"name": "a", "name": "b"}', "'name' occurs twice"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary data"),
        (json.dumps(spec(initial={"kind": "samples", "file": __file__})).encode(), "no files"),
    ],
    ids=range(5),
)
def test_bad_text_is_explained(data, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(data)


def test_axes_are_exact_decimals_sorted_and_merged():
    written = spec(
        s=np.array([1.7, 1.5, 1.7]),
        r_prime=span(0.1, 0.35, 0.1),
        tau=[0.3, span(0.7, 0.1, -0.2)],
        i_bar=[40.0, range(2, 7, 2), np.int64(4)],
        k_bar=span(1, 3),
        n_bar=0,
    )
    axes = [(1.5, 1.7), (0.1, 0.2, 0.3), (0.1, 0.3, 0.5, 0.7), (2, 4, 6, 40), (1, 2, 3), (0,)]
    assert [values for _, values in load_spec(written).axes] == axes


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.integers(1, 999), st.integers(1, 99), st.integers(0, 30))
def test_a_range_ends_on_its_stop(start, step, steps):
    thousandths = range(start, start + step * steps + 1, step)
    written = span(start / 1000, thousandths[-1] / 1000, step / 1000)
    assert load_spec(spec(tau=written)).axes.tau == tuple(n / 1000 for n in thousandths)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (span(0.1, 0.4, (0.4 - 0.1) / 2), (0.1, 0.25, 0.4)),
        (span(0.4, 0.1, (0.1 - 0.4) / 3), (0.1, 0.2, 0.3, 0.4)),
        (span(0.1, 0.3, (0.3 - 0.1) / 2), (0.1, 0.2, 0.3)),
        (span(0.1, 0.4, np.float32(0.1)), (0.1, 0.2, 0.3, 0.4)),
        (span(8, 9, 8.001 - 8), tuple(n / 1000 for n in range(8000, 9001))),
        (span(8, 9, 8.002 - 8.001), tuple(n / 1000 for n in range(8000, 9001))),
        (span(0.1 * 3, 0.3, 0.1), (0.1 * 3,)),
        (span(0.1, 0.3999999999, 0.15), (0.1, 0.25)),
    ],
)
def test_a_step_that_lands_on_the_stop_but_for_round_off_includes_it(written, values):
    assert load_spec(spec(tau=written)).axes.tau == values


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.floats(1e-9, 1e9), st.floats(1.001, 1e6), st.integers(1, 300))
def test_a_computed_step_gives_both_ends(start, ratio, steps):
    stop = start * ratio
    tau = load_spec(spec(tau=span(start, stop, (stop - start) / steps))).axes.tau
    assert (len(tau), tau[0], tau[-1]) == (steps + 1, start, stop)


def test_enclose_is_recorded_only_if_it_is_on():
    assert "enclose" not in load_spec(spec(enclose=False)).as_json()
    assert Spec.from_record(load_spec(spec(enclose="true")).as_json()).enclose is True


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", ["toml", "json"])
def test_a_spec_saved_on_windows_reads_the_same(tmp_path, encoding, form):
    text = examples.text("demo")
    text = f"# 20 °C\n{text}" if form == "toml" else json.dumps(tomllib.loads(text), indent=1)
    path = tmp_path / f"spec.{form}"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_spec(path) == load_spec("example:demo")


def test_the_examples_have_their_sizes():
    assert load_spec("example:demo").cells >= 1000
    assert load_spec("example:million").cells == 10**6
    assert estimate("example:paper").groups == 20


def test_the_limits_lie_above_real_use():
    orders = span(1, 1000)
    cost = estimate(spec(s=1.6, r_prime=0.2, i_bar=orders, k_bar=orders, n_bar=span(1, 200)))
    assert cost.cells == 2 * 10**8 < limits.CELLS
    # Two compressed copies: at least one float for each cell, and less than all ten.
    assert 2 * 8 * cost.cells < cost.disk_bytes < 2 * 8 * 10 * cost.cells and cost.blocks > 1000


@pytest.mark.parametrize(
    ("name", "encoding", "warned"),
    [
        ("стержень", "cp1251", True),
        ("pręt", "cp1250", True),
        ("стержень", "utf-8", False),
        ("стержень", "utf-16", False),
        ("rod", "cp1251", False),
    ],
)
def test_a_name_whose_code_page_is_a_guess_is_pointed_out(caplog, name, encoding, warned):
    text = "# 20 °C\n" + examples.text("demo").replace('"demo"', f'"{name}"')
    read = parse_spec(text.encode(encoding)).name
    assert (read != name, f"{read!r}; if that is wrong" in caplog.text) == (warned, warned)


@pytest.mark.parametrize("file", ["~rod.csv", "rod\0.csv"])
def test_an_odd_file_name_is_refused_like_any_other(file):
    with pytest.raises(SpecError, match=r"initial\.file"):
        load_spec(spec(initial={"kind": "samples", "file": file}))
    with pytest.raises(SpecError, match="cannot read the spec"):
        load_spec("~spec.toml")


def test_numpy_and_xarray_values_stand_for_numbers_and_lists():
    axis = xr.DataArray([2, 4, 6], dims="i_bar")
    given = spec(
        i_bar=axis,
        k_bar=[axis.min(), np.array([3, 5]), np.uint8(1)],
        n_bar=span(np.int64(0), axis.min() - 1),
        tau=xr.DataArray(0.3),
        r_prime=xr.DataArray([0.2, 0.3], dims="r").to_index(),
        audit=axis.min(),
        worst_case=np.True_,
        initial={"kind": np.str_("fourier"), "coefficients": axis},
    )
    written = spec(worst_case=True, initial={"kind": "fourier", "coefficients": [2, 4, 6]})
    assert load_spec(given).as_json() == load_spec(written).as_json()
    with pytest.raises(SpecError, match="1,000,000,000 values are past the limit"):
        load_spec(spec(tau=np.broadcast_to(0.3, 10**9)))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.linspace(0.1, 0.4, 4), "axes.r_prime: 0.30000000000000004 is 0.3 but for round-off."),
        (np.float32([0.1, 0.25, 0.3]), "0.10000000149011612 is 0.1 but for round-off (and 1 more"),
        (np.geomspace(0.1, 0.4, 4), None),
    ],
)
def test_round_off_on_an_axis_is_kept_and_pointed_out_once(caplog, values, words):
    loaded = load_spec(load_spec(spec(r_prime=values)))
    assert loaded.axes.r_prime == tuple(values.tolist())
    assert [words in message for message in caplog.messages] == ([True] if words else [])
    load_spec(Spec.model_validate(spec(r_prime=values)))
    assert len(caplog.messages) == (2 if words else 0)
