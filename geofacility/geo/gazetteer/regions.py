"""Countries, their states and their counties, by name or code."""

from collections import defaultdict
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from geofacility.arrays import Bools, Ints
from geofacility.geo.gazetteer.files import read_all, read_country
from geofacility.geo.gazetteer.keys import Texts, town_keys

# Places with a country code of their own, which addresses put in another country and its postcodes.
TERRITORIES = {
    "US": ("PR", "VI", "GU", "AS", "MP"),
    "FR": ("GP", "MQ", "GF", "RE", "YT", "MC"),
    "GB": ("GG", "JE", "IM"),
    "FI": ("AX",),
    "CH": ("LI",),
    "IT": ("SM", "VA"),
    "NO": ("SJ",),
}
_MOST_REGIONS = 1 << 16


class Country(NamedTuple):
    name: str
    area_km2: int
    postcode_digits: int  # 0 where its postcodes have letters, and -1 where none is listed
    postcode_break: int  # how many digits come before a space or hyphen; 0 for no break
    keys: list[str]


@cache
def countries() -> dict[str, Country]:
    """By their two-letter codes."""
    return {row.pop("country"): Country(**row) for row in read_all("countries").to_pylist()}


def country_codes(texts: Texts) -> list[str]:
    """The two-letter code of each name or code, or "".

    >>> country_codes(["Deutschland", "u.s.a.", "UK", "Narnia"])
    ['DE', 'US', 'GB', '']
    """
    return [_codes_by_key().get(key, "") for key in town_keys(texts).to_pylist()]


@cache
def _codes_by_key() -> dict[str, str]:
    return {key: code for code, country in countries().items() for key in country.keys}


class Regions:
    """The states and the counties of one country. Each has a number, and -1 stands for none."""

    def __init__(self, country: str) -> None:
        self._table = read_country("regions", country)
        states = self._table.filter(self._table["county"].to_numpy() < 0)
        self.state_names: dict[int, str] = dict(
            zip(states["state"].to_pylist(), states["name"].to_pylist(), strict=True)
        )

    @cached_property
    def _by_key(self) -> dict[str, list[tuple[int, int]]]:
        regions = defaultdict(list)
        for row in self._table.to_pylist():
            for key in row["keys"]:
                regions[key].append((row["state"], row["county"]))
        return regions

    def knows(self, key: str) -> bool:
        return key in self._by_key

    def named(self, keys: list[str]) -> "NamedRegions":
        """What each key of a column stands for. Washington is a state among states, and else a county."""
        found = [self._by_key.get(key, []) for key in keys]
        states = [[region for region in regions if region[1] < 0] for regions in found]
        if 2 * sum(map(bool, found)) < sum(map(bool, keys)):  # sales regions, and Pacific is no county
            found = states
        elif 2 * sum(map(bool, states)) >= sum(map(bool, found)):
            found = [own or regions for own, regions in zip(states, found, strict=True)]
        rows = [(text, *region) for text, regions in enumerate(found) for region in regions]
        return NamedRegions(*np.array(rows, np.int64).reshape(-1, 3).T)


class NamedRegions(NamedTuple):
    """An entry for each text and region that it may mean."""

    text: Ints
    state: Ints
    county: Ints

    def hold_states(self, texts: Ints, states: Ints) -> Bools:
        return np.isin(texts * _MOST_REGIONS + states, self.text * _MOST_REGIONS + self.state)

    def hold_counties(self, texts: Ints, states: Ints, counties: Ints) -> Bools:
        """Whether each place is in the very region that its text names, be that a county or a state."""
        whole = self.county < 0
        in_state = np.isin(texts * _MOST_REGIONS + states, (self.text * _MOST_REGIONS + self.state)[whole])
        in_county = np.isin(
            texts * _MOST_REGIONS + counties, (self.text * _MOST_REGIONS + self.county)[~whole]
        )
        return np.asarray(in_state | in_county)


@cache
def regions_of(country: str) -> Regions:
    return Regions(country)
