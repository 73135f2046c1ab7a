"""The local search among given sites, as the strategies see it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.cost_model import SiteCostModel, SiteIncumbent
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.search.covering import SetCoverSearch
from geofacility.solver.discrete.search.seeding import any_cover, first_plan
from geofacility.solver.discrete.search.total_cost import TotalCostSearch, resized
from geofacility.solver.problem import SiteProblem
from geofacility.solver.strategies import keeps_rules, optimise


class MeasuredPlan(NamedTuple):
    plan: Ints
    distances: Floats


class UncapacitatedSearch:
    """One pass of the search, which meets `strategies.Search`. It counts new facilities only."""

    def __init__(
        self, problem: SiteProblem, instance: SiteInstance, rng: np.random.Generator, effort: float
    ) -> None:
        self.problem, self.instance, self.rng, self.effort = problem, instance, rng, effort
        self.model, self.counts = SiteCostModel.of(problem), range(1, len(instance.sites) + 1)
        self.tuning = tuning.SHORTEST if problem.objective.is_minimax else tuning.FEWEST
        self._covers: dict[bool, SetCoverSearch] = {}

    def run(self, start: Ints, control: Control) -> Ints | None:
        """The best plan found from a start of any size, or None if none keeps the rules."""
        best = optimise(self, self.problem, self._measured(self._first_plan(start)), control)
        return best.plan if keeps_rules(self, best, self.problem.max_distance) else None

    def count(self, solution: MeasuredPlan) -> int:
        return len(solution.plan)

    def worst(self, solution: MeasuredPlan) -> float:
        return float(solution.distances.max(initial=0, where=self.instance.weights > 0))

    def is_feasible(self, solution: MeasuredPlan) -> bool:
        rules = replace(self.model, power=0, max_distance=math.inf)
        return self.problem.objective.is_covering or rules.rank(self.instance, *solution).feasible

    def repair(
        self, start: MeasuredPlan, count: int, max_distance: float, effort: float, control: Control
    ) -> MeasuredPlan:
        instance, model = self.instance, replace(self.model, max_distance=max_distance)
        found, effort = start, effort * self.effort
        if math.isfinite(model.radius) and count != len(start.plan):
            found = self._measured(resized(instance, model.covering(), start.plan, count, self.rng))
        if count != len(found.plan) or model.violated(instance.weights, found.distances).any():
            cover = self._cover(start, max_distance)
            exhausted = count == 0 or cover.work >= self.effort * tuning.COVER_TOTAL_WORK
            if exhausted or (plan := cover.find(found.plan, count, max_distance, effort, control)) is None:
                return start
            found = MeasuredPlan(plan, cover.distances)
        return self._covering_more(found, model, effort, control) if math.isfinite(model.radius) else found

    def minimise(
        self, start: MeasuredPlan, max_distance: float, effort: float, control: Control
    ) -> MeasuredPlan:
        model, effort = replace(self.model, max_distance=max_distance), effort * self.effort
        if not keeps_rules(self, start, max_distance) or not (start.plan.size or model.any_count):
            return start
        if self.problem.objective.is_covering:
            # Coverage comes first. A row that reaches no site pays far more than any trip, yet drowns none.
            longest = start.distances[np.isfinite(start.distances)].max(initial=model.radius)
            model = replace(model, cover_penalty=math.inf, unreachable=100 * float(longest) or 1.0)
        elif math.isfinite(model.max_uncovered):
            return self._measured(self._cheapest_with_share(model, start.plan, effort, control))
        return self._measured(self._search(model, start.plan).run(control, effort))

    def _measured(self, plan: Ints) -> MeasuredPlan:
        return MeasuredPlan(plan, self.instance.distances(plan))

    def _search(self, model: SiteCostModel, plan: Ints) -> TotalCostSearch:
        return TotalCostSearch(self.instance, model, plan, self.rng)

    def _first_plan(self, start: Ints) -> Ints:
        problem, instance, model, rng = self.problem, self.instance, self.model, self.rng
        if problem.k is not None:
            model = model.covering() if problem.objective.is_covering else model
            return resized(instance, model, start, problem.k, rng)
        if problem.seeks_fewest and model.rank(instance, start[:0]).feasible:
            return start[:0]
        return any_cover(instance, model, start if start.size else first_plan(instance, model, rng), rng)

    def _cover(self, start: MeasuredPlan, max_distance: float) -> SetCoverSearch:
        """Keeping `within` and shortening the worst trip each have their own rows and work."""
        shortening = max_distance != self.model.max_distance
        if shortening not in self._covers:
            radius = self.worst(start) if shortening else max_distance
            self._covers[shortening] = SetCoverSearch(self.instance, radius, self.rng)
        return self._covers[shortening]

    def _covering_more(
        self, start: MeasuredPlan, model: SiteCostModel, effort: float, control: Control
    ) -> MeasuredPlan:
        """Lower the uncovered weight: as far as possible, or under `cover` until the share is kept."""
        instance, rules = self.instance, replace(model, power=0)
        if not (excess := rules.rank(instance, *start).excess):
            return start
        attracted = instance.take(instance.weights > 0) if instance.weights.min() < 0 else instance
        search = TotalCostSearch(attracted, model.covering(), start.plan, self.rng)
        if model.max_distance < self.model.max_distance:
            effort = min(effort, self.effort * tuning.SHORTENING_EFFORT)
        if self.problem.objective.is_covering:
            search.run(control, effort * tuning.COVERAGE_EFFORT)
        else:
            search.polish(control)
            if search.rank.value > model.max_uncovered:
                search.run(control, effort * tuning.SHARE_EFFORT, "Covering the demand")
        found = self._measured(search.plan)
        return found if rules.rank(instance, *found).excess < excess else start

    def _cheapest_with_share(self, model: SiteCostModel, plan: Ints, effort: float, control: Control) -> Ints:
        """Bisect for the lowest penalty on uncovered weight at which the cheapest plan keeps the share."""
        best, free = SiteIncumbent(self.instance, model, plan), replace(model, max_uncovered=math.inf)
        plan = self._search(free, plan).run(control.share(0.3), effort / 2)
        best.offer(plan)
        if model.rank(self.instance, plan).feasible:
            return best.plan
        penalty = abs(best.rank.value) / float(np.abs(self.instance.weights).sum()) or 1.0
        factor, kept_before = tuning.PENALTY_FACTOR, None
        for _ in range(tuning.PENALTY_TRIALS):
            search = self._search(replace(free, cover_penalty=penalty), plan)
            plan = search.run(control.share(0.2), effort * tuning.PENALTY_EFFORT)
            kept = model.rank(self.instance, plan).feasible
            # With the share in force, a move may only bring the plan nearer to keeping it.
            for guide in (penalty, 0.0) if kept else (tuning.PENALTY_FACTOR * penalty,):
                best.offer(self._search(replace(model, cover_penalty=guide), plan).polish(control))
            # Once the penalty has been on both sides of the lowest, each step is half the last.
            if factor < tuning.PENALTY_FACTOR or kept_before not in (None, kept):
                factor = math.sqrt(factor)
            penalty, kept_before = penalty / factor if kept else penalty * factor, kept
        for guide in (penalty, 0.0):
            best.offer(self._search(replace(model, cover_penalty=guide), best.plan).run(control, effort / 8))
        return best.plan
