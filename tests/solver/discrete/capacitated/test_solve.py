from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from geofacility.errors import InfeasibleError
from geofacility.solver.control import Control, clock
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import LoadInstance
from geofacility.solver.discrete.capacitated.lagrangian import KnapsackRelaxation
from geofacility.solver.discrete.capacitated.site_sets import search_site_sets
from geofacility.solver.discrete.prove import prove_sites
from geofacility.solver.discrete.solution import site_solution
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.objectives import COVERAGE, WORST
from geofacility.solver.problem import InvalidBoundWarning, SiteProblem
from tests.scenes import by_default
from tests.solver.discrete.capacitated.enumeration import (
    KINDS,
    appraise,
    best_plan,
    check,
    poor_plan,
    random_problem,
)
from tests.solver.discrete.cases import with_seeds

SEEDS = range(4)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    monkeypatch.setattr(tuning, "ROUND_WORK", 6e6)
    monkeypatch.setattr(tuning, "SAMPLE_WORK", 1e7)
    monkeypatch.setattr(tuning, "SWEEP_WORK", 2e6)


@cache
def answered(kind, seed):
    problem = random_problem(kind, np.random.default_rng([seed, KINDS.index(kind)]))
    return problem, best_plan(problem)


def cases(kind, seeds=SEEDS):
    return [answered(kind, seed) for seed in seeds]


@pytest.mark.parametrize("kind", KINDS)
def test_small_cases_match_enumeration(kind):
    for problem, best in cases(kind):
        if best is None:
            with pytest.raises(InfeasibleError):
                solve_sites(problem, Control())
            continue
        solution = solve_sites(problem, Control())
        check(problem, solution)
        assert solution.objective == pytest.approx(best.objective, rel=1e-9, abs=0)
        total = appraise(problem, solution.sites, solution.labels[None])[2][0]
        assert total == pytest.approx(best.total, rel=1e-9, abs=0)
        assert not problem.seeks_fewest or len(solution.sites) == best.facilities


@pytest.mark.parametrize(("kind", "seeds"), with_seeds(KINDS, SEEDS, 2))
def test_proof_turns_a_poor_plan_into_the_optimum(kind, seeds, monkeypatch):
    monkeypatch.setattr(tuning, "UNRELAXED_PAIRS", 0)
    for problem, best in cases(kind, seeds):
        if best is not None:
            start = poor_plan(problem) or solve_sites(problem, Control())
            proven = prove_sites(problem, start, Control())
            check(problem, proven)
            assert proven.stop_reason == "optimal"
            assert proven.bound == proven.objective == pytest.approx(best.objective, rel=1e-9, abs=0)
            assert not problem.seeks_fewest or len(proven.sites) == best.facilities


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stopped", [False, True])
def test_no_plan_beats_an_unfinished_bound(kind, stopped, monkeypatch):
    monkeypatch.setattr(tuning, "PROOF_WORK", (6e6, 0))
    control = Control(deadline=clock.now() if stopped else None)
    for problem, best in cases(kind):
        if best is not None:
            start = poor_plan(problem) or solve_sites(problem, Control())
            proven = prove_sites(problem, start, control)
            assert np.isfinite(proven.bound)
            if problem.seeks_fewest:
                assert 0 <= proven.fewest_possible <= best.facilities - len(problem.fixed)
            if problem.seeks_fewest and len(proven.sites) > best.facilities:
                assert proven.stop_reason != "optimal"
            else:
                slack = (best.objective - proven.bound) * (-1 if kind == "coverage" else 1)
                assert slack >= -1e-9 * abs(best.objective)


@pytest.mark.parametrize(
    "kind", by_default(["distance", "coverage", "cover", "repel", "squared priced", "worst fewest"], KINDS)
)
def test_search_and_its_large_form_come_close_to_the_proven_optimum(kind, monkeypatch):
    rng, solution = np.random.default_rng([1, KINDS.index(kind)]), None
    while solution is None:
        problem = random_problem(kind, rng, rows=36, columns=9, k=3)
        with suppress(InfeasibleError):
            solution = solve_sites(problem, Control())
    check(problem, solution)
    proven = prove_sites(problem, solution, Control())
    assert solution.objective == pytest.approx(proven.bound, rel=0.02, abs=0)
    monkeypatch.setattr(tuning, "DENSE_PAIRS", 0)
    monkeypatch.setattr(tuning, "REGION_FACILITIES", 3)
    large = solve_sites(problem, Control())
    check(problem, large)
    assert large.objective == pytest.approx(proven.bound, rel=0.05, abs=0)


