"""The Solution of a choice of sites, with or without load limits, and the same with a bound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete.instance import assign
from geofacility.solver.problem import (
    INVALID_BOUND_NOTE,
    RULE_TOLERANCE,
    UNSERVED,
    SiteProblem,
    Solution,
    verified_bound,
)


def site_solution(
    problem: SiteProblem,
    sites: Ints,
    labels: Ints,
    trips: Floats,
    rows: Ints | None = None,
    shares: Floats | None = None,
    *,
    reason: str,
) -> Solution:
    """`sites` has the fixed ones first, `labels` holds positions in it, and `trips` each row's cost there."""
    fixed = len(problem.fixed)
    order = np.concatenate([np.arange(fixed), fixed + np.argsort(sites[fixed:])])
    labels = np.where(labels == UNSERVED, UNSERVED, np.argsort(order)[labels])
    sites = sites[order]
    opening = 0.0 if problem.opening_cost is None else float(problem.opening_cost[sites[fixed:]].sum())
    value = problem.score(trips, rows, shares) + opening
    return Solution(
        sites=sites,
        labels=labels,
        distances=trips,
        rows=rows,
        shares=shares,
        objective=value,
        stop_reason=reason,
    )


def nearest_solution(problem: SiteProblem, plan: Ints, reason: str) -> Solution:
    """Assign every row, weightless ones too, to its cheapest site among the fixed ones and `plan`."""
    sites = np.concatenate([problem.fixed, np.sort(plan)]).astype(np.int64)
    labels, trips = assign(problem.costs, np.arange(len(problem.weights)), sites)
    return site_solution(problem, sites, labels, trips, reason=reason)


def proven_solution(
    problem: SiteProblem,
    solution: Solution,
    lower_bound: float,
    control: Control,
    *,
    fewest: int | None = None,
    loose_notes: Sequence[str] = (),
) -> Solution:
    """The solution with a `lower_bound` on its loss, which under maximal covering is minus the cover.

    `fewest` bounds the number of new facilities, where they are to be few. A plan with more is not optimal.
    `loose_notes` explain a gap, and are given only if there is one.
    """
    objective, value, unsigned = problem.objective, solution.objective, np.abs(problem.weights)
    # A sum is rounded in proportion to its terms, which may be far larger than the sum.
    terms = replace(problem, weights=unsigned).score(solution.distances, solution.rows, solution.shares)
    rounding = 1e-12 * (float(unsigned.sum()) if objective.is_covering else terms)
    bound = verified_bound(objective, value, objective.loss(float(lower_bound)), rounding)
    if bound is None:
        return replace(solution, bound=None, bound_note=INVALID_BOUND_NOTE, stop_reason=control.stop_reason())
    meets = abs(value - bound) <= rounding + RULE_TOLERANCE * abs(value)
    note = None if meets else " ".join(filter(None, loose_notes)) or None
    assert solution.sites is not None
    is_optimal = meets and fewest in (None, len(solution.sites) - len(problem.fixed))
    solution = replace(solution, bound=value if meets else bound, bound_note=note, fewest_possible=fewest)
    return replace(solution, stop_reason="optimal" if is_optimal else control.stop_reason())
