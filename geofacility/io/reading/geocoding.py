"""Locating rows by their postcodes and towns, and saying how well that went."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import shapely

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError
from geofacility.geo.crs import WGS84, transform_xy
from geofacility.geo.gazetteer.inference import guess_country, match_inferred
from geofacility.geo.gazetteer.matching import match_in, no_matches
from geofacility.geo.gazetteer.nearby import countries_around
from geofacility.geo.gazetteer.regions import TERRITORIES, countries, country_codes
from geofacility.io import guesses
from geofacility.io.reading.addresses import AddressColumns, address_columns, usual_countries
from geofacility.io.reading.layer import Geocoding, Layer
from geofacility.io.reading.located import lost_rows, report_unmatched, warn_of_doubts, with_located_columns
from geofacility.io.reading.locating import no_location
from geofacility.io.reading.numbers import as_text, is_blank
from geofacility.phrases import counted, listed

log = logging.getLogger(__name__)

_MANY_POSTCODES = 50_000  # above this, the ZIP+4 codes of one ZIP code are looked up as one
_UNKNOWN = "?"  # a country that is named, but that no list has


def geocode(
    layer: Layer, named: AddressColumns, weights: Floats | None = None, context: Floats | None = None
) -> Layer:
    """The layer with a place for the rows that have none, and with columns that say how each was found.

    `context` is longitudes and latitudes of the same plan, which help to choose countries and namesakes.
    """
    country = one_country(layer, named.country)
    columns = address_columns(layer, replace(named, country=None) if country else named)
    if not columns.can_locate:
        raise InputError(
            f"Found no postcodes or towns in {layer.label}, whose columns are: "
            f"{listed(layer.table.columns, 60)}. Name one with `postcode` or `town`."
        )
    missing = ~layer.located
    if not missing.any():
        log.info("Every row of %s has its own location, so none is looked up.", layer.label)
        return layer
    if context is None and not missing.all():
        own = layer.take(np.flatnonzero(~missing)[:: 1 + len(layer) // 5000])
        context = transform_xy(shapely.get_coordinates(shapely.centroid(own.geometry)), layer.crs, WGS84)

    addresses, which = _distinct_addresses(layer.take(missing), columns)
    codes = _countries(addresses, country, layer)
    matches = _matches(addresses, codes, layer, columns, context)
    positions = np.full(len(layer), -1)
    positions[missing] = which
    lost, shares = lost_rows(layer, np.append(matches["by"] == "", False)[positions], weights)
    matches["rows"], matches["share"] = np.bincount(which), np.bincount(which, shares[missing])
    if lost.any():
        _report_unmatched(layer, lost, addresses.iloc[positions[lost]], shares, matches)
    found = _with_matches(layer, matches, positions)
    return _reported(found, columns, matches) if (matches["by"] != "").any() else found


def one_country(layer: Layer, given: Any) -> str | None:
    """The country that `country` names, or None if it names a column. ID can be either."""
    if given is None:
        return None
    code = country_codes([str(given)])[0]
    try:
        cells = as_text(layer.as_written(layer.column(given)).iloc[:200])
    except InputError:
        if code:
            return code
        raise InputError(
            f"`country` {given!r} is neither a country nor a column of {layer.label}. Give a code such as DE "
            f"or a name such as Germany, or one of: {listed(layer.table.columns, 60)}."
        ) from None
    return code if code and "" in country_codes(cells.filter(~is_blank(cells))) else None


def _distinct_addresses(layer: Layer, columns: AddressColumns) -> tuple[pd.DataFrame, Ints]:
    """Each address once, as text, and the position of each row's."""
    which, parts = np.zeros(len(layer), np.int64), {}
    for kind, name in columns.given.items():
        cells, distinct = layer.as_written(name).factorize(use_na_sentinel=False)
        texts = as_text(pd.Series(distinct))
        if kind == "postcode" and len(texts) > _MANY_POSTCODES:
            merged = pc.replace_substring_regex(texts, r"^(\d{5})-?\d{4}$", r"\1-0000").dictionary_encode()
            texts, cells = merged.dictionary, merged.indices.to_numpy()[cells]
        parts[kind] = texts.to_pandas().mask(is_blank(texts), ""), cells
        which = pd.factorize(which * len(distinct) + cells)[0]
    firsts = np.flatnonzero(~pd.Index(which).duplicated())
    addresses = pd.DataFrame({kind: texts.array[cells[firsts]] for kind, (texts, cells) in parts.items()})
    return addresses.assign(**{kind: "" for kind in vars(columns) if kind not in parts}), which


