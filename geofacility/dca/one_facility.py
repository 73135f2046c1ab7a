"""Algorithms 3 and 4: one facility that some points attract and others repel (section 3)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex.gauges import Gauge, smoothed_from_gradient
from geofacility.convex.sets import Sets, as_points
from geofacility.dca import arguments
from geofacility.dca.loop import MAX_ITERATIONS, MU_STAR, STAGES, TOLERANCE, Linearization, Result, run
from geofacility.errors import InputError


@dataclass(frozen=True, kw_only=True)
class FermatTorricelliSplit:
    """g is the quadratic part of the smoothed attraction; h is the rest of it, and the repulsion."""

    attracting: Floats
    alpha: Floats
    repelling: Floats
    beta: Floats
    gauge: Gauge
    mu: float
    smooth_repulsion: bool
    constraint: Sets | None

    @classmethod
    def of(cls, points: Floats, weights: Floats, **others: Any) -> Self:
        """Sort the points by the signs of their weights."""
        pulls, pushes = weights > 0, weights < 0
        # Stored a coordinate at a time, for the reason that `pair_offsets` gives.
        attracting, repelling = np.asfortranarray(points[pulls]), np.asfortranarray(points[pushes])
        return cls(
            attracting=attracting, alpha=weights[pulls], repelling=repelling, beta=-weights[pushes], **others
        )

    def linearize(self, x: Floats) -> Linearization:
        gauge, mu = self.gauge, self.mu
        to_attracting, to_repelling = x - self.attracting, x - self.repelling
        projected = gauge.smoothed_gradient(to_attracting, mu)
        u = self.alpha @ (to_attracting / mu - projected)
        if self.smooth_repulsion:
            v = self.beta @ gauge.smoothed_gradient(to_repelling, mu)
            repulsion = gauge.smoothed(to_repelling, mu)
        else:
            v = self.beta @ gauge.subgradient(to_repelling)
            repulsion = gauge(to_repelling)
        return Linearization(
            y=(u + v).reshape(x.shape),
            objective=float(self.alpha @ gauge(to_attracting) - self.beta @ gauge(to_repelling)),
            smoothed=float(
                self.alpha @ smoothed_from_gradient(to_attracting, projected, mu) - self.beta @ repulsion
            ),
        )

    def step(self, y: Floats, x: Floats) -> Floats:
        free = (y + self.alpha @ self.attracting / self.mu) / (self.alpha.sum() / self.mu)
        return arguments.confine(free, self.constraint)


def fermat_torricelli(
    points: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    gauge: Gauge | None = None,
    algorithm: int = 3,
    constraint: Any = None,
    start: ArrayLike | None = None,
    seed: int = 0,
    mu_0: float | None = None,
    mu_star: float = MU_STAR,
    stages: int = STAGES,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Result:
    """Lower the sum of weight_i * gauge(x - point_i) over one point x.

    With negative weights the problem is not convex, so try several starts.

    Args:
        points: One row each, in any dimension that the gauge allows.
        weights: Default 1. Negative ones repel. Their total must be positive unless x is constrained.
        gauge: Default Euclidean.
        algorithm: 3 smooths the attracting terms only; 4 smooths the repelling ones too.
        constraint: A convex set that x must stay in: `Balls`, `Boxes`, `Polygons` or a shapely geometry.
        start: The first x. By default an attracting point, drawn with `seed`.
        mu_0: The first smoothing parameter. By default about a twentieth of the points' spread.
        mu_star: The last smoothing parameter.
        stages: How many values mu takes, in geometric sequence. With 1 it stays at `mu_0`.
        tolerance: A stage ends when x moves by less than this, in the points' unit.
        max_iterations: The most iterations in one stage.

    >>> import geofacility as gf
    >>> result = gf.dca.fermat_torricelli([[0, 0], [4, 0], [0, 3]], weights=[3, 1, -1], mu_0=0.1)
    >>> round(result.objective, 3), result.stop_reason
    (1.0, 'converged')
    """
    arguments.require_algorithm(algorithm, (3, 4))
    a = as_points(points)
    c = arguments.checked_weights(weights, len(a), signed=True)
    gauge = arguments.checked_gauge(gauge, a.shape[1])
    region = arguments.checked_constraint(constraint, 1, a.shape[1])
    if region is None:
        _require_minimum(c)
    x = arguments.confine(arguments.first_centers(start, a, c, 1, seed), region)
    schedule = arguments.falling_mu(mu_0, mu_star, stages, default=arguments.default_mu_0(a, c, gauge, x))
    splits = [
        FermatTorricelliSplit.of(a, c, gauge=gauge, mu=mu, smooth_repulsion=algorithm == 4, constraint=region)
        for mu in schedule
    ]
    result = run(splits, x, tolerance=tolerance, max_iterations=max_iterations)
    return replace(result, x=result.x[0])


def _require_minimum(weights: Floats) -> None:
    """gauge(x - a) stays within a constant of gauge(x), so far away f is the total weight times gauge(x)."""
    attraction, repulsion = weights[weights > 0].sum(), -weights[weights < 0].sum()
    if attraction > repulsion * (1 + 1e-12):
        return
    outcome = "is unbounded" if repulsion > attraction * (1 + 1e-12) else "may have no minimum"
    raise InputError(
        f"The problem {outcome}: positive weights total {attraction:g} and negative ones {repulsion:g}. "
        "Make the positive total the larger, or confine the facility with constraint=."
    )
