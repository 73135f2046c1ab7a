"""The pool of columns, one per trial site. It only steers the multipliers, so it may be approximate."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geofacility.arrays import Floats, Ints
from geofacility.solver.compiler.lending import lend
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.budget import ProofBudget, shared_out
from geofacility.solver.continuous.bounds.gains import rows_in_reach
from geofacility.solver.continuous.bounds.legs import DualLegs
from geofacility.solver.continuous.bounds.loads import DualLoads, limit_term
from geofacility.solver.continuous.bounds.rows import SQUARE, STEP, DualRows
from geofacility.solver.geometry.measure import load_row, measure_batch
from geofacility.solver.geometry.packed import Batch, Geometry, new_batch
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import as_int, chunks, in_parallel, inner, kernel
from geofacility.solver.supply import with_nearest


class PoolColumns(NamedTuple):
    """For each site, from starts[site] on, the rows in reach and what each costs there.

    A row that pays the surcharge is listed as its number plus the number of rows, which gives it a line of
    its own in the smoothing table.
    """

    starts: Ints
    rows: NDArray[Any]
    costs: NDArray[Any]


class PoolLoads(NamedTuple):
    """Load limits with each site's latest multiplier. Here a row's `ratios` is its whole load."""

    limits: DualLoads
    multipliers: Floats


@kernel
def _count_entries(anchors: Floats, rows: DualRows, sites: Floats, listed: Ints, counts: Ints) -> None:
    for j in range(len(sites)):
        counts[j] = rows_in_reach(anchors, rows, sites[j], 0.0, listed)


@inner
def _with_leg(legs: DualLegs | None, row: int, trip: float, margin: float, lengths: Floats) -> float:
    """The cost above the row's baseline, given the length of the leg from each source."""
    if legs is None:
        return trip
    if trip > legs.radius + margin:
        return math.inf
    return float(trip + legs.shares[row] * (lengths[legs.sources[row]] - trip) - legs.baselines[row])


@kernel
def _fill_columns(
    geometry: Geometry,
    rows: DualRows,
    unit: float,
    sites: Floats,
    lengths: Floats,
    batch: Batch,
    work: Floats,
    out: PoolColumns,
) -> None:
    lent_geometry, lent_batch = lend(geometry), lend(batch)
    for j in range(len(sites)):
        start, end = out.starts[j], out.starts[j + 1]
        count = min(rows_in_reach(geometry.anchors, rows, sites[j], 0.0, batch.rows), end - start)
        for r in range(count):
            load_row(lent_geometry, lent_batch, r, batch.rows[r])
        measure_batch(lent_geometry, lent_batch, count, sites[j], work)
        for r in range(count):
            row = batch.rows[r]
            cost = max(work[r] - rows.error[row] / geometry.metric.inradius, 0.0)
            margin = rows.spread[row] * (0.5 if rows.cost.kind == STEP else 1 / geometry.metric.inradius)
            is_far = cost > rows.cost.radius + margin
            if is_far and rows.cost.surcharge == math.inf:
                continue
            cost = 0.0 if rows.cost.kind == STEP else cost * cost if rows.cost.kind == SQUARE else cost
            cost = _with_leg(rows.legs, row, cost, margin, lengths[j])
            out.rows[start + r] = row + is_far * len(rows.weights)
            out.costs[start + r] = rows.weights[row] * cost / unit


@inner
def _gain(columns: PoolColumns, site: int, smoothed: Floats) -> float:
    """The sum of max(0, multiplier - cost) over the column, smoothed as in `smoothing_table`."""
    start, end, total = columns.starts[site], columns.starts[site + 1], 0.0
    rows, costs = columns.rows[start:end], columns.costs[start:end]
    for e in range(len(rows)):
        row = rows[e]
        surplus = max(smoothed[row, 0] - costs[e], 0.0)
        curved = min(surplus, smoothed[row, 1])
        total += surplus - curved + curved * curved * smoothed[row, 2]
    return total


