"""The time to find alternatives, and for the page to follow a drag. The drags need chromium."""

import argparse
import shutil
import statistics
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import geofacility as gf
from benchmarks.instances import counties, customer_table
from benchmarks.maps import FACILITIES, plan_for
from benchmarks.reporting import Table, parse_cases, timed

COUNTIES_SECONDS = 5
# Rows, and the most milliseconds.
DRAGS = {"drag-10k": (10_000, 50), "drag-100k": (100_000, 300)}
MOVES = 15

# From a move of the pointer until the panel is laid out and the map's pixels are there: reading one back
# makes the browser finish its drawing.
STOPWATCH = """() => {
    const page = document.querySelector(".gf-page");
    const canvas = document.querySelector(".leaflet-gf-plan-pane canvas");
    const pixel = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
    let moved = null;
    window.updates = [];
    addEventListener("pointermove", (event) => event.buttons && (moved = performance.now()), true);
    new MutationObserver(() => {
        if (moved === null) return;
        page.getBoundingClientRect();
        pixel.drawImage(canvas, 0, 0);
        pixel.getImageData(0, 0, 1, 1);
        updates.push(performance.now() - moved);
        moved = null;
    }).observe(page, { attributeFilter: ["data-paintings"] });
}"""


def drag_milliseconds(path: Path) -> list[float]:
    """For each move of one drag. The first paints every row."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        tab = browser.new_page(viewport={"width": 1440, "height": 900})
        tab.goto(path.as_uri())
        tab.wait_for_selector("[data-paintings]")
        tab.wait_for_timeout(1000)  # a reader looks before dragging, and the page uses that time
        tab.evaluate(STOPWATCH)
        box = tab.locator(".gf-marker .gf-badge").first.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        tab.mouse.move(x, y)
        tab.mouse.down()
        for move in range(1, MOVES + 1):
            tab.mouse.move(x + 6 * move, y + 3 * move)
            tab.wait_for_function(f"updates.length === {move}")
        if not tab.is_visible(".gf-banner"):
            raise RuntimeError("The drag did not change the plan.")
        return tab.evaluate("updates")


def main() -> None:
    options = parse_cases(argparse.ArgumentParser(description=__doc__), ["counties", *DRAGS])
    table = Table("Case", "Measured", "Target")
    if "counties" in options.cases:
        gf.evaluate(customer_table(100), customer_table(2, seed=1)).alternatives()
        rows = counties()
        for where, rules in (("anywhere", None), ("among the counties", gf.Rules(candidates=rows))):
            seconds = timed(gf.plan(rows, 10, weight="population", rules=rules).alternatives)[1]
            case = f"Alternatives for the counties, k = 10, {where}"
            table.row(case, f"{seconds:.2f} s", f"{COUNTIES_SECONDS} s", passed=seconds <= COUNTIES_SECONDS)
    for count, most in (DRAGS[name] for name in options.cases if name in DRAGS):
        with tempfile.TemporaryDirectory() as folder:
            plan_for(count).save(path := Path(folder, "plan.html"))
            first, *others = drag_milliseconds(path)
        usual = statistics.median(others)
        measured = f"{usual:.0f} ms (slowest {max(others):.0f}, first {first:.0f})"
        table.row(f"A drag, {count:,} points, k = {FACILITIES}", measured, f"{most} ms", passed=usual <= most)
    raise SystemExit(table.missed > 0)


if __name__ == "__main__":
    main()
