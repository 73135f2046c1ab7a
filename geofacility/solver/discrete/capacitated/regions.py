"""Instances too large for one matrix: anneal a sample, alternate on the whole, then anneal by regions."""

import math
from dataclasses import replace

import numpy as np

from geofacility.arrays import Ints
from geofacility.solver import strategies
from geofacility.solver.assignment.assign import draw_by_load
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import allocate, reallocate
from geofacility.solver.discrete.capacitated.annealing import LoadAnnealer
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.search import LoadSearch
from geofacility.solver.discrete.capacitated.starts import spread_rows
from geofacility.solver.jit import chunks
from geofacility.solver.matrices import DenseCosts
from geofacility.solver.problem import SiteProblem


def search_large(
    problem: SiteProblem, instance: LoadInstance, best: Allocation, control: Control
) -> Allocation:
    """A solution no worse than this one, found without the whole matrix."""
    search = RegionSearch(instance, control.rng())
    while not control.should_stop():
        if instance.most > len(instance.fixed) and len(best.sites) <= tuning.MAX_SAMPLED_FACILITIES:
            control.report("Searching a sample", control.time_used() or 0.1)
            sites = _search_sample(problem, instance, best, search.rng, control.share(0.35))
            found = alternate(instance, allocate(instance, sites, control), control)
            best = min(best, found, key=instance.rank)
        best = min(best, strategies.optimise(search, problem, best, control), key=instance.rank)
        if control.deadline is None or (control.time_used() > 0.5 and instance.rank(best).violation > 0):
            break
    return reallocate(instance, best, control) if instance.rank(best).violation > 0 else best


