from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import shapely

import geofacility as gf
from geofacility.planning.formulations import FreeFormulation
from tests.scenes import (
    assigned,
    coordinates,
    exhaustive,
    kilometres,
    line,
    points,
    quick,
    score,
    shapes,
    towns,
)

OBJECTIVES = ("distance", "squared", "worst", "coverage")
LAND = shapely.box(0, 0, 6, 10).union(shapely.box(7, 1, 10, 9)).difference(shapely.box(1, 1, 2, 2))
LAKE = shapely.Polygon([(2, 3), (8, 4), (5, 5), (7, 8), (3, 7)])


def random_demand(kind, rng, count=14):
    xy = rng.uniform(0, 10, (count, 2))
    demand = points(xy, w=rng.uniform(1, 5, count), tons=rng.integers(1, 4, count))
    demand["r"] = rng.uniform(0, 0.7, count) * (kind == "discs")
    if kind == "polygons":
        demand.geometry = [shapely.Polygon(at + rng.uniform(-0.8, 0.8, (3, 2))) for at in xy]
    return demand


def plane_table(demand, places):
    gaps = shapely.distance(demand.geometry.to_numpy()[:, None], shapely.points(places))
    return np.maximum(gaps - demand[["r"]].to_numpy(), 0)


MIXES = list(enumerate(product(("points", "discs", "polygons"), OBJECTIVES, (False, True))))


