"""The plan with one facility taken away or put elsewhere, scored as `evaluate` scores it."""

from dataclasses import replace

import numpy as np

from geofacility.arrays import Floats
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.allocation import allocate
from geofacility.planning.assignment import Assignment, is_within
from geofacility.planning.checker import broken_rules
from geofacility.planning.evaluation import best_assignment
from geofacility.planning.formulations import SiteFormulation
from geofacility.planning.record import PlanRecord, per_facility
from geofacility.solver.assignment.assign import assign_rows
from geofacility.solver.control import Control


def without(record: PlanRecord, facility: int) -> Assignment:
    """Each row at the best of the other facilities, whatever their loads. They keep their positions."""
    others = np.delete(np.arange(len(record.sites)), facility)
    if not len(others):
        rows = len(record.scenario.demand)
        return Assignment.whole(np.zeros(rows, np.int64), np.full(rows, np.inf))
    columns = None if record.columns is None else record.columns[others]
    rest = allocate(record.scenario, record.sites.take(others), columns).assignment
    return replace(rest, facility=rest.facility + (rest.facility >= facility))


def moved(record: PlanRecord, facility: int, site: Sites, column: int | None = None) -> PlanRecord | None:
    """The plan with the facility at this site, or None if no assignment is found that keeps every rule.

    With the site's `column` it takes that site's capacity and costs. Otherwise it keeps its own.
    """
    found = best_assignment(_with_site(record, facility, site, column), Control())
    return None if broken_rules(found) else found


def quickly_moved(record: PlanRecord, facility: int, site: Sites, radius: float) -> PlanRecord | None:
    """The same with no trip beyond `radius`, and with a tenth of the effort where the rules allow that."""
    if record.scenario.split or record.scenario.objective.is_covering or record.scenario.cover < 1:
        return moved(record, facility, site)
    formulation = _with_site(record, facility, site, None)
    scenario, sites, measure = formulation.scenario, formulation.sites, formulation.scenario.measure
    assert isinstance(measure, DirectMeasure)
    rows, columns = np.arange(len(scenario.demand)), np.arange(len(sites))
    distances, weights = measure.lazy_matrix(sites), np.maximum(scenario.demand.weights, 0)[:, None]
    rated = distances if scenario.tariff is None else scenario.tariff.at(measure, sites).costs(distances)
    costs = weights * rated.block(rows, columns) ** scenario.objective.power
    costs[(weights > 0) & ~is_within(distances.block(rows, columns), radius)] = np.inf
    if np.isinf(costs).all(axis=1).any():
        return None
    options = np.tile(columns, (len(rows), 1))
    labels, _ = assign_rows(
        options, costs, scenario.demand.loads, *load_limits(record), control=Control(), exact=False
    )
    found = allocate(scenario, sites, columns, labels)
    return None if broken_rules(found) else found


def load_limits(record: PlanRecord) -> tuple[Floats, Floats]:
    """The least and the most load of each facility."""
    count, capacities = len(record.sites), record.capacities
    least = np.asarray(per_facility(record.scenario.min_load, record.columns, count), dtype=float)
    return least, np.full(count, np.inf) if capacities is None else capacities


def _with_site(record: PlanRecord, facility: int, site: Sites, column: int | None) -> SiteFormulation:
    scenario, first, order = record.scenario, len(record.scenario.existing), np.arange(len(record.sites))
    order[facility] = len(order)
    if record.columns is not None:
        columns = np.append(record.columns, record.columns[facility] if column is None else column)[order]
        scenario = scenario.select(columns[:first], columns[first:])
    return SiteFormulation(replace(scenario, candidates=record.sites.followed_by(site).take(order[first:])))