class RegionSearch(LoadSearch):
    """Alternates on the whole instance, then anneals a few neighbouring facilities at a time."""

    repair_effort = tuning.REGION_REPAIR_EFFORT

    def improve(
        self, instance: LoadInstance, start: Allocation, effort: float, control: Control, *, repair: bool
    ) -> Allocation:
        best, sweeps = alternate(instance, start, control.share(0.5)), max(1, round(effort * tuning.SWEEPS))
        for sweep in range(sweeps if instance.most > len(instance.fixed) else 0):
            if not repair:
                control.report("Searching regions", control.time_used() or 0.55 + 0.45 * sweep / sweeps)
            swept = self._sweep(instance, best, effort * tuning.SWEEPS / sweeps, control.share(0.9), repair)
            if swept is not best:
                swept = allocate(instance, swept.sites, control, start=swept.labels)
                best = min(best, swept, key=instance.rank)
        return best

    def _sweep(
        self, instance: LoadInstance, solution: Allocation, effort: float, control: Control, repair: bool
    ) -> Allocation:
        """Search around one row after another, missed ones first, until every row has been in a region."""
        priority = (solution.distances > instance.limit) + self.rng.random(len(solution.labels))
        waiting = np.ones(len(priority), bool)
        if repair and instance.rank(solution).violation == 0 and math.isinf(instance.radius):
            waiting = solution.distances > instance.limit
        first = int(instance.has_overflow)  # of the real facilities, which alone make up a region
        while (waiting := waiting & (solution.labels >= first)).any() and not control.should_stop():
            labels = solution.labels
            near = _facilities_around(instance, solution, int(np.where(waiting, priority, -1).argmax()))
            sizes = np.cumsum(np.bincount(labels, minlength=len(solution.sites))[near])
            members = np.sort(near[: max(1, np.searchsorted(sizes, tuning.REGION_ROWS))])
            inside = np.isin(labels, members)
            # The outer third of a region keeps waiting, so that regions overlap.
            waiting &= ~np.isin(labels, near[: (2 * len(members) + 2) // 3])
            # One or two large facilities gain nothing here that alternating has not already found.
            if min(3, len(near)) <= len(members) and inside.sum() <= tuning.REGION_ROWS:
                members, work = np.r_[np.arange(first), members], tuning.SWEEP_WORK * inside.mean()
                solution = self._anneal(instance, solution, members, work, effort, control, repair)
        return solution

    def _anneal(
        self,
        instance: LoadInstance,
        solution: Allocation,
        members: Ints,
        work: float,
        effort: float,
        control: Control,
        repair: bool,
    ) -> Allocation:
        """The solution with the region of these facilities improved, or itself."""
        part, sites, rows = _region(instance, solution, members, self.rng)
        annealer = LoadAnnealer(part, self.rng, tuning.REGION_MOVES, work)
        labels = np.searchsorted(members, solution.labels[rows]).clip(max=len(members) - 1)
        found = start = part.solution(np.arange(len(members)), labels)
        if part.seeks_fewest and part.is_feasible(start):
            found = strategies.fewest_facilities(annealer, start, math.inf, control.share(0.6))
        found = annealer.improve(part, found, effort, control.share(1.0), repair=repair)
        if found is start:
            return solution
        return _merged(instance, solution, members, rows, found._replace(sites=sites[found.sites]))


def _facilities_around(instance: LoadInstance, solution: Allocation, row: int) -> Ints:
    """The row's own facility, and then the real ones nearest to it."""
    own = solution.labels[row]
    order = np.argsort(instance.costs.block(np.array([row]), solution.sites)[0], kind="stable")
    others = order[(order != own) & (order >= int(instance.has_overflow))]
    return np.asarray(np.r_[own, others][: tuning.REGION_FACILITIES])


def _part(instance: LoadInstance, rows: Ints, sites: Ints, fixed: int) -> LoadInstance:
    """The dense instance on some rows and sites, of which the first are fixed."""
    return replace(
        instance,
        costs=DenseCosts(instance.costs.block(rows, sites)),
        weights=instance.weights[rows],
        loads=instance.loads[rows],
        limit=instance.limit[rows],
        min_load=instance.min_load[sites],
        capacity=instance.capacity[sites],
        opening=instance.opening[sites],
        fixed=np.arange(fixed),
    )


def _near_sites(instance: LoadInstance, rows: Ints, free: Ints, each: int) -> Ints:
    """For each row the nearest of the free sites, nearest first."""
    each = min(each, len(free))
    near = np.empty((len(rows), each), np.int64)
    for part in chunks(len(rows) if each else 0, max(1, tuning.BLOCK_PAIRS // max(1, len(free)))):
        block = instance.costs.block(rows[part], free)
        nearest = np.argpartition(block, each - 1, axis=1)[:, :each]
        order = np.take_along_axis(block, nearest, axis=1).argsort(axis=1, kind="stable")
        near[part] = free[np.take_along_axis(nearest, order, axis=1)]
    return near


def _shortlist(instance: LoadInstance, rows: Ints, taken: Ints, count: int) -> Ints:
    """At most `count` free sites around these rows; earlier rows have the first claim."""
    free = np.setdiff1d(instance.candidates(), taken)
    if len(free) <= count:
        return free
    near = _near_sites(instance, rows[:count], free, 1 + 3 * count // len(rows[:count])).T.ravel()
    return near[np.sort(np.unique(near, return_index=True)[1])[:count]]


def _search_sample(
    problem: SiteProblem,
    instance: LoadInstance,
    start: Allocation,
    rng: np.random.Generator,
    control: Control,
) -> Ints:
    """Anneal on rows drawn by weight and load, each of which stands for those that were passed over."""
    count, order = len(start.sites), spread_rows(instance, rng)
    size = int(np.clip(tuning.SAMPLE_ROWS * count, tuning.MIN_SAMPLE_ROWS, tuning.DENSE_ROWS))
    total = instance.loads.sum()
    importance = np.abs(instance.weights) / np.abs(instance.weights).sum() + instance.loads / (total or 1)
    if len(order) > size:
        rows = order[draw_by_load(importance[order], size)[0]]
        factors = np.maximum(1, importance.sum() / size / importance[rows])
    else:
        rows, factors = order, np.ones(len(order))
    extra = _shortlist(instance, rng.permutation(rows), start.sites, 2 * tuning.BLOCK_PAIRS // len(rows))
    sites = np.r_[start.sites, extra]
    part = _part(instance, rows, sites, len(instance.fixed))
    loads = part.loads * factors
    # The sample's rows are lumpier than the real ones, and need some slack in limits that are very tight.
    slack = total / size if len(order) > size else 0.0
    above_typical = part.min_load - np.median(instance.min_load)
    part = replace(
        part,
        weights=part.weights * factors,
        loads=loads * (total / (loads.sum() or 1)),
        capacity=part.capacity + max(0, slack - (part.capacity[:count].sum() - total) / count),
        min_load=np.clip(total / count - slack + above_typical, 0, part.min_load),
        most=min(instance.most, len(sites)),
    )
    annealer = LoadAnnealer(part, rng, tuning.SAMPLE_MOVES, tuning.SAMPLE_WORK)
    annealer.repair_effort = tuning.SAMPLE_REPAIR_EFFORT
    found = strategies.optimise(annealer, problem, allocate(part, np.arange(count), control), control)
    return np.asarray(sites[found.sites], np.int64)


def alternate(instance: LoadInstance, solution: Allocation, control: Control) -> Allocation:
    """Move each facility to the best site for its own rows and reassign, for as long as that pays."""
    rows, count = len(solution.labels), len(solution.sites)
    work = rows * (count + 400) + count * len(instance.capacity)
    for _ in range(int(np.clip(tuning.ALTERNATION_WORK // work, 2, 30))):
        sites = _relocated(*instance.by_entry(solution), control)
        if (sites == solution.sites).all():
            break
        moved = allocate(instance, sites, control, start=solution.labels)
        if instance.rank(moved) >= instance.rank(solution):
            break
        solution = moved
    return solution


def _relocated(instance: LoadInstance, solution: Allocation, control: Control) -> Ints:
    """For each facility, the nearby site that serves its present rows best."""
    sites, held, weights = solution.sites.copy(), instance.held(solution), instance.assignment_weights()
    free, taken = np.setdiff1d(instance.candidates(), sites), np.zeros(len(instance.capacity), bool)
    far, power = instance.penalties(solution.distances).far, instance.objective.power
    ends = np.cumsum(np.bincount(solution.labels, minlength=len(sites)))
    for position, rows in enumerate(np.split(np.argsort(solution.labels, kind="stable"), ends[:-1])):
        if position < len(instance.fixed) or not len(rows) or control.should_stop():
            continue
        centre = rows[[solution.distances[rows].argmin()]]
        near = _near_sites(instance, centre, free, tuning.RELOCATION_SITES)[0]
        fits = instance.capacity[near] >= min(held[position], instance.capacity[sites[position]])
        fits &= instance.min_load[near] <= max(held[position], instance.min_load[sites[position]])
        near = np.r_[sites[position], near[fits & ~taken[near]]]
        block = instance.costs.block(rows, near)
        cost = weights[rows] @ np.minimum(block**power, far) + instance.opening[near]
        missed = (block > instance.limit[rows, None]).sum(axis=0)
        uncovered = weights[rows] @ (block > instance.radius)
        sites[position] = near[np.lexsort((cost, uncovered, missed))[0]]
        taken[sites[position]] = True
    return sites


def _region(
    instance: LoadInstance, solution: Allocation, members: Ints, rng: np.random.Generator
) -> tuple[LoadInstance, Ints, Ints]:
    """The instance on some facilities and the sites around them; and its sites and rows in the whole."""
    inside = np.isin(solution.labels, members) | (instance.weights < 0)
    if instance.has_overflow:  # the nearest unserved rows join in, a few more than the served ones
        unserved = np.flatnonzero(solution.labels == 0)
        gaps = instance.costs.block(unserved, solution.sites[members[1:]]).min(axis=1)
        joining = inside.sum() - len(unserved) + 100
        inside[unserved[np.argsort(gaps, kind="stable")[joining:]]] = False
    rows, count = np.flatnonzero(inside), len(members)
    missed = rows[solution.distances[rows] > instance.limit[rows]]
    clusters = map(np.flatnonzero, solution.labels == members[:, None])
    centres = [own[solution.distances[own].argmin()] for own in clusters if len(own)]
    anchors = np.r_[missed[:8], centres, rng.permutation(rows)[: 3 * count]].astype(np.int64)
    width = min(tuning.REGION_SITES * count, tuning.BLOCK_PAIRS // len(rows))
    sites = np.r_[solution.sites[members], _shortlist(instance, anchors, solution.sites, width)]
    part = _part(instance, rows, sites, int((members < len(instance.fixed)).sum()))
    # A repelling row counts its nearest facility, which may stand outside the region.
    repelling, others = part.weights < 0, np.delete(solution.sites, members)
    if repelling.any() and len(others):
        outside = instance.costs.block(rows[repelling], others).min(axis=1)
        part.matrix[repelling] = np.minimum(part.matrix[repelling], outside[:, None])
    uncovered = instance.weights * instance.uncovered(solution)
    max_uncovered = max(0.0, instance.max_uncovered - uncovered[~inside].sum())
    free = part.with_free_count() if instance.least < instance.most else part.with_count(count)
    least, most = min(count, free.least), max(count, free.most)
    return replace(part, max_uncovered=max_uncovered, least=least, most=most), sites, rows


def _merged(
    instance: LoadInstance, whole: Allocation, members: Ints, rows: Ints, part: Allocation
) -> Allocation:
    """The solution with these facilities and rows replaced by a region's."""
    merged = np.r_[np.delete(whole.sites, members), part.sites]
    sites = np.r_[instance.fixed, merged[~np.isin(merged, instance.fixed)]]
    positions = np.zeros(len(instance.capacity), np.int64)
    positions[sites] = np.arange(len(sites))
    labels, distances = positions[whole.sites[whole.labels]], whole.distances.copy()
    labels[rows], distances[rows] = positions[part.sites][part.labels], part.distances
    if len(repelling := np.flatnonzero(instance.weights < 0)):
        labels[repelling] = instance.costs.block(repelling, sites).argmin(axis=1)
    return Allocation(sites, labels, distances)
