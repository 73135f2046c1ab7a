"""Plans in money on given sites."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

import geofacility as gf
from tests.planning.money import OPTIONS, Study, check_accounts, crossed, optimum, xy
from tests.scenes import coordinates, kilometres, line, shapes, towns

CROSSINGS = {
    "alone": {},
    "capacity": {"capacity": 30},
    "within": {"within": 55},
    "existing": {"existing": True},
    "opening": {"opening_cost": "rent"},
    "every": {"capacity": 30, "within": 60, "existing": True, "opening_cost": "rent"},
}


@pytest.mark.parametrize(
    ("option", "crossing"), sorted({*crossed(OPTIONS, CROSSINGS), *product(["all"], CROSSINGS)})
)
def test_candidates_equal_an_integer_program(option, crossing):
    study, rules = Study.drawn(list(OPTIONS).index(option)), OPTIONS[option] | CROSSINGS[crossing]
    existing, priced = int(rules.pop("existing", 0)), "opening_cost" in rules
    k, sites = None if priced else 3 - existing, study.sites
    best = optimum(
        study.costs(rules, sites),
        study.rows["w"].to_numpy(),
        k,
        existing=existing,
        capacity=rules.get("capacity", np.inf),
        opening=sites["rent"].to_numpy() * priced,
    )
    keywords = study.keywords(rules, existing=sites[:1] if existing else None, candidates=sites[existing:])
    plan = gf.plan(study.rows, k, prove=True, **keywords)
    assert (plan.objective, plan.bound) == pytest.approx((best, best), rel=1e-8)
    check_accounts(plan, study, rules)
    if existing and "within" not in rules:
        assert plan.summary()["before"]["objective"] == pytest.approx(study.costs(rules, sites[:1]).sum())
    assert gf.evaluate(study.rows, plan, **keywords).objective == pytest.approx(best, rel=1e-8)


def test_the_fewest_sites_in_reach_are_also_the_cheapest_of_that_number():
    study, rules = Study.drawn(3), OPTIONS["all"] | {"within": 50}
    costs = study.costs(rules, study.sites)
    plans = [(k, costs[:, some].min(axis=1).sum()) for k in range(1, 8) for some in combinations(range(7), k)]
    plan = gf.plan(study.rows, **study.keywords(rules, candidates=study.sites))
    assert (len(plan.facilities), plan.objective) == pytest.approx(min(p for p in plans if p[1] < np.inf))


def test_rows_go_to_the_cheapest_in_reach_by_true_geodesics():
    rows, sites, ports = towns(3000, 1), towns(12, 2), towns(3, 3)
    trips = kilometres(coordinates(rows), coordinates(sites))
    costs = trips + 0.8 * kilometres(coordinates(ports), coordinates(sites)).min(axis=0)
    rules = gf.Rules(suppliers=ports, inbound_cost=0.8, within=600)
    chosen = gf.evaluate(rows, sites, rules=rules).assignments["facility"] - 1
    in_reach = np.where(trips <= 600, costs, np.inf).argmin(axis=1)
    assert chosen.tolist() == np.where(trips.min(axis=1) <= 600, in_reach, trips.argmin(axis=1)).tolist()
    assert (chosen != costs.argmin(axis=1)).any()
    assert (chosen != trips.argmin(axis=1)).any()


def test_roads_equal_enumeration_over_their_junctions():
    study, rules, ticks = Study.drawn(5), OPTIONS["named"], np.arange(0, 101, 25)
    for frame in (study.rows, study.plants):
        frame[["x", "y"]] = (xy(frame) / 25).round() * 25
    streets = [[(a, b) for b in ticks] for a in ticks] + [[(b, a) for b in ticks] for a in ticks]
    roads = gf.Roads(shapes(*map(shapely.LineString, streets)))

    def blocks(starts, ends):
        return cdist(starts, ends, "cityblock")

    costs = study.costs(rules, pd.DataFrame(product(ticks, ticks), columns=["x", "y"]), blocks)
    plan = gf.plan(study.rows, 2, travel=roads, **study.keywords(rules))
    assert plan.objective == pytest.approx(
        min(costs[:, two].min(1).sum() for two in combinations(range(25), 2))
    )
    check_accounts(plan, study, rules, blocks)


@pytest.mark.parametrize(("direction", "inbound"), [("from-facility", 10), ("to-facility", 30)])
def test_the_inbound_leg_runs_the_way_that_the_goods_do(direction, inbound):
    ring = shapely.LineString([(0, 0), (10, 0), (10, 10), (0, 10), (0, 0)])
    roads = gf.Roads(shapes(ring, oneway=["yes"]), direction=direction)
    rules = gf.Rules(suppliers=line(0))
    plan = gf.evaluate(line(10), line(10), input_crs="plane", travel=roads, rules=rules)
    assert plan.summary()["cost_breakdown"]["inbound"] == pytest.approx(inbound)


def matrix_of(study, *frames):
    rows = pd.concat(frames)
    return pd.DataFrame(cdist(xy(rows), xy(study.sites)), columns=study.sites["name"]).assign(
        name=[*rows["name"]]
    )


def test_a_matrix_that_lists_the_suppliers_gives_the_plan_of_the_places():
    study, rules = Study.drawn(6), OPTIONS["all"]
    travel = gf.CostMatrix(matrix_of(study, study.plants, study.rows))
    best = optimum(study.costs(rules, study.sites), study.rows["w"].to_numpy(), 2)
    study.rows, study.sites, study.plants = (f.drop(columns=["x", "y"]) for f in vars(study).values())
    plan = gf.plan(study.rows, 2, travel=travel, **study.keywords(rules, candidates=study.sites))
    assert plan.objective == pytest.approx(best)


def test_a_matrix_without_the_suppliers_is_refused():
    study = Study.drawn(6)
    travel = gf.CostMatrix(matrix_of(study, study.rows))
    with pytest.raises(gf.InputError, match=r"`suppliers` combines with `CostMatrix` only if .* \(p0\)"):
        gf.plan(study.rows, 2, travel=travel, **study.keywords(OPTIONS["suppliers"]))


@pytest.mark.parametrize(("number", "warns"), [(1, True), (9, False)])
def test_a_supplier_that_shares_a_number_with_a_demand_row_draws_a_warning(number, warns, caplog):
    travel = gf.CostMatrix(pd.DataFrame({"id": [1, 2, 9], "Near": [3, 4, 5], "Far": [6, 7, 8]}))
    rows, mill = pd.DataFrame({"id": [1, 2]}), pd.DataFrame({"name": ["Mill"], "id": [number]})
    gf.evaluate(rows, pd.DataFrame({"name": ["Near"]}), travel=travel, rules=gf.Rules(suppliers=mill))
    assert ("take the costs of the demand rows" in caplog.text) == warns


def test_a_site_that_no_supplier_reaches_serves_nobody(caplog):
    trips = pd.DataFrame({"name": ["a", "b", "mill"], "Near": [1, 1, None], "Far": [5, 6, 7]})
    rows, sites, mill = (pd.DataFrame({"name": names}) for names in (["a", "b"], ["Near", "Far"], ["mill"]))
    plan = gf.evaluate(rows, sites, travel=gf.CostMatrix(trips), rules=gf.Rules(suppliers=mill))
    assert plan.objective == 5 + 6 + 2 * 7
    assert [facility["supplier"] for facility in plan.summary()["facilities"]] == [None, "mill"]
    assert "so they can serve nobody: Near" in caplog.text


@pytest.mark.parametrize(("within", "facility", "broken"), [(4, 2, 0), (2, 3, 1), (None, 3, 0)])
def test_a_row_whose_nearest_site_gets_no_goods_stays_in_reach_if_it_can(within, facility, broken):
    trips = pd.DataFrame({"name": ["a", "mill"], "Near": [1, None], "Dear": [3, 9], "Far": [6, 1]})
    rows, sites, mill = (pd.DataFrame({"name": names}) for names in (["a"], trips.columns[1:], ["mill"]))
    plan = gf.evaluate(
        rows, sites, travel=gf.CostMatrix(trips), rules=gf.Rules(suppliers=mill, within=within)
    )
    assert (plan.assignments["facility"].tolist(), len(plan.broken_rules)) == ([facility], broken)


@pytest.mark.parametrize("candidates", [None, line(1, 2)])
def test_travel_that_is_free_is_proven_so(candidates):
    rules = gf.Rules(travel_cost=0, candidates=candidates)
    plan = gf.plan(line(0, 4, 9), 1, input_crs="plane", rules=rules, prove=True)
    assert (plan.objective, plan.bound) == (0, 0)


def test_one_rate_keeps_a_share_to_cover_and_negative_weights():
    rows, sites = line(0, 1, 10, 30, w=[3, 3, 2, -1]), line(0, 5, 10)
    plain, priced = (
        gf.plan(
            rows,
            1,
            weight="w",
            input_crs="plane",
            rules=gf.Rules(candidates=sites, within=5, cover=0.9, **rate),
        )
        for rate in ({}, {"travel_cost": 0.1})
    )
    assert (plain.objective, priced.objective) == pytest.approx((12, 1.2))
