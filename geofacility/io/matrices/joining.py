"""Finding the column by which the demand, or a file of sites, joins one end of a matrix."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geofacility.arrays import Ints
from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.ids import HEADER, Ids, id_columns, spelling_hint, with_index_as_columns
from geofacility.io.reading import Layer
from geofacility.io.reading.columns import squeezed
from geofacility.phrases import listed

# How far a link can be trusted. Small whole numbers match by chance, so there the heading must vouch.
_CHANCE, _PLAUSIBLE, _COUNTER, _ID, _TELLING, _SAME_HEADING = range(6)
# So many different numbers, all of them ids, are no count of floors or children.
_MANY = 20


@dataclass(frozen=True, eq=False)
class MatrixEnd:
    """One end of the trips, as one or more columns that name the same things, the main one first.

    Attributes:
        object_ids: Whether the writer numbers this end by the input's ObjectID.
    """

    columns: list[Ids]
    object_ids: bool = False

    @property
    def main(self) -> Ids:
        return self.columns[0]


@dataclass(frozen=True, eq=False)
class IdLink:
    """A column of the matrix, `ids`, and a column of the other table, `own`, that share some values."""

    ids: Ids
    own: Ids
    shared: int
    trust: int

    @cached_property
    def positions(self) -> Ints:
        """For each row of the other table, its place among the values of `ids`; -1 for none."""
        return self.own.positions_in(self.ids)

    @cached_property
    def matrix_rows(self) -> Ints:
        return np.asarray(np.r_[self.ids.first_rows(), -1][self.positions])

    @property
    def fit(self) -> tuple[int, int]:
        """How many ids match, and how many rows of the other table."""
        return self.shared, int((self.positions >= 0).sum())

    @property
    def has_unmatched(self) -> bool:
        """Whether the matrix has ids that the other table lacks."""
        return self.shared < len(self.ids.values)

    @property
    def is_exact(self) -> bool:
        return self.shared == len(self.ids.values) == len(self.own.values)

    @property
    def is_telling(self) -> bool:
        """Whether the shared values are more than small whole numbers."""
        return not self.ids.small[self.positions[self.positions >= 0]].all()

    @property
    def has_same_heading(self) -> bool:
        return self.trust == _SAME_HEADING

    def contradicts(self, other: "IdLink") -> bool:
        differ = self.matrix_rows != other.matrix_rows
        if self.ids is not other.ids or self.is_telling:
            differ &= (self.matrix_rows >= 0) & (other.matrix_rows >= 0)
        return bool(differ.any())


class JoinedTable:
    """The demand or a file of sites, as the columns that a matrix might join.

    `amounts` are columns known to hold weights, and `named` is the column of ids, if the user gave it.
    """

    def __init__(self, layer: Layer, amounts: Iterable[Any] = (), named: Any = None) -> None:
        self.layer, self.amounts, self.named = with_index_as_columns(layer), list(amounts), named
        names = [name for name in self.layer.table.columns if name not in self.amounts]
        self.columns = id_columns(self.layer, names if named is None else [named])
        self._first = next((name for name in self.layer.table if not headings.names_counter(name)), None)
        self.headings = {squeezed(name) for name in self.layer.table.columns}

    def links(self, end: MatrixEnd) -> list[IdLink]:
        """Every link that is more than chance, the best fitting first."""
        links = [link for link in self._all_links(end) if link.trust > _CHANCE]
        vouched = [link for link in links if link.trust > _COUNTER]
        if vouched and 2 * max(link.shared for link in vouched) >= max(link.shared for link in links):
            links = vouched
        return sorted(links, key=lambda link: (link.fit, link.trust), reverse=True)

    def best_link(self, end: MatrixEnd) -> IdLink | None:
        return next(iter(self.links(end)), None)

    def join(self, end: MatrixEnd, matrix: str, *, is_named: bool = False) -> IdLink:
        """The link to join by. `is_named` says that the user chose the matrix's column."""
        links = self.links(end)
        if not links:
            raise self.no_match([end], matrix)
        link, *rivals = _contenders(links)
        if rivals:
            readings = {
                f"{other.own.title} holds the ids in {other.ids.title}": self._remedy(other)
                for other in (link, *rivals)
            }
            raise guesses.ambiguous(f"The join of {self.layer.label} to {matrix}", readings)
        if not (is_named and self.named is not None):
            self._refuse_other_numbering(link, matrix)
        if self._is_doubtful(link):
            guesses.warn(
                f"Only the numbers in {link.own.title} of {self.layer.label} match the ids in {matrix}.",
                "If that is chance, add a column of the matrix's ids.",
            )
        return link

    def no_match(self, ends: Sequence[MatrixEnd], matrix: str) -> InputError:
        columns = [ids for end in ends for ids in end.columns]
        hint = "".join(self.spelling_hint(end) for end in ends)
        if chance := [link for end in ends for link in self._all_links(end) if link.trust == _CHANCE]:
            link = max(chance, key=lambda link: link.shared)
            hint += f" The numbers in {link.own.title} may match by chance; if not, {self._remedy(link)}."
        if self.layer.role != "demand":
            return InputError(
                f"No column of {self.layer.label} holds the site ids of {matrix} "
                f"({listed(columns[0].values, 3)}).{hint} Add one, or name the matrix's column with "
                "`CostMatrix.site_id`."
            )
        return InputError(
            f"No id in {matrix} is found in the demand, and rows are never joined by their order.{hint} "
            f"The matrix has {listed((ids.example() for ids in columns), 4) or 'no column of ids'}; the "
            f"demand has {listed((ids.example() for ids in self.columns), 4) or 'no other column'}. "
            "Give both a column of ids, or name the columns with `id` and `CostMatrix.demand_id`."
        )

    def spelling_hint(self, end: MatrixEnd) -> str:
        own = [text for ids in self.columns for text in ids.values[:1000]]
        return spelling_hint((text for ids in end.columns for text in ids.values[:1000]), own)

    def _all_links(self, end: MatrixEnd) -> list[IdLink]:
        links = []
        for ids in end.columns:
            for own in self.columns:
                if (shared := own.values.get_indexer(ids.values) >= 0).any():
                    trust = self._trust(ids, own, not ids.small[shared].all(), end)
                    if trust == _CHANCE and shared.sum() >= max(_MANY, 0.9 * len(own.values)):
                        trust = _CHANCE if headings.names_rank(own.name) else _PLAUSIBLE
                    links.append(IdLink(ids, own, int(shared.sum()), trust))
        return links

    def _trust(self, ids: Ids, own: Ids, is_telling: bool, end: MatrixEnd) -> int:
        same_heading = squeezed(own.name) == squeezed(ids.name)
        if same_heading and (is_telling or not headings.is_generic(own.name)):
            return _SAME_HEADING
        if is_telling:
            return _TELLING
        if own.name == self.named:
            return _ID
        object_ids = end.object_ids or headings.refers_to_object_ids(ids.name)
        if headings.names_counter(own.name) and own.rows_per_id == 1:
            return _ID if headings.names_object_id(own.name) and object_ids else _COUNTER
        if headings.may_name_ids(own.name) and not headings.names_figure(own.name):
            may_be_counter = len(end.columns) > 1 and ids.counts_rows
            return _TELLING if same_heading and not object_ids and not may_be_counter else _ID
        is_first = own.name == self._first and not headings.names_rank(own.name)
        return _PLAUSIBLE if is_first or (own.counts_rows and len(own.values) > 2) else _CHANCE

    def _is_doubtful(self, link: IdLink) -> bool:
        if link.trust != _COUNTER:
            return link.trust == _PLAUSIBLE and link.own.name != self._first
        names = [ids.name for ids in self.columns if not headings.names_counter(ids.name)]
        return squeezed(link.own.name) != squeezed(link.ids.name) and any(map(headings.may_name_ids, names))

    def _remedy(self, link: IdLink) -> str:
        if self.layer.role != "demand":
            return f"head that column 'id', and keep no other that matches, in {self.layer.label}"
        can_be_named = isinstance(link.ids.name, str) and link.ids.name != HEADER
        column = f" and `CostMatrix.demand_id={link.ids.name!r}`" if can_be_named else ""
        return f"give `id={link.own.name!r}`{column}"

    def _refuse_other_numbering(self, link: IdLink, matrix: str) -> None:
        """Routers count from 0 and most people from 1, which shifts every row by one."""
        ids, own = link.ids.numbers, link.own.numbers
        if (0 in ids) == (0 in own) or not link.has_unmatched or link.shared == len(own):
            return
        shifted = ids + (1 if 0 in ids else -1)
        if np.isin(shifted, own).sum() > link.shared:
            first, other = (0, 1) if 0 in ids else (1, 0)
            same = self._remedy(link) if self.layer.role == "demand" else "remove the rows that it lacks"
            readings = {
                f"{matrix} counts from {first} what {link.own.title} counts from {other}": "renumber either",
                "equal numbers are the same place": same,
            }
            raise guesses.ambiguous(f"The join of {self.layer.label} to {matrix}", readings)


def _contenders(links: list[IdLink]) -> list[IdLink]:
    """The link to take, of these that are sorted by fit, and then any that speak against it as strongly."""
    fittest = links[0]
    close = [link for link in links if 2 * link.shared >= fittest.shared]
    trusted = max(close, key=lambda link: max(link.trust, _COUNTER))
    is_settled = fittest.is_exact and not trusted.is_exact and fittest.trust != _COUNTER
    if not trusted.contradicts(fittest) or (is_settled and trusted.trust < _SAME_HEADING):
        trusted = fittest
    elif trusted.ids is fittest.ids or trusted.trust < _TELLING:
        return [trusted, fittest]
    standing = max(trusted.trust, _COUNTER), trusted.fit
    equals = [link for link in close if (max(link.trust, _COUNTER), link.fit) == standing]
    return [trusted, *(link for link in equals if link.contradicts(trusted))]
