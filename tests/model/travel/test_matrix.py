import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import geofacility as gf
from geofacility.cli.commands import app
from geofacility.model.sites import Sites
from geofacility.solver.matrices import SparseCosts
from tests.scenes import in_ci

WARDS = pd.DataFrame({"ward": ["a", "b", "c"], "people": [1, 2, 3]})
MINUTES = pd.DataFrame({"ward": ["c", "b", "a"], "P": [1, 5, 9], "Q": [9, 4, 1], "R": [6, 0, None]})


def run(*arguments):
    result = CliRunner().invoke(app, ["plan", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def names(summary):
    return {facility["name"] for facility in summary["facilities"]}


@pytest.fixture
def san_francisco(shared):
    folder = shared / "sf_stores"
    files = ["--costs", folder / "network_metres.csv", "--candidates", folder / "sites.csv"]
    return [folder / "tracts.csv", "--weight", "POP2000", *files, "--prove"]


@pytest.mark.parametrize("k", [4, *in_ci(1, 2, 3, 5, 6, 7, 8)])
def test_san_francisco_optima(shared, san_francisco, k, tmp_path):
    known = json.loads((shared / "values" / "sf_stores.json").read_text())
    best = known["by_p"][str(k)]
    median = run(*san_francisco, "-k", k)
    centre = run(*san_francisco, "-k", k, "--objective", "worst")
    cover = run(
        *san_francisco, "-k", k, "--objective", "coverage", "--within", 5000, "-o", tmp_path / "c.csv"
    )
    assert pd.read_csv(tmp_path / "c_assignments.csv")["covered"].sum() == best["mclp_5000_points_covered"]
    for summary, value in ((median, "p_median"), (centre, "p_center"), (cover, "mclp_5000")):
        assert summary["objective"] == pytest.approx(best[value], rel=1e-12)
        assert summary["bound"] == pytest.approx(best[value], rel=1e-6)
    assert median["total_weight"] == known["total_weight"]
    assert names(median) == set(best["p_median_sites"])
    assert names(cover) == set(best["mclp_5000_sites"]) or k == 8  # several sets of 8 cover everyone


@pytest.mark.parametrize(("metres", "count"), [(5000, 8), (8000, 3)])
def test_san_francisco_fewest_stores(san_francisco, metres, count):
    summary = run(*san_francisco, "--within", metres)
    assert len(summary["facilities"]) == count
    assert summary["max_distance"] <= metres


@pytest.mark.parametrize(("k", "mean", "sites"), [(2, 356.6391, [3, 4]), (3, 322.3325, [3, 4, 5])])
@pytest.mark.parametrize("with_sites", [False, True])
def test_brighton_optima(shared, k, mean, sites, with_sites):
    folder = shared / "brighton"
    options = ["--costs", folder / "brighton_travel_matrix_driving.csv", "--weight", "demand", "-k", k]
    options += ["--candidates", folder / "brighton_sites.geojson"] if with_sites else []
    summary = run(folder / "brighton_demand.csv", *options)
    assert summary["mean_distance"] == pytest.approx(mean, abs=5e-5)
    assert names(summary) == {f"Site {number}" for number in sites}


def plan(k, **rules):
    return gf.plan(WARDS, k=k, weight="people", travel=gf.CostMatrix(MINUTES), rules=gf.Rules(**rules))


def test_existing_facilities_join_by_id_and_need_no_location():
    found = plan(1, existing=pd.DataFrame({"depot": ["Q"]}))
    assert found.facilities["name"].tolist() == ["Q", "P"]
    assert found.assignments["distance"].tolist() == [1, 4, 1]


def test_candidates_keep_their_columns_and_strangers_are_reported(caplog):
    found = plan(1, candidates=pd.DataFrame({"code": ["Z", "Q"], "rent": [1, 70]}))
    assert found.facilities[["name", "rent"]].to_numpy().tolist() == [["Q", 70]]
    assert "no costs for 1 of the candidates: Z" in caplog.text
    assert "not among the candidates: P, R" in caplog.text


def test_an_existing_facility_is_not_missed_among_the_candidates(caplog):
    plan(1, existing=pd.DataFrame({"depot": ["Q"]}), candidates=pd.DataFrame({"code": ["P"]}))
    assert "not among the candidates: R." in caplog.text


WITH_MILL = MINUTES.set_index("ward").T.assign(mill=[20, 2, 1]).rename_axis(index="site", columns="ward")


@pytest.mark.parametrize("matrix", [WITH_MILL, WITH_MILL.T, WITH_MILL.stack().rename("minutes")])
def test_a_supplier_is_listed_like_a_demand_row_in_any_layout(matrix, caplog):
    options = {"weight": "people", "travel": gf.CostMatrix(matrix.reset_index())}
    found = gf.plan(WARDS, 1, rules=gf.Rules(suppliers=pd.DataFrame({"name": ["mill"]})), **options)
    assert (found.facilities["name"][0], found.objective) == ("Q", 1 + 2 * 4 + 3 * 9 + 6 * 2)
    assert "not in the demand" not in caplog.text
    gf.plan(WARDS, 1, **options)
    assert "not in the demand: mill." in caplog.text


def test_an_existing_facility_without_costs_is_refused():
    with pytest.raises(gf.InputError, match="existing facilities: Z"):
        plan(1, existing=pd.DataFrame({"depot": ["Q", "Z"]}))


def test_a_plan_evaluates_to_itself():
    found = plan(2)
    again = gf.evaluate(WARDS, found.facilities, weight="people", travel=gf.CostMatrix(MINUTES))
    assert again.objective == found.objective == 12


def test_a_missing_pair_is_never_used():
    with pytest.raises(gf.InfeasibleError):
        plan(1, candidates=pd.DataFrame({"code": ["R"]}))


def test_a_thin_long_matrix_stays_sparse():
    rows = np.repeat(np.arange(20_000), 2)
    pairs = pd.DataFrame({"customer": rows, "site": rows // 2 + np.tile([0, 1], 20_000), "km": rows % 7})
    measure = gf.CostMatrix(pairs).measure(gf.read_demand(pd.DataFrame({"id": np.arange(20_000)})), None)
    sites = measure.default_candidates(Sites.at(np.empty((0, 2)), None))
    costs = measure.distance_matrix(sites)
    assert isinstance(costs, SparseCosts)
    assert costs.block(np.array([7, 9]), np.array([3, 4, 5])).tolist() == [[0, 0, np.inf], [np.inf, 2, 2]]
