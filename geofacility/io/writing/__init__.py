"""Writing plans in the formats that planners' tools open."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.reading import Layer
from geofacility.io.reading.sources import expand_home, split_layer
from geofacility.io.writing import gis, spreadsheets
from geofacility.io.writing.files import atomic, companions, write_text
from geofacility.phrases import listed

__all__ = ["LAYERS", "TABLE_FORMATS", "atomic", "check_outputs", "write_layers", "write_text"]

log = logging.getLogger(__name__)

PathLike = str | os.PathLike[str]

_ALL_IN_ONE = {".gpkg": gis.write_geopackage, ".xlsx": spreadsheets.write_workbook}
_FILE_PER_LAYER = {
    ".geojson": gis.write_geojson,
    ".shp": gis.write_shapefile,
    ".parquet": gis.write_parquet,
    ".csv": spreadsheets.write_csv,
}
_SUFFIXES = (".html", *_ALL_IN_ONE, *_FILE_PER_LAYER)
TABLE_FORMATS = (".csv", ".xlsx")
_SHAPE_FORMATS = (".shp", ".geojson")

# Every plan has these.
LAYERS = ("facilities", "assignments", "catchments")
# These have no shapes.
_TABLES = ("sweep", "costs", "bands", "by")
_ALL_LAYERS = (*LAYERS, *_TABLES, "flows", "closed", "alternatives")


def check_outputs(
    paths: Iterable[PathLike],
    *,
    inputs: Iterable[Any],
    demand: Layer | None = None,
    layers: Iterable[str] = LAYERS,
) -> None:
    """Refuse, before any solving, files that could not be written or that would replace an input.

    Whatever in `inputs` is not a path is passed over. `layers` are the names that `write_layers` will get.
    """
    read = _input_paths(inputs)
    read += [demand.path] if demand is not None and demand.path else []
    names = list(layers)
    written: dict[Path, Path] = {}
    for path in map(_output_path, paths):
        for file in _files_of(path, names):
            _check_writable(file)
            _check_not_input(file, path, read)
            if (other := written.setdefault(file.resolve(), path)).resolve() != path.resolve():
                raise InputError(f"Both {other} and {path} would write {file.name}. Rename one of them.")
        if demand is not None:
            _check_holds(path, demand)


def write_layers(
    path: PathLike, layers: Mapping[str, Callable[[], pd.DataFrame | None]], inputs: Iterable[Any] = ()
) -> list[Path]:
    """Write the layers, made only if the format holds them, and return the files.

    Where a format holds one layer, `path` gets the first, and "plan_assignments.csv" and so on the others.
    Such files of any further layer are named in a warning, unless they are among the plan's `inputs`.
    """
    path = _output_path(path)
    suffix = path.suffix.lower()
    made = {name: layers[name]() for name in _held(path, layers)}
    frames = {name: frame for name, frame in made.items() if frame is not None}
    if suffix in _ALL_IN_ONE:
        with atomic(path) as draft:
            _ALL_IN_ONE[suffix](frames, draft)
        return [path]
    files = dict(zip(made, _files_of(path, made), strict=True))
    with atomic(path) as draft:
        for name, frame in frames.items():
            _FILE_PER_LAYER[suffix](frame, draft.with_name(files[name].name))
    first, *others = frames
    if others:
        message = "A %s file holds one layer, so %s has the %s, and the rest is beside it: %s."
        log.info(message, suffix, path.name, first, listed(files[name].name for name in others))
    if left_out := [name for name in layers if name in _TABLES and name not in made]:
        message = "A %s file holds no table without shapes. Write .xlsx or .gpkg too, for: %s."
        log.info(message, suffix, listed(map(repr, left_out)))
    _warn_of_earlier_files(path, others, inputs)
    return [files[name] for name in frames]


def _warn_of_earlier_files(path: Path, written: list[str], inputs: Iterable[Any]) -> None:
    """They are not deleted, since only their names suggest that a plan wrote them."""
    files = [_side_file(path, name) for name in _ALL_LAYERS if name not in written]
    if path.suffix.lower() == ".parquet" and "assignments" in written:
        files.append(_side_file(path, "assignments").with_suffix(""))  # the folder of partitioned demand
    read = {source.resolve() for source in _input_paths(inputs)}
    if earlier := [file.name for file in files if file.exists() and file.resolve() not in read]:
        guesses.warn(
            f"These stand beside {path.name}, but are no part of this plan: {', '.join(earlier)}.",
            "If an earlier plan wrote them, delete or rename them.",
        )


def _input_paths(inputs: Iterable[Any]) -> list[Path]:
    return [split_layer(source)[0] for source in inputs if isinstance(source, str | os.PathLike)]


def _output_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"Cannot tell the format of {path}. End the name with one of: {', '.join(_SUFFIXES)}."
        )
    return expand_home(path)


def _held(path: Path, names: Iterable[str]) -> list[str]:
    if path.suffix.lower() in TABLE_FORMATS:
        return [name for name in names if name != "catchments"]
    if path.suffix.lower() in _SHAPE_FORMATS:
        return [name for name in names if name not in _TABLES]
    return list(names)


def _files_of(path: Path, names: Iterable[str]) -> list[Path]:
    others = _held(path, names)[1:] if path.suffix.lower() in _FILE_PER_LAYER else []
    return [path, *(_side_file(path, name) for name in others)]


def _side_file(path: Path, layer: str) -> Path:
    return path.with_stem(f"{path.stem}_{layer}")


def _check_writable(file: Path) -> None:
    try:
        if not file.parent.is_dir():
            raise InputError(
                f"Cannot write {file}: the folder {file.parent} does not exist. Create it first."
            )
        if file.exists() and not file.is_file():
            raise InputError(f"Cannot write {file}: it is a folder or a device. Choose another name.")
        with atomic(file):
            if file.exists():
                file.open("rb+").close()  # fails if it is read-only, or open in Excel
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Choose another name.") from error


def _check_not_input(file: Path, asked: Path, inputs: list[Path]) -> None:
    for source in filter(Path.exists, inputs):
        parts = [source, *companions(source)]
        same = any(
            a.exists() and b.exists() and a.samefile(b) for a in (file, *companions(file)) for b in parts
        )
        # A folder of shapefiles or Parquet parts is read as a whole.
        inside = file.suffix.lower() in (".shp", ".parquet") and source.resolve() in file.resolve().parents
        if same or inside:
            how = "" if file == asked else f" (it comes with {file.name})"
            raise InputError(
                f"Writing {asked} would overwrite the input {source}{how}. Name the output otherwise."
            )


def _check_holds(path: Path, demand: Layer) -> None:
    suffix, columns = path.suffix.lower(), len(demand.table.columns) + len(("facility", "distance"))
    if suffix == ".xlsx":
        spreadsheets.check_sheet_size(len(demand), columns, path.name)
    elif suffix == ".geojson" and demand.has_geometry:
        gis.check_on_earth(demand.crs, path.name)
    elif suffix == ".shp":
        if not demand.has_geometry:
            raise InputError(
                f"Cannot write {path.name}: a shapefile needs shapes, and {demand.label} has none. "
                "Write .csv, .xlsx or .gpkg instead."
            )
        gis.check_fits_shapefile(demand.shapes, columns, path.name)
