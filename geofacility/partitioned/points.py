"""Taking the points, weights and loads out of one partition. This runs on the workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geofacility.arrays import Bools, Floats
from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.io.reading.degrees import angle_columns, read_angle
from geofacility.io.reading.numbers import parse_numbers
from geofacility.phrases import listed

_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("xy", "<f8", 2)])


@dataclass(frozen=True)
class PartitionPoints:
    """The rows that have a location and a weight; `usable` marks them in the partition."""

    xy: Floats
    weights: Floats
    loads: Floats
    usable: Bools
    skipped_weight: float


@dataclass(frozen=True, kw_only=True)
class PointColumns:
    """Where the demand is in a partition. `place` is x and y, or one column of geometry.

    `angles` is x and y among the columns that may hold their minutes or hemispheres, if there are any.
    """

    place: tuple[Any, ...] = ()
    angles: tuple[Any, ...] = ()
    weight: Any = None
    load: Any = None

    @property
    def needed(self) -> list[Any]:
        names = (*self.place, *self.angles, self.weight, self.load)
        return list(dict.fromkeys(name for name in names if name is not None))

    def points(self, rows: pd.DataFrame, label: str) -> PartitionPoints:
        def numbers(name: Any) -> Floats:
            return parse_numbers(rows[name], decimal=".", row_name=lambda row: f"row {row + 1} of {label}")

        if len(self.place) == 2:
            xy = np.column_stack([numbers(name) for name in self.place])
            if self.angles and not (np.abs(xy) > 360).any():
                _refuse_split_angles(Layer(rows[list(self.angles)]), self.place, xy, label)
        else:
            xy = _coordinates(rows[self.place[0]], label)
        weights = np.ones(len(rows)) if self.weight is None else numbers(self.weight)
        loads = weights if self.load is None else numbers(self.load)
        usable, skipped_weight = ~np.isnan(weights), 0.0
        if not (usable.all() and np.isfinite(xy).all()):
            usable &= np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1])
            skipped_weight = float(np.nansum(np.abs(weights[~usable])))
            xy, weights, loads = xy[usable], weights[usable], loads[usable]
        if (weights < 0).any():
            raise InputError(
                f"{label} has a negative {self.weight!r}, and partitioned demand cannot repel. "
                "Remove those rows, or use `forbidden` to keep facilities away."
            )
        if not (loads >= 0).all():
            raise InputError(f"The `load` column {self.load!r} is empty or negative in {label}. Correct it.")
        return PartitionPoints(xy, weights, loads, usable, skipped_weight)


def _refuse_split_angles(rows: Layer, place: tuple[Any, ...], xy: Floats, label: str) -> None:
    """Minutes and hemispheres are read by the look of a whole column, which no partition has."""
    for angle, written, partner in zip(angle_columns(rows, *place), xy.T, place[::-1], strict=True):
        if angle.extras and not np.array_equal(
            read_angle(rows, angle, written, partner), written, equal_nan=True
        ):
            raise InputError(
                f"Partitioned demand needs signed decimal degrees, and in {label} a part of "
                f"{angle.degrees!r} is in {listed(angle.extras)}. Combine them into one column."
            )


def _coordinates(column: pd.Series, label: str) -> Floats:
    """From shapely objects, GeoArrow points or WKB. NaN where there is none."""
    if column.dtype.name == "geometry":
        shapes = np.asarray(column)
    else:
        values = pa.chunked_array(pa.array(column, from_pandas=True)).combine_chunks()
        if pa.types.is_struct(values.type):
            return np.column_stack([pc.struct_field(values, axis).to_numpy(False) for axis in "xy"])
        if (xy := _plain_wkb_points(values)) is not None:
            return xy
        try:
            shapes = shapely.from_wkb(values.to_numpy(zero_copy_only=False))
        except (shapely.errors.ShapelyError, TypeError) as error:
            raise InputError(f"The geometry of {label} is not WKB points: {error}. Repair it.") from None
    if (xy := Layer(pd.DataFrame()).with_geometry(shapes).xy) is None:
        raise InputError(
            f"Partitioned demand must be points, and {label} holds other shapes. "
            "Add columns with a point for each row, and name them with `x` and `y`."
        )
    return xy


def _plain_wkb_points(values: pa.Array) -> Floats | None:
    """Read the usual 21 bytes per point in place, which is far quicker than making shapely objects."""
    try:
        fixed = values.cast(pa.binary(_WKB_POINT.itemsize))
    except pa.ArrowException:
        return None
    if fixed.null_count or not len(fixed):
        return None
    records = np.frombuffer(fixed.buffers()[1], _WKB_POINT, len(fixed), fixed.offset * _WKB_POINT.itemsize)
    is_plain = (records["order"] == 1).all() and (records["kind"] == 1).all()
    return records["xy"].copy() if is_plain else None
