"""What a worker computes from one partition in each pass. Only sums come back."""

from functools import partial

import numpy as np

from geofacility.arrays import Floats
from geofacility.geo.bulk_geodesics import bulk_weiszfeld_sums
from geofacility.geo.weiszfeld import weiszfeld_sums
from geofacility.model.travel.metric import DirectMetric
from geofacility.partitioned.grid import CellGrid
from geofacility.partitioned.points import PartitionPoints
from geofacility.planning.assignment import Assignment
from geofacility.planning.totals import Totals
from geofacility.solver.geometry.targets import Targets


def census(points: PartitionPoints, most_cells: int) -> tuple[CellGrid, int, int, float]:
    """The cells, the counts of usable and skipped rows, and the weight of the skipped ones."""
    kept = slice(None) if points.weights.all() else points.weights > 0
    grid = CellGrid.of(points.xy[kept], points.weights[kept], most_cells)
    return grid, len(points.xy), len(points.usable) - len(points.xy), points.skipped_weight


def trial_sums(
    points: PartitionPoints, metric: DirectMetric, power: int, places: Floats, trials: Floats, probes: Floats
) -> tuple[Floats, Floats]:
    """Per facility, over the points nearest to `places`: its cost there, and Weiszfeld's sums at `trials`."""
    count, weights = len(places), points.weights
    if not len(weights):
        return np.zeros(count), np.zeros((5, count))
    flat, is_untried = metric.to_flat(points.xy), np.array_equal(places, trials)
    if metric.is_geodesic:
        if metric.uses_neighbours(len(flat), count):
            labels = metric.nearest_labels(flat, places)
        else:
            labels = Targets(flat, metric.space).nearest(places)[0]
        sums_at = partial(
            bulk_weiszfeld_sums, flat, weights, labels, probes=probes, power=power, scale=metric.scale
        )
        sums = sums_at(trials)
        return (sums if is_untried else sums_at(places))[0], sums
    targets = Targets(flat, metric.space)
    labels, before = targets.nearest(places)
    after = before if is_untried else targets.distances_to(trials, labels)
    # Finite differences serve every gauge alike.
    gradients = np.array([targets.distances_to(trials + probes * axis, labels) - after for axis in np.eye(2)])
    costs = np.bincount(labels, weights * before**power, count).astype(float)
    return costs, weiszfeld_sums(labels, weights, after, gradients, power=power, count=count)


def exact_totals(
    points: PartitionPoints, metric: DirectMetric, power: int, places: Floats, counts: list[int]
) -> tuple[Totals, ...]:
    """The totals with only the first so many facilities, for each of these falling counts."""
    flat, totals = metric.to_flat(points.xy), []
    labels, distances = metric.nearest(flat, places)
    for count in counts:
        moved = np.flatnonzero(labels >= count)
        labels[moved], distances[moved] = metric.nearest(flat[moved], places[:count])
        totals.append(
            Totals.of(Assignment.whole(labels, distances, power), points.weights, points.loads, count)
        )
    return tuple(totals)


def merging_cost(points: PartitionPoints, metric: DirectMetric, power: int, grid: CellGrid) -> tuple[float]:
    """What it costs to serve each cell's centre from its own points."""
    xy, weights = points.xy[points.weights > 0], points.weights[points.weights > 0]
    centres = metric.to_flat(grid.cells()[0])[grid.cell_of(xy)]
    return (float(weights @ metric.between(centres, metric.to_flat(xy)) ** power),)
