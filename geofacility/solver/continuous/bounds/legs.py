"""The inbound leg in the bound.

A row's weight here is its weights of travel and of supply together, so that a unit of it costs

    (1 - share) x the distance to the row  +  share x the distance from its source.

Both are distances from the facility, with affine minorants over a box, so their mix has one too. A `Supply`
in this folder holds those shares as its weights.
"""

import math
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.geometry.packed import Geometry
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import inner
from geofacility.solver.supply import NEAREST, Supply, with_nearest


class DualLegs(NamedTuple):
    """For kernels. One past the last source is the nearest."""

    suppliers: Geometry
    listed: Ints  # all the suppliers
    error: Floats  # as for rows
    spread: Floats
    shares: Floats
    sources: Ints
    baselines: Floats
    allowances: Floats  # see `allowances`
    radius: float  # the service distance, which limits the trip and not the mix


def baselines(targets: Targets, supply: Supply) -> Floats:
    """About the least that a unit of each row can cost, with a facility on it or on its source.

    Multipliers are steered relative to this, since a long leg that every plan pays would blunt their steps.
    No bound rests on it.
    """
    distances = with_nearest(targets.distances(targets.space.flatten(supply.suppliers.anchors)).T)
    own = distances[supply.sources, np.arange(len(targets))]
    return np.asarray(np.minimum(supply.weights, 1 - supply.weights) * own)


def allowances(anchors: Floats, supply: Supply, margins: Floats, reaches: Floats) -> Floats:
    """A row gives no gain where the mix of the Euclidean distances to its anchor and source exceeds this.

    `reaches` are the multipliers as Euclidean lengths, and a trip may end its margin short of the anchor.
    """
    lengths = np.maximum(reaches, 0) + (1 - supply.weights) * margins
    size = np.ptp(np.vstack([anchors, supply.suppliers.anchors]), axis=0).max()
    return np.asarray(lengths + 1e-9 * (lengths + size))  # which outweighs rounding


def source_gaps(anchors: Floats, supply: Supply) -> tuple[Floats, Floats]:
    """The Euclidean distances from each anchor to the nearest and the farthest supplier that it may use."""
    nearest, farthest = np.full(len(anchors), np.inf), np.zeros(len(anchors))
    for source, place in enumerate(supply.suppliers.anchors):
        rows = (supply.sources == source) | (supply.sources == NEAREST)
        gaps = np.linalg.norm(anchors[rows] - place, axis=1)
        nearest[rows], farthest[rows] = np.minimum(nearest[rows], gaps), np.maximum(farthest[rows], gaps)
    return nearest, farthest


def leg_cutoffs(supply: Supply, nearest: Floats, farthest: Floats, allowed: Floats) -> Floats:
    """The Euclidean distance from each anchor beyond which no place is within the row's allowance.

    By the triangle inequality, a leg is at least the difference between that distance and the source's.
    """
    inbound, travel = supply.weights, 1 - supply.weights
    cutoffs = allowed + inbound * farthest
    for excess, rate in ((allowed, travel), (allowed - inbound * nearest, travel - inbound)):
        cutoffs = np.minimum(cutoffs, np.divide(excess, rate, out=cutoffs.copy(), where=rate > 1e-6))
    return np.maximum(cutoffs, 0)


@inner
def squared_gap(place: Floats, anchors: Floats, row: int) -> float:
    # A loop over three axes spends longer setting out than adding.
    if len(place) == 2 or len(place) == 3:
        square = (place[0] - anchors[row, 0]) ** 2 + (place[1] - anchors[row, 1]) ** 2
        return float(square if len(place) == 2 else square + (place[2] - anchors[row, 2]) ** 2)
    square = 0.0
    for a in range(len(place)):
        square += (place[a] - anchors[row, a]) ** 2
    return float(square)


@inner
def keep_affordable(
    legs: DualLegs | None, anchors: Floats, place: Floats, radius: float, listed: Ints
) -> int:
    """Move to the front the rows that some place within `radius` may gain from, and count them.

    The cutoffs cannot know how long the legs are, and so let in many more.
    """
    if legs is None:
        return len(listed)
    suppliers, shares, sources, allowed = legs.suppliers.anchors, legs.shares, legs.sources, legs.allowances
    shortest, kept = math.inf, 0
    for supplier in range(len(suppliers)):
        shortest = min(shortest, math.sqrt(squared_gap(place, suppliers, supplier)))
    for at in range(len(listed)):
        row = listed[at]
        leg = (
            shortest
            if sources[row] == len(suppliers)
            else math.sqrt(squared_gap(place, suppliers, sources[row]))
        )
        left = allowed[row] + radius - shares[row] * leg
        listed[kept] = row
        kept += (left >= 0) & ((1 - shares[row]) ** 2 * squared_gap(place, anchors, row) <= left * left)
    return kept
