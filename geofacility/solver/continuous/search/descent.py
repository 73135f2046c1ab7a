"""Alternating location and allocation on a subproblem: assign the rows, move the facilities, and repeat."""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment.balance import BalanceWork, balance, balance_work
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.arrays import TARGET, WIDTH, MoveWorkspace, PackedInstance
from geofacility.solver.continuous.search.dca_step import dca_step, first_relaxation, sum_gradients
from geofacility.solver.continuous.search.ellipsoid_step import StepSettings, exact_step
from geofacility.solver.continuous.search.energy import row_energy, subproblem_energy
from geofacility.solver.continuous.search.inbound import InboundWorkspace, add_supplier_rows, fill_costs
from geofacility.solver.geometry.measure import lengths_to_distances, measure_batch, squared_lengths
from geofacility.solver.jit import copy_into, inner

# All of a float but its sign and its last four bits, which make room for a position in the subproblem.
_VALUE_BITS = (1 << 63) - 16


class LoadWorkspace(NamedTuple):
    """Work arrays for assigning under load limits. Without such limits, None keeps that code uncompiled."""

    costs: Floats
    lower: Floats
    upper: Floats
    multipliers: Floats
    work: BalanceWork


def new_load_workspace(size: int, min_load: float, capacity: float) -> LoadWorkspace:
    limits = np.full(WIDTH, min_load, float), np.full(WIDTH, capacity, float)
    return LoadWorkspace(np.zeros((WIDTH, size)), *limits, np.zeros(WIDTH), balance_work(size, WIDTH))


@inner
def _take_nearest(table: Floats, facilities: int, first: int, end: int, labels: Ints, out: Floats) -> None:
    """Distances order as their bits do. With the label in the last four, one integer minimum finds both."""
    keys, nearest = labels[first:end], out[first:end]
    for j in range(facilities):
        column = table[j, first:end]
        for r in range(len(keys)):
            key = np.float64(column[r]).view(np.int64) & _VALUE_BITS | j
            keys[r] = min(keys[r], key) if j else key
    for r in range(len(keys)):
        nearest[r], keys[r] = np.int64(keys[r] & _VALUE_BITS).view(np.float64), keys[r] & 15


@inner
def _allocate(
    inst: PackedInstance, work: MoveWorkspace, loads: LoadWorkspace | None, step: StepSettings
) -> float:
    """Give each row its facility, and return the energy."""
    sub, terms, overload = work.subproblem, inst.terms, 0.0
    rows, table, labels, distances = sub.rows, sub.table, sub.labels, sub.rows.distances
    facilities, members, count = sub.totals.facilities, sub.totals.members, sub.totals.rows
    if loads is not None:
        costs, lower, upper, duals = loads.costs, loads.lower, loads.upper, loads.multipliers
        for j in range(facilities):
            for r in range(members):
                weight, cover = rows.weights[r], rows.cover_weights[r]
                costs[j, r] = row_energy(terms, weight, cover, table[j, r], step.cover_penalty)
        overload = balance(costs, members, facilities, sub.loads, lower, upper, labels, duals, loads.work)
        for r in range(members):
            distances[r] = table[labels[r], r]
    # Under load limits only the repelling rows, which follow the members, take their nearest.
    _take_nearest(table, facilities, members * (loads is not None), count, labels, distances)
    if inst.tables_squares:
        lengths_to_distances(inst.geometry, rows.batch, count, distances)
    # A repelling row that is nearer to a facility outside the subproblem costs a constant.
    constant = 0.0
    for r in range(members, count):
        rows.weights[r] = inst.weights[rows.batch.rows[r]]
        if distances[r] > sub.outside_distances[r]:
            constant += row_energy(terms, rows.weights[r], 0.0, sub.outside_distances[r], 0.0)
            rows.weights[r] = 0.0
    return subproblem_energy(terms, sub, overload) + constant


@inner
def _allocate_supplied(
    inst: PackedInstance, work: MoveWorkspace, loads: LoadWorkspace | None, inbound: InboundWorkspace
) -> float:
    """Give each row its cheapest facility and each facility its suppliers, and return the energy."""
    sub, costs, overload = work.subproblem, inbound.costs, 0.0
    facilities, members, labels, distances = (
        sub.totals.facilities,
        sub.totals.members,
        sub.labels,
        sub.rows.distances,
    )
    fill_costs(inst, sub, inbound)
    if loads is None:
        _take_nearest(costs, facilities, 0, members, labels, distances)
    else:
        lower, upper, duals = loads.lower, loads.upper, loads.multipliers
        overload = balance(costs, members, facilities, sub.loads, lower, upper, labels, duals, loads.work)
    for r in range(members):
        distances[r] = sub.table[labels[r], r]
    add_supplier_rows(inst, sub, inbound)
    return subproblem_energy(inst.terms, sub, overload)


