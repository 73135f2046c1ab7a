"""Algorithms 5 and 6: k facilities, each point served by its nearest (section 4)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats, Ints
from geofacility.convex.gauges import Gauge, greatest_smoothing_error, smoothed_from_gradient
from geofacility.convex.projections import pair_offsets, rows_at
from geofacility.convex.sets import Sets, as_points
from geofacility.dca import arguments
from geofacility.dca.loop import MAX_ITERATIONS, MU_STAR, STAGES, TOLERANCE, Linearization, Result, run


def sums_by_center(center: Ints, weights: Floats, vectors: Floats, k: int) -> Floats:
    """For each of k centres, the weighted sum of the vectors that belong to it."""
    return np.column_stack([np.bincount(center, weights * axis, k) for axis in vectors.T])


@dataclass(frozen=True, kw_only=True)
class MultifacilitySplit:
    """The least of k distances is their sum, which is smoothed, less the largest sum of k - 1 of them (H²).

    With weights, the paper's m is their total and its B their product with the points.
    """

    points: Floats
    weights: Floats
    gauge: Gauge
    mu: float
    smooth_others: bool
    constraint: Sets | None

    def linearize(self, x: Floats) -> Linearization:
        gauge, mu, weights = self.gauge, self.mu, self.weights
        offsets = pair_offsets(x, self.points)
        exact = gauge(offsets)
        projected = gauge.smoothed_gradient(offsets, mu)
        smooth = smoothed_from_gradient(offsets, projected, mu)
        costs, slopes = (smooth, projected) if self.smooth_others else (exact, gauge.subgradient(offsets))
        # The largest sum that leaves out one centre, the paper's max over r, leaves out the nearest.
        others = weights * (np.arange(len(x))[:, None] != costs.argmin(axis=0))
        u = weights @ offsets / mu - weights @ projected
        v = (others[:, None] @ slopes)[:, 0]
        return Linearization(
            y=u + v,
            objective=float(weights @ exact.min(axis=0)),
            smoothed=float((weights * smooth - others * costs).sum()),
        )

    def step(self, y: Floats, x: Floats) -> Floats:
        free = (self.weights @ self.points + self.mu * y) / self.weights.sum()
        return arguments.confine(free, self.constraint)


class SparseMultifacilitySplit(MultifacilitySplit):
    """The same iteration, without the pairs of centre and point whose slopes in U and V cancel.

    Most do under Algorithm 6, and under Algorithm 5 with Euclidean distance.
    """

    def linearize(self, x: Floats) -> Linearization:
        gauge, mu, total, (k, dimension) = self.gauge, self.mu, self.weights.sum(), x.shape
        all_offsets = pair_offsets(x, self.points)
        exact = gauge(all_offsets)
        least = exact.min(axis=0)
        if self.smooth_others:  # only the centre that is nearest after smoothing is left
            pairs = np.flatnonzero(exact <= least + greatest_smoothing_error(gauge, dimension, mu))
        else:  # beyond mu, smoothing only subtracts mu / 2
            pairs = np.flatnonzero(exact <= np.maximum(least, mu))
        center, point = np.divmod(pairs, len(self.points))
        offsets, weights = rows_at(all_offsets.reshape(-1, dimension), pairs), self.weights[point]

        projected = gauge.smoothed_gradient(offsets, mu)
        smooth = smoothed_from_gradient(offsets, projected, mu)
        if self.smooth_others:
            costs, slopes, skipped = smooth, projected, 0.0
        else:
            costs, slopes = exact.take(pairs), gauge.subgradient(offsets)
            skipped = -mu / 2 * (k * total - weights.sum())
        table = np.full((len(self.points), k), np.inf)
        table[point, center] = costs
        others = weights * (center != table.argmin(axis=1)[point])
        u = (total * x - self.weights @ self.points) / mu - sums_by_center(center, weights, projected, k)
        v = sums_by_center(center, others, slopes, k)
        return Linearization(
            y=u + v,
            objective=float(self.weights @ least),
            smoothed=float(weights @ smooth - others @ costs + skipped),
        )


def multifacility(
    points: ArrayLike,
    k: int,
    *,
    weights: ArrayLike | None = None,
    gauge: Gauge | None = None,
    algorithm: int = 5,
    constraint: Any = None,
    start: ArrayLike | None = None,
    seed: int = 0,
    mu_0: float | None = None,
    mu_star: float = MU_STAR,
    stages: int = STAGES,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Result:
    """Lower the sum of weight_i * gauge(nearest centre - point_i) over k centres.

    The options not listed are those of `fermat_torricelli`.

    Args:
        weights: Default 1. None may be negative.
        algorithm: 5 uses exact subgradients for the centres that do not serve a point; 6 smooths those too.
        constraint: One convex set for all the centres, or k sets, one each.
        start: The first k centres. By default k different points, drawn with `seed`.
        tolerance: A stage ends when the centres' moves add up to less than k times this.

    >>> import geofacility as gf
    >>> result = gf.dca.multifacility([[0], [1], [2], [10], [11], [12]], 2, start=[[3], [9]])
    >>> result.x.round(3).tolist(), result.labels.tolist()
    ([[1.0], [11.0]], [0, 0, 0, 1, 1, 1])
    """
    arguments.require_algorithm(algorithm, (5, 6))
    arguments.require_count("k", k)
    a = as_points(points)
    c = arguments.checked_weights(weights, len(a))
    gauge = arguments.checked_gauge(gauge, a.shape[1])
    region = arguments.checked_constraint(constraint, k, a.shape[1])
    x = arguments.confine(arguments.first_centers(start, a, c, k, seed), region)
    schedule = arguments.falling_mu(mu_0, mu_star, stages, default=arguments.default_mu_0(a, c, gauge, x))
    split = SparseMultifacilitySplit if algorithm == 6 or gauge.kind == "euclidean" else MultifacilitySplit
    splits = [
        split(points=a, weights=c, gauge=gauge, mu=mu, smooth_others=algorithm == 6, constraint=region)
        for mu in schedule
    ]
    result = run(splits, x, tolerance=tolerance, max_iterations=max_iterations)
    return replace(result, labels=gauge(result.x[:, None] - a).argmin(axis=0))
