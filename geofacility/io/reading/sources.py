"""From a path to the reader for its format."""

import csv
import difflib
import os
import re
import tempfile
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import pyarrow as pa

from geofacility.errors import InputError
from geofacility.io.reading.archives import RASTERS, gunzip, unzip
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.damage import parsing
from geofacility.io.reading.delimited import read_delimited
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.totals import without_total
from geofacility.io.reading.workbooks import read_workbook

_TEXT = (".csv", ".tsv", ".tab", ".txt", ".psv")
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PARQUET = (".parquet", ".geoparquet", ".pq")
_JSON = (".geojson", ".json", ".topojson", ".geojsonl", ".geojsons")
_OTHER_GIS = (".gpkg", ".fgb", ".kml", ".gpx", ".pbf", ".osm", ".gdb")
_SUFFIXES = (*_TEXT, *_WORKBOOKS, *_PARQUET, *_JSON, ".shp", *_OTHER_GIS, *RASTERS)


def expand_home(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path.expanduser raises for "~draft.csv"


def split_layer(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file and the layer in "sites.gpkg:depots"."""
    text = str(expand_home(source))
    if not os.path.exists(text):  # noqa: PTH110 - Path raises for an overlong name
        for colon in re.finditer(":", text):
            if Path(text[: colon.start()]).suffix and Path(text[: colon.start()]).exists():
                return Path(text[: colon.start()]), text[colon.end() :]
    return Path(text), None


def read_file(request: Request) -> Layer:
    path = request.path
    try:
        if not path.exists():
            raise InputError(_not_found(path, request.role))
        with tempfile.TemporaryDirectory(prefix="geofacility-") as scratch:
            return _read(path.absolute(), request, Path(scratch))
    except PermissionError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. Close it elsewhere, or check its rights."
        ) from error
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Check the path, and that the disk has room."
        ) from error


def _not_found(path: Path, role: str) -> str:
    if re.match(r"\w\w+:/", path.as_posix()):
        return f"The {role} must be a local file, not a URL. Download it first."
    beside = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = difflib.get_close_matches(path.name, beside, n=1, cutoff=0.75)
    hint = f"Did you mean {path.with_name(nearest[0])}?" if nearest else "Check the path."
    return f"The {role} file {path} does not exist. {hint}"


def _read(path: Path, request: Request, scratch: Path) -> Layer:
    if path.suffix.lower() in (".zip", ".kmz"):
        path, request = unzip(path, request, _SUFFIXES, scratch)
    elif path.suffix.lower() == ".gz":
        path = gunzip(path, request, scratch)
    elif path.is_dir() and path.suffix.lower() != ".gdb":
        path, request = _in_folder(path, request)
    suffix = path.suffix.lower()
    if suffix in _TEXT or suffix in _WORKBOOKS:
        # Many web applications export text under the name .xls.
        table = read_workbook(path, request) if _is_workbook(path) else _read_text(path, request)
        return without_total(replace(table, path=request.path))
    if suffix in _PARQUET or (path.is_dir() and suffix != ".gdb"):
        from geofacility.io.reading.parquet import read_parquet

        return read_parquet(path, request)
    if suffix in RASTERS:
        return _read_raster(path, request)
    if suffix not in _SUFFIXES:
        hint = (
            "Name its .shp file"
            if suffix in (".dbf", ".shx", ".prj")
            else f"Use one of: {' '.join(_SUFFIXES)} .zip .kmz .gz"
        )
        raise InputError(f"{request.label} is not in a format that can be read. {hint}.")
    from geofacility.io.reading import gis

    reader = gis.read_shapefile if suffix == ".shp" else gis.read_json if suffix in _JSON else gis.read_gis
    return reader(path, request, scratch)


def _read_text(path: Path, request: Request) -> Layer:
    with parsing(request.label, csv.Error, pa.ArrowInvalid):
        return read_delimited(path, request)


def _read_raster(path: Path, request: Request) -> Layer:
    if request.raster is None and request.role == "demand":
        raise InputError(
            f"{request.label} is a raster, whose cells have their places. Leave out `locations`."
        )
    if request.raster is None:
        raise InputError(
            f"{request.label} is a raster, which can only be the demand. For the {request.role}, give a "
            "table or a file of points, lines or polygons."
        )
    if isinstance(request.layer, str) and request.layer != path.stem:
        raise InputError(f"{request.label} is a raster, and has no layers. Choose its band with `weight`.")
    if request.encoding is not None:
        raise InputError(f"{request.label} is a raster, and holds no text. Leave out `encoding`.")
    if find_spec("rasterio") is None:
        raise InputError(
            f"The raster {request.label} needs rasterio. Install it: pip install 'geofacility[raster]'"
        )
    from geofacility.io.reading.rasters.geotiff import read_geotiff

    return read_geotiff(path, request, request.raster)


def _is_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _in_folder(folder: Path, request: Request) -> tuple[Path, Request]:
    """A folder is one Parquet data set, or holds shapefiles."""
    if any(file.suffix.lower() in _PARQUET for file in folder.rglob("*")):
        return folder, request
    shapefiles = {file.stem: file for file in sorted(folder.glob("[!.]*.[sS][hH][pP]"))}
    if not shapefiles:
        raise InputError(f"{request.path} is a folder with no shapefile or Parquet files. Name a file in it.")
    return shapefiles[request.choose(list(shapefiles), "layer")], replace(request, layer=None)