def _countries(addresses: pd.DataFrame, country: str | None, layer: Layer) -> np.ndarray:
    """The code of each address's country; "" where it is to be inferred."""

    def codes_in(column: str) -> np.ndarray:
        cells, texts = addresses[column].factorize()
        return np.array(country_codes(texts), dtype=object).take(np.asarray(cells))

    codes, is_filled = codes_in("country"), (addresses["country"] != "").to_numpy()
    if country is not None:
        if others := sorted(set(codes) - {"", country}):
            guesses.warn(
                f"Every row of {layer.label} is looked up in {_names([country])}, though it also names "
                f"{_names(others)}.",
                "To go by its own countries, leave out `country`.",
            )
        codes[:] = country
    elif 2 * (codes != "").sum() >= is_filled.sum():
        codes[(codes == "") & is_filled] = _UNKNOWN
    else:
        odd = addresses["country"][(codes == "") & is_filled].iloc[0]
        guesses.warn(
            f"The countries in {layer.label} are not used, since most are unknown, such as {odd[:40]!r}.",
            "Write them as names or ISO codes.",
        )
        codes[:] = ""
    # San Juan, PR is a US address, but in a country of its own here.
    states = codes_in("state")
    is_spelled_out = (addresses["state"].str.len() > 3).to_numpy(bool)
    for whole, parts in TERRITORIES.items():
        is_named = np.isin(states, parts) & (is_spelled_out | (whole == "US"))
        is_part = is_named & (codes == whole)
        codes[is_part] = states[is_part]
    return codes


def _matches(
    addresses: pd.DataFrame, codes: np.ndarray, layer: Layer, columns: AddressColumns, context: Floats | None
) -> pd.DataFrame:
    is_filled = ((addresses["postcode"] != "") | (addresses["town"] != "")).to_numpy()
    usable = is_filled & (codes != _UNKNOWN)
    parts, stated = [no_matches(addresses.index[~usable])], set(codes[usable]) - {""}
    for code, own in addresses[usable].groupby(codes[usable]):
        if code:
            parts.append(match_in(code, own, context))
        else:
            home = sorted(stated) if context is None else [*countries_around(context), *sorted(stated)]
            parts.append(_matches_without_country(own, home, layer, columns, context))
    return pd.concat([part for part in parts if len(part)]).sort_index()


def _matches_without_country(
    addresses: pd.DataFrame, home: list[str], layer: Layer, columns: AddressColumns, context: Floats | None
) -> pd.DataFrame:
    """`home` are the countries that the rest of the plan is in."""
    guess = guess_country(addresses, home)
    if not guess.tied:
        return no_matches(addresses.index)
    tied = guess.tied[:1] if guess.is_international else guess.tied
    chosen = _choose_country(tied, guess.close, home, layer, columns)
    found = match_inferred(addresses, chosen, guess.is_international, home, context)
    if (addresses["country"] == "").all():
        codes = _countries(addresses, chosen, layer)
        for territory in sorted(set(codes) - {chosen}):
            inside = codes == territory
            found = pd.concat([found[~inside], match_in(territory, addresses[inside])]).loc[addresses.index]
    return found


