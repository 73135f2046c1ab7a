"""Whether a number of facilities can cover points or discs, decided in whole numbers.

The search's own set cover does the work. Where that gives up, an integer program goes on. Its cuts and
branches close the gap that is left by any bound in which fractions of facilities may open.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.search.covering import CircleCoverSearch, FreeCover
from geofacility.solver.continuous.search.solve import build_instance
from geofacility.solver.control import Control
from geofacility.solver.discrete.bounds.decision import CoverDecision
from geofacility.solver.discrete.table import SiteTable
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.mip import PROOF_ONLY, Program
from geofacility.solver.objectives import WORST
from geofacility.solver.problem import FreeProblem

# Validity rests on this, so it is not tuning: circles are drawn larger by far more than their rounding, so
# that any cover within the true radius leaves each facility some room.
MARGIN = 1e-8


@dataclass
class ExactCircleCover(CircleCoverSearch):
    """Looks at no rule but the radius."""

    budget: ProofBudget = field(kw_only=True)

    @classmethod
    def of(cls, targets: Targets, fixed: Floats, budget: ProofBudget) -> "ExactCircleCover":
        problem = FreeProblem(
            targets=targets, weights=np.ones(len(targets)), k=1, objective=WORST, fixed=fixed
        )
        return cls(build_instance(problem)[0], budget.control.rng(), budget=budget)

    def decide(self, start: Floats, radius: float) -> FreeCover:
        """For as many new facilities as `start` has. Places are flat, and exclude the fixed facilities."""
        instance, budget, fixed = self.instance, self.budget, len(self.instance.fixed)
        space = instance.targets.space
        solution = instance.nearest(np.vstack([instance.fixed, space.lift(start)]))
        cover = self.find(solution, radius * (1 + MARGIN), tuning.COVER_EFFORT, budget.control)
        if cover.centers is None:
            return cover
        return cover._replace(centers=space.flatten(cover.centers[fixed:]))

    def _decide(self, table: SiteTable, count: int, effort: float, control: Control) -> CoverDecision:
        budget = self.budget
        if budget.is_over():
            return CoverDecision()
        # Under a time limit the long search would take all that is left.
        decision = super()._decide(table, count, effort, replace(control, deadline=None))
        budget.spent += 3e6 + 1e4 * len(self.instance.targets) + 1e3 * len(table.sites)
        is_large = (
            len(table.sites) > tuning.MAX_PROGRAM_ENTRIES or len(table.columns) > tuning.MAX_PROGRAM_PLACES
        )
        if decision.plan is not None or decision.impossible or is_large:
            return decision
        covers, places = _without_dominated(table)
        rows, columns = np.nonzero(covers)
        program = Program(np.ones(len(places)))
        program.require(len(covers), 1, math.inf, (rows, columns, 1))
        program.require(1, 0, count, (0, np.arange(len(places)), 1))
        # A program counts its work in variables, for each time that it asks whether to stop.
        rate = 500 * len(rows) / len(places)
        work = math.inf if budget.is_timed else (budget.allowance - budget.spent) / rate
        result = program.solve(control.share(0.7), work=work, options=PROOF_ONLY)
        budget.spent += result.work * rate
        if result.values is None:
            return CoverDecision(impossible=result.bound > count)
        return CoverDecision(np.resize(places[result.values > 0], count))


def _without_dominated(table: SiteTable) -> tuple[Bools, Ints]:
    """A smaller matrix [row, place] with the same least cover, and the places that it keeps."""
    count, rows = len(table.columns), len(table.weights)
    covers = np.zeros((rows, count + 1), bool)
    covers[np.repeat(np.arange(rows), np.diff(table.starts)), np.minimum(table.sites, count)] = True
    covers, places = covers[:, :count], np.arange(count)
    while True:
        size = covers.size
        covers = covers[~_proper_subsets(covers).any(axis=0)]  # covered whenever another row is
        kept = ~_proper_subsets(covers.T).any(axis=1)
        covers, places = covers[:, kept], places[kept]
        if covers.size == size:
            return covers, places


def _proper_subsets(sets: Bools) -> Bools:
    """[i, j] says that line i lies within line j. Of equal lines, the earlier lies within the later."""
    members = sets.astype(np.float32)
    sizes = members.sum(axis=1)
    ranks = np.argsort(np.argsort(sizes, kind="stable"))
    return np.asarray((members @ members.T == sizes[:, None]) & (ranks[:, None] < ranks))
