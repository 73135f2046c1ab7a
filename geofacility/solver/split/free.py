"""Free placement where rows may be split.

The search for whole rows runs on pieces of them. Then the best split assignment and the best places for it
alternate, as in Cooper's method for the transportation-location problem.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.errors import GeofacilityError, NoPlanFoundError
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import LoadInstance
from geofacility.solver.discrete.service import in_costs
from geofacility.solver.geometry.costs import DirectCosts
from geofacility.solver.objectives import DISTANCE, WORST
from geofacility.solver.problem import RULE_TOLERANCE, UNSERVED, FreeProblem, SiteProblem, Solution
from geofacility.solver.rated_costs import with_inbound
from geofacility.solver.split import tuning
from geofacility.solver.split.pieces import cut_rows, slack_for

# Both are for whole rows. The second moves facilities for the labels that it is given.
FreeSolver = Callable[..., Solution]
Descent = Callable[[FreeProblem, Floats, Ints, Control], Floats]


class _SplitRank(NamedTuple):
    """Lower is better, field by field. `facilities` is 0 unless the fewest are sought."""

    breaks_rules: bool
    facilities: int
    worst_or_uncovered: float
    cost: float

    def is_close_to(self, other: "_SplitRank") -> bool:
        mine, others = (self.worst_or_uncovered, self.cost), (other.worst_or_uncovered, other.cost)
        return self.breaks_rules == other.breaks_rules and np.allclose(mine, others, tuning.LEAST_GAIN, 0)


class _SplitPlan(NamedTuple):
    rank: _SplitRank
    solution: Solution
    new_count: int


def solve_split(
    problem: FreeProblem, search: FreeSolver, descend: Descent, control: Control, effort: float
) -> Solution:
    """The best plan found."""
    count, plans = _expected_count(problem), list[_SplitPlan]()
    pieces = _on_pieces(problem, *cut_rows(problem.row_loads(), count, problem.capacity))
    loosened = _loosened(pieces, count)

    def attempt(whole: FreeProblem) -> bool:
        """Whether any plan so far keeps the rules."""
        with suppress(GeofacilityError):  # what is refused for whole rows may be possible for parts
            centers = search(whole, control.share(0.6), effort=effort * tuning.PIECE_EFFORT).centers
            assert centers is not None
            plans.append(_alternated(problem, centers, descend, control.share(0.6)))
        return any(not plan.rank.breaks_rules for plan in plans)

    found = attempt(loosened) or (loosened is not pieces and attempt(pieces))
    # A few whole rows are searched more thoroughly than their many pieces.
    is_small = len(problem.weights) <= tuning.ALSO_WHOLE_ROWS and not control.should_stop()
    if is_small and (len(pieces.weights) > len(problem.weights) or loosened is not pieces):
        found = attempt(replace(problem, split=False))
    if is_small and found and problem.k is None and not problem.seeks_fewest:
        # Pieces price a facility only roughly, so the counts next to the best are tried too.
        placed = min(plans, key=lambda plan: plan.rank).new_count
        for near in (placed - 1, placed + 1):
            if near > 0 and _fits(problem, near) and not control.should_stop():
                attempt(_loosened(replace(pieces, k=near), problem.fixed_count + near))
    if not found and problem.k and problem.max_distance < math.inf and not control.interrupt.is_set():
        # The least worst trip is where the limit is likeliest to hold.
        unlimited = replace(problem, objective=WORST, within=None, opening_cost=0.0, supply=None)
        if problem.weights.min() >= 0:
            centers = solve_split(unlimited, search, descend, control, effort).centers
            assert centers is not None
            plans.append(_alternated(problem, centers, descend, control))
    best = min(plans, key=lambda plan: plan.rank, default=None)
    if best is None or best.rank.breaks_rules:
        raise NoPlanFoundError(
            "The search found no plan that keeps the rules with rows split, though one may exist. Raise "
            "`within` or `capacity`, lower `min_load`, or try another `k` or a longer `time_limit`."
        )
    return replace(best.solution, stop_reason=control.stop_reason())


def _expected_count(problem: FreeProblem) -> int:
    """Of all facilities. Without `k`, the fewest that hold the load, or some of those that it could fill."""
    if problem.k is not None:
        return problem.fixed_count + problem.k
    total = float(problem.row_loads().sum())
    if problem.capacity < math.inf:
        return max(1, problem.fixed_count, math.ceil(total / problem.capacity * (1 - RULE_TOLERANCE)))
    return max(1, problem.fixed_count, min(int(total / problem.min_load / 2), len(problem.weights)))


def _fits(problem: FreeProblem, new: int) -> bool:
    """Whether the total load suits this many new facilities."""
    count = problem.fixed_count + new
    return bool(problem.min_load * count <= problem.row_loads().sum() <= problem.capacity * count)


def _on_pieces(problem: FreeProblem, rows: Ints, shares: Floats) -> FreeProblem:
    weights, loads = problem.weights[rows] * shares, problem.row_loads()[rows] * shares
    supply = None if problem.supply is None else problem.supply.take(rows, shares)
    return replace(
        problem,
        targets=problem.targets.subset(rows),
        weights=weights,
        loads=loads,
        supply=supply,
        split=False,
    )


def _loosened(pieces: FreeProblem, count: int) -> FreeProblem:
    """With limits that whole pieces can keep, but that call for no fewer facilities."""
    loads = pieces.row_loads()
    lower, higher = slack_for(loads, np.full(count, pieces.min_load), np.full(count, pieces.capacity))
    if pieces.may_leave_unserved or not (higher or (lower and pieces.min_load)):
        return pieces
    capacity = pieces.capacity + higher
    if pieces.k is None and higher and count > 1:
        capacity = max(pieces.capacity, min(capacity, loads.sum() / (count - 1) * (1 - 1e-6)))
    return replace(pieces, capacity=capacity, min_load=max(0.0, pieces.min_load - lower))


def _alternated(problem: FreeProblem, centers: Floats, descend: Descent, control: Control) -> _SplitPlan:
    best, new = _assigned(problem, centers, control), len(centers) - problem.fixed_count
    rounds = int(np.clip(tuning.ALTERNATION_WORK // len(problem.weights), *tuning.ALTERNATIONS))
    for _ in range(rounds if new else 0):
        plan = best.solution
        assert plan.centers is not None
        assert plan.rows is not None
        assert plan.shares is not None
        served = plan.labels != UNSERVED
        if control.should_stop() or not problem.weights[plan.rows[served]].any():
            break
        entries = replace(_on_pieces(problem, plan.rows[served], plan.shares[served]), k=new)
        if problem.may_leave_unserved:  # those that are served stay within reach
            entries = replace(entries, objective=DISTANCE)
        moved = _assigned(problem, descend(entries, plan.centers, plan.labels[served], control), control)
        before, best = best.rank, min(best, moved, key=lambda each: each.rank)
        if best.rank.is_close_to(before):
            break
    return best


def _assigned(problem: FreeProblem, centers: Floats, control: Control) -> _SplitPlan:
    """The best split assignment to facilities at these places."""
    count, new = len(centers), len(centers) - problem.fixed_count
    given = SiteProblem(
        costs=DirectCosts(problem.targets, centers),
        weights=problem.weights,
        loads=problem.loads,
        k=0,
        fixed=np.arange(count),
        objective=problem.objective,
        capacity=np.full(count, problem.capacity),
        min_load=problem.min_load,
        within=problem.within,
        cover=problem.cover,
        split=True,
    )
    given = with_inbound(given, problem.supply, centers)
    instance = LoadInstance.of(in_costs(given))
    found = allocate(instance, instance.fixed, control)
    _, labels, distances, rows, shares = instance.without_overflow(found)
    rank, opening = instance.rank(found), problem.opening_cost * new
    if problem.supply is not None:  # so far these are costs
        assert rows is not None
        distances = problem.targets.subset(rows).distances_to(centers, labels)
    value = problem.value(centers, labels, distances, rows, shares)
    aims = not instance.is_feasible(found), new if problem.seeks_fewest else 0, rank.worst_or_uncovered
    solution = Solution(
        centers=centers, labels=labels, distances=distances, rows=rows, shares=shares, objective=value
    )
    return _SplitPlan(_SplitRank(*aims, rank.cost + opening), solution, new)
