"""How many facilities it takes to bring the demand within a radius: what `worst` and the fewest rest on."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import InfeasibleError, NoPlanFoundError
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import BoxedRegion
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.circle_covers import MARGIN, ExactCircleCover
from geofacility.solver.continuous.bounds.column_generation import FreeColumnGeneration
from geofacility.solver.continuous.bounds.instance import ProofInstance, longest_trips
from geofacility.solver.continuous.bounds.relaxation import FreeRelaxation, load_limits, max_uncovered
from geofacility.solver.continuous.bounds.rows import (
    STEP,
    AggregatedRows,
    UnitCost,
    aggregate_rows,
    hardest_rows,
)
from geofacility.solver.continuous.search.circles import has_circles
from geofacility.solver.continuous.search.solve import solve_free
from geofacility.solver.problem import FreeProblem, Solution


class CoverVerdict(NamedTuple):
    """A cover takes at least `needed` new facilities. `centers` may be one, with as many as were tried."""

    needed: int = 0
    centers: Floats | None = None


class CoverProof:
    """Dropping rows or rules only makes a cover easier, so each argument may take those that suit it."""

    def __init__(self, instance: ProofInstance, budget: ProofBudget, exact_work: float) -> None:
        """Covers in whole facilities have a budget of their own, of at most `exact_work`."""
        self._instance, self._problem, self._budget = instance, instance.problem, budget
        problem, self._region = instance.problem, BoxedRegion(instance.problem)
        self.has_rules = (
            problem.loads is not None or problem.allowed is not None or problem.forbidden is not None
        )
        self.exact_budget = ProofBudget(problem.targets, budget.control, exact_work)
        self._exact, self._has_failed = None, False
        if problem.cover == 1 and has_circles(problem.targets):
            is_large = len(problem.targets) > tuning.MAX_EXACT_ROWS
            targets = problem.targets.subset(self._hardest) if is_large else problem.targets
            self._exact = ExactCircleCover.of(targets, instance.fixed, self.exact_budget)

    def exactly(self, radius: float, count: int) -> CoverVerdict | None:
        """In whole facilities, without areas and load limits. None if the rows do not allow that."""
        if self._exact is None or self.exact_budget.is_over():
            return None
        cover = self._exact.decide(self._instance.centers[:count], radius)
        if cover.centers is None and not cover.is_final:
            return None
        return CoverVerdict(count + 1 if cover.is_proven else 0, cover.centers)

    def fractionally(
        self, radius: float, count: int, limit: float, *, stepwise: bool = False
    ) -> CoverVerdict:
        """By the Lagrangian bound, under all rules, until the share `limit` of the budget is used.

        It aims at `count` + 1, or if `stepwise` always at one more than it has shown.
        """
        instance, problem, budget = self._instance, self._problem, self._budget
        spare, weight = max_uncovered(problem), float(problem.weights.sum())
        unit = weight / count if spare else 1.0
        dual = FreeColumnGeneration(self._relaxation(radius, count), instance.centers, unit, budget)
        coldest = tuning.SHARE_TEMPERATURE if spare else tuning.RADIUS_TEMPERATURE
        shown, centers = 0.0, None
        for _ in dual.rounds():
            base, max_gain = dual.value
            if base > spare:  # then the facilities' gains must make up the difference (Farley 1990)
                shown = max(shown, min((base - spare) / max(max_gain, 1e-300), count + 1))
            aim = math.ceil(shown) if stepwise else count
            gap = (spare - dual.lower_bound) / weight if spare else 1 - shown / max(aim, 1)
            if shown > count:
                break
            if dual.temperature < max(coldest, gap / tuning.STALL_GAP) or budget.used() > limit:
                centers = dual.heuristic_centers(count)
                break
        return CoverVerdict(math.ceil(shown), centers)

    def _relaxation(self, radius: float, count: int) -> FreeRelaxation:
        shared = self._rows, UnitCost(STEP, radius), self._region, self._instance.fixed
        min_load, capacity = load_limits(self._problem)
        if max_uncovered(self._problem):
            # `count` facilities leave the least weight out. Rows left out may make up a minimum load.
            return FreeRelaxation(*shared, fewest=count, most=count, opening_cost=0.0, capacity=capacity)
        # Each facility costs 1, and so does each uncovered row.
        return FreeRelaxation(
            *shared, fewest=0, most=count + 1, opening_cost=1.0, min_load=min_load, capacity=capacity
        )

    def plan_from(self, verdict: CoverVerdict, problem: FreeProblem, radius: float) -> Solution | None:
        """A plan of the real problem from the verdict's places, if it has the demand within the radius."""
        instance, relaxed, control = self._instance, self._problem, self._budget.control
        if verdict.centers is None or instance.is_projected or self._has_failed:
            return None
        space = relaxed.targets.space
        centers = space.flatten(self._region.project(space.lift(verdict.centers)))
        trips = relaxed.targets.nearest(np.vstack([instance.fixed, centers]))[1]
        is_far = trips > radius * (1 + 2 * MARGIN)  # an exact cover may stand on its widened circles
        if relaxed.weights[is_far].sum() > max_uncovered(relaxed) or control.should_stop():
            return None
        with suppress(NoPlanFoundError, InfeasibleError):
            asked = replace(problem, k=len(centers))
            found = solve_free(asked, control.share(0.3), start=centers, effort=tuning.SEARCH_EFFORT)
            is_far = longest_trips(found)[problem.weights > 0] > radius
            if relaxed.weights[is_far].sum() <= max_uncovered(relaxed):
                return found
        # The places ignore some rule, so those of later verdicts would fail on it too.
        self._has_failed = True
        return None

    @cached_property
    def _hardest(self) -> Ints:
        return hardest_rows(self._problem.targets, self._instance.trips, len(self._instance.centers))

    @cached_property
    def _rows(self) -> AggregatedRows:
        problem, count = self._problem, self._instance.facility_count
        if problem.cover < 1:
            return aggregate_rows(problem.targets, problem.weights, count, problem.loads)
        if problem.loads is not None:
            return aggregate_rows(
                problem.targets, np.ones(len(problem.targets)), count, problem.loads, self._hardest
            )
        kept = self._hardest
        return aggregate_rows(problem.targets.subset(kept), np.ones(len(kept)), len(kept))
