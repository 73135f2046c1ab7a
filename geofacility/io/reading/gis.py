"""The formats that GDAL reads: shapefiles, GeoJSON, TopoJSON, GeoPackage, FlatGeobuf, KML and OSM."""

import re
import shutil
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
from pyogrio.errors import CRSError, DataLayerError, DataSourceError
from pyproj import CRS

from geofacility.errors import InputError
from geofacility.io.gdal import gdal_errors_collected, gdal_warnings_logged, is_plain_path, log_gdal_messages
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.columns import squeezed, unused_name
from geofacility.io.reading.curves import may_hold_curves, refuse_curves
from geofacility.io.reading.damage import check_geodatabase_ends, check_xml_ends, damaged, parsing
from geofacility.io.reading.encodings import is_mostly_utf8
from geofacility.io.reading.frames import storage, to_pandas, with_wkb
from geofacility.io.reading.geojson import inspect_json
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.limits import check_limit, check_table_size, chunks
from geofacility.io.reading.osm import ordered_pbf, ordered_xml
from geofacility.io.reading.shapefiles import count_rows, long_integers, shapefile_encoding, shapefile_parts

# GDAL picks its driver by content, and some drivers fetch URLs. So a file must be what its suffix says.
_SIGNATURES = {
    ".gpkg": b"SQLite format 3",
    ".fgb": b"fgb",
    ".shp": b"\x00\x00\x27\x0a",
    ".pbf": b"OSMHeader",
    ".kml": b"<kml",
    ".gpx": b"<gpx",
    ".osm": b"<osm",
}
_GDAL_ERRORS = (DataSourceError, DataLayerError, CRSError)
_JSON_DRIVERS = ("GeoJSON:", "GeoJSONSeq:", "TopoJSON:", "ESRIJSON:")
_DEFAULT_KEY = re.compile(r"(ogc_)?fid(_\d+)?", re.IGNORECASE)
_KML_DISPLAY = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_KML_OPTIONAL = ("id", "Name", "description", "timestamp", "begin", "end")


