"""Every output of a plan that leaves rows out, as coverage with a capacity does."""

from functools import cache
from itertools import cycle, product

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geofacility as gf
from tests.maps.scenes import data_of
from tests.scenes import line, points, quick, shapes

PLACES = [(5, 50), (5.1, 50), (7, 51), (6, 50.05)]
DEMANDS = {
    "points": points(PLACES, 4326),
    "fields": shapes(*shapely.buffer(shapely.points(PLACES), 0.01), crs=4326),
    "districts": shapes(*(shapely.box(x, 49.9, x + 0.3, 50.1) for x in (4.8, 5.1, 5.4, 5.7)), crs=4326),
}
# The facilities, and each row's number among them or 0.
NETWORKS = {"some": ([(5, 50), (6, 50), (9, 55)], [1, 1, 0, 2]), "none": ([(9, 55)], [0, 0, 0, 0])}
TABLES = {
    "plan.gpkg": lambda folder: gpd.read_file(folder / "plan.gpkg", layer="assignments"),
    "plan.geojson": lambda folder: gpd.read_file(folder / "plan_assignments.geojson"),
    "plan.shp": lambda folder: gpd.read_file(folder / "plan_assignments.shp"),
    "plan.parquet": lambda folder: pd.read_parquet(folder / "plan_assignments.parquet"),
    "plan.csv": lambda folder: pd.read_csv(folder / "plan_assignments.csv"),
    "plan.xlsx": lambda folder: pd.read_excel(folder / "plan.xlsx", "assignments", engine="openpyxl"),
}
CASES = list(product(DEMANDS, NETWORKS))
FILES = list(product(DEMANDS, TABLES))


@cache
def case(kind, served):
    demand, (sites, numbers) = DEMANDS[kind], NETWORKS[served]
    rules = gf.Rules(capacity=2, within=15)
    return gf.evaluate(demand, points(sites, 4326), objective="coverage", rules=rules), numbers


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("served", NETWORKS)
@pytest.mark.parametrize(("kind", "name"), quick(FILES, *set(FILES) - set(zip(cycle(DEMANDS), TABLES))))
def test_an_unserved_row_is_written_with_blanks(kind, served, name, tmp_path):
    plan, numbers = case(kind, served)
    plan.save(tmp_path / name)
    rows = TABLES[name](tmp_path)
    assert rows["facility"].astype(float).fillna(-1).tolist() == [number or -1 for number in numbers]
    assert rows["distance"].isna().tolist() == [not number for number in numbers]
    assert rows["covered"].tolist() == [bool(number) for number in numbers]


@pytest.mark.parametrize(("kind", "served"), CASES)
def test_each_served_row_lies_in_its_catchment(kind, served):
    plan, numbers = case(kind, served)
    areas = plan.catchments
    assert areas["count"].tolist() == [numbers.count(number) for number in areas["facility"]]
    for shape, number in zip(plan.assignments.geometry, numbers, strict=True):
        assert not number or areas.geometry[number - 1].covers(shape)


@pytest.mark.parametrize(("kind", "served"), CASES)
def test_the_page_marks_the_unserved_rows(kind, served):
    plan, numbers = case(kind, served)
    (view,) = data_of(plan.map())["views"]
    assert view["labels"] == [number - 1 for number in numbers]
    assert view["uncovered"] == [row for row, number in enumerate(numbers) if not number]
    assert f"Unserved rows   {numbers.count(0)} " in str(plan)


def test_distances_leave_out_the_rows_beyond_reach_both_before_and_after():
    rules = gf.Rules(existing=line(0), capacity=2, within=3)
    plan = gf.evaluate(line(0, 2, 50, 90), line(49), objective="coverage", rules=rules, input_crs="plane")
    after = plan.summary()
    figures = [(each["max_distance"], each["covered_share"]) for each in (after["before"], after)]
    assert figures == [(2, 0.5), (2, 0.75)]
