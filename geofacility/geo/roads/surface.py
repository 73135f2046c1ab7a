"""How the coordinates of a road layer are measured, and flattened to find what is nearest."""

from dataclasses import dataclass

import numpy as np
import pyproj

from geofacility.arrays import Floats
from geofacility.geo.crs import GEOD


@dataclass(frozen=True)
class Surface:
    """A plane, or with a projection, longitude and latitude on WGS84 measured in metres."""

    projection: pyproj.Proj | None = None

    @classmethod
    def earth_around(cls, lonlat: Floats) -> "Surface":
        """The stereographic projection keeps angles, so what looks nearest on it is nearest on the ground."""
        lon, lat = np.radians(lonlat).T
        x, y, z = (np.cos(lat) * np.cos(lon)).sum(), (np.cos(lat) * np.sin(lon)).sum(), np.sin(lat).sum()
        lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).tolist()
        return cls(pyproj.Proj(proj="stere", lon_0=lon_0, lat_0=lat_0, ellps="WGS84"))

    def flatten(self, xy: Floats) -> Floats:
        return xy if self.projection is None else np.column_stack(self.projection(xy[:, 0], xy[:, 1]))

    def unflatten(self, flat: Floats) -> Floats:
        if self.projection is None:
            return flat
        return np.column_stack(self.projection(flat[:, 0], flat[:, 1], inverse=True))

    def between(self, starts: Floats, ends: Floats) -> Floats:
        if self.projection is None:
            return np.asarray(np.hypot(*(ends - starts).T))
        return np.asarray(GEOD.inv(starts[:, 0], starts[:, 1], ends[:, 0], ends[:, 1])[2])
