"""What is said of rows that were located by id, postcode or town: in their columns, and in warnings.

`matches` has a row for each distinct key: `by`, `label`, `uncertain`, and the `rows` and their `share`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Ints
from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.reading.layer import Layer
from geofacility.io.renaming import make_room
from geofacility.phrases import counted, listed

_MOST_UNMATCHED = 0.1  # of the weight
_MOST_LISTED = 10


def weight_shares(layer: Layer, weights: Floats | None) -> Floats:
    amounts = np.ones(len(layer)) if weights is None else np.nan_to_num(np.abs(weights))
    return np.asarray(amounts / (amounts.sum() or 1))


def with_located_columns(layer: Layer, matches: pd.DataFrame, positions: Ints) -> Layer:
    """`positions` gives each row's match, or -1."""
    layer = replace(layer, table=make_room(layer.table, ["located_by", "located_as", "located_uncertain"]))
    for name, own in (("located_by", "by"), ("located_as", "label")):
        texts = matches[own].mask(matches[own] == "").array
        layer = layer.with_column(name, texts.take(positions, allow_fill=True))
    return layer.with_column("located_uncertain", np.append(matches["uncertain"], False)[positions])


def report_unmatched(
    layer: Layer, keys: pd.DataFrame, lost: pd.DataFrame, *, where: str, remark: str, remedy: str, check: str
) -> None:
    """List the heaviest, and stop above a tenth. `keys` has their texts, `lost` their rows and share."""
    lost = lost.sort_values("share", ascending=False, kind="stable")
    cells = keys.loc[lost.index[:_MOST_LISTED]].itertuples(index=False)
    texts = [repr(" ".join(filter(None, row))[:80]) if any(row) else "a blank" for row in cells]
    shares = [f"{text} ({100 * share:.2g}%)" for text, share in zip(texts, lost["share"], strict=False)]
    more = f" and {len(lost) - len(texts):,} more" if len(lost) > len(texts) else ""
    finding = f"Found no place{where} for {_extent(layer, lost)}: {', '.join(shares)}{more}.{remark}"
    if lost["share"].sum() > _MOST_UNMATCHED * (1 + 1e-9):
        raise InputError(f"{finding} That is more than a tenth. Check {check}. {remedy}")
    guesses.warn(finding, remedy)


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
