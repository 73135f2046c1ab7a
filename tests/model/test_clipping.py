import geopandas as gpd
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility import samples
from tests.scenes import shapes

TOWNS = pd.DataFrame({"lon": [2, 3, 4, None, 179.5], "lat": 48, "people": [1, 2, 4, 8, 13]})
WEST = shapely.box(1, 47, 3, 49)


def test_rows_outside_are_left_out_but_not_counted_as_skipped(caplog):
    demand = gf.read_demand(TOWNS, weight="people", clip=WEST)
    assert (demand.weights.tolist(), demand.skipped_rows) == ([1, 2], 1)
    assert "keeps 2 of the 4 rows of the demand table, with 15.0% of the weight" in caplog.text


def test_the_polygons_may_be_in_another_crs_or_across_the_date_line():
    projected = shapes(shapely.box(2.5, 47, 5, 49), crs=4326).to_crs(2154)
    assert gf.read_demand(TOWNS, weight="people", clip=projected).weights.tolist() == [2, 4]
    assert gf.read_demand(TOWNS, weight="people", clip=shapely.box(-182, 47, -170, 49)).weights.tolist() == [
        13
    ]


def test_a_state_keeps_its_own_counties_and_none_that_only_touch_it():
    states = gpd.read_parquet(samples.path("states"))
    assert len(gf.read_demand(samples.path("counties"), clip=states[states["name"] == "Iowa"])) == 99


def test_a_line_goes_with_its_middle():
    lines = shapes(*shapely.linestrings([[[0, 48], [4, 48]], [[2.9, 48], [9, 48]]]), crs=4326, w=[1, 2])
    assert gf.read_demand(lines, weight="w", clip=WEST).weights.tolist() == [1]


@pytest.mark.parametrize(
    ("demand", "clip", "message"),
    [
        (TOWNS, shapely.box(47, 1, 49, 3), "No demand of the demand table lies inside"),
        (TOWNS, shapely.Point(2, 48), "`clip` needs polygons"),
        (TOWNS[["people"]], WEST, "leave out `clip`"),
    ],
)
def test_refusals(demand, clip, message):
    with pytest.raises(gf.InputError, match=message):
        gf.read_demand(demand, clip=clip)


def test_no_output_replaces_the_clip(tmp_path):
    shapes(WEST, crs=4326).to_file(path := tmp_path / "district.gpkg")
    with pytest.raises(gf.InputError, match="input"):
        gf.evaluate(TOWNS, TOWNS[:1], clip=path).save(path)


@pytest.mark.parametrize("option", [{"clip": WEST}, {"density": True}])
def test_partitioned_demand_refuses_it_by_name(tmp_path, option):
    TOWNS.to_parquet(tmp_path / "0.parquet")
    with pytest.raises(gf.InputError, match=f"`{next(iter(option))}`"):
        gf.plan(tmp_path, 1, **option)
