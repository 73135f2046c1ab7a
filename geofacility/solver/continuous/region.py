"""The feasible region of new facilities, and projection onto it and onto the globe's surface."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.errors import InfeasibleError
from geofacility.solver.compiler.lending import lend
from geofacility.solver.geometry.outlines import contains, nearest_edge
from geofacility.solver.geometry.packed import GLOBE, Geometry, Metric
from geofacility.solver.geometry.packing import pack_balls, pack_shapes
from geofacility.solver.geometry.space import Globe, Plane, Space
from geofacility.solver.jit import inner, kernel

# Edges this short, in degrees, stay within 15 m of the Earth's surface.
_LONGEST_EDGE = 0.25


class Region(NamedTuple):
    """Where new facilities may stand: inside (+1) or outside (-1) the geometry's one row, or anywhere (0)."""

    geometry: Geometry
    side: int


def feasible_region(
    allowed: shapely.Geometry | None, forbidden: shapely.Geometry | None
) -> tuple[shapely.Geometry | None, int]:
    """One shape, and the side of it on which new facilities stand: +1 inside, -1 outside, 0 anywhere."""
    if allowed is None:
        return (None, 0) if forbidden is None or forbidden.is_empty else (forbidden, -1)
    shape = allowed if forbidden is None else shapely.difference(allowed, forbidden)
    if shape.is_empty:
        raise InfeasibleError(
            "The forbidden area covers all of the allowed area, so no new facility can stand anywhere. "
            "Widen `allowed` or shrink `forbidden`."
        )
    return shape, 1


def pack_region(space: Space, allowed: shapely.Geometry | None, forbidden: shapely.Geometry | None) -> Region:
    shape, side = feasible_region(allowed, forbidden)
    if shape is None:
        return Region(pack_balls(np.zeros((0, 2)), Plane()), 0)
    if isinstance(shape, shapely.Point):
        shape = shapely.MultiPoint([shape])  # a lone point would pack as a ball, which has no edges
    if not isinstance(space, Globe):
        return Region(pack_shapes(np.array([shape]), Plane()), side)
    if side < 0 and shape.covers(shapely.box(-180, -90, 180, 90)):
        raise InfeasibleError("The forbidden area covers the whole globe. Shrink `forbidden`.")
    geometry = pack_shapes(np.array([shapely.segmentize(shape, _LONGEST_EDGE)]), space)
    if side < 0:
        # Where a forbidden shape is cut at the date line or a pole, the cut is no border.
        lon, lat = np.abs(geometry.edges[:, 0:4:2]), np.abs(geometry.edges[:, 1:4:2])
        cut = (np.abs(lon - 180) < 1e-5).all(1) | (lat > 90 - 1e-5).all(1)
        geometry.edges[cut, 4:] = 1e100
    return Region(geometry, side)


@inner
def onto_surface(metric: Metric, place: Floats) -> None:
    """Move along the ray from the globe's centre. On a plane there is nothing to do."""
    if metric.kind == GLOBE:
        size = math.sqrt(
            (place[0] ** 2 + place[1] ** 2) / metric.equatorial**2 + (place[2] / metric.polar) ** 2
        )
        for a in range(3):
            place[a] /= size


@inner
def along_surface(metric: Metric, place: Floats, gradient: Floats) -> None:
    """Remove the part of a gradient that leaving the globe's surface would need."""
    if metric.kind == GLOBE:
        radial = gradient[0] * place[0] + gradient[1] * place[1] + gradient[2] * place[2]
        for a in range(3):
            gradient[a] -= radial * place[a] / (metric.polar if a == 2 else metric.equatorial) ** 2


@inner
def project(region: Region | None, place: Floats) -> bool:
    """Move a place on the surface to the nearest feasible one. Returns whether it had to move."""
    if region is None:
        return False
    row = 0
    if region.side == 0 or contains(region.geometry, row, place) == (region.side > 0):
        return False
    edges, metric = region.geometry.edges, region.geometry.metric
    e, t = nearest_edge(region.geometry, row, place)
    x, y = edges[e, 0] + t * (edges[e, 2] - edges[e, 0]), edges[e, 1] + t * (edges[e, 3] - edges[e, 1])
    place[0], place[1] = x, y
    if metric.kind == GLOBE:
        # Borders are straight in longitude and latitude, as a GIS draws them.
        lon, lat = math.radians(x), math.radians(y)
        place[0], place[1] = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon)
        place[2] = math.sin(lat) * (metric.polar / metric.equatorial) ** 2
        onto_surface(metric, place)
    return True


@kernel
def project_all(region: Region, places: Floats) -> None:
    for j in range(len(places)):
        project(lend(region), places[j])
