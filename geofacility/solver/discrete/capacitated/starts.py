"""Sets of open sites to start from, and the first solution."""

import numpy as np

from geofacility.arrays import Bools, Ints
from geofacility.solver.assignment.assign import draw_by_load
from geofacility.solver.cells import merge_points
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.jit import chunks


def first_solution(
    instance: LoadInstance, relaxed: Allocation | None, start: Ints | None, control: Control
) -> Allocation:
    """The best of the plan that ignores the loads, one that follows them, and the caller's."""
    # An assignment cut short would break the limits, and leave a stopped run with no plan to return.
    rng, solutions, untimed = control.rng(), [], Control(control.seed)
    count = int(np.clip(0 if relaxed is None else len(relaxed.sites), instance.least, instance.most))
    starts = [by_load(instance, count, rng)]
    if relaxed is not None:
        starts.append(resize(instance, relaxed, count, rng))
        if instance.keeps_rules(relaxed):
            solutions.append(relaxed)
    sites = np.r_[instance.fixed, np.intersect1d([] if start is None else start, instance.candidates())]
    if start is not None and len(sites) > int(instance.has_overflow):
        given = allocate(instance, sites.astype(np.int64), untimed)
        if (count := int(np.clip(len(sites), instance.least, instance.most))) == len(sites):
            solutions.append(given)
        else:
            starts.append(resize(instance, given, count, rng))
    distinct = {tuple(np.sort(sites)): sites for sites in starts}
    for sites in reversed(distinct.values()):
        if not (control.should_stop() and any(map(instance.is_feasible, solutions))):
            solutions.append(allocate(instance, sites, untimed))
    return min(solutions, key=instance.rank)


def spread_rows(instance: LoadInstance, rng: np.random.Generator) -> Ints:
    """All rows, in an order that keeps neighbours together where their places are known."""
    rows, places = len(instance.weights), instance.costs.places()
    if places is None:
        return rng.permutation(rows)
    return merge_points(places[0], np.ones(rows), max(1, min(rows // 4, 20_000))).order


def by_load(instance: LoadInstance, count: int, rng: np.random.Generator) -> Ints:
    """Sites that each have an equal share of the load around them, as tight limits demand."""
    order, new = spread_rows(instance, rng), count - len(instance.fixed)
    if new == 0:
        return instance.fixed
    drawn, shares = draw_by_load(instance.loads[order] if instance.loads.any() else np.ones(len(order)), new)
    rows = np.repeat(order[drawn], np.rint(shares * new / shares.sum()).astype(np.int64))
    return _with_room(instance, _add_near(instance, instance.fixed, rows))


def resize(instance: LoadInstance, solution: Allocation, count: int, rng: np.random.Generator) -> Ints:
    """This many sites: the solution's, less those that hold least, or with more where it serves worst."""
    instance, solution = instance.by_entry(solution)
    fixed, held, sites = len(instance.fixed), instance.held(solution), solution.sites
    kept = fixed + np.argsort(-held[fixed:], kind="stable")
    kept = kept[np.isin(sites[kept], instance.candidates())][: count - fixed]
    excess = np.maximum(held - instance.capacity[sites], 0) / np.maximum(held, 1e-300)
    need = instance.loads * excess[solution.labels] / (instance.loads.sum() or 1)
    need += (((solution.distances > instance.limit) | instance.uncovered(solution)) + 1e-6) / len(need)
    rows = rng.choice(len(need), count - fixed - len(kept), p=need / need.sum())
    return _with_room(instance, _add_near(instance, np.r_[instance.fixed, sites[np.sort(kept)]], rows))


def _add_near(instance: LoadInstance, sites: Ints, rows: Ints) -> Ints:
    """Open one more site for each of these rows, the nearest that is still free."""
    free, added = np.setdiff1d(instance.candidates(), sites), []
    taken: Bools = np.zeros(len(free), bool)
    for part in chunks(len(rows), max(1, tuning.BLOCK_PAIRS // max(1, len(free)))):
        for distances in instance.costs.block(rows[part], free):
            choices = np.flatnonzero(~taken)
            added.append(choices[distances[choices].argmin()])
            taken[added[-1]] = True
    return np.concatenate([sites, free[np.array(added, np.int64)]])


def _with_room(instance: LoadInstance, sites: Ints) -> Ints:
    """Trade the smallest new sites for the largest free ones until the total load fits.

    Then trade likewise those with the highest minimum loads, until the total load can fill them.
    """
    fixed, load = len(instance.fixed), instance.loads.sum()
    for sizes, total in ((instance.capacity, load), (-instance.min_load, -load)):
        free = np.setdiff1d(instance.candidates(), sites)
        small = fixed + np.argsort(sizes[sites[fixed:]], kind="stable")
        for position, site in zip(small, free[np.argsort(-sizes[free], kind="stable")], strict=False):
            if sizes[sites].sum() >= total or sizes[site] <= sizes[sites[position]]:
                break
            sites[position] = site
    return sites
