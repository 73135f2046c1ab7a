"""Shapes in the cells of a table: WKT, WKB and JSON."""

import ast
import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
import shapely.geometry

from geofacility.errors import InputError
from geofacility.geo.crs import WGS84, parse_crs
from geofacility.io.reading.axes import coordinate_pairs
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.limits import check_limit
from geofacility.io.reading.numbers import BLANKS
from geofacility.phrases import listed

_WKT = re.compile(
    r"(SRID=\d+;)?\s*(MULTI)?(POINT|LINESTRING|POLYGON|GEOMETRYCOLLECTION)\s*[ZM]*\s*(\(|EMPTY)", re.I
)
_HEX_WKB = re.compile(r"(010[1-7]|00[0-9a-f]{7}[1-7])[0-9a-f]{32,}$", re.I)
_MALFORMED = (ValueError, TypeError, LookupError, AttributeError, SyntaxError, RecursionError)


def is_well_known(cell: Any) -> bool:
    """Whether the cell is a shapely object, or begins as WKT or WKB does."""
    cell = cell[:40].hex() if isinstance(cell, bytes) else cell
    if isinstance(cell, str):
        return bool(_WKT.match(cell) or _HEX_WKB.match(cell))
    return isinstance(cell, shapely.Geometry)


def is_json(cell: Any) -> bool:
    return isinstance(cell, dict) or (isinstance(cell, str) and cell.startswith("{"))


def is_shape(cell: Any) -> bool:
    return is_well_known(cell) or (is_json(cell) and parse_shape(cell)[0] is not None)


def parse_shape(cell: Any) -> tuple[shapely.Geometry | None, int]:
    """The shape, and its EPSG code if the cell has one, else 0."""
    cell = cell.strip() if isinstance(cell, str) else cell
    if is_json(cell):
        try:
            return _from_json(_as_object(cell))
        except (*_MALFORMED, shapely.errors.ShapelyError):
            return None, 0
    if isinstance(cell, str) and (match := _WKT.match(cell)):
        prefix = match[1] or ""
        return shapely.from_wkt(cell[len(prefix) :], on_invalid="fix"), int(prefix[5:-1] or 0)
    shape = shapely.from_wkb(cell, on_invalid="fix") if isinstance(cell, str | bytes) else cell
    return (shape, int(shapely.get_srid(shape))) if isinstance(shape, shapely.Geometry) else (None, 0)


def _as_object(cell: Any) -> Any:
    if isinstance(cell, dict):
        return cell
    try:
        return json.loads(cell)
    except ValueError:
        return ast.literal_eval(cell)  # pandas writes a dict with single quotes


def _from_json(value: dict[str, Any]) -> tuple[shapely.Geometry | None, int]:
    """GeoJSON, or a point as Esri and web services write one: {"x": 1, "y": 2}, {"lat": 1, "lng": 2}."""
    if value.get("type") == "FeatureCollection":
        parts = [shapely.geometry.shape(feature["geometry"]) for feature in value["features"]]
        return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts), 0
    if value.get("type") == "Feature":
        return _from_json(value["geometry"]) if value["geometry"] else (shapely.Point(), 0)
    if "coordinates" in value or "geometries" in value:
        named = re.search(r"EPSG:+(\d+)", str(value.get("crs")))
        return shapely.geometry.shape(value), int(named[1]) if named else 0
    ((x, y),) = coordinate_pairs(value, "lon", "lat") or coordinate_pairs(value, "x", "y")
    reference = value.get("spatialReference") or {}
    code = int(reference.get("latestWkid") or reference.get("wkid") or 0)
    point = shapely.Point() if value[x] is None else shapely.Point(float(value[x]), float(value[y]))
    return point, 3857 if code == 102100 else code  # Esri's own number for Web Mercator


def from_shapes(layer: Layer, name: Any) -> Layer:
    """The layer with the geometry that this column holds."""
    cells = layer.table[name].to_numpy(dtype=object, na_value=None)
    size = sum(cell.count("[" if is_json(cell) else ",") + 1 for cell in cells if isinstance(cell, str))
    check_limit("vertices", size, layer.label)
    shapes = np.full(len(cells), None, dtype=object)
    codes, first = set(), None
    for row, cell in enumerate(cells):
        if cell is None or (isinstance(cell, str) and cell.strip().lower() in (*BLANKS, "{}")):
            continue
        shapes[row], code = parse_shape(cell)
        if shapes[row] is None:
            raise InputError(
                f"Column {name!r} has {str(cell)[:40]!r} in {layer.row_name(row)}, "
                f"which is not a whole {'GeoJSON' if is_json(cell) else 'WKT'} shape. "
                "Correct it, or leave the cell empty. (Excel cuts cells at 32,767 characters.)"
            )
        codes.add(code)
        first = cell if first is None else first
    if len(codes := codes - {0}) > 1:
        raise InputError(
            f"Column {name!r} of {layer.label} mixes the SRIDs {listed(sorted(codes))}. Use one."
        )
    if name == "geometry" or not isinstance(first, str):
        layer = replace(layer, table=layer.table.drop(columns=name))
    if codes:
        layer = replace(layer, crs=parse_crs(codes.pop(), f"column {name!r}"), crs_is_default=False)
    elif is_json(first) and layer.crs is None and re.search("(?i)coordinates|lat", str(first)):
        layer = replace(layer, crs=WGS84, crs_is_default=True)
    return layer.with_geometry(shapes)
