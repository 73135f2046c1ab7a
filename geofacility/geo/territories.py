"""The polygons of a labelling of the plane that can only be asked point by point.

Labelled nodes are triangulated, and a border is put across each edge whose ends differ, at the place where
the label changes. Neighbours therefore share their borders exactly, and each node lies in its own territory.
"""

from collections.abc import Callable

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.geo.neighbours import PointIndex

NOBODY = -1

_GRID = 32
_REFINEMENTS = 8
_BISECTIONS = 14
_LATTICE = 2**28
_SIDES = np.array([[0, 1], [1, 2], [2, 0]])


class Mesh:
    """Nodes over `area`, labelled by `label_at`. A unit of x is as long as `x_scale` units of y."""

    def __init__(self, area: shapely.Geometry, label_at: Callable[[Floats], Ints], x_scale: float) -> None:
        self._area, self._label_at = area, label_at
        low, high = np.reshape(area.bounds, (2, 2))
        extent = (high - low) * [x_scale, 1]
        self._low, self._scale = low, np.array([x_scale, 1]) / extent.max()
        # Sums of binary fractions are exact, so a tie between two labels does not flicker with rounding.
        self._rounding_step = 2.0 ** np.floor(np.log2(extent.max()) - 32)
        counts = np.ceil(_GRID * extent / extent.max()).astype(int)
        steps = np.stack(np.meshgrid(*(np.arange(-1, count + 2) for count in counts)), axis=-1).reshape(-1, 2)
        grid = low + steps * (high - low) / counts
        # A rim that belongs to nobody closes every territory.
        on_rim = ((steps < 0) | (steps > counts)).any(axis=1)
        self._rim = int(on_rim.sum())
        self._xy, self._labels = grid[on_rim], np.full(self._rim, NOBODY)
        self.add(np.clip(grid[~on_rim], low, high))

    def add(self, xy: Floats, labels: Ints | None = None) -> None:
        """More nodes. Given labels overrule the labelling, also for a node that is already there."""
        labels = self._ask(xy) if labels is None else labels
        xy, labels = np.concatenate([self._xy, xy])[::-1], np.concatenate([self._labels, labels])[::-1]
        latest = np.sort(np.unique(xy[:, 0] + 1j * xy[:, 1], return_index=True)[1])[::-1]
        self._xy, self._labels = xy[latest], labels[latest]

    def refine(self, centres: Floats) -> None:
        """Add nodes along the borders, closer near the `centres`, and closest where three meet."""
        index = PointIndex(self._flat(centres))
        fineness = np.clip(np.sqrt(len(centres)) / 40, 0.05, 0.6)
        for _ in range(_REFINEMENTS):
            sides, crossed = self._border_triangles()
            limits = np.where(crossed.all(axis=1, keepdims=True), fineness / 30, fineness) * crossed
            wanted = crossed & (sides[..., 0] >= self._rim)
            ends = self._xy[sides[wanted]]
            middles = ends.mean(axis=1)
            lengths = np.linalg.norm((ends[:, 0] - ends[:, 1]) * self._scale, axis=1)
            room = np.clip(index.nearest(self._flat(middles))[0][:, 0], 1e-5, 0.2)
            long = lengths > limits[wanted] * room
            if not long.any():
                return
            self.add(np.unique(middles[long], axis=0))

    def territories(self, count: int) -> Shapes:
        """A polygon, perhaps empty or of several parts, for each label below `count`."""
        sides, crossed = self._border_triangles()
        edges, edge_of = np.unique(sides[crossed] @ [len(self._xy), 1], return_inverse=True)
        ends = np.column_stack(np.divmod(edges, len(self._xy)))
        crossings = np.zeros((*crossed.shape, 2))
        crossings[crossed] = self._crossings(ends)[edge_of]
        meeting = crossed.all(axis=1)
        spokes = np.stack(
            np.broadcast_arrays(crossings[meeting], crossings[meeting].mean(1, keepdims=True)), 2
        )
        through = crossings[~meeting][crossed[~meeting]]
        segments = shapely.linestrings(np.concatenate([through.reshape(-1, 2, 2), spokes.reshape(-1, 2, 2)]))
        # In a sliver of a triangle rounding can make segments cross, which the union mends.
        borders = shapely.union_all(shapely.line_merge(shapely.multilinestrings(segments)))
        faces = shapely.get_parts(shapely.polygonize([borders]))

        nodes = np.unique(ends)
        face, node = shapely.STRtree(shapely.points(self._xy[nodes])).query(faces, predicate="contains")
        owners = np.full(len(faces), NOBODY)
        owners[face] = self._labels[nodes[node]]
        whole = [shapely.union_all(faces[owners == label]) for label in range(count)]
        return polygonal(shapely.intersection(whole, self._area))

    def _flat(self, xy: Floats) -> Floats:
        return np.asarray((xy - self._low) * self._scale)

    def _ask(self, xy: Floats) -> Ints:
        return self._label_at(np.trunc(xy / self._rounding_step) * self._rounding_step)

    def _border_triangles(self) -> tuple[Ints, np.ndarray]:
        """The sides [triangle, side, end] of the triangles on a border, and which sides it crosses."""
        triangles = delaunay_triangles(self._flat(self._xy))
        labels = self._labels[triangles]
        crossed = labels != np.roll(labels, -1, axis=1)
        mixed = crossed.any(axis=1)
        return np.sort(triangles[mixed][:, _SIDES], axis=2), crossed[mixed]

    def _crossings(self, ends: Ints) -> Floats:
        start, span = self._xy[ends[:, 0]], self._xy[ends[:, 1]] - self._xy[ends[:, 0]]
        inner = ends[:, 0] >= self._rim
        shares = np.where(inner, 0.5, 0.1)
        for halving in range(2, 2 + _BISECTIONS if inner.any() else 0):
            found = self._ask(start[inner] + shares[inner, None] * span[inner])
            shares[inner] += np.where(found == self._labels[ends[inner, 0]], 1, -1) / 2**halving
        return np.asarray(start + shares[:, None] * span)


def delaunay_triangles(xy: Floats) -> Ints:
    """The rows [triangle, corner] of points that span about 1. Of coinciding ones, the last counts.

    GEOS takes half the time of SciPy's Qhull. Whole numbers spare it the slivers that rounding makes.
    """
    steps = np.rint(xy * _LATTICE)
    rows = len(xy) - 1 - np.unique((steps @ [1, 1j])[::-1], return_index=True)[1]
    # Each point carries its row as its height.
    triangles = shapely.delaunay_triangles(shapely.linestrings(np.column_stack([steps[rows], rows])))
    return np.asarray(
        shapely.get_coordinates(triangles, include_z=True)[:, 2].reshape(-1, 4)[:, :3], np.int64
    )


def polygonal(shapes: Shapes) -> Shapes:
    """Valid polygons and multipolygons, without the points and lines that overlays leave behind."""
    shapes = shapes.copy()
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    for row, shape in enumerate(shapes):
        if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
            parts = shapely.get_parts(shapely.get_parts(shape))
            parts = parts[shapely.area(parts) > 0]
            shapes[row] = shapely.union_all(parts) if len(parts) else shapely.Polygon()
    return shapes
