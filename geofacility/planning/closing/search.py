"""`steps.search` for a request that closes existing facilities."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import GeofacilityError, InfeasibleError, InputError, NoPlanFoundError
from geofacility.phrases import counted, listed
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
    if k == 0 and not isinstance(whole, SiteFormulation):
        no_sites = whole.scenario.existing.take(np.empty(0, np.int64))
        whole = SiteFormulation(replace(whole.scenario, candidates=no_sites))
    search = _ClosingSearch(whole, k)
    best = search.best_plan(start, control.share(SEARCH_SHARE_WHEN_PROVING if prove else 1), prove=prove)
    if not prove:
        notes = (plan[0].bound_note for plan in search.plans.values() if plan)
        best = with_bound(best, None, next(notes, None))
    elif control.interrupt.is_set():
        best = with_bound(best, None, INTERRUPTED_NOTE)
    else:
        best = search.with_proof(best, control)
    warn_of_mixed_units(best, k)
    return best


class _ClosingSearch:
    """Two ways to a plan: a trial for each choice of what closes, and on given sites one pooled problem."""

    def __init__(self, whole: Formulation, k: int | None) -> None:
        self.trials = ClosureTrials(whole, k)
        self.pool: SitePool | None = None
        if isinstance(whole, SiteFormulation) and (k == 0 or not whole.is_sampled):
            self.pool = SitePool.of(whole, k)
        self.plans: dict[Closure, Placement | None] = {}  # of the trials
        self.pooled: Placement | None = None

    def best_plan(self, start: PlanRecord | None, control: Control, *, prove: bool) -> PlanRecord:
        try:
            if self.pool is None:
                self.plans = _tried(self.trials, start, control.share(1))
                best = self._best()
            else:
                best = self._best_on_sites(self.pool, start, control, prove=prove)
        except (InfeasibleError, NoPlanFoundError) as error:
            cause = f"Counting those that stay as new: {error}"
            raise _refusal(self.trials.whole.scenario, type(error), cause) from None
        if best is None:
            raise _no_choice(self.trials)
        return replace(best, stop_reason=control.stop_reason())

    def _best_on_sites(
        self, pool: SitePool, start: PlanRecord | None, control: Control, *, prove: bool
    ) -> PlanRecord | None:
        """Only the exact solver keeps a quota, so on all but small problems the trials give it a start."""
        has_quota = pool.formulation.quota is not None
        if not has_quota or pool.pairs <= tuning.EXACT_FIRST_PAIRS:
            self.pooled = _pooled_plan(pool, None, control.share(0.3 if has_quota else 1))
        if has_quota and not (self.pooled and self.pooled[1].stop_reason == "optimal"):
            self.plans = _tried(self.trials, start, control.share(0.8))
        found = [pool.unpooled(self.pooled[1])] if self.pooled else []
        if self.plans and pool.pairs <= (DENSE_PAIRS if prove else tuning.EXACT_PAIRS):
            self.pooled = _pooled_plan(pool, self._best(*found), control)
            found += [pool.unpooled(self.pooled[1])] if self.pooled else []
        return self._best(*found)

    def _best(self, *others: PlanRecord) -> PlanRecord | None:
        tried = [plan[1] for plan in self.plans.values() if plan is not None]
        return min([*tried, *others], key=self.trials.rank_record, default=None)

    def with_proof(self, best: PlanRecord, control: Control) -> PlanRecord:
        """One proof of the pooled problem covers every choice. Without that, each needs its own."""
        trials, pool = self.trials, self.pool
        if pool is None or self.pooled is None:
            return proven_by_choice(trials, self.plans, best, control)
        proof = proven(pool.formulation, pool.k, *self.pooled, control)
        best = min(best, pool.unpooled(proof), key=trials.rank_record)
        if trials.seeks_fewest and len(best.sites) != len(proof.sites):
            return proven_by_choice(trials, self.plans, best, control)
        any_count = trials.k is None and not trials.seeks_fewest
        best = replace(best, stop_reason=proof.stop_reason, any_count=any_count)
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
    scenario, closing = trials.whole.scenario, trials.closing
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
    scenario, closing = trials.whole.scenario, trials.closing
    failures = {closed: error for closed, error in trials.failures.items() if closing.allows(closed)}
    is_proven = sum(isinstance(error, InfeasibleError) for error in failures.values()) == closing.choice_count
    closed, error = next(iter(failures.items()))
    names = listed((scenario.existing.names[site] for site in sorted(closed)), most=5)
    cause = f"With {names or 'nothing'} closed, for one: {error}"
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
