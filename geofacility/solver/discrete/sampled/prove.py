"""A bound for a plan that was chosen from a sample. It must hold for every junction, so all are read."""

import math
from dataclasses import replace

from geofacility.solver.control import Control
from geofacility.solver.discrete.prove import prove_sites
from geofacility.solver.discrete.sampled import tuning
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.problem import SiteProblem, Solution


def prove_sampled(problem: SiteProblem, solution: Solution, control: Control) -> Solution:
    assert solution.sites is not None
    if math.prod(problem.costs.shape) > tuning.PROVABLE_PAIRS:
        note = "There is no bound, since a proof would have to measure every row from every junction."
        return replace(solution, bound_note=" ".join(filter(None, [solution.bound_note, note])))
    start = solution.sites[len(problem.fixed) :]
    return prove_sites(
        problem, solve_sites(problem, control.share(0.3), start=start, effort=tuning.PROOF_EFFORT), control
    )
