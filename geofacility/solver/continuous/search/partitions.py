"""For a handful of rows: place a facility for every group of them, and choose the best partition.

A group is a bit mask of rows. The choice among partitions is exact, by dynamic programming over the groups.
Each group's place comes from ever finer sampling, and is left for descent to finish.
"""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.circles import ServiceCircles, has_circles
from geofacility.solver.continuous.search.instance import FreeInstance
from geofacility.solver.continuous.search.seeding import scatter
from geofacility.solver.problem import RULE_TOLERANCE, UNSERVED, FreeProblem

_NO_PLAN = (math.inf, math.inf)


def best_partition(
    problem: FreeProblem, instance: FreeInstance, rng: np.random.Generator
) -> tuple[Floats, Ints] | None:
    """Facilities and labels, ignoring repulsion. None for too many rows, or where none keep the rules."""
    rows, weights = len(instance.targets), instance.cover_weights
    terms, fixed = instance.terms, instance.fixed
    if rows + math.log2(instance.targets.effort()) > tuning.PARTITION_BITS:
        return None
    groups, join = np.arange(1 << rows), np.maximum if problem.objective.is_minimax else np.add
    members = ((groups[:, None] >> np.arange(rows)) & 1) > 0  # [group, row]
    wholes, parts = np.nonzero((groups[:, None] & groups) == groups)  # each group with each of its subsets
    loads = members @ instance.loads
    misfits = np.abs(loads - np.clip(loads, terms.min_load, terms.capacity)) > RULE_TOLERANCE * loads / 2

    def group_costs(goal: FreeInstance, places: Floats, *, strict: bool = False) -> Floats:
        """What each group costs from its place. If `strict`, a row out of reach makes that infinite."""
        distances = goal.distances(places)
        energies = goal.energies_at(places, distances)
        if strict:
            energies[(distances > goal.terms.max_distance) & (goal.cover_weights > 0)] = math.inf
        return np.asarray(reduce(join, np.moveaxis(np.where(members, energies, 0), -1, 0)))

    def place_groups(goal: FreeInstance, places: Floats, zooms: int = tuning.ZOOMS) -> Floats:
        """For each group the best of these places, and then of ever closer samples around it."""
        costs = np.zeros((len(groups), len(places)))
        for row, energies in enumerate(goal.energies_at(places, goal.distances(places)).T):
            join(costs[: 1 << row], energies, out=costs[1 << row : 2 << row])
        best = places[costs.argmin(axis=1)]
        for spread in goal.extent * np.geomspace(*tuning.ZOOM_SPREADS, zooms):
            steps = spread * rng.normal(size=(tuning.ZOOM_SAMPLES, 1, places.shape[1]))
            trials = np.vstack([best[None], goal.project_any(best + steps)])
            best = trials[group_costs(goal, trials).argmin(axis=0), groups]
        return np.asarray(best)

    def partition(goal: FreeInstance, places: Floats) -> tuple[tuple[float, float], Floats, Ints]:
        """The best plan with each group's new facility at its place, after that plan's rank."""
        costs = [group_costs(goal, place, strict=True) for place in fixed]
        new = group_costs(goal, places, strict=True) + terms.opening_cost
        costs = [
            np.where(misfits, math.inf, cost)
            for cost in costs + [new] * (rows if problem.k is None else problem.k)
        ]
        # least[j][group] is the cost of leaving the group to the first j facilities.
        barred = (groups > 0) & (not problem.may_leave_unserved)
        least = [np.where(barred, math.inf, terms.cover_penalty * (members @ weights))]
        for cost in costs:
            splits = join(least[-1][wholes ^ parts], cost[parts])
            least.append(np.minimum.reduceat(splits, np.flatnonzero(parts == 0)))
        counts = range(len(fixed) + (problem.k or 0), len(least))
        ranks = {j: (j * problem.seeks_fewest, least[j][-1]) for j in counts if least[j][-1] < math.inf}
        count = min(ranks, key=ranks.__getitem__, default=0)
        left, chosen, labels = groups[-1], np.zeros(count, np.int64), np.full(rows, UNSERVED)
        for j in reversed(range(count)):
            subsets = parts[wholes == left]
            chosen[j] = subsets[join(least[j][left ^ subsets], costs[j][subsets]).argmin()]
            labels[members[chosen[j]]], left = j, left ^ chosen[j]
        return ranks.get(count, _NO_PLAN), np.vstack([fixed, places[chosen[len(fixed) :]]]), labels

    # The worst trip does not depend on how heavy a row is.
    goals = [replace(instance, weights=np.sign(weights) if problem.objective.is_minimax else weights)]
    places = scatter(instance, tuning.PARTITION_PLACES, rng)
    if instance.has_reach and has_circles(instance.targets):  # where circles just touch, no sample would hit
        circles = ServiceCircles(instance.targets, min(terms.max_distance, terms.radius))
        places = np.vstack([places, instance.project(circles.crossings())])
    if terms.radius < math.inf:
        # The places within reach of a whole group can be too few to hit by chance.
        limited = goals[0].covering(np.ones(rows))
        places = np.vstack([places, place_groups(limited, places)])
        if problem.may_leave_unserved:
            goals = [limited]
        elif problem.cover < 1:  # try each set of rows that is enough to cover, and has none to spare
            spare, lightest = terms.max_uncovered - ~members @ weights, np.where(members, weights, math.inf)
            sets = members[(spare >= 0) & (spare < lightest.min(axis=1))]
            goals = [goals[0].covering(1.0 * each) for each in sets]
            goals.sort(key=lambda goal: partition(goal, place_groups(goal, places, 0))[0])
    plans = [partition(goal, place_groups(goal, places)) for goal in goals[: tuning.COVERED_SETS]]
    rank, centers, labels = min(plans, key=lambda plan: plan[0])
    return None if rank == _NO_PLAN else (centers, labels)
