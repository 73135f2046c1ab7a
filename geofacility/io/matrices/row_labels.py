"""Which columns of a matrix label its rows, where any column of whole numbers might also hold costs."""

from typing import Any

from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.ids import Ids
from geofacility.io.matrices.joining import MatrixEnd
from geofacility.io.reading.columns import squeezed

# Ids are sought in the first so many numeric columns, and in the last.
FEW_COLUMNS = 12
# So many costs are not all different ids by chance.
_MANY_ROWS = 7


def id_like_columns(columns: MatrixColumns) -> list[Any]:
    """Those that look like ids or names rather than costs: all text, and some columns of numbers."""
    names = [name for name in columns.names if name not in columns.ignored]
    is_own_demand = all(squeezed(name) in columns.demand.headings for name in names)

    def holds_ids(name: Any) -> bool:
        is_demand_id = name in columns.demand_headings and str(name) != "0"
        if is_demand_id or headings.names_figure(name):
            return False
        if name == names[0] and _first_holds_ids(columns, name, names[1:]):
            return True
        # A shared heading shows nothing if the demand is this very table.
        is_shared = squeezed(name) in columns.demand.headings and not is_own_demand
        return is_shared or (headings.names_ids(name) and _is_no_site_name(name) and columns.is_whole(name))

    return [name for name in names if name not in columns.numeric or holds_ids(name)]


def fallback_ids(
    columns: MatrixColumns, labels: list[Ids], costs: list[Any], *, demand_in_header: bool
) -> Ids | None:
    """Where the demand knows none of the `labels`: a column among the `costs`, or else the row numbers."""
    demand = columns.demand
    counters = columns.ids_of(columns.counters)
    links = {ids: link for ids in counters if (link := demand.best_link(MatrixEnd([ids]))) is not None}
    if demand_in_header:
        return next(iter([*links, *counters]), None)
    if (ids := _ids_among_costs(columns, costs, has_other_ids=bool(labels or links))) is not None:
        return ids
    if not labels:
        return next(iter(links), None)
    # Labels that were meant to match are better refused, with the reason, than passed over.
    is_expected = any(squeezed(ids.name) in demand.headings for ids in labels)
    if is_expected or demand.spelling_hint(MatrixEnd(labels)):
        return None
    return next(
        (ids for ids, link in links.items() if link.is_exact and not _is_nameless(link.own.name)), None
    )


def _ids_among_costs(columns: MatrixColumns, costs: list[Any], *, has_other_ids: bool) -> Ids | None:
    edges = [name for name in costs[:FEW_COLUMNS] + costs[FEW_COLUMNS:][-1:] if columns.is_whole(name)]
    for ids in columns.ids_of(edges):
        link = columns.demand.best_link(MatrixEnd([ids]))
        if link is None or ids.rows_per_id > 1:
            continue
        if link.is_telling and 2 * link.shared > len(ids.values):
            return ids
        if link.is_exact and not has_other_ids:
            guesses.warn(
                f"In {columns.table.label}, {ids.title} is taken for the demand's ids, and not for a site.",
                "If it is a site, add a column of ids.",
            )
            return ids
    return None


def _is_no_site_name(name: Any) -> bool:
    """A site may be called Town or Ward, but hardly zone_id or ZIP."""
    return str(name) != str(name).title() or squeezed(name) in ("id", "zone", "zip", "code", "name", "tract")


def _first_holds_ids(columns: MatrixColumns, name: Any, others: list[Any]) -> bool:
    """Whether a first column of numbers labels the rows, as it mostly does."""
    if headings.names_cost(name) or not (columns.is_whole(name) or headings.may_name_ids(name)):
        return False
    is_in_series = headings.pattern(name) in map(headings.pattern, others)  # site_1 beside site_2
    if headings.names_an_end(name) or headings.may_name_ids(name):
        return not is_in_series
    if (ids := columns.ids(name)) is None or columns.named.ends:
        return False
    if is_in_series:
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
