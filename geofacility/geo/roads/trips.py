"""The cost of trips between stops: to the road, along it, and off it again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from geofacility.arrays import Floats, Ints
from geofacility.geo.roads.dijkstra import Dijkstra
from geofacility.geo.roads.graph import RoutingGraph, routing_graph
from geofacility.geo.roads.network import Network
from geofacility.geo.roads.snapping import Stops
from geofacility.solver.jit import chunks

# The cells of one batch's tables, which bounds the working memory on any network.
_BATCH_CELLS = 2_000_000
# On a graph of more nodes, contracting it takes longer than this many plain searches.
_LARGE_GRAPH, _FEW_SEARCHES = 200_000, 100
# The most by which the flattened surface stretches a length, within 3,900 km of its middle.
_MOST_STRETCH = 1.1


class Trips:
    """Trips in one direction of travel. `turned` gives the same trips as seen from their ends."""

    def __init__(self, network: Network, graph: RoutingGraph, turned: bool) -> None:
        self.network, self.graph, self.is_turned = network, graph, turned
        self.forward = network.backward if turned else network.forward
        self.backward = network.forward if turned else network.backward

    @classmethod
    def on(cls, network: Network) -> Trips:
        return cls(network, routing_graph(network), False)

    def turned(self) -> Trips:
        return Trips(self.network, self.graph, not self.is_turned)

    def table(self, starts: Stops, ends: Stops) -> Floats:
        """The cost from each start (rows) to each end (columns); infinite where there is no way."""
        table = np.empty((len(starts), len(ends)))
        for where, costs in self.blocks(starts, ends):
            table[where] = costs
        return table

    def forest(self, starts: Stops) -> Forest:
        search = self.search()
        return Forest(self, starts, search.run(*self.exits(starts)), search.sources)

    def nearest(self, starts: Stops, ends: Stops) -> tuple[Ints, Floats]:
        """For each end, the start that reaches it most cheaply, and at what cost."""
        return self.forest(starts).nearest(ends)

    def paired(self, starts: Stops, ends: Stops, labels: Ints) -> Floats:
        """The cost to each end from `starts[label]`."""
        costs, search = np.full(len(ends), np.inf), self.search()
        exits, head_starts = self.exits(starts)
        for label in np.unique(labels).tolist():
            own, start = np.flatnonzero(labels == label), slice(label, label + 1)
            entries, last_legs = self.entries(ends[own])
            reached = search.run(exits[start], head_starts[start], entries[np.isfinite(last_legs)])
            costs[own] = (reached[entries] + last_legs).min(axis=1)
            _, rows, direct = self.without_junctions(starts[start], ends[own])
            np.minimum.at(costs, own[rows], direct)
        return costs

    def blocks(self, starts: Stops, ends: Stops) -> Iterator[tuple[tuple[slice, slice], Floats]]:
        """The table in parts, searched from whichever side has fewer stops."""
        if len(ends) < len(starts):
            for (columns, rows), costs in self.turned().blocks(ends, starts):
                yield (rows, columns), costs.T
            return
        (exits, head_starts), (entries, last_legs) = self.exits(starts), self.entries(ends)
        plain = self.search() if self.graph.count > _LARGE_GRAPH and len(starts) <= _FEW_SEARCHES else None
        batch = 1 if plain else max(1, _BATCH_CELLS // max(self.graph.count, len(ends), 2000))
        inside = np.flatnonzero(np.isfinite(last_legs[:, 1]))
        for rows in chunks(len(starts), batch):
            if plain:
                reached = plain.run(exits[rows], head_starts[rows])[:, None]
            else:
                reached = self.graph.contracted[self.is_turned].costs_from(exits[rows], head_starts[rows])
            costs = reached[entries[:, 0]]
            costs += last_legs[:, :1]
            costs[inside] = np.minimum(costs[inside], reached[entries[inside, 1]] + last_legs[inside, 1:])
            start, end, direct = self.without_junctions(starts[rows], ends)
            np.minimum.at(costs, (end, start), direct)
            yield (rows, slice(None)), costs.T

    def search(self, limits: Floats | None = None) -> Dijkstra:
        return Dijkstra(self.graph.against if self.is_turned else self.graph.along, limits)

    def exits(self, starts: Stops) -> tuple[Ints, Floats]:
        """The two nodes by which a trip can leave each stop's edge, and the cost of getting to each."""
        junctions, costs = self._links(starts, self.backward, self.forward)
        return self.graph.arrivals[junctions] if self.is_turned else junctions, costs

    def entries(self, ends: Stops) -> tuple[Ints, Floats]:
        """The two nodes by which a trip can enter each stop's edge, and the cost from each to the place."""
        junctions, costs = self._links(ends, self.forward, self.backward)
        return junctions if self.is_turned else self.graph.arrivals[junctions], costs

    def without_junctions(self, starts: Stops, ends: Stops) -> tuple[Ints, Ints, Floats]:
        """Start, end and cost of the trips that stay on one edge or go straight. A pair may come twice."""
        found = [self._on_one_edge(starts, ends)]
        if self.network.walking_pace is not None:
            found.append(self._straight(starts, ends))
        rows, columns, costs = map(np.concatenate, zip(*found, strict=True))
        return rows, columns, costs

    def _links(self, stops: Stops, tail_costs: Floats, head_costs: Floats) -> tuple[Ints, Floats]:
        edges, fractions, at_junction = stops.edges, stops.fractions, stops.at_junction
        junctions = np.column_stack([self.network.tails[edges], self.network.heads[edges]])
        costs = np.column_stack(
            [_part(tail_costs[edges], fractions), _part(head_costs[edges], 1 - fractions)]
        )
        costs += self.network.pace * stops.access[:, None]
        # A stop at a junction, or on a loop, needs only its cheaper link.
        single = np.flatnonzero(at_junction | (junctions[:, 0] == junctions[:, 1]))
        side = np.where(at_junction[single], fractions[single], costs[single].argmin(axis=1)).astype(int)
        junctions[single, 0], costs[single, 0] = junctions[single, side], costs[single, side]
        costs[single, 1] = np.inf
        return junctions, costs

    def _on_one_edge(self, starts: Stops, ends: Stops) -> tuple[Ints, Ints, Floats]:
        # A stop at a junction is not on the edge that happens to end there, which may be a local road.
        near = np.flatnonzero(np.isin(ends.edges, starts.edges) & ~ends.at_junction)
        rows, columns = np.nonzero((starts.edges[:, None] == ends.edges[near]) & ~starts.at_junction[:, None])
        columns = near[columns]
        ahead, edges = ends.fractions[columns] - starts.fractions[rows], starts.edges[rows]
        costs = _part(np.where(ahead > 0, self.forward[edges], self.backward[edges]), np.abs(ahead))
        return rows, columns, costs + self.network.pace * (starts.access[rows] + ends.access[columns])

    def _straight(self, starts: Stops, ends: Stops) -> tuple[Ints, Ints, Floats]:
        """Walks between places off the road that are shorter than their two legs to it."""
        off_road, surface = np.flatnonzero(starts.access > 0), self.network.surface
        gaps = cdist(starts.flat[off_road], ends.flat)
        gaps -= _MOST_STRETCH * starts.access[off_road, None]
        is_near = gaps < np.where(ends.access > 0, _MOST_STRETCH * ends.access, -np.inf)
        rows, columns = np.divmod(np.flatnonzero(is_near), len(ends))  # far quicker than `nonzero`
        rows = off_road[rows]
        legs = starts.access[rows] + ends.access[columns]
        lengths = surface.between(surface.unflatten(starts.flat[rows]), surface.unflatten(ends.flat[columns]))
        shorter = lengths < legs
        return rows[shorter], columns[shorter], self.network.pace * lengths[shorter]


