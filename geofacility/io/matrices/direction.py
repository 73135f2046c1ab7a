"""Which end of a matrix is the demand, where both hold ids that the demand has."""

from dataclasses import dataclass, replace

from geofacility.io import guesses
from geofacility.io.matrices import headings
from geofacility.io.matrices.columns import MatrixColumns
from geofacility.io.matrices.ids import HEADER
from geofacility.io.matrices.joining import IdLink, MatrixEnd
from geofacility.io.reading.columns import squeezed

# Origins that hold this share of the demand look like demand with some rows missing, and not like sites.
_MOST = 2 / 3
# With less than this share they look like sites, whatever their ids.
_FEW = 1 / 3


@dataclass(frozen=True, eq=False)
class MatrixEnds:
    """`by_default`: nothing but the rule that rows and origins are the demand speaks for this direction."""

    demand: MatrixEnd
    sites: MatrixEnd
    by_default: bool = False

    def turned(self) -> "MatrixEnds":
        return MatrixEnds(self.sites, self.demand)


def choose_direction(
    columns: MatrixColumns, origins: MatrixEnd, destinations: MatrixEnd, *, has_writer: bool
) -> MatrixEnds:
    """The rows of a wide matrix are its origins."""
    forward, backward = MatrixEnds(origins, destinations), MatrixEnds(destinations, origins)
    named, demand, label = columns.named, columns.demand, columns.table.label
    if named.ends:
        is_forward = origins.main.name == named.demand_id or destinations.main.name == named.site_id
        return forward if is_forward else backward
    first, second = demand.best_link(origins), demand.best_link(destinations)
    if first is not None and second is not None:
        lead = _demand_score(columns, origins, first, second)
        lead -= _demand_score(columns, destinations, second, first)
        if lead:
            ends, link, other = (forward, first, second) if lead > 0 else (backward, second, first)
            if link.shared >= _FEW * other.shared or _says(ends.demand, "demand") or link.has_same_heading:
                return ends
        return _by_counts(label, forward, first, second, has_writer)
    if (only := first or second) is None:
        raise demand.no_match([origins, destinations], label)
    link, ends = only, forward if first is not None else backward
    if not link.is_telling and not link.has_same_heading:
        # The sites' numbers may match by chance, while the demand's ids are misspelt or absent.
        is_other = _says(ends.sites, "demand") and not _says(ends.demand, "demand")
        is_other |= any(_is_demands_heading(columns, ids.name) for ids in ends.sites.columns)
        is_few = ends is backward and link.shared < _MOST * len(link.own.values)
        if is_other or is_few or demand.spelling_hint(ends.sites):
            raise demand.no_match([ends.sites], label)
    return ends


def choosing(ends: MatrixEnds) -> str:
    """The option that chooses this direction."""
    if ends.demand.main.name == HEADER:
        return f"`CostMatrix.site_id={ends.sites.main.name!r}`"
    return f"`CostMatrix.demand_id={ends.demand.main.name!r}`"


def _by_counts(
    label: str, forward: MatrixEnds, first: IdLink, second: IdLink, has_writer: bool
) -> MatrixEnds:
    """By how the origins, in `first`, and the destinations, in `second`, match the demand."""
    backward = forward.turned()
    if first.is_telling != second.is_telling:
        ends, link, other = (forward, first, second) if first.is_telling else (backward, second, first)
        if link.shared >= _FEW * other.shared and link.own.rows_per_id <= other.own.rows_per_id:
            if ends is backward and first.own is second.own:
                _warn_of_turning(label, forward, first, second)
            return ends
    share = first.shared / second.shared
    is_own_demand = first.has_same_heading and second.has_same_heading and first.is_exact and second.is_exact
    if share > 1 and not is_own_demand:
        return forward
    if is_own_demand or (share == 1 and (first.is_exact or not second.is_exact)):
        return replace(forward, by_default=True)
    if first.own is not second.own and first.own.rows_per_id > second.own.rows_per_id:
        return backward
    if _origins_are_sites(first, second, has_writer):
        _warn_of_turning(label, forward, first, second)
        return backward
    has_gaps = second.ids.is_run and not first.ids.is_run and not first.has_unmatched
    if has_gaps and share >= _MOST and not second.is_exact:
        guesses.warn(
            f"In {label}, {first.ids.title} is taken as the demand, though {second.ids.title} has more of "
            "the demand's ids.",
            f"If that is the demand, give {choosing(backward)}.",
        )
        return forward
    readings = {
        f"the demand is in {link.ids.title}, which has {link.shared:,} of its {len(link.own.values):,} ids": (
            choosing(ends)
        )
        for link, ends in ((first, forward), (second, backward))
    }
    raise guesses.ambiguous(label, readings)


def _warn_of_turning(label: str, forward: MatrixEnds, first: IdLink, second: IdLink) -> None:
    """However few the origins are, they may be what is left of a square matrix that was cut short."""
    guesses.warn(
        f"In {label}, {second.ids.title} is taken as the demand, since it has {second.shared:,} of the "
        f"demand's {len(second.own.values):,} ids, and {first.ids.title} has {first.shared:,}.",
        f"If {first.ids.title} is the demand, give {choosing(forward)}; "
        f"{choosing(forward.turned())} confirms this reading.",
    )


def _origins_are_sites(origins: IdLink, destinations: IdLink, has_writer: bool) -> bool:
    """Whether origins that have less of the demand than the destinations are sites, not demand with gaps."""
    share = origins.shared / destinations.shared
    # Sites have numbers of their own, with none left out, or else the names of their places.
    is_whole_run = origins.ids.is_run and (0 in origins.ids.numbers) == (0 in destinations.ids.numbers)
    look_like_sites = is_whole_run or origins.is_telling or origins.has_unmatched
    if not destinations.is_exact:
        has_all = destinations.shared == len(destinations.own.values)
        return share < _FEW or (has_all and look_like_sites and share <= 0.5)
    # Routers drop the origins that they cannot place, and count from 0 where people count from 1.
    is_routed = has_writer or 0 in origins.ids.numbers
    may_be_dropped = is_routed and share >= _MOST and not origins.has_unmatched
    return share <= 0.5 or (look_like_sites and not may_be_dropped)


def _demand_score(columns: MatrixColumns, end: MatrixEnd, link: IdLink, other: IdLink) -> int:
    """How strongly the headings, and a repeated weight, say that this end is the demand."""
    weights = columns.ids_of([name for name in columns.demand.amounts if name in columns.names])
    is_long = HEADER not in (link.ids.name, other.ids.name)
    has_weight = is_long and link.ids.rows_per_id > 1 and any(ids.follows(link.ids) for ids in weights)
    # The demand may also have a column for each row's present site.
    is_key = len(link.own.values) >= len(other.own.values) or other.has_same_heading
    is_namesake = link.has_same_heading and is_key and not headings.is_generic(link.ids.name)
    is_site = _says(end, "site") + any(headings.supplies(ids.name) for ids in end.columns)
    # The demand's own heading outweighs all else, and the heading of a site only breaks a tie.
    return 8 * is_namesake + 3 * has_weight + 3 * _says(end, "demand") - is_site


def _says(end: MatrixEnd, side: str) -> bool:
    return any(side in headings.sides(ids.name) for ids in end.columns)


def _is_demands_heading(columns: MatrixColumns, name: object) -> bool:
    is_plain = headings.is_generic(name) or "site" in headings.sides(name)
    return not is_plain and squeezed(name) in columns.demand.headings
