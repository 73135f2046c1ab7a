"""A warning for money that was added to weight x distance."""

from geofacility.io.guesses import warn
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.record import PlanRecord


def warn_of_mixed_units(record: PlanRecord) -> None:
    """For a plan whose opening costs chose the number of facilities, and chose an extreme."""
    scenario, opened = record.scenario, len(record.new_sites)
    has_rate = scenario.tariff is not None and scenario.tariff.has_travel_cost
    if has_rate or not (scenario.has_opening_cost and scenario.objective.is_linear):
        return
    if scenario.candidates is not None:
        possible = len(scenario.candidates)
    else:
        assert isinstance(scenario.measure, DirectMeasure)
        served = scenario.measure.rows.targets.subset(scenario.demand.weights > 0)
        possible = served.distinct_count(opened + 1)
    if possible < 2 or 1 < opened < possible:
        return
    outcome = {0: "No new site opens", 1: "Only one site opens"}.get(opened, "Every possible site opens")
    unit = scenario.measure.unit or "distance"
    warn(
        f"{outcome}, so the units may not match: `opening_cost` is added to weight x {unit}.",
        f"If it is money, give the price of a unit of weight x {unit} as `travel_cost`.",
    )
