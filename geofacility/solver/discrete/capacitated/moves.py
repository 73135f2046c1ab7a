"""One move of the annealing: move, open or close a facility, and reoptimise the group around it."""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.assignment.balance import BalanceWork, balance
from geofacility.solver.assignment.exchanges import load_violation
from geofacility.solver.discrete.capacitated import tuning
from geofacility.solver.jit import as_int, inner, kernel, random_state, uniform

# Columns of MoveData.rows. FACTOR is the assignment weight, and PENALTY the penalty weight beyond LIMIT.
FACTOR, WEIGHT, LOAD, LIMIT, PENALTY = range(5)
# Entries of MoveState.totals: the four by which states are ranked, then the cost with penalties.
VIOLATION, MISSED, SHORTFALL, COST, ENERGY = range(5)


class MoveData(NamedTuple):
    """An instance as the kernels read it. Lengths are finite distances, raised to the objective's power."""

    lengths: Floats  # [site, row]
    rows: Floats
    near: Ints  # each row's nearest candidates
    repelling: Ints
    capacity: Floats
    opening: Floats
    min_load: Floats
    radius: float
    max_uncovered: float
    cover_penalty: float  # per unit of uncovered weight beyond `max_uncovered`
    local_cover_penalty: float  # per unit of any uncovered weight, while a group is reoptimised
    fixed: int
    has_overflow: bool
    least: int
    most: int


class MoveState(NamedTuple):
    """A solution of `size[0]` facilities, each with its site, dual price and load."""

    size: Ints
    sites: Ints
    prices: Floats
    held: Floats
    labels: Ints
    lengths: Floats
    totals: Floats


class MoveGroup(NamedTuple):
    """The facilities that a move reoptimises, and their rows as `balance` takes them."""

    members: Ints
    local: Ints  # each facility's place among the members, or -1
    is_open: Ints
    rows: Ints
    cluster: Ints
    costs: Floats
    loads: Floats
    labels: Ints
    lower: Floats
    upper: Floats
    prices: Floats
    random: Ints


def new_group(rows: int, sites: int, max_count: int, rng: np.random.Generator) -> MoveGroup:
    members, local, is_open = (np.zeros(size, np.int64) for size in (tuning.GROUP, max_count + 1, sites))
    own, cluster, labels = np.zeros((3, rows), np.int64)
    lower, upper, prices = np.zeros((3, tuning.GROUP))
    costs, loads, seed = np.zeros((tuning.GROUP, rows)), np.zeros(rows), random_state(rng)
    return MoveGroup(members, local, is_open, own, cluster, costs, loads, labels, lower, upper, prices, seed)


@inner
def _cost(rows: Floats, radius: float, cover_penalty: float, row: int, length: float) -> float:
    cost = rows[row, FACTOR] * length
    if length > radius:
        cost += cover_penalty * rows[row, FACTOR]
    if length > rows[row, LIMIT]:
        # Graded, so that coming closer pays even while the row is still missed.
        cost += rows[row, PENALTY] * (2 - rows[row, LIMIT] / length)
    return float(cost)


@inner
def _repulsion(data: MoveData, sites: Ints, count: int) -> tuple[float, int]:
    """The cost of the rows of negative weight, and how many of them no facility reaches."""
    cost, missed = 0.0, 0
    for row in data.repelling:
        nearest = np.inf
        for position in range(count):
            nearest = min(nearest, data.lengths[sites[position], row])
        cost += data.rows[row, WEIGHT] * nearest
        missed += nearest > data.rows[row, LIMIT]
    return cost, missed


