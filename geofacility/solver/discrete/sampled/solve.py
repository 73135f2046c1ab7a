"""Rounds of the ordinary search among given sites, each on merged rows and a sample of the sites.

A round knows the exact cost of a pair only if the site is not much farther from the row than its facility
is, and takes the other pairs for unreachable. So what it finds keeps the rules, but what it fails to find
may exist, and no bound of its own holds for the network. The answer is for every row.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import InfeasibleError, NoPlanFoundError
from geofacility.solver.control import Control, listening
from geofacility.solver.discrete.sampled import tuning
from geofacility.solver.discrete.sampled.network import NetworkCosts
from geofacility.solver.discrete.sampled.pools import SiteSampler, typical_by_label
from geofacility.solver.discrete.sampled.rows import LEFT_OUT, merged_problem, representatives
from geofacility.solver.discrete.solution import site_solution
from geofacility.solver.discrete.unsampled import solve_unsampled
from geofacility.solver.feasibility import RowName
from geofacility.solver.jit import chunks
from geofacility.solver.matrices import SparseCosts
from geofacility.solver.objectives import COVERAGE, WORST
from geofacility.solver.problem import SiteProblem, Solution

_NO_PLAN = InfeasibleError, NoPlanFoundError


def solve_sampled(
    problem: SiteProblem,
    network: NetworkCosts,
    control: Control,
    start: Ints | None,
    row_name: RowName,
    effort: float,
) -> Solution:
    """The best plan found for a checked problem whose distances are the network's."""
    search = _SampledSearch(problem, network, control, start, row_name, effort)
    rounds = () if problem.k == 0 else tuning.LOADED_ROUNDS if problem.has_load_limits else tuning.ROUNDS
    try:
        solution = search.run(rounds, control)
    except _NO_PLAN:
        try:  # the rows that merging hid have left their cells by now
            solution = search.run(rounds[1:], control)
        except _NO_PLAN as error:
            raise NoPlanFoundError(
                "The search weighed a sample of the junctions and found no plan, though one may exist. "
                f"On that sample: {error}"
            ) from None
    count = problem.costs.shape[1] - len(problem.fixed)
    note = f"The search weighed a sample of the {count:,} junctions, not each one. All distances are exact."
    return replace(solution, bound_note=None if problem.k == 0 else note)