# Every third mix has each kind of demand, and each objective both on sites and off them.
@pytest.mark.parametrize(("seed", "case"), [exhaustive(mix) if mix[0] % 3 else mix for mix in MIXES])
def test_random_mixes_of_rules_are_kept(seed, case):
    """The limits are those that a known layout keeps with a little to spare, so a plan always exists."""
    (kind, objective, on_sites), rng = case, np.random.default_rng(seed)
    demand = random_demand(kind, rng)
    weights, tons = demand["w"].to_numpy(), demand["tons"].to_numpy()
    known = np.array([(2.5, 2.5), (8.5, 5), (2, 8)])
    table = plane_table(demand, known)
    loads = np.bincount(table.argmin(axis=1), tons, 3)
    menu = {
        "existing": points([(5, 5.5)], name=["Old"]),
        "allowed": LAND,
        "forbidden": shapes(LAKE),
        "capacity": loads.max() + 1,
        "min_load": max(loads.min() - 1, 0),
        "within": table.min(axis=1).max() * 1.05,
        "opening_cost": 3.0 if objective in ("distance", "squared") else None,
    }
    rules = {name: value for name, value in menu.items() if rng.random() < 0.5}
    if objective == "coverage":
        rules["within"] = 2.0
    elif "within" in rules and rng.random() < 0.5:
        rules |= {"within": rules["within"] * 1.0001, "cover": 0.8}
    if "existing" in rules:
        rules.pop("min_load", None)
    sites = np.vstack([known, rng.uniform(0, 10, (7, 2))])
    options = {
        "weight": "w",
        "load": "tons",
        "radius": "r" if kind == "discs" else None,
        "input_crs": "plane",
    }
    candidates = points(sites) if on_sites else None
    plan = gf.plan(demand, 3, objective=objective, rules=gf.Rules(candidates=candidates, **rules), **options)

    facilities, new = plan.facilities, plan.facilities[~plan.facilities["existing"]]
    distances = assigned(plane_table(demand, coordinates(facilities)), plan)
    served = np.bincount(plan.assignments["facility"].fillna(0), tons, len(facilities) + 1)[1:]
    assert plan.summary()["unserved_rows"] == np.isnan(distances).sum()
    assert (objective == "coverage" and "capacity" in rules) or not np.isnan(distances).any()
    assert len(new) == 3
    np.testing.assert_allclose(plan.assignments["distance"], distances, atol=1e-9)
    np.testing.assert_allclose(facilities["load"], served)
    opening = 3 * (rules.get("opening_cost") or 0)
    assert plan.objective == pytest.approx(score(objective, distances, weights, 2.0) + opening)
    assert rules.get("min_load", 0) <= served.min() <= served.max() <= rules.get("capacity", np.inf)
    assert "allowed" not in rules or new.intersects(LAND).all()
    assert "forbidden" not in rules or not new.within(LAKE).any()
    assert not on_sites or set(map(tuple, coordinates(new))) <= set(map(tuple, sites))
    if "existing" in rules:
        assert facilities.loc[0, ["name", "x", "y", "existing"]].tolist() == ["Old", 5, 5.5, True]
    if "within" in rules and objective != "coverage":
        near = distances <= rules["within"] * (1 + 1e-8)
        assert weights[near].sum() >= rules.get("cover", 1) * weights.sum() * (1 - 1e-9)
        np.testing.assert_array_equal(plan.assignments["covered"], near)
    sign = -1 if objective == "coverage" else 1
    assert (
        sign * plan.objective <= sign * (score(objective, table.min(axis=1), weights, 2.0) + opening) + 1e-9
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_capacitated_candidates_match_enumeration(objective):
    rng = np.random.default_rng(4)
    demand, sites = random_demand("points", rng, 8), rng.uniform(0, 10, (5, 2))
    weights, tons, table = demand["w"].to_numpy(), demand["tons"].to_numpy(), plane_table(demand, sites)
    room = np.ceil(tons.sum() * rng.uniform(0.5, 0.7, 5))
    sides = np.array(list(product((0, 1), repeat=8)))
    values = [
        score(objective, table[np.arange(8), np.take(pair, side)], weights, 4)
        for pair in combinations(range(5), 2)
        for side in sides[(sides @ tons <= room[pair[1]]) & ((1 - sides) @ tons <= room[pair[0]])]
    ]
    within = 4 if objective == "coverage" else None
    rules = gf.Rules(candidates=points(sites, room=room), capacity="room", within=within)
    options = {"weight": "w", "load": "tons", "input_crs": "plane", "prove": True}
    plan = gf.plan(demand, 2, objective=objective, rules=rules, **options)
    assert plan.objective == pytest.approx(max(values) if objective == "coverage" else min(values))
    assert plan.gap < 1e-6


@pytest.mark.parametrize("objective", ["distance", "squared", "worst"])
@pytest.mark.parametrize("kind", quick(["points", "polygons"], "points"))
def test_one_facility_on_awkward_land_beats_a_fine_grid(kind, objective):
    demand = random_demand(kind, np.random.default_rng(7), 9)
    if objective != "worst":
        demand.loc[0, "w"] = -4.0
    grid = np.mgrid[0:10:41j, 0:10:41j].reshape(2, -1).T
    grid = grid[shapely.intersects_xy(LAND - LAKE, *grid.T)]
    best = min(score(objective, column, demand["w"].to_numpy()) for column in plane_table(demand, grid).T)
    rules = gf.Rules(allowed=LAND, forbidden=LAKE)
    plan = gf.plan(demand, 1, weight="w", input_crs="plane", objective=objective, rules=rules)
    assert plan.objective <= best + 1e-6
    assert plan.facilities.intersects(LAND - LAKE).all()


@pytest.mark.parametrize("gauge", ["euclidean", "manhattan"])
@pytest.mark.parametrize(("demand_crs", "area_crs"), [(4326, 4326), (5070, 4326), (4326, 5070), (3857, 2263)])
def test_a_facility_on_an_edge_is_legal_in_every_crs(demand_crs, area_crs, gauge):
    demand = towns(12, box=(-75, 41, -74, 42)).to_crs(demand_crs)
    lake = shapes(shapely.Point(-74.5, 41.5).buffer(0.8, 6), crs=4326).to_crs(area_crs)
    plan = gf.plan(demand, 2, rules=gf.Rules(forbidden=lake), travel=gf.Direct(gauge=gauge))
    for crs in (demand_crs, area_crs):
        assert not plan.facilities.to_crs(crs).intersects(lake.to_crs(crs).geometry[0]).any()
    assert plan.facilities.to_crs(5070).distance(lake.to_crs(5070).geometry[0]).max() < 50


def test_land_on_the_far_side_of_the_world_does_not_turn_a_projection_inside_out():
    demand = towns(8, box=(-5, 39, -3, 41))
    antipodes = shapes(shapely.box(170, -45, 179, -35), shapely.box(-4.1, 39, -3.9, 41), crs=4326)
    plan = gf.plan(demand, 1, rules=gf.Rules(allowed=antipodes), travel=gf.Direct(gauge="chebyshev"))
    assert plan.facilities.intersects(antipodes.geometry[1]).all()


def test_within_holds_in_exact_geodesics_where_it_binds():
    demand = points([(0, -30), (0, 30), (1, 31)], 4326, w=[1, 50, 50])
    plan = gf.plan(demand, 1, weight="w", rules=gf.Rules(within=5000))
    assert 4990 < kilometres(coordinates(demand), coordinates(plan.facilities)).max() <= 5000


def test_a_service_distance_that_a_candidate_meets_exactly_is_kept():
    demand, sites = towns(10, box=(0, 0, 0.01, 0.01)), towns(4, seed=1, box=(0, 0, 0.01, 0.01))
    tightest = kilometres(coordinates(demand), coordinates(sites)).max(axis=0).min()
    assert len(gf.plan(demand, rules=gf.Rules(candidates=sites, within=tightest)).facilities) == 1


def test_without_k_the_rules_decide_the_number():
    demand = line(0, 2, 10, 12, 30)

    def count(**rules):
        return len(gf.plan(demand, input_crs="plane", rules=gf.Rules(**rules)).facilities)

    assert [count(within=d) for d in (0.9, 1, 6, 15)] == [5, 3, 2, 1]
    assert count(within=1, cover=0.8) == 2
    assert [count(opening_cost=cost) for cost in (1, 5, 100)] == [5, 3, 1]


def test_chosen_candidates_keep_their_names_and_columns_and_pay_their_own_rent():
    sites = line(0, 1, 10, name=["Dear", "Cheap", "Far"], rent=[50, 2, 3], zip=["02134", "00501", "NA"])
    plan = gf.plan(line(0, 0, 10), input_crs="plane", rules=gf.Rules(candidates=sites, opening_cost="rent"))
    assert plan.facilities[["name", "zip"]].to_numpy().tolist() == [["Cheap", "00501"], ["Far", "NA"]]
    assert plan.objective == 2 + 2 + 3


def test_existing_facilities_give_a_before_and_after():
    plan = gf.plan(line(0, 2, 20), 1, input_crs="plane", rules=gf.Rules(existing=line(1, name=["Old"])))
    summary = plan.summary()
    assert (summary["before"]["mean_distance"], summary["before"]["max_distance"]) == (7, 19)
    assert summary["max_distance"] == 1
    assert "(before: 19)" in str(plan)


def test_rows_that_a_matrix_cannot_reach_are_refused_or_left_uncovered():
    demand = pd.DataFrame({"id": ["a", "b", "c"]})
    travel = gf.CostMatrix(pd.DataFrame({"from": ["a", "b", "a"], "to": ["P", "P", "Q"], "cost": [1, 9, 2]}))
    with pytest.raises(gf.InfeasibleError, match=r"No site can be reached from 1 demand row \(row 2"):
        gf.plan(demand, 1, travel=travel)
    plan = gf.plan(demand, 1, travel=travel, objective="coverage", rules=gf.Rules(within=9))
    assert plan.assignments["covered"].tolist() == [True, True, False]
    assert plan.assignments["facility"].isna().tolist() == [False, False, True]
    assert plan.summary()["unreachable_rows"] == 1


@pytest.mark.parametrize(
    ("k", "rules", "message"),
    [
        (2, {"capacity": 6}, r"total load is 13.*at most 12.*shortfall of 1\b"),
        (3, {"capacity": 5}, r"\(Cove\).* is 6.*at least 6"),
        (3, {"min_load": 5}, r"total load of 15, but there is only 13"),
        (1, {"within": 3}, r"too far apart.*at least 10\b"),
        (2, {"within": 3, "allowed": shapely.box(0, -1, 12, 1)}, r"\(Cove\).*`within` to at least 8"),
        (2, {"within": 3, "candidates": line(0, 12)}, r"\(Cove\).*at least 8, lower `cover` to 0.5384"),
        (1, {"candidates": line(0, 12), "forbidden": shapely.box(-1, -1, 13, 1)}, "2 candidate sites, none"),
    ],
)
def test_impossible_rules_give_the_numbers_and_the_remedy(k, rules, message):
    demand = line(0, 10, 20, name=["Ash", "Bay", "Cove"], w=[3, 4, 6])
    with pytest.raises(gf.InfeasibleError, match=message):
        gf.plan(demand, k, weight="w", input_crs="plane", rules=gf.Rules(**rules))


def test_a_search_that_finds_nothing_does_not_claim_impossibility():
    with pytest.raises(gf.NoPlanFoundError, match="one may exist"):
        gf.plan(line(0, 1, 2, w=[2, 2, 2]), 2, weight="w", input_crs="plane", rules=gf.Rules(capacity=3))


def test_the_checker_stops_a_plan_that_the_solver_got_wrong(monkeypatch):
    wrong = gf.Solution(
        centers=np.array([[5.0, 0.0]]), labels=np.zeros(2, int), distances=np.ones(2), objective=2
    )
    monkeypatch.setattr(FreeFormulation, "solve", lambda *_, **__: wrong)
    with pytest.raises(gf.NoPlanFoundError, match="forbidden area"):
        gf.plan(line(0, 10), 1, input_crs="plane", rules=gf.Rules(forbidden=shapely.box(4, -1, 6, 1)))


def test_layers_nowhere_near_the_demand_are_warned_of(caplog):
    demand = towns(5, box=(2, 46, 5, 49))
    gf.plan(demand, 1, rules=gf.Rules(existing=points([(3, 47)], 4326).to_crs(2154)))
    assert "nowhere near" not in caplog.text
    far = gf.Rules(existing=points([(47, 3)], 4326), forbidden=shapes(shapely.box(100, 0, 101, 1), crs=4326))
    gf.plan(demand, 1, rules=far)
    assert caplog.text.count("nowhere near") == 2
    assert "swapped" in caplog.text
