"""The outer loop of the relocation search: temperature, budget, threads and the best solution so far."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.moves import RoundSettings
from geofacility.solver.continuous.search.workers import SearchWorkers, step_settings
from geofacility.solver.control import Control


@dataclass(frozen=True)
class StageRun:
    """A stage's clock and budget. Under a time limit the clock decides; otherwise counted work does."""

    control: Control
    rng: np.random.Generator
    effort: float = 1.0

    def share(self, fraction: float, effort: float | None = None) -> StageRun:
        return replace(self, control=self.control.share(fraction), effort=self.effort * (effort or fraction))

    def budget(self, instance: FreeInstance, count: int) -> tuple[float, float]:
        """Moves and work (about nanoseconds) per thread. Both grow with the number of facilities."""
        rows, costly = len(instance.targets), instance.is_loaded or not instance.targets.are_round
        moves = 40 + count * min(tuning.MOVES_PER_FACILITY, 6 * rows, 200 + rows / 3)
        work = min(tuning.WORK_PER_FACILITY * count * (2 if costly else 1), tuning.MAX_WORK)
        return self.effort * moves, self.effort * work


@dataclass(frozen=True)
class CoolingSchedule:
    """Geometric cooling and then a quench. `scale` is the energy of a typical cluster."""

    scale: float
    temperatures: tuple[float, float] = tuning.COOLING
    resizing: bool = False
    until_feasible: bool = False
    stage: str = "Searching"

    def temperature(self, progress: float) -> float:
        (hot, cold), cooling = self.temperatures, progress / (1 - tuning.QUENCH_SHARE)
        return 0.0 if cooling >= 1 else float(self.scale * hot * math.pow(cold / hot, cooling))


class Agreement:
    """Whether separate chains have come to one best energy, and have long found nothing lower.

    Where they have, the demand has few good plans, and slow cooling would only find that one again.
    """

    def __init__(self, energy: float, tolerance: float, count: int) -> None:
        self._lowest, self._tolerance, self._improved_at = energy, tolerance, 0.0
        # A hot chain of many facilities is seldom at its best everywhere at once, so it proves less.
        self._earliest = tuning.AGREEMENT_FROM * max(1, count / tuning.AGREEMENT_FACILITIES) ** 2

    def holds(self, energies: list[float], progress: float) -> bool:
        """To be asked after every round, with each chain's lowest energy so far."""
        if min(energies) < self._lowest - self._tolerance:
            self._improved_at = progress
        self._lowest = min(energies)
        has_lasted = progress >= max(self._earliest, tuning.AGREEMENT_PATIENCE * self._improved_at)
        return has_lasted and max(energies) - min(energies) <= self._tolerance


def anneal(
    instance: FreeInstance, best: FreeSolution, run: StageRun, schedule: CoolingSchedule
) -> FreeSolution:
    """The best solution seen, which is never worse than the given one."""
    control, count, parts = run.control, len(best.centers), 1
    move_budget, work_budget = run.budget(instance, max(1, count - len(instance.fixed)))
    if count >= tuning.SPLIT_FROM and instance.is_separable:
        parts = 1 << int(np.clip(math.log2(count / 100), 1, 3))
    jobs = max(parts, 2)
    workers, chains = SearchWorkers(instance, run.rng, jobs), [best] * (jobs // parts)

    timed = control.deadline is not None
    work = min((control.remaining() * 1e9 if timed else work_budget) / tuning.ROUNDS, tuning.MAX_ROUND_WORK)
    # Each round ends with a pass over all rows, which must not outweigh the round.
    work = max(work, 100.0 * len(instance.targets)) * 2 / jobs
    moves = 1 << 40 if timed else max(12, int(move_budget / tuning.ROUNDS * 2 / jobs))
    progress, clock = 0.0, control.share(1)
    traces = parts == 1 and instance.is_unconstrained and not schedule.resizing
    may_hurry = traces and not timed and instance.terms.squarings == 0
    agreement = Agreement(best.energy, tuning.AGREEMENT_TOLERANCE * schedule.scale, count)
    lowest_energies = [best.energy] * len(chains)
    while progress < 1 and not control.should_stop() and not (schedule.until_feasible and best.feasible):
        temperature = schedule.temperature(progress)
        tolerance = max(temperature * tuning.MOVE_TOLERANCE, schedule.scale * 1e-6)
        step = step_settings(instance, tolerance, tuning.MOVE_CUTS, False, tuning.MOVE_RAMP)
        settings = RoundSettings(step, moves, int(work), temperature, schedule.resizing)
        chains, done, lowest = workers.run(instance, chains, parts, settings, traces=traces)
        best = min(best, *chains, key=FreeSolution.rank)
        spent = (done / [move_budget, work_budget]).max(axis=1).sum() / 2
        progress = clock.time_used() if timed else progress + spent
        for chain, (energy, centers) in enumerate(lowest):
            if energy < lowest_energies[chain]:
                best = min(best, found := instance.nearest(centers), key=FreeSolution.rank)
                lowest_energies[chain] = min(lowest_energies[chain], found.energy)
        if may_hurry and progress < tuning.AGREED_PROGRESS and agreement.holds(lowest_energies, progress):
            progress, chains = tuning.AGREED_PROGRESS, [best] * len(chains)
        control.report(schedule.stage, progress)
    return best


def reanneal(
    instance: FreeInstance, best: FreeSolution, run: StageRun, schedule: CoolingSchedule
) -> FreeSolution:
    """Several coolings beat one slow one, given ample time or the many basins of a sum of squares."""
    cycles, effort = 1, 1.0
    if run.control.deadline is not None:
        usual = StageRun(run.control, run.rng).budget(instance, len(best.centers))[1]
        cycles = int(np.clip(run.control.remaining() * 1e9 / (6 * usual), 1, tuning.MAX_RESTARTS))
    elif instance.terms.squarings == 1 and len(best.centers) < tuning.SPLIT_FROM:
        cycles, effort = tuning.SQUARED_RESTARTS, 0.5
    for cycle in range(cycles):
        best = anneal(instance, best, run.share(1 / (cycles - cycle), effort=effort), schedule)
    return best
