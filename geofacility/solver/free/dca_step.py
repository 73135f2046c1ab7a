"""The DCA step of Nam, Giles and Rector, with each facility given the curvature of its own rows.

For squared distance this is the weighted mean of the projections, and for Euclidean distance it is
Weiszfeld's step. The stiffest row is not linearised but kept exact, as Vardi and Zhang do for a facility that
stands on a demand point, so that an optimum on a point or a border is reached and not just approached.
"""

from geofacility.arrays import Floats
from geofacility.solver.free.energy import slopes_to_springs
from geofacility.solver.free.ground import along_surface, legalise, onto_surface
from geofacility.solver.free.model import FACILITIES, ROWS, Model, Patch, Scratch
from geofacility.solver.geometry.gauges import project_on_polar
from geofacility.solver.geometry.measure import are_plane_points, is_round, measure
from geofacility.solver.geometry.packed import FOOT, GRADIENT, POLYGON
from geofacility.solver.jit import inner

# Columns of Scratch.facts and Scratch.marks.
CURVATURE, STIFFEST, HOLD, STRIDE = range(4)
STIFFEST_ROW, HOLDING_ROW = range(2)

_TINY = 1e-13


@inner
def first_stride(squarings: int) -> float:
    """Over-relaxation: the step's curvature is about twice the true one for distance, and exact for squares."""
    return 1.8 if squarings == 0 else 2.8 / (1 << squarings)


@inner
def _row_pull(model: Model, patch: Patch, r: int, smoothing: float) -> float:
    """Leave the gradient of a row's distance in the probe, and return its curvature per unit of slope."""
    geometry, batch, place = model.geometry, patch.rows.batch, patch.centers[patch.labels[r]]
    distance, probe, size = patch.rows.distances[r], batch.probe, 0.0
    if smoothing > 0:
        # Nesterov's smoothing, with mu in proportion to the row's distance.
        inverse_mu = 1 / (smoothing * distance * geometry.metric.inradius * geometry.metric.circumradius)
        x, y = place[0] - batch.coordinates[0, r], place[1] - batch.coordinates[1, r]
        probe[GRADIENT, 0], probe[GRADIENT, 1] = project_on_polar(
            geometry.metric.ball, x * inverse_mu, y * inverse_mu
        )
    else:
        measure(geometry, batch.rows[r], place, probe)
    for a in range(len(place)):
        size += probe[GRADIENT, a] ** 2
    return size / (
        distance + (batch.radii[r] / geometry.metric.circumradius / 2 if model.goal.squarings == 0 else 0)
    )


@inner
def sum_pulls(model: Model, patch: Patch, scratch: Scratch, smoothing: float) -> None:
    """Each facility's gradient and curvature, from the slopes of its rows."""
    rows, facts, marks, pulls = patch.rows, scratch.facts, scratch.marks, scratch.pulls
    labels, centers, coordinates, springs = (
        patch.labels,
        patch.centers,
        rows.batch.coordinates,
        scratch.cluster.slopes,
    )
    count, dimension, tiny = patch.sizes[ROWS], pulls.shape[1], _TINY * model.extent
    for j in range(patch.sizes[FACILITIES]):
        facts[j, CURVATURE] = facts[j, STIFFEST] = facts[j, HOLD] = 0.0
        marks[j, STIFFEST_ROW] = marks[j, HOLDING_ROW] = -1
        for a in range(dimension):
            pulls[j, a] = 0.0
    if is_round(model.geometry):
        slopes_to_springs(model.geometry, rows, count, tiny, springs)
        for a in range(dimension):
            for r in range(count):
                j = labels[r]
                pulls[j, a] += springs[r] * (centers[j, a] - coordinates[a, r])
    else:
        if model.geometry.metric.kind != POLYGON or not are_plane_points(model.geometry, rows.batch, count):
            smoothing = 0.0
        for r in range(count):
            springs[r] = 0.0
            if rows.distances[r] > tiny / model.geometry.metric.circumradius:
                springs[r] = rows.slopes[r] * _row_pull(model, patch, r, smoothing)
                for a in range(dimension):
                    pulls[labels[r], a] += rows.slopes[r] * rows.batch.probe[GRADIENT, a]
    for r in range(count):
        j, spring = labels[r], springs[r]
        facts[j, CURVATURE] += abs(spring)
        if spring > facts[j, STIFFEST]:
            facts[j, STIFFEST], marks[j, STIFFEST_ROW] = spring, r
        elif spring == 0 and rows.weights[r] > 0:
            facts[j, HOLD] += rows.weights[r] / model.goal.unit
            marks[j, HOLDING_ROW] = r


@inner
def dca_target(model: Model, patch: Patch, scratch: Scratch, j: int, target: Floats) -> float:
    """Where the step takes facility j. Returns the energy that it should gain."""
    facts, rows, goal, metric = scratch.facts, patch.rows, model.goal, model.geometry.metric
    center, pull, probe, dimension = patch.centers[j], scratch.pulls[j], rows.batch.probe, len(target)
    curvature, kept, hold = facts[j, CURVATURE], -1, 0.0
    for a in range(dimension):
        target[a] = center[a]
    if curvature == 0:
        return 0.0
    if goal.squarings > 0:
        curvature += 2 * facts[j, HOLD] / goal.unit if goal.squarings == 1 else 0.0
    elif facts[j, HOLD] > 0:
        kept, hold = scratch.marks[j, HOLDING_ROW], facts[j, HOLD]
    elif facts[j, STIFFEST] > 0.15 * curvature:
        kept = scratch.marks[j, STIFFEST_ROW]
        hold, curvature = rows.slopes[kept], max(curvature - facts[j, STIFFEST], 1e-6 * curvature)
        measure(model.geometry, rows.batch.rows[kept], center, probe)
        for a in range(dimension):
            pull[a] -= hold * probe[GRADIENT, a]
    along_surface(metric, center, pull)
    reach = facts[j, STRIDE] / curvature
    for a in range(dimension):
        target[a] -= reach * pull[a]
    onto_surface(metric, target)
    if kept >= 0:
        measure(model.geometry, rows.batch.rows[kept], target, probe)
        gap, steepness = 0.0, 0.0
        for a in range(dimension):
            gap += (target[a] - probe[FOOT, a]) ** 2
            steepness += probe[GRADIENT, a] ** 2
        arrives = (reach * hold) ** 2 * steepness >= gap
        for a in range(dimension):
            target[a] = probe[FOOT, a] if arrives else target[a] - reach * hold * probe[GRADIENT, a]
        onto_surface(metric, target)
    legalise(model.area, target)

    length, onward = 0.0, 0.0
    for a in range(dimension):
        step = target[a] - center[a]
        length += step * step
        onward += step * scratch.last_steps[j, a]
        scratch.last_steps[j, a] = step
    if onward < 0:
        # A stride of 1 cannot overshoot on Euclidean points. Elsewhere kinks call for ever shorter ones.
        smooth = is_round(model.geometry) and facts[j, HOLD] == 0 and goal.squarings < 2
        facts[j, STRIDE] = max(facts[j, STRIDE] * 0.55, 1.0 if smooth else 0.01)
    return length * facts[j, CURVATURE] / 2
