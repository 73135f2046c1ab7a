"""A facility's gain, the sum of weight x max(0, multiplier - cost): at a place, and bounded over a box."""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import OrientedBoxes
from geofacility.solver.continuous.bounds.loads import DualLoads, best_multiplier, limit_term
from geofacility.solver.continuous.bounds.rows import LINEAR, SQUARE, STEP, DualRows
from geofacility.solver.continuous.bounds.tangents import OrientedBox, shape_minorant
from geofacility.solver.geometry.packed import BALL, GLOBE, GRADIENT, Geometry
from geofacility.solver.jit import as_int, inner, kernel

# The columns that `bound_boxes` fills.
UPPER_BOUND, GAIN, NEAREST, VISITS = range(4)
# The columns of a row's minorant. First its height at the box's centre, and by how much it varies over the
# box and the row's members; then the same for the centre alone; then its slope along each of the box's axes.
_LOWER, _SPAN, _CENTRAL, _SPREAD, _SLOPE = range(5)


class GainWork(NamedTuple):
    """One thread's work arrays."""

    listed: Ints
    minorants: Floats
    knapsack: Floats
    probe: Floats
    gradient: Floats

    @classmethod
    def of(cls, rows: int, dimension: int) -> "GainWork":
        tables = np.empty((rows, _SLOPE + dimension)), np.empty((2, rows))
        return cls(np.empty(rows, np.int64), *tables, np.zeros((3, dimension)), np.zeros(dimension))


@inner
def rows_in_reach(anchors: Floats, rows: DualRows, place: Floats, radius: float, listed: Ints) -> int:
    """List the rows from which a facility within `radius` of the place may gain, and count them."""
    count, centers, size = 0, rows.block_centers, tuning.BLOCK_SIZE
    for block in range(len(centers)):
        square = 0.0
        for a in range(len(place)):
            square += (place[a] - centers[block, a]) ** 2
        if square <= (rows.block_cutoffs[block] + radius) ** 2:
            for row in range(block * size, min(block * size + size, len(anchors))):
                square = 0.0
                for a in range(len(place)):
                    square += (place[a] - anchors[row, a]) ** 2
                listed[count] = row
                count += square <= (rows.cutoffs[row] + radius) ** 2
    return count


@inner
def majorant(kind: int, dual: float, reach: float, middle: float, span: float) -> tuple[float, float]:
    """A line above max(0, dual - cost(d)) for d in middle +- span: its height at `middle`, and its fall.

    `dual` is the multiplier. The height is derived from the fall (minus the slope), so any fall is valid.
    """
    low, high = max(middle - span, 0.0), middle + span
    if low > reach:
        return 0.0, 0.0
    if high <= 0:
        return dual, 0.0
    if kind == LINEAR:
        fall = 1.0 if high <= reach else (reach - low) / (high - low)
        if middle < span:
            fall *= max(middle, 0.0) / span
        touch, worth = low, dual - low
    elif kind == SQUARE:
        fall = 2 * max(middle, 0.0)
        if high > reach:
            touch = max(low, high - math.sqrt(high * high - reach * reach))
            if touch < middle:
                fall = max(dual - touch * touch, 0.0) / (high - touch)
        touch = min(max(fall / 2, low), high)
        worth = dual - touch * touch
    else:
        fall = dual / (high - reach) if middle > reach else 0.0
        touch, worth = min(high, reach), dual
    return max(worth + fall * (touch - middle), fall * span), fall


@inner
def _fill_minorants(geometry: Geometry, rows: DualRows, box: OrientedBox, count: int, work: GainWork) -> int:
    """For each listed row, an affine function below its distance over the box. Returns the nearest row."""
    metric, anchors, place, frame = geometry.metric, geometry.anchors, box.center, box.frame
    slope, listed, minorants = work.probe[GRADIENT], work.listed, work.minorants
    dimension, diameter, steepest = len(place), 2 * metric.arc_radius, 1 / metric.inradius
    nearest, least = 0, math.inf
    for at in range(count):
        row = listed[at]
        if metric.kind <= GLOBE and (len(geometry.shapes) == 0 or geometry.shapes[row, 0] == BALL):
            square, radius = 0.0, geometry.radii[row]
            for a in range(dimension):
                slope[a] = place[a] - anchors[row, a]
                square += slope[a] ** 2
            distance = lower = math.sqrt(square)
            scale = 1 / distance if distance > 0 else 0.0
        else:
            distance, lower = shape_minorant(geometry, row, box, rows.error[row], work.probe)
            scale, radius = 1.0, 0.0
        shortfall = distance - lower
        lower -= rows.error[row] * steepest
        spread = rows.spread[row] * steepest
        if metric.kind == GLOBE:
            # The arc is a convex function of the chord, so it too lies above its tangent.
            sine = min(max(lower / diameter, 0.0), 1 - 1e-6)
            rate = 1 / math.sqrt(1 - sine * sine)
            lower = diameter * math.asin(sine) + rate * (lower - diameter * sine)
            scale, spread = scale * rate, spread * rate
        span = spread
        for a in range(dimension):
            along = slope[a]
            if metric.kind == GLOBE:
                along = frame[a, 0] * slope[0] + frame[a, 1] * slope[1] + frame[a, 2] * slope[2]
            minorants[at, _SLOPE + a] = scale * along
            span += abs(scale * along) * box.halves[a]
        minorants[at, _LOWER], minorants[at, _SPAN] = lower - radius, span
        minorants[at, _CENTRAL], minorants[at, _SPREAD] = lower - radius + shortfall, spread
        if distance < least:
            nearest, least = row, distance
    return nearest


