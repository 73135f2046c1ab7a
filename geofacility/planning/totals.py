"""Sums per facility, from which every figure of a plan follows. Those of two sets of rows add up."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.planning.assignment import UNREACHABLE, Assignment, is_within
from geofacility.solver.problem import UNSERVED


@dataclass(frozen=True, kw_only=True, eq=False)
class Totals:
    """Each array has one value per facility. Rows without a facility are only counted.

    Attributes:
        count, load: The rows served, wholly or in part, and their load.
        weight, travel, worst: Over rows of positive weight: weight, weight x distance, largest distance.
        covered: The positive weight within the service distance; 0 without one.
        cost: Weight x cost, over all rows, repelling ones too.
        unreachable_count: The rows of positive weight that have no way to a facility.
        unserved_count: The rows that the plan leaves out, wholly or in part.
        unassigned_weight: The positive weight of both kinds.
    """

    count: Floats
    load: Floats
    weight: Floats
    travel: Floats
    worst: Floats
    covered: Floats
    cost: Floats
    unreachable_count: int
    unserved_count: int
    unassigned_weight: float

    @classmethod
    def of(
        cls, assignment: Assignment, weights: Floats, loads: Floats, k: int, within: float | None = None
    ) -> Totals:
        """The totals among k facilities, of rows with these weights and loads."""
        weights, served = assignment.amounts(weights), assignment.served
        positive = weights if weights.min(initial=0) == 0 else np.maximum(weights, 0)
        kept, lost = (slice(None), slice(0)) if served.all() else (served, ~served)  # a slice copies nothing
        labels, distances, weight = assignment.facility[kept], assignment.distance[kept], positive[kept]

        def per_facility(values: Floats | None) -> Floats:
            return np.bincount(labels, values, k).astype(float)

        worst = np.zeros(k)
        np.maximum.at(worst, labels, distances if weight.all() else np.where(weight > 0, distances, 0))
        return cls(
            count=per_facility(None),
            load=per_facility(assignment.amounts(loads)[kept]),
            weight=per_facility(weight),
            travel=per_facility(weight * distances),
            worst=worst,
            covered=np.zeros(k) if within is None else per_facility(weight * is_within(distances, within)),
            cost=per_facility(weights[kept] * assignment.cost[kept]),
            unreachable_count=int(np.count_nonzero(positive[lost][assignment.facility[lost] == UNREACHABLE])),
            unserved_count=int(np.count_nonzero(assignment.facility[lost] == UNSERVED)),
            unassigned_weight=float(positive[lost].sum()),
        )

    def __add__(self, other: Totals) -> Totals:
        sums = {name: values + getattr(other, name) for name, values in vars(self).items()}
        return Totals(**{**sums, "worst": np.maximum(self.worst, other.worst)})

    def take(self, order: Ints) -> Totals:
        arrays = {name: values for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        return Totals(**{**vars(self), **{name: values[order] for name, values in arrays.items()}})

    @property
    def travel_cost(self) -> float:
        return float(self.cost.sum())

    @property
    def covered_weight(self) -> float:
        return float(self.covered.sum())

    @property
    def total_weight(self) -> float:
        """The positive weight."""
        return float(self.weight.sum()) + self.unassigned_weight

    @property
    def mean_distance(self) -> float:
        return float(self.travel.sum() / self.weight.sum()) if self.weight.any() else 0.0

    @property
    def max_distance(self) -> float:
        return float(self.worst.max(initial=0))

    @property
    def covered_share(self) -> float:
        return self.covered_weight / self.total_weight if self.total_weight else 0.0
