"""Bounds with negative weights, against the paper's values and true geodesics."""

import numpy as np
import pyproj
import pytest
import shapely

import geofacility as gf
from benchmarks import instances
from geofacility.solver.continuous.bounds.prove import raw_proof
from geofacility.solver.control import Control
from tests.solver.continuous.bounds.cases import EARTH, TWO_PAIRS, plan_at, problem_of


@pytest.mark.parametrize(("gauge", "optimum"), [("euclidean", 258.320504), ("manhattan", 318.844520)])
def test_the_papers_example_1(gauge, optimum):
    points, weights = instances.paper_rings()
    solution = gf.solve(points, 1, weights=weights, gauge=getattr(gf.Gauge, gauge)(), prove=True)
    assert optimum * (1 - 1e-4) < solution.bound <= optimum
    assert solution.bound_note is None


def test_a_poor_local_optimum_is_replaced():
    points, weights = instances.paper_rings()
    problem = problem_of(points, 1, weights=weights)
    proven = raw_proof(problem, plan_at(problem, np.array([[-5.0, 5]])), Control())
    assert proven.objective == pytest.approx(258.320504)


@pytest.mark.parametrize("k", [1, 2])
def test_where_all_rows_repel_the_farthest_corner_is_proven(k):
    problem = problem_of(TWO_PAIRS, k, weights=-np.ones(4), allowed=shapely.box(0, -1e-9, 20, 1e-9))
    assert -54.01 < raw_proof(problem, plan_at(problem, TWO_PAIRS[:k]), Control()).bound <= -54


@pytest.mark.parametrize("k", [1, 2])
def test_the_bound_holds_for_true_geodesics_which_repel_more_than_the_solvers_distance(k):
    points, weights = np.array([[0.0, 0], [0, 1], [0, 80]]), np.array([2.0, 2, -3])
    problem = problem_of(points, k, EARTH, weights=weights)
    plan = plan_at(problem, np.zeros((k, 2)))
    true = weights @ pyproj.Geod(ellps="WGS84").inv(*points.T, np.zeros(3), np.zeros(3))[2] / 1000
    assert true < plan.objective
    assert 1.02 * true < raw_proof(problem, plan, Control()).bound <= true
