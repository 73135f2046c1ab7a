"""`steps.search` for a request that closes existing facilities."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import GeofacilityError, InfeasibleError, InputError, NoPlanFoundError
from geofacility.phrases import counted
from geofacility.planning.bounds import with_bound, with_fewest
from geofacility.planning.closing import tuning
from geofacility.planning.closing.pool import SitePool
from geofacility.planning.closing.proof import all_may_be_rebuilt, proven_by_choice
from geofacility.planning.closing.rules import new_count
from geofacility.planning.closing.trials import ClosureTrials, Placement
from geofacility.planning.formulations import Formulation, SiteFormulation
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.steps import INTERRUPTED_NOTE, SEARCH_SHARE_WHEN_PROVING, place, proven
from geofacility.planning.units import warn_of_mixed_units
from geofacility.solver.closures import Closure, best_closures
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.tuning import DENSE_PAIRS


def search_closing(
    whole: Formulation, k: int | None, control: Control, start: PlanRecord | None = None, *, prove: bool
) -> PlanRecord:
    """What closes and what opens, with a bound over every such choice if `prove` asks for one."""
    k = new_count(whole.scenario, k)
    _check(whole, k)
    record = _searched(whole, k, control, start, prove=prove)
    warn_of_mixed_units(record, k)
    return record


def _searched(
    whole: Formulation, k: int | None, control: Control, start: PlanRecord | None, *, prove: bool
) -> PlanRecord:
    scenario = whole.scenario
    if k == 0 and not isinstance(whole, SiteFormulation):
        whole = SiteFormulation(replace(scenario, candidates=scenario.existing.take(np.empty(0, np.int64))))
    pool = (
        SitePool.of(whole, k)
        if isinstance(whole, SiteFormulation) and (k == 0 or not whole.is_sampled)
        else None
    )
    trials, planning = ClosureTrials(whole, k), control.share(SEARCH_SHARE_WHEN_PROVING if prove else 1)
    plans: dict[Closure, Placement | None] = {}
    pooled = None
    try:
        if pool is not None and (pool.formulation.quota is None or pool.pairs <= tuning.EXACT_FIRST_PAIRS):
            pooled = _pooled_plan(pool, None, planning.share(1 if pool.formulation.quota is None else 0.3))
        if pool is None or (pool.formulation.quota and not (pooled and pooled[1].stop_reason == "optimal")):
            plans = _tried(trials, start, planning.share(0.8 if pool else 1))
        found = [plan[1] for plan in plans.values() if plan is not None]
        found += [pool.unpooled(pooled[1])] if pool and pooled else []
        best = min(found, key=trials.rank_record, default=None)
        if pool is not None and plans and pool.pairs <= (DENSE_PAIRS if prove else tuning.EXACT_PAIRS):
            if pooled := _pooled_plan(pool, best, planning):
                found.append(pool.unpooled(pooled[1]))
            best = min(found, key=trials.rank_record, default=None)
    except (InfeasibleError, NoPlanFoundError) as error:
        raise _refusal(scenario, type(error), f"Counting those that stay as new: {error}") from None
    if best is None:
        raise _no_choice(trials)
    best = replace(best, stop_reason=planning.stop_reason())
    if not prove or control.interrupt.is_set():
        note = next((plan[0].bound_note for plan in plans.values() if plan), None)
        return with_bound(best, None, INTERRUPTED_NOTE if prove else note)
    if pool is None or pooled is None:
        return proven_by_choice(trials, plans, best, control)
    proof = proven(pool.formulation, pool.k, *pooled, control)
    best = min(best, pool.unpooled(proof), key=trials.rank_record)
    if trials.seeks_fewest and len(best.sites) != len(proof.sites):
        return proven_by_choice(trials, plans, best, control)
    best = replace(best, stop_reason=proof.stop_reason, any_count=k is None and not trials.seeks_fewest)
    best = with_bound(best, proof.bound, proof.bound_note, control.stop_reason())
    if proof.fewest_possible is None:
        return best
    staying = len(proof.new_sites) - len(best.new_sites)
    return with_fewest(best, max(0, proof.fewest_possible - staying))


def _check(whole: Formulation, k: int | None) -> None:
    scenario = whole.scenario
    assert scenario.closing is not None
    if k and scenario.candidates is not None and not len(scenario.candidates):
        raise InputError("New facilities need `candidates` here. Give some, or use `k=0`.")
    with suppress(InfeasibleError):  # which may hold for the whole network, and not once some of it closes
        whole.check(0 if k is None else k)
    if k == 0 and scenario.closing.count == len(scenario.existing):
        raise InfeasibleError(
            f"Closing {counted(len(scenario.existing), 'facility')} leaves none. "
            "Lower `close`, or open new ones with `k`."
        )


def _pooled_plan(pool: SitePool, start: PlanRecord | None, control: Control) -> Placement | None:
    """Under a quota there is only the exact solver, whose failure to find a plan decides nothing."""
    try:
        return place(pool.formulation, pool.k, control, None if start is None else pool.pooled(start))
    except (InfeasibleError, NoPlanFoundError) as error:
        if pool.formulation.quota is None or (isinstance(error, InfeasibleError) and start is None):
            raise
        return None


def _tried(
    trials: ClosureTrials, start: PlanRecord | None, control: Control
) -> dict[Closure, Placement | None]:
    """Quick trials of many choices, and a full search for the best few."""
    scenario, closing = trials.whole.scenario, trials.whole.scenario.closing
    assert closing is not None
    if all_may_be_rebuilt(scenario, trials.k):
        plans = {closing.closable: trials.place(closing.closable, control.share(0.8), None, 1.0)}
        # A facility that would only be rebuilt where it stands may as well stay.
        closed = trials.reselect(None, control.share(0.3))
        if closed is not None and closed not in plans:
            plans[closed] = trials.place(closed, control)
        return plans
    count = int(np.clip(tuning.TRIAL_ROWS // len(scenario.demand), *tuning.TRIALS))
    if isinstance(trials.whole, SiteFormulation) and trials.whole.is_sampled:
        count = tuning.SAMPLED_TRIALS
    plans = best_closures(trials, closing, count, control.share(tuning.TRIALS_SHARE))
    first = next(iter(plans.values()))
    limit = np.inf if first is None else first[1].loss + tuning.FINALIST_MARGIN * abs(first[1].loss)
    finalists = [
        (closed, None if plan is None else plan[1])
        for closed, plan in plans.items()
        if (plan[1].loss <= limit if plan else isinstance(trials.failures[closed], NoPlanFoundError))
    ][: tuning.FINALISTS]
    if start is not None and (first is None or first[1].loss > start.loss):
        finalists.append((start.scenario.closed, start))
    for done, (closed, warm) in enumerate(finalists):
        if not (control.should_stop() and first):
            found = trials.place(closed, control.share(1 / (len(finalists) - done)), warm, 1.0)
            plans[closed] = min(filter(None, (plans.get(closed), found)), key=trials.rank, default=None)
    return plans


def _no_choice(trials: ClosureTrials) -> GeofacilityError:
    scenario, closing = trials.whole.scenario, trials.whole.scenario.closing
    assert closing is not None
    failures = {closed: error for closed, error in trials.failures.items() if closing.allows(closed)}
    is_proven = sum(isinstance(error, InfeasibleError) for error in failures.values()) == closing.choice_count
    closed, error = next(iter(failures.items()))
    names = ", ".join(scenario.existing.names[site] for site in sorted(closed)[:5]) or "nothing"
    cause = f"With {names}{', ...' * (len(closed) > 5)} closed, for one: {error}"
    return _refusal(scenario, InfeasibleError if is_proven else NoPlanFoundError, cause)


def _refusal(scenario: Scenario, kind: type[GeofacilityError], cause: str) -> GeofacilityError:
    assert scenario.closing is not None
    count, total = scenario.closing.count, counted(len(scenario.existing), "existing facility")
    plan = (
        "No plan keeps the rules"
        if kind is InfeasibleError
        else "The search found no plan that keeps the rules"
    )
    if count is None:
        return kind(f"{plan}, whichever of the {total} close. {cause}")
    return kind(
        f"{plan} with {count:,} of the {total} closed. Change `close` or `k`, or loosen a rule. {cause}"
    )
