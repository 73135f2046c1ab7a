"""Putting a layer on the Earth: its CRS, and the repairs of its coordinates."""

import logging
from dataclasses import replace

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.errors import InputError
from geofacility.geo.crs import WGS84, metres_per_unit, same_crs, wrap_longitudes
from geofacility.geo.dateline import EDGE, cut_at_dateline, is_in_degrees, join_across_seam
from geofacility.io import guesses
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.limits import check_limit
from geofacility.io.reading.plausibility import are_degrees, how_to_exchange, is_no_data_code
from geofacility.phrases import counted

log = logging.getLogger(__name__)

PLANE = "plane"
_POLE = 90 + 1e-6


def is_plane(input_crs: object) -> bool:
    return isinstance(input_crs, str) and input_crs.lower() == PLANE


def place(layer: Layer, input_crs: CRS | str | None) -> Layer:
    """The layer with its CRS settled, its shapes flat and valid, and its longitudes within ±180."""
    if layer.shapes is not None:
        check_limit("vertices", int(shapely.get_num_coordinates(layer.shapes).sum()), layer.label)
        layer = replace(layer, shapes=_without_empty_parts(shapely.force_2d(layer.shapes)))
    _check_finite(layer)
    crs = _settle_crs(layer, input_crs)
    layer = _on_local_grid(layer, crs, input_crs) if crs and crs.is_engineering else replace(layer, crs=crs)
    on_globe = layer.crs is not None and is_in_degrees(layer.crs)
    if layer.shapes is not None:
        layer = replace(layer, shapes=_joined(layer)) if on_globe else layer
        layer = _repaired(layer)
    return _wrapped(layer) if on_globe else layer


def _without_empty_parts(shapes: Shapes) -> Shapes:
    """Such parts are valid, but GEOS crashes on them in `segmentize` and finds no point on their shape."""
    shapes = shapes.copy()
    multiple = np.flatnonzero(shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON)
    parts, owners = shapely.get_parts(shapes[multiple], return_index=True)
    empty_or_nested = shapely.is_empty(parts) | (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON)
    for row in multiple[np.unique(owners[empty_or_nested])]:
        own = shapely.get_parts(shapes[row])
        shapes[row] = type(shapes[row])(list(_without_empty_parts(own[~shapely.is_empty(own)])))
    return shapes


def _bounds(layer: Layer) -> tuple[Floats, Floats, Floats, Floats]:
    """Each row's west, south, east and north."""
    if layer.xy is not None:
        return layer.xy[:, 0], layer.xy[:, 1], layer.xy[:, 0], layer.xy[:, 1]
    west, south, east, north = shapely.bounds(layer.shapes).T
    return west, south, east, north


def _check_finite(layer: Layer) -> None:
    if layer.xy is not None:
        wrong = np.flatnonzero(np.isinf(layer.xy).ravel()) // 2
    else:
        vertices, owner = shapely.get_coordinates(layer.shapes, return_index=True)
        wrong = owner[~np.isfinite(vertices).all(axis=1)]
    if len(wrong):
        raise InputError(f"A coordinate of {layer.row_name(wrong[0])} is not a finite number. Correct it.")


def _beyond_degrees(west: Floats, south: Floats, east: Floats, north: Floats) -> Bools:
    # A shape that crosses the date line may run on below -180, but none lies wholly there.
    return (east < -EDGE) | (west < -360) | (east > 360 + 1e-6) | (south < -_POLE) | (north > _POLE)


def _settle_crs(layer: Layer, given: CRS | str | None) -> CRS | None:
    if isinstance(given, str):
        if layer.crs is not None and not layer.crs_is_default:
            log.info("%s names %s, but is read as bare x and y.", layer.label, layer.crs.name)
        return None
    beyond = _beyond_degrees(*_bounds(layer)) & layer.located
    crs = _named_crs(layer, given, fits_degrees=not beyond.any())
    if (crs is None or is_in_degrees(crs)) and beyond.any():
        raise _not_degrees(layer, beyond)
    if crs is None:
        if not layer.crs_is_default or layer.crs is None:
            guesses.warn(
                f"{layer.label} names no CRS. Its values fit degrees, so they are read as EPSG:4326.",
                "If they are something else, set `input_crs`.",
            )
        return WGS84
    if crs.is_projected and not beyond.any():
        if crs is given and are_degrees(layer, crs):
            guesses.warn(
                f"The coordinates of {layer.label} are read as degrees, since only so do they lie where "
                f"{crs.name} is used.",
                "If they are not degrees, save the file with its CRS.",
            )
            return WGS84
        guesses.warn(
            f"The coordinates of {layer.label} look like degrees, but are read in {crs.name}.",
            "If they are degrees, put them in columns called lon and lat.",
        )
    return crs.to_2d() if len(crs.axis_info) > 2 else crs


