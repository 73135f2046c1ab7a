"""Annealing for maximal covering by the heat-bath rule: a facility draws its next site by what each covers.

What every facility would cover from every site is kept up to date, as in fast interchange (Resende and
Werneck 2007). A step then only reads, and a move touches only the rows that it gains or loses.
"""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.table import SiteTable
from geofacility.solver.jit import as_int, inner, kernel, random_state, uniform


class _Coverage(NamedTuple):
    """`gains[f, site]` is the weight that the site covers of the rows that facility f alone covers.

    The last line of `gains` is for the rows that none covers. `facility_sum` is the sum of the facilities
    that cover a row, and so names the facility if there is only one.
    """

    plan: Ints
    weights: Floats
    times_covered: Ints
    facility_sum: Ints
    gains: Floats
    is_open: Bools
    is_kept: Bools


def cover_most(
    table: SiteTable, plan: Ints, seed: int, *, shares: tuple[float, float], work: float, control: Control
) -> Ints:
    """The last plan of a cooling, on a table in which only the fallbacks have a value.

    The temperature is steered so that the share of steps that change the coverage falls between the two
    `shares`. That suits any weights.
    """
    weights, random = table.values[table.starts[1:] - 1], random_state(np.random.default_rng(seed))
    rows, sites = len(weights), len(table.columns)
    cover = _Coverage(
        plan=plan.copy(),
        weights=weights,
        times_covered=np.zeros(rows, np.int64),
        facility_sum=np.zeros(rows, np.int64),
        gains=np.zeros((len(plan) + 1, sites)),
        is_open=np.zeros(sites, np.bool_),
        is_kept=np.zeros(rows, np.bool_),
    )
    _begin(table, cover)
    temperature = float(np.median(weights[weights > 0]))
    stages = max(tuning.HEAT_BATH_STAGES, int(work // tuning.WORK_PER_CALL))
    for target in np.geomspace(*shares, stages):
        if control.should_stop():
            break
        moving = _resample(table, cover, random, temperature, int(work / stages))
        temperature *= float(np.clip(target / (moving + 1e-9), 0.25, 4)) ** 0.5
    return cover.plan


@inner
def _add_to_gains(table: SiteTable, gains: Floats, line: int, row: int, amount: float) -> int:
    first, last, of_line = table.starts[row], table.starts[row + 1] - 1, gains[line]
    for entry in range(np.uint64(first), np.uint64(last)):
        of_line[np.uint32(table.sites[entry])] += amount
    return int(last - first)


@inner
def _count(table: SiteTable, cover: _Coverage, facility: int, site: int, change: int) -> int:
    """Open a site (change 1) or close it (-1), but for the rows that are kept. Returns the work."""
    work, gains = 0, cover.gains
    for at in range(table.site_starts[site], table.site_starts[site + 1]):
        row = as_int(table.site_rows[at])
        if cover.is_kept[row]:
            continue
        others, amount = cover.times_covered[row] - (change < 0), change * cover.weights[row]
        if others == 0:
            work += _add_to_gains(table, gains, len(cover.plan), row, -amount)
            work += _add_to_gains(table, gains, facility, row, amount)
        elif others == 1:
            other = cover.facility_sum[row] - facility * (change < 0)
            work += _add_to_gains(table, gains, other, row, -amount)
        cover.times_covered[row] += change
        cover.facility_sum[row] += change * facility
    cover.is_open[site] = change > 0
    return int(work + 4 * (table.site_starts[site + 1] - table.site_starts[site]))


@kernel
def _begin(table: SiteTable, cover: _Coverage) -> None:
    for row in range(len(cover.weights)):
        _add_to_gains(table, cover.gains, len(cover.plan), row, cover.weights[row])
    for facility in range(len(cover.plan)):
        _count(table, cover, facility, cover.plan[facility], as_int(1))


@inner
def _move(table: SiteTable, cover: _Coverage, facility: int, new: int) -> int:
    old, starts, rows = cover.plan[facility], table.site_starts, table.site_rows
    # Both sites list their rows in rising order.
    at, other = starts[old], starts[new]
    while at < starts[old + 1] and other < starts[new + 1]:
        row, other_row = rows[at], rows[other]
        cover.is_kept[row] = row == other_row
        at, other = at + (row <= other_row), other + (other_row <= row)
    work = _count(table, cover, facility, old, as_int(-1)) + _count(table, cover, facility, new, as_int(1))
    for at in range(starts[old], starts[old + 1]):
        cover.is_kept[rows[at]] = False
    cover.plan[facility] = new
    return work


@inner
def _draw_site(table: SiteTable, cover: _Coverage, facility: int, row: int, random: Ints, heat: float) -> int:
    """The facility's own site or a free one that covers the row, by Boltzmann's weights."""
    own, uncovered, old = cover.gains[facility], cover.gains[len(cover.plan)], cover.plan[facility]
    least, total, drawn = own[old] - 5 * heat, 1.0, old  # far worse sites are not worth a draw
    for entry in range(np.uint64(table.starts[row]), np.uint64(table.starts[row + 1] - 1)):
        site = np.uint32(table.sites[entry])
        gain = own[site] + uncovered[site]
        if gain > least and not cover.is_open[site]:
            odds = math.exp(min((gain - own[old]) / heat, 500.0))
            total += odds
            drawn = as_int(site) if uniform(random) * total < odds else drawn
    return int(drawn)


@kernel
def _resample(table: SiteTable, cover: _Coverage, random: Ints, temperature: float, work: int) -> float:
    """Move facilities for this much work, and return the share of the steps that changed the coverage."""
    steps, moved, count = 0, 0, len(cover.plan)
    while work > 0 or steps == 0:
        for facility in range(count):
            old = cover.plan[facility]
            first, size = table.site_starts[old], table.site_starts[old + 1] - table.site_starts[old]
            if size == 0 or uniform(random) < tuning.FAR_STEP_SHARE:
                row = int(uniform(random) * len(cover.weights))
            else:
                row = as_int(table.site_rows[first + int(uniform(random) * size)])
            new = _draw_site(table, cover, facility, row, random, temperature)
            work -= 2 * (table.starts[row + 1] - table.starts[row]) + 80
            if new != old:
                before, after = (
                    cover.gains[facility, old],
                    cover.gains[facility, new] + cover.gains[count, new],
                )
                moved += abs(after - before) > 1e-9 * abs(after)
                work -= _move(table, cover, facility, new)
        steps += count
    return moved / steps
