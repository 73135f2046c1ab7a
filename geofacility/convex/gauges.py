"""Minkowski gauges, their polars and their Nesterov smoothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex import projections, unit_polygon
from geofacility.convex.inputs import as_floats, as_vectors, frozen_copy
from geofacility.errors import InputError, require_choice

KINDS = ("euclidean", "manhattan", "chebyshev", "ellipse", "polygon")

_DIAMOND = frozen_copy(np.array([[1, 0], [0, 1], [-1, 0], [0, -1]]))
_SQUARE = frozen_copy(np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]))


@dataclass(frozen=True, eq=False, repr=False)
class Gauge:
    """A way to measure travel: how far its convex unit ball must be scaled to reach a vector.

    Make one with `euclidean`, `manhattan`, `chebyshev`, `ellipse` or `from_polygon`. Calling it, like all
    its methods, acts on the last axis of an array. The ball need not be symmetric.

    Attributes:
        kind: "euclidean", "manhattan", "chebyshev", "ellipse" or "polygon".
        semi_axes: Of an ellipse; otherwise empty.
        angle: Degrees anticlockwise from the x axis to an ellipse's first axis.
        vertices: The ball's corners in the plane, anticlockwise; empty where it is round.
        normals: Row e has product 1 with every point of the edge from vertex e to the next.

    >>> import geofacility as gf
    >>> gf.Gauge.manhattan()([[3, 4], [-1, 0]]).tolist()
    [7.0, 1.0]
    """

    kind: str
    semi_axes: Floats = field(default_factory=lambda: np.empty(0), kw_only=True)
    angle: float = field(default=0.0, kw_only=True)
    vertices: Floats = field(default_factory=lambda: np.empty((0, 2)), kw_only=True)
    normals: Floats = field(default_factory=lambda: np.empty((0, 2)), kw_only=True)

    def __post_init__(self) -> None:
        require_choice("kind of gauge", self.kind, KINDS)
        if not (
            len(self.semi_axes) if self.kind == "ellipse" else self.kind == "euclidean" or len(self.normals)
        ):
            maker = "from_polygon" if self.kind == "polygon" else self.kind
            raise InputError(f"Make this gauge with Gauge.{maker}(), which sets up its unit ball.")

    @classmethod
    def euclidean(cls) -> Gauge:
        """Straight-line distance, in any dimension.

        >>> float(Gauge.euclidean()([3, 4]))
        5.0
        """
        return cls("euclidean")

    @classmethod
    def manhattan(cls) -> Gauge:
        """The sum of the moves along each axis (l1), in any dimension.

        >>> float(Gauge.manhattan()([3, -4]))
        7.0
        """
        return cls._with_corners("manhattan", _DIAMOND)

    @classmethod
    def chebyshev(cls) -> Gauge:
        """The longest move along one axis (l-infinity), in any dimension.

        >>> float(Gauge.chebyshev()([3, -4]))
        4.0
        """
        return cls._with_corners("chebyshev", _SQUARE)

    @classmethod
    def ellipse(cls, semi_axes: ArrayLike, angle: float = 0) -> Gauge:
        """An ellipse or ellipsoid as the unit ball; in the plane, turned anticlockwise by `angle` degrees.

        >>> round(float(Gauge.ellipse([2, 1], angle=90)([0, 6])), 9)
        3.0
        """
        axes = as_floats(semi_axes, "semi-axes")
        if axes.ndim != 1 or axes.size == 0 or axes.min() <= 0:
            raise InputError(f"An ellipse needs one positive semi-axis per dimension, not {axes.tolist()}.")
        if not isinstance(angle, Real | float) or not math.isfinite(angle):
            raise InputError(f"An ellipse's angle must be a finite number of degrees, not {angle!r}.")
        if angle != 0 and len(axes) != 2:
            raise InputError(f"An angle needs 2 semi-axes, not {len(axes)}. Rotate the points instead.")
        return cls("ellipse", semi_axes=frozen_copy(axes), angle=float(angle))

    @classmethod
    def from_polygon(cls, polygon: Any) -> Gauge:
        """A convex polygon with the origin strictly inside: a shapely polygon, or its corners in order.

        >>> downwind = Gauge.from_polygon([(2, 0), (0, 1), (-1, 0), (0, -1)])
        >>> downwind([[4, 0], [-4, 0]]).tolist()
        [2.0, 4.0]
        """
        return cls._with_corners("polygon", unit_polygon.corners(polygon))

    @property
    def dimension(self) -> int | None:
        """How many coordinates it measures; None for any number.

        >>> Gauge.ellipse([1, 2, 3]).dimension, Gauge.manhattan().dimension
        (3, None)
        """
        return {"ellipse": len(self.semi_axes), "polygon": 2}.get(self.kind)

    def __call__(self, vectors: ArrayLike) -> Floats:
        v = self._vectors(vectors)
        match self.kind:
            case "euclidean":
                return projections.lengths(v)
            case "manhattan":
                return np.asarray(np.einsum("...i->...", np.abs(v)))
            case "chebyshev":
                return np.asarray(np.abs(v).max(axis=-1))
            case "ellipse":
                return projections.lengths(v @ self._axes / self.semi_axes)
            case _:
                return np.asarray(projections.products(self.normals, v).max(axis=0))

    def polar(self) -> Gauge:
        """The gauge whose unit ball is the polar set of this one's: for a norm, the dual norm.

        >>> Gauge.manhattan().polar()
        Gauge.chebyshev()
        """
        return self._polar

    def project(self, vectors: ArrayLike) -> Floats:
        """The points of the unit ball that are nearest in Euclidean distance.

        >>> Gauge.manhattan().project([2, 2]).tolist()
        [0.5, 0.5]
        """
        v = self._vectors(vectors)
        match self.kind:
            case "euclidean":
                return projections.onto_round_ball(v)
            case "manhattan":
                return projections.onto_diamond(v)
            case "chebyshev":
                return np.clip(v, -1, 1)
            case "ellipse":
                return projections.onto_ellipsoid(v @ self._axes, self.semi_axes) @ self._axes.T
            case _:
                return projections.onto_polygon(v, self.vertices, self.normals)

    def subgradient(self, vectors: ArrayLike) -> Floats:
        """A point u of the polar set with u·v = gauge(v), for each vector v; 0 at the origin.

        >>> Gauge.euclidean().subgradient([3, 4]).tolist()
        [0.6, 0.8]
        """
        v = self._vectors(vectors)
        if self.kind == "manhattan":
            return np.sign(v)
        if self.kind == "chebyshev":
            longest = np.abs(v).argmax(axis=-1, keepdims=True)
            return np.where(np.arange(v.shape[-1]) == longest, np.sign(v), 0.0)
        if self.kind == "polygon":
            steepest = projections.rows_at(self.normals, projections.products(self.normals, v).argmax(axis=0))
            return np.where(v.any(axis=-1, keepdims=True), steepest, 0.0)
        size = self(v)[..., None]
        if self.kind == "ellipse":
            v = (v @ self._axes / self.semi_axes**2) @ self._axes.T
        return v / np.where(size > 0, size, 1)

    def smoothed(self, vectors: ArrayLike, mu: float) -> Floats:
        """Nesterov's smooth approximation: below the gauge by at most mu R² / 2, R the polar set's radius.

        >>> float(Gauge.euclidean().smoothed([0, 5], mu=0.5))
        4.75
        """
        v = self._vectors(vectors)
        return smoothed_from_gradient(v, self.smoothed_gradient(v, mu), mu)

    def smoothed_gradient(self, vectors: ArrayLike, mu: float) -> Floats:
        """The gradient of `smoothed`: the projection of v / mu onto the polar set.

        >>> Gauge.manhattan().smoothed_gradient([3, 0.25], mu=0.5).tolist()
        [1.0, 0.5]
        """
        if not 0 < mu < math.inf:
            raise InputError(f"The smoothing parameter mu must be positive and finite, not {mu!r}.")
        return self._polar.project(self._vectors(vectors) / mu)

    def __repr__(self) -> str:
        if self.kind == "ellipse":
            return f"Gauge.ellipse({self.semi_axes.tolist()}, angle={self.angle})"
        if self.kind == "polygon":
            return f"Gauge.from_polygon({self.vertices.tolist()})"
        return f"Gauge.{self.kind}()"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gauge) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[object, ...]:
        return self.kind, self.angle, tuple(self.semi_axes), frozenset(map(tuple, self.vertices))

    @classmethod
    def _with_corners(cls, kind: str, vertices: Floats) -> Gauge:
        normals = unit_polygon.edge_normals(vertices)
        return cls(kind, vertices=frozen_copy(vertices), normals=frozen_copy(normals))

    @cached_property
    def _polar(self) -> Gauge:
        match self.kind:
            case "euclidean":
                return self
            case "manhattan":
                return Gauge.chebyshev()
            case "chebyshev":
                return Gauge.manhattan()
            case "ellipse":
                return Gauge.ellipse(1 / self.semi_axes, self.angle)
            case _:
                # Polarity exchanges corners and edges.
                following = frozen_copy(np.roll(self.vertices, -1, axis=0))
                return Gauge("polygon", vertices=self.normals, normals=following)

    @cached_property
    def _axes(self) -> Floats:
        """An ellipse's directions, one per column."""
        if self.angle == 0:
            return np.eye(len(self.semi_axes))
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return np.array([[cos, -sin], [sin, cos]])

    def _vectors(self, vectors: ArrayLike) -> Floats:
        return as_vectors(vectors, self.dimension, f"This {self.kind} gauge")


def greatest_smoothing_error(gauge: Gauge, dimension: int, mu: float) -> float:
    """mu R² / 2, where R is the radius of the polar set (Proposition 3.1)."""
    match gauge.kind:
        case "manhattan":
            squared_radius = float(dimension)
        case "ellipse":
            squared_radius = gauge.semi_axes.min() ** -2
        case "polygon":
            squared_radius = projections.dots(gauge.normals, gauge.normals).max()
        case _:
            squared_radius = 1.0
    return mu * squared_radius / 2


def smoothed_from_gradient(vectors: Floats, gradients: Floats, mu: float) -> Floats:
    """Equal to |v|²/2mu - mu d(v/mu; polar)²/2, whose two terms would cancel for a small mu."""
    return projections.dots(gradients, vectors) - mu / 2 * projections.dots(gradients, gradients)
