"""Dijkstra's algorithm from several sources at once, at a cost in proportion to what it reaches.

SciPy's version clears and returns an array over the whole graph for each search, and has one limit for all
nodes. Thousands of short searches on a large network need neither.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.roads.paths import Arcs
from geofacility.solver.jit import as_int, inner, kernel

Nodes = NDArray[np.int32]


class Adjacency(NamedTuple):
    """The arcs out of node v are `firsts[v]` up to `firsts[v + 1]`."""

    firsts: Nodes
    ends: Nodes
    costs: Floats

    @classmethod
    def of(cls, count: int, arcs: Arcs) -> "Adjacency":
        order = np.argsort(arcs.starts, kind="stable")
        firsts = np.r_[0, np.bincount(arcs.starts, minlength=count).cumsum()]
        return cls(firsts.astype(np.int32), arcs.ends[order].astype(np.int32), arcs.costs[order])


class Dijkstra:
    """The work arrays of one thread.

    Attributes:
        costs: After a run, the least cost of each node; infinite where it was not reached.
        sources: For each reached node, the source of its way. Of equal ones, the first.
        reached: Those nodes.
    """

    def __init__(self, graph: Adjacency, limits: Floats | None = None) -> None:
        """No search enters a node at a cost above its limit."""
        count = len(graph.firsts) - 1
        self._graph, self._limits = graph, np.full(count, np.inf) if limits is None else limits
        self.costs, self.sources = np.full(count, np.inf), np.zeros(count, np.int32)
        self._touched, self._is_target = np.empty(count, np.int32), np.zeros(count, bool)
        self._keys, self._queued = np.empty(0), np.empty(0, np.int32)
        self.reached = self._touched[:0]

    def run(self, exits: Ints, head_starts: Floats, targets: Ints | None = None) -> Floats:
        """The costs, where source s may begin at any node of `exits[s]`, at `head_starts[s]`.

        With `targets`, the search ends once it knows theirs, and other costs may be too high.
        """
        if len(self._keys) < (most := len(self._graph.ends) + exits.size):
            self._keys, self._queued = np.empty(most), np.empty(most, np.int32)
        wanted = 0 if targets is None else len(targets := np.unique(targets))
        if targets is not None:
            self._is_target[targets] = True
        count = _search(
            self._graph.firsts,
            self._graph.ends,
            self._graph.costs,
            np.ascontiguousarray(exits),
            np.ascontiguousarray(head_starts),
            self._limits,
            self._is_target,
            wanted,
            self.costs,
            self.sources,
            self._touched,
            len(self.reached),
            self._keys,
            self._queued,
        )
        if targets is not None:
            self._is_target[targets] = False
        self.reached = self._touched[:count]
        return self.costs


@inner
def _sift_up(keys: Floats, queued: Nodes, at: int, key: float, node: int) -> None:
    while at and keys[(at - 1) >> 1] > key:
        keys[at], queued[at] = keys[(at - 1) >> 1], queued[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], queued[at] = key, node


@inner
def _drop_least(keys: Floats, queued: Nodes, last: int) -> None:
    """The hole at the top of the heap sinks to a leaf, and the last entry rises from there."""
    at = 0
    while 2 * at + 1 < last:
        child = 2 * at + 1 + (keys[2 * at + 2] < keys[2 * at + 1])
        keys[at], queued[at] = keys[child], queued[child]
        at = child
    if at < last:
        _sift_up(keys, queued, at, keys[last], as_int(queued[last]))


@kernel
def _search(
    firsts: Nodes,
    ends: Nodes,
    arc_costs: Floats,
    exits: Ints,
    head_starts: Floats,
    limits: Floats,
    is_target: Bools,
    wanted: int,
    costs: Floats,
    sources: Nodes,
    touched: Nodes,
    count: int,
    keys: Floats,
    queued: Nodes,
) -> int:
    """`touched[:count]` are the nodes that the last search reached. Returns how many this one did."""
    for at in range(count):
        costs[touched[at]] = np.inf
    count = size = 0
    for source in range(len(exits)):
        for side in range(exits.shape[1]):
            node, cost = exits[source, side], head_starts[source, side]
            if cost < costs[node] and cost <= limits[node]:
                if costs[node] == np.inf:
                    touched[count], count = node, count + 1
                costs[node], sources[node] = cost, source
                _sift_up(keys, queued, size, cost, node)
                size += 1
    while size:
        key, here = keys[0], queued[0]
        size -= 1
        _drop_least(keys, queued, size)
        if key > costs[here]:
            continue
        if wanted and is_target[here]:
            wanted -= 1
            if not wanted:
                break
        for arc in range(firsts[here], firsts[here + 1]):
            node, cost = as_int(ends[arc]), key + arc_costs[arc]
            if cost == costs[node]:
                sources[node] = min(sources[node], sources[here])
            elif cost < costs[node] and cost <= limits[node]:
                if costs[node] == np.inf:
                    touched[count], count = node, count + 1
                costs[node], sources[node] = cost, sources[here]
                _sift_up(keys, queued, size, cost, node)
                size += 1
    return count
