"""The towns around given places."""

import numpy as np
import pandas as pd

from geofacility.arrays import Floats
from geofacility.geo.gazetteer.towns import world_towns
from geofacility.geo.geodesics import unit_vectors

# Near a border the nearest town may be foreign, so a country needs more than a stray place.
_LEAST_SHARE = 0.02


def countries_around(lonlat: Floats) -> list[str]:
    """The countries that these places are in, the commonest first."""
    towns = world_towns()
    nearest = towns.tree.query(unit_vectors(lonlat[np.isfinite(lonlat).all(axis=1)]))[1]
    shares = pd.Series(towns.countries(nearest)).value_counts(normalize=True)
    return list(shares.index[shares >= min(_LEAST_SHARE, shares.max())])
