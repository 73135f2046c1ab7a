"""Direct travel tied to one demand."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats, Ints
from geofacility.errors import InputError
from geofacility.geo.crs import EDGE_DEGREES, GEOD, METRES_PER_DEGREE, metres_per_unit, same_crs
from geofacility.io.reading import Layer
from geofacility.model.demand import Demand
from geofacility.model.sites import Sites
from geofacility.model.travel.metric import DirectMetric, FlatDemand
from geofacility.solver.geometry.costs import DirectCosts
from geofacility.solver.geometry.space import Globe
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import chunks
from geofacility.solver.problem import Costs

_DENSE_PAIRS = 2_000_000
# Covers the rounding of coordinates, and a facility's round trip through another datum.
_SLACK_METRES = 0.005
_BINS = 1 << 18


@dataclass(frozen=True, eq=False)
class DirectMeasure:
    """A distance in `unit` is `factor` times the straight one in `length_unit`."""

    demand: Demand
    metric: DirectMetric
    unit: str | None
    length_unit: str | None
    factor: float
    settings: dict[str, str]
    needs_places = True

    @cached_property
    def rows(self) -> FlatDemand:
        demand, metric = self.demand, self.metric
        radii = demand.radii_in(self.length_unit)
        radii = None if radii is None else radii * self.factor
        if demand.xy is not None:
            points = metric.to_flat(demand.xy)
            self._require_in_range(np.isfinite(points[:, 0]) & np.isfinite(points[:, 1]))
            return FlatDemand.of_points(metric, points, radii)
        assert demand.shapes is not None
        shapes = metric.flat_shapes(demand.shapes)
        self._require_in_range(np.isfinite(shapely.bounds(shapes)).all(axis=1))
        return FlatDemand.of_shapes(metric, shapes, radii)

    def _require_in_range(self, in_range: Bools) -> None:
        if not in_range.all():
            raise InputError(
                f"The place of {self.demand.layer.row_name(int(in_range.argmin()))} lies outside the range "
                "of its CRS, or of the one that distances are measured in. Check `input_crs` and `crs`."
            )

    def places(self, sites: Sites) -> Floats:
        """The flat coordinates of sites."""
        assert sites.xy is not None
        flat = self.metric.to_flat(sites.xy)
        if not np.isfinite(flat).all():
            name = sites.names[int(np.isfinite(flat).all(axis=1).argmin())]
            raise InputError(
                f"The site {name!r} lies outside the range of the projection. Choose another `crs`."
            )
        return flat

    def sites_at(self, flat: Floats) -> Sites:
        """Sites at the solver's places. One that stands on a demand point gets that point's coordinates."""
        xy = np.array(self.metric.from_flat(flat))
        if self.demand.xy is not None and len(flat):
            anchors, lifted = self.rows.targets.anchors, self.metric.space.lift(flat)
            tolerance = 1e-14 * np.abs(lifted).max()
            near = _near_any(anchors[:, 0], lifted[:, 0], tolerance)
            for site, place in enumerate(lifted):
                under = near[np.abs(anchors[near] - place).max(axis=1) <= tolerance]
                if len(under):
                    xy[site] = self.demand.xy[under[0]]
        if not np.isfinite(xy).all():
            raise InputError(
                "A facility falls outside the range of the demand's CRS. "
                "Save the demand in longitude and latitude, or confine facilities with `allowed`."
            )
        return Sites.at(xy, self.demand.crs)

    def safe_radius(self, within: float) -> float:
        """A distance of the solver's that guarantees an exact one of at most `within`."""
        return max(self._shrunk(within), within / 2)

    def shortfall(self, distance: float) -> float:
        """The most by which the solver's distance can fall short of an exact one of this length."""
        return distance - self.safe_radius(distance)

    def _shrunk(self, within: float) -> float:
        metric, space = self.metric, self.metric.space
        if isinstance(space, Globe):
            radius = 0.0 if self.rows.radii is None else float(self.rows.radii.max())
            # The edges of shapes are chords, a little below the surface.
            reach = within * (1 if self.rows.shapes is None else 1 - 5e-6) + radius
            return space.safe_radius(reach) - radius - self.slack
        points = self.rows.points
        if metric.flat_crs is None or (
            same_crs(metric.crs, metric.flat_crs)
            and (points is None or (metric.rounded(points) == points).all())
        ):
            return within
        return within - self.slack

    @property
    def slack(self) -> float:
        """The most that the rounding of coordinates, or a change of CRS, can change a distance."""
        metric = self.metric
        if metric.flat_crs is None:
            return 0.0
        step = _SLACK_METRES * metric.scale / (1 if metric.is_geodesic else metres_per_unit(metric.flat_crs))
        return float(metric.gauge(step * np.vstack([np.eye(2), -np.eye(2)])).max())

    @cached_property
    def rounding(self) -> float:
        """The most by which the solver's copy of the coordinates can make a trip longer than it is."""
        metric, points, shapes = self.metric, self.rows.points, self.rows.shapes
        extremes = shapely.total_bounds(shapes) if points is None else [points.min(), points.max()]
        # Each end of a trip moves by half a step, and no coordinate is finer than `sites_at` matches it.
        step = 0.0 if metric.flat_crs is None else 10.0**-metric.decimals * metric.flat_scale
        step += 2e-14 * np.abs(extremes).max()
        if not metric.is_geodesic:
            return float(metric.gauge(step * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])).max())
        metres = 1.5 * step * METRES_PER_DEGREE
        if shapes is not None:
            # The edges of shapes are chords, which dip below the surface.
            west, south, east, north = shapely.bounds(shapes).T
            longest = min(np.hypot(east - west, north - south).max(), EDGE_DEGREES)
            metres += GEOD.a**2 / GEOD.b * (1 - np.cos(np.radians(longest) / 2))
        return float(metres * metric.scale)

    def sites(self, layer: Layer, role: str) -> Sites:
        return Sites.from_layer(layer, self.demand, role)

    def default_candidates(self, existing: Sites) -> None:
        return None

    def distance_matrix(self, sites: Sites, within: float | None = None) -> Costs:
        """A table that is exact about which pairs lie `within`; for many pairs, the solver's distances."""
        from geofacility.solver.matrices import DenseCosts

        lazy = self.lazy_matrix(sites)
        if len(self.demand) * len(sites) > _DENSE_PAIRS:
            return lazy
        table = self._rounded_rows().table(lazy.sites)
        if within is not None:
            rows, columns = np.nonzero(np.abs(table - within) < self.slack)
            if len(rows):
                table[rows, columns] = self.rows.take(rows).distances(self.places(sites), columns)
        return DenseCosts(table, lazy.places())

    def lazy_matrix(self, sites: Sites) -> DirectCosts:
        """The solver's distances, computed when they are asked for."""
        return DirectCosts(self.rows.targets, self.metric.rounded(self.places(sites)))

    def _rounded_rows(self) -> FlatDemand:
        rows = self.rows
        if rows.points is None:
            return rows
        return FlatDemand(self.metric, rows.targets, self.metric.rounded(rows.points), None, rows.radii)

    def distances(self, sites: Sites, labels: Ints) -> Floats:
        return self.rows.distances(self.places(sites), labels)

    def nearest(self, sites: Sites) -> tuple[Ints, Floats]:
        rows, places = self.rows, self.places(sites)
        points = rows.points if rows.radii is None else None
        if points is not None and self.metric.uses_neighbours(len(points), len(places)):
            return self.metric.nearest(points, places)
        return rows.nearest(places)

    def inbound_distances(self, suppliers: Sites, sites: Sites) -> Floats:
        starts, ends = self.places(suppliers).repeat(len(sites), axis=0), self.places(sites)
        metric = replace(self.metric, compile_from=np.inf)  # the checker adds up money from these
        lengths = metric.between(starts, ends, np.tile(np.arange(len(sites)), len(suppliers)))
        return lengths.reshape(len(suppliers), len(sites))

    def cheapest_from(self, xy: Floats, sites: Sites, premiums: Floats) -> Ints:
        """For catchments: each place's site of least distance plus premium; -1 if it is out of range."""
        flat, labels = self.metric.to_flat(xy), np.full(len(xy), -1)
        in_range = np.flatnonzero(np.isfinite(flat).all(axis=1))
        for part in chunks(len(in_range), 1 + _DENSE_PAIRS // len(sites)):
            distances = Targets(flat[in_range[part]], self.metric.space).distances(self.places(sites))
            labels[in_range[part]] = (distances + premiums).argmin(axis=1)
        return labels

    def nearest_from(self, xy: Floats, sites: Sites) -> tuple[Ints, Floats]:
        flat = self.metric.to_flat(xy)
        in_range = np.isfinite(flat).all(axis=1)
        labels, distances = np.zeros(len(xy), np.int64), np.full(len(xy), np.inf)
        labels[in_range], distances[in_range] = self.metric.nearest(flat[in_range], self.places(sites))
        return labels, distances


def _near_any(values: Floats, marks: Floats, tolerance: float) -> Ints:
    """The positions of the values within `tolerance` of a mark."""
    marks = np.sort(marks)
    # Searching among the marks is slow for millions of values, so bins rule out most of them first.
    width = max((marks[-1] - marks[0]) / _BINS, 2 * tolerance) or 1.0
    low, is_marked = marks[0] - 3 * width, np.zeros(_BINS + 7, dtype=bool)
    is_marked[((marks - low) / width).astype(int)[:, None] + (-1, 0, 1)] = True
    close = np.flatnonzero(is_marked[((values - low) / width).clip(0, _BINS + 6).astype(int)])
    above = marks[np.minimum(np.searchsorted(marks, values[close] - tolerance), len(marks) - 1)]
    return np.asarray(close[np.abs(above - values[close]) <= tolerance])
