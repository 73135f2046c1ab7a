import os
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import geofacility as gf
from geofacility.planning.checker import broken_rules
from tests.scenes import coordinates, exhaustive, kilometres, line, points, towns
from tests.solver.discrete.program import optimum

IS_THOROUGH = int(os.environ.get("GEOFACILITY_SEEDS", "1")) > 1
CITY = line(0, 10, 11, w=[6, 1, 1])


def shared_city(**rules):
    rules = gf.Rules(candidates=line(0, 10, 30), capacity=4, split=True, **rules)
    return gf.plan(CITY, 2, weight="w", input_crs="plane", rules=rules, prove=True)


def test_assignments_have_a_line_for_each_pair_of_row_and_facility(tmp_path):
    plan = shared_city()
    expected = np.array([[0, 1, 0, 2 / 3], [0, 2, 10, 1 / 3], [10, 2, 0, 1], [11, 2, 1, 1]])
    plan.save(tmp_path / "plan.csv")
    for table in (plan.assignments, pd.read_csv(tmp_path / "plan_assignments.csv")):
        assert table[["x", "facility", "distance", "share"]].to_numpy(float) == pytest.approx(expected)
    assert (plan.objective, plan.bound) == pytest.approx((21, 21))
    assert plan.facilities["load"].tolist() == pytest.approx([4, 4])
    rules = gf.Rules(capacity=4, split=True)
    again = gf.evaluate(CITY, tmp_path / "plan.csv", weight="w", input_crs="plane", rules=rules)
    assert (again.objective, again.broken_rules) == (pytest.approx(21), ())


def test_every_row_has_a_share_even_if_none_is_shared():
    plan = gf.plan(CITY, 1, input_crs="plane", rules=gf.Rules(split=True))
    assert plan.assignments["share"].tolist() == [1, 1, 1]


def test_the_checker_refuses_shares_that_do_not_serve_a_row_once():
    record = shared_city().record
    for shares in ([0.6, 0.3, 1, 1], [1.5, -0.5, 1, 1]):
        wrong = replace(record, assignment=replace(record.assignment, share=np.array(shares)))
        assert "not served exactly once" in broken_rules(wrong)[-1]
    assert (
        "not served exactly once"
        in broken_rules(replace(record, scenario=replace(record.scenario, split=False)))[-1]
    )


def test_a_minimum_load_may_be_a_column():
    sites = line(0, 10, name=["Big", "Small"], least=[1, 5])
    options = {"weight": "w", "input_crs": "plane"}
    plan = gf.plan(CITY, 2, rules=gf.Rules(candidates=sites, min_load="least", split=True), **options)
    assert plan.facilities["load"].tolist() == pytest.approx([3, 5])
    whole = gf.plan(CITY, 2, rules=gf.Rules(candidates=sites, min_load="least"), **options)
    assert whole.facilities["load"].tolist() == [1, 7]
    assert gf.evaluate(CITY[1:], sites, rules=gf.Rules(min_load="least"), **options).broken_rules == (
        "Facilities are under their minimum load: Big, Small.",
    )
    with pytest.raises(gf.InputError, match="needs `candidates`"):
        gf.plan(CITY, 2, rules=gf.Rules(min_load="least"), **options)


def test_rates_and_suppliers_decide_which_part_goes_where():
    sites, port = line(0, 10, 30, fee=[3, 0, 0]), line(12)
    rules = gf.Rules(
        candidates=sites, capacity=5, split=True, suppliers=port, inbound_cost=0.9, handling_cost="fee"
    )
    plan = gf.plan(CITY, 2, weight="w", input_crs="plane", rules=rules, prove=True)
    costs = (
        np.abs(CITY[["x"]].to_numpy() - sites["x"].to_numpy())
        + (0.9 * (sites["x"] - 12).abs() + sites["fee"]).to_numpy()
    )
    known = optimum(costs, 2, weights=CITY["w"].to_numpy(float), capacity=5, split=True)[1]
    assert (plan.objective, plan.bound) == pytest.approx((known, known))
    assert sum(plan.summary()["cost_breakdown"].values()) == pytest.approx(known)


@pytest.mark.parametrize(
    ("objective", "k", "rules"),
    [
        ("squared", 2, {"min_load": 9, "existing": [0]}),
        exhaustive(("worst", 2, {"capacity": 15})),
        ("coverage", 2, {"capacity": 11, "within": 25}),
        exhaustive(("distance", None, {"capacity": 12, "within": 35})),
        ("distance", None, {"capacity": 12, "opening_cost": 150}),
        exhaustive(("distance", 3, {"capacity": 11, "within": 35, "cover": 0.8})),
        *[("distance", 3, {"capacity": 10}), ("worst", 3, {"capacity": 11})] * IS_THOROUGH,
    ],
)
def test_free_placement_is_as_good_as_the_best_choice_on_a_grid(objective, k, rules):
    xy, weights = np.random.default_rng(1).uniform(0, 100, (5, 2)), np.array([16.0, 5, 4, 3, 2])
    places = np.vstack([xy, xy[:1], list(product(np.linspace(10, 90, 5), repeat=2))])
    count, value = optimum(cdist(xy, places), k, weights=weights, objective=objective, split=True, **rules)
    rules = gf.Rules(**rules | {"existing": points(xy[:1]) if "existing" in rules else None}, split=True)
    plan = gf.plan(
        points(xy, w=weights), k, input_crs="plane", weight="w", objective=objective, rules=rules, prove=True
    )
    sign = -1 if objective == "coverage" else 1
    assert k is not None or rules.opening_cost or len(plan.facilities) <= count
    assert sign * plan.objective <= sign * value + 1e-6 * value or len(plan.facilities) < count
    assert sign * plan.bound <= sign * plan.objective
    # No other shares do better at those places.
    given = {
        name: getattr(rules, name)
        for name in ("capacity", "min_load", "within", "cover")
        if getattr(rules, name)
    }
    costs, count = cdist(xy, coordinates(plan.facilities)) * (1 - 2e-9), len(plan.facilities)
    least = optimum(costs, count, weights=weights, objective=objective, split=True, **given)[1]
    assert plan.objective == pytest.approx(least + count * (rules.opening_cost or 0), rel=1e-6)


def test_a_free_move_with_suppliers_and_shared_rows():
    """The inbound leg costs more than the trip, so the new facility stands on the supplier."""
    rules = gf.Rules(
        existing=line(1, 90), close=1, capacity=5, split=True, suppliers=line(12), inbound_cost=2
    )
    plan = gf.plan(CITY, 1, weight="w", input_crs="plane", rules=rules)
    assert plan.facilities["x"].tolist() == pytest.approx([1, 12])
    assert plan.objective == pytest.approx(3 * (1 + 22) + 3 * 12 + 2 + 1)


@pytest.mark.parametrize("objective", [exhaustive("distance"), "worst"])
def test_parts_are_measured_on_true_geodesics(objective):
    demand = towns(5).assign(people=[60, 10, 10, 10, 10])
    plan = gf.plan(demand, 2, weight="people", objective=objective, rules=gf.Rules(capacity=50, split=True))
    parts = plan.assignments
    lengths = kilometres(coordinates(parts), coordinates(plan.facilities))
    assert parts["distance"].to_numpy() == pytest.approx(
        lengths[np.arange(len(parts)), parts["facility"] - 1]
    )
    assert (parts["people"] * parts["share"]).groupby(parts["facility"]).sum().tolist() == pytest.approx(
        [50, 50]
    )
    assert len(plan.catchments) == 2
