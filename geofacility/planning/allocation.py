"""From chosen facilities to a record: each row's facility, and the exact distance to it."""

from dataclasses import replace

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.model.sites import Sites
from geofacility.planning.assignment import UNREACHABLE, Assignment, is_within
from geofacility.planning.cheapest import cheapest
from geofacility.planning.checker import broken_loads
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.solver.problem import UNSERVED


def allocate(
    scenario: Scenario,
    sites: Sites,
    columns: Ints | None = None,
    labels: Ints | None = None,
    rows: Ints | None = None,
    shares: Floats | None = None,
) -> PlanRecord:
    """Each row goes to its cheapest facility, unless that breaks a load rule and there are other `labels`.

    With `rows` and `shares`, each label is for that share of that row.
    """
    measure, power = scenario.measure, scenario.objective.power
    nearest, distances = best_facilities(scenario, sites, columns)
    if scenario.may_leave_unserved and scenario.within is not None:
        nearest = np.where(is_within(distances, scenario.within), nearest, UNSERVED)
    record = PlanRecord.of(scenario, sites, columns, Assignment.whole(nearest, distances, power))
    if labels is None or not broken_loads(record):
        return record
    if rows is not None and shares is not None:
        labels = np.where(scenario.demand.loads[rows] > 0, labels, nearest[rows])
        order = np.lexsort((-shares, rows))
        labels, rows, shares = labels[order], rows[order], shares[order]
        parts = Assignment.whole(labels, _part_distances(scenario, sites, labels, rows), power)
        return PlanRecord.of(scenario, sites, columns, replace(parts, row=rows, share=shares))
    # Rows that carry no load lose nothing by going to the nearest.
    labels = np.where(scenario.demand.loads > 0, labels, nearest)
    distances = measure.distances(sites, np.maximum(labels, 0))
    return PlanRecord.of(scenario, sites, columns, Assignment.whole(labels, distances, power))


def best_facilities(scenario: Scenario, sites: Sites, columns: Ints | None = None) -> tuple[Ints, Floats]:
    """Each row's facility whatever the loads, and the distance to it."""
    if scenario.tariff is not None and scenario.tariff.depends_on_site:
        return cheapest(scenario, sites, scenario.tariff.at(scenario.measure, sites, columns))
    return scenario.measure.nearest(sites)


def _part_distances(scenario: Scenario, sites: Sites, labels: Ints, rows: Ints) -> Floats:
    """A measure takes one facility per row, so the first parts of all rows go together, and so on."""
    turns, distances = np.arange(len(rows)) - np.searchsorted(rows, rows), np.empty(len(rows))
    chosen = np.zeros(len(scenario.demand), np.int64)
    for turn in range(turns.max() + 1):
        parts = turns == turn
        chosen[rows[parts]] = np.maximum(labels[parts], 0)
        distances[parts] = scenario.measure.distances(sites, chosen)[rows[parts]]
    return distances


def relabelled(labels: Ints, order: Ints) -> Ints:
    """The labels once the facilities are put in this order. Rows without a facility keep theirs."""
    # The two labels are -2 and -1, so each indexes itself at the end.
    return np.append(np.argsort(order), [UNREACHABLE, UNSERVED])[labels]
