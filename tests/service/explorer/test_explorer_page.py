"""The explorer, in headless Chromium."""

import os
import shutil
import socket
import threading
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest
import uvicorn
from made_up import REASON, written
from playwright.sync_api import expect, sync_playwright

from flatheat import trajectory
from flatheat.service.http.server import explorer_app
from flatheat.store import open_cube

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
OFFLINE = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
NAME = "<img src=x onerror=fail()>"

pytestmark = pytest.mark.skipif(not (CHROMIUM or os.environ.get("CI")), reason="needs Chromium")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("explored") / "cube.zarr"
    written(path, name=NAME)
    return path


@pytest.fixture(scope="module")
def url(folder):
    server = uvicorn.Server(uvicorn.Config(explorer_app(open_cube(folder)), log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/explore"
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE.split())


@pytest.fixture
def page(browser, url):
    page, errors, requests = browser.new_page(), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert errors == []
    assert all(request.startswith((url, "data:")) for request in requests)


def shows(page, selector, text):
    expect(page.locator(selector)).to_contain_text(text, timeout=90_000)


def click_cell(page, across, up):
    """Each is a share of the chart's width or height."""
    box = page.locator(".u-over").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])


def test_a_click_opens_a_cell_and_the_url_brings_the_view_back(page, url):
    page.goto(url)
    shows(page, "h1", NAME)
    shows(page, "#key", "unresolved")
    click_cell(page, 0.1, 0.5)
    shows(page, "#cell-name", "s = 1.5, R′ = 0.2, τ = 0.4, ī = 10, k̄ = 20, n̄ = 5")
    shows(page, "#cell-status", REASON)
    shows(page, "#values", "theta_errorunresolved")
    expect(page.locator("#picture")).to_have_js_property("naturalWidth", 1500, timeout=90_000)

    page.get_by_role("button", name="Close").click()
    page.get_by_label("Tolerance").fill("2e-4")
    shows(page, "#met", "6 of the 12 cells")
    shows(page, "#cheapest", "ī = 20, k̄ = 20 (2,646 terms)")
    shows(page, "#cheapest-of-group", "ī = 20, k̄ = 20, n̄ = 1 (882 terms)")
    page.wait_for_url("**tol=2e-4")
    page.reload()
    shows(page, "#met", "6 of the 12 cells")
    shows(page, "#readout", "ī = 10, k̄ = 20")


def test_curves_work_from_the_keyboard_and_download(page, url):
    page.goto(f"{url}?x=i_bar&r_prime=0.3")
    shows(page, "#key", "theta_errorproved bound (theta_bound)float64 floor (float_error)")
    page.get_by_label("k̄ (k_bar)", exact=True).press("ArrowLeft")
    shows(page, "#readout", "ī = 40, k̄ = 20")
    page.get_by_role("application").press("ArrowLeft")
    shows(page, "#readout", "theta_error 1.010e-4  ·  theta_bound 2.020e-4")
    page.wait_for_url("**i_bar=30**")
    assert dict(parse_qsl(urlsplit(page.url).query))["r_prime"] == "0.30000000000000004"
    with page.expect_download() as download:
        page.get_by_role("link", name="this view as CSV").press("Enter")
    rows = pd.read_csv(download.value.path())
    assert rows.theta_error.tolist() == pytest.approx([1e-4 + 10.0**-n for n in (2, 4, 6, 8)])
    page.get_by_role("application").press("Enter")
    shows(page, "#cell-name", "ī = 30, k̄ = 20")
    with page.expect_download(timeout=90_000) as download:
        page.locator("#data-csv").click()
    table = np.genfromtxt(download.value.path(), delimiter=",", names=True)
    assert (
        table["u"].tolist() == trajectory("step", 1.5, 0.1 + 0.2, 0.4, 30, 20, 5).u.values.tolist()
    )
    page.keyboard.press("Escape")
    expect(page.locator("#cell")).to_be_hidden()


def test_trouble_is_told_and_leaves_no_chart(page, url, folder):
    page.goto(f"{url}?var=worst_theta_bound&s=<b>9")
    shows(page, "#trouble", "This cube has no s = <b>9.")
    shows(page, "#key", "∞")
    (folder / "delta_1/c/0/0/0/0").rename(folder / "aside")
    page.get_by_label("Variable").select_option("delta_1")
    shows(page, "#trouble", "delta_1/c/0/0/0/0 is missing")
    expect(page.locator("#chart canvas")).to_have_count(0)
    (folder / "aside").rename(folder / "delta_1/c/0/0/0/0")


def test_the_menu_is_in_words_and_proved_figures_round_outward(page, url):
    page.goto(f"{url}?var=float_error&tol=1")
    shows(page, "optgroup[label='Proved bounds']", "Bound on the series error")
    shows(page, "#verdict", "No cell is recommended")
    expect(page.locator("#no-judge")).to_be_visible()
    expect(page.locator("#verdict button")).to_have_count(0)
    cases = [
        (1.36624e-05, "theta_bound", "1.367e-5"),
        (1.36684e-05, "theta_lower", "1.366e-5"),
        (1.36624e-05, "theta_error", "1.366e-5"),
        (9999.1, "applied_upper", "1.000e+4"),
        (0.099991, "applied_upper", "0.1000"),
        (1.7976931e308, "theta_bound", "1.798e+308"),
        (2.0, "theta_bound", "2.000"),
    ]
    script = """async (cases) => {
        const { valueText } = await import("./explore/assets/words.js");
        return cases.map(([value, name]) => valueText(value, name));
    }"""
    assert page.evaluate(script, cases) == [text for _, _, text in cases]
