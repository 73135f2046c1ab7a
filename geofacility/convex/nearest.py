"""Which of several centres is nearest to each set."""

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints
from geofacility.convex.projections import dots, lengths, pair_offsets
from geofacility.convex.sets import Balls, Polygons, Sets


def nearest_centers(sets: Sets, centers: Floats) -> Ints:
    """For each set, the row of a centre that is nearest to it."""
    if isinstance(sets, Polygons):
        return _nearest_to_shapes(sets, centers)
    if isinstance(sets, Balls):
        offsets = pair_offsets(centers, sets.centers)
    else:
        offsets = centers[:, None] - sets.project(centers[:, None])
    return np.asarray(dots(offsets, offsets).argmin(axis=0))


def _nearest_to_shapes(sets: Polygons, centers: Floats) -> Ints:
    """The nearest and the farthest point of a shape's bounding box leave few pairs to measure."""
    shapes, bounds = sets.geometries, shapely.bounds(sets.geometries)
    above, below = pair_offsets(centers, bounds[:, 2:]), pair_offsets(centers, bounds[:, :2])
    at_least = lengths(np.maximum(above, 0) + np.minimum(below, 0))
    at_most = lengths(np.maximum(-above, below)).min(axis=0)
    possible = at_least <= at_most
    distances = np.where(possible, 0.0, np.inf)
    center, shape = np.nonzero(possible & (possible.sum(axis=0) > 1))
    distances[center, shape] = shapely.distance(shapely.points(centers)[center], shapes[shape])
    return np.asarray(distances.argmin(axis=0))
