"""Which columns join the rows to their locations."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from geofacility.arrays import Ints
from geofacility.errors import InputError
from geofacility.geo.gazetteer.keys import postcode_keys, town_keys
from geofacility.io import guesses
from geofacility.io.locations import keys
from geofacility.io.matrices.ids import Ids, id_columns
from geofacility.io.reading import Layer
from geofacility.io.reading.addresses import AddressColumns, address_columns
from geofacility.io.reading.columns import looks_like_id, name_columns, squeezed
from geofacility.phrases import listed

# A join that scores this share of the best one's score is a rival, if it moves this share of the rows.
_RIVAL_SCORE, _RIVAL_ROWS = 0.9, 0.02
_COUNTERS = ("id", "fid", "objectid")
_DISTRICTS = partial(postcode_keys, districts=True)
_REDUCTIONS: dict[str, list[Callable[[pa.Array], pa.Array]]] = {
    "id": [lambda texts: texts, keys.loose_ids],
    "postcode": [postcode_keys, _DISTRICTS],
    "town": [town_keys],
}
# What else a match must agree in.
_REGIONS = {"id": (), "postcode": ("country",), "town": ("state", "country")}


class KeyPair(NamedTuple):
    """`labels` says what a row that matches each location is located as."""

    own: Ids
    theirs: Ids
    labels: Ids


@dataclass(frozen=True, eq=False)
class Join:
    """A column of the rows and one of the locations, as written. `attempts` are keys, strictest first.

    `regions` says which of state and country both tables have. `uncompared` holds those of the rows that the
    locations have in other words.
    """

    by: str
    own: Ids
    theirs: Ids
    attempts: list[KeyPair]
    regions: list[str]
    uncompared: list[Ids]

    @property
    def has_one_name(self) -> bool:
        return squeezed(self.own.name) == squeezed(self.theirs.name)

    @cached_property
    def matches(self) -> tuple[Ints, Ints]:
        """For each row, the first location that fits or -1, and how many fit."""
        firsts, counts = np.full(len(self.own.codes), -1), np.zeros(len(self.own.codes), np.int64)
        for own, theirs, _ in self.attempts:
            found = own.positions_in(theirs)
            new = (firsts < 0) & (found >= 0)
            firsts[new] = theirs.first_rows()[found[new]]
            counts[new] = np.bincount(theirs.codes + 1)[found[new] + 1]
        return firsts, counts

    @property
    def score(self) -> float:
        """The share of the rows that match. A row that fits many locations counts for little."""
        counts = self.matches[1]
        return float((1 / counts[counts > 0]).sum() / len(counts))

    def contradicts(self, other: Join) -> bool:
        (ours, our_counts), (theirs, their_counts) = self.matches, other.matches
        return bool(((ours != theirs) & (our_counts == 1) & (their_counts == 1)).mean() > _RIVAL_ROWS)

    def __str__(self) -> str:
        return f"{self.own.name!r} = {self.theirs.name!r}"


def choose_joins(rows: Layer, places: Layer, id: Any, named: AddressColumns) -> list[Join]:
    """The joins to try in turn: by what was named, or else by what the two tables have in common.

    The named state and country may be columns of either table.
    """
    finder = _JoinFinder(rows, places, named)
    own = []
    if id is not None:
        if not len((ids := keys.named_ids(rows, id)).values):
            raise InputError(f"The `id` {id!r} is empty in every row of {rows.label}. Name another column.")
        own.append(("id", ids))
    if named.can_locate:
        own += [(by, ids) for by, ids in finder.addresses() if by in named.given or id is None]
    if own:
        found = [_best(finder.joins(*pair), rows, places, is_named=True) for pair in own]
        if joins := [join for join in found if join is not None]:
            return joins
        raise _no_join([ids for _, ids in own], rows, places)
    by_address = [_best(finder.joins(*pair), rows, places, is_named=True) for pair in finder.addresses()]
    addresses, likely = [join for join in by_address if join is not None], finder.likely_ids()
    options = [*addresses, *(join for ids in likely for join in finder.joins("id", ids))]
    if (best := _best(options, rows, places, is_named=False)) is None:
        raise _no_join(likely, rows, places)
    return [best] if best.by == "id" else addresses


class _JoinFinder:
    def __init__(self, rows: Layer, places: Layer, named: AddressColumns) -> None:
        self.rows, self.places = rows, places
        self._reduced: dict[tuple[Ids, Any], Ids] = {}
        self._own_address = _address(rows, named)
        self._their_address = address_of_locations(places, named)

    def addresses(self) -> list[tuple[str, Ids]]:
        names = {by: getattr(self._own_address, by) for by in ("postcode", "town")}
        return [(by, keys.column_ids(self.rows, name)) for by, name in names.items() if name is not None]

    def likely_ids(self) -> list[Ids]:
        table, shared = self.rows.table, set(map(squeezed, self.places.table))
        named, taken = name_columns(table.columns), self._own_address.given.values()
        names = [
            n for n in table if looks_like_id(n) or n in named or _is_text(table[n]) or squeezed(n) in shared
        ]
        found = id_columns(
            self.rows, [name for name in names if name not in taken and not keys.is_measure(table[name])]
        )
        return [*found, *filter(None, [keys.census_ids(self.rows)])]

    def joins(self, by: str, own: Ids) -> list[Join]:
        kinds, regions, uncompared = [], [], []
        for kind in _REGIONS[by]:
            name, their_name = getattr(self._own_address, kind), getattr(self._their_address, kind)
            if name is None or their_name is None:
                continue
            kinds.append(kind)
            written = keys.column_ids(self.rows, name)
            ours = keys.reduced(written, town_keys)
            known = keys.reduced(keys.column_ids(self.places, their_name), town_keys)
            if _are_alike(ours, known):
                regions.append((ours, known))
            elif len(ours.values) and len(known.values):
                uncompared.append(written)
        return [
            Join(by, own, theirs, self._attempts(by, own, theirs, regions), kinds, uncompared)
            for theirs in self._their_columns(own)
        ]

    @cached_property
    def _all_their_columns(self) -> list[Ids]:
        table = self.places.table
        names = [name for name in table if looks_like_id(name) or not keys.is_measure(table[name])]
        return [*id_columns(self.places, names), *filter(None, [keys.census_ids(self.places)])]

    def _their_columns(self, own: Ids) -> list[Ids]:
        """Counts, such as of people, would match small numbers by chance."""
        table, address = self.places.table, self._their_address.given.values()
        return [
            ids
            for ids in self._all_their_columns
            if ids.name not in table
            or _is_text(table[ids.name])
            or looks_like_id(ids.name)
            or ids.name in address
            or squeezed(ids.name) == squeezed(own.name)
            or ids.rows_per_id == 1
        ]

    def _attempts(self, by: str, own: Ids, theirs: Ids, regions: list[tuple[Ids, Ids]]) -> list[KeyPair]:
        attempts = []
        for reduce in _REDUCTIONS[by]:
            pairs = [(self._keys(own, reduce), self._keys(theirs, reduce))]
            labels = pairs[0][1] if reduce is _DISTRICTS else theirs
            for region in regions:
                pairs = [pair for ours, known in pairs for pair in keys.with_regions(ours, known, region)]
            attempts += [KeyPair(*pair, labels) for pair in pairs]
        return attempts

    def _keys(self, ids: Ids, reduce: Callable[[pa.Array], pa.Array]) -> Ids:
        if (ids, reduce) not in self._reduced:
            self._reduced[ids, reduce] = keys.reduced(ids, reduce)
        return self._reduced[ids, reduce]


def address_of_locations(places: Layer, named: AddressColumns) -> AddressColumns:
    return _address(places, replace(named, postcode=None, town=None))


def _address(layer: Layer, named: AddressColumns) -> AddressColumns:
    present = named.present_in(layer)
    columns = replace(named, state=present.state, country=present.country)
    if columns.can_locate:
        return address_columns(layer, columns)
    with suppress(InputError):  # a table with two addresses may yet be joined by id
        return address_columns(layer, columns)
    return columns


def _are_alike(ours: Ids, known: Ids) -> bool:
    """Whether two columns name states or countries in one way, and not, say, by code and by name."""
    is_named = ours.codes >= 0
    return bool(is_named.any() and (ours.positions_in(known) >= 0)[is_named].mean() >= 0.5)


def _is_text(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def _best(joins: list[Join], rows: Layer, places: Layer, *, is_named: bool) -> Join | None:
    """`is_named` says that the rows' column is settled, so that a column of the same name goes first."""
    joins = sorted(
        (join for join in joins if join.score), key=lambda join: (-join.score, not join.has_one_name)
    )
    namesakes = [join for join in joins if join.has_one_name and (join.matches[1] > 0).mean() >= 0.5]
    if not joins or (is_named and namesakes):
        return next(iter(namesakes), None)
    settled = {join.own for join in namesakes}
    joins = [join for join in joins if join in namesakes or join.own not in settled]
    best, *others = (join for join in joins if join.score >= _RIVAL_SCORE * joins[0].score)
    # A postcode and a town are parts of one address, and no rivals.
    rivals = [
        join for join in others if {join.by, best.by} != {"postcode", "town"} and join.contradicts(best)
    ]
    if rivals:
        readings = {str(join): _remedy(join, [best, *rivals], places) for join in (best, *rivals)}
        raise guesses.ambiguous(f"The join of {rows.label} to {places.label}", readings)
    is_telling = best.has_one_name and squeezed(best.own.name) not in _COUNTERS
    if best.by == "id" and best.own.small.all() and not is_telling:
        guesses.warn(
            f"{rows.label} is joined to {places.label} by {best}, but small numbers may match by chance.",
            "If that is wrong, name the right column with `id`, and give it the same name in both.",
        )
    return best


