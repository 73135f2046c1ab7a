"""Families of sets with exact Euclidean projections.

Every `project(x)` broadcasts x against one row per set: a point (d,) goes onto each set, (n, d) pairs
row i with set i, and (k, 1, d) gives all k x n projections.
"""

from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geofacility.arrays import Floats, Shapes
from geofacility.convex.inputs import as_floats, as_points, as_vectors
from geofacility.convex.projections import lengths
from geofacility.errors import InputError

__all__ = ["Balls", "Boxes", "Polygons", "Sets", "as_points"]


class Balls:
    """Solid Euclidean balls in any dimension. `radii` is one number, or one per row of `centers`.

    >>> import geofacility as gf
    >>> gf.Balls([[0, 0], [9, 0]], 2)
    <Balls: 2 in 2 dimensions>
    """

    def __init__(self, centers: ArrayLike, radii: ArrayLike) -> None:
        self.centers: Floats = as_points(centers, "centers")
        self.dimension: int = self.centers.shape[1]
        sizes = as_floats(radii, "radii")
        if sizes.shape not in ((), (len(self),)):
            raise InputError(
                f"Give one radius, or one for each of the {len(self)} centers, not {sizes.shape}."
            )
        self.radii: Floats = np.full(len(self), sizes)
        if self.radii.min() < 0:
            row = self.radii.argmin()
            raise InputError(f"Radii cannot be negative, but row {row} has {self.radii[row]:g}.")

    def __len__(self) -> int:
        return len(self.centers)

    def __repr__(self) -> str:
        return _describe(self)

    def project(self, x: ArrayLike) -> Floats:
        """The point of each ball nearest to x: one point, one per ball, or any shape that broadcasts.

        >>> Balls([[0, 0], [9, 0]], 2).project([1, 0]).tolist()
        [[1.0, 0.0], [7.0, 0.0]]
        """
        return _onto_balls(_against(self, x), self.centers, self.radii)


class Boxes:
    """Solid boxes along the axes, in any dimension, given by their lowest and highest corners.

    >>> import geofacility as gf
    >>> gf.Boxes([[0, 0, 0]], [[1, 2, 3]])
    <Boxes: 1 in 3 dimensions>
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower: Floats = as_points(lower, "lower corners")
        self.upper: Floats = as_points(upper, "upper corners")
        self.dimension: int = self.lower.shape[1]
        if self.lower.shape != self.upper.shape:
            raise InputError(
                f"The lower corners have shape {self.lower.shape} and the upper ones {self.upper.shape}. "
                "Give both corners of every box."
            )
        inverted = (self.lower > self.upper).any(axis=1)
        if inverted.any():
            raise InputError(
                f"Box {inverted.argmax()} has a lower coordinate above its upper one. Swap them."
            )

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        return _describe(self)

    def project(self, x: ArrayLike) -> Floats:
        """The point of each box nearest to x: one point, one per box, or any shape that broadcasts.

        >>> Boxes([[0, 0]], [[2, 1]]).project([5, 0.5]).tolist()
        [[2.0, 0.5]]
        """
        return np.clip(_against(self, x), self.lower, self.upper)


class Polygons:
    """Shapely geometries in the plane: polygons, convex or not, with holes or parts; also lines and points.

    Heights are ignored, as in shapely.

    >>> import geofacility as gf, shapely
    >>> gf.Polygons([shapely.box(0, 0, 1, 1), shapely.LineString([(3, 0), (3, 5)])])
    <Polygons: 2 in 2 dimensions>
    """

    def __init__(self, geometries: Any) -> None:
        self.geometries: Shapes = _as_shapes(geometries)
        self.dimension: int = 2

    def __len__(self) -> int:
        return len(self.geometries)

    def __repr__(self) -> str:
        return _describe(self)

    def project(self, x: ArrayLike) -> Floats:
        """A point of each shape nearest to x: one point, one per shape, or any array that broadcasts.

        >>> Polygons([shapely.box(0, 0, 2, 2)]).project([5, 1]).tolist()
        [[2.0, 1.0]]
        """
        links = shapely.shortest_line(self.geometries, shapely.points(_against(self, x)))
        return np.asarray(shapely.get_coordinates(links)[::2].reshape(*links.shape, 2))


class BufferedPolygons(Polygons):
    """Each shape with everything within its radius, so that true discs can stand beside polygons."""

    def __init__(self, geometries: Any, radii: Floats) -> None:
        super().__init__(geometries)
        self.radii = radii

    def project(self, x: ArrayLike) -> Floats:
        return _onto_balls(_against(self, x), super().project(x), self.radii)


Sets = Balls | Boxes | Polygons


def _onto_balls(points: Floats, centers: Floats, radii: Floats) -> Floats:
    offsets = points - centers
    distances = lengths(offsets)
    outside = distances > radii
    shrink = radii / np.where(outside, distances, 1)
    return np.where(outside[..., None], centers + shrink[..., None] * offsets, points)


def _as_shapes(geometries: Any) -> Shapes:
    shapes = np.array(geometries, dtype=object, ndmin=1)
    if shapes.size == 0:
        raise InputError("There are no geometries. Give at least one.")
    if shapes.ndim != 1:
        raise InputError("Give a flat list of shapely geometries. Wrap corners in shapely.Polygon(...).")
    foreign = ~shapely.is_geometry(shapes)
    if foreign.any():
        row = foreign.argmax()
        raise InputError(f"Row {row} is a {type(shapes[row]).__name__}, not a shapely geometry.")
    empty = shapely.is_empty(shapes)
    if empty.any():
        raise InputError(f"Geometry {empty.argmax()} is empty, so it has no distance. Remove it.")
    coordinates, rows = shapely.get_coordinates(shapes, return_index=True)
    broken = rows[~np.isfinite(coordinates).all(axis=1)]
    if len(broken):
        raise InputError(f"Geometry {broken[0]} has a coordinate that is not finite. Remove or correct it.")
    raised = shapely.has_z(shapes)
    shapes[raised] = shapely.force_2d(shapes[raised])
    return shapes


def _against(sets: Sets, x: ArrayLike) -> Floats:
    points = as_vectors(x, sets.dimension, f"Projection onto these {type(sets).__name__}")
    if points.ndim > 1 and len(sets) > 1 and points.shape[-2] not in (1, len(sets)):
        raise InputError(
            f"Cannot pair {points.shape[-2]} points with {len(sets)} sets. "
            "To project every point onto every set, pass x[:, None]."
        )
    return points


def _describe(sets: Sets) -> str:
    return f"<{type(sets).__name__}: {len(sets)} in {sets.dimension} dimensions>"
