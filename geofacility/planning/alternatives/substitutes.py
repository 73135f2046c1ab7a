"""On given sites: the best substitutes for each facility.

Swaps are scored exactly in the order of their lower bounds, until no bound is left that beats those found.
"""

import heapq
import logging

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.model.sites import Sites
from geofacility.planning.alternatives import tuning
from geofacility.planning.alternatives.answer import Substitute
from geofacility.planning.alternatives.moves import moved
from geofacility.planning.alternatives.swap_bounds import SwapBounds
from geofacility.planning.formulations import SiteFormulation
from geofacility.planning.record import PlanRecord
from geofacility.solver.control import Control

log = logging.getLogger(__name__)


def best_substitutes(record: PlanRecord) -> list[Substitute]:
    """For each new facility in turn, the best spare candidates that keep every rule, best first."""
    assert record.columns is not None
    formulation, first = SiteFormulation(record.scenario), len(record.scenario.existing)
    spare = np.setdiff1d(np.arange(first, len(formulation.sites)), record.columns)
    if not len(spare) or first == len(record.sites):
        return []
    bounds = SwapBounds(record, formulation)
    tables = _rounded(np.stack(bounds.ignoring_loads(spare), axis=-1))
    found = []
    for facility in range(first, len(record.sites)):
        found += _best_for(facility, formulation.sites, spare, tables[facility], bounds)
    return found


def _best_for(
    facility: int, sites: Sites, spare: Ints, ranks: Floats, bounds: SwapBounds
) -> list[Substitute]:
    """A rank is the loss and then the total cost, which breaks ties as it does in the plan."""
    record, tried = bounds.record, 0
    # A swap is queued with its quick bound, then under load rules with a tighter one, and then as scored.
    queue = [(*rank, column) for rank, column in zip(ranks.tolist(), spare.tolist(), strict=True)]
    heapq.heapify(queue)
    tightened: set[int] = set()
    scored: dict[int, Substitute] = {}
    best: list[Substitute] = []
    while queue and queue[0][0] < np.inf and len(best) < tuning.SUBSTITUTES:
        done = facility - len(record.scenario.existing) + min(1, tried / tuning.MOST_ASSIGNMENTS)
        Control().report("Finding alternatives", done / len(record.new_sites))
        loss, cost, column = heapq.heappop(queue)
        if column in scored:
            best.append(scored[column])
        elif record.scenario.has_load_rule and column not in tightened:
            tightened.add(column)
            heapq.heappush(queue, (max(loss, bounds.with_loads(facility, column)), cost, column))
        elif (tried := tried + 1) <= tuning.MOST_ASSIGNMENTS:
            site = sites.take(np.array([column]))
            if (plan := moved(record, facility, site, column)) is not None:
                scored[column] = Substitute(facility, site, plan.objective)
                rank = _rounded(np.array([plan.loss, plan.totals.travel_cost])).tolist()
                heapq.heappush(queue, (*rank, column))
    if tried > tuning.MOST_ASSIGNMENTS:
        message = "Only the %d likeliest substitutes for %s were scored, so another may be better."
        log.warning(message, tuning.MOST_ASSIGNMENTS, record.sites.names[facility])
    return best


def _rounded(values: Floats) -> Floats:
    """To about twelve digits, so that sums which differ only in their order tie."""
    fractions, exponents = np.frexp(values)
    return np.asarray(np.ldexp(np.round(fractions * 2.0**40), exponents - 40))
