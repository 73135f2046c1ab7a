"""Places where service circles meet, on a plane or a globe. All are in lifted coordinates.

Whatever rows one facility covers, it also covers from a row or from a crossing of two circles (Church 1984).
"""

from typing import NamedTuple

import numpy as np

from geofacility.arrays import Floats, Ints
from geofacility.solver.geometry.space import Globe
from geofacility.solver.geometry.targets import Targets

# Circles are drawn this much smaller, so that rounding leaves a place on one within reach.
_INSIDE = 1 - 2e-10
# Each makes a crossing on the Earth at least 300 times as exact.
_SURFACE_STEPS = 5


class Crossings(NamedTuple):
    """Going anticlockwise, circle `first` leaves disc `second` at a place, and `second` enters `first`."""

    places: Floats
    first: Ints
    second: Ints


def has_circles(targets: Targets) -> bool:
    """Whether the rows are points or discs on a surface, under straight or great-circle distance."""
    return targets.are_round and targets.space.flatten(targets.anchors[:1]).shape[1] == 2


class ServiceCircles:
    """Around each distinct row, the places that lie `radius` from it. A plane is taken to lie at z = 0."""

    def __init__(self, targets: Targets, radius: float) -> None:
        from scipy.spatial import KDTree

        self._space, self._axes = targets.space, targets.anchors.shape[1]
        flat = np.zeros((len(targets), 3 - self._axes))
        discs = np.column_stack([targets.anchors, flat, targets.geometry.radii])
        # Circles that differ by rounding alone would cross others in no consistent order.
        discs = discs[np.unique(np.rint(discs / (1e-11 * radius)) + 0.0, axis=0, return_index=True)[1]]
        self._centers, self._radii, self.are_convex = discs[:, :3], (radius + discs[:, 3]) * _INSIDE, True
        if isinstance(self._space, Globe):
            self.are_convex = bool(self._radii.max() < 1.5 * self._space.b)  # smaller than a hemisphere
            self._radii = self._space.chord(self._radii)
        pairs = KDTree(self._centers).query_pairs(2 * self._radii.max(), output_type="ndarray")
        self.pairs = np.vstack([pairs, pairs[:, ::-1]])

    def crossings(self) -> Floats:
        return self._crossings().places[:, : self._axes]

    def nearest_to_rows(self) -> Floats:
        """On each circle, about the nearest place to each neighbour. The cheapest place is often one."""
        own, other = self._centers[self.pairs.T]
        radii, lengths = self._radii[self.pairs[:, 0]], np.linalg.norm(other - own, axis=1)
        if isinstance(self._space, Globe):
            radii = radii / (1 + (radii / self._space.b) ** 2)  # rising to the surface lengthens the trip
        shares = radii / np.maximum(lengths, radii)
        return self._on_surface(own + shares[:, None] * (other - own))[shares < 1, : self._axes]

    def undominated(self) -> Floats:
        """A place for each set of crossing discs that lies in no larger one. The circles must be convex.

        Those are the convex faces of the arrangement: their border only ever turns into a disc. Where
        three circles meet within rounding, a face could be missed, so the crossings there are added.
        """
        places, first, second = self._crossings()
        count, circles = len(places), np.concatenate([first, second])
        # By circle, and then around it: bearings span less than 8.
        order = np.argsort(8 * circles + self._bearings(circles, np.vstack([places, places])), kind="stable")
        following, lasts = np.roll(order, -1), np.flatnonzero(np.diff(circles[order], append=-1))
        following[lasts] = order[np.append(0, lasts + 1)[:-1]]
        doubtful = self._in_doubtful_order(places, order % count, following % count)
        # Follow the circle that enters a disc. If it next enters another, the walk ends at `count`.
        successors, entering = np.full(count + 1, count), order >= count
        successors[order[entering] - count] = np.minimum(following[entering], count)
        # Each round doubles the steps taken. A walk that comes round is a face, named by its least crossing.
        faces = np.arange(count + 1)
        for _ in range(len(self._centers).bit_length() + 1):
            faces, successors = np.minimum(faces, faces[successors]), successors[successors]
        closed = np.flatnonzero(successors < count)
        _, faces, corners = np.unique(faces[closed], return_inverse=True, return_counts=True)
        sums = np.column_stack([np.bincount(faces, axis) for axis in places[closed].T])
        return self._on_surface(np.vstack([sums / corners[:, None], doubtful]))[:, : self._axes]

    def _in_doubtful_order(self, places: Floats, earlier: Ints, later: Ints) -> Floats:
        """Of these neighbours on a circle, the places that rounding may have swapped. Proofs rest on this."""
        # Coordinates are rounded, and so are the sort keys, which grow with the number of circles.
        rounding = 1e-13 * np.abs(self._centers).max() + 1e-14 * len(self._radii) * self._radii.max()
        gaps = places[earlier] - places[later]
        is_close = _dot(gaps, gaps) <= rounding**2
        return np.asarray(places[np.union1d(earlier[is_close], later[is_close])])

    def _on_surface(self, places: Floats) -> Floats:
        if not isinstance(space := self._space, Globe):
            return places
        return np.asarray(places / np.linalg.norm(places / [space.a, space.a, space.b], axis=1)[:, None])

    def _up(self, places: Floats) -> Floats:
        return places if isinstance(self._space, Globe) else np.broadcast_to([0.0, 0, 1], places.shape)

    def _bearings(self, circles: Ints, places: Floats) -> Floats:
        """Angles that rise anticlockwise around each circle."""
        up = self._up(self._centers)
        x = np.cross(up, np.eye(3)[np.abs(up).argmin(axis=1)])
        x, y = _unit(x)[circles], _unit(np.cross(up, x))[circles]
        spokes = places - self._centers[circles]
        return np.asarray(np.arctan2(_dot(spokes, y), _dot(spokes, x)))

    # Rows that share a centre or are antipodes have no crossing.
    @np.errstate(divide="ignore", invalid="ignore")
    def _crossings(self) -> Crossings:
        """Spheres around two rows meet in an upright ring, and the ring meets the surface on the left."""
        (own, other), (own_radii, other_radii) = self._centers[self.pairs.T], self._radii[self.pairs.T]
        line, lengths = _unit(other - own), np.linalg.norm(other - own, axis=1)
        along = (lengths + (own_radii**2 - other_radii**2) / lengths) / 2
        middles, ring = own + along[:, None] * line, own_radii**2 - along**2
        left = _unit(np.cross(self._up(middles), line))
        up, room = np.cross(line, left), ring
        places = middles + np.sqrt(np.maximum(room, 0))[:, None] * left
        for _ in range(_SURFACE_STEPS if isinstance(self._space, Globe) else 0):
            # Cut the ring with the sphere that is as large as the globe is at the last estimate.
            surface = self._on_surface(places)
            rise = (_dot(surface, surface) - _dot(middles, middles) - ring) / (2 * _dot(middles, up))
            room = ring - rise**2
            places = middles + rise[:, None] * up + np.sqrt(np.maximum(room, 0))[:, None] * left
        return Crossings(places[room > 0], *self.pairs[room > 0].T)


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(_dot(vectors, vectors))[:, None])
