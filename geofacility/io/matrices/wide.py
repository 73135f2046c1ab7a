"""Telling a wide matrix, with labelled rows and a column per site or demand row, from a long one."""

from itertools import permutations
from typing import Any, NamedTuple

import pandas as pd

from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.ids import HEADER, Ids
from geofacility.io.matrices.joining import IdLink, MatrixEnd
from geofacility.io.reading.columns import squeezed

# A wide matrix may repeat a few rows. With more rows per id than this, a table is long.
_MOST_ROWS_PER_ID = 1.5
# A table with more numeric columns than this is not searched for a long matrix's pair of ids.
_FEW_COLUMNS = 12
# So many costs are not all different ids by chance.
_MANY_ROWS = 7


class WideLayout(NamedTuple):
    """The rows' labels, and the header above the `columns` of costs."""

    rows: MatrixEnd
    header: MatrixEnd
    columns: list[Any]


def wide_layout(columns: MatrixColumns) -> WideLayout | None:
    """None for a long matrix."""
    named, demand = columns.named, columns.demand
    if named.cost is not None or len(named.ends) == 2:
        return None
    described = _described(columns)
    labels = [columns.named_ids(name) for name in named.ends] or columns.ids_of(described)
    labels = [ids for ids in labels if ids.rows_per_id <= _MOST_ROWS_PER_ID]
    if named.ends and not labels:
        return None
    values = [
        name
        for name in columns.names
        if name in columns.numeric and name not in columns.ignored and name not in (*described, *named.ends)
    ]
    if _has_long_headings(columns, labels, described, values):
        return None
    rows = MatrixEnd(labels)
    if named.site_id is not None:
        rows = MatrixEnd(labels + [ids for ids in columns.ids_of(described) if ids not in labels])
    header = _header(values)
    turned = demand.best_link(header)
    is_turned = turned is not None and 2 * turned.shared >= min(len(values), len(turned.own.values))
    if not named.ends and demand.best_link(rows) is None and not (labels and is_turned):
        if not is_turned and any(_is_repeated_demand(columns, ids) for ids in columns.ids_of(described)):
            return None
        if (fallback := _fallback_ids(columns, labels, values, is_turned)) is not None:
            rows, values = MatrixEnd([fallback]), [name for name in values if name != fallback.name]
            header = _header(values)
    if not rows.columns or not values or (named.site_id is not None and turned is None):
        if len(values) > _FEW_COLUMNS:
            raise demand.no_match([rows, header], columns.table.label)
        return None
    link = demand.best_link(rows)
    if not is_turned and (pair := _hidden_pair(columns, rows.main, link, values)) is not None:
        if link is None or rows.main.name in columns.counters:
            return None
        raise _long_or_wide(columns, rows.main, pair)
    if link is not None and link.ids.name in columns.counters and labels and not is_turned:
        guesses.warn(
            f"{columns.table.label} is joined by the row numbers in {link.ids.title}, since the demand has "
            f"none of the ids in {labels[0].title}.",
            "If the two files are not numbered alike, add those ids to the demand.",
        )
    return WideLayout(rows, header, values)


def _header(names: list[Any]) -> MatrixEnd:
    return MatrixEnd([Ids.of(HEADER, pd.Series(names, dtype=object))])


def _described(columns: MatrixColumns) -> list[Any]:
    """The columns that look like ids or names rather than costs."""
    names = [name for name in columns.names if name not in columns.ignored]
    # The demand may be this very table.
    is_own_demand = all(squeezed(name) in columns.demand.headings for name in names)

    def is_label(name: Any) -> bool:
        if headings.names_figure(name) or (name in columns.demand_headings and str(name) != "0"):
            return False
        if name == names[0] and _is_first_label(columns, name, names[1:]):
            return True
        is_shared = squeezed(name) in columns.demand.headings and not is_own_demand
        return is_shared or (headings.names_ids(name) and _is_key(name) and columns.is_whole(name))

    return [name for name in names if name not in columns.numeric or is_label(name)]


def _is_key(name: Any) -> bool:
    """A site may be called Town or Ward, but hardly zone_id or ZIP."""
    return str(name) != str(name).title() or squeezed(name) in ("id", "zone", "zip", "code", "name", "tract")


def _is_first_label(columns: MatrixColumns, name: Any, others: list[Any]) -> bool:
    if headings.names_cost(name) or not (columns.is_whole(name) or headings.may_name_ids(name)):
        return False
    if headings.names_an_end(name) or headings.may_name_ids(name):
        return headings.pattern(name) not in map(headings.pattern, others)
    if (ids := columns.ids(name)) is None or columns.named.ends:
        return False
    if headings.pattern(name) in map(headings.pattern, others):
        # A square matrix may have 0 in its corner.
        return len(others) > 1 and list(ids.values) == list(map(str, others))
    # Costs may come first, if the labels are in some other column, or in none but a row counter.
    if any(other not in columns.numeric or headings.names_ids(other) for other in others):
        return ids.counts_rows and len(ids.values) > 2
    counter = next(iter(columns.ids_of(list(filter(_is_nameless, columns.counters)))), None)
    return counter is None or _beats_counter(columns, ids, counter)


