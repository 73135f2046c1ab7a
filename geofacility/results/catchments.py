"""The area that each facility serves.

Each place belongs to the facility that is nearest by the plan's own distance. Where that distance is unknown
between the rows (a cost matrix), or loads or costs send rows elsewhere, a place goes with its nearest row.
Either way each row lies in the catchment of the facility that it is assigned to. Catchments end at the coast.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geofacility.arrays import Bools, Floats, Ints, Shapes
from geofacility.geo.coast import land_within
from geofacility.geo.crs import WGS84, middle_of, transform_shapes, transform_xy, wrap_longitudes
from geofacility.geo.footprint import east_scale, footprint
from geofacility.geo.neighbours import PointIndex
from geofacility.geo.territories import NOBODY, Mesh, polygonal
from geofacility.maps.window import Window
from geofacility.model.demand import Demand
from geofacility.model.travel.direct_measure import DirectMeasure
from geofacility.planning.assignment import Assignment
from geofacility.planning.record import PlanRecord
from geofacility.results.places import anchors, require_places, search_space
from geofacility.results.summaries import facility_records
from geofacility.solver.geometry.targets import Targets

# Above this many rows, the map draws dots in place of shapes.
MOST_SHAPES = 20_000

_COLUMNS = ["facility", "name", "existing", "count", "load", "mean_distance", "max_distance"]
# Polygons that fill this much of their footprint are districts, and catchments are made of them alone.
_DISTRICT_SHARE = 0.4
# So are polygons that have a neighbour at this share of the places just around them.
_NEIGHBOURED_SHARE = 0.6
_COMPASS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
# Up to this many rows seed the borders. More makes them finer, and is slower.
_MOST_SEED_ROWS = 10_000
# Rounds in which rows that lie on the wrong side of a border are added to the seeds.
_CORRECTIONS = 4
# Of the extent: the size of a patch that only has to hold a row.
_SPECK = 1e-8
# Above so many rows, the map's catchments come from one row per facility in each square of such a grid.
_MOST_MAP_ROWS, _MAP_GRID = 500_000, 768
# No row of partitioned demand is farther from its cell's centre than this share of the demand's extent.
_CELL_REACH = 1 / 130


def catchments(record: PlanRecord) -> gpd.GeoDataFrame:
    demand = record.scenario.demand
    require_places(demand, "catchments")
    record = _by_main_facility(record)
    served = _ServedRows(record, record.assignment.served)
    if served.are_districts():
        areas = np.full(len(record.sites), shapely.Polygon())
    else:
        areas = _in_crs(served.territories(), demand.crs)
    if demand.shapes is None:
        areas = _with_points(areas, served.own_xy, served.labels)
    else:
        areas = _with_shapes(areas, demand.shapes[served.rows], served.labels)
    table = pd.DataFrame(facility_records(record))[_COLUMNS]
    table = table.astype({"mean_distance": float, "max_distance": float})
    return gpd.GeoDataFrame(table, geometry=areas, crs=demand.crs)


def catchments_on_map(record: PlanRecord) -> Shapes:
    """The same in the map's coordinates. Among many rows, borders are not corrected for single ones."""
    record = _by_main_facility(record)
    demand, entries = record.scenario.demand, record.assignment.served
    few, drawn = entries.sum() <= _MOST_SEED_ROWS, entries.sum() <= MOST_SHAPES
    if entries.sum() > _MOST_MAP_ROWS:
        entries = _one_per_square(demand, record.assignment)
    served = _ServedRows(record, entries)
    if drawn and served.shapes is not None and served.are_districts():
        return _with_shapes(np.full(len(record.sites), shapely.Polygon()), served.shapes, served.labels)
    areas = served.territories(exact=few)
    return _with_shapes(areas, served.shapes, served.labels) if few and served.shapes is not None else areas


def _by_main_facility(record: PlanRecord) -> PlanRecord:
    """Catchments do not overlap, so a shared row lies in that of its largest part."""
    return replace(record, assignment=record.assignment.main())


