import geopandas as gpd
import pandas as pd
import pytest

import geofacility as gf
from geofacility import samples
from geofacility.model.towns import candidate_towns

OHIO = pd.DataFrame({"lon": [-84.6, -81.5, -83.7, -81.6], "lat": [39.1, 41.5, 41.7, 39.4], "w": [9, 1, 1, 1]})


def test_the_towns_of_polygons_are_those_inside_them():
    ohio = gpd.read_parquet(samples.path("states")).query("name == 'Ohio'")
    towns = candidate_towns(gf.read_demand(ohio), 120_000)
    names = ["Columbus", "Cleveland", "Cincinnati", "Toledo", "Akron", "Dayton"]
    assert towns["name"].tolist() == [f"{name}, Ohio" for name in names]


def test_neither_a_neighbouring_country_nor_a_district_is_a_candidate():
    cities = gpd.read_file(samples.path("cities")).query("state in ('MI', 'IL', 'NY')").to_crs(5070)
    names = set(candidate_towns(gf.read_demand(cities), 80_000)["name"].str.split(",").str[0])
    assert {"Detroit", "Chicago", "Buffalo"} <= names
    assert not names & {"Windsor", "Toronto", "Near North Side", "Denver"}


def test_towns_between_two_clusters_are_candidates():
    assert candidate_towns(gf.read_demand(OHIO[:2]), 500_000)["name"].tolist() == ["Columbus, Ohio"]


def test_namesakes_are_told_apart_by_their_states():
    corners = pd.DataFrame({"lon": [6.8, 7.5, 8.5], "lat": [51.3, 53.1, 52.0]})
    names = set(candidate_towns(gf.read_demand(corners), 5000)["name"])
    assert {"Essen, North Rhine-Westphalia", "Essen, Lower Saxony", "Dortmund, Germany"} <= names


def test_a_plan_stands_in_a_town():
    (site,) = gf.plan(OHIO, 1, weight="w", rules=gf.Rules(candidate_towns=1e5)).facilities.itertuples()
    assert site.name == "Cincinnati, Ohio"
    assert (site.lon, site.lat) == pytest.approx((-84.51, 39.13), abs=0.01)
    assert site.population > 300_000


@pytest.mark.parametrize(
    ("rules", "options", "message"),
    [
        ({"candidate_towns": 5e6}, {}, "the largest is Columbus"),
        ({"candidate_towns": -1}, {}, "a number of people"),
        ({"candidate_towns": 1e4, "candidates": OHIO}, {}, "`candidates` and `candidate_towns`"),
        ({"candidate_towns": 1e4}, {"input_crs": "plane"}, "on the Earth"),
        ({"candidate_towns": 1e4}, {"travel": gf.CostMatrix("od.csv")}, "no costs for `candidate_towns`"),
    ],
)
def test_refusals(rules, options, message):
    with pytest.raises(gf.InputError, match=message):
        gf.plan(OHIO, 1, rules=gf.Rules(**rules), **options)
