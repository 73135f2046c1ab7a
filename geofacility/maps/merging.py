"""Rows merged into square cells, for demand that is too large to draw row by row."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.maps.scene import DemandRows, View

_FINEST_GRID = 1 << 24
_SAMPLE = 300_000


@dataclass(frozen=True, eq=False)
class MergedRows:
    """Each row's cell in `owners`, and its weight without the sign in `sizes`.

    Rows that repel never share a cell with rows that attract.
    """

    owners: Ints
    counts: Ints
    sizes: Floats

    def rows(self, rows: DemandRows) -> DemandRows:
        xy = np.column_stack([self.mean(axis) for axis in rows.xy.T])
        return DemandRows(
            xy=xy, weights=np.bincount(self.owners, rows.weights).astype(float), weight_name=rows.weight_name
        )

    def view(self, view: View) -> View:
        """A cell goes to the facility that serves most of its weight, and is uncovered if any row is."""
        kinds = len(view.facilities) + 1  # one more, for the rows that have no facility
        pairs, keys = pd.factorize(self.owners * kinds + view.labels + 1)
        cells, facilities = np.divmod(keys[np.argsort(np.bincount(pairs, self.sizes))], kinds)
        labels = np.empty(len(self.counts), np.int64)
        labels[cells] = facilities - 1
        uncovered = None if view.uncovered is None else np.bincount(self.owners, view.uncovered) > 0
        return replace(
            view, labels=labels, distances=self.mean(view.distances), uncovered=uncovered, shared={}
        )

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.owners, values * self.sizes) / np.bincount(self.owners, self.sizes)


def merge(rows: DemandRows, most: int) -> MergedRows:
    """About the finest grid on which the rows fill at most `most` cells."""
    xy = rows.xy - rows.xy.min(axis=0)
    xy /= xy.max() or 1

    def cells_of(size: float, picked: slice) -> Ints:
        x, y = (xy[picked] * size).astype(np.int64).T
        return np.asarray(pd.factorize((x * (_FINEST_GRID + 1) + y) * 2 + (rows.weights[picked] < 0))[0])

    sample = slice(None, None, 1 + len(xy) // _SAMPLE)
    coarse, fine = 1.0, float(_FINEST_GRID)
    while fine > 1.1 * coarse:
        middle = (coarse * fine) ** 0.5
        coarse, fine = (middle, fine) if cells_of(middle, sample).max() < most else (coarse, middle)
    while (owners := cells_of(coarse, slice(None))).max() >= most:
        coarse /= 1.2
    # No size is quite 0, so that a cell of weightless rows has a position too.
    sizes = np.maximum(np.abs(rows.weights), 1e-12 * np.abs(rows.weights).max())
    return MergedRows(owners.astype(np.int64), np.bincount(owners), sizes)
