"""The steps from a formulation to a record: search, prove, and finish."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import InfeasibleError, NoPlanFoundError
from geofacility.planning.allocation import allocate, relabelled
from geofacility.planning.bounds import with_bound, with_fewest
from geofacility.planning.checker import checked
from geofacility.planning.formulations import Formulation
from geofacility.planning.geodesic_finish import falls_short, finished_on_geodesics
from geofacility.planning.record import PlanRecord
from geofacility.planning.remeasuring import check_distances, check_money
from geofacility.planning.units import warn_of_mixed_units
from geofacility.solver.control import Control
from geofacility.solver.problem import Solution

INTERRUPTED_NOTE = "There is no bound, since the run was interrupted."
# Of a time limit. More gives a better plan, and less a tighter bound.
SEARCH_SHARE_WHEN_PROVING = 0.35
# Of the search's time. The rest is for the finish on true geodesics.
_SEARCH_SHARE_BEFORE_GEODESICS = 0.9


def search(
    formulation: Formulation, k: int | None, control: Control, start: PlanRecord | None = None, *, prove: bool
) -> PlanRecord:
    """Facilities that keep every rule, with a bound if `prove` asks for one."""
    formulation.check(k)
    formulation.problem(k, safe=True)  # computes the costs, before the time that is left is shared out
    planning = control.share(SEARCH_SHARE_WHEN_PROVING if prove else 1)
    solution, record = _placed(formulation, k, planning, start, 1.0)
    if prove and not control.interrupt.is_set():
        record = proven(formulation, k, solution, record, control)
    else:
        record = with_bound(record, None, INTERRUPTED_NOTE if prove else solution.bound_note)
    if k is None:
        warn_of_mixed_units(record)
    return record


def place(
    formulation: Formulation, k: int | None, control: Control, start: PlanRecord | None, effort: float = 1.0
) -> tuple[Solution, PlanRecord]:
    """The search alone, at this share of its usual effort."""
    formulation.check(k)
    return _placed(formulation, k, control, start, effort)


def _placed(
    formulation: Formulation, k: int | None, planning: Control, start: PlanRecord | None, effort: float
) -> tuple[Solution, PlanRecord]:
    share = _SEARCH_SHARE_BEFORE_GEODESICS if falls_short(formulation) else 1
    searching = planning.share(share)
    try:
        solution = formulation.solve(k, searching, start, safe=True, effort=effort)
    except (InfeasibleError, NoPlanFoundError) as error:
        # Only the true rules can be called impossible, and a plan may just fit them.
        if _same_rules(formulation, k) or (isinstance(error, NoPlanFoundError) and searching.should_stop()):
            raise
        solution = formulation.solve(k, planning.share(share), start, safe=False, effort=effort)
    record = checked(formulation.record(solution))
    solution, record = finished_on_geodesics(formulation, k, solution, record, planning)
    record = replace(record, stop_reason=solution.stop_reason)
    if broken := record.broken_rules:
        raise NoPlanFoundError(
            f"The search found no plan that keeps every rule, though one may exist. In its best: "
            f"{' '.join(broken)} Loosen that rule a little, or try a `time_limit` or another `seed`."
        )
    return solution, record


def _same_rules(formulation: Formulation, k: int | None) -> bool:
    """Whether the safe problem is the true one."""
    scenario = formulation.scenario
    has_margin = scenario.candidates is None and bool(scenario.allowed or scenario.forbidden)
    return not has_margin and formulation.problem(k, safe=True).within == scenario.within


def proven(
    formulation: Formulation, k: int | None, solution: Solution, record: PlanRecord, control: Control
) -> PlanRecord:
    """The record of this solution, or of a better one that the proof met, with its bound."""
    proof = formulation.prove(k, solution, control.share(1))
    bound, note = proof.bound, proof.bound_note
    any_count = k is None and record.scenario.has_opening_cost
    if proof.objective != solution.objective or not np.array_equal(proof.labels, solution.labels):
        found = checked(formulation.record(proof))
        # A plan that the proof came upon may sit right on a limit. If so, search on from it.
        if found.broken_rules and not control.should_stop():
            with suppress(InfeasibleError, NoPlanFoundError):
                found = checked(formulation.record(formulation.solve(k, control.share(1), found, safe=True)))
        fewest = formulation.problem(k, safe=True).seeks_fewest
        record = min(record, found, key=lambda plan: plan.rank(seeks_fewest=fewest))
    counts = {len(sites) for sites in (proof.centers, proof.sites) if sites is not None}
    if not any_count and counts != {len(record.sites)}:
        bound, note = None, "There is no bound, since the proof was for another number of facilities."
    record = replace(record, stop_reason=proof.stop_reason, any_count=any_count)
    record = with_bound(record, bound, note, control.stop_reason())
    # Were other facilities closed, fewer new ones might do.
    return with_fewest(record, proof.fewest_possible) if record.scenario.today is None else record


def finish(record: PlanRecord) -> PlanRecord:
    """Number the facilities, check the whole plan, and compare it with the existing facilities alone."""
    scenario, record = record.scenario, _numbered(record)
    check_distances(record)
    check_money(record)
    if scenario.today is None and not 0 < len(scenario.existing) < len(record.sites):
        return checked(record)
    today = scenario.today or scenario
    before = allocate(today, today.existing, np.arange(len(today.existing)))
    record = replace(checked(record), before=before.totals, before_assignment=before.assignment)
    return record if scenario.today is None else replace(record, today=before)


def _numbered(record: PlanRecord) -> PlanRecord:
    """Freely placed facilities in order of falling load. Given sites keep the order of their files."""
    if record.columns is not None:
        return record
    existing, totals = len(record.scenario.existing), record.totals
    order = np.append(np.arange(existing), existing + np.argsort(-totals.load[existing:], kind="stable"))
    assignment = replace(record.assignment, facility=relabelled(record.assignment.facility, order))
    return replace(record, sites=record.sites.take(order), assignment=assignment, totals=totals.take(order))
