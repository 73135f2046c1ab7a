"""Choosing among given sites under capacity and minimum load."""

import itertools
import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from geofacility.arrays import Ints
from geofacility.errors import GeofacilityError, InfeasibleError, NoPlanFoundError
from geofacility.phrases import counted
from geofacility.solver import strategies
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import allocate, reallocate
from geofacility.solver.discrete.capacitated.annealing import LoadAnnealer
from geofacility.solver.discrete.capacitated.exact_solver import ExactLoadSolver
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.regions import alternate, search_large
from geofacility.solver.discrete.capacitated.site_sets import search_site_sets
from geofacility.solver.discrete.capacitated.starts import by_load, resize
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
    _check_counts(instance)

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
    if relaxed is not None and _keeps_rules(instance, relaxed) and not instance.has_overflow:
        if control.deadline is None:
            return site_solution(problem, *relaxed, reason=control.stop_reason())
        better = uncapacitated(0.8, relaxed.sites[len(instance.fixed) :])
        relaxed = better if better is not None and _keeps_rules(instance, better) else relaxed
    best, pairs = _first_solution(instance, relaxed, start, control), math.prod(instance.costs.shape)
    is_thorough = instance.split and effort >= 1
    if is_thorough and pairs <= split_tuning.EXACT_FIRST_PAIRS:
        # With only the sites to branch on, a small program is solved sooner than it is searched.
        exact = ExactLoadSolver(instance, best, tuning.SEARCH_EXACT_WORK)
        if not exact.find_feasible(control.share(0.3)):
            raise _failure(problem, instance, best, proven=True)
        is_optimal = instance.is_feasible(exact.solution) and exact.improve(control.share(0.5))
        best = exact.solution
        if is_optimal:
            return site_solution(problem, *instance.without_overflow(best), reason=control.stop_reason())
    finishes = pairs <= (split_tuning.EXACT_PAIRS if is_thorough else tuning.EXACT_PAIRS)
    search = partial(_search, problem, effort)
    best = search(instance, best, control.share(0.7) if instance.split and finishes else control)
    if instance.is_dense:
        exact = ExactLoadSolver(instance, best, tuning.SEARCH_EXACT_WORK)
        if not exact.find_feasible(control):
            raise _failure(problem, instance, best, proven=True)
        if instance.is_feasible(exact.solution) and finishes:
            exact.improve(control)
        elif instance.is_feasible(exact.solution) and exact.solution is not best:
            exact.solution = search(instance, exact.solution, control)
        best = exact.solution
    if not instance.is_feasible(best):
        raise _failure(problem, instance, best, proven=False)
    return site_solution(problem, *instance.without_overflow(best), reason=control.stop_reason())


def solve_under_quota(problem: QuotaProblem, control: Control, start: Ints | None) -> Solution:
    """The exact solver's best plan. A `start` must keep the quota."""
    instance, quota = LoadInstance.of(problem), problem.quota
    _check_counts(instance)
    if start is None:
        others = np.setdiff1d(np.arange(problem.costs.shape[1]), np.r_[instance.fixed, quota.sites])
        start = np.r_[quota.sites[: quota.count], others[: instance.most - len(instance.fixed) - quota.count]]
    first = allocate(instance, np.r_[instance.fixed, start], Control(control.seed))
    exact = ExactLoadSolver(instance, first, tuning.SEARCH_EXACT_WORK)
    is_possible = exact.find_feasible(control)
    if not instance.is_feasible(exact.solution):
        raise _failure(problem, instance, first, proven=not is_possible)
    reason = "optimal" if exact.improve(control) else control.stop_reason()
    return site_solution(problem, *instance.without_overflow(exact.solution), reason=reason)


def _check_counts(instance: LoadInstance) -> None:
    if instance.least > instance.most:
        raise InfeasibleError(
            f"No number of facilities suits the total load of {instance.loads.sum():,.10g}: `capacity` calls "
            f"for at least {instance.least:,}, and `min_load` allows at most {instance.most:,}. "
            "Raise the one or lower the other."
        )


def _keeps_rules(instance: LoadInstance, solution: Allocation) -> bool:
    return instance.is_feasible(solution) and instance.least <= len(solution.sites) <= instance.most


