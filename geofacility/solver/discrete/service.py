"""Problems whose costs are not their service distances, reduced to problems with one matrix."""

from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.solver.objectives import DISTANCE
from geofacility.solver.problem import Costs, SiteProblem, Solution

# As `within`, it keeps the rule in force and admits every pair that has a cost.
_ANY_COST = 1e300


@dataclass(frozen=True)
class _AdmissibleCosts:
    """The costs of the pairs that lie within their row's limit. The others are unreachable."""

    costs: Costs
    distances: Costs
    limits: Floats

    @property
    def shape(self) -> tuple[int, int]:
        return self.costs.shape

    def block(self, rows: Ints, sites: Ints) -> Floats:
        admissible = self.distances.block(rows, sites) <= self.limits[rows, None]
        return np.where(admissible, self.costs.block(rows, sites), np.inf)

    def places(self) -> tuple[Floats, Floats] | None:
        return self.costs.places()


def in_costs(problem: SiteProblem) -> SiteProblem:
    """The same problem for a search that reads `costs` alone."""
    if problem.distances is None:
        return problem
    if problem.objective != DISTANCE or problem.cover < 1:
        option = "`cover`" if problem.cover < 1 else f"`objective='{problem.objective.name}'`"
        raise InputError(f"{option} does not combine with costs other than distance. Drop one of the two.")
    limits = np.minimum(np.where(problem.weights > 0, problem.max_distance, np.inf), np.finfo(float).max)
    costs = _AdmissibleCosts(problem.costs, problem.distances, limits)
    return replace(problem, costs=costs, within=None if problem.within is None else _ANY_COST)


def measured_by(matrix: Costs, solution: Solution) -> Solution:
    """The solution with each row's entry of this matrix as its distance."""
    assert solution.sites is not None
    distances, order = np.empty(len(solution.labels)), np.argsort(solution.labels, kind="stable")
    for entries in np.split(order, 1 + np.flatnonzero(np.diff(solution.labels[order]))):
        rows = entries if solution.rows is None else solution.rows[entries]
        distances[entries] = matrix.block(rows, solution.sites[solution.labels[entries[:1]]])[:, 0]
    return replace(solution, distances=distances)
