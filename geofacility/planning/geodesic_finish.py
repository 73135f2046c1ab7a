"""Goals about reach on true geodesics, which the solver's distance falls short of on long trips.

A trip's shortfall barely changes when its facility moves a little. So it is measured once for each row, and
the search is repeated with each row's distance corrected by that much.
"""

import math
from dataclasses import replace
from functools import partial
from typing import TypeGuard

import numpy as np

from geofacility.arrays import Floats
from geofacility.errors import InfeasibleError, NoPlanFoundError
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.checker import checked
from geofacility.planning.formulations import Formulation, FreeFormulation
from geofacility.planning.polishing import NOTABLE_SHORTFALL
from geofacility.planning.record import PlanRecord
from geofacility.solver.control import Control
from geofacility.solver.objectives import WORST
from geofacility.solver.problem import RULE_TOLERANCE, FreeProblem, Solution

# Each search leaves a few hundredths of the last one's error. More of either is slower and surer.
_SEARCHES, _EFFORT = 8, 0.2
# Of the service distance: what the last correction may still be out by.
_MARGIN = 1e-7


def _is_free_on_earth(formulation: Formulation) -> TypeGuard[FreeFormulation]:
    return isinstance(formulation, FreeFormulation) and formulation.measure.metric.is_geodesic


def falls_short(formulation: Formulation, worst_trip: float = math.inf) -> bool:
    """Whether the distance that decides a goal about reach is long enough to need this finish."""
    if not _is_free_on_earth(formulation):
        return False
    scenario = formulation.scenario
    distance = worst_trip if scenario.objective.is_minimax else 0.0
    return any(
        length == math.inf or formulation.measure.shortfall(length) > NOTABLE_SHORTFALL * length
        for length in (distance, scenario.within or 0.0)
    )


def finished_on_geodesics(
    formulation: Formulation, k: int | None, solution: Solution, record: PlanRecord, control: Control
) -> tuple[Solution, PlanRecord]:
    """A plan that is no worse, and that keeps a service distance which this checked one may just miss."""
    if k == 0 or not _is_free_on_earth(formulation):
        return solution, record
    scenario, best = record.scenario, (solution, record)
    if not (
        falls_short(formulation, record.totals.max_distance) or (scenario.within and record.broken_rules)
    ):
        return best
    problem = replace(formulation.problem(k, safe=True), within=scenario.within)
    rank = partial(PlanRecord.rank, seeks_fewest=problem.seeks_fewest)
    if problem.objective.is_covering:
        # Corrections from one place could hide a better one far away, so the first search has none.
        solution = replace(solution, distances=_geodesics(formulation.measure, solution))
    for _ in range(_SEARCHES):
        if control.interrupt.is_set():
            break
        # A plan that just misses is mended with the facilities that it has.
        asked = replace(problem, k=len(record.new_sites)) if record.broken_rules else problem
        try:
            solution = _corrected_search(formulation.measure, asked, solution, control.share(0.5))
        except (InfeasibleError, NoPlanFoundError):
            break  # the corrections hold only near the last plan, so this proves nothing
        promised, last_trip = solution.objective, record.totals.max_distance
        solution = _uncorrected(problem, solution)
        found, known = rank(record := checked(formulation.record(solution))), rank(best[1])
        best = (solution, record) if found < known else best
        was_broken, count, loss = known
        has_gained = found < (was_broken, count, loss - NOTABLE_SHORTFALL * abs(loss))
        covers_less = problem.objective.is_covering and promised > record.objective * (1 + RULE_TOLERANCE)
        has_moved = not math.isclose(record.totals.max_distance, last_trip, rel_tol=_MARGIN)
        if not (has_gained or covers_less or (record.broken_rules and has_moved)):
            break
    return replace(best[0], stop_reason=control.stop_reason()), best[1]


def _geodesics(measure: DirectMeasure, solution: Solution) -> Floats:
    assert solution.centers is not None
    rows = measure.rows if solution.rows is None else measure.rows.take(solution.rows)
    return rows.distances(solution.centers, solution.labels)


def _corrected_search(
    measure: DirectMeasure, problem: FreeProblem, near: Solution, control: Control
) -> Solution:
    from geofacility.solver.continuous.search.solve import solve_free

    assert near.centers is not None
    shortfalls, within = _geodesics(measure, near) - near.distances, problem.within
    if near.rows is not None:  # a shared row is corrected for the longest of its trips
        shortfalls = np.maximum.reduceat(shortfalls, np.flatnonzero(np.diff(near.rows, prepend=-1)))
    if within:
        shortfalls = np.minimum(shortfalls, measure.shortfall(within))  # a longer trip is out of reach anyway
        within = max(within * (1 - _MARGIN) - measure.slack - shortfalls.max(), within / 2)
    # A trip cannot be lengthened, so all others are shortened, and the limit with them.
    problem = replace(problem, targets=measure.rows.widened(shortfalls.max() - shortfalls).targets)
    search = partial(solve_free, start=near.centers[problem.fixed_count :], effort=_EFFORT)
    try:
        return search(replace(problem, within=within), control.share(0.7))
    except NoPlanFoundError:
        if problem.k is None or problem.cover < 1:
            raise
        # A failed search returns no places. Those of the least worst trip are where the limit is likeliest
        # to hold, and so where to measure next.
        return search(replace(problem, objective=WORST, within=None, opening_cost=0.0, supply=None), control)


def _uncorrected(problem: FreeProblem, solution: Solution) -> Solution:
    """With the solver's own distances. An unserved row gets a finite one, so only its label marks it."""
    assert solution.centers is not None
    targets = problem.targets if solution.rows is None else problem.targets.subset(solution.rows)
    distances = targets.distances_to(solution.centers, solution.labels)
    objective = problem.value(solution.centers, solution.labels, distances, solution.rows, solution.shares)
    return replace(solution, distances=distances, objective=objective)
