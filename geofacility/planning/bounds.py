"""Checks a bound from the solver against the exact objective of its plan."""

from dataclasses import replace

import numpy as np

from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.record import PlanRecord
from geofacility.planning.totals import Totals
from geofacility.solver.objectives import DISTANCE
from geofacility.solver.problem import INVALID_BOUND_NOTE, RULE_TOLERANCE, verified_bound

_OPTIMAL_GAP = 1e-6


def with_bound(
    record: PlanRecord, bound: float | None, note: str | None, unproven: str = "converged"
) -> PlanRecord:
    """The record with the bound, if that is valid. Unless it closes the gap, "optimal" becomes `unproven`."""
    if bound is not None:
        bound = verified_bound(record.scenario.objective, record.objective, float(bound), _rounding(record))
        note = INVALID_BOUND_NOTE if bound is None else note
    record = replace(record, bound=bound, bound_note=note)
    if record.stop_reason == "optimal" and (record.gap is None or record.gap > _OPTIMAL_GAP):
        return replace(record, stop_reason=unproven)
    return record


def with_fewest(record: PlanRecord, fewest: int | None) -> PlanRecord:
    """The record with a lower bound on its number of new facilities, if that is valid."""
    if fewest is not None and verified_bound(DISTANCE, len(record.new_sites), fewest) is None:
        return with_bound(record, None, INVALID_BOUND_NOTE)
    return replace(record, fewest_possible=fewest)


def _rounding(record: PlanRecord) -> float:
    """How far the objective moves if rounded coordinates lengthen every trip as much as they can."""
    scenario, exact = record.scenario, record.assignment
    error = scenario.measure.rounding if isinstance(scenario.measure, DirectMeasure) else 0.0
    shorter, longer = (
        replace(exact, distance=distances, cost=distances**scenario.objective.power)
        for distances in (exact.distance, exact.distance * (1 + RULE_TOLERANCE) + error)
    )
    weights = np.abs(scenario.demand.weights)  # errors add up even where weights cancel
    low, high = (
        scenario.objective.value(Totals.of(trips, weights, weights, len(record.sites), scenario.within))
        for trips in (shorter, longer)
    )
    if (tariff := scenario.tariff) is None:
        return abs(high - low)
    # The solver also charges a vanishing rate where the true one is 0.
    overcharges = exact.amounts(weights * (tariff.search_rates - tariff.travel))
    overcharge = float(overcharges[exact.served] @ exact.distance[exact.served])
    return abs(high - low) * (float(tariff.search_rates.max()) + tariff.inbound) + overcharge
