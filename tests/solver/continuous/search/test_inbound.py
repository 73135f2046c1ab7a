"""Free placement with suppliers."""

from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import cdist

import geofacility as gf
from tests.planning.money import NAMED, OPTIONS, Study, check_accounts, crossed, optimum, xy
from tests.scenes import coordinates, exhaustive, kilometres, points, shapes, towns


def convex_minimum(cost):
    """Over the square. The least over y of a convex function is convex in x, so two line searches find it."""

    def least(along):
        return minimize_scalar(along, bounds=(0, 101), method="bounded", options={"xatol": 1e-7}).fun

    return least(lambda x: least(lambda y: cost(np.array([x, y]))))


def least_of_one_facility(study, rules, norm=2):
    """A convex problem for each supplier that could be the nearest, with an exact penalty for `within`."""
    rows, plants = study.rows, study.plants.set_index("name")
    places, weights = xy(rows), rows["w"].to_numpy()
    rates = rows["rate"].to_numpy() if rules.get("travel_cost") == "rate" else 1
    named = rows["plant"] if "supplied_by" in rules else pd.Series("", rows.index)

    def cost(sources, place):
        trips, legs = (np.linalg.norm(place - ends, norm, axis=1) for ends in (places, sources))
        excess = max(trips.max() - rules.get("within", np.inf), 0)
        return weights @ (rates * trips + rules.get("inbound_cost", 1) * legs) + 1e4 * excess

    return min(convex_minimum(partial(cost, xy(plants.loc[named.replace("", one)]))) for one in plants.index)


@pytest.mark.parametrize("rules", [OPTIONS["suppliers"], OPTIONS["inbound"], NAMED, NAMED | {"within": 68}])
@pytest.mark.parametrize("rows", [exhaustive(6), 40])
def test_one_facility_equals_a_convex_solver(rules, rows):
    study = Study.drawn(rows, rows)
    plan = gf.plan(study.rows, 1, **study.keywords(rules))
    assert plan.objective == pytest.approx(least_of_one_facility(study, rules), rel=1e-6)
    check_accounts(plan, study, rules)


def test_one_facility_under_another_gauge_equals_a_convex_solver():
    study = Study.drawn(1, 30)
    plan = gf.plan(study.rows, 1, travel=gf.Direct(gauge="manhattan"), **study.keywords(NAMED))
    assert plan.objective == pytest.approx(least_of_one_facility(study, NAMED, 1), rel=1e-6)


def test_one_facility_on_the_earth_is_best_on_true_geodesics():
    rows, port = towns(30), np.array([[-74.14, 40.68]])
    rules = gf.Rules(suppliers=points(port, 4326), travel_cost=2, inbound_cost=0.9, handling_cost=7)

    def cost(place):
        trips, leg = (kilometres(starts, place[None])[:, 0] for starts in (coordinates(rows), port))
        return rows["people"] @ (2 * trips + 0.9 * leg + 7)

    best = minimize(cost, [-90, 38], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-6}).fun
    assert gf.plan(rows, 1, weight="people", rules=rules).objective == pytest.approx(best, rel=1e-7)


def test_a_free_inbound_leg_leaves_the_plan_as_it_was():
    rows = towns(60)
    plain, supplied = (
        gf.plan(rows, 4, weight="people", rules=gf.Rules(**rules))
        for rules in ({}, {"suppliers": towns(3, 1), "inbound_cost": 0})
    )
    assert supplied.objective == plain.objective
    np.testing.assert_array_equal(coordinates(supplied.facilities), coordinates(plain.facilities))


@pytest.mark.parametrize("k", [1, 3, 7])
def test_a_dear_inbound_leg_puts_facilities_on_the_best_suppliers(k):
    rows, ports = towns(60), towns(5, 1)
    plan = gf.plan(rows, k, weight="people", rules=gf.Rules(suppliers=ports, inbound_cost=1e9))
    trips = kilometres(coordinates(rows), coordinates(ports))
    best = min(rows["people"] @ trips[:, some].min(axis=1) for some in combinations(range(5), min(k, 5)))
    assert plan.objective == pytest.approx(best, rel=1e-9)
    assert {*map(tuple, coordinates(plan.facilities))} <= {*map(tuple, coordinates(ports))}


def grid(study, steps):
    """Places all over the square, and on every row and supplier."""
    ticks = np.linspace(0, 100, steps)
    return pd.DataFrame(
        np.vstack([list(product(ticks, ticks)), xy(study.rows), xy(study.plants)]), columns=["x", "y"]
    )


CROSSINGS = [{}, {"capacity": 30}, {"within": 38}, {"existing": True}, {"opening_cost": 300}]
CROSSINGS.append({"capacity": 32, "within": 50, "existing": True})
STUDIES = [(OPTIONS["inbound"], 14), (NAMED, 9), (NAMED, 14)]


@pytest.mark.parametrize(("option", "rows", "crossing"), [(*a, b) for a, b in crossed(STUDIES, CROSSINGS)])
def test_several_facilities_are_no_dearer_than_an_integer_program_on_a_grid(option, rows, crossing):
    study, rules = Study.drawn(2, rows), option | crossing
    existing = study.sites[:1] if rules.pop("existing", False) else None
    k = None if "opening_cost" in rules else 3
    plan = gf.plan(study.rows, k, **study.keywords(rules, existing=existing))
    check_accounts(plan, study, rules)
    # With the plan's own places among them, the program also checks the assignment and finds any better mix.
    own = plan.facilities[["x", "y"]]
    best = optimum(
        study.costs(rules, pd.concat([own, grid(study, 5)])),
        study.rows["w"].to_numpy(),
        k,
        existing=int(existing is not None),
        capacity=rules.get("capacity", np.inf),
        opening=rules.get("opening_cost", 0),
    )
    assert plan.objective == pytest.approx(best, rel=1e-6)


def test_merged_demand_ends_where_no_facility_gains_by_a_step_and_no_row_by_a_change():
    study = Study.drawn(4, 2500)
    plan = gf.plan(study.rows, 3, **study.keywords(NAMED))
    places = xy(plan.facilities)

    def cost(moved):
        return study.costs(NAMED, pd.DataFrame(moved, columns=["x", "y"])).min(axis=1).sum()

    assert plan.objective == pytest.approx(cost(places), rel=1e-9)
    steps = 0.05 * np.vstack([np.eye(6), -np.eye(6)]).reshape(-1, 3, 2)
    assert min(cost(places + step) for step in steps) > plan.objective * (1 - 1e-6)


def test_shapes_and_a_forbidden_supplier():
    """The best place is the point of the forbidden square's edge on the way from supplier to district."""
    district, lake = shapes(shapely.box(10, -1, 12, 1)), shapely.box(-3, -9, 2, 9)
    rules = gf.Rules(suppliers=points([(0, 0)]), inbound_cost=3, forbidden=lake)
    plan = gf.plan(district, 1, input_crs="plane", rules=rules)
    assert plan.objective == pytest.approx(3 * 2 + 8, rel=1e-6)
    assert cdist(coordinates(plan.facilities), [(2, 0)]) < 1e-2
