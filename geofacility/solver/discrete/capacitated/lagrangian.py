"""The Lagrangian bound on a linear cost under load limits, raised by deflected subgradient steps."""

import math

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.instance import LoadInstance
from geofacility.solver.discrete.capacitated.knapsacks import new_knapsacks, pack
from geofacility.solver.problem import RULE_TOLERANCE, SUM_ROUNDING


class KnapsackRelaxation:
    """Relaxes the rule that each row is served once, and the cover rule, which leaves a knapsack per site.

    The cost is `costs[row, site]`, infinite for a barred pair, plus the instance's opening costs.
    """

    def __init__(self, instance: LoadInstance, costs: Floats) -> None:
        self._instance, self.spent = instance, 0
        # Groups of candidates, each with the fewest and the most of it that open.
        free, taken, self._groups = instance.candidates(), len(instance.fixed), []
        if quota := instance.quota:
            self._groups.append((np.intersect1d(free, quota.sites), quota.count, quota.count))
            free, taken = np.setdiff1d(free, quota.sites), taken + quota.count
        self._groups.append((free, max(0, instance.least - taken), instance.most - taken))
        uncovered, self._max_uncovered = np.zeros(costs.shape), 0.0
        if instance.has_cover_rule:
            uncovered = instance.uncovered_weights()
            self._max_uncovered = instance.max_uncovered + RULE_TOLERANCE * np.abs(instance.weights).sum()
        lower, upper = instance.min_load * (1 - RULE_TOLERANCE), instance.capacity * (1 + RULE_TOLERANCE)
        self._knapsacks = new_knapsacks(
            costs.T, uncovered.T, instance.loads, lower, upper, split=instance.split
        )
        # One multiplier per row. The last is the cover rule's, counted in rows of typical weight.
        self._multipliers = np.r_[costs.min(axis=1), 0.0]
        self._unit = float(np.sqrt((instance.weights**2).sum() / max(1, instance.most))) or 1.0
        # A multiplier grows with its row's weight, or where pairs cost nothing its load, and so do its steps.
        sizes = np.abs(instance.weights) if costs[np.isfinite(costs)].any() else instance.loads
        self._scales = np.r_[0.2 + sizes / (sizes.mean() or 1), 1.0]

    def ascend(self, target: float, cutoff: float, work: float, control: Control) -> float:
        """Raise the bound by Polyak's steps towards `target`, until it is above `cutoff` or stalls."""
        best, direction, _ = self._evaluate(self._multipliers)
        point, value, step, stalled = self._multipliers, best, 1.0, 0
        for _ in range(tuning.SUBGRADIENT_STEPS):
            length = float(self._scales * direction @ direction)
            if best > cutoff or length < 1e-18 or step < 1e-4 or self.spent > work or control.should_stop():
                break
            point = point + step * (target - value) / length * self._scales * direction
            point[-1] = max(point[-1], 0)
            value, subgradient, _ = self._evaluate(point)
            direction, stalled = subgradient + tuning.DEFLECTION * direction, stalled + 1
            if value > best:
                if value >= best + 1e-4 * (target - best):  # a smaller gain counts as none
                    stalled = 0
                best, self._multipliers = value, point
            if stalled >= tuning.PATIENCE:
                step, stalled = tuning.STEP_DECAY * step, 0
                if target - value > 3 * (target - best):
                    point = self._multipliers
                    value, direction, _ = self._evaluate(point)
        return best

    def conditional_bounds(self) -> tuple[Floats, Floats]:
        """Lower bounds on the solutions that open each site, and on those that use each pair [row, site]."""
        data, instance, multipliers = self._knapsacks, self._instance, self._multipliers
        bound, _, chosen = self._evaluate(multipliers)
        values, sites = data.value + instance.opening, np.full(len(data.value), math.inf)
        for group, _, most in self._groups:
            new = np.intersect1d(group, chosen)
            displaced = values[new].max(initial=-math.inf if len(new) == most else 0.0)
            sites[group] = bound + values[group] - displaced
        sites[chosen] = bound
        reduced = data.costs.T + multipliers[-1] / self._unit * data.uncovered.T - multipliers[:-1, None]
        reduced += instance.loads[:, None] * data.price
        # Reduced costs add to a knapsack's linear relaxation, which is below its value by this gap.
        gap = np.subtract(data.value, data.lp_value, out=np.zeros(len(values)), where=np.isfinite(sites))
        return sites, sites + np.maximum(np.maximum(reduced, 0) - gap, 0)

    def cut(self, multipliers: Floats | None = None) -> tuple[float, Floats]:
        """A constant and a value per site, whose sum bounds a set of sites. By default, the best so far."""
        point = self._multipliers if multipliers is None else np.r_[multipliers, 0.0]
        self._evaluate(point)
        return float(point[:-1].sum()), np.minimum(self._knapsacks.value + self._instance.opening, 1e300)

    def _evaluate(self, point: Floats) -> tuple[float, Floats, Ints]:
        """The bound at these multipliers, its subgradient, and the sites that the relaxation opens."""
        instance, data, u, v = self._instance, self._knapsacks, point[:-1], point[-1] / self._unit
        served = np.zeros(len(u))
        self.spent += pack(data, np.arange(len(data.upper)), u, v, served)[1] + 30_000
        values, chosen, served[:] = data.value + instance.opening, instance.fixed, 0
        for group, least, most in self._groups:
            order = group[np.argsort(values[group], kind="stable")]
            count = min(max(int(np.count_nonzero(values[order] < 0)), least), most)
            chosen = np.concatenate([chosen, order[:count]])
        uncovered, work = pack(data, chosen, u, v, served)
        self.spent += work
        opened = values[chosen]
        rounding = SUM_ROUNDING * (np.abs(u).sum() + np.abs(np.where(opened < math.inf, opened, 0)).sum())
        excess = (uncovered - self._max_uncovered) / self._unit
        subgradient = np.concatenate([1 - served, [excess if v > 0 else max(excess, 0)]])
        return float(u.sum() + opened.sum() - v * self._max_uncovered - rounding), subgradient, chosen
