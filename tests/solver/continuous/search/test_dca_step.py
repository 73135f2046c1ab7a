"""The compiled step against `gf.dca.minimize`, on the splits of docs/methods/free-placement.md."""

from typing import NamedTuple

import numpy as np
import pytest
import shapely

import geofacility as gf
from geofacility.solver.compiler.lending import lend
from geofacility.solver.continuous.search import tuning
from geofacility.solver.continuous.search.arrays import new_workspace
from geofacility.solver.continuous.search.dca_step import dca_step, sum_gradients
from geofacility.solver.continuous.search.energy import fill_slopes
from geofacility.solver.continuous.search.solve import build_instance
from geofacility.solver.geometry.space import Plane
from geofacility.solver.geometry.targets import Targets
from geofacility.solver.jit import kernel
from geofacility.solver.objectives import DISTANCE, SQUARED
from geofacility.solver.problem import FreeProblem
from tests.convex.catalogue import GAUGES

PLANE_GAUGES = {name: gauge for name, (gauge, dimension) in GAUGES.items() if dimension == 2}
START = np.array([0.7, -0.4])
# A ring of rows that pull about equally, so that none is kept exact.
ANGLES = np.arange(24) * 2 * np.pi / 24 + 0.1
PLACES = np.random.default_rng(0).uniform(8, 10, (24, 1)) * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
WEIGHTS = np.random.default_rng(1).uniform(0.8, 1.2, 24)
# Each kind of set about the origin: the corners of its convex pieces, and a radius around them.
KINDS = {
    "point": ([[(0, 0)]], 0),
    "disc": ([[(0, 0)]], 1.5),
    "box": ([[(-1, -0.5), (1, -0.5), (1, 0.5), (-1, 0.5)]], 0),
    "line": ([[(-1, -1), (1, 1)]], 0),
    "convex": ([[(-1, -1), (1, -0.5), (0, 1)]], 0),
    "concave": ([[(-1, -1), (1, -1), (0, -0.3)], [(-1, -1), (0, -0.3), (-1, 1)]], 0),
}


@kernel
def _step(instance, workspace, target):
    """Lent as in the search, so that the helpers are the very ones that were compiled for it."""
    inst, work = lend(instance), lend(workspace)
    fill_slopes(inst.terms, work.subproblem.rows, work.subproblem.totals.rows)
    sum_gradients(inst, work, tuning.SMOOTHING)
    dca_step(inst, work, 0, target)


def compiled_step(
    sets, weights, gauge=None, objective=DISTANCE, *, start=START, relaxation=1.0, allowed=None
):
    targets, size = Targets(sets, Plane(gauge)), len(weights)
    problem = FreeProblem(targets=targets, weights=weights, k=1, objective=objective, allowed=allowed)
    work, end = new_workspace(size, 2, 1, np.random.default_rng(0)), np.empty(2)
    sub, rows = work.subproblem, work.subproblem.rows
    sub.totals["facilities"], sub.totals["rows"], sub.centers[0] = 1, size, start
    rows.batch.rows[:], rows.batch.radii[:] = range(size), targets.geometry.radii
    rows.batch.coordinates[:], rows.weights[:] = targets.anchors.T, weights
    rows.distances[:] = targets.distances(start[None])[:, 0]
    work.clusters["relaxation"] = relaxation
    _step(build_instance(problem)[0].packed, work, end)
    return end


def sets_of(kind):
    pieces, radius = KINDS[kind]
    if kind in ("point", "disc"):
        return gf.Balls(PLACES, radius)
    if kind == "box":
        return gf.Boxes(PLACES + pieces[0][0], PLACES + pieces[0][2])
    shape = shapely.union_all([shapely.MultiPoint(corners).convex_hull for corners in pieces])
    return gf.Polygons([shapely.affinity.translate(shape, *place) for place in PLACES])


def distances_and_slopes(kind, gauge, x):
    """By duality, with no projection: the most of u·x - support(u) over the polar set's edge."""
    (pieces, radius), rows, found = KINDS[kind], np.arange(len(PLACES)), []
    for corners in pieces:
        angle = np.zeros(len(PLACES))
        for width in np.pi / 20.0 ** np.arange(7):
            angles = angle[:, None] + np.linspace(-width, width, 81)
            u = np.stack([np.cos(angles), np.sin(angles)], axis=-1)
            u /= gauge.polar()(u)[..., None]
            support = (u @ np.transpose(corners)).max(axis=-1) + radius * np.linalg.norm(u, axis=-1)
            values = (u * (x - PLACES)[:, None]).sum(axis=-1) - support
            best = values.argmax(axis=1)
            angle = angles[rows, best]
        found.append(np.column_stack([values[rows, best], u[rows, best]]))
    nearest = np.array(found)[np.array(found)[..., 0].argmin(axis=0), rows]
    return nearest[:, 0], nearest[:, 1:]


def unit_ball_radii(gauge):
    if gauge.kind == "ellipse":
        return gauge.semi_axes.min(), gauge.semi_axes.max()
    if gauge.kind == "euclidean":
        return 1, 1
    ball, origin = shapely.LinearRing(gauge.vertices), shapely.Point(0, 0)
    return ball.distance(origin), ball.hausdorff_distance(origin)


