"""A bound over every choice of what closes, as the weakest of a proof for each."""

from dataclasses import replace

from geofacility.errors import GeofacilityError, InfeasibleError
from geofacility.planning.bounds import with_bound
from geofacility.planning.closing import tuning
from geofacility.planning.closing.trials import ClosureTrials, Placement, without_limits
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.steps import INTERRUPTED_NOTE, place, proven
from geofacility.solver.closures import Closure
from geofacility.solver.control import Control

_RELAXED_NOTE = "For some choices of what closes, the bound leaves out the rules, so it may be loose."
_COUNT_NOTE = "It holds for plans with this number of facilities, and does not prove the number least."


def all_may_be_rebuilt(scenario: Scenario, k: int | None) -> bool:
    """Whether a new facility could replace any that stays, at no cost. Then closing all is never worse."""
    is_anywhere = scenario.candidates is None and not (scenario.allowed or scenario.forbidden)
    return k is None and scenario.charges_existing and is_anywhere


def proven_by_choice(
    trials: ClosureTrials, plans: dict[Closure, Placement | None], best: PlanRecord, control: Control
) -> PlanRecord:
    """The best plan, or a better one that a proof met, with its bound or the reason why it has none."""
    scenario, closing = trials.whole.scenario, trials.closing
    if all_may_be_rebuilt(scenario, trials.k):
        choices = [closing.closable]
    elif closing.choice_count <= tuning.PROVEN_CHOICES:
        choices = list(closing.choices())
    else:
        reason = (
            f"There is no bound: each of the {closing.choice_count:,} choices of what closes would need a "
            f"proof, and at most {tuning.PROVEN_CHOICES} get one. Mark more facilities to keep, or give "
            "candidate sites."
        )
        return with_bound(best, None, reason)
    choices = [each for each in choices if not isinstance(trials.failures.get(each), InfeasibleError)]
    k, proofs = len(best.new_sites) if trials.seeks_fewest else trials.k, []
    for done, closed in enumerate(choices):
        if control.interrupt.is_set():
            return with_bound(best, None, INTERRUPTED_NOTE)
        formulation, stage = trials.whole.without(closed), control.share(1 / (len(choices) - done))
        plan = plans[closed] if closed in plans else trials.place(closed, stage.share(0.3))
        if isinstance(trials.failures.get(closed), InfeasibleError):
            continue
        if plan is not None and k in (None, len(plan[1].new_sites)):
            proof = proven(formulation, k, *plan, stage)
            met = PlanRecord.of(proof.scenario, proof.sites, proof.columns, proof.assignment)
            best = min(best, met, key=trials.rank_record)
        else:
            relaxed = replace(formulation, scenario=without_limits(formulation.scenario))
            try:
                plan = place(relaxed, k, stage.share(0.3), None, tuning.TRIAL_EFFORT)
            except GeofacilityError:
                return with_bound(best, None, "There is no bound, since one choice of what closes has none.")
            proof = proven(relaxed, k, *plan, stage)
            proof = proof if proof.bound is None else replace(proof, bound_note=_RELAXED_NOTE)
        if proof.bound is None:
            return with_bound(best, None, proof.bound_note)
        proofs.append((proof.bound, proof.bound_note, proof.stop_reason))
    bound, note, reason = min(proofs, key=lambda each: scenario.objective.loss(each[0]))
    if trials.seeks_fewest:
        note, reason = f"{note or ''} {_COUNT_NOTE}".strip(), control.stop_reason()
    best = replace(best, stop_reason=reason, any_count=k is None)
    return with_bound(best, bound, note, control.stop_reason())
