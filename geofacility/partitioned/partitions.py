"""Demand as Dask partitions, and full passes over them."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import dask
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyproj import CRS

from geofacility.errors import GeofacilityError, InputError
from geofacility.io.reading import Layer
from geofacility.io.reading.axes import coordinate_pairs
from geofacility.io.reading.columns import find_name
from geofacility.io.reading.degrees import possible_extras
from geofacility.partitioned.listing import is_dask_frame, parquet_files
from geofacility.partitioned.points import PartitionPoints, PointColumns
from geofacility.phrases import listed

Sums = TypeVar("Sums", bound=tuple[Any, ...])

# A large file is read in runs of row groups of about this many rows.
_ROWS_PER_PART = 1_000_000
_FAN_IN = 4


@dataclass(frozen=True)
class FilePart:
    path: Path
    row_groups: list[int]

    def read(self, columns: list[str] | None) -> pd.DataFrame:
        try:
            with pq.ParquetFile(self.path, page_checksum_verification=True) as file:
                table = file.read_row_groups(self.row_groups, columns, use_threads=False)
        except (OSError, pa.ArrowException) as error:
            raise _unreadable(self.path, error) from None
        if missing := set(columns or ()) - set(table.column_names):
            raise InputError(f"{self.path} lacks the column {listed(missing)}. Repair or remove that file.")
        return _as_frame(table)


@dataclass(frozen=True, kw_only=True, eq=False)
class Partitions:
    """Either the `parts` of Parquet files or a Dask `frame`.

    Attributes:
        template: A partition with no rows.
        crs: What the data say of themselves; None where they say nothing.
        geo: The files' GeoParquet metadata.
    """

    label: str
    template: pd.DataFrame
    columns: PointColumns = field(default_factory=PointColumns)
    crs: CRS | None
    geo: dict[str, Any] | None = None
    parts: list[FilePart]
    frame: Any = None

    @property
    def header(self) -> Layer:
        """The columns, with no rows."""
        return Layer(pd.DataFrame(columns=self.template.columns), path=Path(self.label))

    def each(
        self, task: Callable[[pd.DataFrame, PartitionPoints, int], Any], *, every_column: bool
    ) -> list[Any]:
        """A lazy `task(rows, points, position)` per partition."""
        names = None if every_column else self.columns.needed
        shared = dask.delayed((task, self.columns), traverse=False)
        if self.frame is None:
            labelled = [(dask.delayed(part, traverse=False), str(part.path)) for part in self.parts]
        else:
            pieces = (self.frame if names is None else self.frame[names]).to_delayed()
            labelled = [(piece, f"partition {at}") for at, piece in enumerate(pieces)]
        return [dask.delayed(_run)(shared, *pair, names, at) for at, pair in enumerate(labelled)]

    def total(self, task: Callable[..., Sums], *arguments: Any) -> Sums:
        """The sum over the partitions of each item of `task(points, *arguments)`, added in a fixed order."""
        results = self.each(lambda rows, points, at: task(points, *arguments), every_column=False)
        while len(results) > 1:
            starts = range(0, len(results), _FAN_IN)
            results = [dask.delayed(_summed)(results[at : at + _FAN_IN]) for at in starts]
        total: Sums = self.compute(results)[0]
        return total

    def compute(self, tasks: list[Any]) -> list[Any]:
        try:
            return list(dask.compute(*tasks))
        except GeofacilityError:
            raise
        except Exception:
            if self.frame is not None:
                _name_failing_partition(self.frame)
            raise


def open_partitions(source: Any, reading: Mapping[str, Any]) -> Partitions:
    """Find the partitions and their columns, reading no rows."""
    if is_dask_frame(source):
        template = source._meta
        geometry = getattr(template, "active_geometry_name", None)
        crs = None if geometry is None else template.crs
        found = Partitions(label="the Dask DataFrame", template=template, crs=crs, parts=[], frame=source)
    else:
        found = _open_files(source)
        geometry = found.geo["primary_column"] if found.geo else None

    names = list(found.template.columns)
    x, y, weight, load, _ = (
        None if name is None else find_name(name, names, kind="column", source=found.label)
        for name in map(reading.get, ("x", "y", "weight", "load", "id"))
    )
    if (x is None) != (y is None):
        raise InputError("Give both `x` and `y`, or neither.")
    if x is not None:
        places: list[tuple[Any, ...]] = [(x, y)]
    elif geometry is not None:
        places = [(geometry,)]
    else:
        places = [*(coordinate_pairs(names, "lon", "lat") or coordinate_pairs(names, "x", "y"))]
        places = places or [(name,) for name in names if name == "geometry"]
    if len(places) != 1:
        raise InputError(
            f"Name the coordinates of {found.label} with `x` and `y`. Its columns are: {listed(names)}."
        )
    extras = possible_extras(found.template, *places[0]) if len(places[0]) == 2 else []
    angles = tuple(name for name in names if name in (*places[0], *extras)) if extras else ()
    columns = PointColumns(place=places[0], angles=angles, weight=weight, load=load)
    return replace(found, columns=columns, crs=found.crs if len(places[0]) == 1 else None)


def _open_files(source: Any) -> Partitions:
    files = parquet_files(source) if isinstance(source, str | PathLike) else None
    if files is None:
        raise InputError(
            "`scheduler` needs partitioned demand: a Dask DataFrame, or a folder or glob of Parquet files."
        )
    if not files:
        raise InputError(
            f"There is no Parquet file at {source}, which planning with Dask needs. Check the path."
        )
    footers = dask.compute(*(dask.delayed(_read_footer)(file) for file in files))
    filled = [(parts, schema) for parts, schema in footers if parts]
    if not filled:
        raise InputError(f"The Parquet files at {source} hold no rows.")
    geo, crs = _geo_metadata(filled[0][1])
    for parts, schema in filled:
        if schema.metadata != filled[0][1].metadata and _geo_metadata(schema)[1] != crs:
            raise InputError(
                f"{parts[0].path} and {filled[0][0][0].path} are in different CRSs. Convert all files to one."
            )
    return Partitions(
        label=Path(source).name or str(source),
        template=_as_frame(filled[0][1].empty_table()),
        crs=crs,
        geo=geo,
        parts=[part for parts, _ in filled for part in parts],
    )


def _read_footer(path: Path) -> tuple[list[FilePart], pa.Schema]:
    try:
        with pq.ParquetFile(path) as file:
            footer, schema = file.metadata, file.schema_arrow
    except (OSError, pa.ArrowException) as error:
        raise _unreadable(path, error) from None
    parts: list[FilePart] = []
    room = 0
    for group in range(footer.num_row_groups):
        if size := footer.row_group(group).num_rows:
            if size > room:
                parts.append(FilePart(path, []))
                room = _ROWS_PER_PART
            parts[-1].row_groups.append(group)
            room -= size
    return parts, schema


def _geo_metadata(schema: pa.Schema) -> tuple[dict[str, Any] | None, CRS | None]:
    if b"geo" not in (schema.metadata or {}):
        return None, None
    geo = json.loads(schema.metadata[b"geo"])
    for column in geo["columns"].values():
        column.pop("bbox", None)  # it describes one file only
    crs = geo["columns"][geo["primary_column"]].get("crs", "OGC:CRS84")
    return geo, None if crs is None else CRS.from_user_input(crs)


def _as_frame(table: pa.Table) -> pd.DataFrame:
    """Columns stay in Arrow, so that none changes its type or becomes Python objects."""
    return table.replace_schema_metadata().to_pandas(types_mapper=pd.ArrowDtype)


def _run(shared: tuple[Any, PointColumns], part: Any, label: str, names: list[str] | None, at: int) -> Any:
    task, columns = shared
    rows = part.read(names) if isinstance(part, FilePart) else part
    return task(rows, columns.points(rows, label), at)


def _summed(results: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    return tuple(reduce(add, items) for items in zip(*results, strict=True))


def _name_failing_partition(frame: Any) -> None:
    """Dask does not say which partition failed, so look for one that fails alone."""
    for at, piece in enumerate(frame.to_delayed()):
        try:
            dask.delayed(len)(piece).compute()
        except Exception as error:
            raise _unreadable(f"partition {at} of the Dask DataFrame", error) from error


def _unreadable(partition: object, error: Exception) -> InputError:
    return InputError(f"Cannot read {partition}: {str(error).rstrip('. ')}. Repair or remove that partition.")
