"""The entry to the bounds on a choice among given sites."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import NoPlanFoundError
from geofacility.solver.control import Control
from geofacility.solver.discrete.bounds.prove import prove_uncapacitated
from geofacility.solver.discrete.capacitated.prove import prove_loaded_sites
from geofacility.solver.discrete.instance import assign
from geofacility.solver.discrete.quota import QuotaProblem
from geofacility.solver.discrete.sampled.network import network_of
from geofacility.solver.discrete.sampled.tuning import PROOF_EFFORT, PROVABLE_PAIRS
from geofacility.solver.discrete.service import in_costs, measured_by
from geofacility.solver.discrete.unsampled import solve_unsampled
from geofacility.solver.feasibility import numbered_row
from geofacility.solver.problem import RULE_TOLERANCE, SiteProblem, Solution

_UNPROVABLE_NOTE = "There is no bound, since a proof would have to measure every row from every junction."
# A row that outweighs the whole cover this many times would drown the others in rounding.
_HUGE_WEIGHT = 100


def prove_sites(problem: SiteProblem, solution: Solution, control: Control) -> Solution:
    """The solution, or a better one, with a bound. Stopped early, the bound is looser and still valid."""
    if network_of(problem) is not None:
        # The plan was chosen from a sample, but a bound must hold for every site.
        if math.prod(problem.costs.shape) > PROVABLE_PAIRS:
            note = " ".join(filter(None, [solution.bound_note, _UNPROVABLE_NOTE]))
            return replace(solution, bound_note=note)
        assert solution.sites is not None
        start = solution.sites[len(problem.fixed) :]
        with suppress(NoPlanFoundError):  # under tight load limits, it may miss the assignment in hand
            solution = solve_unsampled(problem, control.share(0.3), start, numbered_row, PROOF_EFFORT)
    needs_assignment = problem.has_load_limits or isinstance(problem, QuotaProblem)
    prove = prove_loaded_sites if needs_assignment else prove_uncapacitated
    if problem.objective.is_covering:
        problem = _without_uncoverable(problem, solution.objective)
    if problem.distances is None:
        return prove(problem, solution, control)
    reduced = in_costs(problem)
    return measured_by(problem.distances, prove(reduced, measured_by(reduced.costs, solution), control))


def _without_uncoverable(problem: SiteProblem, covered: float) -> SiteProblem:
    """The bounds are on the weight left out, where a huge one that no plan covers would drown the rest."""
    rows = np.flatnonzero(problem.weights > _HUGE_WEIGHT * covered)
    sites = problem.fixed if problem.k == 0 else np.arange(problem.costs.shape[1])
    weights, loads, slack = problem.weights.copy(), problem.row_loads(), 1 + RULE_TOLERANCE
    weights[rows] *= assign(problem.costs, rows, sites)[1] <= (problem.within or 0) * slack
    if problem.capacity is not None and not problem.split:
        weights[rows] *= loads[rows] <= problem.capacity[sites].max() * slack
    return replace(problem, weights=weights, loads=loads) if weights.any() else problem
