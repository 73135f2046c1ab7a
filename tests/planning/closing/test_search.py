import os
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import geofacility as gf
from geofacility.planning.closing import tuning
from geofacility.solver.discrete.capacitated import tuning as exact_tuning
from tests.scenes import exhaustive, line, points, shapes
from tests.solver.discrete.program import optimum

SEEDS = range(int(os.environ.get("GEOFACILITY_SEEDS", "1")))
OBJECTIVES = ("distance", "squared", "worst", "coverage")
# `close` and k.
QUESTIONS = ((2, 0), (1, 1), (2, 2), (2, None), ("any", 0), ("any", 1), ("any", None))
RULES = ("none", "keep", "capacity", "within", "min_load", "split")


def network(seed, rows=10, existing=4, candidates=4):
    rng = np.random.default_rng(seed)
    demand = points(rng.uniform(0, 100, (rows, 2)), w=rng.integers(1, 10, rows))
    count, total = existing + candidates, demand["w"].sum()
    sites = points(
        rng.uniform(0, 100, (count, 2)),
        name=[f"S{site}" for site in range(count)],
        built=np.arange(count) < existing,
        stays=np.arange(count) == 1,
        most=total * rng.uniform(0.35, 0.7, count),
        least=total * rng.uniform(0.05, 0.3, count),
        rent=rng.uniform(50, 400, count),
    )
    return demand, sites


def table(demand, sites):
    return cdist(*(shapely.get_coordinates(frame.geometry) for frame in (demand, sites)))


def request(seed, objective, close, k, rule, **size):
    """The plan as a function of `prove`, and the integer program's count and objective."""
    demand, sites = network(seed, **size)
    rules = {
        "none": {},
        "keep": {"keep": "stays"},
        "capacity": {"capacity": "most"},
        "within": {"within": 60.0},
        "min_load": {"min_load": "least"},
        "split": {"capacity": "most", "min_load": "least", "split": True},
    }[rule]
    if objective == "coverage":
        rules["within"] = 25.0
    if close == "any" or (k is None and rule != "within"):
        rules["opening_cost"] = "rent"
    known = {
        name: sites[value].to_numpy() if isinstance(value, str) else value for name, value in rules.items()
    }
    fixed, built, upkeep = np.flatnonzero(known.pop("keep", [])), sites["built"].to_numpy(), 0.0
    if "opening_cost" in rules:
        known["opening_cost"] = sites["rent"].to_numpy() * (~built | (close == "any"))
        upkeep = known["opening_cost"][fixed].sum()
    closable = np.setdiff1d(np.flatnonzero(built), fixed)
    counts = [(closable, None if close == "any" else len(closable) - close)]
    weights = demand["w"].to_numpy(float)
    best = optimum(
        table(demand, sites), k, weights=weights, objective=objective, existing=fixed, counts=counts, **known
    )
    rules = gf.Rules(candidates=sites, existing_flag="built", close=close, **rules)

    def plan(prove):
        return gf.plan(
            demand, k, input_crs="plane", weight="w", objective=objective, rules=rules, prove=prove
        )

    return plan, best and (best[0], best[1] + upkeep)


def cases():
    for (at, objective), (turn, (close, k)), (row, rule) in product(
        *map(enumerate, (OBJECTIVES, QUESTIONS, RULES))
    ):
        is_priced = close == "any" or (k is None and rule != "within")
        is_refused = (is_priced and at > 1) or (k is None and objective == "coverage")
        # A sixth of the crossing keeps the suite quick.
        if not is_refused and (len(SEEDS) > 1 or (at + turn + row) % 6 == 0):
            yield objective, close, k, rule


@pytest.mark.parametrize(("objective", "close", "k", "rule"), list(cases()))
def test_plans_and_bounds_equal_an_integer_program(objective, close, k, rule):
    for seed in SEEDS:
        plan, known = request(seed, objective, close, k, rule)
        if known is None:
            with pytest.raises(gf.InfeasibleError, match="existing facilities"):
                plan(False)
            continue
        found, proven = plan(False).summary(), plan(True)
        assert (found["objective"], proven.bound) == pytest.approx((known[1], known[1]), rel=1e-6)
        assert close == "any" or (len(found["closed"]), len(found["facilities"])) == (close, known[0])
        if (k, rule) == (None, "within") and close != "any":
            assert proven.summary()["fewest_possible"] == known[0] - (4 - close)
        assert rule != "keep" or "S1" not in [site["name"] for site in found["closed"]]