def _remedy(join: Join, among: list[Join], places: Layer) -> str:
    name = join.own.name
    option = {"id": f"`id={name!r}`", "postcode": f"`postcode={name!r}`", "town": f"`town={name!r}`"}[join.by]
    if join.has_one_name or sum(other.own is join.own for other in among) == 1:
        return option
    return f"{option}, and give {join.theirs.name!r} that name in {places.label}"


def _no_join(tried: list[Ids], rows: Layer, places: Layer) -> InputError:
    names = [name for name in places.table if not keys.is_measure(places.table[name])]
    theirs = [ids.example() for ids in id_columns(places.take(slice(50)), names)]
    own = f"No value of {listed((ids.example() for ids in tried), 5)}" if tried else "No column"
    return InputError(
        f"{own} in {rows.label} is found in {places.label}, which has: {listed(theirs, 10) or 'no columns'}."
        f"{rounding_hint(tried)} Name the column to join by with `id`, `postcode` or `town`; for an id in "
        "several columns, as in `id='state+county'`."
    )


def rounding_hint(columns: list[Ids]) -> str:
    for ids in columns:
        if rounded := [text for text in ids.values[:1000] if re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", text)]:
            return f" A spreadsheet has cut the digits of ids such as {rounded[0]!r}; export them as text."
    return ""
