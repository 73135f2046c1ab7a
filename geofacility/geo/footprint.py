"""The region over which a set of places is spread."""

import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Floats

_POLAR_LATITUDE = 60


def footprint(xy: Floats, west: float | None) -> shapely.Geometry:
    """A smooth outline with a margin, which bridges gaps but leaves far outliers as islands.

    On the Earth, `xy` are longitudes from `west` to `west + 360` and latitudes. On a plane `west` is None.
    """
    if west is None:
        return _outline(xy, 1.0)
    latitudes = np.abs(xy[:, 1])
    if latitudes.min() > _POLAR_LATITUDE and np.ptp(xy[:, 1]) < 90 and np.ptp(xy[:, 0]) > 120:
        rim = np.copysign(90 - 1.1 * (90 - latitudes.min()) - 0.01, xy[0, 1])
        return shapely.box(west, rim, west + 360, np.copysign(90, rim))
    stretch = np.array([east_scale(xy), 1])
    outline = shapely.transform(_outline(xy * stretch, 0.1), lambda flat: flat / stretch)
    return shapely.intersection(outline, shapely.box(west, -90, west + 360, 90))


def east_scale(lonlat: Floats) -> float:
    """A degree of longitude as a share of one of latitude, in the middle of the places."""
    return max(0.05, float(np.cos(np.radians(lonlat[:, 1].min() + lonlat[:, 1].max()) / 2)))


def _outline(xy: Floats, lone_size: float) -> shapely.Geometry:
    low = xy.min(axis=0)
    size = np.ptp(xy, axis=0).max() or lone_size
    margin = np.clip(0.4 / np.sqrt(len(xy)), 0.018, 0.12)
    bridge = max(0.14, 3.5 / np.sqrt(len(xy)))
    # One place per small cell gives the same outline, to well within the margin.
    unit = (xy - low) / size
    cells = (unit / (margin / 2)).astype(np.int64)
    unit = unit[~pd.Index(cells[:, 0] * 1000 + cells[:, 1]).duplicated()]

    triangles = shapely.get_parts(shapely.delaunay_triangles(shapely.multipoints(unit)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    small = np.linalg.norm(np.diff(corners, axis=1), axis=2).max(axis=1) < bridge
    body = shapely.coverage_union_all(triangles[small])
    loose = shapely.points(unit[~shapely.intersects_xy(body, *unit.T)])
    # Growing and shrinking fills bays, and the last step rounds the cusps that this leaves.
    bay, cusp = 0.75 * bridge, 0.7 * margin
    grown = shapely.GeometryCollection([body, *loose]).buffer(margin + bay, quad_segs=32)
    solid = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(grown))))
    outline = solid.buffer(-bay - cusp).buffer(cusp)
    return shapely.transform(outline, lambda flat: flat * size + low)
