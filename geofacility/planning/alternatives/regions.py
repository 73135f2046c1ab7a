"""Under free placement: the area in which each facility can stand."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats, Shapes
from geofacility.geo.areas import polygons_of
from geofacility.geo.crs import middle_of, wrap_longitudes
from geofacility.geo.dateline import cut_at_dateline, is_in_degrees
from geofacility.geo.footprint import east_scale
from geofacility.geo.level_sets import LevelSet
from geofacility.model.sites import Sites
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.alternatives import tuning
from geofacility.planning.alternatives.limits import MoveLimits
from geofacility.planning.alternatives.moves import quickly_moved
from geofacility.planning.alternatives.relocation import FixedAssignments, Relocation, TripTables
from geofacility.planning.areas import FlatAreas
from geofacility.planning.record import PlanRecord
from geofacility.planning.sites import is_in_areas
from geofacility.solver.control import Control

log = logging.getLogger(__name__)

_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
# Of the extent. An area that has shrunk to the facility's own place is drawn this wide.
_SPECK = 1e-10


def near_optimal_areas(record: PlanRecord, measure: DirectMeasure, tolerance: float) -> Shapes:
    """A polygon per new facility, in the demand's CRS. It is empty where no place keeps the rules."""
    scenario, first = record.scenario, len(record.scenario.existing)
    limits, extent = MoveLimits.of(record, tolerance), _Extent.of(record, measure)
    unprojected = replace(measure.metric, flat_crs=measure.metric.crs, is_geodesic=False, scale=1.0)
    feasible = FlatAreas.of(scenario, unprojected).tightened()
    misplaced = ~is_in_areas(record.new_sites, scenario.allowed, scenario.forbidden)
    areas = np.full(len(misplaced), shapely.Polygon())
    for new in range(len(areas)):
        if not np.delete(misplaced, new).any():
            areas[new] = _AreaSearch(TripTables(record, measure, limits, first + new), extent).area(feasible)
    return areas


@dataclass(frozen=True, eq=False)
class _Extent:
    """A box a little beyond the demand and the new facilities. If it `wraps`, it may pass 180 degrees."""

    low: Floats
    high: Floats
    x_scale: float
    wraps: bool
    facilities: Floats

    @classmethod
    def of(cls, record: PlanRecord, measure: DirectMeasure) -> _Extent:
        demand, metric = record.scenario.demand, measure.metric
        assert record.sites.xy is not None
        rows = demand.xy if demand.xy is not None else shapely.get_coordinates(demand.shapes)
        xy = np.vstack([record.sites.xy, rows])
        in_degrees = demand.crs is not None and is_in_degrees(demand.crs)
        # Straight lines in plate carree never cross the 180th meridian.
        wraps = in_degrees and (metric.is_geodesic or not (metric.flat_crs and metric.flat_crs.is_geographic))
        xy = wrap_longitudes(xy, middle_of(xy)[0]) if wraps else xy
        scale = np.array([east_scale(xy) if in_degrees else 1.0, 1.0])
        spanned = np.delete(xy, np.arange(len(record.scenario.existing)), axis=0)
        size = (np.ptp(spanned, axis=0) * scale).max() or (0.1 if in_degrees else 1.0)
        margin = tuning.MARGIN * size / scale
        low, high = spanned.min(axis=0) - margin, spanned.max(axis=0) + margin
        if in_degrees:
            middle = (low[0] + high[0]) / 2
            low, high = np.maximum(low, [middle - 180, -90]), np.minimum(high, [middle + 180, 90])
        return cls(low, high, float(scale[0]), wraps, xy[: len(record.sites)])

    def seeds(self, facility: int) -> Floats:
        """Holes form around the other facilities, and an area may lie ever so close around its own."""
        radii = np.ptp([self.low, self.high], axis=0).max() * 2.0 ** -np.arange(4, 20, 2)
        turns = np.exp(2j * np.pi * (np.arange(12) + 0.3 * np.arange(len(radii))[:, None]) / 12)
        rings = (radii[:, None] * turns).ravel()
        around = self.facilities[facility] + np.column_stack([rings.real / self.x_scale, rings.imag])
        seeds = np.vstack([self.facilities, around])
        return seeds[self.holds(seeds)]

    def holds(self, xy: Floats) -> Bools:
        return np.asarray(((self.low <= xy) & (xy <= self.high)).all(axis=1))


