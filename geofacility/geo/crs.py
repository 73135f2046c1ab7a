"""Coordinate reference systems and units. Coordinates are always (x, y): longitude before latitude.

A CRS of None is the bare plane, with no Earth and no unit.
"""

from functools import lru_cache

import numpy as np
import pyproj
import shapely
import shapely.affinity
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.errors import InputError

WGS84 = CRS.from_epsg(4326)
GEOD = pyproj.Geod(ellps="WGS84")
METRES_PER = {"km": 1000.0, "mi": 1609.344, "m": 1.0}
UNITS = (*METRES_PER, "deg")
METRES_PER_DEGREE = GEOD.a * np.pi / 180
EARTH_KM = 6371.0  # the mean radius, for distances that need not be exact

# Edges of this length stay within metres of their course in any sensible projection.
EDGE_DEGREES = 0.25


def parse_crs(value: object, flag: str) -> CRS:
    try:
        crs = CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"Unknown CRS {value!r} for {flag}. Give a code such as EPSG:5070, a PROJ string or WKT."
        ) from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"{flag} needs a geographic or projected CRS, and {crs.name} is neither.")
    return crs


def same_crs(first: CRS | None, second: CRS | None) -> bool:
    if first is None or second is None:
        return first is second
    return first is second or first.equals(second, ignore_axis_order=True)


def metres_per_unit(crs: CRS) -> float:
    """The length of one unit of the coordinates; along the equator where they are angles."""
    factor = crs.axis_info[0].unit_conversion_factor
    return float(factor * GEOD.a if crs.is_geographic else factor)


def unit_of(crs: CRS | None) -> str | None:
    """The unit of the coordinates, if it is one that plans use."""
    return next((unit for unit, metres in METRES_PER.items() if crs and metres == metres_per_unit(crs)), None)


def in_area_of_use(lonlat: Floats, crs: CRS, *, margin: float) -> Bools:
    """Whether each place is within `margin` degrees of the region that the CRS is for."""
    west, south, east, north = _area_of_use(crs)
    width = east - west if east > west else east - west + 360
    with np.errstate(invalid="ignore"):
        along = (lonlat[:, 0] - west + margin) % 360 <= width + 2 * margin
    return np.asarray(along & (lonlat[:, 1] >= south - margin) & (lonlat[:, 1] <= north + margin))


@lru_cache(maxsize=32)
def _area_of_use(crs: CRS) -> tuple[float, float, float, float]:
    area = crs.area_of_use
    # A .prj file leaves the area out, and the registry has it.
    if area is None and crs.is_projected and crs.name != "unknown" and (code := crs.to_authority()):
        area = CRS.from_authority(*code).area_of_use
    return (-180.0, -90.0, 180.0, 90.0) if area is None else area.bounds


@lru_cache(maxsize=32)
def _transformer(source: CRS, target: CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"Coordinates in {source.name} cannot be converted to {target.name}. "
            "Name another CRS with `input_crs`, or use `input_crs='plane'` for bare x and y."
        ) from None


def transform_xy(xy: Floats, source: CRS | None, target: CRS | None) -> Floats:
    """Convert (n, 2) coordinates; infinite where the target cannot show them. Equal CRSs copy nothing."""
    if source is None or target is None or same_crs(source, target) or len(xy) == 0:
        return xy
    if len(xy) == 1:  # pyproj would take arrays of one element for scalars, with a warning
        return np.array([_transformer(source, target).transform(*xy[0].tolist())])
    return np.column_stack(_transformer(source, target).transform(xy[:, 0], xy[:, 1]))


def densify(shapes: Shapes, crs: CRS | None) -> Shapes:
    """Add vertices to long edges, so that they keep their course in other coordinates."""
    if crs is None:
        return shapes
    dense: Shapes = shapely.segmentize(shapes, EDGE_DEGREES * METRES_PER_DEGREE / metres_per_unit(crs))
    return dense


