"""A matrix's table, with what each of its columns could be."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from geofacility.errors import InputError
from geofacility.io.matrices import headings
from geofacility.io.matrices.cells import holds_numbers
from geofacility.io.matrices.ids import Ids, id_columns
from geofacility.io.matrices.joining import JoinedTable
from geofacility.io.reading import Layer
from geofacility.io.reading.axes import coordinate_pairs
from geofacility.io.reading.columns import squeezed, words


@dataclass(frozen=True)
class NamedColumns:
    """The columns that the user named, which overrule every guess."""

    demand_id: Any = None
    site_id: Any = None
    cost: Any = None

    @property
    def ends(self) -> list[Any]:
        return [name for name in (self.demand_id, self.site_id) if name is not None]


class MatrixColumns:
    def __init__(self, table: Layer, demand: JoinedTable, named: NamedColumns) -> None:
        self.table, self.demand, self.names = table, demand, list(table.table.columns)
        given = [named.demand_id, named.site_id, named.cost]
        given = [None if name is None else table.column(name) for name in given]
        self.named, self.given = NamedColumns(*given), [name for name in given if name is not None]
        if len(set(self.given)) < len(self.given):
            raise InputError(
                "`CostMatrix.demand_id`, `CostMatrix.site_id` and `CostMatrix.cost` must name different "
                f"columns of {table.label}."
            )
        self.numeric = {name for name in self.names if holds_numbers(table, name)}
        self._ids: dict[Any, Ids | None] = {}

    def ids(self, name: Any) -> Ids | None:
        """None for a column that cannot hold ids."""
        if name not in self._ids:
            self._ids[name] = next(iter(id_columns(self.table, [name])), None)
        return self._ids[name]

    def ids_of(self, names: list[Any]) -> list[Ids]:
        return [ids for name in names if (ids := self.ids(name)) is not None]

    def named_ids(self, name: Any) -> Ids:
        ids = self.ids(name) or Ids.of(name, self.table.as_written(name))
        if not len(ids.values):
            raise InputError(f"The column {name!r} of {self.table.label} is empty. Name one that holds ids.")
        return ids

    def is_whole(self, name: Any) -> bool:
        """Whether a column is text or whole numbers, as ids nearly always are."""
        column = self.table.table[name]
        return column.dtype.kind != "f" or bool((column.dropna() % 1 == 0).all())

    @cached_property
    def counters(self) -> list[Any]:
        """Row numbers under a heading such as OBJECTID, or none. Sorting and filtering leave them so."""
        named = [name for name in self.names if headings.names_counter(name) and name not in self.given]
        named = [name for name in named if name not in self.coordinates and name not in self.demand_headings]
        return [
            ids.name
            for ids in self.ids_of(named)
            if ids.rows_per_id == 1
            and (ids.small.all() or (headings.names_object_id(ids.name) and ids.name in self.numeric))
            # R calls its row numbers X, and so may a planner call a site.
            and (squeezed(ids.name)[:1] != "x" or (ids.counts_rows and ids.name == self.names[0]))
        ]

    @cached_property
    def demand_headings(self) -> set[Any]:
        """The numeric columns that are headed by a value of the demand."""
        names = [name for name in self.names if name in self.numeric]
        texts = [str(name).strip() for name in names]
        found = (own.values.get_indexer(texts) >= 0 for own in self.demand.columns)
        return {name for column in found for name, known in zip(names, column, strict=True) if known}

    @cached_property
    def coordinates(self) -> list[Any]:
        """Not North and East, which may well be sites, nor X and Y beside Z."""
        names = [name for name in self.names if name in self.numeric and name not in self.demand_headings]
        names = [name for name in names if {"north", "east"}.isdisjoint(words(name))]
        found = []
        for bare in (True, False):
            part = [name for name in names if (len(words(name)) == 1) == bare]
            found += [name for pair in coordinate_pairs(part, "lon", "lat") for name in pair]
            for x, y in coordinate_pairs(part, "x", "y"):
                series = {str(x)[:-1] + letter for letter in "WZwz"}
                are_sites = len(self.numeric) <= 2 or not series.isdisjoint(map(str, self.names))
                if not are_sites and not (headings.sides(x) == {"site"} and " " in str(x)):
                    found += [x, y]
        return found

    @cached_property
    def ignored(self) -> set[Any]:
        """The columns that are never sites or costs, unless the user names them."""
        amounts = {squeezed(name) for name in self.demand.amounts}
        figures = {
            name
            for name in self.numeric - self.demand_headings
            if headings.names_shape(name) or headings.names_rank(name) or squeezed(name) in amounts
        }
        return {*self.counters, *self.coordinates, *figures} - set(self.given)
