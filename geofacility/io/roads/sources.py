"""The sources of road layers: how each is recognised by its content, and what its marks mean."""

import numpy as np
import pandas as pd

from geofacility.arrays import Bools
from geofacility.io.guesses import warn
from geofacility.io.roads.one_way import marked_directions
from geofacility.io.roads.osm import car_access, foot_access, osm_classes, osm_directions, osm_ways
from geofacility.io.roads.tags import Tags
from geofacility.io.roads.ways import MOTORWAYS, PATHS, ROADS, Access, Ways
from geofacility.phrases import counted

_OSM_CREDIT = "Roads © OpenStreetMap contributors (openstreetmap.org/copyright)"
_OSM_IDS = ("osm_id", "osmid", "@id", "full_id", "osm_type", "other_tags", "all_tags")
_HIGHWAYS = (*ROADS, *PATHS, "construction", "proposed", "abandoned", "busway", "raceway", "platform")
_OTHER_FEATURES = (
    *("waterway", "railway", "aerialway", "aeroway", "barrier", "power", "man_made", "route"),
    *("natural", "boundary", "landuse", "leisure", "building", "amenity"),
)
_NO_WAYS = ("rail", "railway", "water", "river", "stream")
_CLASS_COLUMNS = ("class", "type", "subtype", "road_class", "road_type")
_TIGER_CLASSES = {
    "s1100": ("motorway", Access.OPEN),
    "s1200": ("primary", Access.OPEN),
    "s1400": ("residential", Access.OPEN),
    "s1500": ("track", Access.LOCAL),  # needs four-wheel drive
    "s1630": ("motorway_link", Access.OPEN),
    "s1640": ("unclassified", Access.OPEN),  # frontage road
    "s1710": ("footway", Access.CLOSED),
    "s1720": ("steps", Access.CLOSED),
    "s1730": ("service", Access.OPEN),  # alley
    "s1740": ("service", Access.LOCAL),  # private road
    "s1750": ("service", Access.LOCAL),  # for the Census Bureau's own use
    "s1780": ("service", Access.OPEN),  # through a car park
    "s1820": ("cycleway", Access.CLOSED),
    "s1830": ("bridleway", Access.CLOSED),
    "l4165": ("ferry", Access.LOCAL),  # which may or may not take cars
    "": ("", Access.OPEN),  # a line that someone added
}


class RoadSource:
    """Lines of no known source. All are roads, and only a one-way column is read."""

    # Whether the layer is expected to hold more than lines, and to mark barriers by points.
    has_nodes = False

    def __init__(self, tags: Tags, label: str) -> None:
        self.tags, self.label = tags, label

    def fits(self) -> bool:
        return True

    @property
    def credit(self) -> str | None:
        """What the licence asks a map of these roads to say."""
        return _OSM_CREDIT if any(map(self.tags.has, _OSM_IDS)) else None

    def classes(self) -> pd.Series:
        """Each line's class, in OpenStreetMap's words."""
        key = next((key for key in _CLASS_COLUMNS if _mostly(self.tags, key, _HIGHWAYS)), None)
        return pd.Series([""] * len(self.tags), dtype="string") if key is None else self.tags[key]

    def ways(self) -> Ways:
        """The lines as a driver finds them."""
        for key in filter(self.tags.has, _CLASS_COLUMNS):
            if others := self.tags.among(key, *PATHS, *_NO_WAYS).sum():
                warn(
                    f"By its column {self.tags.names[key]!r}, {self.label} has {counted(others, 'line')} "
                    "that cars cannot use. All its lines count as roads.",
                    "Remove any that are not.",
                )
        return Ways(classes=self.classes(), access=np.full(len(self.tags), Access.OPEN))

    def walkways(self) -> Ways:
        """The lines as a walker finds them."""
        classes = self.classes()
        return Ways(classes=classes, access=foot_access(self.tags, classes, self._are_ways()))

    def _are_ways(self) -> Bools:
        """The lines that are ways even if their class is unknown."""
        return np.asarray(~np.any([self.tags.among(key, *_NO_WAYS) for key in _CLASS_COLUMNS], axis=0))

    def directions(self) -> tuple[Bools, Bools]:
        """For each line, whether a car may go along it, and whether against it."""
        return marked_directions(self.tags, self.label)


class OpenStreetMap(RoadSource):
    """An extract, or whatever Overpass, osmium, ogr2ogr or pyrosm made of one."""

    has_nodes = True
    credit = _OSM_CREDIT

    def fits(self) -> bool:
        if self.tags.has("highway", "other_tags") or self.tags.has("highway", "osm_id"):
            return True
        return _mostly(self.tags, "highway", _HIGHWAYS)

    def classes(self) -> pd.Series:
        return osm_classes(self.tags)

    def ways(self) -> Ways:
        ways, tags = osm_ways(self.tags), self.tags
        if not self._is_selection():
            return ways
        if tags.among("highway", *PATHS).all() and (ways.access == Access.CLOSED).all():
            warn(f"{self.label} holds only paths, so they count as roads.", "For cars, give `Roads` streets.")
            ways.access[:] = np.maximum(car_access(tags, ("access",)), Access.OPEN)
        if (untagged := self._are_ways()).any():
            ways.access[untagged] = np.maximum(car_access(tags), Access.OPEN)[untagged]
        return ways

    def _is_selection(self) -> bool:
        """Whether someone chose these lines, and may have added some."""
        return not (self.tags.has("osm_id") or self.tags.has("other_tags"))

    def _are_ways(self) -> Bools:
        if not self._is_selection():
            return np.zeros(len(self.tags), bool)
        keys = ("highway", "@id", *_OTHER_FEATURES)
        untagged: Bools = ~np.any([self.tags.is_set(key) for key in keys], axis=0)
        if untagged.any():
            warn(
                f"{self.label} has {counted(untagged.sum(), 'line')} with no highway class, taken for roads.",
                "Remove any that are not.",
            )
        return untagged

    def directions(self) -> tuple[Bools, Bools]:
        if self.tags.among("oneway", "f", "t", "ft", "tf").any():  # prepared for Esri's Network Analyst
            return super().directions()
        return osm_directions(self.tags, self.label)


