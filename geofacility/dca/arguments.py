"""Checks and defaults for the arguments that the location algorithms share."""

import math
from collections.abc import Collection, Iterator
from numbers import Integral, Real
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geofacility.arrays import Floats
from geofacility.convex.gauges import Gauge
from geofacility.convex.inputs import as_floats, as_points
from geofacility.convex.sets import Polygons, Sets
from geofacility.errors import InputError
from geofacility.phrases import counted

# The paper picks mu_0 by example, between about 1% and 10% of the mean distance from the centroid.
_MU_0_SHARE = 0.05


def require_count(name: str, value: object, *, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def require_positive(name: str, value: object, *, or_zero: bool = False) -> None:
    if not isinstance(value, Real) or not (0 < float(value) < math.inf or (or_zero and value == 0)):
        raise InputError(f"{name} must be a finite number {'from' if or_zero else 'above'} 0, not {value!r}.")


def require_algorithm(algorithm: int, choices: Collection[int]) -> None:
    if algorithm not in choices:
        raise InputError(f"Unknown algorithm {algorithm!r}. Choose {' or '.join(map(str, choices))}.")


def checked_weights(weights: ArrayLike | None, count: int, *, signed: bool = False) -> Floats:
    values = np.ones(count) if weights is None else as_floats(weights, "weights")
    if values.shape != (count,):
        raise InputError(f"Give one weight for each of the {count} rows, not shape {values.shape}.")
    if not signed and values.min() < 0:
        raise InputError(
            f"Row {values.argmin()} has a negative weight, which Algorithms 5 to 7 do not cover. "
            "Use gf.solve, or gf.dca.fermat_torricelli for one facility."
        )
    if values.max() <= 0:
        raise InputError(
            f"No weight is positive: the positive ones total 0 and the negative ones {abs(values.sum()):g}. "
            "Give at least one row a positive weight."
        )
    return values


def checked_gauge(gauge: Gauge | None, dimension: int) -> Gauge:
    if gauge is None:
        return Gauge.euclidean()
    if not isinstance(gauge, Gauge):
        raise InputError(f"gauge must be a gf.Gauge, such as gf.Gauge.manhattan(), not {gauge!r}.")
    if gauge.dimension not in (None, dimension):
        raise InputError(f"The gauge has {gauge.dimension} dimensions, but the points have {dimension}.")
    return gauge


def checked_constraint(constraint: Any, k: int, dimension: int) -> Sets | None:
    """One convex set for all the centres, or one each."""
    if constraint is None:
        return None
    sets = Polygons(constraint) if isinstance(constraint, shapely.Geometry) else constraint
    if not isinstance(sets, Sets):
        raise InputError("constraint must be gf.Balls, gf.Boxes, gf.Polygons or a shapely geometry.")
    if len(sets) not in (1, k):
        raise InputError(f"constraint has {len(sets)} sets. Give one for all centres, or one each ({k}).")
    if sets.dimension != dimension:
        raise InputError(f"constraint has {sets.dimension} dimensions, but the data have {dimension}.")
    if isinstance(sets, Polygons):
        for row, shape in enumerate(sets.geometries):
            # The margin forgives corners that rounding has moved off a straight edge.
            hull = shape.convex_hull
            if not shape.buffer(1e-9 * hull.length).covers(hull) and not shape.equals(hull):
                raise InputError(
                    f"Set {row} of the constraint is not convex. Use its convex hull, "
                    "or gf.plan with Rules(allowed=...), which takes any shape."
                )
    return sets


def confine(centers: Floats, constraint: Sets | None) -> Floats:
    """Each g here is a multiple of |x|² plus a linear term, so adding an indicator only projects the step."""
    return centers if constraint is None else constraint.project(centers)


def first_centers(start: ArrayLike | None, points: Floats, weights: Floats, k: int, seed: int) -> Floats:
    """The given start, or k different points drawn by weight."""
    require_count("seed", seed, least=0)
    if start is not None:
        centers = as_points(np.atleast_2d(as_floats(start, "start")), "starting centres")
        if centers.shape != (k, points.shape[1]):
            raise InputError(f"start must have shape {(k, points.shape[1])}, not {centers.shape}.")
        return centers
    return next(random_starts(points, weights, k, seed))


def random_starts(points: Floats, weights: Floats, k: int, seed: int) -> Iterator[Floats]:
    """One draw after another of k different points, by weight."""
    # Centres that start together would stay together, or leave one with nothing to serve.
    places, place_of = np.unique(points[weights > 0], axis=0, return_inverse=True)
    if k > len(places):
        places_text = counted(len(places), "distinct place")
        raise InputError(f"k is {k}, but the positive weight lies at only {places_text}. Lower k.")
    mass, rng = np.bincount(place_of.ravel(), weights[weights > 0]), np.random.default_rng(seed)
    while True:
        yield rng.choice(places, k, replace=False, p=mass / mass.sum())


def default_mu_0(points: Floats, weights: Floats, gauge: Gauge, start: Floats) -> float:
    """A share of the points' spread, or of the way from the start if longer, since mu limits each step."""
    middle = np.average(points, axis=0, weights=np.abs(weights))
    # The gauge is rounded off where v lies in mu times the polar set, so that set's gauge sets the scale.
    size = gauge.polar()
    spread = np.average(size(middle - points), weights=np.abs(weights))
    return _MU_0_SHARE * float(max(spread, size(start - middle).mean()))


def falling_mu(mu_0: float | None, mu_star: float, stages: int, *, default: float) -> list[float]:
    """A geometric sequence of `stages` values from mu_0 down to mu_star; a single stage stays at mu_0."""
    require_positive("mu_star", mu_star)
    require_count("stages", stages)
    if mu_0 is None:
        mu_0 = max(default, mu_star)
    require_positive("mu_0", mu_0)
    if stages > 1 and mu_0 < mu_star:
        raise InputError(f"mu falls from mu_0 to mu_star, but {mu_0:g} is below {mu_star:g}. Lower mu_star.")
    return [float(mu) for mu in np.geomspace(mu_0, mu_star, stages)]
