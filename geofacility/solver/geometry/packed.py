"""Demand and its metric as the plain arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.jit import own_zeros

# Metrics. Up to GLOBE, distance grows with the straight line alone. In two dimensions Manhattan and
# Chebyshev are packed as POLYGON.
EUCLIDEAN, GLOBE, MANHATTAN, CHEBYSHEV, ELLIPSE, POLYGON = range(6)

# Shapes. A point is a ball of radius 0.
BALL, BOX, OUTLINE = range(3)


class Metric(NamedTuple):
    kind: int
    ball: Floats  # POLYGON: a vertex and the normal of the edge after it, per row. ELLIPSE: semi-axes.
    cos: float  # an ellipse's turn
    sin: float
    inradius: float  # of the unit ball: length / circumradius <= distance <= length / inradius
    circumradius: float
    equatorial: float  # a globe's semi-axes, and the radius that turns chords into arcs
    polar: float
    arc_radius: float


class Geometry(NamedTuple):
    """An outline's edges are grouped into runs with bounding balls, so that most need no visit."""

    metric: Metric
    anchors: Floats  # [row, axis]
    radii: Floats  # a ball's radius; for other shapes, that of a ball around the anchor which holds them
    shapes: Ints  # [row] -> shape, first run, end run. Empty when every row is a ball.
    runs: Ints  # [run] -> first edge, end edge, 1 if it bounds an area
    run_bounds: Floats  # [run] -> radius, least and greatest flat y, centre x, y, z
    edges: Floats  # [edge] -> flat x0, y0, x1, y1, then both ends lifted to x, y, z. Boxes: lower, upper.


class Batch(NamedTuple):
    """Rows copied side by side, so that loops over them vectorise."""

    rows: Ints
    coordinates: Floats  # [axis, position]
    radii: Floats
    probe: Floats  # what `measure` found: see GRADIENT and FOOT


GRADIENT, FOOT, OFFSET = range(3)


def new_batch(size: int, dimension: int) -> Batch:
    return Batch(
        own_zeros(size, np.int64), own_zeros((dimension, size)), own_zeros(size), own_zeros((3, dimension))
    )
