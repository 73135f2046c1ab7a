"""One reader for demand, facilities, candidates, areas, roads and matrices."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from pyproj import CRS

from geofacility.errors import InputError
from geofacility.geo.crs import parse_crs
from geofacility.io.reading.addresses import AddressColumns, has_addresses
from geofacility.io.reading.choosing import RasterOptions, Request
from geofacility.io.reading.encodings import check_encoding
from geofacility.io.reading.frames import read_frame
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.locating import hinted_columns, locate, locate_by, no_location
from geofacility.io.reading.placing import PLANE, is_plane, place
from geofacility.io.reading.plausibility import check_places
from geofacility.io.reading.sources import read_file, split_layer

__all__ = ["Layer", "no_location", "read_layer", "read_table"]


def read_layer(
    source: Any,
    *,
    role: str,
    layer: str | Sequence[str] | None = None,
    encoding: str | None = None,
    x: str | None = None,
    y: str | None = None,
    input_crs: Any = None,
    need_geometry: bool = True,
    columns: Sequence[str] = (),
    hint: Sequence[str] = (),
    raster: RasterOptions | None = None,
    addresses: AddressColumns | None = None,
) -> Layer:
    """Rows and their places, from a path ("file" or "file:layer") or a frame.

    Rows with no place are kept, and marked in `located`. `role` names the input in messages, and picks the
    layer of a file with several where only one suits it. `input_crs` serves files that name no CRS.
    `columns` that the caller will ask for help to tell the header from the titles above it.
    `hint` is the demand's `x` and `y`, for a table that has those columns and no usual coordinates.
    Without `raster`, a raster is refused.
    With `addresses`, a table of postcodes or towns may come back without geometry, to be located by them.
    """
    crs = _given_crs(input_crs)
    projected = crs is not None and (isinstance(crs, str) or not crs.is_geographic)
    named = tuple(name for name in (x, y) if name is not None)
    raster = raster and replace(raster, input_crs=crs)
    wanted = (*named, *columns, *hint)
    rows = _read(source, role, layer, encoding, seeks_geometry=True, columns=wanted, raster=raster)
    if named and rows.cell_sides is not None:
        raise InputError(f"{rows.label} is a raster, whose cells have their places. Leave out `x` and `y`.")
    if named:
        found = locate_by(rows, named, projected=projected)
    else:
        found = rows if rows.located.any() else locate(rows, projected=projected, hint=hint)
    if found.located.any():
        try:
            return _placed(found, crs, axes_are_chosen=bool(named))
        except InputError:
            # The demand's axes had to be exchanged, and this table has the same headers.
            if found.coordinate_columns != hinted_columns(rows, hint)[::-1]:
                raise
            return _placed(locate_by(rows, hint, projected=projected), crs, axes_are_chosen=True)
    if addresses is not None and not is_plane(crs) and _has_addresses(rows, addresses):
        return _without_geometry(rows)
    if found.coordinate_columns or (found.has_geometry and need_geometry):
        raise InputError(f"No row of {found.label} has a location. Check the {role} file.")
    if need_geometry:
        raise no_location(found)
    return _without_geometry(found)


def read_table(
    source: Any,
    *,
    role: str,
    layer: str | Sequence[str] | None = None,
    encoding: str | None = None,
    columns: Sequence[str] = (),
) -> Layer:
    """Rows alone, as of a cost matrix."""
    rows = _read(source, role, layer, encoding, seeks_geometry=False, columns=tuple(columns))
    return _without_geometry(rows)


def _has_addresses(rows: Layer, named: AddressColumns) -> bool:
    return named.present_in(rows).can_locate or has_addresses(rows.table)


def _without_geometry(rows: Layer) -> Layer:
    return replace(rows, xy=None, shapes=None, crs=None)


def _given_crs(input_crs: Any) -> CRS | str | None:
    if is_plane(input_crs):
        return PLANE
    if input_crs is None or (isinstance(input_crs, CRS) and input_crs.is_engineering):
        return input_crs
    return parse_crs(input_crs, "`input_crs`")


def _placed(layer: Layer, crs: CRS | str | None, *, axes_are_chosen: bool) -> Layer:
    layer = place(layer, crs)
    check_places(layer, axes_are_chosen=axes_are_chosen)
    return layer


def _read(
    source: Any,
    role: str,
    layer: str | Sequence[str] | None,
    encoding: str | None,
    *,
    seeks_geometry: bool,
    columns: tuple[str, ...] = (),
    raster: RasterOptions | None = None,
) -> Layer:
    if not isinstance(layer, Sequence | None):
        raise InputError(f"`layer` takes the name of a layer or sheet, not {layer!r}.")
    if isinstance(source, str | os.PathLike):
        path, suffixed = split_layer(source)
        if suffixed and isinstance(layer, str) and suffixed != layer:
            raise InputError(f"{source} and `layer` {layer} name different layers. Give only one of them.")
        if encoding is not None:
            check_encoding(encoding)
        found = read_file(Request(path, role, suffixed or layer, encoding, seeks_geometry, columns, raster))
        found = replace(found, role=role, path=path)
    else:
        if isinstance(layer, str) or encoding is not None:
            raise InputError(
                f"`layer` and `encoding` apply to files, not to {role} in memory. Leave them out."
            )
        found = replace(read_frame(_as_frame(source, role), role), role=role)
    if len(found) == 0:
        raise InputError(f"Found no {role}: {found.label} is empty.")
    return found


def _as_frame(source: Any, role: str) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series) and hasattr(source, "crs"):
        return source.to_frame("geometry").set_geometry("geometry")
    raise InputError(
        f"The {role} must be a path, a DataFrame or a GeoDataFrame, not a {type(source).__name__}."
    )
