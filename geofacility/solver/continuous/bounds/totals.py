"""The bound on a total cost: of distance, of its square, or of the weight left uncovered."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from geofacility.errors import NoPlanFoundError
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import BoxedRegion
from geofacility.solver.continuous.bounds.budget import ProofBudget
from geofacility.solver.continuous.bounds.column_generation import FreeColumnGeneration
from geofacility.solver.continuous.bounds.instance import ProofInstance
from geofacility.solver.continuous.bounds.relaxation import FreeRelaxation, load_limits, max_uncovered
from geofacility.solver.continuous.bounds.rows import UnitCost, aggregate_rows, geodesic_slack, hardest_rows
from geofacility.solver.continuous.search.solve import refine
from geofacility.solver.problem import FreeProblem, Solution


class TotalCostProof:
    """Raises a bound for the instance, whose plan is the upper bound that it starts from."""

    def __init__(self, instance: ProofInstance, solution: Solution, budget: ProofBudget) -> None:
        problem, count, apart = instance.problem, instance.facility_count, None
        self._problem, self._fixed, self._centers = problem, instance.fixed, instance.centers
        self._cost, self._budget, self._tries = UnitCost.of(problem), budget, 0
        if problem.max_distance < math.inf:
            # A cell is in reach as soon as one member may be, so the rows that bind are not merged.
            apart = hardest_rows(problem.targets, instance.trips, count)
        weights, supply = problem.weights, problem.supply
        if supply is not None:
            weights = weights + supply.weights
            supply = replace(supply, weights=supply.weights / weights)
        self.rows = aggregate_rows(problem.targets, weights, count, problem.loads, apart, supply)
        self._lower = (problem.k or 0) * problem.opening_cost
        self._upper = instance.travel + problem.opening_cost * len(instance.centers)
        if supply is not None:  # its legs are in no trip
            self._upper = solution.objective

    def bound(self) -> float:
        return self._objective_at(self._lower)

    def _objective_at(self, total_cost: float) -> float:
        """A total cost is the loss against a plan in which nobody travels."""
        problem = self._problem
        return problem.score(np.zeros(len(problem.weights))) + problem.objective.loss(total_cost)

    def _counts(self) -> tuple[int, int]:
        """The fewest and the most new facilities that a best plan may have."""
        problem, fixed = self._problem, len(self._fixed)
        if problem.k is not None:
            return problem.k, problem.k
        (min_load, capacity), load = load_limits(problem), float(problem.row_loads().sum())
        # More would cost more than the plan, lack their minimum load, or outnumber the rows and their parts.
        # A share to cover may cut one more part from a row.
        parts = len(problem.weights) + load / capacity + (problem.cover < 1)
        useful = load / min_load - fixed if min_load else parts
        most = max(1, int(min(self._upper / problem.opening_cost, useful) * (1 + 1e-9)))
        return max(0, math.ceil(load / capacity) - fixed), most

    def _relaxation(self) -> FreeRelaxation:
        problem = self._problem
        (fewest, most), (min_load, capacity) = self._counts(), load_limits(problem)
        return FreeRelaxation(
            rows=self.rows,
            cost=self._cost,
            region=BoxedRegion(problem),
            fixed=self._fixed,
            fewest=fewest,
            most=most,
            opening_cost=problem.opening_cost,
            min_load=min_load,
            capacity=capacity,
            max_uncovered=max_uncovered(problem),
        )

    def stages(self) -> Iterator[FreeColumnGeneration]:
        """Raise the lower bound, pausing once per temperature while the gap leaves room for a better plan."""
        problem, budget = self._problem, self._budget
        if self._upper <= self._lower:
            return
        # Gaps are measured against the part of the objective that placement decides.
        size = self._objective_at(self._upper) - self._lower or self._objective_at(0.0)
        size = max(size - float(self.rows.weights @ self.rows.baselines), tuning.LEAST_DECIDED_SHARE * size)
        unit = size / (len(self._fixed) + len(self._centers))
        dual = FreeColumnGeneration(self._relaxation(), self._centers, unit, budget)
        goal = tuning.GAP_GOAL if problem.supply is None else tuning.SUPPLY_GAP_GOAL
        goal = tuning.TIMED_GAP_GOAL if budget.is_timed else goal
        has_rules, gaps = problem.loads is not None or problem.required_distance is not None, []
        stall = tuning.RULES_STALL_GAP if has_rules else tuning.STALL_GAP
        stall = tuning.TIMED_STALL_GAP if budget.is_timed else stall
        hottest, coldest, paused_at = dual.temperature, goal / tuning.COOLING_DEPTH, math.inf
        for _ in dual.rounds():
            gap, temperature = (self._upper - dual.lower_bound) / size, dual.temperature
            budget.report(math.log(hottest / temperature) / math.log(hottest / coldest))
            if gap > max(goal, tuning.IMPROVE_GAP * temperature) and temperature < paused_at:
                paused_at = temperature
                yield dual
                gap = (self._upper - dual.lower_bound) / size
            gaps.append(gap)
            # Cooling further would close the gap by a few temperatures at most. Under rules, multipliers may
            # have far to go, so the last rounds must also have gained little.
            is_slow = len(gaps) > 3 and gaps[-4] - gap < min(tuning.RULES_PROGRESS * gap, tuning.SLOW_GAIN)
            has_stalled = temperature < gap / stall and (is_slow or not has_rules)
            if gap < goal or temperature < coldest or has_stalled:
                break
        self._lower = dual.lower_bound

    def improve(self, problem: FreeProblem, solution: Solution, dual: FreeColumnGeneration) -> Solution:
        """Descend from the Lagrangian heuristic's plan, and keep the better plan of the real problem."""
        if self._budget.is_over():
            return solution
        self._tries += 1
        # Where the number is free, the tries take turns at one more facility, one fewer, and the same number.
        count = self._problem.k or max(1, len(self._centers) + (0, 1, -1)[self._tries % 3])
        centers, fixed, targets = dual.heuristic_centers(count), len(self._fixed), self.rows.targets
        self._budget.spent += 5e6 + 500 * len(targets) * targets.effort()
        with suppress(NoPlanFoundError):
            if self.rows.are_merged:
                # A descent on every row is dear, so the plan must first win on the cells.
                cells = self._cell_problem()
                found = refine(cells, centers)
                known = refine(cells, self._centers if len(self._centers) else centers)
                if not self._is_better(found, known, tuning.IMPROVE_MARGIN):
                    return solution
                assert found.centers is not None
                centers = found.centers[fixed:]
                self._budget.spent += 500 * len(problem.targets) * problem.targets.effort()
            found = refine(problem, centers)
            assert found.centers is not None
            slack = geodesic_slack(targets.space, problem.required_distance or 0.0)
            if self._is_better(found, solution, 1e-9 + tuning.SLACK_GAIN * slack):
                self._centers = found.centers[fixed:]
                self._upper -= problem.objective.loss(solution.objective - found.objective)
                return replace(found, stop_reason=solution.stop_reason)
        return solution

    def _cell_problem(self) -> FreeProblem:
        rows, targets = self.rows, self.rows.targets.as_balls(self.rows.targets.anchors)
        loads = None if rows.ratios is None else rows.weights * rows.ratios
        cells = replace(self._problem, targets=targets, weights=rows.weights, loads=loads)
        if rows.supply is None:
            return cells
        supply = rows.supply.take(np.arange(len(targets)), rows.weights)
        return replace(cells, weights=rows.weights - supply.weights, supply=supply)

    def _is_better(self, found: Solution, known: Solution, margin: float) -> bool:
        return self._problem.objective.loss(known.objective - found.objective) > margin * known.objective
