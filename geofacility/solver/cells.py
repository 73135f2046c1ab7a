"""Merging many weighted points into few weighted cells, finest where merging would cost most."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.jit import in_parallel, inner, kernel

_WEIGHT, _SPREAD, _AXIS, _MEAN = range(4)
_POINTS_PER_TASK = 1 << 16


@dataclass(frozen=True)
class MergedPoints:
    """`order` lists the points cell by cell, neighbours together; cell c begins at order[starts[c]]."""

    centers: Floats
    weights: Floats
    order: Ints
    starts: Ints

    @cached_property
    def labels(self) -> Ints:
        """The cell of each point."""
        labels = np.empty(len(self.order), np.int64)
        labels[self.order] = np.repeat(np.arange(len(self.starts)), np.diff(self.starts, append=len(labels)))
        return labels

    def central_points(self, points: Floats) -> Ints:
        """For each cell, the one of its points that is nearest to its centre."""
        offsets = np.square(points - self.centers[self.labels]).sum(axis=1)
        return np.lexsort((offsets, self.labels))[self.starts]


@inner
def _describe(table: Floats, start: int, end: int, out: Floats) -> None:
    """A cell's weight, its spread, its widest axis and its weighted mean."""
    weights = table[len(table) - 1, start:end]
    total, spread, widest = 0.0, 0.0, -1.0
    for i in range(len(weights)):
        total += weights[i]
    for a in range(len(table) - 1):
        values, origin = table[a, start:end], table[a, start]
        mean, variance = 0.0, 0.0
        for i in range(len(weights)):
            mean += weights[i] * (values[i] - origin)
        mean = origin + mean / total
        for i in range(len(weights)):
            variance += weights[i] * (values[i] - mean) ** 2
        out[_MEAN + a] = mean
        spread += variance
        if variance > widest:
            widest, out[_AXIS] = variance, a
    out[_WEIGHT], out[_SPREAD] = total, math.sqrt(spread / total)


@kernel
def _split(table: Floats, order: Ints, spans: Ints, stats: Floats, cells: Ints, siblings: Ints) -> None:
    """Cut each cell at its mean; the upper part becomes its sibling. A sibling of -1 only describes."""
    for c in range(len(cells)):
        cell, sibling = cells[c], siblings[c]
        start, end = spans[cell, 0], spans[cell, 1]
        if sibling < 0:
            _describe(table, start, end, stats[cell])
            continue
        axis = int(stats[cell, _AXIS])
        pivot, middle = stats[cell, _MEAN + axis], start
        # Rounding can put the mean on the lowest value, and the lower part must not be empty.
        lowest = math.inf
        for i in range(start, end):
            lowest = min(lowest, table[axis, i])
        for i in range(start, end):
            below = table[axis, i] < pivot or table[axis, i] == lowest
            order[i], order[middle] = order[middle], order[i]
            for a in range(len(table)):
                table[a, i], table[a, middle] = table[a, middle], table[a, i]
            middle += below
        spans[cell, 1], spans[sibling, 0], spans[sibling, 1] = middle, middle, end
        _describe(table, start, middle, stats[cell])
        if middle < end:
            _describe(table, middle, end, stats[sibling])
        else:
            stats[cell, _SPREAD] = 0.0


def merge_points(points: Floats, weights: Floats, count: int, *, emphasis: float = 1.0) -> MergedPoints:
    """At most `count` cells, made by halving the one with most spread * weight^emphasis. Weights are >= 0.

    A low emphasis gives cells of even size, for goals that care about the outskirts.
    """
    size, dimension = points.shape
    count = max(1, min(count, size))
    table = np.empty((dimension + 1, size))
    table[:-1] = points.T
    # Weightless points still need a mean.
    np.maximum(weights / (weights.max() or 1.0), 1e-30, out=table[-1])
    order, spans = np.arange(size), np.zeros((count, 2), np.int64)
    stats = np.zeros((count, _MEAN + dimension))
    spans[0, 1], made = size, 1
    _split(table, order, spans, stats, np.zeros(1, np.int64), np.full(1, -1))
    while made < count and (errors := stats[:made, _SPREAD] * stats[:made, _WEIGHT] ** emphasis).any():
        cells = np.flatnonzero(errors > errors.max() / 2.5)
        cells = cells[np.argsort(-errors[cells], kind="stable")[: count - made]]
        shares = np.cumsum(spans[cells, 1] - spans[cells, 0]) // _POINTS_PER_TASK
        cuts = np.flatnonzero(np.diff(shares)) + 1
        tasks = zip(np.split(cells, cuts), np.split(made + np.arange(len(cells)), cuts), strict=True)
        in_parallel(lambda task: _split(table, order, spans, stats, *task), tasks)
        made += len(cells)
    filled = np.flatnonzero(spans[:, 1] > spans[:, 0])
    filled = filled[np.argsort(spans[filled, 0])]
    starts = spans[filled, 0]
    centers = np.ascontiguousarray(stats[filled, _MEAN:])
    return MergedPoints(centers, np.add.reduceat(weights[order], starts), order, starts)
