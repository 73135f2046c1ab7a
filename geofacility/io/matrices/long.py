"""The two columns of ids in a long matrix, which has a row per pair."""

from itertools import combinations
from typing import Any

from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.ids import Ids
from geofacility.io.matrices.joining import MatrixEnd
from geofacility.io.matrices.ranks import is_rank
from geofacility.io.matrices.writers import MatrixWriter, matching
from geofacility.io.reading.columns import squeezed
from geofacility.phrases import listed

IdPair = tuple[Ids, Ids]

# A pair of columns still counts as the key of the table if a few of its rows are repeats.
_NEARLY = 0.8
# How much a column looks like one end of the trips. The scores of a pair are added.
_MEASUREMENT, _UNKNOWN, _POSSIBLE, _LIKELY, _CERTAIN = range(-1, 4)


def long_ends(columns: MatrixColumns, writer: MatrixWriter | None) -> tuple[MatrixEnd, MatrixEnd]:
    """The origins and the destinations."""
    excluded = [columns.named.cost]
    if writer is not None:
        excluded += matching(f"{writer.costs}|{writer.others}", columns.names)
    names = [name for name in columns.names if name not in columns.ignored and name not in excluded]
    options = columns.ids_of([name for name in names if not _is_cost(columns, name)])
    pair = _writers_pair(columns, writer) or _inferred_pair(columns, options)
    if _is_reversed(*pair):
        pair = pair[1], pair[0]
    ends = []
    for ids, other in (pair, pair[::-1]):
        aliases = [alias for alias in options if alias not in pair and _is_alias(columns, alias, ids, other)]
        ends.append(MatrixEnd([ids, *aliases], writer is not None and writer.object_ids))
    return ends[0], ends[1]


def _writers_pair(columns: MatrixColumns, writer: MatrixWriter | None) -> IdPair | None:
    named = columns.named
    if len(named.ends) == 2:
        return columns.named_ids(named.demand_id), columns.named_ids(named.site_id)
    if writer is None:
        return None
    origins, destinations = (columns.ids_of(names) for names in writer.ends(columns.names))
    if not origins or not destinations:
        return None
    unranked = [
        ids for ids in destinations if len(destinations) == 1 or not is_rank(columns, ids, origins[0])
    ]
    pair = origins[0], (unranked or destinations)[0]
    if named.cost in (pair[0].name, pair[1].name):
        return None
    if not named.ends:
        return pair
    given = columns.named_ids(named.ends[0])
    for ids, other in (pair, pair[::-1]):
        if given is ids or (given is not other and given.follows(ids) and not given.follows(other)):
            return given, other
    return None


def _inferred_pair(columns: MatrixColumns, options: list[Ids]) -> IdPair:
    """The two columns that tell the rows apart.

    Each step keeps the best of the pairs left: no measurements, then headings that name both ends, then
    the most different rows, no ranks, the likeliest headings, and last a complete grid.
    """
    label, rows = columns.table.label, len(columns.table)
    given = [columns.named_ids(name) for name in columns.named.ends]
    options = [ids for ids in options if ids not in given]
    pairs = _possible_pairs(columns, given, options)
    scores = {ids: _CERTAIN if ids in given else _end_score(columns, ids) for ids in (*given, *options)}
    pairs = _best(pairs, [min(scores[a], scores[b]) > _MEASUREMENT for a, b in pairs])
    counts = {pair: pair[0].pair_count(pair[1]) for pair in pairs}
    # A column that numbers the rows makes a key with any other.
    crossed = [pair for pair in pairs if counts[pair] > max(len(ids.values) for ids in pair)]
    single = [
        pair for pair in pairs if any(scores[ids] == _CERTAIN and len(ids.values) == rows for ids in pair)
    ]
    if any(
        counts[pair] >= _NEARLY * rows or min(scores[ids] for ids in pair) == _CERTAIN for pair in crossed
    ):
        pairs = crossed + single
    pairs = _best(pairs, [scores[a] == scores[b] == _CERTAIN and not _same_side(a, b) for a, b in pairs])
    most = max(counts[pair] for pair in pairs)
    pairs = [pair for pair in pairs if counts[pair] >= _NEARLY * most]
    pairs = _best(pairs, [not any(_ranks_other(columns, pair, scores)) for pair in pairs])
    pairs = _best(pairs, [scores[a] + scores[b] - 2 * _same_side(a, b) for a, b in pairs])
    most = max(counts[pair] for pair in pairs)
    full = [pair for pair in pairs if counts[pair] == len(pair[0].values) * len(pair[1].values)]
    keys = [pair for pair in pairs if counts[pair] == most]
    first, *others = [pair for pair in keys if pair in full] or keys + full
    if rivals := [pair for pair in others if not _same_ends(pair, first)]:
        raise guesses.ambiguous(label, dict(_reading(columns, pair) for pair in (first, *rivals)))
    _refuse_unlikely(columns, first, scores, first in crossed, counts[first] >= _NEARLY * rows)
    return first


