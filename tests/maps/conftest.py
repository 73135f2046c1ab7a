import os
import shutil

import pytest

from tests.maps.browsing import Visit


@pytest.fixture(scope="package")
def browser():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )
        yield launched
        launched.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a folium map, or any HTML, from disk. It must log no error and make no request."""
    visits = []

    def open_page(content, **options):
        path = tmp_path / f"page{len(visits)}.html"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content.save(path)
        visits.append(Visit(browser, path, **options))
        return visits[-1]

    yield open_page
    for done in visits:
        done.tab.close()
    assert [error for done in visits for error in done.errors] == []
    assert [url for done in visits for url in done.requests] == []
