"""A plan or a sweep in words: the terminal's text, and the sentences that the map shares with it."""

from itertools import pairwise
from typing import Any

import numpy as np

from geofacility.maps.scene import Figure, Listing
from geofacility.phrases import counted, listed, number, numbers, rounded_up, share
from geofacility.planning.checker import broken_loads
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.totals import Totals
from geofacility.results.alternatives_text import alternatives_text
from geofacility.results.costs import incurred, shown_costs
from geofacility.results.listings import listings, sweep_listings
from geofacility.results.paper_runs import method_sentence
from geofacility.results.summaries import summary, sweep_summary
from geofacility.results.text_tables import aligned, printable, text_table, with_unit

_MOST_GROUPS = 60
# A smaller gap is rounding, and the plan is called optimal.
_NO_GAP = 1e-9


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


def proof_sentence(record: PlanRecord) -> str | None:
    """What is proven about the number of facilities and about the objective, and why no more is."""
    sentences = [_count_sentence(record), _bound_sentence(record), record.bound_note]
    return " ".join(filter(None, sentences)) or None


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
    spare = "one" if count - fewest == 1 else f"up to {count - fewest:,}"
    return f"{needed}, so {spare} fewer may be enough."


def _bound_sentence(record: PlanRecord) -> str | None:
    if record.bound is None:
        return None
    plans = f"No {_plans_covered(record)}"
    if record.gap is None or record.gap > 1:
        return f"{plans} can have an objective better than {number(record.bound)}."
    if record.gap < _NO_GAP:
        is_fewest = record.fewest_possible in (None, len(record.new_sites))
        return f"{plans} can be better" + (": this one is optimal." if is_fewest else ".")
    return f"{plans} can be more than {rounded_up(100 * record.gap, 2)}% better."


def _plans_covered(record: PlanRecord) -> str:
    """Which plans the bound holds for."""
    scenario, opened = record.scenario, len(record.new_sites)
    if scenario.today is not None and (closing := scenario.today.closing) is not None:
        closes = "any number" if closing.count is None else f"{closing.count:,}"
        opens = f"{opened:,}" if opened else "none"
        return f"plan that closes {closes} and opens {'any number' if record.any_count else opens}"
    if record.any_count:
        return "plan"
    return f"plan with {counted(opened, 'new facility' if len(scenario.existing) else 'facility')}"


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
    lines += [f"Broken rule: {printable(rule)}" for rule in record.broken_rules]
    lines += map(_listing_text, listings(record, _MOST_GROUPS))
    if record.alternatives is not None:
        lines += ["", alternatives_text(record, record.alternatives)]
    return "\n".join(lines)


def _listing_text(listing: Listing) -> str:
    """After an empty line."""
    table = aligned(listing.columns, [True] + [False] * (len(listing.columns) - 1))
    return "\n".join(["", printable(listing.title), table, *filter(None, [listing.note])])


def _facility_table(facilities: list[dict[str, Any]], unit: str | None) -> str:
    columns = {
        "#": [str(row["facility"]) for row in facilities],
        "Name": [row["name"] + " (existing)" * row["existing"] for row in facilities],
    }
    for axes in (("lon", "lat"), ("x", "y")):
        if any(row[axes[0]] is not None for row in facilities):
            for axis in axes:
                columns[axis.title()] = [
                    "" if row[axis] is None else f"{row[axis]:z.4f}" for row in facilities
                ]
            break
    columns["Rows"] = [f"{row['count']:,}" for row in facilities]
    columns["Load"] = numbers([row["load"] for row in facilities])
    if "capacity" in facilities[0]:
        columns["Full"] = [
            f"{row['load'] / row['capacity']:.0%}" if row["capacity"] else "" for row in facilities
        ]
    columns[with_unit("Mean", unit)] = numbers([row["mean_distance"] for row in facilities])
    columns[with_unit("Worst", unit)] = numbers([row["max_distance"] for row in facilities])
    if "supplier" in facilities[0]:
        columns["Supplier"] = [row["supplier"] or "" for row in facilities]
    return text_table(columns, left=["Name", "Supplier"])


def service_figures(scenario: Scenario, totals: Totals, digits: int) -> list[Figure]:
    """The mean and the worst distance, and under a service distance the covered share."""
    unit = scenario.measure.unit or ""
    figures = [
        Figure("Mean distance", number(totals.mean_distance, digits), unit),
        Figure("Worst distance", number(totals.max_distance, digits), unit),
    ]
    if scenario.within is not None:
        figures.append(
            Figure(with_unit(f"Within {scenario.within:,.10g}", unit), share(totals.covered_share))
        )
    return figures


def service_texts(record: PlanRecord, totals: Totals, digits: int) -> dict[str, str]:
    """The same by label, and the unreachable rows if there are any, before or after."""
    figures = service_figures(record.scenario, totals, digits)
    texts = {figure.label: with_unit(figure.value, figure.unit) for figure in figures}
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
        rows["Travel"] = printable(scenario.settings["Travel"])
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


def sweep_text(records: dict[int, PlanRecord], skipped: dict[int, str]) -> str:
    plans = sweep_summary(records, skipped)["plans"]
    in_money = next(iter(records.values())).scenario.tariff is not None
    lines = [
        _sweep_table(plans, in_money),
        "",
        "Gain is the improvement in the objective per added facility.",
    ]
    if in_money:
        lines.append(f"The cheapest is k = {min(records, key=lambda k: records[k].objective)}.")
    lines += dict.fromkeys(plan["bound_note"] for plan in plans if plan["bound_note"])
    if skipped:
        lines.append(f"No plan for k = {', '.join(map(str, skipped))}.")
    if plans[-1]["stop_reason"] == "interrupted":
        lines.append("The sweep was interrupted: its last plan is the best found so far.")
    return "\n".join([*lines, *map(_listing_text, sweep_listings(records, _MOST_GROUPS))])


def _sweep_table(plans: list[dict[str, Any]], in_money: bool) -> str:
    columns = {"k": [str(plan["k"]) for plan in plans]}
    for key, header in {"mean_distance": "Mean", "max_distance": "Worst"}.items():
        columns[with_unit(header, plans[0]["unit"])] = numbers([plan[key] for plan in plans], 5)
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
    return text_table(columns, left=["Closed"])
