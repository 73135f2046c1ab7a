"""Giving each row the point or shape of the location that it names."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.locations.joins import Join, rounding_hint
from geofacility.io.locations.repeats import Repeats
from geofacility.io.matrices.ids import Ids
from geofacility.io.reading import Layer
from geofacility.io.reading.located import lost_rows, report_unmatched, warn_of_doubts, with_located_columns
from geofacility.phrases import counted, listed

log = logging.getLogger(__name__)


def with_locations(rows: Layer, places: Layer, joins: list[Join], weights: Floats | None) -> Layer:
    """Every row of `places` has a location. Rows that match none get none, and are reported."""
    which, found = np.full(len(rows), -1), list[pd.DataFrame]()
    for join in joins:
        for own, theirs, labels in join.attempts:
            keys = np.where(which < 0, own.positions_in(theirs), -1)
            used, positions = np.unique(keys[keys >= 0], return_inverse=True)
            which[keys >= 0] = sum(map(len, found)) + positions
            found.append(_matches(places, join, theirs, labels, used))
    matches, is_found = pd.concat(found, ignore_index=True), which >= 0
    lost, shares = lost_rows(rows, ~is_found, weights)
    matches["rows"] = np.bincount(which[is_found])
    matches["share"] = np.bincount(which[is_found], shares[is_found])

    if lost.any():
        _report_unmatched(rows, places, joins, lost, shares)
    _report_matched(rows, places, joins, matches)
    at = Layer(pd.DataFrame()).with_geometry(np.append(matches["shape"].to_numpy(), np.array(None)))
    located = replace(
        rows,
        crs=places.crs,
        local_crs=places.local_crs,
        crs_is_default=False,
        xy=None if at.xy is None else at.xy[which],
        shapes=None if at.shapes is None else at.shapes[which],
    )
    return with_located_columns(located, matches, which)


def _matches(places: Layer, join: Join, keys: Ids, names: Ids, used: Ints) -> pd.DataFrame:
    """A row for each of the used keys, with its `shape` and what `located.py` says of it."""
    firsts = keys.first_rows()[used]
    sizes = np.bincount(keys.codes + 1, minlength=len(keys.values) + 1)[used + 1]
    shapes, uncertain = places.geometry[firsts], np.zeros(len(used), dtype=bool)
    if (sizes > 1).any():
        repeats, members = Repeats(places), pd.Series(keys.codes).groupby(keys.codes).indices
        for at in np.flatnonzero(sizes > 1):
            whole = repeats.as_one(members[used[at]], join.by)
            if whole is None:
                uncertain[at] = True
            else:
                shapes[at] = whole
    labels = names.values[names.codes[firsts]]
    if join.by == "id" and uncertain.any():
        raise _repeated_ids(places, join, list(labels[uncertain]), keys.codes == used[uncertain.argmax()])
    if "located_uncertain" in places.table:  # they were themselves looked up by address
        uncertain |= places.table["located_uncertain"].to_numpy()[firsts].astype(str) == "True"
    columns = {"label": labels, "shape": shapes, "entries": sizes, "uncertain": uncertain}
    return pd.DataFrame(columns).assign(by=join.by)


def _repeated_ids(places: Layer, join: Join, ids: list[str], example: Bools) -> InputError:
    return InputError(
        f"{places.label} has different places under one {join.theirs.name!r} for {counted(len(ids), 'id')}: "
        f"{listed(map(repr, ids), 5)}. The first is in {places.row_names(example)}. Keep one place for each, "
        "or choose an `id` that tells them apart. Names of places can be joined by `town` and `state`."
    )


def _report_unmatched(rows: Layer, places: Layer, joins: list[Join], lost: Bools, shares: Floats) -> None:
    # Blank cells have the code -1, which indexes the empty text at the end.
    keys = pd.DataFrame({join.by: np.append(join.own.values, "")[join.own.codes[lost]] for join in joins})
    remedy = f"Correct them, or add them to {places.label}.{rounding_hint([join.own for join in joins])}"
    check = f"the join, which is by {listed(joins)}"
    report_unmatched(rows, lost, keys, shares, where=f" in {places.label}", remedy=remedy, check=check)


def _report_matched(rows: Layer, places: Layer, joins: list[Join], matches: pd.DataFrame) -> None:
    counts = matches.groupby("by")["rows"].sum()
    merged = matches[(matches["entries"] > 1) & ~matches["uncertain"]]
    log.info(
        "Located %s of %s among the %s of %s: %s.%s",
        counted(counts.sum(), "row"),
        rows.label,
        counted(len(places), "place"),
        places.label,
        " and ".join(f"{counts[join.by]:,} by {join}" for join in joins if join.by in counts),
        f" Repeated places are taken as one: {listed(merged['label'], 5)}." if len(merged) else "",
    )
    uncompared = {ids.name: ids for join in joins if join.by in counts for ids in join.uncompared}
    for ids in uncompared.values():
        guesses.warn(
            f"Most values of {ids.example()} in {rows.label} are not in {places.label}, so the join does not "
            "compare them, and a row may be at a namesake elsewhere.",
            "Spell them the same way in both.",
        )
    warn_of_doubts(rows, matches, f"Check them, and keep one entry for each in {places.label}.")
