"""A facility's gain, the sum of weight x max(0, multiplier - cost): at a place, and bounded over a box."""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.compiler.lending import lend
from geofacility.solver.continuous.bounds import tuning
from geofacility.solver.continuous.bounds.boxes import OrientedBoxes
from geofacility.solver.continuous.bounds.legs import DualLegs, keep_affordable, squared_gap
from geofacility.solver.continuous.bounds.loads import DualLoads, best_multiplier, limit_term
from geofacility.solver.continuous.bounds.rows import LINEAR, SQUARE, STEP, DualRows
from geofacility.solver.continuous.bounds.tangents import OrientedBox, shape_minorant
from geofacility.solver.geometry.packed import BALL, GLOBE, GRADIENT, Geometry
from geofacility.solver.jit import copy_into, inner, kernel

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
    legs: Floats  # the minorant of each source

    @classmethod
    def of(cls, rows: int, dimension: int, suppliers: int = 0) -> "GainWork":
        tables = np.empty((rows, _SLOPE + dimension)), np.empty((2, rows))
        return cls(
            np.empty(rows, np.int64),
            *tables,
            np.zeros((3, dimension)),
            np.zeros(dimension),
            np.empty((suppliers + 1, _SLOPE + dimension)),
        )


@inner
def rows_in_reach(anchors: Floats, rows: DualRows, place: Floats, radius: float, listed: Ints) -> int:
    """List the rows from which a facility within `radius` of the place may gain, and count them."""
    count, centers, size = 0, rows.block_centers, tuning.BLOCK_SIZE
    for block in range(len(centers)):
        if squared_gap(place, centers, block) <= (rows.block_cutoffs[block] + radius) ** 2:
            for row in range(block * size, min(block * size + size, len(anchors))):
                listed[count] = row
                count += squared_gap(place, anchors, row) <= (rows.cutoffs[row] + radius) ** 2
    return keep_affordable(rows.legs, anchors, place, radius, listed[:count])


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
def _fill_minorants(
    geometry: Geometry,
    listed: Ints,
    error: Floats,
    spreads: Floats,
    box: OrientedBox,
    probe: Floats,
    minorants: Floats,
) -> int:
    """For each listed row, an affine function below its distance over the box. Returns the nearest row."""
    metric, anchors, place, frame = geometry.metric, geometry.anchors, box.center, box.frame
    slope = probe[GRADIENT]
    dimension, diameter, steepest = len(place), 2 * metric.arc_radius, 1 / metric.inradius
    nearest, least = 0, math.inf
    for at in range(len(listed)):
        row = listed[at]
        if metric.kind <= GLOBE and (len(geometry.shapes) == 0 or geometry.shapes[row, 0] == BALL):
            square, radius = 0.0, geometry.radii[row]
            for a in range(dimension):
                slope[a] = place[a] - anchors[row, a]
                square += slope[a] ** 2
            distance = lower = math.sqrt(square)
            scale = 1 / distance if distance > 0 else 0.0
        else:
            distance, lower = shape_minorant(geometry, row, box, error[row], probe)
            scale, radius = 1.0, 0.0
        shortfall = distance - lower
        lower -= error[row] * steepest
        spread = spreads[row] * steepest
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
def _fill_shortest_leg(legs: Floats, box: OrientedBox) -> None:
    """In the last row, a minorant of the others: the lowest at the centre, lowered until it is below all."""
    last, best, excess = len(legs) - 1, 0, 0.0
    for source in range(last):
        best = source if legs[source, _LOWER] < legs[best, _LOWER] else best
    copy_into(legs[last], legs[best])
    for source in range(last):
        above = legs[best, _LOWER] - legs[source, _LOWER]
        for a in range(len(box.halves)):
            above += abs(legs[best, _SLOPE + a] - legs[source, _SLOPE + a]) * box.halves[a]
        excess = max(excess, above)
    legs[last, _LOWER] -= excess


@inner
def _add_legs(legs: DualLegs | None, box: OrientedBox, count: int, work: GainWork) -> None:
    """Turn the minorants of the rows' trips into minorants of their costs."""
    if legs is None:
        return
    _fill_minorants(lend(legs.suppliers), legs.listed, legs.error, legs.spread, box, work.probe, work.legs)
    _fill_shortest_leg(work.legs, box)
    for at in range(count):
        row, trip = work.listed[at], work.minorants[at]
        share, leg = legs.shares[row], work.legs[legs.sources[row]]
        if trip[_LOWER] < 0:  # as inside a disc, where it would cancel part of the leg
            for column in range(len(trip)):
                trip[column] = max(trip[column], 0.0) if column == _CENTRAL else 0.0
        for column in (_LOWER, _CENTRAL):
            is_far = trip[column] - trip[column + 1] > legs.radius
            trip[column] = math.inf if is_far else (1 - share) * trip[column] + share * leg[column]
        trip[_SPAN] = trip[_SPREAD] = (1 - share) * trip[_SPREAD]
        for a in range(len(box.halves)):
            trip[_SLOPE + a] = (1 - share) * trip[_SLOPE + a] + share * leg[_SLOPE + a]
            trip[_SPAN] += abs(trip[_SLOPE + a]) * box.halves[a]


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
    (centers, frames, halves, radii), lent = boxes, lend(geometry)
    for b in range(len(centers)):
        box = OrientedBox(centers[b], frames[min(b, len(frames) - 1)], halves[b], radii[b])
        count = rows_in_reach(geometry.anchors, rows, box.center, box.radius, work.listed)
        listed = work.listed[:count]
        out[b, NEAREST], out[b, VISITS] = (
            _fill_minorants(lent, listed, rows.error, rows.spread, box, work.probe, work.minorants),
            count,
        )
        _add_legs(rows.legs, box, count, work)
        out[b, GAIN] = _bound_gain(rows, rows.loads, count, _CENTRAL, work)
        upper_bound = _bound_gain(rows, rows.loads, count, _LOWER, work)
        for a in range(len(box.halves)):
            upper_bound += abs(work.gradient[a]) * box.halves[a]
        out[b, UPPER_BOUND] = upper_bound
