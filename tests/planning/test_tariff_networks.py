"""Money crossed with shared rows, closures and minimum loads by site."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import geofacility as gf
from tests.planning.money import NAMED, OPTIONS, Study, check_accounts, optimum


def transport(costs, loads, capacity):
    """The least cost with rows shared among all of these sites."""
    rows, sites = costs.shape
    limits = {"A_ub": np.kron(loads, np.eye(sites)), "b_ub": np.full(sites, capacity)}
    return linprog(costs.ravel(), A_eq=np.eye(rows).repeat(sites, axis=1), b_eq=np.ones(rows), **limits).fun


def test_shared_rows_on_candidates_equal_the_best_transport_problem():
    study, rules = Study.drawn(1), OPTIONS["all"] | {"capacity": 26, "split": True}
    costs, loads = study.costs(rules, study.sites), study.rows["w"].to_numpy()
    best = min(transport(costs[:, some], loads, 26) for some in combinations(range(7), 3))
    plan = gf.plan(study.rows, 3, prove=True, **study.keywords(rules, candidates=study.sites))
    assert (plan.objective, sum(plan.summary()["cost_breakdown"].values())) == pytest.approx((best, best))
    assert plan.assignments["share"].min() < 1


def test_shared_rows_under_free_placement_are_shared_at_least_cost():
    study, rules = Study.drawn(1), NAMED | {"capacity": 26, "split": True}
    plan, loads = gf.plan(study.rows, 3, prove=True, **study.keywords(rules)), study.rows["w"].to_numpy()
    assert plan.objective == pytest.approx(transport(study.costs(rules, plan.facilities), loads, 26))
    assert plan.gap < 0.03


@pytest.mark.parametrize("new", [0, 1])
def test_closing_weighs_handling_and_the_inbound_leg(new):
    study, rules = Study.drawn(4), OPTIONS["all"]
    costs = study.costs(rules, study.sites)
    best = min(
        costs[:, [0, stays, *opens]].min(axis=1).sum()
        for stays in (1, 2, 3)
        for opens in combinations(range(4, 7), new)
    )
    today = study.sites[:4].assign(stays=[1, 0, 0, 0])
    keywords = study.keywords(rules, existing=today, candidates=study.sites[4:], close=2, keep="stays")
    plan = gf.plan(study.rows, new, prove=True, **keywords)
    assert (plan.objective, plan.bound) == pytest.approx((best, best))
    assert plan.summary()["before"]["objective"] == pytest.approx(costs[:, :4].min(axis=1).sum())
    check_accounts(plan, study, rules)


def test_closing_any_pays_for_the_sites_that_stay():
    study, rules = Study.drawn(4), OPTIONS["all"] | {"opening_cost": "rent"}
    best = optimum(
        study.costs(rules, study.sites),
        study.rows["w"].to_numpy(),
        None,
        opening=study.sites["rent"].to_numpy(),
    )
    plan = gf.plan(
        study.rows, **study.keywords(rules, existing=study.sites[:4], candidates=study.sites[4:], close="any")
    )
    assert plan.objective == pytest.approx(best)
    check_accounts(plan, study, rules)


def test_moving_a_depot_freely_equals_the_best_of_each_closure():
    study = Study.drawn(4)
    today = study.sites[:3]
    plan = gf.plan(study.rows, 1, prove=True, **study.keywords(NAMED, existing=today, close=1))
    each = [
        gf.plan(study.rows, 1, **study.keywords(NAMED, existing=today.drop(shut))) for shut in today.index
    ]
    assert plan.objective == pytest.approx(min(one.objective for one in each))
    assert plan.gap < 0.01
    check_accounts(plan, study, NAMED)


def test_a_column_of_minimum_loads_sends_rows_past_their_cheapest():
    study, rules = Study.drawn(4, rows=7), OPTIONS["all"]
    sites, loads = study.sites[:3].assign(least=[12, 0, 9]), study.rows["w"].to_numpy()
    labels, costs = np.indices([3] * 7).reshape(7, -1).T, study.costs(rules, sites)
    totals = costs[np.arange(7), labels].sum(axis=1)
    is_met = (loads @ (labels[..., None] == np.arange(3)) >= sites["least"].to_numpy()).all(axis=1)
    plan = gf.evaluate(study.rows, sites, **study.keywords(rules, min_load="least"))
    assert plan.objective == pytest.approx(totals[is_met].min())
    assert plan.objective > totals.min()


def test_a_vendors_workbook_is_planned_from_its_three_sheets(shared):
    book = shared / "planners" / "AdvancedCoGAddresses.xlsx"
    rules = gf.Rules(existing=f"{book}:fixedCenters", suppliers=f"{book}:sources", inbound_cost=0.4)
    summary = gf.plan(f"{book}:customers", 1, weight="weight", rules=rules).summary()
    assert summary["demand_count"] > 400
    assert [facility["supplier"] for facility in summary["facilities"][:3]] == [
        "Valencia",
        "Cadiz",
        "Valencia",
    ]
    assert summary["objective"] < summary["before"]["objective"]
