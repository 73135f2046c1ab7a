"""Merging points into the cells of a square grid that does not depend on how they are partitioned.

Cells have a side of 2^level and a corner at the origin, so a coarser grid is a union of finer cells. The
result is the finest grid with few enough occupied cells, and no subset of the points needs a coarser one.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.jit import inner, kernel

# The finest cells are this many halvings below the largest coordinate: about a centimetre on the Earth.
_BITS = 30
_SPREADS = (
    (16, 0x0000FFFF0000FFFF),
    (8, 0x00FF00FF00FF00FF),
    (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333),
    (1, 0x5555555555555555),
)


@dataclass(frozen=True)
class CellGrid:
    """Up to `most` occupied cells in Z-order: a point (n, 2) in each, and `sums` (3, n) of w, w x and w y."""

    most: int
    level: int
    finest_level: int
    members: Floats
    sums: Floats

    @classmethod
    def of(cls, xy: Floats, weights: Floats, most: int) -> "CellGrid":
        level = math.frexp(max(xy.max(initial=2.0**-200), -xy.min(initial=0)))[1] - _BITS
        return cls.coarsened(most, level, level, xy, [weights, weights * xy[:, 0], weights * xy[:, 1]])

    def __add__(self, other: "CellGrid") -> "CellGrid":
        level, finest = max(self.level, other.level), max(self.finest_level, other.finest_level)
        members, sums = np.vstack([self.members, other.members]), np.hstack([self.sums, other.sums])
        return CellGrid.coarsened(self.most, level, finest, members, sums)

    def cells(self) -> tuple[Floats, Floats]:
        """Centres and weights, rounded so that the order in which they were summed cannot steer a search."""
        step = 2.0 ** max(self.level - 12, self.finest_level)
        centres = np.rint(self.sums[1:] / self.sums[0] / step) * step
        fractions, exponents = np.frexp(self.sums[0])
        weights = np.ldexp(fractions.astype(np.float32).astype(float), exponents)
        return np.ascontiguousarray(centres.T), weights

    def cell_of(self, xy: Floats) -> Ints:
        """The cell of each point that was merged into this grid."""
        return _positions(_z_order(xy, self.level), 0, _z_order(self.members, self.level))

    @classmethod
    def coarsened(cls, most: int, level: int, finest: int, xy: Floats, sums: Iterable[Floats]) -> "CellGrid":
        """The finest grid, from this level up, with at most that many occupied cells."""
        if not len(xy):
            return cls(most, level, finest, xy, np.zeros((3, 0)))
        codes = _z_order(xy, level)
        ordered = np.sort(codes)
        # Two neighbours in Z-order share a cell once the highest bit in which they differ is dropped.
        changes = ordered[1:] ^ ordered[:-1]
        halvings = 0
        if len(changes) >= most:
            halvings = (int(np.partition(changes, -most)[-most]).bit_length() + 1) // 2
        cells = ordered[np.r_[True, changes >= 1 << 2 * halvings]] >> 2 * halvings
        labels, members = _positions(codes, 2 * halvings, cells), np.empty(len(cells), np.int64)
        members[labels] = np.arange(len(labels))
        totals = np.array([np.bincount(labels, values) for values in sums], float)
        return cls(most, level + halvings, finest, xy[members], totals)


def _z_order(xy: Floats, level: int) -> Ints:
    codes = np.empty(len(xy), np.int64)
    _fill_codes(np.require(xy, float, ["C", "W"]), 2.0**-level, codes)
    return codes


@kernel
def _fill_codes(xy: Floats, scale: float, codes: Ints) -> None:
    for row in range(len(xy)):
        x, y = math.floor(xy[row, 0] * scale) + (1 << _BITS), math.floor(xy[row, 1] * scale) + (1 << _BITS)
        for shift, mask in _SPREADS:
            x, y = (x | x << shift) & mask, (y | y << shift) & mask
        codes[row] = x << 1 | y


def _positions(codes: Ints, shift: int, cells: Ints) -> Ints:
    """Where each code >> shift is among the cells. Hashing is several times as quick as bisection."""
    table, positions = np.full(2 << len(cells).bit_length(), -1), np.empty(len(codes), np.int64)
    _look_up(codes, shift, cells, table, positions)
    return positions


@inner
def _slot(code: int, cells: Ints, table: Ints) -> int:
    """The one that holds the code's cell, or else an empty one."""
    slot = ((code ^ (code >> 31)) * 0x2545F4914F6CDD1D >> 32) & (len(table) - 1)
    while table[slot] >= 0 and cells[table[slot]] != code:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _look_up(codes: Ints, shift: int, cells: Ints, table: Ints, positions: Ints) -> None:
    for cell in range(len(cells)):
        table[_slot(cells[cell], cells, table)] = cell
    for row in range(len(codes)):
        positions[row] = table[_slot(codes[row] >> shift, cells, table)]
