"""The rates that turn a plan into money.

A unit of row i's weight that passes through facility j costs

    travel[i] x distance(j, i)  +  inbound x distance(supplier, j)  +  handling[j],

where the supplier is the one that the row names, or else the one nearest to j.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.model.sites import Sites
from geofacility.model.travel.measure import Measure
from geofacility.planning.assignment import Assignment
from geofacility.solver.problem import Costs
from geofacility.solver.rated_costs import RatedCosts
from geofacility.solver.supply import NEAREST, with_nearest

# Of the highest rate. It stands in for a rate of 0, and is far below the tolerance of any bound.
_VANISHING_RATE = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Tariff:
    """Money per unit of weight, and for `travel` and `inbound` per unit of distance too.

    Attributes:
        travel: One rate per demand row.
        has_travel_cost: Whether those rates were given. If not, they are 1.
        handling: One number for all, or one per site of the scenario: existing ones, and then candidates.
        sources: For each demand row, the position of its supplier, or NEAREST.
    """

    travel: Floats
    has_travel_cost: bool
    handling: float | Floats
    suppliers: Sites | None
    inbound: float
    sources: Ints

    @property
    def depends_on_site(self) -> bool:
        """Whether a row's cheapest facility may be another than its nearest."""
        return self.inbound > 0 or isinstance(self.handling, np.ndarray)

    @property
    def flat_handling(self) -> float:
        """The handling cost where it is one number for all sites, and else 0."""
        return 0.0 if isinstance(self.handling, np.ndarray) else self.handling

    @cached_property
    def search_rates(self) -> Floats:
        """The travel rates, all positive: to a search, a row of no weight has no service distance either."""
        highest = max(self.travel.max(), self.inbound) or 1.0
        return np.where(self.travel > 0, self.travel, _VANISHING_RATE * highest)

    def at(self, measure: Measure, sites: Sites, columns: Ints | None = None) -> SiteTariff:
        """`columns` are the positions of these sites in the scenario; None stands for the first ones."""
        handling = self.handling
        if isinstance(handling, np.ndarray):
            handling = handling[: len(sites)] if columns is None else handling[columns]
        legs = np.full((1, len(sites)), np.inf)
        if self.suppliers is not None:
            legs = with_nearest(measure.inbound_distances(self.suppliers, sites))
        return SiteTariff(self, np.broadcast_to(handling, len(sites)), legs)


@dataclass(frozen=True, eq=False)
class SiteTariff:
    """A tariff at some sites.

    Attributes:
        legs: Distances [source, site] from each supplier, and under NEAREST the shortest of them.
    """

    tariff: Tariff
    handling: Floats
    legs: Floats

    @cached_property
    def charges(self) -> Floats:
        """Handling and the inbound leg [source, site]. Where they cost the same from all, it has one row."""
        tariff = self.tariff
        if tariff.inbound == 0:
            return self.handling[None]
        legs = self.legs[NEAREST:] if (tariff.sources == NEAREST).all() else self.legs
        return np.asarray(self.handling + tariff.inbound * legs)

    @property
    def is_supplied(self) -> Bools:
        """Which sites some supplier has a way to."""
        return np.asarray(np.isfinite(self.legs[NEAREST]))

    @property
    def nearest_suppliers(self) -> Ints:
        return np.asarray(self.legs.argmin(axis=0))

    def costs(self, distances: Costs) -> RatedCosts:
        """What a search minimises, given the distances to these sites."""
        return RatedCosts(distances, self.tariff.search_rates, self.charges, self.tariff.sources)

    def priced(self, assignment: Assignment) -> Assignment:
        """The assignment with its costs in money. A facility that gets no goods for a row cannot serve it."""
        tariff, served = self.tariff, assignment.served
        rows, cost = assignment.rows(served), np.full(len(served), np.inf)
        sources = tariff.sources[rows] if len(self.charges) > 1 else 0
        charges = self.charges[sources, assignment.facility[served]]
        cost[served] = tariff.travel[rows] * assignment.distance[served] + charges
        return replace(assignment, cost=cost).without(served & np.isinf(cost))
