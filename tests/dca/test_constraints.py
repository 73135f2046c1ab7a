"""Confined centres, the existence check and other refusals."""

import numpy as np
import pytest
import shapely
from scipy.optimize import minimize

import geofacility as gf
from geofacility.dca import fermat_torricelli, multifacility, set_clustering

POINTS = np.random.default_rng(0).normal(size=(12, 2))
CONVEX = {
    "ball": (gf.Balls([[3, 2]], 1), lambda x: 1 - ((x - [3, 2]) ** 2).sum()),
    "box": (gf.Boxes([[1, -4]], [[5, 4]]), lambda x: np.append(x - [1, -4], [5, 4] - x)),
    "triangle": (shapely.Polygon([(4, -1), (4, 4), (-1, 4)]), lambda x: np.append(4 - x, x.sum() - 3)),
}


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize(
    ("solve", "power"),
    [
        (lambda region: fermat_torricelli(POINTS, constraint=region), 1),
        (lambda region: multifacility(POINTS, 1, constraint=region), 1),
        (lambda region: set_clustering(POINTS, 1, constraint=region), 2),
    ],
    ids=["algorithm-3", "algorithm-5", "algorithm-7"],
)
def test_a_confined_centre_matches_slsqp(solve, power, name):
    region, slack = CONVEX[name]
    expected = minimize(
        lambda x: (np.linalg.norm(x - POINTS, axis=1) ** power).sum(),
        [3, 2],
        constraints={"type": "ineq", "fun": slack},
        tol=1e-10,
    )
    result = solve(region)
    assert np.min(slack(result.x.ravel())) >= -1e-12
    assert result.objective == pytest.approx(expected.fun, rel=1e-5)


def test_each_centre_may_have_its_own_set():
    regions = gf.Polygons([shapely.Point(-1, 0), shapely.LineString([(9, -5), (9, 5)])])
    result = set_clustering([[0, 0], [10, 1], [10, 3]], 2, constraint=regions, start=[[0, 0], [10, 0]])
    assert result.x == pytest.approx(np.array([[-1, 0], [9, 2]]), abs=1e-5)


def test_a_positive_total_is_enough_where_the_papers_condition_fails():
    # The ball's inner and outer radii differ fivefold, so the paper asks for five times the repulsion.
    lopsided = gf.Gauge.from_polygon(shapely.box(-1, -1, 5, 1))
    result = fermat_torricelli([[0, 0], [3, 0]], weights=[1.1, -1], gauge=lopsided, mu_star=1e-4, stages=5)
    assert result.stop_reason == "converged"
    assert result.objective == pytest.approx(-3, abs=1e-3)


def test_a_constraint_bounds_a_problem_that_repels_overall():
    result = fermat_torricelli([[0.0], [1.0]], weights=[1, -3], constraint=gf.Boxes([[-4]], [[4]]))
    assert (result.x.tolist(), result.objective) == ([-4], -11)


def test_the_default_mu_reaches_a_lone_point_from_afar():
    assert fermat_torricelli([[0, 0]], start=[300, 400]).objective < 1e-5


def test_seeds_repeat_and_differ():
    first, again, other = (set_clustering(POINTS, 3, seed=seed).history for seed in (1, 1, 2))
    assert first.tolist() == again.tolist()
    assert first[0] != other[0]


def test_identical_points_need_no_travel():
    assert multifacility([[2, 2]] * 3, 1).objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("attempt", "reason"),
    [
        (
            lambda: fermat_torricelli(POINTS[:3], weights=[1, 2, -5]),
            "unbounded.* total 3 and negative ones 5",
        ),
        (lambda: fermat_torricelli(POINTS[:3], weights=[0.1, 0.2, -0.3]), "may have no minimum"),
        (lambda: fermat_torricelli(POINTS[:2], weights=[-1, -2]), "total 0 and the negative ones 3"),
        (lambda: fermat_torricelli(POINTS, algorithm=5), "Choose 3 or 4"),
        (lambda: fermat_torricelli(POINTS, weights=[1]), "one weight for each"),
        (lambda: fermat_torricelli(POINTS, gauge="manhattan"), "gf.Gauge"),
        (lambda: fermat_torricelli(POINTS, gauge=gf.Gauge.ellipse([1, 2, 3])), "3 dimensions"),
        (lambda: fermat_torricelli(POINTS, mu_0=0), "mu_0"),
        (lambda: fermat_torricelli(POINTS, mu_0=1e-9), "Lower mu_star"),
        (lambda: fermat_torricelli(POINTS, stages=0), "stages"),
        (lambda: fermat_torricelli(POINTS, seed=-1), "seed"),
        (lambda: multifacility(POINTS, 0), "k must be"),
        (lambda: multifacility(POINTS, 1.5), "k must be"),
        (lambda: multifacility([[0], [0], [1]], 3), "only 2 distinct"),
        (lambda: multifacility(POINTS[:2], 1, weights=[2, -1]), "negative weight"),
        (lambda: multifacility(POINTS, 2, start=[[0, 0]]), r"shape \(2, 2\)"),
        (lambda: set_clustering(POINTS, 3, constraint=gf.Balls(POINTS[:2], 1)), "one each"),
        (lambda: set_clustering(POINTS, 1, constraint=gf.Balls([[0]], 1)), "1 dimensions"),
        (lambda: set_clustering(POINTS, 1, constraint=shapely.MultiPoint(POINTS)), "not convex"),
        (lambda: set_clustering(POINTS, 1, constraint=[0, 1]), "constraint must be"),
    ],
)
def test_bad_arguments_are_refused(attempt, reason):
    with pytest.raises(gf.InputError, match=reason):
        attempt()
