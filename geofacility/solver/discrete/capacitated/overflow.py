"""Capacitated maximal covering as a problem in which every row is served.

One more site, always open and without limits, takes the unserved rows. It lies beyond the radius, so they
count as uncovered. Its distance is every row's limit, and the real pairs out of reach lie beyond that. Since
all plans of equal coverage pay the same for it, the tie-break is the distance of the served rows.
"""

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.problem import Costs


@dataclass(frozen=True)
class OverflowCosts:
    """The costs with the overflow site as their last column, at `distance` from every row."""

    costs: Costs
    radius: float
    distance: float

    @property
    def shape(self) -> tuple[int, int]:
        return self.costs.shape[0], self.costs.shape[1] + 1

    def block(self, rows: Ints, sites: Ints) -> Floats:
        real, far = sites < self.costs.shape[1], self.distance
        trips, block = self.costs.block(rows, sites[real]), np.full((len(rows), len(sites)), far)
        # Pairs out of reach keep their order, by which the search finds a facility's neighbours.
        block[:, real] = np.where(trips <= self.radius, trips, far * (3 - far / (far + trips)))
        return block

    def places(self) -> tuple[Floats, Floats] | None:
        """The overflow site has no place of its own, so it takes the middle of the rows."""
        places = self.costs.places()
        return None if places is None else (places[0], np.vstack([places[1], places[0].mean(axis=0)]))
