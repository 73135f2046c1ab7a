"""Travel along a road network."""

from __future__ import annotations

import logging
from dataclasses import KW_ONLY, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError, require_choice
from geofacility.geo.crs import METRES_PER, WGS84, transform_xy
from geofacility.geo.roads.pieces import find_pieces
from geofacility.geo.roads.snapping import Snapper, Stops, junction_stops
from geofacility.geo.roads.trips import Forest, Trips
from geofacility.io.guesses import warn
from geofacility.io.reading import Layer, no_location
from geofacility.io.roads.given_speeds import GivenSpeed, is_speed_file, read_speed
from geofacility.io.roads.reading import junction_names, read_network
from geofacility.model.demand import Demand
from geofacility.model.sites import Sites, require_same_surface
from geofacility.model.travel.road_costs import JunctionCosts, RoadCosts
from geofacility.solver.problem import Costs

log = logging.getLogger(__name__)

# A cost column with one of these names says what its figures are in.
_TIME_UNITS = ("seconds", "minutes", "hours")

_MODES = {"drive": "by car", "walk": "on foot"}
_DIRECTIONS = {
    "from-facility": "from the facility",
    "to-facility": "to the facility",
    "both": "ignoring one-way marks",
}
# Up to the first count of pairs, costs are kept exactly; up to the second, in single precision. Beyond
# that they are computed when the search asks, and it weighs only a sample of the junctions.
_EXACT_CELLS = 16_000_000
_STORED_CELLS = 160_000_000


@dataclass(frozen=True, eq=False)
class Roads:
    """Travel by the shortest way along a layer of lines, an OpenStreetMap extract or OSMnx's edges.

    Places join the nearest road, and the way to it counts. Without candidates, junctions are the candidates.

    mode: "drive" or "walk", for distances in minutes.
    speed: km/h in place of the usual speeds, which makes distances minutes too: a number, a column, or a
        dict or file of class and speed.
    cost: a column with the cost of each whole line. Without any of these three, the cost is the length.
    direction: trips run "from-facility" or "to-facility"; "both" ignores one-way marks.
    layer: needed only where the file has several layers of lines.

    >>> import geofacility as gf, geopandas as gpd, pandas as pd, shapely
    >>> bends = [shapely.LineString([(0, 0), (0, 3), (4, 3)]), shapely.LineString([(4, 3), (4, 0)])]
    >>> homes = pd.DataFrame({"x": [0, 4], "y": [0, 0], "people": [1, 2]})
    >>> travel = gf.Roads(gpd.GeoDataFrame(geometry=bends))
    >>> gf.plan(homes, k=1, weight="people", input_crs="plane", travel=travel).objective
    10.0
    """

    source: Any
    _: KW_ONLY
    mode: str | None = None
    speed: Any = None
    cost: str | None = None
    direction: str = "from-facility"
    layer: str | None = None

    def __post_init__(self) -> None:
        require_choice("`Roads.direction`", self.direction, _DIRECTIONS)
        if self.mode is not None:
            require_choice("`Roads.mode`", self.mode, _MODES)
        if self.cost is not None and (self.mode is not None or self.speed is not None):
            raise InputError(
                f"`Roads.cost` does not combine with {'`speed`' if self.mode is None else '`Roads.mode`'}, "
                "since each sets the cost of a road. Drop one of the two."
            )

    @property
    def needs_places(self) -> bool:
        return True

    @property
    def inputs(self) -> list[Path]:
        roads = [Path(self.source)] if isinstance(self.source, str | PathLike) else []
        return [*roads, Path(self.speed)] if is_speed_file(self.speed) else roads

    def measure(self, demand: Demand, unit: str | None) -> RoadMeasure:
        return RoadMeasure(self, demand, unit)


