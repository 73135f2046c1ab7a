import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import geofacility as gf
from geofacility.model.travel import roads as roads_module

SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)]


def streets(*lines, crs=None, **columns):
    return gpd.GeoDataFrame(columns, geometry=[shapely.LineString(line) for line in lines], crs=crs)


def places(*xy):
    return pd.DataFrame(xy, columns=["x", "y"])


def distances(roads, facility, *homes, **options):
    travel = gf.Roads(roads, **options)
    found = gf.evaluate(places(*homes), places(facility), input_crs="plane", travel=travel)
    return found.assignments["distance"].tolist()


def test_the_way_to_the_road_counts_also_on_one_edge():
    assert distances(streets([(0, 0), (100, 0)]), (40, 1), (47, -2), (103, 4)) == pytest.approx([10, 66])


@pytest.mark.parametrize(("direction", "cost"), [("from-facility", 36), ("to-facility", 4), ("both", 4)])
def test_the_direction_of_travel(direction, cost):
    ring = streets(SQUARE, oneway=["yes"])
    assert distances(ring, (6, 0), (2, 0), direction=direction) == pytest.approx([cost])


def test_lines_join_at_shared_vertices_but_not_at_bridges():
    around = [(10, 0), (10, 5), (5, 5)]
    crossing = streets([(0, 0), (5, 0), (10, 0)], [(5, 5), (5, 0), (5, -5)], around)
    bridge = streets([(0, 0), (10, 0)], [(5, 5), (5, -5)], around)
    assert distances(crossing, (0, 0), (5, -5)) == pytest.approx([10])
    assert distances(bridge, (0, 0), (5, -5)) == pytest.approx([30])


def test_a_cost_column_chooses_the_quick_way_and_prices_the_access():
    roads = streets(SQUARE[:2], SQUARE[1:], minutes=[17, 3])
    assert distances(roads, (0, 0), (10, 0), (-2, 5), cost="minutes") == pytest.approx([3, 0.5 + 2 * 20 / 40])
    with pytest.raises(gf.InputError, match=r"`Roads.cost`.*row 1"):
        distances(roads.assign(minutes=[1, None]), (0, 0), (10, 0), cost="minutes")


def test_demand_on_a_stray_piece_is_reported_and_joins_the_network(caplog):
    roads = streets([(0, 0), (100, 0)], [(50, 8), (52, 8)])
    assert distances(roads, (0, 0), (10, 0), (51, 9)) == pytest.approx([10, 60])
    assert "1 of 2 rows (50.0% of the weight) is disconnected" in caplog.text


def test_a_one_way_dead_end_is_entered_but_holds_no_facility():
    roads = streets(SQUARE, [(10, 0), (14, 0), (14, 3)], oneway=["no", "yes"])
    assert distances(roads, (0, 0), (14, 3)) == pytest.approx([17])
    homes = places((14, 3), (14, 3), (14, 3), (0, 0))
    assert gf.plan(homes, k=1, input_crs="plane", travel=gf.Roads(roads)).objective == pytest.approx(31)


def test_large_islands_each_need_a_facility(caplog):
    roads = gf.Roads(streets([(0, 0), (10, 0)], [(0, 1), (10, 1)]))
    homes = places((1, 0), (2, 0), (9, 1))
    assert gf.plan(homes, k=2, input_crs="plane", travel=roads).objective == pytest.approx(4)
    assert "Each needs a facility of its own" in caplog.text
    with pytest.raises(gf.InfeasibleError):
        gf.plan(homes, k=1, input_crs="plane", travel=roads)


@pytest.mark.parametrize("crs", [4326, 3857, 3413])
def test_lengths_are_geodesic_in_any_crs_and_across_the_date_line(crs):
    line = [(179.99, 65), (180, 65.01), (-179.98, 65.01)]
    roads = streets(line[:2], line[1:], crs=4326, name=["Quay", "Pier"]).to_crs(crs)
    homes = pd.DataFrame(line, columns=["lon", "lat"])
    found = gf.plan(homes, k=1, travel=gf.Roads(roads), unit="mi")
    metres = pyproj.Geod(ellps="WGS84").line_length(homes["lon"], homes["lat"])
    assert found.objective == pytest.approx(metres / 1609.344)
    assert set(found.facilities["name"][0].split(" & ")) == {"Quay", "Pier"}


def test_a_polygon_is_measured_to_a_point_inside_it(caplog):
    horseshoe = shapely.box(20, 2, 30, 12) - shapely.box(22, 2, 29, 11)
    districts = gpd.GeoDataFrame(geometry=[horseshoe, shapely.box(40, 1, 42, 3)])
    roads = gf.Roads(streets([(0, 0), (100, 0)]))
    found = gf.evaluate(districts, places((0, 0)), input_crs="plane", travel=roads)
    inside = horseshoe.point_on_surface()
    assert found.assignments["distance"].tolist() == pytest.approx([inside.x + inside.y, 43])
    assert found.assignments.geometry[0].equals(horseshoe)
    assert "a point inside" in caplog.text


def test_discs_are_refused_by_name():
    roads = gf.Roads(streets(SQUARE))
    with pytest.raises(gf.InputError, match="`radius`"):
        gf.plan(places((0, 0)), k=1, radius=1, input_crs="plane", travel=roads)


def test_helsinki_gives_the_best_junction_however_costs_are_stored(shared, monkeypatch):
    xy = np.random.default_rng(0).uniform((24.937, 60.165), (24.952, 60.178), (40, 2))
    demand = gf.read_demand(pd.DataFrame(xy, columns=["lon", "lat"]))
    travel = gf.Roads(shared / "roads" / "Helsinki.osm.pbf")
    roads = roads_module.read_network(travel.source, layer=None, input_crs=None, one_way=True, scale=1e-3)
    monkeypatch.setattr(roads_module, "read_network", lambda *_, **__: roads)  # reading is the slow part
    measure = travel.measure(demand, None)
    junctions = measure.default_candidates(None)
    exact = measure.distance_matrix(junctions).block(np.arange(40), np.arange(len(junctions)))
    for limit in (None, "_EXACT_CELLS", "_STORED_CELLS"):
        if limit is not None:
            monkeypatch.setattr(roads_module, limit, 0)
        found = gf.plan(demand, k=1, travel=travel)
        assert found.objective == pytest.approx(exact.sum(axis=0).min())
        assert found.objective > gf.evaluate(demand, found.facilities).objective
        assert gf.evaluate(demand, found.facilities, travel=travel).objective == pytest.approx(
            found.objective
        )
