"""Compiled distances under a gauge from a place to a point, a ball and a segment.

For a ball, probe[OFFSET] leads to the place: on entry from its centre, and on return from its nearest point,
which is called the foot.
"""

import math

from geofacility.arrays import Floats
from geofacility.solver.geometry.packed import (
    CHEBYSHEV,
    ELLIPSE,
    FOOT,
    GLOBE,
    GRADIENT,
    MANHATTAN,
    OFFSET,
    POLYGON,
    Metric,
)
from geofacility.solver.jit import inner, scalar


@inner
def facet_value(ball: Floats, x: float, y: float) -> tuple[float, float, float]:
    """A polygonal gauge at (x, y), and the normal of the facet that decides it."""
    best, facet = -math.inf, 0
    for e in range(len(ball)):
        value = ball[e, 2] * x + ball[e, 3] * y
        if value > best:
            best, facet = value, e
    return best, ball[facet, 2], ball[facet, 3]


@inner
def project_on_polar(ball: Floats, x: float, y: float) -> tuple[float, float]:
    """The nearest point of a polygon's polar set: the gradient of its Nesterov smoothing at mu * (x, y)."""
    best, px, py = math.inf, x, y
    for e in range(len(ball)):
        if ball[e, 0] * x + ball[e, 1] * y > 1:
            ax, ay = ball[e - 1, 2], ball[e - 1, 3]
            ex, ey = ball[e, 2] - ax, ball[e, 3] - ay
            t = min(1.0, max(0.0, ((x - ax) * ex + (y - ay) * ey) / (ex * ex + ey * ey)))
            gap = (x - ax - t * ex) ** 2 + (y - ay - t * ey) ** 2
            if gap < best:
                best, px, py = gap, ax + t * ex, ay + t * ey
    return px, py


@inner
def _turn(probe: Floats, row: int, cos: float, sin: float) -> None:
    if sin != 0:
        x, y = probe[row, 0], probe[row, 1]
        probe[row, 0], probe[row, 1] = cos * x - sin * y, sin * x + cos * y


@scalar
def gauge_value(metric: Metric, probe: Floats) -> float:
    """The gauge of probe[OFFSET], with a subgradient left in probe[GRADIENT]."""
    dimension, kind = probe.shape[1], metric.kind
    if kind == POLYGON:
        x, y = probe[OFFSET, 0], probe[OFFSET, 1]
        value, probe[GRADIENT, 0], probe[GRADIENT, 1] = facet_value(metric.ball, x, y)
        return value
    value = 0.0
    if MANHATTAN <= kind <= CHEBYSHEV:
        widest = 0
        for a in range(dimension):
            z = probe[OFFSET, a]
            probe[GRADIENT, a] = (z > 0) - (z < 0)
            value += abs(z)
            if abs(z) > abs(probe[OFFSET, widest]):
                widest = a
        if kind == MANHATTAN:
            return value
        for a in range(dimension):
            probe[GRADIENT, a] *= a == widest
        return float(abs(probe[OFFSET, widest]))
    for a in range(dimension):
        probe[GRADIENT, a] = probe[OFFSET, a]
    _turn(probe, GRADIENT, metric.cos, -metric.sin)
    for a in range(dimension):
        z = probe[GRADIENT, a]
        if kind == ELLIPSE:
            probe[GRADIENT, a] = z / metric.ball[0, a] ** 2
        value += z * probe[GRADIENT, a]
    _turn(probe, GRADIENT, metric.cos, metric.sin)
    value = math.sqrt(value)
    scale = 1 / value if value > 0 else 0.0
    if kind == GLOBE:
        half = min(value / (2 * metric.arc_radius), 1 - 1e-12)
        value = 2 * metric.arc_radius * math.asin(half)
        scale /= math.sqrt(1 - half * half)
    for a in range(dimension):
        probe[GRADIENT, a] *= scale
    return value


