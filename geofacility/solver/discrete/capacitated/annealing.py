"""Simulated annealing over the sites of a dense instance: the cooling and the penalties around the moves."""

import numpy as np

from geofacility.solver.assignment.balance import balance_work
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated import moves, tuning
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.discrete.capacitated.moves import COST, LIMIT, PENALTY, SHORTFALL, MoveData, MoveState
from geofacility.solver.discrete.capacitated.search import LoadSearch


class LoadAnnealer(LoadSearch):
    """At an effort of 1, a cooling ends with `max_moves` per facility or `work`, each times `scale`."""

    def __init__(
        self, instance: LoadInstance, rng: np.random.Generator, max_moves: float, work: float
    ) -> None:
        super().__init__(instance, rng)
        self.scale, self._max_moves, self._max_work = 1.0, max_moves, work
        matrix, candidates = instance.matrix, instance.candidates()
        self._penalties = instance.penalties(matrix)
        lengths = np.minimum(matrix.T**instance.objective.power, self._penalties.far)
        order = np.argsort(matrix[:, candidates], axis=1, kind="stable")[:, : tuning.NEAR_SITES]
        self._lengths, self._near = np.ascontiguousarray(lengths), np.ascontiguousarray(candidates[order])
        self._group = moves.new_group(len(matrix), len(instance.capacity), instance.most, rng)
        self._work = balance_work(len(matrix), tuning.GROUP)

    def improve(
        self, instance: LoadInstance, start: Allocation, effort: float, control: Control, *, repair: bool
    ) -> Allocation:
        count = len(start.sites)
        if instance.seeks_fewest and instance.is_feasible(start):
            instance, effort = instance.with_count(count), min(effort, self.tuning.tie_break_effort)
        data, new = self._data(instance), count - len(instance.fixed)
        swaps = max(1, new) * max(0, len(instance.candidates()) - new)
        max_moves = min(self._max_moves * count, 10 * swaps + 10 * count) * self.scale * effort
        max_work = self._max_work * self.scale * effort
        current, trial, best = (self._state(data, start) for _ in range(3))
        made, spent, batch = 0, 0, 2
        while (progress := max(made / max_moves, spent / max_work, control.time_used())) < 1:
            is_repaired = not best.totals[:COST].any() and not instance.objective.is_covering
            if control.should_stop() or (repair and is_repaired):
                break
            data = self._reweighted(data, current)
            cost = instance.assignment_weights() @ current.lengths
            cost += data.opening[current.sites[: current.size[0]]].sum()
            cost += data.cover_penalty * current.totals[SHORTFALL] if repair else 0.0
            temperature = tuning.HOT * (tuning.COLD / tuning.HOT) ** progress * float(cost / current.size[0])
            done = moves.anneal(data, current, trial, best, self._group, self._work, batch, temperature)
            made, spent = made + batch, spent + done
            batch = int(np.clip(tuning.BATCH_WORK * batch / max(done, 1), 1, max(1, max_moves / 40)))
        found = instance.solution(best.sites[: best.size[0]].copy(), best.labels)
        return min(start, found, key=instance.rank)

    def _data(self, instance: LoadInstance) -> MoveData:
        # Every finite limit is put below the length that stands for an unreachable pair.
        power, reachable = instance.objective.power, 0.75 * self._penalties.far
        limit = np.minimum(instance.limit, reachable ** (1 / power)) ** power
        limit[np.isinf(instance.limit)] = np.inf
        penalty = np.full(len(limit), self._penalties.missed)
        columns = instance.assignment_weights(), instance.weights, instance.loads, limit, penalty
        return MoveData(
            lengths=self._lengths,
            rows=np.column_stack(columns),
            near=self._near,
            repelling=np.flatnonzero(instance.weights < 0),
            capacity=instance.capacity,
            opening=instance.opening,
            min_load=instance.min_load,
            radius=np.inf if np.isinf(instance.radius) else min(instance.radius**power, reachable),
            max_uncovered=float(instance.max_uncovered),
            cover_penalty=self._penalties.uncovered,
            local_cover_penalty=self._penalties.uncovered,
            fixed=len(instance.fixed),
            has_overflow=instance.has_overflow,
            least=int(instance.least),
            most=int(instance.most),
        )

    def _reweighted(self, data: MoveData, current: MoveState) -> MoveData:
        """The data with penalty weights for the next batch of moves."""
        # Rows that stay missed weigh ever more, until the search gives up others for them.
        missed = (current.lengths > data.rows[:, LIMIT]) & (self.instance.weights >= 0)
        base = self._penalties.missed
        data.rows[:, PENALTY] += tuning.PENALTY_DECAY * (base - data.rows[:, PENALTY]) + missed * base
        if current.totals[SHORTFALL] == 0 and data.max_uncovered > 0:
            # With cover to spare, a low random weight lets moves trade some of it for distance.
            return data._replace(local_cover_penalty=data.radius * 2 ** self.rng.uniform(-8, 5))
        return data._replace(local_cover_penalty=data.cover_penalty)

    def _state(self, data: MoveData, solution: Allocation) -> MoveState:
        count, labels = len(solution.sites), solution.labels.copy()
        lengths = data.lengths[solution.sites[labels], np.arange(len(labels))]
        sites = np.pad(solution.sites, (0, self.instance.most + 1 - count))
        prices, held = np.zeros((2, len(sites)))
        state = MoveState(np.array([count]), sites, prices, held, labels, lengths, np.zeros(moves.ENERGY + 1))
        moves.evaluate(data, state)
        return state
