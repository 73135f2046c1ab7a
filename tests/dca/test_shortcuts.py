"""The iterations skip pairs of centre and row. They must equal the printed ones, which skip none."""

import numpy as np
import pytest
import shapely

import geofacility as gf
from geofacility.convex.nearest import nearest_centers
from geofacility.convex.sets import BufferedPolygons
from geofacility.dca.clustering import ClusteringSplit
from geofacility.dca.several_facilities import MultifacilitySplit, SparseMultifacilitySplit
from tests.convex.catalogue import GAUGES
from tests.dca.test_laws import random_sets

SPARSE = [*((name, 6) for name in GAUGES), ("euclidean", 5), ("euclidean-5d", 5)]


@pytest.mark.parametrize("mu", [1e-4, 0.3, 3, 100])
@pytest.mark.parametrize(("name", "algorithm"), SPARSE)
def test_skipping_pairs_leaves_algorithms_5_and_6_as_printed(name, algorithm, mu):
    (gauge, dimension), rng = GAUGES[name], np.random.default_rng(0)
    points, weights = 3 * rng.normal(size=(300, dimension)), rng.uniform(0, 2, 300)
    # Centres on a point and on each other are where the slopes have no one value.
    x = np.vstack([points[0], points[0], 3 * rng.normal(size=(4, dimension))])
    fields = {"points": points, "weights": weights, "gauge": gauge, "mu": mu, "constraint": None}
    sparse, printed = (
        split(**fields, smooth_others=algorithm == 6).linearize(x)
        for split in (SparseMultifacilitySplit, MultifacilitySplit)
    )
    assert sparse.y == pytest.approx(printed.y, rel=1e-12, abs=1e-9)
    assert sparse[1:] == pytest.approx(printed[1:], rel=1e-10)


@pytest.mark.parametrize("kind", ["balls", "boxes", "shapes", "buffered"])
@pytest.mark.parametrize("seed", range(5))
def test_projecting_only_the_nearest_centre_leaves_algorithm_7_as_printed(kind, seed):
    rng = np.random.default_rng(seed)
    sets = random_sets(kind, rng)
    if kind == "buffered":
        sets = BufferedPolygons(sets.geometries, rng.uniform(0, 3, len(sets)))
    weights, x = rng.uniform(0.5, 2, len(sets)), rng.uniform(-20, 20, (9, 2))
    projected = sets.project(x[:, None])
    squares = ((x[:, None] - projected) ** 2).sum(axis=2)
    left_out = (squares.sum(axis=0) - squares).argmax(axis=0)
    others = weights * (np.arange(len(x))[:, None] != left_out)
    u, v = 2 * weights @ projected, 2 * (others[..., None] * (x[:, None] - projected)).sum(axis=1)

    found = ClusteringSplit(sets=sets, weights=weights, constraint=None).linearize(x)
    assert found.y == pytest.approx(u + v)
    assert found.objective == pytest.approx(weights @ squares.min(axis=0))
    assert squares[nearest_centers(sets, x), range(len(sets))] == pytest.approx(squares.min(axis=0))


def test_a_buffered_shape_is_nearer_by_its_radius():
    shapes = [shapely.Point(1, 1), shapely.box(4, 0, 6, 1), shapely.LineString([(0, 5), (3, 6)])]
    radii, x = np.array([2, 0, 0.5]), np.random.default_rng(0).uniform(-2, 8, (50, 1, 2))
    lengths = gf.Gauge.euclidean()(x - BufferedPolygons(shapes, radii).project(x))
    assert lengths == pytest.approx(np.maximum(shapely.distance(shapely.points(x), shapes) - radii, 0))
