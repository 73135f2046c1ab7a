"""How places lie to the land and the towns that ship with the package."""

from functools import cache

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.gazetteer.files import read_all
from geofacility.geo.outline import degrees, outline_of

_COAST_DEGREES = 0.2  # the outline is coarse, and a harbour or an islet is not the open sea
_ISLAND_SQUARE_DEGREES = 2.0  # larger than Hawaii or New Caledonia
_REMOTE_DEGREES = 0.8


def near_towns(lonlat: Floats) -> Bools:
    """Whether each place is within a few tens of kilometres of a town."""
    on_earth = (np.abs(lonlat[:, 0]) <= 360) & (np.abs(lonlat[:, 1]) <= 90)
    column, row = _cells(np.where(on_earth[:, None], lonlat, 0))
    grid = _town_grid()
    around = [grid[(column + i) % len(grid), row + j] for i in (-1, 0, 1) for j in (-1, 0, 1)]
    return np.asarray(on_earth & np.any(around, axis=0))


def near_land(lonlat: Floats) -> Bools:
    return _near(lonlat, _COAST_DEGREES)


def on_remote_islands(lonlat: Floats) -> Bools:
    near_mainland = _near(lonlat, _REMOTE_DEGREES, least_area=_ISLAND_SQUARE_DEGREES)
    return (near_towns(lonlat) | near_land(lonlat)) & ~near_mainland


def _near(lonlat: Floats, reach: float, least_area: float = 0.0) -> Bools:
    rows = np.flatnonzero(np.isfinite(lonlat).all(axis=1))
    near = np.zeros(len(lonlat), dtype=bool)
    if len(rows):
        (west, south), (east, north) = lonlat[rows].min(axis=0) - reach, lonlat[rows].max(axis=0) + reach
        land = outline_of("land").near((west, south, east, north))
        places = shapely.STRtree(shapely.points(lonlat[rows]))
        near[rows[places.query(land[shapely.area(land) >= least_area], "dwithin", reach)[1]]] = True
    return near


def _cells(lonlat: Floats) -> tuple[Ints, Ints]:
    # A spare row at each pole gives every cell its neighbours.
    column, row = (lonlat[:, 0] % 360) // _COAST_DEGREES, (lonlat[:, 1] + 90) // _COAST_DEGREES + 1
    return column.astype(np.int64), row.astype(np.int64)


@cache
def _town_grid() -> Bools:
    grid = np.zeros((round(360 / _COAST_DEGREES), round(180 / _COAST_DEGREES) + 3), dtype=bool)
    grid[_cells(degrees(read_all("towns")))] = True
    return grid
