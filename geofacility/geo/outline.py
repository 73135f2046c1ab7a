"""The land and the borders that ship with the package, at the detail that is asked for."""

from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import shapely

from geofacility import samples
from geofacility.arrays import Bools, Floats, Shapes

Box = tuple[float, float, float, float]

# In degrees. Simplifying the world takes longer than a small plan, so the file holds the results: bit i of a
# vertex's `kept` says whether it is left at the i-th tolerance.
TOLERANCES = 0.004 * np.sqrt(2) ** np.arange(12)


def degrees(table: pa.Table) -> Floats:
    steps = np.column_stack([table["x"].to_numpy(), table["y"].to_numpy()])
    return np.asarray(steps / samples.STEPS_PER_DEGREE)


class Outline:
    """The polygons of the land, or the lines of one kind of border, from a table with a row per vertex."""

    def __init__(self, table: pa.Table, *, is_land: bool) -> None:
        self._table, self._is_land, self._kept = table, is_land, table["kept"].to_numpy()
        owners = table["shape"].to_numpy()
        starts = np.append(0, 1 + np.flatnonzero(owners[1:] != owners[:-1]))
        self._sizes = np.diff(starts, append=len(table))
        axes = table["x"].to_numpy(), table["y"].to_numpy()
        edges = [extreme.reduceat(axis, starts) for extreme in (np.minimum, np.maximum) for axis in axes]
        self._bounds = np.array(edges) / samples.STEPS_PER_DEGREE

    def near(self, box: Box, tolerance: float = 0.0, least_size: float = 0.0) -> Shapes:
        """The whole shapes whose bounds meet the box and exceed `least_size`, true to `tolerance`."""
        (west, south, east, north), (left, bottom, right, top) = box, self._bounds
        seen = (right > west) & (left < east) & (top > south) & (bottom < north)
        return self._shapes(seen & (np.maximum(right - left, top - bottom) > least_size), tolerance)

    def within(self, box: Box, tolerance: float, least_size: float = 0.0) -> Shapes:
        """The same clipped to the box, which may reach past 180 degrees."""
        (west, south, east, north), copies = box, []
        for turn in (-720, -360, 0, 360, 720):
            turned = (west - turn, south, east - turn, north)
            cut = shapely.clip_by_rect(self.near(turned, tolerance, least_size), *turned)
            copies.append(shifted(cut, turn) if turn else cut)
        return np.concatenate(copies)

    def _shapes(self, chosen: Bools, tolerance: float) -> Shapes:
        if not chosen.any():
            return np.empty(0, dtype=object)
        rows, level = chosen.repeat(self._sizes), int(np.searchsorted(TOLERANCES, tolerance, "right")) - 1
        if level >= 0:
            rows &= self._kept & (1 << level) > 0
        vertices = self._table.filter(rows)
        starts = np.diff(vertices["path"].to_numpy(), prepend=-1) > 0
        make = shapely.linearrings if self._is_land else shapely.linestrings
        paths = make(degrees(vertices), indices=np.cumsum(starts) - 1)
        if not self._is_land:
            return np.asarray(paths)
        owners = np.unique(vertices["shape"].to_numpy()[starts], return_inverse=True)[1]
        return np.asarray(shapely.polygons(paths, indices=owners))


@cache
def outline_of(kind: str) -> Outline:
    """Of "land", "countries", "states" or "counties". Each is a row group of the file."""
    with pq.ParquetFile(samples.path("outline")) as file:
        groups = range(file.num_row_groups)
        kinds = [file.metadata.row_group(group).column(0).statistics.min for group in groups]
        table = file.read_row_group(kinds.index(kind), ["shape", "path", "x", "y", "kept"])
    return Outline(table, is_land=kind == "land")


def shifted(shapes: Shapes, degrees: float) -> Shapes:
    return np.asarray(shapely.transform(shapes, lambda xy: xy + np.array([degrees, 0])))[()]
