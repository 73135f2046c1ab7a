"""Rows merged into cells, for each of which one row stands."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.cells import merge_points


def representatives(places: Floats, weights: Floats, count: int, emphasis: float = 1.0) -> Ints:
    """For each row, the most central row of its cell. No cell mixes weights of different sign."""
    leaders = np.arange(len(weights))
    for sign in (1, 0, -1):
        members = np.flatnonzero(np.sign(weights) == sign)
        share = max(count * len(members) // len(weights), count // 10, 1)
        if len(members) > share:
            cells = merge_points(places[members], np.abs(weights[members]), share, emphasis=emphasis)
            leaders[members] = members[cells.central_points(places[members])][cells.labels]
    return leaders
