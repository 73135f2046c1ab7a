"""Land where facilities may or may not stand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.geo.crs import WGS84, metres_per_unit, same_crs, transform_shapes, transform_xy
from geofacility.geo.dateline import cut_at_dateline

_MOST_HALVINGS = 12


@dataclass(frozen=True, eq=False)
class Area:
    """Polygons, whose edges are straight in their own CRS."""

    polygons: Shapes
    crs: CRS | None

    @cached_property
    def shape(self) -> shapely.Geometry:
        return _united(self.polygons)

    def shape_in(self, crs: CRS | None) -> shapely.Geometry:
        """The whole area as one shape, less the polygons that the CRS cannot show."""
        if same_crs(self.crs, crs):
            return self.shape
        return _united(transform_shapes(self.polygons, self.crs, crs))

    def holds(self, xy: Floats, crs: CRS | None, *, edge: bool) -> Bools:
        """Which places lie in the area, with or without its edge."""
        shapely.prepare(self.shape)
        x, y = transform_xy(xy, crs, self.crs).T
        test = shapely.intersects_xy if edge else shapely.contains_xy
        turns = (0, -360, 360) if self.crs is not None and self.crs.is_geographic else (0,)
        inside: Bools = np.any([test(self.shape, x + turn, y) for turn in turns], axis=0)
        return inside

    def traced_in(self, crs: CRS, metres: float, window: shapely.Geometry | None = None) -> shapely.Geometry:
        """As `shape_in`, with edges true to within `metres`, and only the part in a window of degrees.

        A projection turns a polygon inside out, or to infinity, far enough from where it is meant for.
        """
        area = self
        if window is not None:
            lonlat = shapely.intersection(self.traced_in(WGS84, metres), window)
            area = Area(polygons_of(np.array([lonlat])), WGS84)
        polygons = area.polygons
        if len(polygons) and not same_crs(area.crs, crs):
            polygons = transform_shapes(area._with_close_vertices(crs, metres), area.crs, crs)
        return _united(cut_at_dateline(polygons) if crs.is_geographic else polygons)

    def _with_close_vertices(self, crs: CRS, metres: float) -> Shapes:
        """Halve each edge until its middle, in the other CRS, is that close to the line between its ends."""
        rings, owners = shapely.get_rings(self.polygons, return_index=True)
        xy, ring = shapely.get_coordinates(rings, return_index=True)
        moved, tolerance = transform_xy(xy, self.crs, crs), metres / metres_per_unit(crs)
        edges = np.flatnonzero(ring[1:] == ring[:-1])
        for _ in range(_MOST_HALVINGS):
            middles = (xy[edges] + xy[edges + 1]) / 2
            true = transform_xy(middles, self.crs, crs)
            with np.errstate(invalid="ignore"):
                bent = np.hypot(*(true - (moved[edges] + moved[edges + 1]) / 2).T) > tolerance
            if not bent.any():
                break
            edges = edges[bent]
            xy = np.insert(xy, edges + 1, middles[bent], axis=0)
            moved = np.insert(moved, edges + 1, true[bent], axis=0)
            ring = np.insert(ring, edges + 1, ring[edges])
            edges = ((edges + np.arange(len(edges)))[:, None] + [0, 1]).ravel()
        polygons: Shapes = shapely.polygons(shapely.linearrings(xy, indices=ring), indices=owners)
        return polygons

    def redrawn_in(self, crs: CRS | None) -> Area:
        """The polygons as most GIS tools convert them: corner by corner, with straight edges between."""
        moved = shapely.transform(self.polygons, lambda xy: transform_xy(xy, self.crs, crs))
        return Area(polygons_of(shapely.make_valid(_shown(moved))), crs)


def polygons_of(shapes: Shapes) -> Shapes:
    """The single polygons among any shapes and their parts."""
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes = shapely.get_parts(shapes)
    polygons: Shapes = shapes[shapely.area(shapes) > 0]
    return polygons


def _shown(shapes: Shapes) -> Shapes:
    finite: Shapes = shapes[np.isfinite(shapely.bounds(shapes)).all(axis=1)]
    return finite


def _united(shapes: Shapes) -> shapely.Geometry:
    polygons = polygons_of(_shown(shapes))
    # Most layers have no overlaps, and testing for that is far quicker than a union.
    whole = shapely.MultiPolygon(list(polygons))
    return whole if whole.is_valid else shapely.union_all(polygons)
