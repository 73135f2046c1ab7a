"""Descent without relocation, down to the true local optimum."""

import math

import numpy as np

from geofacility.arrays import Ints
from geofacility.solver.free.annealing import Run
from geofacility.solver.free.arena import Arena, Layout
from geofacility.solver.free.exact_step import Aim
from geofacility.solver.free.model import WIDTH
from geofacility.solver.free.moves import Round
from geofacility.solver.free.rounds import (
    Lane,
    aim,
    can_split,
    close_state,
    open_state,
    split,
    strain,
    work_unit,
)
from geofacility.solver.jit import in_parallel

FINEST_CUTS = 280
_MOST_SWEEPS = 200
_WORK = 1e9
# Beyond this many rows a cluster's cost is smooth enough for the DCA step alone.
_EXACT_UP_TO = 200_000


class Settler:
    """Lets facilities descend in turn: alone where rows just take the nearest, else with their neighbours."""

    def __init__(self, arena: Arena, rng: np.random.Generator) -> None:
        self.alone = not (arena.is_loaded or arena.has_reach)
        self.rng = rng
        self.lanes = [Lane.build(arena, rng, 1 if self.alone else WIDTH) for _ in range(2)]
        self.work = 0.0

    def sweep(self, arena: Arena, layout: Layout, facilities: Ints, how: Aim) -> Layout:
        state, everyone = open_state(arena, layout), np.arange(len(layout.centers))
        apart = can_split(arena) and len(arena.targets) > 2000 and len(everyone) >= (2 if self.alone else 36)
        groups = split(layout.centers, everyone, 2 if apart else 1, self.rng)

        def settle(job: tuple[Lane, Ints]) -> float:
            lane, group = job
            lane.arena, listed = arena, np.intersect1d(group, facilities)
            orders = Round(
                len(listed), 1 << 62, 0.0, how, layout.missed, strain(arena, layout), False, listed
            )
            return lane.run(state, group, orders)[1]

        self.work += sum(in_parallel(settle, zip(self.lanes, groups, strict=False)))
        self.work += 30 * len(arena.targets) * work_unit(arena)
        return min(layout, close_state(arena, state), key=Layout.rank)


def polish(arena: Arena, layout: Layout, run: Run) -> Layout:
    """DCA steps until they stall, then exact placement. One sweep is made even when time is up."""
    new, control = np.arange(len(arena.fixed), len(layout.centers)), run.control
    if len(new) == 0:
        return layout
    settler, targets = Settler(arena, run.rng), arena.targets
    scale = arena.cost(layout) / len(layout.centers)
    size = len(targets) * targets.effort()
    smooth = (
        targets.are_round and not arena.has_reach and (targets.anchors.shape[1] > 3 or size > _EXACT_UP_TO)
    )
    # On large demand the last digits would cost many passes over it.
    precision = 1e-13 if size < 3e4 else (1e-9 if size < _EXACT_UP_TO else 1e-5)
    stages = (
        [False] if smooth or (size > 100 * _EXACT_UP_TO and len(targets) > _EXACT_UP_TO) else [False, True]
    )
    for exact in stages:
        how = aim(arena, precision * scale, FINEST_CUTS if exact else 60, always_exact=exact, ramp=1e-4)
        settler.work = 0.0
        for _ in range(_MOST_SWEEPS):
            before, layout = layout, settler.sweep(arena, layout, new, how)
            control.report("Finishing", settler.work / _WORK)
            if arena.is_loaded and not control.should_stop():
                layout = min(layout, arena.assign(layout.centers, control, layout.labels), key=Layout.rank)
                settler.work += 5e3 * len(targets)
            if control.should_stop() and (control.interrupt.is_set() or size > _EXACT_UP_TO):
                return layout
            gain = before.energy - layout.energy
            if not gain > precision * scale * len(new) or settler.work > _WORK * math.sqrt(run.effort) / 2:
                break
    return layout
