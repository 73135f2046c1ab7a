"""The restricted master problem: the best multipliers for a pool of columns, near the present ones.

It only steers, so it is smoothed and approximate. Inside it, costs and gains are in multiples of `unit`.
"""

import math

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.lbfgs import BoxedLbfgs
from geofacility.solver.continuous.bounds.loads import DualLoads
from geofacility.solver.continuous.bounds.pool import FreeColumnPool, smoothing_table
from geofacility.solver.continuous.bounds.relaxation import FreeRelaxation
from geofacility.solver.continuous.bounds.rows import SQUARE, STEP, DualRows


class RestrictedMaster:
    """Holds each row's `multipliers`, per unit of weight, and the `surcharge` of a share to cover."""

    pool: FreeColumnPool

    def __init__(self, relaxation: FreeRelaxation, centers: Floats, unit: float, budget: ProofBudget) -> None:
        """The first multipliers are such that facilities at `centers` gain about alike."""
        self._relaxation, self._unit, self._budget = relaxation, unit, budget
        rows, cost = self._rows, self._cost = relaxation.rows, relaxation.cost
        self._facilities, self._scale = max(1, len(centers)), rows.weights / unit
        self.member_caps, self._caps = relaxation.multiplier_caps()
        labels, costs = rows.cheapest(cost, np.vstack([relaxation.fixed, centers]))
        # A row's share is its part of its facility's cost, per unit of weight. It sets the size of its steps.
        self._shares = unit / np.bincount(labels, rows.weights)[labels]
        total_load = 0.0 if rows.ratios is None else float((rows.weights * rows.ratios).sum())
        self._mean_load = total_load / (len(relaxation.fixed) + len(centers)) or 1.0
        if rows.ratios is not None:
            self._shares = (self._shares + rows.ratios * unit / self._mean_load) / 2
        if cost.kind == STEP:
            multipliers = np.maximum(tuning.START_COVER_SHARE * self._shares, costs)
            self._shares = np.minimum(self._shares, 1)
        else:
            multipliers = tuning.START_COST * costs + tuning.START_SHARE * self._shares
        self.multipliers, self.surcharge = np.minimum(multipliers, self._caps), math.inf
        self._mean_share = float(np.average(self._shares, weights=rows.weights))
        if relaxation.max_uncovered:
            self.surcharge = tuning.START_SURCHARGE * self._mean_share
        # The subsidy is how far below 0 a minimum load's multiplier may fall, in units per mean load. A
        # higher one puts more rows in reach.
        self._subsidy = self._next_subsidy = tuning.FIRST_SUBSIDY if relaxation.min_load else 0.0

    def dualised(self) -> DualRows:
        return self._dualised(self.multipliers, self.surcharge)

    def _dualised(self, multipliers: Floats, surcharge: float) -> DualRows:
        relaxation, loads = self._relaxation, None
        if self._rows.ratios is not None:
            least = -self._subsidy * self._unit / self._mean_load
            loads = DualLoads(self._rows.ratios, relaxation.min_load, relaxation.capacity, least)
        return self._rows.dualised(self._cost._replace(surcharge=surcharge), multipliers, loads)

    @property
    def lacks_subsidy(self) -> bool:
        """Whether a load multiplier was held at its lowest value, which the next round lowers."""
        return self._next_subsidy >= tuning.SUBSIDY_ROOM * self._subsidy > 0

    def heuristic_sites(self, count: int) -> Floats:
        """The Lagrangian heuristic: lifted places for new facilities, from the latest multipliers."""
        return self.pool.choose_greedily(self._smoothed, count)

    def optimise(self, sites: Floats, trust: float, temperature: float) -> float:
        """Maximise the smoothed dual of these sites in the trust region. Returns its rise per facility."""
        relaxation, scale, count = self._relaxation, self._scale, len(self.multipliers)
        sizes, spread = np.abs(self.multipliers) + tuning.STEP_SHARE * self._shares, self._cost_spread()
        widths, least = self._smoothing(sizes, spread, temperature)
        sizes = sizes + self._reach_steps()
        upper = np.minimum(self.multipliers + trust * sizes, self._caps + spread)
        lower = np.minimum(np.maximum(self.multipliers - trust * sizes, least), upper)
        step = self.surcharge + tuning.STEP_SHARE * self._mean_share
        lowest = max(self.surcharge - trust * step, 0.0) if relaxation.max_uncovered else math.inf
        self._subsidy = self._next_subsidy
        fixed = self._build_pools(sites, self._dualised(upper + widths, lowest))
        # A cell's members meet their caps one by one, so its term in the dual levels off gradually.
        capped = np.flatnonzero((spread > 0) & np.isfinite(self._caps))
        knees, tapers = ((self._caps - spread) * scale)[capped], (4 * spread * scale)[capped]
        # A column per variable: its start, its step size and its two limits.
        variables, widths = np.array([self.multipliers, sizes, lower, upper]) * scale, widths * scale
        if relaxation.max_uncovered:  # the surcharge is one more variable
            last = np.array([[self.surcharge], [step], [lowest], [self.surcharge + trust * step]])
            variables = np.hstack([variables, last * relaxation.max_uncovered / self._unit])
            surcharged, widths = self._rows.weights / relaxation.max_uncovered, np.tile(widths, 2)

        def negated_dual(point: Floats) -> tuple[float, Floats]:
            scaled = lines = point[:count]
            if relaxation.max_uncovered:
                lines = np.append(scaled, scaled - point[count] * surcharged)
            self._smoothed = smoothing_table(lines, widths)
            value, gradient = self._facility_gains(fixed, temperature)
            if relaxation.max_uncovered:
                near, far = gradient[:count], gradient[count:]
                value += point[count]
                gradient = np.append(near + far, 1 - (far * surcharged).sum())
            value -= float(scaled.sum())
            gradient[:count] -= 1
            if len(capped):
                excess = np.maximum(scaled[capped] - knees, 0)
                value += float((excess * excess / tapers).sum())
                gradient[capped] += 2 * excess / tapers
            return value, gradient

        start, sizes, lower, upper = variables
        lbfgs = BoxedLbfgs(negated_dual, lower, upper, self._budget.is_over)
        precision = tuning.LBFGS_PRECISION * temperature * self._facilities
        point, rise = lbfgs.minimise(start, sizes * temperature, precision)
        negated_dual(point)  # brings the pools' gains up to date
        self.multipliers = point[:count] / scale
        if relaxation.max_uncovered:
            self.surcharge = float(point[count]) * self._unit / relaxation.max_uncovered
        if relaxation.min_load:
            self._adapt_subsidy(fixed, temperature)
        return rise / self._facilities

    def _cost_spread(self) -> Floats:
        """How much the unit cost varies among a cell's members, where it is about the multiplier."""
        spread = self._rows.spread / self._rows.targets.geometry.metric.inradius
        if self._cost.kind == SQUARE:
            return np.asarray(spread * (2 * np.sqrt(np.abs(self.multipliers)) + spread))
        return spread * (self._cost.kind != STEP)

    def _smoothing(self, sizes: Floats, spread: Floats, temperature: float) -> tuple[Floats, Floats | float]:
        """The widths over which each row's max(0, .) is smoothed, and the least multipliers."""
        if self._cost.kind == STEP and self._rows.ratios is None:
            # The gain is linear in positive multipliers, so they only need to stay clear of the kink at 0.
            return 1e-9 * sizes, 2e-9 * sizes
        widths = np.maximum(tuning.SMOOTHING * math.sqrt(temperature) * sizes, tuning.CELL_SMOOTHING * spread)
        # Under a minimum load it could pay to serve a row twice, which only a negative multiplier prevents.
        return widths, -math.inf if self._relaxation.min_load else 0.0

    def _reach_steps(self) -> Floats | float:
        """A row that draws a facility into reach may be worth much of one, however little it weighs."""
        if self._cost.kind == STEP or self._cost.radius == math.inf or self._relaxation.max_uncovered:
            return 0.0
        excess = np.maximum(self.multipliers - self._cost.at(np.array(self._cost.radius)), 0)
        return np.where(excess > 0, tuning.REACH_STEP / self._scale + tuning.REACH_GROWTH * excess, 0.0)

    def _build_pools(self, sites: Floats, widest: DualRows) -> FreeColumnPool | None:
        """The pool of these sites. Returns that of the fixed facilities, if they have gains."""
        relaxation, rows, limits = self._relaxation, self._rows, None
        if rows.ratios is not None:
            amounts = np.tile(rows.weights * rows.ratios / self._mean_load, 2)
            shares = relaxation.min_load / self._mean_load, relaxation.capacity / self._mean_load
            limits = DualLoads(amounts, *shares, -self._subsidy)
        self.pool = FreeColumnPool(rows.targets, widest, sites, self._unit, limits, self._budget)
        if not relaxation.prices_fixed:
            return None
        fixed = rows.targets.space.lift(relaxation.fixed)
        return FreeColumnPool(rows.targets, widest, fixed, self._unit, limits, self._budget)

    def _facility_gains(self, fixed: FreeColumnPool | None, temperature: float) -> tuple[float, Floats]:
        """What all facilities gain, and how often they serve each line of the smoothing table."""
        relaxation = self._relaxation
        gain, served = self.pool.soft_maximum(self._smoothed, temperature)
        value, opened = relaxation.fewest * gain, float(relaxation.fewest)
        if optional := relaxation.most - relaxation.fewest:
            # Beyond the fewest, a facility opens only if it gains more than it costs.
            either = temperature * np.logaddexp(gain / temperature, self._opening_cost / temperature)
            value += optional * either
            opened += optional * math.exp((gain - either) / temperature)
        served *= opened
        if fixed is not None:
            gain, also_served = fixed.total(self._smoothed)
            value, served = value + gain, served + also_served
        return value, served

    @property
    def _opening_cost(self) -> float:
        return self._relaxation.opening_cost / self._unit

    def _adapt_subsidy(self, fixed: FreeColumnPool | None, temperature: float) -> None:
        """Leave the load multipliers of the facilities that matter room to fall further."""
        leading = self.pool.gains > self.pool.gains.max() - tuning.NEGLIGIBLE_GAIN * temperature
        used = np.append(self.pool.load_multipliers[leading], [] if fixed is None else fixed.load_multipliers)
        self._next_subsidy = max(-tuning.SUBSIDY_ROOM * float(used.min()), tuning.FIRST_SUBSIDY)
