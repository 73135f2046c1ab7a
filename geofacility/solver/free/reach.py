"""Goals about reach: getting demand within a distance, with the least distance or the fewest facilities.

Each is the one search under another `Goal`, and ends in a plan that the search for least cost then keeps to.
"""

import math
from dataclasses import replace

import numpy as np

from geofacility.solver.free.annealing import Run, Schedule, anneal
from geofacility.solver.free.arena import Arena, Layout
from geofacility.solver.free.polish import FINEST_CUTS, Settler, polish
from geofacility.solver.free.rounds import aim
from geofacility.solver.free.seeding import count_range, grow, shrink

_CENTRING = 0.1
_ATTEMPTS = 5


def _centring(arena: Arena, distance: float, count: int, strength: float) -> Arena:
    """Travel counts as the eighth power of distance, which draws facilities to the middle of their rows."""
    counted = arena.shares > 0
    centred = replace(arena, weights=counted * (strength * count / counted.sum()))
    return centred.aiming(squarings=3, unit=distance, opening_cost=0)


def _relieving(arena: Arena, count: int) -> Arena:
    """The same rules at a price of 1, with travel only a faint guide."""
    if arena.goal.limit < math.inf:
        return _centring(arena, arena.goal.limit, count, _CENTRING).priced(1, count)
    faint = replace(arena, weights=arena.shares * (1e-7 * count / arena.shares.sum()))
    return faint.aiming(squarings=0, unit=arena.goal.radius, opening_cost=0).priced(1, count)


def relieve(arena: Arena, layout: Layout, run: Run, stage: str = "Meeting the rules") -> Layout:
    """Search for a plan that keeps the rules, or comes nearest to it."""
    count = len(layout.centers)
    if layout.feasible or count == len(arena.fixed):
        return layout
    relieving = _relieving(arena, count)
    layout = relieving.adopt(layout)
    scale = 2.0
    if arena.goal.limit == math.inf:
        covered = 1 - layout.missed / arena.shares.sum()
        scale = max(covered, 10 * count / len(arena.targets))
    schedule = Schedule(scale, until_feasible=True, stage=stage)
    layout = anneal(relieving, layout, run.share(0.95, effort=1), schedule)
    return arena.adopt(_mend(relieving, layout, Settler(relieving, run.rng), run, FINEST_CUTS))


def _mend(arena: Arena, layout: Layout, settler: Settler, run: Run, cuts: int) -> Layout:
    """Descend precisely, but only around rows that are out of reach."""
    for _ in range(6):
        if layout.feasible or run.control.interrupt.is_set():
            break
        beyond = (layout.distances > min(arena.goal.limit, arena.goal.radius)) & (arena.shares > 0)
        before = layout
        layout = settler.sweep(
            arena, layout, np.unique(layout.labels[beyond]), aim(arena, 0, cuts, always_exact=True, ramp=0.03)
        )
        if before.energy - layout.energy <= 0.05 * abs(before.energy):
            break
    return layout


def _squeeze(arena: Arena, layout: Layout, run: Run, precision: float) -> Layout:
    """Lower the largest distance by descent alone, halving the step after each failure."""
    step, settler = 0.02, Settler(arena.aiming(limit=arena.extent), run.rng)
    while step > precision and (worst := arena.worst(layout)) > 1e-12 * arena.extent:
        tighter = arena.aiming(limit=worst * (1 - step))
        tighter = _centring(tighter, worst, len(layout.centers), 1e-4 * step).priced(1, len(layout.centers))
        cuts = min(FINEST_CUTS, int(30 - 11 * math.log(step)))
        trial = _mend(tighter, tighter.adopt(layout), settler, run, cuts)
        step *= min(1.5, 0.3 / step) if trial.feasible else 0.4
        layout = _least_worst(arena, layout, trial)
        if run.control.interrupt.is_set() or settler.work > 4e9:
            break
    return layout


def _least_worst(arena: Arena, *layouts: Layout) -> Layout:
    return min(map(arena.adopt, layouts), key=lambda layout: (not layout.feasible, arena.worst(layout)))


def lower_worst(arena: Arena, layout: Layout, run: Run) -> Layout:
    """The least largest distance. The arena holds the other rules, and no limit."""
    count, stage = len(layout.centers), "Shortening the worst trip"
    if count == len(arena.fixed) and not arena.is_loaded:
        return layout
    if (worst := arena.worst(layout)) > 0:
        centring = _centring(arena, worst, count, 1).strict()
        start = polish(centring, centring.adopt(layout), run.share(0.02, effort=0.01))
        rounded = anneal(centring, start, run.share(0.1), Schedule(centring.cost(start) / count, stage=stage))
        layout = _least_worst(arena, *(_squeeze(arena, each, run, 1e-3) for each in (layout, rounded)))
    step, failures = 0.03, 0
    while failures < _ATTEMPTS and (worst := arena.worst(layout)) > 1e-12 * arena.extent:
        if run.control.should_stop():
            break
        tighter = arena.aiming(limit=worst * (1 - step))
        trial = relieve(
            tighter, tighter.adopt(layout), run.share(1 / (_ATTEMPTS - failures), effort=0.2), stage
        )
        layout = _least_worst(arena, layout, _squeeze(arena, trial, run, 1e-4))
        if not trial.feasible:
            step, failures = step / 2.5, failures + 1
    return _squeeze(arena, layout, run, 2e-10)


def use_enough(arena: Arena, layout: Layout, run: Run) -> Layout:
    """Add facilities until the rules hold, or more cannot help."""
    most, batch = count_range(arena)[1], 1
    while True:
        layout = (
            relieve(arena, layout, run.share(0.1))
            if arena.has_reach
            else polish(arena, layout, run.share(0.1))
        )
        if layout.feasible or len(layout.centers) >= most:
            return layout
        centers = grow(arena, layout.centers, min(most, len(layout.centers) + batch), run)
        layout, batch = arena.assign(centers, run.control), batch + 1 + batch // 2


def use_fewest(arena: Arena, layout: Layout, run: Run) -> Layout:
    """Remove facilities for as long as the search can keep the rules without them."""
    fewest, batch = count_range(arena)[0], 1 + len(layout.centers) // 8
    while layout.feasible and len(layout.centers) > fewest and not run.control.should_stop():
        centers = shrink(arena, layout.centers, max(fewest, len(layout.centers) - batch), run)
        attempt = run.share(0.1) if batch > 1 else run.share(0.7)
        trial = relieve(arena, arena.assign(centers, run.control), attempt, "Removing facilities")
        if trial.feasible:
            layout = trial
        elif batch == 1:
            break
        batch = 1 + min(len(layout.centers) // 8, batch - 1 if trial.feasible else (batch - 1) // 3)
    return layout
