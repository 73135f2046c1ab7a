"""A lower bound on the number of new facilities, where the service distance decides it."""

import math
from dataclasses import replace

from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.covers import CoverProof, CoverVerdict
from geofacility.solver.continuous.bounds.instance import ProofInstance
from geofacility.solver.continuous.bounds.relaxation import load_limits, max_uncovered
from geofacility.solver.continuous.bounds.rows import UnitCost, least_distances
from geofacility.solver.control import Control
from geofacility.solver.problem import FreeProblem, Solution


class FewestProof:
    """Raises `needed`. `solution` is replaced by any plan with fewer facilities that a trial points at."""

    def __init__(self, problem: FreeProblem, solution: Solution, control: Control) -> None:
        self._problem, self.solution, self._instance = problem, solution, ProofInstance.of(problem, solution)
        relaxed, fixed = self._instance.problem, self._instance.fixed
        self._count, self._radius = len(self._instance.centers), UnitCost.of(problem).radius
        self._budget = ProofBudget(relaxed.targets, control)
        is_far = least_distances(relaxed.targets, fixed) > self._radius if len(fixed) else slice(None)
        by_load = math.ceil(float(problem.row_loads().sum()) / load_limits(problem)[1]) - len(fixed)
        needs_one = not len(fixed) or relaxed.weights[is_far].sum() > max_uncovered(relaxed)
        self.needed = max(by_load, int(needs_one))

    def run(self) -> None:
        if self.needed >= self._count or self._budget.is_over():
            return
        covers = CoverProof(self._instance, self._budget, tuning.FEWEST_WORK)
        if not self._bisect_exactly(covers) or covers.has_rules:
            self._raise_fractionally(covers)

    def _bisect_exactly(self, covers: CoverProof) -> bool:
        """Returns whether this left nothing for the weaker argument to show."""
        failed, trial = self._count, self._count - 1 - int(tuning.COUNT_STEP * self._count)
        by_load = self.needed
        while (least := max(self.needed, 1)) < failed:
            trial = min(max(trial, least), failed - 1)
            if (verdict := covers.exactly(self._radius, trial)) is None:
                return self.needed > by_load and self.needed >= self._count - 1
            self._take(verdict, covers)
            if self.needed > trial:
                trial = (self.needed + failed - 1) // 2
            else:  # step down ever further, but not beyond the middle
                failed, trial = trial, max((self.needed + trial - 1) // 2, 2 * trial - self._count)
            self._budget.report(covers.exact_budget.used())
        return True

    def _raise_fractionally(self, covers: CoverProof) -> None:
        trial = self._count - 1
        while max(self.needed, 1) <= trial < self._count and not self._budget.is_over():
            self._take(covers.fractionally(self._radius, trial, 1.0, stepwise=True), covers)
            # The multipliers for a share to cover suit one number best, so ask again about the least.
            if self._problem.cover == 1 or trial == self.needed:
                return
            trial = self.needed

    def _take(self, verdict: CoverVerdict, covers: CoverProof) -> None:
        self.needed = max(self.needed, verdict.needed)
        if (found := covers.plan_from(verdict, self._problem, self._radius)) is not None:
            assert found.centers is not None
            self.solution = replace(found, stop_reason=self.solution.stop_reason)
            self._count = len(found.centers) - self._problem.fixed_count