def _one_per_square(demand: Demand, assignment: Assignment) -> Bools:
    """Enough of the served entries to outline them all. Unlike a sample, they include every lone one."""
    xy, step = anchors(demand), _MOST_MAP_ROWS
    sample = xy[:: 1 + len(xy) // _MOST_SEED_ROWS]
    on_globe = demand.crs is not None and demand.crs.is_geographic
    unwrapped = partial(wrap_longitudes, middle=middle_of(sample)[0]) if on_globe else np.asarray
    side = np.ptp(unwrapped(sample), axis=0).max() / _MAP_GRID or 1
    firsts = []
    for start in range(0, len(assignment.facility), step):
        entries = start + np.flatnonzero(assignment.facility[start : start + step] >= 0)
        squares = pd.DataFrame(np.floor(unwrapped(xy[entries]) / side), index=entries)
        firsts.append(squares.assign(facility=assignment.facility[entries]).drop_duplicates())
    kept = np.zeros(len(assignment.facility), dtype=bool)
    kept[pd.concat(firsts).drop_duplicates().index] = True
    return kept


class _ServedRows:
    """Entries of the assignment that have a facility, in map coordinates that keep them in one piece."""

    def __init__(self, record: PlanRecord, served: Bools) -> None:
        demand = record.scenario.demand
        self.record, self.crs = record, demand.crs
        self.rows = record.assignment.rows(served)
        self.labels, self.own_xy = record.assignment.facility[served], anchors(demand)[self.rows]
        own_sites = np.full((len(record.sites), 2), np.nan) if record.sites.xy is None else record.sites.xy
        sites = transform_xy(own_sites[np.isfinite(own_sites).all(axis=1)], self.crs, WGS84)
        xy = transform_xy(self.own_xy, self.crs, WGS84)
        places = np.concatenate([xy, sites]) if len(xy) else transform_xy(anchors(demand), self.crs, WGS84)
        corners = np.empty((0, 2)) if demand.shapes is None else shapely.get_coordinates(demand.shapes)
        corners = transform_xy(corners[:: 1 + len(corners) // 100_000], self.crs, WGS84)
        self.window = window = Window.around(
            np.concatenate([places, corners]), geographic=self.crs is not None
        )
        self.xy, self.sites, places = window.points(xy), window.points(sites), window.points(places)
        self.x_scale = 1.0 if self.crs is None else east_scale(places)
        self.area = footprint(places, window.west)

    @cached_property
    def shapes(self) -> Shapes | None:
        if (shapes := self.record.scenario.demand.shapes) is None:
            return None
        return self.window.shapes(transform_shapes(shapes[self.rows], self.crs, WGS84))

    def are_districts(self) -> bool:
        """Whether the rows are polygons that fill their region, or at least the land around each other."""
        if self.shapes is None or not len(self.shapes):
            return False
        areas = shapely.area(self.shapes)
        if areas.sum() >= _DISTRICT_SHARE * self.area.area:
            return True
        sample = slice(None, None, 1 + len(areas) // 200)
        probes = self.xy[sample, None] + np.sqrt(areas[sample, None, None]) * _COMPASS
        solid = shapely.STRtree(self.shapes[areas > 0])
        filled = np.unique(solid.query(shapely.points(probes.reshape(-1, 2)), predicate="intersects")[0])
        return bool(len(filled) > _NEIGHBOURED_SHARE * probes[..., 0].size)

    def territories(self, *, exact: bool = True) -> Shapes:
        count = len(self.record.sites)
        if not len(self.xy):
            return np.full(count, shapely.Polygon())
        by_travel = self._follows_travel()
        label_at = partial(self._nearest_facility, exact=exact) if by_travel else self._by_nearest_row()
        mesh = Mesh(self.area, label_at, self.x_scale)
        if by_travel:
            mesh.add(self.sites)
            mesh.refine(self.sites)
        else:
            # Every facility's first row, lest a small catchment fall between the samples.
            firsts = np.flatnonzero(~pd.Index(self.labels).duplicated())
            seeds = np.union1d(firsts, np.arange(0, len(self.xy), 1 + len(self.xy) // _MOST_SEED_ROWS))
            mesh.add(self.xy[seeds], self.labels[seeds])
            if len(seeds) < len(self.xy):
                mesh.refine(self.xy[firsts])
        areas = mesh.territories(count)
        # A shape's anchor may be nearer to another facility than the shape is; `_with_shapes` sees to shapes.
        tried = np.zeros(len(self.xy), dtype=bool)
        for _ in range(_CORRECTIONS if exact and self.shapes is None else 0):
            misplaced = _misplaced(areas, self.xy, self.labels) & ~tried
            if not misplaced.any():
                break
            tried |= misplaced
            mesh.add(self.xy[misplaced], self.labels[misplaced])
            areas = mesh.territories(count)
        return self._on_land(areas)

    def _on_land(self, areas: Shapes) -> Shapes:
        land = None if self.crs is None else land_within(self.area, np.concatenate([self.xy, self.sites]))
        if land is None:
            return areas
        if self.record.demand_count > len(self.record.scenario.demand):
            land = land.buffer(_CELL_REACH * np.ptp(self.xy, axis=0).max(), quad_segs=2)
        shapely.prepare(land)
        coastal = ~shapely.covers(land, areas)
        areas[coastal] = polygonal(shapely.intersection(areas[coastal], land))
        return areas

    def _follows_travel(self) -> bool:
        scenario = self.record.scenario
        if not len(self.sites) or scenario.measure.nearest_from(self.own_xy[:1], self.record.sites) is None:
            return False
        if not (scenario.has_load_rule or (scenario.tariff and scenario.tariff.depends_on_site)):
            return True
        sample = slice(None, None, 1 + len(self.xy) // (10 * _MOST_SEED_ROWS))
        return bool((self._nearest_facility(self.xy[sample]) == self.labels[sample]).all())

    def _nearest_facility(self, xy: Floats, *, exact: bool = True) -> Ints:
        measure, premiums = self.record.scenario.measure, self._premiums
        is_plain = premiums is None and not exact
        if is_plain and isinstance(measure, DirectMeasure) and measure.metric.is_geodesic:
            # The solver's distance is several times quicker, and the eye cannot tell its borders apart.
            return Targets(xy, measure.metric.space).nearest(self.sites)[0]
        if self.crs is not None:
            xy = transform_xy(wrap_longitudes(xy), WGS84, self.crs)
        labels, known = np.full(len(xy), NOBODY), np.isfinite(xy).all(axis=1)
        if premiums is not None and isinstance(measure, DirectMeasure):
            labels[known] = measure.cheapest_from(xy[known], self.record.sites, premiums)
            return labels
        nearest = measure.nearest_from(xy[known], self.record.sites) if known.any() else None
        if nearest is not None:
            labels[known] = np.where(np.isfinite(nearest[1]), nearest[0], NOBODY)
        return labels

    @cached_property
    def _premiums(self) -> Floats | None:
        """Each facility's inbound leg and handling as a distance, where that is the same for all rows."""
        record, tariff = self.record, self.record.scenario.tariff
        if tariff is None or not tariff.depends_on_site or np.ptp(tariff.travel) > 0:
            return None
        charges = tariff.at(record.scenario.measure, record.sites, record.columns).charges
        return charges[0] / tariff.search_rates[0] if len(charges) == 1 else None

    def _by_nearest_row(self) -> Callable[[Floats], Ints]:
        rows = PointIndex(search_space(self.xy, self.crs))
        return lambda xy: self.labels[rows.nearest(search_space(xy, self.crs))[1][:, 0]]


def _rows_by_label(labels: Ints, count: int) -> list[Ints]:
    order = np.argsort(labels.astype(np.min_scalar_type(count)), kind="stable")
    return np.split(order, np.cumsum(np.bincount(labels, minlength=count))[:-1])


def _misplaced(areas: Shapes, xy: Floats, labels: Ints) -> Bools:
    misplaced = np.zeros(len(xy), dtype=bool)
    shapely.prepare(areas)
    for area, rows in zip(areas, _rows_by_label(labels, len(areas)), strict=True):
        misplaced[rows] = ~shapely.intersects_xy(area, *xy[rows].T)
    return misplaced


def _with_points(areas: Shapes, xy: Floats, labels: Ints) -> Shapes:
    """A speck around each row that is still outside, as when rows at one place have different facilities."""
    misplaced = _misplaced(areas, xy, labels)
    for label in np.unique(labels[misplaced]):
        own = xy[misplaced & (labels == label)]
        size = _speck_size(shapely.total_bounds(areas))
        areas[label] = shapely.union_all([areas[label], *shapely.box(*(own - size).T, *(own + size).T)])
    return areas


def _with_shapes(areas: Shapes, shapes: Shapes, labels: Ints) -> Shapes:
    """Each shape moves, whole, into its facility's area. Areas overlap only where shapes do."""
    shapely.prepare(areas)
    outside = ~shapely.covers(areas[labels], shapes)
    if not outside.any():
        return areas
    solid = shapes.copy()
    thin = outside & ~np.isin(
        shapely.get_type_id(shapes), [shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON]
    )
    solid[thin] = shapely.buffer(shapes[thin], 100 * _speck_size(shapely.total_bounds(shapes)), quad_segs=1)
    groups = _rows_by_label(labels, len(areas))
    claims = polygonal(np.array([shapely.union_all(solid[rows[outside[rows]]]) for rows in groups]))
    if shapely.is_empty(areas).all():
        return claims
    tree, mended = shapely.STRtree(claims), areas.copy()
    for label, rows in enumerate(groups):
        rivals = np.setdiff1d(tree.query(areas[label], predicate="intersects"), [label])
        taken = shapely.union_all(claims[rivals])
        shapely.prepare(taken)
        overlapped = shapes[rows[~outside[rows] & shapely.intersects(taken, shapes[rows])]]
        kept = shapely.difference(areas[label], taken) if len(rivals) else areas[label]
        specks = shapely.buffer(overlapped, _speck_size(shapely.total_bounds(areas)), quad_segs=1)
        mended[label] = shapely.union_all([kept, claims[label], *specks])
    return polygonal(mended)


def _speck_size(bounds: Floats) -> float:
    """Too small to see, and large enough to outlast rounding."""
    extent = max(bounds[2] - bounds[0], bounds[3] - bounds[1])
    return float(max(_SPECK * extent, 1e-13 * np.abs(bounds).max()))


def _in_crs(areas: Shapes, crs: CRS | None) -> Shapes:
    """From the map's coordinates, cut where the CRS cuts the world."""
    if crs is None:
        return areas
    if crs == WGS84:
        return polygonal(Window(-180.0).shapes(areas))
    middle = _central_meridian(crs)
    west, south, east, north = shapely.total_bounds(areas)
    dense = shapely.segmentize(Window(middle - 180).shapes(areas), max(east - west, north - south) / 1000)

    def projected(ring: shapely.LinearRing) -> Floats:
        lonlat = shapely.get_coordinates(ring)
        # Exactly on the cut, a vertex could land on either side of the map.
        lonlat[:, 0] = np.clip(lonlat[:, 0], middle - 180 + 1e-9, middle + 180 - 1e-9)
        xy = transform_xy(lonlat, WGS84, crs)
        return np.asarray(xy[np.isfinite(xy).all(axis=1)])

    moved = []
    for area in polygonal(dense):
        parts = [[projected(ring) for ring in shapely.get_rings(part)] for part in shapely.get_parts(area)]
        shown = [[ring for ring in rings if len(ring) > 3] for rings in parts if rings and len(rings[0]) > 3]
        moved.append(shapely.MultiPolygon([(rings[0], rings[1:]) for rings in shown]))
    return polygonal(np.array(moved))


def _central_meridian(crs: CRS) -> float:
    """In degrees east of Greenwich."""
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    prime = crs.prime_meridian
    radians = 0.0 if prime is None else prime.longitude * float(prime.unit_conversion_factor)
    parameters = crs.coordinate_operation.params if crs.coordinate_operation else []
    origins = [float(p.value) * p.unit_conversion_factor for p in parameters if "Longitude of" in p.name]
    radians += sum(origins[:1])
    return float(np.degrees(radians))
