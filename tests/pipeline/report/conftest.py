import os
import shutil
import warnings

import pytest

import beamtree
from beamtree.report.cell_page import render_report

NAME = "</script><img src=x onerror=alert(1)> $x^$ =1+1 [red]"


@pytest.fixture(scope="session")
def plan():
    def quietly(*arguments, **options):
        with warnings.catch_warnings(action="ignore", category=beamtree.BeamtreeWarning):
            return beamtree.plan(*arguments, effort="fast", **options)

    return quietly


@pytest.fixture(scope="session")
def town(plan):
    study = plan(
        "town", {"codebook.max_beams": 7, "array.columns": 8, "array.rows": 4, "site.name": NAME}
    )
    assert study.codebook.tree.depths.max() > 1
    return study


@pytest.fixture(scope="session")
def browser():
    """Debian's Chromium. With BEAMTREE_NEED_BROWSER set, as in CI, its absence is a failure."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        missing = pytest.fail if os.environ.get("BEAMTREE_NEED_BROWSER") else pytest.skip
        missing("the report's tests need Chromium: apt-get install chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def open_report(browser, tmp_path):
    """Open a report with the network blocked. Any error, dialog or request fails the test."""
    context, faults = browser.new_context(), []
    context.set_default_timeout(10_000)
    context.route("http*://**", lambda route: (faults.append(route.request.url), route.abort()))

    def open_page(study, width=1400, **options):
        path = tmp_path / "report.html"
        path.write_text(render_report(study, **options), encoding="utf-8")
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda fault: faults.append(str(fault)))
        page.goto(path.as_uri())
        page.wait_for_selector("#legend-title:not(:empty)")
        return page

    yield open_page
    context.close()
    assert not faults
