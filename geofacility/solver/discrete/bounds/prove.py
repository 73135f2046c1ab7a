"""Bounds that no choice of sites can beat, for every objective and every rule but load limits."""

import math
from dataclasses import dataclass, replace

from geofacility.arrays import Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.bounds.decision import decide, decide_cover, needs_more
from geofacility.solver.discrete.bounds.totals import TotalCostBound
from geofacility.solver.discrete.cost_model import SiteCostModel
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.search.covering import SetCoverSearch
from geofacility.solver.discrete.search.exhaustive import best_of_all
from geofacility.solver.discrete.search.site_search import UncapacitatedSearch
from geofacility.solver.discrete.solution import nearest_solution, proven_solution
from geofacility.solver.problem import SiteProblem, Solution


def prove_uncapacitated(problem: SiteProblem, solution: Solution, control: Control) -> Solution:
    """`prove_sites` for a problem with one matrix. Load limits are not looked at."""
    assert solution.sites is not None
    instance, plan = SiteInstance.of(problem), solution.sites[len(problem.fixed) :]
    proof = _SiteProof(problem, instance, SiteCostModel.of(problem), plan)
    bound = proof.run(tuning.PROOF_WORK if control.deadline is None else math.inf, control)
    if set(proof.plan) != set(plan):
        solution = nearest_solution(replace(problem, costs=instance.costs), proof.plan, solution.stop_reason)
    if bound is None:
        bound = problem.objective.loss(solution.objective)
    loose = []
    if problem.cover < 1:
        loose.append("The bound does not hold plans strictly to the share to cover, so it may be loose.")
    if problem.weights.min() < 0:
        loose.append("The bound is generous to rows of negative weight, so it may be loose.")
    fewest = len(proof.plan) if proof.needed is None else proof.needed
    return proven_solution(
        problem, solution, bound, control, fewest=fewest if problem.seeks_fewest else None, loose_notes=loose
    )


@dataclass
class _SiteProof:
    """`plan` is replaced by any better one that the proof meets. `needed` is set if fewer sites may do."""

    problem: SiteProblem
    instance: SiteInstance
    model: SiteCostModel
    plan: Ints
    needed: int | None = None

    def run(self, work: float, control: Control) -> float | None:
        """A lower bound on the loss, or None where every other plan has been tried."""
        problem, instance = self.problem, self.instance
        if problem.k == 0 or not instance.sites.size:
            return None
        if (best := best_of_all(problem, instance, tuning.PROOF_ENUMERATION_WORK)[1]) is not None:
            self.plan = best
            return None
        if problem.seeks_fewest:
            work /= 2
            if not self._has_fewest(work, control.share(0.5)):
                self.needed = self._needed(work / 2, control.share(0.3))
            if not self.plan.size:
                return None
        if problem.objective.is_minimax:
            return self._worst_trip(work, control)
        if problem.objective.is_covering:
            uncovered = TotalCostBound(instance, self.model.covering(), self.plan)
            uncovered.run(work, control.share(0.9))
            if uncovered.plan is not self.plan:
                self._adopt(problem, uncovered.plan, control)
            return uncovered.bound - float(instance.weights.sum())
        total = TotalCostBound(instance, self.model, self.plan)
        total.run(work, control)
        self.plan = total.plan
        return total.bound

    def _adopt(self, problem: SiteProblem, plan: Ints, control: Control) -> None:
        """A plan that a proof has met knows nothing of tie-breaks, so the search goes over it."""
        search = UncapacitatedSearch(problem, self.instance, control.rng(), tuning.TIE_BREAK_EFFORT)
        found = search.run(plan, control)
        self.plan = plan if found is None else found

    def _has_fewest(self, work: float, control: Control) -> bool:
        for _ in range(tuning.IMPROVEMENTS):
            if len(self.plan) <= 1:
                return True  # The search has already tried the fixed facilities alone.
            work /= 2
            fewer = decide(self.instance, self.model, self.plan, len(self.plan) - 1, work, control)
            if fewer.plan is None:
                return fewer.impossible
            self._adopt(self.problem, fewer.plan, control)
        return False

    def _needed(self, work: float, control: Control) -> int:
        """Bisect for the highest number that is shown to be too few, and add 1."""
        needed, undecided = 1, len(self.plan) - 1
        work /= undecided.bit_length() or 1
        while needed < undecided and not control.should_stop():
            count = (needed + undecided) // 2
            if decide(self.instance, self.model, self.plan, count, work, control.share(0.5)).impossible:
                needed = count + 1
            else:
                undecided = count
        return needed

    def _worst_trip(self, work: float, control: Control) -> float:
        """Show that no plan covers every row at a shorter radius; failing that, bisect on the radius."""
        instance, count = self.instance, len(self.plan)
        low, high = 0.0, float(instance.distances(self.plan, exact=True).max())
        cover = SetCoverSearch(instance, high, control.rng())
        for turn in range(1, tuning.IMPROVEMENTS + 1):
            if high == 0:
                return high
            radius, part, stage = math.nextafter(high, 0), work / 2**turn, control.share(0.7)
            shorter = decide_cover(cover, self.plan, count, radius, part, stage)
            if math.isfinite(self.model.radius) and shorter.plan is not None:
                model = replace(self.model, max_distance=radius)
                shorter = decide(instance, model, shorter.plan, count, part, stage)
            if shorter.impossible:
                return high
            if shorter.plan is None:
                break
            self._adopt(replace(self.problem, k=count), shorter.plan, control.share(0.3))
            high = float(instance.distances(self.plan, exact=True).max())
        for _ in range(tuning.BISECTIONS):
            if control.should_stop() or not cover.working.size:
                break
            middle = (low + high) / 2
            too_short = needs_more(cover.table(middle), count, work / (4 * tuning.BISECTIONS), control)
            low, high = (middle, high) if too_short else (low, middle)
        return low
