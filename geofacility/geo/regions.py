"""Centroids and convex hulls that belong to the shape on the Earth, and not to the CRS that it came in."""

import numpy as np
import shapely
from pyproj import CRS, Transformer

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.geo.dateline import cut_at_dateline, join_across_seam

# Edges are straight in their own CRS only, so they are split before they leave it.
_STEP_DEGREES = 0.1
_STEP_METRES = 10_000


def centroids(shapes: Shapes, crs: CRS | None) -> Floats:
    """Each shape's centre of area, taken in an equal-area projection about the shape itself."""
    if crs is None:
        return np.asarray(shapely.get_coordinates(shapely.centroid(shapes)))
    degrees = _to_degrees(shapes, crs)
    vertices, owner = shapely.get_coordinates(degrees, return_index=True)
    lon, lat = np.radians(vertices).T
    vectors = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    middles = np.column_stack([np.bincount(owner, vectors[:, axis]) for axis in range(3)])
    # The first middle leans towards crowded vertices; the second pass starts from the centre of area.
    for _ in range(2):
        middles = _centres_of_area(degrees, vectors, owner, middles)
    x, y, z = middles.T
    found = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    centres = np.column_stack(Transformer.from_crs(4326, crs, always_xy=True).transform(*found))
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
    degrees = shapes if in_degrees else _to_degrees(shapes, crs)
    found = shapely.convex_hull(degrees)
    for row in np.flatnonzero(_widths(found) > 180):
        found[row] = _narrowest_hull(degrees[row])
    if in_degrees:
        return cut_at_dateline(found)
    # A shape round a pole has no hull in longitude and latitude, but has one in its own projection.
    moved = (_widths(found) <= 180) & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    back = Transformer.from_crs(4326, crs, always_xy=True).transform
    dense = shapely.segmentize(cut_at_dateline(found[moved]), _STEP_DEGREES)
    flat_hulls[moved] = shapely.make_valid(
        shapely.transform(dense, back, interleaved=False), method="structure"
    )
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


def is_in_degrees(crs: CRS) -> bool:
    return crs.is_geographic and bool(np.isclose(crs.axis_info[0].unit_conversion_factor, np.radians(1)))


def _to_degrees(shapes: Shapes, crs: CRS) -> Shapes:
    step = _STEP_DEGREES if crs.is_geographic else _STEP_METRES / crs.axis_info[0].unit_conversion_factor
    forward = Transformer.from_crs(crs, 4326, always_xy=True).transform
    degrees: Shapes = shapely.transform(shapely.segmentize(shapes, step), forward, interleaved=False)
    if not crs.is_geographic:
        for row in np.flatnonzero(_widths(degrees) > 180):
            degrees[row] = join_across_seam(degrees[row])
    return degrees
