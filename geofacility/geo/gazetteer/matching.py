"""Where the addresses of one country are. The postcode, the town and the state check each other."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.spatial import KDTree

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.crs import EARTH_KM
from geofacility.geo.gazetteer.keys import tidy_postcodes
from geofacility.geo.gazetteer.namesakes import Namesakes, best_kind, namesakes
from geofacility.geo.gazetteer.postcodes import postcodes_of
from geofacility.geo.gazetteer.towns import places_of
from geofacility.geo.geodesics import unit_vectors

# Namesakes this close are as good as one place, and a town this close to a postcode agrees with it.
_SAME_PLACE_KM = 25
# How far off a postcode's point may be where it is estimated, or borrowed from similar codes.
_ESTIMATE_KM = 75
# A namesake fits as well unless the chosen place is this many times as likely.
_RIVAL_RATIO = 20
# A postcode with a larger radius says less than the name of a smaller town in it.
_COARSE_KM = 8
# So many places show which region a list keeps to. If fewer are settled, those with a weak rival count.
_LEAST_CONTEXT, _WEAK_RIVAL = 3, 0.2
# A postcode near a border is in its state if one of so many places nearest to it is.
_NEAREST_PLACES = 8
# Beside a state that is not known, such as a former county, only a town this large is believed.
_CITY_PEOPLE = 50_000


class _Codes(NamedTuple):
    """For each row. An unlisted code has the `xy` of those like it, which only helps to choose a town."""

    keys: np.ndarray
    xy: Floats
    radius_km: Floats
    is_listed: Bools
    is_estimated: Bools


class _TownMatches(NamedTuple):
    """For each row. `place` is its town if it is to stand there and not at its postcode, and else -1."""

    place: Ints
    agrees: Bools  # with the postcode
    uncertain: Bools
    weight: Floats


def no_matches(index: pd.Index) -> pd.DataFrame:
    """The frame of matches, for rows that have none.

    by, label: "postcode" or "town", and which.
    uncertain: Another place fits as well.
    radius_km: How far the true place typically lies from this one.
    weight: That of the place which the town's name was taken to mean, or 0.
    support: How many of the postcode, its agreement with the town, and the state are borne out.
    """
    blank = {"lon": np.nan, "lat": np.nan, "by": "", "label": "", "uncertain": False, "radius_km": np.nan}
    return pd.DataFrame({**blank, "weight": 0.0, "support": 0, "country": ""}, index=index)


def match_in(country: str, addresses: pd.DataFrame, context: Floats | None = None) -> pd.DataFrame:
    """The matches of rows with a `postcode`, a `town` and a `state`, any of which may be "".

    `context` is longitudes and latitudes that the rows are likely to be near.
    """
    codes, found = _codes(addresses, country), namesakes(addresses, country)
    towns = _town_matches(codes, found, country, context)
    xy = np.where(codes.is_listed[:, None], codes.xy, np.nan)
    radius = np.where(codes.is_listed, codes.radius_km, np.nan)
    label = np.where(codes.is_listed, np.char.add(codes.keys, f", {country}"), "").astype(object)
    if (by_town := towns.place >= 0).any():
        places, place = places_of(country), towns.place[by_town]
        xy[by_town], radius[by_town] = places.xy[place], places.radius_km[place]
        label[by_town] = _labels(place, country)
    by = pa.array(["", "postcode", "town"]).take(np.where(by_town, 2, codes.is_listed))
    columns = {
        "lon": xy[:, 0],
        "lat": xy[:, 1],
        "by": by.to_pandas().array,
        "label": label,
        "uncertain": towns.uncertain,
        "radius_km": radius,
        "weight": towns.weight,
        "support": codes.is_listed.astype(int) + (towns.agrees & codes.is_listed) + found.has_state,
        "country": country,
    }
    return pd.DataFrame(columns, index=addresses.index)


def _town_matches(codes: _Codes, found: Namesakes, country: str, context: Floats | None) -> _TownMatches:
    """Weigh each row's likeliest town against its postcode and its state."""
    count, is_outside_state = len(codes.keys), _outside_state(codes, found, country)
    towns = _TownMatches(np.full(count, -1), np.zeros(count, bool), is_outside_state.copy(), np.zeros(count))
    if not len(found.pairs):
        return towns
    places, best = places_of(country), _choose(found.pairs, codes, country, context)
    row, place, gap, agrees = (best[name].to_numpy() for name in ("row", "place", "gap", "agrees"))

    # A town that agrees with the postcode is used if it is the more exact. Otherwise the state decides.
    town_km, code_km = places.radius_km[place], codes.radius_km[row]
    code_is_coarse = (code_km > _COARSE_KM) & (code_km > town_km)
    code_is_off = codes.is_estimated[row] & (gap > 2 * town_km + 5)
    is_used = ~codes.is_listed[row] | np.where(agrees, code_is_coarse | code_is_off, is_outside_state[row])

    contradicts_code = np.isfinite(gap) & ~agrees & ~is_outside_state[row]
    has_rival = _RIVAL_RATIO * best["rival"].to_numpy() > 1
    is_unconfirmed = found.has_odd_state[row] & (places.population[place] < _CITY_PEOPLE) & ~agrees

    towns.place[row[is_used]] = place[is_used]
    towns.agrees[row], towns.weight[row] = agrees, best["weight"]
    towns.uncertain[row] = contradicts_code | (is_used & (has_rival | is_unconfirmed))
    return towns


