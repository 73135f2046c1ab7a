"""Telling a wide matrix, with labelled rows and a column per site or demand row, from a long one.

A table is taken for wide unless something shows it to be long: the options, its headings, demand ids that
repeat, or two columns that together tell its rows apart.
"""

from itertools import permutations
from typing import Any, NamedTuple

import pandas as pd

from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.ids import HEADER, Ids
from geofacility.io.matrices.joining import IdLink, MatrixEnd
from geofacility.io.matrices.row_labels import FEW_COLUMNS, fallback_ids, id_like_columns

# A wide matrix may repeat a few rows. With more rows per id than this, a table is long.
_MOST_ROWS_PER_ID = 1.5


class WideLayout(NamedTuple):
    """The rows' labels, and the header above the `columns` of costs."""

    rows: MatrixEnd
    header: MatrixEnd
    columns: list[Any]

    @classmethod
    def of(cls, labels: list[Ids], costs: list[Any]) -> "WideLayout":
        return cls(MatrixEnd(labels), MatrixEnd([Ids.of(HEADER, pd.Series(costs, dtype=object))]), costs)


def wide_layout(columns: MatrixColumns) -> WideLayout | None:
    """None for a long matrix."""
    named, demand = columns.named, columns.demand
    if named.cost is not None or len(named.ends) == 2:
        return None
    id_names = id_like_columns(columns)
    if (layout := _by_headings(columns, id_names)) is None:
        return None
    labels, header_link = layout.rows.columns, demand.best_link(layout.header)
    demand_in_header = _is_mostly_demand(layout, header_link)

    if not named.ends and demand.best_link(layout.rows) is None and not (labels and demand_in_header):
        # No label matches the demand, whose ids must then be in some other column.
        if not demand_in_header and any(_repeats_demand(columns, ids) for ids in columns.ids_of(id_names)):
            return None
        ids = fallback_ids(columns, labels, layout.columns, demand_in_header=demand_in_header)
        if ids is not None:
            layout = WideLayout.of([ids], [name for name in layout.columns if name != ids.name])

    has_no_demand = named.site_id is not None and header_link is None
    if has_no_demand or not layout.rows.columns or not layout.columns:
        if len(layout.columns) > FEW_COLUMNS:  # too many for a long matrix
            raise demand.no_match([layout.rows, layout.header], columns.table.label)
        return None
    return layout if demand_in_header or _rows_are_demand(columns, layout, labels) else None


def _by_headings(columns: MatrixColumns, id_names: list[Any]) -> WideLayout | None:
    """The layout that the headings suggest, before the ids are matched. It may have no labels or no costs."""
    named = columns.named
    labels = [columns.named_ids(name) for name in named.ends] or columns.ids_of(id_names)
    labels = [ids for ids in labels if ids.rows_per_id <= _MOST_ROWS_PER_ID]
    if named.ends and not labels:
        return None
    no_costs = {*columns.ignored, *id_names, *named.ends}
    costs = [name for name in columns.names if name in columns.numeric and name not in no_costs]
    if _has_long_headings(columns, labels, id_names, costs):
        return None
    if named.site_id is not None:  # the sites keep their other names
        labels += [ids for ids in columns.ids_of(id_names) if ids not in labels]
    return WideLayout.of(labels, costs)


def _has_long_headings(
    columns: MatrixColumns, labels: list[Ids], id_names: list[Any], numeric: list[Any]
) -> bool:
    """Whether there are two columns of ids, and the other `numeric` ones hold costs rather than sites."""
    if len(numeric) > FEW_COLUMNS or len(columns.demand_headings.intersection(numeric)) > 1:
        return False
    ends = [name for name in numeric if headings.names_an_end(name) and not headings.names_figure(name)]
    ends = [name for name in ends if columns.is_whole(name)]
    costs = [name for name in numeric if headings.names_only_cost(name)]
    unknown = [name for name in numeric if name not in ends + costs and not headings.names_figure(name)]
    keys = list(dict.fromkeys([*id_names, *columns.named.ends, *ends]))
    if all(ids.counts_rows for ids in labels) and _has_pair_of_ends(columns, keys, id_names):
        return True
    if costs:
        sides = {frozenset(headings.sides(name)) for name in keys if headings.names_an_end(name)}
        return len(sides) > 1 or (len(keys) > 1 and not unknown)
    if len(unknown) != 1 or ends or len(keys) < 2:
        return False
    # One column of numbers: a single site, unless some other column names the sites.
    texts = [name for name in keys if name not in columns.numeric or headings.sides(name)]
    others = [ids for ids in columns.ids_of(texts) if ids not in labels[:1]]
    return any(ids.rows_per_id > 1 or headings.names_an_end(ids.name) for ids in others)