def _possible_pairs(columns: MatrixColumns, given: list[Ids], options: list[Ids]) -> list[IdPair]:
    """Those that include the column that the user named, and leave one for the cost."""
    numeric = columns.numeric - columns.ignored
    every = [(given[0], ids) for ids in options] if given else combinations(options, 2)
    pairs = [pair for pair in every if columns.named.cost is not None or numeric - {ids.name for ids in pair}]
    if not pairs:
        raise InputError(
            f"{columns.table.label} needs a column of demand ids, one of site ids and one of costs, or else "
            f"a column per site. It has: {listed(columns.names)}. Name them with `CostMatrix.demand_id`, "
            "`CostMatrix.site_id` and `CostMatrix.cost`."
        )
    return pairs


def _refuse_unlikely(
    columns: MatrixColumns, pair: IdPair, scores: dict[Ids, int], is_crossed: bool, is_key: bool
) -> None:
    """Numbers under an unknown heading are ids only if they behave so. They may be a wide matrix's costs."""
    label = columns.table.label
    weakest, strongest = sorted(scores[ids] for ids in pair)
    if weakest <= _UNKNOWN and columns.named.ends and not is_crossed:
        raise InputError(
            f"{label} has no column of ids to pair with {pair[0].title}, nor demand ids in its header. "
            "Check which column `CostMatrix.demand_id` or `CostMatrix.site_id` names."
        )
    if weakest <= _UNKNOWN and columns.named.cost is not None and not is_crossed:
        raise InputError(f"{label} has no column of site ids, so `CostMatrix.cost` does not apply. Drop it.")
    if weakest <= _UNKNOWN and (not is_crossed or (strongest <= _UNKNOWN and not is_key)):
        ids, remedy = _reading(columns, pair)
        raise InputError(
            f"{label} has no columns that look like the ids of demand and of sites, and rows are never "
            f"joined by their order. If {ids}, give {remedy}."
        )


def _best(pairs: list[IdPair], values: list[Any]) -> list[IdPair]:
    most = max(values, default=None)
    return [pair for pair, value in zip(pairs, values, strict=True) if value == most]


def _end_score(columns: MatrixColumns, ids: Ids) -> int:
    name = ids.name
    if name in columns.numeric and headings.names_figure(name):
        return _UNKNOWN if headings.names_an_end(name) and columns.is_whole(name) else _MEASUREMENT
    if headings.names_an_end(name):
        return _CERTAIN
    link = columns.demand.best_link(MatrixEnd([ids]))
    if link is not None and link.is_telling and 2 * link.shared > len(ids.values):
        return _LIKELY
    if name not in columns.numeric or headings.may_name_ids(name):
        return _LIKELY if headings.sides(name) else _POSSIBLE
    if not columns.is_whole(name):
        return _MEASUREMENT
    return _POSSIBLE if squeezed(name) in columns.demand.headings else _UNKNOWN


def _reading(columns: MatrixColumns, pair: IdPair) -> tuple[str, str]:
    links = [columns.demand.best_link(MatrixEnd([ids])) for ids in pair]
    shared = [0 if link is None else link.shared for link in links]
    is_swapped = pair[0].name == columns.named.site_id or (not columns.named.ends and shared[1] > shared[0])
    demand, site = (ids.name for ids in (pair[::-1] if is_swapped else pair))
    return (
        f"the demand is in {demand!r} and the sites in {site!r}",
        f"`CostMatrix.demand_id={demand!r}` and `CostMatrix.site_id={site!r}`",
    )


def _is_reversed(first: Ids, second: Ids) -> bool:
    a, b = headings.sides(first.name), headings.sides(second.name)
    return ("destination" in a) + ("origin" in b) > ("origin" in a) + ("destination" in b)


def _same_side(first: Ids, second: Ids) -> bool:
    return bool(headings.sides(first.name)) and headings.sides(first.name) == headings.sides(second.name)


def _same_groups(first: Ids, second: Ids) -> bool:
    return len(first.values) == len(second.values) and first.follows(second) and second.follows(first)


def _same_ends(pair: IdPair, other: IdPair) -> bool:
    return any(all(map(_same_groups, pair, order)) for order in (other, other[::-1]))


def _is_alias(columns: MatrixColumns, alias: Ids, ids: Ids, other: Ids) -> bool:
    """Whether a column is another name for the same things, as a name beside a number is."""
    if ids.name == columns.named.demand_id or _same_side(alias, other) or not _same_groups(alias, ids):
        return False
    return _end_score(columns, alias) > _UNKNOWN or (
        ids.rows_per_id > 1 and ids.name != columns.named.site_id
    )


def _is_cost(columns: MatrixColumns, name: Any) -> bool:
    return name in columns.numeric and headings.names_cost(name)


def _ranks_other(columns: MatrixColumns, pair: IdPair, scores: dict[Ids, int]) -> list[bool]:
    return [scores[ids] <= _UNKNOWN and is_rank(columns, ids, key) for ids, key in (pair, pair[::-1])]
