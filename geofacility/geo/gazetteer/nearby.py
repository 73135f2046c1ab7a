"""The towns and countries around given places."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from geofacility.arrays import Floats, Ints
from geofacility.geo.crs import EARTH_KM
from geofacility.geo.gazetteer.regions import countries
from geofacility.geo.gazetteer.towns import TownList, places_of, world_towns
from geofacility.geo.geodesics import unit_vectors

_LEAST_SHARE = 0.02
# Within a country this large, such as Mexico, the state says where a town is.
_LARGE_COUNTRY_KM2 = 1_900_000


def countries_around(lonlat: Floats) -> list[str]:
    """The countries that these places are in, the commonest first."""
    towns = world_towns()
    places = unit_vectors(lonlat[np.isfinite(lonlat).all(axis=1)])
    gaps, nearest = towns.index.nearest(places)
    gaps, nearest = gaps[:, 0], nearest[:, 0]
    own = pd.Series(towns.countries(nearest))
    shares = own.value_counts(normalize=True)
    # Near a border the nearest town may be foreign. A few places count only if they are in one.
    certain = own[EARTH_KM * gaps <= towns.radius_km[nearest]]
    return list(shares.index[(shares >= min(_LEAST_SHARE, shares.max())) | shares.index.isin(certain)])


def places_in(codes: list[str]) -> TownList:
    """The towns and the villages of these countries."""
    return TownList(pa.concat_tables([places_of(code).table for code in codes]))


def full_names(towns: TownList, rows: Ints) -> list[str]:
    """Each town with its country, or with its state if all lie in one large country or it has a namesake."""
    names, codes = towns.names(rows), towns.countries(rows)
    by_state = len(set(codes)) == 1 and countries()[codes[0]].area_km2 >= _LARGE_COUNTRY_KM2
    counts = Counter((name, code) for name, code, _ in set(zip(names, codes, rows, strict=True)))
    wholes = [
        state if state not in ("", name) and (by_state or counts[name, code] > 1) else countries()[code].name
        for name, state, code in zip(names, towns.states(rows), codes, strict=True)
    ]
    return [name if name == whole else f"{name}, {whole}" for name, whole in zip(names, wholes, strict=True)]
