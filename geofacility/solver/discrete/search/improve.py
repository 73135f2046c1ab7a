"""The search on one table: the Lagrangian relaxation picks a core of sites, and annealing works on it."""

import math
from functools import cached_property, partial
from itertools import cycle
from operator import call

import numpy as np

from geofacility.arrays import Bools, Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.bounds.branching import branch, cutoff, objective_step
from geofacility.solver.discrete.bounds.lagrangian import VolumeDual, first_multipliers, new_dual
from geofacility.solver.discrete.search.blocks import BlockedTable, in_blocks
from geofacility.solver.discrete.search.heat_bath import cover_most
from geofacility.solver.discrete.search.moves import ScoredPlan, anneal, descend, oscillate, score
from geofacility.solver.discrete.search.swaps import new_state
from geofacility.solver.discrete.search.weighting import cover_rows
from geofacility.solver.discrete.table import SiteTable, restrict
from geofacility.solver.jit import in_parallel


class TableSearch:
    """Improves `best`, whose sites are the table's own numbers."""

    def __init__(self, table: SiteTable, plan: Ints, rng: np.random.Generator, control: Control) -> None:
        self.table, self.best, self.rng, self.control = table, score(table, plan), rng, control
        self._work = 0.0

    def run(self, work: float, *, recombine: bool = True) -> bool:
        """Search for about this much work. True if no plan in the table is better than `best`."""
        table, control, self._work = self.table, self.control, work
        self._offer(self.best.plan)
        everything = np.ones(len(table.columns), np.bool_)
        brief = work < tuning.FEWEST_SWEEPS * len(table.sites)
        if (table.weights < 0).any() or math.isfinite(table.max_uncovered):
            # The relaxation knows neither repelling rows nor a share to cover.
            for run in tuning.UNGUIDED_RUNS[-1:] if brief else tuning.UNGUIDED_RUNS:
                self._anneal(everything, run)
            return False
        dual = self._relax()
        if self._is_optimal(dual) or control.should_stop() or brief:
            return self._is_optimal(dual)
        favoured = np.lexsort((-dual.savings, -np.round(dual.primal, 2)))
        fits = len(self.best.plan) * len(table.columns) <= tuning.HEAT_BATH_PAIRS
        if recombine and fits and table.is_maximal_covering:
            if self.best.value > 0:
                self._recombine(favoured)
            return self._is_optimal(dual) or self._branch(dual)
        # The rule is tight if some row has only one open site within reach.
        if self._has_wide_gap(dual) and (new_state(table, self.best.plan).second_cost >= table.big_m).any():
            self._oscillate()
            self._work /= 4
        for sites in tuning.CORE_SITES:
            core = ~everything
            core[favoured[: sites * len(self.best.plan) + 20]] = True
            self._anneal(core, tuning.CORE_RUN, [self.best.plan, self._offer(self._rounded(dual, 0.5))])
            if self._is_optimal(dual) or control.should_stop():
                return self._is_optimal(dual)
        self._anneal(everything, tuning.FULL_RUN)
        if self._has_wide_gap(dual) and self._work > tuning.SWEEPS * len(table.sites):
            # The relaxation guides poorly here, as it does among many equal plans, so anneal at length.
            self._anneal(everything, tuning.LONG_RUN, length=len(self.best.plan) / 20)
        return self._is_optimal(dual) or self._branch(dual)

    @cached_property
    def _step(self) -> float:
        return objective_step(self.table)

    @cached_property
    def _blocked(self) -> BlockedTable:
        return in_blocks(self.table, self.best.plan)

    def _is_optimal(self, dual: VolumeDual) -> bool:
        return dual.bound > cutoff(self.best.value, self._step)

    def _has_wide_gap(self, dual: VolumeDual) -> bool:
        return self.best.value - dual.bound > tuning.WIDE_GAP * abs(self.best.value)

    def _relax(self) -> VolumeDual:
        """Raise the Lagrangian bound in stages, and round a plan from it after each."""
        table, control, work = self.table, self.control, tuning.ASCENT_SHARE * self._work
        dual = new_dual(table, len(self.best.plan), *first_multipliers(table, self.best.plan))
        for ascent in tuning.SEARCH_ASCENTS:
            dual.ascend(table, ascent, self.best.value, cutoff(self.best.value, self._step), work, control)
            if not self._is_optimal(dual):
                self._offer(self._rounded(dual, 0.0))
            if self._is_optimal(dual) or control.should_stop() or dual.work >= work:
                break
        return dual

    def _branch(self, dual: VolumeDual) -> bool:
        """Branch and bound briefly on a small table. True if that was enough to finish."""
        if len(self.table.sites) > tuning.BRANCHED_ENTRIES:
            return False
        work = min(0.1 * self._work, tuning.BRANCH_WORK)
        self.best, bound = branch(self.table, dual, self.best, work, self.control)
        return bound == self.best.value

    def _recombine(self, favoured: Ints) -> None:
        """Cool many times, and search among the sites of the best results: each is best in some district.

        The first round is on a core of sites. Later ones reheat the best plans among all sites.
        """
        numbers = np.union1d(self.best.plan, favoured[: tuning.HEAT_BATH_SITES * len(self.best.plan) + 100])
        table, total = self._among(numbers), tuning.HEAT_BATH_WORK * self._work
        runs = int(np.clip(total / (tuning.HEAT_BATH_SWEEPS * len(table.sites)), 4, tuning.HEAT_BATH_RUNS))
        work, shares = min(total / runs, 2 * tuning.HEAT_BATH_SWEEPS * len(table.sites)), tuning.MOVING_SHARES
        # Each round has an even number of coolings, which keeps two threads busy. Halves round up.
        sizes = [size for share in tuning.HEAT_BATH_ROUNDS if (size := 2 * round(share * runs / 2 + 0.01))]
        plans, blocked = [self.best], in_blocks(table, np.searchsorted(numbers, self.best.plan))
        for size in sizes:
            starts = cycle(np.searchsorted(numbers, each.plan) for each in plans)
            cool = partial(cover_most, blocked, shares=shares, work=work, control=self.control)
            coolings = [partial(cool, next(starts), seed) for seed in self._seeds(size)]
            plans += [score(self.table, self._offer(numbers[found])) for found in in_parallel(call, coolings)]
            plans = sorted(plans, key=lambda each: each.value)[: sizes[0]]
            pool = np.unique([each.plan for each in plans])
            start = np.searchsorted(pool, plans[0].plan)
            search = TableSearch(self._among(pool), start, self.rng, self.control)
            search.run(tuning.RECOMBINING_SHARE * self._work, recombine=False)
            self._offer(pool[search.best.plan])
            if self.best.beats(plans[0]):
                plans.insert(0, self.best)
            if self.best.value == 0 or self.control.should_stop():
                return
            blocked, numbers, shares = self._blocked, np.arange(len(favoured)), tuning.REHEATING_SHARES

    def _among(self, sites: Ints) -> SiteTable:
        return restrict(self.table, np.isin(np.arange(len(self.table.columns)), sites))

    def _offer(self, plan: Ints) -> Ints:
        """Descend from the plan, repair it if it breaks a rule, and keep it if it is the best."""
        table = self.table
        found = descend(table, plan, self.control)
        if found.value >= table.big_m / 2 and not table.any_count:
            work = int(min(self._work / 50, 1000 * len(table.sites)))
            repaired, _ = cover_rows(table, found.plan, len(plan), work, self.rng, self.control)
            if repaired is not None:
                found = descend(table, repaired, self.control)
        if found.beats(self.best):
            self.best = found
        return found.plan

    def _rounded(self, dual: VolumeDual, noise: float) -> Ints:
        """The sites that the relaxation opens most."""
        count = round(dual.primal.sum()) if self.table.any_count else dual.wanted
        primal = dual.primal * (1 + noise * self.rng.random(len(dual.primal)))
        return np.lexsort((-dual.savings, -primal))[:count]

    def _anneal(
        self, keep: Bools, run: tuple[float, float], starts: list[Ints] | None = None, length: float = 1
    ) -> None:
        """Anneal on the kept sites from two starts, by default the best plan. `run` is one in `tuning`."""
        (heat, share), starts = run, starts or [self.best.plan] * 2
        keep[np.concatenate(starts)] = True
        core, numbers = self.table if keep.all() else restrict(self.table, keep), np.flatnonzero(keep)
        work = min(share * self._work / 2, tuning.SWEEPS * length * (len(core.sites) + 30 * len(numbers)))

        def cool(task: tuple[Ints, int]) -> ScoredPlan:
            return anneal(core, np.searchsorted(numbers, task[0]), heat, work, task[1], self.control)

        for found in in_parallel(cool, zip(starts, self._seeds(), strict=True)):
            self._offer(numbers[found.plan])

    def _oscillate(self) -> None:
        table, plan = self.table, self.best.plan
        work = min(tuning.OSCILLATION_SHARE * self._work / 2, 5 * tuning.SWEEPS * (len(table.sites) + 10_000))
        run = partial(oscillate, table, plan, work, control=self.control)
        for found in in_parallel(run, self._seeds()):
            self._offer(found.plan)

    def _seeds(self, runs: int = 2) -> list[int]:
        """The number of runs does not depend on that of threads, so that the plan repeats."""
        return list(map(int, self.rng.integers(1 << 62, size=runs)))
