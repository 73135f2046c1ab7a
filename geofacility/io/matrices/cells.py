"""From the cells of a table to a sparse matrix of costs."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csc_array

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.io.matrices.ids import Ids
from geofacility.io.reading import Layer
from geofacility.io.reading.numbers import as_text, is_blank, parse_numbers

log = logging.getLogger(__name__)

_NO_WAY = ("inf", "+inf", "infinity", "∞", "unreachable")


def filled_cells(
    table: Layer, names: list[Any], row_codes: Ints, column_codes: Ints
) -> tuple[Ints, Ints, Floats]:
    """The row code, column code and cost of every filled cell in the named columns."""
    rows, values = [], []
    for name in names:
        costs = costs_in(table, name)
        known = np.isfinite(costs)
        rows.append(row_codes[known].astype(np.int32))
        values.append(costs[known])
    columns: Any = np.repeat(column_codes.astype(np.int32), [len(part) for part in rows])
    return np.concatenate(rows), columns, np.concatenate(values)


def assemble(table: Layer, rows: Ints, columns: Ints, values: Floats, demand: Ids, sites: Ids) -> csc_array:
    """Of a pair that is listed several times, the lowest cost counts."""
    if (nameless := (rows < 0) | (columns < 0)).any():
        log.warning("Skipped %s costs in %s that lack an id.", f"{nameless.sum():,}", table.label)
        rows, columns, values = rows[~nameless], columns[~nameless], values[~nameless]
    if not len(values):
        raise InputError(
            f"{table.label} holds no costs. Check the file, or name its column with `CostMatrix.cost`."
        )
    shape = len(demand.values), len(sites.values)
    costs = csc_array((values, (rows, columns)), shape=shape)
    if costs.nnz == len(values):
        return costs
    pairs = pd.Series(values).groupby([rows, columns]).agg(["min", "max"])
    log.warning("%s repeats %s pairs of demand and site.", table.label, f"{len(values) - len(pairs):,}")
    if len(differing := pairs[pairs["min"] < pairs["max"]]):
        row, column = differing.index[0]
        log.warning(
            "%s pairs have several costs, such as %r and %r with %g and %g. The lowest counts.",
            *(f"{len(differing):,}", demand.values[row], sites.values[column], *differing.iloc[0]),
        )
    where = tuple(pairs.index.get_level_values(level) for level in (0, 1))
    return csc_array((pairs["min"].to_numpy(), where), shape=shape)


def dense(costs: csc_array | coo_array, missing: float = np.inf) -> Floats:
    """Unlike `toarray`, which would make a missing pair cost nothing."""
    pairs = costs.tocoo()
    table = np.full(pairs.shape, missing)
    table[pairs.row, pairs.col] = pairs.data
    return table


def costs_in(table: Layer, name: Any) -> Floats:
    """NaN or infinite where there is no way."""
    column = table.table[name]
    if pd.api.types.is_numeric_dtype(column):
        costs: Floats = column.to_numpy(float, na_value=np.nan)
    else:
        column = table.as_written(name)
        column = column.mask(column.astype("string").str.strip().str.lower().isin(_NO_WAY))
        costs = parse_numbers(column, decimal=table.decimal, row_name=table.row_name)
    if (negative := costs < 0).any():
        row = int(negative.argmax())
        raise InputError(
            f"The cost in {name!r} is {costs[row]:g} in {table.row_name(row)}. Costs must be 0 or more; "
            "leave the cell empty where there is no way."
        )
    return costs


def holds_numbers(table: Layer, name: Any) -> bool:
    """Mostly, so that a column with a typing error is refused rather than passed over."""
    if pd.api.types.is_numeric_dtype(table.table[name]):
        return not pd.api.types.is_bool_dtype(table.table[name])
    texts = as_text(table.table[name].iloc[:: max(1, len(table) // 1000)])
    filled = pd.Series(texts.to_pandas()).str.lower()[~is_blank(texts)]
    return bool(
        (filled.str.fullmatch(r"[-+]?[.,]?\d[-+\d.,'e\s]*") | filled.isin(_NO_WAY)).sum() >= len(filled) / 2
    )
