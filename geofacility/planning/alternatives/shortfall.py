"""By how much the solver's distances may fall short of geodesics."""

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.model.travel.measure import Measure
from geofacility.solver.geometry.space import Globe

# Shares of a trip: of one that is no longer than the Earth's radius, and of any, even to the antipode.
_NEAR, _FAR = 1e-3, 0.1


def most_shortfall(measure: Measure, rows: Ints, distances: Floats) -> Floats:
    """For a table [row, place] of the solver's distances. No true one is longer by more than this."""
    if not isinstance(measure, DirectMeasure) or not isinstance(globe := measure.rows.targets.space, Globe):
        return np.zeros_like(distances)
    trips = distances + measure.rows.targets.geometry.radii[rows, None]
    return np.asarray(trips * np.where(trips <= globe.a, _NEAR, _FAR))
