"""Bringing demand within a distance. Each step here is the one search, under other `EnergyTerms`."""

import math
from dataclasses import replace

import numpy as np

from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.annealing import CoolingSchedule, StageRun, anneal
from geofacility.solver.continuous.search.instance import FreeInstance, FreeSolution
from geofacility.solver.continuous.search.polish import BlockDescent, polish
from geofacility.solver.continuous.search.workers import step_settings
from geofacility.solver.strategies import SHORTENING


def _centring(instance: FreeInstance, distance: float, count: int, weight: float) -> FreeInstance:
    """Travel counts as the eighth power of distance, which draws facilities to the middle of their rows."""
    counted = instance.cover_weights > 0
    centred = replace(instance, weights=counted * (weight * count / counted.sum()), supply=None)
    return centred.with_terms(squarings=3, unit=distance, opening_cost=0)


def seek_feasible(instance: FreeInstance, solution: FreeSolution, run: StageRun, stage: str) -> FreeSolution:
    """Anneal on the violation of the rules, with travel only a faint guide, until there is none."""
    count, terms, total = len(solution.centers), instance.terms, instance.cover_weights.sum()
    if solution.feasible or count == len(instance.fixed):
        return solution
    if terms.max_distance < math.inf:
        guided, scale = _centring(instance, terms.max_distance, count, tuning.CENTRING_WEIGHT), 2.0
    else:
        guided = replace(instance, weights=instance.cover_weights * (1e-7 * count / total))
        guided = guided.with_terms(squarings=0, unit=terms.radius, opening_cost=0)
        scale = max(1 - solution.uncovered / total, 10 * count / len(instance.targets))
    guided, schedule = guided.with_penalty(1, count), CoolingSchedule(scale, until_feasible=True, stage=stage)
    solution = anneal(guided, guided.rescore(solution), run.share(0.95, effort=1), schedule)
    return instance.rescore(_mend(guided, solution, BlockDescent(guided, run.rng), run, tuning.FINEST_CUTS))


def _mend(
    instance: FreeInstance, solution: FreeSolution, descent: BlockDescent, run: StageRun, cuts: int
) -> FreeSolution:
    """Descend precisely, but only around rows that are out of reach."""
    reach = min(instance.terms.max_distance, instance.terms.radius)
    step = step_settings(instance, 0, cuts, True, tuning.MEND_RAMP)
    for _ in range(tuning.MEND_SWEEPS):
        if solution.feasible or run.control.interrupt.is_set():
            break
        failing = np.unique(solution.labels[(solution.distances > reach) & (instance.cover_weights > 0)])
        before, solution = solution, descent.sweep(instance, solution, failing, step)
        if before.energy - solution.energy <= 0.05 * abs(before.energy):
            break
    return solution


def can_shorten(instance: FreeInstance, solution: FreeSolution) -> bool:
    """Whether the worst trip is more than rounding, and a facility may move or a row change facility."""
    can_change = len(solution.centers) > len(instance.fixed) or instance.is_loaded
    return can_change and instance.worst(solution) > 1e-12 * instance.extent


def least_worst(instance: FreeInstance, *solutions: FreeSolution) -> FreeSolution:
    return min(map(instance.rescore, solutions), key=lambda each: (not each.feasible, instance.worst(each)))


def descend_to(
    instance: FreeInstance, start: FreeSolution, max_distance: float, descent: BlockDescent, run: StageRun
) -> FreeSolution:
    """Descend towards a worst trip below the present one. The result is feasible if it got there."""
    worst, count = instance.worst(start), len(start.centers)
    step = 1 - max_distance / worst
    tighter = instance.with_terms(max_distance=max_distance)
    tighter = _centring(tighter, worst, count, 1e-4 * step).with_penalty(1, count)
    cuts = min(tuning.FINEST_CUTS, int(30 - 11 * math.log(step)))
    return _mend(tighter, tighter.rescore(start), descent, run, cuts)


def descend_worst(
    instance: FreeInstance, best: FreeSolution, run: StageRun, precision: float
) -> FreeSolution:
    """Shorten the worst trip by descent alone, with a relative step that shrinks after each failure."""
    step = 0.02
    descent = BlockDescent(instance.with_terms(max_distance=instance.extent), run.rng)
    while step > precision and can_shorten(instance, best):
        trial = descend_to(instance, best, instance.worst(best) * (1 - step), descent, run)
        step *= min(1.5, 0.3 / step) if trial.feasible else 0.4
        best = least_worst(instance, best, trial)
        if run.control.interrupt.is_set() or descent.work > tuning.WORST_DESCENT_WORK:
            break
    return best


def centring_start(instance: FreeInstance, solution: FreeSolution, run: StageRun) -> FreeSolution:
    """A start for the worst trip: anneal on a high power of distance, which is its smooth approximation."""
    if not can_shorten(instance, solution):
        return solution
    smooth = _centring(instance, instance.worst(solution), count := len(solution.centers), 1).strict()
    start = polish(smooth, smooth.rescore(solution), run.share(0.02, effort=0.01))
    schedule = CoolingSchedule(smooth.cost(start) / count, stage=SHORTENING)
    centred = anneal(smooth, start, run.share(tuning.CENTRING_EFFORT), schedule)
    return least_worst(instance, *(descend_worst(instance, each, run, 1e-3) for each in (solution, centred)))
