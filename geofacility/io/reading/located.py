"""What is said of rows that were located by id, postcode or town: in their columns, and in warnings.

`matches` has a row for each distinct key: `by`, `label`, `uncertain`, and the `rows` and their `share`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.totals import ends_with_total, report_skipped_total
from geofacility.io.renaming import make_room
from geofacility.phrases import counted, listed

_MOST_UNMATCHED = 0.1  # of the weight
_MOST_LISTED = 10
_SKIPPING_ROLES = ("demand", "candidates", "locations")  # other rows must have a place


def lost_rows(layer: Layer, unplaced: Bools, weights: Floats | None) -> tuple[Bools, Floats]:
    """The unplaced rows to report, and each row's share of the weight.

    A row of totals is reported here instead, and has no share.
    """
    lost = unplaced.copy()
    amounts = np.ones(len(layer)) if weights is None else np.nan_to_num(np.abs(weights))
    if layer.role == "demand" and lost[-1] and ends_with_total(layer, weights):
        report_skipped_total(layer, weights)
        lost[-1], amounts[-1] = False, 0
    return lost, np.asarray(amounts / (amounts.sum() or 1))


def with_located_columns(layer: Layer, matches: pd.DataFrame, positions: Ints) -> Layer:
    """`positions` gives each row's match, or -1."""
    table = make_room(layer.table, ["located_by", "located_as", "located_uncertain"])
    layer = replace(layer, table=table, is_looked_up=True)
    for name, own in (("located_by", "by"), ("located_as", "label")):
        texts = matches[own].mask(matches[own] == "").array
        layer = layer.with_column(name, texts.take(positions, allow_fill=True))
    return layer.with_column("located_uncertain", np.append(matches["uncertain"], False)[positions])


def report_unmatched(
    layer: Layer, lost: Bools, keys: pd.DataFrame, shares: Floats, *, where: str, remedy: str, check: str
) -> None:
    """List the heaviest keys, and stop above a tenth. `keys` has the texts of each lost row."""
    by_key = keys.assign(share=shares[lost]).groupby(list(keys), as_index=False)["share"]
    groups = by_key.agg(rows="size", share="sum").sort_values("share", ascending=False, kind="stable")
    heaviest = groups[:_MOST_LISTED].drop(columns="rows").itertuples(index=False)
    texts = [f"{_quoted(cells)} ({100 * share:.2g}%)" for *cells, share in heaviest]
    more = f" and {len(groups) - len(texts):,} more" if len(groups) > len(texts) else ""
    finding = f"Found no place{where} for {_extent(layer, groups)}: {', '.join(texts)}{more}."
    if groups["share"].sum() > _MOST_UNMATCHED * (1 + 1e-9):
        raise InputError(f"{finding} That is more than a tenth. Check {check}. {remedy}")
    skipped = f" Skipped {layer.row_names(lost)}." if layer.role in _SKIPPING_ROLES else ""
    guesses.warn(finding + skipped, remedy)


def _quoted(cells: list[str]) -> str:
    return repr(" ".join(filter(None, cells))[:80]) if any(cells) else "a blank"


def warn_of_doubts(layer: Layer, matches: pd.DataFrame, remedy: str) -> None:
    doubts = matches[matches["uncertain"]].sort_values("share", ascending=False, kind="stable")
    if len(doubts):
        guesses.warn(
            f"Another place fits as well for {_extent(layer, doubts)}. They are marked in located_uncertain, "
            f"and taken to be: {listed(map(repr, doubts['label'].unique()), 5)}.",
            remedy,
        )


def _extent(layer: Layer, matches: pd.DataFrame) -> str:
    whole = "weight" if layer.role == "demand" else "rows"
    rows = counted(matches["rows"].sum(), "row")
    return f"{rows} of {layer.label} ({100 * matches['share'].sum():.3g}% of the {whole})"
