"""Subtotals among the demand, which would count each customer twice."""

import logging
import re

import numpy as np
import pandas as pd

from geofacility.arrays import Bools, Floats, Ints
from geofacility.io import guesses
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.totals import ROUNDING, TOTAL_WORDS, ends_with_total

log = logging.getLogger(__name__)

# Subtotal, or North total.
_SUBTOTAL = re.compile(
    rf"\b(sub[ -]?|sous-|zwischen)({TOTAL_WORDS})\b|\w\W+({TOTAL_WORDS}|ergebnis)\W*$", re.IGNORECASE
)
# Total North too, which only its weight tells from a customer such as Total Wine.
_ANY_TOTAL = re.compile(rf"{_SUBTOTAL.pattern}|^\s*({TOTAL_WORDS}|gesamtergebnis)\b", re.IGNORECASE)
# The last group's subtotal ends a sheet, so a long one is searched only if it has one near an end.
_END_ROWS = 100


def without_subtotals(layer: Layer, weight: str | None) -> Layer:
    """Leave out the rows that both their labels and their weights show to be subtotals. Warn of the rest."""
    if not (columns := _label_columns(layer.table)):
        return layer
    texts = layer.table[columns]
    is_labelled = _has_match(texts, _ANY_TOTAL)
    is_sum, is_suspect = np.zeros(len(layer), dtype=bool), _has_match(texts, _SUBTOTAL)
    weights = None if weight is None else layer.numbers(weight)
    if weights is not None:
        is_sum, sizes = _sums_of_rows_above(weights, is_labelled)
        is_suspect |= is_sum & (sizes > 1)
        ends_group = is_labelled & (sizes > 0)
        # One sum may be chance, and so may several among labels that do not add up.
        if not (ends_group.sum() > 1 and is_sum[ends_group].all() and sizes.max() > 1):
            is_sum[:] = False
    if is_sum.any():
        log.info("Left out the subtotals and totals of %s: %s.", layer.label, layer.row_names(is_sum))
    is_suspect &= ~is_sum
    is_suspect[-1] &= not ends_with_total(layer, weights)  # which is reported once its place is known
    if is_suspect.any() and not is_labelled.all():
        guesses.warn(
            f"These rows of {layer.label} may be subtotals of others: {layer.row_names(is_suspect)}.",
            "If so, remove them, or that demand may count twice.",
        )
    return layer.take(~is_sum)


def _label_columns(table: pd.DataFrame) -> list[str]:
    ends = table if len(table) <= 2 * _END_ROWS else table.iloc[np.r_[:_END_ROWS, -_END_ROWS:0]]
    texts = [name for name, dtype in table.dtypes.items() if dtype.kind in "OU"]
    return [name for name in texts if any(_cells_match(ends[name], _ANY_TOTAL))]


def _has_match(texts: pd.DataFrame, label: re.Pattern[str]) -> Bools:
    return np.asarray(np.any([_cells_match(column, label) for _, column in texts.items()], axis=0))


def _cells_match(column: pd.Series, label: re.Pattern[str]) -> list[bool]:
    return [isinstance(cell, str) and bool(label.search(cell)) for cell in column.tolist()]


def _sums_of_rows_above(weights: Floats, is_labelled: Bools) -> tuple[Bools, Ints]:
    """Which labelled rows add up the others above them, and how many stand between each and the last label.

    A row right below another labelled one, such as a grand total, may span several groups.
    """
    rows = np.flatnonzero(is_labelled)
    running = np.cumsum(np.where(is_labelled, 0, np.nan_to_num(weights)))[rows]
    starts = np.append(0, running)
    is_sum, sizes = np.zeros(len(weights), dtype=bool), np.zeros(len(weights), np.int64)
    sizes[rows] = np.diff(rows, prepend=-1) - 1
    is_sum[rows] = np.isclose(running - starts[:-1], weights[rows], rtol=ROUNDING) & (sizes[rows] > 0)
    for at in np.flatnonzero(sizes[rows] == 0):
        if at and is_sum[rows[at - 1]]:
            is_sum[rows[at]] = np.isclose(running[at] - starts[:at], weights[rows[at]], rtol=ROUNDING).any()
    return is_sum, sizes
