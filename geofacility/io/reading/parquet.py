"""Parquet and GeoParquet."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from pyproj import CRS
from pyproj.exceptions import CRSError

from geofacility.errors import InputError
from geofacility.geo.crs import WGS84, same_crs, transform_shapes, transform_xy
from geofacility.io.reading.choosing import Request
from geofacility.io.reading.curves import refuse_curves
from geofacility.io.reading.damage import cut_short, parsing
from geofacility.io.reading.frames import storage, to_pandas, with_wkb
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.limits import check_limit, check_table_size

_MAGIC = b"PAR1"
_PARQUET_ERRORS = (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError)


@dataclass(frozen=True, kw_only=True)
class GeometryColumn:
    """What a file's GeoParquet metadata say. `boxes` are columns that only repeat the shapes' bounds."""

    name: str
    encoding: str
    crs: CRS | None
    crs_is_default: bool
    boxes: frozenset[str]


def read_parquet(path: Path, request: Request) -> Layer:
    request.refuse_layer()
    request.warn_of_encoding()
    files = [path] if path.is_file() else _parts(path, request.label)
    labels = [
        request.label if file == path else f"{request.label}/{file.relative_to(path)}" for file in files
    ]
    footers = list(map(_footer, files, labels))
    width = max(footer.num_columns for footer in footers)
    check_table_size(sum(footer.num_rows for footer in footers), width, request.label)
    columns = list(map(_geometry_column, footers, labels))
    names = (column.name if column else None for column in columns)
    check_limit("vertices", sum(map(_vertices, footers, names)), request.label)

    if path.is_file():
        with parsing(request.label, *_PARQUET_ERRORS), pq.ParquetFile(path) as file:
            table = file.read()
        layer = _to_layer(table, columns[0], request.label)
        del table
    elif all(column == columns[0] for column in columns):
        layer = _to_layer(_read_parts(files, path, request.label), columns[0], request.label)
    else:
        tables = (_read_parts([file], path, label) for file, label in zip(files, labels, strict=True))
        layer = _stacked(dict(zip(labels, map(_to_layer, tables, columns, labels), strict=True)))
    pa.default_memory_pool().release_unused()
    return replace(layer, row_numbers=pd.RangeIndex(1, len(layer) + 1))


def _parts(folder: Path, source: str) -> list[Path]:
    """Hive gives its parts no suffix. Names that begin with a dot or an underscore are writers' own notes."""

    def is_part(file: Path) -> bool:
        if not file.is_file() or any(name.startswith((".", "_")) for name in file.relative_to(folder).parts):
            return False
        with file.open("rb") as opened:
            return file.suffix.lower() == ".parquet" or opened.read(4) == _MAGIC

    if parts := sorted(filter(is_part, folder.rglob("*"))):
        return parts
    raise InputError(f"{source} has only hidden Parquet files. Name one of them, or rename them.")


def _footer(path: Path, source: str) -> pq.FileMetaData:
    with path.open("rb") as file:
        start = file.read(4)
        file.seek(max(0, path.stat().st_size - 4))
        if start == _MAGIC != file.read():
            raise cut_short(source, "it lacks the footer that ends a Parquet file")
    with parsing(source, *_PARQUET_ERRORS):
        return pq.read_metadata(path)


def _geometry_column(footer: pq.FileMetaData, source: str) -> GeometryColumn | None:
    with parsing(source, ValueError, LookupError, TypeError, AttributeError, CRSError):
        geo = json.loads((footer.metadata or {}).get(b"geo", "{}"))
        if (name := geo.get("primary_column")) is None:
            return None
        about = geo["columns"][name]
        crs = about.get("crs", "EPSG:4326")
        return GeometryColumn(
            name=name,
            encoding=about["encoding"].lower(),
            crs=None if crs is None else CRS.from_user_input(crs),
            crs_is_default="crs" not in about,
            boxes=frozenset(box["xmin"][0] for box in about.get("covering", {}).values()),
        )


def _read_parts(files: list[Path], folder: Path, source: str) -> pa.Table:
    """With the columns of every part, and those that the folders' names hold, as in "state=NM"."""
    partitioning = ds.HivePartitioning.discover(infer_dictionary=True)
    with parsing(source, *_PARQUET_ERRORS):
        dataset = ds.dataset(list(map(str, files)), partitioning=partitioning, partition_base_dir=str(folder))
        schemas = [part.physical_schema for part in dataset.get_fragments()]
    added = [field for schema in schemas for field in schema if field.name not in dataset.schema.names]
    try:
        schema = pa.unify_schemas([dataset.schema, *schemas], promote_options="permissive")
    except pa.ArrowException:  # Arrow then casts each part to the first one's types, or says why it cannot
        schema = pa.schema([*dataset.schema, *{f.name: f for f in added}.values()], dataset.schema.metadata)
    with parsing(source, *_PARQUET_ERRORS, pa.ArrowTypeError):
        return dataset.replace_schema(schema).to_table()


def _stacked(parts: dict[str, Layer]) -> Layer:
    """Parts that describe their shapes differently. If their CRSs differ, they meet in WGS84."""
    parts = {label: part for label, part in parts.items() if len(part)} or parts
    known = {label: part.crs for label, part in parts.items() if part.crs is not None}
    if known and (unknown := [label for label in parts if label not in known]):
        raise InputError(
            f"{unknown[0]} has no shapes with a CRS, while {next(iter(known))} has. "
            "Save every part as GeoParquet with its CRS, or move that one out of the folder."
        )
    crs, layers = next(iter(known.values()), None), list(parts.values())
    if crs is not None and not all(same_crs(crs, other) for other in known.values()):
        crs = WGS84
    table = pd.concat([part.table for part in layers], ignore_index=True)
    stacked = Layer(table, crs=crs, crs_is_default=all(part.crs_is_default for part in layers))
    if all(part.xy is not None for part in layers):
        xy = np.vstack([transform_xy(part.xy, part.crs, crs) for part in layers if part.xy is not None])
        located = np.concatenate([part.located for part in layers])
        return replace(stacked, xy=np.where(located[:, None], xy, np.nan))
    return stacked.with_geometry(np.concatenate([transform_shapes(p.geometry, p.crs, crs) for p in layers]))


def _vertices(footer: pq.FileMetaData, name: str | None) -> int:
    groups = (footer.row_group(i) for i in range(footer.num_row_groups))
    parts = (group.column(i) for group in groups for i in range(group.num_columns))
    sizes = (p.total_uncompressed_size - 9 * p.num_values for p in parts if p.path_in_schema == name)
    return int(sum(sizes)) // 16


def _to_layer(table: pa.Table, about: GeometryColumn | None, source: str) -> Layer:
    if about is None or about.name not in table.column_names:
        return Layer(to_pandas(table))
    rows = to_pandas(table.drop_columns([about.name, *(about.boxes & set(table.column_names))]))
    layer = Layer(rows, crs=about.crs, crs_is_default=about.crs_is_default)
    column = storage(table[about.name])
    if about.encoding == "wkb":
        refuse_curves(column, source)
        return with_wkb(layer, column)
    if about.encoding == "point":
        return replace(layer, xy=np.column_stack([pc.struct_field(column, axis).to_numpy() for axis in "xy"]))
    import geopandas

    field = pa.field("shape", column.type, metadata={"ARROW:extension:name": f"geoarrow.{about.encoding}"})
    shapes = geopandas.GeoDataFrame.from_arrow(pa.table([column], schema=pa.schema([field])))
    return layer.with_geometry(np.asarray(shapes.geometry.array))
