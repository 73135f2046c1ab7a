"""The two halves of a plan that closes some facilities and opens others, as the strategy calls them."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from geofacility.errors import GeofacilityError, InfeasibleError, NoPlanFoundError
from geofacility.planning.closing import tuning
from geofacility.planning.closing.pool import SitePool
from geofacility.planning.formulations import Formulation, SiteFormulation
from geofacility.planning.record import PlanRecord
from geofacility.planning.scenario import Scenario
from geofacility.planning.steps import place
from geofacility.solver.closures import Closing, Closure
from geofacility.solver.control import Control, listening
from geofacility.solver.problem import Solution

Placement = tuple[Solution, PlanRecord]


@dataclass(eq=False)
class ClosureTrials:
    """Meets `closures.ClosureSearch`. `failures` says why each choice that has no plan has none."""

    whole: Formulation
    k: int | None
    failures: dict[Closure, GeofacilityError] = field(default_factory=dict)

    @property
    def closing(self) -> Closing:
        assert self.whole.scenario.closing is not None
        return self.whole.scenario.closing

    @property
    def seeks_fewest(self) -> bool:
        return self.k is None and not self.whole.scenario.has_opening_cost

    def place(
        self,
        closed: Closure,
        control: Control,
        start: PlanRecord | None = None,
        effort: float = tuning.TRIAL_EFFORT,
    ) -> Placement | None:
        try:
            with _unreported() if effort < 1 else nullcontext():
                return place(self.whole.without(closed), self.k, control, start, effort)
        except (InfeasibleError, NoPlanFoundError) as error:
            self.failures[closed] = error
            return None

    def reselect(self, plan: Placement | None, control: Control) -> Closure | None:
        """The best choice of what closes beside the plan's new facilities; without the rules if need be."""
        whole, new = self.whole, None if plan is None else plan[1]
        existing = len(whole.scenario.existing)
        if isinstance(whole, SiteFormulation):
            given = np.empty(0, np.int64) if new is None else existing + new.candidate_positions
        else:
            sites = whole.scenario.existing.take(np.empty(0, np.int64)) if new is None else new.new_sites
            whole = SiteFormulation(replace(whole.scenario, candidates=sites))
            given = existing + np.arange(len(sites))
        pool = SitePool.of(whole, 0, given)
        if pool.k == 0:
            return self.closing.closable
        for rules in (pool.formulation.scenario, without_limits(pool.formulation.scenario)):
            with suppress(InfeasibleError, NoPlanFoundError), _unreported():
                formulation = replace(pool.formulation, scenario=rules)
                return pool.closed_in(place(formulation, pool.k, control, None, tuning.TRIAL_EFFORT)[1])
        return None

    def rank(self, plan: Placement) -> tuple[float, ...]:
        return self.rank_record(plan[1])

    def rank_record(self, record: PlanRecord) -> tuple[float, ...]:
        """Ties go to the least travel where that is not the objective, and then to the fewest closed."""
        *first, loss = record.rank(seeks_fewest=self.seeks_fewest)
        travel = 0.0 if record.scenario.objective.is_total else record.totals.travel_cost
        # Plans that differ by rounding alone must tie.
        return *first, float(f"{loss:.9g}"), float(f"{travel:.9g}"), len(record.scenario.closed)


def _unreported() -> AbstractContextManager[None]:
    """The strategy reports the progress of all trials together."""
    return listening(lambda stage, fraction: None)


def without_limits(scenario: Scenario) -> Scenario:
    """Without the rules on loads and distance, which only make plans worse."""
    within = scenario.within if scenario.objective.is_covering else None
    return replace(scenario, capacity=None, min_load=0.0, within=within, cover=1.0)
