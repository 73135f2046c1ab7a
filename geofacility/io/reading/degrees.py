"""Longitude and latitude from two columns, with what their headers and the columns beside them add.

A table may keep minutes, seconds and hemispheres in columns of their own, count degrees west, or use radians.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geofacility.arrays import Bools, Floats
from geofacility.errors import InputError
from geofacility.io import guesses
from geofacility.io.reading.axes import axis_of, english_words, kind_of
from geofacility.io.reading.columns import squeezed, words
from geofacility.io.reading.compass import compass_words, meaning_of_o
from geofacility.io.reading.layer import Layer
from geofacility.io.reading.numbers import BLANKS, EITHER, as_text, parse_numbers

_DEGREES = re.compile(r"dd?|g|gr|deg|degrees?|degres?|grad(os?|i|en|er)?|graus?|град(усы?)?|度|도")
_MINUTES = re.compile(r"mm?|mins?|minut(es?|os?|en|i|er)?|primi|мин(уты?)?|分|분")
_SECONDS = re.compile(r"ss?|se[cgk]s?|se[ck][ou]nd(s|es?|en|i|er)?|segundos?|сек(унды?)?|秒|초")
_HEMISPHERE = re.compile(r"hemi?|h?emisf[ea]r.*|hemisph.*|halbkugel|halfrond|quadrant|полушарие|半球")
_SIGN = re.compile(r"sign[eo]?|sinal|vorzeichen")
_RADIANS = re.compile(r"rads?|radian(s|es|os|ti|t)?|bogenmass|радианы?|弧度")
_HEADED_BY_LETTERS = {
    "lat": ("ns", "nors", "northsouth"),
    "lon": ("ew", "we", "eo", "ow", "eorw", "eastwest"),
}
_QUADRANT = re.compile("(?i)[NS][EWO]")
_LETTERS = {"lat": {"N", "S"}, "lon": {"E", "W", "O"}}
_BACKWARDS = {"lat": ("S", "south"), "lon": ("W", "west")}


@dataclass(frozen=True)
class AngleColumns:
    """The columns that together hold one angle."""

    axis: str
    degrees: Any
    minutes: Any = None
    seconds: Any = None
    hemisphere: Any = None

    @property
    def extras(self) -> list[Any]:
        return [name for name in (self.minutes, self.seconds, self.hemisphere) if name is not None]


def says_radians(name: object) -> bool:
    axis = axis_of(name, loosely=True)
    return any(map(_RADIANS.fullmatch, axis.rest.split() if axis else words(name)))


def angle_columns(layer: Layer, x: Any, y: Any) -> tuple[AngleColumns, AngleColumns]:
    parts = {"lon": _minutes_and_seconds(layer, x), "lat": _minutes_and_seconds(layer, y)}
    if any(minutes is None for minutes, _ in parts.values()):  # one column of minutes is a travel time
        parts = dict.fromkeys(parts, (None, None))
    ends = {axis: [name, *filter(None, parts[axis])][-1] for name, axis in ((x, "lon"), (y, "lat"))}
    beside: dict[str, Any] = next(
        (
            pair
            for pair in _neighbours(layer, ends["lon"], ends["lat"])
            if all(_holds_letters(layer, name, _LETTERS[axis]) for axis, name in pair.items())
        ),
        {},
    )

    def columns(name: Any, axis: str) -> AngleColumns:
        hemisphere = _hemisphere(layer, name, axis)
        return AngleColumns(axis, name, *parts[axis], beside.get(axis) if hemisphere is None else hemisphere)

    return columns(x, "lon"), columns(y, "lat")


def possible_extras(template: pd.DataFrame, x: Any, y: Any) -> list[Any]:
    """The columns that `angle_columns` might take, where no rows are at hand to tell."""
    layer = Layer(template)
    found = {*_relatives(layer, x), *_relatives(layer, y)}
    for name in template.columns:
        is_headed = any(squeezed(name) in headers for headers in _HEADED_BY_LETTERS.values())
        if is_headed or any(p.fullmatch(word) for p in (_HEMISPHERE, _MINUTES) for word in words(name)):
            found.add(name)
    for pair in _neighbours(layer, x, y):
        if not any(pd.api.types.is_numeric_dtype(template[name]) for name in pair.values()):
            found.update(pair.values())
    return [name for name in template.columns if name in found and name not in (x, y)]


def _neighbours(layer: Layer, x: Any, y: Any) -> list[dict[str, Any]]:
    """Where hemispheres under a heading such as "dir" stand: after each coordinate, before, or after both."""
    names = layer.table.columns
    east, north = names.get_loc(x), names.get_loc(y)
    return [
        {"lon": names[east + step], "lat": names[north + step]}
        for step in ((2,) if abs(east - north) == 1 else (1, -1))
        if min(east, north) + step >= 0 and max(east, north) + step < len(names)
    ]


def _after(layer: Layer, name: Any) -> Any:
    position = layer.table.columns.get_loc(name) + 1
    return layer.table.columns[position] if position < layer.table.shape[1] else None


def _relatives(layer: Layer, name: Any) -> dict[Any, list[str]]:
    """Columns headed as this one is but for further words, with those words: lat_min gives min."""
    own = axis_of(name, loosely=True)
    stem = {word for word in own.rest.split() if not _DEGREES.fullmatch(word)} if own else set()
    relatives = {}
    for other in layer.table.columns[:1000]:
        found = axis_of(other, loosely=True)
        if other == name:
            continue
        if own and found and found.kind == own.kind and stem <= set(found.rest.split()):
            relatives[other] = [word for word in found.rest.split() if word not in (*stem, "decimal")]
        elif not own and words(other)[: len(words(name))] == words(name):
            relatives[other] = words(other)[len(words(name)) :]
    return relatives


def _minutes_and_seconds(layer: Layer, name: Any) -> tuple[Any, Any]:
    relatives = _relatives(layer, name)

    def part(pattern: re.Pattern[str], previous: Any) -> Any:
        named = [other for other, more in relatives.items() if len(more) == 1 and pattern.fullmatch(more[0])]
        after = _after(layer, previous)
        # A header that is repeated has been numbered, as in min and min_2.
        bare = "".join(word for word in words(after) if not word.isdigit())
        return named[0] if named else after if len(bare) > 1 and pattern.fullmatch(bare) else None

    # Beside lat_max, lat_min is a minimum.
    if ["max"] in relatives.values() or (minutes := part(_MINUTES, name)) is None:
        return None, None
    cells = as_text(layer.table[name].iloc[:1000]).to_pylist()
    if not all(re.fullmatch(r"[-+−]?\d{1,3}([.,]0*)? ?[°º]?", c) or c.lower() in BLANKS for c in cells):
        return None, None
    return minutes, part(_SECONDS, minutes)


def _hemisphere(layer: Layer, name: Any, axis: str) -> Any:
    for other, more in _relatives(layer, name).items():
        if _holds_letters(layer, other, _LETTERS[axis]) or any(map(_SIGN.fullmatch, more)):
            return other
    for other in layer.table.columns[:1000]:
        is_for_both = _HEMISPHERE.fullmatch(squeezed(other)) is not None
        is_headed = squeezed(other) in _HEADED_BY_LETTERS[axis] or any(
            map(_HEMISPHERE.fullmatch, words(other))
        )
        if is_headed and _holds_letters(layer, other, _LETTERS[axis], among_others=is_for_both):
            return other
    return None


def _letters(cell: str) -> set[str]:
    return set(cell.upper() if _QUADRANT.fullmatch(cell) else compass_words(cell))


def _holds_letters(layer: Layer, name: Any, letters: set[str], *, among_others: bool = False) -> bool:
    if pd.api.types.is_numeric_dtype(layer.table[name]):
        return False
    cells = as_text(layer.table[name].iloc[:1000]).to_pylist()
    cells = [cell for cell in cells if cell.lower() not in BLANKS]
    fitting = {
        cell
        for cell in set(cells)
        if not re.search(r"\d", cell)
        and _letters(cell) & letters
        and (among_others or _letters(cell) <= letters)
    }
    return sum(cell in fitting for cell in cells) > len(cells) / 2


def read_angle(layer: Layer, columns: AngleColumns, values: Floats, partner: Any) -> Floats:
    """Signed degrees. `values` are those of the column of degrees, and `partner` heads the other axis."""
    name = columns.degrees
    if columns.minutes is not None:
        values = _with_minutes(layer, columns, values)
    if says_radians(name) and not (np.abs(values) > 2 * np.pi + 1e-3).any():
        values = np.degrees(values)
    if columns.hemisphere is not None:
        return np.where(_is_backwards(layer, columns, values), -np.abs(values), values)
    letter, side = _BACKWARDS[columns.axis]
    # A word that both headers have is no direction: lat_s and lon_s may be a source's.
    own = " ".join(word for word in english_words(name) if word not in english_words(partner))
    sides = {word for word in compass_words(own) if word in _LETTERS[columns.axis]}
    # Alone in a header, v and z are rarely the Swedish west and the Dutch south.
    if re.search(r"\b[vz]\b", own) or kind_of(name) not in _LETTERS or (values < 0).any():
        return values
    if sides == {letter} or (sides == {"O"} and meaning_of_o(layer, name, ["O"]) == letter):
        guesses.warn(
            f"Column {name!r} of {layer.label} counts towards the {side}, so its values are negated.",
            f"If it does not, call it {columns.axis}.",
        )
        return -values
    return values


def _with_minutes(layer: Layer, columns: AngleColumns, degrees: Floats) -> Floats:
    total, negative = np.abs(degrees), degrees < 0
    # As a number, the -0 of -0° 30' has lost its sign.
    zero = np.flatnonzero(degrees == 0)
    written = as_text(layer.as_written(columns.degrees).iloc[zero]).to_pylist()
    negative[zero] = [text.startswith(("-", "−")) for text in written]
    previous = degrees
    for name, per_degree in ((columns.minutes, 60), (columns.seconds, 3600)):
        if name is None:
            continue
        column = layer.table[name]
        if not pd.api.types.is_numeric_dtype(column):
            column = pd.Series(layer.texts(name), name=name).str.rstrip("'\"′″’”")
        part = np.nan_to_num(parse_numbers(column, decimal=EITHER, row_name=layer.row_name))
        if (wrong := (np.abs(part) > 60) | ((part != 0) & (previous % 1 > 0))).any():
            raise InputError(
                f"Column {name!r} has {part[wrong.argmax()]:g} in {layer.row_name(int(wrong.argmax()))}, "
                f"which cannot be a part of {columns.degrees!r}. Correct it, or rename the column."
            )
        total, negative, previous = total + np.abs(part) / per_degree, negative | (part < 0), part
    return np.where(negative, -total, total)


def _is_backwards(layer: Layer, columns: AngleColumns, values: Floats) -> Bools:
    """The rows that the column of hemispheres puts in the south or west."""
    name, (letter, side) = columns.hemisphere, _BACKWARDS[columns.axis]
    codes, cells = pd.factorize(layer.texts(name))
    forwards = "N" if columns.axis == "lat" else "E"
    signs = {"-": letter, "−": letter, "-1": letter, "+": forwards, "1": forwards, "+1": forwards}
    is_sign = any(map(_SIGN.fullmatch, words(name)))
    found = [{signs.get(cell, "")} if is_sign else _letters(cell) & _LETTERS[columns.axis] for cell in cells]
    letter_o = meaning_of_o(layer, name, [" ".join(c) if _QUADRANT.fullmatch(c) else c for c in cells])
    sides = np.array(["".join(letters).replace("O", letter_o) for letters in found])[codes]
    backwards = np.asarray(sides == letter)
    if (values < 0).any():
        # N and E throughout only say which way is positive.
        wrong = (backwards & (values > 0)) | ((sides == forwards) & (values < 0) & backwards.any())
        if wrong.any():
            guesses.warn(
                f"In {layer.label}, the sign of {columns.degrees!r} and column {name!r} disagree in "
                f"{layer.row_names(wrong)}. The sign is followed.",
                "Correct it if it is wrong.",
            )
        return np.zeros(len(values), dtype=bool)
    if not is_sign and backwards.any() and (unknown := ~backwards & (sides != forwards) & (values > 0)).any():
        raise guesses.ambiguous(
            f"The {columns.degrees!r} of {layer.row_name(int(unknown.argmax()))}",
            {side: f"write {letter} in {name!r}", f"not {side}": f"write {forwards} there"},
        )
    return backwards