class _AreaSearch:
    """Traces one facility's area, as the level set of its excess over the limits."""

    def __init__(self, tables: TripTables, extent: _Extent) -> None:
        self.tables, self.facility, self.extent, self.record = tables, tables.facility, extent, tables.record
        self.relocation, self.fixed = Relocation(tables), FixedAssignments(tables)
        self.level_set = LevelSet(self._level, self._bound, extent.low, extent.high, extent.x_scale)
        self.probed = extent.facilities[None, self.facility]
        if self.record.scenario.has_load_rule and not self.record.broken_rules:
            self.fixed.add(self.record)

    def area(self, feasible: FlatAreas) -> shapely.Geometry:
        most_cells = tuning.CELLS + tuning.CELLS_PER_FACILITY * len(self.record.sites)
        for rounds in range(tuning.MOST_ROUNDS + 1):
            self._report(rounds)
            nodes, values = self.level_set.sample(self.extent.seeds(self.facility), most_cells)
            area = self.level_set.polygons(nodes, values)
            if rounds == tuning.MOST_ROUNDS:
                name = self.record.sites.names[self.facility]
                log.info("Under the load rules, the area for %s may be larger than was found.", name)
            elif not (self.record.scenario.has_load_rule and self._grow(area, nodes[values >= 0], rounds)):
                break
        area = shapely.MultiPolygon(list(polygons_of(np.array([area]))))
        area = cut_at_dateline(np.array([area]))[0] if self.extent.wraps else area
        area = area if feasible.allowed is None else area.intersection(feasible.allowed)
        area = area if feasible.forbidden is None else area.difference(feasible.forbidden)
        return self._with_own_place(shapely.union_all(polygons_of(np.array([area]))) or shapely.Polygon())

    def _report(self, rounds: float) -> None:
        done = self.facility - len(self.record.scenario.existing) + rounds / (tuning.MOST_ROUNDS + 1)
        Control().report("Finding alternatives", done / len(self.record.new_sites))

    def _excess(self, xy: Floats, margins: Floats | None = None, *, load_rules: bool = True) -> Floats:
        places = self.tables.measure.metric.to_flat(xy)
        excess, known = np.full(len(xy), np.inf), np.isfinite(places).all(axis=1)
        places, margins = places[known], np.zeros(known.sum()) if margins is None else margins[known]
        found, balanced = self.relocation.excess(places, margins)
        # No assignment beats the one that ignores the loads, so only a place that passes it needs another.
        again = ~balanced & (found <= 0) & load_rules
        found[again] = self.fixed.excess(places[again], margins[again])
        excess[known] = found
        return excess

    def _level(self, xy: Floats) -> Floats:
        """The edge may lie at an excess from -1 to 0, which is here from -1 to 1."""
        return 2 * self._excess(xy) + 1

    def _bound(self, middles: Floats, half: Floats, signs: Floats) -> Floats:
        """Over each cell, a lower bound on the level where its sign is 1, and an upper one where it is -1."""
        to_flat = self.tables.measure.metric.to_flat
        corners = to_flat(
            (middles[:, None] + _CORNERS * half).reshape(-1, 2).clip(self.extent.low, self.extent.high)
        )
        starts = to_flat(middles).repeat(4, axis=0)
        spreads, known = np.zeros(len(corners)), np.isfinite(corners + starts).all(axis=1)
        spreads[known] = self.tables.spread(starts[known], corners[known])
        return 2 * self._excess(middles, signs * spreads.reshape(-1, 4).max(axis=1)) + 1

    def _grow(self, area: shapely.Geometry, outside: Floats, rounds: int) -> bool:
        """Assign the demand afresh at places that only the load rules keep out. True if that lets any in."""
        near = shapely.get_coordinates(area.buffer(tuning.PROBE_STEP * np.sqrt(area.area)))
        near, outside = self._kept_out_by_loads(near), self._kept_out_by_loads(outside)
        probes = np.vstack([self._probes(near, tuning.EDGE_PROBES), self._probes(outside, tuning.FAR_PROBES)])
        crs = self.record.scenario.demand.crs
        radius = min((reach.radius for reach in self.tables.limits.reaches), default=np.inf)
        for done, probe in enumerate(wrap_longitudes(probes) if self.extent.wraps else probes):
            self._report(rounds + done / len(probes))
            found = quickly_moved(self.record, self.facility, Sites.at(probe[None], crs), radius)
            if found is not None:
                self.fixed.add(found)
        return bool((self._excess(near) < 0).any() or (self._excess(outside) < -2).any())

    def _kept_out_by_loads(self, xy: Floats) -> Floats:
        scenario = self.record.scenario
        xy = xy[self.extent.holds(xy)]
        xy = xy[is_in_areas(Sites.at(xy, scenario.demand.crs), scenario.allowed, scenario.forbidden)]
        return xy[(self._excess(xy, load_rules=False) < -1) & (self._excess(xy) > 0)]

    def _probes(self, xy: Floats, count: int) -> Floats:
        """The places that are farthest from all earlier probes."""
        scale, earlier = [self.extent.x_scale, 1], len(self.probed)
        for _ in range(min(count, len(xy))):
            gaps = np.linalg.norm((xy[:, None] - self.probed) * scale, axis=2).min(axis=1)
            if gaps.any():
                self.probed = np.vstack([self.probed, xy[gaps.argmax()]])
        return self.probed[earlier:]

    def _with_own_place(self, area: shapely.Geometry) -> shapely.Geometry:
        """A facility often stands right on a rule's limit, which the traced edge keeps just clear of."""
        scenario, sites = self.record.scenario, self.record.sites
        assert sites.xy is not None
        own = shapely.Point(sites.xy[self.facility])
        if self.record.broken_rules or area.intersects(own):
            return area
        ends = own
        if not area.is_empty:
            bridge = shapely.shortest_line(own, area)
            between = shapely.get_coordinates(
                shapely.line_interpolate_point(bridge, np.arange(1, 16) / 16, normalized=True)
            )
            is_feasible = is_in_areas(Sites.at(between, sites.crs), scenario.allowed, scenario.forbidden)
            if is_feasible.all() and self._excess(between).max() < 0.2:
                ends = bridge
        width = max(_SPECK * (self.extent.high - self.extent.low).max(), 1e-14 * np.abs(sites.xy).max())
        return area.union(ends.buffer(width, cap_style="square"))