def transform_shapes(shapes: Shapes, source: CRS | None, target: CRS | None) -> Shapes:
    """Convert an array of shapes whose edges are straight in the source CRS.

    A shape that comes to lie across the 180th meridian stays in one piece, with longitudes past 180.
    """
    if source is None or target is None or same_crs(source, target):
        return shapes
    moved: Shapes = shapely.transform(densify(shapes, source), lambda xy: transform_xy(xy, source, target))
    if target.is_geographic and not source.is_geographic:
        bounds = shapely.bounds(moved)
        for row in np.flatnonzero(bounds[:, 2] - bounds[:, 0] > 180):
            moved[row] = _rejoined(moved[row])
    broken = ~shapely.is_valid(moved) & np.isfinite(shapely.bounds(moved)).all(axis=1)
    moved[broken] = shapely.make_valid(moved[broken])
    return moved


def _rejoined(shape: shapely.Geometry) -> shapely.Geometry:
    """Undo the jumps of 360 degrees that unprojecting puts into edges across the 180th meridian."""
    if isinstance(shape, shapely.geometry.base.BaseMultipartGeometry):
        return type(shape)([_rejoined(part) for part in shape.geoms])
    if not isinstance(shape, shapely.Polygon):
        return shapely.transform(shape, _unwrapped)
    shell, *holes = (_ring_area(shapely.get_coordinates(ring)) for ring in shapely.get_rings(shape))
    cut = [shapely.affinity.translate(hole, turn) for hole in holes for turn in (-360, 0, 360)]
    rest = shapely.make_valid(shell).difference(shapely.union_all(shapely.make_valid(cut))) if cut else shell
    return rest if isinstance(rest, shapely.Polygon) else max(shapely.get_parts(rest), key=shapely.area)


def _unwrapped(lonlat: Floats) -> Floats:
    return np.column_stack([np.unwrap(lonlat[:, 0], period=360), lonlat[:, 1]])


def _ring_area(lonlat: Floats) -> shapely.Polygon:
    ring = _unwrapped(lonlat)
    if abs(ring[-1, 0] - ring[0, 0]) > 180:  # it goes round a pole
        pole = np.copysign(90, ring[:, 1].mean())
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    return shapely.Polygon(ring)


def wrap_longitudes(lonlat: Floats, middle: float = 0.0) -> Floats:
    """The same places with longitudes within 180 degrees of `middle`. Those already there are untouched."""
    offset = lonlat[:, 0] - middle
    if not (np.abs(offset) > 180).any():
        return lonlat
    turns = np.where(np.abs(offset) > 180, np.round(offset / 360), 0)
    return np.column_stack([lonlat[:, 0] - 360 * turns, lonlat[:, 1]])


def middle_of(lonlat: Floats) -> tuple[float, float]:
    """The middle of the smallest box of longitudes and latitudes, which may cross the 180th meridian."""
    longitudes = np.sort(lonlat[:, 0] % 360)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    widest = int(gaps.argmax())
    longitude = (longitudes[widest] + gaps[widest] / 2) % 360 - 180
    return float(longitude), float(lonlat[:, 1].min() + lonlat[:, 1].max()) / 2


def fitted_projection(lonlat: Floats) -> CRS:
    """An equidistant projection about the middle of the places, where its axes point east and north."""
    longitude, latitude = middle_of(lonlat)
    return CRS.from_proj4(f"+proj=aeqd +lon_0={longitude:.4f} +lat_0={latitude:.4f} +datum=WGS84 +units=m")


def distortion(crs: CRS, lonlat: Floats) -> float:
    """The largest relative error, in any direction, of a short distance measured in the CRS at the places."""
    step = 100.0
    starts = np.repeat(lonlat, 8, axis=0)
    bearings = np.tile(np.arange(8) * 22.5, len(lonlat))
    ends = np.column_stack(GEOD.fwd(starts[:, 0], starts[:, 1], bearings, np.full(len(starts), step))[:2])
    with np.errstate(invalid="ignore"):
        moves = transform_xy(ends, WGS84, crs) - transform_xy(starts, WGS84, crs)
    scales = np.hypot(*moves.T) * metres_per_unit(crs) / step
    # A step over the edge of the map comes back on its other side.
    return float(np.abs(scales[scales < 1e4] - 1).max(initial=0))
