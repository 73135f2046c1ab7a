"""The what-if in real Chromium. Its figures are held against `evaluate` on the file that it gives."""

import base64
import io
import re

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.image import imread

import geofacility as gf
from geofacility.maps import payload
from geofacility.partitioned import runs
from geofacility.results import scene
from tests.io.rasters import write_raster
from tests.maps.scenes import AWKWARD_TEXTS, data_of
from tests.scenes import coordinates, points, quick, shapes, towns

TOWNS = towns(40).assign(rate=1 + np.arange(40) % 3, port=["", "West", "", "East"] * 10, tonnes=np.arange(40))
DEPOTS = points([(-104, 36), (-95, 40), (-86, 35)], 4326, name=["Alder", "Birch", "Cedar"])
PORTS = points([(-112, 31), (-78, 41)], 4326, name=["West", "East"])
WEDGE = "POLYGON ((2 0, 0 1, -1 0, 0 -1, 2 0))"
SUFFIXES = {"": 1, "M": 1e6, "B": 1e9, "T": 1e12}


@pytest.fixture(autouse=True)
def _without_catchments(request, monkeypatch):
    """They are half the cost of a page, and a what-if only hides them."""
    if "with_catchments" not in request.fixturenames:
        monkeypatch.setattr(scene, "catchments_on_map", lambda _: None)


@pytest.fixture
def with_catchments():
    """Asks for the whole page."""


def marker(reader, number):
    return reader.page.locator(".gf-marker").filter(has_text=re.compile(f"^{number}$"))


def drag(reader, number, pixel):
    box = marker(reader, number).locator(".gf-badge").bounding_box()
    reader.tab.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    reader.tab.mouse.down()
    reader.tab.mouse.move(*pixel, steps=2)
    reader.tab.mouse.up()
    reader.page.wait_for_selector(".gf-marker:focus", state="attached")


def pixels(reader):
    image = imread(io.BytesIO(base64.b64decode(reader.picture().partition(",")[2])))
    return image[..., :3] * image[..., 3:]


def downloaded(reader, tmp_path):
    with reader.tab.expect_download() as download:
        reader.page.click("text=Download CSV")
    download.value.save_as(path := tmp_path / download.value.suggested_filename)
    return path


def shown(reader):
    """The what-if's column of the table, as numbers by their names."""
    script = "rows => rows.map(row => [row.dataset.figure, row.cells[2].textContent])"
    figures = {}
    for name, text in reader.page.eval_on_selector_all("[data-figure]", script):
        digits, suffix = re.fullmatch(r"(?:≈ )?([-\d,.]+)(\D?)", text).groups()
        figures[name] = float(digits.replace(",", "")) * SUFFIXES.get(suffix, 0.01)
    return figures


def assert_agrees(reader, tmp_path, demand, options, tolerance=2e-4):
    path = downloaded(reader, tmp_path)
    scored, figures = gf.evaluate(demand, path, **options), shown(reader)
    summary, saved = scored.summary(), pd.read_csv(path)
    true = {"objective": scored.objective, "mean": summary["mean_distance"], "worst": summary["max_distance"]}
    true |= summary["cost_breakdown"] or {}
    if "covered" in figures:
        assert figures.pop("covered") == pytest.approx(summary["covered_share"], abs=6e-4)
    assert len(figures) >= 3
    assert figures == pytest.approx({name: true[name] for name in figures}, rel=tolerance)
    for column in ("existing", "count", "load", "mean_distance", "max_distance"):
        assert saved[column].tolist() == pytest.approx(
            scored.facilities[column].tolist(), rel=tolerance, nan_ok=True
        )
    assert len(reader.texts(".gf-broken")) == len(scored.broken_rules)
    return scored