@inner
def disc_under_polygon(ball: Floats, radius: float, probe: Floats) -> float:
    """The grown unit ball first touches the disc either with a facet or with a corner."""
    x, y = probe[OFFSET, 0], probe[OFFSET, 1]
    best, gx, gy = -math.inf, 0.0, 0.0
    for e in range(len(ball)):
        vx, vy, nx, ny = ball[e, 0], ball[e, 1], ball[e, 2], ball[e, 3]
        value = nx * x + ny * y - radius * math.sqrt(nx * nx + ny * ny)
        if value > best:
            best, gx, gy = value, nx, ny
        size, along = vx * vx + vy * vy, vx * x + vy * y
        room = radius * radius * size - (vx * y - vy * x) ** 2
        if room > 0 and along > 0:
            root = math.sqrt(room)
            value = (along - root) / size
            ux, uy = (x - value * vx) / root, (y - value * vy) / root
            between = ball[e - 1, 2] * uy >= ball[e - 1, 3] * ux and ux * ny >= uy * nx
            if between and value > best:
                best, gx, gy = value, ux, uy
    probe[GRADIENT, 0], probe[GRADIENT, 1] = gx, gy
    scale = radius / math.sqrt(gx * gx + gy * gy)
    probe[OFFSET, 0], probe[OFFSET, 1] = x - scale * gx, y - scale * gy
    return best


@scalar
def ball_under_separable(metric: Metric, radius: float, length: float, probe: Floats) -> float:
    """The foot's coordinates all grow with one multiplier, so bisect until the foot is on the sphere."""
    dimension = probe.shape[1]
    _turn(probe, OFFSET, metric.cos, -metric.sin)
    low, high = 0.0, 1.0
    for _ in range(52):
        t, size = (low + high) / 2, 0.0
        for a in range(dimension):
            z = abs(probe[OFFSET, a])
            if metric.kind == MANHATTAN:
                foot = min(z, t * radius)
            elif metric.kind == CHEBYSHEV:
                foot = max(0.0, z - (1 - t) * length)
            else:
                foot = z * t / (t + (1 - t) * (metric.ball[0, a] / metric.circumradius) ** 2)
            probe[FOOT, a] = math.copysign(foot, probe[OFFSET, a])
            size += foot * foot
        low, high = (t, high) if size < radius * radius else (low, t)
    along = 0.0
    for a in range(dimension):
        probe[OFFSET, a] -= probe[FOOT, a]
        along += probe[OFFSET, a] * probe[FOOT, a]
    _turn(probe, FOOT, metric.cos, metric.sin)
    _turn(probe, OFFSET, metric.cos, metric.sin)
    value = gauge_value(metric, probe)
    for a in range(dimension):  # the gradient is normal to the sphere
        probe[GRADIENT, a] = probe[FOOT, a] * (value / along if along > 0 else 0.0)
    return value


@inner
def segment_value(
    metric: Metric, x: float, y: float, ex: float, ey: float
) -> tuple[float, float, float, float]:
    """From the segment (0, 0)-(ex, ey) to (x, y), under an ellipse or a polygon.

    Returns the distance, the foot's position along the segment from 0 to 1, and a subgradient.
    """
    ball = metric.ball
    if metric.kind == ELLIPSE:
        cos, sin, a, b = metric.cos, metric.sin, ball[0, 0], ball[0, 1]
        x, y = (cos * x + sin * y) / a, (cos * y - sin * x) / b
        ex, ey = (cos * ex + sin * ey) / a, (cos * ey - sin * ex) / b
        size = ex * ex + ey * ey
        t = min(1.0, max(0.0, (x * ex + y * ey) / size)) if size > 0 else 0.0
        x, y = x - t * ex, y - t * ey
        value = math.sqrt(x * x + y * y)
        if value == 0:
            return 0.0, t, 0.0, 0.0
        x, y = x / (a * value), y / (b * value)
        return value, t, cos * x - sin * y, sin * x + cos * y
    nx, ny = (-ey, ex) if ex * y >= ey * x else (ey, -ex)
    support, corner = 0.0, 0
    for e in range(len(ball)):
        along = ball[e, 0] * nx + ball[e, 1] * ny
        if along > support:
            support, corner = along, e
    t = 0.0
    if support > 0:
        value = (nx * x + ny * y) / support
        t = ((x - value * ball[corner, 0]) * ex + (y - value * ball[corner, 1]) * ey) / (ex * ex + ey * ey)
        if 0 <= t <= 1:
            return value, t, nx / support, ny / support
        t = 0.0 if t < 0 else 1.0
    value, nx, ny = facet_value(ball, x - t * ex, y - t * ey)
    return value, t, nx, ny
