"""Descent without relocation, down to the true local optimum."""

import math

import numpy as np

from geofacility.arrays import Ints
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.annealing import StageRun
from geofacility.solver.continuous.search.arrays import WIDTH
from geofacility.solver.continuous.search.ellipsoid_step import StepSettings
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.moves import RoundSettings
from geofacility.solver.continuous.search.workers import SearchWorkers, step_settings


class BlockDescent:
    """Facilities descend in turn: alone where rows just take the nearest, and else with their neighbours."""

    def __init__(self, instance: FreeInstance, rng: np.random.Generator) -> None:
        alone = not (instance.is_loaded or instance.has_reach)
        self._workers = SearchWorkers(instance, rng, 2, 1 if alone else WIDTH)
        self._split_from = 2 if alone else 36  # facilities; a group must hold whole neighbourhoods
        self.work = 0.0

    def sweep(
        self, instance: FreeInstance, start: FreeSolution, which: Ints, step: StepSettings
    ) -> FreeSolution:
        is_large = len(instance.targets) > 2000 and len(start.centers) >= self._split_from
        parts = 2 if is_large and instance.is_separable else 1
        (swept,), done, _ = self._workers.run(instance, [start], parts, RoundSettings(step, descending=which))
        self.work += done[:, 1].sum() + 30 * len(instance.targets) * instance.work_unit
        return min(start, swept, key=FreeSolution.rank)


def polish(instance: FreeInstance, solution: FreeSolution, run: StageRun) -> FreeSolution:
    """DCA steps until they stall, then exact placement. One sweep is made even when time is up."""
    new, control = np.arange(len(instance.fixed), len(solution.centers)), run.control
    if len(new) == 0:
        return solution
    descent, targets = BlockDescent(instance, run.rng), instance.targets
    size = len(targets) * targets.effort()
    is_large = size > tuning.EXACT_UP_TO
    is_smooth = targets.are_round and not instance.has_reach and (targets.anchors.shape[1] > 3 or is_large)
    is_huge = size > 100 * tuning.EXACT_UP_TO and len(targets) > tuning.EXACT_UP_TO
    # On large demand the last digits would cost many passes over it.
    precision = 1e-13 if size < 3e4 else (1e-5 if is_large else 1e-9)
    tolerance = precision * (instance.cost(solution) / len(solution.centers))
    for exact in [False] if is_smooth or is_huge else [False, True]:
        cuts, descent.work = tuning.FINEST_CUTS if exact else tuning.POLISH_CUTS, 0.0
        step = step_settings(instance, tolerance, cuts, exact, tuning.POLISH_RAMP)
        for _ in range(tuning.MAX_SWEEPS):
            before, solution = solution, descent.sweep(instance, solution, new, step)
            control.report("Finishing", descent.work / tuning.POLISH_WORK / 2)
            if instance.is_loaded and not control.should_stop():
                reassigned = instance.assign(solution.centers, control, solution.labels)
                solution = min(solution, reassigned, key=FreeSolution.rank)
                descent.work += 5e3 * len(targets)
            if control.should_stop() and (control.interrupt.is_set() or is_large):
                return solution
            gain = before.energy - solution.energy
            if not gain > tolerance * len(new) or descent.work > tuning.POLISH_WORK * math.sqrt(run.effort):
                break
    return solution
