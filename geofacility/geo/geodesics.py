"""Exact distances on the WGS84 ellipsoid, in metres, between (longitude, latitude) rows."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.geo.crs import GEOD
from geofacility.solver.jit import chunks, in_parallel

_ROWS_PER_TASK = 1 << 15
_SAME_PLACE = 1e-3


def _inverse(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Bearings and lengths."""
    columns = [*starts.T, *ends.T]
    # pyproj would take arrays of one element for scalars, with a warning.
    bearings, _, lengths = GEOD.inv(*([c.tolist() for c in columns] if len(starts) == 1 else columns))
    return np.asarray(bearings), np.asarray(lengths)


def geodesics(starts: Floats, ends: Floats, labels: Ints | None = None) -> Floats:
    """The distance from each start to the end in the same row, or to ends[label]."""
    lengths = np.empty(len(starts))

    def measure(part: slice) -> None:
        lengths[part] = _inverse(starts[part], ends[part if labels is None else labels[part]])[1]

    in_parallel(measure, chunks(len(starts), _ROWS_PER_TASK))
    return lengths


def _forward(starts: Floats, bearings: Floats, lengths: Floats) -> Floats:
    return np.column_stack(GEOD.fwd(*(c.tolist() for c in (*starts.T, bearings, lengths)))[:2])


def circle(center: Floats, radius: float, corners: int = 180) -> Floats:
    """A closed ring of places at this distance, whose longitudes run on past 180 degrees."""
    bearings = np.linspace(0, 360, corners + 1)
    ring = _forward(np.tile(center, (len(bearings), 1)), bearings, np.full(len(bearings), radius))
    ring[:, 0] = np.unwrap(np.append(center[0], ring[:, 0]), period=360)[1:]
    return ring


def descend(
    points: Floats, weights: Floats, labels: Ints, centers: Floats, *, power: int, steps: int
) -> Floats:
    """Move each centre downhill on the sum of weight x geodesic ** power over its points; power is 1 or 2.

    This is Weiszfeld's step, or the mean, taken in the tangent plane. No centre ends worse than it began.
    """
    count = len(centers)
    best, lowest = centers.copy(), np.full(count, np.inf)
    for _ in range(steps + 1):
        bearings, lengths = _inverse(centers[labels], points)
        costs = np.bincount(labels, weights * lengths**power, count)
        better = costs < lowest * (1 - 1e-13)
        if not better.any():
            break
        best[better], lowest[better] = centers[better], costs[better]
        apart = lengths > _SAME_PLACE
        pulls = weights if power == 2 else np.where(apart, weights / np.maximum(lengths, _SAME_PLACE), 0)
        east, north = (
            np.bincount(labels, pulls * lengths * along(np.radians(bearings)), count)
            for along in (np.sin, np.cos)
        )
        # Vardi and Zhang: a point under the centre holds it back with all its weight.
        held = np.bincount(labels, weights * ~apart, count) if power == 1 else 0
        force = np.maximum(np.hypot(east, north) - held, 0)
        moves = force / np.maximum(np.bincount(labels, pulls, count), 1e-300)
        moved = _forward(centers, np.degrees(np.arctan2(east, north)), moves)
        centers = np.where((better & (moves > 0))[:, None], moved, best)
    return best
