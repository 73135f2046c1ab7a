import pickle

import numpy as np
import pytest
import shapely

from geofacility import Gauge, InputError
from tests.convex.catalogue import GAUGES, random_polygon_gauge


@pytest.fixture(params=GAUGES)
def case(request):
    """A gauge, and vectors from the origin to far outside its ball."""
    gauge, dimension = GAUGES[request.param]
    rng = np.random.default_rng(1)
    vectors = rng.normal(size=(200, dimension)) * 10 ** rng.uniform(-2, 2, (200, 1))
    return gauge, np.vstack([np.zeros(dimension), np.eye(dimension), -np.ones(dimension), vectors])


@pytest.mark.parametrize(
    ("gauge", "order"), [(Gauge.euclidean(), 2), (Gauge.manhattan(), 1), (Gauge.chebyshev(), np.inf)]
)
def test_norms_match_numpy(gauge, order):
    vectors = np.random.default_rng(0).normal(size=(4, 9, 3))
    assert gauge(vectors) == pytest.approx(np.linalg.norm(vectors, order, axis=-1))


def test_a_turned_ellipse_is_one_on_shapelys_outline():
    oval = shapely.affinity.scale(shapely.Point(0, 0).buffer(1), 3, 0.5)
    outline = shapely.get_coordinates(shapely.affinity.rotate(oval, 30, origin=(0, 0)))
    assert Gauge.ellipse([3, 0.5], angle=30)(outline) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_polygon_gauge_and_projection_match_shapely(seed):
    rng = np.random.default_rng(seed)
    gauge, vectors = random_polygon_gauge(rng), rng.normal(size=(200, 2)) * 2
    ball = shapely.Polygon(gauge.vertices)
    assert ball.exterior.is_ccw
    assert shapely.distance(ball.exterior, shapely.points(vectors / gauge(vectors)[:, None])).max() < 1e-12
    moved = np.linalg.norm(gauge.project(vectors) - vectors, axis=1)
    assert moved == pytest.approx(shapely.distance(ball, shapely.points(vectors)))


@pytest.mark.parametrize("scale", [1, 1e9])
def test_projection_is_in_the_ball_and_nothing_there_is_nearer(case, scale):
    gauge, vectors = case
    vectors = vectors * scale
    feet = gauge.project(vectors)
    assert gauge(feet).max() <= 1 + 1e-12
    assert gauge.project(feet) == pytest.approx(feet)
    # The foot maximises the product with the outward direction, and that maximum is the polar gauge.
    outward = vectors - feet
    assert (outward * feet).sum(axis=1) == pytest.approx(gauge.polar()(outward), rel=1e-9, abs=1e-11)


def test_subgradients_lie_in_the_polar_set_and_attain_the_gauge(case):
    gauge, vectors = case
    slopes = gauge.subgradient(vectors)
    assert gauge.polar()(slopes).max() <= 1 + 1e-12
    assert (slopes * vectors).sum(axis=1) == pytest.approx(gauge(vectors))
    assert gauge.polar().polar()(vectors) == pytest.approx(gauge(vectors))


@pytest.mark.parametrize("mu", [3, 0.1, 1e-6])
def test_smoothing_error_is_within_its_bounds(case, mu):
    gauge, vectors = case
    radius = np.linalg.norm(gauge.subgradient(vectors), axis=1).max() * 1.01
    error = gauge(vectors) - gauge.smoothed(vectors, mu)
    assert error.min() >= -1e-11
    assert error.max() <= mu * radius**2 / 2


def test_smoothing_is_the_papers_formula_and_its_gradient_matches_differences(case):
    gauge, vectors = case
    mu, step = 0.7, 1e-6
    off_polar = vectors / mu - gauge.polar().project(vectors / mu)
    printed = (vectors**2).sum(axis=1) / (2 * mu) - mu / 2 * (off_polar**2).sum(axis=1)
    assert gauge.smoothed(vectors, mu) == pytest.approx(printed)
    nudges = step * np.eye(vectors.shape[1])
    rise = gauge.smoothed(vectors[:, None] + nudges, mu) - gauge.smoothed(vectors[:, None] - nudges, mu)
    assert gauge.smoothed_gradient(vectors, mu) == pytest.approx(rise / (2 * step), abs=1e-5)


def test_one_vector_is_treated_like_a_row(case):
    gauge, vectors = case
    for method in (gauge, gauge.project, gauge.subgradient):
        assert method(vectors[-1]) == pytest.approx(method(vectors)[-1])


def test_gauges_are_values(case):
    gauge, _ = case
    assert {pickle.loads(pickle.dumps(gauge)), eval(repr(gauge))} == {gauge}
    assert gauge != Gauge.ellipse([7, 7])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_repeated_collinear_and_clockwise_corners_are_tidied(scale):
    untidy = np.array([(1, 1), (1, 0), (1, -1), (1, -1), (-1, -1), (-1, 1), (1, 1)]) * scale
    square = shapely.MultiPolygon([shapely.box(-scale, -scale, scale, scale)])
    assert Gauge.from_polygon(untidy) == Gauge.from_polygon(square)
    assert len(Gauge.from_polygon(untidy).vertices) == 4


@pytest.mark.parametrize(
    ("ball", "reason"),
    [
        ([(2, 2), (0, 0.5), (-2, 2), (-2, -2), (2, -2)], r"not convex: it bends inwards at \(0, 0.5\)"),
        ([(1, 1), (-1, -1), (1, -1), (-1, 1)], "not convex: its outline crosses"),
        ([(np.cos(a), np.sin(a)) for a in np.arange(5) * 0.8 * np.pi], "not convex: its outline crosses"),
        ([(1, -1), (1, 3), (1, 1), (-1, 1), (-1, -1)], "not convex"),
        (shapely.box(-3, -3, 3, 3).difference(shapely.box(1, 1, 2, 2)), "hole"),
        (shapely.box(-1, -1, 1, 1).union(shapely.box(2, 2, 3, 3)), "2 parts"),
        (shapely.box(1, 1, 2, 2), "origin is outside"),
        (shapely.box(0, -1, 1, 1), "origin is on its boundary"),
        ([(-1, -1), (0, 0), (1, 1)], "no area"),
        ([(0, 0)], "no area"),
        (shapely.LineString([(0, 0), (1, 1)]), "not a LineString"),
        (shapely.Polygon(), "empty"),
        ([(1, 0), (0, np.nan), (-1, -1)], "finite"),
        (np.eye(3), "2 coordinates"),
        ("round", "real numbers"),
    ],
)
def test_a_bad_ball_is_refused_with_the_reason(ball, reason):
    with pytest.raises(InputError, match=reason):
        Gauge.from_polygon(ball)


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (lambda: Gauge.ellipse([1, 0]), "positive semi-axis"),
        (lambda: Gauge.ellipse([1, 2], angle=np.nan), "finite number of degrees"),
        (lambda: Gauge.ellipse([1, 2, 3], angle=10), "needs 2 semi-axes"),
        (lambda: Gauge.ellipse([1, 2])([1, 2, 3]), "needs 2 coordinates"),
        (lambda: Gauge.euclidean().smoothed([1, 2], 0), "mu must be positive"),
        (lambda: Gauge("taxi"), "Choose one of"),
        (lambda: Gauge("polygon"), "from_polygon"),
    ],
)
def test_bad_arguments_are_refused(attempt, reason):
    with pytest.raises(InputError, match=reason):
        attempt()
