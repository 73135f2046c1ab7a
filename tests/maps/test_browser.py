"""The page in real Chromium. The `visit` fixture fails a page that logs an error or makes a request."""

import base64
import csv
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import folium
import numpy as np
import pandas as pd
import pytest

import geofacility as gf
from geofacility.maps.colours import PALETTE
from geofacility.maps.document import document
from geofacility.maps.page import draw
from tests.maps.scenes import AWKWARD_TEXTS, data_of, small_scene

ONE_PIXEL = base64.b64decode("R0lGODlhAQABAIAAAP///wAAACwAAAAAAQABAAACAkQBADs=")


def is_grey(colour):
    return max(colour[:3]) - min(colour[:3]) < 30


def test_clicking_a_facility_highlights_what_it_serves(visit):
    drawn = draw(small_scene())
    reader = visit(drawn)
    west, east = (-0.5, 48.5), (6.5, 45)
    colour = PALETTE[data_of(drawn)["views"][0]["facilities"][1]["colour"]]
    assert reader.colour_at(*east)[:3] == pytest.approx(list(bytes.fromhex(colour[1:])), abs=15)

    with reader.repainting():
        reader.page.click(".gf-marker .gf-new")
    assert reader.texts(".gf-selected bdi") == reader.texts(".gf-chosen strong") == ["East"]
    assert (is_grey(reader.colour_at(*west)), is_grey(reader.colour_at(*east))) == (True, False)

    with reader.repainting():
        reader.page.click(".gf-facilities >> text=West")
    assert (is_grey(reader.colour_at(*west)), is_grey(reader.colour_at(*east))) == (False, True)

    with reader.repainting():
        reader.tab.keyboard.press("Escape")
    assert not reader.page.is_visible(".gf-chosen")
    assert reader.hover(0, 46) == [
        "A",
        "orders",
        "10",
        "Facility",
        "West",
        "Distance",
        "135 km",
        "Not covered",
    ]

    with reader.repainting():
        reader.tab.mouse.click(*reader.pixel_of(*east))
    assert reader.texts(".gf-selected bdi") == ["East"]


def test_facilities_at_one_place_can_each_be_clicked(visit):
    scene = small_scene()
    west, east = scene.views[0].facilities
    facilities = [west, replace(east, xy=(1, 47.01)), replace(east, number=3, name="Annex", xy=west.xy)]
    view = replace(scene.views[0], facilities=facilities, catchments=None, reaches=None)
    reader = visit(draw(replace(scene, views=[view])))
    for badge, facility in zip(reader.page.locator(".gf-marker .gf-badge").all(), facilities, strict=True):
        badge.click(timeout=10_000)  # which fails if another marker is in the way
        assert reader.texts(".gf-chosen strong") == [facility.name]
    assert "Beyond 134.5 km" in reader.texts(".gf-legend")[0]


def test_each_switch_removes_its_layer(visit):
    reader = visit(draw(small_scene()), width=1080, height=480)
    switches = reader.page.eval_on_selector_all(".gf-legend input", "boxes => boxes.map(box => box.name)")
    assert set(switches) == {
        *("facilities", "existing", "candidates", "demand", "uncovered", "repelling"),
        *("lines", "catchments", "reaches", "allowed", "forbidden", "roads", "towns"),
    }
    pictures = [reader.picture()]
    for name in switches:
        with reader.repainting():
            reader.page.dispatch_event(f"input[name={name}]", "click")
        pictures.append(reader.picture())
    assert len(set(pictures)) == len(pictures)
    assert reader.page.locator(".gf-marker").count() == 0
    assert reader.colour_at(6, 48)[3] == 0