def _named_crs(layer: Layer, given: CRS | None, *, fits_degrees: bool) -> CRS | None:
    own = None if layer.crs_is_default else layer.crs
    # Drawings are often exported with a local grid in place of their true CRS.
    if own is not None and own.is_engineering:
        is_placeholder = own.name.lower().startswith(("undefined", "unknown", "unnamed"))
        if not is_placeholder and (given is None or given.is_engineering):
            return own
        own = None
    if given is None:
        return own
    if own is None:
        # A grid is not meant for a file whose headers or format say degrees, and whose values agree.
        if given.is_geographic or not (layer.crs_is_default and layer.crs is not None and fits_degrees):
            return given
        if layer.role == "demand":
            log.info(
                "%s is in longitude and latitude, so `input_crs` applies only to other files.", layer.label
            )
        return None
    if is_in_degrees(own) and not fits_degrees:
        guesses.warn(
            f"{layer.label} names {own.name}, which its values do not fit, so `input_crs` is used.",
            "Correct the file's CRS.",
        )
        return given
    if layer.role == "demand" and not same_crs(own, given):
        log.warning("%s names its own CRS, so `input_crs` applies only to files that name none.", layer.label)
    return own


def _on_local_grid(layer: Layer, grid: CRS, given: CRS | str | None) -> Layer:
    """The layer as bare x and y, in the unit of the demand's grid."""
    target = given if isinstance(given, CRS) else grid
    if layer.role == "demand":
        unit = grid.axis_info[0].unit_name
        log.info(
            "%s is on the local grid %r, with no place on the Earth. Its unit is the %s.",
            layer.label,
            grid.name,
            unit,
        )
    if target.name != grid.name:
        guesses.warn(
            f"{layer.label} is on the local grid {grid.name!r}, and the demand on {target.name!r}. "
            "They are taken to have the same origin and axes.",
            "If they do not, save both on one grid.",
        )
    scale = metres_per_unit(grid) / metres_per_unit(target)
    if layer.xy is not None:
        return replace(layer, crs=None, local_crs=target, xy=layer.xy * scale)
    return replace(
        layer, crs=None, local_crs=target, shapes=shapely.transform(layer.shapes, lambda xy: xy * scale)
    )


def _not_degrees(layer: Layer, beyond: Bools) -> InputError:
    west, south, east, north = _bounds(layer)
    row = int(beyond.argmax())
    example = f"{layer.row_name(row)} has x = {east[row]:.10g}, y = {north[row]:.10g}"
    name_crs = "name their CRS with `input_crs` (such as EPSG:3857, or plane for bare x and y)"
    if not (_beyond_degrees(south, west, north, east) & layer.located).any():
        return InputError(
            f"Latitude and longitude look swapped: {example}. Please {how_to_exchange(layer)}; "
            f"or, if these are not degrees, {name_crs}."
        )
    if is_no_data_code(east[row]) or is_no_data_code(north[row]):
        example += " (a no-data code, it seems)"
    if beyond.sum() <= layer.located.sum() / 2:
        return InputError(
            f"Not a longitude and latitude: {example}, "
            f"and {beyond.sum():,} of {len(layer):,} rows are out of range. "
            f"Correct or empty those; or, if these are not degrees, {name_crs}."
        )
    return InputError(f"The coordinates are not longitude and latitude: {example}. Please {name_crs}.")


def _joined(layer: Layer) -> Shapes:
    """An edge from 179 to -179, or from 359 to 1, is meant the short way. One right across the map is not."""
    shapes = layer.geometry.copy()
    west, south, east, north = _bounds(layer)
    joined = np.zeros(len(layer), dtype=bool)
    for row in np.flatnonzero((east - west > 270) & (north - south < 90)):
        parts = shapely.get_parts(shapes[row])
        lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
        steps = np.concatenate(
            [[0], *(np.abs(np.diff(shapely.get_coordinates(line)[:, 0])) for line in lines)]
        )
        if ((steps > 270) & (steps < 360 - 1e-6)).any() or (steps.max() > 270 and not shapes[row].is_valid):
            shapes[row] = join_across_seam(shapes[row])
            joined[row] = shapes[row] != layer.geometry[row]
    if joined.any():
        guesses.warn(
            f"In {layer.label}, edges that jump across the map are taken the short way round the Earth: "
            f"{layer.row_names(joined)}.",
            "For the long way, add a vertex between their ends.",
        )
    return shapes


def _repaired(layer: Layer) -> Layer:
    invalid = layer.located & ~shapely.is_valid(layer.geometry)
    if not invalid.any():
        return layer
    shapes = layer.geometry.copy()
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
    # A polygon with no area left still has a place, as a line or a point.
    collapsed = invalid & shapely.is_empty(shapes)
    shapes[collapsed] = shapely.make_valid(layer.geometry[collapsed])
    log.warning(
        "Repaired %s in %s: %s.",
        counted(invalid.sum(), "invalid shape"),
        layer.label,
        layer.row_names(invalid),
    )
    return layer.with_geometry(shapes)


def _wrapped(layer: Layer) -> Layer:
    west, _, east, _ = _bounds(layer)
    if not ((east > EDGE).any() or (west < -EDGE).any()):
        return layer
    log.info("Longitudes beyond 180 in %s are brought into -180 to 180.", layer.label)
    if layer.xy is None:
        return replace(layer, shapes=cut_at_dateline(layer.geometry))
    return replace(layer, xy=wrap_longitudes(layer.xy))
