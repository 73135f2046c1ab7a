"""The cells of a raster on the Earth. `sides` holds two sides of a cell, as rows, in the CRS's units."""

import numpy as np
import pandas as pd
from pyproj import CRS

from geofacility.arrays import Floats
from geofacility.geo.crs import GEOD, WGS84, metres_per_unit, transform_xy

# A projection's scale is measured once per square of this side. Within one it changes by about 1e-4.
_SAME_SCALE_METRES = 1000.0
_ROWS_AT_ONCE = 1 << 20


def cell_areas(centres: Floats, sides: Floats, crs: CRS) -> Floats:
    """Each cell's true area on the WGS84 ellipsoid, in km2."""
    measure = _between_parallels if crs.is_geographic else _projected
    areas = np.empty(len(centres))
    for start in range(0, len(centres), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        areas[part] = measure(centres[part], sides, crs) / 1e6
    return areas


def _between_parallels(centres: Floats, sides: Floats, crs: CRS) -> Floats:
    radians = crs.axis_info[0].unit_conversion_factor
    height = np.hypot(*sides[:, 1]) * radians
    width = abs(np.linalg.det(sides)) * radians**2 / height
    latitudes = centres[:, 1] * radians
    return np.asarray(width * (_from_equator(latitudes + height / 2) - _from_equator(latitudes - height / 2)))


def _from_equator(latitudes: Floats) -> Floats:
    """The area up to each latitude, per radian of longitude."""
    sine, eccentricity = np.sin(latitudes.clip(-np.pi / 2, np.pi / 2)), np.sqrt(GEOD.es)
    zone = sine / (1 - GEOD.es * sine**2) + np.arctanh(eccentricity * sine) / eccentricity
    return np.asarray(GEOD.b**2 / 2 * zone)


def _projected(centres: Floats, sides: Floats, crs: CRS) -> Floats:
    """Even an equal-area projection is off by up to 0.7% if it takes the Earth for a sphere."""
    metre = 1 / metres_per_unit(crs)
    column, row = np.floor(centres.T / (_SAME_SCALE_METRES * metre)).astype(np.int64)
    squares = pd.factorize((column << 32) + row)[0]
    places = np.column_stack([np.bincount(squares, axis) / np.bincount(squares) for axis in centres.T])
    with np.errstate(invalid="ignore"):
        here, east, north = (_geocentric(places + step, crs) for step in ([0, 0], [metre, 0], [0, metre]))
        scales = np.linalg.norm(np.cross(east - here, north - here), axis=1)
    scales[~np.isfinite(scales)] = 1  # within a metre of the edge of a world map
    return np.asarray(scales[squares] * abs(np.linalg.det(sides)) / metre**2)


def _geocentric(xy: Floats, crs: CRS) -> Floats:
    lon, lat = np.radians(transform_xy(xy, crs, WGS84)).T
    normal = GEOD.a / np.sqrt(1 - GEOD.es * np.sin(lat) ** 2)
    across = normal * np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), normal * (1 - GEOD.es) * np.sin(lat)])
