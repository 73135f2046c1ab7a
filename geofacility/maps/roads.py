"""Who serves the roads, as short JSON. `assets/roads.js` reads it back."""

from itertools import pairwise

import numpy as np

from geofacility.maps.scene import RoadRuns


def road_codes(runs: RoadRuns) -> list[int | list[int]]:
    """Per road its code, or a list of its codes with the thousandths of its length at which they change.

    A code is the facility's label within reach, -2 minus that label beyond, and -1 without a facility.
    """
    codes = np.where(runs.reached, runs.labels, -2 - runs.labels)
    flat = np.column_stack([codes, np.rint(1000 * runs.ends)]).astype(np.int64).ravel().tolist()
    firsts = 2 * np.flatnonzero(np.diff(runs.lines, prepend=-1, append=-1))
    return [
        flat[first] if stop == first + 2 else flat[first : stop - 1]
        for first, stop in pairwise(firsts.tolist())
    ]