@kernel
def evaluate(data: MoveData, state: MoveState) -> None:
    """Work out a state's totals from its sites, labels and lengths."""
    rows, totals, count = data.rows, state.totals, state.size[0]
    cost, missed = _repulsion(data, state.sites, count)
    violation, uncovered = 0.0, 0.0
    penalty = 2 * missed * rows[data.repelling[0], PENALTY] if missed else 0.0
    for position in range(count):
        state.held[position] = 0
    for row in range(len(rows)):
        length = state.lengths[row]
        state.held[state.labels[row]] += rows[row, LOAD]
        if rows[row, WEIGHT] >= 0:
            cost += rows[row, FACTOR] * length
            if length > rows[row, LIMIT]:
                missed, penalty = missed + 1, penalty + rows[row, PENALTY] * (2 - rows[row, LIMIT] / length)
            if length > data.radius:
                uncovered += rows[row, WEIGHT]
    for position in range(count):
        site = state.sites[position]
        violation += load_violation(state.held[position], data.min_load[site], data.capacity[site])
        cost += data.opening[site]
    shortfall = max(0.0, uncovered - data.max_uncovered)
    totals[VIOLATION], totals[MISSED], totals[SHORTFALL], totals[COST] = violation, missed, shortfall, cost
    totals[ENERGY] = cost + penalty + data.cover_penalty * shortfall


@inner
def _copy(source: MoveState, target: MoveState) -> None:
    target.size[0] = source.size[0]
    for position in range(source.size[0]):
        target.sites[position], target.prices[position] = source.sites[position], source.prices[position]
        target.held[position] = source.held[position]
    for row in range(len(source.labels)):
        target.labels[row], target.lengths[row] = source.labels[row], source.lengths[row]
    for entry in range(len(source.totals)):
        target.totals[entry] = source.totals[entry]


@inner
def _mark_open(state: MoveState, is_open: Ints) -> None:
    for site in range(len(is_open)):
        is_open[site] = 0
    for position in range(state.size[0]):
        is_open[state.sites[position]] = 1


@inner
def _draw_row(data: MoveData, state: MoveState, random: Ints) -> int:
    """Mostly a row that breaks a rule, if there is one; else a costly row, by tournament."""
    rows, chosen, most = data.rows, 0, -1.0
    infeasible = state.totals[ENERGY] > state.totals[COST] or state.totals[VIOLATION] > 0
    if infeasible and uniform(random) < tuning.FOCUS_SHARE:
        for row in range(len(rows)):
            length, position = state.lengths[row], state.labels[row]
            uncovered = length > data.radius and state.totals[SHORTFALL] > 0
            crowded = state.held[position] > data.capacity[state.sites[position]]
            if uncovered or crowded or length > rows[row, LIMIT]:
                merit = uniform(random)
                if merit > most:
                    chosen, most = row, merit
    if most < 0:
        for _ in range(1 + int(2 * uniform(random))):
            drawn = int(uniform(random) * len(rows))
            if rows[drawn, FACTOR] * state.lengths[drawn] > most:
                chosen, most = drawn, rows[drawn, FACTOR] * state.lengths[drawn]
    return chosen


@inner
def _gather(data: MoveData, state: MoveState, group: MoveGroup, size: int, row: int, more: int) -> int:
    """Make the facilities nearest to a row members of the group, and return its new size."""
    last, last_position = -np.inf, -1
    for _ in range(min(more, state.size[0])):
        nearest, least = -1, np.inf
        for position in range(state.size[0]):
            length = data.lengths[state.sites[position], row]
            if length < least and (length > last or (length == last and position > last_position)):
                nearest, least = position, length
        last, last_position = least, nearest
        if group.local[nearest] < 0 and size < tuning.GROUP:
            group.local[nearest], group.members[size] = size, nearest
            size += 1
    return size


