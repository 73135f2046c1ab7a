"""Where a plan's money goes: its costs by kind and by facility, and the flows from its suppliers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.planning.assignment import Assignment
from geofacility.planning.tariff import SiteTariff
from geofacility.solver.supply import NEAREST


@dataclass(frozen=True, kw_only=True, eq=False)
class InboundFlows:
    """An entry for each pair of a supplier and a facility that goods move between, in order of facility."""

    supplier: Ints
    facility: Ints
    weight: Floats
    distance: Floats
    cost: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Ledger:
    """Each array has one value per facility.

    Attributes:
        supplier: The one that it draws most from; its nearest if it draws nothing; -1 if it has none.
    """

    travel: Floats
    inbound: Floats
    handling: Floats
    supplier: Ints
    flows: InboundFlows

    @classmethod
    def of(cls, prices: SiteTariff, assignment: Assignment, weights: Floats) -> Ledger:
        tariff, served, count = prices.tariff, assignment.served, len(prices.handling)
        rows, facility = assignment.rows(served), assignment.facility[served]
        weights = assignment.amounts(weights)[served]
        flows = _flows(prices, tariff.sources[rows], facility, weights)
        supplier = np.where(prices.is_supplied, prices.nearest_suppliers, -1)
        rising = np.argsort(flows.weight, kind="stable")  # the last write to a facility wins
        supplier[flows.facility[rising]] = flows.supplier[rising]
        return cls(
            travel=_sums(facility, weights * tariff.travel[rows] * assignment.distance[served], count),
            inbound=_sums(flows.facility, flows.cost, count),
            handling=_sums(facility, weights, count) * prices.handling,
            supplier=supplier,
            flows=flows,
        )


def _sums(labels: Ints, values: Floats, count: int) -> Floats:
    return np.bincount(labels, values, count).astype(float)


def _flows(prices: SiteTariff, sources: Ints, facility: Ints, weights: Floats) -> InboundFlows:
    supplier = np.where(sources == NEAREST, prices.nearest_suppliers[facility], sources)
    count = len(prices.legs)
    totals = _sums(facility * count + supplier, weights, 0)  # by pair of facility and supplier
    facility, supplier = np.divmod(np.flatnonzero(totals > 0), count)
    weight, distance = totals[totals > 0], prices.legs[supplier, facility]
    # Where the inbound leg is free of charge, a facility may serve rows with no way from a supplier.
    moves = np.isfinite(distance)
    return InboundFlows(
        supplier=supplier[moves],
        facility=facility[moves],
        weight=weight[moves],
        distance=distance[moves],
        cost=prices.tariff.inbound * weight[moves] * distance[moves],
    )