class _SampledSearch:
    """`plan` holds the new facilities so far. `leaders` holds, for each row, the row that stands for it."""

    def __init__(
        self,
        problem: SiteProblem,
        network: NetworkCosts,
        control: Control,
        start: Ints | None,
        row_name: RowName,
        effort: float,
    ) -> None:
        self.problem, self.network, self.row_name, self.effort = problem, network, row_name, effort
        self.sampler = SiteSampler(problem, network, control.rng())
        none = np.empty(0, np.int64)
        self.plan = none if problem.k == 0 else self.sampler.first_plan(none if start is None else start)
        self.minds_far_rows = problem.objective.is_minimax or math.isfinite(problem.max_distance)
        self.goes_to_nearest = not problem.has_load_limits and problem.distances is None
        self.detour = 0.0  # the most by which a row's facility was farther than its nearest

        cells = max(tuning.CELLS, tuning.CELLS_PER_FACILITY * len(self.plan))
        if problem.has_load_limits:
            count = len(problem.fixed) + len(self.plan)
            cells = max(tuning.LOADED_CELLS, tuning.LOADED_CELLS_PER_FACILITY * count)
        emphasis = tuning.EVEN_CELLS if self.minds_far_rows else 1.0
        self.leaders = representatives(self.sampler.row_places, problem.weights, cells, emphasis)
        self.fine_cells = tuning.FINER * cells

    def run(self, rounds: tuple[tuning.Round, ...], control: Control) -> Solution:
        for done, stage in enumerate(rounds):
            if control.should_stop():
                break
            control.report("Sampling junctions", done / (len(rounds) + 1))
            with suppress(*_NO_PLAN):
                self._improve(stage, control.share(1 / (len(rounds) + 2 - done)))
        control.report("Assigning every row", len(rounds) / (len(rounds) + 1))
        is_ruled = self.minds_far_rows or self.problem.required_distance is not None
        return self._refined(control) if self.goes_to_nearest and not is_ruled else self._on_all_rows(control)

    def _improve(self, stage: tuning.Round, control: Control) -> None:
        problem, pool = self.problem, self._split_off_far_rows()
        pool = np.r_[pool, self.sampler.sample(self.plan, np.unique(self.leaders), stage)]
        try:
            found, rows = self._solve(problem, self.leaders, pool, stage, control)
        except _NO_PLAN:
            if problem.required_distance is None or problem.k is None:
                raise
            found, rows = self._solve(_towards_reach(problem), self.leaders, pool, stage, control)
        if not self.goes_to_nearest:
            nearest = self.sampler.served(self.plan)[1][rows if found.rows is None else rows[found.rows]]
            served = np.isfinite(found.distances)
            self.detour = float((found.distances[served] - nearest[served]).max(initial=0))

    def _on_all_rows(self, control: Control) -> Solution:
        problem, stage, rows = self.problem, tuning.LAST_ROUND, np.arange(len(self.leaders))
        pool = self._split_off_far_rows()
        if problem.k != 0 and not problem.has_load_limits:  # load limits leave time only to assign
            pool = np.r_[pool, self._last_pool(rows)]
        return self._solve(problem, rows, pool, stage, control)[0]

    def _refined(self, control: Control) -> Solution:
        """Where no single row can break a rule, finer cells will do, of the rows near the new facilities."""
        problem, stage, sampler = self.problem, tuning.LAST_ROUND, self.sampler
        if len(self.plan) and not control.should_stop():
            limits = sampler.served(self.plan)[1] + self._margins(stage).max()
            near = np.flatnonzero(self.network.nearest(self.plan)[1] <= limits)
            if (problem.weights[near] > 0).any():
                leaders, places = np.full(len(limits), LEFT_OUT), sampler.row_places[near]
                leaders[near] = near[representatives(places, problem.weights[near], self.fine_cells)]
                with suppress(*_NO_PLAN):
                    self._solve(problem, leaders, self._last_pool(np.unique(leaders[near])), stage, control)
        labels, distances = sampler.served(self.plan)
        strands_rows = np.isinf(distances[problem.weights != 0]).any() and not problem.objective.is_covering
        if strands_rows or problem.k not in (None, len(self.plan)):
            return self._on_all_rows(control)
        sites = np.r_[problem.fixed, self.plan]
        return site_solution(problem, sites, labels, distances, reason=control.stop_reason())

    def _last_pool(self, rows: Ints) -> Ints:
        most = max(tuning.LAST_PAIRS // len(rows), 2 * len(self.plan))
        return self.sampler.sample(self.plan, rows, tuning.LAST_ROUND)[:most]

    def _solve(
        self, problem: SiteProblem, leaders: Ints, pool: Ints, stage: tuning.Round, control: Control
    ) -> tuple[Solution, Ints]:
        """Searches the pool from the plan, and keeps the result. Its rows are the different `leaders`."""
        rows, margins = np.unique(leaders[leaders != LEFT_OUT]), self._margins(stage)
        start = len(problem.fixed) + np.arange(len(self.plan))

        def row_name(row: int) -> str:
            return self.row_name(int(rows[row]))

        def attempt(margins: Floats) -> Solution:
            columns, costs = self._costs(rows, pool, margins, control.share(0.5))
            merged = merged_problem(problem, rows, leaders, columns, costs)
            with listening(lambda *_: None):
                found = solve_unsampled(merged, control, start, row_name, self.effort * stage.effort)
            assert found.sites is not None
            self.plan = columns[found.sites[len(problem.fixed) :]]
            return replace(found, sites=columns[found.sites])

        if not problem.has_load_limits:
            return attempt(margins), rows
        for widening in tuning.WIDENINGS:
            with suppress(*_NO_PLAN):
                return attempt(widening * margins), rows
        return attempt(margins + np.inf), rows

    def _split_off_far_rows(self) -> Ints:
        """Rows that a cell must not hide now stand for themselves. Returns sites for some out of reach."""
        problem, matters = self.problem, self.problem.weights > 0
        labels, distances = self.sampler.served(self.plan)
        lost = np.isinf(distances) & (problem.weights != 0)
        if self.minds_far_rows:
            order = np.lexsort((-distances, labels))
            order = order[matters[order]]
            ranks = np.arange(len(order)) - np.searchsorted(labels[order], labels[order])
            far = order[ranks <= tuning.HARD_ROWS // (labels.max() + 1)]
            self.leaders[far] = far
            lost |= matters & (distances > problem.max_distance)
        far = self.sampler.rng.permutation(np.flatnonzero(lost))[: tuning.HARD_ROWS]
        self.leaders[far] = far
        return self.sampler.nearest_sites[far[: tuning.BATCH]] if len(far) and problem.k != 0 else far[:0]

    def _margins(self, stage: tuning.Round) -> Floats:
        problem = self.problem
        trips = typical_by_label(*self.sampler.served(self.plan), len(problem.fixed) + len(self.plan))
        if problem.seeks_fewest:  # the plan may have far too many, and so short trips
            trips = np.maximum(trips, (problem.within or 0) / 2)
        margins = stage.margin * trips + tuning.DETOUR_MARGIN * self.detour
        if self.goes_to_nearest:
            margins[: len(problem.fixed)] = 0
        return margins

    def _costs(self, rows: Ints, pool: Ints, margins: Floats, control: Control) -> tuple[Ints, SparseCosts]:
        """The facilities and as much of the pool as the budgets allow, with their costs."""
        fixed, facilities = self.problem.fixed, np.r_[self.problem.fixed, self.plan]
        pool = pool[np.sort(np.unique(pool, return_index=True)[1])]
        columns = np.r_[facilities, pool[~np.isin(pool, facilities)]]
        nearby = self.network.nearby(rows, facilities, margins)
        nothing = rows[:0], np.empty(0), 0
        found = [nothing] * len(fixed) + nearby(self.plan) if self.goes_to_nearest else nearby(facilities)
        work = entries = 0
        for batch in chunks(len(columns) - len(facilities), tuning.BATCH):
            if work >= tuning.SEARCHED_NODES or entries >= tuning.ENTRIES or control.should_stop():
                break
            more = nearby(columns[len(facilities) :][batch])
            found += more
            work += sum(searched for _, _, searched in more)
            entries += sum(len(reached) for reached, _, _ in more)
        ends, costs = [reached for reached, _, _ in found], [trips for _, trips, _ in found]
        sites: list[Ints] = [np.repeat(np.arange(len(found)), list(map(len, ends)))]
        if len(fixed):
            # A row can fall back on its nearest fixed facility. One that repels would gain by that wrongly.
            labels, distances = self.sampler.served_by_fixed
            labels, distances = labels[rows], distances[rows]
            is_nearest = distances <= self.sampler.served(self.plan)[1][rows]
            back = np.flatnonzero((self.problem.weights[rows] >= 0) | is_nearest)
            ends, sites, costs = [*ends, back], [*sites, labels[back]], [*costs, distances[back]]
        pairs = np.concatenate(ends), np.concatenate(sites), np.concatenate(costs)
        return columns[: len(found)], SparseCosts(*pairs, (len(rows), len(found)))


def _towards_reach(problem: SiteProblem) -> SiteProblem:
    """Where `within` cannot be kept yet, the goal that comes nearer to keeping it."""
    return replace(
        problem,
        objective=WORST if problem.cover == 1 else COVERAGE,
        within=None if problem.cover == 1 else problem.within,
        cover=1.0,
        costs=problem.distances or problem.costs,
        distances=None,
        weights=np.maximum(problem.weights, 0),
        opening_cost=None,
    )
