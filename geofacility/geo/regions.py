"""Centroids and convex hulls that belong to the shape on the Earth, and not to the CRS that it came in."""

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.geo.crs import GEOD, WGS84, densify, transform_shapes, transform_xy
from geofacility.geo.dateline import cut_at_dateline, is_in_degrees

# Scaling a latitude's tangent by this gives the latitude on the sphere that keeps the Earth's areas.
_AUTHALIC = (1 - GEOD.es) ** (2 / 3)


def centroids(shapes: Shapes, crs: CRS | None) -> Floats:
    """Each shape's centre of area, taken in an equal-area projection about the shape itself."""
    if crs is None:
        return np.asarray(shapely.get_coordinates(shapely.centroid(shapes)))
    degrees = densify(transform_shapes(shapes, crs, WGS84), WGS84)
    vertices, owner = shapely.get_coordinates(degrees, return_index=True)
    lon, lat = np.radians(vertices).T
    lat = np.arctan2(_AUTHALIC * np.sin(lat), np.cos(lat))
    vectors = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    middles: Floats = np.column_stack([np.bincount(owner, axis) for axis in vectors.T]).astype(float)
    # The first middle leans towards crowded vertices; the second pass starts from the centre of area.
    for _ in range(2):
        middles = _centres_of_area(degrees, vectors, owner, middles)
    x, y, z = middles.T
    found = np.degrees([np.arctan2(y, x), np.arctan2(z, _AUTHALIC * np.hypot(x, y))])
    centres = transform_xy(found.T.copy(), WGS84, crs)
    points = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    centres[points] = shapely.get_coordinates(shapes[points])
    return centres


def _centres_of_area(shapes: Shapes, vectors: Floats, owner: Ints, middles: Floats) -> Floats:
    """Project by Lambert's azimuthal projection about each middle, take the centroid, and project back."""
    lon, lat = np.arctan2(middles[:, 1], middles[:, 0]), np.arctan2(middles[:, 2], np.hypot(*middles.T[:2]))
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(len(lon))])
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    north = np.cross(up, east)
    x, y, z = (np.einsum("ij,ij->i", vectors, axis[owner]) for axis in (east, north, up))
    flat = np.column_stack([x, y]) * np.sqrt(2 / np.maximum(1 + z, 1e-12))[:, None]
    centres = shapely.get_coordinates(shapely.centroid(shapely.set_coordinates(shapes.copy(), flat)))
    squared = np.minimum((centres**2).sum(axis=1, keepdims=True), 4)
    sideways = centres[:, :1] * east + centres[:, 1:] * north
    return np.asarray(sideways * np.sqrt(1 - squared / 4) + up * (1 - squared / 2))


def hulls(shapes: Shapes, crs: CRS | None) -> Shapes:
    """Convex hulls in longitude and latitude, taken the short way round and cut at 180 degrees."""
    flat_hulls: Shapes = shapely.convex_hull(shapes)
    if crs is None:
        return flat_hulls
    in_degrees = is_in_degrees(crs)
    degrees = shapes if in_degrees else cut_at_dateline(transform_shapes(shapes, crs, WGS84))
    found = shapely.convex_hull(degrees)
    for row in np.flatnonzero(_widths(found) > 180):
        found[row] = _narrowest_hull(degrees[row])
    if in_degrees:
        return cut_at_dateline(found)
    # A shape round a pole has no hull in longitude and latitude, but has one in its own projection.
    moved = (_widths(found) <= 180) & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    flat_hulls[moved] = transform_shapes(cut_at_dateline(found[moved]), WGS84, crs)
    return flat_hulls


def _narrowest_hull(shape: shapely.Geometry) -> shapely.Geometry:
    """The hull that leaves out the widest band of longitude that the shape does not touch."""
    points = shapely.get_coordinates(shape)
    spans = shapely.bounds(shapely.get_parts(shape))[:, [0, 2]]
    spans = spans[np.argsort(spans[:, 0])]
    reached = np.maximum.accumulate(spans[:, 1])
    gaps = np.append(spans[1:, 0], spans[0, 0] + 360) - reached
    if gaps.max() > max(gaps[-1], 0):
        points[points[:, 0] <= reached[gaps.argmax()], 0] += 360
    return shapely.convex_hull(shapely.multipoints(points))


def _widths(shapes: Shapes) -> Floats:
    west, _, east, _ = shapely.bounds(shapes).T
    return np.asarray(east - west)
