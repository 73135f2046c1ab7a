"""The weights and loads of a raster's cells."""

from typing import Any

import numpy as np

from geofacility.errors import InputError
from geofacility.geo.cells import cell_areas
from geofacility.io.reading import Layer
from geofacility.io.reading.columns import unused_name


def with_cell_amounts(rows: Layer, load: str | None, density: bool) -> tuple[Layer, Any, Any]:
    """The cells, and the columns of their weight and load. A density gets a column per cell beside it."""
    assert rows.xy is not None
    assert rows.cell_sides is not None
    weight, load = rows.table.columns[0], None if load is None else rows.column(load)
    if density:
        if rows.crs is None:
            raise InputError(
                f"`density` is per km2, and {rows.label} has no place on the Earth. Leave it out."
            )
        areas = np.zeros(len(rows))
        areas[rows.located] = cell_areas(rows.xy[rows.located], rows.cell_sides, rows.crs)
        names = {band: unused_name(f"{band}_per_cell", rows.table) for band in (weight, load) if band}
        for band, name in names.items():
            rows = rows.with_column(name, rows.numbers(band) * areas)
        weight, load = names[weight], names.get(load)
    return rows, weight, load