@inner
def _perturb(data: MoveData, state: MoveState, group: MoveGroup) -> int:
    """Make a random change to the sites, choose the group around it, and return the group's size."""
    random, count, fixed = group.random, state.size[0], data.fixed
    row, draw = _draw_row(data, state, random), uniform(random)
    mover, site = state.labels[row], -1
    if data.has_overflow and mover == 0:  # an unserved row calls on the nearest real facility
        for position in range(1, count):
            if mover == 0 or data.lengths[state.sites[position], row] < data.lengths[state.sites[mover], row]:
                mover = position
    if draw > tuning.LOCAL_SHARE and count > fixed:
        # Of two facilities from anywhere, the one with less load is easier to do without.
        mover = fixed + int(uniform(random) * (count - fixed))
        rival = fixed + int(uniform(random) * (count - fixed))
        mover = rival if state.held[rival] < state.held[mover] else mover
    if draw > tuning.REASSIGN_SHARE:
        choices = data.near.shape[1]
        first = int(uniform(random) ** 4 * choices)
        for rank in range(choices):
            if not group.is_open[data.near[row, (first + rank) % choices]]:
                site = data.near[row, (first + rank) % choices]
                break
    home, least = row, np.inf
    for other in range(len(state.labels)):
        if state.labels[other] == mover and state.lengths[other] < least:
            home, least = other, state.lengths[other]
    for position in range(len(group.local)):
        group.local[position] = -1

    size, change = as_int(1), uniform(random)
    if change < tuning.RESIZE_SHARE and count > data.least and mover >= fixed:
        count -= 1
        state.sites[mover], state.prices[mover] = state.sites[count], state.prices[count]
        for other in range(len(state.labels)):
            if state.labels[other] == mover or state.labels[other] == count:
                state.labels[other] = mover + count - state.labels[other]
        group.local[count], size = 0, as_int(0)
    else:
        if change > 1 - tuning.RESIZE_SHARE and count < data.most and site >= 0:
            mover, count, home = count, count + 1, row
        if site >= 0 and mover >= fixed:
            state.sites[mover], state.prices[mover] = site, 0
        group.local[mover], group.members[0] = 0, mover
    if data.has_overflow:
        group.local[0], group.members[size], size = size, 0, size + 1
    state.size[0] = count
    reach = tuning.MIN_NEIGHBOURS + int(tuning.EXTRA_NEIGHBOURS * uniform(random))
    size = _gather(data, state, group, _gather(data, state, group, size, row, reach), home, reach)
    if state.totals[VIOLATION] > 0:
        size = _gather(data, state, group, size, int(uniform(random) * len(state.labels)), reach // 2)
    return size


@inner
def _relocate(data: MoveData, state: MoveState, group: MoveGroup, rows: int, member: int) -> bool:
    """Move a facility to the nearby site that serves its rows best, if that is not where it stands."""
    position, size, held, middle, least = group.members[member], 0, 0.0, -1, np.inf
    site, radius, penalty = state.sites[position], data.radius, data.local_cover_penalty
    for index in range(rows):
        if group.labels[index] == member:
            row = group.cluster[size] = group.rows[index]
            size, held = size + 1, held + group.loads[index]
            if data.lengths[site, row] < least:
                middle, least = row, data.lengths[site, row]
    if size == 0:
        return False
    best, least = site, np.inf
    for rank in range(-1, data.near.shape[1]):
        other = site if rank < 0 else data.near[middle, rank]
        if rank >= 0 and (group.is_open[other] or data.capacity[other] < min(held, data.capacity[site])):
            continue
        if data.min_load[other] > max(held, data.min_load[site]):
            continue
        cost = data.opening[other]
        if len(data.repelling):
            state.sites[position] = other
            cost += _repulsion(data, state.sites, state.size[0])[0]
        for index in range(size):
            row = group.cluster[index]
            cost += _cost(data.rows, radius, penalty, row, data.lengths[other, row])
            if cost >= least:
                break
        if cost < least:
            best, least = other, cost
    state.sites[position], group.is_open[site], group.is_open[best] = best, 0, 1
    return bool(best != site)


@inner
def _reoptimise(
    data: MoveData, state: MoveState, group: MoveGroup, work: BalanceWork, size: int, cutoff: float
) -> int:
    """Alternate assignment and location in the group. Returns the work, negative if it was given up.

    The split assignment guides the facilities. An assignment of whole rows takes longer and costs more, so
    it is worked out only if the split one has an energy below `cutoff`.
    """
    costs, rows, radius, penalty = group.costs, 0, data.radius, data.local_cover_penalty
    for row in range(len(state.labels)):
        if group.local[state.labels[row]] >= 0:
            group.rows[rows], group.labels[rows] = row, group.local[state.labels[row]]
            group.loads[rows] = data.rows[row, LOAD]
            rows += 1
    for member in range(size):
        group.prices[member] = state.prices[group.members[member]]
    # `stale` has a bit for each member that has moved. `effort` is that of `balance`: -1 only rounds.
    stale, effort, spent = (1 << size) - 1, -1, 0
    # Now and then the facility that has just moved stays there, or it would often move straight back.
    first_movable = 1 if uniform(group.random) < tuning.HOLD_SHARE else 0
    for turn in range(9):
        for member in range(size):
            if stale >> member & 1:
                site = state.sites[group.members[member]]
                group.lower[member], group.upper[member] = data.min_load[site], data.capacity[site]
                for index in range(rows):
                    row = group.rows[index]
                    costs[member, index] = _cost(data.rows, radius, penalty, row, data.lengths[site, row])
        work.effort[0], work.flow.scanned[0] = effort, 0
        balance(costs, rows, size, group.loads, group.lower, group.upper, group.labels, group.prices, work)
        spent += size * (4 * rows + (0 if effort < 0 else 400 + 200 * effort)) + len(state.labels)
        spent += int(work.flow.scanned[0])
        stale = 0
        for member in range(first_movable, size):
            if group.members[member] >= data.fixed and _relocate(data, state, group, rows, member):
                stale |= 1 << member
        if stale and turn < 4 and effort < 0:
            continue
        for index in range(rows):
            row, position = group.rows[index], group.members[group.labels[index]]
            state.labels[row], state.lengths[row] = position, data.lengths[state.sites[position], row]
        evaluate(data, state)
        energy = state.totals[ENERGY]
        for member in range(size):
            position, price = group.members[member], group.prices[member]
            state.prices[position] = price
            if effort < 0 and price != 0:  # at the dual prices, this undoes the rounding
                limit = group.upper[member] if price > 0 else group.lower[member]
                energy += price * (state.held[position] - limit)
        if effort < 0 and energy > cutoff:
            return -spent
        if effort >= 0 and not stale and (effort > 0 or energy > cutoff):
            break
        effort = 0 if effort < 0 else tuning.POLISH_TRIALS
    return spent


@kernel
def anneal(
    data: MoveData,
    current: MoveState,
    trial: MoveState,
    best: MoveState,
    group: MoveGroup,
    work: BalanceWork,
    moves: int,
    temperature: float,
) -> int:
    """Try some moves at this temperature, keeping the best state by rank. Returns the work done."""
    spent, slack = 0, 0.0
    evaluate(data, current)
    for position in range(current.size[0]):
        slack += 1e-12 * current.held[position]
    for _ in range(moves):
        _copy(current, trial)
        _mark_open(trial, group.is_open)
        size = _perturb(data, trial, group)
        _mark_open(trial, group.is_open)
        now = current.totals
        threshold = now[ENERGY] - temperature * np.log(1 - uniform(group.random))
        penalised = now[VIOLATION] > 0 or data.radius < np.inf
        done = _reoptimise(
            data, trial, group, work, size, np.inf if penalised else threshold + 2 * temperature
        )
        spent += abs(done)
        if done < 0:
            continue
        for entry in range(ENERGY):
            if abs(trial.totals[entry] - best.totals[entry]) > 1e-13 * abs(trial.totals[entry]):
                if trial.totals[entry] < best.totals[entry]:
                    _copy(trial, best)
                break
        relief = now[VIOLATION] - trial.totals[VIOLATION]
        if relief > slack or (relief >= -slack and trial.totals[ENERGY] <= threshold):
            _copy(trial, current)
    return spent
