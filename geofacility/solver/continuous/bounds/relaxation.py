"""The problem whose Lagrangian dual is raised, and the bounds that follow from a set of multipliers."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.bounds.boxes import BoxedRegion
from geofacility.solver.continuous.bounds.rows import STEP, AggregatedRows, UnitCost, least_distances
from geofacility.solver.problem import RULE_TOLERANCE, FreeProblem

# Validity rests on this, so it is not tuning: the share of each sum that is given up to cover its rounding.
ROUNDING = 1e-10


class DualValue(NamedTuple):
    """Rows cost at least `base` in all, less at most `max_gain` for each new facility."""

    base: float
    max_gain: float


@dataclass(frozen=True)
class FreeRelaxation:
    """Open from `fewest` to `most` new facilities. The duty to serve each row is what gets dualised.

    The load limits count only if the rows have `ratios`. A weight of `max_uncovered` may lie beyond the
    radius of a cost other than a STEP.
    """

    rows: AggregatedRows
    cost: UnitCost
    region: BoxedRegion
    fixed: Floats
    fewest: int
    most: int
    opening_cost: float
    min_load: float = 0.0
    capacity: float = math.inf
    max_uncovered: float = 0.0

    @property
    def prices_fixed(self) -> bool:
        """Whether fixed facilities have gains of their own. Otherwise they just cap the multipliers."""
        rows = self.rows
        return len(self.fixed) > 0 and (
            rows.ratios is not None or rows.supply is not None or self.max_uncovered > 0
        )

    def multiplier_caps(self) -> tuple[Floats, Floats]:
        """The most that a unit of each member's weight costs in any plan, and what each row should aim at."""
        rows, cost = self.rows, self.cost
        if self.prices_fixed or not len(self.fixed):
            cap = 1.0 if cost.kind == STEP else np.inf
            return np.full(len(rows.members), cap), np.full(len(rows.targets), cap)
        distances = least_distances(rows.members, self.fixed)
        caps, is_far = cost.at(distances), (distances > cost.radius) & (cost.kind != STEP)
        means = np.bincount(rows.member_rows, rows.member_weights * caps) / rows.weights
        is_partly_near = np.bincount(rows.member_rows, ~is_far) > 0
        return np.where(is_far, np.inf, caps), np.where(is_partly_near, means, np.inf)

    def lower_bound(self, value: DualValue) -> float:
        reduced_cost = self.opening_cost - value.max_gain
        return value.base + min(self.fewest * reduced_cost, self.most * reduced_cost)


def load_limits(problem: FreeProblem) -> tuple[float, float]:
    """The minimum load and the capacity, as far as a plan may stretch them."""
    return problem.min_load * (1 - 2 * RULE_TOLERANCE), problem.capacity * (1 + 2 * RULE_TOLERANCE)


def max_uncovered(problem: FreeProblem) -> float:
    """The weight that the share to cover lets lie beyond the service distance."""
    if problem.cover == 1:
        return 0.0
    return (1 - problem.cover * (1 - 2 * RULE_TOLERANCE)) * float(problem.weights.sum())
