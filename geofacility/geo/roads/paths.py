"""Exact shortest paths from many starts to every junction.

Junctions with few neighbours are taken out, level by level, and shortcuts keep the distances between the
rest. A shortest path then climbs to the small core that is left, crosses it and descends. SciPy's Dijkstra
does the first two parts; the descent is a few array operations per level for a whole batch of starts.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.roads.network import spread

# Taking out a junction joins all its neighbours, so beyond this many arcs it adds more work than it saves.
_MOST_ARCS = 24
_LEAST_PROGRESS = 0.02


class Arcs(NamedTuple):
    starts: Ints
    ends: Ints
    costs: Floats

    def take(self, rows: Ints | Bools) -> "Arcs":
        return Arcs(self.starts[rows], self.ends[rows], self.costs[rows])

    def turned(self) -> "Arcs":
        return Arcs(self.ends, self.starts, self.costs)


class ShortestPaths:
    """`levels` holds the arcs out of and into the junctions of each level, lowest first."""

    def __init__(self, count: int, core: Arcs, levels: list[tuple[Arcs, Arcs]]) -> None:
        self.count = count
        up = _joined([core, *(leaving for leaving, _ in levels)])
        self.climb = csr_array((up.costs, (up.starts, up.ends)), shape=(count, count))
        self.descent = [step for _, entering in reversed(levels) for step in _one_arc_per_end(entering)]

    @classmethod
    def both_ways(cls, count: int, arcs: Arcs) -> tuple["ShortestPaths", "ShortestPaths"]:
        """Paths along the arcs, and paths against them."""
        core, levels = _contract(count, arcs)
        turned = [(entering.turned(), leaving.turned()) for leaving, entering in levels]
        return cls(count, core, levels), cls(count, core.turned(), turned)

    def costs_from(self, junctions: Ints, head_starts: Floats) -> Floats:
        """A (junction, start) table. Start s may begin at any of `junctions[s]`, at `head_starts[s]`."""
        usable = np.isfinite(head_starts)
        size = self.count + len(junctions)
        graph = csr_array(
            (
                np.r_[self.climb.data, head_starts[usable]],
                np.r_[self.climb.indices, junctions[usable]].astype(np.int32),
                np.r_[self.climb.indptr, self.climb.nnz + usable.sum(axis=1).cumsum()].astype(np.int32),
            ),
            shape=(size, size),
        )
        climbed = csgraph.dijkstra(graph, indices=np.arange(self.count, size))
        table: Floats = np.ascontiguousarray(climbed[:, : self.count].T)
        for starts, ends, costs in self.descent:
            through = table[starts]
            through += costs[:, None]
            table[ends] = np.minimum(through, table[ends], out=through)
        return table


def _contract(count: int, arcs: Arcs) -> tuple[Arcs, list[tuple[Arcs, Arcs]]]:
    arcs = cheapest(count, arcs)
    tie_break = np.random.default_rng(0).permutation(count)
    levels: list[tuple[Arcs, Arcs]] = []
    while True:
        degrees = np.bincount(np.r_[arcs.starts, arcs.ends], minlength=count)
        rank = degrees * count + tie_break
        chosen = (degrees > 0) & (degrees <= _MOST_ARCS)
        chosen[np.where(rank[arcs.starts] > rank[arcs.ends], arcs.starts, arcs.ends)] = False
        if chosen.sum() <= _LEAST_PROGRESS * np.count_nonzero(degrees):
            return arcs, levels
        leaving, entering = arcs.take(chosen[arcs.starts]), arcs.take(chosen[arcs.ends])
        levels.append((leaving, entering))
        others = arcs.take(~chosen[arcs.starts] & ~chosen[arcs.ends])
        arcs = cheapest(count, _joined([others, _shortcuts(entering, leaving)]))


def _shortcuts(entering: Arcs, leaving: Arcs) -> Arcs:
    """Every way in followed by every way out of the same junction. `leaving` is sorted by start."""
    low, high = (np.searchsorted(leaving.starts, entering.ends, side) for side in ("left", "right"))
    way_in, way_out = spread(low, high)
    return Arcs(
        entering.starts[way_in], leaving.ends[way_out], entering.costs[way_in] + leaving.costs[way_out]
    )


def cheapest(count: int, arcs: Arcs) -> Arcs:
    """The cheapest arc between each two different junctions, sorted by start."""
    arcs = arcs.take(arcs.starts != arcs.ends)
    pairs, pair = np.unique(arcs.starts * count + arcs.ends, return_inverse=True)
    costs = np.full(len(pairs), np.inf)
    np.minimum.at(costs, pair, arcs.costs)
    return Arcs(pairs // count, pairs % count, costs)


def _joined(parts: list[Arcs]) -> Arcs:
    return Arcs(*map(np.concatenate, zip(*parts, strict=True)))


def _one_arc_per_end(arcs: Arcs) -> list[Arcs]:
    """Split arcs into groups in which no end repeats, so that a group is one array assignment."""
    arcs = arcs.take(np.argsort(arcs.ends, kind="stable"))
    turn = np.arange(len(arcs.ends)) - np.searchsorted(arcs.ends, arcs.ends)
    return [arcs.take(turn == number) for number in range(turn.max(initial=-1) + 1)]
