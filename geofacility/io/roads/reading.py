"""From a road file or frame to a network."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geofacility.arrays import Floats
from geofacility.errors import InputError
from geofacility.geo.crs import WGS84, transform_xy
from geofacility.geo.roads.network import Network, join_lines
from geofacility.io.guesses import warn
from geofacility.io.reading import Layer, read_layer
from geofacility.io.reading.choosing import NoSuchLayerError, Request
from geofacility.io.reading.sources import read_file
from geofacility.io.roads.given_speeds import GivenSpeed
from geofacility.io.roads.osm import barrier_access
from geofacility.io.roads.sources import RoadSource, recognise
from geofacility.io.roads.tags import Tags
from geofacility.io.roads.timing import Timing
from geofacility.io.roads.turns import banned_turns
from geofacility.io.roads.ways import Access
from geofacility.phrases import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class RoadLayer:
    """The network, in longitude and latitude or in bare x and y.

    Attributes:
        lines: The rows that `network.lines` refers to, without their shapes.
        credit: What a map of these roads must say, if their licence asks for anything.
    """

    network: Network
    lines: Layer
    credit: str | None


def read_network(
    source: Any,
    *,
    layer: str | None,
    input_crs: Any,
    one_way: bool,
    cost: str | None = None,
    scale: float = 1.0,
    mode: str | None = None,
    speed: GivenSpeed | None = None,
) -> RoadLayer:
    """Edges cost minutes under a `mode`, and otherwise the column `cost`, or metres times `scale`."""
    rows = read_layer(source, role="roads", layer=layer, input_crs=input_crs)
    roads, maker = _lines(rows)
    on_foot, who = mode == "walk", "walkers" if mode == "walk" else "cars"
    if mode is not None and roads.crs is None:
        raise InputError(
            f"Minutes need real lengths, and {roads.label} has bare x and y. "
            "Name its CRS, or give each line's minutes as `Roads.cost`."
        )
    timing = None if mode is None else Timing.of(roads, maker, on_foot=on_foot, speed=speed)
    access = (maker.ways() if timing is None else timing.ways).access
    along, against = maker.directions() if one_way and not on_foot else np.ones((2, len(roads)), bool)
    usable = (access != Access.CLOSED) & (along | against)
    if not usable.any():
        raise InputError(f"No line of {roads.label} is a road open to {who}. Give `Roads` another layer.")
    node_xy, nodes = _nodes(rows, maker)
    passing = barrier_access(nodes, on_foot=on_foot)
    roads = roads.take(usable)
    network = join_lines(
        roads.geometry,
        transform=partial(transform_xy, source=roads.crs, target=WGS84),
        along=along[usable],
        against=against[usable],
        local=access[usable] == Access.LOCAL,
        enclosed=None if timing is None else timing.enclosed[usable],
        blocks=node_xy[passing == Access.CLOSED],
        gates=node_xy[passing == Access.LOCAL],
        on_earth=roads.crs is not None,
        costs=None if cost is None else _line_costs(roads, cost),
        scale=scale if timing is None else timing.paces[:, usable],
    )
    if timing is not None:
        network = timing.with_delays(network, usable, node_xy, nodes)
    if mode == "drive" and one_way and rows.path is not None and _is_extract(maker):
        turns = banned_turns(network, maker.tags["osm_id"][usable], rows.path, rows.label)
        network = replace(network, banned_turns=turns)
    _report(network, roads.label, who, left_out=int((~usable).sum()))
    return RoadLayer(network, replace(roads, shapes=None), maker.credit)


def _lines(rows: Layer) -> tuple[Layer, RoadSource]:
    is_line = (shapely.get_dimensions(rows.geometry) == 1) & rows.located
    if not is_line.any():
        raise InputError(f"{rows.label} holds no lines. Give `Roads` a layer of street centre lines.")
    roads = rows.take(is_line)
    maker = recognise(roads.table, roads.label)
    if (skipped := ~rows.located if maker.has_nodes else ~is_line).any():
        warn(
            f"Skipped rows of {rows.label} that are not lines: {rows.row_names(skipped)}.",
            "Draw them as lines if they are roads.",
        )
    return roads, maker


def _is_extract(maker: RoadSource) -> bool:
    """Whether the lines are as GDAL reads them from OpenStreetMap's own formats."""
    return maker.tags.has("osm_id", "other_tags")


def _nodes(rows: Layer, maker: RoadSource) -> tuple[Floats, Tags]:
    """Where a source's nodes are, and their tags. GDAL gives them a layer of their own."""
    nodes = rows
    if maker.has_nodes and rows.path is not None and _is_extract(maker):
        with suppress(NoSuchLayerError):
            nodes = read_file(Request(rows.path, "barriers", "points", encoding=None, seeks_geometry=True))
    if not maker.has_nodes or not nodes.has_geometry:
        return np.empty((0, 2)), Tags(pd.DataFrame())
    if nodes.xy is None:
        nodes = nodes.take(shapely.get_type_id(nodes.shapes) == shapely.GeometryType.POINT)
    assert nodes.xy is not None
    return transform_xy(nodes.xy, rows.crs and nodes.crs, WGS84), Tags(nodes.table)


def _report(network: Network, label: str, who: str, left_out: int) -> None:
    one_way = (np.isinf(network.forward) | np.isinf(network.backward)).sum()
    local = f" and {network.local.sum():,} carry no through traffic" if network.local.any() else ""
    log.info(
        "%s has %s junctions and %s stretches of road, of which %s are one-way%s.%s",
        *(label, f"{len(network.junctions):,}", f"{len(network.tails):,}", f"{one_way:,}", local),
        f" Left out as no road open to {who}: {counted(left_out, 'line')}." if left_out else "",
    )


def _line_costs(roads: Layer, column: str) -> Floats:
    costs = roads.numbers(column)
    if (wrong := ~((costs >= 0) & np.isfinite(costs))).any():
        raise InputError(
            f"The `Roads.cost` column {column!r} of {roads.label} is empty or negative in "
            f"{roads.row_names(wrong)}. Give every line a cost of 0 or more, or remove those lines."
        )
    return costs


def junction_names(network: Network, roads: Layer) -> list[str]:
    """Such as "Canyon Rd & Delgado St"; empty where the roads have no names."""
    names = [""] * len(network.junctions)
    if (line_names := roads.names()) is not None:
        ends = {
            "junction": np.r_[network.tails, network.heads],
            "name": np.tile(line_names[network.lines], 2),
        }
        named = pd.DataFrame(ends).query("name != ''").drop_duplicates().groupby("junction").head(2)
        for junction, name in zip(named["junction"].tolist(), named["name"].tolist(), strict=True):
            names[junction] = f"{names[junction]} & {name}" if names[junction] else name
    return names