@inner
def _summarise_clusters(inst: PackedInstance, work: MoveWorkspace, step: StepSettings) -> None:
    """Where exact steps may follow: each cluster's longest trip, and a checksum of its rows."""
    if not (step.always_exact or step.cover_penalty > 0 or inst.terms.max_distance < math.inf):
        return
    sub, clusters = work.subproblem, work.clusters
    for j in range(sub.totals.facilities):
        clusters[j].farthest, clusters[j].checksum = 0.0, 0
    # The rows of suppliers follow from the members, and have no place of their own in the order.
    for r in range(sub.totals.rows if len(inst.repelling) else sub.totals.members):
        cluster = clusters[sub.labels[r]]
        cluster.checksum += (r + 7) * (r + 13)
        if sub.rows.cover_weights[r] > 0:
            cluster.farthest = max(cluster.farthest, sub.rows.distances[r])


@inner
def _fill_distances(inst: PackedInstance, work: MoveWorkspace, j: int) -> None:
    sub = work.subproblem
    batch, count, center, column = sub.rows.batch, sub.totals.rows, sub.centers[j], sub.table[j]
    if inst.tables_squares:
        squared_lengths(batch, count, center, column)
    else:
        measure_batch(inst.geometry, batch, count, center, column)
    sub.stale[j] = False
    sub.totals.work += count


@inner
def _locate(inst: PackedInstance, work: MoveWorkspace, step: StepSettings, turn: int, tied: bool) -> bool:
    """Step every facility that gains by it. Returns whether any moved."""
    sub, target, moved = work.subproblem, work.vectors[TARGET], False
    only_exact = step.always_exact or step.cover_penalty > 0
    _summarise_clusters(inst, work, step)
    if not only_exact:
        sum_gradients(inst, work, tuning.SMOOTHING * tuning.SMOOTHING_DECAY**turn)
    for j in range(sub.totals.facilities):
        if sub.facilities[j] < inst.fixed:
            continue
        cluster, gain, exact = work.clusters[j], 0.0, only_exact
        if not exact:
            # The DCA step ignores the maximum distance, so it serves only where it cannot break it.
            gain, length = dca_step(inst, work, j, target)
            longest = cluster.farthest + math.sqrt(length) / inst.geometry.metric.inradius
            exact = longest > inst.terms.max_distance
        if exact:
            if cluster.solved_checksum == cluster.checksum:
                continue
            gain = exact_step(inst, work, j, step, tied)
            # A narrowing ramp changes the problem even where the rows stay.
            cluster.solved_checksum = -1 if step.cover_penalty > 0 and turn < 2 else cluster.checksum
        if gain > (0.0 if exact else step.tolerance):
            copy_into(sub.centers[j], target)
            sub.stale[j] = moved = True
            if exact:  # the next facility's step asks which rows this one reaches
                _fill_distances(inst, work, j)
    return moved


@inner
def descend(
    inst: PackedInstance,
    work: MoveWorkspace,
    loads: LoadWorkspace | None,
    inbound: InboundWorkspace | None,
    step: StepSettings,
    wanted: float,
) -> float:
    """Return the least energy reached, with its solution in the subproblem's `best_` arrays.

    On entry `stale` marks the facilities that the move displaced, and `labels` holds the old assignment. The
    descent may stop early when it will not get below `wanted`.
    """
    sub, totals, loaded = work.subproblem, work.subproblem.totals, loads is not None
    tied = loaded or inbound is not None  # whether a nearer facility may be no better for a row
    _summarise_clusters(inst, work, step)
    for j in range(totals.facilities):
        cluster = work.clusters[j]
        cluster.solved_checksum = -1 if sub.stale[j] else cluster.checksum
        cluster.relaxation, sub.stale[j] = first_relaxation(inst.terms.squarings), True
        for a in range(sub.centers.shape[1]):
            work.last_steps[j, a] = 0.0
    best, best_uncovered, setbacks = math.inf, 0.0, 0
    for turn in range(tuning.MAX_ITERATIONS):
        for j in range(totals.facilities):
            if sub.stale[j]:
                _fill_distances(inst, work, j)
        totals.work += (60 if loaded else 6) * totals.rows + 30 * totals.facilities
        if inbound is None:
            energy = _allocate(inst, work, loads, step)
        else:
            energy = _allocate_supplied(inst, work, loads, inbound)
        gain = best - energy
        if gain > 0:
            best, best_uncovered = energy, totals.uncovered
            for j in range(totals.facilities):
                copy_into(sub.best_centers[j], sub.centers[j])
            copy_into(sub.best_labels[: totals.rows], sub.labels)
            copy_into(sub.best_distances[: totals.rows], sub.rows.distances)
        setbacks += not gain > step.tolerance
        if setbacks > 2 or (turn >= 2 and best - wanted > tuning.PATIENCE * abs(gain)):
            break
        ramp_width = step.ramp_width * tuning.RAMP_DECAY**turn
        narrower = StepSettings(step.tolerance, step.cuts, step.always_exact, step.cover_penalty, ramp_width)
        if not _locate(inst, work, narrower, turn, tied) and (step.cover_penalty == 0 or turn >= 2):
            break
    totals.uncovered = best_uncovered
    return best
