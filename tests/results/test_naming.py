import re

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import geofacility as gf
from geofacility.results.naming import name_places

US = {"name": ["Customer_1", "060750254.03"], "lon": [-120, -75], "lat": [40, 40]}
CHICAGO = {"lon": [-87.75, -87.6, -87.65], "lat": [41.95, 41.75, 41.88]}
WEST_ENGLEWOOD, KETTERING, DAYTON = [-87.667, 41.778], [-84.169, 39.69], [-84.192, 39.759]


def names_at(rows, xy, unit=None, **options):
    return name_places(gf.read_demand(pd.DataFrame(rows), **options), np.array(xy, float), unit)


def test_a_national_plan_names_the_city_and_a_local_one_the_suburb():
    assert names_at(US, [WEST_ENGLEWOOD, [-73.95, 40.65]]) == ["Chicago, Illinois", "New York City, New York"]
    assert names_at(US, [KETTERING]) == ["8 km S of Dayton, Ohio"]
    assert names_at({"lon": [-84.5, -84], "lat": [39.5, 39.9]}, [KETTERING]) == ["Kettering, Ohio"]


def test_a_plan_in_one_city_names_neighbourhoods():
    assert names_at(CHICAGO, [WEST_ENGLEWOOD]) == ["West Englewood, Chicago"]
    assert names_at({"lon": [-0.3, 0.05], "lat": [51.45, 51.55]}, [[-0.14, 51.54]]) == ["Camden Town, London"]


def test_the_country_is_named_unless_all_lie_in_a_large_one():
    europe = {"lon": [2, 13], "lat": [44, 52]}
    assert names_at(europe, [[4.84, 45.76]]) == ["Lyon, France"]
    assert names_at(US, [DAYTON, [-83.02, 42.3]]) == ["Dayton, United States", "Windsor, Canada"]


@pytest.mark.parametrize(("bearing", "direction"), [(0, "N"), (135, "SE"), (275, "W")])
def test_well_outside_a_town_the_name_has_distance_and_direction(bearing, direction):
    place = Geod(ellps="WGS84").fwd(133.884, -23.697, bearing, 80_200)[:2]
    australia = {"lon": [116, 151], "lat": [-32, -34]}
    assert names_at(australia, [place]) == [f"80 km {direction} of Alice Springs, Northern Territory"]
    assert names_at(australia, [place], "mi")[0].startswith(f"50 mi {direction} of")


def test_facilities_in_one_town_differ_by_where_they_are():
    names = names_at(US, [[-87.65, 41.95], [-87.65, 41.75], [-87.65, 41.75]])
    assert names == [
        "11 km N of Chicago, Illinois",
        *(f"11 km S of Chicago, Illinois{n}" for n in ("", " (2)")),
    ]


def test_towns_are_found_across_the_date_line():
    (name,) = names_at({"lon": [170, 190], "lat": [-10, -25]}, [[180.2, -16.4]])
    assert re.fullmatch(r"\d+ km E of Labasa, Fiji", name)


def test_with_nothing_near_the_name_is_the_position():
    assert names_at({"lon": [0], "lat": [0]}, [[-130, -45]]) == ["at 45.00°S 130.00°W"]
    rows = {"name": [1, 2], "x": [0, 30], "y": 0}
    assert names_at(rows, [[1.52, -2]], input_crs="plane") == ["at (1.5, -2.0)"]


def test_names_differ_and_do_not_come_from_repelling_rows():
    rows = {"name": ["Mill", "Dump"], "x": [0, 5], "y": [0, 0], "w": [3, -1]}
    assert names_at(rows, [[0, 1], [5, 0]], input_crs="plane", weight="w") == ["near Mill", "near Mill (2)"]


def test_a_plan_carries_the_names():
    plan = gf.plan(pd.DataFrame({"NAME": [1], "lon": DAYTON[0], "lat": DAYTON[1]}), k=1)
    assert plan.facilities["name"][0] == plan.catchments["name"][0] == "Dayton, Ohio"


@pytest.mark.parametrize(
    ("columns", "name"),
    [
        ({"candidate_id": ["osm_0000", "osm_0001"]}, "osm_0001"),
        ({"name": ["Hall", "Yard"], "id": [7, 8]}, "Yard"),
        ({"name": "NA", "SiteID": [7, 8]}, "Site 8"),
        ({"name": ["Hall", "NA"], "region_id": 3}, "Dayton, Ohio"),
        ({}, "Dayton, Ohio"),
    ],
)
def test_a_given_site_keeps_its_name_or_id_and_else_takes_a_town(columns, name):
    sites = pd.DataFrame({"lon": [-80, DAYTON[0]], "lat": [40, DAYTON[1]], **columns})
    demand = pd.DataFrame({"lon": [-84.5, -84], "lat": [39.5, 39.9]})
    assert gf.plan(demand, 1, rules=gf.Rules(candidates=sites)).facilities["name"].tolist() == [name]
