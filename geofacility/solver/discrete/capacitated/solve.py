"""Choosing among given sites under capacity and minimum load."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from geofacility.arrays import Ints
from geofacility.errors import NoPlanFoundError
from geofacility.solver import strategies
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import allocate, reallocate
from geofacility.solver.discrete.capacitated.annealing import LoadAnnealer
from geofacility.solver.discrete.capacitated.exact_solver import ExactLoadSolver
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.refusals import check_counts, no_plan
from geofacility.solver.discrete.capacitated.regions import alternate, search_large
from geofacility.solver.discrete.capacitated.site_sets import search_site_sets, suits_site_sets
from geofacility.solver.discrete.capacitated.starts import first_solution
from geofacility.solver.discrete.quota import QuotaProblem
from geofacility.solver.discrete.search.solve import solve_uncapacitated
from geofacility.solver.discrete.solution import site_solution
from geofacility.solver.feasibility import RowName
from geofacility.solver.problem import SiteProblem, Solution
from geofacility.solver.split import tuning as split_tuning
from geofacility.solver.split.sites import search_split


def solve_loaded_sites(
    problem: SiteProblem, control: Control, start: Ints | None, row_name: RowName, effort: float = 1.0
) -> Solution:
    """The best plan found. `start` may hold any number of columns to begin from."""
    instance = LoadInstance.of(problem)
    problem = problem if instance.has_overflow else replace(problem, costs=instance.costs)
    check_counts(instance)

    def uncapacitated(share: float, start: Ints | None) -> Allocation | None:
        """The plan that ignores the loads. What is impossible for it is impossible here too."""
        loose, part = replace(problem, capacity=None, min_load=0.0), effort * tuning.UNCAPACITATED_EFFORT
        with suppress(NoPlanFoundError):
            found = solve_uncapacitated(
                loose, control.share(share), start=start, effort=part, row_name=row_name
            )
            return instance.allocation_of(found)
        return None

    relaxed = uncapacitated(0.2, start)
    # Where rows may be unserved, that plan has broken its ties by rows that do not count.
    if relaxed is not None and instance.keeps_rules(relaxed) and not instance.has_overflow:
        if control.deadline is None:
            return site_solution(problem, *relaxed, reason=control.stop_reason())
        better = uncapacitated(0.8, relaxed.sites[len(instance.fixed) :])
        relaxed = better if better is not None and instance.keeps_rules(better) else relaxed
    best = _improved(problem, effort, instance, first_solution(instance, relaxed, start, control), control)
    if not instance.is_feasible(best):
        raise no_plan(problem, instance, best, proven=False)
    return site_solution(problem, *instance.without_overflow(best), reason=control.stop_reason())


def solve_under_quota(problem: QuotaProblem, control: Control, start: Ints | None) -> Solution:
    """The exact solver's best plan. A `start` must keep the quota."""
    instance, quota = LoadInstance.of(problem), problem.quota
    check_counts(instance)
    if start is None:
        others = np.setdiff1d(np.arange(problem.costs.shape[1]), np.r_[instance.fixed, quota.sites])
        start = np.r_[quota.sites[: quota.count], others[: instance.most - len(instance.fixed) - quota.count]]
    first = allocate(instance, np.r_[instance.fixed, start], Control(control.seed))
    exact = ExactLoadSolver(instance, first, tuning.SEARCH_EXACT_WORK)
    is_possible = exact.find_feasible(control)
    if not instance.is_feasible(exact.solution):
        raise no_plan(problem, instance, first, proven=not is_possible)
    reason = "optimal" if exact.improve(control) else control.stop_reason()
    return site_solution(problem, *instance.without_overflow(exact.solution), reason=reason)


def _improved(
    problem: SiteProblem, effort: float, instance: LoadInstance, best: Allocation, control: Control
) -> Allocation:
    """The search, and the exact solver where the instance is small or the search finds no plan."""

    def exact_solver(start: Allocation, stage: Control) -> ExactLoadSolver:
        exact = ExactLoadSolver(instance, start, tuning.SEARCH_EXACT_WORK)
        if not exact.find_feasible(stage):
            raise no_plan(problem, instance, start, proven=True)
        return exact

    is_full_split_search = instance.split and effort >= 1
    if is_full_split_search and instance.pairs <= split_tuning.EXACT_FIRST_PAIRS:
        # With only the sites to branch on, a small program is solved sooner than it is searched.
        exact = exact_solver(best, control.share(0.3))
        if instance.is_feasible(exact.solution) and exact.improve(control.share(0.5)):
            return exact.solution
        best = exact.solution
    exact_pairs = split_tuning.EXACT_PAIRS if is_full_split_search else tuning.EXACT_PAIRS
    ends_exactly = instance.pairs <= exact_pairs
    searching = control.share(0.7) if instance.split and ends_exactly else control
    best = _search(problem, effort, instance, best, searching)
    if not instance.is_dense:
        return best
    exact = exact_solver(best, control)
    if instance.is_feasible(exact.solution) and ends_exactly:
        exact.improve(control)
    elif instance.is_feasible(exact.solution) and exact.solution is not best:
        return _search(problem, effort, instance, exact.solution, control)
    return exact.solution


def _search(
    problem: SiteProblem, effort: float, instance: LoadInstance, best: Allocation, control: Control
) -> Allocation:
    if instance.split:
        return search_split(instance, best, partial(_search, problem, effort), control, effort)
    if instance.is_dense and len(instance.weights) <= tuning.DENSE_ROWS:
        return _anneal(problem, effort, instance, best, control)
    if effort < 1 and instance.is_feasible(best):  # a quick look
        return alternate(instance, best, control)
    return search_large(problem, instance, best, control)


def _anneal(
    problem: SiteProblem, effort: float, instance: LoadInstance, best: Allocation, control: Control
) -> Allocation:
    """Cool a few times from the best solution so far, or ever more slowly until the time is up."""
    annealer = LoadAnnealer(instance, control.rng(), effort * tuning.ROUND_MOVES, effort * tuning.ROUND_WORK)
    is_tiny = instance.pairs <= tuning.EXACT_PAIRS
    rounds = 1 if is_tiny or effort < 1 else tuning.ROUNDS
    costs_decide_count = instance.least < instance.most and not instance.seeks_fewest
    if costs_decide_count and not is_tiny and suits_site_sets(instance):
        control.report("Choosing sites", control.time_used())
        best = strategies.enough_facilities(annealer, best, problem.max_distance, control.share(0.2))
        listed, exhausted = search_site_sets(instance, best, control.share(0.5))
        annealer.scale = tuning.CHECK_SCALE
        best = annealer.minimise(listed, problem.max_distance, 1.0, control.share(0.2))
        if exhausted and control.deadline is None and set(best.sites) == set(listed.sites):
            return reallocate(instance, best, control)
    for turn in range(rounds) if control.deadline is None or is_tiny else itertools.count():
        control.report("Balancing loads", control.time_used() or turn / rounds)
        annealer.scale = math.hypot(1, max(0, turn - rounds))  # coolings beyond the usual ones lengthen
        # Time is kept back for the exact solver, where it finishes the search or must find a first plan.
        stage = control.share(1.0 if instance.is_feasible(best) and not is_tiny else 0.3)
        found = reallocate(instance, strategies.optimise(annealer, problem, best, stage), control)
        best = min(best, found, key=instance.rank)
        if control.should_stop() or (control.time_used() > 0.5 and not instance.is_feasible(best)):
            break
    return best
