"""What the options `state` and `country` mean for a join."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from geofacility.errors import InputError
from geofacility.geo.gazetteer.regions import TERRITORIES, countries, country_codes
from geofacility.io import guesses
from geofacility.io.locations.joins import Join, address_of_locations, choose_joins
from geofacility.io.reading import Layer
from geofacility.io.reading.addresses import AddressColumns
from geofacility.io.reading.geocoding import one_country
from geofacility.phrases import counted, listed

log = logging.getLogger(__name__)

_WHERE_IT_COUNTS = {
    "state": "It counts in a join by town, if both have a column of states",
    "country": "It counts in a join by postcode or town, if the locations have a column of countries",
}


def join_within_regions(
    rows: Layer, places: Layer, id: Any, named: AddressColumns
) -> tuple[Layer, list[Join]]:
    """The locations that can be meant, and the joins to them. An option that has no effect is announced."""
    theirs = named.present_in(places)
    if named.state is not None and theirs.state is None:
        rows.column(named.state)  # refuses a column that neither has
    country = one_country(rows if theirs.country is None else places, named.country)
    columns = replace(named, country=None) if country else named
    joins = choose_joins(rows, places, id, columns)
    used = {kind for join in joins for kind in join.regions}
    if country:
        used.discard("country")  # the join compared the tables' own columns, not this one country
    if places.is_looked_up:
        used |= {"country", *theirs.given}
    elif country and all(join.by != "id" for join in joins):
        inside = _in_country(places, address_of_locations(places, columns).country, country)
        if inside is not None:
            places, joins = inside, choose_joins(rows, inside, id, columns)
            used.add("country")
    for kind in sorted((named.given.keys() & _WHERE_IT_COUNTS.keys()) - used):
        guesses.warn(
            f"`{kind}` has no effect on the join of {rows.label} to {places.label} by {listed(joins)}.",
            f"{_WHERE_IT_COUNTS[kind]}, and for sites that have no coordinates.",
        )
    return places, joins


def _in_country(places: Layer, column: Any, country: str) -> Layer | None:
    """Without the locations that the column puts elsewhere. None if it names no country."""
    if column is None or not any(codes := country_codes(places.texts(column))):
        return None
    inside, name = np.isin(codes, ["", country, *TERRITORIES.get(country, ())]), countries()[country].name
    if not inside.any():
        raise InputError(f"No location of {places.label} is in {name}. Check `country`, or leave it out.")
    log.info("`country` keeps the %s of %s in %s.", counted(inside.sum(), "place"), places.label, name)
    return places.take(inside)
