"""The assignments of partitioned demand, which are computed and written where each partition lies."""

import json
import logging
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.io.writing import write_layers
from geofacility.model.travel.metric import DirectMetric
from geofacility.partitioned.cluster import connected
from geofacility.partitioned.partitions import Partitions
from geofacility.partitioned.points import PartitionPoints
from geofacility.planning.assignment import Assignment
from geofacility.planning.record import RowTask, Sums
from geofacility.results import frames

log = logging.getLogger(__name__)

_PART_NAME = "assignments-{}.parquet"


@dataclass(frozen=True, eq=False)
class DaskRows:
    """The usable rows, and the flat `places` of the facilities that serve them."""

    partitions: Partitions
    scheduler: Any
    metric: DirectMetric
    places: Floats
    count: int

    @property
    def header(self) -> Layer:
        return self.partitions.header

    def sums(self, task: RowTask[Sums], count: int) -> list[Sums]:
        measured = partial(_measured, task, self.metric, self.places[:count])
        with connected(self.scheduler):
            return self.partitions.compute(self.partitions.each(measured, every_column=True))

    def assignments(self) -> Any:
        import dask.dataframe

        parts = self.partitions.each(partial(_assigned, self.metric, self.places), every_column=True)
        nobody = Assignment.whole(np.empty(0, np.int64), np.empty(0))
        empty = frames.assignments(self.partitions.template, nobody)
        return dask.dataframe.from_delayed(parts, meta=empty, verify_meta=False)

    def save(self, path: Path, layers: Mapping[str, Callable[[], Any]], inputs: tuple[Path, ...]) -> None:
        path = path.expanduser().absolute()
        layers = {name: make for name, make in layers.items() if name != "assignments"}
        if path.suffix.lower() != ".parquet":
            log.info("%s holds no assignments: those of partitioned demand go to .parquet only.", path.name)
            write_layers(path, layers, inputs)
            return
        folder = path.with_name(f"{path.stem}_assignments")
        _check_replaceable(folder, inputs)
        try:
            with tempfile.TemporaryDirectory(
                prefix=".geofacility-", dir=path.parent, ignore_cleanup_errors=True
            ) as scratch:
                draft = Path(scratch) / folder.name
                draft.mkdir()
                # Workers may run as other users, who need the rights that any new folder here would give.
                Path(scratch).chmod(draft.stat().st_mode)
                self._write_parts(draft)
                write_layers(path, layers, inputs)
                if folder.exists():
                    folder.rename(Path(scratch) / "earlier")
                draft.rename(folder)
        except OSError as error:
            raise InputError(
                f"Cannot write {folder}: {error}. Check that it has room, and that the workers see the same "
                "folders as this machine."
            ) from error
        log.info("The assignments are in the folder %s.", folder)

    def _write_parts(self, folder: Path) -> None:
        partitions = self.partitions
        write = partial(_write, partial(_assigned, self.metric, self.places), folder, partitions.geo)
        with connected(self.scheduler):
            written = sum(partitions.compute(partitions.each(write, every_column=True)))
        if written != self.count:
            raise InputError(
                f"{partitions.label} had {self.count:,} usable rows and now has {written:,}. Plan it again."
            )


def _check_replaceable(folder: Path, inputs: tuple[Path, ...]) -> None:
    if any(source.resolve().is_relative_to(folder.resolve()) for source in inputs):
        raise InputError(f"Writing {folder} would overwrite an input. Name the output otherwise.")
    if folder.exists() and not (
        folder.is_dir() and all(f.match(_PART_NAME.format("*")) for f in folder.iterdir())
    ):
        raise InputError(
            f"{folder} holds something other than earlier assignments. Name the output otherwise."
        )


def _nearest(metric: DirectMetric, places: Floats, points: PartitionPoints) -> Assignment:
    return Assignment.whole(*metric.nearest(metric.to_flat(points.xy), places))


def _measured(
    task: RowTask[Sums], metric: DirectMetric, places: Floats, rows: Any, points: PartitionPoints, at: int
) -> Sums:
    return task(rows[points.usable], points.weights, _nearest(metric, places, points))


def _assigned(metric: DirectMetric, places: Floats, rows: Any, points: PartitionPoints, at: int) -> Any:
    return frames.assignments(rows[points.usable], _nearest(metric, places, points))


def _write(assign: Any, folder: Path, geo: Any, rows: pd.DataFrame, points: PartitionPoints, at: int) -> int:
    if not len(points.xy):
        return 0
    assigned, path = assign(rows, points, at), folder / _PART_NAME.format(f"{at:06d}")
    has_labels = rows.index.names != [None] or not pd.api.types.is_integer_dtype(rows.index)
    if hasattr(assigned, "active_geometry_name"):
        assigned.to_parquet(path, index=has_labels)
    else:
        table = pa.Table.from_pandas(assigned, preserve_index=has_labels)
        pq.write_table(table.replace_schema_metadata(geo and {"geo": json.dumps(geo)}), path)
    return len(assigned)
