"""The lines of a layer in minutes: which are open, how fast each is, and where time is lost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geofacility.arrays import Bools, Floats
from geofacility.geo.crs import WGS84, transform_shapes
from geofacility.geo.roads.network import Network
from geofacility.io.guesses import warn
from geofacility.io.reading import Layer
from geofacility.io.roads import speeds as usual
from geofacility.io.roads.delays import boarding_delays, junction_delays, node_delays
from geofacility.io.roads.given_speeds import GivenSpeed, line_speeds
from geofacility.io.roads.osm import car_access
from geofacility.io.roads.sources import RoadSource
from geofacility.io.roads.tags import Tags
from geofacility.io.roads.ways import PATHS, Access, Ways
from geofacility.phrases import counted


@dataclass(frozen=True, kw_only=True, eq=False)
class Timing:
    """A value per line of the layer.

    Attributes:
        paces: Minutes per metre, along each line and against it.
        is_given: Where the speed is the user's. That is a mean with its stops, so no delay is added.
        enclosed: The tunnels and ferries, which no walk from beside them leads to.
    """

    on_foot: bool
    ways: Ways
    paces: Floats
    is_given: Bools
    enclosed: Bools
    walking_pace: float

    @classmethod
    def of(cls, roads: Layer, source: RoadSource, *, on_foot: bool, speed: GivenSpeed | None) -> Timing:
        tags, ways = source.tags, source.walkways() if on_foot else source.ways()
        classes, access = ways.classes, ways.access
        given = np.full(len(roads), np.nan) if speed is None else line_speeds(speed, roads, tags, classes)
        if isinstance(speed, dict) and not on_foot:  # to give tracks a speed is to say that cars use them
            opened = np.asarray(classes.isin(PATHS), bool) & (given > 0) & (access == Access.CLOSED)
            access = np.where(opened, np.maximum(car_access(tags), Access.OPEN), access)
        access = np.where(given == 0, Access.CLOSED, access)

        speeds = usual.walking_speeds(tags, classes) if on_foot else usual.driving_speeds(tags, classes)
        if (is_ferry := np.asarray(classes.isin(["ferry"]), bool)).any():
            crossings = transform_shapes(roads.geometry[is_ferry], roads.crs, WGS84)
            speeds[:, is_ferry] = usual.ferry_speeds(tags["duration"][is_ferry], crossings)
        speeds = np.where(given > 0, given, speeds)
        if unknown := (np.isnan(speeds).any(axis=0) & (access != Access.CLOSED)).sum():
            warn(
                f"With no known class or speed limit, {counted(unknown, 'line')} of {roads.label} "
                f"get {usual.DRIVING['road']} km/h.",
                "Give `speed` as a number, a column, or a table of the layer's own classes.",
            )
        speeds = np.where(np.isnan(speeds), usual.DRIVING["road"], speeds)
        walking = speed if on_foot and isinstance(speed, float) else usual.WALKING
        return cls(
            on_foot=on_foot,
            ways=Ways(classes=classes, access=access),
            paces=usual.MINUTES_PER_METRE_AT_1_KMH / speeds,
            is_given=given > 0,
            enclosed=is_ferry | tags.among("tunnel", "yes", "t", "y"),
            walking_pace=usual.MINUTES_PER_METRE_AT_1_KMH / walking,
        )

    def with_delays(self, network: Network, used: Bools, node_xy: Floats, nodes: Tags) -> Network:
        """`network` was joined from the `used` lines, at their paces."""
        classes = self.ways.classes[used]
        seconds = boarding_delays(network, classes)
        if not self.on_foot:
            seconds += np.maximum(junction_delays(network, classes), node_delays(network, node_xy, nodes))
        forward, backward = np.where(self.is_given[used][network.lines], 0, seconds / 60)
        return replace(
            network,
            forward=network.forward + forward,
            backward=network.backward + backward,
            walking_pace=self.walking_pace,
        )