def crowded_town(rows, k, **options):
    rng = np.random.default_rng(5)
    points, loads = rng.random((rows, 2)) ** 2, rng.integers(1, 20, rows).astype(float)
    costs = DenseCosts(cdist(points, points[:60]), (points, points[:60]))
    capacity = np.full(60, 1.05 * loads.sum() / k)
    return SiteProblem(costs=costs, weights=loads, loads=loads, k=k, capacity=capacity, **options)


@cache
def small_town_solved():
    problem = crowded_town(60, 3)
    return problem, solve_sites(problem, Control())


def test_a_sample_stands_in_for_many_rows(monkeypatch):
    monkeypatch.setattr(tuning, "PROOF_WORK", (3e8, 0))
    problem = crowded_town(tuning.DENSE_ROWS + 1, 5)
    solution = solve_sites(problem, Control())
    check(problem, solution)
    assert prove_sites(problem, solution, Control()).gap < 0.03


def test_the_fewest_facilities_also_get_the_least_worst_trip():
    """Too large for the exact solver to finish the search, so the strategies must do both."""
    problem = replace(crowded_town(60, 3, objective=WORST, within=2.0), k=None)
    solution = solve_sites(problem, Control())
    check(problem, solution)
    assert len(solution.sites) == 3
    optimum = prove_sites(replace(problem, k=3), solution, Control())
    assert optimum.stop_reason == "optimal"
    assert solution.objective == pytest.approx(optimum.objective, rel=0.005)


def test_a_huge_cost_does_not_hide_the_optimum():
    for problem, _ in cases("distance"):
        matrix = np.minimum(problem.costs.matrix, 1e15)
        matrix[0, 0] = 1e15
        huge = replace(problem, costs=DenseCosts(matrix))
        if (best := best_plan(huge)) is not None:
            proven = prove_sites(huge, solve_sites(huge, Control()), Control())
            assert proven.bound == proven.objective == pytest.approx(best.objective, rel=1e-9, abs=0)


def test_a_bound_above_the_plan_is_reported_as_a_fault(monkeypatch):
    problem, solution = small_town_solved()
    monkeypatch.setattr(KnapsackRelaxation, "ascend", lambda *_: 1.01 * solution.objective)
    with pytest.warns(InvalidBoundWarning):
        proven = prove_sites(problem, solution, Control())
    assert proven.bound is None
    assert proven.stop_reason != "optimal"


def test_a_bound_that_leaves_out_the_loads_says_so(monkeypatch):
    problem, solution = small_town_solved()
    monkeypatch.setattr(tuning, "DENSE_PAIRS", 0)
    proven = prove_sites(problem, solution, Control())
    assert proven.bound <= proven.objective == solution.objective
    assert "load limits" in proven.bound_note


def test_the_same_seed_gives_the_same_plan_and_a_start_is_not_lost():
    problem, first = small_town_solved()
    second = solve_sites(problem, Control())
    assert np.array_equal(first.sites[first.labels], second.sites[second.labels])
    stopped = Control()
    stopped.interrupt.set()
    resumed = solve_sites(problem, stopped, start=first.sites)
    check(problem, resumed)
    assert resumed.stop_reason == "interrupted"
    assert resumed.objective <= 1.02 * first.objective


def test_a_run_that_is_out_of_time_still_returns_a_valid_plan():
    problem = crowded_town(3000, 6)
    solution = solve_sites(problem, Control(deadline=clock.now()))
    check(problem, solution)
    assert solution.stop_reason == "time_limit"


def test_existing_facilities_alone_share_the_load():
    problem = replace(crowded_town(60, 3), k=0, fixed=np.array([7, 2, 30]))
    solution = solve_sites(problem, Control())
    check(problem, solution)
    assert solution.objective == pytest.approx(prove_sites(problem, solution, Control()).bound, rel=2e-3)


