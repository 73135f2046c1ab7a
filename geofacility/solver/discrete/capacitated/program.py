"""The integer program of the capacitated facility location problem, with the other rules."""

import math

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete.capacitated.allocation import allocate
from geofacility.solver.discrete.capacitated.instance import Allocation, LoadInstance
from geofacility.solver.mip import Program, ProgramResult

_MAX_CLOSEST_ASSIGNMENT_TERMS = 2_000_000


def solve_program(
    instance: LoadInstance,
    costs: Floats,
    pairs: Bools,
    sites: Bools,
    start: Allocation | None,
    work: float,
    control: Control,
) -> tuple[Allocation | None, ProgramResult]:
    """Solve over these pairs and sites, with those of `start` put back so that HiGHS can prune."""
    every_site, known = np.arange(len(sites)), None
    if start is not None:
        used = np.zeros(pairs.shape)
        entries = np.arange(len(pairs)) if start.rows is None else start.rows
        used[entries, start.sites[start.labels]] = 1 if start.shares is None else start.shares
        pairs[used > 0], sites[start.sites] = True, True
    rows, columns = np.nonzero(pairs)
    # `uses` numbers the variables of the pairs, and `opens` those of the sites.
    # Binary variables come first. Where rows may be split, only the sites have them.
    links, size = np.arange(len(rows)), len(rows) + len(sites)
    uses, opens = (len(sites) + links, every_site) if instance.split else (links, len(rows) + every_site)
    binaries, objective, magnitude = len(sites) if instance.split else size, np.zeros(size), 0.0
    objective[uses], objective[opens] = costs[rows, columns], np.where(sites, instance.opening, 0)
    if start is not None:
        values = np.zeros(size)
        values[uses], values[opens[start.sites]] = used[rows, columns], 1
        known, magnitude = values[:binaries] > 0, np.abs(objective * values)[values > 0].sum()
    program = Program(objective, binaries=binaries, fractional=instance.split, magnitude=magnitude)
    program.require(len(pairs), 1, 1, (rows, uses, 1))
    program.require(len(rows), -math.inf, 0, (links, uses, 1), (links, opens[columns], -1))
    program.require(len(sites), np.isin(every_site, instance.fixed), sites, (every_site, opens, 1))
    program.require(1, instance.least, instance.most, (0, opens, 1))
    if quota := instance.quota:
        program.require(1, quota.count, quota.count, (0, opens[quota.sites], 1))
    # A row too heavy for any limited site would only spoil the scale.
    loads = instance.loads * pairs[:, np.isfinite(instance.capacity) | (instance.min_load > 0)].any(axis=1)
    unit, capacity = loads.max() or 1.0, np.minimum(instance.capacity, loads.sum())
    held = (columns, uses, loads[rows] / unit)
    program.require(len(sites), -math.inf, 0, held, (every_site, opens, -capacity / unit))
    if instance.min_load.any():
        program.require(len(sites), 0, math.inf, held, (every_site, opens, -instance.min_load / unit))
    if instance.has_cover_rule:
        unit, uncovered = instance.weights.max(), instance.uncovered_weights()[rows, columns]
        program.require(1, -math.inf, instance.max_uncovered / unit, (0, uses, uncovered / unit))
    _require_closest(program, instance, sites, (rows, columns, uses), opens)

    result = program.solve(control, work=work, start=known)
    if result.values is None:
        return None, result
    chosen = np.r_[instance.fixed, np.setdiff1d(np.flatnonzero(result.values[opens]), instance.fixed)]
    if instance.split:
        return allocate(instance, chosen, control), result
    positions = np.zeros(len(sites), np.int64)
    positions[chosen] = np.arange(len(chosen))
    return instance.solution(chosen, positions[columns[result.values[uses] > 0]]), result


def _require_closest(
    program: Program, instance: LoadInstance, sites: Bools, pairs: tuple[Ints, Ints, Ints], opens: Ints
) -> None:
    """A repelling row would choose the farthest facility: any open site obliges it to one no farther away.

    `pairs` holds the row, the column and the variable of each.
    """
    (rows, columns, uses), matrix, repelling = pairs, instance.matrix, np.flatnonzero(instance.weights < 0)
    if len(repelling) * int(sites.sum()) ** 2 > _MAX_CLOSEST_ASSIGNMENT_TERMS:
        return
    for row in repelling:
        own, reached = uses[rows == row], np.flatnonzero(sites & np.isfinite(matrix[row]))
        lines, nearer = np.nonzero(matrix[row, columns[rows == row]] <= matrix[row, reached, None])
        rivals = (np.arange(len(reached)), opens[reached], -1)
        program.require(len(reached), 0, math.inf, (lines, own[nearer], 1), rivals)
