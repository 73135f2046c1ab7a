"""Where in a box a function is negative, as polygons that may have holes and several parts.

A quadtree with interval bounds finds the parts. Marching triangles over its nodes then draws their edge,
and takes more nodes wherever the edge strays. The caller scales the function so that along a good enough
edge it lies between -1 and 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay

from geofacility.arrays import Bools, Floats, Ints

_FIRST_CELLS = 12  # along the longer side
_MOST_LEVELS = 20
# A cell whose bound is this close to its value hides nothing worth finding.
_NARROW_BOUND = 20
_VERTEX_ERROR, _EDGE_ERROR = 0.3, 0.8
_MOST_ROOT_STEPS = 24
_MOST_REFINEMENTS = 12
# Of the polygons' size. Where the function jumps, no stretch of the edge is made shorter.
_SHORTEST_STRETCH = 3e-4
# Of the box's size. The edge is drawn this far outside it, and then cut.
_RIM = 0.01
_QUADRANTS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
_SIDES = np.array([[0, 1], [1, 2], [2, 0]])


@dataclass(frozen=True, eq=False)
class LevelSet:
    """The places between the corners `low` and `high` at which `function` is negative.

    Attributes:
        bound: Takes the middles of cells, their common half size, and signs. Gives the least value in each
            cell whose sign is 1, and the greatest where it is -1.
        x_scale: The length of a unit of x, in units of y.
    """

    function: Callable[[Floats], Floats]
    bound: Callable[[Floats, Floats, Floats], Floats]
    low: Floats
    high: Floats
    x_scale: float

    def sample(self, seeds: Floats, most_cells: int) -> tuple[Floats, Floats]:
        """Nodes and their values: the seeds, and cells that are split while the edge may run through them."""
        extent = self._flat(self.high - self.low)
        counts = np.ceil(_FIRST_CELLS * extent / extent.max())
        half = (self.high - self.low) / counts / 2
        steps = np.stack(np.meshgrid(*map(np.arange, counts)), axis=-1).reshape(-1, 2)
        cells, nodes, values = self.low + (2 * steps + 1) * half, [seeds], [self._values(seeds)]
        for _ in range(_MOST_LEVELS):
            nodes.append(cells)
            values.append(found := self._values(cells))
            bounds = self.bound(cells, half, np.where(found < 0, -1.0, 1.0))
            undecided = ((bounds < 0) != (found < 0)) & ~np.isclose(bounds, found, 0, _NARROW_BOUND)
            if not 0 < undecided.sum() <= most_cells:
                break
            half = half / 2
            cells = (cells[undecided, None] + _QUADRANTS * half).reshape(-1, 2)
        return np.concatenate(nodes), np.concatenate(values)

    def polygons(self, nodes: Floats, values: Floats) -> shapely.Geometry:
        """The parts that hold at least one of these nodes."""
        if not (values < 0).any():
            return shapely.Polygon()
        box, size = shapely.box(*self.low, *self.high), self.high - self.low
        rim = shapely.box(*(self.low - size / 20), *(self.high + size / 20))
        rim = shapely.get_coordinates(shapely.segmentize(rim, size.max() / _FIRST_CELLS))[1:]
        nodes, values = np.vstack([nodes, rim]), np.append(values, self._values(rim))
        kept, known = np.arange(len(nodes)), dict[tuple[int, int], Floats]()
        for _ in range(_MOST_REFINEMENTS):
            pairs = self._crossed_sides(nodes, values < 0, kept)
            if not len(pairs):  # the inner nodes were too close to outer ones to be told apart
                return shapely.Polygon()
            sides = [(inner, outer) for inner, outer in pairs.reshape(-1, 2).tolist()]
            if new := sorted(set(sides) - known.keys()):
                known.update(zip(new, self._roots(nodes[new], values[new]), strict=True))
            stretches = np.reshape([known[side] for side in sides], (-1, 2, 2))
            fresh = np.isin(pairs @ [len(nodes), 1], [i * len(nodes) + j for i, j in new]).any(axis=1)
            added, found = self._strays(stretches, np.asarray(fresh))
            if not len(added):
                break
            kept = np.append(np.unique(pairs), len(nodes) + np.arange(len(added)))
            nodes, values = np.vstack([nodes, added]), np.append(values, found)
        return shapely.intersection(_enclosed(stretches), box)

    def _flat(self, xy: Floats) -> Floats:
        return np.asarray(xy * [self.x_scale, 1])

    def _values(self, xy: Floats) -> Floats:
        """The function, which turns positive just outside the box."""
        beyond = np.maximum(self.low - xy, xy - self.high) / (self.high - self.low)
        rim = 2 * (beyond.max(axis=1) / _RIM - 1)
        inner = rim < 1
        rim[inner] = np.maximum(rim[inner], self.function(np.clip(xy[inner], self.low, self.high)))
        return np.asarray(np.minimum(rim, 1e9))

    def _crossed_sides(self, nodes: Floats, inside: Bools, kept: Ints) -> Ints:
        """For each triangle that the edge crosses, its two crossed sides, each from its inner end."""
        flat = self._flat(nodes[kept] - nodes[kept][inside[kept]].mean(axis=0))
        sides = kept[Delaunay(flat / np.abs(flat).max()).simplices][:, _SIDES]
        crossed = sides[inside[sides[..., 0]] != inside[sides[..., 1]]]
        return np.reshape(np.where(inside[crossed[:, :1]], crossed, crossed[:, ::-1]), (-1, 2, 2))

    def _roots(self, ends: Floats, values: Floats) -> Floats:
        """The zero between each two ends, by false position and bisection. At a jump, its inner side."""
        roots, active = ends[:, 0].copy(), np.arange(len(ends))
        for step in range(_MOST_ROOT_STEPS):
            inner, outer = values[active].T
            shares = np.clip(inner / (inner - outer), 0.02, 0.98) if step % 2 == 0 and step < 12 else 0.5
            tried = ends[active, 0] + np.reshape(shares, (-1, 1)) * (ends[active, 1] - ends[active, 0])
            found = self._values(tried)
            side, close = (found >= 0).astype(int), np.abs(found) <= _VERTEX_ERROR
            ends[active, side], values[active, side] = tried, found
            roots[active] = np.where(close[:, None], tried, ends[active, 0])
            if not len(active := active[~close]):
                break
        return roots

    def _strays(self, stretches: Floats, fresh: Bools) -> tuple[Floats, Floats]:
        """The worst place on each fresh stretch that leaves the edge, and its value."""
        flat = self._flat(stretches)
        size = np.ptp(flat.reshape(-1, 2), axis=0).max()
        long = np.linalg.norm(flat[:, 1] - flat[:, 0], axis=1) > _SHORTEST_STRETCH * size
        thirds = np.array([[2, 1], [1, 2]]) / 3 @ stretches[fresh & long]
        values = self._values(thirds.reshape(-1, 2)).reshape(-1, 2)
        rows = np.flatnonzero(np.abs(values).max(axis=1) > _EDGE_ERROR)
        worst = np.abs(values[rows]).argmax(axis=1)
        return thirds[rows, worst], values[rows, worst]


def _enclosed(stretches: Floats) -> shapely.Geometry:
    """What lies inside an odd number of the rings that the stretches form."""
    lines = shapely.linestrings(stretches[(stretches[:, 0] != stretches[:, 1]).any(axis=1)])
    return shapely.build_area(shapely.node(shapely.line_merge(shapely.multilinestrings(lines))))
