"""The proof, before any search, that some demand is out of reach of every possible facility."""

import math

import numpy as np

from geofacility.arrays import Bools, Floats
from geofacility.errors import InfeasibleError
from geofacility.phrases import counted, listed, rounded_up
from geofacility.solver.feasibility import RowName
from geofacility.solver.problem import RULE_TOLERANCE, Problem


def check_reach(
    problem: Problem,
    shortest: Floats,
    row_name: RowName,
    *,
    enough: Floats | None = None,
    unit: str | None = None,
) -> None:
    """Raise InfeasibleError if even each row's `shortest` possible trip breaks the rules.

    Where `shortest` is only a lower bound, `enough` holds trips that are surely possible, for the remedy.
    """
    weights, within = problem.weights, problem.required_distance
    site = "existing facility" if problem.k == 0 else "site"
    unreachable = np.isinf(shortest) & (weights != 0)
    if unreachable.any() and (not problem.objective.is_covering or unreachable[weights > 0].all()):
        remedy = "Add the missing costs or a site"
        if not problem.objective.is_covering:
            remedy += ", remove those rows, or use `objective='coverage'`, which leaves them uncovered"
        raise InfeasibleError(f"No {site} can be reached from {_named(unreachable, row_name)}. {remedy}.")
    if within is None or not (far := (shortest > within * (1 + RULE_TOLERANCE)) & (weights > 0)).any():
        return
    reachable = 1 - weights[far].sum() / weights[weights > 0].sum()
    if problem.cover < 1 and reachable >= problem.cover * (1 - RULE_TOLERANCE):
        return
    unit, share = f" {unit}" if unit else "", math.floor(reachable * 1e4) / 1e4
    needed = rounded_up(_least_limit(problem, shortest if enough is None else enough), 6)
    or_cover = f", lower `cover` to {share:g}," if share else ""
    remedy = "add facilities with `k`" if problem.k == 0 else "let facilities stand nearer to those rows"
    raise InfeasibleError(
        f"No {site} is within {within:,.10g}{unit} of {_named(far, row_name)}, so at most {share:.2%} of the "
        f"weight can be covered. Raise `within` to at least {needed}{unit}{or_cover} or {remedy}."
    )


def _least_limit(problem: Problem, distances: Floats) -> float:
    """The least service distance that these trips keep."""
    weights, distances = problem.weights[problem.weights > 0], distances[problem.weights > 0]
    order = np.argsort(distances)
    covered = np.cumsum(weights[order])
    last = np.searchsorted(covered, problem.cover * covered[-1] * (1 - 1e-12)) if problem.cover < 1 else -1
    return float(distances[order[last]])


def _named(rows: Bools, row_name: RowName) -> str:
    names = listed(row_name(int(row)) for row in np.flatnonzero(rows)[:5])
    more = ", ..." if rows.sum() > 5 else ""
    return f"{counted(rows.sum(), 'demand row')} ({names}{more})"
