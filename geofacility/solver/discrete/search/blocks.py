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


class BlockedTable(NamedTuple):
    """Sites go by their position in `sites`. Row by row, an entry is a block and a mask of its lanes."""

    sites: Ints
    starts: Ints
    firsts: Indices  # [entry] -> the position of the block's first site
    masks: NDArray[np.uint16]
    site_starts: Ints  # with `site_rows`, as in the `SiteTable` and by its numbers
    site_rows: Indices
    weights: NDArray[np.int32]  # whole numbers, whose sums are exact and fit a lane


def in_blocks(table: SiteTable) -> BlockedTable:
    """The table must be one of maximal covering, in which only the fallbacks have a value."""
    sites, weights = _similar_together(table), table.values[table.starts[1:] - 1]
    sizes, stride = np.diff(table.site_starts), len(sites) + -len(sites) % LANES
    positions = np.repeat(np.argsort(sites), sizes)
    keys = np.sort(table.site_rows * np.int64(stride) + positions)
    lanes = keys % LANES
    heads = np.flatnonzero(np.diff(keys - lanes, prepend=-1))
    rows, firsts = np.divmod(keys[heads] - lanes[heads], stride)
    heaviest = max(np.bincount(positions, weights[table.site_rows], 1).max(), weights.max())
    return BlockedTable(
        sites=sites,
        starts=np.searchsorted(rows, np.arange(len(weights) + 1)),
        firsts=firsts.astype(np.int32),
        masks=np.add.reduceat(1 << lanes, heads).astype(np.uint16),
        site_starts=table.site_starts,
        site_rows=table.site_rows,
        weights=np.ceil(weights / heaviest * 2**29).astype(np.int32),
    )


def _similar_together(table: SiteTable) -> Ints:
    """The sites in order: each block takes the first that is left, and those that differ least from it."""
    sizes, left, blocks = np.diff(table.site_starts), np.arange(len(table.columns)), []
    while len(left) > LANES:
        rows = table.site_rows[table.site_starts[left[0]] : table.site_starts[left[0] + 1]]
        step = 1 + len(rows) // tuning.COMPARED_ROWS
        lists = [table.sites[table.starts[row] : table.starts[row + 1] - 1] for row in rows[::step]]
        shared = step * np.bincount(np.concatenate([left[:1], *lists]), minlength=len(sizes))
        nearest = np.sort(np.argsort((sizes - 2 * shared)[left], kind="stable")[:LANES])
        blocks.append(left[nearest])
        left = np.delete(left, nearest)
    return np.concatenate([*blocks, left])