def _beats_counter(columns: MatrixColumns, ids: Ids, counter: Ids) -> bool:
    """Whether the column after a frame's index holds the ids, and not the first site's costs."""
    link, other = (columns.demand.best_link(MatrixEnd([column])) for column in (ids, counter))
    if link is None or link.has_unmatched or ids.rows_per_id > 1:
        return False
    if other is None or other.has_unmatched or len(ids.values) >= _MANY_ROWS:
        return True
    raise guesses.ambiguous(
        columns.table.label,
        {
            f"{ids.title} holds the demand's ids": f"`CostMatrix.demand_id={ids.name!r}`",
            f"{ids.title} is a site": f"`CostMatrix.demand_id={counter.name!r}`",
        },
    )


def _is_nameless(name: Any) -> bool:
    return squeezed(name).startswith(("column", "unnamed", "field", "index"))


def _has_long_headings(
    columns: MatrixColumns, labels: list[Ids], described: list[Any], values: list[Any]
) -> bool:
    """Whether there are two columns of ids, and the others hold costs rather than sites."""
    if len(values) > _FEW_COLUMNS or len(columns.demand_headings.intersection(values)) > 1:
        return False
    ends = [name for name in values if headings.names_an_end(name) and not headings.names_figure(name)]
    ends = [name for name in ends if columns.is_whole(name)]
    costs = [name for name in values if headings.names_only_cost(name)]
    unknown = [name for name in values if name not in ends + costs and not headings.names_figure(name)]
    keys = list(dict.fromkeys([*described, *columns.named.ends, *ends]))
    repeated = [ids for ids in columns.ids_of(keys) if ids.rows_per_id > _MOST_ROWS_PER_ID]
    if all(ids.counts_rows for ids in labels) and any(
        headings.names_an_end(b.name) and a.name in described and a.pair_count(b) == len(a.codes)
        for a, b in permutations(repeated, 2)
    ):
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


def _is_repeated_demand(columns: MatrixColumns, ids: Ids) -> bool:
    if ids.rows_per_id <= _MOST_ROWS_PER_ID or (link := columns.demand.best_link(MatrixEnd([ids]))) is None:
        return False
    return link.own.rows_per_id < ids.rows_per_id or link.has_same_heading


def _fallback_ids(
    columns: MatrixColumns, labels: list[Ids], values: list[Any], is_turned: bool
) -> Ids | None:
    """Where no label is known to the demand: a column of numbers that is, or else the row numbers."""
    demand = columns.demand
    counters = columns.ids_of(columns.counters)
    links = {ids: demand.best_link(MatrixEnd([ids])) for ids in counters}
    if is_turned:
        return next((ids for ids in counters if links[ids]), next(iter(counters), None))
    edges = [name for name in values[:_FEW_COLUMNS] + values[_FEW_COLUMNS:][-1:] if columns.is_whole(name)]
    for ids in columns.ids_of(edges):
        link = demand.best_link(MatrixEnd([ids]))
        if link is None or ids.rows_per_id > 1:
            continue
        if link.is_telling and 2 * link.shared > len(ids.values):
            return ids
        if link.is_exact and not labels and not any(links.values()):
            guesses.warn(
                f"In {columns.table.label}, {ids.title} is taken for the demand's ids, and not for a site.",
                "If it is a site, add a column of ids.",
            )
            return ids
    if not labels:
        return next((ids for ids in counters if links[ids]), None)
    is_expected = any(squeezed(ids.name) in demand.headings for ids in labels)
    if is_expected or demand.spelling_hint(MatrixEnd(labels)):
        return None
    for ids, link in links.items():
        if link is not None and link.is_exact and not _is_nameless(link.own.name):
            return ids
    return None


def _hidden_pair(
    columns: MatrixColumns, label: Ids, link: IdLink | None, values: list[Any]
) -> tuple[Ids, Ids] | None:
    """Two columns under unknown headings that would make this a long matrix: demand, and sites."""
    if len(values) > _FEW_COLUMNS or len(values) < 2:
        return None
    names = [name for name in columns.names if name not in columns.ignored and columns.is_whole(name)]
    options = [ids for ids in columns.ids_of(names[: 2 * _FEW_COLUMNS]) if ids is not label]
    if label.rows_per_id > 1 and len(values) == 2 and link is not None:
        keys = [ids for ids in options if label.pair_count(ids) == len(ids.codes) > len(ids.values)]
        return (label, keys[0]) if keys else None
    if link is not None and (link.is_telling or link.has_same_heading or not link.has_unmatched):
        return None
    if label.name == columns.named.demand_id:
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
