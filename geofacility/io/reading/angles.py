"""Coordinates as people write them: 41.9 N, 41°52'41"N, and both in one cell."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.io.reading.compass import in_english, meaning_of_o
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.numbers import BLANKS, EITHER, as_text, matches, parse_numbers

_DIGIT = re.compile(r"\d")
_PART = r"(\d\d?(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([NSEW])?\s*([-+−–])?\s*(\d{{1,3}}(?:[.,]\d+)?)
    (?:(?:\s*(?:[°º˚度:-]|deg|d)\s*|\s+){_PART}
        (?:\s*m\s*{_PART}\s*s|(?:\s*['′’´分:-]\s*|\s+){_PART}\s*(?:["″”秒]|['′’´]{{2}})?|\s*['′’´m分])?
    |\s*(?:[°º˚度]|deg))?
    \s*([NSEW])?""",
    re.VERBOSE | re.IGNORECASE,
)
# What no plain number has: a letter, a sign for degrees or minutes, or a short group after a space or dash.
_MARKS_OF_AN_ANGLE = r"(?i)[NSWd°º˚:′″]|^\pL|\pL\.?$|\d[ -]\d\d?([ .,-]|$)"
_AXIS_OF_SIDE = {"": "", "N": "lat", "S": "lat", "E": "lon", "W": "lon"}
_PAIR_SPLITS = [
    re.compile(p)
    for p in (r"\s*[;/|]\s*", r",\s+", ",", r"(?<=[NSEW])\s*(?=\d)", r"\s+(?=[NSEW]\s*\d)", r"\s+")
]


def parse_angle(text: str) -> tuple[float, str] | None:
    """Degrees, and "lat" or "lon" if a letter tells which, else "". None if it is no angle."""
    if not (match := _ANGLE.fullmatch(text)):
        return None
    before, sign, *written, after = match.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    side, negative = (before or after or "").upper(), sign not in (None, "+")
    if (before and after) or (negative and side in ("N", "E")):
        return None
    if any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if negative or side in ("S", "W") else degrees, _AXIS_OF_SIDE[side]


def parse_pair(text: str) -> tuple[tuple[float, str], tuple[float, str]] | None:
    for split in _PAIR_SPLITS:
        halves = split.split(text.strip("()[] "))
        if len(halves) == 2 and (first := parse_angle(halves[0])) and (second := parse_angle(halves[1])):
            return first, second
    return None


def _angles_among(cells: Iterable[str]) -> list[str]:
    """The cells with a digit, if any has an O. Most columns are thus spared a search for words."""
    cells = [cell for cell in cells if _DIGIT.search(cell)]
    return cells if re.search("(?i)o", "".join(cells)) else []


def coordinates(layer: Layer, name: object, axis: str, *, in_degrees: bool) -> Floats:
    """One column of coordinates, NaN where blank. `axis` is "lon" or "lat"."""
    if pd.api.types.is_numeric_dtype(layer.table[name]):
        return layer.numbers(name)
    column = layer.as_written(name)
    texts = as_text(column)
    angles = {}
    rows = np.flatnonzero(matches(texts, _MARKS_OF_AN_ANGLE))
    cells = texts.take(rows).to_pylist()
    letter_o = meaning_of_o(layer, name, _angles_among(cells)) if axis == "lon" else "W"
    for row, text in zip(rows.tolist(), cells, strict=True):
        if angle := parse_angle(text) or parse_angle(in_english(text, letter_o)):
            angles[row] = angle[0]
            if angle[1] not in ("", axis):
                raise InputError(
                    f"Latitude and longitude are swapped: column {name!r} has {text!r} "
                    f"in {layer.row_name(row)}. Name the longitude with `x` and the latitude with `y`."
                )
    if angles:
        column = column.astype(object)
        column.iloc[list(angles)] = list(angles.values())
    return parse_numbers(column, decimal=EITHER if in_degrees else layer.decimal, row_name=layer.row_name)


def paired_coordinates(layer: Layer, name: object, first_axis: str) -> Floats:
    """Longitude and latitude from cells that hold both. Letters such as N and W overrule `first_axis`."""
    xy = np.full((len(layer), 2), np.nan)
    cells = layer.texts(name)
    letter_o = meaning_of_o(layer, name, _angles_among(cells))
    for row, text in enumerate(cells):
        if text.strip("()[], ").lower() in BLANKS:
            continue
        pair = parse_pair(text) or parse_pair(in_english(text, letter_o))
        if pair is None or pair[0][1] == pair[1][1] != "":
            raise InputError(
                f"Column {name!r} has {text!r} in {layer.row_name(row)}, "
                "which is not a latitude and a longitude. Correct it, or leave the cell empty."
            )
        (first, axis), (second, other) = pair
        axis = axis or {"lat": "lon", "lon": "lat", "": first_axis}[other]
        xy[row] = (first, second) if axis == "lon" else (second, first)
    return xy