@inner
def _limited_gain(
    columns: PoolColumns, site: int, smoothed: Floats, loads: PoolLoads, enough: float
) -> float:
    """The gain under load limits, by Newton's method on the site's multiplier. It stops below `enough`."""
    start, end, limits = columns.starts[site], columns.starts[site + 1], loads.limits
    rows, costs, amounts = columns.rows[start:end], columns.costs[start:end], limits.ratios
    low, high, multiplier = limits.least_multiplier, math.inf, loads.multipliers[site]
    gain, has_tried_low = 0.0, False
    for _ in range(tuning.NEWTON_STEPS):
        gain, taken, curvature = limit_term(limits, multiplier), 0.0, 1e-300
        for e in range(len(rows)):
            row = rows[e]
            surplus = max(smoothed[row, 0] - costs[e] - multiplier * amounts[row], 0.0)
            curved, rate = min(surplus, smoothed[row, 1]), 2 * amounts[row] * smoothed[row, 2]
            gain += surplus - curved + curved * curved * smoothed[row, 2]
            taken += curved * rate
            curvature += rate * amounts[row] if 0 < surplus < smoothed[row, 1] else 0.0
        loads.multipliers[site] = multiplier
        most = limits.capacity if multiplier >= 0 else limits.min_load
        excess = taken - min(max(taken, limits.capacity if multiplier > 0 else limits.min_load), most)
        is_stuck = excess < 0 and multiplier == limits.least_multiplier
        if gain < enough or abs(excess) <= tuning.LOAD_PRECISION or is_stuck:
            break
        low, high = (multiplier, high) if excess > 0 else (low, multiplier)
        has_tried_low |= excess > 0
        longest = 1 + abs(multiplier)
        trial = multiplier + min(max(excess / curvature, -longest), longest)
        if trial * multiplier < 0 and low < 0 < high:
            trial = 0.0  # the limit changes here
        if trial >= high or (trial <= low and has_tried_low):
            trial = (low + high) / 2
        multiplier = max(trial, low)
    return gain


@kernel
def _soft_maximum(
    columns: PoolColumns,
    smoothed: Floats,
    loads: PoolLoads | None,
    temperature: float,
    gains: Floats,
    served: Floats,
) -> tuple[float, float]:
    """The top gain, and the sum of exp((gain - top) / temperature). `served` gets its gradient."""
    top, mass, negligible = -math.inf, 0.0, tuning.NEGLIGIBLE_GAIN * temperature
    if loads is not None:
        # The last leader goes first, so that most other sites are seen at once not to matter.
        leader = as_int(0)
        for site in range(len(gains)):
            leader = site if gains[site] > gains[leader] else leader
        top = _limited_gain(columns, leader, smoothed, loads, top)
    for site in range(len(gains)):
        if loads is None:
            gains[site] = _gain(columns, site, smoothed)
        else:
            gains[site] = _limited_gain(columns, site, smoothed, loads, top - negligible)
        top = max(top, gains[site])
    for site in range(len(gains)):
        share = math.exp((gains[site] - top) / temperature)
        mass += share
        if gains[site] > top - negligible:
            start, end = columns.starts[site], columns.starts[site + 1]
            rows, costs = columns.rows[start:end], columns.costs[start:end]
            for e in range(len(rows)):
                row = rows[e]
                surplus = smoothed[row, 0] - costs[e]
                if loads is not None:
                    surplus -= loads.multipliers[site] * loads.limits.ratios[row]
                served[row] += 2 * share * min(max(surplus, 0.0), smoothed[row, 1]) * smoothed[row, 2]
    return top, mass


@kernel
def _choose(
    columns: PoolColumns, smoothed: Floats, loads: PoolLoads | None, count: int, gains: Floats, chosen: Ints
) -> None:
    """Lazy greedy: open the site of most gain each time. Gains only fall, so old ones are upper bounds."""
    for turn in range(len(chosen)):
        site, checked = 0, -1
        while True:
            for other in range(len(gains)):
                site = other if gains[other] > gains[site] else site
            if site == checked:
                break
            if loads is None:
                gain = _gain(columns, site, smoothed)
            else:
                gain = _limited_gain(columns, site, smoothed, loads, -math.inf)
            gains[site], checked = min(gains[site], gain), site
        chosen[turn], gains[site] = site, -math.inf
        for e in range(columns.starts[site], columns.starts[site + 1]):
            row, cost = as_int(columns.rows[e]), float(columns.costs[e])
            if loads is not None:
                cost += max(loads.multipliers[site], 0.0) * loads.limits.ratios[row]
            for line in range(row % count, len(smoothed), count):
                smoothed[line, 0] = min(smoothed[line, 0], cost)


