"""The 360 degrees of longitude in which a set of places lies in one piece."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from geofacility.arrays import Floats, Shapes
from geofacility.geo.outline import shifted

# A gap in the data must beat the one at the 180th meridian by this much to move the usual edge of the world.
_BETTER_GAP = 40


@dataclass(frozen=True)
class Window:
    """Longitudes run from `west` to `west + 360`. On a plane `west` is None, and nothing wraps."""

    west: float | None

    @classmethod
    def around(cls, xy: Floats, *, geographic: bool) -> Window:
        if not geographic:
            return cls(None)
        counts = np.bincount(np.floor(xy[:, 0] + 180).astype(np.int64) % 360, minlength=360)
        degrees = np.flatnonzero(counts)
        gaps = np.diff(degrees, append=degrees[0] + 360)
        if gaps.max() < gaps[-1] + _BETTER_GAP and gaps[-1] < _BETTER_GAP:
            return cls(-180.0)
        widest = len(gaps) - 1 if gaps.max() < gaps[-1] + _BETTER_GAP else int(gaps.argmax())
        edge = (degrees[widest] + (1 + gaps[widest]) // 2) % 360
        # Most places keep their own longitude, so that layers added to the map line up with them.
        east_of_edge = counts[edge:].sum() >= counts[:edge].sum()
        return cls(float(edge - (180 if east_of_edge else 540)))

    def points(self, xy: Floats) -> Floats:
        if self.west is None:
            return xy
        turns = np.floor((xy[:, 0] - self.west) / 360)
        return np.column_stack([xy[:, 0] - 360 * turns, xy[:, 1]]) if turns.any() else xy

    def point(self, xy: tuple[float, float] | None) -> list[float] | None:
        return None if xy is None else list(self.points(np.array([xy]))[0].tolist())

    def shapes(self, shapes: Shapes) -> Shapes:
        """The shapes cut at the window's edges, with what lay outside brought in and joined again."""
        if self.west is None:
            return shapes
        west, _, east, _ = shapely.bounds(shapes).T
        moved, world = shapes.copy(), shapely.box(self.west, -90, self.west + 360, 90)
        for row in np.flatnonzero((west < self.west) | (east > self.west + 360)):
            pieces = [
                shapely.intersection(shifted(shapes[row], 360 * turn), world)
                for turn in range(-2, 3)
                if west[row] + 360 * turn < self.west + 360 and east[row] + 360 * turn >= self.west
            ]
            whole = [p for p in pieces if shapely.get_dimensions(p) == shapely.get_dimensions(shapes[row])]
            moved[row] = shapely.union_all(whole)
        return moved
