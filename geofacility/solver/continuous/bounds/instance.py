"""A problem and its plan in the form that the bounds take, and what must be said of the difference."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.projection import reduce_dimensions
from geofacility.solver.continuous.bounds.rows import UnitCost
from geofacility.solver.problem import FreeProblem, Solution


@dataclass(frozen=True)
class ProofInstance:
    """A relaxation in few dimensions, with positive weights only, and with `loads` only under load limits.

    `centers` are the plan's new facilities, `trips` its rows' distances, and `travel` what those cost.
    Places are flat.
    """

    problem: FreeProblem
    fixed: Floats
    centers: Floats
    trips: Floats
    travel: float
    is_projected: bool
    notes: tuple[str, ...]

    @classmethod
    def of(cls, problem: FreeProblem, solution: Solution) -> ProofInstance:
        """Rows without a positive weight are dropped."""
        assert solution.centers is not None
        centers, counted, notes = solution.centers[problem.fixed_count :], problem.weights > 0, []
        loads, min_load = problem.row_loads(), problem.min_load
        if min_load and problem.objective.is_covering and not problem.may_leave_unserved:
            min_load = 0.0  # rows out of reach may make it up, so it seldom costs any coverage
            notes.append("The bound leaves out the minimum load, so it may be loose.")
        elif min_load and (spare := float(loads[~counted].sum())):
            min_load = max(min_load - spare, 0.0)
            notes.append("The bound lets rows without weight fill every minimum load, so it may be loose.")
        relaxed = replace(
            problem,
            targets=problem.targets if counted.all() else problem.targets.subset(counted),
            weights=np.ascontiguousarray(problem.weights[counted], float),
            loads=np.asarray(loads[counted], float) if min_load or problem.capacity < math.inf else None,
            k=None if problem.k is None and problem.opening_cost else len(centers),
            fixed=problem.fixed if problem.fixed_count else None,
            min_load=min_load,
            supply=None if problem.supply is None else problem.supply.take(counted),
        )
        dimension = relaxed.targets.anchors.shape[1]
        if is_projected := dimension > tuning.MAX_DIMENSIONS and relaxed.k != 0:
            relaxed, centers = reduce_dimensions(relaxed, centers)
            seen = tuning.MAX_DIMENSIONS
            notes.append(f"The bound sees only {seen} of the {dimension} dimensions, so it may be loose.")
        fixed, cost = centers[:0] if relaxed.fixed is None else relaxed.fixed, UnitCost.of(problem)
        trips, weights = longest_trips(solution)[counted], problem.weights
        weights = weights if solution.shares is None else weights[solution.rows] * solution.shares
        weights, distances = weights[weights > 0], solution.distances[weights > 0]
        if is_projected and relaxed.loads is None:
            trips = distances = relaxed.targets.nearest(np.vstack([fixed, centers]))[1]
            weights = relaxed.weights
        travel = float((weights * cost.at(distances)).sum())
        return cls(relaxed, fixed, centers, trips, travel, is_projected, tuple(notes))

    @property
    def facility_count(self) -> int:
        return len(self.fixed) + len(self.centers)


def longest_trips(solution: Solution) -> Floats:
    """Each row's distance, which for a split row is that of its farthest part."""
    if solution.rows is None:
        return solution.distances
    trips = np.zeros(solution.rows.max() + 1)
    np.maximum.at(trips, solution.rows, solution.distances)
    return trips
