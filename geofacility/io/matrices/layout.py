"""Reading a cost matrix in whichever layout it has: by its writer first, and by inference second."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from geofacility.arrays import Floats, Ints
from geofacility.io import guesses
from geofacility.io.matrices import squares
from geofacility.io.matrices.cells import assemble, costs_in, dense, filled_cells
from geofacility.io.matrices.columns import MatrixColumns, NamedColumns
from geofacility.io.matrices.cost_column import cost_column
from geofacility.io.matrices.direction import MatrixEnds, choose_direction
from geofacility.io.matrices.ids import HEADER, Ids, with_index_as_columns
from geofacility.io.matrices.joining import IdLink, JoinedTable, MatrixEnd
from geofacility.io.matrices.long import long_ends
from geofacility.io.matrices.responses import read_response
from geofacility.io.matrices.wide import wide_layout
from geofacility.io.matrices.writers import recognise, tidied
from geofacility.io.reading import Layer, read_table
from geofacility.io.reading.columns import unused_name
from geofacility.io.reading.limits import check_table_size
from geofacility.phrases import listed

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix that is joined to the demand.

    Attributes:
        link: The join. `costs` has a row for each value of `link.ids`.
        sites: The columns that identify sites, with a row for each column of `costs`.
        site_rows: The main one of those as the table has it.
        costs: An entry per known pair.
        cost: A long matrix's column of costs.
        wide_columns: A wide matrix's columns of costs.
    """

    table: Layer
    link: IdLink
    sites: MatrixEnd
    site_rows: Ids
    costs: csc_array
    cost: Any
    wide_columns: list[Any]

    def costs_from(self, rows: Ints) -> Floats:
        """The costs [row, site] of any values of `link.ids`, whether or not the demand has them."""
        if self.link.ids.name != HEADER:
            return dense(self.costs[rows])
        # Of a header, only the demand's columns have been read.
        costs = np.full((len(rows), len(self.site_rows.values)), np.inf)
        named = self.site_rows.codes >= 0
        for row, column in zip(*np.nonzero(rows[:, None] == self.link.ids.codes), strict=True):
            values = costs_in(self.table, self.wide_columns[column])
            np.fmin.at(costs[row], self.site_rows.codes[named], values[named])
        return costs


def read_matrix(source: Any, layer: str | None, named: NamedColumns, demand: JoinedTable) -> Matrix:
    table = _read(source, layer)
    if (writer := recognise(table)) is not None:
        table = tidied(table, writer)
    columns = MatrixColumns(table, demand, named)
    wide = wide_layout(columns) if writer is None else None
    origins, destinations = long_ends(columns, writer) if wide is None else (wide.rows, wide.header)
    ends = choose_direction(columns, origins, destinations, has_writer=writer is not None)
    link = demand.join(ends.demand, table.label, is_named=bool(named.ends))
    sites, cost, wide_columns = ends.sites.main, None, [] if wide is None else wide.columns
    if wide is None:
        cost = cost_column(columns, ends, writer)
        values = costs_in(table, cost)
        known = np.isfinite(values)
        cells = link.ids.codes[known], sites.codes[known], values[known]
    else:
        cells = _wide_cells(columns, ends, link, wide_columns)
    costs = assemble(table, *cells, link.ids, sites)
    costs = squares.with_diagonal(table.label, link.ids, sites, costs, bool(writer and writer.omits_self))
    squares.warn_of_triangle(table.label, link.ids, sites, costs)
    if ends.by_default:
        squares.warn_of_direction(table.label, ends, link.ids, costs)
    log.info(
        "Reading %s%s with demand ids in %s, sites (%s) in %s%s, joined to %r.",
        *(table.label, f", {writer.name}," if writer else "", link.ids.title),
        *(listed(sites.values, 6), sites.title),
        *("" if cost is None else f", costs in {cost!r}", link.own.name),
    )
    aliases = [_one_row_each(ids, sites) for ids in ends.sites.columns if ids.name != cost]
    return Matrix(table, link, replace(ends.sites, columns=aliases), sites, costs, cost, wide_columns)


def _read(source: Any, layer: str | None) -> Layer:
    table = read_response(source) if layer is None else None
    if table is None:
        table = with_index_as_columns(read_table(source, role="cost matrix", layer=layer))
    frame = table.table
    check_table_size(len(frame), len(frame.columns), table.label)
    if frame.index.names == [None] and (table.path is None or not isinstance(frame.index, pd.RangeIndex)):
        # As when the frame is saved: its index is a first column, which is ids only if nothing else is.
        is_plain = all(kind.kind in "fiu" for kind in frame.dtypes) and frame.index.is_unique
        if is_plain and table.row_numbers is None:
            return replace(table, table=frame.reset_index(names=unused_name("index", frame.columns)))
    return table


def _wide_cells(
    columns: MatrixColumns, ends: MatrixEnds, link: IdLink, names: list[Any]
) -> tuple[Ints, Ints, Floats]:
    table, sites = columns.table, ends.sites.main
    used = {*names, link.ids.name, sites.name}
    if unused := [name for name in columns.names if name not in used and name not in columns.counters]:
        log.info("These columns of %s hold no costs: %s.", table.label, listed(unused))
    letters = [name for name in columns.coordinates if str(name) in ("X", "Y")]
    if letters and link.ids.name != HEADER and any(len(str(name)) == 1 for name in names):
        guesses.warn(
            f"X and Y in {table.label} are taken for coordinates.", "If they are sites, rename them."
        )
    if link.ids.name != HEADER:
        return filled_cells(table, names, link.ids.codes, sites.codes)
    # Columns that describe the sites may hold anything.
    wanted = np.isin(link.ids.codes, link.positions)
    kept = [name for name, is_wanted in zip(names, wanted, strict=True) if is_wanted]
    site_codes, rows, values = filled_cells(table, kept, sites.codes, link.ids.codes[wanted])
    return rows, site_codes, values


def _one_row_each(column: Ids, sites: Ids) -> Ids:
    return Ids(column.name, column.codes[sites.first_rows()], column.values)
