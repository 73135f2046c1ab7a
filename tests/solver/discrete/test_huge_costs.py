"""Huge numbers that stand for "no way" or "never" must not hide the differences among the others."""

from dataclasses import replace

import numpy as np
import pytest

import geofacility as gf
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.capacitated import tuning as load_tuning
from geofacility.solver.discrete.prove import prove_sites
from geofacility.solver.discrete.solution import nearest_solution
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.matrices import DenseCosts
from tests.solver.discrete.capacitated.enumeration import KINDS, best_plan, check, poor_plan, random_problem
from tests.solver.discrete.cases import CASES, as_problem, every_plan, random_case, with_seeds

HUGE = (1e6, 2**31 - 1, 1e12, 1e30)
SEEDS = range(6)


def with_huge(values, share, rng):
    """Some of the values replaced: by one huge number, or by a mixture."""
    huge = rng.choice(HUGE, values.shape if rng.random() < 0.5 else None)
    return np.where(rng.random(values.shape) < share, huge, values)


def assert_sound(proven, optimum, sense, *, closes):
    slack = 2e-7 * abs(optimum)
    assert sense * proven.bound <= sense * optimum + slack
    if closes or proven.stop_reason == "optimal":
        assert proven.objective == pytest.approx(optimum, abs=slack, rel=0)
        assert proven.stop_reason == "optimal"


@pytest.mark.parametrize(("objective", "rule", "seeds"), with_seeds(CASES, SEEDS, 2))
def test_without_load_limits(objective, rule, seeds, monkeypatch):
    for name in ("ENUMERATION_WORK", "PROOF_ENUMERATION_WORK"):
        monkeypatch.setattr(tuning, name, 0)
    monkeypatch.setattr(tuning, "TIE_BREAK_EFFORT", 0.02)
    monkeypatch.setattr(tuning, "PROOF_WORK", 1e8)
    sense = -1 if objective == "coverage" else 1
    for seed in seeds:
        rng, (costs, options) = np.random.default_rng(seed), random_case(objective, rule, seed)
        costs = with_huge(costs, 0.2, rng)
        if "opening_cost" in options:
            options["opening_cost"] = with_huge(options["opening_cost"], 0.3, rng)
        if seed % 3 == 2:
            options["weights"] = with_huge(options["weights"], 0.1, rng)
        if not (plans := every_plan(costs, options)):
            continue
        problem, (count, optimum, _) = as_problem(costs, options), plans[0][0]
        worst = [plan for verdict, plan in plans if verdict[0] == count][-1]
        poor = nearest_solution(problem, np.array(worst, np.int64), "converged")
        assert_sound(prove_sites(problem, poor, Control()), sense * optimum, sense, closes=False)
        found = prove_sites(problem, solve_sites(problem, Control(), effort=0.05), Control())
        assert_sound(found, sense * optimum, sense, closes=rule != "repel" and seed % 3 < 2)


@pytest.mark.parametrize(("kind", "seeds"), with_seeds(KINDS, SEEDS, 2))
def test_with_load_limits(kind, seeds, monkeypatch):
    monkeypatch.setattr(load_tuning, "ROUND_WORK", 1e6)
    sense = -1 if kind == "coverage" else 1
    for seed in seeds:
        monkeypatch.setattr(load_tuning, "UNRELAXED_PAIRS", 150 * (seed % 2))
        problem = random_problem(kind, rng := np.random.default_rng([seed, KINDS.index(kind)]))
        problem = replace(problem, costs=DenseCosts(with_huge(problem.costs.matrix, 0.2, rng)))
        if problem.opening_cost is not None:
            problem = replace(problem, opening_cost=with_huge(problem.opening_cost, 0.3, rng))
        if seed % 3 == 2:
            problem = replace(problem, weights=problem.weights * with_huge(np.ones(7), 0.2, rng))
        if (best := best_plan(problem)) is None:
            continue
        for start in filter(None, (poor_plan(problem), solve_sites(problem, Control()))):
            check(problem, proven := prove_sites(problem, start, Control()))
            assert_sound(proven, best.objective, sense, closes=kind != "repel" and seed % 3 < 2)


@pytest.mark.parametrize("enumerated", [True, False])
def test_a_huge_weight_out_of_reach_does_not_hide_the_best_cover(enumerated, monkeypatch):
    for name in () if enumerated else ("ENUMERATION_WORK", "PROOF_ENUMERATION_WORK"):
        monkeypatch.setattr(tuning, name, 0)
    costs = [[5, 9, 9], [1, 9, 9], [9, 1, 9], [9, 9, 1]]
    found = gf.solve_matrix(costs, 1, weights=[1e30, 2, 3, 4], objective="coverage", within=2, prove=True)
    assert (found.objective, found.bound, found.stop_reason) == (4, 4, "optimal")


def test_the_largest_integer_is_as_good_as_no_way():
    x = 2**31 - 1
    # fmt: off
    costs = np.array([
        [43, 53, 9, 5, 26, x], [x, 52, 36, 23, 39, 38], [x, 22, 31, 2, 53, 43], [x, 23, 10, 10, x, 47],
        [x, 43, 10, x, 19, 13], [59, 39, 49, 20, 5, 26], [56, 4, 24, 26, 30, 36], [50, 13, 26, 44, 9, 15],
        [13, x, 17, 47, 31, 36], [1, 40, 5, 35, 48, 36], [59, 20, 7, 11, 43, x], [21, x, 7, 31, 29, 33],
        [2, 34, x, 20, 58, 2], [2, 25, 1, 17, 49, 12], [2, x, 39, 6, 24, 24], [7, 5, 30, x, 26, 10],
        [x, 22, 42, 51, 27, 55], [21, 10, x, 6, 14, 57], [3, 8, 29, x, x, 17], [46, 59, 9, 48, 29, 14],
        [x, 44, 2, 5, 24, 1], [34, 47, 8, 17, 49, 44], [6, 17, 36, 11, x, x], [16, 2, x, 11, x, 54],
        [x, 44, 44, 24, 52, 52],
    ])
    weights = [290, 382, 1067, 1088, 1814, 1797, 589, 929, 970, 1898, 1431, 1029, 939, 967, 266, 429, 1834,
               194, 1416, 98, 1889, 1578, 1826, 701, 1077]
    loads = [7, 38, 17, 8, 26, 13, 2, 24, 34, 8, 36, 4, 38, 17, 38, 21, 9, 13, 19, 6, 15, 32, 23, 26, 28]
    # fmt: on
    found = gf.solve_matrix(
        costs, 3, weights=weights, loads=loads, capacity=170, objective="squared", prove=True
    )
    # The optimum is that of an independent integer program.
    assert (found.objective, found.bound, found.stop_reason) == (5252622, 5252622, "optimal")