def _choose_country(
    tied: list[str], close: list[str], home: Sequence[str], layer: Layer, columns: AddressColumns
) -> str:
    """The one country of those that fit: a `home` country, or else one that the header suggests."""

    def remedy(code: str) -> str:
        return f"`country='{code}'`" if layer.role == "demand" else f"add a column country that says {code}"

    if len(at_home := [code for code in tied if code in home]) == 1:
        return at_home[0]
    usual = [code for code in tied if code in usual_countries(columns.postcode)]
    if len(tied) > 1 and len(usual) != 1:
        readings = {countries()[code].name: remedy(code) for code in tied}
        raise guesses.ambiguous(f"The country of {layer.label}", readings)
    chosen = (usual or tied)[0]
    if others := [code for code in (*tied, *(() if usual else close)) if code != chosen]:
        guesses.warn(
            f"The country of {layer.label} is taken to be {_names([chosen])}, though "
            f"{_names(others)} would fit {'as' if len(tied) > 1 else 'nearly as'} well.",
            f"If that is wrong, name it: {remedy(others[0])}.",
        )
    return chosen


def _report_unmatched(
    layer: Layer, lost: Bools, addresses: pd.DataFrame, shares: Floats, matches: pd.DataFrame
) -> None:
    """`addresses` are those of the lost rows."""
    searched = sorted(set(matches["country"]) - {""})
    may_be_no_addresses = (matches["by"] == "").all() and not layer.has_geometry
    remedy = str(no_location(layer)) if may_be_no_addresses else "Correct them, or give them coordinates."
    without_postcodes = [code for code in searched if countries()[code].postcode_digits < 0]
    if without_postcodes and any(addresses["postcode"]):
        remedy = f"The gazetteer has towns but no postcodes for {_names(without_postcodes)}. {remedy}"
    where = f" in {_names(searched)}" if searched else ""
    check = "`country`, `postcode` and `town`" if layer.role == "demand" else "the country"
    report_unmatched(layer, lost, addresses, shares, where=where, remedy=remedy, check=check)


def _with_matches(layer: Layer, matches: pd.DataFrame, positions: Ints) -> Layer:
    xy = np.vstack([matches[["lon", "lat"]].to_numpy(float), [np.nan, np.nan]])[positions]
    if not layer.has_geometry:
        layer = replace(layer, xy=xy, crs=WGS84, crs_is_default=False, coordinate_columns=None)
    else:
        is_new = ~np.isnan(xy[:, 0])
        xy[is_new] = transform_xy(xy[is_new], WGS84, layer.crs)
        if layer.xy is not None:
            layer = replace(layer, xy=np.where(is_new[:, None], xy, layer.xy))
        else:
            layer = layer.with_geometry(np.where(is_new, shapely.points(xy), layer.geometry))
    return with_located_columns(layer, matches, positions)


def _reported(layer: Layer, columns: AddressColumns, matches: pd.DataFrame) -> Layer:
    found = matches[matches["by"] != ""]
    counts = found.groupby("by")["rows"].sum()
    radius = float(np.average(found["radius_km"], weights=found["share"] if found["share"].any() else None))
    log.info(
        "Located %s of %s in %s: %s. Each stands at the middle of its %s, typically %.0f km from the "
        "address: streets are not looked up.",
        counted(counts.sum(), "row"),
        layer.label if layer.role == "demand" else f"{layer.label} ({layer.role})",
        _names(list(found["country"].value_counts().index)),
        " and ".join(f"{count:,} by {by} ({getattr(columns, by)!r})" for by, count in counts.items()),
        " or ".join(counts.index),
        radius,
    )
    remedy = "Check them; a right postcode, state or country settles each."
    if layer.role == "demand" and columns.state is None:
        remedy += " If a column holds their states, name it with `state`."
    warn_of_doubts(layer, found, remedy)
    doubts = found[found["uncertain"]]
    summary = Geocoding(int(counts.sum()), int(doubts["rows"].sum()), radius, found["share"].sum())
    return replace(layer, geocoding=summary)


def _names(codes: Sequence[str]) -> str:
    return listed((countries()[code].name for code in codes), 5)
