"""The DCA step of Nam, Giles and Rector, with each facility given the curvature of its own rows.

For squared distance this is the weighted mean of the projections, and for Euclidean distance it is
Weiszfeld's step. A row that dominates the step is not linearised but kept exact, as Vardi and Zhang do for a
facility on a demand point, so that an optimum on a point or a border is reached and not just approached.
"""

import numpy as np

from geofacility.arrays import Floats
from geofacility.solver.continuous.region import along_surface, onto_surface, project
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.arrays import MoveWorkspace, PackedInstance
from geofacility.solver.continuous.search.energy import fill_weiszfeld_weights
from geofacility.solver.geometry.gauges import project_on_polar
from geofacility.solver.geometry.measure import are_plane_points, is_round, measure
from geofacility.solver.geometry.packed import FOOT, GRADIENT, POLYGON
from geofacility.solver.jit import copy_into, inner, scalar

# A row within this fraction of the demand's extent touches its facility.
_TOUCHING = 1e-13


@inner
def first_relaxation(squarings: int) -> float:
    """Weiszfeld's weights overstate the curvature of distance, and understate that of high powers."""
    return tuning.OVER_RELAXATION if squarings == 0 else 2.8 / (1 << squarings)


@inner
def _sum_round(work: MoveWorkspace, weiszfeld_weights: Floats) -> None:
    """Rows come in runs of one facility, which are summed in registers, three axes at a time."""
    sub, clusters, gradients = work.subproblem, work.clusters, work.gradients
    labels, centers, coords, weights = sub.labels, sub.centers, sub.rows.batch.coordinates, sub.rows.weights
    count, last = np.uint64(sub.totals.rows), len(coords) - 1
    for a in range(0, last + 1, 3):
        b, c, r = min(a + 1, last), min(a + 2, last), np.uint64(0)
        xs, ys, zs = coords[a], coords[b], coords[c]
        while r < count:
            j = labels[r]
            cluster, at_x, at_y, at_z = clusters[j], centers[j, a], centers[j, b], centers[j, c]
            x = y = z = total = 0.0
            heaviest, heaviest_row = cluster.dominant_weight, np.uint64(cluster.dominant_row)
            while r < count and labels[r] == j:
                weight = weiszfeld_weights[r]
                x += weight * (at_x - xs[r])
                y += weight * (at_y - ys[r])
                z += weight * (at_z - zs[r])
                total += abs(weight)
                # Rows only rise, so a maximum does without a branch that would often be mispredicted.
                heaviest_row = max(heaviest_row, r * np.uint64(weight > heaviest))
                heaviest = max(heaviest, weight)
                if weight == 0 and a == 0 and weights[r] > 0:
                    cluster.touching_weight, cluster.touching_row = cluster.touching_weight + weights[r], r
                r += np.uint64(1)
            cluster.dominant_weight, cluster.dominant_row = heaviest, heaviest_row
            gradients[j, a] += x
            gradients[j, b] += y * (b > a)
            gradients[j, c] += z * (c > b)
            cluster.curvature += total * (a == 0)


@scalar
def _sum_general(general: bool | None, inst: PackedInstance, work: MoveWorkspace, smoothing: float) -> None:
    if general is None:
        return
    geometry, sub, gradients, tiny = inst.geometry, work.subproblem, work.gradients, _TOUCHING * inst.extent
    metric, rows, batch, probe = geometry.metric, sub.rows, sub.rows.batch, sub.rows.batch.probe
    is_smoothed = metric.kind == POLYGON and are_plane_points(geometry, batch, sub.totals.rows)
    for r in range(sub.totals.rows):
        j, distance, slope, size = sub.labels[r], rows.distances[r], rows.slopes[r], 0.0
        cluster = work.clusters[j]
        if distance * metric.circumradius <= tiny:
            if rows.weights[r] > 0:
                cluster.touching_weight, cluster.touching_row = cluster.touching_weight + rows.weights[r], r
            continue
        if is_smoothed:
            # Nesterov's smoothing, with mu in proportion to the row's distance.
            mu = smoothing * distance * metric.inradius * metric.circumradius
            x, y = sub.centers[j, 0] - batch.coordinates[0, r], sub.centers[j, 1] - batch.coordinates[1, r]
            probe[GRADIENT, 0], probe[GRADIENT, 1] = project_on_polar(metric.ball, x / mu, y / mu)
        else:
            measure(geometry, batch.rows[r], sub.centers[j], probe)
        for a in range(gradients.shape[1]):
            gradients[j, a] += slope * probe[GRADIENT, a]
            size += probe[GRADIENT, a] ** 2
        # The distance to a shape is less curved than the distance to its nearest point.
        bulk = batch.radii[r] / (2 * metric.circumradius) if inst.terms.squarings == 0 else 0.0
        weight = slope * size / (distance + bulk)
        cluster.curvature += abs(weight)
        if weight > cluster.dominant_weight:
            cluster.dominant_weight, cluster.dominant_row = weight, r


