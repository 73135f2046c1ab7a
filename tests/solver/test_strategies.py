"""The strategies by themselves, over an exact search among a few sites, against enumeration."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from geofacility.solver.control import Control, listening
from geofacility.solver.objectives import DISTANCE, WORST
from geofacility.solver.problem import Problem
from geofacility.solver.strategies import StrategyTuning, fewest_facilities, keeps_rules, optimise

ROWS, SITES = 12, 8


class ExactSearch:
    """A solution is a tuple of sites. The one other rule is that no site is nearest to over `most` rows."""

    tuning = StrategyTuning(batch_share=0.5)
    counts = range(1, SITES + 1)

    def __init__(self, seed, most=ROWS, least_effort=0.0):
        self.costs = np.random.default_rng(seed).uniform(1, 100, (ROWS, SITES))
        self.most, self.least_effort = most, least_effort
        self.worst, self.is_feasible = cache(self.worst), cache(self.is_feasible)

    def count(self, solution):
        return len(solution)

    def worst(self, solution):
        return self.costs[:, solution].min(axis=1).max()

    def total(self, solution):
        return self.costs[:, solution].min(axis=1).sum()

    def is_feasible(self, solution):
        return np.bincount(self.costs[:, solution].argmin(axis=1)).max() <= self.most

    def feasible(self, count, max_distance):
        plans = itertools.combinations(range(SITES), count)
        return [plan for plan in plans if self.is_feasible(plan) and self.worst(plan) <= max_distance]

    def repair(self, start, count, max_distance, effort, control):
        # The poorest answer that is allowed, so that the strategies have to do the work.
        plans = self.feasible(count, max_distance) if effort >= self.least_effort else []
        return max(plans, key=self.worst, default=start)

    def minimise(self, start, max_distance, effort, control):
        return min(self.feasible(len(start), max_distance), key=self.total, default=start)


def aims(search, plan, objective):
    return len(plan), search.worst(plan) if objective is WORST else 0, search.total(plan)


@pytest.mark.parametrize("objective", [DISTANCE, WORST])
@pytest.mark.parametrize(("k", "within"), [(3, None), (3, 60), (None, 45), (None, 70)])
@pytest.mark.parametrize("most", [ROWS, 4])
def test_an_exact_search_is_led_to_the_lexicographic_optimum(objective, k, within, most):
    problem, solved = Problem(weights=np.ones(ROWS), k=k, objective=objective, within=within), 0
    for seed in range(8):
        search, limit = ExactSearch(seed, most), within or math.inf
        plans = [plan for count in ([k] if k else search.counts) for plan in search.feasible(count, limit)]
        start = tuple(range(k or (SITES if seed % 2 else 1)))
        found = optimise(search, problem, start, Control())
        if k or search.feasible(SITES, limit):
            assert keeps_rules(search, found, limit) == bool(plans)
        if keeps_rules(search, found, limit):
            assert aims(search, found, objective) == min(aims(search, plan, objective) for plan in plans)
            solved += 1
    assert solved >= 3


@pytest.mark.parametrize("k", [3, None])
def test_failed_probes_decide_nothing(k):
    problem = Problem(weights=np.ones(ROWS), k=k, objective=WORST, within=None if k else 70)
    for seed in range(4):
        start = tuple(range(k or SITES))
        found = optimise(ExactSearch(seed, least_effort=1), problem, start, Control())
        assert found == optimise(ExactSearch(seed), problem, start, Control())


def test_a_stopped_run_keeps_its_start():
    stopped, start = Control(), tuple(range(SITES))
    assert len(fewest_facilities(ExactSearch(0), start, 70, stopped)) < SITES
    stopped.interrupt.set()
    assert fewest_facilities(ExactSearch(0), start, 70, stopped) == start


class ShortStepSearch(ExactSearch):
    """It cannot cut the worst trip by over a third at once, and then returns the nearest that it got."""

    def repair(self, start, count, max_distance, effort, control):
        start = start if len(start) == count else max(self.feasible(count, math.inf), key=self.worst)
        plans = self.feasible(count, max_distance)
        return max(plans, key=self.worst) if plans and max_distance > self.worst(start) / 1.5 else start


@pytest.mark.parametrize("k", [3, None])
def test_a_distance_that_is_missed_outright_is_approached_from_above(k):
    for seed in range(4):
        search = ShortStepSearch(seed)
        plans = search.feasible(3, math.inf)
        within, start = min(map(search.worst, plans)), max(plans, key=search.worst)
        assert search.repair(start, 3, within, 1.0, Control()) == start
        problem = Problem(weights=np.ones(ROWS), k=k, within=within)
        found = optimise(search, problem, start if k else tuple(range(SITES)), Control())
        assert len(found) <= 3
        assert search.worst(found) <= within


def test_progress_rises_without_a_time_limit():
    reports, problem = {}, Problem(weights=np.ones(ROWS), k=None, objective=WORST, within=70)
    with listening(lambda stage, fraction: reports.setdefault(stage, []).append(fraction)):
        optimise(ExactSearch(0), problem, tuple(range(SITES)), Control())
    assert len(reports) == 2
    assert all(len(fractions) > 1 and (np.diff(fractions) > 0).all() for fractions in reports.values())
