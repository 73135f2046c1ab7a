"""First solutions: facilities are drawn where the demand costs most, as in k-means++."""

import math

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.instance import FreeInstance


def _draw(instance: FreeInstance, energies: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Feasible places at different rows, drawn in proportion to their energies."""
    # Exponential clocks sample without replacement; the least odds let rows of no energy fill up the count.
    odds = np.maximum(energies / (energies.max() if energies.max() > 0 else 1), 1e-200)
    clocks = rng.exponential(size=len(odds)) / odds
    rows = np.resize(np.argpartition(clocks, min(count, len(odds)) - 1)[:count], count)
    return instance.project(instance.targets.anchors[rows])


def scatter(instance: FreeInstance, count: int, rng: np.random.Generator) -> Floats:
    """Feasible places: at every row and supplier, and `count` more, from close to one to far outside all."""
    anchors = instance.anchors
    spreads = instance.extent * np.exp(rng.normal(*tuning.SCATTER_LOG_SPREAD, (count, 1)))
    around = rng.choice(anchors, count) + spreads * rng.normal(size=(count, anchors.shape[1]))
    return instance.project_any(np.vstack([anchors, around]))


def _grow(instance: FreeInstance, centers: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Add facilities, a few at a time, until there are `count`."""
    if len(centers) == 0:
        centers = _draw(instance, instance.weights, 1, rng)
    terms = instance.terms
    while len(centers) < count:
        labels, distances = instance.targets.nearest_lifted(centers)
        uncovered = instance.cover_weights.sum(where=distances > terms.radius)
        energies = instance.row_energies(distances, instance.active_cover_penalty(uncovered))
        if terms.capacity < math.inf:
            held = np.bincount(labels, instance.loads, len(centers))
            crowding = 1 - terms.capacity / np.maximum(held, terms.capacity)
            energies += terms.load_penalty * instance.loads * crowding[labels]
        batch = min(count - len(centers), 1 + len(centers) // 8)
        centers = np.vstack([centers, _draw(instance, energies, batch, rng)])
    return centers


def _shrink(instance: FreeInstance, centers: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Remove the new facilities that serve least, until there are `count`."""
    fixed, weights = len(instance.fixed), instance.cover_weights
    weights = np.sign(weights) if instance.terms.max_distance < math.inf else weights
    while len(centers) > count:
        served = np.bincount(instance.targets.nearest_lifted(centers)[0], weights, len(centers))
        order = np.argsort(served[fixed:] * rng.uniform(1, 1.5, len(centers) - fixed), kind="stable")
        batch = min(len(centers) - count, 1 + len(centers) // 16)
        centers = np.delete(centers, fixed + order[:batch], axis=0)
    return centers


def resize(instance: FreeInstance, centers: Floats, count: int, rng: np.random.Generator) -> Floats:
    return (_shrink if len(centers) > count else _grow)(instance, centers, count, rng)


def count_range(instance: FreeInstance) -> range:
    """The numbers of facilities, fixed ones included, that the loads allow."""
    terms, total, fixed = instance.terms, instance.loads.sum() * (1 - 1e-12), len(instance.fixed)
    fewest, most = max(1, fixed, math.ceil(total / terms.capacity)), fixed + len(instance.targets)
    if terms.min_load:
        most = min(most, int(total / terms.min_load + 1e-6))
    return range(fewest, max(fewest, most) + 1)


def grow_until_served(instance: FreeInstance, centers: Floats, rng: np.random.Generator) -> Floats:
    """Add facilities until the demand is within reach, and another would not repay its opening cost."""
    terms, counts = instance.terms, count_range(instance)
    centers = resize(instance, centers, int(np.clip(len(centers), counts[0], counts[-1])), rng)
    while len(centers) < counts[-1]:
        solution = instance.nearest(centers)
        reached = instance.worst(solution) <= terms.max_distance and solution.uncovered <= terms.max_uncovered
        # In the plane cost falls like k^(-power / 2), and a drawn plan costs a third more than a good one.
        gain = 0.35 * (1 << terms.squarings) * instance.cost(solution) / len(centers)
        if reached and not 0 < terms.opening_cost < gain:
            break
        centers = _grow(instance, centers, min(counts[-1], len(centers) + 1 + len(centers) // 8), rng)
    return centers
