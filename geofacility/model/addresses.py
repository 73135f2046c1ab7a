"""When rows are located by their postcodes and towns: where nothing else places them, or on request."""

import logging
from dataclasses import replace
from typing import Any

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.io.reading.addresses import AddressColumns, has_addresses
from geofacility.io.reading.placing import is_plane

log = logging.getLogger(__name__)


def can_be_located(rows: Layer, input_crs: Any) -> bool:
    """Whether the rows have addresses and nothing else to place them."""
    return not rows.has_geometry and not is_plane(input_crs) and has_addresses(rows.table.columns)


def is_asked(rows: Layer, named: AddressColumns, input_crs: Any) -> bool:
    """Whether the options ask for the demand to be located. A country alone may be meant for the sites."""
    options = " and ".join(f"`{kind}`" for kind in named.given)
    if named.given and (is_plane(input_crs) or (rows.has_geometry and rows.crs is None)):
        raise InputError(f"{rows.label} is in bare x and y, which no address has. Leave out {options}.")
    if named.can_locate or (named.given and not rows.has_geometry):
        return True
    if named.given:
        log.info("%s has its own locations, so only sites that have none go by %s.", rows.label, options)
    if rows.has_geometry and not rows.located.all():
        suggest_locating(rows, "the rows that have no coordinates")
    return False


def located(
    rows: Layer, named: AddressColumns, weights: Floats | None = None, context: Floats | None = None
) -> Layer:
    # The gazetteer is slow to import, and a file with coordinates never needs it.
    from geofacility.io.reading.geocoding import geocode

    return geocode(rows, named, weights, context)


def suggest_locating(rows: Layer, what: str) -> None:
    if has_addresses(rows.table.columns):
        log.info(
            "To locate %s by the addresses in %s, name a column with `postcode` or `town`.", what, rows.label
        )


def located_sites(sites: Layer, named: AddressColumns, demand: Layer, demand_lonlat: Floats) -> Layer:
    """The sites, those with no place being at their addresses. `named` is what the demand was read with."""
    own = named.present_in(sites)
    if not (own.can_locate or has_addresses(sites.table.columns)):
        return sites
    # The demand's towns may be in `name`, where sites keep something else.
    if has_addresses(sites.table.columns) and not has_addresses(own.given.values()):
        own = replace(own, postcode=None, town=None)
    # Where the country was given for the demand's sake, a supplier may still be abroad.
    if demand.geocoding is None:
        own = replace(own, country=own.country or named.country)
    return located(sites, own, context=demand_lonlat)
