"""Costs that come on top of the trip to a row: the inbound leg from a supplier, and handling."""

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.problem import Costs

# The source of a row whose goods come from whichever supplier is nearest to its facility.
NEAREST = -1


def with_nearest(legs: Floats) -> Floats:
    """A table [supplier, site] with each site's shortest leg as a last row, which NEAREST then indexes."""
    return np.vstack([legs, legs.min(axis=0)])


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
