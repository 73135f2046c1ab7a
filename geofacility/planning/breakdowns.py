"""Service by distance band and by group of rows: what is asked for, and sums that add up over partitions."""

import math
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.io.reading import Layer
from geofacility.io.reading.numbers import as_text, matches
from geofacility.planning.assignment import Assignment, is_within


def rising_limits(limits: Any) -> tuple[float, ...]:
    """From numbers, one number, or text such as "10,30,60"."""
    given = limits
    if isinstance(limits, str):
        # 1,000 would be the limits 1 and 0.
        parts = [part.strip() for part in limits.split(",")]
        given = [float(part) if re.fullmatch(r"(?!0\d)\d*\.?\d+", part) else None for part in parts]
    values = list(given) if isinstance(given, Iterable) else [given]
    if not values or not all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values):
        raise InputError(
            f"`bands` takes distances of 0 or more, such as 10,30,60, and not {limits!r}. They are in the "
            "plan's unit, with no thousands mark."
        )
    return tuple(sorted({float(value) for value in values}))


def group_column(rows: Layer, name: Any) -> Any:
    if not isinstance(name, str | int):
        raise InputError(f"`by` takes the name of one column of the demand, not a {type(name).__name__}.")
    return rows.column(name)


def with_codes_as_written(rows: Layer, column: Any) -> pd.DataFrame:
    """The table, with this column as text if reading it as numbers has turned ward 1.10 into ward 1.1."""
    if pd.api.types.is_float_dtype(rows.table[column]):
        written = rows.as_written(column)
        if written.dtype.kind != "f" and matches(as_text(written), r"[.,]\d*[1-9]0+$").any():
            return rows.with_column(column, written).table
    return rows.table


def band_sums(
    limits: tuple[float, ...], rows: pd.DataFrame, weights: Floats, assignment: Assignment
) -> Floats:
    """The positive weight within each limit."""
    amounts = np.maximum(assignment.amounts(weights), 0)
    return np.array([amounts[is_within(assignment.distance, limit)].sum() for limit in limits])


def group_sums(
    column: Any, within: float | None, rows: pd.DataFrame, weights: Floats, assignment: Assignment
) -> pd.DataFrame:
    """Sums of positive weight, and the `worst` trip, by the column's values. A value may come twice."""
    codes, values = _groups(rows[column])
    codes = codes if assignment.row is None else codes[assignment.row]
    amounts = np.maximum(assignment.amounts(weights), 0)
    served = np.where(assignment.served, amounts, 0)
    distances = np.where(served > 0, assignment.distance, 0)
    worst = np.zeros(len(values))
    np.maximum.at(worst, codes, distances)

    def per_group(entries: Floats) -> Floats:
        return np.bincount(codes, entries, len(values)).astype(float)

    sums = {
        "weight": per_group(amounts),
        "served": per_group(served),
        "unassigned": per_group(amounts - served),
        "travel": per_group(served * distances),
        "covered": np.nan if within is None else per_group(served * is_within(distances, within)),
    }
    return pd.DataFrame({**sums, "worst": worst}, index=values)


def added_groups(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """One row per value, in order, with the blank one last."""
    groups = pd.concat([part for part in parts if len(part)]).groupby(level=0, dropna=False)
    return groups.sum(min_count=1).assign(worst=groups["worst"].max().to_numpy())


def _groups(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Numbers stay numbers. Anything else is trimmed text, and missing where that is empty."""
    try:
        codes, uniques = pd.factorize(column, use_na_sentinel=False)
    except (TypeError, NotImplementedError):  # lists, as GeoJSON and Parquet may hold
        codes, uniques = pd.factorize(column.map(str, na_action="ignore"), use_na_sentinel=False)
    values = pd.Series(uniques)
    if pd.api.types.is_integer_dtype(values):
        return codes, pd.Index(values.astype("Int64"))
    if pd.api.types.is_float_dtype(values):
        return codes, pd.Index(values.to_numpy(float, na_value=np.nan))
    return codes, pd.Index([text or None for text in as_text(values).to_pylist()], dtype="string")
