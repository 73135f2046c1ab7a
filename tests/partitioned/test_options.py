"""In threads on this machine."""

from functools import reduce
from operator import add

import dask.dataframe as dd
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility.partitioned import listing, refining, runs
from geofacility.partitioned.grid import CellGrid
from tests.partitioned.helpers import geodesic_km, write_parts
from tests.scenes import exhaustive, quick

SITES = pd.DataFrame(np.random.default_rng(1).uniform((-5, 42), (15, 55), (30, 2)), columns=["lon", "lat"])
LAKE = shapely.box(0, 44, 11, 53)


@pytest.fixture(scope="module")
def folder(points, tmp_path_factory):
    return write_parts(points, tmp_path_factory.mktemp("parts"))


@pytest.mark.parametrize("seed", range(5))
def test_the_grid_is_the_finest_that_fits_however_it_is_merged(seed):
    rng = np.random.default_rng(seed)
    xy, weights = rng.standard_cauchy((3000, 2)) * 10.0 ** (2 * seed - 4), rng.random(3000)
    whole = CellGrid.of(xy, weights, 200)
    parts = np.split(np.argsort(np.abs(xy).max(axis=1)), [0, 1, 40, 2000])
    union = reduce(add, [CellGrid.of(xy[rows], weights[rows], 200) for rows in parts])
    for ours, theirs in zip(union.cells(), whole.cells(), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    counts = [len(np.unique(xy // 2.0**level, axis=0)) for level in (whole.level, whole.level - 1)]
    assert counts[0] == len(whole.sums[0]) <= 200 < counts[1]
    np.testing.assert_allclose(np.bincount(whole.cell_of(xy), weights), whole.sums[0])


@pytest.mark.parametrize(
    "options",
    [
        exhaustive({"objective": "squared"}),
        {"travel": gf.Direct(gauge="manhattan", crs="EPSG:3035")},
        exhaustive({"rules": gf.Rules(existing=SITES[:2])}),
        {"rules": gf.Rules(candidates=SITES, existing=SITES[:1])},
        exhaustive({"rules": gf.Rules(forbidden=LAKE)}),
        {"rules": gf.Rules(allowed=LAKE, opening_cost=1e5)},
    ],
)
def test_options_match_the_plan_in_memory(points, folder, options):
    plan = gf.plan(folder, k=3, weight="parcels", **options)
    assert plan.objective == pytest.approx(
        gf.plan(points, k=3, weight="parcels", **options).objective, rel=1e-3
    )
    checked = gf.evaluate(points, plan, weight="parcels", **options)
    assert checked.broken_rules == ()
    assert plan.objective == pytest.approx(checked.objective, rel=1e-9)
    assert plan.summary()["before"] == pytest.approx(checked.summary()["before"])
    assert gf.evaluate(folder, plan, weight="parcels", **options).objective == pytest.approx(plan.objective)


@pytest.mark.parametrize("latitude", [50, 88])
@pytest.mark.parametrize("repeats", [0, 1500], ids=["scattered", "with a heavy point"])
@pytest.mark.parametrize("objective", quick(["distance", "squared"], "squared"))
def test_every_pass_of_the_refinement_goes_downhill(objective, repeats, latitude, monkeypatch):
    spread = 0.1 / np.cos(np.radians([latitude, 0]))
    xy = np.random.default_rng(0).exponential(spread, (2000, 2)) + np.array([10, latitude])
    rows = pd.DataFrame(np.vstack([xy, xy[[0] * repeats]]), columns=["lon", "lat"])
    monkeypatch.setattr(runs, "_LEAST_CELLS", 4)
    costs = []
    for passes in (0, 1, 5):
        monkeypatch.setattr(refining, "_MOST_PASSES", passes)
        costs.append(gf.plan(dd.from_pandas(rows, 2), k=1, objective=objective).objective)
    assert (np.diff(costs) <= 1e-9 * costs[0]).all()
    assert costs[-1] == pytest.approx(gf.plan(rows, k=1, objective=objective).objective, rel=2e-3)


def test_refinement_makes_up_for_very_coarse_cells(points, folder, monkeypatch):
    monkeypatch.setattr(runs, "_LEAST_CELLS", 8)
    assert gf.plan(folder, k=1).objective == pytest.approx(gf.plan(points, k=1).objective, rel=1e-4)


@pytest.mark.parametrize("objective", ["distance", "squared"])
def test_the_bound_holds_for_the_points(points, folder, objective):
    options = {"k": 3, "objective": objective, "rules": gf.Rules(candidates=SITES), "prove": True}
    optimum = gf.plan(points, **options).objective
    assert 0.75 * optimum < gf.plan(folder, **options).bound <= optimum


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_keeps_its_crs_and_skips_rows_without_a_place(points, tmp_path, encoding, caplog):
    frame = gpd.GeoDataFrame(
        {"facility": points["code"]}, geometry=gpd.points_from_xy(points.lon, points.lat), crs=4326
    )
    frame = frame.to_crs(3035)
    frame.loc[7, "geometry"] = None
    (tmp_path / "in").mkdir()
    for start in (0, 3000):
        frame[start : start + 3000].to_parquet(
            tmp_path / "in" / f"{start}.parquet", geometry_encoding=encoding
        )
    plan = gf.plan(tmp_path / "in", k=2)
    assert (plan.summary()["demand_count"], plan.summary()["skipped_rows"]) == (5999, 1)
    assert "Skipped 1 rows" in caplog.text
    assert plan.objective == pytest.approx(geodesic_km(points.drop(7), plan.facilities).min(axis=1).sum())
    for _ in range(2):
        plan.save(tmp_path / "plan.parquet")
    written = gpd.read_parquet(tmp_path / "plan_assignments")
    assert written.crs == frame.crs
    assert written["input_facility"].tolist() == frame["facility"].drop(7).tolist()
    assert written["distance"].sum() == pytest.approx(plan.assignments["distance"].sum().compute())


def test_a_folder_of_other_files_is_never_replaced(folder, tmp_path):
    (tmp_path / "plan_assignments").mkdir()
    (tmp_path / "plan_assignments" / "notes.txt").touch()
    with pytest.raises(gf.InputError, match="something other than earlier assignments"):
        gf.evaluate(folder, SITES[:1]).save(tmp_path / "plan.parquet")


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"rules": gf.Rules(capacity=9)}, "`capacity`"),
        ({"rules": gf.Rules(within=9, min_load=1)}, "`min_load`, `within`"),
        ({"objective": "worst"}, "`objective='worst'`"),
        ({"travel": gf.Roads("streets.gpkg")}, "`Roads`"),
        ({"radius": 2}, "`radius`"),
        ({"weight": "parcel"}, "Did you mean 'parcels'"),
        ({"weight": "lon"}, "negative 'lon'"),
    ],
)
def test_refusals_name_their_cause(folder, options, name):
    with pytest.raises(gf.InputError, match=name):
        gf.plan(folder, k=2, **options)


def test_metres_need_a_crs(points):
    frame = dd.from_pandas(pd.DataFrame({"x": points["lon"] * 1e5, "y": points["lat"] * 1e5}), npartitions=2)
    with pytest.raises(gf.InputError, match="`input_crs`"):
        gf.plan(frame, k=1)
    plan = gf.plan(frame, k=1, input_crs="plane", objective="squared")
    np.testing.assert_allclose(plan.facilities[["x", "y"]].iloc[0], frame.mean().compute(), rtol=1e-4)


def test_without_dask_the_message_says_what_to_install(folder, monkeypatch):
    monkeypatch.setattr(listing, "find_spec", lambda name: None)
    with pytest.raises(gf.InputError, match=r"geofacility\[dask\]"):
        gf.plan(folder, k=1)