def _has_pair_of_ends(columns: MatrixColumns, keys: list[Any], id_names: list[Any]) -> bool:
    """Whether a column of ids and one headed as an end each repeat, but together tell the rows apart."""
    repeated = [ids for ids in columns.ids_of(keys) if ids.rows_per_id > _MOST_ROWS_PER_ID]
    return any(
        ids.name in id_names and headings.names_an_end(end.name) and ids.pair_count(end) == len(ids.codes)
        for ids, end in permutations(repeated, 2)
    )


def _is_mostly_demand(layout: WideLayout, header_link: IdLink | None) -> bool:
    """Whether the header is half made of demand ids, or has half of them."""
    if header_link is None:
        return False
    return 2 * header_link.shared >= min(len(layout.columns), len(header_link.own.values))


def _repeats_demand(columns: MatrixColumns, ids: Ids) -> bool:
    """As a long matrix does, once for each site."""
    if ids.rows_per_id <= _MOST_ROWS_PER_ID or (link := columns.demand.best_link(MatrixEnd([ids]))) is None:
        return False
    return link.own.rows_per_id < ids.rows_per_id or link.has_same_heading


def _rows_are_demand(columns: MatrixColumns, layout: WideLayout, first_labels: list[Ids]) -> bool:
    """False if they are rather pairs. `first_labels` are those that the headings suggested."""
    label, link = layout.rows.main, columns.demand.best_link(layout.rows)
    if (pair := _unheaded_pair(columns, label, link, layout.columns)) is not None:
        if link is None or label.name in columns.counters:
            return False
        raise _long_or_wide(columns, label, pair)
    if link is not None and link.ids.name in columns.counters and first_labels:
        guesses.warn(
            f"{columns.table.label} is joined by the row numbers in {link.ids.title}, since the demand has "
            f"none of the ids in {first_labels[0].title}.",
            "If the two files are not numbered alike, add those ids to the demand.",
        )
    return True


def _unheaded_pair(
    columns: MatrixColumns, label: Ids, link: IdLink | None, costs: list[Any]
) -> tuple[Ids, Ids] | None:
    """Two columns under unknown headings that would make this a long matrix: demand, and sites."""
    if not 2 <= len(costs) <= FEW_COLUMNS:
        return None
    names = [name for name in columns.names if name not in columns.ignored and columns.is_whole(name)]
    options = [ids for ids in columns.ids_of(names[: 2 * FEW_COLUMNS]) if ids is not label]
    if label.rows_per_id > 1 and len(costs) == 2 and link is not None:
        # Labels that repeat, beside two columns of numbers: those may be the site and the cost.
        keys = [ids for ids in options if label.pair_count(ids) == len(ids.codes) > len(ids.values)]
        return (label, keys[0]) if keys else None
    is_trusted = link is not None and (link.is_telling or link.has_same_heading or not link.has_unmatched)
    if is_trusted or label.name == columns.named.demand_id:
        return None
    for ids, sites in permutations([ids for ids in options if ids.rows_per_id > 1], 2):
        other = columns.demand.best_link(MatrixEnd([ids]))
        if other is None or other.has_unmatched or 2 * other.shared <= len(other.own.values):
            continue
        if ids.rows_per_id > _MOST_ROWS_PER_ID and ids.pair_count(sites) == len(ids.codes):
            return ids, sites
    return None


def _long_or_wide(columns: MatrixColumns, label: Ids, pair: tuple[Ids, Ids]) -> InputError:
    demand, site = (ids.name for ids in pair)
    as_long = f"`CostMatrix.demand_id={demand!r}` and `CostMatrix.site_id={site!r}`"
    as_wide = "keep one row per id" if label.rows_per_id > 1 else f"`CostMatrix.demand_id={label.name!r}`"
    readings = {
        f"a row per pair of {demand!r} and {site!r}": as_long,
        f"the demand in {label.title}, and a column per site": as_wide,
    }
    return guesses.ambiguous(columns.table.label, readings)
