"""Costs that are held in memory, as a full matrix or as a list of pairs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geofacility.arrays import Floats, Ints
from geofacility.solver.problem import Costs


class DenseCosts:
    """A float32 or float64 matrix with a row per demand row and a column per site."""

    def __init__(self, matrix: NDArray[Any], places: tuple[Floats, Floats] | None = None) -> None:
        self.matrix, self._places = matrix, places
        self.shape: tuple[int, int] = matrix.shape

    def block(self, rows: Ints, sites: Ints) -> Floats:
        # Copying whole rows first is faster, unless most of each row is then thrown away.
        if 8 * len(sites) > self.shape[1]:
            return self.matrix[rows].take(sites, axis=1).astype(np.float64, copy=False)
        return self.matrix[np.ix_(rows, sites)].astype(np.float64, copy=False)

    def places(self) -> tuple[Floats, Floats] | None:
        return self._places


class SelectedCosts:
    """Some rows and columns of other costs, which are read only when they are asked for."""

    def __init__(self, costs: Costs, rows: Ints | None = None, sites: Ints | None = None) -> None:
        self._costs = costs
        self._rows = np.arange(costs.shape[0]) if rows is None else rows
        self._sites = np.arange(costs.shape[1]) if sites is None else sites
        self.shape = len(self._rows), len(self._sites)

    def block(self, rows: Ints, sites: Ints) -> Floats:
        return self._costs.block(self._rows[rows], self._sites[sites])

    def places(self) -> tuple[Floats, Floats] | None:
        places = self._costs.places()
        return None if places is None else (places[0][self._rows], places[1][self._sites])


class SparseCosts:
    """Costs of listed pairs. A missing pair is unreachable, and of a repeated pair the least cost counts."""

    def __init__(self, rows: ArrayLike, sites: ArrayLike, values: ArrayLike, shape: tuple[int, int]) -> None:
        pairs = np.asarray(rows, np.int64) * shape[1] + np.asarray(sites, np.int64)
        order = np.argsort(pairs, kind="stable")
        pairs = pairs[order]
        firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
        pairs = pairs[firsts]
        self._values = np.minimum.reduceat(np.asarray(values, np.float64)[order], firsts)
        self._sites = (pairs % shape[1]).astype(np.int32)
        self._starts = np.searchsorted(pairs, np.arange(shape[0] + 1) * shape[1])
        self.shape = shape

    def block(self, rows: Ints, sites: Ints) -> Floats:
        owners, entries = self._entries(rows)
        distinct, repeats = np.unique(sites, return_inverse=True)
        # Pairs with other sites all land in one spare column.
        columns = np.full(self.shape[1], len(distinct))
        columns[distinct] = np.arange(len(distinct))
        block = np.full((len(rows), len(distinct) + 1), np.inf)
        block[owners, columns[self._sites[entries]]] = self._values[entries]
        return block.take(repeats, axis=1)

    def places(self) -> None:
        return None

    def reachable(self, rows: Ints) -> Ints:
        """The sites that any of these rows can reach."""
        return np.flatnonzero(np.bincount(self._sites[self._entries(rows)[1]]))

    def _entries(self, rows: Ints) -> tuple[Ints, Ints]:
        rows = np.asarray(rows, np.int64)
        counts = self._starts[rows + 1] - self._starts[rows]
        owners = np.repeat(np.arange(len(rows)), counts)
        return owners, np.arange(len(owners)) + (self._starts[rows + 1] - np.cumsum(counts))[owners]
