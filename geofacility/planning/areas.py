"""Allowed and forbidden areas in the solver's flat coordinates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
import shapely

from geofacility.arrays import Floats
from geofacility.errors import InfeasibleError
from geofacility.geo.areas import Area
from geofacility.geo.crs import (
    METRES_PER_DEGREE,
    WGS84,
    metres_per_unit,
    middle_of,
    same_crs,
    transform_xy,
    wrap_longitudes,
)
from geofacility.geo.dateline import cut_at_dateline
from geofacility.model.demand import sample_places
from geofacility.model.sites import Sites
from geofacility.model.travel.metric import DirectMetric
from geofacility.planning.scenario import Scenario
from geofacility.planning.sites import is_in_areas

_LEAST_MARGIN_METRES = 0.002
_MOST_MARGIN_METRES = 5.0
_LEAST_WINDOW_DEGREES = 30


@dataclass(frozen=True)
class FlatAreas:
    """The feasible region. `margin` exceeds any error that converting the areas or a facility can make."""

    allowed: shapely.Geometry | None = None
    forbidden: shapely.Geometry | None = None
    margin: float = 0.0
    is_converted: bool = False

    @classmethod
    def of(cls, scenario: Scenario, metric: DirectMetric) -> FlatAreas:
        areas = (scenario.allowed, scenario.forbidden)
        if areas == (None, None):
            return cls()
        places = sample_places(scenario.demand)
        is_converted = not all(same_crs(area.crs, metric.flat_crs) for area in areas if area)
        if metric.flat_crs is None:
            shapes = [area and area.shape for area in areas]
            margin = _bare_margin(places, shapes)
        else:
            lonlat = transform_xy(places, metric.crs, WGS84).round(9)
            lonlat = wrap_longitudes(lonlat, middle_of(lonlat)[0])
            metres = _LEAST_MARGIN_METRES
            if is_converted:
                extent = np.ptp(lonlat, axis=0).max() * METRES_PER_DEGREE
                metres = float(np.clip(1e-6 * extent, metres, _MOST_MARGIN_METRES))
            shapes = [area and _traced(area, metric, lonlat, metres / 4, scenario.allowed) for area in areas]
            margin = metres / metres_per_unit(metric.flat_crs)
        allowed, forbidden = (shapely.transform(shape, lambda xy: xy * metric.flat_scale) for shape in shapes)
        if allowed is not None and allowed.is_empty:
            raise InfeasibleError("The allowed area lies outside the range of the projection. Check `crs`.")
        forbidden = None if forbidden is None or forbidden.is_empty else forbidden
        return cls(allowed, forbidden, margin * metric.flat_scale, is_converted)

    def tightened(self) -> FlatAreas:
        """The feasible region less the margin, so that a facility on its edge surely keeps the true areas."""
        return self._shrunk(self.margin)

    def relaxed(self) -> FlatAreas:
        """A region that surely holds every feasible place, as a proof needs."""
        return self._shrunk(-self.margin / 2) if self.is_converted else self

    def _shrunk(self, length: float) -> FlatAreas:
        allowed = shapely.buffer(self.allowed, -length, join_style="mitre")
        forbidden = shapely.buffer(self.forbidden, length, join_style="mitre")
        return FlatAreas(
            self.allowed if allowed is not None and allowed.is_empty else allowed,
            None if forbidden is None or forbidden.is_empty else forbidden,
        )


def _bare_margin(places: Floats, shapes: list[shapely.Geometry | None]) -> float:
    corners = shapely.total_bounds(shapes).reshape(2, 2)
    extents = [extent for xy in (places, corners) if (extent := np.ptp(xy, axis=0).max()) > 0]
    return float(max(1e-9 * min(extents), 1e-14 * np.abs(corners).max()))


def _traced(
    area: Area, metric: DirectMetric, lonlat: Floats, metres: float, allowed: Area | None
) -> shapely.Geometry:
    assert metric.flat_crs is not None
    whole = metric.flat_crs.is_geographic or same_crs(area.crs, metric.flat_crs)
    return area.traced_in(metric.flat_crs, metres, None if whole else _window(lonlat, allowed))


def _window(lonlat: Floats, allowed: Area | None) -> shapely.Geometry:
    """A wide surround of the demand, which reaches the allowed area and stops short of the far side."""
    low, high = lonlat.min(axis=0), lonlat.max(axis=0)
    pad = max(_LEAST_WINDOW_DEGREES, float((high - low).max()))
    if allowed is not None:
        pad += shapely.distance(allowed.shape_in(WGS84), shapely.points((low + high) / 2))
    middle, half = (low[0] + high[0]) / 2, min((high[0] - low[0]) / 2 + pad, 175)
    box = shapely.box(middle - half, max(low[1] - pad, -89.99), middle + half, min(high[1] + pad, 89.99))
    return cut_at_dateline(np.array([box]))[0]


def clear_of_redrawn_areas(xy: Floats, scenario: Scenario) -> Floats:
    """The nearest places that stay feasible once a GIS tool has converted the areas to the demand's CRS."""
    crs, areas = scenario.demand.crs, (scenario.allowed, scenario.forbidden)
    if crs is None or all(area is None or same_crs(area.crs, crs) for area in areas):
        return xy
    allowed, forbidden = (area and area.redrawn_in(crs) for area in areas)
    outside = ~is_in_areas(Sites.at(xy, crs), allowed, forbidden)
    if not outside.any():
        return xy
    margin = _LEAST_MARGIN_METRES / metres_per_unit(crs)
    inner = FlatAreas(allowed and allowed.shape, forbidden and forbidden.shape, margin).tightened()
    shapes = [shape for shape in (inner.allowed, inner.forbidden) if shape is not None]
    if not shapes or (border := reduce(shapely.difference, shapes).boundary).is_empty:
        return xy
    moved = xy.copy()
    moved[outside] = shapely.get_coordinates(shapely.shortest_line(border, shapely.points(xy[outside])))[::2]
    return moved
