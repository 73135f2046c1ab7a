"""The best assignment to given open sites where rows may be split, under every objective and rule.

Each is a transportation problem, or a short series of them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment.assign import assign_shares
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.instance import COVER_ROUNDING, Allocation, LoadInstance
from geofacility.solver.split import tuning


class _Corner(NamedTuple):
    shares: Floats
    uncovered: float
    cost: float


@dataclass(frozen=True, eq=False)
class SplitAssignment:
    """Each row's `options` are positions in `sites`. These, `distances` and shares are by [row, slot]."""

    instance: LoadInstance
    sites: Ints
    options: Ints
    distances: Floats
    control: Control

    def best(self) -> Allocation:
        """The least cost, after the least worst trip or the most coverage where that is the objective."""
        instance, best = self.instance, self._cheapest(math.inf)
        if not (instance.objective.is_minimax and instance.is_feasible(best)):
            return best
        trips = self.distances[instance.weights > 0]
        radii = np.unique(trips[(trips >= trips.min(axis=1).max()) & (trips <= instance.worst(best))])
        low = 0
        while low < (high := np.searchsorted(radii, instance.worst(best))) and not self.control.should_stop():
            middle = int(low + high) // 2
            if instance.is_feasible(trial := self._cheapest(radii[middle])):
                best = trial
            else:
                low = middle + 1
        return best

    @cached_property
    def _far(self) -> float:
        return self.instance.penalties(self.distances).far

    @cached_property
    def _costs(self) -> Floats:
        lengths = np.minimum(self.distances**self.instance.objective.power, self._far)
        return np.asarray(self.instance.assignment_weights()[:, None] * lengths)

    @cached_property
    def _uncovered(self) -> Floats:
        weights = np.maximum(self.instance.weights, 0)
        return np.where(self.distances > self.instance.radius, weights[:, None], 0.0)

    def _cheapest(self, longest: float) -> Allocation:
        instance = self.instance
        barred = self.distances > instance.within(longest).limit[:, None]
        barred[np.arange(len(barred)), self.distances.argmin(axis=1)] = False  # such a row counts as missed
        costs = np.where(barred, math.inf, self._costs)
        if instance.objective.is_covering and not instance.max_uncovered:
            shares = self._transport(costs, tuning.COVER_PENALTY * self._far)
        else:
            shares = self._keeping_cover(costs)
        rows, slots = np.nonzero(shares)
        labels, distances = self.options[rows, slots], self.distances[rows, slots]
        return Allocation(self.sites, labels, distances, rows, shares[rows, slots])

    def _transport(self, costs: Floats, cover_penalty: float) -> Floats:
        instance = self.instance
        limits = instance.min_load[self.sites], instance.capacity[self.sites]
        costs = costs + cover_penalty * self._uncovered if cover_penalty else costs
        # An assignment cut short would break the limits, so it is not timed.
        return assign_shares(self.options, costs, instance.loads, *limits, Control(self.control.seed))

    def _keeping_cover(self, costs: Floats) -> Floats:
        """The cheapest shares that leave no more weight uncovered than is allowed.

        Least cost is a convex, piecewise linear function of the weight uncovered. Two of its corners close
        in on the allowance, each step at the Lagrange multiplier for which they tie, and are then mixed.
        """

        def corner(multiplier: float) -> _Corner:
            shares = self._transport(costs, multiplier)
            uncovered, cost = (shares * self._uncovered).sum(), (shares * self._costs).sum()
            return _Corner(shares, float(uncovered), float(cost))

        allowed, cheap = self.instance.max_uncovered, corner(0.0)
        if cheap.uncovered <= allowed:
            return cheap.shares
        allowed -= COVER_ROUNDING / 2 * np.maximum(self.instance.weights, 0).sum()
        safe = corner(tuning.COVER_PENALTY * self._far)
        if safe.uncovered >= allowed:
            return safe.shares
        for _ in range(tuning.COVER_STEPS):
            if self.control.should_stop():
                break
            between = corner((safe.cost - cheap.cost) / (cheap.uncovered - safe.uncovered))
            if not safe.uncovered < between.uncovered < cheap.uncovered:
                break
            cheap, safe = (between, safe) if between.uncovered > allowed else (cheap, between)
        mix = (allowed - safe.uncovered) / (cheap.uncovered - safe.uncovered)
        mixed = mix * cheap.shares + (1 - mix) * safe.shares
        return np.where(cheap.shares == safe.shares, safe.shares, mixed)
