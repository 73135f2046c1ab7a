"""Trips from a site to the places that it could take over from today's facilities.

A place is kept if the site reaches it for no more than a facility does, plus that facility's margin. This
limit grows along a path by no more than the path costs, so a search may stop wherever it passes the limit,
and every cost that it keeps is exact.
"""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.geo.roads.dijkstra import Nodes
from geofacility.geo.roads.snapping import Stops
from geofacility.geo.roads.trips import Trips
from geofacility.solver.jit import in_parallel, kernel

_WORKERS = 4


class NearbyTrips:
    def __init__(self, trips: Trips, facilities: Stops, margins: Floats, ends: Stops) -> None:
        self._trips, self._ends = trips, ends
        exits, head_starts = trips.exits(facilities)
        limits = trips.search().run(exits, head_starts + margins[:, None])
        entries, last_legs = trips.entries(ends)
        self._limits = (limits[entries] + last_legs).min(axis=1)
        limits = np.minimum(limits, self._limits.max())  # spares the roads beyond the last place
        self._searches = [trips.search(limits) for _ in range(_WORKERS)]

        owners, sides = np.nonzero(np.isfinite(last_legs))
        order = np.argsort(nodes := entries[owners, sides], kind="stable")
        firsts = np.r_[0, np.bincount(nodes, minlength=len(limits)).cumsum()]
        self._links = firsts.astype(np.int32), owners[order], last_legs[owners, sides][order]

    def __call__(self, starts: Stops) -> list[tuple[Ints, Floats, int]]:
        """Per start: the places that it keeps, their costs, and the nodes searched. A place may repeat."""
        exits, head_starts = self._trips.exits(starts)
        is_beside = starts.off_junction

        def search(worker: int) -> list[tuple[Ints, Floats, int]]:
            dijkstra, found = self._searches[worker], []
            ends, costs = np.empty(len(self._ends), np.int64), np.empty(len(self._ends))
            slots = np.full(len(self._ends), -1)
            for start in np.array_split(np.arange(len(starts)), _WORKERS)[worker].tolist():
                one = slice(start, start + 1)
                reached = dijkstra.run(exits[one], head_starts[one])
                count = _arrivals(dijkstra.reached, reached, *self._links, self._limits, slots, ends, costs)
                more, direct = (
                    self._without_junctions(starts[one]) if is_beside[start] else (ends[:0], costs[:0])
                )
                found.append(
                    (np.append(ends[:count], more), np.append(costs[:count], direct), len(dijkstra.reached))
                )
            return found

        return [trips for part in in_parallel(search, range(_WORKERS)) for trips in part]

    def _without_junctions(self, start: Stops) -> tuple[Ints, Floats]:
        _, ends, costs = self._trips.without_junctions(start, self._ends)
        kept = np.isfinite(costs) & (costs <= self._limits[ends])
        return ends[kept], costs[kept]


@kernel
def _arrivals(
    nodes: Nodes,
    reached: Floats,
    firsts: Nodes,
    owners: Ints,
    last_legs: Floats,
    limits: Floats,
    slots: Ints,
    ends: Ints,
    costs: Floats,
) -> int:
    """Lists the places behind these nodes, each at its lower cost. `slots` is all -1, before and after."""
    count = 0
    for node in nodes:
        for link in range(firsts[node], firsts[node + 1]):
            end, cost = owners[link], reached[node] + last_legs[link]
            if slots[end] >= 0:
                costs[slots[end]] = min(costs[slots[end]], cost)
            elif cost <= limits[end]:
                slots[end], ends[count], costs[count] = count, end, cost
                count += 1
    for at in range(count):
        slots[ends[at]] = -1
    return count