def test_users_text_appears_as_typed_in_a_notebook(visit):
    header = " ".join(AWKWARD_TEXTS)
    rows = pd.DataFrame({"name": AWKWARD_TEXTS, "lon": [0, 2, 4, 6], "lat": 47, header: [1, 2, 3, 4]})
    depot = pd.DataFrame({"name": ["=1+1"], "lon": [3], "lat": [49]})
    rules = gf.Rules(candidates=rows.assign(lat=46.5), existing=depot)
    plan = gf.plan(rows, k=4, weight=header, rules=rules)
    reader = visit(f"<meta charset=utf-8><body style='margin:0'>{plan._repr_html_()}", framed=True)

    assert reader.texts(".gf-facilities tbody bdi") == ["=1+1", *AWKWARD_TEXTS]
    for selector in (".gf-facilities th bdi", ".gf-legend bdi"):
        assert header in reader.texts(selector)
    assert reader.texts(".gf-subtitle")[0].endswith(header)
    for lon, text in zip(rows["lon"], AWKWARD_TEXTS, strict=True):
        shown = reader.hover(lon, 47)
        assert (shown[0], shown[1], shown[4]) == (text, header, text)
    assert reader.page.locator("img").count() == 0

    with reader.tab.expect_download() as download:
        reader.page.click("text=Download CSV")
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        saved = list(csv.DictReader(file))
    assert [row["name"] for row in saved] == ["'=1+1", *AWKWARD_TEXTS]
    assert [float(row["load"]) for row in saved] == [0, 1, 2, 3, 4]


def test_the_slider_switches_plans_on_a_phone_and_a_plane(visit):
    rows = pd.DataFrame(np.random.default_rng(0).random((40, 2)) * 5e4, columns=["x", "y"])
    sweep = gf.sweep(rows, range(2, 5), input_crs="plane")
    reader = visit(sweep.map(), width=375, height=700)
    for position, k in ((2, 4), (0, 2)):
        with reader.repainting():
            reader.page.fill("input[type=range]", str(position))
        assert reader.page.locator(".gf-marker").count() == k
        mean = sweep.plans[k].summary()["mean_distance"]
        assert reader.texts(".gf-figures b")[0] == f"{mean:,.0f}"
    assert reader.page.evaluate("document.documentElement.scrollWidth") <= 375
    stage = reader.page.locator(".gf-stage").bounding_box()
    for x, y in rows.to_numpy()[:8]:
        across, down = reader.pixel_of(x, y)
        assert 0 < across < 375
        assert 0 < down - stage["y"] < stage["height"]

    scale = reader.page.locator(".gf-scale")
    length = float(scale.text_content().replace(",", ""))
    expected = reader.pixel_of(length, 0)[0] - reader.pixel_of(0, 0)[0]
    assert scale.bounding_box()["width"] == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("geographic", [True, False])
@pytest.mark.exhaustive
def test_the_saved_page_looks_the_same_as_the_folium_map(visit, geographic):
    scene = small_scene(geographic=geographic, notes=AWKWARD_TEXTS)
    tabs = (visit(content).tab for content in (document(scene), draw(scene)))
    saved, drawn = [(tab.title(), tab.screenshot()) for tab in tabs]
    assert saved == drawn


def test_further_folium_layers_work_offline(visit):
    drawn = draw(small_scene())
    folium.Marker([45.5, 2], popup="Head office").add_to(drawn)
    folium.LayerControl().add_to(drawn)
    reader = visit(drawn)
    reader.page.click("img.leaflet-marker-icon")
    assert reader.page.inner_text(".leaflet-popup-content").strip() == "Head office"
    assert reader.page.eval_on_selector("img.leaflet-marker-icon", "pin => pin.naturalWidth") > 0


@pytest.fixture
def tile_server():
    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if server.is_up else 503)
            self.end_headers()
            self.wfile.write(ONE_PIXEL if server.is_up else b"")

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Tiles)
    server.is_up, server.url = False, f"http://127.0.0.1:{server.server_port}/"
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


@pytest.mark.exhaustive
def test_the_page_outlives_a_failing_tile_server(visit, tile_server):
    reader = visit(
        draw(small_scene(), tiles=tile_server.url + "{z}/{x}/{y}.png"), tile_server=tile_server.url
    )
    reader.page.wait_for_selector(".gf-warning")
    assert reader.page.locator(".leaflet-tile:visible").count() == 0
    assert reader.colour_at(6, 48)[3] > 0
    assert "127.0.0.1" in reader.page.inner_text(".leaflet-control-attribution")

    tile_server.is_up = True
    reader.page.uncheck("input[name=tiles]")
    reader.page.check("input[name=tiles]")
    reader.page.wait_for_selector(".leaflet-tile-loaded")
    assert not reader.page.is_visible(".gf-warning")


def test_a_credit_is_visible_and_stays_text(visit):
    credit = "Roads © <b>OpenStreetMap</b> contributors"
    reader = visit(draw(replace(small_scene(), credits=[credit])), width=380)
    assert reader.page.get_by_text(credit).is_visible()
