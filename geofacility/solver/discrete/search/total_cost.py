"""The least total cost on an instance of any size, through tables small enough to search."""

import math
from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.cost_model import SiteCostModel, SiteIncumbent
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.lists import NearestSites, nearest_sites
from geofacility.solver.discrete.search.improve import TableSearch
from geofacility.solver.discrete.search.moves import descend, shrunk
from geofacility.solver.discrete.search.seeding import grown, pool_size, site_pool
from geofacility.solver.discrete.table import SiteTable, tabulate


@dataclass
class TotalCostSearch(SiteIncumbent):
    """Improves a plan under one cost model. The number of sites stays, unless the model leaves it open."""

    rng: np.random.Generator

    def run(self, control: Control, effort: float, stage: str = "Choosing sites") -> Ints:
        """Search by counted work, which `effort` scales. The time limit only cuts it short."""
        cells = max(tuning.MERGED_ROWS, tuning.ROWS_PER_FACILITY * len(self.plan))
        if len(self.instance.rows) > 2 * cells and self.instance.places is not None:
            coarse = TotalCostSearch(self.instance.merged(cells), self.model, self.plan, self.rng)
            coarse.run(control.share(0.6), effort, stage)
            # Merged rows hide violations, so the descent gets a chance to repair them.
            fine = TotalCostSearch(self.instance, self.model, coarse.plan, self.rng)
            self.offer(fine.polish(control))
            if fine.rank[:2] <= self.rank[:2]:  # it keeps the rules as well as the start did
                return self.plan
        while True:
            before, whole = self.magnitude, self._explore(control, effort, stage)
            # Beside a cost this much greater, which the plan has now shed, the others were lost in rounding.
            if not 0 < self.magnitude < 1e-6 * before:
                return self.plan if whole else self.polish(control)

    def polish(self, control: Control) -> Ints:
        """Descend among the sites near the plan's."""
        for _ in range(tuning.POLISH_ROUNDS):
            if control.should_stop():
                break
            before = self.rank
            self._descend(tuning.POLISH_SITES, 1.0, tuning.POLISH_DEPTH, control)
            if self.rank[:2] == before[:2] and before.value - self.rank.value <= 1e-5 * abs(before.value):
                break
        return self.plan

    def _explore(self, control: Control, effort: float, stage: str) -> bool:
        """Search table after table, each built around the best plan. True if they held every site."""
        if self.instance.pairs > tuning.WHOLE_PAIRS:
            # Lists are cut by the plan's distances, so the plan should first be a sensible one.
            self._descend(tuning.POLISH_SITES // 2, 0.0, tuning.DEPTH, control)
        whole = self._pool_size(tuning.DEPTH) >= len(self.instance.sites)
        # Maximal covering has many starts on one table, and gains most from recombining them all.
        is_covering = self.model.power == 0 and math.isinf(self.model.max_distance)
        turns = (1 if is_covering or effort <= tuning.LIGHT_EFFORT else 2) + (0 if whole else 1)
        for turn in range(turns):
            if control.should_stop():
                break
            control.report(stage, max(turn / turns, control.time_used()))
            size = len(self.instance.sites) if whole else self._pool_size(tuning.DEPTH) // 2
            table = self._table(size, 0.0 if turn == 0 else tuning.NEARBY_SHARE, tuning.DEPTH)
            entries, count = len(table.sites) + 1000, len(self.plan)
            work = tuning.WORK_PER_ENTRY * entries + tuning.WORK_PER_FACILITY * count
            search = TableSearch(table, np.searchsorted(table.columns, self.plan), self.rng, control)
            optimal = search.run(effort * min(work, tuning.MOST_WORK) / turns)
            self.offer(table.columns[search.best.plan])
            if whole and optimal and math.isclose(search.best.value, self.rank.value, rel_tol=1e-9):
                break
        return whole

    def _descend(self, sites_each: int, nearby: float, depth: int, control: Control) -> None:
        table = self._table(min(self._pool_size(depth), 200 + sites_each * len(self.plan)), nearby, depth)
        self.offer(table.columns[descend(table, np.searchsorted(table.columns, self.plan), control).plan])

    def _pool_size(self, depth: int) -> int:
        return pool_size(self.instance, self.model, self.plan, depth, tuning.ENTRIES, self.rng)

    def _table(self, size: int, nearby: float, depth: int) -> SiteTable:
        pool = site_pool(self.instance, self.plan, size, nearby, self.rng)
        lists = _lists(self.instance, pool, self.plan, depth, self.model.list_limit(self.instance))
        return tabulate(self.instance, pool, lists, self.model, self.max_cost)


def resized(
    instance: SiteInstance, model: SiteCostModel, plan: Ints, count: int, rng: np.random.Generator
) -> Ints:
    """The plan with sites added, or its least useful sites dropped."""
    while len(plan) > count:
        plan = np.sort(plan)
        lists = _lists(instance, plan, plan, 2 * tuning.DEPTH, model.max_distance)
        table = tabulate(instance, plan, lists, model)
        plan = plan[shrunk(table, np.arange(len(plan)), max(count, len(plan) // 2))]
    return grown(instance, model, plan, count, rng)


def _lists(instance: SiteInstance, pool: Ints, plan: Ints, depth: int, limit: float) -> NearestSites:
    depth = 0 if instance.pairs <= tuning.WHOLE_PAIRS else depth
    return nearest_sites(instance, pool, limit=limit, plan=plan, depth=depth, entries=3 * tuning.ENTRIES)
