"""One reader for demand, facilities, candidates, areas, roads and matrices."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyproj import CRS

from geofacility.errors import InputError
from geofacility.geo.reading.columns import coordinate_pairs
from geofacility.geo.reading.layer import Layer

__all__ = ["Layer", "read_layer", "read_table"]


def read_table(source: Any, *, role: str, layer: Any = None, encoding: str | None = None) -> Layer:
    import geopandas

    path = None
    if not isinstance(source, pd.DataFrame):
        path = Path(source)
        if not path.exists():
            raise InputError(f"The {role} file {path} does not exist.")
        if path.suffix == ".csv":
            written = pd.read_csv(path, dtype=str, keep_default_na=False)
            return Layer(pd.read_csv(path), role, path, written=written)
        source = (
            pd.read_parquet(path) if path.suffix == ".parquet" else geopandas.read_file(path, layer=layer)
        )
    if not isinstance(source, geopandas.GeoDataFrame):
        return Layer(source, role, path)
    table = pd.DataFrame(source.drop(columns=source.geometry.name))
    return Layer(table, role, path, source.crs).with_geometry(np.asarray(source.geometry.make_valid()))


def read_layer(
    source: Any,
    *,
    role: str,
    layer: Any = None,
    encoding: str | None = None,
    x: str | None = None,
    y: str | None = None,
    input_crs: Any = None,
    need_geometry: bool = True,
) -> Layer:
    from dataclasses import replace

    found = read_table(source, role=role, layer=layer, encoding=encoding)
    if not found.has_geometry:
        names = found.table.columns
        pairs = [(x, y)] if x else coordinate_pairs(names, "lon", "lat") or coordinate_pairs(names, "x", "y")
        if not pairs:
            if need_geometry:
                raise InputError(f"No coordinates in {found.label}.")
            return found
        found = replace(found, xy=np.column_stack([found.numbers(name) for name in pairs[0]]))
    return replace(found, crs=None if input_crs == "plane" else found.crs or CRS(input_crs or 4326))
