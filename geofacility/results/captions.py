"""What the page says about a plan: its headings, figures, curves and notes."""

from itertools import zip_longest
from typing import Any

import numpy as np

from geofacility.arrays import Floats
from geofacility.maps.scene import Curve, Figure
from geofacility.model.demand import Demand
from geofacility.phrases import compact, counted, number, share
from geofacility.planning.assignment import is_within
from geofacility.planning.record import PlanRecord
from geofacility.results.costs import facility_costs
from geofacility.results.precision import precision_notes
from geofacility.results.reports import before_notes, service_texts
from geofacility.results.text_tables import with_unit

_CURVE_POINTS = 250


def column(demand: Demand, option: str) -> str | None:
    name = demand.settings.get(option)
    return None if name is None else str(name)


def load_name(demand: Demand) -> str:
    return column(demand, "load") or column(demand, "weight") or "Load"


def title(record: PlanRecord) -> str:
    total, existing = len(record.sites), len(record.scenario.existing)
    if closed := len(record.scenario.closed):
        opened = f", {total - existing:,} new" * (total > existing)
        return f"{counted(total, 'facility')}: {closed:,} closed{opened}"
    if record.stop_reason == "evaluated" or existing == total:
        return f"A network of {counted(total, 'facility')}"
    if existing:
        return f"{counted(total - existing, 'new facility')} beside {existing:,} existing"
    return f"A plan for {counted(total, 'facility')}"


def subtitle(record: PlanRecord) -> str:
    demand = record.scenario.demand
    goal = "As given, serving" if record.stop_reason == "evaluated" else record.scenario.objective.heading
    if record.scenario.tariff is not None and record.stop_reason != "evaluated":
        goal = "Least cost of serving"
    rows = counted(record.demand_count, "place" if demand.layer.cell_sides is None else "populated cell")
    source = f" in {demand.layer.label}" if demand.layer.path else ""
    weight = column(demand, "weight")
    return f"{goal} {rows}{source}" + (f", weighted by {weight}" if weight else "")


def cost_figures(record: PlanRecord) -> list[Figure]:
    return [] if record.scenario.tariff is None else [Figure("Total cost", compact(record.objective))]


def comparison(record: PlanRecord) -> list[tuple[str, str, str, str]]:
    """For each figure: its label, its value before and after, and the change."""
    before, after = record.before, record.totals
    if before is None:
        return []
    changes = [
        _change(before.mean_distance, after.mean_distance),
        _change(before.max_distance, after.max_distance),
    ]
    if record.scenario.within is not None:
        changes.append(f"{100 * (after.covered_share - before.covered_share):+z.1f} pts")
    old, new = service_texts(record, before, 3), service_texts(record, after, 3)
    rows = [
        (label, old[label], new[label], change) for label, change in zip_longest(old, changes, fillvalue="")
    ]
    if record.scenario.tariff is not None:
        costs = record.before_objective or 0.0, record.objective
        rows.insert(0, ("Total cost", compact(costs[0]), compact(costs[1]), _change(*costs)))
    return [(label, _short(was), _short(now), change.replace("-", "−")) for label, was, now, change in rows]


def _short(figure: str) -> str:
    """The panel is too narrow for the whole word twice in a row."""
    return figure.replace(" minutes", " min")


def _change(old: float, new: float) -> str:
    return f"{(new - old) / abs(old):+z.0%}".replace("+0%", "0%") if old else ""


def details(record: PlanRecord, facility: dict[str, Any]) -> list[tuple[str, str]]:
    pairs = [("Places served", f"{facility['count']:,}")]
    if load_name(record.scenario.demand) != "Load":
        pairs.append((load_name(record.scenario.demand), number(facility["load"])))
    if capacity := facility.get("capacity"):
        pairs.append(("Capacity", f"{number(capacity)} ({share(facility['load'] / capacity)} used)"))
    for label, key in (("Mean distance", "mean_distance"), ("Worst distance", "max_distance")):
        if facility[key] is not None:
            pairs.append((label, with_unit(number(facility[key], 3), record.scenario.measure.unit)))
    if facility.get("supplier"):
        pairs.append(("Supplier", facility["supplier"]))
    if record.scenario.tariff is not None:
        costs = {kind: each[facility["facility"] - 1] for kind, each in facility_costs(record).items()}
        pairs += [(f"{kind.title()} cost", number(cost)) for kind, cost in costs.items() if cost]
    if facility["lon"] is not None:
        pairs.append(("Latitude, longitude", f"{facility['lat']:z.4f}, {facility['lon']:z.4f}"))
    elif facility["x"] is not None:
        pairs.append(("x, y", f"{facility['x']:z.7g}, {facility['y']:z.7g}"))
    return pairs


def notes(record: PlanRecord) -> list[str]:
    totals, said = record.totals, []
    if record.stop_reason == "interrupted":
        said.append("The search was interrupted, so a better plan may be easy to find.")
    if record.bound is None and record.bound_note:
        said.append(record.bound_note)
    if skipped := record.scenario.demand.skipped_rows:
        said.append(f"Left out for lack of a location or a weight: {counted(skipped, 'row')} of the input.")
    said += precision_notes(record) + before_notes(record)
    if totals.unreachable_count:
        said.append(f"No facility can be reached from {counted(totals.unreachable_count, 'place')}.")
    if totals.unserved_count:
        said.append(f"Unserved (out of reach, or no room): {counted(totals.unserved_count, 'place')}.")
    if shared := len(record.assignment.shared_rows):
        said.append(f"Shared among facilities, or served only in part: {counted(shared, 'place')}.")
    if record.sites.xy is None or not np.isfinite(record.sites.xy).all():
        said.append("Facilities that have no coordinates are in the table, but not on the map.")
    if record.partitions is not None:
        said.append(
            f"The map and the chart show the {record.demand_count:,} rows merged into cells. "
            "All other figures come from the rows themselves."
        )
    return said


def curves(record: PlanRecord) -> list[Curve]:
    scenario, assignment, weights = record.scenario, record.assignment, record.scenario.demand.weights
    drawn = [_curve("After", assignment.distance, assignment.amounts(weights), scenario.within)]
    if (before := record.before_assignment) is not None:
        drawn.append(_curve("Before", before.distance, before.amounts(weights), scenario.within))
    return [curve for curve in drawn if len(curve.shares)]


def _curve(label: str, distances: Floats, weights: Floats, within: float | None) -> Curve:
    """Some of the corners of the exact curve: evenly spread along both axes, and the one at `within`."""
    positive = (weights > 0) & np.isfinite(distances)
    order = np.argsort(distances[positive])
    distances = distances[positive][order]
    shares = weights[positive][order].cumsum() / weights[weights > 0].sum()
    if not len(order):
        return Curve(label=label, distances=distances, shares=shares)
    marks = np.linspace(0, 1, _CURVE_POINTS)
    rising = np.searchsorted(shares, marks * shares[-1]).clip(max=len(order) - 1)
    limits = np.concatenate([distances[rising], marks * distances[-1]])
    corners = np.searchsorted(distances, limits, side="right") - 1
    if within is not None:
        inside = is_within(distances, within)
        distances = np.where(inside, distances.clip(max=within), distances)
        corners = np.append(corners, inside.sum() - 1)
    corners = np.setdiff1d(corners, [-1])
    return Curve(label=label, distances=distances[corners], shares=shares[corners])
