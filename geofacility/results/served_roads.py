"""The roads on the map: which are drawn, their nearest facilities, and how far the limit reaches."""

from collections.abc import Sequence

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.geo.roads.network import Network, spread
from geofacility.geo.roads.snapping import Stops
from geofacility.maps.scene import RoadRuns
from geofacility.model.travel.roads import RoadMeasure
from geofacility.planning.assignment import is_within
from geofacility.planning.record import PlanRecord

_MOST_ROADS = 40_000
# Roads are measured at about so many places, and a colour changes between two of them.
_PROBES = 200_000
_MOST_PROBES_PER_ROAD = 1000


class DrawnRoads:
    """The roads around the demand and the facilities; of very many, the fastest and longest."""

    def __init__(self, measure: RoadMeasure, records: Sequence[PlanRecord]) -> None:
        self._measure, network = measure, measure.network
        self.credits = [measure.credit] if measure.credit else []
        places = np.vstack([measure.stops.flat, *(measure.stops_of(one.sites).flat for one in records)])
        edges, self.notes = _around(network, places), []
        if len(edges) > _MOST_ROADS:
            self.notes.append(f"The map draws the main {_MOST_ROADS:,} of {len(edges):,} stretches of road.")
            # Speeds within about a fifth of each other rank alike, and length then decides.
            grades = np.round(4 * np.log2(network.speeds[edges]))
            edges = np.sort(edges[np.lexsort((network.lengths[edges], grades))[-_MOST_ROADS:]])
        self.lines, lengths = network.edge_lines(edges), network.lengths[edges]
        counts = np.ceil(_PROBES * lengths / lengths.sum()).clip(1, _MOST_PROBES_PER_ROAD).astype(np.int64)
        self._line, probe = spread(np.zeros_like(counts), counts)
        self._ends = (probe + 1) / counts[self._line]
        middles, nowhere = (probe + 0.5) / counts[self._line], np.zeros((len(probe), 2))
        self._probes = Stops(edges[self._line], middles, np.zeros(len(probe)), nowhere)

    def runs(self, record: PlanRecord) -> RoadRuns:
        labels, costs = self._measure.forest(record.sites).nearest(self._probes)
        labels, within = np.where(np.isfinite(costs), labels, -1), record.scenario.within
        reached = np.isfinite(costs) if within is None else is_within(costs, within)
        last = self._ends == 1
        last[:-1] |= (labels[:-1] != labels[1:]) | (reached[:-1] != reached[1:])
        return RoadRuns(
            lines=self._line[last], ends=self._ends[last], labels=labels[last], reached=reached[last]
        )


def _around(network: Network, places: Floats) -> Ints:
    low, high = places.min(axis=0), places.max(axis=0)
    tails = network.flat_junctions[network.tails]
    gaps = np.maximum(low - tails, tails - high).max(axis=1) - network.lengths
    return np.flatnonzero(gaps <= max((high - low).max() / 2, gaps.min()))
