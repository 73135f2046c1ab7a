"""Costs among given sites that are more than a multiple of distance."""

from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.problem import Costs, SiteProblem
from geofacility.solver.supply import Supply


@dataclass(frozen=True)
class RatedCosts:
    """Per unit of weight: the row's positive rate x distance + charges[the row's source, site]."""

    distances: Costs
    rates: Floats
    charges: Floats
    sources: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return self.distances.shape

    def block(self, rows: Ints, sites: Ints) -> Floats:
        return self.of_trips(rows[:, None], sites, self.distances.block(rows, sites))

    def of_trips(self, rows: Ints, sites: Ints, distances: Floats) -> Floats:
        """The costs of these pairs at these distances. The three arrays are broadcast."""
        sources = self.sources[rows] if len(self.charges) > 1 else 0
        return np.asarray(self.rates[rows] * distances + self.charges[sources, sites])

    def places(self) -> tuple[Floats, Floats] | None:
        return self.distances.places()


def with_inbound(problem: SiteProblem, supply: Supply | None, places: Floats) -> SiteProblem:
    """A choice among these flat places, with the inbound legs of the free problem that it comes from."""
    if supply is None:
        return problem
    # Costs are per unit of the inbound weight, so that the legs need no rate of their own.
    weights = supply.weights
    rates = np.divide(problem.weights, weights, out=np.ones(len(weights)), where=weights > 0)
    costs = RatedCosts(problem.costs, rates, supply.legs(places), supply.sources)
    return replace(problem, weights=weights, loads=problem.row_loads(), costs=costs, distances=problem.costs)
