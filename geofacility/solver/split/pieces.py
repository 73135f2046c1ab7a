"""Rows cut into small pieces, on which a search for whole rows comes close to the best split."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.split import tuning


def cut_rows(loads: Floats, count: int, capacity: float) -> tuple[Ints, Floats]:
    """The row of each piece and its share of that row, for about `count` facilities of this capacity."""
    each = int(np.clip(tuning.PIECES // count, *tuning.PIECES_PER_FACILITY))
    size = min(float(loads.sum()) / count, capacity) / each or 1.0
    needed = np.maximum(np.ceil(loads / size), 1)
    # What all the facilities together could not hold stays in one piece.
    pieces = np.minimum(needed, 4 * count * each).astype(np.int64)
    rows = np.repeat(np.arange(len(loads)), pieces)
    shares = 1 / needed[rows]
    shares[np.cumsum(pieces) - 1] *= 1 + needed - pieces
    return rows, shares


def slack_for(loads: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """How far these facilities' minimum loads must fall, and their capacities rise, for whole pieces to fit.

    Both are 0 unless the limits leave each facility less than one piece to spare.
    """
    piece, total, count = float(loads.max()), float(loads.sum()), len(lower)
    return max(0.0, piece - (total - lower.sum()) / count), max(0.0, piece - (upper.sum() - total) / count)
