"""Lines joined at their shared vertices, with each stretch between junctions made one edge."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Bools, Floats, Ints, Shapes
from geofacility.errors import InputError
from geofacility.geo.roads.surface import Surface
from geofacility.solver.jit import chunks

_NOWHERE = np.empty((0, 2))
# Lines are taken apart so many at a time, since shapely copies each part.
_LINES_PER_BATCH = 100_000


@dataclass(frozen=True, kw_only=True)
class Network:
    """Edge e runs from junction `tails[e]` to `heads[e]` through the vertices `first[e]` to `last[e]`.

    Attributes:
        travelled: For each vertex, a running length, of which only differences within an edge count.
        forward: The cost of each edge from tail to head; infinite where that is not allowed.
        backward: The same from head to tail.
        lines: The line that each edge was cut from.
        local: The edges that carry no through traffic.
        enclosed: The edges that cannot be joined from beside them, such as tunnels.
        gates: Pairs of junctions on two sides of a gate, which only local traffic passes.
        at_barrier: The junctions that are one side of a gate or of a block.
        walking_pace: Where costs are times, that of a unit of length on foot.
        banned_turns: Rows of a junction, an edge into it, and an edge that may not follow there.
    """

    surface: Surface
    junctions: Floats
    tails: Ints
    heads: Ints
    forward: Floats
    backward: Floats
    lines: Ints
    local: Bools
    enclosed: Bools
    gates: Ints
    at_barrier: Bools
    vertices: Floats
    travelled: Floats
    first: Ints
    last: Ints
    walking_pace: float | None = None
    banned_turns: Ints = field(default_factory=lambda: np.empty((0, 3), np.int64))

    @cached_property
    def lengths(self) -> Floats:
        return self.travelled[self.last] - self.travelled[self.first]

    @property
    def speeds(self) -> Floats:
        """Each edge's length per unit of cost, in its quicker direction."""
        return self.lengths / np.maximum(np.minimum(self.forward, self.backward), 1e-9 * self.lengths)

    @cached_property
    def pace(self) -> float:
        """What a unit of length costs off the road: the time to walk it, or else the mean on the roads."""
        return self.walking_pace or float(np.minimum(self.forward, self.backward).sum() / self.lengths.sum())

    @cached_property
    def flat_junctions(self) -> Floats:
        return self.surface.flatten(self.junctions)

    @cached_property
    def junction_ends(self) -> Ints:
        """For each junction, a position that it has among the tails followed by the heads."""
        ends = np.empty(len(self.junctions), np.int64)
        ends[np.r_[self.tails, self.heads]] = np.arange(2 * len(self.tails))
        return ends

    def arcs(self) -> tuple[Ints, Ints, Floats, Bools]:
        """Start, end and cost of every allowed move between junctions, and whether it is a local one."""
        starts = np.r_[self.tails, self.heads, self.gates[:, 0]]
        ends = np.r_[self.heads, self.tails, self.gates[:, 1]]
        costs = np.r_[self.forward, self.backward, np.zeros(len(self.gates))]
        local = np.r_[self.local, self.local, np.ones(len(self.gates), bool)]
        allowed = np.isfinite(costs) & (starts != ends)
        return starts[allowed], ends[allowed], costs[allowed], local[allowed]

    def arc_edges(self) -> Ints:
        """The edge of each of those moves; -1 through a gate."""
        edges = np.flatnonzero(self.tails != self.heads)
        along, against = (edges[np.isfinite(costs[edges])] for costs in (self.forward, self.backward))
        return np.concatenate([along, against, np.full((self.gates[:, 0] != self.gates[:, 1]).sum(), -1)])

    def edge_lines(self, edges: Ints) -> Shapes:
        line, vertex = spread(self.first[edges], self.last[edges] + 1)
        return np.asarray(shapely.linestrings(self.vertices[vertex], indices=line))


def spread(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """The ranges from `firsts` up to `stops`, one after another: whose each item is, and its value."""
    sizes = stops - firsts
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) + (stops - sizes.cumsum())[owners]


