"""Algorithm 7: k centres for sets, by squared Euclidean distance (section 5)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex.nearest import nearest_centers
from geofacility.convex.projections import dots, lengths
from geofacility.convex.sets import Balls, Boxes, Sets, as_points
from geofacility.dca import arguments
from geofacility.dca.loop import MAX_ITERATIONS, TOLERANCE, Linearization, Result, run
from geofacility.dca.several_facilities import sums_by_center


@dataclass(frozen=True, kw_only=True)
class ClusteringSplit:
    """G = m |X|², with m the total weight. Nothing needs smoothing."""

    sets: Sets
    weights: Floats
    constraint: Sets | None
    mu: float = 0.0

    def linearize(self, x: Floats) -> Linearization:
        # A centre and a set give U the term 2 P and V the term 2 (x - P), which add up to 2 x.
        # V leaves out the set's nearest centre, so only that one needs its projection.
        nearest = nearest_centers(self.sets, x)
        offsets = x[nearest] - self.sets.project(x[nearest])
        y = 2 * (self.weights.sum() * x - sums_by_center(nearest, self.weights, offsets, len(x)))
        objective = float(self.weights @ dots(offsets, offsets))
        return Linearization(y=y, objective=objective, smoothed=objective)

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
    x = arguments.confine(arguments.first_centers(start, middles(sets), c, k, seed), region)
    split = ClusteringSplit(sets=sets, weights=c, constraint=region)
    result = run([split], x, tolerance=tolerance, max_iterations=max_iterations)
    centers = result.x[:, None]
    return replace(result, labels=lengths(centers - sets.project(centers)).argmin(axis=0))


def middles(sets: Sets) -> Floats:
    if isinstance(sets, Balls):
        return sets.centers
    if isinstance(sets, Boxes):
        return (sets.lower + sets.upper) / 2
    return np.asarray(shapely.get_coordinates(shapely.centroid(sets.geometries)))
