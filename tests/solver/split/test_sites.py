import os
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import geofacility as gf
from benchmarks import instances
from geofacility.solver.discrete.capacitated import tuning as exact_tuning
from geofacility.solver.split import tuning
from tests.scenes import exhaustive
from tests.solver.discrete.program import optimum

SEEDS = range(int(os.environ.get("GEOFACILITY_SEEDS", "1")))
OBJECTIVES = ("distance", "squared", "worst", "coverage")
RULES = ("capacity", "tight", "min_load", "within", "cover", "existing", "loads", "opening", "fewest")


def case(rule, objective, seed, rows=9, sites=6):
    """The first row is heavier than any facility."""
    rng = np.random.default_rng([seed, RULES.index(rule), OBJECTIVES.index(objective)])
    costs = cdist(rng.uniform(0, 100, (rows, 2)), rng.uniform(0, 100, (sites, 2)))
    weights = rng.integers(1, 10, rows).astype(float)
    weights[0] = weights.sum()
    total = weights.sum()
    options = {"k": 3, "weights": weights, "capacity": total * rng.uniform(0.3, 0.48, sites)}
    options |= {"objective": objective} | ({"within": 35.0} if objective == "coverage" else {})
    return costs, options | {
        "capacity": {},
        "tight": {"capacity": total / 3},
        "min_load": {"capacity": None, "min_load": total * rng.uniform(0.1, 0.4, sites)},
        "within": {"within": 65.0},
        "cover": {"within": 45.0, "cover": 0.65},
        "existing": {"existing": [1], "k": 2, "min_load": total / 5},
        "loads": {"loads": rng.permutation(weights) * (np.arange(rows) != 3)},
        "opening": {"k": None, "opening_cost": rng.uniform(0, 600, sites)},
        "fewest": {"k": None, "within": 60.0},
    }[rule]


def combines(rule, objective):
    refused = {"worst": ("opening",), "coverage": ("cover", "opening", "fewest")}
    # A third of the crossing keeps the suite quick.
    is_taken = len(SEEDS) > 1 or (RULES.index(rule) + OBJECTIVES.index(objective)) % 3 == 0
    return is_taken and rule not in refused.get(objective, ())


def check(costs, options, solution):
    """The shares keep the rules."""
    weights, served = options["weights"], solution.labels >= 0
    rows, shares, sites = solution.rows, solution.shares, solution.sites
    assert np.bincount(rows, shares) == pytest.approx(1)
    assert (shares > 0).all()
    assert solution.distances[served] == pytest.approx(costs[rows, sites[solution.labels]][served])
    amounts = options.get("loads", weights)[rows] * shares
    held = np.bincount(solution.labels[served], amounts[served], len(sites))
    capacity = np.inf if options["capacity"] is None else options["capacity"]
    assert (held <= np.broadcast_to(capacity, costs.shape[1])[sites] + 1e-7).all()
    assert (held >= np.broadcast_to(options.get("min_load", 0), costs.shape[1])[sites] - 1e-7).all()
    if "within" in options and options["objective"] != "coverage":
        near = (weights[rows] * shares)[solution.distances <= options["within"]].sum()
        assert near >= options.get("cover", 1) * weights.sum() - 1e-7


@pytest.mark.parametrize(("rule", "objective"), [c for c in product(RULES, OBJECTIVES) if combines(*c)])
def test_split_plans_and_bounds_equal_an_integer_program(rule, objective):
    for seed in SEEDS:
        costs, options = case(rule, objective, seed)
        if (known := optimum(costs, split=True, **options)) is None:
            with pytest.raises(gf.InfeasibleError):
                gf.solve_matrix(costs, split=True, **options)
            continue
        found, proven = (
            gf.solve_matrix(costs, split=True, prove=prove, **options) for prove in (False, True)
        )
        check(costs, options, found)
        assert (found.objective, proven.bound) == pytest.approx((known[1], known[1]), rel=1e-6)
        assert rule != "fewest" or len(found.sites) == known[0]


