"""Bounds under rules: no enumerated plan beats one, and they are tight where the answer is known.

`GEOFACILITY_PROOF_CASES=2000` checks that many cases under each rule, in place of a quick sample.
"""

import os
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geofacility.solver.continuous.bounds.prove import raw_proof
from geofacility.solver.control import Control
from tests.solver.continuous.bounds.ruled_cases import RULES, rank, ruled_case

CASES = int(os.environ.get("GEOFACILITY_PROOF_CASES", "5"))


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
def test_no_enumerated_plan_beats_a_raw_bound(rule):
    assert [seed for seed in range(CASES) if is_beaten(*proven_case(rule, seed))] == []


@pytest.mark.parametrize("rule", RULES)
def test_the_check_catches_a_bound_raised_by_one_percent(rule):
    caught = 0
    for seed in range(CASES):
        problem, best, proven = proven_case(rule, seed)
        raised = proven.bound + problem.objective.loss(0.01 * abs(proven.bound))
        caught += is_beaten(problem, best, replace(proven, bound=raised))
    assert caught >= CASES / 5


def test_the_check_catches_a_number_raised_by_one():
    cases = [proven_case("fewest", seed) for seed in range(CASES)]
    raised = [(*case[:2], replace(case[2], fewest_possible=case[2].fewest_possible + 1)) for case in cases]
    assert sum(is_beaten(*case) for case in raised) >= CASES / 2