@dataclass(frozen=True, eq=False)
class Forest:
    """The shortest paths from all the starts at once: each node's least cost, and the start that has it."""

    trips: Trips
    starts: Stops
    costs: Floats
    sources: np.ndarray

    def nearest(self, ends: Stops) -> tuple[Ints, Floats]:
        """For each end, the start that reaches it most cheaply, and at what cost. The first wins a tie."""
        entries, last_legs = self.trips.entries(ends)
        both = self.costs[entries] + last_legs
        least = both.min(axis=1)
        labels = np.where(both == least[:, None], self.sources[entries], len(self.starts)).min(axis=1)
        beside = np.flatnonzero(self.starts.off_junction)
        for part in chunks(len(beside), max(1, _BATCH_CELLS // max(len(ends), 1))):
            rows, columns, direct = self.trips.without_junctions(self.starts[beside[part]], ends)
            labels[columns[direct < least[columns]]] = len(self.starts)
            np.minimum.at(least, columns, direct)
            best = direct == least[columns]
            np.minimum.at(labels, columns[best], beside[part][rows[best]].astype(labels.dtype))
        return np.where(np.isfinite(least), labels, 0).astype(np.int64), least


def _part(costs: Floats, fractions: Floats) -> Floats:
    """The cost of these fractions of edges. A fraction of 0 is free even where the way is forbidden."""
    return np.where(fractions > 0, costs, 0) * fractions
