"""The row of totals that often ends a sheet."""

import logging
import re

import numpy as np

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.reading.layer import Layer

log = logging.getLogger(__name__)

TOTAL_WORDS = "total[es]?|sum|summe|gesamt|totaal"
_TOTAL = re.compile(rf"\s*(grand )?({TOTAL_WORDS})\b[\s:]*", re.IGNORECASE)
ROUNDING = 1e-4  # a sheet shows fewer digits than it adds up


def without_total(layer: Layer) -> Layer:
    """Drop a last row that is called Total and is one: some column's other cells add up to it."""
    if not any(map(_TOTAL.match, _last_texts(layer))):
        return layer
    for name in layer.table.columns:
        try:
            values = layer.numbers(name)
        except InputError:
            continue
        counts_rows = values[0] in (0, 1) and (np.diff(values) == 1).all()  # 1 and 2 add up to 3
        is_flag = np.count_nonzero(np.nan_to_num(values[:-1])) < 2  # one other row is marked 1
        if _adds_up(values) and not counts_rows and not is_flag:
            log.info("Left out %s, which is the total of the rows above.", layer.row_name(len(layer) - 1))
            return layer.take(slice(-1))
    return layer


def ends_with_total(layer: Layer, weights: Floats | None) -> bool:
    """Whether the last row is called just Total, or begins so and outweighs each of the others."""
    is_called_so = _TOTAL.match if _is_heaviest(weights) else _TOTAL.fullmatch
    return any(map(is_called_so, _last_texts(layer)))


def report_skipped_total(layer: Layer, weights: Floats | None) -> None:
    finding = f"Skipped {layer.row_name(len(layer) - 1)}, which is a row of totals"
    if weights is None or np.isnan(weights[-1]) or _adds_up(weights):
        log.info("%s.", finding)
    else:
        guesses.warn(f"{finding} that {_mismatch(weights)}.", "Check that no row is missing or repeated.")


def warn_of_kept_total(layer: Layer, weights: Floats) -> None:
    """A row with a place may be a customer called Total, so it is not left out."""
    if any(map(_TOTAL.fullmatch, _last_texts(layer))) and _is_heaviest(weights):
        doubt = "" if _adds_up(weights) else f" that {_mismatch(weights)}"
        finding = f"Kept {layer.row_name(len(layer) - 1)}, which may be a row of totals{doubt}."
        guesses.warn(finding, "If it is one, remove it.")


def _last_texts(layer: Layer) -> list[str]:
    return [cell for cell in layer.table.iloc[-1] if isinstance(cell, str)] if len(layer) > 2 else []


def _is_heaviest(weights: Floats | None) -> bool:
    return weights is not None and bool(weights[-1] > np.nanmax(weights[:-1], initial=0))


def _adds_up(values: Floats) -> bool:
    return bool(values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=ROUNDING))


def _mismatch(weights: Floats) -> str:
    total, others = weights[-1], np.nansum(weights[:-1])
    return f"does not add up: it says {total:,.10g}, and the other rows make {others:,.10g}"
