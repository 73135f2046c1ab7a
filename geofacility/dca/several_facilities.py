"""Algorithms 5 and 6: k facilities, each point served by its nearest (section 4)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex.gauges import Gauge, smoothed_from_gradient
from geofacility.convex.sets import Sets, as_points
from geofacility.dca import arguments
from geofacility.dca.loop import MAX_ITERATIONS, MU_STAR, STAGES, TOLERANCE, Linearization, Result, run


def all_but_nearest(costs: Floats, weights: Floats) -> Floats:
    """For each centre (row) and point, the point's weight; 0 at its nearest centre.

    The largest sum that leaves out one centre, the paper's max over r, leaves out the nearest.
    """
    return np.where(np.arange(len(costs))[:, None] == costs.argmin(axis=0), 0.0, weights)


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
        offsets = x[:, None] - self.points
        exact = gauge(offsets)
        projected = gauge.smoothed_gradient(offsets, mu)
        smooth = smoothed_from_gradient(offsets, projected, mu)
        costs, slopes = (smooth, projected) if self.smooth_others else (exact, gauge.subgradient(offsets))
        others = all_but_nearest(costs, weights)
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
    splits = [
        MultifacilitySplit(
            points=a, weights=c, gauge=gauge, mu=mu, smooth_others=algorithm == 6, constraint=region
        )
        for mu in schedule
    ]
    result = run(splits, x, tolerance=tolerance, max_iterations=max_iterations)
    return replace(result, labels=gauge(result.x[:, None] - a).argmin(axis=0))
