"""Checks that a polygon can be the unit ball of a gauge, and finds its corners and normals."""

from typing import Any

import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.convex.inputs import as_points
from geofacility.convex.projections import lengths
from geofacility.errors import InputError

# Below this, a turn (radians) or a length (relative to the polygon) is taken for rounding.
_TOLERANCE = 1e-10


def corners(polygon: Any) -> Floats:
    """The corners, anticlockwise, of a convex polygon around the origin; anything else is refused."""
    ring = _outline(polygon)
    size = lengths(ring).max()
    ring = ring[lengths(ring - np.roll(ring, 1, axis=0)) > _TOLERANCE * size]
    if len(ring) < 3 or np.linalg.matrix_rank(ring - ring[0], tol=_TOLERANCE * size) < 2:
        raise InputError("The gauge's unit ball has no area. Give at least three corners not on one line.")
    if _cross(ring, np.roll(ring, -1, axis=0)).sum() < 0:
        ring = ring[::-1]
    ring = ring[np.abs(_turns(ring)) > _TOLERANCE]
    _require_convex(ring)

    following = np.roll(ring, -1, axis=0)
    clearance = (_cross(ring, following) / lengths(following - ring)).min()
    if clearance <= _TOLERANCE * size:
        where = "outside it" if clearance < -_TOLERANCE * size else "on its boundary"
        raise InputError(
            f"The gauge's unit ball must have the origin (0, 0) strictly inside, but the origin is {where}, "
            "so some directions could not be travelled. Draw the ball around (0, 0)."
        )
    return np.asarray(ring)


def edge_normals(vertices: Floats) -> Floats:
    """For each edge, the vector whose product with every point of the edge is 1."""
    following = np.roll(vertices, -1, axis=0)
    outward = (following - vertices)[:, ::-1] * [1, -1]
    return np.asarray(outward / _cross(vertices, following)[:, None])


def _outline(polygon: Any) -> Floats:
    if isinstance(polygon, shapely.Geometry):
        parts = shapely.get_parts(polygon)
        if len(parts) > 1:
            raise InputError(f"The gauge's unit ball is not convex: it has {len(parts)} parts. Give one.")
        if polygon.is_empty or parts[0].geom_type not in ("Polygon", "LinearRing"):
            kind = "an empty shape" if polygon.is_empty else f"a {polygon.geom_type}"
            raise InputError(f"The gauge's unit ball must be a polygon, not {kind}.")
        if shapely.get_num_interior_rings(parts[0]):
            raise InputError("The gauge's unit ball is not convex: it has a hole. Fill the hole.")
        polygon = shapely.get_coordinates(parts[0])
    ring = as_points(polygon, "corners of the gauge's unit ball")
    if ring.shape[1] != 2:
        raise InputError(f"A polygonal gauge needs corners with 2 coordinates, not {ring.shape[1]}.")
    return ring


def _require_convex(ring: Floats) -> None:
    turns = _turns(ring)
    # A star turns the same way at every corner, but goes round more than once.
    if not np.isclose(turns.sum(), 2 * np.pi) or turns.max() > np.pi - _TOLERANCE:
        raise InputError(
            "The gauge's unit ball is not convex: its outline crosses or retraces itself. "
            "List the corners in order around it."
        )
    if turns.min() < 0:
        x, y = ring[turns.argmin()]
        raise InputError(
            f"The gauge's unit ball is not convex: it bends inwards at ({x:g}, {y:g}), so a detour would be "
            "shorter than the straight line. Use its convex hull."
        )


def _turns(ring: Floats) -> Floats:
    """The angle turned to the left at each corner."""
    arriving = ring - np.roll(ring, 1, axis=0)
    leaving = np.roll(arriving, -1, axis=0)
    return np.asarray(np.arctan2(_cross(arriving, leaving), (arriving * leaving).sum(axis=1)))


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
