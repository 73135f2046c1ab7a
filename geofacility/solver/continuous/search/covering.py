"""Goals about reach as a choice among finitely many places, which the searches among given sites make."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import InfeasibleError, NoPlanFoundError
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.aggregation import reorder
from geofacility.solver.continuous.search.annealing import StageRun
from geofacility.solver.continuous.search.circles import ServiceCircles, has_circles
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.polish import BlockDescent
from geofacility.solver.continuous.search.reach import descend_to
from geofacility.solver.control import Control
from geofacility.solver.discrete.bounds.decision import CoverDecision, decide_table
from geofacility.solver.discrete.cost_model import SiteCostModel
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.lists import nearest_sites
from geofacility.solver.discrete.search.dominance import undominated
from geofacility.solver.discrete.search.weighting import cover_rows
from geofacility.solver.discrete.solve import solve_sites
from geofacility.solver.discrete.table import SiteTable, restrict, tabulate
from geofacility.solver.geometry.costs import DirectCosts
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.problem import FreeProblem, SiteProblem
from geofacility.solver.rated_costs import with_inbound


class FreeCover(NamedTuple):
    """Centres that bring every row within the radius, if any were found.

    A failure `is_final` if it had every place to choose from, and `is_proven` if no search can succeed.
    """

    centers: Floats | None = None
    is_final: bool = False
    is_proven: bool = False


@dataclass
class CircleCoverSearch:
    """Covers a working set of rows from the crossings of their circles, and adds the rows that it left out.

    If the working rows alone cannot be covered, then nor can all rows (Chen and Chen 2009).
    """

    instance: FreeInstance
    rng: np.random.Generator
    _working: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    _table_work: float = 0.0
    _search_work: float = 0.0

    def find(self, solution: FreeSolution, radius: float, effort: float, control: Control) -> FreeCover:
        """As many centres as the solution has, of which the fixed ones stay."""
        instance, fixed, run = self.instance, self.instance.fixed, StageRun(control, self.rng)
        count = len(solution.centers) - len(fixed)
        descent = BlockDescent(instance.with_terms(max_distance=radius), self.rng)
        while self._add_rows(solution, radius):
            if count == 0 or control.should_stop():
                return FreeCover()
            # Descent often mends what a cover of the working rows left out, which saves rounds.
            solution = descend_to(instance, solution, radius, descent, run)
            if not self._add_rows(solution, radius):
                break
            if (candidates := self._candidates(solution.centers[len(fixed) :], radius)) is None:
                return FreeCover()
            places, table, is_complete = candidates
            plan, impossible = self._decide(table, count, effort, control)
            if plan is None:
                return FreeCover(is_final=is_complete, is_proven=is_complete and impossible)
            solution = instance.nearest(np.vstack([fixed, places[table.columns[plan]]]))
        return FreeCover(solution.centers)

    def _candidates(self, present: Floats, radius: float) -> tuple[Floats, SiteTable, bool] | None:
        """Places, the present ones first; what they cover; and whether no other place can do better."""
        instance, targets = self.instance, self.instance.targets.subset(self._working)
        if len(instance.fixed):
            targets = targets.subset(targets.nearest_lifted(instance.fixed)[1] > radius)
        circles = ServiceCircles(targets, radius)
        if len(circles.pairs) > tuning.MAX_CROSSINGS or self._table_work > tuning.COVER_TABLE_WORK:
            return None
        is_complete = circles.are_convex and instance.region.side == 0
        likely = circles.undominated() if is_complete else circles.crossings()
        places = np.vstack([present, instance.project(np.vstack([likely, targets.anchors]))])
        if (size := len(places) * len(targets)) > tuning.MAX_CANDIDATE_PAIRS:
            return None
        self._table_work += 5e6 + 10 * size + 1e3 * len(circles.pairs) + 100 * len(instance.targets)
        table = cover_table(targets.distances(targets.space.flatten(places)), radius)
        if not is_complete:
            table = restrict(table, undominated(table) | (table.columns < len(present)))
        return places, table, is_complete

    def _add_rows(self, solution: FreeSolution, radius: float) -> bool:
        """Whether rows are out of reach. Each facility's farthest and a sample join the working set."""
        distances, labels = solution.distances, solution.labels
        left = np.flatnonzero((distances > radius) & (self.instance.cover_weights > 0))
        rows = np.setdiff1d(left, self._working)
        order = rows[np.lexsort((-distances[rows], labels[rows]))]
        farthest = order[np.flatnonzero(np.diff(labels[order], prepend=-1))]
        sample = self.rng.permutation(rows)[: tuning.SAMPLED_ROWS]
        self._working = np.union1d(self._working, np.append(farthest, sample))
        return len(left) > 0

    def _decide(self, table: SiteTable, count: int, effort: float, control: Control) -> CoverDecision:
        """A short search, which mostly succeeds; then a proof; and if that fails too, the long search."""
        left = (tuning.COVER_SEARCH_WORK - self._search_work) * tuning.ATTEMPT_SHARE
        work = effort * min(tuning.COVER_WORK_PER_ENTRY * len(table.sites), left)
        plan, done = cover_rows(table, np.arange(count), count, int(work / 10), self.rng, control)
        self._search_work += done
        if plan is not None:
            return CoverDecision(plan)
        decision = decide_table(table, count, effort * tuning.DECISION_WORK, control.share(0.5))
        if decision.plan is not None:
            return CoverDecision(np.resize(decision.plan, count))
        if decision.impossible:
            return decision
        work = work if control.deadline is None else effort * control.remaining() * 1e9
        plan, done = cover_rows(table, np.arange(count), count, int(work), self.rng, control)
        self._search_work += min(done, left)
        return CoverDecision(plan)


