"""The places of one country that each row's town may be."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from geofacility.arrays import Bools, Ints
from geofacility.geo.gazetteer.keys import town_keys
from geofacility.geo.gazetteer.regions import NamedRegions, country_codes, regions_of
from geofacility.geo.gazetteer.spellings import readings
from geofacility.geo.gazetteer.towns import known_keys, places_called, places_of

_CITY_WEIGHT = 20_000


class Namesakes(NamedTuple):
    """`pairs` has a `row`, `place` and `weight` for each place that fits the row's town and state.

    `state_text` numbers each row's state for `regions`. `has_state` says that the country has such a state,
    and `has_odd_state` that it has none, though it has those of most rows.
    """

    pairs: pd.DataFrame
    regions: NamedRegions
    state_text: Ints
    has_state: Bools
    has_odd_state: Bools


def namesakes(addresses: pd.DataFrame, country: str) -> Namesakes:
    town_text, towns = addresses["town"].factorize()
    keys, qualifiers = _read_towns(list(towns), country)
    state_text, states = addresses["state"].factorize()
    state_keys = town_keys(states).to_numpy(zero_copy_only=False)[state_text]
    state_text, states = pd.factorize(np.where(state_keys != "", state_keys, qualifiers[town_text]))
    regions = regions_of(country).named(list(states))
    has_state = np.isin(state_text, regions.text)

    pairs = pd.DataFrame({"row": np.arange(0), "place": np.arange(0), "weight": np.zeros(0)})
    if (keys != "").any():
        called = places_called(pa.array(keys[keys != ""], pa.string()), country)
        texts = pd.DataFrame({"key": keys, "text": np.arange(len(keys))}).merge(called)
        pairs = pd.DataFrame({"row": np.arange(len(addresses)), "text": town_text}).merge(texts)
        places, row, place = places_of(country), pairs["row"].to_numpy(), pairs["place"].to_numpy()
        state, county = places.state[place], places.county[place]
        # Counties are redrawn and loosely used, so one is only preferred, whereas a state must be right.
        fits = ~has_state[row] | (state < 0) | regions.hold_states(state_text[row], state)
        pairs = best_kind(pairs[fits], regions.hold_counties(state_text[row], state, county)[fits])
    is_odd = (state_keys != "") & ~has_state
    is_odd &= is_odd.sum() < has_state.sum()
    return Namesakes(pairs[["row", "place", "weight"]], regions, state_text, has_state, is_odd)


def best_kind(pairs: pd.DataFrame, preferred: Bools) -> pd.DataFrame:
    """The preferred pairs, and all those of a row that has no preferred one."""
    rows = pairs["row"].to_numpy()
    return pairs[preferred | ~np.isin(rows, rows[preferred])]


def _read_towns(texts: list[str], country: str) -> tuple[np.ndarray, np.ndarray]:
    """The key of the name in each text, and that of a state which follows it there."""
    keys = town_keys(texts).to_numpy(zero_copy_only=False)
    states = np.full(len(texts), "", dtype=object)
    # A lone letter is a label far more often than it is Å in Norway.
    keys[[len(key) == 1 and key.isascii() for key in keys]] = ""
    if not (keys != "").any():
        return keys, states
    known = known_keys(pa.array(keys, pa.string()), country)
    options = [
        (text, name, others, is_part)
        for text, key in enumerate(keys)
        if key and key not in known
        for name, others, is_part in readings(texts[text])
    ]
    if not options:
        return keys, states
    names = town_keys(name for _, name, _, _ in options)
    weights = places_called(names, country).groupby("key")["weight"].max().to_dict()
    qualifiers = sorted({other for _, _, others, _ in options for other in others})
    key_of = dict(zip(qualifiers, town_keys(qualifiers).to_pylist(), strict=True))
    country_of = dict(zip(qualifiers, country_codes(qualifiers), strict=True))
    regions = regions_of(country)
    # In reverse, so that the likeliest reading of a text is written last.
    for (text, _, others, is_part), key in zip(options[::-1], names.to_pylist()[::-1], strict=True):
        state = next((key_of[other] for other in others if regions.knows(key_of[other])), "")
        named = {country_of[other] for other in others if not regions.knows(key_of[other])} - {""}
        is_abroad = bool(named) and country not in named and not is_part
        # The first words of an unknown name are a town only before a state, or as in Berlin-Mitte.
        is_enough = not is_part or state or (not others and weights.get(key, 0) >= _CITY_WEIGHT)
        if key in weights and is_enough and not is_abroad:
            keys[text], states[text] = key, state
    return keys, states
