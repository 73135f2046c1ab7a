"""Which parts of a network are joined up well enough to start and end trips on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array

from geofacility.arrays import Bools, Ints
from geofacility.geo.roads.network import Network

# A piece with this share of all road length is an island with a network of its own, not a fault in the data.
_OWN_NETWORK_SHARE = 0.1


@dataclass(frozen=True)
class Pieces:
    """The connected pieces of a network, of which the large ones are kept.

    Attributes:
        labels: The piece of each junction.
        can_leave: The junctions from which one gets into the body of a kept piece.
        can_arrive: The junctions that one gets to from there.
    """

    labels: Ints
    kept_count: int
    can_leave: Bools
    can_arrive: Bools

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1


def find_pieces(network: Network) -> Pieces:
    starts, ends, _ = network.arcs()
    count, lengths = len(network.junctions), network.lengths
    graph = csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    weak = csgraph.connected_components(graph, connection="weak")[1]
    strong = csgraph.connected_components(graph, connection="strong")[1]
    sizes = np.bincount(weak[network.tails], lengths)
    kept = np.flatnonzero(sizes >= min(_OWN_NETWORK_SHARE * sizes.sum(), sizes.max() / 2))
    two_way = strong[network.tails] == strong[network.heads]

    body = np.zeros(count, bool)
    for piece in kept:
        inside = two_way & (weak[network.tails] == piece)
        round_trips = np.bincount(strong[network.tails[inside]], lengths[inside], minlength=1)
        # Where one-way streets leave no dominant part, they are the point of the layer and all of it stays.
        dominant = round_trips.max() >= sizes[piece] / 2
        body |= strong == round_trips.argmax() if dominant else weak == piece
    can_leave, can_arrive = (
        np.isfinite(csgraph.dijkstra(moves, indices=np.flatnonzero(body), min_only=True))
        for moves in (graph.T.tocsr(), graph)
    )
    return Pieces(weak.astype(np.int64), len(kept), can_leave, can_arrive)
