"""The guide's four jobs, run as scripts, with what they write checked by independent code."""

import re
import runpy
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geofacility as gf

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a script in an empty folder, checks that it wrote its map, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run_script(name, *, page):
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        assert "leaflet" in Path(page).read_text(encoding="utf-8")
        return capsys.readouterr().out

    return run_script


def km_between(rows, sites):
    """Geodesics from each row to each site; both are longitude and latitude pairs."""
    ends = np.broadcast_arrays(*np.asarray(rows).T[:, :, None], *np.asarray(sites).T[:, None, :])
    return Geod(ellps="WGS84").inv(*ends)[2] / 1000


def test_warehouses_save_what_the_script_says(run):
    printed = run("job_1_warehouses", page="warehouses.html")
    orders = pd.read_excel("orders.xlsx", engine="openpyxl")
    suppliers = pd.read_csv("suppliers.csv")[["lon", "lat"]]

    def cost(sites):
        trips, legs = (
            km_between(starts, sites[["lon", "lat"]]) for starts in (orders[["lon", "lat"]], suppliers)
        )
        return orders["orders"] @ (0.5 * trips + 0.1 * legs.min(axis=0) + 12).min(axis=1) + 300_000 * len(
            sites
        )

    new, today = cost(pd.read_excel("warehouses.xlsx", engine="openpyxl")), cost(pd.read_csv("today.csv"))
    assert new < today
    assert f"{1 - new / today:.1%} less" in printed


def test_two_clinics_join_the_three_that_stay(run):
    run("job_2_clinics", page="clinics.html")
    clinics = gpd.read_file("clinics.gpkg", layer="facilities")
    existing = gpd.read_file("clinics.geojson")
    assert len(clinics) == 5
    np.testing.assert_allclose(clinics.get_coordinates()[:3], existing.get_coordinates())
    assert clinics["load"].sum() == gpd.read_file("districts.shp.zip")["patients"].sum()
    assert (clinics["load"] > 0).all()


@pytest.mark.exhaustive
def test_ambulance_posts_reach_more_than_posts_in_any_buildings_tried(run):
    printed = run("job_3_ambulances", page="posts.html")
    served = gpd.read_file("posts.gpkg", layer="assignments")
    assert re.search(rf"Within 2 minutes +{(served['distance'] <= 2).mean():.1%}", printed)
    posts = gpd.read_file("posts.gpkg", layer="facilities").get_coordinates()
    homes = shapely.get_coordinates(shapely.point_on_surface(served.geometry.to_numpy()))
    assert (served["distance"] >= km_between(homes, posts).min(axis=1)).all()  # nothing beats 60 km/h in town
    for seed in (0, 1):
        others = served.sample(3, random_state=seed)[["geometry"]]
        rival = gf.evaluate("buildings.gpkg", others, travel=gf.Roads("town.osm.pbf", mode="drive"))
        assert (served["distance"] <= 2).sum() > (rival.assignments["distance"] <= 2).sum()


@pytest.mark.exhaustive
def test_the_fewest_depots_keep_the_promise(run):
    printed = run("job_4_how_many_depots", page="depots.html")
    towns = gpd.read_file("texas.geojson").get_coordinates()
    depots = gpd.read_file("within_250_km.gpkg", layer="facilities").get_coordinates()
    assert km_between(towns, depots).min(axis=1).max() <= 250 + 1e-6
    assert re.search(rf"^{len(depots)} depots put every town", printed, re.MULTILINE)
