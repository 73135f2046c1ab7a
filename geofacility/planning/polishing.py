"""Last small moves of freely placed facilities, for what the solver's geometry leaves out."""

import numpy as np

from geofacility.arrays import Floats
from geofacility.geo.geodesics import descend
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.allocation import allocate
from geofacility.planning.areas import clear_of_redrawn_areas
from geofacility.planning.checker import broken_rules
from geofacility.planning.record import PlanRecord
from geofacility.planning.sites import is_in_areas
from geofacility.solver.problem import RULE_TOLERANCE, Solution

# Descend once the exact objective is this share above the solver's. Lower takes longer and gains little.
NOTABLE_SHORTFALL = 2e-5
# A descent ends after this many geodesics or steps. More take longer, and converge more closely.
_DESCENT_GEODESICS = 1_000_000
_MOST_STEPS = 60
# What moving off an edge that another CRS draws differently may cost, as a share of the objective.
_EDGE_ALLOWANCE = 1e-3
# Of the longest trip: a facility this near a supplier is tried on it.
_ON_SUPPLIER = 1e-6


def polished(record: PlanRecord, measure: DirectMeasure, solution: Solution) -> PlanRecord:
    if not len(record.new_sites):
        return record
    scenario, record = record.scenario, _on_suppliers(record, measure)
    new = record.new_sites.xy
    assert new is not None
    if scenario.allowed or scenario.forbidden:
        return _moved_if_good(record, clear_of_redrawn_areas(new, scenario), _EDGE_ALLOWANCE)
    handling = 0.0 if scenario.tariff is None else record.ledger.handling.sum()  # which the solver leaves out
    falls_short = record.objective - handling - scenario.upkeep > solution.objective * (1 + NOTABLE_SHORTFALL)
    return _descended(record, measure) if falls_short and solution.stop_reason != "interrupted" else record


def _on_suppliers(record: PlanRecord, measure: DirectMeasure) -> PlanRecord:
    """A facility that stands on the solver's copy of a supplier gets the supplier's own coordinates.

    So does one that serves nobody, as happens where the inbound leg is dear, and which could stand anywhere.
    """
    tariff, new = record.scenario.tariff, record.new_sites
    if tariff is None or tariff.suppliers is None or tariff.inbound == 0:
        return record
    assert new.xy is not None
    assert tariff.suppliers.xy is not None
    legs = measure.inbound_distances(tariff.suppliers, new)
    is_idle = record.totals.count[-len(new) :] == 0
    nearest = legs.argmin(axis=0)
    moves = is_idle | (legs.min(axis=0) <= 2 * measure.rounding + _ON_SUPPLIER * record.totals.max_distance)
    moves &= is_in_areas(tariff.suppliers.take(nearest), record.scenario.allowed, record.scenario.forbidden)
    xy = np.where(moves[:, None], tariff.suppliers.xy[nearest], new.xy)
    return _moved_if_good(record, xy, RULE_TOLERANCE)


def _descended(record: PlanRecord, measure: DirectMeasure) -> PlanRecord:
    """Descend on true geodesics, which the solver's distance only approximates on very long trips."""
    scenario, assignment, rows = record.scenario, record.assignment, measure.rows
    weights, tariff = scenario.demand.weights, scenario.tariff
    steps = min(_MOST_STEPS, _DESCENT_GEODESICS // len(weights))
    if rows.points is None or rows.radii is not None or weights.min() < 0:
        return record
    if not (measure.metric.is_geodesic and scenario.objective.is_total and steps):
        return record
    points, before = (measure.metric.rounded(flat) for flat in (rows.points, measure.places(record.sites)))
    points, labels = points if assignment.row is None else points[assignment.row], assignment.facility
    weights = assignment.amounts(weights if tariff is None else weights * tariff.travel)
    if tariff is not None and tariff.suppliers is not None:
        # A supplier is one more point among its facility's rows.
        flows = record.ledger.flows
        points = np.vstack([points, measure.places(tariff.suppliers)[flows.supplier]])
        weights = np.append(weights, tariff.inbound * flows.weight)
        labels = np.append(labels, flows.facility)
    after = descend(points, weights, labels, before, power=scenario.objective.power, steps=steps)
    moved = measure.sites_at(after[len(scenario.existing) :]).xy
    assert moved is not None
    return _moved_if_good(record, moved, 0.0)


def _moved_if_good(record: PlanRecord, xy: Floats, allowance: float) -> PlanRecord:
    scenario = record.scenario
    if (xy == record.new_sites.xy).all():
        return record
    sites = scenario.existing.followed_by(Sites.at(xy, scenario.demand.crs))
    given = record.assignment
    moved = allocate(scenario, sites, None, given.facility, given.row, given.share)
    return record if broken_rules(moved) or moved.loss > record.loss + allowance * abs(record.loss) else moved
