"""The boxes of the branch and bound. Validity rests on the small paddings here, which outweigh rounding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import shapely

from geofacility.arrays import Bools, Floats
from geofacility.solver.continuous.region import feasible_region, pack_region, project_all
from geofacility.solver.geometry.space import Globe
from geofacility.solver.problem import FreeProblem


class OrientedBoxes(NamedTuple):
    """Boxes in lifted coordinates, each a `tangents.OrientedBox`. On a plane one frame serves them all."""

    centers: Floats
    frames: Floats
    halves: Floats
    radii: Floats

    @classmethod
    def at(cls, places: Floats) -> OrientedBoxes:
        return cls(places, np.eye(places.shape[1])[None], np.zeros(places.shape), np.zeros(len(places)))

    def take(self, part: slice) -> OrientedBoxes:
        frames = self.frames if len(self.frames) == 1 else self.frames[part]
        return OrientedBoxes(self.centers[part], frames, self.halves[part], self.radii[part])


class BranchBoxes(NamedTuple):
    """Boxes in flat coordinates. Those marked `interior` are known to be feasible throughout."""

    lower: Floats
    upper: Floats
    interior: Bools

    def take(self, chosen: Bools) -> BranchBoxes:
        return BranchBoxes(self.lower[chosen], self.upper[chosen], self.interior[chosen])

    def split(self, sizes: Floats, times: int) -> BranchBoxes:
        """Halve each box across the side that is longest in `sizes`, several times over."""
        lower, upper = self.lower, self.upper
        for _ in range(times):
            boxes, axes = np.arange(len(lower)), sizes.argmax(1)
            middles = (lower[boxes, axes] + upper[boxes, axes]) / 2
            lower, upper, sizes = (each.repeat(2, 0) for each in (lower, upper, sizes))
            upper[2 * boxes, axes] = lower[2 * boxes + 1, axes] = middles
            sizes[np.arange(len(sizes)), axes.repeat(2)] /= 2
        return BranchBoxes(lower, upper, self.interior.repeat(2**times))


class BoxedRegion:
    """The feasible region, as the branch and bound covers it with boxes."""

    def __init__(self, problem: FreeProblem) -> None:
        self.space = problem.targets.space
        self._shape, self._side = feasible_region(problem.allowed, problem.forbidden)
        self._area = pack_region(self.space, problem.allowed, problem.forbidden)
        if self._side:
            shapely.prepare(self._shape)

    @property
    def is_bounded(self) -> bool:
        """Whether the root holds every feasible place."""
        return self._side > 0 or isinstance(self.space, Globe)

    def root(self, anchors: Floats, cutoffs: Floats) -> BranchBoxes:
        """One box outside which no feasible place gains anything."""
        if self._side > 0:
            lower, upper = shapely.bounds(self._shape).reshape(2, 2)
        elif isinstance(self.space, Globe):
            lower, upper = np.array([[-180.0, -90.0], [180.0, 90.0]])
        else:
            lower, upper = (anchors - cutoffs[:, None]).min(0), (anchors + cutoffs[:, None]).max(0)
        lower, upper = np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)
        return BranchBoxes(lower[None], upper[None], np.array([not self._side]))

    def drop_infeasible(self, nodes: BranchBoxes) -> BranchBoxes:
        """Drop the boxes that hold no feasible place. A border is feasible."""
        undecided = np.flatnonzero(~nodes.interior)
        if not len(undecided):
            return nodes
        lower, upper = nodes.lower[undecided], nodes.upper[undecided]
        pad = 1e-15 * (np.abs(lower) + np.abs(upper)) + 1e-9 * (upper - lower).max(1, keepdims=True)
        meets, inside = np.zeros((2, len(undecided)), bool)
        # On a globe a forbidden shape may be drawn a full turn east or west of the boxes.
        for turn in (0, -360, 360) if isinstance(self.space, Globe) and self._side < 0 else (0,):
            shift = np.array([turn, 0])
            boxes = shapely.box(*(lower - pad + shift).T, *(upper + pad + shift).T)
            meets |= shapely.intersects(self._shape, boxes)
            inside |= shapely.contains_properly(self._shape, boxes)
        kept, interior = np.ones(len(nodes.interior), bool), nodes.interior.copy()
        kept[undecided], interior[undecided] = (meets, inside) if self._side > 0 else (~inside, ~meets)
        return nodes._replace(interior=interior).take(kept)

    def project(self, places: Floats) -> Floats:
        """The nearest feasible places to these lifted ones."""
        moved = places.copy()
        if self._side:
            project_all(self._area, moved)
        return moved

    def enclose(self, nodes: BranchBoxes) -> OrientedBoxes:
        middles = (nodes.lower + nodes.upper) / 2
        halves = np.maximum(nodes.upper - middles, middles - nodes.lower) * (1 + 1e-12)
        if isinstance(self.space, Globe):
            return _enclose_on_globe(self.space, middles, halves)
        return OrientedBoxes(middles, np.eye(middles.shape[1])[None], halves, np.sqrt((halves**2).sum(1)))


def _enclose_on_globe(globe: Globe, middles: Floats, halves: Floats) -> OrientedBoxes:
    """Enclose each box of longitudes and latitudes in a box along east, north and up."""
    (lon, lat), (wide, tall) = np.radians(middles.T), np.radians(halves.T)
    # No radius of curvature exceeds arc_radius or falls short of b^2 / a.
    east = globe.arc_radius * np.cos(np.maximum(np.abs(lat) - tall, 0)) * wide
    along_meridian = globe.arc_radius * tall
    radii = np.hypot(east, along_meridian)
    sides = np.column_stack([east, along_meridian + east * wide / 2, radii**2 * globe.a / (2 * globe.b**2)])
    sin_lon, cos_lon, sin_lat, cos_lat = np.sin(lon), np.cos(lon), np.sin(lat), np.cos(lat)
    frames = np.column_stack(
        [
            *(-sin_lon, cos_lon, np.zeros(len(lon))),
            *(-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
            *(cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
        ]
    )
    return OrientedBoxes(globe.lift(middles), frames.reshape(-1, 3, 3), sides, radii)
