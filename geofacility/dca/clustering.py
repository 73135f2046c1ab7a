"""Algorithm 7: k centres for sets, by squared Euclidean distance (section 5)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex.projections import dots, lengths
from geofacility.convex.sets import Balls, Boxes, Sets, as_points
from geofacility.dca import arguments
from geofacility.dca.loop import MAX_ITERATIONS, TOLERANCE, Linearization, Result, run
from geofacility.dca.several_facilities import all_but_nearest


@dataclass(frozen=True, kw_only=True)
class ClusteringSplit:
    """G = m |X|², with m the total weight. Nothing needs smoothing."""

    sets: Sets
    weights: Floats
    constraint: Sets | None
    mu: float = 0.0

    def linearize(self, x: Floats) -> Linearization:
        projected = self.sets.project(x[:, None])
        offsets = x[:, None] - projected
        squares = dots(offsets, offsets)
        u = 2 * self.weights @ projected
        v = 2 * (all_but_nearest(squares, self.weights)[:, None] @ offsets)[:, 0]
        objective = float(self.weights @ squares.min(axis=0))
        return Linearization(y=u + v, objective=objective, smoothed=objective)

    def step(self, y: Floats, x: Floats) -> Floats:
        return arguments.confine(y / (2 * self.weights.sum()), self.constraint)


def set_clustering(
    sets: Sets | ArrayLike,
    k: int,
    *,
    weights: ArrayLike | None = None,
    constraint: Any = None,
    start: ArrayLike | None = None,
    seed: int = 0,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Result:
    """Lower the sum of weight_i * (distance from set_i to its nearest centre)² over k centres.

    `sets` is `Balls`, `Boxes`, `Polygons`, or an array of points, for which this is the k-means objective.
    The paper assumes convex sets, but the objective falls at each step for any shape. The options are those
    of `multifacility`; the default start is the middles of k different sets.

    >>> import geofacility as gf
    >>> discs = gf.Balls([[0, 0], [10, 0]], [1, 3])
    >>> gf.dca.set_clustering(discs, 1).x.round(4).tolist()
    [[4.0, 0.0]]
    """
    arguments.require_count("k", k)
    if not isinstance(sets, Sets):
        sets = Balls(as_points(sets), 0)
    c = arguments.checked_weights(weights, len(sets))
    region = arguments.checked_constraint(constraint, k, sets.dimension)
    x = arguments.confine(arguments.first_centers(start, _middles(sets), c, k, seed), region)
    split = ClusteringSplit(sets=sets, weights=c, constraint=region)
    result = run([split], x, tolerance=tolerance, max_iterations=max_iterations)
    centers = result.x[:, None]
    return replace(result, labels=lengths(centers - sets.project(centers)).argmin(axis=0))


def _middles(sets: Sets) -> Floats:
    if isinstance(sets, Balls):
        return sets.centers
    if isinstance(sets, Boxes):
        return (sets.lower + sets.upper) / 2
    return np.asarray(shapely.get_coordinates(shapely.centroid(sets.geometries)))