def _codes(addresses: pd.DataFrame, country: str) -> _Codes:
    count = len(addresses)
    xy, radius, is_estimated = np.full((count, 2), np.nan), np.full(count, np.nan), np.ones(count, bool)
    if (addresses["postcode"] == "").all():
        return _Codes(np.full(count, ""), xy, radius, np.zeros(count, bool), is_estimated)
    postcodes = postcodes_of(country)
    keys, rows, is_exact = postcodes.find(tidy_postcodes(pa.array(addresses["postcode"])))
    is_listed, rows = rows >= 0, rows[rows >= 0]
    xy[is_listed], radius[is_listed] = postcodes.xy[rows], postcodes.radius_km[rows]
    is_estimated[is_listed] = postcodes.estimated[rows] | ~is_exact[is_listed]
    if (unlisted := ~is_listed & (addresses["town"] != "").to_numpy()).any():
        xy[unlisted], radius[unlisted] = postcodes.areas(keys[unlisted])
    return _Codes(keys, xy, radius, is_listed, is_estimated)


def _outside_state(codes: _Codes, found: Namesakes, country: str) -> Bools:
    """The rows whose postcode has no place of their state among its nearest."""
    outside = np.zeros(len(codes.keys), dtype=bool)
    if len(rows := np.flatnonzero(codes.is_listed & found.has_state)):
        places = places_of(country)
        points, which = np.unique(codes.xy[rows] @ [1, 1j], return_inverse=True)
        vectors = unit_vectors(np.column_stack([points.real, points.imag]))
        near = places.index.nearest(vectors, min(len(places), _NEAREST_PLACES))[1][which]
        in_state = found.regions.hold_states(found.state_text[rows, None], places.state[near])
        outside[rows] = ~in_state.any(axis=1)
    return outside


def _choose(pairs: pd.DataFrame, codes: _Codes, country: str, context: Floats | None) -> pd.DataFrame:
    """The likeliest pair of each row, with its `gap` in km to the postcode, `agrees` and `rival`."""
    places, row, place = places_of(country), pairs["row"].to_numpy(), pairs["place"].to_numpy()
    gap = _km(places.xy[place], codes.xy[row])
    slack = np.where(codes.is_estimated[row], _ESTIMATE_KM, _SAME_PLACE_KM)
    agrees = gap <= slack + 2 * (codes.radius_km[row] + places.radius_km[place])
    likelihood = pairs["weight"] / np.where(agrees, gap + codes.radius_km[row] + slack / 5, 1) ** 2
    pairs = best_kind(pairs.assign(gap=gap, agrees=agrees, likelihood=likelihood), agrees)

    best = _likeliest(pairs, places.xy)
    is_open = _RIVAL_RATIO * best["rival"].to_numpy() > 1
    has_context = (~is_open).sum() >= _LEAST_CONTEXT or context is not None
    anchors = best[~is_open] if has_context else best[best["rival"] < _WEAK_RIVAL]
    known = [places.xy[anchors["place"]], codes.xy[codes.is_listed]]
    around = np.concatenate(known if context is None else [*known, context])
    if not is_open.any() or len(around) < _LEAST_CONTEXT:
        return best
    # A list keeps to a region, which tips the choice among namesakes. They stay flagged.
    pairs = pairs[pairs["row"].isin(best["row"][is_open])]
    closeness = _closeness(places.xy[pairs["place"]], around)
    again = _likeliest(pairs.assign(likelihood=pairs["likelihood"] * closeness), places.xy)
    return pd.concat([best[~is_open], again.assign(rival=1.0)])


def _likeliest(pairs: pd.DataFrame, xy: Floats) -> pd.DataFrame:
    """Each row's best pair. `rival` is how likely the best one elsewhere is beside it."""
    pairs = pairs.sort_values(["row", "likelihood"], ascending=[True, False])
    is_first = ~pairs["row"].duplicated().to_numpy()
    best, group = pairs[is_first], is_first.cumsum() - 1
    is_apart = _km(xy[pairs["place"]], xy[best["place"]][group]) > _SAME_PLACE_KM
    rivals = np.maximum.reduceat(pairs["likelihood"].to_numpy() * is_apart, np.flatnonzero(is_first))
    return best.assign(rival=rivals / best["likelihood"])


def _closeness(xy: Floats, around: Floats) -> Floats:
    """About 1 among these places, and falling outside them, on the scale of their own spacing."""
    points = np.unique(EARTH_KM * unit_vectors(around[:: 1 + len(around) // 5000]), axis=0)
    tree = KDTree(points)
    spacing = np.median(tree.query(points, k=2)[0][:, 1]) if len(points) > 1 else 0
    gaps = tree.query(EARTH_KM * unit_vectors(xy))[0]
    return np.asarray(1 / (1 + (gaps / (2 * spacing + _SAME_PLACE_KM)) ** 3))


def _km(starts: Floats, ends: Floats) -> Floats:
    return np.asarray(EARTH_KM * np.linalg.norm(unit_vectors(starts) - unit_vectors(ends), axis=1))


def _labels(rows: Ints, country: str) -> np.ndarray:
    places, (distinct, which) = places_of(country), np.unique(rows, return_inverse=True)
    parts = zip(places.names(distinct), places.states(distinct), strict=True)
    return np.array([", ".join(filter(None, (*part, country))) for part in parts], dtype=object)[which]