@inner
def sum_gradients(inst: PackedInstance, work: MoveWorkspace, smoothing: float) -> None:
    """Each facility's gradient and curvature, from the slopes of its rows."""
    sub, weights = work.subproblem, work.cluster_rows.slopes
    for j in range(sub.totals.facilities):
        cluster = work.clusters[j]
        cluster.curvature = cluster.dominant_weight = cluster.touching_weight = 0.0
        cluster.dominant_row = 0
        for a in range(work.gradients.shape[1]):
            work.gradients[j, a] = 0.0
    if is_round(inst.geometry):
        fill_weiszfeld_weights(inst.geometry, sub.rows, sub.totals.rows, _TOUCHING * inst.extent, weights)
        _sum_round(work, weights)
    else:
        _sum_general(inst.geometry.general, inst, work, smoothing)


@scalar
def dca_step(inst: PackedInstance, work: MoveWorkspace, j: int, target: Floats) -> tuple[float, float]:
    """Put the end of facility j's step in `target`. Returns its predicted gain and its squared length."""
    cluster, rows, terms, metric = work.clusters[j], work.subproblem.rows, inst.terms, inst.geometry.metric
    center, gradient, probe = work.subproblem.centers[j], work.gradients[j], rows.batch.probe
    curvature, exact_row, exact_slope, dimension = cluster.curvature, -1, 0.0, len(target)
    copy_into(target, center)
    if curvature == 0:
        return 0.0, 0.0
    if terms.squarings > 0:
        curvature += 2 * cluster.touching_weight / terms.unit**2 if terms.squarings == 1 else 0.0
    elif cluster.touching_weight > 0:
        exact_row, exact_slope = cluster.touching_row, cluster.touching_weight / terms.unit
    elif cluster.dominant_weight > tuning.DOMINANT_SHARE * curvature:
        exact_row, exact_slope = cluster.dominant_row, rows.slopes[cluster.dominant_row]
        curvature = max(curvature - cluster.dominant_weight, 1e-6 * curvature)
        measure(inst.geometry, rows.batch.rows[exact_row], center, probe)
        for a in range(dimension):
            gradient[a] -= exact_slope * probe[GRADIENT, a]
    along_surface(metric, center, gradient)
    step_size = cluster.relaxation / curvature
    for a in range(dimension):
        target[a] -= step_size * gradient[a]
    onto_surface(metric, target)
    if exact_row >= 0:
        # The proximal step of that row's distance: towards its nearest point, and no farther.
        measure(inst.geometry, rows.batch.rows[exact_row], target, probe)
        gap, steepness, pull = 0.0, 0.0, step_size * exact_slope
        for a in range(dimension):
            gap += (target[a] - probe[FOOT, a]) ** 2
            steepness += probe[GRADIENT, a] ** 2
        arrives = pull**2 * steepness >= gap
        for a in range(dimension):
            target[a] = probe[FOOT, a] if arrives else target[a] - pull * probe[GRADIENT, a]
        onto_surface(metric, target)
    project(inst.region, target)

    length, onward = 0.0, 0.0
    for a in range(dimension):
        step = target[a] - center[a]
        length += step * step
        onward += step * work.last_steps[j, a]
        work.last_steps[j, a] = step
    if onward < 0:
        # A factor of 1 cannot overshoot on Euclidean points. Elsewhere kinks call for ever smaller ones.
        smooth = is_round(inst.geometry) and cluster.touching_weight == 0 and terms.squarings < 2
        cluster.relaxation = max(cluster.relaxation * tuning.RELAXATION_DECAY, 1.0 if smooth else 0.01)
    return length * cluster.curvature / 2, length
