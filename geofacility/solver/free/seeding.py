"""First plans: facilities drawn where the demand is served worst."""

import math

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.free.annealing import Run
from geofacility.solver.free.arena import Arena, Layout


def _draw(arena: Arena, energies: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Legal places at different rows, drawn in proportion to their energies."""
    # Exponential clocks sample without replacement; the floor lets rows of no energy fill up the count.
    odds = np.maximum(energies / (energies.max() if energies.max() > 0 else 1), 1e-200)
    clocks = rng.exponential(size=len(odds)) / odds
    rows = np.resize(np.argpartition(clocks, min(count, len(odds)) - 1)[:count], count)
    return arena.legal(arena.targets.anchors[rows])


def grow(arena: Arena, centers: Floats, count: int, run: Run) -> Floats:
    """Add facilities, a few at a time, until there are `count`."""
    if len(centers) == 0:
        centers = _draw(arena, arena.weights, 1, run.rng)
    while len(centers) < count:
        labels, distances = arena.targets.nearest_lifted(centers)
        missed = arena.shares.sum(where=distances > arena.goal.radius)
        energies = arena.row_energies(distances, arena.goal.miss_price * (missed > arena.goal.allowance))
        if arena.goal.capacity < math.inf:
            held = np.bincount(labels, arena.loads, len(centers))
            crowding = np.maximum(1 - arena.goal.capacity / np.maximum(held, 1e-300), 0)
            energies += arena.goal.overload_price * arena.loads * crowding[labels]
        batch = min(count - len(centers), 1 + len(centers) // 8)
        centers = np.vstack([centers, _draw(arena, energies, batch, run.rng)])
    return centers


def shrink(arena: Arena, centers: Floats, count: int, run: Run) -> Floats:
    """Remove the new facilities that serve least, until there are `count`."""
    fixed = len(arena.fixed)
    while len(centers) > count:
        labels, _ = arena.targets.nearest_lifted(centers)
        served = np.bincount(
            labels, arena.shares > 0 if arena.goal.limit < math.inf else arena.shares, len(centers)
        )
        order = np.argsort(served[fixed:] * run.rng.uniform(1, 1.5, len(centers) - fixed), kind="stable")
        centers = np.delete(
            centers, fixed + order[: min(len(centers) - count, 1 + len(centers) // 16)], axis=0
        )
    return centers


def resize(arena: Arena, centers: Floats, count: int, run: Run) -> Floats:
    return shrink(arena, centers, count, run) if len(centers) > count else grow(arena, centers, count, run)


def count_range(arena: Arena) -> tuple[int, int]:
    """The fewest and the most facilities, fixed ones included, that the loads allow."""
    goal, total, fixed = arena.goal, arena.loads.sum() * (1 - 1e-12), len(arena.fixed)
    fewest = max(1, fixed, math.ceil(total / goal.capacity))
    most = fixed + len(arena.targets)
    return fewest, max(fewest, min(most, int(total / goal.min_load + 1e-6)) if goal.min_load else most)


def grow_freely(arena: Arena, centers: Floats, run: Run) -> Floats:
    """Add facilities until the demand is within reach, and another would not repay its opening cost."""
    fewest, most = count_range(arena)
    centers = resize(arena, centers, int(np.clip(len(centers), fewest, most)), run)
    goal = arena.goal
    while len(centers) < most:
        layout = arena.nearest(centers)
        # In the plane cost falls like k^(-power / 2), and a drawn plan costs a third more than a good one.
        gain = 0.35 * (1 << goal.squarings) * arena.cost(layout) / len(centers)
        if _within_reach(arena, layout) and not 0 < goal.opening_cost < gain:
            break
        centers = grow(arena, centers, min(most, len(centers) + 1 + len(centers) // 8), run)
    return centers


def _within_reach(arena: Arena, layout: Layout) -> bool:
    return arena.worst(layout) <= arena.goal.limit and layout.missed <= arena.goal.allowance
