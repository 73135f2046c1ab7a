import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility import samples
from geofacility.results import catchments
from tests.maps.scenes import data_of, polygon
from tests.results.test_catchments import checked_areas, scattered


def places(*lonlat):
    return gpd.GeoDataFrame(geometry=shapely.points(lonlat), crs=4326)


def holds(plan, *lonlat):
    probes = places(*lonlat).to_crs(plan.catchments.crs)
    return probes.intersects(plan.catchments.union_all()).tolist()


@pytest.fixture(scope="module")
def florida():
    return gpd.read_file(samples.path("cities")).query("state in ('FL', 'Florida')")


@pytest.mark.parametrize("crs", [4326, 3086])
def test_catchments_hold_the_land_and_not_the_sea(florida, crs):
    plan = gf.evaluate(florida.to_crs(crs), florida[:4])
    checked_areas(plan)
    # The middle of the peninsula, Tampa Bay, and the sea off Miami Beach.
    assert holds(plan, (-81.2, 27.6), (-82.6, 27.7), (-80.05, 25.8)) == [True, False, False]


def test_the_map_cuts_them_too(florida):
    data = data_of(gf.evaluate(florida, florida[:1]).map())
    drawn = polygon(data, data["views"][0]["catchments"][0])
    assert shapely.contains_xy(drawn, [(-81.2, 27.6), (-82.6, 27.7)]).tolist() == [True, False]


def test_hardly_any_of_them_is_sea_by_another_outline(florida, shared):
    land = gpd.read_file(next((shared / "natural_earth").glob("*land*"))).make_valid().union_all()
    whole = gf.evaluate(florida, florida[:4]).catchments.union_all()
    assert whole.difference(land.buffer(0.15)).area < 0.02 * whole.area


def test_a_row_on_an_islet_that_the_outline_lacks_keeps_some_land(florida):
    rows = pd.concat([florida, places((-83.5, 26))], ignore_index=True)
    plan = gf.evaluate(rows, florida[:4])
    checked_areas(plan)
    assert holds(plan, (-83.51, 26), (-83.6, 26)) == [True, False]


def test_islands_across_the_date_line():
    fiji = places((178.44, -18.14), (177.45, -17.62), (179.38, -16.43), (-179.97, -16.8), (-178.8, -18.23))
    plan = gf.evaluate(fiji, fiji[[True, False, False, True, False]])
    checked_areas(plan)
    assert holds(plan, (178.3, -18.0), (178.5, -18.3)) == [True, False]


def test_every_cell_of_a_fine_raster_stays_inside(shared):
    plan = gf.evaluate(shared / "rasters" / "sao_miguel_count.tif", places((-25.67, 37.75), (-25.3, 37.8)))
    checked_areas(plan)
    # The island's middle, and the sea 4 km off its north coast.
    assert holds(plan, (-25.45, 37.77), (-25.58, 37.865)) == [True, False]


def test_demand_at_sea_is_served_at_sea():
    plan = gf.evaluate(scattered(60, (1, 54), (7, 57)), places((-0.2, 53.7), (8.45, 55.5)))
    assert holds(plan, (3, 55.5), (5, 55)) == [True, True]


def test_the_outline_is_too_coarse_to_cut_a_city():
    manhattan = scattered(200, (-74.02, 40.70), (-73.94, 40.78))
    plan = gf.evaluate(manhattan, manhattan[:2])
    assert plan.catchments.union_all().covers(shapely.box(-74.01, 40.71, -73.95, 40.77))


def test_the_map_of_very_many_rows_keeps_a_lone_one(monkeypatch):
    monkeypatch.setattr(catchments, "_MOST_MAP_ROWS", 7000)
    monkeypatch.setattr(catchments, "_MAP_GRID", 60)
    xy = np.insert(np.random.default_rng(0).random((30_000, 2)), 12_345, [3, 3], axis=0)
    rows = pd.DataFrame(xy, columns=["x", "y"])
    plan = gf.evaluate(rows, rows[:3], input_crs="plane")
    areas = catchments.catchments_on_map(plan.record)
    inside = shapely.intersects_xy(areas[plan.assignments["facility"] - 1], xy)
    assert inside[12_345]
    assert inside.mean() > 0.995
