"""The Lagrangian dual: optimise the multipliers on a pool of columns, price, and add the columns found."""

import math
from collections.abc import Iterator

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import OrientedBoxes
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.gains import GAIN, UPPER_BOUND
from geofacility.solver.continuous.bounds.master import RestrictedMaster
from geofacility.solver.continuous.bounds.pricing import FreePricing
from geofacility.solver.continuous.bounds.relaxation import ROUNDING, DualValue, FreeRelaxation
from geofacility.solver.continuous.bounds.rows import DualRows


class FreeColumnGeneration:
    """`lower_bound` is valid at every moment, and so is `value`, the latest round's.

    The temperature smooths the maximum over the columns, and is halved as the multipliers settle. It is in
    multiples of `unit`, about a facility's cost.
    """

    value: DualValue

    def __init__(self, relaxation: FreeRelaxation, centers: Floats, unit: float, budget: ProofBudget) -> None:
        """`centers` are the flat new facilities of a good plan, of which there may be none."""
        self._relaxation, self._unit, self._budget = relaxation, unit, budget
        targets, region = relaxation.rows.targets, relaxation.region
        self._facilities, self._space = max(1, len(centers)), region.space
        self._master = RestrictedMaster(relaxation, centers, unit, budget)
        self._pricing = FreePricing(targets, region, self._facilities, budget)
        start = centers if len(centers) else self._space.flatten(targets.anchors[:1])
        start, supply = self._space.lift(start), relaxation.rows.supply
        if supply is not None:  # the gain often peaks on a supplier, which no box has at its centre
            start = np.vstack([start, supply.suppliers.anchors])
        self._plan = self._sites = region.project(start)
        # Where no facility must open, a column counts only if it gains more than it costs to open.
        self._min_gain = -math.inf if relaxation.fewest else relaxation.opening_cost / unit
        self.lower_bound = relaxation.fewest * relaxation.opening_cost
        self.temperature = tuning.FIRST_TEMPERATURE

    def rounds(self) -> Iterator[None]:
        """Raise `lower_bound` until the budget is spent, pausing after each round."""
        trust, rounds = tuning.FIRST_TRUST, 0
        self._price(pool_gain=0.0)
        while not self._budget.is_over():
            rise = self._master.optimise(self._sites, trust, self.temperature)
            pool_gain = self._prune_pool(trust)
            violation = self._price(pool_gain) - pool_gain
            rounds += 1
            # If pricing beats the pool by more than the dual rose, the multipliers moved too far.
            if violation > max(tuning.TRUST_VIOLATION * self.temperature, rise):
                trust = max(trust * tuning.TRUST_SHRINK, self.temperature)
            elif rise > self.temperature:
                trust = min(trust * tuning.TRUST_GROWTH, tuning.MAX_TRUST)
            is_settled = max(violation, rise) < tuning.SETTLED * self.temperature
            if (is_settled and not self._master.lacks_subsidy) or rounds == tuning.MAX_ROUNDS:
                self.temperature, rounds = self.temperature / 2, 0
            yield

    def heuristic_centers(self, count: int) -> Floats:
        """The Lagrangian heuristic: flat places for new facilities, from the latest multipliers."""
        return self._space.flatten(self._master.heuristic_sites(count))

    def _prune_pool(self, trust: float) -> float:
        """Keep the columns that may matter again. Returns their highest gain, without smoothing."""
        pool, room = self._master.pool, tuning.COLUMNS_PER_FACILITY * self._facilities + tuning.BASE_COLUMNS
        room = min(room, tuning.MAX_ENTRIES * len(pool.sites) // (pool.entries + 1))
        best = np.argsort(-pool.gains, kind="stable")[:room]
        threshold = pool.gains.max() - tuning.KEEP_GAIN * self.temperature - tuning.KEEP_TRUST * trust
        best = best[pool.gains[best] > threshold]
        self._sites = np.vstack([self._plan, pool.sites[best]])
        count = tuning.LEADERS_PER_FACILITY * self._facilities + tuning.BASE_LEADERS
        leaders = OrientedBoxes.at(pool.sites[best[:count]])
        gains = self._pricing.evaluate(self._master.dualised(), leaders)[:, GAIN]
        return max(float(gains.max()) / self._unit, self._min_gain)

    def _price(self, pool_gain: float) -> float:
        """Solve the pricing problem, update the bound and add columns. Returns the highest gain found."""
        dual, unit, temperature = self._master.dualised(), self._unit, self.temperature
        incumbent = (pool_gain - temperature / 2) * unit
        max_gain, sites, gains = self._pricing.solve(dual, incumbent, tolerance=temperature * unit)
        remote = self._pricing.gain_range(dual)[0]
        self.value = DualValue(self._base(dual, remote), max_gain + ROUNDING * (abs(max_gain) - 2 * remote))
        self.lower_bound = max(self.lower_bound, self._relaxation.lower_bound(self.value))
        admitted = gains > (pool_gain - tuning.ADMIT_GAIN * temperature) * unit
        self._sites = np.unique(np.vstack([self._sites, sites[admitted]]), axis=0)
        return float(gains.max(initial=remote)) / unit

    def _base(self, dual: DualRows, remote: float) -> float:
        """The terms of the bound that do not depend on new facilities. `remote` is the least gain."""
        relaxation, rows = self._relaxation, self._relaxation.rows
        terms = rows.member_weights * np.minimum(dual.multipliers[rows.member_rows], self._master.member_caps)
        self._budget.spent += 10 * len(terms)
        if relaxation.max_uncovered:
            terms = np.append(terms, -dual.cost.surcharge * relaxation.max_uncovered)
        if relaxation.prices_fixed:
            fixed = OrientedBoxes.at(self._space.lift(relaxation.fixed))
            gains = self._pricing.evaluate(dual, fixed)[:, UPPER_BOUND]
            terms = np.append(terms, -(gains - 2 * ROUNDING * remote))
        return float(terms.sum() - ROUNDING * np.abs(terms).sum())
