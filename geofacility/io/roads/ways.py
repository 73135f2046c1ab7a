"""What every source of roads is reduced to."""

from dataclasses import dataclass
from enum import IntEnum

import pandas as pd

from geofacility.arrays import Ints

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
# OpenStreetMap's values of `highway`, which also name the classes of every other source.
ROADS = (
    *_MAIN_ROADS,
    *(f"{name}_link" for name in _MAIN_ROADS),
    *("unclassified", "residential", "living_street", "service", "road"),
)
PATHS = ("track", "pedestrian", "footway", "path", "steps", "cycleway", "bridleway", "corridor")
MOTORWAYS = ("motorway", "motorway_link")
CLASSES = (*ROADS, *PATHS, "ferry")


class Access(IntEnum):
    """Who may use a way. The stricter of two is the greater."""

    OPEN = 0
    LOCAL = 1  # no through traffic
    CLOSED = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Ways:
    """For each line of a layer, its class, and the `Access` to it: by car, or on foot.

    Attributes:
        classes: One of `CLASSES`. Anything else is no way, or of no known class.
    """

    classes: pd.Series
    access: Ints
