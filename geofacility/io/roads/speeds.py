"""How fast each line is driven or walked, in km/h, in light traffic and between the delays at junctions."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geofacility.arrays import Floats, Shapes
from geofacility.geo.crs import GEOD
from geofacility.io.roads.maxspeed import minutes_of, speed_limits
from geofacility.io.roads.tags import Tags, parsed
from geofacility.io.roads.ways import PATHS

MINUTES_PER_METRE_AT_1_KMH = 0.06
WALKING = 5.0
# Bends, crossings and other traffic keep the mean speed below the limit.
_SHARE_OF_LIMIT = 0.85
DRIVING = (
    {"motorway": 100, "trunk": 85, "primary": 65, "secondary": 55, "tertiary": 45}
    | {"motorway_link": 55, "trunk_link": 45, "primary_link": 40, "secondary_link": 35, "tertiary_link": 30}
    | {"unclassified": 35, "residential": 30, "road": 30, "service": 18, "living_street": 12}
    | dict.fromkeys(PATHS, 10)
    | {"track": 15, "ferry": 20}
)
# The most that a value of each tag allows.
_DRIVING_CAPS: dict[str, dict[str, float]] = {
    "surface": {
        **dict.fromkeys(("compacted", "fine_gravel", "paving_stones", "bricks"), 50),
        **dict.fromkeys(("unpaved", "gravel", "pebblestone", "laterite", "sett", "wood"), 35),
        **dict.fromkeys(("cobblestone", "unhewn_cobblestone", "dirt", "earth", "ground", "clay"), 25),
        **dict.fromkeys(("grass", "sand", "rock", "stone"), 15),
        "mud": 10,
    },
    "tracktype": {"grade2": 35, "grade3": 25, "grade4": 20, "grade5": 15},
    "smoothness": {"bad": 40, "very_bad": 20, "horrible": 10, "very_horrible": 5},
    "service": dict.fromkeys(("driveway", "parking_aisle", "drive-through"), 12),
}
_WALKING_CAPS: dict[str, dict[str, float]] = {
    "surface": dict.fromkeys(("sand", "mud"), 4),
    "sac_scale": {"mountain_hiking": 3.5, "demanding_mountain_hiking": 2.5},
}
_ON_STEPS = 3.0


def driving_speeds(tags: Tags, classes: pd.Series) -> Floats:
    """Along each line and against it; NaN where it has neither a known class nor a limit."""
    limits = speed_limits(tags)
    speeds = np.where(np.isnan(limits), _looked_up(classes, DRIVING), _SHARE_OF_LIMIT * limits)
    return _capped(speeds, tags, _DRIVING_CAPS)


def walking_speeds(tags: Tags, classes: pd.Series) -> Floats:
    speeds = np.where(classes.isin(["steps"]), _ON_STEPS, WALKING)
    return np.tile(_capped(speeds, tags, _WALKING_CAPS), (2, 1))


def ferry_speeds(durations: pd.Series, lines: Shapes) -> Floats:
    """For lines in longitude and latitude, by their `duration` tags where they have them."""
    metres = np.array([GEOD.geometry_length(line) for line in lines])
    speeds = metres * MINUTES_PER_METRE_AT_1_KMH / parsed(durations, minutes_of)
    return np.where(speeds > 0, speeds, DRIVING["ferry"])


def _capped(speeds: Floats, tags: Tags, caps: dict[str, dict[str, float]]) -> Floats:
    for key, by_value in caps.items():
        cap = _looked_up(tags[key], by_value)
        speeds = np.where(cap < speeds, cap, speeds)
    return speeds


def _looked_up(texts: pd.Series, table: Mapping[str, float]) -> Floats:
    return parsed(texts, lambda text: table.get(text, np.nan))
