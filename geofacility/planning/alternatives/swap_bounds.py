"""Lower bounds on the plan that results from swapping a facility for a spare site."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from geofacility.arrays import Bools, Floats, Ints
from geofacility.planning.allocation import allocate
from geofacility.planning.alternatives import tuning
from geofacility.planning.alternatives.moves import without
from geofacility.planning.alternatives.shortfall import most_shortfall
from geofacility.planning.assignment import CHECK_TOLERANCE, is_within
from geofacility.planning.formulations import SiteFormulation
from geofacility.planning.record import PlanRecord
from geofacility.solver.assignment.assign import split_prices
from geofacility.solver.control import Control


class SwapBounds:
    """Without load rules a row can only gain the spare site, or lose its best facility for its second best.

    So one pass over the costs serves all facilities, as in the fast interchange of Whitaker (1983).
    """

    def __init__(self, record: PlanRecord, formulation: SiteFormulation) -> None:
        assert record.columns is not None
        scenario, problem = record.scenario, formulation.problem(len(record.new_sites), safe=False)
        if scenario.tariff is not None:
            # The search folds some rates into the weights, and leaves out what every plan pays.
            distances = problem.distances or problem.costs
            costs = scenario.tariff.at(scenario.measure, formulation.sites).costs(distances)
            problem = replace(problem, weights=scenario.demand.weights, costs=costs, distances=distances)
        self.record, self.problem, self.columns = record, problem, record.columns
        self.rows, count = np.arange(len(problem.weights)), len(record.sites)
        # These are exact, so that a swap which leaves the worst trip alone ties with its bound.
        best = allocate(record.scenario, record.sites, record.columns).assignment
        self.best = np.array([best.cost, best.distance])
        self.second = self.best.copy()
        for facility in range(len(record.scenario.existing), count):
            rest, own = without(record, facility), best.facility == facility
            self.second[:, own] = rest.cost[own], rest.distance[own]
        owners = np.where(best.served, best.facility, count)
        self.groups = [np.flatnonzero(owners == facility) for facility in range(count + 1)]
        self.members = csr_array((np.ones(len(owners)), (owners, self.rows)), (count + 1, len(owners)))

    def ignoring_loads(self, spare: Ints) -> tuple[Floats, Floats]:
        """Tables [facility, spare site] of loss and of total cost. A broken rule makes the loss infinite."""
        width, blocks = max(1, tuning.PAIRS_PER_BLOCK // len(self.rows)), []
        for start in range(0, len(spare), width):
            Control().report("Comparing sites", start / len(spare))
            blocks.append(self._block(spare[start : start + width]))
        losses, costs = np.concatenate(blocks, axis=2)[:, :-1]
        paid = self.record.opening_costs
        return losses + (paid.sum() - paid)[:, None] + self._opening(spare), costs

    def with_loads(self, facility: int, column: int) -> float:
        """The Lagrangian bound on the loss, with the multipliers of the assignment that may split rows."""
        problem, columns = self.problem, self.columns.copy()
        columns[facility] = column
        if not problem.objective.is_total or problem.weights.min() < 0:
            return -np.inf
        lower = np.broadcast_to(problem.min_load, problem.costs.shape[1])[columns]
        upper = np.full(len(columns), np.inf) if problem.capacity is None else problem.capacity[columns]
        table = problem.costs.block(self.rows, columns) ** problem.objective.power
        rows = np.isfinite(table).any(axis=1)
        table, loads = table[rows], problem.row_loads()[rows]
        if loads.sum() > upper.sum() * (1 + CHECK_TOLERANCE):
            return np.inf
        np.multiply(table, problem.weights[rows, None], out=table, where=np.isfinite(table))
        multipliers = split_prices(table, loads, lower, upper, Control())
        charged = (table + multipliers * loads[:, None]).min(axis=1).sum()
        opening = self._opening(columns).sum() + self.record.scenario.upkeep
        return float(charged - multipliers @ np.where(multipliers > 0, upper, lower) + opening)

    def _opening(self, columns: Ints) -> Floats:
        costs = self.problem.opening_cost
        return np.zeros(len(columns)) if costs is None else costs[columns]

    def _block(self, columns: Ints) -> Floats:
        problem, objective = self.problem, self.problem.objective
        costs = problem.costs.block(self.rows, columns)
        distances = costs if problem.distances is None else problem.distances.block(self.rows, columns)
        if len(repelling := np.flatnonzero(problem.weights < 0)):
            # These rows lower the bound by their trips, which must therefore not be taken too short.
            scenario, costs = self.record.scenario, costs.copy()
            rates = 1 if scenario.tariff is None else scenario.tariff.travel[repelling, None]
            costs[repelling] += rates * most_shortfall(scenario.measure, repelling, distances[repelling])
        costs = costs**objective.power
        rests = [rest[0, :, None] for rest in (self.best, self.second)]
        if problem.within is not None and (problem.may_leave_unserved or problem.max_distance < np.inf):
            # No row is then served from beyond the service distance.
            reach = np.where((problem.weights > 0) | problem.may_leave_unserved, problem.within, np.inf)
            costs = np.where(is_within(distances, reach[:, None]), costs, np.inf)
            rests = [
                np.where(is_within(rest[1], reach), rest[0], np.inf)[:, None]
                for rest in (self.best, self.second)
            ]
        trips = [np.minimum(distances, rest[1, :, None]) for rest in (self.best, self.second)]
        paid = [np.minimum(costs, rest) for rest in rests]
        total = self._sum(problem.weights, *(np.where(np.isfinite(table), table, 0) for table in paid))
        weights = np.maximum(problem.weights, 0)
        if objective.is_covering and problem.within is not None:
            return np.array(
                [-self._sum(weights, *(is_within(table, problem.within) for table in trips)), total]
            )
        broken = self._sum(np.sign(weights), *map(np.isinf, paid)) > 0
        if (within := problem.within) is not None:
            beyond = self._sum(weights, *(~is_within(table, within) for table in trips))
            broken |= beyond > (1 - problem.cover + CHECK_TOLERANCE) * weights.sum()
        return np.array(
            [np.where(broken, np.inf, self._longest(*trips) if objective.is_minimax else total), total]
        )

    def _sum(self, weights: Floats, kept: Floats | Bools, lost: Floats | Bools) -> Floats:
        """Per facility, the total of `lost` over its own rows and of `kept` over the others."""
        weighted = self.members * weights
        sums = weighted @ kept
        return np.asarray(sums.sum(axis=0) - sums + weighted @ lost)

    def _longest(self, kept: Floats, lost: Floats) -> Floats:
        """Likewise the largest value, among rows of positive weight."""
        groups = [rows[self.problem.weights[rows] > 0] for rows in self.groups]
        kept, lost = (
            np.array([table[rows].max(axis=0, initial=0) for rows in groups]) for table in (kept, lost)
        )
        # Losing a facility shortens no trip, so its own rows in `kept` do no harm.
        return np.asarray(np.maximum(kept.max(axis=0), lost))
