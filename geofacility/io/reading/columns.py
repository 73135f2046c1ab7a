"""Column names: matching what was typed, and recognising ids and names."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from geofacility.errors import InputError
from geofacility.phrases import listed

_POSTCODE_WORDS = {"zip", "zipcode", "postcode", "plz"}
_ID_WORDS = {"id", "geoid", "code", "fips", "tract", "name", "key", "sku", *_POSTCODE_WORDS}
_NAME_WORDS = ("name", "title", "label", "site", "store", "depot", "place", "city", "town", "nom", "nombre")
# Planners often head the column of names with the kind of thing that it lists.
_KIND_WORDS = ("customer", "client", "shop", "branch", "warehouse", "clinic", "hospital", "school", "station")
_SHAPEFILE_LETTERS = 10


def words(name: object) -> list[str]:
    """The lower-case words of a name, without accents: "Point_LatDeg" gives point, lat, deg."""
    return list(_words(str(name)))


@lru_cache(maxsize=4096)  # every rule asks about every heading
def _words(name: str) -> tuple[str, ...]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def squeezed(name: object) -> str:
    return "".join(words(name))


def find_name(wanted: object, names: Sequence[Any], *, kind: str, source: str) -> Any:
    """The column, layer or sheet that is meant, forgiving case, spaces and punctuation."""
    if wanted in names:
        return wanted
    for simplify in (lambda name: str(name).strip().casefold(), squeezed):
        matches = [name for name in names if simplify(name) == simplify(wanted) != ""]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{wanted!r} fits several {kind}s of {source}: {listed(matches)}. Name one exactly."
            )
    by_key = {squeezed(name): name for name in names}
    nearest = difflib.get_close_matches(squeezed(wanted), by_key, n=1)
    nearest = nearest or [key for key in by_key if squeezed(wanted) in key]
    hint = f" Did you mean {by_key[nearest[0]]!r}?" if nearest else ""
    raise InputError(
        f"There is no {kind} {wanted!r} in {source}.{hint} Its {kind}s are: {listed(names) or 'none'}."
    )


def find_cut_name(wanted: str, names: Sequence[Any], source: str) -> str | None:
    """The column of a shapefile that is left of a longer name, which its owner may remember whole."""
    cut = wanted[:_SHAPEFILE_LETTERS]
    if cut not in names or any(len(str(name)) > _SHAPEFILE_LETTERS for name in names):
        return None
    # Names that begin alike are numbered: population_2010 and population_2020 as population and populati_1.
    numbered = re.compile(re.escape(cut[:-2]) + r"[_\d]\d")
    if others := [name for name in names if name != cut and numbered.fullmatch(str(name))]:
        raise InputError(
            f"{source} keeps ten letters of a name, so {wanted!r} may be any of {listed([cut, *others])}. "
            "Name one exactly."
        )
    return cut


def unused_name(name: str, taken: Iterable[object]) -> str:
    """The name, numbered if need be. Case is ignored, as GeoPackages and shapefiles ignore it."""
    used = {str(other).casefold() for other in taken}
    candidate, number = name, 1
    while candidate.casefold() in used:
        number += 1
        candidate = f"{name}_{number}"
    return candidate


def looks_like_id(name: object) -> bool:
    return not _ID_WORDS.isdisjoint(words(name))


def name_columns(names: Iterable[Any]) -> list[Any]:
    """Columns that may hold what people call a row, the likeliest first."""
    keys = [(squeezed(name), name) for name in names]
    exact = [name for word in _NAME_WORDS + _KIND_WORDS for key, name in keys if key == word]
    partial = [
        name for key, name in keys if key != "name" and (key.endswith("name") or "name" in words(name))
    ]
    return [name for key, name in keys if key == "name"] + partial + exact
