"""A covering table with its sites in blocks, so that one vector instruction serves a block.

Sites that cover much the same rows share a block. A row's sites then fill most of the blocks that they touch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geofacility.arrays import Ints
from geofacility.solver.compiler.lanes import LANES
from geofacility.solver.discrete import tuning
from geofacility.solver.discrete.lists import Indices
from geofacility.solver.discrete.table import SiteTable

_HEAVIEST_SITE = 2**29  # what it covers, as a whole number: the sum of two gains then fits 31 bits


class BlockedTable(NamedTuple):
    """Sites go by their position in `sites`. Row by row, an entry is a block and a mask of its lanes."""

    sites: Ints
    starts: Ints
    firsts: Indices  # [entry] -> the position of the block's first site
    masks: NDArray[np.uint16]
    site_starts: Ints  # with `site_rows`, as in the `SiteTable` and by its numbers
    site_rows: Indices
    weights: NDArray[np.int32]  # whole numbers, whose sums are exact and fit a lane


def in_blocks(table: SiteTable, plan: Ints) -> BlockedTable:
    """For a table of maximal covering, and for plans that are at least as good as this one."""
    sites = _similar_together(table)
    stride = len(sites) + -len(sites) % LANES
    positions = np.repeat(np.argsort(sites), np.diff(table.site_starts))
    keys = np.sort(table.site_rows * np.int64(stride) + positions)
    lanes = keys % LANES
    heads = np.flatnonzero(np.diff(keys - lanes, prepend=-1))
    rows, firsts = np.divmod(keys[heads] - lanes[heads], stride)
    return BlockedTable(
        sites=sites,
        starts=np.searchsorted(rows, np.arange(len(table.weights) + 1)),
        firsts=firsts.astype(np.int32),
        masks=np.add.reduceat(1 << lanes, heads).astype(np.uint16),
        site_starts=table.site_starts,
        site_rows=table.site_rows,
        weights=_whole_weights(table, plan),
    )


def _whole_weights(table: SiteTable, plan: Ints) -> NDArray[np.int32]:
    """A huge weight would round all others to 1. It is cut to what no better plan could leave out."""
    weights = table.values[table.starts[1:] - 1] * (np.diff(table.starts) > 1)
    is_covered = np.logical_or.reduceat(np.isin(table.sites, plan), table.starts[:-1])
    weights = np.minimum(weights, 2 * weights[~is_covered].sum() or np.inf)
    sites = np.repeat(np.arange(len(table.columns)), np.diff(table.site_starts))
    heaviest = np.bincount(sites, weights[table.site_rows], minlength=1).max() or 1.0
    return np.asarray(np.maximum(weights / heaviest * _HEAVIEST_SITE, 1), np.int32)


def _similar_together(table: SiteTable) -> Ints:
    """The sites in order: each block takes the first that is left, and those that differ least from it."""
    sizes, is_left, blocks = np.diff(table.site_starts), np.ones(len(table.columns), np.bool_), []
    while len(first := np.flatnonzero(is_left)[:LANES]):
        rows = table.site_rows[table.site_starts[first[0]] : table.site_starts[first[0] + 1]]
        step = 1 + len(rows) // tuning.COMPARED_ROWS
        lists = [table.sites[table.starts[row] : table.starts[row + 1] - 1] for row in rows[::step]]
        listed = np.concatenate([first, *lists])  # the first few fill up a block of sites that share no row
        sites, shared = np.unique(listed[is_left[listed]], return_counts=True)
        shared -= np.isin(sites, first)
        differences = np.where(shared > 0, sizes[sites] - 2 * step * shared, np.inf)
        blocks.append(sites[np.argsort(differences, kind="stable")[:LANES]])
        is_left[blocks[-1]] = False
    return np.concatenate(blocks)
