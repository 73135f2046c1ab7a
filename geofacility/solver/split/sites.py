"""Choosing sites where rows may be split: the searches for whole rows run on pieces of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.regions import alternate
from geofacility.solver.discrete.capacitated.site_sets import search_site_sets
from geofacility.solver.discrete.capacitated.tuning import SITE_SET_PAIRS
from geofacility.solver.split.pieces import cut_rows, slack_for

WholeRowSearch = Callable[[LoadInstance, Allocation, Control], Allocation]


def search_split(
    instance: LoadInstance, best: Allocation, search: WholeRowSearch, control: Control, effort: float
) -> Allocation:
    """A solution no worse than `best`. Every choice of sites is judged by its best split assignment."""
    if instance.most == len(instance.fixed):
        return best
    for may_loosen in (not instance.has_overflow, False):
        pieces, start = _in_pieces(instance, best)
        sites = start.sites
        slack = slack_for(pieces.loads, pieces.min_load[sites], pieces.capacity[sites])
        if is_loosened := may_loosen and any(slack):
            usable = (pieces.capacity >= pieces.min_load) & (pieces.capacity > 0)
            min_load, capacity = (
                (pieces.min_load - slack[0] * usable).clip(0),
                pieces.capacity + slack[1] * usable,
            )
            pieces = replace(pieces, min_load=min_load, capacity=capacity)
        found = allocate(instance, search(pieces, start, control.share(0.7)).sites, control)
        best = min(best, alternate(instance, found, control), key=instance.rank)
        if instance.is_feasible(found) or not is_loosened:
            break
    plain = math.isinf(instance.radius) and instance.objective.is_total and instance.weights.min() >= 0
    if plain and effort >= 1 and math.prod(instance.costs.shape) <= SITE_SET_PAIRS:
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
