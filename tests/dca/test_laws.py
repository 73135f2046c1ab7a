"""Laws that Algorithms 3 to 7 must keep, on seeded random problems."""

from itertools import product

import numpy as np
import pytest
import shapely
from sklearn.cluster import KMeans

import geofacility as gf
from geofacility.dca import fermat_torricelli, multifacility, set_clustering
from tests.convex.catalogue import GAUGES, SHAPES
from tests.scenes import by_default

ALGORITHMS = (3, 4, 5, 6)
CROSSINGS = list(product(ALGORITHMS, ["euclidean-5d", "manhattan", "chebyshev", "ellipse", "triangle"]))


def descend(algorithm, gauge, dimension, **options):
    """One run on 20 random points, some of which repel where the algorithm allows it."""
    rng = np.random.default_rng(algorithm)
    points, weights = rng.normal(size=(20, dimension)) * 3, rng.uniform(0.5, 2, 20)
    if algorithm in (3, 4):
        weights[:4] *= -1
        result = fermat_torricelli(points, weights=weights, gauge=gauge, algorithm=algorithm, **options)
    else:
        result = multifacility(points, 3, weights=weights, gauge=gauge, algorithm=algorithm, **options)
    return points, weights, result


def random_sets(kind, rng):
    places = rng.uniform(-20, 20, (len(SHAPES) * 2, 2))
    if kind == "balls":
        return gf.Balls(places, rng.uniform(0, 3, len(places)))
    if kind == "boxes":
        return gf.Boxes(places, places + rng.uniform(0, 5, places.shape))
    shapes = [*SHAPES.values()] * 2
    return gf.Polygons(
        [shapely.affinity.translate(shape, *at) for shape, at in zip(shapes, places, strict=True)]
    )


@pytest.mark.parametrize("name", GAUGES)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_smoothed_objective_falls_and_stays_near_the_true_one(algorithm, name):
    gauge, dimension = GAUGES[name]
    points, weights, result = descend(algorithm, gauge, dimension, mu_0=1, mu_star=0.01, max_iterations=15)
    assert np.unique(result.mu_history) == pytest.approx([0.01, 0.1, 1])
    assert np.diff(result.smoothed_history)[np.diff(result.mu_history) == 0].max() <= 1e-10
    assert result.objective == pytest.approx(
        weights @ gauge(np.atleast_2d(result.x)[:, None] - points).min(axis=0)
    )

    directions = np.random.default_rng(0).normal(size=(2000, dimension))
    per_weight = result.mu_history / 2 * (gauge.subgradient(directions) ** 2).sum(axis=1).max() * 1.01
    # Algorithm 5 smooths the distances to all three centres, and only Algorithm 4 smooths repulsion.
    above = weights[weights > 0].sum() * (3 if algorithm == 5 else 1)
    below = weights[weights < 0].sum() * (algorithm == 4)
    error = result.history - result.smoothed_history
    assert (below * per_weight - 1e-10 <= error).all()
    assert (error <= above * per_weight).all()


@pytest.mark.parametrize("name", ["euclidean", "manhattan", "ellipse", "triangle"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_step_follows_the_finite_difference_gradient(algorithm, name):
    """g has constant curvature, so one step is exactly the gradient of g - h divided by it."""
    mu, start = 0.5, np.random.default_rng(9).normal(size=(1 if algorithm < 5 else 3, 2))

    def one_step(x):
        return descend(algorithm, *GAUGES[name], start=x, mu_0=mu, stages=1, max_iterations=1)

    _, weights, result = one_step(start)
    nudges = 1e-6 * np.eye(start.size).reshape(-1, *start.shape)
    rises = [
        one_step(start + d)[2].smoothed_history[0] - one_step(start - d)[2].smoothed_history[0]
        for d in nudges
    ]
    curvature = weights[weights > 0].sum() / mu
    assert (start - result.x).ravel() * curvature == pytest.approx(np.array(rises) / 2e-6, abs=1e-5)


@pytest.mark.parametrize("kind", ["balls", "boxes", "shapes"])
def test_algorithm_7_descends_along_the_gradient_and_the_fast_solver_is_no_worse(kind):
    rng = np.random.default_rng(0)
    sets = random_sets(kind, rng)
    weights, start = rng.uniform(0.5, 2, len(sets)), rng.uniform(-20, 20, (3, 2))

    def cost(x):
        return weights @ ((x[:, None] - sets.project(x[:, None])) ** 2).sum(axis=2).min(axis=0)

    rises = np.array([cost(start + d) - cost(start - d) for d in 1e-6 * np.eye(6).reshape(6, 3, 2)])
    step = start - set_clustering(sets, 3, weights=weights, start=start, max_iterations=1).x
    assert step.ravel() * 2 * weights.sum() == pytest.approx(rises / 2e-6, abs=1e-4)

    result = set_clustering(sets, 3, weights=weights)
    assert np.diff(result.history).max() <= 1e-9
    assert result.objective == pytest.approx(cost(result.x))
    assert gf.solve(sets, 3, weights=weights, objective="squared").objective <= result.objective * (1 + 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_algorithm_7_on_points_has_the_fixed_points_of_k_means(seed):
    rng = np.random.default_rng(seed)
    points, weights = rng.normal(size=(60, 3)), rng.uniform(0.5, 2, 60)
    lloyd = KMeans(4, n_init=1, tol=0, random_state=seed).fit(points, sample_weight=weights)
    stayed = set_clustering(points, 4, weights=weights, start=lloyd.cluster_centers_)
    assert (stayed.iterations, stayed.labels.tolist()) == (1, lloyd.labels_.tolist())
    assert stayed.objective == pytest.approx(lloyd.inertia_)

    ours = set_clustering(points, 4, weights=weights, seed=seed, tolerance=1e-9)
    resumed = KMeans(4, init=ours.x, n_init=1).fit(points, sample_weight=weights)
    assert resumed.cluster_centers_ == pytest.approx(ours.x, abs=1e-6)


@pytest.mark.parametrize(("algorithm", "name"), by_default(CROSSINGS[::3], CROSSINGS))
def test_the_fast_solver_is_no_worse(algorithm, name):
    gauge, dimension = GAUGES[name]
    points, weights, result = descend(algorithm, gauge, dimension, max_iterations=100)
    fast = gf.solve(points, len(np.atleast_2d(result.x)), weights=weights, gauge=gauge)
    assert fast.objective <= result.objective + 1e-7 * abs(result.objective)


@pytest.mark.parametrize("algorithm", [multifacility, set_clustering])
def test_a_weight_acts_like_repeated_points(algorithm):
    rng = np.random.default_rng(0)
    points, counts = rng.normal(size=(15, 2)), rng.integers(0, 4, 15)
    weighted = algorithm(points, 2, weights=counts, max_iterations=40)
    assert weighted.x == pytest.approx(algorithm(np.repeat(points, counts, axis=0), 2, max_iterations=40).x)
