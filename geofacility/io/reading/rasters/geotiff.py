"""A GeoTIFF as a point per populated cell, read a window at a time."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError
from geofacility.geo.crs import WGS84
from geofacility.geo.dateline import is_in_degrees
from geofacility.io import guesses
from geofacility.io.reading.choosing import RasterOptions, Request
from geofacility.io.reading.columns import find_name, unused_name
from geofacility.io.reading.damage import damaged
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.limits import check_limit
from geofacility.io.reading.rasters.lattice import CellLattice
from geofacility.io.reading.rasters.values import CellFilter, check_density, is_filler, warn_of_full_bytes

_WINDOW_CELLS = 1 << 21
# Each block is read once, so GDAL's own cache, a twentieth of the machine's memory, would be wasted.
_CACHE_BYTES = 1 << 26
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_geotiff(path: Path, request: Request, options: RasterOptions) -> Layer:
    """A column per band. The first is the one that gives the weights."""
    _check_is_tiff(path, request.label)
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as raster:
                return _read(raster, path, request.label, options)
    except RasterioError as error:
        raise damaged(request.label, error.__cause__ or error) from error


def _check_is_tiff(path: Path, source: str) -> None:
    """GDAL opens a mask or overviews beside the file in any format, even one that points to a server."""
    beside = {f"{path.name}{suffix}".lower() for suffix in (".msk", ".ovr", ".msk.ovr")}
    for part in (path, *(file for file in path.parent.iterdir() if file.name.lower() in beside)):
        with part.open("rb") as file:
            if file.read(4) not in _SIGNATURES:
                raise damaged(source, f"{part.name} does not begin as a TIFF file does")


def _read(raster: Any, path: Path, source: str, options: RasterOptions) -> Layer:
    bands = _bands(raster, source, options.weight)
    weight_band = next(iter(bands.values()))
    lattice, own_crs = _lattice(raster, source, options), _own_crs(raster)
    crs, is_settled = _likely_crs(lattice, own_crs, options)
    rows, columns = range(raster.height), range(raster.width)
    if options.clip is not None and is_settled:
        rows, columns = lattice.box_around(options.clip(crs), crs)
    check_limit("raster cells", len(rows) * len(columns), source)
    _check_meaning(raster, weight_band, path, source, options)

    cell_filter, count = CellFilter(), 0
    cells: list[Ints] = []
    values: dict[str, list[NDArray[Any]]] = {name: [] for name in bands}
    for window in _windows(rows, columns, *raster.block_shapes[0]):
        positions, weights = _populated(raster, weight_band, window, cell_filter)
        if not len(positions):
            continue
        count += len(positions)
        check_limit("populated cells", count, source)
        check_limit("cells", count * len(bands), source)
        row, column = np.divmod(positions, window.width)
        cells.append((row + window.row_off) * raster.width + column + window.col_off)
        for name, band in bands.items():
            values[name].append(
                weights if band == weight_band else _values_at(raster, band, window, positions)
            )
    cell_filter.report(source)
    if not count:
        where, remedy = (" inside `clip`", "`clip`") if options.clip else ("", "the file and its band")
        raise InputError(f"{source} has no cell above 0{where}. Check {remedy}.")

    # Row by row, so that the plan does not depend on how the file is tiled.
    numbers = np.concatenate(cells)
    order = slice(None) if (numbers[1:] > numbers[:-1]).all() else np.argsort(numbers, kind="stable")
    table = pd.DataFrame({name: np.concatenate(values.pop(name))[order] for name in bands}, copy=False)
    if raster.dtypes[0] == "uint8":
        warn_of_full_bytes(table.iloc[:, 0].to_numpy(), source)
    numbers, xy = numbers[order], np.empty((count, 2))
    for start in range(0, count, _WINDOW_CELLS):
        part = slice(start, start + _WINDOW_CELLS)
        xy[part] = lattice.centres(numbers[part], crs if is_settled else None)
    return Layer(table, crs=own_crs, xy=xy, cell_sides=lattice.sides)


def _bands(raster: Any, source: str, weight: str | None) -> dict[str, int]:
    """Each band's number by its name, with the one that gives the weights first."""
    if raster.dtypes[0].startswith("complex"):
        raise InputError(f"{source} holds complex numbers. Give a raster of counts or densities.")
    numbers = [band for band in raster.indexes if raster.colorinterp[band - 1] != ColorInterp.alpha]
    bands: dict[str, int] = {}
    for band in numbers:
        name = raster.descriptions[band - 1] or ("value" if len(numbers) == 1 else f"band_{band}")
        bands[unused_name(name, bands)] = band
    if weight is None and len(bands) > 1:
        readings = {f"band {band}": f"`weight={name!r}`" for name, band in bands.items()}
        raise guesses.ambiguous(f"{source}, which has several bands,", readings)
    by_number = {key: name for name, band in bands.items() for key in (str(band), f"band_{band}")}
    if weight is None:
        chosen = next(iter(bands))
    elif weight not in bands and str(weight) in by_number:
        chosen = by_number[str(weight)]
    else:
        chosen = find_name(weight, list(bands), kind="band", source=source)
    return {chosen: bands[chosen]} | bands


