"""Exact distances on the WGS84 ellipsoid by pyproj, in metres, between (longitude, latitude) rows."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.geo.crs import GEOD
from geofacility.geo.weiszfeld import weiszfeld_step, weiszfeld_sums
from geofacility.solver.jit import chunks, in_parallel

_ROWS_PER_TASK = 1 << 12
_MILLIMETRE = 1e-3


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


def unit_vectors(lonlat: Floats) -> Floats:
    """Places on the unit sphere, where the nearest in a straight line is the nearest on the ground."""
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _forward(starts: Floats, bearings: Floats, lengths: Floats) -> Floats:
    return np.column_stack(GEOD.fwd(*(c.tolist() for c in (*starts.T, bearings, lengths)))[:2])


def circles(centers: Floats, radii: Floats, corners: int) -> Floats:
    """Rings [centre, corner, axis] of the places at these distances."""
    bearings = np.tile(np.linspace(0, 360, corners, endpoint=False), len(centers))
    rings = _forward(centers.repeat(corners, axis=0), bearings, radii.repeat(corners))
    return rings.reshape(-1, corners, 2)


def descend(
    points: Floats, weights: Floats, labels: Ints, centers: Floats, *, power: int, steps: int
) -> Floats:
    """Move each centre downhill on the sum of weight x geodesic ** power over its points; power is 1 or 2.

    Each step is Weiszfeld's, taken in the tangent plane. No centre ends worse than it began.
    """
    count = len(centers)
    best, lowest = centers.copy(), np.full(count, np.inf)
    for _ in range(steps + 1):
        bearings, lengths = _inverse(centers[labels], points)
        gradients = -_MILLIMETRE * np.array([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
        sums = weiszfeld_sums(labels, weights, lengths, gradients, power=power, count=count)
        better = sums[0] < lowest * (1 - 1e-13)
        if not better.any():
            break
        best[better], lowest[better] = centers[better], sums[0, better]
        east, north = _MILLIMETRE * weiszfeld_step(sums)[0].T
        moves = np.hypot(east, north)
        moved = _forward(centers, np.degrees(np.arctan2(east, north)), moves)
        centers = np.where((better & (moves > 0))[:, None], moved, best)
    return best
