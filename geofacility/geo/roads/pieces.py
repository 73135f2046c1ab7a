"""Which parts of a network are joined up well enough to start and end trips on."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.spatial import KDTree

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.roads.network import Network

# A piece with this share of all road length is an island with a network of its own, not a fault in the data.
_OWN_NETWORK_SHARE = 0.1
# Where the way to the road is walked, a piece this long that lies this far from those is an island too.
_ISLAND_METRES, _TOO_FAR_TO_WALK = 10_000, 5_000


@dataclass(frozen=True)
class Pieces:
    """The connected pieces of a network, of which the large ones are kept.

    Attributes:
        labels: The piece of each junction.
        can_leave: The junctions from which one gets into a kept piece's strongly connected core.
        can_arrive: The junctions that one gets to from there.
    """

    labels: Ints
    can_leave: Bools
    can_arrive: Bools


def find_pieces(network: Network) -> Pieces:
    starts, ends, _, _ = network.arcs()
    graph = _adjacency(network, starts, ends)
    weak = csgraph.connected_components(graph, connection="weak")[1]
    sizes = np.bincount(weak[network.tails], network.lengths)
    kept = np.flatnonzero(sizes >= min(_OWN_NETWORK_SHARE * sizes.sum(), sizes.max() / 2))
    if network.walking_pace is not None:
        kept = np.union1d(kept, _remote(network, weak, kept, np.flatnonzero(sizes >= _ISLAND_METRES)))
    core = _cores(network, graph, network.lengths, weak) & np.isin(weak, kept)
    can_leave, can_arrive = (
        np.isfinite(csgraph.dijkstra(moves, indices=np.flatnonzero(core), min_only=True))
        for moves in (graph.T.tocsr(), graph)
    )
    return Pieces(weak.astype(np.int64), can_leave, can_arrive)


def public_core(network: Network) -> Bools:
    """The junctions in the core of each piece's longest network of roads that are open to all."""
    starts, ends, _, local = network.arcs()
    public = _adjacency(network, starts[~local], ends[~local])
    pieces = csgraph.connected_components(_adjacency(network, starts, ends), connection="weak")[1]
    parts = csgraph.connected_components(public, connection="weak")[1]
    lengths = np.where(network.local, 0, network.lengths)
    sizes = np.bincount(parts[network.tails], lengths, minlength=len(parts))[parts]
    longest: Bools = _is_largest(parts, sizes, pieces) & (sizes > 0)
    return longest & _cores(network, public, lengths, parts)


def _remote(network: Network, labels: Ints, kept: Ints, others: Ints) -> Ints:
    """Those of the other pieces that come near no kept one."""
    others = np.setdiff1d(others, kept)
    if not len(others):
        return others
    flat, asked = network.flat_junctions, np.isin(labels, others)
    tree = KDTree(flat[np.isin(labels, kept)], balanced_tree=False)
    gaps = tree.query(flat[asked], distance_upper_bound=_TOO_FAR_TO_WALK)[0]
    return np.setdiff1d(others, labels[asked][np.isfinite(gaps)])


def _adjacency(network: Network, starts: Ints, ends: Ints) -> csr_array:
    count = len(network.junctions)
    return csr_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))


def _cores(network: Network, graph: csr_array, lengths: Floats, pieces: Ints) -> Bools:
    """In each piece, the junctions of the longest part in which every trip has a way back."""
    strong, count = csgraph.connected_components(graph, connection="strong")[1], len(pieces)
    two_way = strong[network.tails] == strong[network.heads]
    round_trips = np.bincount(strong[network.tails[two_way]], lengths[two_way], minlength=count)[strong]
    sizes = np.bincount(pieces[network.tails], lengths, minlength=count)[pieces]
    dominant = _is_largest(strong, round_trips, pieces) & (round_trips >= sizes / 2)
    # Where one-way streets leave no dominant part, they are the point of the layer and all of it stays.
    return np.asarray(dominant | ~np.isin(pieces, pieces[dominant]))


def _is_largest(parts: Ints, sizes: Floats, pieces: Ints) -> Bools:
    """For each junction, whether its part is the largest of its piece. Of equal parts, the first wins."""
    order = np.lexsort((parts, -sizes, pieces))
    firsts = order[np.unique(pieces[order], return_index=True)[1]]
    return np.asarray(parts == parts[firsts][pieces])
