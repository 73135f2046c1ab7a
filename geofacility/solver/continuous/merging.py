"""Many millions of points are searched as fine cells, since the search needs some 200 bytes for each row."""

from collections.abc import Callable
from dataclasses import replace

from geofacility.solver.cells import merge_points
from geofacility.solver.problem import FreeProblem, Solution

# Rows. Lower saves memory on smaller demand too, and costs about as much time as it saves.
_MERGE_ABOVE = 4_000_000
# More cells, and more of them for each facility, follow the points more closely.
_CELLS, _CELLS_PER_FACILITY = 1_000_000, 1000


def is_worth_merging(problem: FreeProblem) -> bool:
    """Cells cannot keep a rule about single rows, find the worst trip, or tell whose goods a row gets."""
    if len(problem.targets) <= _MERGE_ABOVE or not problem.k or problem.objective.is_minimax:
        return False
    has_row_rule = problem.has_load_limits or problem.required_distance is not None
    is_plain = problem.targets.are_points and problem.weights.min() >= 0 and problem.supply is None
    return is_plain and not has_row_rule and (problem.k + problem.fixed_count) * _CELLS_PER_FACILITY <= _CELLS


def solve_merged(problem: FreeProblem, solve: Callable[[FreeProblem], Solution]) -> Solution:
    """The facilities that are best for the cells, with each row at its nearest."""
    found = solve(_as_cells(problem))
    assert found.centers is not None
    labels, distances = problem.targets.nearest(found.centers)
    objective = problem.value(found.centers, labels, distances)
    return replace(found, labels=labels, distances=distances, objective=objective)


def _as_cells(problem: FreeProblem) -> FreeProblem:
    cells = merge_points(problem.targets.anchors, problem.weights, _CELLS)
    return replace(
        problem, targets=problem.targets.as_balls(cells.centers), weights=cells.weights, loads=None
    )
