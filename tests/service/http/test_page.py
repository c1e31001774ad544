"""The page, in headless Chromium."""

import json
import os
import re
import shutil

import pytest
from bench import spec
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
OFFLINE = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"

pytestmark = pytest.mark.skipif(not (CHROMIUM or os.environ.get("CI")), reason="needs Chromium")


@pytest.fixture
def page(served):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE.split())
        page = browser.new_page()
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(served.url)
        yield page
        browser.close()
    assert errors == []


def test_a_sweep_is_submitted_followed_cancelled_and_resumed(served, page):
    def submit(text):
        page.get_by_label("New sweep").fill(text)
        page.get_by_role("button", name="Submit").click()

    def shows(locator, text):
        expect(locator).to_contain_text(text, timeout=90_000)

    shows(page.locator("#spec"), 'name = "demo"')
    submit(json.dumps(spec(s=2.5)))
    shows(page.locator("#outcome"), "axes.s: 2.5 is outside (1, 2)")

    served.hold()
    name = "<img src=x onerror=fail()>"
    submit(json.dumps(spec(name, tau=0.4)))
    row = page.locator("tbody tr", has_text=name)
    shows(row, "66%")
    shows(row, "cells/s")
    row.get_by_role("button", name="Cancel").click()
    shows(row, "cancelled")
    served.release()
    row.get_by_role("button", name="Resume").click()
    shows(row, "96 reused")
    shows(row, "2 audited")
    link = f"jobs/{served.service.status(name).id}/report"
    expect(row.get_by_role("link", name="Report")).to_have_attribute("href", link)
    row.get_by_role("link", name="Explore").click()
    expect(page).to_have_url(re.compile(link.replace("report", "explore")))
    shows(page.locator("body"), name)
