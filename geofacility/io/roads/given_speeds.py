"""The user's own speeds: one number, a column of the roads, or a table of class and speed."""

import logging
import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.io.guesses import warn
from geofacility.io.reading import Layer, read_table
from geofacility.io.reading.columns import words
from geofacility.io.roads.maxspeed import KM_PER_MILE, speed_of
from geofacility.io.roads.tags import Tags, parsed
from geofacility.io.roads.ways import CLASSES
from geofacility.phrases import counted, listed

log = logging.getLogger(__name__)

GivenSpeed = float | str | dict[str, float]

_SPEED_WORDS = {"speed", "kmh", "kph", "km", "mph"}
# As a heading's last word, so that "speed_class" names classes and "class_speed" does not.
_CLASS_WORDS = {"class", "fclass", "highway", "road", "type", "kind", "category", "cat", "mtfcc"}


def is_speed_file(speed: Any) -> bool:
    if isinstance(speed, str):
        with suppress(OSError):  # too long for a file name
            return Path(speed).is_file() or speed.lower().endswith((".csv", ".xlsx"))
    return isinstance(speed, PathLike)


def one_speed(speed: Any) -> float | None:
    """The speed if it is a number, which on a command line comes as text."""
    if isinstance(speed, bool) or not isinstance(speed, Real | str):
        return None
    try:
        value = float(speed)
    except ValueError:
        return None
    if not 0 < value < math.inf:
        raise InputError(f"`speed` must be above 0, in km/h, not {speed}.")
    return value


def read_speed(speed: Any) -> GivenSpeed:
    """A number, the name of a column, or speeds by lower-case class."""
    if (number := one_speed(speed)) is not None:
        return number
    if is_speed_file(speed) or isinstance(speed, pd.DataFrame):
        return _checked(_pairs(read_table(speed, role="speeds")))
    if isinstance(speed, Mapping | pd.Series):
        return _checked(list(speed.items()))
    if not isinstance(speed, str):
        raise InputError(
            f"`speed` must be a number of km/h, a column, or a table of class and speed, not {speed!r}."
        )
    return speed


def line_speeds(speed: GivenSpeed, roads: Layer, tags: Tags, classes: pd.Series) -> Floats:
    """Each line's given speed, or NaN. A speed of 0 closes it."""
    if isinstance(speed, dict):
        return _by_class(speed, roads, tags, classes)
    if isinstance(speed, str):
        return _by_column(speed, roads, tags)
    return np.where(classes.isin(["ferry"]), np.nan, speed)


def _pairs(table: Layer) -> list[tuple[Any, Any]]:
    columns = list(table.table.columns)
    kinds = [name for name in columns if _CLASS_WORDS.intersection(words(name)[-1:])]
    speeds = [name for name in columns if _SPEED_WORDS.intersection(words(name)) and name not in kinds]
    if len(columns) < 2 or (len(columns) > 2 and not len(kinds) == len(speeds) == 1):
        raise InputError(
            f"{table.label} has the columns {listed(columns)}. Give it two: the class of road, and its speed."
        )
    speed = speeds[0] if len(speeds) == 1 else columns[0 if kinds == columns[1:] else 1]
    with suppress(ValueError):
        float(speed)
        raise InputError(f"{table.label} has no header. Begin it with the line: class,speed")
    kind = next(name for name in (*kinds, *columns) if name != speed)
    return list(zip(table.texts(kind), table.numbers(speed) * _km_per_unit(speed, table), strict=True))


def _checked(pairs: list[tuple[Any, Any]]) -> dict[str, float]:
    table: dict[str, float] = {}
    for kind, speed in pairs:
        if isinstance(speed, bool) or not isinstance(speed, Real) or not 0 <= float(speed) < math.inf:
            raise InputError(f"The `speed` of the class {kind!r} is {speed}. Give km/h, or 0 to close it.")
        if table.setdefault(str(kind).strip().lower(), float(speed)) != speed:
            raise InputError(f"`speed` gives the class {kind!r} two speeds. Keep one.")
    if not table:
        raise InputError("The table of `speed` is empty. Give it a row for each class to overrule.")
    return table


def _by_class(table: dict[str, float], roads: Layer, tags: Tags, classes: pd.Series) -> Floats:
    """Classes go by OpenStreetMap's names, or by the layer's own, in whichever column holds most of those."""

    def speeds_of(texts: pd.Series) -> Floats:
        return parsed(texts, lambda text: table.get(text, table.get(text.removesuffix(".0"), np.nan)))

    def matches(key: str) -> set[str]:
        return {text.removesuffix(".0") for text in tags[key].unique()} & table.keys()

    speeds, found = speeds_of(classes), set(classes.unique()) & table.keys()
    if unmatched := table.keys() - found - set(CLASSES if classes.isin(CLASSES).any() else ()):
        keys = sorted(tags.names, key=lambda key: not any(part in key for part in ("class", "type", "fcc")))
        key = max(keys, key=lambda key: len(matches(key) & unmatched), default=None)
        if key is not None and matches(key) & unmatched:
            log.info("The classes of `speed` are those in the column %r of %s.", tags.names[key], roads.label)
            own = speeds_of(tags[key])
            speeds, unmatched = np.where(np.isnan(own), speeds, own), unmatched - matches(key)
            if unmatched:
                warn(f"No line of {roads.label} has the class {listed(sorted(unmatched))}.", "Check `speed`.")
        else:
            known = [name for name in CLASSES if classes.isin([name]).any()]
            choices = (
                f"Its classes are: {listed(known, 30)}."
                if known
                else "Name the values of one of its columns."
            )
            raise InputError(
                f"`speed` names {listed(map(repr, sorted(unmatched)))}, but no line of {roads.label} "
                f"has that class. {choices}"
            )
    elif not found:
        warn(f"No line of {roads.label} has a class that `speed` names.", "The usual speeds apply.")
    return speeds


def _by_column(column: str, roads: Layer, tags: Tags) -> Floats:
    key = column.strip().lower()
    if not tags.is_set(key).any():
        roads.column(column)  # which lists the columns, if there is none such
    km_per_unit = _km_per_unit(column, roads)
    try:
        speeds = roads.numbers(column) * km_per_unit
    except InputError:  # a tag among others, or text such as "30 mph"
        speeds = parsed(tags[key], lambda text: speed_of(text, km_per_unit))
        if (unread := np.isnan(speeds) & tags.is_set(key)).any():
            warn(
                f"The `speed` column {column!r} holds no speed in {roads.row_names(unread)}.",
                "Those lines count as blank.",
            )
    if (wrong := (speeds < 0) | np.isinf(speeds)).any() or not (speeds > 0).any():
        where = roads.row_names(wrong) if wrong.any() else "any row"
        raise InputError(f"The `speed` column {column!r} of {roads.label} has no km/h above 0 in {where}.")
    # Layers write 0 for a limit that is not known.
    if (blank := ~(speeds > 0)).any():
        warn(
            f"The column {column!r} of {roads.label} is blank or 0 on {counted(blank.sum(), 'line')}.",
            "They get their usual speeds.",
        )
    return np.where(blank, np.nan, speeds)


def _km_per_unit(column: Any, source: Layer) -> float:
    if "mph" not in words(column):
        return 1.0
    warn(f"By its name, the column {column!r} of {source.label} is read as mph.", "Rename it if it is km/h.")
    return KM_PER_MILE
