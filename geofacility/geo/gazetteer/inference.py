"""Which country addresses are in, where they do not say."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from geofacility.arrays import Floats
from geofacility.geo.gazetteer.keys import tidy_postcodes, town_keys
from geofacility.geo.gazetteer.matching import match_in
from geofacility.geo.gazetteer.postcodes import are_listed
from geofacility.geo.gazetteer.regions import TERRITORIES, countries, country_codes
from geofacility.geo.gazetteer.spellings import readings
from geofacility.geo.gazetteer.towns import towns_called

_SAMPLE = 1000
_SHORTLIST = 8
# Evidence is counted in rows: a listed postcode is 1, and so is the world's largest town of a name.
_LOSS_PER_TENFOLD = 0.3
_LEAST_FOR_A_NAME = 0.25
# A country is settled by this lead, or by this share of its evidence if that is more.
_LEAD, _LEAD_SHARE = 0.3, 0.04
_CLEAR_LEAD = 2.5
# Names alone show a list to be international if this share are cities abroad that the country lacks, or if
# half are far better known as cities abroad. Ohio has a Dublin, a Lima and a Toledo.
_FOREIGN_SHARE = 0.1
_CITY_PEOPLE = 100_000
_FAR_LARGER = 10


class CountryGuess(NamedTuple):
    """`tied` are the countries that fit best, and `close` the others that fit all but a row or two."""

    tied: list[str]
    close: list[str]
    is_international: bool


class _Clues(NamedTuple):
    evidence: pd.DataFrame  # rows by countries, at a glance
    largest: Floats  # for each row, the weight of the world's likeliest town of its name


def guess_country(addresses: pd.DataFrame, home: Collection[str]) -> CountryGuess:
    """In a `home` country, a small town is as likely as a larger namesake abroad."""
    sample = addresses.iloc[:: 1 + len(addresses) // _SAMPLE]
    clues = _clues(sample)
    totals = clues.evidence.sum().nlargest(_SHORTLIST)
    shortlist = dict.fromkeys([*totals.index[totals >= totals.max() / 3], *home])
    evidence = pd.DataFrame({c: _evidence(match_in(c, sample), clues.largest, c in home) for c in shortlist})
    totals = evidence.sum().sort_values(ascending=False, kind="stable")
    if not totals.any():
        return CountryGuess([], [], False)
    lead = totals.iloc[0] - totals
    is_tied = lead < max(_LEAD, _LEAD_SHARE * totals.iloc[0])
    has_towns = (sample["town"] != "").any()
    close = [] if has_towns else list(totals.index[~is_tied & (lead < _CLEAR_LEAD) & (totals > lead)])

    own = evidence[totals.index[0]].to_numpy()
    abroad = clues.evidence.drop(columns=totals.index[0], errors="ignore").max(axis=1).fillna(0).to_numpy()
    by_both = (abroad > 1.5) & (own < abroad)  # more than a postcode or a town gives alone
    is_foreign = (clues.largest >= _CITY_PEOPLE) & (own < 1 - _LOSS_PER_TENFOLD)
    by_name = is_foreign.mean() >= 0.5 or (is_foreign & (own == 0)).mean() > _FOREIGN_SHARE
    is_international = bool(by_both.any() or by_name)
    return CountryGuess(list(totals.index[is_tied]), close, is_international)


def match_inferred(
    addresses: pd.DataFrame,
    likeliest: str,
    is_international: bool,
    home: Collection[str],
    context: Floats | None,
) -> pd.DataFrame:
    """The matches in the likeliest country or, for an international list, each in the one that fits it."""
    best = match_in(likeliest, addresses, context)
    if not (is_international or _by_name_alone(best).any()):
        return best
    clues = _clues(addresses)
    if is_international:
        best = _with_foreign_rows(addresses, best, clues, home)
    is_better_known = (clues.largest > _FAR_LARGER * best["weight"]) & (clues.largest >= _CITY_PEOPLE)
    return best.assign(uncertain=best["uncertain"] | (_by_name_alone(best) & is_better_known))


def _with_foreign_rows(
    addresses: pd.DataFrame, own: pd.DataFrame, clues: _Clues, home: Collection[str]
) -> pd.DataFrame:
    main = own["country"].iloc[0]
    options = [own.assign(evidence=_evidence(own, clues.largest, main in home))]
    is_top = clues.evidence.ge(clues.evidence.max(axis=1) - _LEAD, axis=0) & (clues.evidence > 0)
    for country in is_top.columns.drop(main, errors="ignore"):
        if len(rows := np.flatnonzero(is_top[country] & (addresses["town"] != "").to_numpy())):
            other = match_in(country, addresses.iloc[rows])
            options.append(other.assign(evidence=_evidence(other, clues.largest[rows], country in home)))
    ranked = pd.concat(options).sort_values("evidence", ascending=False, kind="stable")
    best, others = ranked[~ranked.index.duplicated()].loc[own.index], ranked[ranked.index.duplicated()]
    second = others["evidence"].groupby(level=0).max().reindex(own.index, fill_value=0)
    is_open = (second > 0) & (best["evidence"] - second < _LEAD)
    if (best["country"] == main).mean() >= 0.5:  # then even its village is a rival to a city abroad
        is_open |= (best["country"] != main) & _by_name_alone(best) & (own["by"] != "")
    return best.assign(uncertain=best["uncertain"] | is_open).drop(columns="evidence")


def _by_name_alone(matches: pd.DataFrame) -> pd.Series:
    return (matches["by"] == "town") & (matches["support"] == 0)


def _clues(addresses: pd.DataFrame) -> _Clues:
    """What the postcodes and the world's larger towns show, without loading any country's villages."""
    rows = pd.RangeIndex(len(addresses))
    evidence, largest = pd.DataFrame(index=rows), np.zeros(len(rows))
    if (addresses["postcode"] != "").any():
        tidy = tidy_postcodes(pa.array(addresses["postcode"]))
        parts = {part for parts in TERRITORIES.values() for part in parts}
        listed = {country: are_listed(tidy, country) for country in countries() if country not in parts}
        evidence = pd.DataFrame({c: marks for c, marks in listed.items() if marks.any()}, rows, dtype=float)
    if (addresses["town"] != "").any():
        text, towns = addresses["town"].factorize()
        found = _towns_in(list(towns))
        found["largest"] = found.groupby("text")["weight"].transform("max")
        found["evidence"] = _for_name(found["weight"].to_numpy(), found["largest"].to_numpy())
        by_text = found.groupby(["text", "country"])["evidence"].max().unstack(fill_value=0)
        evidence = evidence.add(by_text.reindex(text, fill_value=0).set_axis(rows), fill_value=0)
        largest = found.groupby("text")["weight"].max().reindex(text, fill_value=0).to_numpy()
    return _Clues(evidence, largest)


def _towns_in(texts: list[str]) -> pd.DataFrame:
    """The `country` and `weight` of the towns that each `text` may name."""
    options = [
        (text, name, qualifiers[-1] if qualifiers else "")
        for text, cell in enumerate(texts)
        for name, qualifiers, is_part in readings(cell)
        if not is_part or (qualifiers and qualifiers[0].isupper() and len(qualifiers[0]) <= 3)
    ]
    table = pd.DataFrame(options, columns=["text", "name", "qualifier"])
    keys = town_keys(table["name"])
    table = table.assign(key=keys.to_pandas(), named=country_codes(table["qualifier"]))
    found = table.merge(towns_called(keys), on="key")
    # Paris, France is there only. The country may yet be a state, as in Athens, Georgia.
    is_named = found["named"] == found["country"]
    return found[
        is_named | ~is_named.groupby(found["text"]).transform("any") | (found["qualifier"].str.len() < 3)
    ]


def _evidence(matches: pd.DataFrame, largest: Floats, is_home: bool) -> Floats:
    weight, support = matches["weight"].to_numpy(), matches["support"].to_numpy()
    name = np.where(is_home | (support > 0), 1.0, _for_name(weight, largest)) * (weight > 0)
    # A town that contradicts the postcode bears nothing out.
    is_contradicted = (matches["uncertain"] & (matches["by"] == "postcode")).to_numpy()
    return np.asarray(support + np.where(is_contradicted, 0, name))


def _for_name(weight: Floats, largest: Floats) -> Floats:
    tenfolds = np.log10(np.maximum(largest / np.maximum(weight, 1), 1))
    return np.asarray(np.maximum(1 - _LOSS_PER_TENFOLD * tenfolds, _LEAST_FOR_A_NAME))
