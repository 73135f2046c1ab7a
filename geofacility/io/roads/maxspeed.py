"""Speed limits and durations as OpenStreetMap spells them."""

import math
import re

import numpy as np

from geofacility.arrays import Floats
from geofacility.io.roads.tags import Tags, parsed

KM_PER_MILE = 1.609344
_KM_PER_NAUTICAL_MILE = 1.852
# Keys that name a road's legal zone, where `maxspeed` gives no figure.
_ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
_WORDS = {"none": 130, "walk": 6}
_MPH_COUNTRIES = ("gb", "uk", "us")
# The limit for cars in a zone such as "DE:rural", in km/h: the commonest, and the countries that differ.
_ZONES = {
    "urban": (50, {"by": 60, "ru": 60, "kz": 60, "za": 60, "gb": 48, "uk": 48, "us": 48, "be-bru": 30}),
    "rural": (
        90,
        dict.fromkeys(("at", "de", "za"), 100)
        | dict.fromkeys(("ch", "dk", "fi", "fr", "ie", "li", "nl", "no"), 80)
        | dict.fromkeys(("be-bru", "be-vlg", "se"), 70),
    ),
    "trunk": (100, dict.fromkeys(("cz", "fr", "hu", "it", "si"), 110)),
    "motorway": (
        130,
        dict.fromkeys(("be", "ch", "es", "fi", "ie", "pt", "tr", "za"), 120)
        | dict.fromkeys(("by", "gb", "no", "ru", "se", "uk"), 110)
        | {"nl": 100},
    ),
    "expressway": (110, {}),
    "motorroad": (100, {}),
    "nsl_single": (60 * KM_PER_MILE, {}),
    "nsl_dual": (70 * KM_PER_MILE, {}),
    "nsl_restricted": (30 * KM_PER_MILE, {}),
    "bicycle_road": (30, {}),
    "cyclestreet": (30, {}),
    "living_street": (10, {}),
    "walk": (_WORDS["walk"], {}),
}


def speed_limits(tags: Tags) -> Floats:
    """In km/h, along each line and against it; NaN where none is known."""
    limits = parsed(tags["maxspeed"], speed_of)
    for key in _ZONE_KEYS:
        limits = np.where(np.isnan(limits), parsed(tags[key], _zone_limit), limits)
    directed = np.array([parsed(tags[f"maxspeed:{way}"], speed_of) for way in ("forward", "backward")])
    return np.where(np.isnan(directed), limits, directed)


def speed_of(text: str, km_per_unit: float = 1.0) -> float:
    """Lower-case text in km/h, or NaN. Of several values, the mean speed over equal stretches of each.

    `km_per_unit` applies to a figure that names no unit.

    >>> [round(speed_of(text)) for text in ("50", "30 mph", "de:rural", "gb:zone20", "30;60")]
    [50, 48, 100, 32, 40]
    """
    # In OSMnx's lists, a comma also stands between a figure and its unit.
    items = re.split(r"[;,|](?!\s*(?:mph|km|kph|knots))", text)
    speeds = [speed for item in items if (speed := _one_speed(item.strip(), km_per_unit)) > 0]
    return len(speeds) / sum(1 / speed for speed in speeds) if speeds else math.nan


def _one_speed(text: str, km_per_unit: float) -> float:
    if figure := re.fullmatch(r"(\d+(?:\.\d*)?)[\s,]*(mph|knots|km/?h|kph|kmph)?", text):
        factors = {None: km_per_unit, "mph": KM_PER_MILE, "knots": _KM_PER_NAUTICAL_MILE}
        return float(figure[1]) * factors.get(figure[2], 1)
    return _WORDS.get(text) or _zone_limit(text)


def _zone_limit(text: str) -> float:
    region, _, zone = text.partition(":")
    country = region.partition("-")[0]
    if figure := re.fullmatch(r"(?:zone:?)?(\d+)", zone):
        return float(figure[1]) * (KM_PER_MILE if country in _MPH_COUNTRIES else 1)
    usual, others = _ZONES.get(zone, (math.nan, {}))
    return float(others.get(region, others.get(country, usual)))


def minutes_of(text: str) -> float:
    """A lower-case `duration` tag in minutes, or NaN.

    >>> [minutes_of(text) for text in ("25", "01:30", "00:10:30", "pt1h5m")]
    [25.0, 90.0, 10.5, 65.0]
    """
    spellings = (
        r"()()(\d+(?:\.\d+)?)()",
        r"()(\d+):(\d+)(?::(\d+))?",
        r"p(?:(\d+)d)?t?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?",
    )
    for spelling in spellings:
        if found := re.fullmatch(spelling, text):
            days, hours, minutes, seconds = (float(part or 0) for part in found.groups())
            return 1440 * days + 60 * hours + minutes + seconds / 60 or math.nan
    return math.nan
