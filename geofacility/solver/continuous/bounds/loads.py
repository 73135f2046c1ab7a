"""Load limits inside a facility's gain, which they turn into a continuous knapsack.

For any multiplier m, a facility gains at most m x limit + the sum of max(0, surplus - m x load) over the
rows, where the limit is the capacity if m > 0 and else the minimum load. That holds even if rows are split.
"""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.jit import inner


class DualLoads(NamedTuple):
    """The limits, and each row's load per unit of weight. No m below `least_multiplier` <= 0 is tried."""

    ratios: Floats
    min_load: float
    capacity: float
    least_multiplier: float = 0.0


@inner
def limit_term(loads: DualLoads, multiplier: float) -> float:
    return multiplier * (loads.capacity if multiplier > 0 else loads.min_load)


@inner
def best_multiplier(loads: DualLoads, worths: Floats, amounts: Floats, count: int) -> float:
    """The m that gives the least gain, from `count` rows' surplus per load and their loads. Reorders both."""
    taken = 0.0
    for i in range(count):
        taken += amounts[i] if worths[i] > 0 else 0.0
    if loads.min_load <= taken <= loads.capacity:
        return 0.0
    is_full, kept = taken > loads.capacity, 0
    for i in range(count):
        worth, amount = worths[i], amounts[i]
        worths[kept], amounts[kept] = worth, amount
        kept += worth > 0 if is_full else loads.least_multiplier < worth <= 0
    room = loads.capacity if is_full else loads.min_load - taken
    return max(_critical_worth(worths, amounts, kept, room), 0.0 if is_full else loads.least_multiplier)


@inner
def _critical_worth(worths: Floats, amounts: Floats, count: int, room: float) -> float:
    """Of the row that fills the room when the worthiest go first, by quickselect (Balas and Zemel 1980)."""
    start, end, critical = 0, count, -math.inf
    while start < end:
        pivot, above, equal, split = worths[(start + end) // 2], 0.0, 0.0, start
        for i in range(start, end):
            above += amounts[i] if worths[i] > pivot else 0.0
            equal += amounts[i] if worths[i] == pivot else 0.0
        if above >= room:
            critical = pivot
        elif above + equal >= room:
            return float(pivot)
        for i in range(start, end):
            worth, amount = worths[i], amounts[i]
            worths[split], amounts[split] = worth, amount
            split += worth > pivot if above >= room else worth < pivot
        end, room = split, room if above >= room else room - above - equal
    return critical


def split_by_ratio(weights: Floats, ratios: Floats) -> tuple[Ints, Floats, Floats]:
    """Parts of rows whose loads per weight take few values, so that parts of one value can be merged.

    A row is shared between the values on either side of its own, which keeps its weight and its load.
    Returns each part's row, weight and ratio.
    """
    levels = np.unique(ratios)
    if len(levels) > tuning.RATIO_LEVELS:
        # What is lost by sharing a row grows with the factor between the two values.
        light = np.quantile(ratios[ratios > 0], 0.02)
        steps = np.geomspace(light, levels[-1], tuning.RATIO_LEVELS - 1)[:-1]
        levels = np.unique(np.append(steps.clip(levels[0], levels[-1]), levels[[0, -1]]))
    if len(levels) == 1:
        return np.arange(len(weights)), weights, ratios
    upper = np.maximum(np.searchsorted(levels, ratios), 1)
    low, high = levels[upper - 1], levels[upper]
    shares = np.concatenate([high - ratios, ratios - low]) / np.tile(high - low, 2)
    parts = np.flatnonzero(shares > 0)
    rows = parts % len(weights)
    return rows, weights[rows] * shares[parts], np.concatenate([low, high])[parts]
