import os
import shutil

import pytest

from tests.maps.browsing import Visit


@pytest.fixture(scope="package")
def tab():
    """One for all tests, since opening a tab costs more than loading a page."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu", "--disable-software-rasterizer"]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        yield browser.new_page()
        browser.close()


@pytest.fixture
def visit(tab, tmp_path):
    """Opens a folium map, or any HTML, in place of the last. It must log no error and make no request."""
    visits = []

    def open_page(content, **options):
        path = tmp_path / f"page{len(visits)}.html"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.save(path)
        if visits:
            visits[-1].leave()
        visits.append(Visit(tab, path, **options))
        return visits[-1]

    yield open_page
    if visits:
        visits[-1].leave()
    assert [error for done in visits for error in done.errors] == []
    assert [url for done in visits for url in done.requests] == []
