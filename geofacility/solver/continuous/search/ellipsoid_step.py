"""Placing one facility at the true optimum for its rows, by the ellipsoid method.

The DCA step crawls at kinks: corners of a gauge, borders of sets, limits on distance. Cutting planes need
only subgradients, so one routine finishes every gauge, shape and rule, in any dimension.
"""

import math
from typing import NamedTuple

from geofacility.arrays import Floats
from geofacility.solver.continuous.region import along_surface, onto_surface, project
from geofacility.solver.continuous.search import arrays, tuning
from geofacility.solver.continuous.search.arrays import CUT, MIDDLE, TRIAL, MoveWorkspace, PackedInstance
from geofacility.solver.continuous.search.energy import fill_slopes, fill_weiszfeld_weights
from geofacility.solver.geometry.measure import is_round, load_row, measure, measure_batch
from geofacility.solver.geometry.packed import GLOBE, GRADIENT
from geofacility.solver.jit import copy_into, inner, scalar

# Aiming a hair inside a limit keeps rounding from putting a row outside it.
_INSIDE = 1 - 1e-10


class StepSettings(NamedTuple):
    """How one descent places its facilities.

    Being uncovered is a step function of distance. Its convex surrogate is a ramp, which starts at the radius
    and reaches the penalty `ramp_width` farther out. Rows beyond that are ignored.
    """

    tolerance: float  # gains of energy below this are not worth a step
    cuts: int  # the most cuts for one exact placement
    always_exact: bool
    cover_penalty: float  # per unit of cover weight; 0 ignores the radius
    ramp_width: float


@scalar
def _gather(inst: PackedInstance, work: MoveWorkspace, j: int, step: StepSettings, tied: bool) -> int:
    """The rows that bear on j's place. Another facility in reach frees j of a row, unless rows are `tied`."""
    sub, terms, cluster, count = work.subproblem, inst.terms, work.cluster_rows, 0
    rows, table, covering = sub.rows, sub.table, step.cover_penalty > 0
    others_help = not tied and (terms.max_distance < math.inf or covering)
    for r in range(sub.totals.rows):
        own = sub.labels[r] == j
        coverable = covering and (own or not tied) and table[j, r] <= terms.radius + step.ramp_width
        if not (own or coverable):
            continue
        to_others = math.inf
        for other in range(sub.totals.facilities if others_help else 0):
            if other != j:
                to_others = min(to_others, table[other, r])
        coverable = coverable and to_others > terms.radius
        if own or coverable:
            load_row(inst.geometry, cluster.batch, count, rows.batch.rows[r])
            cluster.weights[count] = rows.weights[r] if own else 0.0
            cluster.cover_weights[count] = rows.cover_weights[r] if coverable else 0.0
            work.is_limited[count] = own and rows.cover_weights[r] > 0 and to_others > terms.max_distance
            count += 1
    return count


@inner
def _evaluate(
    inst: PackedInstance, work: MoveWorkspace, count: int, step: StepSettings
) -> tuple[float, float]:
    """The energy at the trial place, and its convex surrogate, whose subgradient becomes the cut."""
    geometry, terms, cluster, is_limited = inst.geometry, inst.terms, work.cluster_rows, work.is_limited
    place, cut, batch = work.vectors[TRIAL], work.vectors[CUT], cluster.batch
    distances, slopes, cover_weights = cluster.distances, cluster.slopes, cluster.cover_weights
    distance_penalty, coordinates = terms.distance_penalty, batch.coordinates
    measure_batch(geometry, batch, count, place, distances)
    energy, ramps, uncovered = fill_slopes(terms, cluster, count), 0.0, 0.0
    max_distance, radius = terms.max_distance * _INSIDE, terms.radius * _INSIDE
    if max_distance < math.inf:
        for r in range(count):
            penalty = distance_penalty * (is_limited[r] & (distances[r] > max_distance))
            energy += penalty * (distances[r] - max_distance)
            slopes[r] += penalty
    if step.cover_penalty > 0:
        steepness = step.cover_penalty / step.ramp_width
        for r in range(count):
            weight = cover_weights[r] * (distances[r] > radius)
            uncovered += weight
            ramps += weight * steepness * (distances[r] - radius)
            slopes[r] += weight * steepness
    if is_round(geometry):
        fill_weiszfeld_weights(geometry, cluster, count, 0.0, slopes)
        for a in range(len(place)):
            total, x = 0.0, place[a]
            for r in range(count):
                total += slopes[r] * (x - coordinates[a, r])
            cut[a] = total
    else:
        for a in range(len(place)):
            cut[a] = 0.0
        for r in range(count):
            if slopes[r] != 0:
                measure(geometry, batch.rows[r], place, batch.probe)
                for a in range(len(place)):
                    cut[a] += slopes[r] * batch.probe[GRADIENT, a]
    return energy + step.cover_penalty * uncovered, energy + ramps


