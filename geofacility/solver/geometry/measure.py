"""Compiled distances from a place to one demand row, and to a batch of them."""

import math

from geofacility.arrays import Floats
from geofacility.solver.geometry import gauges
from geofacility.solver.geometry.outlines import contains, nearest_edge
from geofacility.solver.geometry.packed import (
    BALL,
    BOX,
    ELLIPSE,
    FOOT,
    GLOBE,
    GRADIENT,
    OFFSET,
    POLYGON,
    Batch,
    Geometry,
)
from geofacility.solver.jit import inner, scalar

# Taylor coefficients of asin(s) / s in s^2, highest first: exact to 1e-12 up to _SERIES_LIMIT.
_ASIN = tuple(math.comb(2 * n, n) / (4**n * (2 * n + 1)) for n in range(10, -1, -1))
_SERIES_LIMIT = 0.35


@scalar
def _measure_general(
    general: bool | None, geometry: Geometry, row: int, place: Floats, probe: Floats
) -> float:
    """The cases of `measure` that round rows never need. probe[OFFSET] leads from the anchor to the place."""
    if general is None:
        return math.nan
    metric, edges, radius, dimension = geometry.metric, geometry.edges, geometry.radii[row], len(place)
    span = 0.0
    for a in range(dimension):
        span += probe[OFFSET, a] ** 2
    if len(geometry.shapes) == 0 or geometry.shapes[row, 0] == BALL:
        if span <= radius * radius:
            return 0.0
        if metric.kind == POLYGON:
            return gauges.disc_under_polygon(metric.ball, radius, probe)
        return gauges.ball_under_separable(metric, radius, math.sqrt(span), probe)
    if geometry.shapes[row, 0] == BOX:
        box = geometry.shapes[row, 1]
        for a in range(dimension):
            probe[OFFSET, a] = place[a] - min(max(place[a], edges[box, a]), edges[box, dimension + a])
        return gauges.gauge_value(metric, probe)
    if span <= radius * radius and contains(geometry, row, place):
        return 0.0
    e, t = nearest_edge(geometry, row, place)
    for a in range(dimension):
        probe[OFFSET, a] = place[a] - edges[e, 4 + a] - t * (edges[e, 7 + a] - edges[e, 4 + a])
    if metric.kind <= GLOBE:
        return gauges.gauge_value(metric, probe)
    x, y = edges[e, 4], edges[e, 5]
    value, _, probe[GRADIENT, 0], probe[GRADIENT, 1] = gauges.segment_value(
        metric, place[0] - x, place[1] - y, edges[e, 7] - x, edges[e, 8] - y
    )
    return value


@scalar
def measure(geometry: Geometry, row: int, place: Floats, probe: Floats) -> float:
    """The distance from the row's shape to the place, leaving probe[GRADIENT] and probe[FOOT]."""
    metric, radius, dimension = geometry.metric, geometry.radii[row], len(place)
    for a in range(dimension):
        probe[OFFSET, a] = place[a] - geometry.anchors[row, a]
    is_ball = len(geometry.shapes) == 0 or geometry.shapes[row, 0] == BALL
    if is_ball and (radius == 0 or metric.kind <= GLOBE):
        to_anchor = gauges.gauge_value(metric, probe)
        value = to_anchor - radius
        for a in range(dimension if 0 < radius < to_anchor else 0):
            probe[OFFSET, a] *= 1 - radius / to_anchor
    else:
        value = _measure_general(geometry.general, geometry, row, place, probe)
    for a in range(dimension):
        if value <= 0:
            probe[GRADIENT, a] = probe[OFFSET, a] = 0.0
        probe[FOOT, a] = place[a] - probe[OFFSET, a]
    return max(value, 0.0)


@inner
def load_row(geometry: Geometry, batch: Batch, position: int, row: int) -> None:
    batch.rows[position] = row
    batch.radii[position] = geometry.radii[row]
    for a in range(geometry.anchors.shape[1]):
        batch.coordinates[a, position] = geometry.anchors[row, a]


@inner
def is_round(geometry: Geometry) -> bool:
    """Whether every distance follows from the straight line to the row's anchor."""
    return geometry.general is None or (geometry.metric.kind <= GLOBE and len(geometry.shapes) == 0)


@inner
def squared_lengths(batch: Batch, count: int, place: Floats, out: Floats) -> None:
    coordinates, x = batch.coordinates, place[0]
    if len(place) == 1:
        for r in range(count):
            out[r] = (x - coordinates[0, r]) ** 2
        return
    y = place[1]
    for r in range(count):
        out[r] = (x - coordinates[0, r]) ** 2 + (y - coordinates[1, r]) ** 2
    for a in range(2, len(place)):
        z = place[a]
        for r in range(count):
            out[r] += (z - coordinates[a, r]) ** 2


@inner
def lengths_to_distances(geometry: Geometry, batch: Batch, count: int, out: Floats) -> None:
    """Turn squared lengths to the anchors of round geometry into distances, in place."""
    radii = batch.radii
    if geometry.metric.kind != GLOBE:
        for r in range(count):
            out[r] = max(math.sqrt(out[r]) - radii[r], 0.0)
        return
    diameter = 2 * geometry.metric.arc_radius
    inverse, far = 1 / diameter**2, 0
    for r in range(count):
        far += out[r] * inverse > _SERIES_LIMIT**2
    if far:
        for r in range(count):
            out[r] = max(diameter * math.asin(min(math.sqrt(out[r] * inverse), 1.0)) - radii[r], 0.0)
        return
    for r in range(count):
        series = 0.0
        for term in range(len(_ASIN)):
            series = series * (out[r] * inverse) + _ASIN[term]
        out[r] = max(math.sqrt(out[r]) * series - radii[r], 0.0)


@inner
def are_plane_points(geometry: Geometry, batch: Batch, count: int) -> bool:
    discs, radii = 0, batch.radii
    for r in range(count):
        discs += radii[r] > 0
    return discs == 0 and len(geometry.shapes) == 0 and len(batch.coordinates) == 2


@inner
def _measure_batch_general(
    general: bool | None, geometry: Geometry, batch: Batch, count: int, place: Floats, out: Floats
) -> None:
    if general is None:
        return
    metric, coordinates = geometry.metric, batch.coordinates
    if metric.kind == POLYGON and are_plane_points(geometry, batch, count):
        x, y = place[0], place[1]
        for e in range(len(metric.ball)):
            nx, ny = metric.ball[e, 2], metric.ball[e, 3]
            for r in range(count):
                value = nx * (x - coordinates[0, r]) + ny * (y - coordinates[1, r])
                out[r] = max(value, out[r] if e else 0.0)
    elif metric.kind == ELLIPSE and are_plane_points(geometry, batch, count):
        x, y, cos, sin = place[0], place[1], metric.cos, metric.sin
        major, minor = 1 / metric.ball[0, 0], 1 / metric.ball[0, 1]
        for r in range(count):
            dx, dy = x - coordinates[0, r], y - coordinates[1, r]
            out[r] = math.sqrt(((cos * dx + sin * dy) * major) ** 2 + ((cos * dy - sin * dx) * minor) ** 2)
    else:
        for r in range(count):
            out[r] = measure(geometry, batch.rows[r], place, batch.probe)


@inner
def measure_batch(geometry: Geometry, batch: Batch, count: int, place: Floats, out: Floats) -> None:
    """The distances from the first `count` rows of the batch to the place."""
    if is_round(geometry):
        squared_lengths(batch, count, place, out)
        lengths_to_distances(geometry, batch, count, out)
    else:
        _measure_batch_general(geometry.general, geometry, batch, count, place, out)
