"""The option `locations`: a table of demand, and a layer that says where its rows are."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from geofacility.io.locations.keys import named_ids
from geofacility.io.locations.matching import with_locations
from geofacility.io.locations.regions import join_within_regions
from geofacility.io.matrices.ids import with_index_as_columns
from geofacility.io.reading import Layer, read_layer
from geofacility.io.reading.addresses import AddressColumns
from geofacility.io.reading.geocoding import geocode

log = logging.getLogger(__name__)


def read_locations(source: Any, x: str | None, y: str | None, input_crs: Any, named: AddressColumns) -> Layer:
    """Those that have a place. A list of customers may itself have only their addresses."""
    places = read_layer(source, role="locations", x=x, y=y, input_crs=input_crs, addresses=AddressColumns())
    if not places.has_geometry:
        places = geocode(places, AddressColumns(state=named.present_in(places).state, country=named.country))
    elif not places.located.all():
        log.warning(
            "Skipped the locations in %s that have no place: %s.",
            places.label,
            places.row_names(~places.located),
        )
    return with_index_as_columns(places.take(places.located))


def at_locations(
    rows: Layer, places: Layer, id: str | None, named: AddressColumns, weight: str | None
) -> tuple[Layer, Any]:
    """The located rows, and the column that `id` names. An id in several columns gets one of its own."""
    keyed = with_index_as_columns(rows)
    places, joins = join_within_regions(keyed, places, id, named)
    located = with_locations(rows, places, joins, None if weight is None else rows.numbers(weight))
    located = replace(located, geocoding=places.geocoding)
    if id is None:
        return located, None
    ids = named_ids(keyed, id)
    if ids.name not in rows.table:
        located = located.with_column(ids.name, np.append(ids.values, "")[ids.codes])
    return located, ids.name
