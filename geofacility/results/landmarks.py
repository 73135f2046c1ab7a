"""Where places on the Earth are, in terms of the towns that people have heard of."""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats
from geofacility.geo.crs import EARTH_KM, GEOD, METRES_PER
from geofacility.geo.gazetteer.nearby import full_names, places_in
from geofacility.geo.gazetteer.towns import TownList, world_towns
from geofacility.geo.geodesics import unit_vectors

_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
_FARTHEST_KM = 400
# Across a country, a city says more than a suburb. Towns this share of the plan's extent apart compete.
_LEEWAY_SHARE, _LEEWAY_KM = 1 / 20, (1, 20)
# Below 1, so that a town of some size keeps its name beside a metropolis.
_FAME_POWER = 0.8
# A plan of a smaller extent may be told by villages, and one within a city by its neighbourhoods.
_LOCAL_KM = 40
_CITY_PEOPLE = 100_000
_NEIGHBOURHOOD_KM = 2.5


class Landmark(NamedTuple):
    name: str
    metres: float
    bearing: float  # from the landmark to the place
    holds_place: bool

    def label(self, unit: str | None, *, exact: bool = False) -> str:
        """The name, with a distance and direction if the place is well outside or if `exact`."""
        unit = "mi" if unit == "mi" else "km"
        distance = self.metres / METRES_PER[unit]
        if (self.holds_place and not exact) or distance < 0.05:
            return self.name
        direction = _COMPASS[round(self.bearing / 45) % 8]
        return f"{distance:.{int(distance < 3)}f} {unit} {direction} of {self.name}"


def landmarks(lonlat: Floats, demand_lonlat: Floats) -> list[Landmark | None]:
    """For each place, the town that says best where it is; None if there is none for hundreds of km."""
    places, around = unit_vectors(lonlat), unit_vectors(demand_lonlat)
    extent = EARTH_KM * float(np.linalg.norm(around.std(axis=0)))
    towns, city = world_towns(), None
    nearest = np.array([towns.nearest(place) for place in places])
    gaps = np.linalg.norm(towns.vectors[nearest] - places, axis=1)
    if extent < _LOCAL_KM:
        towns = places_in(sorted(set(towns.countries(nearest))))
        city = _city_holding(towns, np.concatenate([around, places]))
        nearest = np.array([towns.nearest(place) for place in places])
    leeway = float(np.clip(extent * _LEEWAY_SHARE, *_LEEWAY_KM))
    rows = np.array(
        [_landmark(towns, place, town, leeway, city) for place, town in zip(places, nearest, strict=True)]
    )

    names = full_names(towns, rows)
    if city is not None:
        # Boroughs are often listed as towns.
        inner_km = EARTH_KM * np.linalg.norm(towns.vectors[rows] - towns.vectors[city], axis=1)
        is_inner = (
            (inner_km < towns.radius_km[city] / 2) & (towns.state[rows] == towns.state[city]) & (rows != city)
        )
        parts = zip(names, towns.names(rows), towns.is_district[rows] | is_inner, strict=True)
        whole = towns.names(np.array([city]))[0]
        names = [f"{own}, {whole}" if is_district else name for name, own, is_district in parts]
    bearings, _, metres = GEOD.inv(*(column.tolist() for column in (*towns.xy[rows].T, *lonlat.T)))
    # Newark is within New York's sprawl, but nobody would say that it is in New York.
    is_same_state = towns.state[rows] == towns.state[nearest]
    holds = is_same_state & (np.array(metres) / 1000 <= 1.5 * towns.radius_km[rows] + 2)
    found = map(Landmark, names, metres, bearings, holds.tolist())
    return [
        landmark if EARTH_KM * gap < _FARTHEST_KM else None for landmark, gap in zip(found, gaps, strict=True)
    ]


def _city_holding(towns: TownList, places: Floats) -> int | None:
    """The largest city whose sprawl holds nearly all of these places."""
    cities = np.flatnonzero((towns.population >= _CITY_PEOPLE) & ~towns.is_district)
    gaps = EARTH_KM * np.linalg.norm(towns.vectors[cities][:, None] - places, axis=2)
    cities = cities[(gaps <= 2 * towns.radius_km[cities, None] + 3).mean(axis=1) >= 0.98]
    return int(cities[towns.population[cities].argmax()]) if len(cities) else None


def _landmark(towns: TownList, place: Floats, nearest: int, leeway: float, city: int | None) -> int:
    gap = float(np.linalg.norm(towns.vectors[nearest] - place))
    rows = towns.within(place, 2 * gap + (50 + 4 * leeway) / EARTH_KM)
    km = EARTH_KM * np.linalg.norm(towns.vectors[rows] - place, axis=1)
    # A place with no known population may be only a post office.
    is_known = (towns.population[rows] > 0) | towns.is_district[rows]
    if city is not None and (is_close := is_known & (km <= _NEIGHBOURHOOD_KM)).any():
        return int(rows[is_close][km[is_close].argmin()])
    fame = (towns.population[rows] + 1.0) ** _FAME_POWER / (
        (km - towns.radius_km[rows]).clip(0) + leeway
    ) ** 2
    is_home = towns.are_in_country_of(rows, nearest)
    return int(rows[np.lexsort((fame, is_home, ~towns.is_district[rows]))[-1]])
