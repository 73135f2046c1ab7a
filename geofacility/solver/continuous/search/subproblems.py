"""Copying a subproblem out of the solution and back, so that a move costs its own rows and no others."""

import math

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.compiler.lending import lend
from geofacility.solver.continuous.search.arrays import (
    MoveWorkspace,
    PackedInstance,
    PackedSolution,
    RowBuffer,
    Subproblem,
)
from geofacility.solver.continuous.search.energy import row_energy, subproblem_energy
from geofacility.solver.geometry.gauges import gauge_value
from geofacility.solver.geometry.measure import load_row, measure
from geofacility.solver.geometry.packed import GLOBE, OFFSET
from geofacility.solver.jit import copy_into, inner, kernel, scalar
from geofacility.solver.problem import RULE_TOLERANCE


@inner
def _link_row(inst: PackedInstance, plan: PackedSolution, row: int, cover_penalty: float) -> None:
    j, weight, cover = plan.labels[row], inst.weights[row], inst.cover_weights[row]
    plan.next_row[row], plan.first_row[j] = plan.first_row[j], row
    plan.cluster_costs[j] += row_energy(inst.terms, weight, cover, plan.distances[row], cover_penalty)


@kernel
def link_clusters(instance: PackedInstance, solution: PackedSolution, cover_penalty: float) -> None:
    """Build each facility's list of rows, and its cluster cost, from the labels."""
    inst, plan = lend(instance), lend(solution)
    for row in range(len(plan.labels) - 1, -1, -1):
        if inst.weights[row] >= 0:
            _link_row(inst, plan, row, cover_penalty)


@inner
def position_in(sub: Subproblem, facility: int) -> int:
    for j in range(sub.totals.facilities):
        if sub.facilities[j] == facility:
            return j
    return -1


@inner
def include(sub: Subproblem, facility: int) -> None:
    if position_in(sub, facility) < 0 and sub.totals.facilities < len(sub.table):
        sub.facilities[sub.totals.facilities] = facility
        sub.totals.facilities += 1


@scalar
def include_nearest(
    inst: PackedInstance, plan: PackedSolution, work: MoveWorkspace, group: Ints, place: Floats, wanted: int
) -> int:
    """Add the group's open facilities nearest to the place. Returns how many, listed in `work.neighbours`."""
    metric, probe, count = inst.geometry.metric, work.subproblem.rows.batch.probe, 0
    found, gaps = work.neighbours, work.gaps
    for g in range(len(group)):
        facility, gap = group[g], 0.0
        if not plan.is_open[facility]:
            continue
        if metric.kind <= GLOBE:
            for a in range(len(place)):
                gap += (plan.centers[facility, a] - place[a]) ** 2
        else:
            for a in range(len(place)):
                probe[OFFSET, a] = plan.centers[facility, a] - place[a]
            gap = gauge_value(metric, probe)
        if count < wanted or gap < gaps[count - 1]:
            count = min(count + 1, wanted)
            slot = count - 1
            while slot > 0 and gaps[slot - 1] > gap:
                found[slot], gaps[slot] = found[slot - 1], gaps[slot - 1]
                slot -= 1
            found[slot], gaps[slot] = facility, gap
    for slot in range(count):
        include(work.subproblem, found[slot])
    return count


@scalar
def _copy_rows(inst: PackedInstance, plan: PackedSolution, rows: RowBuffer, count: int) -> None:
    """Of the rows that the batch lists, in loops that are tighter than those of `load_row`."""
    listed, anchors, coordinates = rows.batch.rows, inst.geometry.anchors, rows.batch.coordinates
    for a in range(len(coordinates)):
        for r in range(count):
            coordinates[a, r] = anchors[np.uint64(listed[r]), a]
    sources = inst.geometry.radii, inst.weights, inst.cover_weights, plan.distances
    radii, weights, cover_weights, distances = (
        rows.batch.radii,
        rows.weights,
        rows.cover_weights,
        rows.distances,
    )
    for r in range(count):
        row = np.uint64(listed[r])
        radii[r], weights[r] = sources[0][row], sources[1][row]
        cover_weights[r], distances[r] = sources[2][row], sources[3][row]


@scalar
def gather(inst: PackedInstance, plan: PackedSolution, sub: Subproblem, uncovered: float) -> float:
    """Copy in the subproblem's facilities and their rows, and return their energy as it stands."""
    terms, rows, totals, count, overload = inst.terms, sub.rows, sub.totals, 0, 0.0
    listed, labels, next_row = rows.batch.rows, sub.labels, plan.next_row
    for j in range(totals.facilities):
        facility, load, first = sub.facilities[j], 0.0, count
        copy_into(sub.centers[j], plan.centers[facility])
        sub.stale[j], row = False, plan.first_row[facility]
        while row >= 0:
            listed[count], labels[count] = row, j
            count, row = count + 1, next_row[row]
        for r in range(first, count if terms.load_penalty > 0 else first):
            sub.loads[r] = inst.loads[listed[r]]
            load += sub.loads[r]
        violation = max(load - terms.capacity, terms.min_load - load)
        if plan.is_open[facility] and violation > RULE_TOLERANCE * load / 2:
            overload += violation
    totals.members = count
    _copy_rows(inst, plan, rows, count)
    for row in inst.repelling:
        load_row(inst.geometry, rows.batch, count, row)
        nearest = outside = math.inf
        for facility in range(len(plan.centers)):
            if plan.is_open[facility]:
                distance = measure(inst.geometry, row, plan.centers[facility], rows.batch.probe)
                nearest = min(nearest, distance)
                if distance < outside and position_in(sub, facility) < 0:
                    outside = distance
        rows.weights[count], rows.cover_weights[count] = inst.weights[row], 0.0
        rows.distances[count], sub.outside_distances[count], sub.labels[count] = nearest, outside, 0
        count += 1
    totals.rows = count
    totals.work += 6 * count + 20 * len(inst.repelling) * len(plan.centers)
    totals.uncovered_outside = uncovered
    if terms.radius < math.inf:
        subproblem_energy(terms, sub, overload)  # only to learn how much of the uncovered weight lies here
        totals.uncovered_outside -= totals.uncovered
    return subproblem_energy(terms, sub, overload)


@scalar
def commit(inst: PackedInstance, plan: PackedSolution, sub: Subproblem, cover_penalty: float) -> None:
    """Write the best that the descent reached back into the solution."""
    for j in range(sub.totals.facilities):
        facility = sub.facilities[j]
        plan.first_row[facility], plan.cluster_costs[facility], plan.is_open[facility] = -1, 0.0, True
        copy_into(plan.centers[facility], sub.best_centers[j])
    for r in range(sub.totals.members - 1, -1, -1):
        row = sub.rows.batch.rows[r]
        plan.labels[row], plan.distances[row] = sub.facilities[sub.best_labels[r]], sub.best_distances[r]
        _link_row(inst, plan, row, cover_penalty)
