"""The size of the map's file, and the time to write it, draw it and trace catchments. Needs chromium."""

import argparse
import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

from playwright.sync_api import sync_playwright

import geofacility as gf
from benchmarks.instances import customer_table
from benchmarks.reporting import Table, parse_cases, timed

FACILITIES = 50

# Rows, and the most megabytes, seconds to write and seconds to draw.
CASES = {
    "1k": (1_000, None, None, None),
    "100k": (100_000, 6, 3, 3),
    "million": (1_000_000, 10, None, None),
}


def seconds_to_draw(path: Path) -> float:
    """From opening the file until the first painting is on screen, in a browser that is already running."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        started = time.perf_counter()
        tab.goto(path.as_uri())
        tab.wait_for_selector("[data-paintings]")
        tab.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        return time.perf_counter() - started


def plan_for(count: int) -> gf.Plan:
    """Named, weighted customers. The facilities are given, since the search is not what is measured."""
    rows = customer_table(count)
    rows = rows.assign(name="Customer " + rows.index.astype(str), orders=1 + rows.index % 97)
    return gf.evaluate(rows, customer_table(FACILITIES, seed=1), weight="orders")


def main() -> None:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), CASES)
    plan_for(100).map()
    table = Table("Case", "Measured", "Target")
    for name in options.cases:
        count, *targets = CASES[name]
        plan = plan_for(count)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "plan.html")
            writing = timed(partial(plan.save, path), repeats=3)[1]
            measured = {
                "Map size": (path.stat().st_size / 1e6, "MB"),
                "Map written": (writing, "s"),
                "Map drawn": (seconds_to_draw(path), "s"),
                "Catchments": (timed(partial(getattr, plan, "catchments"))[1], "s"),
            }
        for (what, (value, unit)), most in zip(measured.items(), [*targets, None], strict=True):
            target, passed = ("", None) if most is None else (f"{most} {unit}", value <= most)
            table.row(
                f"{what}, {count:,} points, k = {FACILITIES}", f"{value:.2f} {unit}", target, passed=passed
            )
    raise SystemExit(table.missed > 0)


if __name__ == "__main__":
    main()
