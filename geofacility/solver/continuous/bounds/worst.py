"""A lower bound on the worst trip: a radius at which covering every row takes too many facilities."""

import math
from dataclasses import replace

from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.covers import CoverProof, CoverVerdict
from geofacility.solver.continuous.bounds.instance import ProofInstance
from geofacility.solver.continuous.bounds.rows import geodesic_slack
from geofacility.solver.problem import FreeProblem, Solution


class WorstTripProof:
    """Bisects the logarithm of the shortfall, the share by which a trial radius lies below the plan's.

    `solution` is replaced by any better plan that a trial points at.
    """

    def __init__(
        self, problem: FreeProblem, solution: Solution, instance: ProofInstance, budget: ProofBudget
    ) -> None:
        self._problem, self.solution, self._budget = problem, solution, budget
        self._count, self._radius = len(instance.centers), float(instance.trips.max())
        instance = replace(instance, problem=replace(instance.problem, cover=1.0))
        self._covers = CoverProof(instance, budget, tuning.WORST_WORK)
        self.bound = 0.0

    def run(self) -> None:
        if self._radius > 0 and (not self._bisect_exactly() or self._covers.has_rules):
            self._bisect_fractionally()

    @property
    def _proven(self) -> float:
        """The shortfall of the bound."""
        return abs(1 - self.bound / self._radius) if self._radius else 0.0

    def _bisect_exactly(self) -> bool:
        """Returns whether this left nothing for the weaker argument to show."""
        budget, shortfall = self._covers.exact_budget, tuning.FIRST_SHORTFALL
        least = tuning.MIN_EXACT_SHORTFALL + geodesic_slack(self._problem.targets.space, self._radius)
        failed = 0.0
        for trial in range(tuning.EXACT_TRIALS):
            radius, used, spent = self._radius, budget.used(), budget.spent
            if (verdict := self._covers.exactly(radius * (1 - shortfall), self._count)) is None:
                return self._proven < tuning.CLOSE_SHORTFALL
            if self._settles(verdict, shortfall):
                failed = failed if self._radius == radius else 0.0
            else:
                failed = shortfall
            self._budget.report((trial + 1) / tuning.EXACT_TRIALS)
            proven, effort = self._proven, budget.used() - used
            # Each trial takes several times the work of the last.
            is_dear = proven < tuning.CLOSE_SHORTFALL and tuning.TRIAL_GROWTH * effort > 1 - budget.used()
            if is_dear or proven < tuning.SHORTFALL_RATIO * max(failed, least):
                break
            step = tuning.LONG_STEP if budget.spent - spent < tuning.CHEAP_TRIAL else tuning.SHORT_STEP
            shortfall = max(math.sqrt(failed * proven), min(proven / step, tuning.FIRST_SHORTFALL), least)
        return True

    def _bisect_fractionally(self) -> None:
        budget, failed = self._budget, tuning.MIN_SHORTFALL / 2
        shortfall = min(tuning.FIRST_SHORTFALL, math.sqrt(failed * self._proven) if self.bound else 1)
        for trial in range(tuning.RADIUS_TRIALS):
            if budget.is_over() or self._proven < tuning.SHORTFALL_RATIO * failed:
                break
            used, shares = budget.used(), min(tuning.WORK_SHARES, tuning.RADIUS_TRIALS - trial)
            radius = self._radius * (1 - shortfall)
            verdict = self._covers.fractionally(radius, self._count, used + (1 - used) / shares)
            if not self._settles(verdict, shortfall):
                failed = shortfall
            shortfall = math.sqrt(failed * self._proven)
            budget.report((trial + 1) / tuning.RADIUS_TRIALS)

    def _settles(self, verdict: CoverVerdict, shortfall: float) -> bool:
        """Whether the trial raised the bound or led to a better plan."""
        if verdict.needed > self._count:
            self.bound = max(self.bound, self._radius * (1 - shortfall))
            return True
        found = self._covers.plan_from(verdict, self._problem, self._radius * (1 - shortfall / 2))
        if found is None or found.objective >= self._radius:
            return False
        self.solution, self._radius = replace(found, stop_reason=self.solution.stop_reason), found.objective
        return True
