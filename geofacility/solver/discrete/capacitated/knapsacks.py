"""The Lagrangian subproblem: a knapsack for each site, of the rows whose multiplier exceeds their cost."""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.discrete.capacitated.tuning import KNAPSACK_ITEMS, KNAPSACK_NODES
from geofacility.solver.jit import inner, kernel


class Knapsacks(NamedTuple):
    """The data, with `costs` and `uncovered` weight by [site, row]; three results per site; and scratch."""

    costs: Floats
    uncovered: Floats
    loads: Floats
    lower: Floats
    upper: Floats
    whole_items: int  # with more, a knapsack is bounded by its linear relaxation
    value: Floats
    lp_value: Floats
    price: Floats
    items: Ints
    rates: Floats
    shares: Floats
    path: Ints


def new_knapsacks(
    costs: Floats, uncovered: Floats, loads: Floats, lower: Floats, upper: Floats, *, split: bool
) -> Knapsacks:
    costs, uncovered, loads = (np.require(array, float, ["C", "W"]) for array in (costs, uncovered, loads))
    value, lp_value, price = np.zeros((3, len(upper)))
    rates, shares = np.zeros((2, len(loads)))
    items, path = np.zeros(len(loads), np.int64), np.zeros(2 * KNAPSACK_ITEMS, np.int64)
    whole_items = 0 if split else KNAPSACK_ITEMS
    return Knapsacks(
        costs, uncovered, loads, lower, upper, whole_items, value, lp_value, price, items, rates, shares, path
    )


@inner
def _sort(items: Ints, rates: Floats, count: int) -> None:
    """Shell's sort by value per load, which needs no memory."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 3 // 8)
        for index in range(gap, count):
            item, rate, place = items[index], rates[index], index
            while place >= gap and rates[place - gap] > rate:
                items[place], rates[place] = items[place - gap], rates[place - gap]
                place -= gap
            items[place], rates[place] = item, rate


@inner
def _branch_and_bound(data: Knapsacks, count: int, room: float) -> tuple[float, int]:
    """Branch and bound over sorted items: the least value (NaN if it gave up), and the nodes visited."""
    items, rates, path, loads = data.items, data.rates, data.path, data.loads
    best, value, depth, kept, index = 0.0, 0.0, 0, 0, 0
    for node in range(KNAPSACK_NODES):
        bound, left, stop = value, room, index
        while stop < count and loads[items[stop]] <= left:
            bound, left = bound + rates[stop] * loads[items[stop]], left - loads[items[stop]]
            stop += 1
        if bound + (rates[stop] * left if stop < count else 0.0) < best:
            for taken in range(index, stop):
                path[depth + taken - index] = taken
            value, room, depth, index = bound, left, depth + stop - index, stop + 1
            if value < best:
                best, kept = value, depth
                for step in range(depth):
                    path[KNAPSACK_ITEMS + step] = path[step]
            if index < count:
                continue
        if depth == 0:
            for item in range(count):
                data.shares[item] = 0
            for step in range(kept):
                data.shares[path[KNAPSACK_ITEMS + step]] = 1
            return best, node
        depth -= 1
        index = path[depth] + 1
        value, room = value - rates[index - 1] * loads[items[index - 1]], room + loads[items[index - 1]]
    return np.nan, KNAPSACK_NODES


@kernel
def pack(data: Knapsacks, sites: Ints, u: Floats, v: float, served: Floats) -> tuple[float, int]:
    """Bound each site's knapsack from below in `value`, and add up in `served` the rows taken.

    `u` holds the rows' multipliers, and `v` is that of the cover rule. `lp_value` and `price` are the value
    and the dual price of the linear relaxation. Returns the uncovered weight taken, and the work done.
    """
    items, rates, loads = data.items, data.rates, data.loads
    uncovered, work = 0.0, 0
    for site in sites:
        count, held, free = 0, 0.0, 0.0
        # Rows of positive reduced cost matter only to a site that is short of its minimum.
        for profitable in (True, False):
            if not profitable and held >= data.lower[site]:
                break
            for row in range(len(loads)):
                reduced = data.costs[site, row] + v * data.uncovered[site, row] - u[row]
                if (reduced < 0) == profitable and reduced < np.inf:
                    if loads[row] > 0:
                        items[count], rates[count] = row, reduced / loads[row]
                        count, held = count + 1, held + loads[row] * profitable
                    elif profitable:
                        free += reduced
                        served[row] += 1
                        uncovered += data.uncovered[site, row]
        limit = min(max(held, data.lower[site]), data.upper[site])
        work += len(loads) + (0 if limit == held else 30 * count)
        if limit != held:
            _sort(items, rates, count)
        value, price, left = 0.0, 0.0, limit if limit != held else np.inf
        for index in range(count):
            taken = min(loads[items[index]], left)
            if taken > 0 and limit != held:
                price = -rates[index]
            data.shares[index] = taken / loads[items[index]]
            value, left = value + rates[index] * taken, left - taken
        if held < data.lower[site] and (left > 0 or limit < data.lower[site]):
            value = np.inf
        data.lp_value[site], data.price[site] = free + value, price
        if held > limit and count <= data.whole_items:
            whole, nodes = _branch_and_bound(data, count, limit)
            value, work = whole if whole > value else value, work + 15 * nodes
        data.value[site] = free + value
        for index in range(count):
            served[items[index]] += data.shares[index]
            uncovered += data.shares[index] * data.uncovered[site, items[index]]
    return uncovered, work
