"""The entry to the bounds on a choice among given sites."""

from dataclasses import replace

import numpy as np

from geofacility.solver.control import Control
from geofacility.solver.discrete.bounds.prove import prove_uncapacitated
from geofacility.solver.discrete.capacitated.prove import prove_loaded_sites
from geofacility.solver.discrete.instance import assign
from geofacility.solver.discrete.quota import QuotaProblem
from geofacility.solver.discrete.service import in_costs, measured_by
from geofacility.solver.problem import RULE_TOLERANCE, SiteProblem, Solution


def prove_sites(problem: SiteProblem, solution: Solution, control: Control) -> Solution:
    """The solution, or a better one, with a bound. Stopped early, the bound is looser and still valid."""
    prove = (
        prove_loaded_sites
        if problem.has_load_limits or isinstance(problem, QuotaProblem)
        else prove_uncapacitated
    )
    if problem.objective.is_covering:
        problem = _without_uncoverable(problem, solution.objective)
    if problem.distances is None:
        return prove(problem, solution, control)
    reduced = in_costs(problem)
    return measured_by(problem.distances, prove(reduced, measured_by(reduced.costs, solution), control))


def _without_uncoverable(problem: SiteProblem, covered: float) -> SiteProblem:
    """The bounds are on the weight left out, where a huge one that no plan covers would drown the rest."""
    rows = np.flatnonzero(problem.weights > 100 * covered)
    sites = problem.fixed if problem.k == 0 else np.arange(problem.costs.shape[1])
    weights, loads, slack = problem.weights.copy(), problem.row_loads(), 1 + RULE_TOLERANCE
    weights[rows] *= assign(problem.costs, rows, sites)[1] <= (problem.within or 0) * slack
    if problem.capacity is not None and not problem.split:
        weights[rows] *= loads[rows] <= problem.capacity[sites].max() * slack
    return replace(problem, weights=weights, loads=loads) if weights.any() else problem
