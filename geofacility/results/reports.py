"""A plan's figures, as plain data and as text."""

import math
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from rich.cells import cell_len

from geofacility.geo.crs import WGS84, transform_xy, wrap_longitudes
from geofacility.maps.scene import Figure, Listing
from geofacility.phrases import counted, listed, number, numbers, rounded_up, share
from geofacility.planning.checker import broken_loads
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.totals import Totals
from geofacility.results.breakdowns import as_records
from geofacility.results.costs import incurred, shown_costs, supplier_names
from geofacility.results.listings import listings, sweep_listings
from geofacility.results.paper_runs import method_sentence, paper_figures

_MOST_GROUPS = 60


def summary(record: PlanRecord) -> dict[str, Any]:
    scenario, before = record.scenario, record.before
    return {
        "objective": record.objective,
        "goal": scenario.objective.name,
        "cost_breakdown": record.cost_breakdown,
        "unit": scenario.measure.unit,
        **_service(record.totals, scenario.within),
        "unserved_rows": record.totals.unserved_count,
        "demand_count": record.demand_count,
        "skipped_rows": scenario.demand.skipped_rows,
        "total_weight": record.totals.total_weight,
        "bound": record.bound,
        "gap": record.gap,
        "bound_note": record.bound_note,
        "fewest_possible": record.fewest_possible,
        "stop_reason": record.stop_reason,
        **paper_figures(record.paper_run),
        "broken_rules": list(record.broken_rules),
        "before": None
        if before is None
        else {"objective": record.before_objective, **_service(before, scenario.within)},
        "facilities": facility_records(record),
        "closed": closed_records(record),
        **{name: as_records(record.breakdowns.get(name)) for name in ("bands", "by")},
    }


def _service(totals: Totals, within: float | None) -> dict[str, Any]:
    return {
        "mean_distance": totals.mean_distance,
        "max_distance": totals.max_distance,
        "covered_share": None if within is None else totals.covered_share,
        "unreachable_rows": totals.unreachable_count,
    }


def facility_records(record: PlanRecord) -> list[dict[str, Any]]:
    sites, totals = record.sites, record.totals
    unknown = np.full((len(sites), 2), np.nan)
    xy = unknown if sites.xy is None else sites.xy
    lonlat = unknown if sites.crs is None else wrap_longitudes(transform_xy(xy, sites.crs, WGS84))
    capacities, suppliers, facilities = record.capacities, supplier_names(record), []
    for i, name in enumerate(sites.names):
        serves = totals.weight[i] > 0
        facility = {
            "facility": i + 1,
            "name": name,
            "existing": i < len(record.scenario.existing),
            "lon": _finite(lonlat[i, 0]),
            "lat": _finite(lonlat[i, 1]),
            "x": _finite(xy[i, 0]),
            "y": _finite(xy[i, 1]),
            "count": int(totals.count[i]),
            "load": float(totals.load[i]),
            "mean_distance": float(totals.travel[i] / totals.weight[i]) if serves else None,
            "max_distance": float(totals.worst[i]) if serves else None,
        }
        if capacities is not None:
            facility["capacity"] = _finite(capacities[i])
        if suppliers is not None:
            facility["supplier"] = suppliers[i]
        facilities.append(facility)
    return facilities


def closed_records(record: PlanRecord) -> list[dict[str, Any]]:
    """The facilities that close, with their figures of today. They are numbered after the open ones."""
    today = [] if record.today is None else facility_records(record.today)
    numbered = enumerate(sorted(record.scenario.closed), len(record.sites) + 1)
    return [{**today[site], "facility": number} for number, site in numbered]


def before_notes(record: PlanRecord) -> list[str]:
    """A sentence where the plan keeps load limits that the figures for before do not."""
    today, assignment = record.scenario.today or record.scenario, record.before_assignment
    if assignment is None or not today.has_load_rule:
        return []
    if not broken_loads(PlanRecord.of(today, today.existing, np.arange(len(today.existing)), assignment)):
        return []
    return [
        "The figures for before send each row to its best existing facility, which breaks the load limits. "
        "So they may flatter today's network."
    ]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def proof_sentence(record: PlanRecord) -> str | None:
    """What is proven about the number of facilities and about the objective, and why no more is."""
    return (
        " ".join(filter(None, [_count_sentence(record), _bound_sentence(record), record.bound_note])) or None
    )


def _count_sentence(record: PlanRecord) -> str | None:
    count, fewest = len(record.new_sites), record.fewest_possible
    if fewest is None:
        return None
    if count == 0:
        return "No new facility is needed."
    opened = counted(count, "new facility" if len(record.scenario.existing) else "facility")
    needed = f"{opened}; at least {fewest:,} {'is' if fewest == 1 else 'are'} needed"
    if fewest == count:
        return f"{needed}, so no plan has fewer."
    return (
        f"{needed}, so {'one' if count - fewest == 1 else f'up to {count - fewest:,}'} fewer may be enough."
    )