@inner
def _load_multiplier(rows: DualRows, loads: DualLoads, count: int, column: int, work: GainWork) -> float:
    """The best one for the distances in this column of the minorants. Any other would be valid too."""
    cost, worths, amounts, kept = rows.cost, work.knapsack[0], work.knapsack[1], 0
    for at in range(count):
        row, distance = work.listed[at], max(work.minorants[at, column], 0.0)
        surplus = rows.multipliers[row]
        if cost.kind != STEP:
            surplus -= distance * distance if cost.kind == SQUARE else distance
        if distance - work.minorants[at, column + 1] > cost.radius:
            surplus -= cost.surcharge
        if loads.ratios[row] > 0 and surplus > loads.least_multiplier * loads.ratios[row]:
            worths[kept], amounts[kept] = surplus / loads.ratios[row], rows.weights[row] * loads.ratios[row]
            kept += 1
    return best_multiplier(loads, worths, amounts, kept)


@inner
def _bound_gain(rows: DualRows, loads: DualLoads | None, count: int, column: int, work: GainWork) -> float:
    """An affine majorant of the gain: its height at the box's centre, and its fall in `work.gradient`.

    `column` is _LOWER for the whole box, or _CENTRAL for its centre alone.
    """
    cost, minorants, gradient = rows.cost, work.minorants, work.gradient
    total, load_multiplier = 0.0, 0.0
    if loads is not None:
        load_multiplier = _load_multiplier(rows, loads, count, column, work)
        total = limit_term(loads, load_multiplier)
    for a in range(len(gradient)):
        gradient[a] = 0.0
    for at in range(count):
        row, middle, span = work.listed[at], minorants[at, column], minorants[at, column + 1]
        weight, dual = rows.weights[row], rows.multipliers[row]
        if loads is not None:
            dual -= load_multiplier * loads.ratios[row]
        if cost.kind == STEP:
            # A line over a step overshoots it however small the box, so take the box's nearest end.
            middle, span = middle - (span - minorants[at, _SPREAD]), minorants[at, _SPREAD]
        elif middle - span > cost.radius:
            dual -= cost.surcharge
        if dual > 0:
            reach = cost.radius if cost.kind == STEP else math.sqrt(dual) if cost.kind == SQUARE else dual
            height, fall = majorant(cost.kind, dual, reach, middle, span)
            total += weight * height
            if column == _LOWER and cost.kind != STEP:
                for a in range(len(gradient)):
                    gradient[a] += weight * fall * minorants[at, _SLOPE + a]
    return total


@kernel
def bound_boxes(
    geometry: Geometry, rows: DualRows, boxes: OrientedBoxes, work: GainWork, out: Floats
) -> None:
    """Per box: an upper bound on the gain, its centre's gain and nearest row, and the rows visited."""
    centers, frames, halves, radii = boxes
    for b in range(len(centers)):
        box = OrientedBox(centers[b], frames[min(b, len(frames) - 1)], halves[b], radii[b])
        count = rows_in_reach(geometry.anchors, rows, box.center, box.radius, work.listed)
        out[b, NEAREST], out[b, VISITS] = _fill_minorants(geometry, rows, box, count, work), count
        out[b, GAIN] = _bound_gain(rows, rows.loads, count, as_int(_CENTRAL), work)
        upper_bound = _bound_gain(rows, rows.loads, count, as_int(_LOWER), work)
        for a in range(len(box.halves)):
            upper_bound += abs(work.gradient[a]) * box.halves[a]
        out[b, UPPER_BOUND] = upper_bound
