"""The free search as the strategies see it: reach a feasible solution, and lower the cost of one."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

from geofacility.solver.continuous.search import reach, tuning
from geofacility.solver.continuous.search.annealing import CoolingSchedule, StageRun, reanneal
from geofacility.solver.continuous.search.circles import has_circles
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.polish import polish
from geofacility.solver.continuous.search.seeding import count_range, resize
from geofacility.solver.control import Control
from geofacility.solver.objectives import DISTANCE
from geofacility.solver.problem import RULE_TOLERANCE, FreeProblem
from geofacility.solver.strategies import REMOVING, SHORTENING

if TYPE_CHECKING:  # imported where it is used, so that other requests do not wait for it
    from geofacility.solver.continuous.search.covering import CircleCoverSearch


def rank_by_aims(problem: FreeProblem, instance: FreeInstance, solution: FreeSolution) -> tuple[float, ...]:
    """Lower is better, in the order of the strategies' aims."""
    count = len(solution.centers) if problem.seeks_fewest and solution.feasible else 0
    worst = instance.worst(solution) if problem.objective.is_minimax else 0
    return not solution.feasible, count, worst, solution.energy


@dataclass
class FreeSearch:
    """Meets `strategies.Search`. Counts include the fixed facilities.

    The instance holds the problem's own maximum distance. Any other is an attempt on the worst trip.
    """

    problem: FreeProblem
    instance: FreeInstance
    run: StageRun
    is_warm: bool  # whether the start has been searched already, on aggregated demand
    _is_centred: bool = False
    has_chosen: bool = False
    tuning = tuning.STRATEGY

    @property
    def counts(self) -> range:
        return count_range(self.instance)

    def count(self, solution: FreeSolution) -> int:
        return len(solution.centers)

    def worst(self, solution: FreeSolution) -> float:
        return self.instance.worst(solution)

    def is_feasible(self, solution: FreeSolution) -> bool:
        return self._unlimited.rescore(solution).feasible

    @property
    def _unlimited(self) -> FreeInstance:
        """For work on the worst trip, in which a row must take its nearest facility and not its cheapest."""
        return replace(self.instance, supply=None).with_terms(max_distance=math.inf)

    def _stage(self, control: Control, effort: float) -> StageRun:
        return StageRun(control, self.run.rng, self.run.effort * effort)

    @cached_property
    def _cover(self) -> CircleCoverSearch | None:
        """The exact search, where the one rule is that points or discs be within reach."""
        instance, terms = self.instance, self.instance.terms
        has_limit = terms.max_distance < math.inf or self.problem.objective.is_minimax
        if terms.radius < math.inf or instance.is_loaded or not (has_limit and has_circles(instance.targets)):
            return None
        from geofacility.solver.continuous.search.covering import CircleCoverSearch

        return CircleCoverSearch(instance, self.run.rng)

    def _choose(
        self, problem: FreeProblem, instance: FreeInstance, start: FreeSolution, run: StageRun
    ) -> FreeSolution:
        """Once in a search, the choice among likely places. It replaces a start that it beats."""
        if self.has_chosen or not (instance.has_reach or problem.objective.is_minimax):
            return start
        from geofacility.solver.continuous.search.covering import choose_places

        self.has_chosen = True
        chosen = choose_places(problem, instance, start, run.effort, run.control.share(0.3))
        return min(start, chosen, key=partial(rank_by_aims, problem, instance))

    def repair(
        self, start: FreeSolution, count: int, max_distance: float, effort: float, control: Control
    ) -> FreeSolution:
        instance, problem = self.instance, self.problem
        if max_distance != problem.max_distance:
            return self._shorten(start, max_distance, effort, control)
        start = instance.rescore(start)
        if self._cover is None:
            chosen = self._choose(problem, instance, start, self._stage(control, 1))
            if self.count(chosen) != self.count(start):
                return chosen
            start = chosen
        run = self._stage(control, effort * (tuning.RESIZING_EFFORT if problem.k is None else 1))
        stage = REMOVING if count < self.count(start) else "Meeting the rules"
        found = start
        if count != self.count(start):
            found = instance.assign(resize(instance, start.centers, count, run.rng), control)
        if self._cover is not None and not found.feasible:
            cover = self._cover.find(found, instance.terms.max_distance, effort, control.share(0.7))
            if cover.is_final:
                return start if cover.is_proven else found
            found = found if cover.centers is None else instance.nearest(cover.centers)
        if instance.has_reach:
            found = reach.seek_feasible(instance, found, run, stage)
        elif problem.k is None:
            found = polish(instance, found, run)
        if problem.objective.is_minimax and problem.k is not None and not found.feasible:
            found = self._least_cost(instance, found, run.share(0.2), resizing=False)
        return found

    def _shorten(
        self, start: FreeSolution, max_distance: float, effort: float, control: Control
    ) -> FreeSolution:
        """Seek a shorter worst trip by a set cover, or else by annealing. Descent finishes either."""
        instance, run = self._unlimited, self._stage(control, tuning.SHORTENING_EFFORT)
        if not self._is_centred:
            self._is_centred = True
            start = reach.centring_start(instance, start, self._stage(control, 1))
        if not reach.can_shorten(instance, start) or self.worst(start) <= max_distance:
            return start
        worst, precision = self.worst(start), tuning.LEAST_GAIN
        if self._cover is not None:
            best, radius = start, min(max_distance, worst * (1 - tuning.EXACT_CUT))
            while (cover := self._cover.find(best, radius, effort, control.share(0.7))).centers is not None:
                best = reach.descend_worst(
                    instance, instance.nearest(cover.centers), run, tuning.EXACT_CUT / 10
                )
                # Where descent gains next to nothing, ask for ever more, or the search would crawl.
                radius = worst - 4 * (worst - self.worst(best))
                if radius < worst * (1 - tuning.LEAST_CUT):
                    break
            if cover.is_final or best is not start:
                return best
        tighter = instance.with_terms(max_distance=min(max_distance, worst * (1 - tuning.LEAST_CUT)))
        trial = reach.seek_feasible(tighter, tighter.rescore(start), run, SHORTENING)
        best = reach.least_worst(instance, start, reach.descend_worst(instance, trial, run, precision))
        # A negligible gain would count as a success where any will do, and prolong the search.
        return start if worst * (1 - precision) < self.worst(best) <= max_distance else best

    def minimise(
        self, start: FreeSolution, max_distance: float, effort: float, control: Control
    ) -> FreeSolution:
        instance, problem, run = self.instance, self.problem, self._stage(control, effort)
        if self._cover is not None and self.worst(start) > max_distance:
            return start  # a refusal should name the least worst trip, which lowering the cost would lose
        resizing = problem.k is None and not problem.seeks_fewest
        if not resizing:
            problem = replace(problem, k=self.count(start) - len(instance.fixed))
        if problem.objective.is_covering:
            rounding = 1e-13 * instance.cover_weights.sum()
            instance = instance.with_terms(max_uncovered=start.uncovered + rounding)
        elif problem.objective.is_minimax:
            start = reach.descend_worst(self._unlimited, start, run, 2e-10)
            limit = max(self.worst(start) * (1 + 2e-10), 1e-14 * instance.extent)
            instance = instance.with_terms(max_distance=limit).strict()
            problem = replace(problem, objective=DISTANCE, within=limit / (1 + RULE_TOLERANCE))
            self.has_chosen |= len(instance.targets) > tuning.FEW_ROWS  # too slow for a mere tie-break
        start = self._choose(problem, instance, instance.rescore(start), run)
        return self._least_cost(instance, start, run, resizing=resizing)

    def _least_cost(
        self, instance: FreeInstance, best: FreeSolution, run: StageRun, *, resizing: bool
    ) -> FreeSolution:
        count, terms, control = self.count(best), instance.terms, run.control
        if count == len(instance.fixed) and not resizing:
            return best
        # From a warm start, relocation pays only if the budget holds a few moves for every facility.
        plain_move = 1e3 * len(instance.targets) / max(count, 9)
        move = plain_move * instance.work_unit * (8 if instance.is_loaded else 1)
        work = run.budget(instance, count)[1] if control.deadline is None else control.remaining() * 1e9
        if not self.is_warm or work > 2 * count * move:
            best = polish(instance, best, run.share(0.05, effort=0.001))
            # A given misplacement changes a sum of squares twice as much, so it takes twice the heat.
            scale = (instance.cost(best) + terms.opening_cost * count / 4) / count * (1 << terms.squarings)
            temperatures = tuning.WARM_COOLING if self.is_warm else tuning.COOLING
            schedule = CoolingSchedule(scale, temperatures, resizing)
            if scale > 0 or not best.feasible:
                best = reanneal(instance, best, run.share(0.96, effort=1), schedule)
        return polish(instance, best, run)