def _bound_sentence(record: PlanRecord) -> str | None:
    if record.bound is None:
        return None
    existing = len(record.scenario.existing)
    new = counted(len(record.sites) - existing, "new facility" if existing else "facility")
    plans = "No plan" if record.any_count else f"No plan with {new}"
    if (today := record.scenario.today) is not None and today.closing is not None:
        count, opened = today.closing.count, len(record.sites) - existing
        plans = f"No plan that closes {'any number' if count is None else f'{count:,}'}"
        plans += f" and opens {'any number' if record.any_count else f'{opened:,}' if opened else 'none'}"
    if record.gap is None or record.gap > 1:
        return f"{plans} can have an objective better than {number(record.bound)}."
    if record.gap < 1e-9:
        is_fewest = record.fewest_possible in (None, len(record.new_sites))
        return f"{plans} can be better" + (": this one is optimal." if is_fewest else ".")
    return f"{plans} can be more than {rounded_up(100 * record.gap, 2)}% better."


def text(record: PlanRecord) -> str:
    figures = summary(record)
    existing = len(record.scenario.existing)
    heading = counted(len(record.sites), "facility")
    if existing:
        heading += f" ({existing} existing, {len(record.sites) - existing} new)"
    heading += f" for {counted(figures['demand_count'], 'demand row')}"
    if figures["skipped_rows"]:
        heading += f" ({figures['skipped_rows']:,} more skipped)"
    lines = [heading, "", _facility_table(figures["facilities"], figures["unit"]), ""]
    if closed := figures["closed"]:
        table = _facility_table([{**each, "existing": False} for each in closed], figures["unit"])
        lines += [f"{counted(len(closed), 'facility')} to close, as of today", "", table, ""]
    elif record.today is not None:
        lines += ["No facility closes.", ""]
    lines += _figure_lines(record) + before_notes(record)
    if record.paper_run is not None:
        lines.append(method_sentence(record.paper_run))
    if sentence := proof_sentence(record):
        lines.append(sentence)
    if record.stop_reason == "interrupted":
        lines.append("The search was interrupted: this is the best plan found so far.")
    lines += [f"Broken rule: {rule}" for rule in record.broken_rules]
    return "\n".join([*lines, *map(_listing_text, listings(record, _MOST_GROUPS))])


def sweep_breakdown_texts(records: dict[int, PlanRecord]) -> list[str]:
    return [_listing_text(listing) for listing in sweep_listings(records, _MOST_GROUPS)]


def _listing_text(listing: Listing) -> str:
    """After an empty line."""
    table = _aligned(listing.columns, [True] + [False] * (len(listing.columns) - 1))
    return "\n".join(["", _printable(listing.title), table, *filter(None, [listing.note])])


def _facility_table(facilities: list[dict[str, Any]], unit: str | None) -> str:
    unit = f" {unit}" if unit else ""
    columns = {
        "#": [str(r["facility"]) for r in facilities],
        "Name": [r["name"] + " (existing)" * r["existing"] for r in facilities],
    }
    for axes in (("lon", "lat"), ("x", "y")):
        if any(r[axes[0]] is not None for r in facilities):
            for axis in axes:
                columns[axis.title()] = ["" if r[axis] is None else f"{r[axis]:z.4f}" for r in facilities]
            break
    columns["Rows"] = [f"{r['count']:,}" for r in facilities]
    columns["Load"] = numbers([r["load"] for r in facilities])
    if "capacity" in facilities[0]:
        columns["Full"] = [f"{r['load'] / r['capacity']:.0%}" if r["capacity"] else "" for r in facilities]
    columns[f"Mean{unit}"] = numbers([r["mean_distance"] for r in facilities])
    columns[f"Worst{unit}"] = numbers([r["max_distance"] for r in facilities])
    if "supplier" in facilities[0]:
        columns["Supplier"] = [r["supplier"] or "" for r in facilities]
    return text_table(columns, left=["Name", "Supplier"])


def service_figures(scenario: Scenario, totals: Totals, digits: int) -> list[Figure]:
    """The mean and the worst distance, and under a service distance the covered share."""
    unit = scenario.measure.unit or ""
    figures = [
        Figure("Mean distance", number(totals.mean_distance, digits), unit),
        Figure("Worst distance", number(totals.max_distance, digits), unit),
    ]
    if scenario.within is not None:
        figures.append(Figure(f"Within {scenario.within:,.10g} {unit}".rstrip(), share(totals.covered_share)))
    return figures


def service_texts(record: PlanRecord, totals: Totals, digits: int) -> dict[str, str]:
    """The same by label, and the unreachable rows if there are any, before or after."""
    texts = {
        f.label: f"{f.value} {f.unit}".rstrip() for f in service_figures(record.scenario, totals, digits)
    }
    if record.totals.unreachable_count or (record.before and record.before.unreachable_count):
        texts["Unreachable rows"] = f"{totals.unreachable_count:,}"
    return texts


