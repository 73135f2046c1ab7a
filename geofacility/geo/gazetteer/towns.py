"""The towns and villages of the world."""

from functools import cache, cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.gazetteer.files import read_all, read_country
from geofacility.geo.gazetteer.keys import town_keys
from geofacility.geo.gazetteer.regions import regions_of
from geofacility.geo.geodesics import unit_vectors
from geofacility.geo.neighbours import PointIndex
from geofacility.geo.outline import degrees

_PEOPLE_PER_KM2 = 4000
_PEOPLE_IN_A_HAMLET = 200
# Lists mostly use a town's own name, and less often an old, foreign or shortened one, or a district's.
_OTHER_NAME_WEIGHT = 0.2


def built_up_radius(population: Floats | Ints) -> Floats:
    """In km, of a round town with so many people."""
    return np.asarray(np.maximum(np.sqrt(population / (np.pi * _PEOPLE_PER_KM2)), 1.0))


class TownList:
    """Towns as columns. `population` is 0 where unknown, and a district is a part of a larger town."""

    def __init__(self, table: pa.Table) -> None:
        self.table = table
        self.xy = degrees(table)
        self.population = table["population"].to_numpy().astype(np.int64)
        self.state = table["state"].to_numpy().astype(np.int64)
        self.county = table["county"].to_numpy().astype(np.int64)
        self.is_district = table["is_district"].to_numpy()

    def __len__(self) -> int:
        return len(self.xy)

    @cached_property
    def radius_km(self) -> Floats:
        return built_up_radius(self.population)

    @cached_property
    def vectors(self) -> Floats:
        return np.asfortranarray(unit_vectors(self.xy))

    @cached_property
    def index(self) -> PointIndex:
        """Of the `vectors`, for many places at once."""
        return PointIndex(self.vectors)

    def nearest(self, place: Floats) -> int:
        """To a unit vector. Scanning for each of a plan's facilities is quicker than building a tree."""
        return int((self.vectors @ place).argmax())

    def within(self, place: Floats, chord: float) -> Ints:
        return np.flatnonzero(self.vectors @ place >= 1 - chord**2 / 2)

    def names(self, rows: Ints) -> list[str]:
        return list(self.table["name"].take(rows).to_pylist())

    def countries(self, rows: Ints) -> list[str]:
        return list(self.table["country"].take(rows).to_pylist())

    def are_in_country_of(self, rows: Ints, town: int) -> Bools:
        countries = self.table["country"]
        return np.asarray(pc.equal(countries.take(rows), countries[int(town)].as_py()))

    def states(self, rows: Ints) -> list[str]:
        pairs = zip(self.countries(rows), self.state[rows].tolist(), strict=True)
        return [regions_of(country).state_names.get(state, "") for country, state in pairs]


@cache
def world_towns() -> TownList:
    """Those of 5,000 people or more, and the seats of government."""
    return TownList(read_all("towns"))


@cache
def places_of(country: str) -> TownList:
    """Its towns, then its villages and the places that only its postcodes name."""
    towns = world_towns().table
    own = towns.filter(pc.equal(towns["country"], country))
    return TownList(pa.concat_tables([own, read_country("villages", country)]))


def known_keys(keys: pa.Array, country: str) -> set[str]:
    """Those that some place of the country goes by."""
    listed = _names_of(country)["key"]
    return set(listed.filter(pc.is_in(listed, keys)).to_pylist())


def places_called(keys: pa.Array, country: str) -> pd.DataFrame:
    """A row for each of these keys and each `place` of `places_of` that goes by it, with its `weight`."""
    names = _names_of(country)
    found = names.filter(pc.is_in(names["key"], keys)).to_pandas()
    places, rows = places_of(country), found["place"].to_numpy()
    return found.assign(weight=_weights(places.population[rows], found["is_own"] & ~places.is_district[rows]))


def towns_called(keys: pa.Array) -> pd.DataFrame:
    """The same for the whole world, by `country`. Villages are found by their other names only."""
    towns, is_called = _world_places(), pc.is_in(_world_keys(), keys)
    own_keys = _world_keys().filter(is_called).to_pandas().array
    own = towns[np.asarray(is_called)].assign(key=own_keys, is_own=True)
    others = read_all("other_names")
    others = others.filter(pc.is_in(others["key"], keys)).to_pandas().assign(is_own=False)
    towns = towns[towns["place"].isin(others["place"])]  # a merge with all of them is slow
    found = pd.concat([own, others.merge(towns, how="left", on=["country", "place"])], ignore_index=True)
    return found.assign(weight=_weights(found["population"].fillna(0), found["is_own"]))


def _weights(population: Ints, is_usual: Bools) -> Floats:
    """How likely a name is to mean each place, up to a factor."""
    return np.asarray((population + _PEOPLE_IN_A_HAMLET) * np.where(is_usual, 1, _OTHER_NAME_WEIGHT))


@cache
def _names_of(country: str) -> pa.Table:
    own, others = town_keys(places_of(country).table["name"]), read_country("other_names", country)
    keys = pa.concat_arrays([own, *others["key"].chunks])
    places = np.concatenate([np.arange(len(own)), others["place"].to_numpy()])
    return pa.table({"key": keys, "place": places, "is_own": np.arange(len(keys)) < len(own)})


@cache
def _world_places() -> pd.DataFrame:
    towns = world_towns().table.select(["country", "population"]).to_pandas()
    return towns.assign(place=towns.groupby("country").cumcount())


@cache
def _world_keys() -> pa.Array:
    return town_keys(world_towns().table["name"])
