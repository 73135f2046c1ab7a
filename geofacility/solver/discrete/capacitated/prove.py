"""Bounds that no choice of sites can beat under capacity and minimum load."""

import math
from dataclasses import replace

from geofacility.solver.control import Control
from geofacility.solver.discrete.bounds.prove import prove_uncapacitated
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.exact_solver import ExactLoadSolver
from geofacility.solver.discrete.capacitated.instance import LoadInstance
from geofacility.solver.discrete.solution import nearest_solution, proven_solution, site_solution
from geofacility.solver.objectives import DISTANCE
from geofacility.solver.problem import INVALID_BOUND_NOTE, SiteProblem, Solution, verified_bound

_REPELLING_NOTE = (
    "The bound may be loose: it lets repelling places count a farther facility than their nearest."
)
_LARGE_NOTE = "The bound may be loose: at this size it leaves out the load limits."


def prove_loaded_sites(problem: SiteProblem, solution: Solution, control: Control) -> Solution:
    """The solution, or a better one met on the way, with a bound that holds whenever the proof is stopped."""
    assert solution.sites is not None
    instance, fixed = LoadInstance.of(problem), len(problem.fixed)
    given, new = instance.allocation_of(solution), solution.sites[fixed:]
    if instance.is_dense:
        control.report("Proving", 0.0)
        work = tuning.PROOF_WORK if control.deadline is None else (math.inf, math.inf)
        exact = ExactLoadSolver(instance, given, work)
        fewest = exact.bound_count(control.share(0.5))
        control.report("Proving", 0.3)
        bound, count = exact.bound_objective(control), len(exact.solution.sites)
        solution = site_solution(
            problem, *instance.without_overflow(exact.solution), reason=solution.stop_reason
        )
        notes = [_REPELLING_NOTE] if (problem.weights < 0).any() else []
    else:
        # Load limits only make plans worse, so a bound that ignores them holds.
        fewest, count = instance.least, len(given.sites)
        relaxed = replace(problem, capacity=None, min_load=0.0)
        relaxed = replace(relaxed, k=count - fixed) if problem.seeks_fewest else relaxed
        start = nearest_solution(relaxed, new, solution.stop_reason)
        proven = prove_uncapacitated(relaxed, start, control)
        if proven.bound is None:
            return replace(solution, bound=None, bound_note=proven.bound_note)
        bound, notes = problem.objective.loss(proven.bound), [_LARGE_NOTE, proven.bound_note or ""]
    if not problem.seeks_fewest:
        return proven_solution(problem, solution, bound, control, loose_notes=notes)
    if verified_bound(DISTANCE, count, fewest) is None:
        return replace(solution, bound=None, bound_note=INVALID_BOUND_NOTE)
    return proven_solution(problem, solution, bound, control, fewest=int(fewest) - fixed, loose_notes=notes)