@pytest.mark.parametrize(
    ("objective", "close", "k", "rule"),
    [("distance", 2, 2, "none"), ("squared", "any", 1, "split"), ("distance", 2, None, "capacity")],
)
def test_the_relaxation_of_a_quota_rules_out_no_best_plan(objective, close, k, rule, monkeypatch):
    monkeypatch.setattr(exact_tuning, "UNRELAXED_PAIRS", 0)
    for seed in SEEDS:
        plan, known = request(seed, objective, close, k, rule)
        if known is not None:
            proven = plan(True)
            assert (proven.objective, proven.bound) == pytest.approx((known[1], known[1]), rel=1e-6)


@pytest.mark.parametrize(
    ("objective", "close", "k", "rule", "existing"),
    [("distance", 4, 2, "none", 12), ("squared", "any", 2, "keep", 9), ("worst", 1, 1, "none", 5)],
)
def test_the_trials_alone_find_the_optimum(objective, close, k, rule, existing, monkeypatch):
    monkeypatch.setattr(tuning, "EXACT_FIRST_PAIRS", 0)
    monkeypatch.setattr(tuning, "EXACT_PAIRS", 0)
    if len(SEEDS) == 1:
        monkeypatch.setattr(tuning, "TRIALS", (12, 12))
    for seed in SEEDS:
        plan, known = request(seed, objective, close, k, rule, rows=30, existing=existing, candidates=8)
        assert plan(False).objective == pytest.approx(known[1])


def best_with_one_free(demand, kept):
    """The least total distance beside these sites, from a descent at every demand point."""
    xy, weights = shapely.get_coordinates(demand.geometry), demand["w"].to_numpy()
    base = table(demand, kept).min(axis=1)

    def total(place):
        return weights @ np.minimum(base, np.linalg.norm(xy - place, axis=1))

    return min(minimize(total, start, method="Nelder-Mead").fun for start in xy)


@pytest.mark.parametrize("close", [1, exhaustive("any")])
def test_a_free_move_equals_enumeration_and_the_bound_holds_for_every_choice(close):
    demand, sites = network(3, existing=3, candidates=0)
    rent, stay = (150.0, range(1, 4)) if close == "any" else (0.0, [2])
    known = min(
        best_with_one_free(demand, sites.iloc[list(kept)]) + rent * (count + 1)
        for count in stay
        for kept in combinations(range(3), count)
    )
    rules = gf.Rules(existing=sites, close=close, opening_cost=rent or None)
    plan = gf.plan(demand, 1, input_crs="plane", weight="w", rules=rules, prove=True)
    assert plan.objective == pytest.approx(known, rel=1e-5)
    assert 0.98 * known <= plan.bound <= known * (1 + 1e-9)
    assert plan.summary()["before"]["objective"] == pytest.approx(
        demand["w"] @ table(demand, sites).min(axis=1) + 3 * rent
    )


@pytest.mark.parametrize(
    ("objective", "k", "rules", "value"),
    [
        ("worst", 1, {}, 1.0),
        exhaustive(("squared", 1, {}, 4.0)),
        ("coverage", 1, {"within": 1.5}, 4.0),
        ("distance", 1, {"capacity": 2}, 4.0),
        exhaustive(("distance", 1, {"capacity": 2, "split": True}, 4.0)),
        ("distance", None, {"within": 1.5}, 4.0),
    ],
)
def test_the_depot_that_is_out_of_place_moves_under_each_goal(objective, k, rules, value):
    rules = gf.Rules(existing=line(40, 1, name=["Far", "Good"]), close=1, **rules)
    plan = gf.plan(line(0, 2, 20, 22), k, input_crs="plane", objective=objective, rules=rules, prove=True)
    assert [site["name"] for site in plan.summary()["closed"]] == ["Far"]
    assert plan.objective == pytest.approx(value, rel=1e-6)
    assert plan.bound == pytest.approx(value, rel=0.02)


def test_a_bound_over_too_many_free_choices_is_withheld_with_its_reason(monkeypatch):
    monkeypatch.setattr(tuning, "PROVEN_CHOICES", 2)
    demand, sites = network(0, rows=4, existing=3, candidates=0)
    plan = gf.plan(demand, 1, input_crs="plane", rules=gf.Rules(existing=sites, close=1), prove=True)
    assert plan.bound is None
    assert "3 choices of what closes" in plan.summary()["bound_note"]


