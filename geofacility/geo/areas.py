"""Land where facilities may or may not stand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.geo.crs import transform_shapes, transform_xy


@dataclass(frozen=True, eq=False)
class Area:
    """Polygons, whose edges are straight in their own CRS."""

    polygons: Shapes
    crs: CRS | None

    def shape_in(self, crs: CRS | None) -> shapely.Geometry:
        """The whole area as one shape, less the polygons that the CRS cannot show."""
        polygons = transform_shapes(self.polygons, self.crs, crs)
        return shapely.union_all(polygons[np.isfinite(shapely.bounds(polygons)).all(axis=1)])

    def holds(self, xy: Floats, crs: CRS | None, *, edge: bool) -> Bools:
        """Which places lie in the area, with or without its edge."""
        shape = self.shape_in(self.crs)
        shapely.prepare(shape)
        x, y = transform_xy(xy, crs, self.crs).T
        test = shapely.intersects_xy if edge else shapely.contains_xy
        turns = (0, -360, 360) if self.crs is not None and self.crs.is_geographic else (0,)
        inside: Bools = np.any([test(shape, x + turn, y) for turn in turns], axis=0)
        return inside
