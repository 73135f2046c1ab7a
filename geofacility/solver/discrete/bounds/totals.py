"""Lower bounds on the total cost. On the way they may meet a better plan."""

import math
from dataclasses import replace

import numpy as np

from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.bounds.branching import (
    OPTIMALITY_TOLERANCE,
    branch,
    cutoff,
    fixings,
    objective_step,
)
from geofacility.solver.discrete.bounds.lagrangian import CLOSED, first_multipliers, new_dual
from geofacility.solver.discrete.bounds.pricing import priced_bound
from geofacility.solver.discrete.bounds.program import solve_program
from geofacility.solver.discrete.cost_model import SiteCostModel, SiteIncumbent
from geofacility.solver.discrete.instance import SiteInstance
from geofacility.solver.discrete.lists import nearest_sites
from geofacility.solver.discrete.search.moves import descend
from geofacility.solver.discrete.search.seeding import pool_size
from geofacility.solver.discrete.table import SiteTable, restrict, tabulate
from geofacility.solver.jit import chunks
from geofacility.solver.mip import whole_bound

# HiGHS's solutions may break a constraint slightly, so its optimum can be lower than ours by this share.
_PROGRAM_TOLERANCE = 2e-7


class TotalCostBound(SiteIncumbent):
    """Raises `bound`, which no plan of as many sites can beat; or of any number, if the model allows that."""

    exact, bound = True, -math.inf

    @property
    def optimal(self) -> bool:
        return self.rank.feasible and self.bound > cutoff(self.rank.value, 0.0)

    def run(self, work: float, control: Control) -> None:
        repelling = self.instance.weights.min() < 0
        if not repelling and math.isinf(self.model.max_uncovered):
            self.branch_and_bound(work, control)
            return
        relax = self._without_repulsion if repelling else self._with_relaxed_share
        if self.instance.pairs > (tuning.REPELLING_PROGRAM_PAIRS if repelling else tuning.PROGRAM_PAIRS):
            relax(work, control)
            return
        relax(work / 2, control.share(0.5))
        if not self.optimal:
            self._program(self._table(self.instance), work / 2, control)

    def branch_and_bound(self, work: float, control: Control, *, root_only: bool = False) -> None:
        """For positive weights and no share to cover."""
        instance = self.instance
        self._raise_to(self._least_opening(self.model))
        if self.optimal or control.should_stop():
            return
        size = pool_size(instance, self.model, self.plan, tuning.DEPTH, tuning.PROOF_ENTRIES, control.rng())
        if size < len(instance.sites):
            bound, useful = priced_bound(self, size, 0.7 * work, control)
            self._raise_to(bound)
            if len(useful) > size or control.should_stop():
                return
            instance, work = replace(instance, sites=useful), work / 2
        table = self._table(instance)
        best, step = descend(table, np.searchsorted(table.columns, self.plan), control), objective_step(table)
        dual = new_dual(table, len(best.plan), *first_multipliers(table, best.plan))
        enough = cutoff(best.value, step)
        control.report("Proving", control.time_used())
        dual.ascend(table, tuning.ROOT_ASCENT, best.value, enough, work / 2, control)
        bound = dual.bound if dual.bound <= enough else max(dual.bound, best.value)
        core = fixings(table, dual, enough) != CLOSED
        core[best.plan] = True
        small = np.diff(table.site_starts)[core].sum() <= tuning.PROGRAM_ENTRIES
        if bound < best.value and not root_only:
            # Branching is quickest where it works at all. HiGHS's cuts do better among many equal plans.
            share = 0.3 if small else 1.0
            best, bound = branch(table, dual, best, share * (work - dual.work), control.share(share))
        self.offer(table.columns[best.plan])
        self._raise_to(bound, step)
        if bound < best.value and small and not root_only:
            self._program(restrict(table, core), 0.7 * work, control, elsewhere=best.value)

    def _raise_to(self, bound: float, step: float = 0.0) -> None:
        self.bound = max(self.bound, whole_bound(bound) if step else bound)

    def _least_opening(self, model: SiteCostModel) -> float:
        count = 0 if model.any_count else len(self.plan)
        return float(np.sort(model.opening[self.instance.sites])[:count].sum())

    def _table(self, instance: SiteInstance) -> SiteTable:
        depth = 0 if instance.pairs <= tuning.PROOF_WHOLE_PAIRS else tuning.DEPTH
        pool, limit, entries = instance.sites, self.model.list_limit(self.instance), 2 * tuning.PROOF_ENTRIES
        lists = nearest_sites(instance, pool, limit, self.plan, depth=depth, entries=entries, exact=True)
        return tabulate(instance, pool, lists, self.model, self.max_cost, relaxed=True)

    def _program(self, table: SiteTable, work: float, control: Control, elsewhere: float = math.inf) -> None:
        """Solve the table exactly. No plan with sites that it lacks is better than `elsewhere`."""
        if len(table.sites) > 2 * tuning.PROGRAM_ENTRIES or control.should_stop():
            return
        counts = (0, len(table.columns)) if table.any_count else (len(self.plan), len(self.plan))
        known = np.flatnonzero(np.isin(table.columns, self.plan))
        plan, bound, finished = solve_program(table, counts, known, self.magnitude, work, control)
        if plan is not None:
            self.offer(table.columns[plan])
        meets_plan = self.rank.feasible and math.isclose(bound, self.rank.value, rel_tol=_PROGRAM_TOLERANCE)
        if finished and meets_plan:
            self._raise_to(min(self.rank.value, elsewhere))
        else:
            self._raise_to(min(bound, elsewhere), objective_step(table))

    def _with_relaxed_share(self, work: float, control: Control) -> None:
        """Relax the share to cover with a Lagrange multiplier, in which the bound is concave."""

        def bound_at(multiplier: float) -> float:
            model = replace(self.model, max_uncovered=math.inf, cover_penalty=multiplier)
            relaxed = TotalCostBound(self.instance, model, self.plan)
            part = work / tuning.MULTIPLIER_TRIALS
            relaxed.branch_and_bound(part, control.share(0.3), root_only=multiplier > 0)
            self.offer(relaxed.plan)
            bound = _shifted(relaxed.bound, -multiplier * self.model.max_uncovered)
            self._raise_to(bound)
            return bound

        bound_at(0.0)
        if self.optimal or self.instance.pairs > 20 * tuning.PROOF_ENTRIES:
            return
        multiplier, factor = self.rank.value / float(self.instance.weights.sum()), 4.0
        best = bound_at(multiplier)
        for _ in range(tuning.MULTIPLIER_TRIALS - 1):
            if self.optimal or control.should_stop():
                return
            if (bound := bound_at(multiplier * factor)) > best:
                best, multiplier = bound, multiplier * factor
            else:
                factor = factor**-0.7  # turn round, with a shorter step

    def _without_repulsion(self, work: float, control: Control) -> None:
        """A repelling row's nearest site is no farther than its open sites are on average.

        That turns it into a cost per site. With no fixed number of sites, it counts its farthest one.
        """
        instance, model, count = self.instance, self.model, len(self.plan)
        repelled, constant, extra = instance.take(instance.weights < 0), 0.0, np.zeros(len(model.opening))
        for rows in chunks(len(repelled.rows), 1 + tuning.BLOCK_PAIRS // len(instance.sites)):
            block = instance.costs.block(repelled.rows[rows], instance.sites)
            base, weights = repelled.base[rows], repelled.weights[rows]
            farthest = np.where(np.isfinite(base), base, np.where(np.isfinite(block), block, 0).max(axis=1))
            if model.any_count:
                constant += float(weights @ farthest**model.power)
            else:
                extra[instance.sites] += weights @ np.minimum(block, farthest[:, None]) ** model.power / count
        constant += count * extra.min()
        model = replace(model, opening=model.opening + extra - extra.min())
        if instance.weights.max() < 0:
            self._raise_to(_shifted(self._least_opening(model), constant))
            return
        attracted = TotalCostBound(instance.take(instance.weights > 0), model, self.plan)
        attracted.run(work / 4, control)
        self.offer(attracted.plan)
        self._raise_to(_shifted(attracted.bound, constant))


def _shifted(bound: float, constant: float) -> float:
    """A bound plus a negative constant. The part that cancels takes its tolerance with it."""
    return bound + constant - OPTIMALITY_TOLERANCE * min(abs(bound), abs(constant))
