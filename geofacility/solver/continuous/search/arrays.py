"""The arrays that the compiled search reads and writes."""

import math
from typing import Any, NamedTuple

import numpy as np

from geofacility.arrays import Bools, Floats, Ints
from geofacility.solver.continuous.region import Region
from geofacility.solver.geometry.packed import Batch, Geometry, new_batch
from geofacility.solver.jit import padded_zeros, random_state

# The most facilities in a subproblem. A position among them must fit in four bits.
WIDTH = 14


class EnergyTerms(NamedTuple):
    """The penalised objective that annealing minimises, for every objective and rule.

    energy = sum of weight * (distance / unit) ^ power  +  opening_cost * new facilities
           + distance_penalty * sum of the distances beyond `max_distance`
           + cover_penalty * (cover weight beyond `radius` - `max_uncovered`, if positive)
           + load_penalty * load outside [min_load, capacity]
    """

    squarings: int = 0  # power = 2 ^ squarings
    unit: float = 1.0
    opening_cost: float = 0.0
    max_distance: float = math.inf
    distance_penalty: float = 0.0
    radius: float = math.inf
    max_uncovered: float = 0.0
    cover_penalty: float = 0.0
    capacity: float = math.inf
    min_load: float = 0.0
    load_penalty: float = 0.0


class PackedInstance(NamedTuple):
    """A `FreeInstance` for the kernels."""

    geometry: Geometry
    region: Region | None  # None, like `geometry.general`, leaves its code uncompiled
    terms: EnergyTerms
    weights: Floats
    cover_weights: Floats
    loads: Floats
    repelling: Ints  # rows of negative weight: in no cluster, but in every subproblem
    fixed: int  # the first facilities never move
    extent: float
    is_nonconvex: bool  # whether a region or repelling rows give even one facility local optima
    tables_squares: bool  # whether a row needs no distance but its least, which squared lengths then find


class PackedSolution(NamedTuple):
    """A solution under change. Threads share one, each working on its own facilities and their rows."""

    centers: Floats
    is_open: Bools
    multipliers: Floats
    cluster_costs: Floats  # [facility] -> energy of its rows, which guides where moves are tried
    first_row: Ints  # [facility] -> the head of a linked list of its rows, or -1
    next_row: Ints
    labels: Ints
    distances: Floats


class RowBuffer(NamedTuple):
    """Demand rows copied side by side."""

    batch: Batch
    weights: Floats
    cover_weights: Floats
    distances: Floats
    slopes: Floats  # the derivative of each row's cost by its distance


_TOTALS = [
    ("facilities", "i8"),
    ("members", "i8"),  # the rows of those facilities, which come before the repelling rows
    ("rows", "i8"),
    ("work", "i8"),
    ("uncovered", "f8"),  # cover weight beyond the radius, among these rows
    ("uncovered_outside", "f8"),  # and among all others
]


class Subproblem(NamedTuple):
    """A few neighbouring facilities and their rows, copied out of the solution to try a move on."""

    totals: Any  # a record of _TOTALS
    rows: RowBuffer
    loads: Floats
    outside_distances: Floats  # from each repelling row to the nearest facility outside the subproblem
    labels: Ints
    table: Floats  # [facility, row] -> distance, or squared length if the instance `tables_squares`
    facilities: Ints
    centers: Floats
    stale: Bools  # whether the facility has moved since its distances were tabled
    best_centers: Floats
    best_labels: Ints
    best_distances: Floats


_CLUSTER = [
    ("curvature", "f8"),  # the sum of the rows' Weiszfeld weights
    ("dominant_weight", "f8"),  # the largest of them
    ("dominant_row", "i8"),
    ("touching_weight", "f8"),  # of the rows at distance 0, where the cost has no gradient
    ("touching_row", "i8"),
    ("relaxation", "f8"),  # the factor on the next DCA step
    ("farthest", "f8"),
    ("checksum", "i8"),  # of the rows
    ("solved_checksum", "i8"),  # of the rows for which the facility was last placed exactly
]


class MoveWorkspace(NamedTuple):
    """The work arrays and random stream of one worker."""

    subproblem: Subproblem
    clusters: Any  # [facility] -> a record of _CLUSTER
    gradients: Floats  # [facility, axis]
    last_steps: Floats
    cluster_rows: RowBuffer  # of the facility that the ellipsoid method is placing
    is_limited: Bools  # whether only that facility can keep the row within the maximum distance
    vectors: Floats  # see TARGET
    axes: Floats  # the ellipsoid is {vectors[MIDDLE] + u . axes : |u| <= 1}
    neighbours: Ints
    gaps: Floats
    random: Ints


# A step's end; a move's destination; the ellipsoid's middle, its trial place, and the cut in two frames.
TARGET, DESTINATION, MIDDLE, TRIAL, CUT, TURNED_CUT = range(6)
# Made once, because numba remembers a record type by its identity.
_TOTALS_TYPE, _CLUSTER_TYPE = np.dtype(_TOTALS, align=True), np.dtype(_CLUSTER, align=True)


def new_workspace(size: int, dimension: int, width: int, rng: np.random.Generator) -> MoveWorkspace:
    """Pages are mapped as they are touched, so room for every row costs only what a subproblem uses."""
    subproblem = Subproblem(
        totals=padded_zeros(1, _TOTALS_TYPE)[0],
        rows=RowBuffer(new_batch(size, dimension), *padded_zeros((4, size))),
        loads=padded_zeros(size),
        outside_distances=padded_zeros(size),
        labels=padded_zeros(size, np.int64),
        table=padded_zeros((width, size)),
        facilities=padded_zeros(WIDTH, np.int64),
        centers=padded_zeros((WIDTH, dimension)),
        stale=padded_zeros(WIDTH, bool),
        best_centers=padded_zeros((WIDTH, dimension)),
        best_labels=padded_zeros(size, np.int64),
        best_distances=padded_zeros(size),
    )
    return MoveWorkspace(
        subproblem=subproblem,
        clusters=padded_zeros(WIDTH, _CLUSTER_TYPE),
        gradients=padded_zeros((WIDTH, dimension)),
        last_steps=padded_zeros((WIDTH, dimension)),
        cluster_rows=RowBuffer(new_batch(size, dimension), *padded_zeros((4, size))),
        is_limited=padded_zeros(size, bool),
        vectors=padded_zeros((TURNED_CUT + 1, dimension)),
        axes=padded_zeros((dimension, dimension)),
        neighbours=padded_zeros(WIDTH, np.int64),
        gaps=padded_zeros(WIDTH),
        random=random_state(rng),
    )