def _lattice(raster: Any, source: str, options: RasterOptions) -> CellLattice:
    a, b, c, d, e, f = raster.transform[:6]
    is_bare = raster.transform.is_identity and not isinstance(options.input_crs, str)
    if is_bare and (raster.gcps[0] or raster.rpcs):
        raise InputError(f"{source} is placed by control points. Warp it to a grid first, as with gdalwarp.")
    if (is_bare and not raster.crs) or not 0 < abs(a * e - b * d) < np.inf:
        raise InputError(
            f"{source} does not say where its cells lie. Export it as a GeoTIFF, or put its .tfw file beside "
            "it. For bare columns and rows, use `input_crs='plane'`."
        )
    return CellLattice(np.array([c, f]), np.array([[a, d], [b, e]]), raster.width, raster.height)


def _own_crs(raster: Any) -> CRS | None:
    return CRS.from_wkt(raster.crs.to_wkt(version="WKT2_2019")) if raster.crs else None


def _likely_crs(lattice: CellLattice, own: CRS | None, options: RasterOptions) -> tuple[CRS | None, bool]:
    """The CRS that `placing.py` will settle on, and whether that is sure enough to pass over cells."""
    if isinstance(options.input_crs, str):
        return None, True
    crs = own or options.input_crs or WGS84
    return crs, not crs.is_engineering and is_in_degrees(crs) == lattice.fits_degrees()


def _check_meaning(raster: Any, band: int, path: Path, source: str, options: RasterOptions) -> None:
    labels = [raster.units[band - 1], raster.descriptions[band - 1], path.name, source]
    check_density(
        options.density, filter(None, [*labels, *raster.tags(band).values(), *raster.tags().values()]), source
    )
    if raster.colorinterp[band - 1] == ColorInterp.palette:
        guesses.warn(
            f"{source} has a colour table, so its values may be classes. They are taken as amounts.",
            "If they are classes, give a raster of counts.",
        )
    if len(raster.subdatasets) > 1:
        guesses.warn(
            f"Only the first of the {len(raster.subdatasets)} images in {source} is read.",
            "To use another, save it as a file of its own.",
        )


def _windows(rows: range, columns: range, block_height: int, block_width: int) -> Iterator[Window]:
    """Whole blocks of the file, so that none is unpacked twice."""
    width = block_width * max(1, _WINDOW_CELLS // (block_height * block_width))
    height = block_height * max(1, _WINDOW_CELLS // (block_height * min(width, max(1, len(columns)))))
    height = min(height, max(1, 8 * _WINDOW_CELLS // min(width, max(1, len(columns)))))  # one huge strip
    for top in range(rows.start - rows.start % block_height, rows.stop, height):
        for left in range(columns.start - columns.start % block_width, columns.stop, width):
            down = max(top, rows.start), min(top + height, rows.stop)
            across = max(left, columns.start), min(left + width, columns.stop)
            if down[0] < down[1] and across[0] < across[1]:
                yield Window(across[0], down[0], across[1] - across[0], down[1] - down[0])


def _populated(raster: Any, band: int, window: Window, cell_filter: CellFilter) -> tuple[Ints, Floats]:
    """The positions in the window, and the values, of the cells that are demand."""
    stored, known = _stored(raster, band, window)
    positions = np.flatnonzero(known if raster.offsets[band - 1] else known & (stored != 0))
    stored = stored[positions]
    values = _scaled(raster, band, stored)
    kept = cell_filter.populated(stored, values)
    return positions[kept], values[kept]


def _values_at(raster: Any, band: int, window: Window, positions: Ints) -> Floats:
    stored, known = _stored(raster, band, window)
    stored = stored[positions]
    return np.where(known[positions] & ~is_filler(stored), _scaled(raster, band, stored), np.nan)


def _stored(raster: Any, band: int, window: Window) -> tuple[NDArray[Any], Bools]:
    """The window's numbers in one line, and which of them are data."""
    stored, nodata = raster.read(band, window=window).ravel(), raster.nodatavals[band - 1]
    known = ~np.isnan(stored) if stored.dtype.kind == "f" else np.ones(len(stored), dtype=bool)
    flags = raster.mask_flag_enums[band - 1]
    if MaskFlags.all_valid not in flags:
        known &= raster.read_masks(band, window=window).ravel() > 0
    if nodata is not None and MaskFlags.nodata not in flags:  # GDAL lets a mask stand in for it
        known &= stored != nodata
    return stored, known


def _scaled(raster: Any, band: int, stored: NDArray[Any]) -> Floats:
    return np.asarray(stored.astype(float) * raster.scales[band - 1] + raster.offsets[band - 1])
