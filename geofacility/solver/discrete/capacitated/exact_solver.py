"""Each aim as a series of integer programs, whose bounds bound it and whose solutions improve the plan."""

import math
from dataclasses import replace

import numpy as np

from geofacility.arrays import Bools, Floats
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.discrete.capacitated.allocation import reallocate
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.lagrangian import KnapsackRelaxation
from geofacility.solver.discrete.capacitated.program import solve_program
from geofacility.solver.mip import whole_bound
from geofacility.solver.objectives import DISTANCE
from geofacility.solver.problem import RULE_TOLERANCE, SUM_ROUNDING
from geofacility.solver.split.tuning import PROGRAM_WORK_PER_PAIR


class ExactLoadSolver:
    """Holds the best solution of a dense instance, and bounds its aims in their lexicographic order.

    Each bound is for the solutions that equal this one in the aims before it. `work` is for all of them
    together: that of the relaxation in matrix entries, and that of HiGHS as `Program` counts it.
    """

    def __init__(self, instance: LoadInstance, solution: Allocation, work: tuple[float, float]) -> None:
        self.solution, self._instance = solution, instance
        self._relaxation_work, self._program_work = work

    def find_feasible(self, control: Control) -> bool:
        """Look for any solution that keeps the rules. False means that there provably is none."""
        return self._instance.is_feasible(self.solution) or not self._refute(self._instance, control)

    def improve(self, control: Control) -> bool:
        """Improve a feasible solution in each aim in turn. True if it is then proven best in them all."""
        instance, objective = self._instance, self._instance.objective
        is_proven = self.bound_count(control.share(0.5)) >= len(self.solution.sites)
        bound, rank = self.bound_objective(control), instance.rank(self.solution)
        if not objective.is_total:
            total = float(instance.weights.sum()) if objective.is_covering else 0.0
            is_proven &= _meets(bound, rank.worst_or_uncovered - total)
            bound = self.bound_cost(control)
        return is_proven and _meets(bound, instance.rank(self.solution).cost)

    def bound_count(self, control: Control) -> float:
        """A lower bound on the number of facilities, where the fewest are sought; else that number."""
        instance, count = self._instance, len(self.solution.sites)
        if not instance.seeks_fewest or count == instance.least:
            return count
        instance = replace(instance, opening=np.ones(len(instance.opening)))
        return max(instance.least, self._minimise(instance, 0.0, count, self.solution, control))

    def bound_objective(self, control: Control) -> float:
        """A lower bound on the objective's loss."""
        instance = self._at_count()
        if instance.objective.is_minimax:
            return self._bound_worst(instance, control)
        if instance.objective.is_covering:
            costs, start = instance.uncovered_weights(), self.solution
            uncovered = self._minimise(instance, costs, self._uncovered(), start, control)
            return max(0.0, uncovered) - float(instance.weights.sum())
        return self.bound_cost(control)

    def bound_cost(self, control: Control) -> float:
        """A lower bound on the total cost, which under some objectives only breaks ties."""
        instance, start = self._at_count(), self.solution
        if instance.objective.is_minimax:
            instance = instance.within(instance.worst(start))
        elif instance.objective.is_covering:
            instance = replace(instance, objective=DISTANCE, max_uncovered=self._uncovered() * (1 + 1e-12))
        costs = instance.objective.row_costs(
            instance.weights[:, None], np.nan_to_num(instance.matrix, posinf=0)
        )
        return self._minimise(instance, costs, instance.rank(start).cost, start, control)

    def _at_count(self) -> LoadInstance:
        instance = self._instance
        return instance.with_count(len(self.solution.sites)) if instance.seeks_fewest else instance

    def _uncovered(self) -> float:
        return self._instance.uncovered_weight(self.solution)

    def _bound_worst(self, instance: LoadInstance, control: Control) -> float:
        """The least distance not proven too short: bisect with the relaxation, then step down with HiGHS."""
        distances = instance.matrix[instance.weights > 0]
        radii = np.unique(distances[distances >= distances.min(axis=1).max()])
        low, high = 0, int(np.searchsorted(radii, instance.worst(self.solution)))
        middle, program_work, self._program_work = high - 1, self._program_work, 0
        while low < high and distances.size > tuning.UNRELAXED_PAIRS and not control.should_stop():
            refuted = self._refute(instance.within(radii[middle]), control.share(0.15))
            low, high = (middle + 1, high) if refuted else (low, middle)
            middle = (low + high) // 2
        self._program_work = program_work
        while low < (high := int(np.searchsorted(radii, instance.worst(self.solution)))):
            if not control.should_stop() and self._refute(instance.within(radii[high - 1]), control):
                low = high
            elif instance.worst(self.solution) == radii[high]:
                break
        return float(radii[low])

    def _refute(self, instance: LoadInstance, control: Control) -> bool:
        """Whether the instance is proven infeasible: at no cost, any solution would have a total of 0."""
        instance = replace(instance, opening=np.zeros(len(instance.opening)))
        return self._minimise(instance, 0.0, 1.0, None, control) >= 1

    def _minimise(
        self,
        instance: LoadInstance,
        costs: Floats | float,
        upper: float,
        start: Allocation | None,
        control: Control,
    ) -> float:
        """A lower bound on `costs[row, site]` plus opening costs, of which `start` has the total `upper`.

        The relaxation comes first. HiGHS gets the pairs that may still be in a cheaper solution.
        """
        costs = np.where(_barred(instance), math.inf, costs)
        cheapest = costs.min(axis=1, keepdims=True)
        if (bound := float(cheapest.sum())) == math.inf:
            return bound
        integral = _has_whole_totals(instance, costs)
        cutoff = upper - (1 - 1e-6 if integral else 1e-10 * abs(upper))
        # No cheaper solution can afford a site or pair that costs more than this above the cheapest.
        room = cutoff - bound + SUM_ROUNDING * float(np.abs(cheapest).sum())
        sites, pairs = instance.opening <= room, costs - cheapest <= room
        if np.isfinite(costs).sum() > tuning.UNRELAXED_PAIRS or self._program_work <= 0:
            relaxation = KnapsackRelaxation(instance, costs)
            bound = max(bound, relaxation.ascend(upper, cutoff, self._relaxation_work / 2, control))
            self._relaxation_work -= relaxation.spent
            if bound <= cutoff:
                sites, pairs = (bounds <= cutoff for bounds in relaxation.conditional_bounds())
        max_pairs = tuning.PROGRAM_PAIRS if control.deadline is None else tuning.TIMED_PROGRAM_PAIRS
        if instance.split:  # a pair that is too dear for the whole row may still get a part of it
            pairs = np.isfinite(costs) & sites
            max_pairs = int(min(max_pairs, self._program_work / PROGRAM_WORK_PER_PAIR))
        if bound <= cutoff and self._program_work > 0 and pairs.sum() <= max_pairs:
            found, result = solve_program(instance, costs, pairs, sites, start, self._program_work, control)
            bound, self._program_work = max(bound, result.bound), self._program_work - result.work
            if found is not None:
                found = reallocate(self._instance, found, control)
                self.solution = min(self.solution, found, key=self._instance.rank)
        return whole_bound(bound) if integral else bound


def _has_whole_totals(instance: LoadInstance, costs: Floats) -> bool:
    """Whether every solution's total is a whole number."""
    finite = costs[np.isfinite(costs)]
    if instance.split and finite.any():
        return False
    values = np.r_[finite, instance.opening]
    return bool((values == np.rint(values)).all() and np.abs(values).max() < 1e12)


def _meets(bound: float, value: float) -> bool:
    return bound >= value - 10 * RULE_TOLERANCE * abs(value)


def _barred(instance: LoadInstance) -> Bools:
    """The pairs [row, site] that no feasible solution uses."""
    matrix, limit, repelling = instance.matrix, instance.limit.copy(), instance.weights < 0
    # The nearest of k facilities is no farther than the k-th farthest site, or than a fixed one.
    reach = np.sort(matrix[repelling], axis=1)[:, -instance.least]
    reach = np.minimum(reach, matrix[repelling][:, instance.fixed].min(axis=1, initial=math.inf))
    limit[repelling] = np.minimum(limit[repelling], reach)
    least_part = np.sign(instance.loads) * np.finfo(float).tiny if instance.split else instance.loads
    return (matrix > limit[:, None]) | (least_part[:, None] > instance.capacity * (1 + RULE_TOLERANCE))
