"""Longitudes beyond 180 degrees, and shapes that cross that meridian."""

import numpy as np
import shapely
from pyproj import CRS
from shapely.affinity import translate

from geofacility.arrays import Shapes

# Files cut at the meridian often overshoot it by a rounding error.
EDGE = 180 + 1e-6


def cut_at_dateline(shapes: Shapes) -> Shapes:
    """Valid shapes within ±180 degrees: what lies beyond is cut off and moved round."""
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for row in np.flatnonzero((west < -EDGE) | (east > EDGE)):
        pieces = [
            translate(shapely.intersection(part, shapely.box(turn - 180, -91, turn + 180, 91)), -turn)
            for part in shapely.get_parts(shapes[row])
            for turn in (-360, 0, 360)
            if part.bounds[0] < turn + 180 and part.bounds[2] >= turn - 180
        ]
        dimension = shapely.get_dimensions(shapes[row])
        mixed = shapes[row].geom_type == "GeometryCollection"
        shapes[row] = shapely.union_all(
            [p for p in pieces if mixed or shapely.get_dimensions(p) == dimension]
        )
    return shapes


def is_in_degrees(crs: CRS) -> bool:
    return crs.is_geographic and bool(np.isclose(crs.axis_info[0].unit_conversion_factor, np.radians(1)))


def join_across_seam(shape: shapely.Geometry) -> shapely.Geometry:
    """Run on past the seam wherever an edge jumps across the map, as from 179 to -179."""
    if shape.is_empty or shape.geom_type == "Point":
        return shape
    if shape.geom_type == "Polygon":
        shell, *holes = (join_across_seam(ring) for ring in shapely.get_rings(shape))
        middle = shell.centroid.x
        return shapely.Polygon(
            shell, [translate(h, 360 * round((middle - h.centroid.x) / 360)) for h in holes]
        )
    if hasattr(shape, "geoms"):
        return type(shape)([join_across_seam(part) for part in shape.geoms])
    points = shapely.get_coordinates(shape)
    steps = np.diff(points[:, 0])
    turns = np.cumsum(np.where(np.abs(steps) > 180, -np.sign(steps), 0))
    if shape.geom_type == "LinearRing" and turns[-1]:
        return shape  # it goes round a pole
    points[1:, 0] += 360 * turns
    return type(shape)(points)
