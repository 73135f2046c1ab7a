"""The land around some places, widened wherever the shipped outline is too coarse to hold them."""

from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Floats
from geofacility.geo import land
from geofacility.geo.areas import polygons_of
from geofacility.geo.crs import wrap_longitudes
from geofacility.geo.footprint import east_scale
from geofacility.geo.outline import Box, outline_of

# How far the outline may be off, in degrees of latitude. In a region of under ten times that, such as a
# city, it would cut away more land than sea.
_OUTLINE_ERROR = 0.02
_SMALLEST_REGION = 10 * _OUTLINE_ERROR
# Of the region's size: the least radius of the land around a place, and the detail that is kept of the coast.
_LEAST_RADIUS, _DETAIL = 1 / 600, 1 / 2000
# With this share of the places in open water, they are ships or wind farms, and the sea is served too.
_OFFSHORE_SHARE = 0.1
_SAMPLE = 2000


def land_within(region: shapely.Geometry, places: Floats) -> shapely.Geometry | None:
    """The region's land, with every place on it; None where the coast should not cut the region.

    Both are in degrees, with longitudes that may run past 180.
    """
    west, south, east, north = region.bounds
    stretch = np.array([east_scale(places), 1])
    size = max((east - west) * stretch[0], north - south)
    if size < _SMALLEST_REGION:
        return None
    # Round figures let the plans of a sweep share one shore.
    step = 2.0 ** np.floor(np.log2(size / 16))
    box = np.append(np.floor([west / step, south / step]), np.ceil([east / step, north / step])) * step
    shore = _land_in_box(tuple(box.tolist()), 16 * step * _DETAIL)
    if shore.covers(region):
        return None
    strays = places[~shapely.intersects_xy(shore, *places.T)]
    if not len(strays):
        return shore
    sample = wrap_longitudes(strays[:: 1 + len(strays) // _SAMPLE])
    in_open_water = ~land.near_towns(sample)
    in_open_water[in_open_water] = ~land.near_land(sample[in_open_water])
    if in_open_water.mean() * len(strays) > _OFFSHORE_SHARE * len(places):
        return None
    # A patch reaches about to the next place, unless that is farther than the outline errs.
    spacing = np.sqrt(region.area * stretch[0] / len(places))
    patches = _discs(strays * stretch, max(min(spacing, _OUTLINE_ERROR), _LEAST_RADIUS * size))
    return shapely.union(shore, shapely.transform(patches, lambda flat: flat / stretch))


@lru_cache(maxsize=2)
def _land_in_box(box: Box, tolerance: float) -> shapely.Geometry:
    """Without the islets that are too small to see."""
    pieces = outline_of("land").within(box, tolerance, least_size=4 * tolerance)
    # Clipping and simplifying may leave crossings. A buffer mends those sooner than make_valid.
    whole = shapely.MultiPolygon(list(polygons_of(pieces)))
    shore = whole.buffer(0)
    shapely.prepare(shore)
    return shore


def _discs(places: Floats, radius: float) -> shapely.Geometry:
    # One place per small square is enough, since its disc covers the square.
    column, row = np.floor((places - places.min(axis=0)) / (0.6 * radius)).astype(np.int64).T
    places = places[~pd.Index((column << 32) + row).duplicated()]
    return shapely.union_all(shapely.buffer(shapely.points(places), radius, quad_segs=2))
