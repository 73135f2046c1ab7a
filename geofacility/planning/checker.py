"""Checks a plan against its rules. It reads the assignment itself, and trusts neither solver nor totals."""

from dataclasses import replace

import numpy as np

from geofacility.arrays import Bools
from geofacility.phrases import counted, number, share
from geofacility.planning.assignment import CHECK_TOLERANCE, UNREACHABLE, is_within
from geofacility.planning.record import PlanRecord, per_facility
from geofacility.planning.sites import is_among, is_in_areas, listed_sites
from geofacility.solver.problem import UNSERVED


def checked(record: PlanRecord) -> PlanRecord:
    """The record with its `broken_rules` filled in."""
    return replace(record, broken_rules=tuple(broken_rules(record)))


def broken_rules(record: PlanRecord) -> list[str]:
    """A sentence for each rule that the facilities or the assignment break."""
    scenario, new = record.scenario, record.new_sites

    def misplaced(where: str, sites: Bools) -> list[str]:
        return [f"Facilities stand {where}: {listed_sites(new, sites)}."] if sites.any() else []

    permitted = scenario.permitted
    return [
        *misplaced("outside the allowed area", ~is_in_areas(new, scenario.allowed, None)),
        *misplaced("in a forbidden area", ~is_in_areas(new, None, scenario.forbidden)),
        *_broken_closing(record),
        *broken_loads(record),
        *_broken_service(record),
        *([] if permitted is None else misplaced("on no candidate site", ~is_among(new, permitted))),
    ]


def _broken_closing(record: PlanRecord) -> list[str]:
    today, closed, broken = record.scenario.today, record.scenario.closed, []
    if today is None or today.closing is None:
        return []
    everyone, count = np.arange(len(today.existing)), today.closing.count
    if (marked := np.isin(everyone, list(closed - today.closing.closable))).any():
        broken.append(f"Facilities close that are marked to stay: {listed_sites(today.existing, marked)}.")
    if count not in (None, len(closed)):
        names = f": {listed_sites(today.existing, np.isin(everyone, list(closed)))}" if closed else ""
        broken.append(f"The plan closes {counted(len(closed), 'existing facility')}, not {count:,}{names}.")
    return broken


def broken_loads(record: PlanRecord) -> list[str]:
    scenario, sites, assignment = record.scenario, record.sites, record.assignment
    if not scenario.has_load_rule:
        return []
    served, capacities, broken = assignment.served, record.capacities, []
    least = per_facility(scenario.min_load, record.columns, len(sites))
    amounts = assignment.amounts(scenario.demand.loads)
    loads = np.bincount(assignment.facility[served], amounts[served], len(sites))
    if capacities is not None and (over := loads > capacities * (1 + CHECK_TOLERANCE)).any():
        excess = number((loads - capacities)[over].sum())
        broken.append(f"Facilities are over capacity, by {excess} in all: {listed_sites(sites, over)}.")
    if least is not None and (under := loads < least * (1 - CHECK_TOLERANCE)).any():
        limit = (
            "their minimum load" if np.ptp(least[under]) else f"the minimum load of {least[under][0]:,.10g}"
        )
        broken.append(f"Facilities are under {limit}: {listed_sites(sites, under)}.")
    return broken


def _broken_service(record: PlanRecord) -> list[str]:
    """Every row is served in full, and within the service distance, as far as the scenario asks for that."""
    scenario, assignment, broken = record.scenario, record.assignment, []
    demand, within, cover = scenario.demand, scenario.required_distance, scenario.cover
    weights = assignment.amounts(demand.weights)

    def rows_of(entries: Bools) -> Bools:
        rows = np.zeros(len(demand), dtype=bool)
        rows[assignment.rows(entries)] = True
        return rows

    unreachable = rows_of((assignment.facility == UNREACHABLE) & (weights > 0))
    if unreachable.any() and not scenario.objective.is_covering:
        broken.append(
            f"No facility can be reached from {counted(unreachable.sum(), 'demand row')}, which the "
            f"distances leave out: {demand.layer.row_names(unreachable)}."
        )
    wrong = rows_of((assignment.facility == UNSERVED) & (not scenario.may_leave_unserved))
    if assignment.row is not None:
        wrong |= np.abs(np.bincount(assignment.row, assignment.share, len(demand)) - 1) > CHECK_TOLERANCE
    if assignment.share is not None:
        wrong |= rows_of(assignment.share <= 0 if scenario.split else assignment.share != 1)
    if wrong.any():
        broken.append(f"Demand is not served exactly once: {demand.layer.row_names(wrong)}.")
    if within is not None and (far := ~is_within(assignment.distance, within) & (weights > 0)).any():
        covered = 1 - weights[far].sum() / np.maximum(weights, 0).sum()
        if cover == 1 or covered < cover * (1 - CHECK_TOLERANCE):
            limit = f"{within:,.10g} {scenario.measure.unit or ''}".rstrip()
            broken.append(
                f"Only {share(covered)} of the weight, not {share(cover)}, is within {limit}. "
                f"Beyond it: {demand.layer.row_names(rows_of(far))}."
            )
    return broken