def _first_solution(
    instance: LoadInstance, relaxed: Allocation | None, start: Ints | None, control: Control
) -> Allocation:
    """The best of the plan that ignores the loads, one that follows them, and the caller's."""
    # An assignment cut short would break the limits, and leave a stopped run with no plan to return.
    rng, solutions, untimed = control.rng(), [], Control(control.seed)
    count = int(np.clip(0 if relaxed is None else len(relaxed.sites), instance.least, instance.most))
    starts = [by_load(instance, count, rng)]
    if relaxed is not None:
        starts.append(resize(instance, relaxed, count, rng))
        if _keeps_rules(instance, relaxed):
            solutions.append(relaxed)
    sites = np.r_[instance.fixed, np.intersect1d([] if start is None else start, instance.candidates())]
    if start is not None and len(sites) > instance.has_overflow:
        given = allocate(instance, sites.astype(np.int64), untimed)
        if (count := int(np.clip(len(sites), instance.least, instance.most))) == len(sites):
            solutions.append(given)
        else:
            starts.append(resize(instance, given, count, rng))
    for sites in reversed({tuple(np.sort(sites)): sites for sites in starts}.values()):
        if not (control.should_stop() and any(map(instance.is_feasible, solutions))):
            solutions.append(allocate(instance, sites, untimed))
    return min(solutions, key=instance.rank)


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
    tiny = instance.matrix.size <= tuning.EXACT_PAIRS
    rounds = 1 if tiny or effort < 1 else tuning.ROUNDS
    plain = math.isinf(instance.radius) and instance.weights.min() >= 0
    priced = instance.least < instance.most and not instance.seeks_fewest
    if plain and priced and not tiny and instance.matrix.size <= tuning.SITE_SET_PAIRS:
        control.report("Choosing sites", control.time_used())
        best = strategies.enough_facilities(annealer, best, problem.max_distance, control.share(0.2))
        listed, exhausted = search_site_sets(instance, best, control.share(0.5))
        annealer.scale = tuning.CHECK_SCALE
        best = annealer.minimise(listed, problem.max_distance, 1.0, control.share(0.2))
        if exhausted and control.deadline is None and set(best.sites) == set(listed.sites):
            return reallocate(instance, best, control)
    for turn in range(rounds) if control.deadline is None or tiny else itertools.count():
        control.report("Balancing loads", control.time_used() or turn / rounds)
        annealer.scale = math.hypot(1, max(0, turn - rounds))
        # Time is kept back for the exact solver, where it finishes the search or must find a first plan.
        stage = control.share(1.0 if instance.is_feasible(best) and not tiny else 0.3)
        found = reallocate(instance, strategies.optimise(annealer, problem, best, stage), control)
        best = min(best, found, key=instance.rank)
        if control.should_stop() or (control.time_used() > 0.5 and not instance.is_feasible(best)):
            break
    return best


def _failure(
    problem: SiteProblem, instance: LoadInstance, nearest: Allocation, *, proven: bool
) -> GeofacilityError:
    limits, remedies = [], []
    if np.isfinite(instance.capacity).any():
        limits.append("`capacity`")
        remedies.append("raise `capacity`")
    if np.any(problem.min_load):
        limits.append("`min_load`")
        remedies.append("lower `min_load`")
    if problem.required_distance is not None or instance.has_overflow:
        limits.append("`within`")
        remedies.append("raise `within`")
    remedies.append("add sites" if problem.k is None else "change k")
    if problem.has_load_limits and not problem.split:
        remedies.append("let facilities share rows with `split`")
    rank = instance.rank(nearest)
    faults = (
        f"breaks the load limits by {rank.violation:,.10g} in all" * (rank.violation > 0),
        f"leaves {counted(rank.missed, 'row')} out of reach" * (rank.missed > 0),
        f"covers a weight of {rank.shortfall:,.6g} too little" * (rank.shortfall > 0),
    )
    servers = "facilities" if problem.split else "one facility"
    rules = f"keeps {' and '.join(limits) or 'the count'} with each row served by {servers} that it can reach"
    advice = (
        f"The closest plan found {' and '.join(filter(None, faults))}. To fix this, {' or '.join(remedies)}."
    )
    if proven:
        return InfeasibleError(f"No choice of sites {rules}. {advice}")
    return NoPlanFoundError(
        f"The search found no plan that {rules}, though one may exist. {advice} "
        "A longer `time_limit` may also help."
    )
