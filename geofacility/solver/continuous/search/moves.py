"""The relocation search: move one facility, descend on its neighbours, and accept by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.compiler.lending import lend
from geofacility.solver.continuous.region import Region, onto_surface, project
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.arrays import (
    DESTINATION,
    MoveWorkspace,
    PackedInstance,
    PackedSolution,
)
from geofacility.solver.continuous.search.descent import LoadWorkspace, descend
from geofacility.solver.continuous.search.ellipsoid_step import StepSettings
from geofacility.solver.continuous.search.energy import row_energy, unit_cost
from geofacility.solver.continuous.search.inbound import (
    InboundWorkspace,
    gather_inbound,
    shift_towards_supplier,
)
from geofacility.solver.continuous.search.subproblems import (
    commit,
    gather,
    include,
    include_nearest,
    position_in,
)
from geofacility.solver.geometry.measure import measure
from geofacility.solver.geometry.packed import FOOT
from geofacility.solver.jit import copy_into, inner, kernel, scalar, uniform

_NOBODY = -1


class RoundSettings(NamedTuple):
    """What one call of `run_round` does."""

    step: StepSettings
    moves: int = 0
    work: int = 1 << 62
    temperature: float = 0.0
    resizing: bool = False  # whether facilities may open and close
    descending: Ints = np.zeros(0, np.int64)  # if any, these descend in turn and no facility is relocated
    uncovered: float = 0.0  # the solution's cover weight beyond the radius
    cover_penalty: float = 0.0  # of that weight in the cluster costs: 0 once enough is covered


@inner
def _draw_row(inst: PackedInstance, plan: PackedSolution, group: Ints, penalty: float, random: Ints) -> int:
    """A row, mostly in proportion to its energy."""
    total = 0.0
    for facility in group:
        total += plan.cluster_costs[facility]
    host, left = group[int(uniform(random) * len(group))], uniform(random) * total
    if uniform(random) < tuning.COSTLY_CLUSTER_SHARE:
        for facility in group:
            left -= plan.cluster_costs[facility]
            if left < 0:
                host = facility
                break
    row, left = plan.first_row[host], uniform(random) * plan.cluster_costs[host]
    if row < 0:
        return int(uniform(random) * len(plan.labels))
    while plan.next_row[row] >= 0:
        weight, cover = inst.weights[row], inst.cover_weights[row]
        left -= row_energy(inst.terms, weight, cover, plan.distances[row], penalty)
        if left < 0:
            break
        row = plan.next_row[row]
    return int(row)


@inner
def _try_border(region: Region | None, random: Ints, place: Floats) -> None:
    if region is not None and region.side > 0 and uniform(random) < tuning.BORDER_SHARE:
        edges = region.geometry.edges
        copy_into(place, edges[int(uniform(random) * len(edges)), 4:])


@scalar
def _draw_place(inst: PackedInstance, work: MoveWorkspace, row: int, place: Floats) -> None:
    """On the row; or at times elsewhere, where rules can make a place far from all demand the best."""
    geometry, random, spread = inst.geometry, work.random, inst.geometry.radii[row]
    if inst.is_nonconvex and uniform(random) < tuning.OFF_DEMAND_SHARE:
        spread = 4 * inst.extent * 0.003 ** uniform(random)
    elif inst.terms.radius < math.inf and uniform(random) < tuning.OFF_ROW_SHARE:
        spread = inst.terms.radius * geometry.metric.circumradius
    for a in range(len(place)):
        place[a] = geometry.anchors[row, a] + spread * (2 * uniform(random) - 1)
    onto_surface(geometry.metric, place)
    if spread == geometry.radii[row] > 0:
        probe = work.subproblem.rows.batch.probe
        measure(geometry, row, place, probe)
        copy_into(place, probe[FOOT])
    _try_border(inst.region, random, place)
    onto_surface(geometry.metric, place)
    project(inst.region, place)


@inner
def _draw_mover(inst: PackedInstance, plan: PackedSolution, group: Ints, is_open: bool, random: Ints) -> int:
    """A new facility that is open or closed as asked; of a few draws, the one whose rows cost least."""
    mover, draws = _NOBODY, 1 + int(3 * uniform(random))
    for _ in range(4 * len(group)):
        facility = group[int(uniform(random) * len(group))]
        if facility >= inst.fixed and plan.is_open[facility] == is_open:
            if mover == _NOBODY or plan.cluster_costs[facility] < plan.cluster_costs[mover]:
                mover = facility
            draws -= 1
            if draws == 0:
                break
    return mover


@scalar
def _propose(
    inst: PackedInstance,
    plan: PackedSolution,
    work: MoveWorkspace,
    inbound: InboundWorkspace | None,
    group: Ints,
    settings: RoundSettings,
) -> tuple[int, int]:
    """Choose a subproblem and a destination. Returns the facility to move, and the change in their number."""
    random, place, mover = work.random, work.vectors[DESTINATION], _NOBODY
    # One move in eight closes a facility, and one opens one.
    change = int(uniform(random) * 8) - 1 if settings.resizing else 0
    change = change if change < 2 else 0
    if change >= 0:
        row = _draw_row(inst, plan, group, settings.cover_penalty, random)
        _draw_place(inst, work, row, place)
        if inbound is not None:
            shift_towards_supplier(inst, inbound, row, random, place)
            for facility in group:  # the row's own need not be among the nearest
                if facility == plan.labels[row]:
                    include(work.subproblem, facility)
        count = include_nearest(inst, plan, work, group, place, tuning.NEIGHBOURS + change)
        if change == 0 and count > 0 and uniform(random) >= tuning.FAR_MOVE_SHARE:
            mover = work.neighbours[int(count * uniform(random) ** 1.5)]
    if mover < inst.fixed:
        mover = _draw_mover(inst, plan, group, change <= 0, random)
    if mover != _NOBODY:
        include(work.subproblem, mover)
        if change <= 0:
            include_nearest(inst, plan, work, group, plan.centers[mover], tuning.NEIGHBOURS + 1 - 2 * change)
    return (_NOBODY if change < 0 and work.subproblem.totals.facilities < 2 else mover), change


@scalar
def _displace(work: MoveWorkspace, mover: int, change: int, place: Floats) -> None:
    """Put the mover at the place, or take it out of the subproblem."""
    sub = work.subproblem
    j, last = position_in(sub, mover), sub.totals.facilities - 1
    copy_into(sub.centers[j], place if change >= 0 else sub.centers[last])
    sub.stale[j] = True
    if change < 0:
        sub.facilities[j], sub.totals.facilities = sub.facilities[last], last
        for r in range(sub.totals.members):
            if sub.labels[r] == last:
                sub.labels[r] = j if j < last else 0


@inner
def _draw_step(inst: PackedInstance, settings: RoundSettings, random: Ints) -> StepSettings:
    """Under a radius, each move tries its own trade between covering rows and being near them."""
    step, terms, penalty = settings.step, inst.terms, settings.step.cover_penalty
    if terms.radius == math.inf or len(settings.descending) > 0:
        return step
    if settings.cover_penalty == 0:
        travel_only = uniform(random) < tuning.TRAVEL_ONLY_SHARE
        penalty = 0.0 if travel_only else unit_cost(terms, terms.radius) * 10 ** (3 * uniform(random) - 1)
    ramp_width = step.ramp_width * 0.03 ** uniform(random)
    return StepSettings(step.tolerance, step.cuts, step.always_exact, penalty, ramp_width)


@kernel
def run_round(
    packed: tuple[PackedInstance, PackedSolution, MoveWorkspace],
    loads: LoadWorkspace | None,
    inbound: InboundWorkspace | None,
    group: Ints,
    settings: RoundSettings,
    lowest_centers: Floats,
) -> tuple[int, float]:
    """Change one group of facilities, until moves or work run out.

    Returns the moves made, and how far the energy fell at its lowest. `lowest_centers` gets the facilities
    as they stood then, or is empty.
    """
    inst, plan, work = lend(packed[0]), lend(packed[1]), lend(packed[2])
    sub, totals, uncovered = work.subproblem, work.subproblem.totals, settings.uncovered
    totals.work, has_neighbours, fall, deepest_fall = 0, len(sub.table) > 1, 0.0, 0.0
    for move in range(settings.moves):
        if totals.work > settings.work:
            return move, deepest_fall
        totals.facilities, place = 0, work.vectors[DESTINATION]
        if len(settings.descending) > 0:
            mover, change, place = settings.descending[move], 0, plan.centers[settings.descending[move]]
            include(sub, mover)
            if has_neighbours:
                include_nearest(inst, plan, work, group, place, tuning.NEIGHBOURS + 3)
        else:
            mover, change = _propose(inst, plan, work, inbound, group, settings)
        totals.work += 200 + 4 * len(group) * has_neighbours
        if mover == _NOBODY:
            continue
        before = gather(inst, plan, sub, uncovered) - change * inst.terms.opening_cost
        if inbound is not None:
            before += gather_inbound(inst, sub, inbound)
        # The Metropolis threshold is drawn first, so that a descent that cannot reach it may stop early.
        wanted = before - settings.temperature * math.log(1 - uniform(work.random))
        _displace(work, mover, change, place)
        if loads is not None:
            for j in range(totals.facilities):
                loads.multipliers[j] = plan.multipliers[sub.facilities[j]]
        after = descend(inst, work, loads, inbound, _draw_step(inst, settings, work.random), wanted)
        if after <= wanted:
            plan.is_open[mover], plan.first_row[mover], plan.cluster_costs[mover] = False, -1, 0.0
            commit(inst, plan, sub, settings.cover_penalty)
            uncovered = totals.uncovered_outside + totals.uncovered
            if loads is not None:
                for j in range(totals.facilities):
                    plan.multipliers[sub.facilities[j]] = loads.multipliers[j]
            fall += before - after
            if fall > deepest_fall:
                deepest_fall = fall
                for facility in range(len(lowest_centers)):
                    copy_into(lowest_centers[facility], plan.centers[facility])
    return settings.moves, deepest_fall
