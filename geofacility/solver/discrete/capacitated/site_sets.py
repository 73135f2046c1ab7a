"""Where opening costs decide the count, whole sets of sites are tried in the order of their lower bounds.

The best sets hold the load with little to spare, so moving one facility at a time does not lead from one to
another. Here the Lagrangian relaxation lists the promising sets. The dual prices of each set that is tried
give a Benders cut, which raises the bounds of the others.
"""

import math

import numpy as np

from geofacility.arrays import Bools, Floats
from geofacility.solver.assignment.assign import split_prices
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.lagrangian import KnapsackRelaxation
from geofacility.solver.problem import RULE_TOLERANCE


def suits_site_sets(instance: LoadInstance) -> bool:
    """Whether it is small, and its objective a plain total, which the cuts need."""
    is_plain = instance.objective.is_total and math.isinf(instance.radius) and instance.weights.min() >= 0
    return bool(is_plain and instance.pairs <= tuning.SITE_SET_PAIRS)


def search_site_sets(instance: LoadInstance, best: Allocation, control: Control) -> tuple[Allocation, bool]:
    """A solution no worse than `best`, and whether every listed set was tried or ruled out by its bound."""
    if not instance.is_feasible(best):
        return best, False
    costs = instance.objective.row_costs(instance.assignment_weights()[:, None], instance.matrix)
    costs[instance.matrix > instance.limit[:, None]] = np.inf
    costs[np.isinf(instance.limit)] = 0  # rows without weight or load
    relaxation, upper = KnapsackRelaxation(instance, costs), instance.rank(best).cost
    relaxation.ascend(upper, upper, tuning.SITE_SET_ASCENT_WORK, control.share(0.5))
    constant, values = relaxation.cut()
    sets = _promising_sets(instance, values)
    bounds, tried, assignments = constant + sets @ values, np.zeros(len(sets), bool), 0
    for _ in range(tuning.SITE_SETS_TRIED):
        if not (alive := bounds < upper * (1 - RULE_TOLERANCE)).any():
            return best, True
        if control.should_stop() or assignments == tuning.SITE_SETS_ASSIGNED:
            break
        sets, bounds, tried = sets[alive], bounds[alive], tried[alive]
        at = bounds.argmin()
        sites = np.r_[instance.fixed, np.setdiff1d(np.flatnonzero(sets[at]), instance.fixed)]
        if tried[at]:  # it is still the most promising after its own cut
            best = min(best, allocate(instance, sites, control), key=instance.rank)
            upper, bounds[at], assignments = instance.rank(best).cost, np.inf, assignments + 1
        else:
            # A row that reaches none of these sites gets a finite cost that rules the set out.
            own = np.minimum(costs[:, sites], 2 * upper)
            limits = instance.min_load[sites], instance.capacity[sites]
            prices = split_prices(own, instance.loads, *limits, control)
            constant, values = relaxation.cut((own + instance.loads[:, None] * prices).min(axis=1))
            bounds, tried[at] = np.maximum(bounds, constant + sets @ values), True
    return best, False


def _promising_sets(instance: LoadInstance, values: Floats) -> Bools:
    """The sets [set, site] that hold the load and differ least from the relaxation's, by reduced cost."""
    free, fixed = instance.candidates(), len(instance.fixed)
    free = free[np.argsort(values[free], kind="stable")]
    count = int(np.clip((values[free] < 0).sum(), instance.least - fixed, instance.most - fixed))
    # Where a limit on the count binds, its multiplier is the value of the last site in.
    reduced = np.abs(values[free] - (values[free[:count]].max(initial=0)))
    doubtful = np.argsort(reduced, kind="stable")[:63]  # as many as have a bit in a mask
    masks, rises, size = np.zeros(1, np.int64), np.zeros(1), tuning.SITE_SET_ENTRIES // len(values)
    for bit, rise in enumerate(reduced[doubtful]):
        masks, rises = np.r_[masks, masks | (1 << bit)], np.r_[rises, rises + rise]
        kept = np.argsort(rises, kind="stable")[:size]
        masks, rises = masks[kept], rises[kept]
    sets = np.zeros((len(masks), len(values)), bool)
    sets[:, np.r_[instance.fixed, free[:count]]] = True
    for bit, site in enumerate(free[doubtful]):
        sets[:, site] ^= ((masks >> bit) & 1).astype(bool)
    counts, total = sets.sum(axis=1), instance.loads.sum()
    holds = sets @ np.minimum(instance.capacity, total) >= total * (1 - RULE_TOLERANCE)
    return np.asarray(sets[holds & (instance.least <= counts) & (counts <= instance.most)])
