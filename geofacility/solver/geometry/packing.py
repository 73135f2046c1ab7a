"""From points, balls, boxes and shapely geometries to packed `Geometry`."""

import numpy as np
import shapely

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.convex.sets import Balls, Boxes, Polygons, as_points
from geofacility.solver.geometry.packed import BALL, BOX, EUCLIDEAN, OUTLINE, Geometry
from geofacility.solver.geometry.space import Globe, Space

Sets = Floats | Balls | Boxes | Polygons

_POINT, _POLYGON, _MULTI, _COLLECTION = 0, 3, 4, 7
_SHORTEST_RUN = 8


def pack(sets: Sets, space: Space, radii: Floats | None = None) -> Geometry:
    if isinstance(sets, Polygons):
        return pack_shapes(sets.geometries, space, radii)
    if isinstance(sets, Boxes):
        return _pack_boxes(sets, space)
    if isinstance(sets, Balls):
        return pack_balls(space.lift(sets.centers), space, sets.radii)
    return pack_balls(space.lift(as_points(sets)), space, radii)


def pack_balls(anchors: Floats, space: Space, radii: Floats | None = None) -> Geometry:
    count, dimension = anchors.shape
    return Geometry(
        metric=space.metric(dimension),
        anchors=anchors,
        radii=np.zeros(count) if radii is None else np.full(count, radii, float),
        shapes=np.zeros((0, 3), np.int64),
        runs=np.zeros((0, 3), np.int64),
        run_bounds=np.zeros((0, 6)),
        edges=np.zeros((0, 10)),
    )


def with_points(geometry: Geometry, anchors: Floats) -> Geometry:
    """The same rows, followed by these lifted points."""
    points = np.tile([BALL, 0, 0], (len(anchors) if len(geometry.shapes) else 0, 1))
    return geometry._replace(
        anchors=np.vstack([geometry.anchors, anchors]),
        radii=np.append(geometry.radii, np.zeros(len(anchors))),
        shapes=np.vstack([geometry.shapes, points]),
    )


def _pack_boxes(boxes: Boxes, space: Space) -> Geometry:
    lower, upper = boxes.lower, boxes.upper
    if boxes.dimension == 2 and space.metric(2).kind != EUCLIDEAN:
        # Clipping finds the nearest point only where the gauge is symmetric about each axis.
        return pack_shapes(shapely.box(*lower.T, *upper.T), space)
    rows = np.arange(len(lower))
    balls = pack_balls(space.lift((lower + upper) / 2), space, np.linalg.norm(upper - lower, axis=1) / 2)
    return balls._replace(
        shapes=np.ascontiguousarray(np.column_stack([np.full(len(rows), BOX), rows, rows + 1])),
        edges=np.ascontiguousarray(np.hstack([lower, upper])),
    )


def _edges(shapes: Shapes) -> tuple[Floats, Ints]:
    """Flat edges, and a group for each in rising order: 2 * row, plus 1 if the edge bounds an area."""
    parts, owners = shapes.copy(), np.arange(len(shapes))
    # Overlapping members would cancel under the even-odd rule.
    for row in np.flatnonzero(shapely.get_type_id(parts) == _COLLECTION):
        parts[row] = shapely.union_all(shapely.get_parts(parts[row]))
    while (shapely.get_type_id(parts) >= _MULTI).any():
        parts, parents = shapely.get_parts(parts, return_index=True)
        owners = owners[parents]
    filled = shapely.get_type_id(parts) == _POLYGON
    rings, parents = shapely.get_rings(parts[filled], return_index=True)
    paths = np.concatenate([rings, parts[~filled]])
    groups = np.concatenate([2 * owners[filled][parents] + 1, 2 * owners[~filled]])
    points, path = shapely.get_coordinates(paths, return_index=True)
    joined = np.flatnonzero(path[1:] == path[:-1])
    alone = np.flatnonzero(np.bincount(path)[path] == 1)
    starts, ends = np.concatenate([joined, alone]), np.concatenate([joined + 1, alone])
    order = np.argsort(groups[path[starts]], kind="stable")
    return np.hstack([points[starts[order]], points[ends[order]]]), groups[path[starts[order]]]


def _bounding_balls(ends: Floats, starts: Ints) -> tuple[Floats, Floats]:
    """A ball around each stretch of edges, given as [edge, end, axis]."""
    centers = (np.minimum.reduceat(ends.min(1), starts) + np.maximum.reduceat(ends.max(1), starts)) / 2
    stretch = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(ends)))
    reach = np.linalg.norm(ends - centers[stretch, None], axis=2).max(1)
    return centers, np.maximum.reduceat(reach, starts) * (1 + 1e-12)


def pack_shapes(shapes: Shapes, space: Space, radii: Floats | None = None) -> Geometry:
    flat, groups = _edges(shapes)
    lifted = space.lift(flat.reshape(-1, 2))
    dimension = lifted.shape[1]
    ends = np.pad(lifted, ((0, 0), (0, 3 - dimension))).reshape(-1, 2, 3)

    # Runs of about sqrt(edges) balance the visits to runs against the visits to edges.
    sizes = np.bincount(groups)
    within_group = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups]
    run_lengths = np.maximum(_SHORTEST_RUN, np.sqrt(sizes).astype(int))
    run_starts = np.flatnonzero(within_group % run_lengths[groups] == 0)
    run_centers, run_radii = _bounding_balls(ends, run_starts)
    south = np.minimum.reduceat(flat[:, 1::2].min(1), run_starts)
    north = np.maximum.reduceat(flat[:, 1::2].max(1), run_starts)
    first_runs = np.searchsorted(groups[run_starts] // 2, np.arange(len(shapes) + 1))

    anchors, reach = _bounding_balls(ends, run_starts[first_runs[:-1]])
    anchors = np.ascontiguousarray(anchors[:, :dimension])
    is_point = shapely.get_type_id(shapes) == _POINT
    if isinstance(space, Globe):
        anchors, reach = _surface_caps(shapes, space, anchors, reach)
    reach = np.where(is_point, 0.0 if radii is None else radii, reach)
    balls = pack_balls(anchors, space, reach)
    if is_point.all():
        return balls
    return balls._replace(
        shapes=np.column_stack([np.where(is_point, BALL, OUTLINE), first_runs[:-1], first_runs[1:]]),
        runs=np.column_stack([run_starts, np.append(run_starts[1:], len(flat)), groups[run_starts] % 2]),
        run_bounds=np.column_stack([run_radii, south, north, run_centers]),
        edges=np.hstack([flat, ends.reshape(-1, 6)]),
    )


def _surface_caps(shapes: Shapes, globe: Globe, centers: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """Balls centred on the surface, which hold each shape's bulging interior as well as its edges."""
    anchors = globe.lift(globe.flatten(centers))
    reach = reach + np.linalg.norm(anchors - centers, axis=1)
    # A ball round the edges misses the interior of a shape that is most of the globe.
    vast = (reach > globe.a) | (shapely.area(shapes) > 360 * 180 / 4)
    return anchors, np.where(vast, 2 * globe.a, reach)
