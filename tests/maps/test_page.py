"""What goes into the page, read back without a browser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geofacility as gf
from geofacility.maps.colours import choose_colours, contrasts
from geofacility.maps.merging import merge
from geofacility.maps.page import draw
from geofacility.maps.tiles import tile_source
from geofacility.maps.window import Window
from tests.maps.scenes import AWKWARD_TEXTS, coordinates, crowd, data_of, polygon, small_scene
from tests.scenes import exhaustive

GEOD = Geod(ellps="WGS84")


def test_the_same_scene_gives_the_same_file_however_often_it_is_rendered():
    first, second = draw(small_scene()), draw(small_scene())
    first.get_root().render()
    assert first.get_root().render() == second.get_root().render()


def test_text_survives_the_script_element():
    texts = [*AWKWARD_TEXTS, "line\u2028break \ud800"]
    drawn = draw(small_scene(notes=texts))
    assert data_of(drawn)["notes"] == texts
    assert b"<img src=x" not in drawn.get_root().render().encode()


def test_the_outline_is_land_where_land_is_and_is_clipped():
    data = data_of(draw(small_scene()))
    land = polygon(data, data["atlas"]["outline"]["land"])
    assert land.contains(shapely.Point(2.35, 48.86))
    assert not land.contains(shapely.Point(-4, 45))
    assert land.bounds[2] < 20
    assert "Paris" in data["atlas"]["towns"]["names"]


@pytest.mark.exhaustive
def test_a_hundred_thousand_named_rows_fit_in_six_megabytes():
    drawn = draw(crowd(100_000))
    assert len(drawn.get_root().render().encode()) < 6e6
    assert data_of(drawn)["rows"]["names"][-1] == "Customer 99999"


def test_names_give_way_before_the_file_grows_too_large():
    scene = crowd(11_000)
    data = data_of(draw(replace(scene, rows=replace(scene.rows, names=scene.rows.names * 40))))
    assert data["rows"]["names"] is None
    assert "names of the demand rows are left out" in data["notes"][0]


def test_larger_demand_is_merged_and_the_page_says_so():
    scene = crowd(42_000, views=10)
    data = data_of(draw(scene))
    assert sum(data["rows"]["counts"]) == 42_000
    assert sum(data["rows"]["weights"]) == pytest.approx(scene.rows.weights.sum(), rel=1e-5)
    assert "42,000 rows are drawn as" in data["notes"][0]


def test_cells_keep_the_centre_of_weight_and_keep_repelling_rows_apart():
    scene = crowd(3000)
    rows = replace(scene.rows, weights=np.where(np.arange(3000) % 7, scene.rows.weights, -1))
    cells = merge(rows, 200)
    merged = cells.rows(rows)
    assert 100 < len(merged.xy) <= 200
    assert merged.weights @ merged.xy == pytest.approx(rows.weights @ rows.xy)
    assert merged.weights[merged.weights < 0].sum() == -429
    clear = np.abs(merged.xy[:, 0] - 10) > 1.5
    assert (cells.view(scene.views[0]).labels == (merged.xy[:, 0] > 10))[clear].all()


@pytest.mark.parametrize(
    ("longitudes", "expected"),
    [
        ([178, 179, -179], [178, 179, 181]),
        ([179, -150, -70], [-181, -150, -70]),
        ([-3, 10], [-3, 10]),
        ([179.9], [179.9]),
        (list(range(-170, 180, 20)), list(range(-170, 180, 20))),
    ],
)
def test_places_lie_in_one_piece_and_most_keep_their_longitude(longitudes, expected):
    xy = np.column_stack([longitudes, np.zeros(len(longitudes))])
    assert Window.around(xy, geographic=True).points(xy)[:, 0].tolist() == expected


def test_a_plan_across_the_180th_meridian_is_one_piece():
    rows = pd.DataFrame(
        {"lon": [177.5, 178.4, 179.4, -179.9, -178.8], "lat": [-17.6, -18.1, -16.4, -16.8, -18.2]}
    )
    data = data_of(gf.plan(rows, k=1, rules=gf.Rules(within=400)).map())
    view = data["views"][0]
    places = shapely.multipoints([*coordinates(data, data["rows"]["xy"]), view["facilities"][0]["xy"]])
    for shape in (view["catchments"][0], view["reaches"][0]):
        assert polygon(data, shape).contains(places)
        # The catchment has a ring for each island. Those on the meridian must run across it, not along it.
        sides = [
            coordinates(data, np.reshape(moves, (-1, 2)).cumsum(axis=0))[:, 0] % 360 - 180
            for moves in shape["rings"]
        ]
        on_it = [side for side in sides if side.min() < 1e-3 and side.max() > -1e-3]
        assert on_it
        assert all(side.min() < -1e-3 and side.max() > 1e-3 for side in on_it)
        assert np.ptp(polygon(data, shape).bounds[::2]) < 10
    assert len(view["reaches"][0]["rings"]) == 1


@pytest.mark.parametrize(("latitude", "within"), [exhaustive((45, 300)), (80, 2000), (10, 14_000)])
def test_service_circles_hold_what_is_within_reach(latitude, within):
    lon, lat = np.random.default_rng(0).uniform([-180, -80], [180, 84], (300, 2)).T
    lon[:100], lat[:100] = 20 + lon[:100] / 30, np.minimum(latitude + lat[:100] / 20, 84)
    depot = pd.DataFrame({"lon": [20], "lat": [latitude]})
    plan = gf.evaluate(pd.DataFrame({"lon": lon, "lat": lat}), depot, rules=gf.Rules(within=within))
    data = data_of(plan.map())
    view = data["views"][0]
    rings = [coordinates(data, np.reshape(m, (-1, 2)).cumsum(axis=0)) for m in view["reaches"][0]["rings"]]
    inside = sum(shapely.contains_xy(shapely.Polygon(ring), lon, lat) for ring in rings) % 2 == 1
    km = GEOD.inv(lon, lat, np.full(300, 20), np.full(300, latitude))[2] / 1000
    clear = np.abs(km / within - 1) > 0.03
    assert (inside == (km < within))[clear].all()
    assert view["uncovered"] == np.flatnonzero(km > within).tolist()
    curve = view["curves"][0]
    assert np.interp(within, curve["distances"], curve["shares"]) == pytest.approx(
        (km <= within).mean(), abs=4e-3
    )


@pytest.mark.parametrize(
    "travel", [gf.Direct(), gf.Direct(detour=1.5), gf.Direct(gauge="manhattan", detour=2)]
)
def test_discs_are_drawn_at_their_radius(travel):
    rows = pd.DataFrame({"lon": [10, 11], "lat": [60, 60.5], "reach": [20, 0]})
    data = data_of(gf.evaluate(rows, rows[1:], radius="reach", unit="mi", travel=travel).map())
    lon, lat = shapely.get_coordinates(polygon(data, data["rows"]["shapes"][0])).T
    metres = GEOD.inv(lon, lat, np.full(len(lon), 10), np.full(len(lon), 60))[2]
    assert metres == pytest.approx(20 * 1609.344, rel=1e-3)
    assert data["rows"]["shapes"][1] == {}


def test_columns_that_are_not_shown_stay_out_of_the_file():
    rows = pd.DataFrame(
        {"name": ["Ash", "Elm"], "lon": [1, 2], "lat": [50, 51], "margin": ["confidential"] * 2}
    )
    assert "confidential" not in gf.plan(rows, k=1, rules=gf.Rules(candidates=rows)).map().get_root().render()


@pytest.mark.parametrize("count", [2, 8, 60, 300])
def test_neighbours_differ_in_colour_for_every_kind_of_sight(count):
    xy = np.random.default_rng(count).random((count, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True))
    colours = choose_colours(xy, cells)
    one, other = shapely.STRtree(cells).query(cells, predicate="touches")
    assert contrasts()[colours[one], colours[other]].min() > 10


@pytest.mark.parametrize("seed", range(10))
def test_a_few_facilities_each_have_their_own_colour(seed):
    xy = np.random.default_rng(seed).random((5, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), ordered=True))
    assert len(set(choose_colours(xy, cells))) == 5


def test_facilities_keep_their_colours_through_a_sweep():
    xy = np.array([[0.0, 0], [5, 0], [10, 0], [20, 0]])
    earlier = choose_colours(xy[:3], None)
    assert choose_colours(xy[::-1], None, (xy[:3], earlier))[:0:-1].tolist() == earlier.tolist()


@pytest.mark.parametrize(
    ("tiles", "message"),
    [
        ("OpenTopoMapp", "OpenTopoMap"),
        ("Thunderforest.Transport", "need a key"),
        ("http://127.0.0.1/{z}/{x}.png", "must start with"),
        ("http://127.0.0.1/{z}/{x}/{y}.png?key={key}", "write any key"),
    ],
)
def test_unusable_tiles_are_refused(tiles, message):
    with pytest.raises(gf.InputError, match=message):
        tile_source(tiles)


@pytest.mark.parametrize(
    ("tiles", "is_blocked"),
    [
        ("OpenStreetMap", True),
        ("https://{s}.tile.openstreetmap.org/{z}/{x}/{y}.png", True),
        ("https://tiles.stadiamaps.com/tiles/outdoors/{z}/{x}/{y}.png", True),
        ("https://tiles.stadiamaps.com/tiles/outdoors/{z}/{x}/{y}.png?api_key=mine", False),
        ("OpenTopoMap", False),
    ],
)
def test_tiles_that_block_a_page_on_disk_are_warned_of(tiles, is_blocked, caplog):
    tile_source(tiles)
    assert ("opened from disk" in caplog.text) == is_blocked


def test_named_tiles_carry_their_attribution_and_need_the_earth():
    assert "OpenStreetMap" in data_of(draw(small_scene(), tiles="openstreetmap"))["tiles"]["attribution"]
    with pytest.raises(gf.InputError, match="bare x and y"):
        draw(small_scene(geographic=False), tiles="openstreetmap")
