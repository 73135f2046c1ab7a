"""The kernels behind `Targets`: distance tables, nearest places and nearest points."""

import math

from geofacility.arrays import Floats, Ints
from geofacility.solver.compiler.lending import lend
from geofacility.solver.geometry import measure
from geofacility.solver.geometry.packed import FOOT, Batch, Geometry
from geofacility.solver.jit import copy_into, inner, kernel


@kernel
def fill_table(
    geometry: Geometry, rows: Ints, places: Floats, batch: Batch, column: Floats, out: Floats
) -> None:
    lent_geometry, lent_batch = lend(geometry), lend(batch)
    for r in range(len(rows)):
        measure.load_row(lent_geometry, lent_batch, r, rows[r])
    for j in range(len(places)):
        measure.measure_batch(lent_geometry, lent_batch, len(rows), places[j], column)
        for r in range(len(rows)):
            out[r, j] = column[r]


@kernel
def fill_pairs(
    geometry: Geometry, first: int, places: Floats, labels: Ints, probe: Floats, out: Floats, feet: Floats
) -> None:
    lent = lend(geometry)
    for r in range(len(labels)):
        out[r] = measure.measure(lent, first + r, places[labels[r]], probe)
        copy_into(feet[r], probe[FOOT])


@inner
def _shortlist(geometry: Geometry, batch: Batch, count: int, places: Floats, gaps: Floats, kept: Ints) -> int:
    """Keep the places that may be nearest to some row of the batch. Most go, if the rows lie together."""
    spread, margin = 0.0, 0.0
    for j in range(len(places)):
        gaps[j] = 0.0
    for a in range(places.shape[1]):
        low, high = math.inf, -math.inf
        for r in range(count):
            low, high = min(low, batch.coordinates[a, r]), max(high, batch.coordinates[a, r])
        spread += ((high - low) / 2) ** 2
        for j in range(len(places)):
            gaps[j] += (places[j, a] - (low + high) / 2) ** 2
    if not measure.is_round(geometry):
        for r in range(count):
            margin = max(margin, batch.radii[r])
    least, spread = math.inf, math.sqrt(spread) + margin
    for j in range(len(places)):
        least = min(least, gaps[j])
    limit = (math.sqrt(least) + spread) * geometry.metric.circumradius / geometry.metric.inradius + spread
    size = 0
    for j in range(len(places)):
        kept[size] = j
        size += gaps[j] <= limit * limit * (1 + 1e-9)
    return size


@kernel
def fill_nearest(
    packed: tuple[Geometry, Batch],
    first: int,
    places: Floats,
    work: Floats,
    kept: Ints,
    labels: Ints,
    distances: Floats,
) -> None:
    """The nearest place to each of the rows from `first` on. Ties go to the earlier place."""
    geometry, batch = lend(packed[0]), lend(packed[1])
    size, column, round_ = len(batch.rows), work[0], measure.is_round(geometry)
    for start in range(0, len(labels), size):
        count = min(size, len(labels) - start)
        label, best = labels[start : start + count], distances[start : start + count]
        for r in range(count):
            measure.load_row(geometry, batch, r, first + start + r)
            label[r], best[r] = 0, math.inf
        for s in range(_shortlist(geometry, batch, count, places, work[1], kept)):
            j = kept[s]
            if len(geometry.shapes) == 0 and not round_:
                measure.measure_batch(geometry, batch, count, places[j], column)
            else:
                measure.squared_lengths(batch, count, places[j], column)
            if len(geometry.shapes):
                for r in range(count):
                    at_least = (math.sqrt(column[r]) - batch.radii[r]) / geometry.metric.circumradius
                    column[r] = math.inf
                    if at_least < best[r]:
                        column[r] = measure.measure(geometry, batch.rows[r], places[j], batch.probe)
            for r in range(count):
                # Arithmetic, because a conditional store is slow when vectorised.
                label[r] ^= (label[r] ^ j) & -(column[r] < best[r])
                best[r] = min(best[r], column[r])
        if round_:
            measure.lengths_to_distances(geometry, batch, count, best)
