"""Each objective as a series of linear models, whose floors bound it and whose solutions improve the plan."""

import math
from dataclasses import replace

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.control import Control
from geofacility.solver.loads.allocation import allocate
from geofacility.solver.loads.exact import TINY_PAIRS, Allowance, minimise
from geofacility.solver.loads.lagrangian import Model
from geofacility.solver.loads.task import Layout, Task


class Closer:
    """Holds the best layout of a task whose whole matrix [row, site] is known, and proves floors for it."""

    def __init__(
        self, task: Task, distances: Floats, layout: Layout, left: Allowance, control: Control
    ) -> None:
        self.layout = layout
        self._task, self._distances, self._left, self._control = task, distances, left, control

    def rescue(self) -> bool:
        """Look for any layout that keeps the rules. False means that there provably is none."""
        return self._improve(self._model(self._task), 1.0, None) < 1

    def first_aim(self) -> float:
        """A floor on the worst distance, the uncovered weight or the number of facilities."""
        task = self._task
        if task.first_aim == "worst":
            return self._worst()
        if task.first_aim == "fewest":
            model = replace(self._model(task), opening=np.ones(len(task.opening)))
            return max(
                task.least,
                self._improve(model, len(self.layout.sites), self.layout, self._control.share(0.5)),
            )
        exposed = self._exposed()
        model = replace(self._model(task, exposed), exposed=None)
        return max(0.0, self._improve(model, self._uncovered(), self.layout))

    def cost(self) -> float:
        """A floor on the cost of the layouts that do as well as this one on the first aim."""
        task, layout = self._task, self.layout
        if task.first_aim == "worst":
            task = self._within(task.worst(layout))
        elif task.first_aim == "fewest":
            task = task.with_count(len(layout.sites))
        elif task.first_aim == "coverage":
            task = replace(task, allowance=self._uncovered() * (1 + 1e-12))
        travel = task.weights[:, None] * np.nan_to_num(self._distances, posinf=0) ** task.power
        return self._improve(
            replace(self._model(task, travel), opening=task.opening), task.rank(layout).cost, layout
        )

    def _worst(self) -> float:
        """The least distance that is not proven too short: first by relaxation alone, then from the top."""
        task, left = self._task, self._left
        distances = self._distances[task.weights > 0]
        levels = np.unique(
            distances[(distances >= distances.min(axis=1).max()) & (distances <= task.worst(self.layout))]
        )
        low, high, program = 0, len(levels) - 1, left.program
        left.program, middle = 0, high - 1
        while low < high and distances.size > TINY_PAIRS and not self._control.should_stop():
            if (
                self._improve(self._model(self._within(levels[middle])), 1.0, None, self._control.share(0.15))
                >= 1
            ):
                low = middle + 1
            else:
                high = middle
            middle = (low + high) // 2
        left.program = program
        while not self._control.should_stop():
            high = int(np.searchsorted(levels, task.worst(self.layout)))
            if low >= high:
                break
            if self._improve(self._model(self._within(levels[high - 1])), 1.0, None) >= 1:
                low = high
            elif task.worst(self.layout) == levels[high]:
                break
        return float(levels[low])

    def _within(self, distance: float) -> Task:
        task = self._task
        return replace(task, limit=np.where(task.weights > 0, np.minimum(task.limit, distance), task.limit))

    def _exposed(self) -> Floats:
        return np.where(self._distances > self._task.radius, np.maximum(self._task.weights, 0)[:, None], 0.0)

    def _uncovered(self) -> float:
        return float(self._task.weights[self._task.uncovered(self.layout.distances)].sum())

    def _model(self, task: Task, costs: Floats | float = 0.0) -> Model:
        distances = self._distances
        limit, repelled = task.limit.copy(), task.weights < 0
        # The nearest of k facilities is no farther than the k-th farthest site, or than a fixed one.
        reach = np.sort(distances[repelled], axis=1)[:, -task.least]
        reach = np.minimum(reach, distances[repelled][:, task.fixed].min(axis=1, initial=math.inf))
        limit[repelled] = np.minimum(limit[repelled], reach)
        barred = (distances > limit[:, None]) | (task.loads[:, None] > task.capacity * (1 + 1e-9))
        by_share = task.radius < math.inf and (task.first_aim != "coverage" or task is not self._task)
        exposed = self._exposed() if by_share else None
        return Model(task, np.where(barred, math.inf, costs), np.zeros(len(task.opening)), exposed)

    def _improve(
        self, model: Model, ceiling: float, start: Layout | None, control: Control | None = None
    ) -> float:
        found, floor = minimise(model, self._distances, ceiling, start, self._left, control or self._control)
        if found is not None:
            if self._task.first_aim or start is None:
                found = allocate(self._task, found.sites, self._control, start=found.labels)
            self.layout = min(self.layout, found, key=self._task.rank)
        return floor