def smoothing_table(multipliers: Floats, widths: Floats) -> Floats:
    """Per row: multiplier + w, 2 w and 1 / (4 w), with which max(0, .) becomes a parabola within +- w."""
    return np.column_stack([multipliers + widths, 2 * widths, 0.25 / widths])


class FreeColumnPool:
    """Sites with their columns, which hold for multipliers up to those of `rows`.

    Multipliers, costs and gains here are for a row's whole weight, in multiples of `unit`.
    """

    def __init__(
        self,
        targets: Targets,
        rows: DualRows,
        sites: Floats,
        unit: float,
        limits: DualLoads | None,
        budget: ProofBudget,
    ) -> None:
        """`limits` are as in `PoolLoads`."""
        self._limits, self.load_multipliers, self._row_count = limits, np.zeros(len(sites)), len(targets)
        self.sites, self.gains, self._budget = sites, np.zeros(len(sites)), budget
        counts = np.empty(len(sites), np.int64)
        most = 16 + int(tuning.DISTANCES_PER_TASK / (len(targets) * targets.effort()))

        def count(part: slice) -> None:
            _count_entries(targets.anchors, rows, sites[part], np.empty(len(targets), np.int64), counts[part])

        in_parallel(count, shared_out(len(sites), len(sites) * len(targets) / 2, most))
        starts = np.concatenate([[0], np.cumsum(counts)])
        self.entries = int(starts[-1])
        costs = np.full(self.entries, np.inf, np.float32)
        self._columns = PoolColumns(starts, np.zeros(self.entries, np.uint32), costs)
        tasks = 2 * min(4, self.entries // tuning.ENTRIES_PER_TASK) or 1
        self._parts = chunks(len(sites), -(-len(sites) // tasks))

        def fill(part: slice) -> None:
            batch, work = new_batch(len(targets), sites.shape[1]), np.empty(len(targets))
            lengths = np.empty((len(sites[part]), 0))
            if rows.legs is not None:
                suppliers = Targets.from_geometry(rows.legs.suppliers, targets.space)
                lengths = with_nearest(suppliers.distances(targets.space.flatten(sites[part]))).T.copy()
            _fill_columns(
                targets.geometry, rows, unit, sites[part], lengths, batch, work, self._columns_of(part)
            )

        effort = self.entries * (20 + 3 * targets.effort()) + len(sites) * len(targets) / 2
        in_parallel(fill, shared_out(len(sites), effort, most))
        budget.spent += effort

    def _columns_of(self, part: slice) -> PoolColumns:
        return self._columns._replace(starts=self._columns.starts[part.start : part.stop + 1])

    def _weigh(self, smoothed: Floats, temperature: float) -> list[tuple[float, float, Floats]]:
        """`_soft_maximum` of each part of the pool."""

        def weigh(part: slice) -> tuple[float, float, Floats]:
            served, columns = np.zeros(len(smoothed)), self._columns_of(part)
            loads = None if self._limits is None else PoolLoads(self._limits, self.load_multipliers[part])
            return *_soft_maximum(columns, smoothed, loads, temperature, self.gains[part], served), served

        self._budget.spent += 8e4 + (2.5 if self._limits is None else 5) * self.entries + 60 * len(smoothed)
        return in_parallel(weigh, self._parts)

    def soft_maximum(self, smoothed: Floats, temperature: float) -> tuple[float, Floats]:
        """A smooth maximum of the columns' gains, and its gradient in the multipliers."""
        parts = self._weigh(smoothed, temperature)
        top, total, gradient = max(part[0] for part in parts), 0.0, np.zeros(len(smoothed))
        for best, mass, served in parts:
            share = math.exp((best - top) / temperature)
            total += share * mass
            gradient += share * served
        return top + temperature * math.log(total), gradient / total

    def total(self, smoothed: Floats) -> tuple[float, Floats]:
        """The sum of the columns' gains, and its gradient."""
        gradient = np.sum([part[2] for part in self._weigh(smoothed, math.inf)], axis=0)
        return float(self.gains.sum()), gradient

    def choose_greedily(self, smoothed: Floats, count: int) -> Floats:
        """Sites that gain much and share few rows."""
        chosen = np.empty(count, np.int64)
        loads = None if self._limits is None else PoolLoads(self._limits, self.load_multipliers)
        _choose(self._columns, smoothed.copy(), loads, self._row_count, self.gains.copy(), chosen)
        return self.sites[chosen]