class Osmnx(RoadSource):
    """The edges of a graph, whose maker chose a network for driving, walking or both."""

    def fits(self) -> bool:
        return self.tags.has("u", "v", "key") or self.tags.has("osmid", "reversed")

    @property
    def credit(self) -> str | None:
        return _OSM_CREDIT if self.tags.has("highway") else super().credit

    def classes(self) -> pd.Series:
        return self.tags["highway"].str.replace(",.*", "", regex=True)

    def ways(self) -> Ways:
        classes = self.classes()
        access = np.maximum(car_access(self.tags), Access.OPEN)
        if paths := classes.isin(PATHS).sum():
            warn(
                f"{self.label} has {counted(paths, 'edge')} that cars cannot use, and they count as roads.",
                "For cars, make the graph with OSMnx's network type 'drive'.",
            )
            access = np.minimum(access, Access.LOCAL)  # OSMnx drops the tags that let walkers through
        return Ways(classes=classes, access=access)

    def directions(self) -> tuple[Bools, Bools]:
        along, against = super().directions()
        if self.tags.has("u", "v") and not self.tags.has("from", "to"):  # those two mark an undirected export
            u, v = self.tags["u"], self.tags["v"]
            has_return_edge = pd.MultiIndex.from_arrays([v, u]).isin(pd.MultiIndex.from_arrays([u, v]))
            against &= ~has_return_edge & self.tags.has("oneway")
        return along, against


class Geofabrik(RoadSource):
    """The free shapefiles, which have a class and a direction but no access tags."""

    credit = _OSM_CREDIT

    def fits(self) -> bool:
        return self.tags.has("osm_id", "fclass") or _mostly(self.tags, "fclass", _HIGHWAYS)

    def classes(self) -> pd.Series:
        return self.tags["fclass"].str.replace(r"_grade\d", "", regex=True)

    def ways(self) -> Ways:
        classes = self.classes()
        return Ways(classes=classes, access=np.where(classes.isin(ROADS), Access.OPEN, Access.CLOSED))

    def _are_ways(self) -> Bools:
        return self.tags.among("fclass", "unknown")

    def directions(self) -> tuple[Bools, Bools]:
        return marked_directions(self.tags, self.label, has_letters=True)


class Tiger(RoadSource):
    """The US Census Bureau's roads, or its edges, which also hold streams, railways and boundaries."""

    def fits(self) -> bool:
        return bool(self._codes().str.fullmatch(r"[a-z]\d{4}").any()) or self.tags.has("tlid", "roadflg")

    def ways(self) -> Ways:
        numbers, codes = pd.factorize(self._codes())
        classes, access = zip(*(_TIGER_CLASSES.get(code, ("", Access.CLOSED)) for code in codes), strict=True)
        no_road = np.asarray(self._codes() == "", bool) & self.tags.among("roadflg", "n")
        return Ways(
            classes=pd.Series(np.array(classes)[numbers], dtype="string"),
            access=np.where(no_road, Access.CLOSED, np.array(access)[numbers]),
        )

    def walkways(self) -> Ways:
        ways = self.ways()
        access = np.where(ways.classes.isin((*PATHS, "ferry")), Access.OPEN, ways.access)
        return Ways(
            classes=ways.classes, access=np.where(ways.classes.isin(MOTORWAYS), Access.CLOSED, access)
        )

    def _codes(self) -> pd.Series:
        return self.tags[next((name for name in self.tags.names if name.startswith("mtfcc")), "mtfcc")]


class Here(RoadSource):
    """HERE's streets, with a column of Y and N for each kind of traffic."""

    def fits(self) -> bool:
        return self.tags.has("ar_auto")

    def ways(self) -> Ways:
        is_local = self.tags.among("ar_traff", "n") | self.tags.among("private", "y")
        access = np.select([self.tags.among("ar_auto", "n"), is_local], [Access.CLOSED, Access.LOCAL])
        return Ways(classes=self.classes(), access=access)

    def classes(self) -> pd.Series:
        classes = {"1": "motorway", "2": "trunk", "3": "primary", "4": "secondary", "5": "residential"}
        return self.tags["func_class"].replace(classes)

    def walkways(self) -> Ways:
        if not self.tags.has("ar_pedest"):
            return super().walkways()
        closed = self.tags.among("ar_pedest", "n")
        return Ways(classes=self.classes(), access=np.where(closed, Access.CLOSED, Access.OPEN))


def recognise(table: pd.DataFrame, label: str) -> RoadSource:
    tags = Tags(table)
    sources = (kind(tags, label) for kind in (Osmnx, Geofabrik, OpenStreetMap, Tiger, Here, RoadSource))
    return next(source for source in sources if source.fits())


def _mostly(tags: Tags, key: str, values: tuple[str, ...]) -> bool:
    """A column called highway may as well hold route numbers."""
    return bool(2 * tags.among(key, *values).sum() > tags.is_set(key).sum())
