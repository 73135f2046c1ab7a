"""Geodesics for many rows: compiled, within 1e-9 of pyproj's, which still measures the rare hard pairs."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.geo.crs import GEOD
from geofacility.geo.geodesics import geodesics
from geofacility.solver.geometry.geodesics import WORK_SIZE, add_pulls, fill_labels, fill_lengths
from geofacility.solver.geometry.space import Globe
from geofacility.solver.jit import chunks, in_parallel

_UNIT_EARTH = Globe(1.0, 1 - GEOD.f)
_ROWS_PER_TASK = 1 << 16
# Smaller cubes give better hints, and more points that are the first in their cube and have none.
_CUBES_PER_GAP = 6
_HINTS_PER_PLACE = 512


def bulk_geodesics(starts: Floats, ends: Floats, labels: Ints | None = None) -> Floats:
    """Metres from each start to the end in the same row, or to ends[label]."""
    starts, ends = (np.require(lonlat, float, ["C", "W"]) for lonlat in (starts, ends))
    chosen = np.arange(len(starts)) if labels is None else np.require(labels, np.int64, ["C", "W"])
    lengths = np.empty(len(starts))

    def measure(part: slice) -> None:
        found = lengths[part]
        fill_lengths(GEOD.f, starts[part], ends, chosen[part], np.empty(WORK_SIZE), found)
        found *= GEOD.a
        if len(hard := np.flatnonzero(np.isnan(found))):
            here, there = starts[part][hard], ends[chosen[part][hard]]
            apart = (here != there).any(axis=1)  # many rows may lie right under a facility
            found[hard] = 0
            found[hard[apart]] = geodesics(here[apart], there[apart])

    in_parallel(measure, chunks(len(starts), _ROWS_PER_TASK))
    return lengths


def nearest_by_chord(points: Floats, places: Floats) -> tuple[Ints, Ints]:
    """Each point's nearest place by chord, and the points for which another may be nearer by geodesic."""
    points, lifted = np.require(points, float, ["C", "W"]), _UNIT_EARTH.lift(places)
    gaps = sum(np.subtract.outer(axis, axis) ** 2 for axis in lifted.T)
    neighbours, gaps = np.argsort(gaps, axis=1), np.sort(gaps, axis=1)
    usual_gap = max(float(np.median(gaps[:, 1])) ** 0.5, 1e-9) if len(places) > 1 else 1.0
    hints = np.zeros(1 << (_HINTS_PER_PLACE * len(places)).bit_length(), np.int64)
    index = lifted, neighbours, gaps, hints, _CUBES_PER_GAP / usual_gap
    labels = np.empty(len(points), np.int64)
    in_parallel(
        lambda part: fill_labels(GEOD.f, points[part], *index, np.empty(WORK_SIZE), labels[part]),
        chunks(len(points), _ROWS_PER_TASK),
    )
    tied = np.flatnonzero(labels < 0)
    labels[tied] = ~labels[tied]
    return labels, tied


def bulk_weiszfeld_sums(
    points: Floats, weights: Floats, labels: Ints, places: Floats, probes: Floats, *, power: int, scale: float
) -> Floats:
    """`weiszfeld_sums` of the solver's distances, at `scale` per metre.

    The gradients' units are `probes`: for each place, the degrees of a small step east and of one north.
    """
    points, weights = (np.require(values, float, ["C", "W"]) for values in (points, weights))
    lifted, radius = _UNIT_EARTH.lift(places), GEOD.a * scale
    steps = np.array([_UNIT_EARTH.lift(places + probes * axis) - lifted for axis in np.eye(2)])
    unit = float(np.linalg.norm(steps, axis=2).max())

    def add(part: slice) -> Floats:
        sums, work = np.zeros((len(places), 6)), np.empty(WORK_SIZE)
        add_pulls(GEOD.f, points[part], weights[part], labels[part], lifted, power, unit, work, sums)
        return sums

    cost, *pull, curvature, under = np.sum(in_parallel(add, chunks(len(points), _ROWS_PER_TASK)), axis=0).T
    slopes = -(steps * np.column_stack(pull)).sum(axis=2)
    return np.asarray(radius**power * np.array([cost, *slopes, curvature * unit**2, under * unit]))