class Model(NamedTuple):
    """g is curvature |x|² / 2, and h is g - f."""

    curvature: float
    f: object
    gradient: object = None

    def h(self, x):
        return self.curvature * x @ x / 2 - self.f(x)

    def step(self, start=START, project=lambda x: x):
        slope = None if self.gradient is None else lambda x: self.curvature * x - self.gradient(x)
        return gf.dca.minimize(
            lambda x: self.curvature * x @ x / 2,
            self.h,
            start,
            h_subgradient=slope,
            g_conjugate_subgradient=lambda y: project(y / self.curvature),
            max_iterations=1,
        ).x

    def has_convex_h(self, around=PLACES):
        rng = np.random.default_rng(0)
        middles = around[rng.integers(len(around), size=300)] + rng.normal(size=(300, 2))
        pairs = zip(middles, rng.normal(size=(300, 2)), strict=True)
        return all(self.h(x + v) + self.h(x - v) >= 2 * self.h(x) - 1e-9 for x, v in pairs)


def smoothed_distances(places, weights, start=START):
    """The split of Algorithm 3, in which each point's mu is its distance from the start."""
    gauge, mus = gf.Gauge.euclidean(), np.linalg.norm(start - places, axis=1)

    def f(x):
        smooth = mus * gauge.smoothed((x - places) / mus[:, None], 1)
        return weights @ np.where(weights > 0, smooth, gauge(x - places))

    return Model(np.abs(weights) @ (1 / mus), f)


@pytest.mark.parametrize("kind", ["point", "disc"])
@pytest.mark.parametrize("repelling", [0, 5])
def test_euclidean_distance_takes_the_step_of_algorithm_3_with_a_mu_for_each_row(kind, repelling):
    weights = np.where(np.arange(24) < repelling, -WEIGHTS, WEIGHTS)
    split = smoothed_distances(PLACES, weights)
    assert split.has_convex_h()
    assert compiled_step(sets_of(kind), weights) == pytest.approx(split.step(), abs=1e-6)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "disc"])
def test_squared_euclidean_distance_takes_the_step_of_algorithm_7(kind):
    sets = sets_of(kind)
    split = Model(2 * WEIGHTS.sum(), lambda x: WEIGHTS @ ((x - sets.project(x)) ** 2).sum(axis=1))
    printed = gf.dca.set_clustering(sets, 1, weights=WEIGHTS, start=START, max_iterations=1).x[0]
    assert split.has_convex_h()
    assert compiled_step(sets, WEIGHTS, objective=SQUARED) == pytest.approx(split.step(), abs=1e-6) == printed


@pytest.mark.parametrize("objective", [DISTANCE, SQUARED], ids=lambda objective: objective.name)
@pytest.mark.parametrize("name", PLANE_GAUGES)
@pytest.mark.parametrize("kind", KINDS)
def test_every_set_and_gauge_takes_the_step_of_its_documented_curvature(kind, name, objective):
    gauge, power, (pieces, radius) = PLANE_GAUGES[name], objective.power, KINDS[kind]
    (inradius, circumradius), (d, u) = unit_ball_radii(gauge), distances_and_slopes(kind, gauge, START)
    if kind == "point" and len(gauge.vertices):
        mus = tuning.SMOOTHING * d * inradius * circumradius
        u = gauge.smoothed_gradient((START - PLACES) / mus[:, None], 1)
    r = radius + np.linalg.norm(np.vstack(pieces), axis=1).max()
    is_round = name == "euclidean" and kind in ("point", "disc")
    b = r if is_round else r / (2 * circumradius) * (power == 1)
    slopes = power * WEIGHTS * d ** (power - 1)
    split = Model(
        curvature=slopes @ ((u**2).sum(axis=1) / (d + b)),
        f=lambda x: WEIGHTS @ d**power + slopes @ u @ (x - START),  # one step sees only the tangent
        gradient=lambda x: slopes @ u,
    )
    assert compiled_step(sets_of(kind), WEIGHTS, gauge, objective) == pytest.approx(split.step(), abs=1e-5)


def test_over_relaxation_lengthens_the_step():
    plain = smoothed_distances(PLACES, WEIGHTS).step()
    relaxed = compiled_step(PLACES, WEIGHTS, relaxation=tuning.OVER_RELAXATION)
    assert relaxed == pytest.approx(START + tuning.OVER_RELAXATION * (plain - START), abs=1e-6)


def test_an_allowed_area_adds_its_indicator_to_g():
    area = shapely.Polygon([(0.6, -3), (4, -3), (4, 3), (0.7, 3)])
    split = smoothed_distances(PLACES, WEIGHTS)
    confined = split.step(project=lambda x: gf.Polygons([area]).project(x)[0])
    assert not area.intersects(shapely.Point(split.step()))
    assert compiled_step(PLACES, WEIGHTS, allowed=area) == pytest.approx(confined, abs=1e-6)


@pytest.mark.parametrize("weight", [1.5, 9])
@pytest.mark.parametrize("offset", [0, 1])
def test_a_dominant_row_stays_whole_in_g(weight, offset):
    """The heavier one is reached in a single step. With no offset, the facility starts on it."""
    town = np.array([3.0, 2.0])
    start = town + offset * np.array([0.6, 0.8])
    rest = smoothed_distances(PLACES, WEIGHTS, start)

    def g(x):
        return rest.curvature * x @ x / 2 + weight * np.linalg.norm(x - town)

    expected = gf.dca.minimize(g, rest.h, start, max_iterations=1).x
    found = compiled_step(np.vstack([PLACES, town]), np.append(WEIGHTS, weight), start=start)
    assert found == pytest.approx(expected, abs=1e-5)
    assert (found == town).all() == (weight == 9)
