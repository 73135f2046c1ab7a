"""Choosing sites where rows may be split: the searches for whole rows run on pieces of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.regions import alternate
from geofacility.solver.discrete.capacitated.site_sets import search_site_sets, suits_site_sets
from geofacility.solver.split.pieces import cut_rows, slack_for

WholeRowSearch = Callable[[LoadInstance, Allocation, Control], Allocation]


def search_split(
    instance: LoadInstance, best: Allocation, search: WholeRowSearch, control: Control, effort: float
) -> Allocation:
    """A solution no worse than `best`. Every choice of sites is judged by its best split assignment."""
    if instance.most == len(instance.fixed):
        return best
    # Sites chosen under loosened limits may break the true ones, and are then chosen again without.
    for may_loosen in (not instance.has_overflow, False):
        pieces, start = _in_pieces(instance, best)
        lower, higher = slack_for(pieces.loads, pieces.min_load[start.sites], pieces.capacity[start.sites])
        if is_loosened := may_loosen and (lower > 0 or higher > 0):
            usable = (pieces.capacity >= pieces.min_load) & (pieces.capacity > 0)
            min_load = (pieces.min_load - lower * usable).clip(0)
            pieces = replace(pieces, min_load=min_load, capacity=pieces.capacity + higher * usable)
        found = allocate(instance, search(pieces, start, control.share(0.7)).sites, control)
        best = min(best, alternate(instance, found, control), key=instance.rank)
        if instance.is_feasible(found) or not is_loosened:
            break
    if effort >= 1 and suits_site_sets(instance):
        counted = instance.with_count(len(best.sites)) if instance.seeks_fewest else instance
        best = search_site_sets(counted, best, control.share(0.5))[0]
    return best


def _in_pieces(instance: LoadInstance, solution: Allocation) -> tuple[LoadInstance, Allocation]:
    """The instance on pieces of the solution's entries, so that the solution assigns each piece whole."""
    entries, (sites, labels, distances, *_) = instance.by_entry(solution)
    capacity = float(np.median(instance.capacity[sites[instance.has_overflow :]]))
    rows, shares = cut_rows(entries.loads, len(sites), capacity or math.inf)
    pieces, start = entries.by_entry(Allocation(sites, labels[rows], distances[rows], rows, shares))
    return pieces.in_memory(), start
