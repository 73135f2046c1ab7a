"""Where a raster's cells lie, and which of them a clip can touch."""

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Floats, Ints
from geofacility.geo.areas import Area
from geofacility.geo.crs import WGS84, densify, transform_xy, wrap_longitudes
from geofacility.geo.dateline import is_in_degrees

_PROBES = 65  # along each side


@dataclass(frozen=True, eq=False)
class CellLattice:
    """`origin` is the outer corner of the first cell. `sides` holds the steps to the next column and row."""

    origin: Floats
    sides: Floats
    width: int
    height: int

    def centres(self, cells: Ints, crs: CRS | None) -> Floats:
        """Of cells numbered row by row. NaN where one lies off the edge of a world map."""
        rows, columns = np.divmod(cells, self.width)
        xy = self._at(np.column_stack([columns, rows]) + 0.5)
        if crs is None:
            return xy
        if is_in_degrees(crs):
            return wrap_longitudes(xy)
        if not np.isfinite(transform_xy(self._at(self._probes()), crs, WGS84)).all():
            xy[~np.isfinite(transform_xy(xy, crs, WGS84)).all(axis=1)] = np.nan
        return xy

    def fits_degrees(self) -> bool:
        return bool((np.abs(self._at(self._probes())) <= [361, 90 + 1e-6]).all())

    def box_around(self, area: Area, crs: CRS | None) -> tuple[range, range]:
        """Rows and columns that hold every cell whose centre is in the area."""
        size = np.array([self.width, self.height])
        # The outline says too little where the area goes round a pole, or far beyond the CRS's region.
        probes = self._probes()
        with np.errstate(invalid="ignore"):
            inside = probes[area.holds(self._at(probes), crs, edge=True)]
        outline = transform_xy(shapely.get_coordinates(densify(area.polygons, area.crs)), area.crs, crs)
        outline = outline[np.isfinite(outline).all(axis=1)]
        low, high = inside.min(axis=0, initial=np.inf), inside.max(axis=0, initial=-np.inf)
        for turn in (0, -360, 360) if crs is not None and is_in_degrees(crs) else (0,):
            places = (outline + np.array([turn, 0]) - self.origin) @ np.linalg.inv(self.sides)
            first, last = places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)
            if (first <= size).all() and (last >= 0).all():
                low, high = np.minimum(low, first), np.maximum(high, last)
        if (low > high).any():
            return range(0), range(0)
        margin = 2 + (high - low) / (_PROBES - 1)
        (left, top), (right, bottom) = np.clip([low - margin, high + margin], 0, size).astype(int).tolist()
        return range(top, bottom), range(left, right)

    def _at(self, places: Floats) -> Floats:
        return np.asarray(self.origin + places @ self.sides)

    def _probes(self) -> Floats:
        """Columns and rows, spread evenly from the centre of the first cell to that of the last."""
        spreads = (np.linspace(0.5, count - 0.5, _PROBES) for count in (self.width, self.height))
        return np.stack(np.meshgrid(*spreads), axis=-1).reshape(-1, 2)
