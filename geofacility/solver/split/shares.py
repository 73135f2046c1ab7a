"""The best assignment to given open sites where rows may be split, under every objective and rule.

Each is a transportation problem, or a short series of them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment.assign import assign_shares
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.instance import COVER_ROUNDING, Allocation, LoadInstance
from geofacility.solver.split import tuning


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

        def corner(multiplier: float) -> tuple[Floats, float, float]:
            shares = self._transport(costs, multiplier)
            return shares, float((shares * self._uncovered).sum()), float((shares * self._costs).sum())

        allowed = self.instance.max_uncovered
        if (cheap := corner(0.0))[1] <= allowed:
            return cheap[0]
        allowed -= COVER_ROUNDING / 2 * np.maximum(self.instance.weights, 0).sum()
        if (safe := corner(tuning.COVER_PENALTY * self._far))[1] >= allowed:
            return safe[0]
        for _ in range(tuning.COVER_STEPS):
            multiplier = (safe[2] - cheap[2]) / (cheap[1] - safe[1])
            if self.control.should_stop() or not safe[1] < (between := corner(multiplier))[1] < cheap[1]:
                break
            cheap, safe = (between, safe) if between[1] > allowed else (cheap, between)
        mix = (allowed - safe[1]) / (cheap[1] - safe[1])
        return np.where(cheap[0] == safe[0], safe[0], mix * cheap[0] + (1 - mix) * safe[0])