@pytest.mark.usefixtures("with_catchments")
def test_a_dragged_plan_is_marked_agrees_with_evaluate_and_can_be_restored(visit, tmp_path):
    options = {"weight": "people"}
    plan = gf.plan(TOWNS, 3, prove=True, **options)
    reader = visit(plan.including(bands=[200, 400], alternatives=0.01).map())
    panel = reader.page.inner_text(".gf-panel")
    assert not reader.page.is_visible(".gf-banner")

    drag(reader, 2, reader.pixel_of(-90, 42))
    scored = assert_agrees(reader, tmp_path, TOWNS, options)
    assert coordinates(scored.facilities)[1] == pytest.approx([-90, 42], abs=0.1)
    assert reader.texts(".gf-banner b") == [f"+{scored.objective / plan.objective - 1:.1%} travel"]
    assert reader.tab.title() == reader.page.inner_text("h1") == "What-if: 3 facilities"
    assert "No plan" in panel
    assert "No plan" not in reader.page.inner_text(".gf-panel")
    assert "200 km" in panel
    assert "200 km" not in reader.page.inner_text(".gf-panel")
    assert "Room to move, in the computed plan" in reader.texts("h2")
    row = int(np.flatnonzero(scored.assignments["facility"] != plan.assignments["facility"])[0])
    assert (
        reader.hover(*coordinates(TOWNS)[row])[4]
        == scored.assignments["facility"].map(scored.facilities.set_index("facility")["name"])[row]
    )
    trips, weights = scored.assignments["distance"], TOWNS["people"]
    share, limit = (
        float(re.sub(r"[^\d.]", "", text)) for text in reader.texts("section:has(svg) .gf-reading b")
    )
    assert share == pytest.approx(100 * weights[trips <= limit + 1].sum() / weights.sum(), abs=0.51)

    reader.tab.emulate_media(media="print")
    assert reader.page.is_visible(".gf-banner")
    assert reader.page.is_visible(".gf-notice")
    reader.tab.emulate_media(media="screen")
    with reader.repainting():
        reader.page.click("text=Restore plan")
    assert reader.page.inner_text(".gf-panel") == panel
    assert not reader.page.is_visible(".gf-banner")
    assert gf.evaluate(TOWNS, downloaded(reader, tmp_path), **options).objective == pytest.approx(
        plan.objective
    )


WORLD = towns(40, box=(-180, -60, 180, 70))
TRAVEL = {
    "squared, in miles": (TOWNS, {"objective": "squared", "unit": "mi", "load": "tonnes"}),
    "discs in minutes": (TOWNS, {"radius": "tonnes", "travel": gf.Direct(detour=1.3, speed=70)}),
    "projection": (TOWNS.to_crs(5070), {"travel": gf.Direct(crs=5070), "objective": "worst"}),
    "discs under a lopsided gauge": (TOWNS, {"radius": 150, "travel": gf.Direct(gauge=WEDGE)}),
    "discs under an ellipse": (
        TOWNS,
        {"radius": 150, "travel": gf.Direct(gauge=gf.Gauge.ellipse([3, 1], 30))},
    ),
    "whole world": (WORLD, {"objective": "coverage", "rules": gf.Rules(within=6000, capacity=1e6)}),
    "repelling": (TOWNS.assign(people=np.where(np.arange(40) % 9, TOWNS["people"], -30)), {}),
    "closing": (
        TOWNS,
        {"rules": gf.Rules(existing=pd.concat([DEPOTS[:1], PORTS]), close="any", opening_cost=3e4)},
    ),
    "money": (
        TOWNS,
        {
            "rules": gf.Rules(
                suppliers=PORTS,
                travel_cost="rate",
                inbound_cost=0.7,
                supplied_by="port",
                handling_cost=12,
                opening_cost=5000,
                within=800,
            )
        },
    ),
}


@pytest.mark.parametrize(
    "case", quick(TRAVEL, *TRAVEL.keys() - {"projection", "discs under a lopsided gauge", "money"})
)
def test_the_figures_are_true_for_every_kind_of_direct_travel(case, visit, tmp_path):
    demand, options = TRAVEL[case]
    options = {"weight": "people", **options}
    reader = visit(gf.evaluate(demand, DEPOTS, **options).map())
    marker(reader, 3).press("Shift+ArrowRight")
    reader.tab.keyboard.press("ArrowUp")
    reader.page.click("text=Add a facility")
    reader.tab.keyboard.press("ArrowLeft")
    assert len(assert_agrees(reader, tmp_path, demand, options).facilities) == 4


def test_a_plan_that_only_closes_lets_a_facility_be_added_anywhere():
    plan = gf.plan(TOWNS[:5], rules=gf.Rules(existing=DEPOTS, close=1))
    assert data_of(plan.map())["whatIf"]["sites"] is None


