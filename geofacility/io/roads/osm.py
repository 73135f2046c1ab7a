"""What OpenStreetMap's tags mean for a car and on foot, on ways and on the barriers along them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geofacility.arrays import Bools, Ints
from geofacility.io.guesses import warn
from geofacility.io.roads.one_way import AGAINST, ALONG, BOTH
from geofacility.io.roads.tags import Tags, parsed
from geofacility.io.roads.ways import CLASSES, MOTORWAYS, PATHS, ROADS, Access, Ways
from geofacility.phrases import listed

# From the most general key to the most specific, which overrules the others.
_CAR = ("access", "vehicle", "motor_vehicle", "motorcar")
_UNSAID = -1
_ACCESS = {
    **dict.fromkeys(("yes", "permissive", "designated", "public", "official", "discouraged"), Access.OPEN),
    **dict.fromkeys(("private", "destination", "delivery", "customers", "permit", "residents"), Access.LOCAL),
    **dict.fromkeys(("agricultural", "forestry", "military", "restricted", "employees"), Access.LOCAL),
    **dict.fromkeys(("no", "emergency", "psv", "bus", "taxi", "foot", "bicycle"), Access.CLOSED),
}
_FOOT = ("access", "foot")
_FOOT_ACCESS = {
    **_ACCESS,
    # These are signs for drivers.
    **dict.fromkeys(("destination", "agricultural", "forestry", "psv", "bus", "taxi"), Access.OPEN),
    **dict.fromkeys(("foot", "bicycle", "use_sidepath"), Access.OPEN),
}
_CLIMBS = ("alpine_hiking", "demanding_alpine_hiking", "difficult_alpine_hiking")
# Only these barriers stop a walker, unless their access tags say otherwise.
_WALLS = ("wall", "fence", "hedge", "retaining_wall", "city_wall")
# Any other barrier stops a car, unless its access tags say otherwise.
_PASSABLE = (
    *("", "no", "entrance", "arch", "height_restrictor", "cattle_grid", "kerb", "sally_port"),
    *("toll_booth", "border_control", "checkpoint"),
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate", "sliding_beam"),
)
_FERRIES = ("ferry", "shuttle_train")
_MINOR_WORKS = ("", "no", "minor", "widening")


def osm_classes(tags: Tags) -> pd.Series:
    return tags["highway"].mask(tags.among("route", *_FERRIES), "ferry")


def osm_ways(tags: Tags) -> Ways:
    said = car_access(tags)
    is_ferry = tags.among("route", *_FERRIES)
    is_road = tags.among("highway", *ROADS)
    # Ferries, tracks and pedestrian streets take cars only where a tag for vehicles says so.
    for_vehicles = car_access(tags, _CAR[1:])
    is_road |= is_ferry & np.isin(for_vehicles, (Access.OPEN, Access.LOCAL))
    is_road |= tags.among("highway", "track", "pedestrian") & (for_vehicles == Access.OPEN)

    access = np.maximum(said, Access.OPEN)
    # Passable only at times, or only maybe: a tag for road works often outlives them.
    unsure = tags.among("oneway", "reversible") | ~tags.among("construction", *_MINOR_WORKS)
    access[unsure] = np.maximum(access[unsure], Access.LOCAL)
    closed = ~is_road | (tags.among("service", "emergency_access") & (for_vehicles == _UNSAID))
    for key in ("area", "impassable", "disused", "abandoned", "proposed"):
        closed |= tags.among(key, "yes")
    closed |= tags.among("smoothness", "impassable") | tags.among("status", "impassable")
    access[closed] = Access.CLOSED
    return Ways(classes=osm_classes(tags), access=access)


def foot_access(tags: Tags, classes: pd.Series, is_way: Bools) -> Ints:
    """A walker's `Access` to lines of these classes. `is_way` marks lines that count whatever their class."""
    for_walkers = _said(tags, ("foot",), _FOOT_ACCESS)
    welcome = np.isin(for_walkers, (Access.OPEN, Access.LOCAL))
    is_way = is_way | np.asarray(classes.isin((*CLASSES, "platform", "elevator")), bool)
    is_way |= tags.among("man_made", "pier") | tags.among("railway", "platform")
    is_way |= welcome & tags.is_set("highway") & ~tags.among("highway", "proposed")
    for_motors = np.asarray(classes.isin(MOTORWAYS), bool) | tags.among("motorroad", "yes")
    for_motors |= tags.among("route", "shuttle_train")
    closed = ~is_way | (for_motors & ~welcome & ~tags.among("sidewalk", "yes", "both", "left", "right"))
    closed |= tags.among("sac_scale", *_CLIMBS) | tags.among("impassable", "yes")
    return np.where(closed, Access.CLOSED, np.maximum(_said(tags, _FOOT, _FOOT_ACCESS), Access.OPEN))


def car_access(tags: Tags, keys: tuple[str, ...] = _CAR) -> Ints:
    return _said(tags, keys, _ACCESS)


def _said(tags: Tags, keys: tuple[str, ...], meanings: Mapping[str, Access]) -> Ints:
    """What the most specific of the keys says; -1 where none says anything that is known."""
    access = np.full(len(tags), _UNSAID)
    for key in keys:
        said = parsed(tags[key], lambda value: _access_of(value, meanings)).astype(np.int64)
        access = np.where(said == _UNSAID, access, said)
    return access


def _access_of(value: str, meanings: Mapping[str, Access]) -> int:
    """Semicolons list who may pass. Commas list the values of ways that follow each other."""
    ways = (
        min((meanings[item] for item in map(str.strip, way.split(";")) if item in meanings), default=_UNSAID)
        for way in value.split(",")
    )
    return max(ways)


def osm_directions(tags: Tags, label: str) -> tuple[Bools, Bools]:
    """For each line, whether a car may go along it, and whether against it."""
    implied = tags.among("junction", "roundabout", "circular") | tags.among("highway", "motorway")
    marks = tags["oneway"].mask(~tags.is_set("oneway") & implied, "yes")
    for key in _CAR[1:]:
        marks = marks.mask(tags.is_set(f"oneway:{key}"), tags[f"oneway:{key}"])
    if unknown := sorted(set(marks[~tags.among("highway", "", *PATHS)]) - {*ALONG, *AGAINST, *BOTH}):
        warn(f"Roads of {label} tagged oneway={listed(unknown, 5)} count as two-way.", "Use yes, -1 or no.")
    along, against = (
        ~np.asarray(marks.isin(opposite), bool)
        & (car_access(tags, tuple(f"{key}:{way}" for key in _CAR)) != Access.CLOSED)
        for way, opposite in (("forward", AGAINST), ("backward", ALONG))
    )
    return along, against


def barrier_access(nodes: Tags, *, on_foot: bool = False) -> Ints:
    """The `Access` to each node. A gate is open, and a bollard closed to cars, unless tagged otherwise."""
    if on_foot:
        passable, said = ~nodes.among("barrier", *_WALLS), _said(nodes, _FOOT, _FOOT_ACCESS)
    else:
        passable = nodes.among("barrier", *_PASSABLE) | nodes.among("bollard", "rising")
        said = car_access(nodes)
    access = np.where(passable, Access.OPEN, Access.CLOSED)
    access = np.where(said == _UNSAID, access, said)
    # A gate that is shut to the public still opens for those who live behind it.
    access[passable] = np.minimum(access[passable], Access.LOCAL)
    access[nodes.among("locked", "yes") & (access == Access.OPEN)] = Access.LOCAL
    return np.where(nodes.is_set("barrier"), access, Access.OPEN)
