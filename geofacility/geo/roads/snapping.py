"""Places tied to the nearest point of the nearest edge."""

from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.roads.network import Network, spread
from geofacility.geo.roads.segments import SegmentTree

# Rounding must not push a place at a junction into a one-way street, from which it could not turn back.
# Files often keep seven decimals of a degree, which is about a centimetre.
_SLACK_METRES = 0.02
_SLACK_OF_EDGE = 1e-7
# A place this near to a tunnel or a ferry's line was put on it, and does not merely lie above or beside it.
_ON_THE_LINE_METRES = 1.0


@dataclass(frozen=True)
class Stops:
    """Places that lie `access` away from the point at `fractions` of the way along `edges`.

    `flat` holds the places themselves, on the network's flattened surface.
    """

    edges: Ints
    fractions: Floats
    access: Floats
    flat: Floats

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, rows: Ints | slice) -> "Stops":
        return Stops(self.edges[rows], self.fractions[rows], self.access[rows], self.flat[rows])

    def __setitem__(self, rows: Bools, other: "Stops") -> None:
        self.edges[rows], self.fractions[rows] = other.edges, other.fractions
        self.access[rows], self.flat[rows] = other.access, other.flat

    @property
    def at_junction(self) -> Bools:
        """Which reach the road at a junction."""
        return np.asarray((self.fractions == 0) | (self.fractions == 1))

    @property
    def off_junction(self) -> Bools:
        """Which do not stand on a junction, so that a trip from them may pass none."""
        return ~self.at_junction | (self.access > 0)


def junction_stops(network: Network, junctions: Ints) -> Stops:
    at_head, edges = np.divmod(network.junction_ends[junctions], len(network.tails))
    return Stops(edges, at_head.astype(float), np.zeros(len(edges)), network.flat_junctions[junctions])


class Snapper:
    """A spatial index of a network's edges."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.flat = network.surface.flatten(network.vertices)
        self.edge_of, self.vertex_of = spread(network.first, network.last)  # of each segment
        self.tree = SegmentTree(self.flat[self.vertex_of], self.flat[self.vertex_of + 1])

    def snap(self, xy: Floats, usable: Bools) -> tuple[Stops, Bools]:
        """Stops on edges between usable junctions, and which places have a nearer road that is not."""
        network = self.network
        points = network.surface.flatten(xy)
        good = (usable[network.tails] & usable[network.heads])[self.edge_of]
        joinable = ~network.enclosed[self.edge_of]
        joinable |= not (joinable & good).any()
        segments, shares, gaps = self.tree.nearest(points, np.ones(len(good), bool))
        if (apart := ~joinable[segments] & (gaps > _ON_THE_LINE_METRES)).any():
            segments[apart], shares[apart], gaps[apart] = self.tree.nearest(points[apart], joinable)
        if (moved := ~good[segments]).any():
            segments[moved], shares[moved], farther = self.tree.nearest(points[moved], good & joinable)
            moved[moved] = farther > gaps[moved] * (1 + 1e-9)

        edges, before = self.edge_of[segments], self.vertex_of[segments]
        feet = self.flat[before] + shares[:, None] * (self.flat[before + 1] - self.flat[before])
        travelled, lengths = network.travelled, network.lengths[edges]
        along = travelled[before] - travelled[network.first[edges]]
        fractions = (along + shares * (travelled[before + 1] - travelled[before])) / lengths
        slack = _SLACK_OF_EDGE * lengths if network.surface.projection is None else _SLACK_METRES
        at_junction = np.minimum(fractions, 1 - fractions) * lengths < slack
        fractions[at_junction] = fractions[at_junction] > 0.5
        access = network.surface.between(xy, network.surface.unflatten(feet))
        access[access < slack] = 0
        return Stops(edges, fractions, access, points), moved