def test_the_keyboard_alone_moves_adds_and_removes_on_a_plane(visit, tmp_path):
    rows = points(coordinates(TOWNS) * 1e4 + 5e6)
    options = {
        "input_crs": "plane",
        "rules": gf.Rules(existing=rows[:1]),
        "travel": gf.Direct(gauge="manhattan"),
    }
    plan = gf.evaluate(rows, rows[1:3], **options)
    reader, before = visit(plan.map(), width=375), coordinates(plan.facilities)
    marker(reader, 1).press("Delete")
    assert not reader.page.is_visible(".gf-banner")
    marker(reader, 1).focus()
    for key in ("Tab", "Tab", "ArrowDown", "ArrowDown", "Shift+Tab", "Delete", "Enter"):
        reader.tab.keyboard.press(key)
    after = coordinates(assert_agrees(reader, tmp_path, rows, options).facilities)
    assert after[0] == pytest.approx(before[0])
    assert after[1, 0] == pytest.approx(before[2, 0])
    assert after[1, 1] < before[2, 1]
    assert len(after) == 3
    assert reader.page.evaluate("document.documentElement.scrollWidth") <= 375


def test_broken_rules_are_flagged_and_a_row_on_the_limit_breaks_none(visit, tmp_path):
    plain = gf.evaluate(TOWNS, DEPOTS, weight="people")
    areas = {"forbidden": shapely.box(-100, 30, -90, 34), "allowed": shapely.box(-108, 33, -84, 44)}
    options = {"weight": "people", "rules": gf.Rules(within=plain.summary()["max_distance"], **areas)}
    reader = visit(gf.evaluate(TOWNS, DEPOTS, **options).map())
    reader.page.click("text=Add a facility")
    drag(reader, 4, reader.pixel_of(-94, 41))
    assert reader.texts(".gf-broken") == []
    drag(reader, 4, reader.pixel_of(-95, 31.5))
    for number in (1, 3):
        marker(reader, number).press("Delete")
    assert_agrees(reader, tmp_path, TOWNS, options)
    assert [text.split()[2] for text in reader.texts(".gf-broken")] == ["Outside", "In", "Only"]
    assert reader.texts(".gf-banner em") == ["3 rules broken"]


@pytest.mark.exhaustive
def test_painting_only_what_changed_gives_the_whole_picture(visit):
    reader = visit(gf.evaluate(towns(300), DEPOTS, weight="people", rules=gf.Rules(within=600)).map())
    for number, key in ((2, "Shift+ArrowLeft"), (1, "Delete")):
        with reader.repainting():
            marker(reader, number).press(key)
    patched = pixels(reader)
    for _ in range(2):
        with reader.repainting():
            reader.page.dispatch_event("input[name=demand]", "click")
    # Smoothing differs a little under a clip. A dot of the wrong colour differs by far more.
    assert np.abs(pixels(reader) - patched).max() < 0.15


@pytest.mark.exhaustive
def test_the_panel_follows_while_the_facility_is_still_in_hand(visit):
    reader = visit(gf.evaluate(TOWNS, DEPOTS, weight="people").map())
    reader.tab.mouse.move(*reader.pixel_of(-95, 40))
    reader.tab.mouse.down()
    reader.tab.mouse.move(*reader.pixel_of(-84, 43), steps=3)
    in_hand = reader.page.inner_text(".gf-panel")
    reader.tab.mouse.up()
    reader.page.wait_for_selector(".gf-marker:focus", state="attached")
    assert in_hand == reader.page.inner_text(".gf-panel")
    assert "Moved (was Birch)" in in_hand


def test_figures_that_ignore_a_capacity_are_marked(visit):
    heaviest = gf.evaluate(TOWNS, DEPOTS).facilities["load"].max()
    reader = visit(gf.evaluate(TOWNS, DEPOTS, rules=gf.Rules(capacity=heaviest)).map())
    marker(reader, 2).press("Delete")
    assert reader.texts(".gf-broken")[0].startswith("Broken rule: Over capacity")
    assert all(text.startswith("≈") for text in reader.texts(".gf-figures b, .gf-banner b"))


@pytest.mark.exhaustive
def test_on_candidates_a_facility_takes_the_name_and_costs_of_its_site(visit, tmp_path):
    names, header = [*AWKWARD_TEXTS, "=1+1"], 'fee, "net"'
    sites = towns(5, 7).assign(name=names, rent=[9000, 0, 4000, 500, 70], **{header: [5, 90, 0, 40, 10]})
    options = {
        "weight": "people",
        "rules": gf.Rules(candidates=sites, opening_cost="rent", handling_cost=header),
    }
    plan = gf.plan(TOWNS, 2, **options)
    reader, (best, *_) = visit(plan.including(alternatives=0.01).map()), plan.alternatives().itertuples()
    assert reader.texts(".gf-alternatives td:nth-child(2)") == plan.alternatives()["name"].tolist()
    assert best.name in reader.hover(best.geometry.x, best.geometry.y)
    assert gf.evaluate(TOWNS, downloaded(reader, tmp_path), **options).objective == pytest.approx(
        plan.objective
    )

    across, down = reader.pixel_of(best.geometry.x, best.geometry.y)
    drag(reader, 1, (across + 6, down - 5))
    assert assert_agrees(reader, tmp_path, TOWNS, options).objective == pytest.approx(best.objective)
    assert reader.texts(".gf-facilities tbody bdi")[0] == best.name
    drag(reader, 1, (across + 40, down + 40))
    assert_agrees(reader, tmp_path, TOWNS, options)
    assert "On no candidate site: Moved (was " in reader.texts(".gf-broken")[0]
    for _ in range(2):
        reader.page.click("text=Add a facility")
    assert_agrees(reader, tmp_path, TOWNS, options)
    assert reader.page.locator("img").count() == 0


