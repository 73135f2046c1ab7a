"""Annealing for maximal covering by the heat-bath rule: a facility draws its next site by what each covers.

What every facility would cover from every site is kept up to date, as in fast interchange (Resende and
Werneck 2007). A step then only reads, and a move touches only the rows that it gains or loses.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from geofacility.arrays import Bools, Ints
from geofacility.solver.compiler.lanes import LANES, add_in_lanes, sums_above
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.lists import Indices
from geofacility.solver.discrete.search.blocks import BlockedTable
from geofacility.solver.jit import as_int, inner, kernel, padded_zeros, random_state, uniform


class _Coverage(NamedTuple):
    """`gains[f, position]` is the weight that a site covers of the rows that facility f alone covers.

    The last line of `gains` is for the rows that none covers. `facility_sum` is the sum of the facilities
    that cover a row, and so names the facility if there is only one.
    """

    positions: Ints  # [facility] -> its site's
    times_covered: Ints
    facility_sum: Ints
    gains: NDArray[np.int32]
    is_open: Bools
    is_marked: Bools
    changed: Ints  # a list of rows


def cover_most(
    table: BlockedTable, plan: Ints, seed: int, *, shares: tuple[float, float], work: float, control: Control
) -> Ints:
    """The last plan of a cooling.

    The temperature is steered so that the share of steps that change the coverage falls between the two
    `shares`. That suits any weights.
    """
    weights, random = table.weights, random_state(np.random.default_rng(seed))
    rows, sites = len(weights), len(table.sites)
    cover = _Coverage(
        positions=np.argsort(table.sites)[plan],
        times_covered=np.zeros(rows, np.int64),
        facility_sum=np.zeros(rows, np.int64),
        gains=padded_zeros((len(plan) + 1, sites + -sites % LANES), np.int32),
        is_open=np.zeros(sites, np.bool_),
        is_marked=np.zeros(rows, np.bool_),
        changed=np.zeros(rows + 1, np.int64),
    )
    _begin(table, cover)
    temperature = float(weights.mean())
    stages = max(tuning.HEAT_BATH_STAGES, int(work // tuning.WORK_PER_CALL))
    for target in np.geomspace(*shares, stages):
        if control.should_stop():
            break
        moving = _resample(table, cover, random, temperature, int(work / stages))
        temperature *= float(np.clip(target / (moving + 1e-9), 0.25, 4)) ** 0.5
    return table.sites[cover.positions]


@inner
def _span(table: BlockedTable, position: int) -> tuple[int, int]:
    """Where a site's rows start and end in `site_rows`."""
    site = table.sites[position]
    return table.site_starts[site], table.site_starts[site + 1]


@inner
def _count(table: BlockedTable, cover: _Coverage, facility: int, row: int, change: int) -> int:
    """The facility now covers the row (change 1), or no longer does (-1). Returns the work."""
    others, amount = cover.times_covered[row] - (change < 0), change * table.weights[row]
    first, end = np.uint64(table.starts[row]), np.uint64(table.starts[row + 1])
    if others == 0:
        uncovered, own = cover.gains[len(cover.positions)], cover.gains[facility]
        for entry in range(first, end):
            add_in_lanes(uncovered, table.firsts[entry], table.masks[entry], -amount)
            add_in_lanes(own, table.firsts[entry], table.masks[entry], amount)
    elif others == 1:
        other = cover.gains[cover.facility_sum[row] - facility * (change < 0)]
        for entry in range(first, end):
            add_in_lanes(other, table.firsts[entry], table.masks[entry], -amount)
    cover.times_covered[row] += change
    cover.facility_sum[row] += change * facility
    return int(20 + 2 * max(2 - others, 0) * (table.starts[row + 1] - table.starts[row]))


@kernel
def _begin(table: BlockedTable, cover: _Coverage) -> None:
    uncovered = cover.gains[len(cover.positions)]
    for row in range(len(table.weights)):
        for entry in range(table.starts[row], table.starts[row + 1]):
            add_in_lanes(uncovered, table.firsts[entry], table.masks[entry], table.weights[row])
    for facility in range(len(cover.positions)):
        cover.is_open[cover.positions[facility]] = True
        first, end = _span(table, cover.positions[facility])
        for at in range(first, end):
            _count(table, cover, facility, as_int(table.site_rows[at]), 1)


@inner
def _list_rows(rows: Indices, is_marked: Bools, wanted: bool, listed: Ints, count: int) -> int:
    """Add the rows whose mark is as wanted to a list, and clear all marks. A branch would be slower."""
    for at in range(len(rows)):
        row = np.uint32(rows[at])
        listed[np.uint64(count)] = row
        count += is_marked[row] == wanted
        is_marked[row] = False
    return count


@inner
def _move(table: BlockedTable, cover: _Coverage, facility: int, new: int) -> int:
    """Count the rows that only one of the two sites covers. Returns the work."""
    old, is_marked, changed = cover.positions[facility], cover.is_marked, cover.changed
    (old_first, old_end), (new_first, new_end) = _span(table, old), _span(table, new)
    old_rows, new_rows = table.site_rows[old_first:old_end], table.site_rows[new_first:new_end]
    for at in range(len(old_rows)):
        is_marked[np.uint32(old_rows[at])] = True
    gained = _list_rows(new_rows, is_marked, False, changed, 0)
    count = _list_rows(old_rows, is_marked, True, changed, gained)
    work = 2 * (len(old_rows) + len(new_rows))
    for at in range(count):
        work += _count(table, cover, facility, changed[at], 1 if at < gained else -1)
    cover.positions[facility], cover.is_open[old], cover.is_open[new] = new, False, True
    return work


@inner
def _draw_site(
    table: BlockedTable, cover: _Coverage, facility: int, row: int, random: Ints, heat: float
) -> int:
    """The facility's own site or a free one that covers the row, by Boltzmann's weights."""
    own, uncovered, old = cover.gains[facility], cover.gains[len(cover.positions)], cover.positions[facility]
    least = int(max(own[old] - 5 * heat, -1.0))  # far worse sites are not worth a draw
    total, drawn = 1.0, old
    for entry in range(np.uint64(table.starts[row]), np.uint64(table.starts[row + 1])):
        first = as_int(table.firsts[entry])
        lanes = as_int(table.masks[entry] & sums_above(own, uncovered, first, least))
        while lanes:
            site, lanes = first + trailing_zeros(lanes), lanes & (lanes - 1)
            if not cover.is_open[site]:
                odds = math.exp(min((own[site] + uncovered[site] - own[old]) / heat, 500.0))
                total += odds
                drawn = site if uniform(random) * total < odds else drawn
    return int(drawn)


@kernel
def _resample(table: BlockedTable, cover: _Coverage, random: Ints, temperature: float, work: int) -> float:
    """Move facilities for this much work, and return the share of the steps that changed the coverage."""
    steps, moved, count, gains = 0, 0, len(cover.positions), cover.gains
    while work > 0 or steps == 0:
        for facility in range(count):
            old = cover.positions[facility]
            first, end = _span(table, old)
            if first == end or uniform(random) < tuning.FAR_STEP_SHARE:
                row = int(uniform(random) * len(table.weights))
            else:
                row = as_int(table.site_rows[first + int(uniform(random) * (end - first))])
            new = _draw_site(table, cover, facility, row, random, temperature)
            work -= 3 * (table.starts[row + 1] - table.starts[row]) + 120
            if new != old:
                moved += gains[facility, new] + gains[count, new] != gains[facility, old]
                work -= _move(table, cover, facility, new)
        steps += count
    return moved / steps
