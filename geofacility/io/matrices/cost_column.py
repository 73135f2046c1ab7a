"""Which column of a long matrix holds the costs."""

from typing import Any

from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.direction import MatrixEnds
from geofacility.io.matrices.ids import Ids
from geofacility.io.matrices.ranks import is_rank
from geofacility.io.matrices.writers import MatrixWriter, matching
from geofacility.io.reading.columns import squeezed
from geofacility.phrases import listed


def cost_column(columns: MatrixColumns, ends: MatrixEnds, writer: MatrixWriter | None) -> Any:
    if columns.named.cost is not None:
        return columns.named.cost
    table, keys = columns.table, [ends.demand.main, ends.sites.main]
    taken = columns.ignored | {ids.name for ids in keys}
    taken |= set(matching(writer.others, columns.names) if writer else ())
    names = [name for name in columns.names if name in columns.numeric and name not in taken]
    names = [name for name in names if _is_filled(columns, name)]
    own = matching(writer.costs, names) if writer else []
    names = [name for name in names if name in own or not _is_label(columns, name, keys[0], names)]
    varied = [name for name in names if not any(_describes(columns, name, key) for key in keys)]
    headed = [name for name in names if name in own or headings.names_cost(name)]
    plain = [name for name in headed if not headings.names_summary_or_attribute(name)]
    options = [name for name in headed if name in varied or name in own]
    if all(map(headings.names_doubtful_cost, options)):
        options = [name for name in names if name in varied or name in plain]
    options = options or [name for name in names if name in headed or squeezed(name) == "min"]
    options = options or [name for name in names if not headings.names_figure(name)]
    if not options:
        raise InputError(
            f"{table.label} has no column that looks like a cost. Name one with `CostMatrix.cost`; its "
            f"columns are: {listed(columns.names)}."
        )
    if len(options) > 1:
        raise guesses.ambiguous(
            f"Without `CostMatrix.cost`, {table.label} ({listed(options)})",
            {f"the cost is {name!r}": f"`CostMatrix.cost={name!r}`" for name in options},
        )
    return options[0]


def _is_filled(columns: MatrixColumns, name: Any) -> bool:
    column = columns.table.table[name]
    return bool(column.notna().any() if column.dtype.kind in "fiu" else columns.ids(name))


def _is_label(columns: MatrixColumns, name: Any, demand: Ids, numeric: list[Any]) -> bool:
    """Whether a numeric column is an id, a row counter or a rank."""
    if headings.names_cost(name) or not columns.is_whole(name) or (ids := columns.ids(name)) is None:
        return False
    if headings.names_ids(name) or (headings.names_an_end(name) and not headings.names_figure(name)):
        return True
    return len(numeric) > 1 and len(ids.codes) > 3 and (ids.counts_rows or is_rank(columns, ids, demand))


def _describes(columns: MatrixColumns, name: Any, key: Ids) -> bool:
    """Whether a column repeats something about one end, such as its weight or its least cost."""
    if key.rows_per_id == 1:
        return False
    column = columns.table.table[name]
    return bool(column.groupby(key.codes).nunique().max() <= 1)
