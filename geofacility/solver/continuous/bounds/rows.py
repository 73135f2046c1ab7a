"""The rows whose service is dualised: the demand's own, or merged cells with bounds on their error."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.cells import MergedPoints, merge_points
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.legs import (
    DualLegs,
    allowances,
    baselines,
    leg_cutoffs,
    source_gaps,
)
from geofacility.solver.continuous.bounds.loads import DualLoads, split_by_ratio
from geofacility.solver.geometry.packed import OUTLINE, Geometry
from geofacility.solver.geometry.packing import pack_balls
from geofacility.solver.geometry.space import Globe, Space
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.problem import RULE_TOLERANCE, FreeProblem
from geofacility.solver.supply import Supply

LINEAR, SQUARE, STEP = range(3)

# Validity rests on this and on the small factors below, which outweigh rounding. They are not tuning.
_ROUNDING = 16 * np.finfo(float).eps


class UnitCost(NamedTuple):
    """What a unit of weight costs at distance d: d, d squared, or for a STEP 1 beyond the radius.

    The first two add `surcharge` beyond the radius. It is infinite if no row may be that far away, and under
    a share to cover it is that rule's multiplier.
    """

    kind: int
    radius: float = math.inf
    surcharge: float = math.inf

    @classmethod
    def of(cls, problem: FreeProblem) -> "UnitCost":
        radius = math.inf if problem.within is None else problem.within * (1 + RULE_TOLERANCE)
        if problem.objective.is_covering:
            return cls(STEP, radius)
        return cls(SQUARE if problem.objective.power == 2 else LINEAR, radius)

    def at(self, distances: Floats) -> Floats:
        """Without the surcharge."""
        if self.kind == STEP:
            return (distances > self.radius).astype(float)
        return distances**2 if self.kind == SQUARE else distances

    def reach(self, multipliers: Floats) -> Floats:
        """How far away a facility may be and still cost no more than the multiplier."""
        if self.kind == STEP:
            return np.full(len(multipliers), self.radius)
        costs = np.maximum([multipliers, multipliers - self.surcharge], 0)
        near, far = np.sqrt(costs) if self.kind == SQUARE else costs
        return np.asarray(np.maximum(np.minimum(near, self.radius), far))


class DualRows(NamedTuple):
    """Rows with their multipliers, for kernels. A block of neighbouring rows can be skipped at once."""

    cost: UnitCost
    weights: Floats
    multipliers: Floats
    loads: DualLoads | None
    legs: DualLegs | None
    error: Floats
    spread: Floats
    cutoffs: Floats  # the Euclidean distance from a row's anchor beyond which it gives no gain
    block_centers: Floats
    block_cutoffs: Floats


@dataclass(frozen=True)
class AggregatedRows:
    """Rows of positive weight, neighbours together. Each stands for one or more `members`, the real rows.

    `error` is a Euclidean length by which a row's members may on average be nearer than the row is, and
    `spread` one by which a single member may differ from that average. `ratios` are loads per unit of weight.
    """

    targets: Targets
    weights: Floats
    error: Floats
    spread: Floats
    members: Targets
    member_weights: Floats
    member_rows: Ints
    ratios: Floats | None = None
    supply: Supply | None = None

    @property
    def are_merged(self) -> bool:
        return self.targets is not self.members

    @cached_property
    def baselines(self) -> Floats:
        """What `dualised` adds to the multipliers, and `cheapest` leaves out of the costs."""
        return np.zeros(len(self.weights)) if self.supply is None else baselines(self.targets, self.supply)

    def cheapest(self, cost: UnitCost, places: Floats) -> tuple[Ints, Floats]:
        """Each row's cheapest flat place, whatever the rules, and what a unit of its weight costs there."""
        if self.supply is None:
            labels, distances = self.targets.nearest(places)
            return labels, cost.at(distances)
        costs = self.supply.costs(self.supply.legs(places))
        costs += (1 - self.supply.weights[:, None]) * self.targets.distances(places)
        return costs.argmin(axis=1), np.maximum(costs.min(axis=1) - self.baselines, 0)

    def dualised(self, cost: UnitCost, multipliers: Floats, loads: DualLoads | None = None) -> DualRows:
        if self.supply is not None:
            multipliers = multipliers + self.baselines
        highest = multipliers if loads is None else multipliers - loads.least_multiplier * loads.ratios
        geometry, reaches = self.targets.geometry, cost.reach(highest)
        metric, anchors = geometry.metric, geometry.anchors
        stretch = metric.circumradius / metric.inradius
        margins, legs = geometry.radii + (self.error + self.spread) * stretch, None
        if (supply := self.supply) is None:
            cutoffs = margins + reaches * metric.circumradius
        else:
            allowed = allowances(anchors, supply, margins, highest * metric.circumradius)
            cutoffs = leg_cutoffs(supply, *self._source_gaps, allowed)
            cutoffs = np.minimum(cutoffs, margins + cost.radius * metric.circumradius)
            legs, cost = self._dual_legs(supply, allowed, cost.radius), cost._replace(radius=math.inf)
        cutoffs *= 1 + 1e-9
        starts, centers, offsets = self._blocks
        blocks = np.maximum.reduceat(offsets + cutoffs, starts) * (1 + 1e-9)
        return DualRows(
            cost, self.weights, multipliers, loads, legs, self.error, self.spread, cutoffs, centers, blocks
        )

    @cached_property
    def _blocks(self) -> tuple[Ints, Floats, Floats]:
        """Each block's first row and its centre, and each row's distance from that centre."""
        anchors = self.targets.anchors
        starts = np.arange(0, len(anchors), tuning.BLOCK_SIZE)
        centers = (np.minimum.reduceat(anchors, starts) + np.maximum.reduceat(anchors, starts)) / 2
        offsets = np.linalg.norm(anchors - centers[np.arange(len(anchors)) // tuning.BLOCK_SIZE], axis=1)
        return starts, centers, offsets

    @cached_property
    def _source_gaps(self) -> tuple[Floats, Floats]:
        assert self.supply is not None
        return source_gaps(self.targets.anchors, self.supply)

    def _dual_legs(self, supply: Supply, allowed: Floats, radius: float) -> DualLegs:
        suppliers, count = supply.suppliers, len(supply.suppliers)
        own = suppliers.geometry, np.arange(count), geometry_error(suppliers), np.zeros(count)
        return DualLegs(*own, supply.weights, supply.sources % (count + 1), self.baselines, allowed, radius)


def aggregate_rows(
    targets: Targets,
    weights: Floats,
    facilities: int,
    loads: Floats | None = None,
    apart: Ints | None = None,
    supply: Supply | None = None,
) -> AggregatedRows:
    """Sort the rows, or merge all but those `apart` if they are many for this number of facilities."""
    most = max(tuning.MAX_CELLS, tuning.MIN_CELLS_PER_FACILITY * facilities)
    count = int(np.clip(tuning.CELLS_PER_FACILITY * facilities, tuning.MIN_CELLS, most))
    if len(targets) > 2 * count:
        return merge_rows(targets, weights, count, loads, apart, supply)
    order = merge_points(targets.anchors, np.ones(len(targets)), len(targets) // 2).order
    targets, weights = targets.subset(order), weights[order]
    spread, own = np.zeros(len(order)), np.arange(len(order))
    ratios = None if loads is None else loads[order] / weights
    supply = None if supply is None else supply.take(order)
    return AggregatedRows(
        targets, weights, geometry_error(targets), spread, targets, weights, own, ratios, supply
    )


def merge_rows(
    targets: Targets,
    weights: Floats,
    count: int,
    loads: Floats | None = None,
    apart: Ints | None = None,
    supply: Supply | None = None,
) -> AggregatedRows:
    """A cell is a point at its members' weighted mean. A member counts as the ball that holds it."""
    if loads is None and apart is None and supply is None:
        cells = merge_points(targets.anchors, weights, count, emphasis=tuning.CELL_EMPHASIS)
        return _as_rows(cells, targets, weights)
    rows, ratios = np.arange(len(weights)), np.zeros(len(weights))
    if loads is not None:
        rows, weights, ratios = split_by_ratio(weights, loads / weights)
    alike = list[Floats | Ints]()  # what else the members of a cell must have in common
    if supply is not None:
        parts, weights, shares = split_by_ratio(weights, supply.weights[rows])
        rows, ratios = rows[parts], ratios[parts]
        supply = replace(supply.take(rows), weights=shares)
        alike = [supply.sources, shares]
    targets, is_apart = targets.subset(rows), np.isin(rows, [] if apart is None else apart)
    kinds, cells_of, orders = np.zeros(len(rows), np.int64), list[MergedPoints](), list[Ints]()
    for values in (ratios, is_apart, *alike):
        codes = np.unique(values, return_inverse=True)[1]
        kinds = kinds * (codes.max() + 1) + codes
    for group in (np.flatnonzero(kinds == kind) for kind in np.unique(kinds)):
        size = len(group) if is_apart[group[0]] else -(-count * len(group) // len(rows))
        merged = merge_points(targets.anchors[group], weights[group], size, emphasis=tuning.CELL_EMPHASIS)
        cells_of.append(replace(merged, starts=merged.starts + sum(map(len, orders))))
        orders.append(group[merged.order])
    cells = MergedPoints(
        np.vstack([each.centers for each in cells_of]),
        np.concatenate([each.weights for each in cells_of]),
        np.concatenate(orders),
        np.concatenate([each.starts for each in cells_of]),
    )
    firsts = cells.order[cells.starts]
    return replace(
        _as_rows(cells, targets, weights),
        ratios=None if loads is None else ratios[firsts],
        supply=None if supply is None else supply.take(firsts),
    )


def _as_rows(cells: MergedPoints, targets: Targets, weights: Floats) -> AggregatedRows:
    labels, radii = cells.labels, targets.geometry.radii + geometry_error(targets)
    error = np.bincount(labels, weights * radii) / cells.weights
    squares = np.zeros(len(labels))
    for axis in range(targets.anchors.shape[1]):
        squares += (targets.anchors[:, axis] - cells.centers[labels, axis]) ** 2
    deviations = np.sqrt(squares) + np.abs(radii - error[labels])
    spread = np.maximum.reduceat(deviations[cells.order], cells.starts) * (1 + 1e-9)
    error += _ROUNDING * np.abs(cells.centers).max(1) + 1e-8 * (spread + error)
    # An affine bound averages to its value at the true mean, so that is not moved to a globe's surface.
    means = Targets.from_geometry(pack_balls(cells.centers, targets.space), targets.space)
    return AggregatedRows(means, cells.weights, error, spread, targets, weights, labels)


def geometry_error(targets: Targets) -> Floats:
    """How much nearer a row may be than it is measured: by rounding, and on a globe by its edges' sag."""
    geometry, space = targets.geometry, targets.space
    error = _ROUNDING * geometry.radii
    if isinstance(space, Globe):
        return error + _ROUNDING * space.a + (0.0 if targets.are_balls else _sag(geometry, space))
    return error if targets.are_balls else error + _ROUNDING * np.abs(geometry.anchors).max(1)


def _sag(geometry: Geometry, globe: Globe) -> Floats:
    """How far an edge, straight in longitude and latitude, can stray from its chord."""
    turns = np.radians(np.abs(geometry.edges[:, 2:4] - geometry.edges[:, :2]).sum(1))
    # A curve strays by at most an eighth of its greatest second derivative.
    bend = globe.arc_radius * (2 * (globe.a / globe.b) ** 2 - 1)
    by_run = np.append(np.maximum.reduceat(bend * turns**2 / 8, geometry.runs[:, 0]), 0.0)
    by_row = np.maximum.reduceat(by_run, geometry.shapes[:, 1:].ravel())[::2]
    return np.where(geometry.shapes[:, 0] == OUTLINE, by_row, 0.0)


def least_distances(members: Targets, places: Floats) -> Floats:
    """A lower bound on each row's distance to the nearest of these places."""
    distances, space = members.nearest(places)[1], members.space
    if not isinstance(space, Globe):
        return distances
    diameter = 2 * space.arc_radius
    return diameter * np.arcsin(np.maximum(space.chord(distances) - geometry_error(members), 0) / diameter)


def geodesic_slack(space: Space, distance: float) -> float:
    """The share by which a plan may seem better only because distances on a globe fall short of geodesics."""
    return 1 - space.safe_radius(distance) / distance if isinstance(space, Globe) and distance else 0.0


def hardest_rows(targets: Targets, distances: Floats, facilities: int) -> Ints:
    """A sample of the rows: from each neighbourhood the one served worst, and the worst served of all."""
    count = tuning.BASE_ROWS + tuning.ROWS_PER_FACILITY * facilities
    if len(targets) <= count:
        return np.arange(len(targets))
    cells = merge_points(targets.anchors, np.ones(len(targets)), count, emphasis=0.0)
    farthest = np.maximum.reduceat(distances[cells.order], cells.starts)
    picked = np.zeros(len(farthest), np.int64)
    matches = np.flatnonzero(distances == farthest[cells.labels])
    picked[cells.labels[matches]] = matches
    return np.union1d(picked, np.argpartition(distances, -count // 4)[-count // 4 :])