def test_figures_from_merged_demand_are_estimates(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(payload, "MOST_ROWS", 600)
    rows = towns(3000)
    reader = visit(gf.evaluate(rows, DEPOTS, weight="people").map())
    marker(reader, 1).press("Shift+ArrowUp")
    assert all(text.startswith("≈") for text in reader.texts(".gf-figures b, .gf-banner b"))
    assert "estimates" in reader.page.inner_text(".gf-caveat")
    scored = gf.evaluate(rows, downloaded(reader, tmp_path), weight="people")
    assert shown(reader)["objective"] == pytest.approx(scored.objective, rel=1e-3)


@pytest.mark.exhaustive
def test_the_figures_are_true_on_a_raster(visit, tmp_path):
    path = write_raster(tmp_path / "people.tif", np.random.default_rng(0).integers(0, 90, (10, 20)) * 1.0)
    options = {"rules": gf.Rules(within=7)}
    reader = visit(gf.evaluate(path, points([(2.06, 48.95), (2.15, 48.96)], 4326), **options).map())
    marker(reader, 1).press("Shift+ArrowUp")
    assert_agrees(reader, tmp_path, path, options)


@pytest.mark.exhaustive
def test_figures_from_partitioned_demand_are_estimates(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "_LEAST_CELLS", 600)
    monkeypatch.setattr(runs, "_CELLS_PER_FACILITY", 1)
    rows = towns(3000)
    table = pd.DataFrame(coordinates(rows), columns=["lon", "lat"]).assign(people=rows["people"])
    reader = visit(gf.evaluate(dd.from_pandas(table, npartitions=2), DEPOTS, weight="people").map())
    marker(reader, 1).press("Shift+ArrowUp")
    assert all(text.startswith("≈") for text in reader.texts(".gf-figures b, .gf-banner b"))
    scored = gf.evaluate(rows, downloaded(reader, tmp_path), weight="people")
    assert shown(reader)["objective"] == pytest.approx(scored.objective, rel=1e-3)


def test_the_slider_of_a_sweep_ends_a_what_if(visit, tmp_path):
    reader = visit(gf.sweep(TOWNS, [1, 2]).map())
    marker(reader, 2).press("ArrowUp")
    assert_agrees(reader, tmp_path, TOWNS, {})
    reader.page.fill("input[type=range]", "0")
    assert not reader.page.is_visible(".gf-banner")
    marker(reader, 1).press("Delete")
    assert not reader.page.is_visible(".gf-banner")


def test_on_roads_the_page_says_why_not_and_shows_the_substitutes(visit):
    roads = gf.Roads(shapes(*(shapely.LineString([(x, 0), (x + 1, 0)]) for x in range(5))))
    reader = visit(gf.plan(points([(0, 0), (1, 0), (5, 0)]), 1, travel=roads, input_crs="plane").map())
    assert "because travel is by road" in reader.page.inner_text(".gf-refusal")
    assert reader.texts(".gf-alternatives td:nth-child(3)") == ["+20.00%", "+20.00%", "+40.00%"]
    marker(reader, 1).press("ArrowRight")
    assert not (reader.page.is_visible(".gf-banner"))
    assert not (reader.page.is_visible(".gf-tools"))


@pytest.mark.parametrize(
    ("demand", "options", "reason"),
    [
        (shapes(*shapely.buffer(TOWNS.geometry.array, 0.3), crs=4326), {}, "polygons and lines"),
        (TOWNS, {"rules": gf.Rules(capacity=14)}, "limits on load"),
        (WORLD, {"travel": gf.Direct(crs=3857)}, "projection"),
    ],
)
def test_nothing_is_offered_where_the_figures_would_not_be_true(demand, options, reason):
    assert reason in data_of(gf.evaluate(demand, DEPOTS, **options).map())["whatIf"]["refusal"]
