"""How direct distance is measured, and the flat coordinates in which the solver sees it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geofacility.arrays import Floats, Ints, Shapes
from geofacility.convex.gauges import Gauge
from geofacility.convex.sets import Polygons
from geofacility.geo.bulk_geodesics import bulk_geodesics, nearest_by_chord
from geofacility.geo.crs import GEOD, WGS84, densify, transform_shapes, transform_xy, wrap_longitudes
from geofacility.geo.dateline import cut_at_dateline
from geofacility.geo.geodesics import circles, geodesics
from geofacility.solver.geometry.space import Globe, Plane, Space
from geofacility.solver.geometry.targets import Targets

_TABLE_CELLS = 1 << 22
# pyproj measures this many geodesics in a tenth of a second, and compiling takes some seconds.
_COMPILE_FROM = 100_000
# With more facilities than this, sorting the rows is quicker than a table of the facilities' neighbours.
_MOST_TABLED = 500


@dataclass(frozen=True, kw_only=True)
class DirectMetric:
    """Flat coordinates are degrees for geodesics, and otherwise those of `flat_crs` times `scale`.

    Attributes:
        crs: The demand's.
        flat_crs: WGS84 for geodesics; None for bare x and y.
        scale: The plan's units, detour included, per metre of geodesic or per unit of `flat_crs`.
        compile_from: Fewer geodesics at a time than this are left to pyproj.
    """

    crs: CRS | None
    flat_crs: CRS | None
    is_geodesic: bool
    gauge: Gauge
    scale: float
    compile_from: float = _COMPILE_FROM

    @property
    def space(self) -> Space:
        return Globe(GEOD.a * self.scale, GEOD.b * self.scale) if self.is_geodesic else Plane(self.gauge)

    @property
    def flat_scale(self) -> float:
        """Flat coordinates per unit of `flat_crs`."""
        return 1.0 if self.is_geodesic else self.scale

    @property
    def decimals(self) -> int:
        """How many the solver sees, in the unit of `flat_crs`."""
        return 9 if self.flat_crs is not None and self.flat_crs.is_geographic else 4

    def to_flat(self, xy: Floats) -> Floats:
        moved = transform_xy(xy, self.crs, self.flat_crs)
        return moved if self.flat_scale == 1 else moved * self.scale

    def from_flat(self, flat: Floats) -> Floats:
        moved = wrap_longitudes(flat) if self.is_geodesic else flat / self.scale
        return transform_xy(moved, self.flat_crs, self.crs)

    def rounded(self, flat: Floats) -> Floats:
        """Rounded to about 0.1 mm, so that the noise of a change of CRS cannot steer the search."""
        if self.flat_crs is None:
            return flat
        if self.flat_scale == 1:
            return flat.round(self.decimals)
        return (flat / self.scale).round(self.decimals) * self.scale

    def flat_shapes(self, shapes: Shapes) -> Shapes:
        moved = transform_shapes(shapes, self.crs, self.flat_crs)
        if self.is_geodesic:
            moved = densify(cut_at_dateline(moved), WGS84)
        flat: Shapes = shapely.transform(moved, lambda xy: self.rounded(xy * self.flat_scale))
        return flat

    def compiles(self, rows: int) -> bool:
        return self.is_geodesic and rows >= self.compile_from

    def uses_neighbours(self, rows: int, facilities: int) -> bool:
        """Whether `nearest_labels`, with its table of the facilities' neighbours, is the quickest way."""
        return self.compiles(rows) and facilities <= _MOST_TABLED

    def between(self, demand: Floats, facilities: Floats, labels: Ints | None = None) -> Floats:
        """The exact distance of each flat point to the facility in the same row, or to facilities[label]."""
        if self.is_geodesic:
            measure = bulk_geodesics if self.compiles(len(demand)) else geodesics
            return measure(demand, facilities, labels) * self.scale
        return self.gauge((facilities if labels is None else facilities[labels]) - demand)

    def nearest(self, demand: Floats, facilities: Floats) -> tuple[Ints, Floats]:
        """Each flat point's nearest facility and the exact distance to it."""
        if not len(demand):
            return np.empty(0, np.int64), np.empty(0)
        if not self.uses_neighbours(len(demand), len(facilities)):
            return FlatDemand.of_points(self, demand).nearest(facilities)
        labels = self.nearest_labels(demand, facilities)
        return labels, self.between(demand, facilities, labels)

    def nearest_labels(self, demand: Floats, facilities: Floats) -> Ints:
        """Each point's nearest facility by geodesic, without the distance to it."""
        labels, tied = nearest_by_chord(demand, facilities)
        if len(tied):
            labels[tied] = FlatDemand.of_points(self, demand[tied]).nearest(facilities)[0]
        return labels

    def outlines(self, xy: Floats, distances: Floats, corners: int) -> Floats:
        """Rings [place, corner, axis], in degrees or bare x and y, of the demand at these distances."""
        centers = self.to_flat(xy)
        if self.is_geodesic:
            return circles(centers, distances / self.scale, corners)
        kinks = np.arctan2(*self.gauge.vertices.T[::-1]) % (2 * np.pi)
        angles = np.union1d(np.linspace(0, 2 * np.pi, corners, endpoint=False), kinks)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        rings = centers[:, None] - distances[:, None, None] * directions / self.gauge(directions)[:, None]
        return transform_xy(rings.reshape(-1, 2) / self.scale, self.flat_crs, WGS84).reshape(rings.shape)