def test_roads_and_matrices_close_by_their_own_distances():
    demand = points([(0, 0), (0, 100), (1000, 0)], 32633, id=list("abc"), w=[2, 1, 1])
    depots = points([(0, 0), (0, 100), (1000, 0)], 32633, name=["A", "B", "C"])
    roads = shapes(shapely.LineString([(0, 0), (1000, 0), (1000, 100), (0, 100)]), crs=32633)
    costs = pd.DataFrame(
        {"id": list("abc"), "A": [0, 2100, 1000], "B": [2100, 0, 1100], "C": [1000, 1100, 0]}
    )
    for travel, closed in ((None, "B"), (gf.Roads(roads), "C"), (gf.CostMatrix(costs), "C")):
        plan = gf.plan(
            demand, weight="w", travel=travel, rules=gf.Rules(existing=depots, close=1), prove=True
        )
        assert ([site["name"] for site in plan.summary()["closed"]], plan.stop_reason) == (
            [closed],
            "optimal",
        )


def test_columns_of_the_existing_sites_need_no_candidates():
    depots = line(0, 10, name=["Dear", "Cheap"], rent=[50, 5], room=[9, 9], fee=[0, 1])
    rules = gf.Rules(existing=depots, close="any", opening_cost="rent", capacity="room", handling_cost="fee")
    summary = gf.plan(line(0, 10), input_crs="plane", rules=rules, prove=True).summary()
    assert summary["cost_breakdown"] == {"travel": 10, "inbound": 0, "handling": 2, "opening": 5}
    assert (summary["bound"], summary["before"]["objective"]) == (17, 56)
    with pytest.raises(gf.InputError, match="need `candidates`"):
        gf.plan(line(0, 10), 1, input_crs="plane", rules=rules)


@pytest.mark.parametrize(
    ("rules", "outcome"),
    [
        ({"opening_cost": 1e6}, "Only one site is left"),
        ({"opening_cost": 1e-3}, "Every possible site is open"),
        ({"opening_cost": 5}, None),
        ({"opening_cost": 1e6, "travel_cost": 1}, None),
        ({"opening_cost": 1e6, "close": 1, "candidates": line(50, 60)}, "No new site opens"),
    ],
)
def test_an_extreme_without_a_rate_draws_a_warning_about_units(rules, outcome, caplog):
    rules = {"existing": line(0, 1, 20), "close": "any", **rules}
    gf.plan(line(0, 1, 20), None if "candidates" in rules else 0, input_crs="plane", rules=gf.Rules(**rules))
    warned = [text.split(",")[0] for text in caplog.messages if "units may not match" in text]
    assert warned == [outcome] * (outcome is not None)


def test_a_sweep_chooses_what_closes_for_each_k():
    rules = gf.Rules(existing=line(0, 19, name=["West", "East"]), close=1)
    sweep = gf.sweep(line(0, 20, w=[3, 5]), range(3), weight="w", input_crs="plane", rules=rules)
    assert sweep.table["closed"].tolist()[:2] == ["West", "East"]
    assert sweep.table["objective"].tolist() == pytest.approx([62, 0, 0])


@pytest.mark.parametrize(
    ("rules", "error", "words"),
    [
        ({"close": 3}, gf.InputError, "`close` is 3, but the network has only 2 existing facilities"),
        ({"close": 2, "keep": "stays"}, gf.InputError, "`keep` marks 1 to stay. Close at most 1"),
        ({"close": 2}, gf.InfeasibleError, "leaves none"),
        ({"close": 1, "existing": None}, gf.InputError, "needs existing facilities"),
        ({"close": "any"}, gf.InputError, "not worth their `opening_cost`"),
        ({"close": -1}, gf.InputError, "whole number"),
        ({"close": 1.5}, gf.InputError, "whole number"),
        ({"close": True}, gf.InputError, "whole number"),
        ({"keep": "stays"}, gf.InputError, "needs `close`"),
        ({"close": 1, "capacity": 1}, gf.InfeasibleError, "with 1 of the 2 existing facilities closed"),
    ],
)
def test_refusals_give_the_cause(rules, error, words):
    rules = {"existing": line(0, 10, stays=["yes", "no"]), **rules}
    with pytest.raises(error, match=words):
        gf.plan(line(0, 10), input_crs="plane", rules=gf.Rules(**rules))
