"""The postcodes of one country."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geofacility.arrays import Bools, Floats, Ints
from geofacility.geo.gazetteer.files import read_country
from geofacility.geo.gazetteer.keys import postcode_keys
from geofacility.geo.gazetteer.regions import countries
from geofacility.geo.geodesics import geodesics
from geofacility.geo.outline import degrees

# As in D-80331. A country's two-letter code serves too.
_PREFIXES = {"DE": "D", "FR": "F", "AT": "A", "LU": "L", "BE": "B", "IT": "I", "ES": "E", "SE": "S"}
_PREFIXES |= {"NO": "N", "HU": "H", "PT": "P", "FI": "FIN", "LI": "FL", "CH": "FL"}
# Codes that are typed longer or shorter than they are listed.
_ZIP_PLUS_4 = (r"^(\d{3,5}) \d{4}$|^(\d{4,5})\d{4}$", r"\1\2")
_REWRITES = {
    **dict.fromkeys(("US", "PR", "VI", "GU", "AS", "MP"), _ZIP_PLUS_4),
    "NL": (r"^(\d{4}) ?[A-Z]{2}$", r"\1"),
    "AR": (r"^[A-Z] ?(\d{4}) ?([A-Z]{3})?$", r"\1"),
    "MT": (r"^([A-Z]{3}) ?\d+$", r"\1"),
    "BR": (r"^(\d{5})$", r"\1 000"),
    "PT": (r"^(\d{4})$", r"\1 000"),
}
# These list one code for a range, or omit those of firms. A neighbour with so many digits in common serves.
_SHARED_DIGITS = {"BR": 2, "CL": 2, "CN": 3, "JP": 3, "PT": 4}
_CODES_PER_AREA = 5
_KEY = "U12"


def listed_form(tidy: pa.Array, country: str, digits: int, break_at: int) -> pa.Array:
    """Tidy postcodes as this country's are listed. Those of another form come out as no listed code does."""
    if digits:
        prefix = f"^({country}|{_PREFIXES.get(country, country)}) ?"
        tidy = pc.replace_substring_regex(tidy, f"{prefix}| (CEDEX|SP|AIR|CITYSSIMO).*", "")
    if country in _REWRITES:
        tidy = pc.replace_substring_regex(tidy, *_REWRITES[country])
    if not digits:
        return postcode_keys(tidy, districts=True)
    if break_at:
        tidy = pc.replace_substring_regex(
            tidy, rf"^(\d{{1,{break_at}}}) (\d{{{digits - break_at}}})$", r"\1\2"
        )
    # Spreadsheets drop leading zeros, of which no country has more than two.
    fits = pc.match_substring_regex(tidy, rf"^\d{{{max(digits - 2, 1)},{digits}}}$")
    return pc.if_else(fits, pc.utf8_lpad(tidy, digits, "0"), "")


class FoundCodes(NamedTuple):
    keys: np.ndarray
    rows: Ints  # -1 where there is no such code
    is_exact: Bools


class Postcodes:
    """Sorted codes. `radius_km` is how far an address typically lies from its code's point.

    GeoNames has `estimated` some points from the codes around them.
    """

    def __init__(self, country: str) -> None:
        table = read_country("postcodes", country)
        self.country = country
        self.codes = table["code"].to_numpy().astype(_KEY)
        self.xy = degrees(table)
        self.radius_km = table["radius_km"].to_numpy().astype(float)
        self.estimated = table["estimated"].to_numpy()

    def find(self, tidy: pa.Array) -> FoundCodes:
        keys = keys_in(tidy, self.country).to_numpy(zero_copy_only=False).astype(_KEY)
        if not len(self.codes):
            return FoundCodes(keys, np.full(len(keys), -1), np.zeros(len(keys), bool))
        before = (np.searchsorted(self.codes, keys, side="right") - 1).clip(0)
        is_exact = self.codes[before] == keys
        rows = np.where(is_exact, before, -1)
        if shared := _SHARED_DIGITS.get(self.country):
            for near in (before, (before + 1).clip(max=len(self.codes) - 1)):
                fits = self.codes[near].astype(f"U{shared}") == keys.astype(f"U{shared}")
                rows = np.where((rows < 0) & fits, near, rows)
        return FoundCodes(keys, rows, is_exact)

    def areas(self, keys: np.ndarray) -> tuple[Floats, Floats]:
        """The middle and the radius in km of the codes that begin as each unlisted one does; else NaN."""
        spans = np.zeros((len(keys), 2), np.int64)
        for length in range(2, 6):
            starts = keys.astype(f"U{length}")
            span = np.searchsorted(self.codes, np.column_stack([starts, np.char.add(starts, "~")]))
            enough = (span[:, 1] - span[:, 0] >= _CODES_PER_AREA) & (keys != "")
            spans[enough] = span[enough]
        distinct, which = np.unique(spans, axis=0, return_inverse=True)
        areas = np.full((len(distinct), 3), np.nan)
        for area, (start, stop) in zip(areas, distinct, strict=True):
            if stop > start:
                xy = self.xy[start : stop : 1 + (stop - start) // 100]
                area[:2] = np.median(xy, axis=0)
                area[2] = np.median(geodesics(xy, np.tile(area[:2], (len(xy), 1)))) / 1000
        return areas[which.ravel(), :2], areas[which.ravel(), 2]


def keys_in(tidy: pa.Array, country: str) -> pa.Array:
    own = countries()[country]
    return listed_form(tidy, country, max(own.postcode_digits, 0), own.postcode_break)


def are_listed(tidy: pa.Array, country: str) -> Bools:
    """Which of these are postcodes of the country. Its list is read only if their form fits."""
    digits = countries()[country].postcode_digits
    # Any five digits could begin a Brazilian code, or end a Japanese one. That is no evidence.
    least = digits - (digits <= 5 or country == "BR")  # all of Boston's or São Paulo's may have lost a zero
    form = rf"(\d ?){{{least}}}" if digits else "[A-Z]"
    if digits < 0 or not pc.any(pc.match_substring_regex(tidy, form)).as_py():
        return np.zeros(len(tidy), dtype=bool)
    if country in _SHARED_DIGITS:
        return postcodes_of(country).find(tidy).rows >= 0
    keys = keys_in(tidy, country)
    if not pc.any(pc.not_equal(keys, "")).as_py():
        return np.zeros(len(tidy), dtype=bool)
    return np.asarray(pc.is_in(keys, read_country("postcodes", country)["code"].combine_chunks()))


@cache
def postcodes_of(country: str) -> Postcodes:
    return Postcodes(country)
