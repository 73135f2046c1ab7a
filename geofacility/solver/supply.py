"""The inbound leg: from a supplier to the facility that serves a row."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.geometry.targets import Targets

# The source of a row whose goods come from whichever supplier is nearest to its facility.
NEAREST = -1


def with_nearest(legs: Floats) -> Floats:
    """A table [supplier, site] with each site's shortest leg as a last row, which NEAREST then indexes."""
    return np.vstack([legs, legs.min(axis=0)])


@dataclass(frozen=True)
class Supply:
    """Under free placement, a row also pays its weight here x the distance from its source to its facility.

    Attributes:
        suppliers: Points, in the space of the demand.
        weights: One per demand row, positive wherever the row's own weight is.
        sources: For each demand row, the position of its supplier, or NEAREST.
    """

    suppliers: Targets
    weights: Floats
    sources: Ints

    def take(self, rows: Ints | Bools, shares: Floats | float = 1.0) -> Supply:
        return replace(self, weights=self.weights[rows] * shares, sources=self.sources[rows])

    def legs(self, places: Floats) -> Floats:
        """The distances [source, place] to flat places."""
        return with_nearest(self.suppliers.distances(places))

    def costs(self, legs: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """A table [row, place], from the legs to those places."""
        return self.weights[rows, None] * legs[self.sources[rows]]

    def paid(self, places: Floats, labels: Ints) -> Floats:
        """What each row pays at places[label]."""
        return np.asarray(self.weights * self.legs(places)[self.sources, labels])
