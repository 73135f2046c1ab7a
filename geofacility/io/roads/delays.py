"""The time that is lost at junctions, signals and ferries, in seconds, on average and in light traffic.

A delay is added to the edge that leads to it, whichever way the trip then turns.
"""

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.geo.roads.network import Network
from geofacility.geo.roads.snapping import Snapper
from geofacility.io.roads.tags import Tags, parsed

# Which road has priority. Driveways and paths rank 0, and hold nobody up.
_RANKS = {
    **dict.fromkeys(("", "road", "residential", "unclassified"), 1),
    **dict.fromkeys(("motorway_link", "trunk_link", "primary_link", "secondary_link", "tertiary_link"), 2),
    "tertiary": 2,
    "secondary": 3,
    "primary": 4,
    "trunk": 5,
    "motorway": 6,
}
_GIVING_WAY, _TURNING_OFF, _AMONG_EQUALS, _PASSING_A_SIDE_STREET = 3.0, 1.0, 1.0, 0.5
# Signals along a street are timed to pass a car that keeps the limit, so in light traffic few stop it.
_AT_SIGNALS = 3.0
_AT_NODES = {
    "highway": {"traffic_signals": _AT_SIGNALS, "stop": 3.0},
    "barrier": dict.fromkeys(("toll_booth", "border_control", "gate", "lift_gate"), 15.0),
}
# A sign or signal this near to a junction belongs to it. An edge this short lies within one crossroads.
_JUNCTION_METRES = 30.0
_BOARDING = 300.0


def junction_delays(network: Network, classes: pd.Series) -> Floats:
    """A car's delay on each edge, forward and backward. `classes` has one per line."""
    ranks = parsed(classes, lambda name: _RANKS.get(name, 0)).astype(np.int64)[network.lines]
    ends, count = np.array([network.tails, network.heads]), len(network.junctions)
    levels = max(_RANKS.values()) + 1
    meeting = np.bincount((ends * levels + ranks).ravel(), minlength=levels * count).reshape(count, levels)
    # [junction, rank]: how many roads of that rank or higher meet there.
    at_least = np.pad(meeting[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1], ((0, 0), (0, 1)))
    is_minor = (at_least[ends, 0] > 2) & (at_least[ends, ranks + 1] > 0)
    is_street = (ranks > 0) & (ranks < _RANKS["motorway"])
    arriving = np.select(
        [is_minor, is_street & (at_least[ends, ranks] > 2), is_street & (at_least[ends, 1] > 2)],
        [_GIVING_WAY, _AMONG_EQUALS, _PASSING_A_SIDE_STREET],
    )
    return np.asarray(arriving[::-1] + _TURNING_OFF * is_minor)


def node_delays(network: Network, xy: Floats, nodes: Tags) -> Floats:
    """A car's delay on each edge, forward and backward, at the signals, signs and gates among the nodes."""
    waits = np.zeros(len(xy))
    for key, by_value in _AT_NODES.items():
        for value, wait in by_value.items():
            waits[nodes.among(key, value)] = wait
    delays, ends = np.zeros((2, len(network.tails))), np.array([network.tails, network.heads])
    if not waits.any():
        return delays
    stops, _ = Snapper(network).snap(xy[waits > 0], np.ones(len(network.junctions), bool))
    on_road = np.flatnonzero(stops.access == 0)
    stops, waits = stops[on_road], waits[waits > 0][on_road]
    edges, side = stops.edges, (stops.fractions > 0.5).astype(np.int64)
    nearest = ends[side, edges]

    at_junctions = np.zeros(len(network.junctions))
    np.maximum.at(at_junctions, nearest[stops.at_junction], waits[stops.at_junction])
    is_near = np.abs(stops.fractions - side) * network.lengths[edges] < _JUNCTION_METRES
    is_one_way = np.isinf(network.forward[edges]) | np.isinf(network.backward[edges])
    for way, ahead in enumerate((1, 0)):
        # On a two-way street, the stop line before a junction does not hold those who have just left it.
        held = ~stops.at_junction & (is_one_way | ~is_near | (side == ahead))
        np.add.at(delays[way], edges[held], waits[held])
    is_inside = (network.lengths < _JUNCTION_METRES) & (at_junctions[ends] > 0)
    return np.where(is_inside, delays, np.maximum(delays, at_junctions[ends[::-1]]))


def boarding_delays(network: Network, classes: pd.Series) -> Floats:
    """The wait on each edge that begins a ferry crossing, forward and backward."""
    is_ferry = np.asarray(classes.isin(["ferry"]), bool)[network.lines]
    ends: Ints = np.array([network.tails, network.heads])
    on_land = np.zeros(len(network.junctions), bool)
    on_land[ends[:, ~is_ferry]] = True
    return np.where(is_ferry & on_land[ends], _BOARDING, 0.0)
