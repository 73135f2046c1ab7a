"""`prove_free`: which bound a problem gets, for how long it is improved, and what must be said about it."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import NoPlanFoundError
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.instance import ProofInstance
from geofacility.solver.continuous.bounds.repulsion import RepellingRows, bound_one_facility, offset_repulsion
from geofacility.solver.continuous.bounds.rows import least_distances
from geofacility.solver.continuous.bounds.totals import TotalCostProof
from geofacility.solver.continuous.search.solve import refine
from geofacility.solver.control import Control
from geofacility.solver.problem import INVALID_BOUND_NOTE, FreeProblem, Solution, verified_bound

_MERGED_NOTE = "The bound was proved on merged cells, less all that the merging could hide."


def prove_free(problem: FreeProblem, solution: Solution, control: Control) -> Solution:
    """Add a bound that no plan can beat. The plan is replaced if the proof comes across a better one."""
    raw = raw_proof(problem, solution, control)
    assert raw.bound is not None
    # The same sum in another order is no gap.
    bound = raw.objective if math.isclose(raw.bound, raw.objective, rel_tol=1e-12) else raw.bound
    verified = verified_bound(problem.objective, raw.objective, bound)
    note = INVALID_BOUND_NOTE if verified is None else raw.bound_note
    stop_reason = "interrupted" if control.interrupt.is_set() else raw.stop_reason
    return replace(raw, bound=verified, bound_note=note, stop_reason=stop_reason)


def raw_proof(problem: FreeProblem, solution: Solution, control: Control) -> Solution:
    """As `prove_free`, but with bounds that have not been compared with the plan."""
    needed = int(not problem.fixed_count) if problem.seeks_fewest else None
    if problem.seeks_fewest and (problem.weights > 0).any():
        # Imported here so that other proofs do not wait for the integer solver.
        from geofacility.solver.continuous.bounds.fewest import FewestProof

        fewest = FewestProof(problem, solution, control.share(tuning.FEWEST_TIME_SHARE))
        fewest.run()
        solution, needed = fewest.solution, fewest.needed
    budget = ProofBudget(problem.targets, control)
    budget.report(0.0)
    prove = _prove_repelled if (problem.weights < 0).any() else _prove_attracted
    solution, bound, notes = prove(problem, solution, budget)
    budget.report(1.0)
    if problem.k != 0 and budget.is_over():
        notes.append(
            "The proof stopped early, so the bound may be loose; a longer time limit may tighten it."
        )
    return replace(solution, bound=bound, bound_note=" ".join(notes) or None, fewest_possible=needed)


def _prove_attracted(
    problem: FreeProblem, solution: Solution, budget: ProofBudget, *, improving: bool = True
) -> tuple[Solution, float, list[str]]:
    instance = ProofInstance.of(problem, solution)
    relaxed, notes = instance.problem, list(instance.notes)
    goes_to_nearest = relaxed.loads is None and relaxed.supply is None
    if relaxed.k == 0 and (goes_to_nearest or problem.objective.is_minimax):
        bound = relaxed.score(least_distances(relaxed.targets, instance.fixed))
        return solution, bound, notes + _left_out(problem, loads=problem.objective.is_minimax, cover=False)
    if budget.control.should_stop():
        return solution, relaxed.score(np.zeros(len(relaxed.weights))), notes
    if problem.objective.is_minimax:
        from geofacility.solver.continuous.bounds.worst import WorstTripProof

        worst = WorstTripProof(problem, solution, instance, budget)
        worst.run()
        return worst.solution, worst.bound, notes + _left_out(problem, loads=False, cover=True)
    proof = TotalCostProof(instance, solution, budget)
    # A descent can neither split rows nor choose which to leave unserved.
    improving &= solution.rows is None
    improving &= relaxed.k != 0 and not (instance.is_projected or problem.may_leave_unserved)
    for dual in proof.stages():
        if improving:
            solution = proof.improve(problem, solution, dual)
    if proof.rows.are_merged:
        notes.append(_MERGED_NOTE)
    return solution, proof.bound(), notes


def _prove_repelled(
    problem: FreeProblem, solution: Solution, budget: ProofBudget
) -> tuple[Solution, float, list[str]]:
    assert solution.centers is not None
    count, is_attracted = len(solution.centers) - problem.fixed_count, bool((problem.weights > 0).any())
    any_count = problem.k is None and not problem.seeks_fewest
    can_branch = problem.targets.anchors.shape[1] <= tuning.MAX_DIMENSIONS
    is_single = count == 1 and not any_count and can_branch
    fewest = int(not problem.fixed_count) if any_count else count
    if not (is_attracted or (fewest and can_branch)):
        return solution, problem.opening_cost * fewest - RepellingRows(problem, solution).most_relief, []
    if is_attracted and not is_single:
        weights, constant = offset_repulsion(problem, solution)
        offset = replace(problem, weights=weights, loads=problem.row_loads())
        if problem.cover < 1:  # the share is of the true weights
            offset = replace(offset, k=None if any_count else count, within=None, cover=1.0)
        _, bound, notes = _prove_attracted(offset, solution, budget, improving=False)
        notes.append("The bound is generous to rows of negative weight, so it may be loose.")
        return solution, bound + constant, notes + _left_out(problem, loads=False, cover=True)
    # Where every row repels, a second facility can only make a plan worse.
    bound, places = bound_one_facility(problem, solution, budget)
    if is_single and solution.rows is None and len(places) and not budget.control.should_stop():
        with suppress(NoPlanFoundError):
            found = refine(problem, places)
            if found.objective < solution.objective - tuning.GAP_GOAL * abs(solution.objective):
                solution = replace(found, stop_reason=solution.stop_reason)
    notes = _left_out(problem, loads=problem.fixed_count > 0, cover=True)
    return solution, bound + problem.opening_cost * fewest, notes


def _left_out(problem: FreeProblem, *, loads: bool, cover: bool) -> list[str]:
    """A note on those of these kinds of rule that the problem has."""
    rules = {
        "the capacity": loads and problem.capacity < math.inf,
        "the minimum load": loads and problem.min_load > 0,
        "the share to cover": cover and problem.cover < 1,
    }
    names = [rule for rule, is_set in rules.items() if is_set]
    return [f"The bound leaves out {' and '.join(names)}, so it may be loose."] if names else []
