"""What a plan must achieve to count as an alternative: the objective within a tolerance, and the rules."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats
from geofacility.planning.alternatives import tuning
from geofacility.planning.assignment import CHECK_TOLERANCE
from geofacility.planning.record import PlanRecord


@dataclass(frozen=True, eq=False)
class ReachLimit:
    """Of the rows' `amounts`, at least `need` must lie within `radius`. `precision` is a distance too.

    The objectives about reach and the service distance all take this form.
    """

    amounts: Floats
    need: float
    radius: float
    precision: float

    def excess(self, distances: Floats, amounts: Floats, need: float) -> Floats:
        """Per column of distances, how far the radius must grow to hold that need, in units of precision."""
        if need <= 0:
            return np.full(distances.shape[1], -np.inf)
        distances, amounts = distances[amounts > 0], amounts[amounts > 0]
        if amounts.sum() < need:
            return np.full(distances.shape[1], np.inf)
        if amounts.sum() - amounts.min() < need:
            radii = distances.max(axis=0)
        else:
            order = np.argsort(distances, axis=0)
            last = (amounts[order[:-1]].cumsum(axis=0) < need).sum(axis=0)
            columns = np.arange(distances.shape[1])
            radii = distances[order[last, columns], columns]
        return np.asarray((radii - self.radius) / self.precision)


@dataclass(frozen=True, eq=False)
class MoveLimits:
    """The most total cost, with its precision, and the limits on reach.

    A limit's excess is measured in units of its precision, so that an area's edge lies between -1 and 0.
    """

    cost: float
    cost_precision: float
    reaches: list[ReachLimit]

    @classmethod
    def of(cls, record: PlanRecord, tolerance: float) -> MoveLimits:
        scenario, totals, objective = record.scenario, record.totals, record.scenario.objective
        # Even a plan that costs nothing gets some room, so that the ties with it are inside.
        room = max(max(tolerance, tuning.LEAST_TOLERANCE) * abs(record.objective), 1e-100)
        precision = (1 - tuning.EDGE_SHARE) * room
        weights, reaches = np.maximum(scenario.demand.weights, 0), []
        # Where every row must be in reach, each counts as 1. The shares of a split row may add up to less.
        rows = np.sign(weights)
        every_row = rows.sum() - 1e-7

        def within(amounts: Floats, need: float) -> ReachLimit:
            assert scenario.within is not None
            radius = scenario.within
            return ReachLimit(amounts, need, radius, max(tuning.REACH_PRECISION * radius, 1e-100))

        if objective.is_minimax:
            reaches.append(ReachLimit(rows, every_row, totals.max_distance + room, precision))
        elif objective.is_covering:
            reaches.append(within(weights, totals.covered_weight * (1 - tolerance) * (1 - 1e-12)))
        if scenario.required_distance is not None:
            share = scenario.cover * (1 - CHECK_TOLERANCE / 2)
            amounts, need = (rows, every_row) if scenario.cover == 1 else (weights, share * weights.sum())
            reaches.append(within(amounts, need))
        return cls(totals.travel_cost + room if objective.is_total else np.inf, precision, reaches)

    def cost_excess(self, costs: Floats) -> Floats:
        return (costs - self.cost) / self.cost_precision
