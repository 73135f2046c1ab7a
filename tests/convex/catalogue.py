"""Gauges and shapes, awkward ones included, for crossing with every operation."""

import numpy as np
import shapely

from geofacility import Gauge


def random_polygon_gauge(rng):
    """An asymmetric ball: the hull of random points and a small triangle around the origin."""
    points = np.vstack([rng.normal(size=(6, 2)), [[0.4, 0], [-0.3, 0.3], [-0.3, -0.3]]])
    return Gauge.from_polygon(shapely.MultiPoint(points).convex_hull)


# Each gauge with the dimension to try it in.
GAUGES = {
    "euclidean": (Gauge.euclidean(), 2),
    "euclidean-5d": (Gauge.euclidean(), 5),
    "manhattan": (Gauge.manhattan(), 2),
    "manhattan-4d": (Gauge.manhattan(), 4),
    "chebyshev": (Gauge.chebyshev(), 2),
    "chebyshev-3d": (Gauge.chebyshev(), 3),
    "ellipse": (Gauge.ellipse([3, 0.5], angle=30), 2),
    "ellipsoid": (Gauge.ellipse([2, 1, 0.25]), 3),
    "triangle": (Gauge.from_polygon([(3, 0), (-1, 1), (-0.5, -2)]), 2),
    "random-polygon": (random_polygon_gauge(np.random.default_rng(0)), 2),
}

SHAPES = {
    "convex": shapely.Polygon([(0, 0), (3, 0), (2, 2), (0, 1)]),
    "concave": shapely.Polygon([(-2, -2), (2, -2), (2, 2), (0, -1), (-2, 2)]),
    "holed": shapely.box(-3, -3, 3, 3).difference(shapely.box(-2, -2, 2, 2)),
    "two-parts": shapely.MultiPolygon([shapely.box(-4, 0, -2, 1), shapely.box(2, 0, 4, 1)]),
    "line": shapely.LineString([(-3, 0), (0, 2), (0, 2), (3, -1)]),
    "point": shapely.Point(1, 1),
    "collection": shapely.GeometryCollection([shapely.Point(4, 4), shapely.box(-1, -1, 0, 0)]),
    "with-height": shapely.Polygon([(0, 0, 5), (2, 0, 6), (0, 2, 7)]),
}
