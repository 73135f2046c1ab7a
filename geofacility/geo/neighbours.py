"""The nearest of a set of points. Small questions do not wait for SciPy to be imported."""

from functools import cached_property
from typing import Any

import numpy as np

from geofacility.arrays import Floats, Ints

_MOST_PAIRS = 200_000  # that are all measured, in about the time that a tree would take


class PointIndex:
    """Points in any number of dimensions, under straight-line distance."""

    def __init__(self, points: Floats) -> None:
        self.points = points

    def nearest(self, places: Floats, count: int = 1) -> tuple[Floats, Ints]:
        """The distances and the rows [place, rank] of the nearest points. There must be `count` of them."""
        if len(places) * len(self.points) > _MOST_PAIRS:
            distances, rows = self._tree.query(places, k=range(1, count + 1))
            return distances, rows
        squares = np.zeros((len(places), len(self.points)))
        for own, theirs in zip(self.points.T, places.T, strict=True):
            squares += (own - theirs[:, None]) ** 2
        rows = squares.argmin(1, keepdims=True) if count == 1 else squares.argsort(1, "stable")[:, :count]
        return np.sqrt(np.take_along_axis(squares, rows, axis=1)), rows

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points, balanced_tree=False, compact_nodes=False)
