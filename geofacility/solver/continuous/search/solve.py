"""From a free-placement problem to its solution: seed, search on aggregated demand, finish on the rows."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import NoPlanFoundError
from geofacility.solver.cells import merge_points
from geofacility.solver.continuous.infeasibility import check_free_reach
from geofacility.solver.continuous.region import pack_region
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.aggregation import aggregate, reorder
from geofacility.solver.continuous.search.annealing import StageRun
from geofacility.solver.continuous.search.arrays import EnergyTerms
from geofacility.solver.continuous.search.evolution import evolve
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.partitions import best_partition
from geofacility.solver.continuous.search.polish import polish
from geofacility.solver.continuous.search.seeding import grow_until_served, resize
from geofacility.solver.continuous.search.stages import FreeSearch, rank_by_aims
from geofacility.solver.control import Control
from geofacility.solver.feasibility import check_problem
from geofacility.solver.problem import RULE_TOLERANCE, UNSERVED, FreeProblem, Solution
from geofacility.solver.strategies import optimise


def solve_free(
    problem: FreeProblem, control: Control, *, start: Floats | None = None, effort: float = 1.0
) -> Solution:
    """The best plan found. `start` holds any number of new facilities to begin from, in flat coordinates.

    `effort` scales the counted work.
    """
    check_problem(problem)
    check_free_reach(problem)
    if problem.split and problem.has_load_limits:
        from geofacility.solver.split.free import solve_split

        return solve_split(problem, partial(solve_free, start=start), _descend, control, effort)
    if problem.may_leave_unserved:
        return _cover_within_capacity(problem, control, start)
    instance, rows = build_instance(problem)
    run, starts = StageRun(control, control.rng(), effort), []
    if start is not None and len(start):
        starts.append(_with_fixed(problem, instance, start))

    even = problem.objective.is_minimax or instance.terms.max_distance < math.inf
    if problem.k is None:
        rough = aggregate(instance, tuning.GUESSED_COUNT, even=even)
        count = len(grow_until_served(instance if rough is None else rough.cells, instance.fixed, run.rng))
    else:
        count = len(instance.fixed) + problem.k
    merged = aggregate(instance, count, even=even) if problem.k != 0 else None
    if merged is None and count > tuning.SORT_FROM:
        order = merge_points(instance.targets.anchors, instance.cover_weights, 4 * count).order
        instance, rows = reorder(instance, order), rows[order]
    if merged is not None:
        on_cells = run.share(0.7, effort=merged.effort)
        starts.append(_search(problem, merged.cells, starts, on_cells, warm=False).centers)
        instance, rows = reorder(instance, merged.order), rows[merged.order]
        run = run.share(1, effort=tuning.REFINING_EFFORT)
    pairs = count * len(rows) * instance.targets.effort()
    evolves = len(instance.repelling) > 0 and pairs <= tuning.EVOLUTION_PAIRS
    searching = run.share(0.7, effort=1) if evolves else run
    solution = _search(problem, instance, starts, searching, warm=merged is not None)
    if evolves:
        # Where opening costs decide the number, try those next to the best until none is new.
        steps, tried = (0, 1, -1) if problem.k is None and not problem.seeks_fewest else (0,), set[int]()
        while untried := [n for step in steps if (n := len(solution.centers) + step) not in tried]:
            tried.add(untried[0])
            solution = evolve(instance, solution, untried[0], run)
    _require_rules(problem, instance, solution)
    return _solution(problem, rows, solution, control.stop_reason())


def _cover_within_capacity(problem: FreeProblem, control: Control, start: Floats | None) -> Solution:
    """Choose the facilities and the rows that they serve, and then descend on those rows alone."""
    from geofacility.solver.continuous.search.covering import choose_served

    (instance, rows), run = build_instance(problem), StageRun(control, control.rng())
    if (chosen := best_partition(problem, instance, run.rng)) is None:
        k = problem.k and problem.targets.distinct_count(problem.k)
        relaxed = solve_free(
            replace(problem, k=k, capacity=math.inf, min_load=0), control.share(0.3), start=start
        )
        assert relaxed.centers is not None
        centers = _with_fixed(problem, instance, relaxed.centers[problem.fixed_count :])
        chosen = choose_served(problem, instance, centers, run.share(0.9, 1))
    if chosen is None:
        raise NoPlanFoundError(
            "The search found no plan in which every facility has its minimum load within reach, though one "
            "may exist. Lower `min_load` or `k`, or raise `within`."
        )
    centers, served = chosen[0], np.flatnonzero(chosen[1] != UNSERVED)
    instance = reorder(instance, served).covering(np.ones(len(served)))
    solution = instance.labelled(centers, chosen[1][served])
    solution = polish(instance, solution, run) if len(served) else solution
    return _solution(problem, rows[served], solution, control.stop_reason())


def _descend(problem: FreeProblem, centers: Floats, labels: Ints, control: Control) -> Floats:
    """All facilities, after a descent from these with each row at its label."""
    (instance, rows), run = build_instance(problem), StageRun(control, control.rng())
    lifted = _with_fixed(problem, instance, centers[problem.fixed_count :])
    distances = problem.targets.distances_to(problem.targets.space.flatten(lifted), labels)
    start = instance.score(lifted, labels[rows], distances[rows], np.zeros(len(lifted)))
    # A warm search that has no work to spend only descends.
    search = FreeSearch(problem, instance, run, is_warm=True, has_chosen=True)
    moved = search.minimise(start, problem.max_distance, 1e-6, replace(control, deadline=None)).centers
    return np.vstack(
        [centers[: problem.fixed_count], problem.targets.space.flatten(moved[problem.fixed_count :])]
    )


def refine(problem: FreeProblem, centers: Floats) -> Solution:
    """A quick descent from these new facilities, with no relocation and no regard to the worst trip."""
    (instance, rows), control = build_instance(problem), Control()
    solution = instance.assign(_with_fixed(problem, instance, centers), control)
    solution = polish(instance, solution, StageRun(control, control.rng()))
    _require_rules(problem, instance, solution)
    return _solution(problem, rows, solution, "converged")


def _with_fixed(problem: FreeProblem, instance: FreeInstance, places: Floats) -> Floats:
    return np.vstack([instance.fixed, instance.project(problem.targets.space.lift(places))])


def build_instance(problem: FreeProblem) -> tuple[FreeInstance, Ints]:
    """The instance of the rows that matter, and which rows those are."""
    targets, weights = problem.targets, np.require(problem.weights, float, ["C", "W"])
    space, loaded = targets.space, problem.capacity < math.inf or problem.min_load > 0
    loads = np.require(problem.row_loads(), float, ["C", "W"]) if loaded else None
    rows = np.flatnonzero(weights if loads is None else (weights != 0) | (loads > 0))
    if len(rows) < len(weights):
        targets, weights, loads = targets.subset(rows), weights[rows], None if loads is None else loads[rows]
    cover_weights = weights if weights.min() >= 0 else np.maximum(weights, 0)
    terms = EnergyTerms(
        squarings=problem.objective.power - 1,
        opening_cost=problem.opening_cost,
        capacity=problem.capacity,
        min_load=problem.min_load,
    )
    if problem.within is not None:
        within = problem.within * (1 + RULE_TOLERANCE / 2)
        if problem.objective.is_covering:
            terms = terms._replace(radius=within)
        elif problem.cover < 1:
            max_uncovered = (1 - problem.cover * (1 - 1e-12)) * cover_weights.sum()
            terms = terms._replace(radius=within, max_uncovered=max_uncovered)
        elif not problem.objective.is_minimax or problem.k is None:
            terms = terms._replace(max_distance=within)
    fixed = targets.anchors[:0]
    if problem.fixed is not None and len(problem.fixed):
        fixed = space.lift(problem.fixed)
    sample = targets.anchors[:: 1 + len(targets) // 10_000]
    extent = float(np.linalg.norm(np.ptp(sample, axis=0)) + targets.geometry.radii.max()) or 1.0
    region = pack_region(space, problem.allowed, problem.forbidden)
    loads = cover_weights if loads is None else loads
    supply = None if problem.supply is None else problem.supply.take(rows)
    instance = FreeInstance(targets, weights, cover_weights, loads, fixed, region, terms, extent, supply)
    return instance.strict(), rows


def _search(
    problem: FreeProblem, instance: FreeInstance, starts: list[Floats], run: StageRun, *, warm: bool
) -> FreeSolution:
    """Run the strategies from whichever start is best in what the problem asks for first."""

    def begin(centers: Floats) -> FreeSolution:
        if problem.k is not None:
            centers = resize(instance, centers, len(instance.fixed) + problem.k, run.rng)
        elif not warm:
            centers = grow_until_served(instance, centers, run.rng)
        return instance.assign(centers, run.control)

    rank, search = partial(rank_by_aims, problem, instance), FreeSearch(problem, instance, run, warm)
    if (partition := best_partition(problem, instance, run.rng)) is None:
        return optimise(search, problem, min(map(begin, starts or [instance.fixed]), key=rank), run.control)
    start, search.has_chosen = min([instance.labelled(*partition), *map(begin, starts)], key=rank), True
    is_about_reach = problem.objective.is_minimax or problem.seeks_fewest
    if is_about_reach and problem.cover == 1 and not instance.is_loaded:
        # The strategies' set cover settles what is too close for sampling.
        search.run = run.share(1, effort=tuning.PARTITIONED_EFFORT)
        return optimise(search, problem, start, run.control)
    return search.minimise(start, problem.max_distance, tuning.PARTITIONED_EFFORT, run.control)


def _require_rules(problem: FreeProblem, instance: FreeInstance, solution: FreeSolution) -> None:
    faults = []
    if problem.max_distance < math.inf and (worst := instance.worst(solution)) > problem.max_distance:
        faults.append(f"leaves a row {worst:,.6g} away (raise `within`, or lower `cover`)")
    if problem.required_distance is not None and solution.uncovered > instance.terms.max_uncovered:
        covered = 1 - solution.uncovered / instance.cover_weights.sum()
        faults.append(f"covers {covered:.2%} of the weight (lower `cover`, or raise `within`)")
    overloads = instance.overloads(solution.labels, len(solution.centers))
    if (over := overloads.max()) > 0:
        faults.append(f"puts a load of {over + problem.capacity:,.10g} on one facility (raise `capacity`)")
    if (under := overloads.min()) < 0:
        faults.append(
            f"gives one facility a load of only {under + problem.min_load:,.10g} (lower `min_load`)"
        )
    if faults:
        raise NoPlanFoundError(
            "The search found no plan that keeps the rules, though one may exist. The nearest, with "
            f"{len(solution.centers) - len(instance.fixed):,} new facilities, {' and '.join(faults)}. "
            "Another number of facilities or a longer `time_limit` may also help."
        )


def _solution(problem: FreeProblem, rows: Ints, solution: FreeSolution, stop_reason: str) -> Solution:
    targets, fixed = problem.targets, problem.fixed_count
    new = targets.space.flatten(solution.centers[fixed:])
    # West to east, so that numbers do not depend on the course of the search.
    order = np.lexsort(new.T[::-1])
    centers = np.vstack([problem.fixed, new[order]]) if problem.fixed is not None and fixed else new[order]
    numbers = np.concatenate([np.arange(fixed), fixed + np.argsort(order)])
    labels, distances = np.full(len(targets), UNSERVED), np.full(len(targets), np.inf)
    labels[rows], distances[rows] = numbers[solution.labels], solution.distances
    if len(rows) < len(targets) and not problem.may_leave_unserved:
        rest = np.flatnonzero(labels < 0)
        labels[rest], distances[rest] = targets.subset(rest).nearest(centers)
    objective = problem.value(centers, labels, distances)
    return Solution(
        centers=centers, labels=labels, distances=distances, objective=objective, stop_reason=stop_reason
    )