class RoadMeasure:
    """A road network with the demand tied to it."""

    needs_places = True

    def __init__(self, roads: Roads, demand: Demand, unit: str | None) -> None:
        self.xy = _demand_points(demand)
        self.demand, self.crs = demand, demand.crs
        self.unit = _unit(roads, demand, unit)
        speed = None if roads.speed is None else read_speed(roads.speed)
        mode = roads.mode or (None if speed is None else "drive")
        metres = METRES_PER[self.unit or "km"] if self.crs and not (roads.cost or mode) else 1.0
        found = read_network(
            roads.source,
            layer=roads.layer,
            input_crs=demand.input_crs,
            cost=roads.cost,
            one_way=roads.direction != "both",
            scale=1 / metres,
            mode=mode,
            speed=speed,
        )
        self.network, self.lines, self.credit = found.network, found.lines, found.credit
        require_same_surface(self.crs, self.lines.crs, "roads")
        by = roads.cost or _MODES.get(mode or "", "by road")
        self.settings = {"Travel": f"{by} along {self.lines.label}, {_DIRECTIONS[roads.direction]}"}
        if speed is not None:
            self.settings["Speed"] = _shown(speed)
        if demand.shapes is not None:
            self.settings["Shapes"] = "measured to a point inside each"

        self.snapper = Snapper(self.network)
        self.trips = Trips.on(self.network)  # always as seen from the facility
        pieces = find_pieces(self.network)
        # The junctions that each may be tied to.
        self.for_sites, self.for_demand = pieces.can_leave, pieces.can_arrive
        if roads.direction == "to-facility":
            self.trips, self.for_sites, self.for_demand = self.trips.turned(), self.for_demand, self.for_sites

        self.stops = self._snap_and_report(self.xy, self.for_demand, demand.layer, np.abs(demand.weights))
        _warn_of_islands(pieces.labels[self.network.tails[self.stops.edges]])
        self._last_costs: tuple[bytes, Costs] | None = None
        self._last_forest: tuple[bytes, Forest] | None = None

    def sites(self, layer: Layer, role: str) -> Sites:
        sites = Sites.from_layer(layer, self.demand, role)
        assert sites.xy is not None
        self._snap_and_report(sites.xy, self.for_sites, layer, None)
        return sites

    def default_candidates(self, existing: Sites) -> Sites:
        # A saved plan could not say on which side of a barrier its facility stands.
        network, clear = self.network, np.zeros(len(self.for_sites), bool)
        clear[np.r_[network.tails[~network.enclosed], network.heads[~network.enclosed]]] = True
        clear &= self.for_sites & ~network.at_barrier
        junctions = np.flatnonzero(clear if clear.any() else self.for_sites)
        xy = transform_xy(self.network.junctions[junctions], WGS84, self.crs)
        names = junction_names(self.network, self.lines)
        log.info("The candidates are the %s junctions of the connected roads.", f"{len(junctions):,}")
        return replace(Sites.at(xy, self.crs), names=[names[at] for at in junctions], keys=junctions)

    def distance_matrix(self, sites: Sites) -> Costs:
        key = _cache_key(sites)
        if self._last_costs is None or self._last_costs[0] != key:  # a sweep asks once for each k
            kind = JunctionCosts if (sites.keys >= 0).any() else RoadCosts
            costs, cells = kind(self.trips, self.stops, self.stops_of(sites)), len(self.stops) * len(sites)
            kept = costs.stored(exact=cells <= _EXACT_CELLS) if cells <= _STORED_CELLS else costs
            self._last_costs = key, kept
        return self._last_costs[1]

    def distances(self, sites: Sites, labels: Ints) -> Floats:
        return self.trips.paired(self.stops_of(sites), self.stops, labels)

    def nearest(self, sites: Sites) -> tuple[Ints, Floats]:
        return self.forest(sites).nearest(self.stops)

    def inbound_distances(self, suppliers: Sites, sites: Sites) -> Floats:
        return self.trips.table(self.stops_of(suppliers), self.stops_of(sites))

    def nearest_from(self, xy: Floats, sites: Sites) -> tuple[Ints, Floats]:
        return self.forest(sites).nearest(self._snap(xy, self.for_demand)[0])

    def forest(self, sites: Sites) -> Forest:
        key = _cache_key(sites)
        if self._last_forest is None or self._last_forest[0] != key:  # catchments ask many times
            self._last_forest = key, self.trips.forest(self.stops_of(sites))
        return self._last_forest[1]

    def stops_of(self, sites: Sites) -> Stops:
        assert sites.xy is not None
        stops = junction_stops(self.network, sites.keys)
        if (beside := sites.keys < 0).any():
            stops[beside] = self._snap(sites.xy[beside], self.for_sites)[0]
        return stops

    def _snap(self, xy: Floats, usable: Bools) -> tuple[Stops, Bools]:
        return self.snapper.snap(transform_xy(xy, self.crs, WGS84), usable)

    def _snap_and_report(self, xy: Floats, usable: Bools, layer: Layer, weights: Floats | None) -> Stops:
        stops, moved = self._snap(xy, usable)
        if moved.any():
            share = "" if weights is None else f" ({weights[moved].sum() / weights.sum():.1%} of the weight)"
            warn(
                f"In {layer.label}, the nearest road to {moved.sum():,} of {len(moved):,} rows{share} is "
                "disconnected from the main network, or cut off by one-way streets or barriers.",
                f"They join the nearest connected road instead: {layer.row_names(moved)}.",
            )
        lengths = [stops.access.mean(), stops.access.max()]
        mean, most = (f"{length:.3g}" if self.crs is None else f"{length:,.0f} m" for length in lengths)
        extent = np.ptp(self.network.flat_junctions, axis=0).max()
        far = stops.access > max(extent / 2, self.network.lengths.max())
        counts = "counted" if self.network.walking_pace is None else "walked"
        length = most if len(stops.access) == 1 else f"{mean} on average, and at most {most}"
        finding = (
            f"The way to the road, which is {counts}, is {length}, "
            f"from {layer.row_name(int(stops.access.argmax()))}."
        )
        if far.any():
            warn(finding, "Check that the roads cover that area.")
        elif stops.access.max() > (0 if self.crs is None else 1):  # a metre is no way to speak of
            log.info("%s", finding)
        return stops