@scalar
def _start_ball(inst: PackedInstance, work: MoveWorkspace, count: int, center: Floats, size: float) -> None:
    """A ball of `size` times the longest trip round the facility, flattened onto a globe's tangent plane."""
    metric, span = inst.geometry.metric, 0.0
    for r in range(count):
        span = max(span, work.cluster_rows.distances[r] * metric.circumradius)
    span *= size * metric.circumradius / metric.inradius
    for a in range(len(center)):
        # Starting off the facility avoids the ties between facets that round coordinates cause.
        work.vectors[MIDDLE, a] = center[a] + 1e-3 * span * math.sin(1.0 + 2.0 * a)
        for b in range(len(center)):
            work.axes[a, b] = span * (a == b)
        along_surface(metric, center, work.axes[a])


@scalar
def _shrink(work: MoveWorkspace, freedom: int, surplus: float) -> float:
    """Cut deep, `surplus` above the best value, in `freedom` dimensions. Returns the most left to gain."""
    axes, middle, cut = work.axes, work.vectors[MIDDLE], work.vectors[CUT]
    turned, dimension, width = work.vectors[arrays.TURNED_CUT], len(middle), 0.0
    for a in range(dimension):
        turned[a] = 0.0
        for b in range(dimension):
            turned[a] += axes[a, b] * cut[b]
        width += turned[a] ** 2
    if not width > 0:
        return 0.0
    width = math.sqrt(width)
    # Half of the depth that convexity allows, since a region, repelling rows and the globe break it a little.
    n, depth = float(freedom), min(0.5 * surplus / width, 0.5)
    advance = (1 + n * depth) / (n + 1)
    growth = n * math.sqrt((1 - depth * depth) / (n * n - 1))
    squeeze = 1 - math.sqrt(1 - 2 * advance / (1 + depth))
    for b in range(dimension):
        step = 0.0
        for a in range(dimension):
            step += axes[a, b] * turned[a] / width
        middle[b] -= advance * step
        for a in range(dimension):
            axes[a, b] = growth * (axes[a, b] - squeeze * step * turned[a] / width)
    return width


@scalar
def exact_step(inst: PackedInstance, work: MoveWorkspace, j: int, step: StepSettings, tied: bool) -> float:
    """Leave the best place found for facility j in vectors[TARGET]. Returns the energy gained."""
    metric, sub, vectors = inst.geometry.metric, work.subproblem, work.vectors
    target, place, cut = vectors[arrays.TARGET], vectors[TRIAL], vectors[CUT]
    count, freedom = _gather(inst, work, j, step, tied), 2 if metric.kind == GLOBE else max(len(place), 2)
    copy_into(target, sub.centers[j])
    before = best = lowest = math.inf
    # Where the problem is not convex, a wide search can leave the facility's basin; a narrow one follows.
    for attempt in range(2 if step.always_exact and inst.is_nonconvex else 1):
        for turn in range(step.cuts):
            copy_into(place, vectors[MIDDLE] if turn else target)
            onto_surface(metric, place)
            copy_into(cut, place)
            surplus, infeasible = 0.0, turn > 0 and project(inst.region, place)
            if infeasible:
                for a in range(len(place)):
                    cut[a] -= place[a]
            else:
                energy, surrogate = _evaluate(inst, work, count, step)
                sub.totals.work += count + 20
                before = energy if before == math.inf else before
                if energy < best:
                    best = energy
                    copy_into(target, place)
                lowest = min(lowest, surrogate)
                surplus = surrogate - lowest
            if turn == 0:
                size = tuning.NARROW_BALL if attempt else tuning.MOVE_BALL
                _start_ball(inst, work, count, target, 2.0 if step.always_exact and not attempt else size)
                continue
            along_surface(metric, place, cut)
            if _shrink(work, freedom, surplus) <= (0.0 if infeasible else step.tolerance):
                break
    return before - best
