"""Rows merged into cells, for each of which one row stands."""

from dataclasses import replace

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.cells import merge_points
from geofacility.solver.problem import Costs, SiteProblem
from geofacility.solver.rated_costs import RatedCosts

# The leader of a row that a round can do without.
LEFT_OUT = -1


def representatives(places: Floats, weights: Floats, count: int, emphasis: float = 1.0) -> Ints:
    """For each row, its leader: the most central row of its cell. No cell mixes weights of different sign."""
    leaders = np.arange(len(weights))
    for sign in (1, 0, -1):
        members = np.flatnonzero(np.sign(weights) == sign)
        share = max(count * len(members) // len(weights), count // 10, 1)
        if len(members) > share:
            cells = merge_points(places[members], np.abs(weights[members]), share, emphasis=emphasis)
            leaders[members] = members[cells.central_points(places[members])][cells.labels]
    return leaders


def merged_problem(
    problem: SiteProblem, rows: Ints, leaders: Ints, columns: Ints, distances: Costs
) -> SiteProblem:
    """The problem on these columns, the fixed ones first, with each row merged into its leader."""
    kept = leaders != LEFT_OUT

    def merged(values: Floats) -> Floats:
        return np.bincount(leaders[kept], values[kept])[rows].astype(np.float64)

    costs, weights = distances, merged(problem.weights)
    if isinstance(rated := problem.costs, RatedCosts):
        paid = merged(problem.weights * rated.rates)
        rates = np.divide(paid, weights, out=rated.rates[rows], where=weights != 0)
        costs = RatedCosts(distances, rates, rated.charges[:, columns], rated.sources[rows])
    return replace(
        problem,
        capacity=None if problem.capacity is None else problem.capacity[columns],
        opening_cost=None if problem.opening_cost is None else problem.opening_cost[columns],
        min_load=problem.min_load[columns] if isinstance(problem.min_load, np.ndarray) else problem.min_load,
        costs=costs,
        distances=None if costs is distances else distances,
        weights=weights,
        loads=merged(problem.row_loads()),
        fixed=np.arange(len(problem.fixed)),
    )