def join_lines(
    lines: Shapes,
    *,
    along: Bools,
    against: Bools,
    on_earth: bool,
    transform: Callable[[Floats], Floats] = np.asarray,
    local: Bools | None = None,
    enclosed: Bools | None = None,
    blocks: Floats = _NOWHERE,
    gates: Floats = _NOWHERE,
    costs: Floats | None = None,
    scale: float | Floats = 1.0,
) -> Network:
    """Build the network. A line's cost is spread along it; without `costs` it is its length times `scale`.

    `scale` is a number, or two rows with a value per line: along it, and against it. Lines that are `local`
    carry no through traffic. Nor does a vertex among `gates`, and nothing passes one among `blocks`.
    `transform` brings the lines into the coordinates of those.
    """
    vertices, part, line_of_part = _vertices(lines)
    vertices = transform(vertices)
    if on_earth:  # so that lines meet at the 180th meridian, whichever sign they give it
        vertices[vertices[:, 0] > 180 - 1e-9, 0] -= 360
    points, blocked, gated = _number_points(vertices, blocks, gates)
    is_barrier = np.isin(np.arange(points.max() + 1), np.r_[blocked, gated])
    moves = np.r_[True, (np.diff(points) != 0) | (np.diff(part) != 0)]
    vertices, part, points = vertices[moves], part[moves], points[moves]
    continues = np.diff(part) == 0
    if not continues.any():
        raise InputError("Every line of the roads has length zero. Give `Roads` a layer of real lines.")

    surface = Surface.earth_around(vertices) if on_earth else Surface()
    steps = np.where(continues, surface.between(vertices[:-1], vertices[1:]), 0)
    travelled = np.r_[0, steps.cumsum()]
    cuts = np.flatnonzero((_is_junction(points, continues) | is_barrier)[points])
    inside = part[cuts[:-1]] == part[cuts[1:]]
    first, last = cuts[:-1][inside], cuts[1:][inside]
    line = line_of_part[part[first]]
    lengths = np.add.reduceat(np.r_[steps, 0], cuts)[:-1][inside]
    if costs is None:
        both_ways = lengths * np.broadcast_to(scale, (2, len(lines)))[:, line]
    else:
        both_ways = costs[line] * (lengths / np.bincount(line, lengths)[line])
    onward, back = np.where([along[line], against[line]], both_ways, np.inf)

    # Lines that overlap, such as the two directions of a street, become one edge at the lower cost each way.
    kept, edge, turned = _distinct_stretches(points, first, last)
    forward, backward = np.full((2, len(kept)), np.inf)
    np.minimum.at(forward, edge, np.where(turned, back, onward))
    np.minimum.at(backward, edge, np.where(turned, onward, back))

    is_local = np.ones(len(kept), bool)
    is_local[edge if local is None else edge[~local[line]]] = False

    # At a barrier, each edge ends in a junction of its own.
    ends = np.r_[first[kept], last[kept]]
    at_barrier = is_barrier[points[ends]]
    places = np.where(at_barrier, len(points) + np.arange(len(ends)), points[ends])
    _, example, junction = np.unique(places, return_index=True, return_inverse=True)
    at_gate = np.isin(points[ends], np.setdiff1d(gated, blocked))
    return Network(
        surface=surface,
        junctions=vertices[ends[example]],
        tails=junction[: len(kept)],
        heads=junction[len(kept) :],
        forward=forward,
        backward=backward,
        lines=line[kept],
        local=is_local,
        enclosed=np.zeros(len(kept), bool) if enclosed is None else enclosed[line[kept]],
        gates=_pairs(junction[at_gate], points[ends][at_gate]),
        at_barrier=at_barrier[example],
        vertices=vertices,
        travelled=travelled,
        first=first[kept],
        last=last[kept],
    )


def _vertices(lines: Shapes) -> tuple[Floats, Ints, Ints]:
    """The coordinates, the part that each belongs to, and the line that each part belongs to."""
    sizes, owners = [], []
    for batch in chunks(len(lines), _LINES_PER_BATCH):
        parts, line = lines[batch], np.arange(batch.stop - batch.start)
        if (shapely.get_num_geometries(parts) != 1).any():
            parts, line = shapely.get_parts(parts, return_index=True)
        sizes.append(shapely.get_num_coordinates(parts))
        owners.append(line + batch.start)
    line_of_part = np.concatenate(owners)
    part = np.repeat(np.arange(len(line_of_part)), np.concatenate(sizes))
    return shapely.get_coordinates(lines), part, line_of_part


def _number_points(vertices: Floats, *others: Floats) -> list[Ints]:
    """One number per place. Coordinates that agree to eleven digits, about a millimetre, are one place."""
    step = 10 ** (np.floor(np.log10(np.abs(vertices).max() or 1)) - 10)
    every = np.vstack([vertices, *others])
    x, y = (pd.factorize(np.rint(values / step).astype(np.int64))[0] for values in every.T)
    numbers = np.asarray(pd.factorize(x * len(every) + y)[0], np.int64)
    return np.split(numbers, np.cumsum([len(part) for part in (vertices, *others)])[:-1])


def _distinct_stretches(points: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints, Bools]:
    """The stretches to keep; and for every stretch, which of those it is, and whether it runs against it."""
    # A stretch has no branches, so its first step identifies it.
    from_first = points[first] * len(points) + points[first + 1]
    from_last = points[last] * len(points) + points[last - 1]
    _, kept, edge = np.unique(np.minimum(from_first, from_last), return_index=True, return_inverse=True)
    return kept, edge, from_first != from_first[kept][edge]


def _pairs(members: Ints, groups: Ints) -> Ints:
    """Every ordered pair of different members of one group."""
    table = pd.DataFrame({"member": members, "group": groups})
    pairs = table.merge(table, on="group")[["member_x", "member_y"]].to_numpy(np.int64)
    return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])


def _is_junction(points: Ints, continues: Bools) -> Bools:
    """The places where a line ends or turns back, or where ways branch."""
    count = int(points.max()) + 1
    a, b = points[:-1][continues], points[1:][continues]
    links = pd.unique(np.minimum(a, b) * count + np.maximum(a, b))
    junction: Bools = np.bincount(np.concatenate(np.divmod(links, count)), minlength=count) != 2
    junction[points[~(np.r_[False, continues] & np.r_[continues, False])]] = True
    junction[points[1:-1][points[:-2] == points[2:]]] = True
    return junction
