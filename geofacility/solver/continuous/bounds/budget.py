"""Counted work, so that a proof without a time limit repeats exactly."""

import math

from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.control import Control
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import chunks


def shared_out(count: int, work: float, most: int) -> list[slice]:
    """Tasks of at most `most` items, and smaller if that gives other threads a worthwhile part of `work`."""
    tasks = 2 * min(tuning.TASK_PAIRS, int(work / tuning.LEAST_SHARED_WORK)) or 1
    return chunks(count, max(1, min(most, -(-count // tasks))))


class ProofBudget:
    """Work is in nanoseconds of one typical core. Under a time limit the clock takes its place."""

    def __init__(self, targets: Targets, control: Control, most: float = math.inf) -> None:
        self.control, self.is_timed, self.spent = control, control.deadline is not None, 0.0
        work = tuning.BASE_WORK + tuning.WORK_PER_ROW * len(targets) * math.sqrt(targets.effort())
        work = min(work, tuning.MAX_WORK, most)
        self.allowance = max(work, 1e9 * control.remaining() if self.is_timed else 0)

    def used(self) -> float:
        return self.control.time_used() if self.is_timed else self.spent / self.allowance

    def is_over(self) -> bool:
        return self.control.should_stop() or self.used() >= 1

    def report(self, progress: float) -> None:
        self.control.report("Proving", max(self.used(), progress))
