"""A raster's cells joined into blocks, which the page shades by their density."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.geo.cells import cell_areas
from geofacility.geo.crs import WGS84, transform_xy
from geofacility.maps.merging import MergedRows
from geofacility.maps.scene import RasterCells

_ROWS_AT_ONCE = 1 << 20
_SAMPLE = 600_000
# The shares of the weight that lie below each step of the shading, before the steps are rounded.
_STEP_SHARES = (0.05, 0.2, 0.45, 0.75)


@dataclass(frozen=True, eq=False)
class Blocks:
    """Squares of cells. `centres` and `sides` [block, side, axis] are in the map's coordinates.

    `densities` are per km2, or per cell where there is no Earth. `steps` part their shades.
    """

    merged: MergedRows
    cells_per_side: int
    centres: Floats
    sides: Floats
    densities: Floats
    steps: list[float]


def join_cells(raster: RasterCells, weights: Floats, most: int) -> Blocks:
    """The smallest blocks of which at most `most` are populated. Whole cells make no false stripes."""
    size, sample = 1, raster.centres[:: 1 + len(weights) // _SAMPLE]
    for centres in (sample, raster.centres):
        while len((found := pd.factorize(_block_keys(centres, raster, size)))[1]) > most:
            size += 1 + size // 5
    owners, keys = found
    places = np.column_stack([keys.view(np.int32)[0::2], keys.view(np.int32)[1::2]])
    centres, sides = raster.centres[0] + (size * places + (size - 1) / 2) @ raster.sides, size * raster.sides
    totals = np.bincount(owners, weights).astype(float)
    densities = totals / (size**2 if raster.crs is None else cell_areas(centres, sides, raster.crs))
    # A block may have its centre beyond the edge of a world map.
    lost = ~np.isfinite(transform_xy(centres, raster.crs, WGS84)[:, 0])
    if lost.any():
        rows = np.flatnonzero(lost[owners])
        centres[owners[rows]] = raster.centres[rows]
    return Blocks(
        MergedRows(owners, np.bincount(owners), weights),
        size,
        *_on_map(centres, sides, raster),
        densities,
        _steps(densities, totals),
    )


def _block_keys(centres: Floats, raster: RasterCells, size: int) -> Ints:
    """The column and row of each cell's block, counted from the first cell's, packed into one number."""
    places, inverse = np.empty((len(centres), 2), np.int32), np.linalg.inv(raster.sides)
    for start in range(0, len(centres), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        places[part] = np.floor(((centres[part] - raster.centres[0]) @ inverse + 0.5) / size)
    return places.view(np.int64).ravel()


def _on_map(centres: Floats, sides: Floats, raster: RasterCells) -> tuple[Floats, Floats]:
    middles, part = transform_xy(centres, raster.crs, WGS84), 0.01
    moves = np.stack([transform_xy(centres + part * side, raster.crs, WGS84) - middles for side in sides], 1)
    moves[~np.isfinite(moves)] = 0
    if raster.crs is not None:
        moves[..., 0] -= 360 * np.round(moves[..., 0] / 360)
    return middles, moves / part


def _steps(densities: Floats, weights: Floats) -> list[float]:
    """Rounded down to 1, 2 or 5 times a power of ten, and with some blocks on each side."""
    exact = np.quantile(densities, _STEP_SHARES, weights=weights, method="inverted_cdf")
    choices = 10.0 ** np.floor(np.log10(exact))[:, None] * [1, 2, 5]
    rounded = np.where(choices <= exact[:, None], choices, 0).max(axis=1)
    return sorted({float(f"{step:.1g}") for step in rounded if step > densities.min()})
