"""Running the compiled search for one round, on fixed lanes that threads may share in any way."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.free.arena import Arena, Layout
from geofacility.solver.free.descent import Balancing, new_balancing
from geofacility.solver.free.exact_step import Aim
from geofacility.solver.free.model import WIDTH, WORK, State, new_patch, new_scratch
from geofacility.solver.free.moves import Round, Tools, run_round
from geofacility.solver.free.patches import link_members
from geofacility.solver.jit import own_zeros, random_state

NO_FACILITIES = np.zeros(0, np.int64)


@dataclass
class Lane:
    """The work arrays and random stream of one strand of the search."""

    arena: Arena
    tools: Tools
    balancing: Balancing | None

    @classmethod
    def build(cls, arena: Arena, rng: np.random.Generator, width: int = WIDTH) -> Lane:
        size, dimension = arena.targets.anchors.shape
        tools = Tools(
            new_patch(size, dimension, width),
            new_scratch(size, dimension),
            own_zeros(WIDTH, np.int64),
            own_zeros(WIDTH),
            random_state(rng),
        )
        goal = arena.goal
        return cls(
            arena, tools, new_balancing(size, goal.min_load, goal.capacity) if arena.is_loaded else None
        )

    def run(self, state: State, group: Ints, orders: Round) -> tuple[int, float]:
        """Returns the moves made and the work done, in about nanoseconds."""
        unit = work_unit(self.arena)
        counted = orders._replace(work=int(min(orders.work / unit, 1 << 62)))
        moves = run_round((self.arena.model, state, self.tools), group, self.balancing, counted)
        return moves, float(self.tools.patch.sizes[WORK]) * unit


def work_unit(arena: Arena) -> float:
    """Distances are about half of the counted work on Euclidean points, and nearly all of it on shapes."""
    return 0.5 + 0.5 * arena.targets.effort()


def strain(arena: Arena, layout: Layout) -> float:
    return float(arena.goal.miss_price) if layout.missed > arena.goal.allowance else 0.0


def open_state(arena: Arena, layout: Layout, spares: int = 0) -> State:
    """A copy that kernels may change, with closed facilities to spare."""
    count = len(layout.centers)
    slots = np.arange(count + spares)
    state = State(
        centers=layout.centers[slots % count],
        is_open=slots < count,
        prices=np.append(layout.prices, np.zeros(spares)),
        pain=np.zeros(len(slots)),
        head=np.full(len(slots), -1),
        following=np.empty(len(layout.labels), np.int64),
        labels=layout.labels.copy(),
        distances=layout.distances.copy(),
    )
    link_members(arena.model, state, strain(arena, layout))
    return state


def close_state(arena: Arena, state: State) -> Layout:
    """Moves reassign only their own patch, so rows are given their nearest facility afresh."""
    centers = state.centers[state.is_open]
    if not arena.is_loaded:
        return arena.nearest(centers)
    labels, repellers = (np.cumsum(state.is_open) - 1)[state.labels], arena.model.repellers
    if len(repellers):
        labels[repellers], state.distances[repellers] = arena.targets.subset(repellers).nearest_lifted(
            centers
        )
    return arena.score(centers, labels, state.distances, state.prices[state.is_open])


def can_split(arena: Arena) -> bool:
    """Whether the energy is a sum over groups of facilities, so that threads may take one each."""
    goal = arena.goal
    return len(arena.model.repellers) == 0 and (goal.radius == math.inf or goal.allowance == 0)


def split(centers: Floats, facilities: Ints, parts: int, rng: np.random.Generator) -> list[Ints]:
    """Equal groups of neighbours, cut in random directions so that no border stays put."""
    if parts == 1:
        return [facilities]
    order = facilities[np.argsort(centers[facilities] @ rng.normal(size=centers.shape[1]), kind="stable")]
    return [group for half in np.array_split(order, 2) for group in split(centers, half, parts // 2, rng)]


def aim(arena: Arena, tolerance: float, cuts: int, *, always_exact: bool = False, ramp: float = 0.5) -> Aim:
    """`cuts` is for two dimensions; the ellipsoid method needs more as their square."""
    goal, freedom = arena.goal, arena.targets.space.flatten(arena.targets.anchors[:1]).shape[1]
    covering = goal.radius < math.inf
    return Aim(
        tolerance=float(tolerance),
        cuts=int(cuts * max(1, freedom * (freedom + 1) / 6)),
        always_exact=always_exact,
        lure=float(goal.miss_price) if covering else 0.0,
        ramp=float(ramp * goal.radius) if covering else 1.0,
    )
