"""A site problem with load limits as the search sees it, and how its solutions are ranked."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.assignment.exchanges import LOAD_TOLERANCE
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.overflow import OverflowCosts
from geofacility.solver.discrete.quota import Quota, QuotaProblem
from geofacility.solver.matrices import DenseCosts, SelectedCosts
from geofacility.solver.objectives import DISTANCE, Objective
from geofacility.solver.problem import RULE_TOLERANCE, Costs, SiteProblem, Solution

_FINITE = float(np.finfo(float).max)
# Split rows meet a share to cover exactly, so they get only this part of the weight as slack.
COVER_ROUNDING = 1e-12


class Allocation(NamedTuple):
    """A solution: open sites, the fixed ones first; and each row's position among them, and its distance.

    With `rows` and `shares`, there is an entry for each part of a row instead.
    """

    sites: Ints
    labels: Ints
    distances: Floats
    rows: Ints | None = None
    shares: Floats | None = None


class AllocationRank(NamedTuple):
    """Lower is better, field by field. The first three say how far the rules are broken."""

    violation: float
    missed: int
    shortfall: float
    facilities: int
    worst_or_uncovered: float
    unreached: int
    cost: float


class LoadPenalties(NamedTuple):
    """Penalty weights that outweigh any cost: per unit of uncovered weight, and above that per missed row."""

    far: float  # stands in for an infinite distance, raised to the objective's power like the others
    uncovered: float
    missed: float


@dataclass(frozen=True, kw_only=True, eq=False)
class LoadInstance:
    """Every objective and rule in one form.

    A row is missed beyond its `limit`, and uncovered beyond `radius`. Between `least` and `most` facilities
    open, fixed ones included. With `has_overflow`, the first fixed one takes the unserved rows.
    """

    costs: Costs
    weights: Floats
    loads: Floats
    limit: Floats
    radius: float
    max_uncovered: float
    objective: Objective
    seeks_fewest: bool
    has_overflow: bool
    split: bool
    min_load: Floats
    capacity: Floats
    opening: Floats
    fixed: Ints
    least: int
    most: int
    quota: Quota | None = None

    @classmethod
    def of(cls, problem: SiteProblem) -> LoadInstance:
        costs, weights, loads, fixed = problem.costs, problem.weights, problem.row_loads(), problem.fixed
        columns, split = costs.shape[1], problem.split and problem.has_load_limits
        quota = problem.quota if isinstance(problem, QuotaProblem) else None
        if quota and not problem.has_load_limits:
            loads = np.zeros(len(loads))  # so that every row goes to its nearest facility
        radius = (problem.within or 0) * (1 + RULE_TOLERANCE)
        min_load = np.full(columns, problem.min_load, float)
        capacity = np.full(columns, math.inf) if problem.capacity is None else problem.capacity.astype(float)
        opening = np.zeros(columns) if problem.opening_cost is None else problem.opening_cost.astype(float)
        opening[fixed] = 0
        limit = np.where(weights > 0, min(problem.max_distance, _FINITE), _FINITE)
        # Unless rows may be unserved, a load must be carried even from a row that is not covered.
        limit[(loads == 0) & ((weights == 0) | problem.objective.is_covering)] = math.inf
        if problem.may_leave_unserved:
            costs = OverflowCosts(costs, radius, 2 * radius or 1.0)
            limit[:], fixed, columns = costs.distance, np.r_[columns, fixed], columns + 1
            min_load, capacity, opening = np.r_[min_load, 0], np.r_[capacity, math.inf], np.r_[opening, 0]
        by_share = problem.objective.is_covering or problem.cover < 1
        covered_share = problem.cover - COVER_ROUNDING if split else problem.cover * (1 - RULE_TOLERANCE / 2)
        uncovered_share = 1 - covered_share if problem.cover < 1 else 0.0
        instance = cls(
            costs=costs,
            weights=weights,
            loads=loads,
            limit=limit,
            radius=radius if by_share else math.inf,
            max_uncovered=float(weights[weights > 0].sum()) * uncovered_share,
            objective=problem.objective,
            seeks_fewest=problem.seeks_fewest,
            has_overflow=problem.may_leave_unserved,
            split=split,
            quota=quota,
            min_load=min_load,
            capacity=capacity,
            opening=opening,
            fixed=fixed,
            least=len(fixed) + (problem.k or 0),
            most=len(fixed) + (problem.k or 0),
        ).in_memory()
        return instance if problem.k is not None else instance.with_free_count()

    @property
    def pairs(self) -> int:
        return math.prod(self.costs.shape)

    @property
    def is_dense(self) -> bool:
        return self.pairs <= tuning.DENSE_PAIRS

    @property
    def has_cover_rule(self) -> bool:
        return self.radius < math.inf and not self.objective.is_covering

    @property
    def matrix(self) -> Floats:
        """All distances [row, site] of a dense instance."""
        assert isinstance(self.costs, DenseCosts)
        return self.costs.matrix

    def in_memory(self) -> LoadInstance:
        """The same instance with its whole matrix at hand, if it is dense."""
        if not self.is_dense:
            return self
        rows, sites = map(np.arange, self.costs.shape)
        return replace(self, costs=DenseCosts(self.costs.block(rows, sites), self.costs.places()))

    def by_entry(self, solution: Allocation) -> tuple[LoadInstance, Allocation]:
        """The instance that has a whole row for each of the solution's entries, and the solution to that."""
        sites, labels, distances, rows, shares = solution
        if rows is None or shares is None:
            return replace(self, split=False) if self.split else self, solution
        costs, weights, loads = SelectedCosts(self.costs, rows), self.weights[rows], self.loads[rows]
        entries = replace(
            self,
            costs=costs,
            weights=weights * shares,
            loads=loads * shares,
            limit=self.limit[rows],
            split=False,
        )
        return entries, Allocation(sites, labels, distances)

    def with_free_count(self) -> LoadInstance:
        """The same instance with any number of facilities that the total load allows."""
        total, fixed = float(self.loads.sum()), len(self.fixed)
        room = np.cumsum([self.capacity[self.fixed].sum(), *np.sort(self.capacity[self.candidates()])[::-1]])
        least = max(1, fixed + int(np.searchsorted(room, total * (1 - RULE_TOLERANCE))))
        most = fixed + len(room) - 1
        if (min_load := self.min_load.min()) > 0:
            most = int(min(most, total / min_load * (1 + RULE_TOLERANCE)))
        forced = fixed + (self.quota.count if self.quota else 0)
        if not self.split:  # any other facility needs a row of its own
            most = min(most, int(np.count_nonzero(self.loads)) if min_load > 0 else forced + len(self.loads))
        return replace(self, least=max(least, forced), most=most)

    def with_count(self, count: int) -> LoadInstance:
        return replace(self, least=count, most=count)

    def within(self, distance: float) -> LoadInstance:
        """The same instance with a maximum distance, which takes the place of a minimax objective."""
        limit = np.where(self.weights > 0, np.minimum(self.limit, distance), self.limit)
        return replace(self, limit=limit, objective=DISTANCE if self.objective.is_minimax else self.objective)

    def candidates(self) -> Ints:
        """The sites that a new facility may take."""
        usable = self.capacity * (1 + RULE_TOLERANCE) >= self.min_load
        usable[self.fixed] = False
        return np.flatnonzero(usable)

    def assignment_weights(self) -> Floats:
        """Rows without a positive weight get a tiny one, so that they prefer a near facility."""
        return np.where(self.weights > 0, self.weights, 1e-12 * (np.abs(self.weights).mean() or 1.0))

    def penalties(self, distances: Floats) -> LoadPenalties:
        far = 2 * float(distances.max(initial=0, where=np.isfinite(distances))) ** self.objective.power or 1.0
        total = float(np.abs(self.weights).sum()) or 1.0
        max_cost = total * far + 2 * float(self.opening.max())
        if math.isinf(self.radius):
            return LoadPenalties(far, 0.0, max_cost)
        lightest = float(self.weights.min(initial=total, where=self.weights > 0))
        uncovered = max_cost / max(lightest, 1e-6 * total)
        return LoadPenalties(far, uncovered, 2 * uncovered * total)

    def held(self, solution: Allocation) -> Floats:
        """The load of each facility."""
        return np.bincount(solution.labels, self.loads, len(solution.sites)).astype(float)

    def uncovered(self, solution: Allocation) -> Bools:
        return (solution.distances > self.radius) & (self.weights > 0)

    def uncovered_weight(self, solution: Allocation) -> float:
        entries, whole = self.by_entry(solution)
        return float(entries.weights[entries.uncovered(whole)].sum())

    def uncovered_weights(self) -> Floats:
        """The weight that each pair [row, site] of a dense instance leaves uncovered."""
        return np.where(self.matrix > self.radius, np.maximum(self.weights, 0)[:, None], 0.0)

    def worst(self, solution: Allocation) -> float:
        weights = self.weights if solution.rows is None else self.weights[solution.rows]
        return float(solution.distances.max(initial=0, where=weights > 0))

    def is_feasible(self, solution: Allocation) -> bool:
        rank = self.rank(solution)
        return not (rank.violation or rank.missed or rank.shortfall)

    def keeps_rules(self, solution: Allocation) -> bool:
        """Whether it is feasible and has a number of facilities that is allowed."""
        return self.is_feasible(solution) and self.least <= len(solution.sites) <= self.most

    def rank(self, solution: Allocation) -> AllocationRank:
        if solution.rows is not None:
            return LoadInstance.rank(*self.by_entry(solution))
        sites, distances, objective = solution.sites, solution.distances, self.objective
        held, capacity, reached = self.held(solution), self.capacity[sites], np.isfinite(distances)
        min_load = self.min_load[sites]
        over, under = held > capacity * (1 + LOAD_TOLERANCE), held < min_load * (1 - LOAD_TOLERANCE)
        shortfall = max(0.0, self.uncovered_weight(solution) - self.max_uncovered)
        # Rounding in a sum of weights must not outrank a real saving in distance.
        uncovered = float(f"{shortfall:.12g}") if objective.is_covering else 0.0
        travel = objective.row_costs(self.weights[reached], distances[reached]).sum()
        return AllocationRank(
            violation=float((held - capacity)[over].sum() + (min_load - held)[under].sum()),
            missed=int((distances > self.limit).sum()),
            shortfall=0.0 if objective.is_covering else shortfall,
            facilities=len(sites) if self.seeks_fewest else 0,
            worst_or_uncovered=self.worst(solution) if objective.is_minimax else uncovered,
            unreached=int(np.count_nonzero(self.weights[~reached])),
            cost=float(travel + self.opening[sites].sum()),
        )

    def allocation_of(self, solution: Solution) -> Allocation:
        assert solution.sites is not None
        given = Allocation(
            solution.sites, solution.labels, solution.distances, solution.rows, solution.shares
        )
        if not self.has_overflow:
            return given
        served = given.distances <= self.radius
        labels, distances = (given.labels + 1) * served, np.where(served, given.distances, self.limit[0])
        return given._replace(sites=np.r_[self.fixed[0], given.sites], labels=labels, distances=distances)

    def without_overflow(self, solution: Allocation) -> Allocation:
        """The real facilities alone. The overflow's rows get the label before theirs, which is UNSERVED."""
        if not self.has_overflow:
            return solution
        sites, labels, distances, *_ = solution
        distances = np.where(labels > 0, distances, math.inf)
        return solution._replace(sites=sites[1:], labels=labels - 1, distances=distances)

    def solution(self, sites: Ints, labels: Ints) -> Allocation:
        """The solution of a dense instance with these labels, except that rows without load go nearest."""
        distances = self.matrix[:, sites]
        labels = np.where(self.loads > 0, labels, distances.argmin(axis=1))
        return Allocation(sites, labels, distances[np.arange(len(labels)), labels])
