"""The graph that trips are searched on, in which local roads carry no through traffic.

A junction's depth is the fewest separate runs of local road on a way between it and the public core. A trip
first leaves its own neighbourhood, by moves that lie on a way of that fewest number, and then enters another
in the same manner. So each junction outside the core has one node for leaving and one for arriving, and a
trip passes from the first kind to the second only once. Costs stay as they are, with no penalty.

The edge before a banned turn ends in a copy of the junction, which lacks that turn.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.roads.dijkstra import Adjacency
from geofacility.geo.roads.network import Network, spread
from geofacility.geo.roads.paths import Arcs, ShortestPaths, cheapest
from geofacility.geo.roads.pieces import public_core

# Minutes. An extract may have lost the lawful way round, so a banned turn remains as a last resort.
_BANNED_TURN = 5.0


@dataclass(frozen=True)
class RoutingGraph:
    """Trips from junction j start at node j, and trips to it end at node `arrivals[j]`."""

    count: int
    arcs: Arcs
    arrivals: Ints

    @cached_property
    def along(self) -> Adjacency:
        return Adjacency.of(self.count, self.arcs)

    @cached_property
    def against(self) -> Adjacency:
        return Adjacency.of(self.count, self.arcs.turned())

    @cached_property
    def contracted(self) -> tuple[ShortestPaths, ShortestPaths]:
        """For whole tables of costs, along the arcs and against them."""
        return ShortestPaths.both_ways(self.count, self.arcs)


def routing_graph(network: Network) -> RoutingGraph:
    starts, ends, costs, local = network.arcs()
    count, edges = len(network.junctions), network.arc_edges()
    if not local.any():
        graph = RoutingGraph(count, Arcs(starts, ends, costs), np.arange(count))
        return _without_turns(graph, edges, ends, network.banned_turns)
    core, is_public = public_core(network), np.zeros(count, bool)
    is_public[np.r_[network.tails[~network.local], network.heads[~network.local]]] = True
    depth_in, arriving = _shallowest(starts, ends, local & is_public[starts], core)
    depth_out, leaving = _shallowest(ends, starts, local & is_public[ends], core)

    doubled = np.flatnonzero((depth_in > 0) | (depth_out > 0))
    arrivals = np.arange(count)
    arrivals[doubled] = count + np.arange(len(doubled))
    # A public road is never barred, even where it leads neither out of one neighbourhood nor into another.
    between = ~local & ~leaving & ~arriving
    arcs = Arcs(
        np.r_[starts[leaving], arrivals[starts[arriving]], starts[between], doubled],
        np.r_[ends[leaving], arrivals[ends[arriving]], arrivals[ends[between]], arrivals[doubled]],
        np.r_[costs[leaving], costs[arriving], costs[between], np.zeros(len(doubled))],
    )
    edges, ends = (
        np.r_[of[leaving], of[arriving], of[between], np.full(len(doubled), -1)] for of in (edges, ends)
    )
    return _without_turns(
        RoutingGraph(count + len(doubled), arcs, arrivals), edges, ends, network.banned_turns
    )


def _without_turns(graph: RoutingGraph, edges: Ints, junctions: Ints, banned: Ints) -> RoutingGraph:
    """`edges` and `junctions` hold each arc's edge, and the junction that it leads to."""
    if not len(banned):
        return graph
    (starts, ends, costs), size = graph.arcs, max(edges.max(), banned.max()) + 2
    approaches, approach = np.unique(banned[:, 0] * size + banned[:, 1], return_inverse=True)
    diverted = np.flatnonzero(np.isin(junctions * size + edges, approaches) & (edges >= 0))
    originals, copies = ends[diverted], graph.count + np.arange(len(diverted))
    ends = ends.copy()
    ends[diverted] = copies

    order = np.argsort(starts, kind="stable")
    copy, onward = spread(*(np.searchsorted(starts[order], originals, side) for side in ("left", "right")))
    onward, own = order[onward], np.searchsorted(approaches, junctions[diverted] * size + edges[diverted])
    allowed = ~np.isin(own[copy] * size + edges[onward], approach * size + banned[:, 2])
    copy, onward = copy[allowed], onward[allowed]

    # A trip may end at the junction by any edge, so it ends in one more node, which leads nowhere.
    split, split_of = np.unique(junctions[diverted], return_inverse=True)
    arrivals, finals = graph.arrivals.copy(), graph.count + len(copies) + np.arange(len(split))
    arrivals[split] = finals
    arcs = Arcs(
        np.r_[starts, copies[copy], copies, copies, graph.arrivals[split]],
        np.r_[ends, ends[onward], originals, finals[split_of], finals],
        np.r_[costs, costs[onward], np.full(len(copies), _BANNED_TURN), np.zeros(len(copies) + len(split))],
    )
    return RoutingGraph(graph.count + len(copies) + len(split), arcs, arrivals)


def _shallowest(starts: Ints, ends: Ints, begins_run: Bools, core: Bools) -> tuple[Floats, Bools]:
    """Each junction's depth from the core, and the moves that lie on a way of that depth."""
    count = len(core)
    if not core.any():
        return np.full(count, np.inf), np.ones(len(starts), bool)
    runs = cheapest(count, Arcs(starts, ends, begins_run.astype(float)))
    graph = csr_array((runs.costs, (runs.starts, runs.ends)), shape=(count, count))
    depths = csgraph.dijkstra(graph, indices=np.flatnonzero(core), min_only=True)
    return depths, depths[starts] + begins_run == depths[ends]
