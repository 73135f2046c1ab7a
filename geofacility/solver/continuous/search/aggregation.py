"""Demand aggregation: large or intricate demand becomes weighted cells, for most of the search."""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Ints
from geofacility.solver.cells import merge_points
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.instance import FreeInstance
from geofacility.solver.jit import take_rows
from geofacility.solver.supply import NEAREST


class Aggregation(NamedTuple):
    cells: FreeInstance
    order: Ints  # of the rows, cell by cell
    effort: float  # that a search on the cells repays


def aggregate(instance: FreeInstance, count: int, *, even: bool) -> Aggregation | None:
    """Cells for a search with `count` facilities, or None if that saves little.

    `even` keeps cells small in thin outskirts too, for goals about the farthest rows.
    """
    targets = instance.targets
    # With so many rows for each facility, a brief search on few cells serves a plain total.
    vast_from = max(tuning.VAST_FROM, tuning.VAST_ROWS_PER_FACILITY * count)
    is_vast = instance.is_unconstrained and not even and len(targets) > vast_from
    cells_each = tuning.VAST_CELLS_PER_FACILITY if is_vast else tuning.CELLS_PER_FACILITY
    wanted = max(tuning.MIN_CELLS, cells_each * count)
    intricate = targets.effort() > 20 and len(targets) > max(100, 6 * count)
    if len(targets) < 2 * wanted and not intricate:
        return None
    importance = instance.cover_weights / (instance.cover_weights.sum() or 1)
    importance += np.maximum(-instance.weights, 0) / np.abs(instance.weights).sum()
    if instance.supply is not None:
        importance += instance.supply.weights / instance.supply.weights.sum()
    if instance.is_loaded:
        importance += instance.loads / (instance.loads.sum() or 1)
    cells = merge_points(targets.anchors, importance, wanted, emphasis=0.2 if even else 1.0)
    order, starts, centers = cells.order, cells.starts, cells.centers
    if instance.is_loaded or len(instance.repelling) or instance.supply is not None:
        order, starts = _cut_cells(instance, cells.labels, count)
        mass = np.maximum(importance[order], 1e-30)
        centers = np.add.reduceat(targets.anchors[order] * mass[:, None], starts)
        centers /= np.add.reduceat(mass, starts)[:, None]
    radii = None
    if targets.geometry.metric.inradius == targets.geometry.metric.circumradius and not targets.are_points:
        sizes = targets.geometry.radii[order] * (1 if targets.are_balls else tuning.SHAPE_AS_DISC)
        radii = np.minimum.reduceat(sizes, starts)
    balls = targets.as_balls(centers, radii)
    merged = instance.with_rows(balls, lambda values: np.add.reduceat(values[order], starts))
    effort = tuning.BLURRED_EFFORT if len(targets) > tuning.BLURRED_FROM * len(balls) else 1
    return Aggregation(merged, order, tuning.VAST_EFFORT if is_vast else effort)


def _cut_cells(instance: FreeInstance, labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Keep rows that repel or have another source apart from the rest, and no cell heavy."""
    keys, supply = 2 * labels + (instance.weights < 0), instance.supply
    if supply is not None:
        keys = keys * (len(supply.suppliers) + 1) + supply.sources - NEAREST
    order = np.argsort(keys, kind="stable")
    first = np.diff(keys[order], prepend=-1) > 0
    if instance.is_loaded and instance.loads.any():
        portion = min(instance.terms.capacity, instance.loads.sum() / count) / tuning.CELLS_PER_LOAD
        loads = instance.loads[order]
        before = np.cumsum(loads) - loads
        before -= np.maximum.accumulate(np.where(first, before, -math.inf))
        first |= (np.diff(before // portion, prepend=0) != 0) | (loads > portion)
    return order, np.flatnonzero(first)


def reorder(instance: FreeInstance, order: Ints) -> FreeInstance:
    """The same instance with neighbours side by side, which makes passes over it several times quicker."""
    return instance.with_rows(instance.targets.subset(order), lambda values: take_rows(values, order))