@dataclass(frozen=True, eq=False)
class FlatDemand:
    """Demand rows in a metric's flat coordinates: as the solver sees them, and exactly."""

    metric: DirectMetric
    targets: Targets
    points: Floats | None  # not rounded; None unless all rows are points or discs
    shapes: Shapes | None
    radii: Floats | None

    @classmethod
    def of_points(cls, metric: DirectMetric, points: Floats, radii: Floats | None = None) -> FlatDemand:
        return cls(metric, Targets(metric.rounded(points), metric.space, radii=radii), points, None, radii)

    @classmethod
    def of_shapes(cls, metric: DirectMetric, shapes: Shapes, radii: Floats | None = None) -> FlatDemand:
        return cls(metric, Targets(Polygons(shapes), metric.space, radii=radii), None, shapes, radii)

    def take(self, rows: Ints) -> FlatDemand:
        points, radii = (None if values is None else values[rows] for values in (self.points, self.radii))
        shapes = None if self.shapes is None else self.shapes[rows]
        return FlatDemand(self.metric, self.targets.subset(rows), points, shapes, radii)

    def widened(self, margins: Floats) -> FlatDemand:
        """With every distance to a row shorter by its margin."""
        radii = margins if self.radii is None else self.radii + margins
        if self.points is not None:
            return self.of_points(self.metric, self.points, radii)
        assert self.shapes is not None
        return self.of_shapes(self.metric, self.shapes, radii)

    def distances(self, places: Floats, labels: Ints) -> Floats:
        """The exact distance of each row to places[label]."""
        if self.points is not None and (self.radii is None or self.metric.gauge.kind == "euclidean"):
            lengths = self.metric.between(self.points, places, labels)
        else:
            rough = self.targets.distances_to(places, labels)
            if not self.metric.is_geodesic:
                return rough
            lengths = self.metric.between(self.targets.feet(places, labels), places, labels) * (rough > 0)
        return lengths if self.radii is None else np.maximum(lengths - self.radii, 0)

    def table(self, places: Floats) -> Floats:
        """The exact distances [row, place]."""
        rows, count = len(self.targets), len(places)
        pairs = self.take(np.repeat(np.arange(rows), count))
        return pairs.distances(places, np.tile(np.arange(count), rows)).reshape(rows, count)

    def nearest(self, places: Floats) -> tuple[Ints, Floats]:
        labels = self.targets.nearest(places)[0]
        distances = self.distances(places, labels)
        if self.metric.is_geodesic and len(places) > 1:
            self._settle_near_ties(places, labels, distances)
        return labels, distances

    def _settle_near_ties(self, places: Floats, labels: Ints, distances: Floats) -> None:
        """Move rows to a place that is nearer by geodesic although not by the solver's distance."""
        rows, rivals = self._near_ties(places, labels, distances)
        if len(rows):
            lengths = self.take(rows).distances(places, rivals)
            # The last write to a row wins, so the nearest rival goes last.
            order = np.argsort(-lengths, kind="stable")
            won = order[lengths[order] < distances[rows[order]]]
            labels[rows[won]], distances[rows[won]] = rivals[won], lengths[won]

    def _near_ties(self, places: Floats, labels: Ints, distances: Floats) -> tuple[Ints, Ints]:
        """Pairs of a row and another place that the solver's distance, a lower bound, cannot rule out."""
        lifted = self.metric.space.lift(places)
        # By the triangle inequality, no place farther than this from a row's own can be nearer to the row.
        reach = 2 * (distances + self.targets.geometry.radii)
        order = np.argsort(labels.astype(np.min_scalar_type(len(places))), kind="stable")
        found = [np.empty((2, 0), np.int64)]
        for own, members in enumerate(np.split(order, np.cumsum(np.bincount(labels))[:-1])):
            if not len(members):
                continue
            apart = np.linalg.norm(lifted - lifted[own], axis=1)
            apart[own] = np.inf
            members = members[reach[members] > apart.min()]
            rivals = np.flatnonzero(apart < reach[members].max(initial=0))
            for rows in np.array_split(members, 1 + len(members) * len(rivals) // _TABLE_CELLS):
                if len(rows):
                    row, rival = np.nonzero(
                        self.targets.distances(places[rivals], rows) < distances[rows, None]
                    )
                    found.append(np.array([rows[row], rivals[rival]]))
        rows, rivals = np.hstack(found)
        return rows, rivals