def _demand_points(demand: Demand) -> Floats:
    label = demand.layer.label
    if not demand.layer.has_geometry:
        raise no_location(demand.layer)
    if demand.radii is not None:
        raise InputError("`Roads` does not measure to discs. Leave out `radius` and `area`.")
    if demand.xy is not None:
        return demand.xy
    warn(
        f"By road, each polygon or line of {label} is measured to a point inside it.",
        "For its centre of area instead, add `regions='centroid'`.",
    )
    return np.asarray(shapely.get_coordinates(shapely.point_on_surface(demand.shapes)))


def _warn_of_islands(piece_of_row: Ints) -> None:
    if len(counts := np.unique(piece_of_row, return_counts=True)[1]) > 1:
        warn(
            f"The demand lies on {len(counts)} large pieces of road that are disconnected from each "
            f"other ({', '.join(f'{count:,}' for count in counts)} rows).",
            "Each needs a facility of its own.",
        )


def _cache_key(sites: Sites) -> bytes:
    assert sites.xy is not None
    return sites.xy.tobytes() + sites.keys.tobytes()


def _shown(speed: GivenSpeed) -> str:
    if isinstance(speed, dict):
        return ", ".join(f"{kind} {value:.4g}" for kind, value in speed.items()) + " km/h"
    return f"the column {speed}" if isinstance(speed, str) else f"{speed:g} km/h"


def _unit(roads: Roads, demand: Demand, unit: str | None) -> str | None:
    if roads.mode is not None or roads.speed is not None:
        if unit is not None:
            raise InputError("With `Roads.mode` or `speed`, distances are minutes. Leave out `unit`.")
        return "minutes"
    if roads.cost is not None:
        if unit is not None:
            warn(f"Costs in {roads.cost!r} are not converted.", f"`unit` only labels them as {unit}.")
        column = str(roads.cost).strip().lower()
        return unit or (column if column in _TIME_UNITS else None)
    if demand.crs is None:
        if unit is not None:
            raise InputError("With `input_crs='plane'`, distances have no unit. Leave out `unit`.")
        return None
    require_choice("`unit` for roads", unit or "km", METRES_PER)
    return unit or "km"
