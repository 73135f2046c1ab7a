"""The costs between demand rows and sites on a road network, as the searches read them."""

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.geo.roads.nearby import NearbyTrips
from geofacility.geo.roads.snapping import Stops
from geofacility.geo.roads.trips import Trips
from geofacility.solver.discrete.sampled.network import NearbyRows
from geofacility.solver.matrices import DenseCosts


@dataclass(frozen=True)
class RoadCosts:
    """Costs from shortest paths, computed when they are asked for."""

    trips: Trips
    rows: Stops
    sites: Stops

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.sites)

    def block(self, rows: Ints, sites: Ints) -> Floats:
        return self.trips.turned().table(self.rows[rows], self.sites[sites])

    def places(self) -> tuple[Floats, Floats]:
        return self.rows.flat, self.sites.flat

    def stored(self, *, exact: bool) -> DenseCosts:
        matrix = np.empty(self.shape, np.float64 if exact else np.float32)
        for where, costs in self.trips.turned().blocks(self.rows, self.sites):
            # Rounding must never raise a cost, or bounds would not hold for the exact ones.
            matrix[where] = costs if exact else costs * (1 - 2.0**-24)
        return DenseCosts(matrix, self.places())


class JunctionCosts(RoadCosts):
    """Those of more junctions than a search can weigh. They are its `NetworkCosts`."""

    def merits(self) -> Floats:
        """The summed speeds of the roads that meet at each site."""
        network, sites = self.trips.network, self.sites
        speeds = sum(
            np.bincount(ends, network.speeds, len(network.junctions))
            for ends in (network.tails, network.heads)
        )
        return np.asarray(speeds)[
            np.where(sites.fractions < 0.5, network.tails[sites.edges], network.heads[sites.edges])
        ]

    def nearest(self, sites: Ints) -> tuple[Ints, Floats]:
        return self.trips.nearest(self.sites[sites], self.rows)

    def nearby(self, rows: Ints, facilities: Ints, margins: Floats) -> NearbyRows:
        trips = NearbyTrips(self.trips, self.sites[facilities], margins, self.rows[rows])
        return lambda sites: trips(self.sites[sites])