def read_shapefile(path: Path, request: Request, scratch: Path) -> Layer:
    parts = shapefile_parts(path)
    _check_signature(parts[".shp"], request)
    rows = count_rows(parts)
    check_limit("vertices", (parts[".shp"].stat().st_size - 12 * rows) // 16, request.label)
    encoding = shapefile_encoding(parts, request)
    wkt = parts[".prj"].read_bytes() if ".prj" in parts else b""
    is_oddly_named = any(part != path.with_suffix(suffix) for suffix, part in parts.items())
    if is_oddly_named or not is_plain_path(path) or not wkt.isascii():
        for suffix, part in parts.items():
            shutil.copyfile(part, scratch / f"plain{suffix}")
        if not is_mostly_utf8(wkt):  # pyogrio fails at an accent in the name of a CRS
            (scratch / "plain.prj").write_bytes(wkt.decode("latin-1").encode())
        request.refuse_layer()
        path, request = scratch / "plain.shp", replace(request, layer=None)
    # Latin-1 passes each byte through, so that Python can decode what GDAL would not.
    table, meta = _read_arrow(path, request, encoding="ISO-8859-1" if encoding else None)
    for position, digits in long_integers(parts[".dbf"], table).items():
        table = table.set_column(position, table.column_names[position], digits)
    return _to_layer(table if encoding is None else _decoded(table, encoding), meta)


def read_json(path: Path, request: Request, scratch: Path) -> Layer:
    found = inspect_json(path, request, scratch)
    if found.driver == "OSM":
        return _read_osm(found.path, request)
    options = {} if found.driver in ("TopoJSON", "GeoJSONSeq", "ESRIJSON") else {"DATE_AS_STRING": "YES"}
    plain = _plain(found.path, scratch)
    table, meta = _read_arrow(f"{found.driver}:{plain}", request, return_fids=found.has_ids, **options)
    _check_row_count(len(table), found.features, request.label)
    if found.has_ids and meta["fid_column"] in table.column_names:
        # GDAL keeps a feature's numeric id apart from its properties.
        ids, table = table.column(0), table.remove_column(0)
        if "id" not in table.column_names:
            table = table.add_column(0, "id", ids)
    return replace(_to_layer(table, meta), crs_is_default=not found.names_crs)


def read_gis(path: Path, request: Request, scratch: Path) -> Layer:
    suffix = path.suffix.lower()
    request.warn_of_encoding()
    if suffix in _SIGNATURES:
        _check_signature(path, request)
    if suffix in (".osm", ".pbf"):
        ordered = ordered_xml if suffix == ".osm" else ordered_pbf
        return _read_osm(_plain(ordered(path, request.label, scratch), scratch), request)
    if suffix in (".kml", ".gpx"):
        check_xml_ends(path, suffix[1:], request.label)
    if suffix == ".gdb":
        check_geodatabase_ends(path, request.label)
    if suffix == ".kml":
        _check_kml_size(path, request.label)
    has_key = suffix in (".gpkg", ".gdb")
    table, meta = _read_arrow(_plain(path, scratch), request, return_fids=has_key)
    if suffix == ".kml":
        empty = [name for name in _KML_OPTIONAL if name in table.column_names and _is_null(table[name])]
        table = table.drop_columns([name for name in _KML_DISPLAY if name in table.column_names] + empty)
    if suffix == ".gpx":  # GDAL gives every column that the format knows
        table = table.drop_columns([name for name in table.column_names[:-1] if _is_null(table[name])])
    layer = _to_layer(table, meta)
    return _with_key(layer, meta["fid_column"], request) if has_key else layer


def _read_osm(path: Path, request: Request) -> Layer:
    """GDAL's own index of nodes is the faster, but needs their ids positive and rising."""
    try:
        return _to_layer(*_read_arrow(path, request))
    except InputError as error:
        if "USE_CUSTOM_INDEXING" not in str(error):
            raise
    return _to_layer(*_read_arrow(path, request, USE_CUSTOM_INDEXING="NO"))


def _with_key(layer: Layer, key: str, request: Request) -> Layer:
    """The primary key is a column like any other, but outputs need not repeat GDAL's own row count."""
    if key not in layer.table or squeezed(key) in map(squeezed, request.columns):
        return layer
    counts_rows = np.array_equal(layer.table[key], np.arange(1, len(layer) + 1))
    return replace(layer, row_counter=key) if counts_rows and _DEFAULT_KEY.fullmatch(key) else layer


def _is_null(column: pa.ChunkedArray) -> bool:
    return bool(column.null_count == len(column))


def _check_signature(path: Path, request: Request) -> None:
    with path.open("rb") as file:
        start = file.read(4096)
    signature = _SIGNATURES[path.suffix.lower()]
    is_xml = signature.startswith(b"<")
    if signature not in (start if is_xml else start[:20]) or b"<OGRVRT" in start:
        raise InputError(f"{request.label} is empty, damaged or not a {path.suffix} file. Export it again.")


def _check_kml_size(path: Path, source: str) -> None:
    """GDAL holds all of a KML file in memory. Each vertex has one or two commas."""
    check_limit("bytes when unpacked", path.stat().st_size, source)
    with path.open("rb") as file:
        check_limit("vertices", sum(chunk.count(b",") for chunk in chunks(file)) // 2, source)


def _plain(path: Path, scratch: Path) -> Path:
    if is_plain_path(path):
        return path
    copy = shutil.copytree if path.is_dir() else shutil.copyfile
    return Path(copy(path, scratch / f"plain{path.suffix}"))


def _read_arrow(path: Path | str, request: Request, **options: Any) -> tuple[pa.Table, dict[str, Any]]:
    with parsing(request.label, *_GDAL_ERRORS), gdal_warnings_logged(request.label):
        # Listing the layers of a GeoJSON file would parse it a second time.
        single = str(path).startswith("GeoJSON") and not isinstance(request.layer, str)
        name, declared = None if single else _choose_layer(path, request, options), -1
        if str(path).lower().endswith((".gpkg", ".shp", ".fgb", ".gdb")):
            info = pyogrio.read_info(path, layer=name)
            check_table_size(info["features"], len(info["fields"]), request.label)
            # A shapefile counts its deleted rows too, and other programs let a GeoPackage's count go stale.
            declared = info["features"] if info["driver"] in ("FlatGeobuf", "OpenFileGDB") else -1
        table, meta = _stream(path, name, request.label, options)
        _check_row_count(len(table), declared, request.label)
        if meta["geometry_type"] and may_hold_curves(table.columns[-1]):
            # Only pyogrio's slower reader has GDAL straighten curves.
            straight = pa.array(pyogrio.raw.read(path, layer=name, columns=[])[2], pa.large_binary())
            table = table.set_column(table.num_columns - 1, table.column_names[-1], straight)
            refuse_curves(table.columns[-1], request.label)
    return table, meta


def _stream(
    path: Path | str, layer: str | None, source: str, options: dict[str, Any], most_batches: int | None = None
) -> tuple[pa.Table, dict[str, Any]]:
    batches, rows, vertices = [], 0, 0
    with (
        pyogrio.open_arrow(path, layer=layer, use_pyarrow=True, batch_size=8192, **options) as (meta, reader),
        gdal_errors_collected() as errors,
        parsing(source, OSError, pa.ArrowInvalid),
    ):
        for batch in islice(reader, most_batches):
            batches.append(batch)
            rows += len(batch)
            if meta["geometry_type"]:
                wkb = storage(pa.chunked_array([batch.columns[-1]]))
                vertices += ((pc.sum(pc.binary_length(wkb)).as_py() or 0) - 5 * len(batch)) // 16
            check_table_size(rows, batch.num_columns, source)
            check_limit("vertices", vertices, source)
        table = pa.Table.from_batches(batches, reader.schema)
    if errors and not str(path).startswith(_JSON_DRIVERS):
        raise damaged(source, errors[0])
    # JSON is known to be whole by now. An error in it costs one row its shape, which is reported later.
    log_gdal_messages(source, errors)
    return pa.table([storage(column) for column in table.columns], names=table.column_names), meta


def _check_row_count(rows: int, declared: int, source: str) -> None:
    if rows < declared:
        raise damaged(source, f"only {rows:,} of its {declared:,} rows can be read")


def _choose_layer(path: Path | str, request: Request, options: dict[str, Any]) -> str:
    wanted = request.layer or ("lines" if request.role == "roads" else None)
    if wanted in ("points", "lines") and str(path).lower().endswith((".osm", ".pbf")):
        return str(wanted)  # every extract has these, and listing its layers is slow
    kinds = {str(name): kind or "" for name, kind in pyogrio.list_layers(path)}
    is_gpx = str(path).lower().endswith(".gpx")

    def has_rows(name: str) -> bool:
        count = pyogrio.read_info(path, layer=name)["features"]
        if count < 0:  # GPX and OpenStreetMap have fixed layers, and do not count them
            return len(_stream(path, name, request.label, {**options, "columns": []}, most_batches=1)[0]) > 0
        return bool(count)

    return request.choose(
        list(kinds),
        "layer",
        lambda name: name != "layer_styles",  # QGIS keeps its styles in a table
        lambda name: bool(kinds[name]) == request.seeks_geometry,
        has_rows,
        lambda name: request.geometry_kind in kinds[name] or kinds[name] == "Unknown",
        lambda name: not is_gpx or not name.endswith("_points"),  # those repeat the routes and tracks
        default="waypoints" if is_gpx else None,
    )


def _decoded(table: pa.Table, encoding: str) -> pa.Table:
    def decode(text: str) -> str:
        # A field's width may have cut its last character in two.
        return text.encode("latin-1").decode(encoding, "replace").rstrip("\ufffd")

    columns = [
        pa.array([text and decode(text) for text in column.to_pylist()], pa.string())
        if pa.types.is_string(column.type) and pc.all(pc.string_is_ascii(column)).as_py() is False
        else column
        for column in table.columns
    ]
    return pa.table(columns, names=[decode(name) for name in table.column_names])


def _to_layer(table: pa.Table, meta: dict[str, Any]) -> Layer:
    wkb = None
    if meta["geometry_type"]:
        wkb, table = table.columns[-1], table.remove_column(table.num_columns - 1)
    names: list[str] = []
    for name in table.column_names:
        names.append(unused_name(name, names) if name in names else name)
    rows = len(table if wkb is None else wkb)
    frame = to_pandas(table.rename_columns(names)) if names else pd.DataFrame(index=pd.RangeIndex(rows))
    layer = Layer(frame, row_numbers=pd.RangeIndex(1, rows + 1))
    if wkb is None:
        return layer
    crs = CRS.from_user_input(meta["crs"]) if meta["crs"] else None
    # A GeoPackage with no CRS names a placeholder.
    known = crs is not None and not crs.name.startswith("Undefined")
    return with_wkb(replace(layer, crs=crs if known else None), wkb)
