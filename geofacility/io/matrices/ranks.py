"""Ranks, which look like site ids under an unknown or shortened heading."""

from typing import Any

import numpy as np

from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.ids import Ids


def is_rank(columns: MatrixColumns, ids: Ids, key: Ids) -> bool:
    """Whether a column numbers the rows of each key in the order of some other column."""
    if not ids.is_run or key.rows_per_id == 1 or (ids.codes < 0).any():
        return False
    ranks = ids.numbers[ids.codes]
    order = np.lexsort((ranks, key.codes))
    within = np.diff(key.codes[order]) == 0
    steps = np.diff(ranks[order])
    if (steps[within] != 1).any() or (ranks[order][1:][~within] != ranks.min()).any():
        return False
    frame = columns.table.table
    others = [name for name in columns.numeric - columns.ignored if name not in (ids.name, key.name)]
    for name in others:
        if frame[name].dtype.kind in "fiu":
            values = frame[name].to_numpy(float, na_value=np.inf)[order]
            before, after = values[:-1][within], values[1:][within]
            if (after >= before).all() and (after > before).any() and not _is_numbering(columns, name):
                return True
    return False


def _is_numbering(columns: MatrixColumns, name: Any) -> bool:
    ids = columns.ids(name) if columns.is_whole(name) else None
    return headings.names_ids(name) or (ids is not None and ids.counts_rows)
