"""A warning for money that was added to weight x distance."""

from geofacility.io.guesses import warn
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.record import PlanRecord


def warn_of_mixed_units(record: PlanRecord, k: int | None = None) -> None:
    """For a plan whose opening costs chose the number of facilities, and chose an extreme."""
    scenario = record.scenario
    has_rate = scenario.tariff is not None and scenario.tariff.has_travel_cost
    if has_rate or not (scenario.has_opening_cost and scenario.objective.is_linear):
        return
    opened = len(record.new_sites)
    possible = _possible_count(record) if k is None else opened
    if scenario.charges_existing:
        outcome = _extreme_closing(record, all_open=opened == possible)
    elif k is None and possible > 1 and not 1 < opened < possible:
        outcome = {0: "No new site opens", 1: "Only one site opens"}.get(opened, "Every possible site opens")
    else:
        return
    if outcome is not None:
        unit = scenario.measure.unit or "distance"
        warn(
            f"{outcome}, so the units may not match: `opening_cost` is added to weight x {unit}.",
            f"If it is money, give the price of a unit of weight x {unit} as `travel_cost`.",
        )


def _possible_count(record: PlanRecord) -> int:
    """Of new facilities. Under free placement it counts no further than one above the plan's."""
    scenario = record.scenario
    if scenario.candidates is not None:
        return len(scenario.candidates)
    assert isinstance(scenario.measure, DirectMeasure)
    served = scenario.measure.rows.targets.subset(scenario.demand.weights > 0)
    return served.distinct_count(len(record.new_sites) + 1)


def _extreme_closing(record: PlanRecord, *, all_open: bool) -> str | None:
    if not record.scenario.closed:
        return "Every possible site is open" if all_open and len(record.sites) > 1 else None
    return "Only one site is left" if len(record.sites) == 1 else None