def cover_table(distances: Floats, radius: float) -> SiteTable:
    """Which places bring which rows within the radius, from their distances [row, place]."""
    (rows, places), costs = map(np.arange, distances.shape), DenseCosts(distances)
    sites = SiteInstance(costs, rows, np.ones(len(rows)), np.full(len(rows), np.inf), places)
    model = SiteCostModel(opening=np.zeros(len(places)), power=0, max_distance=radius)
    return tabulate(sites, places, nearest_sites(sites, places, limit=radius, exact=True), model)


def choose_places(
    problem: FreeProblem, instance: FreeInstance, start: FreeSolution, effort: float, control: Control
) -> FreeSolution:
    """The problem's best plan among likely places and those of `start`, or else `start` itself."""
    targets = instance.targets
    most = tuning.FEW_ROWS if instance.is_loaded else tuning.CHOICE_ROWS
    if len(instance.repelling) or problem.k == 0 or not (problem.k or 0) <= len(targets) <= most:
        return start
    likely = np.vstack([instance.anchors, *_places_on_circles(instance)])
    chosen = _choose(problem, instance, start.centers, likely, effort, control)
    # Free placement may still succeed where these places do not.
    return start if chosen is None else instance.assign(chosen[0], control)


def choose_served(
    problem: FreeProblem, instance: FreeInstance, centers: Floats, run: StageRun
) -> tuple[Floats, Ints] | None:
    """Under `coverage` with a capacity: facilities among `centers` and likely places, and their rows."""
    size = tuning.SERVING_PLACES + 2 * len(centers)
    odds = instance.cover_weights / instance.cover_weights.sum()
    rows = np.unique(run.rng.choice(len(odds), size, p=odds))
    on_circles = [run.rng.permutation(each)[:size] for each in _places_on_circles(reorder(instance, rows))]
    # Where demand is dense, a second facility may belong at the same place.
    likely = np.vstack([centers[len(instance.fixed) :], instance.targets.anchors[rows], *on_circles])
    return _choose(problem, instance, centers, likely, run.effort, run.control)


def _choose(
    problem: FreeProblem,
    instance: FreeInstance,
    start: Floats,
    likely: Floats,
    effort: float,
    control: Control,
) -> tuple[Floats, Ints] | None:
    targets, fixed = instance.targets, len(instance.fixed)
    places = np.vstack([start, instance.project(likely)])
    flat = targets.space.flatten(places)
    is_small = len(places) * len(targets) <= 2 * tuning.MAX_CANDIDATE_PAIRS
    choice = SiteProblem(
        costs=DenseCosts(targets.distances(flat)) if is_small else DirectCosts(targets, flat),
        weights=instance.weights,
        k=problem.k,
        objective=problem.objective,
        loads=instance.loads,
        min_load=problem.min_load,
        within=problem.within,
        cover=problem.cover,
        fixed=np.arange(fixed),
        capacity=np.full(len(places), problem.capacity) if problem.capacity < math.inf else None,
        opening_cost=np.full(len(places), problem.opening_cost) if problem.opening_cost else None,
    )
    choice = with_inbound(choice, instance.supply, flat)
    try:
        found = solve_sites(choice, control, start=np.arange(fixed, len(start)), effort=effort)
    except (InfeasibleError, NoPlanFoundError):
        return None
    return places[found.sites], found.labels


def _places_on_circles(instance: FreeInstance) -> list[Floats]:
    """All the likely ones if they are few. Else, for a share to cover, undominated ones of heavy rows."""
    if not (instance.has_reach and has_circles(instance.targets)):
        return []
    rows, terms = np.argsort(-instance.cover_weights, kind="stable"), instance.terms
    while True:
        circles = ServiceCircles(instance.targets.subset(rows), min(terms.max_distance, terms.radius))
        if len(circles.pairs) <= tuning.FEW_CROSSINGS and not instance.is_loaded:
            return [circles.crossings(), circles.nearest_to_rows()]
        if terms.radius == math.inf and not instance.is_loaded:
            return []
        if len(circles.pairs) <= tuning.MAX_CROSSINGS:
            places = circles.undominated() if circles.are_convex else circles.crossings()
            if len(places) * len(instance.targets) <= tuning.MAX_CANDIDATE_PAIRS:
                return [places]
        rows = rows[: len(rows) * 2 // 3]