def _figure_lines(record: PlanRecord) -> list[str]:
    scenario, rows = record.scenario, service_texts(record, record.totals, 4)
    if record.before is not None:
        for label, before in service_texts(record, record.before, 4).items():
            rows[label] += f" (before: {before})"
    if record.totals.unserved_count:
        rows["Unserved rows"] = f"{record.totals.unserved_count:,} (out of reach, or no room)"
    if record.scenario.split:
        rows["Shared rows"] = f"{len(record.assignment.shared_rows):,}"
    rows |= _objective_texts(record)
    if not scenario.measure.unit:  # then say what the bare numbers measure
        rows["Travel"] = _printable(scenario.settings["Travel"])
    return [f"{label:<{max(map(len, rows))}}  {value}" for label, value in rows.items()]


def _objective_texts(record: PlanRecord) -> dict[str, str]:
    scenario, costs = record.scenario, shown_costs(record)
    if not costs:
        goal = scenario.objective.quantity + (", plus opening costs" if scenario.has_opening_cost else "")
        if record.today is not None:
            goal += f"; before: {number(record.today.objective, digits=7)}"
        return {"Objective": f"{number(record.objective, digits=7)} ({goal})"}
    total, earlier, *parts = numbers([record.objective, record.before_objective, *costs.values()], 6)
    texts = {"Total cost": total + (f" (before: {earlier})" if earlier else "")}
    for (kind, cost), part in zip(costs.items(), parts, strict=True):
        percent = f"  {cost / record.objective:z4.0%}" if record.objective else ""
        texts[f"  {kind}"] = part.rjust(len(total)) + percent
    return texts


def sweep_summary(records: dict[int, PlanRecord], skipped: dict[int, str]) -> dict[str, Any]:
    plans = [{"k": k, "gain": None, **summary(record)} for k, record in records.items()]
    for plan, (above, k) in zip(plans[1:], pairwise(records), strict=True):
        plan["gain"] = (records[above].loss - records[k].loss) / (k - above)
    reasons = [{"k": k, "reason": reason} for k, reason in skipped.items()]
    return {"unit": plans[0]["unit"], "plans": plans, "skipped": reasons}


def sweep_text(figures: dict[str, Any], *, in_money: bool) -> str:
    plans = figures["plans"]
    unit = f" {figures['unit']}" if figures["unit"] else ""
    columns = {"k": [str(plan["k"]) for plan in plans]}
    for key, header in {"mean_distance": f"Mean{unit}", "max_distance": f"Worst{unit}"}.items():
        columns[header] = numbers([plan[key] for plan in plans], 5)
    for kind in incurred([plan["cost_breakdown"] for plan in plans]) if in_money else ():
        columns[kind.title()] = numbers([plan["cost_breakdown"][kind] for plan in plans], 5)
    for key, header in {"objective": "Total cost" if in_money else "Objective", "gain": "Gain"}.items():
        columns[header] = numbers([plan[key] for plan in plans], 5)
    columns["Gain %"] = [""] + [
        f"{plan['gain'] / abs(above['objective']):z.1%}" if above["objective"] else ""
        for above, plan in pairwise(plans)
    ]
    if plans[0]["covered_share"] is not None:
        columns["Covered"] = [share(plan["covered_share"]) for plan in plans]
    if plans[0]["algorithm"] is not None:
        for key in ("algorithm", "iterations", "starts"):
            columns[key.title()] = [f"{plan[key]:,}" for plan in plans]
    if any(plan["gap"] is not None for plan in plans):
        gaps = [plan["gap"] for plan in plans]
        columns["Gap"] = ["" if gap is None else f"{rounded_up(round(100 * gap, 7), 2)}%" for gap in gaps]
    if any(plan["closed"] for plan in plans):
        columns["Closed"] = [listed((each["name"] for each in plan["closed"]), 3) for plan in plans]
    lines = [
        text_table(columns, left=["Closed"]),
        "",
        "Gain is the improvement in the objective per added facility.",
    ]
    if in_money:
        lines.append(f"The cheapest is k = {min(plans, key=lambda plan: plan['objective'])['k']}.")
    lines += dict.fromkeys(plan["bound_note"] for plan in plans if plan["bound_note"])
    if figures["skipped"]:
        lines.append(f"No plan for k = {', '.join(str(entry['k']) for entry in figures['skipped'])}.")
    if plans[-1]["stop_reason"] == "interrupted":
        lines.append("The sweep was interrupted: its last plan is the best found so far.")
    return "\n".join(lines)


def text_table(columns: dict[str, list[str]], left: Sequence[str] = ()) -> str:
    return _aligned(list(columns.items()), [header in left for header in columns])


def _aligned(columns: Sequence[tuple[str, Sequence[str]]], are_left: Sequence[bool]) -> str:
    padded = []
    for (header, values), is_left in zip(columns, are_left, strict=True):
        cells = [_printable(cell) for cell in (header, *values)]
        width = max(map(cell_len, cells))
        gaps = [" " * (width - cell_len(cell)) for cell in cells]
        padded.append([c + gap if is_left else gap + c for c, gap in zip(cells, gaps, strict=True)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def _printable(cell: str) -> str:
    """Users' text without the control characters that would break a line or steer the terminal."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in cell)
