"""The land, borders and towns that give a map its bearings without a network."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from geofacility.arrays import Bools, Floats, Ints, Shapes
from geofacility.geo.gazetteer.files import read_all
from geofacility.geo.outline import Box, degrees, outline_of

# Lines of each kind are clutter in a view wider than this many degrees.
_WIDEST_VIEW = {"countries": np.inf, "states": 150.0, "counties": 8.0}
_LABEL_GRID = 48


class Towns(NamedTuple):
    xy: Floats
    names: pa.ChunkedArray
    populations: Ints


@cache
def towns() -> Towns:
    table = read_all("towns")
    return Towns(degrees(table), table["name"], table["population"].to_numpy().astype(np.int64))


def outline(box: Box, tolerance: float) -> dict[str, Shapes]:
    """Land and borders, clipped to a box that may reach past 180 degrees, and true to `tolerance` degrees."""
    kinds = [kind for kind, widest in _WIDEST_VIEW.items() if box[2] - box[0] <= 3 * widest]
    land = outline_of("land").within(box, tolerance, least_size=2 * tolerance)
    return {"land": land} | {kind: outline_of(kind).within(box, tolerance) for kind in kinds}


def town_labels(box: Box, core: Box) -> tuple[Floats, list[str], Ints]:
    """The largest town of each neighbourhood, largest first. Neighbourhoods are finer in the core."""
    xy, names, populations = towns()
    west = (box[0] + box[2]) / 2 - 180
    xy = np.column_stack([(xy[:, 0] - west) % 360 + west, xy[:, 1]])
    seen = np.flatnonzero(_inside(xy, box) | _inside(xy, core))
    order = seen[np.argsort(-populations[seen], kind="stable")]
    picked = np.zeros(len(xy), dtype=bool)
    for area, count in ((box, _LABEL_GRID // 2), (core, 2 * _LABEL_GRID)):
        inside = order[_inside(xy, area)[order]]
        cells = ((xy[inside] - area[:2]) * count / max(area[2] - area[0], area[3] - area[1])).astype(np.int64)
        picked[inside[np.unique(cells @ [count + 1, 1], return_index=True)[1]]] = True
    rows = order[picked[order]]
    return xy[rows], names.take(rows).to_pylist(), populations[rows]


def _inside(xy: Floats, box: Box) -> Bools:
    (x, y), (west, south, east, north) = xy.T, box
    return np.asarray((x >= west) & (x <= east) & (y >= south) & (y <= north))
