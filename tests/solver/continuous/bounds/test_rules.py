"""Bounds under rules: no enumerated plan beats one, and they are tight where the answer is known.

With `GEOFACILITY_PROOF_CASES=2000`, the exhaustive run checks that many cases under each rule.
"""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import geofacility as gf
from geofacility.solver.continuous.bounds import totals
from geofacility.solver.continuous.bounds.prove import raw_proof
from geofacility.solver.continuous.bounds.rows import merge_rows
from geofacility.solver.continuous.search.solve import refine, solve_free
from geofacility.solver.control import Control
from tests.scenes import exhaustive
from tests.solver.continuous.bounds.cases import TWO_PAIRS, plan_at, problem_of
from tests.solver.continuous.bounds.ruled_cases import RULES, rank, ruled_case

CASES = int(os.environ.get("GEOFACILITY_PROOF_CASES", "5"))
COUNTS = [2, exhaustive(CASES)]


@cache
def proven_case(rule, seed):
    problem, best = ruled_case(rule, seed)
    return problem, best, raw_proof(problem, best, Control())


def is_beaten(problem, best, proven):
    """Whether a raw bound passes the enumerated plan, or the one that the proof improved it to."""
    best, loss = min(best, proven, key=lambda plan: rank(problem, plan)), problem.objective.loss
    if problem.seeks_fewest and proven.fewest_possible > len(best.centers) - problem.fixed_count:
        return True
    terms = replace(problem, weights=np.abs(problem.weights)).score(best.distances)
    return loss(proven.bound) > loss(best.objective) + 1e-12 * (terms + abs(best.objective))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("count", COUNTS)
def test_no_enumerated_plan_beats_a_raw_bound(rule, count):
    assert [seed for seed in range(count) if is_beaten(*proven_case(rule, seed))] == []


@pytest.mark.exhaustive
@pytest.mark.parametrize("rule", RULES)
def test_the_check_catches_a_bound_raised_by_one_percent(rule):
    caught = 0
    for seed in range(CASES):
        problem, best, proven = proven_case(rule, seed)
        raised = proven.bound + problem.objective.loss(0.01 * abs(proven.bound))
        caught += is_beaten(problem, best, replace(proven, bound=raised))
    assert caught >= CASES / 5


@pytest.mark.parametrize("count", COUNTS)
def test_the_check_catches_a_number_raised_by_one(count):
    cases = [proven_case("fewest", seed) for seed in range(count)]
    raised = [(*case[:2], replace(case[2], fewest_possible=case[2].fewest_possible + 1)) for case in cases]
    assert sum(is_beaten(*case) for case in raised) >= count / 2


THREE_AND_ONE = np.array([[0.0, 0], [1, 0], [2, 0], [10, 0]])


@pytest.mark.parametrize(
    ("options", "optimum", "without"),
    [
        ({"k": 2, "capacity": 2.0}, 9, 2),
        ({"k": 2, "min_load": 2.0}, 9, 2),
        ({"k": 1, "min_load": 2.0, "fixed": THREE_AND_ONE[3:]}, 9, 2),
        ({"k": 0, "capacity": 2.0, "fixed": THREE_AND_ONE[1::2]}, 9, 2),
        ({"k": 0, "capacity": 2.5, "fixed": THREE_AND_ONE[1::2], "split": True}, 5.5, 2),
        ({"k": 1, "within": 6.0}, 15, 11),
        ({"k": 1, "capacity": 2.0, "objective": "coverage", "within": 2.0}, 2, 3),
        ({"k": 2, "capacity": 2.0, "objective": "worst"}, 4, 1),
    ],
)
def test_a_bound_meets_an_optimum_that_the_rule_decides(options, optimum, without):
    problem = problem_of(THREE_AND_ONE, **options)
    proven = raw_proof(problem, solve_free(problem, Control()), Control())
    assert 0 <= (optimum - proven.bound) / (optimum - without) < 0.01


def test_a_share_to_cover_counts():
    """The heavy row and one of the light pair must be in reach, which draws the facility 4 from the first."""
    points, weights = np.array([[0.0, 0], [10, 0], [10, 0]]), np.array([3.0, 1, 1])
    problem = problem_of(points, 1, weights=weights, within=6.0, cover=0.99)
    assert 23.5 < raw_proof(problem, plan_at(problem, np.array([[4.0, 0]])), Control()).bound <= 24


@pytest.mark.parametrize("rules", [{"capacity": 0.51}, {"min_load": 0.49}, {"within": 5.8}])
@pytest.mark.exhaustive
def test_merged_cells_keep_most_of_what_a_rule_costs(rules, monkeypatch):
    rng = np.random.default_rng(0)
    points = rng.random((200, 2)) + np.repeat([[0, 0], [10, 0], [30, 0]], [125, 25, 50], axis=0)
    loads = rng.lognormal(size=200)
    problem = problem_of(points, 2, loads=loads / loads.sum(), **rules)
    plan = refine(problem, np.array([[5.5, 0.5], [30, 0]]))
    free = refine(problem_of(points, 2), plan.centers).objective
    unmerged = raw_proof(problem, plan, Control()).bound

    def merged(targets, weights, _, loads, apart, *others):
        return merge_rows(targets, weights, 60, loads, apart if apart is None else apart[::2], *others)

    monkeypatch.setattr(totals, "aggregate_rows", merged)
    proven = raw_proof(problem, plan, Control())
    assert "merged cells" in proven.bound_note
    assert 1.05 * free < (free + 3 * unmerged) / 4 < proven.bound <= proven.objective


def test_whole_facilities_close_the_gap_that_fractions_leave():
    """Two facilities must leave three corners of a pentagon to one. Half of one on each side would do."""
    turns = np.arange(5) * 2 * np.pi / 5
    corners, half_diagonal = np.column_stack([np.cos(turns), np.sin(turns)]), np.sin(2 * np.pi / 5)
    worst = gf.solve(corners, 2, objective="worst", prove=True)
    assert half_diagonal * (1 - 1e-6) < worst.bound <= half_diagonal
    # Two pentagons take 2.5 facilities each in fractions, so 5 in all, but 6 whole ones.
    assert gf.solve(np.vstack([corners, corners + 9]), None, within=0.7, prove=True).fewest_possible == 6


def test_a_cover_that_the_proof_finds_becomes_the_plan():
    problem = problem_of(TWO_PAIRS, 2, objective="worst")
    proven = raw_proof(problem, plan_at(problem, np.array([[0.0, 0], [8, 0]])), Control())
    assert (proven.objective, proven.bound) == pytest.approx((2, 2), rel=1e-5)
    problem = problem_of(TWO_PAIRS, None, within=2.5)
    proven = raw_proof(problem, plan_at(problem, TWO_PAIRS), Control())
    assert (len(proven.centers), proven.fewest_possible, proven.objective) == pytest.approx((2, 2, 6))


def test_rows_that_differ_by_rounding_need_no_more_facilities():
    rng = np.random.default_rng(7)
    points = rng.random((12, 2)) * 400 + [5e5, 5e6]
    twins = points + np.spacing(points) * rng.integers(-2, 3, points.shape)
    alone, both = (
        raw_proof(problem, plan_at(problem, points), Control())
        for problem in (problem_of(each, None, within=100.0) for each in (points, np.vstack([points, twins])))
    )
    assert both.fewest_possible == len(both.centers) == len(alone.centers)