@pytest.mark.parametrize("rule", ["cover", "opening", exhaustive("fewest")])
def test_the_relaxation_rules_out_no_best_split_plan(rule, monkeypatch):
    monkeypatch.setattr(exact_tuning, "UNRELAXED_PAIRS", 0)
    for seed in SEEDS:
        costs, options = case(rule, "distance", seed)
        if known := optimum(costs, split=True, **options):
            proven = gf.solve_matrix(costs, split=True, prove=True, **options)
            assert (proven.objective, proven.bound) == pytest.approx((known[1], known[1]), rel=1e-6)


@pytest.mark.parametrize(
    ("rule", "objective"),
    [
        ("tight", "distance"),
        exhaustive(("opening", "distance")),
        ("fewest", "squared"),
        ("loads", "coverage"),
        ("min_load", "worst"),
    ],
)
def test_the_search_on_pieces_comes_close_without_the_exact_solver(rule, objective, monkeypatch):
    monkeypatch.setattr(tuning, "EXACT_FIRST_PAIRS", 0)
    monkeypatch.setattr(tuning, "EXACT_PAIRS", 0)
    for seed in SEEDS:
        costs, options = case(rule, objective, seed, *((20, 10) if len(SEEDS) > 1 else (12, 7)))
        if known := optimum(costs, split=True, **options):
            check(costs, options, found := gf.solve_matrix(costs, split=True, **options))
            assert found.objective == pytest.approx(known[1], rel=0.02)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_whole_rows_under_a_minimum_load_per_site_equal_an_integer_program(objective):
    for seed in SEEDS:
        costs, options = case("min_load", objective, seed)
        options["loads"] = np.linspace(0.5, 1.5, 9) * options["weights"].mean()
        for more in ({}, {"capacity": 0.4 * options["weights"].sum(), "existing": [2], "k": 2}):
            if (known := optimum(costs, **options | more)) is None:
                with pytest.raises(gf.InfeasibleError):
                    gf.solve_matrix(costs, **options | more)
            else:
                found = gf.solve_matrix(costs, prove=True, **options | more)
                assert (found.objective, found.bound) == pytest.approx((known[1], known[1]))


def test_one_row_can_fill_more_facilities_than_there_are_rows():
    found = gf.solve_matrix([[1, 2, 3, 4]], weights=[10], capacity=4, opening_cost=1, split=True, prove=True)
    assert found.shares == pytest.approx([0.4, 0.4, 0.2])
    assert found.objective == found.bound == pytest.approx(4 + 8 + 6 + 3)


def test_without_load_limits_no_row_is_shared():
    found = gf.solve_matrix([[1, 2], [2, 1]], 2, split=True)
    assert (found.rows.tolist(), found.labels.tolist(), found.shares.tolist()) == ([0, 1], [0, 1], [1, 1])


def test_a_row_heavier_than_any_facility_names_the_remedy():
    with pytest.raises(gf.InfeasibleError, match=r"row 0 is 10, more than any facility holds.*Add `split`"):
        gf.solve_matrix([[1, 2, 3]], 3, weights=[10], capacity=4)


def test_minimum_loads_that_the_demand_cannot_fill_are_refused_with_their_total():
    with pytest.raises(gf.InfeasibleError, match="a total load of 11, but there is only 10"):
        gf.solve_matrix([[1, 2, 3]], 2, weights=[10], min_load=[9, 5, 6], split=True)


@pytest.mark.usefixtures("shared")
@pytest.mark.parametrize("name", ["cap41", "cap83"])
def test_published_optima(name):
    _, costs, loads, capacity, k, opening_cost = instances.orlib_cap(name)
    known = next(known.value for known in instances.known_values("orlib_cap") if known.instance == name)
    found = gf.solve_matrix(costs, k, loads=loads, capacity=capacity, opening_cost=opening_cost, split=True)
    assert found.objective == pytest.approx(known, abs=0.01)