def test_loads_that_cannot_be_packed_are_refused_with_the_numbers():
    loads = np.full(3, 2.0)
    problem = SiteProblem(costs=DenseCosts(np.ones((3, 2))), weights=loads, k=2, capacity=np.full(2, 3.0))
    with pytest.raises(InfeasibleError, match=r"by 1 in all.*raise `capacity`"):
        solve_sites(problem, Control())


def test_a_row_that_reaches_no_site_is_refused_by_its_name():
    costs = DenseCosts(np.array([[1.0, 2.0], [np.inf, np.inf]]))
    problem = SiteProblem(costs=costs, weights=np.ones(2), k=1, capacity=np.full(2, 3.0))
    with pytest.raises(InfeasibleError, match="Oban"):
        solve_sites(problem, Control(), row_name=["Ayr", "Oban"].__getitem__)


@pytest.mark.parametrize("seed", by_default(range(12), range(40)))
def test_coverage_under_a_scarce_capacity_matches_enumeration(seed):
    problem = random_problem("coverage", rng := np.random.default_rng(seed), rows=6)
    capacity = np.ceil(problem.loads.sum() * rng.uniform(0.05, 0.5, 4))
    problem = replace(problem, capacity=capacity, min_load=2.0 * (seed % 4 == 0))
    if (best := best_plan(problem)) is None:
        with pytest.raises(InfeasibleError):
            solve_sites(problem, Control())
        return
    check(problem, solution := solve_sites(problem, Control()))
    _, covered, total = appraise(problem, solution.sites, solution.labels[None])
    assert (covered[0], total[0]) == pytest.approx(best[1:], rel=1e-9, abs=0)
    assert prove_sites(problem, solution, Control()).bound == best.objective


@pytest.mark.exhaustive
@pytest.mark.parametrize("dense", [True, False])
def test_coverage_under_a_scarce_capacity_comes_close_to_its_bound(dense, monkeypatch):
    problem = crowded_town(150, 6, objective=COVERAGE, within=0.15)
    problem = replace(problem, capacity=0.7 * problem.capacity)
    with monkeypatch.context() as patch:
        patch.setattr(tuning, "DENSE_PAIRS", tuning.DENSE_PAIRS * dense)
        patch.setattr(tuning, "ROUND_WORK", 6e7)
        patch.setattr(tuning, "SAMPLE_WORK", 1e8)
        check(problem, solution := solve_sites(problem, Control()))
    assert solution.objective >= 0.98 * prove_sites(problem, solution, Control()).bound


@pytest.mark.parametrize("seed", by_default([1, 2], range(4)))
def test_sets_of_sites_lead_from_a_poor_plan_to_the_proven_optimum(seed):
    rng = np.random.default_rng(seed)
    costs, loads = cdist(rng.random((30, 2)), rng.random((9, 2))), rng.integers(1, 9, 30).astype(float)
    costs[rng.random(costs.shape) < 0.1] = (np.inf, 1e30)[seed % 2]
    capacity = np.ceil(loads.sum() * rng.uniform(0.15, 0.4, 9))
    rules = {"capacity": capacity, "opening_cost": capacity / 5, "fixed": np.arange(seed // 2)}
    problem = SiteProblem(costs=DenseCosts(costs), weights=np.ones(30), loads=loads, k=None, **rules)
    instance = LoadInstance.of(problem)
    found, _ = search_site_sets(instance, allocate(instance, np.arange(9), Control()), Control())
    check(problem, solution := site_solution(problem, *found, reason="converged"))
    assert solution.objective == pytest.approx(prove_sites(problem, solution, Control()).bound, rel=2e-3)


def test_published_optimum(shared):
    from benchmarks import instances

    instance, known = instances.pmedcap(1), instances.known_values("pmedcap1")[0]
    rows = len(instance.loads)
    problem = SiteProblem(
        costs=DenseCosts(instance.costs),
        weights=np.ones(rows),
        loads=instance.loads,
        k=instance.k,
        capacity=np.full(rows, instance.capacity),
    )
    proven = prove_sites(problem, solve_sites(problem, Control()), Control())
    assert proven.objective == proven.bound == known.value
