"""Covering every required row of a table with a given number of sites.

Each step makes the best swap that covers a row drawn at random. A row's weight grows while it stays
uncovered, so the search works its way out of dead ends (Zhang, Lü, Su, Li, Fang and Ma 2020).
"""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Ints
from geofacility.solver.control import Control
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.table import SiteTable
from geofacility.solver.jit import as_int, inner, kernel, random_state, uniform

_OPEN, _UNCOVERED, _STEP, _WORK = range(4)
_TABU = 1 << 48  # a cost that outweighs all rows, on moving a site that has just moved


class _CoverState(NamedTuple):
    weights: Ints
    times_covered: Ints
    site_sum: Ints  # [row] -> the sum of the open sites that cover it, which names the site if there is one
    uncovered: Ints  # a list of rows
    slots: Ints  # [row] -> its place in that list
    losses: Ints  # [open site] -> the weight that it alone covers
    swap_losses: Ints  # what is left of that if the site being priced opens
    priced_for: Ints  # [open site] -> the mark of the pricing that last set its swap loss
    moved: Ints  # [site] -> the step at which it last opened or closed
    members: Ints  # a list of the open sites
    counts: Ints


def cover_rows(
    table: SiteTable, plan: Ints, count: int, work: int, rng: np.random.Generator, control: Control
) -> tuple[Ints | None, int]:
    """`count` sites that cover the required rows, or None; and the work done. The plan may be any size."""
    rows, sites = len(table.weights), len(table.columns)
    if table.is_uncoverable or (count == 0 and table.required.any()):
        return None, rows
    by_row, by_site = np.zeros((4, rows), np.int64), np.zeros((5, sites), np.int64)
    cover = _CoverState._make([table.required.astype(np.int64), *by_row, *by_site, np.zeros(4, np.int64)])
    _begin(table, cover, np.unique(plan))
    random = random_state(rng)
    while not _search(table, cover, random, count, min(work, cover.counts[_WORK] + tuning.WORK_PER_CALL)):
        if cover.counts[_WORK] >= work or control.should_stop():
            return None, int(cover.counts[_WORK])
    members = cover.members[: cover.counts[_OPEN]]
    spare = rng.permutation(np.setdiff1d(np.arange(sites), members))[: count - len(members)]
    return np.concatenate([members, spare]), int(cover.counts[_WORK])


@inner
def _flip(table: SiteTable, cover: _CoverState, site: int, change: int) -> None:
    """Open a site (change 1) or close it (-1)."""
    counts = cover.counts
    for at in range(table.site_starts[site], table.site_starts[site + 1]):
        row = as_int(table.site_rows[at])
        if not table.required[row]:
            continue
        others = cover.times_covered[row] - (change < 0)
        if others == 1:
            cover.losses[cover.site_sum[row] - site * (change < 0)] -= change * cover.weights[row]
        elif others == 0:
            cover.losses[site] += change * cover.weights[row]
            if change < 0:
                cover.uncovered[counts[_UNCOVERED]], cover.slots[row] = row, counts[_UNCOVERED]
            else:
                last = cover.uncovered[counts[_UNCOVERED] - 1]
                cover.uncovered[cover.slots[row]], cover.slots[last] = last, cover.slots[row]
            counts[_UNCOVERED] -= change
        cover.times_covered[row] += change
        cover.site_sum[row] += change * site
    if change > 0:
        cover.members[counts[_OPEN]] = site
    else:
        slot = 0
        while cover.members[slot] != site:
            slot += 1
        cover.members[slot] = cover.members[counts[_OPEN] - 1]
    cover.moved[site] = counts[_STEP]
    counts[_OPEN] += change
    counts[_WORK] += 2 * (table.site_starts[site + 1] - table.site_starts[site]) + 20


@kernel
def _begin(table: SiteTable, cover: _CoverState, plan: Ints) -> None:
    for row in range(len(table.weights)):
        if table.required[row]:
            cover.uncovered[cover.counts[_UNCOVERED]], cover.slots[row] = row, cover.counts[_UNCOVERED]
            cover.counts[_UNCOVERED] += 1
    for site in plan:
        _flip(table, cover, site, 1)
    cover.counts[_STEP], cover.counts[_WORK] = 10, 0


@inner
def _least_needed(cover: _CoverState, tabu_from: int) -> tuple[int, int]:
    """The open site whose closing loses least, and that loss. Ties go to the one longest untouched."""
    best, least = -1, 2 * _TABU
    for slot in range(cover.counts[_OPEN]):
        site = cover.members[slot]
        loss = cover.losses[site] + _TABU * (cover.moved[site] >= tabu_from)
        if loss < least or (loss == least and cover.moved[site] < cover.moved[best]):
            best, least = site, loss
    cover.counts[_WORK] += cover.counts[_OPEN]
    return best, least


@inner
def _best_swap(
    table: SiteTable, cover: _CoverState, row: int, spare: int, spare_loss: int, tabu_from: int
) -> tuple[int, int]:
    """A site to open for this row, and one to close: the spare, or one whose rows the first takes over."""
    opened, closed, most = -1, -1, -4 * _TABU
    for entry in range(table.starts[row], table.starts[row + 1] - 1):
        site = as_int(table.sites[entry])
        mark = cover.counts[_WORK] + 1  # the work only rises, so no earlier pricing had this mark
        first, end = table.site_starts[site], table.site_starts[site + 1]
        gain, replaced, loss = -_TABU * (cover.moved[site] >= tabu_from), spare, spare_loss
        for at in range(np.uint64(first), np.uint64(end)):
            reached = np.uint32(table.site_rows[at])
            gain += cover.weights[reached] * (cover.times_covered[reached] == 0)
            if cover.times_covered[reached] == 1:
                owner = np.uint64(cover.site_sum[reached])
                if cover.priced_for[owner] != mark:
                    cover.priced_for[owner] = mark
                    cover.swap_losses[owner] = cover.losses[owner] + _TABU * (cover.moved[owner] >= tabu_from)
                cover.swap_losses[owner] -= cover.weights[reached]
                if cover.swap_losses[owner] < loss:
                    replaced, loss = as_int(owner), cover.swap_losses[owner]
        cover.counts[_WORK] += 2 * (end - first) + 5
        if gain - loss > most or (gain - loss == most and cover.moved[site] < cover.moved[opened]):
            opened, closed, most = site, replaced, gain - loss
    return opened, closed


@kernel
def _search(table: SiteTable, cover: _CoverState, random: Ints, count: int, work: int) -> bool:
    counts = cover.counts
    while counts[_OPEN] > count:
        _flip(table, cover, _least_needed(cover, counts[_STEP] + 1)[0], -1)
    while counts[_UNCOVERED] > 0:
        if counts[_WORK] >= work:
            return False
        counts[_STEP] += 1
        row = cover.uncovered[int(uniform(random) * counts[_UNCOVERED])]
        tabu_from = counts[_STEP] - 1 - int(2 * uniform(random))  # a tenure that varies breaks cycles
        spare, loss = (as_int(-1), as_int(0)) if counts[_OPEN] < count else _least_needed(cover, tabu_from)
        opened, closed = _best_swap(table, cover, row, spare, loss, tabu_from)
        _flip(table, cover, opened, 1)
        if closed >= 0:
            _flip(table, cover, closed, -1)
            for at in range(counts[_UNCOVERED]):
                cover.weights[cover.uncovered[at]] += 1
            counts[_WORK] += counts[_UNCOVERED]
    return True
