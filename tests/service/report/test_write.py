"""The report's files, from cubes of every shape."""

import csv
import json
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from error_data import bounded, closed_form, cube_of, record_of
from playwright.sync_api import sync_playwright

from flatheat.service.report import write_report
from flatheat.service.report.study import study_cube
from flatheat.store import RequestError
from flatheat.store.checksums import seal
from flatheat.store.cube import with_text_attrs

MARKUP = '<img src=x onerror="document.title=1"> {{ 7*7 }} $\\frac{a & </style>'


def mixed(block):
    """By s: sound, sound, with a floor, and unresolved or overflowed."""
    values = closed_form(block, worst_case=True)
    if block.s == 1.61:
        values["theta_error"] = values["theta_error"] + 1e-5
    if block.s == 1.99:
        values = {name: np.full(v.shape, np.nan) for name, v in values.items()}
        values["float_error"][:] = np.inf
    return values


def strict_json(folder):
    return json.loads((folder / "report.json").read_text(), parse_constant=pytest.fail)


def rows(folder, name):
    with open(folder / "tables" / f"{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """Two hundred groups of every verdict, with markup wherever a user can write."""
    cube = cube_of(
        mixed,
        name=MARKUP,
        initial={"kind": "piecewise", "x": [0, 1], "values": [-1, 1], "source": MARKUP},
        s=[1.59, 1.6, 1.61, 1.99],
        r_prime=np.arange(15, 65, 5) / 100,
        tau=np.arange(20, 45, 5) / 100,
    )
    comparison = {"variable": "delta_1", "stored": "inf", "truth": 2.0, "disagreement": "inf"}
    cell = {axis: cube[axis].values[0].item() for axis in cube.dims}
    cube.attrs["audit"] = {
        "seed": 7,
        "cells": 1,
        "largest_disagreement": "inf",
        "passed": False,
        "sample": [{"cell": cell, "disagreement": "inf", "comparisons": [comparison]}],
    }
    cube.attrs["unresolved"] = [
        {"s": 1.99, "r_prime": 0.15, "tau": 0.2, "cells": 1560, "reasons": [MARKUP]}
    ]
    return write_report(cube, tmp_path_factory.mktemp("report") / "new" / "folder").parent


def test_json_has_the_public_keys_for_every_group(many):
    groups = {(g["s"], g["r_prime"], g["tau"]): g for g in strict_json(many)["groups"]}
    assert len(groups) == 200
    for group in groups.values():
        for rate in "c1", "c2", "c3":
            assert {"fitted", "proved", "verdict"} <= group[rate].keys()
        for statement in "theorem_4", "corollary_3":
            assert {"C", "C1", "C2", "C3", "held_out", "violations"} <= group[statement].keys()
    assert [groups[s, 0.2, 0.3]["verdict"] for s in (1.6, 1.61, 1.99)] == [
        "consistent",
        "violated",
        "pre-asymptotic",
    ]
    assert groups[1.6, 0.3, 0.3]["verdict"] == "outside-theorem"
    assert groups[1.59, 0.15, 0.4]["c2"]["proved"] == pytest.approx(np.log(0.4 / 0.15))


def test_figures_and_tables_are_also_files(many):
    figures = {path.stem: ElementTree.parse(path) for path in many.glob("figures/*.svg")}
    assert {"rates", "terms", "effort_l2", "effort_max", "trade_off"} <= figures.keys()
    assert any(name.startswith("errors_s1.61") for name in figures)
    assert len(figures) == 9 + 3 * 3
    for table in many.glob("tables/*.csv"):
        source = table.with_suffix(".tex").read_text("ascii")
        assert "?" not in source, "a symbol has no LaTeX form"
        assert source.count(" \\\\\n") == len(rows(many, table.stem))
    assert rows(many, "unresolved")[0]["reasons"] == MARKUP


def test_the_best_split_of_each_horizon_has_the_least_effort(many):
    efforts = [r for r in rows(many, "effort") if r["exact_u_l2"]]
    half = [r for r in efforts if round(float(r["tau"]) + float(r["r_prime"]), 9) == 0.6]
    (found,) = (r for r in rows(many, "trade_off") if r["horizon"] == "0.6")
    assert found.items() >= min(half, key=lambda r: float(r["exact_u_l2"])).items()
    assert found["splits"] == "5"


@pytest.fixture
def browser_page():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    flags = "disable-background-networking disable-component-update disable-sync disable-quic"
    with sync_playwright() as playwright:
        arguments = [f"--{flag}" for flag in [*flags.split(), "no-first-run"]]
        yield playwright.chromium.launch(executable_path=chromium, args=arguments).new_page()


def test_the_page_works_alone_and_offline_and_keeps_text_as_text(many, tmp_path, browser_page):
    alone, page = shutil.copy(many / "report.html", tmp_path / "alone.html"), browser_page
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(alone.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    assert complaints == []
    assert page.title() == f"{MARKUP}: convergence report"
    assert not page.locator("#provenance dl").is_visible()
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    for place in ".subtitle", "#provenance", "#unresolved":
        assert MARKUP in page.inner_text(place)
    assert "violate" in page.inner_text(".headline")
    assert "FAILED" in page.inner_text("#answer")
    assert page.locator("#table-verdicts tbody tr").count() == 200
    assert "violated" in page.inner_text("#table-verdicts tbody tr")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    panels = [max(path.read_text().count("<svg") - 1, 1) for path in many.glob("figures/*")]
    assert len(widths) == sum(panels)
    assert min(widths) > 300
    page.set_viewport_size({"width": 420, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    boxes = page.evaluate("[...document.images].map(image => image.getBoundingClientRect())")
    assert min(box["width"] for box in boxes) > 300


def test_the_first_screen_holds_the_answers(tmp_path, browser_page):
    browser_page.set_viewport_size({"width": 1280, "height": 800})
    browser_page.goto(write_report(cube_of(bounded), tmp_path).as_uri())
    parts = browser_page.locator("#answer img, .headline, #terms, #rates-seen, #floor, #useless")
    boxes = [part.bounding_box() for part in parts.all()]
    assert len(boxes) == 9 and max(box["y"] + box["height"] for box in boxes) <= 800
    best = strict_json(tmp_path)["recommended"]
    assert "Use ī = {i_bar}, k̄ = {k_bar}, n̄ = {n_bar}".format(**best) in parts.first.inner_text()
    assert "@misc{martin2013null" in browser_page.inner_text("#citation")
    assert browser_page.locator("script").count() == 0


def test_a_failed_audit_comes_before_the_recommendation(tmp_path):
    cube = cube_of(i_bar=60, k_bar=40, n_bar=3)
    comparison = {"variable": "delta_1", "stored": 1.0, "truth": 2.0, "disagreement": 0.5}
    sample = [{"cell": {a: cube[a].item() for a in cube.dims}, "comparisons": [comparison]}]
    audit = {"cells": 1, "largest_disagreement": 0.5, "passed": False, "sample": sample}
    page = write_report(cube.assign_attrs(audit=audit), tmp_path).read_text("utf-8")
    assert page.index("FAILED") < page.index("trust nothing below") < page.index("Use ī")


def test_an_unresolved_flux_is_said_to_be_and_the_report_is_still_written(tmp_path):
    cube = cube_of(r_prime=1e-13, tau=1e3, i_bar=4, k_bar=2, n_bar=1)
    assert "temperature are unresolved" in write_report(cube, tmp_path).read_text("utf-8")


def test_few_groups_are_kept_but_all_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr("flatheat.service.report.study.LISTED", 3)
    monkeypatch.setattr("flatheat.service.report.study.MAPPED", 3)
    monkeypatch.setattr("flatheat.service.report.study.GROUPS_AT_ONCE", 7)
    s, r_prime = [1.5, 1.55, 1.61, 1.7], np.arange(15, 25) / 100
    cube = cube_of(mixed, s=s, r_prime=r_prime, i_bar=40, k_bar=30, n_bar=5)
    page = write_report(cube, tmp_path).read_text("utf-8")
    keys = [(group["s"], group["r_prime"]) for group in strict_json(tmp_path)["groups"]]
    assert keys == [(a, b) for a in s for b in r_prime]
    assert len(rows(tmp_path, "effort")) == 40
    assert 3 < (tmp_path / "tables" / "effort.tex").read_text().count(" \\\\\n") < 10
    assert "of 40 groups; the CSV has all" in page and "violate" in page


def test_either_form_of_attributes_gives_the_same_report():
    cube = cube_of(i_bar=[20, 40], k_bar=10)
    assert record_of(with_text_attrs(cube)) == record_of(cube)


def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = cube_of()
    for given, out, cause in [
        (cube, "s3://bucket/report", "not the URL"),
        (cube, f"{__file__}/report", "is a file"),
        (cube.drop_vars("delta_2"), "report", "without delta_2"),
        (cube.isel(s=[]), "report", "no cells"),
        (cube.theta_error, "report", "Dataset"),
    ]:
        with pytest.raises(RequestError, match=cause):
            write_report(given, out)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "axes",
    [
        {"i_bar": 0, "k_bar": 0, "n_bar": 0},
        {"i_bar": 20, "n_bar": [0, 400]},
        {"tau": [0.3, 0.4], "k_bar": 5, "n_bar": 3},
    ],
)
def test_axes_of_length_one(axes, tmp_path):
    assert write_report(cube_of(**axes), tmp_path) == tmp_path / "report.html"
    assert strict_json(tmp_path)["verdict"] == "pre-asymptotic"
    assert list(tmp_path.glob("figures/errors_*.svg"))


def test_the_cheapest_truncations_meet_their_tolerances():
    cube = cube_of()
    loose, tight, unmet = record_of(cube)["groups"][0]["cheapest"]
    for found in loose, tight:
        cell = cube.theta_error.sel({axis: found[axis] for axis in ("i_bar", "k_bar", "n_bar")})
        assert cell.item() == found["theta_error"] <= found["tol"]
    assert (unmet["tol"], unmet["met"], unmet["i_bar"]) == (1e-12, False, None)


def test_a_selection_or_a_small_memory_gives_the_same_groups(monkeypatch):
    cube = cube_of(s=[1.55, 1.6], r_prime=[0.2, 0.25], tau=[0.3, 0.35])
    whole = record_of(cube)["groups"]
    assert record_of(cube.sel(s=1.6, r_prime=[0.25, 0.2]))["groups"] == whole[4:]
    assert len(record_of(cube.sel(i_bar=20, k_bar=5))["groups"]) == 8
    for cells in 1560, 3200, 6300:
        monkeypatch.setattr("flatheat.service.report.study.CELLS_AT_ONCE", cells)
        assert record_of(cube)["groups"] == whole


def test_a_group_too_large_for_memory_is_thinned_and_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr("flatheat.service.report.study.CELLS_AT_ONCE", 1000)
    assert "thinned" in write_report(cube_of(), tmp_path).read_text("utf-8")
    report = strict_json(tmp_path)
    assert report["cells_judged"] <= 1000 < report["cells"]
    assert report["groups"][0]["c1"]["window"][1] == 60


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_long_state_is_read_from_its_subgroup(tmp_path):
    x = np.linspace(0, 1, 6000)
    xr.Dataset({"x": ("point", x), "values": ("point", 3 * x)}).to_zarr(
        tmp_path, group="initial", consolidated=True
    )
    seal(tmp_path)
    cube = cube_of(initial={"kind": "piecewise"})
    with pytest.raises(RequestError, match="source"):
        study_cube(cube)
    cube.encoding["source"] = str(tmp_path)
    assert study_cube(cube).state.l2 == pytest.approx(3**0.5)
